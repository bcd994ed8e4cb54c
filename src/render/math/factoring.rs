//! A sum with its common factors taken out where that is shorter, and its terms in the order in which they came.

use std::collections::HashMap;

use num_traits::{One, Signed};

use super::{Math, Typesetter};
use crate::algebra::{Expr, Node, Order, Rational};

/// What a pair of brackets costs, in symbols: around a whole sum or a numerator, and around some of its terms.
const BRACKET: [f64; 2] = [0.9, 2.0];
/// In a longer sum only a factor of all the terms is sought, and nothing is multiplied out.
const MOST_SEARCHED: usize = 40;

/// A factor times a sum. With no terms it is the factor alone.
struct Group {
    factor: Expr,
    terms: Vec<Group>,
}

/// About how many symbols it prints as.
fn length(expr: &Expr) -> f64 {
    let operands = || expr.operands().iter().map(length).sum::<f64>();
    match expr.node() {
        Node::Number(value) => f64::from(!value.abs().is_one()),
        Node::Power([base, exponent]) => length(base) + 0.3 * length(exponent),
        Node::Product(_) => operands(),
        Node::Sum(terms) => operands() + terms.len() as f64,
        Node::Call(..) => operands() + 2.0,
        _ => 1.0,
    }
}

fn total_length(groups: &[Group]) -> f64 {
    let of = |Group { factor, terms }: &Group| {
        if terms.is_empty() { length(factor).max(1.0) } else { length(factor) + BRACKET[0] + total_length(terms) }
    };
    groups.iter().map(|group| of(group) + 1.0).sum::<f64>() - 1.0
}

/// Like terms are added, in the place of the first.
fn collected(terms: &[Expr]) -> Vec<Expr> {
    let (mut places, mut sums) = (HashMap::new(), Vec::<(Rational, &[Expr])>::new());
    for (coefficient, factors) in terms.iter().map(Expr::factors) {
        match *places.entry(factors).or_insert(sums.len()) {
            at if at == sums.len() => sums.push((coefficient.clone(), factors)),
            at => sums[at].0 += coefficient,
        }
    }
    sums.into_iter()
        .map(|(coefficient, factors)| Expr::monomial(coefficient, factors))
        .filter(|term| !term.is_zero())
        .collect()
}

/// The part of the power `factor` that also divides `term`, on the same side of the fraction bar.
fn shared(factor: &Expr, term: &Expr) -> Option<Expr> {
    let (base, exponent) = factor.base_and_exponent();
    let other = term.factors().1.iter().find(|other| other.base_and_exponent().0 == base)?;
    match (exponent.as_integer(), other.base_and_exponent().1.as_integer()) {
        (Some(a), Some(b)) if a.signum() == b.signum() => Some(if a.abs() <= b.abs() { factor } else { other }.clone()),
        _ => (factor == other).then(|| factor.clone()),
    }
}

/// The greatest factor of them all, with their number if that is the same, and their sign if all are negative.
fn common_factor(terms: &[&Expr]) -> Expr {
    let (first, factors) = terms[0].factors();
    let common =
        factors.iter().filter_map(|factor| terms.iter().try_fold(factor.clone(), |own, term| shared(&own, term)));
    let coefficients = || terms.iter().map(|term| term.factors().0);
    let number = if coefficients().all(|own| own.abs() == first.abs()) { first.abs() } else { Rational::one() };
    Expr::product(common).scaled(&if coefficients().all(Signed::is_negative) { -number } else { number })
}

fn is_reciprocal(factor: &Expr) -> bool {
    factor.base_and_exponent().1.as_number().is_some_and(Signed::is_negative)
}

/// Takes out the factor that saves most, again and again. Unless it `searches`, that must be one of all the terms.
fn grouped(order: &Order, terms: Vec<Expr>, searches: bool) -> Vec<Group> {
    let mut groups: Vec<Group> = terms.into_iter().map(|factor| Group { factor, terms: Vec::new() }).collect();
    loop {
        let loose = || groups.iter().enumerate().filter(|(_, group)| group.terms.is_empty());
        let seeds = loose().take(if searches && groups.len() <= MOST_SEARCHED { groups.len() } else { 1 });
        let candidates = seeds.flat_map(|(_, group)| group.factor.factors().1).filter_map(|seed| {
            let members = loose().filter(|(_, group)| shared(seed, &group.factor).is_some());
            let (places, terms): (Vec<usize>, Vec<&Expr>) = members.map(|(at, group)| (at, &group.factor)).unzip();
            let is_whole = places.len() == groups.len();
            let common = (places.len() > 1 && (is_whole || searches && groups.len() <= MOST_SEARCHED))
                .then(|| common_factor(&terms))?;
            // The coefficients of a species are collected, as in (σ + μ)E.
            let is_coefficient = |term: &&Expr| !order.has_species(&(*term / &common));
            let is_cheap = is_whole
                || common.factors().1.iter().all(is_reciprocal)
                || order.has_species(&common) && terms.iter().all(is_coefficient);
            let saving = (places.len() - 1) as f64 * length(&common) - BRACKET[usize::from(!is_cheap)];
            (saving >= 0.0).then_some((is_whole, saving, places, common))
        });
        let best = candidates.reduce(|a, b| if (b.0, b.1, b.2.len()) > (a.0, a.1, a.2.len()) { b } else { a });
        let Some((_, _, places, factor)) = best else { return groups };
        let inverse = factor.powi(-1);
        let mut terms = grouped(order, places.iter().map(|&at| &groups[at].factor * &inverse).collect(), searches);
        // `a − b`, and not `−b + a`.
        if matches!(&terms[..], [first, second] if first.factor.split_sign().0 && !second.factor.split_sign().0) {
            terms.reverse();
        }
        groups[places[0]] = Group { factor, terms };
        let mut at = 0;
        groups.retain(|_| (at == places[0] || places.binary_search(&at).is_err(), at += 1).0);
    }
}

