//! Expressions compiled for interval arithmetic. A range may be too wide, so callers confirm what they find at points.

use std::collections::HashMap;
use std::sync::Arc;

pub(crate) use crate::algebra::Interval;
use crate::algebra::{Expr, Function, Node, Symbol};
use crate::compile::{Guard, Limit};

/// A range this near to 0 is as good as a point for a limit. Powers of it underflow, so halving it would not help.
const TINY: f64 = 1e-30;

#[derive(Clone, Copy, Debug)]
enum Operation {
    Add,
    Multiply,
    Power,
    Call(Function),
    /// Of a plain and a rescaled form, with the index of the limit that it takes at a point.
    Limit(usize),
}

impl Operation {
    fn apply(self, operands @ [a, b, c]: [Interval; 3]) -> Interval {
        let are_points = a.is_point() && b.is_point() && c.is_point();
        match self {
            Self::Add if are_points => Interval::point(a.low + b.low),
            Self::Multiply if are_points => Interval::point(a.low * b.low),
            Self::Power if are_points => Interval::point(a.low.powf(b.low)),
            Self::Call(function) if are_points => Interval::point(function.apply(&operands.map(|operand| operand.low))),
            Self::Add => Interval::between(a.low + b.low, a.high + b.high),
            Self::Multiply => a.times(b),
            Self::Power => a.power(b),
            Self::Call(function) => Interval::call(function, operands),
            Self::Limit(_) if a.width().is_finite() || !b.width().is_finite() => a,
            Self::Limit(_) => b,
        }
    }
}

/// Several expressions compiled for intervals, as a `Tape` compiles them for points.
#[derive(Clone, Debug)]
pub(crate) struct Bounds {
    /// The arguments, then constants and intermediate results.
    slots: Vec<Interval>,
    arguments: usize,
    operations: Vec<(usize, Operation, [usize; 3])>,
    limits: Vec<Arc<Limit>>,
    outputs: Vec<usize>,
}

impl Bounds {
    pub fn new<'a>(expressions: impl IntoIterator<Item = &'a Expr>, arguments: &[Symbol]) -> Self {
        let mut known: HashMap<Expr, usize> = arguments.iter().map(Expr::symbol).zip(0..).collect();
        let slots = vec![Interval::point(0.0); arguments.len()];
        let (operations, limits, outputs) = Default::default();
        let mut bounds = Self { slots, arguments: arguments.len(), operations, limits, outputs };
        bounds.outputs =
            expressions.into_iter().map(|expr| bounds.slot(&Guard::default().value(expr), &mut known)).collect();
        bounds
    }

    pub fn arguments_mut(&mut self) -> &mut [Interval] {
        &mut self.slots[..self.arguments]
    }

    /// Whether some expression depends on an argument.
    pub fn reads(&self, argument: usize) -> bool {
        self.outputs.contains(&argument) || self.operations.iter().any(|(.., operands)| operands.contains(&argument))
    }

    /// The range of each expression over the present arguments.
    pub fn run(&mut self) -> impl Iterator<Item = Interval> {
        for &(target, operation, [a, b, c]) in &self.operations {
            self.slots[target] = operation.apply([self.slots[a], self.slots[b], self.slots[c]]);
            if let Operation::Limit(limit) = operation
                && !self.slots[a].width().is_finite()
                && self.limits[limit]
                    .reads()
                    .iter()
                    .all(|&slot| self.slots[slot].is_point() || self.slots[slot].abs().high < TINY)
                && let Some(low) = self.limits[limit].at(|slot| self.slots[slot].low)
                && let Some(high) = self.limits[limit].at(|slot| self.slots[slot].high)
            {
                self.slots[target] = Interval::between(low, high);
            }
        }
        self.outputs.iter().map(|&slot| self.slots[slot])
    }

    fn constant(&mut self, value: f64) -> usize {
        self.slots.push(Interval::point(value));
        self.slots.len() - 1
    }

    fn emit(&mut self, operation: Operation, operands: &[usize]) -> usize {
        let slot = self.constant(0.0);
        self.operations.push((slot, operation, [0, 1, 2].map(|at| operands[at.min(operands.len() - 1)])));
        slot
    }

    fn slot(&mut self, expr: &Expr, known: &mut HashMap<Expr, usize>) -> usize {
        if let Some(&slot) = known.get(expr) {
            return slot;
        }
        let operands: Vec<usize> = expr.operands().iter().map(|operand| self.slot(operand, known)).collect();
        let mut fold = |operation| operands[1..].iter().fold(operands[0], |a, &b| self.emit(operation, &[a, b]));
        let slot = match expr.node() {
            Node::Sum(_) => fold(Operation::Add),
            Node::Product(_) => fold(Operation::Multiply),
            Node::Power(_) => fold(Operation::Power),
            Node::Call(Function::Limit, parts) => {
                let limit = Limit::new(parts, |symbol| known.get(symbol).copied());
                let rescaled = limit.rescaled().map_or(operands[0], |rescaled| self.slot(&rescaled, known));
                self.limits.push(Arc::new(limit));
                self.emit(Operation::Limit(self.limits.len() - 1), &[operands[0], rescaled])
            }
            Node::Call(function, _) => self.emit(Operation::Call(*function), &operands),
            _ => self.constant(expr.to_f64().unwrap_or(f64::NAN)),
        };
        known.insert(expr.clone(), slot);
        slot
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..Config::default() })]

        #[test]
        fn a_range_holds_every_value(low in -8.0..8.0f64, width in 0.0..5.0f64, share in 0.0..1.0f64) {
            let t = Expr::time();
            let operands = [t.clone(), Expr::one() - &t, t.powi(2)];
            let others = [Function::Less, Function::GreaterEqual, Function::NotEqual, Function::And, Function::Not];
            let calls = Function::NAMED.into_iter().chain(others).map(|f| Expr::call(f, &operands[..f.arity()]));
            let powers = [t.powi(-2), t.powi(-1), t.powi(3), t.sqrt(), Expr::integer(2).pow(&t), &t * &operands[1]];
            let expressions: Vec<Expr> = calls.chain(powers).collect();
            let mut bounds = Bounds::new(&expressions, &[Symbol::time()]);
            bounds.arguments_mut()[0] = Interval::between(low, low + width);
            for (expr, range) in expressions.iter().zip(bounds.run()) {
                let value = expr.evaluate(&|_| Some(low + share * width)).unwrap();
                prop_assert!(value.is_nan() || range.contains(value), "{expr} is {value}, outside {range:?}");
            }
        }
    }
}
