//! Moves the parts of the ODE that hold only inputs out of it, so that they are worked out once for a run, and exactly.
//!
//! `(1 - p - q)*X` becomes `v*X`, in which `v` stands still and is positive. The sign is written in, and a part that is 0
//! is left out. So the solver sees the structure that it would see with the values put in.

use std::cmp::Ordering;
use std::collections::{BTreeMap, HashSet};

use num_traits::Signed;

use super::System;
use crate::algebra::{Expr, Node, Substitution, Symbol};
use crate::error::shorten;
use crate::model::{Event, Trigger};

struct Hoister<'a> {
    /// The present value of each input.
    values: &'a Substitution,
    /// What stands for each invariant.
    known: BTreeMap<Expr, Expr>,
    names: HashSet<Symbol>,
    /// Each with its formula in the inputs.
    variables: Vec<(Symbol, Expr)>,
}

impl Hoister<'_> {
    fn has_input(&self, expr: &Expr) -> bool {
        expr.any(&|part| part.as_symbol().is_some_and(|symbol| self.values.contains_key(symbol)))
    }

    fn is_invariant(&self, expr: &Expr) -> bool {
        !expr.any(&|part| part.as_symbol().is_some_and(|symbol| !self.values.contains_key(symbol)))
    }

    fn rewrite(&mut self, expr: &Expr) -> Expr {
        match expr.node() {
            _ if !self.has_input(expr) => expr.clone(),
            _ if self.is_invariant(expr) => self.replacement(expr),
            Node::Sum(_) | Node::Product(_) => self.collected(expr),
            _ => expr.with_operands(expr.operands().iter().map(|part| self.rewrite(part)).collect()),
        }
    }

    /// With like terms added up, since their coefficients may cancel.
    fn collected(&mut self, expr: &Expr) -> Expr {
        let mut like: BTreeMap<Vec<Expr>, Vec<Expr>> = BTreeMap::new();
        for (number, factors) in expr.terms().iter().map(Expr::factors) {
            let (invariant, others): (Vec<Expr>, _) = factors.iter().cloned().partition(|part| self.is_invariant(part));
            like.entry(others).or_default().push(Expr::product(invariant).scaled(number));
        }
        let terms = Vec::from_iter(like.into_iter().map(|(factors, parts)| (factors, Expr::sum(parts))));
        // `1 - X/K` is 0 at X = K only as a multiple of `X - K`.
        if let [(none, constant), (factors, slope)] = &terms[..]
            && let ([], [variable]) = (&none[..], &factors[..])
            && variable.as_symbol().is_some()
            && self.sign(&(constant * slope)) == Some(Ordering::Less)
        {
            return self.rewrite(slope) * (variable + self.rewrite(&(constant / slope)));
        }
        let term = |(factors, coefficient): &(Vec<Expr>, Expr)| {
            Expr::product(Vec::from_iter(factors.iter().chain([coefficient]).map(|factor| self.rewrite(factor))))
        };
        Expr::sum(Vec::from_iter(terms.iter().map(term)))
    }

    fn sign(&self, invariant: &Expr) -> Option<Ordering> {
        invariant.substitute(self.values).to_f64()?.partial_cmp(&0.0)
    }

    /// Multiples of an invariant share a variable, so that what one species loses another gains.
    fn replacement(&mut self, invariant: &Expr) -> Expr {
        let (standard, scale) = invariant.standard_form();
        if let Some(known) = self.known.get(&standard) {
            return known.scaled(&scale);
        }
        let sign = self.sign(&standard);
        let factor = Expr::integer(sign.map_or(1, |sign| sign as i64));
        let formula = if factor.factors().0.is_negative() { -&standard } else { standard.clone() };
        let symbol = formula.as_symbol().cloned().unwrap_or_else(|| {
            let symbol = formula_symbol(&formula, &mut self.names);
            self.variables.push((symbol.clone(), formula));
            symbol
        });
        self.known.entry(standard).or_insert(factor * Expr::symbol(&symbol)).scaled(&scale)
    }
}

/// A new symbol that stands for `formula`. A message that quotes it shows what was written.
pub(crate) fn formula_symbol(formula: &Expr, taken: &mut HashSet<Symbol>) -> Symbol {
    let text = format!("({})", shorten(&formula.to_string(), 80));
    let mut symbol = Symbol::new(&text);
    if taken.contains(&symbol) {
        symbol = Symbol::new(&format!("{text}#{}", taken.len()));
    }
    taken.insert(symbol.clone());
    symbol
}

impl System {
    /// The same ODE for all values of the inputs at which each of the `invariants`, and each input, has the sign that it
    /// has at `values`. Its reactions are left as they are.
    pub fn with_invariants_hoisted(mut self, values: &Substitution) -> Self {
        let names = self.arguments().into_iter().collect();
        let mut hoister = Hoister { values, known: BTreeMap::new(), names, variables: Vec::new() };
        for Event { trigger: Trigger::At(trigger) | Trigger::When(trigger), assignments, .. } in &mut self.events {
            let values = assignments.iter_mut().map(|(_, value)| value);
            values.chain([trigger]).for_each(|expr| *expr = hoister.rewrite(expr));
        }
        self.drift.others_mut().iter_mut().for_each(|sum| *sum = hoister.rewrite(sum));
        for (symbol, formula) in hoister.variables {
            self.add_variable(symbol.clone(), Expr::zero());
            self.initial[self.variables.len() - 1] = formula.substitute(values).to_f64().unwrap_or(f64::NAN);
            self.invariants.insert(symbol, formula);
        }
        self
    }
}
