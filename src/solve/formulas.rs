//! A few formulas of a large system, for one path.

use std::collections::BTreeSet;

use crate::algebra::{Expr, Symbol};
use crate::compile::Tape;

/// A tape over only the variables that it reads, so that its cost does not grow with the model.
#[derive(Clone, Debug)]
pub(super) struct Formulas {
    reads: Vec<usize>,
    tape: Tape,
}

impl Formulas {
    pub fn new(expressions: &[Expr], position: &impl Fn(&Symbol) -> Option<usize>) -> Self {
        let symbols: BTreeSet<Symbol> = expressions.iter().flat_map(|expr| expr.symbols()).collect();
        let (reads, mut arguments): (Vec<usize>, Vec<Symbol>) =
            symbols.into_iter().filter_map(|symbol| Some((position(&symbol)?, symbol))).unzip();
        arguments.push(Symbol::time());
        Self { reads, tape: Tape::new(expressions, &arguments) }
    }

    pub fn at(&mut self, state: &[f64], t: f64) -> &[f64] {
        self.with(|variable| state[variable], t)
    }

    /// Their values, where `x` gives each variable.
    pub fn with(&mut self, x: impl Fn(usize) -> f64, t: f64) -> &[f64] {
        let values = self.reads.iter().map(|&variable| x(variable)).chain([t]);
        self.tape.arguments_mut().iter_mut().zip(values).for_each(|(argument, value)| *argument = value);
        self.tape.evaluate(&[])
    }
}
