//! The options that several commands share.

use std::io::{self, Read};

use super::Monitor;
use crate::error::{Error, Result};
use crate::model::{Model, Override};

/// Changes to a model, as every command takes them.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct Overrides {
    /// Change a parameter or an initial value (repeatable)
    #[arg(long, value_name = "NAME=VALUE", help_heading = "Model")]
    pub set: Vec<String>,
    /// Use the values of a scenario in the file; --set wins over them
    #[arg(long, value_name = "NAME", help_heading = "Model")]
    pub scenario: Vec<String>,
    /// The system size: values are counts divided by it
    #[arg(long, value_name = "SIZE", allow_negative_numbers = true, help_heading = "Model")]
    pub volume: Option<String>,
}

impl Overrides {
    /// Reads a model with these changes. Errors call it `name`.
    pub fn load(&self, name: &str, bytes: &[u8], monitor: &Monitor) -> Result<Model> {
        let model = crate::load::load(name, bytes, &self.changes()?)?;
        monitor.warn(&model.warnings);
        Ok(model)
    }

    /// `model` with these changes.
    pub fn apply(&self, model: &Model) -> Result<Model> {
        model.with_overrides(&self.changes()?)
    }

    fn changes(&self) -> Result<Vec<Override>> {
        let values = self.set.iter().map(|assignment| match assignment.split_once('=') {
            Some((name, value)) if !name.trim().is_empty() => {
                Ok(Override::Value(name.trim().to_owned(), value.to_owned()))
            }
            _ => Err(Error::usage(
                format!("`--set {assignment}` is not a name and a value"),
                "write `--set NAME=VALUE`, with no spaces",
            )),
        });
        let scenarios = self.scenario.iter().cloned().map(Override::Scenario).map(Ok);
        scenarios.chain(values).chain(self.volume.clone().map(Override::Volume).map(Ok)).collect()
    }
}

/// The bytes of a model's file, for [`Overrides::load`]. It stops reading one that is too large.
pub fn read_input(name: &str, input: io::Result<impl Read>) -> Result<Vec<u8>> {
    crate::load::read_input(name, input)
}

/// How long a model runs.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct TimeSpan {
    /// The end time [default: the model's `until`, or 10]
    #[arg(long, value_name = "TIME", allow_negative_numbers = true)]
    pub t_end: Option<f64>,
}

impl TimeSpan {
    /// The end time, for a study that would otherwise draw a picture without the runs that refuse it.
    pub(super) fn checked_end(self) -> Result<Option<f64>> {
        self.t_end.map(crate::solve::check_end_time).transpose().map(|_| self.t_end)
    }
}

/// How random work is repeated and spread.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct Sampling {
    /// Makes the run repeatable [default: one is drawn and reported]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// Threads to use; no result depends on it [default: one for each processor]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
}

/// A whole number, which may be written as `1e6`.
pub(super) fn count(text: &str) -> Result<u64, &'static str> {
    let is_whole = |value: &f64| value.fract() == 0.0 && (0.0..u64::MAX as f64).contains(value);
    let from_float = || text.parse().ok().filter(is_whole).map(|value| value as u64);
    text.parse().ok().or_else(from_float).ok_or("write a whole number such as 1000 or 1e6, within the limit of 1e19")
}

/// A count as a size. One that does not fit is past every limit anyway.
pub(super) fn size(count: u64) -> usize {
    usize::try_from(count).unwrap_or(usize::MAX)
}