impl Typesetter {
    /// The terms of a multiple of a sum, or else the one term.
    fn spread(&self, term: &Expr) -> Vec<Expr> {
        match term.factors() {
            (scale, [sum]) if sum.terms().len() > 1 => {
                self.order.sorted_terms(sum).into_iter().map(|term| term.scaled(scale)).collect()
            }
            _ => vec![term.clone()],
        }
    }

    /// A sum in its shortest form, as signed terms: as it is or multiplied out, and with common factors taken out.
    pub fn factored(&self, terms: &[Expr]) -> Vec<(bool, Math)> {
        let terms = collected(&Vec::from_iter(terms.iter().flat_map(|term| self.spread(term))));
        let bound: f64 = terms.iter().map(Expr::term_bound).sum();
        let expanded = (bound > terms.len() as f64 && bound <= MOST_SEARCHED as f64 && terms.len() > 1).then(|| {
            let expanded = terms.iter().flat_map(|term| self.spread(&term.expand().unwrap_or_else(|_| term.clone())));
            grouped(&self.order, collected(&Vec::from_iter(expanded)), true)
        });
        let groups = grouped(&self.order, terms, true);
        // The author's brackets stay unless terms cancel.
        let is_shorter = |expanded: &Vec<Group>| total_length(expanded) + BRACKET[1] < total_length(&groups);
        expanded
            .as_ref()
            .filter(|expanded| is_shorter(expanded))
            .unwrap_or(&groups)
            .iter()
            .map(|group| self.group(group))
            .collect()
    }

    /// A sum as it was typed. If it has no brackets, a factor of all its terms is taken out.
    pub fn as_typed(&self, terms: &[Expr]) -> Vec<(bool, Math)> {
        let terms = match terms {
            [only] if only.factors().0.is_one() => self.spread(only),
            _ => terms.to_vec(),
        };
        let terms = collected(&terms);
        let groups = match terms.iter().all(|term| term.term_bound() == 1.0) {
            true => grouped(&self.order, terms, false),
            false => terms.into_iter().map(|factor| Group { factor, terms: Vec::new() }).collect(),
        };
        groups.iter().map(|group| self.group(group)).collect()
    }

    fn is_constant(&self, Group { factor, terms }: &Group) -> bool {
        !self.order.has_species(factor) && terms.iter().all(|term| self.is_constant(term))
    }

    fn group(&self, Group { factor, terms }: &Group) -> (bool, Math) {
        if terms.is_empty() {
            return self.signed_factor(factor);
        }
        let (is_negative, factor) = factor.split_sign();
        let sum = Math::sum(terms.iter().flat_map(|term| match term.factor.terms() {
            [_, _, ..] if term.terms.is_empty() => self.terms(&self.spread(&term.factor)),
            _ => vec![self.group(term)],
        }));
        let (below, above): (Vec<Expr>, Vec<Expr>) = factor.factors().1.iter().cloned().partition(is_reciprocal);
        let is_numerator = !below.is_empty() && !sum.is_tall() && sum.width() < self.line / 2.0;
        let outside = if is_numerator { Expr::product(above).scaled(factor.factors().0) } else { factor };
        // `(b − d)x`, and `x(b − dx)`.
        let is_of_species =
            outside.factors().0.is_one() && outside.factors().1.iter().all(|own| self.order.is_species(own));
        let product = match self.signed_factor(&outside).1 {
            _ if outside.is_one() && is_numerator => sum,
            outside if is_of_species && terms.iter().all(|term| self.is_constant(term)) => {
                Math::product([sum.bracketed(), outside])
            }
            outside => Math::product([outside, sum.bracketed()]),
        };
        (
            is_negative,
            if is_numerator { product.over(self.expression(&Expr::product(below).powi(-1))) } else { product },
        )
    }
}
