//! Draws for the trial of a step, which must be the same numbers in two solvers.
//!
//! Their means would not do: a rate that is drawn afresh around 0 is 0 on average, and still limits the step.

use crate::algebra::{Expr, Function, Symbol};
use crate::derive::System;
use crate::model::DrawLaw;

/// A value with the mean and the variance of a draw, for a `z` with the mean 0 and the variance 1 that is within ±√3.
fn typical_value(law: DrawLaw, arguments: &[Expr], z: Expr, volume: f64) -> Expr {
    let (a, b, volume) = (&arguments[0], &arguments[arguments.len() - 1], Expr::from_f64(volume));
    let count = |mean: Expr, variance: Expr| {
        let at_least_zero = |value: Expr| Expr::call(Function::Max, [value, Expr::zero()]);
        at_least_zero(mean + &z * at_least_zero(variance / &volume).sqrt())
    };
    match law {
        DrawLaw::Binomial => Expr::call(Function::Min, [count(a * b, a * b * (Expr::one() - b)), a.clone()]),
        DrawLaw::Poisson => count(a.clone(), a.clone()),
        DrawLaw::Normal => a + b * &z,
        DrawLaw::Student => &arguments[1] + b * &z,
        DrawLaw::Beta
        | DrawLaw::Lognormal
        | DrawLaw::Loguniform
        | DrawLaw::Exponential
        | DrawLaw::Gamma
        | DrawLaw::NegativeBinomial
        | DrawLaw::Geometric => {
            let (mean, square) =
                (law.mean(arguments), law.moment(arguments, 2, &volume.powi(-1)).unwrap_or_else(Expr::zero));
            count(mean.clone(), (square - mean.powi(2)) * &volume)
        }
        DrawLaw::Uniform => (a + b) / Expr::integer(2) + (b - a) * &z / Expr::integer(12).sqrt(),
    }
}

/// The system with each draw as a fixed sequence of typical values. An event that draws counts its firings in a new variable.
pub(super) fn with_typical_draws(system: &System) -> System {
    let (mut typical, mut frequency) = (system.clone(), 0);
    for index in (0..system.events.len()).filter(|&index| !system.events[index].draws.is_empty()) {
        let counter = Symbol::new(&format!("firings of event {index}"));
        typical.add_variable(counter.clone(), Expr::zero());
        let (event, count) = (&mut typical.events[index], Expr::symbol(&counter) + Expr::one());
        event.replace_draws(&mut |law, arguments| {
            // The angles kn² are evenly spread and uncorrelated, since π is irrational (Weyl).
            frequency += 1;
            let z = Expr::integer(2).sqrt() * Expr::call(Function::Sin, [Expr::integer(frequency) * count.powi(2)]);
            typical_value(law, arguments, z, system.volume)
        });
        event.assignments.push((counter, count));
    }
    typical
}
