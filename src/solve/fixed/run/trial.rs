//! Runs whose inputs the caller sets on the way, as the search for a control does.

use super::{FixedStep, Run, Stepper, Watch};
use crate::compile::{Block, Program};
use crate::derive::System;
use crate::error::Result;
use crate::solve::batch::{Batch, Request};
use crate::solve::fixed::Paths;
use crate::solve::random::Streams;
use crate::solve::{Method, Noise, Settings};

/// A method for a system with inputs, and without lags. Threads can share it.
pub(crate) struct Trials {
    solver: FixedStep,
    /// Those of a batch that records nothing. They name no stochastic method, so events draw alike in every lane.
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

    /// Takes `count` paths through the `times`, which start at 0, with a step to each and to each stop of the schedule.
    ///
    /// `visit` gets the index of each time and the block then. A path that fails is not live at the end, and none is if an event fails.
    pub fn run(
        &self,
        count: usize,
        streams: Streams,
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
        let mut batch = Batch::new(&request, 0..count as u64, &|_| true);
        let watch = solver.triggers.as_ref().map(|triggers| Watch::new(triggers, &batch));
        let paths = solver.stepper.start(count, streams);
        let mut run = Run { solver, paths, watch, absorption: None, t: 0.0, moved: 0 };
        let mut stops = solver.stops.iter().copied().peekable();
        for (row, &time) in times.iter().enumerate() {
            let due = std::iter::from_fn(|| stops.next_if(|&stop| stop <= time)).map(|stop| (stop, stop.next_down()));
            if due.chain([(time, time)]).try_for_each(|(end, latest)| run.advance(&mut batch, end, latest)).is_err() {
                run.paths.live = 0;
                break;
            }
            visit(row, &mut run.paths.block);
        }
        run.paths
    }
}
