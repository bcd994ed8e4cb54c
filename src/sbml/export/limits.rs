//! Products that are 0/0 where some populations are absent, and whose limit there is 0.
//!
//! Our evaluators take that limit. Those of other tools stop, so the export states it.

use std::collections::{BTreeSet, HashSet};

use num_traits::Signed;

use crate::algebra::{Expr, Function, Node, Substitution, Symbol};

type Absent = BTreeSet<Symbol>;

/// The order of a logarithm: it grows, but more slowly than any power.
const LOGARITHM: f64 = -1e-9;

/// An n for which `expr` is O(εⁿ) as the `absent` symbols fall like ε.
fn order(expr: &Expr, absent: &Absent) -> Option<f64> {
    let orders = || expr.operands().iter().map(|operand| order(operand, absent)).collect::<Option<Vec<f64>>>();
    match expr.node() {
        _ if !absent.iter().any(|symbol| expr.contains(symbol)) => Some(0.0),
        Node::Symbol(_) => Some(1.0),
        Node::Sum(_) => orders()?.into_iter().reduce(f64::min),
        Node::Product(_) => Some(orders()?.iter().sum()),
        Node::Power([base, exponent]) => match (order(base, absent)?, exponent.to_f64()) {
            (order, Some(power)) if power > 0.0 => Some(order * power),
            // A denominator needs its exact order, which is not that of `exp(X) - 1`, or of terms that may cancel.
            (0.0, _) => (!base.substitute(&without(absent)).is_zero()).then_some(0.0),
            (order, power) => Some(order * power.filter(|_| has_one_sign(base))?),
        },
        Node::Call(Function::Ln | Function::Log10, _) => Some(if orders()?[0] == 0.0 { 0.0 } else { LOGARITHM }),
        _ => orders()?.iter().all(|order| *order >= 0.0).then_some(0.0),
    }
}

fn without(absent: &Absent) -> Substitution {
    absent.iter().map(|symbol| (symbol.clone(), Expr::zero())).collect()
}

fn has_one_sign(expr: &Expr) -> bool {
    expr.terms().iter().all(|term| !term.factors().0.is_negative())
}

/// Each condition under which `term` has no value in floating point, and is 0. A rate is also 0 where it is bounded and
/// proportional to something absent, as `I/(S + I)` is.
pub(super) fn zeros(term: &Expr, populations: &HashSet<Symbol>, is_rate: bool) -> Option<Expr> {
    let mut points = BTreeSet::<Absent>::new();
    term.visit(&mut |part| {
        let pole = match part.node() {
            Node::Power([base, exponent]) if exponent.as_number().is_some_and(Signed::is_negative) => base,
            Node::Call(Function::Ln | Function::Log10, argument) => &argument[0],
            _ => return,
        };
        // `ln(K/X)` has its point from the denominator within.
        let absent: Absent = pole.symbols().into_iter().filter(|symbol| populations.contains(symbol)).collect();
        if order(pole, &absent).is_some_and(|order| order > 0.0) {
            points.insert(absent);
        }
    });
    let vanishes = |absent: &&Absent| {
        let is_factor = |factor: &Expr| order(factor, absent) > Some(0.0);
        order(term, absent)
            .is_some_and(|order| order > 0.0 || (order == 0.0 && is_rate && term.factors().1.iter().any(is_factor)))
    };
    let is_zero = |symbol: &Symbol| Expr::call(Function::Equal, [Expr::symbol(symbol), Expr::zero()]);
    let all = |absent: &Absent| absent.iter().map(is_zero).reduce(|a, b| Expr::call(Function::And, [a, b]));
    points.iter().filter(vanishes).filter_map(all).reduce(|a, b| Expr::call(Function::Or, [a, b]))
}
