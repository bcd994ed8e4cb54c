//! `sweep`.

use std::io::Write;
use std::sync::Arc;

use super::{Format, Monitor, Outcome, Study, View};
use crate::analysis;
use crate::error::{Diagnostic, Error, Result};
use crate::model::Model;
use crate::render::analysis::{sweep_csv, sweep_json, sweep_summary};
use crate::render::figure::{Figure, bifurcation_diagram};

/// Follow the equilibria along a parameter, and locate bifurcations
#[derive(Clone, Debug, Default, clap::Args)]
#[command(
    after_help = "Examples:\n  onestep sweep model.scheme --vary a1=15..17\n  onestep sweep model.scheme --vary b=0..4 -o branches.json\n  onestep sweep model.scheme --vary k=1e-6..100 --log-range --plot branches.svg"
)]
#[non_exhaustive]
pub struct Sweep {
    /// The parameter and its range; or a species, whose initial value fixes a conserved total
    #[arg(long, value_name = "NAME=FROM..TO")]
    pub vary: String,
    /// Spread the points, and the picture's horizontal axis, evenly in the logarithm of the parameter
    #[arg(long)]
    pub log_range: bool,
}

/// What [`Sweep`] found.
#[non_exhaustive]
pub struct SweepResult {
    model: Arc<Model>,
    /// The branches and their bifurcations.
    pub sweep: analysis::Sweep,
}

impl Study for Sweep {
    type Outcome = SweepResult;
    const NAME: &'static str = "sweep";
    const FORMATS: &'static [Format] = &[Format::Csv, Format::Json];
    const PLOTS: bool = true;

    fn run(&self, model: Arc<Model>, _: &Monitor) -> Result<SweepResult> {
        let parts = self.vary.split_once('=').and_then(|(name, range)| Some((name.trim(), range.split_once("..")?)));
        // In `1...5` the third dot could belong to either end.
        let Some((name, (from, to))) = parts.filter(|(name, (from, to))| {
            ![name, from, to].iter().any(|part| part.is_empty()) && !self.vary.contains("...")
        }) else {
            return Err(Error::usage(
                format!("`--vary {}` is not a name and a range", self.vary),
                "write `--vary NAME=FROM..TO`, as in `--vary a=0.5..2`",
            ));
        };
        let (from, to) = (end(&model, from)?, end(&model, to)?);
        let sweep = if self.log_range { model.log_sweep(name, from, to) } else { model.sweep(name, from, to) }?;
        Ok(SweepResult { model, sweep })
    }
}

/// One end of the range, which may be an expression in the parameters.
fn end(model: &Model, text: &str) -> Result<f64> {
    let value = model.value_of(&model.read("--vary", text)?);
    value.ok_or_else(|| {
        Error::usage(format!("`{text}` in `--vary` has no value"), "use numbers, and parameters that have values")
    })
}

impl SweepResult {
    fn diagram(&self, log: bool, monitor: &Monitor) -> Figure {
        let (figure, left_out) = bifurcation_diagram(&self.model, &self.sweep, log);
        if left_out > 0 {
            let warning = Diagnostic::warning(format!("the picture leaves out the last {left_out} species"));
            monitor.warn([&warning.fix("declare first the species that you want to see")]);
        }
        figure
    }
}

impl Outcome for SweepResult {
    fn write(&self, view: View, monitor: &Monitor, out: &mut (dyn Write + Send)) -> Result<()> {
        let bytes = match view.format {
            Format::Text => (sweep_summary(&self.sweep) + "\n").into(),
            Format::Json => sweep_json(&self.sweep).into(),
            Format::Csv => sweep_csv(&self.sweep).into(),
            _ => view.draw(|| Ok(self.diagram(view.log, monitor)))?,
        };
        out.write_all(&bytes)?;
        if view.format == Format::Csv {
            // On a terminal, the summary follows the rows.
            out.flush()?;
            monitor.note(sweep_summary(&self.sweep));
        }
        Ok(())
    }
}
