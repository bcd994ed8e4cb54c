//! One attempt at a run: smooth stretches, with events and switches between them. It can stop after any row.

mod accept;

use self::accept::{Step, UNDERFLOW_REMEDY};
use super::domain::{Poles, Radicands};
use super::failure::{self, time_text};
use super::field::{Contacts, Field};
use super::forcing::Forcing;
use super::linear::Rows;
use super::piecewise::Piecewise;
use super::saltation::Saltation;
use super::stepper::{Method, Stepper};
use super::stiffness::{Stiffness, spectral_radius};
use super::tolerance::Tolerances;
use super::zeno::Recurrence;
use super::{MOST_STEPS, Past, Problem, Start};
use crate::derive::System;
use crate::error::{Diagnostic, Error, Result, cancel};
use crate::solve::events::{Events, Memory, TIME_SLACK};

/// A smooth stretch that adds less than `STALL_SHARE` to the time in this many steps is stuck.
const STALL: usize = 100_000;
const STALL_SHARE: f64 = 1e-5;
/// The implicit method starts at first order, and so with this share of an explicit step.
const IMPLICIT_SHARE: f64 = 0.005;
/// A run that covers less than `CHATTER_SHARE` of its length in this many unscheduled restarts is chattering.
const CHATTER: usize = 10_000;
const CHATTER_SHARE: f64 = 0.01;
/// With nothing moving, the search for the next event costs as much as this many steps.
const STEPS_FOR_A_WAIT: usize = 8;

/// A row within this share of the time of a crossing, or after an event, is taken to be at that time.
pub(super) const COINCIDENT: f64 = 1e-11;

/// What a run does next.
#[derive(Clone, Copy)]
enum Phase {
    /// Runs the events that are due, and sets the switches.
    Jump,
    /// Gives the rows of that instant, and sets out for the next stop.
    Depart,
    /// With nothing moving, gives the rows up to this time.
    Wait(f64),
    /// Starts the stepper afresh, with this step.
    Restart(f64),
    Step,
    /// Gives the rows within the last step, and then accepts it.
    Interpolate,
    /// A smooth stretch has ended at a switch, an event or the end of the run. The field is left at that point.
    Arrive,
    Done,
    /// The attempt is given up, for one that follows no variable loosely.
    Repeat,
}

#[derive(Clone)]
pub(super) struct Attempt<'a> {
    pub system: &'a System,
    phase: Phase,
    /// Those at the next jump. There are none at the start.
    contacts: Option<Contacts>,
    last_step: Step,
    field: Field,
    stepper: Stepper,
    initial: Vec<f64>,
    /// The output times so far, and how many of them have been given. They have no say in the steps.
    pub times: Vec<f64>,
    pub rows_done: usize,
    /// Takes each step, up to this many. Once it is full, the run ends at the next step.
    pub trace: Option<(Piecewise, usize)>,
    /// Whether the run has failed at a jump over which the tangents cannot be carried.
    pub has_lost_tangents: bool,
    events: Events,
    memory: Memory,
    tolerances: Tolerances,
    stiffness: Stiffness,
    forcing: Option<Forcing>,
    radicands: Radicands,
    poles: Option<Poles>,
    saltation: Option<Saltation>,
    /// Room for the Jacobian, where the stepper keeps none.
    jacobian: Rows,
    span: (f64, f64),
    /// The next scheduled event, or the end of the run.
    stop: f64,
    /// Rows from this time on come after that, since only rounding puts them before it.
    due: f64,
    /// The time and the moving variables at the start of the next step.
    t: f64,
    position: Vec<f64>,
    /// The last time since the jump at which the stepper was stuck.
    stuck_at: Option<f64>,
    /// The count of unscheduled restarts, and the time at which their progress was last measured.
    restarts: (usize, f64),
    pub steps: usize,
    pub most_steps: usize,
    /// The count of steps and the time at which progress was last measured.
    checkpoint: (usize, f64),
    /// By event.
    recurrences: Vec<Recurrence>,
    /// By moving variable: whether it has been lost to underflow.
    underflowed: Vec<bool>,
    /// The last row that was reached.
    pub row: Vec<f64>,
    /// Whether that already holds the next row, which is the state that an event at its time has left.
    has_row_after_event: bool,
    warnings: Vec<Diagnostic>,
}

