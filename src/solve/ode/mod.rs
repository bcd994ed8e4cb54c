//! The adaptive ODE solver.
//!
//! A system and output times come in, and one row goes to the `output` for each time.
//! A `stepper` takes the steps, by `explicit` or by `implicit`, and only ever sees a smooth problem:
//! `switches` holds every comparison and `floor` at its present value, `crossing`
//! finds the moment that one changes, and `run` restarts from there. `field` is the
//! `right_side`, sliding included. `forcing` keeps a step from passing over a pulse,
//! and `domain` over a pole. `tolerance` gives each variable its absolute tolerance,
//! by what `growth` says of it, and `stiffness` chooses between the two methods.

mod crossing;
mod domain;
mod dop853;
mod explicit;
mod failure;
mod field;
pub(crate) mod forcing;
mod growth;
mod implicit;
mod linear;
mod newton;
mod output;
mod right_side;
mod run;
mod stepper;
mod stiffness;
mod switches;
mod table;
mod tolerance;

use output::{Output, Row};

use super::events::{Domain, Events};
use crate::derive::System;
use crate::error::{Diagnostic, Error, Result};

/// Steps in one run.
const MOST_STEPS: usize = 50_000_000;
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
        Self { rtol: 1e-8, atol: None }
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
    solve_within(MOST_STEPS, system, initial, times, settings, row)
}

/// The same, failing after `most_steps` steps.
pub(crate) fn solve_within(
    most_steps: usize,
    system: &System,
    initial: &[f64],
    times: &[f64],
    settings: &Settings,
    row: &mut Row<'_>,
) -> Result<Vec<Diagnostic>> {
    Problem::new(system, times, settings)?.solve_within(most_steps, system, initial, times, row)
}

/// A system that is compiled for one span of time.
#[derive(Clone)]
pub(super) struct Problem {
    field: field::Field,
    events: Events,
    tolerances: tolerance::Tolerances,
    forcing: Option<forcing::Forcing>,
    radicands: domain::Radicands,
    poles: Option<domain::Poles>,
    span: (f64, f64),
}

impl Problem {
    pub fn new(system: &System, times: &[f64], settings: &Settings) -> Result<Self> {
        settings.check()?;
        let events = Events::new(system, Domain::Reals);
        let field = field::Field::new(system, events.watched_conditions());
        // An event that is due at the very end may be found just after it.
        let margin = if events.watched_conditions().next().is_some() { run::COINCIDENT } else { 0.0 };
        let [start, end] = [times.first(), times.last()].map(|time| time.copied().unwrap_or(0.0));
        let span = (start, end * (1.0 + margin));
        Ok(Self {
            tolerances: tolerance::Tolerances::new(system, &field, settings),
            forcing: forcing::Forcing::of_field(&field, span),
            radicands: domain::Radicands::new(&field),
            poles: domain::Poles::new(&field),
            field,
            events,
            span,
        })
    }

    /// As [`solve`], for the system and the times that it was made for.
    pub fn solve(&self, system: &System, times: &[f64], row: &mut Row<'_>) -> Result<Vec<Diagnostic>> {
        self.solve_within(MOST_STEPS, system, &system.initial, times, row)
    }

    fn solve_within(
        &self,
        most_steps: usize,
        system: &System,
        initial: &[f64],
        times: &[f64],
        row: &mut Row<'_>,
    ) -> Result<Vec<Diagnostic>> {
        if times.is_empty() {
            return Ok(Vec::new());
        }
        let (mut problem, mut output) = (self.clone(), Output::new(times, row));
        loop {
            if let Some(outcome) = run::Run::solve(system, problem, initial, &mut output, most_steps).transpose() {
                return output.release().and(outcome);
            }
            output.rewind();
            problem = self.clone();
            problem.tolerances.make_strict();
        }
    }
}
