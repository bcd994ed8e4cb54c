//! The adaptive ODE solver.
//!
//! A system and output times come in, and a `solution` gives one row for each time.
//! A `stepper` takes the steps, by `explicit` or by `implicit` and its `backward` differences, and only ever sees a smooth problem:
//! `switches` holds every comparison and `floor` at its present value, `crossing`
//! finds the moment that one changes, and `run` restarts from there. `field` is the
//! `right_side`, sliding included. `forcing` keeps a step from passing over a pulse,
//! and `domain` over a pole. `tolerance` gives each variable its absolute tolerance,
//! by what `growth` says of it, and `stiffness` chooses between the two methods.
//! Delays read the `history`, constraints keep the state on a `manifold`, and `zeno` judges events that pile up.
//! A run can also go in legs, and keep its steps as a `piecewise` polynomial. `lanes` takes the
//! explicit steps of many smooth problems at once. For `sensitivity`, the steps carry `tangents`, and `saltation` takes those over jumps.
//! Where they cannot follow, it takes `differences`.

mod backward;
mod crossing;
mod differences;
mod domain;
mod dop853;
mod explicit;
mod failure;
mod field;
pub(crate) mod forcing;
mod growth;
mod history;
mod implicit;
pub(super) mod lanes;
mod linear;
mod manifold;
mod newton;
mod packs;
pub(crate) mod piecewise;
mod right_side;
mod run;
mod saltation;
mod sensitivity;
mod solution;
mod stepper;
mod stiffness;
pub(super) mod switches;
mod table;
mod tangents;
mod tolerance;
mod zeno;

use std::borrow::Cow;

use piecewise::Piecewise;
pub(crate) use sensitivity::{Accuracy, Sensitivities, SolverLog, TangentState};
pub(crate) use solution::{Row, Solution};

use super::events::{Domain, Events, Memory};
use crate::derive::System;
use crate::error::{Diagnostic, Error, Result};

/// Steps in one run.
pub(super) const MOST_STEPS: usize = 50_000_000;
/// The relative tolerance, unless another is given.
pub(crate) const RTOL: f64 = 1e-8;
/// The relative tolerances that double precision can meet and that still mean something.
const RTOL_RANGE: std::ops::RangeInclusive<f64> = 1e-15..=0.1;

/// How accurately to solve.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Settings {
    pub rtol: f64,
    /// One absolute tolerance for all variables. Without it each has its own, which follows its scale.
    pub atol: Option<f64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { rtol: RTOL, atol: None }
    }
}

impl Settings {
    /// Refuses tolerances that no run could use.
    pub fn check(&self) -> Result<()> {
        if !RTOL_RANGE.contains(&self.rtol) {
            let (least, most) = RTOL_RANGE.into_inner();
            let message = format!("the relative tolerance must be from {least:e} to {most}, and is {:?}", self.rtol);
            return Err(Error::usage(message, "try `--rtol 1e-8`"));
        }
        match self.atol {
            Some(atol) if !(atol >= 0.0 && atol.is_finite()) => Err(Error::usage(
                format!("the absolute tolerance must be finite and not negative, and is {atol:?}"),
                "leave `--atol` out, and it follows the scale of each species",
            )),
            _ => Ok(()),
        }
    }
}

/// Solves dx/dt = A from `initial` at `times[0]`, with the system's events, and returns any warnings.
///
/// `times` must rise. `row` gets the index of each time and all the variables then, after any event at that time.
pub(crate) fn solve(
    system: &System,
    initial: &[f64],
    times: &[f64],
    settings: &Settings,
    row: &mut Row<'_>,
) -> Result<Vec<Diagnostic>> {
    let mut solution = solution(system, initial, times, settings)?;
    solution.by_ref().enumerate().try_for_each(|(index, state)| row(index, &state?))?;
    Ok(solution.warnings())
}

/// The same as an iterator over the rows, for a caller that may have seen enough before the last.
pub(crate) fn solution<'a>(
    system: &'a System,
    initial: &[f64],
    times: &[f64],
    settings: &Settings,
) -> Result<Solution<'a>> {
    Ok(Solution::new(Cow::Owned(Problem::new(system, times, settings)?), system, initial).at(times))
}

