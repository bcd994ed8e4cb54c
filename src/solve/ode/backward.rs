//! The recent past of some variables as their backward differences at one spacing, and the equation of the next step.
//!
//! A step of order k predicts y⁰ = Σ ∇ʲy, and solves d + ψ = c·f(y⁰ + d) for the correction d, with ψ = Σ γⱼ∇ʲy/αₖ.

use std::ops::Range;

use super::packs::{Pack, Packs, WIDTH, pack};
use super::tolerance::Tolerance;

pub(super) const HIGHEST: usize = 5;
/// γₖ = 1 + 1/2 + … + 1/k.
pub(super) const GAMMA: [f64; HIGHEST + 1] = [0.0, 1.0, 3.0 / 2.0, 11.0 / 6.0, 25.0 / 12.0, 137.0 / 60.0];

type Factors = [f64; HIGHEST + 1];

/// The factors of ∇⁰y to ∇⁵y in the solution at `steps` from the last point.
#[inline(always)]
fn interpolation(steps: f64) -> Factors {
    let mut factors = [1.0; HIGHEST + 1];
    for j in 1..HIGHEST + 1 {
        factors[j] = factors[j - 1] * ((steps + (j - 1) as f64) * (1.0 / j as f64));
    }
    factors
}

/// Does `work` with the order as a constant, so that its loops unroll.
#[inline(always)]
fn unrolled(order: usize, mut work: impl FnMut(usize)) {
    match order {
        1 => work(1),
        2 => work(2),
        3 => work(3),
        4 => work(4),
        _ => work(HIGHEST),
    }
}

/// Σ factorⱼ·∇ʲy over some orders, from the highest, whose terms are the smallest.
#[inline(always)]
fn combination(differences: &[Pack], factors: &Factors, orders: Range<usize>) -> Pack {
    let mut sum = [-0.0; WIDTH];
    for j in orders.rev() {
        sum = pack(|at| sum[at] + factors[j] * differences[j][at]);
    }
    sum
}

#[derive(Clone)]
pub(super) struct Equation {
    /// y⁰.
    pub predicted: Packs,
    /// ψ.
    pub history: Packs,
    /// The reciprocal of each tolerance.
    pub weights: Packs,
    pub correction: Packs,
}

#[derive(Clone)]
pub(super) struct Backward {
    /// ∇⁰y to ∇⁷y. The two past the order estimate the error of this order and of the next.
    differences: Vec<[Pack; HIGHEST + 3]>,
    pub position: Packs,
    pub equation: Equation,
    interpolated: Packs,
}

impl Backward {
    pub fn new(size: usize) -> Self {
        let [position, interpolated, predicted, history, weights, correction] = [(); 6].map(|()| Packs::zeros(size));
        let (differences, equation) =
            (vec![Default::default(); position.packs.len()], Equation { predicted, history, weights, correction });
        Self { differences, position, equation, interpolated }
    }

    /// At first order.
    pub fn start(&mut self, position: &[f64], velocity: &[f64], step: f64) {
        for (at, (&value, rate)) in position.iter().zip(velocity).enumerate() {
            self.set(at, value, step * rate);
        }
    }

    /// Puts a variable on a straight line.
    pub fn set(&mut self, variable: usize, value: f64, rise: f64) {
        self.position[variable] = value;
        for (differences, j) in self.differences[variable / WIDTH].iter_mut().zip(0..) {
            differences[variable % WIDTH] = [value, rise].get(j).copied().unwrap_or(0.0);
        }
    }

    /// Takes the differences of the same polynomial at `ratio` times the spacing.
    #[inline(always)]
    pub fn respace(&mut self, order: usize, ratio: f64) {
        unrolled(
            order,
            #[inline(always)]
            |order| {
                // Row m starts as the solution m new steps back, and ends as its m-th difference.
                let mut matrix = [[0.0; HIGHEST + 1]; HIGHEST + 1];
                (0..order + 1).for_each(|back| matrix[back] = interpolation(-ratio * back as f64));
                for level in 1..order + 1 {
                    for row in (level..order + 1).rev() {
                        matrix[row] = std::array::from_fn(|column| matrix[row - 1][column] - matrix[row][column]);
                    }
                }
                for differences in &mut self.differences {
                    for row in 1..order + 1 {
                        differences[row] = combination(differences, &matrix[row], row..order + 1);
                    }
                }
            },
        );
    }

    /// Sets y⁰ and ψ. `inverse` is 1/αₖ.
    #[inline(always)]
    pub fn predict(&mut self, order: usize, inverse: f64) {
        let Equation { predicted, history, .. } = &mut self.equation;
        unrolled(
            order,
            #[inline(always)]
            |order| {
                let unknowns = predicted.packs.iter_mut().zip(&mut history.packs);
                for ((predicted, history), differences) in unknowns.zip(&self.differences) {
                    let weighted = combination(differences, &GAMMA, 1..order + 1);
                    *predicted = combination(differences, &[1.0; HIGHEST + 1], 0..order + 1);
                    *history = pack(|at| inverse * weighted[at]);
                }
            },
        );
    }

    /// Sets the weights for the step to y⁰, from each tolerance times `slack`.
    #[inline(always)]
    pub fn weigh(&mut self, tolerances: impl Iterator<Item = Tolerance>, slack: f64) {
        let Equation { predicted, weights, .. } = &mut self.equation;
        let ends = self.position.iter().zip(predicted.iter());
        for ((weight, (start, end)), allowed) in weights.iter_mut().zip(ends).zip(tolerances) {
            *weight = 1.0 / (slack * allowed.between(*start, *end));
        }
    }

    /// Takes the correction into the differences and the position.
    #[inline(always)]
    pub fn absorb(&mut self, order: usize) {
        unrolled(
            order,
            #[inline(always)]
            |order| {
                let ends = self.position.packs.iter_mut().zip(&self.equation.correction.packs);
                for (differences, (position, &correction)) in self.differences.iter_mut().zip(ends) {
                    differences[order + 2] = pack(|at| correction[at] - differences[order + 1][at]);
                    differences[order + 1] = correction;
                    for j in (0..order + 1).rev() {
                        differences[j] = pack(|at| differences[j + 1][at] + differences[j][at]);
                    }
                    *position = differences[0];
                }
            },
        );
    }

    /// The size of ∇ʲy over the tolerances.
    #[inline(always)]
    pub fn norm(&self, j: usize) -> f64 {
        self.equation.weights.weighted_norm(self.differences.iter().map(|differences| &differences[j]))
    }

    /// A part of the position at `steps` from the last point.
    #[inline(always)]
    pub fn at(&mut self, order: usize, steps: f64, part: Range<usize>) -> &[f64] {
        let (factors, packs) = (interpolation(steps), part.start / WIDTH..part.end.div_ceil(WIDTH));
        let (values, differences) = (&mut self.interpolated.packs[packs.clone()], &self.differences[packs]);
        unrolled(
            order,
            #[inline(always)]
            |order| {
                for (values, differences) in values.iter_mut().zip(differences) {
                    *values = combination(differences, &factors, 0..order + 1);
                }
            },
        );
        &self.interpolated[part]
    }
}
