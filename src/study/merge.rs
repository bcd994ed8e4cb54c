//! `merge`: from shards, the result of the command that wrote them.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use super::scan::Picture;
use super::shards::{Presentation, Purpose};
use super::simulated::{Values, path_writer};
use super::{
    Distribution, DistributionResult, Fit, FitResult, Format, Monitor, Outcome, Passage, PassageResult, Run, Scan,
    ScanResult, Simulate, SimulateResult, Study,
};
use crate::analysis::scan::Cell;
use crate::distribution::sampling::Sampler;
use crate::error::{Error, Result};
use crate::fit::Part;
use crate::model::Model;
use crate::solve::shard::Merger;

/// All the shards of one ensemble, each found whole.
pub struct Merge {
    merger: Merger,
    purpose: Option<Purpose>,
}

impl Merge {
    /// Refuses shards that are missing, repeated, damaged or from another run, and repeats their messages.
    pub fn open(shards: &[PathBuf], monitor: &Monitor) -> Result<Self> {
        let merger = Merger::open(shards)?;
        for note in merger.notes() {
            monitor.note(note);
        }
        Ok(Self { purpose: merger.purpose()?, merger })
    }

    /// The name of the command that wrote the shards.
    pub fn command(&self) -> &'static str {
        self.study().0
    }

    /// The formats of that command, with its default first.
    pub fn formats(&self) -> &'static [Format] {
        self.study().1
    }

    fn study(&self) -> (&'static str, &'static [Format]) {
        match self.purpose {
            None => (Simulate::NAME, Simulate::FORMATS),
            Some(Purpose::Distribution(_)) => (Distribution::NAME, Distribution::FORMATS),
            Some(Purpose::Passage { .. }) => (Passage::NAME, Passage::FORMATS),
            Some(Purpose::Scan(_)) => (Scan::NAME, Scan::FORMATS),
            Some(Purpose::Fit { .. }) => (Fit::NAME, Fit::FORMATS),
        }
    }

    /// The result of the command that wrote the shards.
    pub fn outcome(&self, monitor: &Monitor) -> Result<Box<dyn Outcome>> {
        let (model, picture) = self.presentation().unzip();
        self.outcome_with(model.map(Arc::new), picture.unwrap_or_default(), monitor)
    }

    /// Whether they hold their model, so that the result has its figure. Those of `simulate` do not.
    pub fn has_model(&self) -> bool {
        self.presentation().is_some()
    }

    fn presentation(&self) -> Option<(Model, Picture)> {
        let presentation: Presentation = self.merger.presentation()?;
        Some((presentation.model()?, presentation.picture))
    }

    /// With the `model`, a picture has its names, and that of a law its nullclines. `picture` is for a scan.
    pub(super) fn outcome_with(
        &self,
        model: Option<Arc<Model>>,
        picture: Picture,
        monitor: &Monitor,
    ) -> Result<Box<dyn Outcome>> {
        let method = self.merger.settings().method.to_string();
        Ok(match &self.purpose {
            None => Box::new(self.finish(monitor)?),
            Some(Purpose::Distribution(sampler)) => {
                Box::new(DistributionResult { model, law: self.estimate(sampler, monitor)?, method, density: None })
            }
            Some(Purpose::Passage { to, before, sampler }) => {
                let time = self.estimate(sampler, monitor)?;
                Box::new(PassageResult { model, time, to: to.clone(), before: before.clone(), method })
            }
            Some(Purpose::Scan(grid)) => {
                let (mut cells, fits) = (Vec::new(), |part: &Vec<Cell>, points| part.len() as u64 == points);
                let mut warnings = self.merger.for_each_part(fits, |part| cells.extend(part))?;
                let scan = grid.table(&cells, self.merger.settings(), &mut warnings)?;
                monitor.warn(&warnings);
                Box::new(ScanResult { model, picture, scan })
            }
            Some(Purpose::Fit { .. }) => {
                let mut parts = Vec::new();
                monitor.warn(&self.merger.for_each_part(Part::fits, |part| parts.push(part))?);
                let (estimation, warnings) = Part::join(parts, self.merger.settings().seed)?;
                monitor.warn(&warnings);
                Box::new(FitResult { model, estimation })
            }
        })
    }

    fn estimate<S: Sampler>(&self, sampler: &S, monitor: &Monitor) -> Result<S::Estimate> {
        let (estimate, warnings) = sampler.merge(&self.merger)?;
        monitor.warn(&warnings);
        Ok(estimate)
    }

    /// For shards of `simulate`: what the single run would have given, apart from its picture.
    pub fn finish(&self, monitor: &Monitor) -> Result<SimulateResult> {
        self.finish_with(None, monitor)
    }

    pub(super) fn finish_with(&self, run: Option<Run>, monitor: &Monitor) -> Result<SimulateResult> {
        if self.purpose.is_some() {
            let message = format!("the shards are from `{}`, and not from `simulate`", self.command());
            return Err(Error::usage(message, "take their result from `Merge::outcome`"));
        }
        let (merger, settings) = (&self.merger, self.merger.settings());
        let summary = || merger.summary();
        let values = Values::gather(settings, merger.each_path(), monitor, summary, |keep| merger.for_each_path(keep))?;
        Ok(SimulateResult::new(settings.clone(), merger.each_path(), values, run.into()))
    }

    /// Writes the result, in bounded memory.
    pub fn write(&self, format: Format, monitor: &Monitor, out: &mut (dyn Write + Send)) -> Result<()> {
        if !self.merger.each_path() {
            return self.outcome(monitor)?.write(format.into(), monitor, out);
        }
        let mut writer = path_writer(out, format, self.merger.settings(), true)?;
        monitor.warn(&self.merger.for_each_path(|path| Ok(writer.write(&path)?))?);
        Ok(())
    }
}
