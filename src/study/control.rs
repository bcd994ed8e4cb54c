//! `control`.

use std::io::Write;
use std::sync::Arc;

use super::options::{count, size};
use super::{Format, Monitor, Outcome, Sampling, Study, TimeSpan, View};
use crate::control::{Law, Search, Solution};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::render::control as render;

/// Steer the model to its target at least cost
#[derive(Clone, Debug, Default, clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Examples:\n  onestep control harvest.scheme --seed 1 --plot harvest.svg\n  onestep control harvest.scheme --law neural --save-scheme steered.scheme"
)]
#[non_exhaustive]
pub struct Control {
    /// How the controls depend on the time or the state
    #[arg(long, default_value = "piecewise")]
    pub law: Law,
    /// Equal segments of the piecewise law [default: 80, or 20 with --paths]
    #[arg(long, value_name = "N")]
    pub segments: Option<usize>,
    /// The degree of the polynomial law [default: 5]
    #[arg(long, value_name = "N")]
    pub degree: Option<usize>,
    /// The end time.
    #[command(flatten)]
    pub span: TimeSpan,
    /// The miss that still counts as reached, as a share of each target value [default: 1e-3]
    #[arg(long, value_name = "SHARE")]
    pub tolerance: Option<f64>,
    /// Steer the stochastic model: the expected cost and end state over this many paths
    #[arg(long, value_name = "N", value_parser = count)]
    pub paths: Option<u64>,
    /// The seed and the threads.
    #[command(flatten)]
    pub sampling: Sampling,
}

/// What [`Control`] found. As a scheme, it is the model with the law written in.
#[non_exhaustive]
pub struct ControlResult {
    /// The control, or the nearest attempt.
    pub solution: Solution,
}

impl Study for Control {
    type Outcome = ControlResult;
    const NAME: &'static str = "control";
    const FORMATS: &'static [Format] = &[Format::Text, Format::Json];
    const PLOTS: bool = true;

    fn run(&self, model: Arc<Model>, monitor: &Monitor) -> Result<ControlResult> {
        monitor.cancellable(|| {
            let search = Search::new(&model)
                .law(self.law)
                .segments(self.segments)
                .degree(self.degree)
                .t_end(self.span.t_end)
                .tolerance(self.tolerance)
                .paths(self.paths.map(size))
                .seed(self.sampling.seed)
                .threads(self.sampling.threads);
            let solution = search.run_with_progress(&|share| monitor.progress("", share))?;
            if self.sampling.seed.is_none() {
                monitor.note(format!("seed: {}", solution.seed));
            }
            if self.paths.is_some() {
                monitor.uses_noise_of(&model);
            } else {
                monitor.note_omissions(&model, crate::model::Task::Control);
            }
            monitor.warn(&solution.warnings);
            Ok(ControlResult { solution })
        })
    }
}

impl ControlResult {
    /// Fails if the target was not reached, with `consequence` in the message.
    fn require_reached(&self, consequence: &str) -> Result<()> {
        let cause = match &self.solution.negative {
            _ if self.solution.reached => return Ok(()),
            Some(species) => format!("no control was found that keeps `{species}` from going negative"),
            None => format!("the nearest state misses it by {:.2e} of its value", self.solution.miss),
        };
        Err(Error::model(
            format!("the target was not reached{consequence}: {cause}"),
            "widen the bounds, allow more time with `--t-end`, or try another `--law` or `--seed`",
        ))
    }
}

impl Outcome for ControlResult {
    fn write(&self, view: View, _: &Monitor, out: &mut (dyn Write + Send)) -> Result<()> {
        let bytes = match view.format {
            Format::Text => render::text(&self.solution).into(),
            Format::Json => render::json(&self.solution).into(),
            Format::Csv => render::csv(&self.solution).into(),
            Format::Scheme => {
                self.require_reached(", so no scheme was saved")?;
                render::replay_scheme(&self.solution).into()
            }
            _ => view.draw(|| Ok(render::figure(&self.solution, view.log)))?,
        };
        Ok(out.write_all(&bytes)?)
    }

    fn failure(&self) -> Option<Error> {
        self.require_reached("").err()
    }
}
