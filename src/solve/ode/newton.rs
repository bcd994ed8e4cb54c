//! The correction d of an implicit step, from d + ψ = c·f(y⁰ + d), by Newton's method with a Jacobian that is kept.

use super::backward::Equation;
use super::field::Field;
use super::linear::{Linear, Rows};
use super::packs::{Packs, pack};

/// Iterations before the method has failed.
const ITERATIONS: usize = 4;
/// The error that may be left in a correction, as a share of the tolerance of the step.
const LEFT: f64 = 0.15;
/// The part of that which a linear iteration may leave.
const LINEAR_SHARE: f64 = 0.5;
/// Steps that one Jacobian may serve.
const LIFETIME: usize = 20;
/// Factors are renewed when c or an entry of their diagonal is off by this factor.
const DRIFT: f64 = 1.3;
/// The estimate of the rate grows by this factor in each step, so that it is measured again now and then.
const AGEING: f64 = 1.3;
/// Where c·J has an entry this large, the rounding of a first update shows in the slow modes, and a second removes it.
const ILL_CONDITIONED: f64 = 1e12;
/// Sliding changes the Jacobian, so up to this many variables it is then taken by differences.
const MOST_DIFFERENCED: usize = 200;
/// The iteration is never expected to contract by more than this, so that a lucky step does not end the next too early.
const FASTEST_RATE: f64 = 1e-4;

#[derive(Clone)]
pub(super) struct Newton {
    pub linear: Linear,
    /// The solver that is not in use: that for differences, or that for derivatives.
    spare: Option<Linear>,
    is_differenced: bool,
    /// Steps since the factors were made, and their diagonal of J.
    age: usize,
    diagonal: Vec<f64>,
    /// The largest size in that.
    fastest: f64,
    /// The share of its error that an iteration is thought to leave.
    rate: f64,
    update: Packs,
}

/// A full matrix, with the diagonal entry first in each row.
fn full(size: usize) -> Rows {
    let mut rows = Rows::new();
    for row in 0..size {
        for column in (row..size).chain(0..row) {
            rows.push(column, 0.0);
        }
        rows.end_row();
    }
    rows
}

impl Newton {
    pub fn new(field: &Field) -> Self {
        let (diagonal, update) = (vec![0.0; field.moving.len()], Packs::zeros(field.moving.len()));
        let (spare, is_differenced, age, fastest, rate) = (None, false, LIFETIME, 0.0, 1.0);
        Self { linear: field.linear(), spare, is_differenced, age, diagonal, fastest, rate, update }
    }

    /// Forgets the Jacobian.
    pub fn start(&mut self, field: &Field) {
        let size = self.diagonal.len();
        if self.is_differenced != (field.is_sliding() && size <= MOST_DIFFERENCED) {
            self.is_differenced ^= true;
            std::mem::swap(&mut self.linear, self.spare.get_or_insert_with(|| Linear::new(full(size))));
        }
        (self.age, self.rate) = (LIFETIME, 1.0);
    }

    /// Finds the correction of a step to the time `t`, and returns its norm.
    #[inline(always)]
    pub fn correct(&mut self, field: &mut Field, equation: &mut Equation, t: f64, c: f64) -> Option<f64> {
        field.go_to(&equation.predicted, t);
        let mismatch = self.linear.mismatch(c);
        let is_off = |ratio: f64| !(1.0 / DRIFT..DRIFT).contains(&ratio);
        let mut is_stale =
            self.age >= LIFETIME || is_off(mismatch) || (self.linear.is_cheap() && (mismatch - 1.0).abs() > 0.01);
        // With a Jacobian that is far too steep every update is tiny, and would pass for convergence.
        if is_stale || field.has_abrupt_jacobian {
            self.differentiate(field, equation);
            let mut diagonals = self.linear.jacobian.diagonal().zip(&self.diagonal);
            is_stale =
                is_stale || diagonals.any(|(new, old)| is_off((1.0 + (c * new).abs()) / (1.0 + (c * old).abs())));
        }
        loop {
            self.age = if is_stale { 0 } else { self.age + 1 };
            let norm = if !is_stale || self.factorise(c) { self.iterate(field, equation, t, c) } else { None };
            if norm.is_some() {
                return norm;
            } else if is_stale {
                self.start(field);
                return None;
            }
            field.go_to(&equation.predicted, t);
            self.differentiate(field, equation);
            (self.rate, is_stale) = (1.0, true);
        }
    }

    /// Returns whether the factors can be used.
    fn factorise(&mut self, c: f64) -> bool {
        self.diagonal.iter_mut().zip(self.linear.jacobian.diagonal()).for_each(|(old, new)| *old = new);
        self.fastest = self.diagonal.iter().fold(0.0, |fastest, rate| rate.abs().max(fastest));
        self.linear.factorise(c)
    }

    /// Takes the Jacobian at the field's present point, which is y⁰.
    fn differentiate(&mut self, field: &mut Field, Equation { predicted, weights, .. }: &Equation) {
        let jacobian = &mut self.linear.jacobian;
        if !self.is_differenced {
            return field.jacobian(&mut jacobian.values);
        }
        let (size, centre) = (predicted.len(), field.velocities());
        for (column, &value) in predicted.iter().enumerate() {
            let shift = (f64::EPSILON.sqrt() * value.abs()).max(weights[column].recip());
            field.point[field.moving[column]] = value + shift;
            for (row, (rate, centre)) in field.velocities().into_iter().zip(&centre).enumerate() {
                let quotient = Some((rate - centre) / shift).filter(|quotient| quotient.is_finite());
                jacobian.values[row * size + (size + column - row) % size] = quotient.unwrap_or(0.0);
            }
            field.point[field.moving[column]] = value;
        }
    }

    /// The field is at y⁰.
    #[inline(always)]
    fn iterate(&mut self, field: &mut Field, equation: &mut Equation, t: f64, c: f64) -> Option<f64> {
        let (Equation { predicted, history, weights, correction }, update) = (equation, &mut self.update);
        let mut previous = f64::INFINITY;
        for iteration in 0..ITERATIONS {
            field.velocity(update);
            for ((update, history), correction) in
                update.packs.iter_mut().zip(&history.packs).zip(&mut correction.packs)
            {
                *correction = if iteration == 0 { Default::default() } else { *correction };
                *update = pack(|at| c * update[at] - history[at] - correction[at]);
            }
            let inexact = self.linear.solve(c, update, weights, LINEAR_SHARE * LEFT)?;
            for (correction, update) in correction.packs.iter_mut().zip(&update.packs) {
                *correction = pack(|at| correction[at] + update[at]);
            }
            let norm = Some(weights.weighted_norm(update.packs.iter())).filter(|&norm| norm < 2.0 * previous)?;
            let rate = if iteration == 0 { AGEING * self.rate } else { (norm / previous).max(0.1 * self.rate) };
            self.rate = rate.clamp(FASTEST_RATE, 1.0);
            let has_leaked = iteration == 0 && norm > 0.0 && c * self.fastest > ILL_CONDITIONED;
            if norm * self.rate.max(inexact) <= LEFT && !has_leaked {
                return Some(if iteration == 0 { norm } else { weights.weighted_norm(correction.packs.iter()) });
            }
            previous = norm;
            for ((update, predicted), correction) in
                update.packs.iter_mut().zip(&predicted.packs).zip(&correction.packs)
            {
                *update = pack(|at| predicted[at] + correction[at]);
            }
            field.go_to(update, t);
        }
        None
    }
}
