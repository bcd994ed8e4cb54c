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
use crate::solve::events::{Appointment, Domain, TIME_SLACK};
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
        let mut run = Run {
            solver: self,
            paths: self.stepper.start(batch.size(), batch.streams(Layout::for_paths(batch.size()))),
            watch: self.triggers.as_ref().map(|triggers| Watch::new(triggers, batch)),
            absorption: self.absorption.clone(),
            t: 0.0,
            moved: 0,
        };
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
        let mut stops = self.stops.iter().copied().peekable();
        for (row, &time) in batch.times.iter().enumerate() {
            while let Some(stop) = stops.next_if(|&stop| stop <= time) {
                run.advance(batch, stop, stop.next_down())?;
            }
            run.advance(batch, time, time)?;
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
    t: f64,
    /// The lanes that the boundary has moved.
    moved: u64,
}

impl<S: Steps> Run<'_, S> {
    /// Goes to `end` without evaluating a rate after `latest`, and runs the events that are due there.
    fn advance(&mut self, batch: &mut Batch<'_>, end: f64, latest: f64) -> Result<()> {
        let FixedStep { dt, system, stepper, has_conditions, contact, .. } = self.solver;
        let (start, paths) = (std::mem::replace(&mut self.t, end), &mut self.paths);
        let steps = if end - start <= TIME_SLACK * end { 0 } else { whole_steps(end - start, *dt) as u64 };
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
            let limited = stepper.step(paths, (t, h), watch, batch)?;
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