/// A fold, unlike a search, is done several values at a time.
fn has_negative(values: &[f64]) -> bool {
    values.iter().fold(false, |any, value| any | (*value < 0.0))
}

impl<'a> Attempt<'a> {
    pub fn new(system: &'a System, problem: Problem, initial: &[f64]) -> Self {
        let Problem { mut field, mut events, tolerances, forcing, radicands, poles, saltation, span, start } = problem;
        field.state().copy_from_slice(initial);
        field.go_to(&[], span.0);
        Self {
            memory: match start {
                Start::Fresh => events.memory(0),
                Start::Resumed => events.memory_at(initial, span.0),
                Start::After(memory) => *memory,
            },
            phase: Phase::Jump,
            contacts: None,
            last_step: Step::default(),
            stepper: Stepper::new(&field),
            initial: initial.to_vec(),
            times: Vec::new(),
            rows_done: 0,
            trace: None,
            has_lost_tangents: false,
            stiffness: Stiffness::new(tolerances.rtol),
            jacobian: field.pattern().clone(),
            due: span.1,
            stop: span.1,
            t: span.0,
            position: Vec::new(),
            stuck_at: None,
            restarts: (0, span.0),
            steps: 0,
            most_steps: MOST_STEPS,
            checkpoint: (0, span.0),
            recurrences: vec![Recurrence::default(); system.events.len()],
            underflowed: vec![false; field.moving.len()],
            row: Vec::new(),
            has_row_after_event: false,
            warnings: Vec::new(),
            system,
            field,
            events,
            tolerances,
            forcing,
            radicands,
            poles,
            saltation,
            span,
        }
    }

    /// Whether the end of the span is among the output times, so that no more can follow.
    pub fn has_last_time(&self) -> bool {
        self.times.last().is_some_and(|last| last * (1.0 + COINCIDENT) >= self.span.1)
    }

    pub fn is_loose(&self) -> bool {
        self.tolerances.is_loose()
    }

    pub fn demand_strict_run(&mut self) {
        self.tolerances.needs_strict_run = true;
    }

    pub fn must_be_repeated(&self) -> bool {
        matches!(self.phase, Phase::Repeat)
    }

    pub fn warnings(&self) -> Vec<Diagnostic> {
        self.warnings.iter().cloned().chain(self.radicands.warning(&self.field)).collect()
    }

    /// The time and the state at which the run has ended, and what it leaves for a later leg.
    pub fn into_end(mut self) -> (f64, Vec<f64>, Past) {
        (self.field.time(), self.field.state().to_vec(), Past(Some((self.memory, self.field.history))))
    }

    /// Goes on to the next output time, and returns true. With none left it goes on to the next jump, and the run is over.
    pub fn next_row(&mut self) -> Result<bool> {
        loop {
            let time = self.times.get(self.rows_done).copied().unwrap_or(f64::INFINITY);
            self.phase = match self.phase {
                Phase::Jump => self.jump().map(|()| Phase::Depart)?,
                Phase::Depart if time <= self.field.time() => break,
                Phase::Depart if self.rows_done == self.times.len() || self.has_full_trace() => Phase::Done,
                Phase::Depart => self.depart()?,
                Phase::Wait(next) if time < next * (1.0 - TIME_SLACK) => break,
                // The events decide on which side of them a row lies that is only a rounding before.
                Phase::Wait(next) => self.wait(next.min(time)),
                Phase::Restart(step) => self.restart(step),
                Phase::Step => self.step()?,
                Phase::Interpolate if time < self.last_step.cutoff && time < self.due => {
                    self.interpolate(time);
                    break;
                }
                Phase::Interpolate => self.accept()?,
                Phase::Arrive if self.tolerances.needs_strict_run => Phase::Repeat,
                Phase::Arrive if self.rows_done == self.times.len() => Phase::Done,
                Phase::Arrive => {
                    self.contacts = Some(self.field.arrive(&self.tolerances));
                    Phase::Jump
                }
                Phase::Done | Phase::Repeat => return Ok(false),
            };
        }
        self.rows_done += 1;
        if !std::mem::take(&mut self.has_row_after_event) {
            self.write_row();
        }
        Ok(true)
    }

    fn has_full_trace(&self) -> bool {
        self.trace.as_ref().is_some_and(|(trace, most)| trace.pieces() >= *most)
    }

