//! Which variables matter however small they are.
//!
//! A population that falls to 1e-40 returns at a time that depends on its relative error at the bottom. A drug
//! that moves between two compartments never returns, and to follow it down to 1e-295 would only cost steps.

use num_traits::Signed;

use super::field::Field;
use crate::algebra::{Expr, Function, Node, Symbol};
use crate::derive::System;

/// A gain within this share of the loss that pays for it is no growth.
const ROUNDING: f64 = 1e-12;

/// One rate, and what it does to the variables that move, by column.
struct Term {
    reads: Vec<usize>,
    effects: Vec<(usize, f64)>,
    /// The factors that may be negative, each with its column if it is just a variable that moves.
    signed: Vec<Option<usize>>,
}

impl Term {
    /// Whether its gains and losses stay what they are, relative to the variable `source`.
    fn has_sign(&self, source: usize) -> bool {
        self.signed.iter().all(|&factor| factor == Some(source)) && self.signed.len() < 2
    }

    /// The variables to which it can add, from `source`.
    fn gains(&self, source: usize) -> impl Iterator<Item = (usize, f64)> {
        let has_sign = self.has_sign(source);
        self.effects.iter().copied().filter(move |&(_, coefficient)| coefficient > 0.0 || !has_sign)
    }

    /// Whether it can give the variables `within` more than it takes from `source`.
    fn multiplies(&self, source: usize, within: &[bool]) -> bool {
        let gain: f64 = self.gains(source).filter(|&(at, _)| within[at]).map(|(_, gain)| gain.abs()).sum();
        let loss = self.effects.iter().find(|&&(at, net)| at == source && net < 0.0 && self.has_sign(source));
        gain > (1.0 + ROUNDING) * loss.map_or(0.0, |(_, net)| -net)
    }
}

fn columns(expr: &Expr, field: &Field) -> Vec<usize> {
    expr.symbols().iter().filter_map(|symbol| field.column(symbol)).collect()
}

fn terms(system: &System, field: &Field) -> Vec<Term> {
    let positions = system.positions();
    let mut is_fixed = vec![true; system.variables.len()];
    let assigned = system.events.iter().flat_map(|event| &event.assignments).map(|(symbol, _)| positions[symbol]);
    assigned.chain(field.moving.iter().copied()).for_each(|variable| is_fixed[variable] = false);
    let is_signed = |at: usize| system.continuous[at] && !(is_fixed[at] && system.initial[at] >= 0.0);
    let column_of: Vec<Option<usize>> = system.variables.iter().map(|symbol| field.column(symbol)).collect();
    let is_signed_symbol = |symbol: &Symbol| positions.get(symbol).map_or(!symbol.is_time(), |&at| is_signed(at));
    let may_be_negative = |part: &Expr| match part.node() {
        Node::Symbol(symbol) => is_signed_symbol(symbol),
        Node::Sum(terms) => terms.iter().any(|term| term.factors().0.is_negative()),
        Node::Call(function, _) => !matches!(function, Function::Max | Function::Exp),
        _ => false,
    };
    let table = &field.right_side.table;
    let is_signed_factor =
        |factor: &&Expr| factor.to_f64().map_or_else(|| factor.any(&may_be_negative), |value| value < 0.0);
    let describe = |term: usize| match table.formula(term).map(|formula| &table.formulas[formula].1) {
        Some(formula) => Term {
            reads: columns(formula, field),
            signed: formula
                .factors()
                .1
                .iter()
                .filter(is_signed_factor)
                .map(|factor| field.column(factor.as_symbol()?))
                .collect(),
            effects: Vec::new(),
        },
        None => Term {
            reads: table.factors(term).filter_map(|at| column_of[at]).collect(),
            signed: table.factors(term).filter(|&at| is_signed(at)).map(|at| column_of[at]).collect(),
            effects: Vec::new(),
        },
    };
    let mut terms: Vec<Term> = (0..table.terms()).map(describe).collect();
    for (column, &variable) in field.moving.iter().enumerate() {
        table
            .coefficients
            .row(variable)
            .for_each(|(term, coefficient)| terms[term].effects.push((column, coefficient)));
    }
    terms
}

/// The variables under a root, in a logarithm, a ratio or a condition, where 1e-30 is not the same as 1e-20.
fn magnified(field: &Field) -> Vec<usize> {
    let columns = |expr: &Expr| columns(expr, field);
    let mut found: Vec<usize> =
        field.radicands.iter().chain(field.switches.all_arguments()).flat_map(columns).collect();
    // What a delay does with its source cannot be told from the present.
    found.extend(
        field.history.iter().flat_map(|history| &history.sources).filter_map(|&at| field.column(&field.symbols[at])),
    );
    let can_vanish = |base: &Expr| base.terms().iter().all(|term| !columns(term).is_empty());
    for formula in field.right_side.formulas() {
        formula.visit(&mut |part| match part.node() {
            Node::Call(Function::Ln | Function::Log10, _) => found.extend(columns(part)),
            Node::Power([base, power]) if power.factors().0.is_negative() && can_vanish(base) => {
                found.extend(columns(base))
            }
            _ => {}
        });
    }
    found
}

/// The nodes that can be reached from a cycle. They are left when those that no link leads to are peeled off.
fn after_a_cycle(links: &[Vec<usize>]) -> Vec<bool> {
    let mut arrivals = vec![0_usize; links.len()];
    links.iter().flatten().for_each(|&node| arrivals[node] += 1);
    let mut peeled: Vec<usize> = (0..links.len()).filter(|&node| arrivals[node] == 0).collect();
    while let Some(node) = peeled.pop() {
        for &next in &links[node] {
            arrivals[next] -= 1;
            if arrivals[next] == 0 {
                peeled.push(next);
            }
        }
    }
    arrivals.into_iter().map(|count| count > 0).collect()
}

/// How far down a variable matters. One that feeds another matters as far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Depth {
    /// Only while it is within sight of its largest value.
    #[default]
    Shallow,
    /// At any size, if it comes back: it can multiply on a cycle of gains.
    Multiplying,
    /// At any size, since a rate magnifies it.
    Magnified,
}

/// By column.
pub(super) fn depths(system: &System, field: &Field) -> Vec<Depth> {
    let (terms, size) = (terms(system, field), field.moving.len());
    let (mut targets, mut sources) = (vec![Vec::new(); size], vec![Vec::new(); size]);
    let readings = || terms.iter().flat_map(|term| term.reads.iter().map(move |&source| (term, source)));
    for (term, source) in readings() {
        for (target, _) in term.gains(source) {
            targets[source].push(target);
            sources[target].push(source);
        }
    }
    let cyclic: Vec<bool> =
        after_a_cycle(&targets).into_iter().zip(after_a_cycle(&sources)).map(|(a, b)| a && b).collect();
    let multiplying = readings().filter(|&(term, source)| cyclic[source] && term.multiplies(source, &cyclic));
    let multiplying: Vec<usize> = multiplying.map(|(_, source)| source).collect();
    let mut depths = vec![Depth::Shallow; size];
    for (mut pending, depth) in [(multiplying, Depth::Multiplying), (magnified(field), Depth::Magnified)] {
        while let Some(column) = pending.pop() {
            if std::mem::replace(&mut depths[column], depth) != depth {
                pending.extend(&sources[column]);
            }
        }
    }
    depths
}
