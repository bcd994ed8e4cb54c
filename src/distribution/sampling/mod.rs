//! Laws from sampled paths: a simulation comes in, and a law or a passage time goes out.
//!
//! A [`Sampler`] keeps what it needs of some of the paths in bounded memory, and joins such parts, which is all
//! that shards need. `states` is the sampler of a law and `passages` that of a passage time. Both count in a
//! `histogram`, whose bins an `axis` lays out.

mod axis;
mod histogram;
mod passages;
mod states;

use std::ops::Range;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub(crate) use passages::PassageSampler;
pub(crate) use states::StateSampler;

/// The standard error of a share of so many paths.
pub(crate) fn share_error(share: f64, paths: u64) -> f64 {
    (share * (1.0 - share) / paths as f64).max(0.0).sqrt()
}

use crate::error::{Diagnostic, Result};
use crate::solve::shard::Merger;
use crate::solve::{Diagnostics, Settings, Simulation};

/// A question that is put to each path of an ensemble.
pub(crate) trait Sampler {
    /// What is kept of some of the paths.
    type Part: Serialize + DeserializeOwned;
    /// What all the paths give.
    type Estimate;

    /// The part with no paths.
    fn empty(&self, settings: &Settings) -> Self::Part;

    /// Runs some of the paths.
    fn gather(&self, simulation: &Simulation, paths: Range<u64>) -> Result<(Self::Part, Diagnostics)>;

    /// Whether a part that was read from a file is sound, and has `paths` paths.
    fn fits(&self, part: &Self::Part, settings: &Settings, paths: u64) -> bool;

    /// Adds the paths that follow those of `whole`.
    fn join(&self, whole: &mut Self::Part, part: Self::Part);

    /// The estimate from all the paths. It adds its own warnings to theirs.
    fn estimate(
        &self,
        whole: Self::Part,
        settings: &Settings,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self::Estimate>;

    /// Runs all the paths.
    fn run(&self, simulation: &Simulation) -> Result<(Self::Estimate, Vec<Diagnostic>)> {
        let (whole, diagnostics) = self.gather(simulation, 0..simulation.settings.paths)?;
        let mut warnings = diagnostics.into_warnings();
        Ok((self.estimate(whole, &simulation.settings, &mut warnings)?, warnings))
    }

    /// The same from shards.
    fn merge(&self, merger: &Merger) -> Result<(Self::Estimate, Vec<Diagnostic>)> {
        let settings = merger.settings();
        let mut whole = self.empty(settings);
        let mut warnings =
            merger.for_each_part(|part, paths| self.fits(part, settings, paths), |part| self.join(&mut whole, part))?;
        Ok((self.estimate(whole, settings, &mut warnings)?, warnings))
    }
}