/// A system that is compiled for one span of time.
#[derive(Clone)]
pub(crate) struct Problem {
    field: field::Field,
    events: Events,
    tolerances: tolerance::Tolerances,
    forcing: Option<forcing::Forcing>,
    radicands: domain::Radicands,
    poles: Option<domain::Poles>,
    saltation: Option<saltation::Saltation>,
    span: (f64, f64),
    start: Start,
}

/// What a run knows of the time before its span.
#[derive(Clone)]
enum Start {
    Fresh,
    /// The events at its start have run, and the state is all that counts.
    Resumed,
    /// It goes on from an earlier leg, with the pending events of that. The field has its history.
    After(Box<Memory>),
}

/// Where a part of a run has ended.
pub(crate) struct Leg {
    pub t: f64,
    pub state: Vec<f64>,
    pub steps: usize,
    pub warnings: Vec<Diagnostic>,
    pub past: Past,
}

/// What a leg has left besides its state: pending events, and the history of its delays.
#[derive(Clone, Default)]
pub(crate) struct Past(Option<(Memory, Option<Box<history::History>>)>);

/// The span that is solved for rows from `start` to `end`. An event that is due at the very end may be found just after it.
fn span_of(events: &Events, start: f64, end: f64) -> (f64, f64) {
    (start, end * (1.0 + if events.watched_conditions().next().is_some() { run::COINCIDENT } else { 0.0 }))
}

impl Problem {
    pub fn new(system: &System, times: &[f64], settings: &Settings) -> Result<Self> {
        settings.check()?;
        let events = Events::new(system, Domain::Reals);
        let [start, end] = [times.first(), times.last()].map(|time| time.copied().unwrap_or(0.0));
        let span = span_of(&events, start, end);
        let field = field::Field::new(system, events.watched_conditions(), end - start);
        Ok(Self {
            tolerances: tolerance::Tolerances::new(system, &field, settings),
            forcing: forcing::Forcing::of_field(&field, span),
            radicands: domain::Radicands::new(&field),
            poles: domain::Poles::new(&field),
            saltation: None,
            field,
            events,
            span,
            start: Start::Fresh,
        })
    }

    /// A run of the system that it was made for, with no output times yet.
    pub fn start<'a>(&'a self, system: &'a System, initial: &[f64]) -> Solution<'a> {
        Solution::new(Cow::Borrowed(self), system, initial)
    }

    /// Goes from `state` over a span. After the time 0, the events at its start count as run.
    ///
    /// Given an empty `trace`, it adds its steps to that, and ends early once it has `most_steps` of them. Without, it fails then.
    pub fn leg(
        &self,
        system: &System,
        state: &[f64],
        span: (f64, f64),
        most_steps: usize,
        trace: Option<&mut Piecewise>,
    ) -> Result<Leg> {
        self.leg_after(system, (state, Past::default()), span, most_steps, trace)
    }

    /// The same from the end of another leg, as a model with delays needs.
    pub fn leg_after(
        &self,
        system: &System,
        (state, Past(past)): (&[f64], Past),
        (from, to): (f64, f64),
        most_steps: usize,
        trace: Option<&mut Piecewise>,
    ) -> Result<Leg> {
        let start = if from > 0.0 { Start::Resumed } else { Start::Fresh };
        let mut problem = Self { span: span_of(&self.events, from, to), start, ..self.clone() };
        if let Some((memory, history)) = past {
            (problem.start, problem.field.history) = (Start::After(Box::new(memory)), history);
        }
        let mut solution = problem.start(system, state).at(&[to]);
        match &trace {
            Some(trace) => solution.run.trace = Some((Piecewise::starting_at(trace.end(), trace.width), most_steps)),
            None => solution.run.most_steps = most_steps,
        }
        let last = solution.next().transpose().and_then(|last| solution.finish().map(|()| last));
        // The steps before a failure show what led to it.
        if let Some((trace, (traced, _))) = trace.zip(solution.run.trace.take()) {
            *trace = traced;
        }
        let (last, steps, warnings) = (last?, solution.steps(), solution.warnings());
        let (t, state, past) = solution.run.into_end();
        let (t, state) = last.map_or((t, state), |last| (to, last));
        Ok(Leg { t, state, steps, warnings, past })
    }
}
