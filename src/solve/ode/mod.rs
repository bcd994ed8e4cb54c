//! The adaptive ODE solver.
//!
//! A system and output times come in, and one row goes out for each time.
//! A `stepper` takes the steps, by `explicit` or by `diffsol`, and only ever sees a smooth problem:
//! `switches` holds every comparison and `floor` at its present value, `crossing`
//! finds the moment that one changes, and `run` restarts from there. `field` is the
//! right side, sliding included. `forcing` keeps a step from passing over a pulse,
//! and `domain` over a pole. `tolerance` gives each variable its absolute tolerance,
//! and `stiffness` chooses between an explicit and an implicit method.

mod crossing;
mod domain;
mod dop853;
mod explicit;
mod failure;
mod field;
mod forcing;
mod run;
mod stepper;
mod stiffness;
mod switches;
mod tolerance;

use std::cell::RefCell;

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
    row: &mut dyn FnMut(usize, &[f64]) -> Result<()>,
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
    row: &mut dyn FnMut(usize, &[f64]) -> Result<()>,
) -> Result<Vec<Diagnostic>> {
    settings.check()?;
    let (Some(&start), Some(&end)) = (times.first(), times.last()) else { return Ok(Vec::new()) };
    let events = super::events::Events::new(system, super::events::Domain::Reals);
    let field = RefCell::new(field::Field::new(system, events.watched_conditions()));
    run::Run::new(system, &field, events, settings, (start, end), run::Rows { times, done: 0, row }, most_steps)
        .finish(initial)
}