    /// Finds the next stop after a jump, and a first step towards it.
    fn depart(&mut self) -> Result<Phase> {
        let t = self.field.time();
        self.restarts.0 += usize::from(t < self.stop);
        if t < self.stop
            && self.restarts.0.is_multiple_of(CHATTER)
            && t - std::mem::replace(&mut self.restarts.1, t) < CHATTER_SHARE * (self.span.1 - self.span.0)
        {
            return Err(Error::model(
                format!("the model switches too often to be followed near t = {}", time_text(t)),
                "smooth the jump, for example with `tanh`, or give it a gap between its on and off levels",
            ));
        }
        let breakpoint = self.field.history.as_ref().map_or(f64::INFINITY, |history| history.next_stop());
        let pending = self.memory.next_pending();
        self.stop = self.events.next_scheduled(t).min(pending.time).min(breakpoint).min(self.span.1);
        self.due = self.events.next_due(t).min(pending.due).min(breakpoint * (1.0 - TIME_SLACK)).min(self.stop);
        self.stuck_at = None;
        if self.field.moving.is_empty() {
            // Only the time can set an event off.
            let next = self.events.next_time(self.field.state(), t, self.span.1);
            return Ok(Phase::Wait(next.min(pending.time).min(self.span.1)));
        }
        self.launch().map(Phase::Restart)
    }

    fn jump(&mut self) -> Result<()> {
        let (t, contacts) = (self.field.time(), self.contacts.take());
        if self.field.history.is_some() || self.field.manifold.is_some() {
            self.fire_and_settle()?;
        } else if self.field.tangents.is_some() {
            self.fire_with_tangents(contacts.is_none())?;
        } else {
            self.events.fire(&mut self.memory, self.field.state(), t)?;
        }
        for &event in self.events.fired() {
            self.recurrences[event].note(&self.system.events[event], &mut self.field)?;
        }
        if !self.events.fired().is_empty() {
            // An event starts the fast modes anew, and steps are short while those last.
            self.stiffness.choose(Method::Explicit);
        }
        self.field.depart(contacts, &self.tolerances);
        if self.field.tangents.is_some() && (self.has_lost_tangents || self.field.is_sliding()) {
            self.has_lost_tangents = true;
            return Err(Error::model(format!("the tangents are lost at t = {}", time_text(t)), "take differences"));
        }
        // A periodic trigger turns a rounding before its written time, and the state must not move on in between.
        let is_at_row = self.times.get(self.rows_done).is_some_and(|&time| time <= t * (1.0 + COINCIDENT));
        if is_at_row && !self.events.fired().is_empty() {
            self.write_row();
            self.has_row_after_event = true;
        }
        Ok(())
    }

    /// Runs the events that are due, and carries the tangents over them and over the switches.
    fn fire_with_tangents(&mut self, is_start: bool) -> Result<()> {
        let field = &mut self.field;
        let (t, mut state, mut states) = (field.time(), field.state().to_vec(), Vec::new());
        self.events.fire_with(&mut self.memory, &mut state, t, &mut |state| {
            states.push(state.to_vec());
            Ok(())
        })?;
        if let Some((saltation, mut tangents)) = self.saltation.as_mut().zip(field.tangents.take()) {
            let runs = self.events.fired().iter().copied().zip(states);
            self.has_lost_tangents = !saltation.cross(field, &mut tangents, runs, is_start);
            field.tangents = Some(tangents);
        }
        Ok(())
    }

    /// Runs the events that are due, where lags and constraints follow each. Notes the break that this leaves in the history.
    fn fire_and_settle(&mut self) -> Result<()> {
        let field = &mut self.field;
        let (t, given, passed) = (field.time(), field.state().to_vec(), field.settle()?);
        if let Some(history) = field.history.as_mut().filter(|history| !history.has_begun()) {
            history.begin(self.system, &given, &field.point);
            history.relocate(&mut field.point)?;
        }
        let mut state = field.state().to_vec();
        let has_fired = self.events.fire_with(&mut self.memory, &mut state, t, &mut |state| {
            field.state().copy_from_slice(state);
            field.settle()?;
            state.copy_from_slice(field.state());
            Ok(())
        })?;
        let has_switched =
            !field.switches.moved(&field.point).is_empty() || field.is_sliding() || field.manifold.is_some();
        let order = if has_fired || has_switched { Some(u8::from(!has_fired)) } else { passed.map(|order| order + 1) };
        if let Some(history) = &mut field.history {
            history.mark(&field.point, order);
            history.relocate(&mut field.point)?;
        }
        Ok(())
    }

