//! Derivatives.

use std::collections::BTreeMap;

use super::{Expr, Function, Node, Symbol};

/// What stands for a base of 0. Its logarithm is finite, and so is its square or the inverse of that.
const TINY_BASE: f64 = 1e-150;

impl Expr {
    /// The partial derivative. Jumps, as of `floor` or at the edge of an `if`, add nothing to it, and nor does the past.
    pub(crate) fn derivative(&self, by: &Symbol) -> Expr {
        match self.node() {
            Node::Symbol(symbol) if symbol == by => Expr::one(),
            Node::Number(_) | Node::Constant(_) | Node::Symbol(_) => Expr::zero(),
            Node::Sum(terms) => Expr::sum(terms.iter().map(|term| term.derivative(by))),
            Node::Product(factors) => Expr::sum(factors.iter().enumerate().map(|(at, factor)| {
                chain(factor, by, || Expr::product(factors[..at].iter().chain(&factors[at + 1..]).cloned()))
            })),
            Node::Power([base, _]) if base.is_zero() => Expr::zero(),
            Node::Power([base, exponent]) => {
                chain(base, by, || exponent * base.pow(&(exponent - Expr::one())))
                    + chain(exponent, by, || self * Expr::call(Function::Ln, [base.clone()]))
            }
            Node::Call(function, arguments) => {
                let choose = |condition: Expr, yes: &Expr, no: &Expr| {
                    Expr::call(Function::If, [condition, yes.derivative(by), no.derivative(by)])
                };
                match (function, arguments.as_slice()) {
                    (Function::If, [condition, yes, no]) => choose(condition.clone(), yes, no),
                    (Function::Min, [a, b]) => choose(Expr::call(Function::LessEqual, arguments.clone()), a, b),
                    (Function::Max, [a, b]) => choose(Expr::call(Function::GreaterEqual, arguments.clone()), a, b),
                    _ => chain(&arguments[0], by, || slope(*function, &arguments[0])),
                }
            }
        }
    }

    /// Whether its form shows it to be a constant plus a multiple of each of these symbols.
    pub(crate) fn is_affine_in(&self, symbols: &[Symbol]) -> bool {
        let has_one = |part: &&Expr| symbols.iter().any(|symbol| part.contains(symbol));
        let holders: Vec<&Expr> = self.operands().iter().filter(has_one).collect();
        let is_linear = match self.node() {
            Node::Sum(_) => true,
            Node::Product(_) => holders.len() <= 1,
            Node::Call(Function::If, parts) => !has_one(&&parts[0]),
            _ => holders.is_empty(),
        };
        is_linear && holders.into_iter().all(|part| part.is_affine_in(symbols))
    }

    /// The non-zero partial derivatives by the symbols that `position` numbers, in that order.
    ///
    /// Each term is differentiated only by its own symbols, so a long sum costs its length.
    pub(crate) fn gradient(&self, position: &dyn Fn(&Symbol) -> Option<usize>) -> Vec<(usize, Expr)> {
        let mut parts: BTreeMap<usize, Vec<Expr>> = BTreeMap::new();
        for term in self.terms() {
            for symbol in term.symbols() {
                if let Some(index) = position(&symbol) {
                    parts.entry(index).or_default().push(term.derivative(&symbol));
                }
            }
        }
        parts.into_iter().map(|(index, terms)| (index, Expr::sum(terms))).filter(|(_, sum)| !sum.is_zero()).collect()
    }

    /// A `derivative` of this expression in a form that is a number where the base of a power is 0.
    ///
    /// At x = 0, xⁿ·ln x is then 0, and so is n·(x/K)ⁿ⁻¹·x/K² for any n above 0.
    pub(crate) fn at_vanishing_bases(&self, derivative: Expr) -> Expr {
        let mut powers = Vec::new();
        self.visit(&mut |part| match part.node() {
            Node::Power([base, exponent]) if exponent.as_integer().is_none() && base.to_f64().is_none() => {
                powers.push(part);
            }
            _ => {}
        });
        if powers.is_empty() {
            return derivative;
        }
        let is_base = |base: &Expr| powers.iter().any(|power| power.base_and_exponent().0 == base);
        let lifted = |base: &Expr| {
            let vanishes = Expr::call(Function::Equal, [base.clone(), Expr::zero()]);
            Expr::call(Function::If, [vanishes, Expr::from_f64(TINY_BASE), base.clone()])
        };
        derivative.replace(&mut |part| match part.node() {
            Node::Call(Function::Ln, base) if is_base(&base[0]) => Some(Expr::call(Function::Ln, [lifted(&base[0])])),
            Node::Power([base, exponent])
                if is_base(base) && exponent.as_integer().is_none() && !powers.contains(&part) =>
            {
                Some(lifted(base).pow(exponent))
            }
            _ => None,
        })
    }
}

/// `outer() * inner'`, where `outer` is built only if it is needed.
fn chain(inner: &Expr, by: &Symbol, outer: impl FnOnce() -> Expr) -> Expr {
    let derivative = inner.derivative(by);
    if derivative.is_zero() { derivative } else { outer() * derivative }
}

/// f'(x) for a function of one argument, and zero for one that moves only in jumps.
pub(crate) fn slope(function: Function, x: &Expr) -> Expr {
    use Function::*;
    let of = |function: Function| Expr::call(function, [x.clone()]);
    let (one, square) = (Expr::one(), x.powi(2));
    match function {
        Exp | Expm1 => of(Exp),
        Ln => x.powi(-1),
        Log10 => (x * Expr::call(Ln, [Expr::integer(10)])).powi(-1),
        Abs => Expr::call(If, [Expr::call(Less, [x.clone(), Expr::zero()]), -&one, one]),
        Sin => of(Cos),
        Cos => -of(Sin),
        Tan => one + of(Tan).powi(2),
        Asin => (one - square).sqrt().powi(-1),
        Acos => -(one - square).sqrt().powi(-1),
        Atan => (one + square).powi(-1),
        Sinh => of(Cosh),
        Cosh => of(Sinh),
        Tanh => one - of(Tanh).powi(2),
        Asinh => (square + one).sqrt().powi(-1),
        Acosh => (square - one).sqrt().powi(-1),
        Atanh => (one - square).powi(-1),
        Floor | Ceil | Factorial | Min | Max | If | Less | LessEqual | Greater | GreaterEqual | Equal | NotEqual
        | And | Or | Not | Delay => Expr::zero(),
        Snap | Quotient | Limit => unreachable!("`{}` stands in no model", function.name()),
    }
}
