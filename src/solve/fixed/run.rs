//! Takes a block of paths from time to time in whole steps.

use super::absorption::Absorption;
use super::contact::Contact;
use super::past::Past;
use super::watch::{Triggers, Watch};
use super::{Paths, Stepper, inherited_lanes, parts};
use crate::compile::lanes::first_lanes;
use crate::derive::{System, Timing};
use crate::error::{Result, cancel};
use crate::solve::engine::{Diagnostics, Origin, Report, Sample, Tally, Visitor};
use crate::solve::events::{Domain, SAME_TIME, ScheduledTime};
use crate::solve::schedule;
use crate::solve::settings::whole_steps;

/// Steps between two looks at whether the work is cancelled.
const CHECKPOINT_STEPS: u64 = 4096;
/// Steps between two looks for paths that are absorbed.
const ABSORPTION_STEPS: u64 = 64;

/// The engine of the methods with a fixed step.
pub(crate) struct FixedStep {
    /// The longest step.
    pub dt: f64,
    system: System,
    stepper: Stepper,
    /// Those of the stepper, and those of the triggers after them.
    rows: usize,
    stops: Vec<f64>,
    triggers: Option<Triggers>,
    /// Whether an event can fire between two stops.
    has_conditions: bool,
    /// For the Langevin equation.
    contact: Option<Contact>,
    /// If paths can end early. Only their endings are then wanted, and their values mean nothing.
    absorption: Option<Absorption>,
    past: Option<Past>,
    /// See [`for_search`](Self::for_search).
    is_search: bool,
}

impl FixedStep {
    pub fn new(system: &System, stepper: Stepper, t_end: f64, dt: f64) -> Result<Self> {
        // Only interactions have whole counts to compare with.
        let has_interactions =
            system.environment.processes.is_empty() || system.reactions.iter().any(|own| own.timing != Timing::Event);
        let triggers = Triggers::new(system, stepper.domain(), stepper.rows());
        Ok(Self {
            dt,
            rows: triggers.as_ref().map_or(stepper.rows(), Triggers::rows),
            stops: schedule::stops(system, t_end)?,
            has_conditions: system
                .events
                .iter()
                .any(|event| ScheduledTime::of(&event.trigger).is_none() || event.delay.is_some()),
            past: Past::new(system, if stepper.order() > 2 { 4 } else { 2 }),
            contact: (stepper.domain() == Domain::NonNegative && has_interactions).then(|| Contact::new(system, t_end)),
            absorption: system.has_terminal_events().then(|| Absorption::new(system, stepper.domain(), t_end)),
            system: system.clone(),
            stepper,
            triggers,
            is_search: false,
        })
    }

    /// For a search, whose lanes are candidates and whose times are its steps. A path that fails is only dropped, and
    /// events are looked for at each time as they are after any step.
    pub fn for_search(self) -> Self {
        Self { is_search: true, ..self }
    }

    pub fn start(&self, origin: &Origin<'_>) -> Result<Run<'_>> {
        let mut paths = self.stepper.start(origin, self.rows, &self.system.initial);
        if !origin.values.is_empty() {
            self.stepper.with_values(&mut paths, |paths| {
                for lane in 0..paths.block.layout().lanes() {
                    paths.block.write_lane(lane, origin.values_of(lane).unwrap_or_default());
                }
                Ok(())
            })?;
        }
        if let Some(mut past) = self.past.clone() {
            past.begin(&self.system, &paths.block)?;
            paths.past = Some(Box::new(past));
        }
        let watch = self.triggers.as_ref().map(|triggers| Watch::new(triggers, origin));
        let (absorption, stops, tally) = (self.absorption.clone(), &self.stops, Tally::default());
        Ok(Run { solver: self, paths, watch, absorption, stops, t: None, past_tie: 0.0, moved: 0, tally })
    }
}

/// A block of paths on its way.
#[derive(Clone)]
pub(crate) struct Run<'a> {
    solver: &'a FixedStep,
    paths: Paths,
    watch: Option<Watch<'a>>,
    absorption: Option<Absorption>,
    /// Those that lie ahead.
    stops: &'a [f64],
    /// `None` until the events at 0 have run.
    t: Option<f64>,
    /// Just after the last stop. No rate is evaluated earlier.
    past_tie: f64,
    /// The lanes that the boundary has moved.
    moved: u64,
    tally: Tally,
}

