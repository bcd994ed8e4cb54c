//! What ends a run: the interaction or the species, the time, and the path.

use std::fmt;

use super::cause::Point;
use crate::algebra::Expr;
use crate::derive::{Reaction, System, Timing};
use crate::error::{Diagnostic, Error, Result};

/// A state beyond this is the cause of a rate that is not finite, and no longer its victim.
const HUGE: f64 = 1e30;

/// When and where a run failed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FailurePoint {
    pub t: f64,
    /// `None` for a deterministic run.
    pub path: Option<u64>,
}

impl FailurePoint {
    /// An error that has its time already, with the path.
    pub fn label(self, error: Error) -> Error {
        match self.path {
            Some(path) => error.diagnostics()[0].clone().label(format!("on path {path}")).into(),
            None => error,
        }
    }
}

/// A number to six figures.
pub(crate) fn brief(value: f64) -> String {
    crate::base::digits::significant(value, 6)
}

impl fmt::Display for FailurePoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "at t = {}", brief(self.t))?;
        self.path.map_or(Ok(()), |path| write!(f, " on path {path}"))
    }
}

/// A rate that is negative, infinite or NaN.
pub(crate) fn bad_rate(reaction: &Reaction, rate: f64, when: FailurePoint) -> Error {
    let (problem, remedy) = if rate < 0.0 && reaction.timing == Timing::Event {
        ("negative".to_owned(), "write `max(0, ...)` around it")
    } else if rate < 0.0 {
        let remedy = "a rate counts events: write the loss as an interaction of its own, or use `max(0, ...)`";
        (format!("negative ({})", brief(rate)), remedy)
    } else {
        let problem = if rate.is_nan() { "undefined (NaN)" } else { "infinite" };
        (problem.to_owned(), "look for a division by zero, or a root or a logarithm of a negative number")
    };
    let message = format!("the rate of `{}` is {problem} {when}", reaction.label);
    Diagnostic::error(message).at(reaction.place.clone()).fix(remedy).into()
}

/// `error`, with the operation that keeps `expr` from being finite at a state and a time, if one does.
pub(crate) fn with_cause(error: Error, expr: &Expr, system: &System, state: &[f64], t: f64) -> Error {
    Point { symbols: &system.arguments(), values: &[state, &[t]].concat() }.explain(error, expr)
}

/// The variable that has run away, if one has.
pub(super) fn runaway(system: &System, state: &[f64]) -> Option<usize> {
    let size = |variable: &usize| state[*variable].abs();
    let largest = (0..system.names.len()).max_by(|a, b| size(a).total_cmp(&size(b)));
    largest.filter(|variable| size(variable) > HUGE)
}

/// A species whose next value is not finite.
pub(super) fn overflow(name: &str, when: FailurePoint) -> Error {
    Error::model(
        format!("`{name}` overflows {when}"),
        "either the model grows without bound or explodes, and needs an earlier `--t-end`, or the step is too long for it",
    )
}

/// A species whose rate of change is infinite or NaN at a moderate state.
pub(super) fn undefined_change(name: &str, when: FailurePoint) -> Error {
    Error::model(
        format!("the rate of change of `{name}` is infinite or undefined {when}"),
        "look for a division by zero or a root of a negative number; a shorter `--dt` or `--method ode` may avoid it",
    )
}

/// Fails for a model that no stochastic method can start.
pub(crate) fn check_stochastic(system: &System) -> Result<()> {
    system.require_stochastic()?;
    let mut species = system.names.iter().zip(&system.initial).zip(&system.continuous);
    match species.find(|((_, value), continuous)| !**continuous && !(0.0..f64::INFINITY).contains(*value)) {
        Some(((name, value), _)) => Err(Error::model(
            format!("`{name}` starts at {}, which is no size of a population", brief(*value)),
            "give it a value of 0 or more, or use `--method ode`",
        )),
        None => Ok(()),
    }
}