    fn write_row(&mut self) {
        let Self { field, row, .. } = self;
        row.clear();
        row.extend_from_slice(field.state());
        if has_negative(row) {
            for (column, &variable) in field.moving.iter().enumerate() {
                if self.tolerances.is_noise(column, row[variable]) {
                    row[variable] = 0.0;
                }
            }
        }
        if let Some(tangents) = &field.tangents {
            row.extend_from_slice(&tangents.values);
        }
    }

    fn wait(&mut self, until: f64) -> Phase {
        self.steps += STEPS_FOR_A_WAIT;
        if let Some((trace, _)) = self.trace.as_mut().filter(|(trace, _)| until > trace.end()) {
            trace.push(until, |_, values| values.extend_from_slice(self.field.state()));
        }
        self.field.go_to(&[], until);
        Phase::Arrive
    }

    /// Sets the tolerances for a fresh start, and returns a first step.
    fn launch(&mut self) -> Result<f64> {
        let field = &mut self.field;
        failure::require_finite(self.system, field)?;
        self.radicands.check(field)?;
        field.jacobian(&mut self.jacobian.values);
        let radius = spectral_radius(&self.jacobian);
        self.checkpoint = (self.steps, field.time());
        let horizon = (self.span.1 - self.span.0).min(radius.recip());
        if self.steps == 0 && self.span.0 > 0.0 {
            self.tolerances.resume(field, &self.system.initial, horizon);
        }
        let step = self.tolerances.restart(field, horizon);
        Ok(if self.stiffness.method == Method::Explicit { step / IMPLICIT_SHARE } else { step })
    }

    fn restart(&mut self, step: f64) -> Phase {
        (self.t, self.position) = (self.field.time(), self.field.position());
        self.stepper.start(self.stiffness.method, &mut self.field, step);
        self.poles.iter_mut().for_each(|poles| poles.start(&self.field));
        self.forcing.iter_mut().for_each(Forcing::restart);
        Phase::Step
    }

    /// Takes one step. Where that fails, it tries the other method once.
    fn step(&mut self) -> Result<Phase> {
        let (t, limit) = (self.t, self.limit(self.t, self.stepper.next_step())?);
        let reached = self.stepper.step(&mut self.field, &self.tolerances, limit).unwrap_or(f64::NAN);
        let is_finite =
            reached.is_finite() && self.stepper.position().iter().fold(true, |all, value| all & value.is_finite());
        if is_finite && !self.has_stalled(t) {
            return self.inspect(reached);
        }
        self.field.go_to(&self.position, t);
        if self.stuck_at.replace(t).is_some_and(|before| t - before <= STALL_SHARE * t) {
            // What has grown from the rounding of a lost population says nothing of the model.
            let lost = self.warnings.iter().find(|warning| warning.remedy() == Some(UNDERFLOW_REMEDY));
            let lost = lost.map(|warning| Error::model(warning.message(), UNDERFLOW_REMEDY));
            return Err(lost.unwrap_or_else(|| failure::stuck(self.system, &mut self.field, &self.initial)));
        }
        self.stiffness.choose(self.stiffness.method.other());
        self.launch().map(Phase::Restart)
    }

    fn has_stalled(&mut self, t: f64) -> bool {
        self.steps >= self.checkpoint.0 + STALL
            && t - std::mem::replace(&mut self.checkpoint, (self.steps, t)).1 <= STALL_SHARE * t
    }

    /// The time that the next step must not pass.
    fn limit(&mut self, t: f64, step: f64) -> Result<f64> {
        let field = &self.field;
        cancel::check()?;
        self.steps += 1;
        if self.steps > self.most_steps {
            return Err(Error::model(
                format!("the ODE has taken {} steps, the limit, and is at t = {}", self.most_steps, time_text(t)),
                "end the run earlier with `--t-end`, or loosen `--rtol`",
            ));
        }
        field.manifold.iter().try_for_each(|manifold| manifold.check_work(t))?;
        let step = step.min(self.stop - t);
        let safe = self.forcing.as_mut().map_or(step, |forcing| forcing.safe_step(&field.point, field.time(), step));
        let limit = if safe < step { t + safe } else { self.stop };
        Ok(field.history.as_ref().map_or(limit, |history| limit.min(t + history.longest_step())))
    }
}
