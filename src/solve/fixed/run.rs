//! Takes a batch of paths through its output times in whole steps.

pub(super) mod trial;

use super::absorption::Absorption;
use super::contact::Contact;
use super::past::Past;
use super::watch::{Triggers, Watch};
use super::{Fault, Paths, Stepper, schedule};
use crate::compile::Layout;
use crate::derive::System;
use crate::error::{Error, Result};
use crate::solve::batch::{Batch, Solver};
use crate::solve::events::{Appointment, Domain, SAME_TIME};
use crate::solve::random::Streams;
use crate::solve::settings::whole_steps;

/// Steps between two looks at whether the batch is still needed.
const CHECKPOINT_STEPS: u64 = 4096;
/// Steps between two looks for paths that are absorbed.
const ABSORPTION_STEPS: u64 = 64;

/// A method that moves a block of paths by steps of a given length.
pub(in crate::solve) trait Steps: Send + Sync {
    /// The values that an event may give to a population.
    fn domain(&self) -> Domain;

    /// The rows of the block of the paths. The run adds some.
    fn rows(&mut self) -> &mut usize;

    fn start(&self, count: usize, streams: Streams) -> Paths;

    /// The order that the past must be interpolated to.
    fn order(&self) -> usize {
        1
    }

    /// Moves from a time by a length, and returns the lanes that the boundary limited.
    ///
    /// There is a `watch` if an event can fire within the step.
    fn step(
        &self,
        paths: &mut Paths,
        span: (f64, f64),
        watch: Option<&mut Watch<'_>>,
        batch: &mut Batch<'_>,
    ) -> Result<u64>;

    /// Lets `act` read and set the variables in the first rows of the block. They stay there until the next step.
    fn with_values(&self, paths: &mut Paths, act: &mut dyn FnMut(&mut Paths) -> Result<()>) -> Result<()> {
        act(paths)
    }

    fn explain(&self, system: &System, fault: &Fault, batch: &Batch<'_>) -> Error;
}

pub(in crate::solve) struct FixedStep<S = Stepper> {
    /// The longest step.
    pub dt: f64,
    system: System,
    stepper: S,
    stops: Vec<f64>,
    triggers: Option<Triggers>,
    /// Whether an event can fire between two stops.
    has_conditions: bool,
    /// For the Langevin equation.
    contact: Option<Contact>,
    /// If paths can end early. Only their endings are then wanted, and not their rows.
    absorption: Option<Absorption>,
    past: Option<Past>,
    /// For `trial`: a path that fails is only dropped, and a time that is no stop is only the end of a step.
    is_trial: bool,
}

impl<S: Steps> FixedStep<S> {
    pub fn new(system: &System, mut stepper: S, t_end: f64, dt: f64) -> Result<Self> {
        let triggers = Triggers::new(system, stepper.domain(), *stepper.rows());
        if let Some(triggers) = &triggers {
            *stepper.rows() = triggers.rows();
        }
        Ok(Self {
            dt,
            stops: schedule::stops(system, t_end)?,
            has_conditions: system
                .events
                .iter()
                .any(|event| Appointment::of(&event.trigger).is_none() || event.delay.is_some()),
            past: Past::new(system, if stepper.order() > 2 { 4 } else { 2 }),
            contact: (stepper.domain() == Domain::NonNegative).then(|| Contact::new(system, t_end)),
            absorption: system.has_terminal_events().then(|| Absorption::new(system, stepper.domain(), t_end)),
            system: system.clone(),
            stepper,
            triggers,
            is_trial: false,
        })
    }
}

impl<S: Steps> Solver for FixedStep<S> {
    fn run(&self, batch: &mut Batch<'_>) -> Result<()> {
        let paths = self.stepper.start(batch.size(), batch.streams(Layout::for_paths(batch.size())));
        let mut run = Run::new(self, paths, (0..batch.size()).map(|lane| batch.event_seeds(lane)));
        if batch.start(0).is_some() {
            self.stepper.with_values(&mut run.paths, &mut |paths| {
                for lane in 0..paths.block.layout().lanes() {
                    paths.block.write_lane(lane, batch.start(lane).unwrap_or_default());
                }
                Ok(())
            })?;
        }
        if let Some(mut past) = self.past.clone() {
            past.begin(&self.system, &run.paths.block)?;
            run.paths.past = Some(Box::new(past));
        }
        if batch.times.first().is_some_and(|&first| first > 0.0) {
            // The events at 0 run although no row is there.
            run.advance(batch, 0.0, 0.0)?;
        }
        for (row, &time) in batch.times.iter().enumerate() {
            run.reach(batch, time)?;
            if self.absorption.is_some() {
                batch.skip_rows(batch.size());
            } else {
                batch.record_block(row, &run.paths.block)?;
            }
        }
        for (lane, ending) in run.watch.iter().flat_map(Watch::endings).enumerate() {
            if let Some(ending) = ending {
                batch.end(lane, ending);
            }
        }
        if self.contact.is_some() {
            (batch.results.tally.paths, batch.results.tally.moved) =
                (batch.size() as u64, run.moved.count_ones().into());
        }
        Ok(())
    }
}

struct Run<'a, S> {
    solver: &'a FixedStep<S>,
    paths: Paths,
    watch: Option<Watch<'a>>,
    absorption: Option<Absorption>,
    /// Those that lie ahead.
    stops: &'a [f64],
    t: f64,
    /// Just after the last stop. No rate is evaluated earlier.
    past_tie: f64,
    /// The lanes that the boundary has moved.
    moved: u64,
}