impl Run<'_> {
    pub fn advance(&mut self, times: &[f64], visit: &mut Visitor<'_>) -> Result<()> {
        if self.t.is_none() && times.first().is_some_and(|&first| first > 0.0) {
            self.step_to(0.0, 0.0)?;
        }
        for (row, &time) in times.iter().enumerate() {
            while let Some((&stop, later)) = self.stops.split_first().filter(|(stop, _)| **stop <= time) {
                self.step_to(stop, stop.next_down())?;
                (self.stops, self.past_tie, self.paths.last_step) = (later, stop * (1.0 + SAME_TIME), 0.0);
            }
            self.step_to(time, time)?;
            visit(row, Sample::Block(&mut self.paths.block))?;
        }
        Ok(())
    }

    /// Copies all but the random numbers from a lane of each of `parents`.
    pub fn inherit(&mut self, parents: &[(&Self, usize)]) {
        let Self { stops, t, past_tie, solver, .. } = *parents[0].0;
        (self.stops, self.t, self.past_tie) = (stops, t, past_tie);
        self.moved = inherited_lanes(parents, |parent| parent.moved);
        let rows = (0..solver.rows).filter(|&row| !solver.stepper.is_drawn_ahead(row));
        self.paths.inherit(&parts(parents, |parent| Some(&parent.paths)), rows);
        self.watch.iter_mut().for_each(|watch| watch.inherit(&parts(parents, |parent| parent.watch.as_ref())));
    }

    pub fn report(&self) -> Report {
        let (count, mut tally) = (self.paths.origin.paths.len(), self.tally);
        if self.solver.contact.is_some() {
            (tally.paths, tally.moved) = (count as u64, self.moved.count_ones().into());
        }
        let warnings = self.watch.iter().filter_map(|watch| watch.warning.cloned()).collect();
        Report {
            diagnostics: Diagnostics { tally, warnings },
            endings: self.watch.iter().flat_map(Watch::endings).collect(),
            failed: if self.solver.is_search { first_lanes(count) & !self.paths.live } else { 0 },
        }
    }

    /// Goes to `end` without evaluating a rate after `latest`, and runs the events that are due there.
    fn step_to(&mut self, end: f64, latest: f64) -> Result<()> {
        let FixedStep { dt, system, stepper, has_conditions, contact, .. } = self.solver;
        let (start, paths) = (self.t.replace(end).unwrap_or(0.0), &mut self.paths);
        let steps = if end - start <= SAME_TIME * end { 0 } else { whole_steps(end - start, *dt) as u64 };
        let h = (end - start) / steps as f64;
        paths.latest = latest;
        if self.absorption.is_none() {
            self.tally.steps += steps * paths.origin.paths.len() as u64;
        }
        for step in 0..steps {
            let t = start + step as f64 * h;
            let mut watch = self.watch.as_mut().filter(|_| *has_conditions);
            if let Some(watch) = watch.as_deref_mut().filter(|_| step > 0) {
                paths.remember(t, false)?;
                stepper.with_values(paths, |paths| watch.after_step(paths, t))?;
            }
            if let Some(past) = &mut paths.past {
                past.record(&paths.block, t, false)?;
                past.enter(t, h);
            }
            if let Some(absorption) = &mut self.absorption {
                if step % ABSORPTION_STEPS == 0 {
                    stepper.with_values(paths, |paths| {
                        absorption.retire(paths, t);
                        Ok(())
                    })?;
                }
                if paths.live == 0 {
                    return Ok(());
                }
                self.tally.steps += u64::from(paths.live.count_ones());
            }
            // A stop lies at the edge of a tie, where `mod(t, 3)` may be a rounding below 0.
            let limited = stepper.step(paths, (t.max(self.past_tie), h), watch)?;
            if let Some(fault) = paths.fault.as_ref().filter(|_| !self.solver.is_search) {
                return Err(stepper.explain(system, paths, fault));
            }
            self.tally.limited += u64::from(limited.count_ones());
            self.moved = contact.as_ref().map_or(0, |contact| contact.moved(self.moved | limited, paths, t, h));
            if (step + 1) % CHECKPOINT_STEPS == 0 {
                cancel::check()?;
            }
        }
        paths.remember(end, false)?;
        let look = if self.solver.is_search && latest == end && end > 0.0 { Watch::after_step } else { Watch::at_stop };
        stepper.with_values(paths, |paths| self.watch.as_mut().map_or(Ok(()), |watch| look(watch, paths, end)))?;
        paths.remember(end, latest < end)
    }
}
