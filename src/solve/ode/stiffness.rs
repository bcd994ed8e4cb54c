//! Chooses the method from h·ρ: the step times the spectral radius of the Jacobian.

use super::stepper::Method;

/// Above this h·ρ the fastest mode, and no longer accuracy, sets an explicit step.
const STIFF: f64 = 1.5;
/// Below this h·ρ an explicit method would take longer steps than the implicit one does.
const MILD: f64 = 0.1;
/// Reviews in a row that must agree before the method changes.
const AGREEING: usize = 4;
/// With fewer steps than this to go, a change does not pay.
const WORTHWHILE: f64 = 300.0;
/// Rounds of power iteration. The first half lets the vector settle.
const ROUNDS: usize = 8;

pub(super) struct Stiffness {
    pub method: Method,
    votes: usize,
}

/// An estimate of the largest modulus of an eigenvalue.
pub(super) fn spectral_radius(size: usize, pattern: &[(usize, usize)], jacobian: &[f64]) -> f64 {
    let entries = pattern.iter().zip(jacobian).map(|(&(row, column), &slope)| (row, column, slope));
    crate::solve::radius::spectral_radius(size, entries, ROUNDS)
}

impl Stiffness {
    pub fn new() -> Self {
        Self { method: Method::Explicit, votes: 0 }
    }

    /// Takes one look at the run, and returns whether the method has changed.
    pub fn review(&mut self, step: f64, radius: f64, remaining: f64) -> bool {
        let is_ill_suited = match self.method {
            Method::Explicit => step * radius > STIFF,
            Method::Implicit => step * radius < MILD,
        };
        self.votes = if is_ill_suited { self.votes + 1 } else { 0 };
        let changes = self.votes >= AGREEING && remaining > WORTHWHILE * step;
        if changes {
            self.change();
        }
        changes
    }

    pub fn change(&mut self) {
        *self = Self { method: self.method.other(), votes: 0 };
    }
}
