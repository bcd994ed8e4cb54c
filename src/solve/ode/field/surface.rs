//! The boundary of a switch, with the gradient of its argument.

use super::Field;
use crate::algebra::number::TIE;
use crate::algebra::{Expr, Node, Symbol};
use crate::compile::Tape;

/// Two gradients are parallel if they differ by less than this, once each has its largest entry scaled to 1.
const PARALLEL: f64 = 1e-7;

#[derive(Clone)]
pub(super) struct Surface {
    pub switch: usize,
    /// The value of the argument on it.
    pub boundary: f64,
    /// The variables that the argument reads, and last the time, which has the column after theirs.
    columns: Vec<usize>,
    /// The derivatives by `columns`, and then the argument.
    tape: Tape,
    /// The switches whose arguments read its cell, as `floor(X) > 2` reads that of `floor(X)`.
    pub dependents: Vec<usize>,
    /// The formulas of the drift that read its cell or theirs, rising.
    pub formulas: Vec<usize>,
}

impl Surface {
    pub fn new(field: &Field, switch: usize) -> Self {
        let mut argument = field.switches.argument(switch);
        // An odd power has the sign of its base, and no gradient where that is 0.
        if let Node::Power([base, power]) = argument.node()
            && field.switches.is_sign(switch)
            && power.as_integer().is_some_and(|power| power % 2 == 1)
        {
            argument = base;
        }
        let (mut columns, mut outputs): (Vec<usize>, Vec<Expr>) =
            argument.gradient(&|symbol| field.column(symbol)).into_iter().unzip();
        columns.push(field.moving.len());
        outputs.extend([argument.derivative(&Symbol::time()), argument.clone()]);
        let dependents = field.switches.dependents(switch, &field.symbols);
        let cell = |&switch: &usize| &field.symbols[field.switches.slot(switch)];
        let reads = |formula: &Expr| dependents.iter().chain([&switch]).any(|at| formula.contains(cell(at)));
        let formulas = field.right_side.formulas().enumerate().filter(|(_, formula)| reads(formula));
        let formulas = formulas.map(|(at, _)| at).collect();
        Self { switch, boundary: 0.0, columns, tape: Tape::new(&outputs, &field.symbols), dependents, formulas }
    }

    pub fn at(self, boundary: f64) -> Self {
        Self { boundary, ..self }
    }

    pub fn gradient(&mut self, point: &[f64]) -> Gradient<'_> {
        let (argument, derivatives) = self.tape.evaluate(point).split_last().expect("it has the argument");
        Gradient { columns: &self.columns, derivatives, gap: argument - self.boundary }
    }

    /// Removes the error by which the state has missed it: a step of Newton's method in the weightiest variable.
    ///
    /// No variable moves by more than its own error, as it would where the argument is level in it.
    pub fn snap(&mut self, point: &mut [f64], moving: &[usize], errors: &[f64]) {
        let gradient = self.gradient(point);
        let is_near = |&(column, derivative): &(usize, f64)| (gradient.gap / derivative).abs() <= errors[column];
        let weight = |&(column, derivative): &(usize, f64)| (derivative * point[moving[column]]).abs();
        let candidates = gradient.by_variables().filter(|(_, derivative)| derivative.is_normal()).filter(is_near);
        if let Some((column, derivative)) = candidates.max_by(|a, b| weight(a).total_cmp(&weight(b))) {
            let value = &mut point[moving[column]];
            let new = *value - gradient.gap / derivative;
            // A boundary at 0 has no ties around it, and must be hit exactly.
            *value = if new.abs() < TIE * value.abs() { 0.0 } else { new };
        }
    }
}

/// Of a surface, at a point.
pub(super) struct Gradient<'a> {
    columns: &'a [usize],
    derivatives: &'a [f64],
    /// The argument less its value on the surface.
    pub gap: f64,
}

impl Gradient<'_> {
    fn entries(&self) -> impl Iterator<Item = (usize, f64)> {
        self.columns.iter().copied().zip(self.derivatives.iter().copied())
    }

    /// By column.
    pub fn by_variables(&self) -> impl Iterator<Item = (usize, f64)> {
        self.entries().take(self.columns.len() - 1)
    }

    pub fn by_time(&self) -> f64 {
        self.derivatives[self.columns.len() - 1]
    }

    /// What a velocity adds to the rate of the argument.
    pub fn along(&self, velocity: &[f64]) -> f64 {
        self.by_variables().map(|(column, derivative)| derivative * velocity[column]).sum()
    }

    /// If the surface fixes one variable: its column, and its rate on the surface.
    pub fn pinned(&self) -> Option<(usize, f64)> {
        let [derivative, by_time] = *self.derivatives else { return None };
        Some((self.columns[0], -by_time / derivative)).filter(|(_, rate)| rate.is_finite())
    }

    /// 1 if the two point the same way, −1 if they are opposite, and `None` if they are not parallel.
    pub fn orientation(&self, other: &Self) -> Option<f64> {
        let entry = |of: &Self, column: usize| of.entries().find(|(at, _)| *at == column).map_or(0.0, |entry| entry.1);
        let (largest, size) = self.entries().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
        let other_size = entry(other, largest);
        let agrees =
            |&column: &usize| (entry(self, column) / size - entry(other, column) / other_size).abs() < PARALLEL;
        self.columns.iter().chain(other.columns).all(agrees).then(|| size.signum() * other_size.signum())
    }
}
