//! Runs whose inputs the caller sets on the way, as the search for a control does.

use super::{FixedStep, Run, Stepper};
use crate::compile::{Block, Layout, Program};
use crate::derive::System;
use crate::error::Result;
use crate::solve::batch::{Batch, Request};
use crate::solve::fixed::Paths;
use crate::solve::random::{Streams, event_seeds};
use crate::solve::{Method, Noise, Settings};

/// A method for a system with inputs, and without lags. Threads can share it.
pub(crate) struct Trials {
    solver: FixedStep,
    /// Those of a batch that records nothing.
    settings: Settings,
    observer: Program,
}

impl Trials {
    pub fn new(system: &System, method: Method, t_end: f64) -> Result<Self> {
        let solver = FixedStep::new(system, Stepper::new(system, method, Noise::default())?, t_end, t_end)?;
        let settings = Settings {
            method: Method::Rk4,
            kinetics: String::new(),
            noise: Noise::default(),
            seed: 0,
            paths: 1,
            t_end,
            points: 0,
            times: None,
            dt: None,
            rtol: 0.0,
            atol: None,
            max_events: None,
            threshold: None,
            closure: None,
            species: Vec::new(),
            observed: Vec::new(),
            quantiles: Vec::new(),
            covariance: false,
            extinction: false,
        };
        Ok(Self { solver: FixedStep { is_trial: true, ..solver }, settings, observer: Program::new([], &[]) })
    }

    /// Takes the `paths` of a `seed`, one in each lane, through the `times`, which start at 0, with a step to each and to each stop of the schedule.
    ///
    /// `visit` gets the index of each time and the block then. A path that fails is not live at the end, and none is if an event fails.
    pub fn run(
        &self,
        seed: Option<u64>,
        paths: &[u64],
        times: &[f64],
        mut visit: impl FnMut(usize, &mut Block),
    ) -> Paths {
        let Self { solver, settings, observer } = self;
        let request = Request {
            settings,
            times: &[],
            observer,
            variables: 0,
            keeps_paths: false,
            keeps_moments: false,
            starts: None,
        };
        let mut batch = Batch::new(&request, 0..paths.len() as u64, &|_| true);
        let path_of = |lane: usize| paths.get(lane).copied().unwrap_or(0);
        let streams = Streams::new(Layout::for_paths(paths.len()), seed.unwrap_or(0), path_of);
        let seeds = paths.iter().map(|&path| event_seeds(seed, path));
        let mut run = Run::new(solver, solver.stepper.start(paths.len(), streams), seeds);
        for (row, &time) in times.iter().enumerate() {
            if run.reach(&mut batch, time).is_err() {
                run.paths.live = 0;
                break;
            }
            visit(row, &mut run.paths.block);
        }
        run.paths
    }
}
