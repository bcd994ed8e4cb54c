//! The derivatives S of the state by some directions in its start, which obey S' = J·S.
//!
//! A parameter is a variable that stands still, so its row of S is a source. A stepper carries the rows of the variables
//! that move behind its position, and controls their error too.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use super::backward::Equation;
use super::field::Field;
use super::linear::{Direct, Rows};
use super::right_side::RightSide;
use crate::algebra::Symbol;

#[derive(Clone)]
pub(super) struct Tangents {
    /// The number of directions.
    pub width: usize,
    /// By variable and direction, at the end of the last step or jump, or at the row that is being written.
    pub values: Vec<f64>,
    /// The derivatives by all variables, those that move first, and room for them.
    derivatives: RightSide,
    entries: Vec<f64>,
    /// The part for the variables that move, and the place of each of its entries among all.
    jacobian: Rows,
    inner: Vec<usize>,
    direct: Arc<OnceLock<Direct>>,
    /// Each other entry, with its row and its variable.
    outer: Vec<(usize, usize, usize)>,
    /// An entry, the place in S' to which it adds, and its factor.
    sources: Vec<(usize, usize, f64)>,
}

impl Tangents {
    pub fn new(field: &Field, variables: usize) -> Self {
        let still = (0..variables).filter(|variable| field.moving.binary_search(variable).is_err());
        let order: Vec<usize> = field.moving.iter().copied().chain(still).collect();
        let columns: HashMap<Symbol, usize> = order.iter().map(|&at| field.symbols[at].clone()).zip(0..).collect();
        let derivatives = field.right_side.widened(&columns);
        let (mut jacobian, mut inner, mut outer) = (Rows::new(), Vec::new(), Vec::new());
        for row in 0..field.moving.len() {
            for (entry, (column, _)) in derivatives.pattern.span(row).zip(derivatives.pattern.row(row)) {
                if column < field.moving.len() {
                    jacobian.push(column, 0.0);
                    inner.push(entry);
                } else {
                    outer.push((entry, row, order[column]));
                }
            }
            jacobian.end_row();
        }
        let entries = derivatives.pattern.values.clone();
        let (values, direct, sources) = Default::default();
        Self { width: 0, values, derivatives, entries, jacobian, inner, direct, outer, sources }
    }

    pub fn of(&self, variable: usize) -> &[f64] {
        &self.values[variable * self.width..][..self.width]
    }

    pub fn of_mut(&mut self, variable: usize) -> &mut [f64] {
        &mut self.values[variable * self.width..][..self.width]
    }

    /// Takes up the rows of the variables that stand still, after a jump.
    pub fn renew_sources(&mut self) {
        let mut sources = Vec::new();
        for &(entry, row, variable) in &self.outer {
            let weights = self.of(variable).iter().zip(row * self.width..).filter(|(weight, _)| **weight != 0.0);
            sources.extend(weights.map(|(&weight, place)| (entry, place, weight)));
        }
        self.sources = sources;
    }

    /// Writes S' at `point` for the `rows` of the variables that move.
    pub fn velocity(&mut self, point: &[f64], rows: &[f64], velocity: &mut [f64]) {
        self.derivatives.jacobian(point, &mut self.entries);
        self.jacobian.values.iter_mut().zip(&self.inner).for_each(|(value, &entry)| *value = self.entries[entry]);
        velocity.fill(0.0);
        for &(entry, place, weight) in &self.sources {
            velocity[place] += weight * self.entries[entry];
        }
        for (row, sums) in velocity.chunks_exact_mut(self.width).enumerate() {
            for (column, derivative) in self.jacobian.row(row) {
                let tangents = &rows[column * self.width..][..self.width];
                sums.iter_mut().zip(tangents).for_each(|(sum, tangent)| *sum += derivative * tangent);
            }
        }
    }
}

/// The correction d of the tangents in an implicit step. Their equation is linear: (I − cJ)·d = c·S'(S⁰) − ψ.
#[derive(Clone)]
pub(super) struct Corrector(Direct);

impl Corrector {
    pub fn new(tangents: &Tangents) -> Self {
        Self(tangents.direct.get_or_init(|| Direct::new(&tangents.jacobian)).clone())
    }

    /// `point` is the end of the step. Returns whether there is a solution.
    pub fn correct(&mut self, tangents: &mut Tangents, equation: &mut Equation, point: &[f64], c: f64) -> bool {
        let Equation { predicted, history, correction, .. } = equation;
        tangents.velocity(point, predicted, correction);
        correction.iter_mut().zip(history.iter()).for_each(|(value, history)| *value = c * *value - history);
        self.0.solve(&tangents.jacobian, c, correction)
    }
}
