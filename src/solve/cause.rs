//! Why an expression has no finite value: the innermost operation that fails, in the model's own terms.

use super::failure::brief;
use crate::algebra::{Expr, Function, Node, Symbol};
use crate::compile::Tape;
use crate::error::{Error, shorten};

/// A denominator that has fallen to this share of its size at the start is on its way to 0.
const VANISHING: f64 = 1e-3;

/// Values for symbols.
#[derive(Clone, Copy)]
pub(super) struct Point<'a> {
    pub symbols: &'a [Symbol],
    pub values: &'a [f64],
}

fn quoted(expr: &Expr) -> String {
    format!("`{}`", shorten(&expr.to_string(), 80))
}

/// What `expr` divides by or takes the logarithm of, and the name of that fault.
fn singular_operand(expr: &Expr) -> Option<(&Expr, &'static str)> {
    match expr.node() {
        Node::Power([base, power]) if num_traits::Signed::is_negative(power.factors().0) => {
            Some((base, "a division by zero"))
        }
        Node::Call(Function::Ln | Function::Log10, operand) => Some((&operand[0], "a logarithm of zero")),
        _ => None,
    }
}

impl Point<'_> {
    fn value(&self, expr: &Expr) -> f64 {
        Tape::new([expr], self.symbols).evaluate(self.values)[0]
    }

    /// The parts that are not finite although their operands are.
    fn faults<'e>(&self, expr: &'e Expr, faults: &mut Vec<&'e Expr>) {
        if self.value(expr).is_finite() {
            return;
        }
        let count = faults.len();
        match expr.as_call() {
            Some((Function::If, [condition, yes, no])) => {
                self.faults(if self.value(condition) == 0.0 { no } else { yes }, faults)
            }
            _ => expr.operands().iter().for_each(|operand| self.faults(operand, faults)),
        }
        if faults.len() == count {
            faults.push(expr);
        }
    }

    /// `None` for an overflow.
    fn describe(&self, fault: &Expr) -> Option<String> {
        let operand = fault.operands().first()?;
        let (value, name) = (self.value(operand), quoted(operand));
        match (singular_operand(fault), fault.node()) {
            (Some((_, kind)), _) if value == 0.0 => Some(format!(
                "this is {kind}: {name} is 0 there, and there is no finite limit; keep it from 0, or use `if(...)`"
            )),
            (_, Node::Power(_)) if self.value(fault).is_nan() => Some(format!(
                "{name} is {} there, and a negative number has no root: write `max(0, ...)` around it",
                brief(value)
            )),
            (_, Node::Call(function, _)) if self.value(fault).is_nan() || *function == Function::Atanh => {
                Some(format!("{name} is {} there, where `{}` has no value", brief(value), function.name()))
            }
            _ => None,
        }
    }

    /// `error`, with the reason why `expr` is not finite here as its remedy.
    pub fn explain(&self, error: Error, expr: &Expr) -> Error {
        let mut faults = Vec::new();
        self.faults(expr, &mut faults);
        // An overflow beside a pole may be harmless, so it is blamed last.
        let reason = faults.iter().find_map(|fault| self.describe(fault)).or_else(|| {
            let fault = faults.first()?;
            Some(match fault.operands() {
                [] => format!("{} has no finite value", quoted(fault)),
                _ => format!("{} overflows, which is to pass 1e308: bound it, or end the run earlier", quoted(fault)),
            })
        });
        with_remedy(error, reason)
    }

    /// `error`, with the pole that one of `expressions` is nearing on its way from `start` as its remedy.
    pub fn explain_approach(&self, error: Error, expressions: &[Expr], start: Self) -> Error {
        let mut candidates = Vec::new();
        expressions.iter().for_each(|expr| expr.visit(&mut |part| candidates.extend(singular_operand(part))));
        let operands = || candidates.iter().map(|(operand, _)| *operand);
        let [now, before] =
            [self, &start].map(|point| Tape::new(operands(), point.symbols).evaluate(point.values).to_vec());
        let shares = now.iter().zip(before).map(|(now, before)| (now / before).abs()).zip(&candidates);
        let nearest = shares.filter(|(share, _)| *share < VANISHING).min_by(|a, b| a.0.total_cmp(&b.0));
        let reason = nearest.map(|(_, (operand, kind))| {
            format!("this is {kind}: {} reaches 0 there; keep it from 0, or end the run earlier", quoted(operand))
        });
        with_remedy(error, reason)
    }
}

fn with_remedy(error: Error, remedy: Option<String>) -> Error {
    match remedy {
        Some(remedy) => error.diagnostics()[0].clone().fix(remedy).into(),
        None => error,
    }
}
