//! The surfaces in the state space on which a condition of an event can turn.

use std::collections::{BTreeSet, HashSet};

use crate::algebra::{Expr, Function, Symbol};

/// Where a comparison or a `floor` changes its value.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Barrier {
    /// It is 0 on the barrier.
    pub gap: Expr,
    /// The sign of the gap, with the ties of the language. Only an equality has the side 0.
    pub side: Expr,
    /// The jumps within the gap, which is continuous only while they keep their values.
    pub jumps: Vec<Expr>,
}

/// The parts of an expression that jump when one of `moving` moves.
pub(in crate::solve) fn jumps_in(expr: &Expr, moving: &HashSet<Symbol>) -> Vec<Expr> {
    let mut jumps = Vec::new();
    expr.visit(&mut |part| {
        let is_whole = part.as_call().is_some_and(|(function, _)| function.is_whole());
        if is_whole && part.symbols().iter().any(|symbol| moving.contains(symbol)) {
            jumps.push(part.clone());
        }
    });
    jumps
}

/// Those of `conditions` that the `moving` variables can cross.
pub(super) fn barriers<'a>(conditions: impl Iterator<Item = &'a Expr>, moving: &HashSet<Symbol>) -> BTreeSet<Barrier> {
    let parts = conditions.flat_map(|condition| jumps_in(condition, moving));
    parts.filter_map(|part| Barrier::of(&part, moving)).collect()
}

/// 1 for a true condition, and −1 for a false one.
fn as_sign(truth: &Expr) -> Expr {
    Expr::integer(2) * truth - Expr::one()
}

/// 1 for an even number, and −1 for an odd one.
fn parity(whole: &Expr) -> Expr {
    let two = Expr::integer(2);
    -as_sign(&(whole - &two * Expr::call(Function::Floor, [whole / &two])))
}

/// The distance to the nearest whole number, with a sign that changes at each: a triangle wave.
fn distance_to_whole(value: &Expr) -> Expr {
    let nearest = Expr::call(Function::Floor, [value + Expr::from_f64(0.5)]);
    (value - &nearest) * parity(&nearest)
}

impl Barrier {
    fn of(part: &Expr, moving: &HashSet<Symbol>) -> Option<Self> {
        use Function::{Ceil, Equal, Floor, Greater, GreaterEqual, Less, LessEqual, NotEqual};
        let (gap, side) = match part.as_call()? {
            (Greater | GreaterEqual, [a, b]) => (a - b, as_sign(part)),
            (Less | LessEqual, [a, b]) => (b - a, as_sign(part)),
            (Equal | NotEqual, sides @ [a, b]) => (a - b, Expr::call(Greater, sides) - Expr::call(Less, sides)),
            (Floor, [argument]) => (distance_to_whole(argument), parity(part)),
            (Ceil, [argument]) => (distance_to_whole(argument), -parity(part)),
            _ => return None,
        };
        Some(Self { gap, side, jumps: part.operands().iter().flat_map(|operand| jumps_in(operand, moving)).collect() })
    }
}
