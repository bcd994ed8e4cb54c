//! `sweep`.

use std::io::Write;
use std::sync::Arc;

use super::options::varied;
use super::{Format, Monitor, Outcome, Shown, Study, View};
use crate::analysis::{self, BifurcationCurves};
use crate::error::{Diagnostic, Error, Result};
use crate::model::Model;
use crate::render::analysis::{curves_csv, curves_json, curves_summary, sweep_csv, sweep_json, sweep_summary};
use crate::render::figure::{Figure, MOST_PANELS, bifurcation_diagram, curves_figure};

/// Follow equilibria and cycles along a parameter, and locate bifurcations
#[derive(Clone, Debug, Default, clap::Args)]
#[command(after_help = "Examples:\n  onestep sweep model.scheme --vary a1=15..17\n  \
    onestep sweep model.scheme --vary K=1..6 --cycles -o branches.json\n  \
    onestep sweep model.scheme --vary k=1e-6..100 --log-range --plot branches.svg\n  \
    onestep sweep model.scheme --vary K=0..6 --vary m=0..0.5 --plot plane.pdf")]
#[non_exhaustive]
pub struct Sweep {
    /// The parameter and its range, as `a=0..1`. Those of `ranges` follow it.
    #[arg(skip)]
    pub vary: String,
    /// The parameter and its range, which may end in :log; or a species, whose initial value fixes a conserved total. A second gives the bifurcations as curves in the plane
    #[arg(long = "vary", value_name = "NAME=FROM..TO", required = true)]
    pub ranges: Vec<String>,
    /// Spread the points, and the picture's axis, evenly in the logarithm of each parameter
    #[arg(long)]
    pub log_range: bool,
    /// Also follow the stable and unstable cycles, and locate their folds, period doublings and torus points
    #[arg(long)]
    pub cycles: bool,
    /// Leave out of the picture the unstable equilibria in which a species is absent
    #[arg(long, help_heading = "Picture")]
    pub hide_unstable_boundary: bool,
    /// The species in the picture.
    #[command(flatten)]
    pub shown: Shown,
}

/// What [`Sweep`] found.
#[non_exhaustive]
pub struct SweepResult {
    model: Arc<Model>,
    shown: Vec<usize>,
    hides_boundary: bool,
    /// The branches and their bifurcations. A second parameter keeps its value, or without one lies in the middle of its range.
    pub sweep: analysis::Sweep,
    /// The bifurcations in the plane, if two parameters were varied. The output is then theirs.
    pub curves: Option<BifurcationCurves>,
}

impl Study for Sweep {
    type Outcome = SweepResult;
    const NAME: &'static str = "sweep";
    const FORMATS: &'static [Format] = &[Format::Csv, Format::Json];
    const PLOTS: bool = true;

    fn run(&self, model: Arc<Model>, monitor: &Monitor) -> Result<SweepResult> {
        monitor.cancellable(|| {
            let first = Some(&self.vary).filter(|text| !text.is_empty() || self.ranges.is_empty());
            let axes = varied(&model, first.into_iter().chain(&self.ranges), self.log_range)?;
            let shown = self.shown.among(&model.species())?;
            let (sweep, curves) = match &axes[..] {
                [_, _] if self.cycles => {
                    return Err(Error::usage("`--cycles` is for one `--vary`", "fix the other with `--set`"));
                }
                [first, second] => {
                    let curves = model.bifurcation_curves(first, second)?;
                    let along = |model: &Model| model.sweep_along(first, false);
                    (
                        along(&model)
                            .or_else(|_| along(&model.with_value(&second.name, second.from.midpoint(second.to))?))?,
                        Some(curves),
                    )
                }
                _ => (model.sweep_along(&axes[0], self.cycles)?, None),
            };
            Ok(SweepResult { model, shown, hides_boundary: self.hide_unstable_boundary, sweep, curves })
        })
    }
}

impl SweepResult {
    fn diagram(&self, log: bool, monitor: &Monitor) -> Result<Figure> {
        if let Some(curves) = &self.curves {
            return Ok(curves_figure(&self.model, curves, &monitor.cancellable(|| curves.regions(&self.model))?));
        }
        let first = self.sweep.branches.iter().flatten().next();
        let is_counter = |species: &usize| first.is_some_and(|point| point.state[*species].is_nan());
        let mut shown = self.shown.clone();
        if !shown.iter().all(is_counter) {
            shown.retain(|species| !is_counter(species));
        }
        let (shown, left_out) = shown.split_at(shown.len().min(MOST_PANELS));
        if !left_out.is_empty() {
            let warning = Diagnostic::warning(format!("the picture leaves out the last {} species", left_out.len()));
            monitor.warn([&warning.fix("choose with `--show`")]);
        }
        Ok(bifurcation_diagram(&self.model, &self.sweep, shown, self.hides_boundary, log))
    }

    fn summary(&self) -> String {
        self.curves.as_ref().map_or_else(|| sweep_summary(&self.sweep), curves_summary)
    }
}

impl Outcome for SweepResult {
    fn write(&self, view: View, monitor: &Monitor, out: &mut (dyn Write + Send)) -> Result<()> {
        let bytes = match view.format {
            Format::Text => (self.summary() + "\n").into(),
            Format::Json => self.curves.as_ref().map_or_else(|| sweep_json(&self.sweep), curves_json).into(),
            Format::Csv => self.curves.as_ref().map_or_else(|| sweep_csv(&self.sweep), curves_csv).into(),
            _ => view.draw(|| self.diagram(view.log, monitor))?,
        };
        out.write_all(&bytes)?;
        if view.format == Format::Csv {
            // On a terminal, the summary follows the rows.
            out.flush()?;
            monitor.note(self.summary());
        }
        Ok(())
    }
}
