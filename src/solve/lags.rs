//! What the solvers of delay equations share.

use super::events::{Bounds, Interval};
use crate::derive::{Lag, System};
use crate::error::{Error, shorten};

/// The numbers that a solver may remember of the past.
pub(super) const MOST_NUMBERS: usize = 50_000_000;

/// How far back any lag can look on a path from `start`. It is infinite unless interval arithmetic shows a bound.
pub(super) fn reach(system: &System, start: &[f64]) -> f64 {
    let mut bounds = Bounds::new(system.lags.iter().map(|lag| &lag.delay), &system.arguments());
    let mut is_still: Vec<bool> = system.drift.iter().map(|rate| rate.is_zero()).collect();
    let positions = system.positions();
    let changed = (system.events.iter().flat_map(|event| &event.assignments).map(|(symbol, _)| positions[symbol]))
        .chain(system.reactions.iter().flat_map(|reaction| &reaction.change).map(|(variable, _)| *variable))
        .chain(system.environment.variables())
        .chain(system.constraints.iter().flat_map(|constraint| &constraint.change).map(|(variable, _)| *variable))
        .chain(system.lags.iter().map(|lag| lag.variable));
    changed.for_each(|variable| is_still[variable] = false);
    for (at, range) in bounds.arguments_mut().iter_mut().enumerate() {
        *range = match (is_still.get(at), system.continuous.get(at)) {
            (Some(true), _) => Interval::point(start[at]),
            (_, Some(true)) => Interval::between(f64::NEG_INFINITY, f64::INFINITY),
            _ => Interval::between(0.0, f64::INFINITY),
        };
    }
    bounds.run().map(|range| range.high).fold(0.0, f64::max)
}

pub(super) fn bad_delay(lag: &Lag, value: f64, t: f64) -> Error {
    let message = format!("the delay `{}` is {value} at t = {t}", shorten(&lag.delay.to_string(), 80));
    Error::model(message, "a delay is finite and 0 or more: write `max(0, ...)` around it")
}

pub(super) fn too_long(t: f64) -> Error {
    Error::model(
        format!("at t = {t} the delays need more of the past than the limit of {MOST_NUMBERS} numbers"),
        "take longer steps, or give a delay that varies a bound, as in `min(tau, 10)`",
    )
}
