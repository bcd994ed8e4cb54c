//! `sensitivity`.

use std::io::Write;
use std::sync::Arc;

use super::options::{count, size};
use super::{Format, Monitor, Outcome, Shown, Study, TimeSpan, View};
use crate::error::{Diagnostic, Error, Result};
use crate::fit::{Sensitivities, SensitivityRequest};
use crate::model::Model;
use crate::model::Task;
use crate::render::figure::{MOST_PANELS, sensitivity_figure};
use crate::render::sensitivity as render;
use crate::solve::ode::RTOL;

/// Differentiate the solution of the ODE by parameters and starts
#[derive(Clone, Debug, Default, clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Examples:\n  onestep sensitivity sir.scheme --by beta,gamma --relative --plot sensitivity.svg\n  \
                  onestep sensitivity model.scheme --steady-state --format text"
)]
#[non_exhaustive]
pub struct Sensitivity {
    /// Parameters, and species for their starts [default: all]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    pub by: Vec<String>,
    /// Give the relative change of each value for a relative change of each parameter
    #[arg(long)]
    pub relative: bool,
    /// Differentiate the steady state that the model runs to
    #[arg(long, conflicts_with_all = ["times", "points"])]
    pub steady_state: bool,
    /// The end time.
    #[command(flatten)]
    pub span: TimeSpan,
    /// Rows, at even times [default: 201]
    #[arg(long, value_name = "N", value_parser = count, conflicts_with = "times")]
    pub points: Option<u64>,
    /// Rows at these times, such as 0,1,10
    #[arg(long, value_name = "TIME,...", value_delimiter = ',')]
    pub times: Vec<f64>,
    /// The relative tolerance [default: 1e-8]
    #[arg(long, value_name = "TOLERANCE", help_heading = "Solver")]
    pub rtol: Option<f64>,
    /// Add the columns of an expression (repeatable)
    #[arg(long, value_name = "[COLUMN=]EXPR", allow_hyphen_values = true, help_heading = "Output")]
    pub observe: Vec<String>,
    /// The species in the picture.
    #[command(flatten)]
    pub shown: Shown,
}

/// What [`Sensitivity`] found.
#[non_exhaustive]
pub struct SensitivityResult {
    model: Arc<Model>,
    shown: Vec<usize>,
    /// The derivatives.
    pub sensitivities: Sensitivities,
}

impl Study for Sensitivity {
    type Outcome = SensitivityResult;
    const NAME: &'static str = "sensitivity";
    const FORMATS: &'static [Format] = &[Format::Csv, Format::Json, Format::Text];
    const PLOTS: bool = true;

    fn run(&self, model: Arc<Model>, monitor: &Monitor) -> Result<SensitivityResult> {
        monitor.cancellable(|| {
            if self.points.is_some_and(|points| points < 2) {
                return Err(Error::usage("`--points` must be 2 or more", "it counts both ends"));
            }
            monitor.note_omissions(&model, Task::AdaptiveOde);
            let question = SensitivityRequest {
                by: &self.by,
                observe: &self.observe,
                times: self.span.sorted_times(&self.times)?,
                points: size(self.points.unwrap_or(201)),
                t_end: self.span.t_end,
                is_steady: self.steady_state,
                relative: self.relative,
                rtol: self.rtol.unwrap_or(RTOL),
            };
            let (sensitivities, warnings) = question.answer(&model)?;
            monitor.warn(&warnings);
            Ok(SensitivityResult { shown: self.shown.among(&sensitivities.names)?, model, sensitivities })
        })
    }
}

impl Outcome for SensitivityResult {
    fn write(&self, view: View, monitor: &Monitor, out: &mut (dyn Write + Send)) -> Result<()> {
        let found = &self.sensitivities;
        let bytes = match view.format {
            Format::Text => render::text(found).into(),
            Format::Json => render::json(found).into(),
            Format::Csv => render::table(found).into(),
            _ if view.log => {
                return Err(Error::usage("derivatives have a sign, so `--log` cannot show them", "try `--relative`"));
            }
            _ => view.draw(|| {
                if (if found.times.is_some() { found.by.len() } else { self.shown.len() }) > MOST_PANELS {
                    let message = format!("the picture has only the first {MOST_PANELS} panels");
                    monitor.warn([&Diagnostic::warning(message).fix("choose with `--by` and `--show`")]);
                }
                Ok(sensitivity_figure(&self.model, found, &self.shown))
            })?,
        };
        Ok(out.write_all(&bytes)?)
    }
}
