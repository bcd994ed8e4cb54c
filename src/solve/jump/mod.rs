//! Exact simulation and tau-leaping: a system comes in, and paths of whole counts go out.
//!
//! `network` prepares the reactions, each as a `propensity` with perhaps a `formula`.
//! `exact` moves one `path` from event to event: it chooses reactions with `select` or,
//! in a large network, by `rejection` of `candidates`, which come from `bundles` in `classes`. It
//! follows rates that change between events by `thinning`, integrates the variables
//! that carry no noise in `flow`, and fires `triggers`. `lanes` takes the steps of a small
//! network for many paths at once. `leap` takes many events in a step, of the length that
//! `leap_size` allows. `table` gives the propensities of many states, for the master equation.

mod bundles;
mod candidates;
mod classes;
mod exact;
mod flow;
mod formula;
mod kernel;
mod lanes;
mod leap;
mod leap_size;
mod network;
mod path;
mod propensity;
mod rates;
mod rejection;
mod select;
mod table;
mod thinning;
mod triggers;

use self::exact::Walker;
use self::kernel::Kernel;
use self::leap::Leaper;
use self::network::Network;
use self::path::Recorder;
pub(crate) use self::table::Table;
use super::batch::{Batch, Solver};
use super::{Method, Settings};
use crate::derive::System;
use crate::error::{Diagnostic, Result};

/// Paths in a batch when they run one after another. It is small, so that a few long paths still share the threads.
const SERIAL_BATCH: usize = 8;

/// The solver for `ssa` or `tau`. The system has falling kinetics and a stochastic form.
pub(super) fn solver(system: &System, settings: &Settings, warnings: &mut Vec<Diagnostic>) -> Result<Box<dyn Solver>> {
    let network = Network::new(system, settings, warnings)?;
    Ok(match (settings.method, Kernel::new(&network)) {
        (Method::Tau, _) => Box::new(Leaping(network)),
        (_, Some(kernel)) => Box::new(SideBySide(network, kernel)),
        (_, None) => Box::new(OneByOne(network)),
    })
}

struct SideBySide(Network, Kernel);

impl Solver for SideBySide {
    fn run(&self, batch: &mut Batch<'_>) -> Result<()> {
        lanes::run(&self.0, &self.1, batch)
    }
}

struct OneByOne(Network);

impl Solver for OneByOne {
    fn batch_size(&self) -> usize {
        SERIAL_BATCH
    }

    fn run(&self, batch: &mut Batch<'_>) -> Result<()> {
        let (mut walker, mut recorder) = (Walker::new(&self.0), Recorder::direct(&self.0, batch));
        (0..recorder.batch.size()).try_for_each(|lane| {
            let mut path = walker.start(recorder.batch, lane)?;
            walker.walk(&mut path, &mut recorder, u64::MAX)?;
            recorder.close(&path);
            Ok(())
        })
    }
}

struct Leaping(Network);

impl Solver for Leaping {
    fn batch_size(&self) -> usize {
        SERIAL_BATCH
    }

    fn run(&self, batch: &mut Batch<'_>) -> Result<()> {
        let (mut leaper, mut recorder) = (Leaper::new(&self.0), Recorder::direct(&self.0, batch));
        (0..recorder.batch.size()).try_for_each(|lane| leaper.run(lane, &mut recorder))
    }
}
