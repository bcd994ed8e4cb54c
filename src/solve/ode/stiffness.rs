//! Chooses the method from h·ρ: the step times the spectral radius of the Jacobian.

use super::linear::Rows;
use super::stepper::Method;

/// To follow a mode to the tolerance ε, the explicit method takes h·ρ ≈ 5·ε^(1/8). At this multiple of that, or else
/// at the limit after it, the fastest mode has died out and still sets the step.
const STIFF: (f64, f64) = (2.5, 1.5);
/// The implicit method takes about nine steps for each explicit one. Below this share of the stiff h·ρ it is the slower.
const MILD: f64 = 1.0 / 15.0;
/// Reviews in a row that must agree before the method changes.
const AGREEING: usize = 3;
/// An implicit step that has grown by this factor since the last review has not yet found its length.
const GROWING: f64 = 2.0;
/// With fewer steps than this to go, a change does not pay.
const WORTHWHILE: f64 = 40.0;
/// Rounds of power iteration. The first half lets the vector settle.
const ROUNDS: usize = 8;

#[derive(Clone)]
pub(super) struct Stiffness {
    pub method: Method,
    votes: usize,
    /// The step at the last review.
    step: f64,
    /// The h·ρ above which the explicit method is ill suited.
    stiff: f64,
}

/// An estimate of the largest modulus of an eigenvalue.
pub(super) fn spectral_radius(jacobian: &Rows) -> f64 {
    let multiply = |vector: &[f64], product: &mut [f64]| {
        for (row, entry) in product.iter_mut().enumerate() {
            *entry = jacobian.dot(jacobian.span(row), vector);
        }
    };
    crate::solve::radius::spectral_radius(jacobian.size(), multiply, ROUNDS)
}

impl Stiffness {
    /// `rtol` is that of an explicit step.
    pub fn new(rtol: f64) -> Self {
        Self { method: Method::Explicit, votes: 0, step: 0.0, stiff: (STIFF.0 * 5.0 * rtol.powf(0.125)).min(STIFF.1) }
    }

    /// Takes one look at the run, and returns whether the method has changed.
    pub fn review(&mut self, step: f64, jacobian: &Rows, remaining: f64) -> bool {
        let is_growing = step > GROWING * std::mem::replace(&mut self.step, step);
        let is_ill_suited = match self.method {
            // No eigenvalue is larger than the largest sum of a row, which often saves the estimate.
            Method::Explicit => {
                let is_steep =
                    |row: usize| step * jacobian.row(row).map(|(_, entry)| entry.abs()).sum::<f64>() > self.stiff;
                (0..jacobian.size()).any(is_steep) && step * spectral_radius(jacobian) > self.stiff
            }
            // A fast decay on the diagonal saves the estimate.
            Method::Implicit => {
                !is_growing
                    && jacobian.diagonal().all(|rate| step * rate > -self.stiff)
                    && step * spectral_radius(jacobian) < MILD * self.stiff
            }
        };
        self.votes = if is_ill_suited { self.votes + 1 } else { 0 };
        let changes = self.votes >= AGREEING && remaining > WORTHWHILE * step;
        if changes {
            self.choose(self.method.other());
        }
        changes
    }

    pub fn choose(&mut self, method: Method) {
        (self.method, self.votes, self.step) = (method, 0, 0.0);
    }
}
