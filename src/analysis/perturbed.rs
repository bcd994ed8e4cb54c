//! A solution beside the true one, which shows whether errors as small as the solver's can change its fate.
//!
//! They can on a set that the exact flow keeps to and that repels its neighbours, such as the stable manifold of a saddle.

use crate::algebra::{Expr, Symbol};
use crate::derive::System;

/// A number between 1 and 2 for each variable. No two are the same, so that they break any symmetry.
fn weight(variable: usize) -> f64 {
    1.0 + (0.618_033_988_749 * (variable * variable) as f64).fract()
}

/// `system` with each drift off by a share, which is its last variable. A zero of the drift stays one.
pub(super) fn perturbed(system: &System) -> System {
    let share = Symbol::new("the perturbation");
    let factor = |at: usize| Expr::one() + Expr::symbol(&share) * Expr::from_f64(weight(at));
    let mut perturbed = system.with_drift(system.drift.iter().zip(0..).map(|(rate, at)| rate * factor(at)).collect());
    perturbed.add_variable(share, Expr::zero());
    perturbed
}

/// The start of that system, in which each variable that has a drift is off too.
pub(super) fn perturbed_start(system: &System, start: &[f64], share: f64) -> Vec<f64> {
    let moved = |at: usize| start[at] * if system.drift[at].is_zero() { 1.0 } else { 1.0 + share * weight(at + 1) };
    (0..start.len()).map(moved).chain([share]).collect()
}
