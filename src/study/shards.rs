//! The paths of a command, run whole or in parts for several machines.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::scan::Picture;
use super::{Merge, Monitor, Outcome, Run, Shard, Study};
use crate::analysis::scan::{Grid, Scanner};
use crate::distribution::sampling::{PassageSampler, Sampler, StateSampler};
use crate::error::{Error, Result, cancel};
use crate::fit::MultistartFit;
use crate::model::Model;
use crate::render::scheme::{Equations, scheme};
use crate::solve::Diagnostics;
use crate::solve::shard::{Contents, Jobs};

/// A request whose paths can run in parts, which [`Merge`] joins.
pub trait Sharded: Study {
    /// Checks the options and compiles the model. No path runs yet.
    fn shards(&self, model: Arc<Model>, monitor: &Monitor) -> Result<Shards>;
}

/// What the paths of a shard are for, unless that is `simulate`. It is all that their merge needs of the request.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Purpose {
    Distribution(StateSampler),
    Passage { to: String, before: Option<String>, sampler: PassageSampler },
    Scan(Grid),
    Fit { digest: String },
}

/// The longest scheme that a shard carries, in bytes. It keeps the header within its limit.
const LONGEST_SCHEME: usize = 4 << 20;

/// What a merge needs to draw a result, or to write it into its model.
#[derive(Serialize, Deserialize)]
pub(super) struct Presentation {
    name: String,
    scheme: String,
    pub picture: Picture,
}

impl Presentation {
    pub fn model(&self) -> Option<Model> {
        Model::from_bytes(&self.name, self.scheme.as_bytes()).ok()
    }
}

/// What the numbered jobs of a request are.
pub(super) enum Work {
    Paths(Run),
    Law(Run, StateSampler),
    Passages(Run, PassageSampler),
    Points(Run, Box<Scanner>, Picture),
    /// With the seed, if it was given.
    Starts(Box<MultistartFit>, Option<u64>),
}

/// A request that is ready to run in parts.
pub struct Shards {
    model: Arc<Model>,
    jobs: Jobs,
    work: Work,
}

impl Purpose {
    pub(super) fn contents(&self) -> Result<Contents> {
        Ok(Contents { each_path: false, purpose: Some(serde_json::to_value(self).map_err(io::Error::from)?) })
    }
}

impl Work {
    fn picture(&self) -> Picture {
        if let Self::Points(.., picture) = self { picture.clone() } else { Picture::default() }
    }

    fn run(&self) -> Option<&Run> {
        let (Self::Paths(run) | Self::Law(run, _) | Self::Passages(run, _) | Self::Points(run, ..)) = self else {
            return None;
        };
        Some(run)
    }
}

impl Shards {
    pub(super) fn new(model: Arc<Model>, jobs: Jobs, work: Work) -> Self {
        Self { model, jobs, work }
    }

    /// The seed that was given or drawn, if the method has noise.
    pub fn seed(&self) -> Option<u64> {
        self.work.run().map_or(Some(self.jobs.settings.seed), Run::seed)
    }

    /// The number of paths in all the parts, or the points of a scan, or the starts of a fit.
    pub fn paths(&self) -> u64 {
        self.jobs.settings.paths
    }

    /// The result of its parts, which ran elsewhere.
    pub fn finish_from(self, shards: &[PathBuf], monitor: &Monitor) -> Result<Box<dyn Outcome>> {
        if let Work::Paths(run) = self.work {
            return Ok(Box::new(run.finish_from(shards, monitor)?));
        }
        Merge::open(shards, &Monitor::default())?.outcome_with(Some(self.model), self.work.picture(), monitor)
    }

    /// Runs one part, and writes it as a shard file. That carries the monitor's messages to the merge.
    pub fn write(&mut self, shard: Shard, monitor: &Monitor, out: &mut (dyn Write + Send)) -> Result<()> {
        self.check()?;
        let mut jobs = self.jobs.clone();
        jobs.presentation = self.presentation().and_then(|presentation| serde_json::to_value(presentation).ok());
        monitor.cancellable(|| match &mut self.work {
            Work::Paths(run) => run.write_shard(shard, monitor, out),
            Work::Law(run, sampler) => {
                jobs.write(shard, run.begin_shard(shard, monitor)?, out, |paths| sampler.gather(&run.simulation, paths))
            }
            Work::Passages(run, sampler) => {
                jobs.write(shard, run.begin_shard(shard, monitor)?, out, |paths| sampler.gather(&run.simulation, paths))
            }
            Work::Points(run, scanner, _) => jobs
                .write(shard, run.begin_shard(shard, monitor)?, out, |points| scanner.gather(&run.simulation, points)),
            Work::Starts(search, _) => jobs.write(shard, monitor.lines(), out, |starts| {
                let (part, warnings) = search.run(starts, &|stage, share| monitor.progress(stage, share))?;
                // The shard must not be sealed if its search was cut short.
                cancel::check().map(|()| (part, Diagnostics::of(warnings)))
            }),
        })
    }

    /// Checks that it can run as `count` shards, and gives each K for which `folder` has no finished `K.shard`.
    ///
    /// Shards there that are damaged or from another run are moved aside, with a warning.
    pub fn missing(&self, count: u32, folder: &Path, monitor: &Monitor) -> Result<impl Iterator<Item = u32>> {
        self.check()?;
        missing(self.jobs.clone(), count, folder, monitor)
    }

    /// The picture of `simulate` runs paths of its own, so the model alone would not give it.
    fn presentation(&self) -> Option<Presentation> {
        let scheme = (!matches!(self.work, Work::Paths(_))).then(|| scheme(&self.model, Equations::AsWritten))?;
        let (name, picture) = (self.model.name.clone(), self.work.picture());
        (scheme.len() <= LONGEST_SCHEME).then_some(Presentation { name, scheme, picture })
    }

    fn check(&self) -> Result<()> {
        if let Work::Starts(_, None) = self.work {
            return Err(no_seed());
        }
        self.work.run().map_or(Ok(()), Run::check_shardable)
    }
}

/// The refusal of shards whose seed was drawn.
pub(super) fn no_seed() -> Error {
    Error::usage("`--shard` needs `--seed`", "give every shard the same seed, such as `--seed 1`")
}

pub(super) fn missing(jobs: Jobs, count: u32, folder: &Path, monitor: &Monitor) -> Result<impl Iterator<Item = u32>> {
    let (missing, warning) = jobs.prepare_shards(count, folder)?;
    monitor.warn(&warning);
    Ok(missing)
}

/// Runs all the paths, and gives what `sampler` makes of them.
pub(super) fn sample<S: Sampler>(mut run: Run, sampler: &S, monitor: &Monitor) -> Result<S::Estimate> {
    run.watch(run.paths(), monitor);
    let (estimate, warnings) = sampler.run(&run.simulation)?;
    monitor.warn(&warnings);
    Ok(estimate)
}