impl<'a, S: Steps> Run<'a, S> {
    /// `seeds` has the [`event_seeds`](crate::solve::random::event_seeds) of each path.
    fn new(solver: &'a FixedStep<S>, paths: Paths, seeds: impl Iterator<Item = [u64; 2]>) -> Self {
        let watch = solver.triggers.as_ref().map(|triggers| Watch::new(triggers, &seeds.collect::<Vec<_>>()));
        let (absorption, stops) = (solver.absorption.clone(), &solver.stops);
        Self { solver, paths, watch, absorption, stops, t: 0.0, past_tie: 0.0, moved: 0 }
    }

    /// Goes to `time`, by way of each stop up to it.
    fn reach(&mut self, batch: &mut Batch<'_>, time: f64) -> Result<()> {
        while let Some((&stop, later)) = self.stops.split_first().filter(|(stop, _)| **stop <= time) {
            self.advance(batch, stop, stop.next_down())?;
            (self.stops, self.past_tie, self.paths.last_step) = (later, stop * (1.0 + SAME_TIME), 0.0);
        }
        self.advance(batch, time, time)
    }

    /// Goes to `end` without evaluating a rate after `latest`, and runs the events that are due there.
    fn advance(&mut self, batch: &mut Batch<'_>, end: f64, latest: f64) -> Result<()> {
        let FixedStep { dt, system, stepper, has_conditions, contact, .. } = self.solver;
        let (start, paths) = (std::mem::replace(&mut self.t, end), &mut self.paths);
        let steps = if end - start <= SAME_TIME * end { 0 } else { whole_steps(end - start, *dt) as u64 };
        let h = (end - start) / steps as f64;
        paths.latest = latest;
        if self.absorption.is_none() {
            batch.results.tally.steps += steps * batch.size() as u64;
        }
        for step in 0..steps {
            let t = start + step as f64 * h;
            let mut watch = self.watch.as_mut().filter(|_| *has_conditions);
            if let Some(watch) = watch.as_deref_mut().filter(|_| step > 0) {
                paths.remember(t, false)?;
                stepper.with_values(paths, &mut |paths| watch.after_step(paths, t, batch))?;
            }
            if let Some(past) = &mut paths.past {
                past.record(&paths.block, t, false)?;
                past.enter(t, h);
            }
            if let Some(absorption) = &mut self.absorption {
                if step % ABSORPTION_STEPS == 0 {
                    stepper.with_values(paths, &mut |paths| {
                        absorption.retire(paths, t);
                        Ok(())
                    })?;
                }
                if paths.live == 0 {
                    return Ok(());
                }
                batch.results.tally.steps += u64::from(paths.live.count_ones());
            }
            // A stop lies at the edge of a tie, where `mod(t, 3)` may be a rounding below 0.
            let limited = stepper.step(paths, (t.max(self.past_tie), h), watch, batch)?;
            if let Some(fault) = paths.fault.as_ref().filter(|_| !self.solver.is_trial) {
                return Err(stepper.explain(system, fault, batch));
            }
            batch.results.tally.limited += u64::from(limited.count_ones());
            self.moved = contact.as_ref().map_or(0, |contact| contact.moved(self.moved | limited, paths, t, h));
            if (step + 1) % CHECKPOINT_STEPS == 0 {
                batch.checkpoint()?;
            }
        }
        paths.remember(end, false)?;
        let look = if self.solver.is_trial && latest == end && end > 0.0 { Watch::after_step } else { Watch::at_stop };
        stepper.with_values(paths, &mut |paths| {
            self.watch.as_mut().map_or(Ok(()), |watch| look(watch, paths, end, batch))
        })?;
        paths.remember(end, latest < end)
    }
}
