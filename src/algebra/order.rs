//! The order in which a person writes terms and factors, shared by every printer.

use std::cmp::Ordering;

use foldhash::HashMap;
use num_traits::Signed;

use super::{Expr, Node, Rational, Symbol, name_key};
use crate::base::StableSort;

/// Knows the species, so that parameters come before them and gains before losses.
#[derive(Clone, Debug, Default)]
pub(crate) struct Order {
    species: HashMap<Symbol, usize>,
    /// For print: the class and the rank of other symbols among the factors.
    places: Option<HashMap<Symbol, (u8, usize)>>,
}

/// One term of a sum, as a signed quotient.
#[derive(Clone, Debug)]
pub(crate) struct Term {
    pub negative: bool,
    /// Not negative.
    pub coefficient: Rational,
    pub numerator: Vec<Expr>,
    /// With the signs of their exponents turned.
    pub denominator: Vec<Expr>,
}

impl Term {
    /// The term without its sign.
    pub fn magnitude(&self) -> Expr {
        let factors = self.numerator.iter().cloned().chain(self.denominator.iter().map(|factor| factor.powi(-1)));
        Expr::product(factors).scaled(&self.coefficient)
    }
}

impl Order {
    /// The place of a call of one of the model's functions: the last before the species.
    pub const OF_CALL: (u8, usize) = (2, 2);

    pub fn new(species: impl IntoIterator<Item = Symbol>) -> Self {
        Self { species: species.into_iter().zip(0..).collect::<Vec<_>>().into_iter().rev().collect(), places: None }
    }

    /// The order of a paper, in which a factor that holds no species also comes before them.
    pub fn with_places(self, places: impl IntoIterator<Item = (Symbol, (u8, usize))>) -> Self {
        Self { places: Some(places.into_iter().collect()), ..self }
    }

    pub fn with_places_of(self, other: &Self) -> Self {
        Self { places: other.places.clone(), ..self }
    }

    /// Whether it is a species, or a power of one.
    pub fn is_species(&self, factor: &Expr) -> bool {
        factor.base_and_exponent().0.as_symbol().is_some_and(|symbol| self.species.contains_key(symbol))
    }

    /// Whether it holds a species, a function of the model, or a symbol whose place is after them.
    pub fn has_species(&self, expr: &Expr) -> bool {
        expr.any(&|part| part.as_symbol().is_some() && self.class(part) >= Self::OF_CALL)
    }

    /// The same as [`Order::terms`], as expressions.
    pub fn sorted_terms(&self, sum: &Expr) -> Vec<Expr> {
        self.terms(sum).iter().map(|term| if term.negative { -term.magnitude() } else { term.magnitude() }).collect()
    }

    /// The terms of `sum` in reading order. Zero has none.
    pub fn terms(&self, sum: &Expr) -> Vec<Term> {
        if let [only] = sum.terms() {
            return vec![self.term(only)];
        }
        let mut terms: Vec<_> = sum.terms().iter().map(|term| (self.rank(term), self.term(term))).collect();
        terms.stable_sort_by(|(rank_a, a), (rank_b, b)| {
            let names = || a.numerator.iter().zip(&b.numerator).map(|(a, b)| self.compare(a, b)).find(|o| o.is_ne());
            (a.negative, rank_a)
                .cmp(&(b.negative, rank_b))
                .then_with(|| names().unwrap_or(a.numerator.len().cmp(&b.numerator.len())))
        });
        // `n + 1`, although it is `1 + X^2`.
        if matches!(sum.terms(), [number, name] if number.as_number().is_some_and(Signed::is_positive) && name.as_symbol().is_some())
        {
            terms.reverse();
        }
        terms.into_iter().map(|(_, term)| term).collect()
    }

    fn term(&self, term: &Expr) -> Term {
        let (coefficient, factors) = term.factors();
        let (mut numerator, mut denominator) = (Vec::new(), Vec::new());
        for factor in factors {
            let (base, exponent) = factor.base_and_exponent();
            match exponent.as_number() {
                Some(power) if power.is_negative() => denominator.push(base.pow(&-exponent)),
                _ => numerator.push(factor.clone()),
            }
        }
        for factors in [&mut numerator, &mut denominator] {
            factors.stable_sort_by(|a, b| self.compare(a, b));
        }
        Term { negative: coefficient.is_negative(), coefficient: coefficient.abs(), numerator, denominator }
    }

    /// Terms go by their degree in the species, then by which species they hold.
    fn rank(&self, term: &Expr) -> (usize, Vec<usize>, usize) {
        let factors = term.factors().1;
        let mut species = Vec::with_capacity(factors.len());
        for (base, exponent) in factors.iter().map(Expr::base_and_exponent) {
            if let Some(&index) = base.as_symbol().and_then(|symbol| self.species.get(symbol)) {
                species.extend(std::iter::repeat_n(index, exponent.as_integer().unwrap_or(1).clamp(1, 16) as usize));
            }
        }
        species.sort_unstable();
        (species.len(), species, factors.len().min(1))
    }

    fn compare(&self, a: &Expr, b: &Expr) -> Ordering {
        self.class(a.base_and_exponent().0).cmp(&self.class(b.base_and_exponent().0)).then_with(|| by_name(a, b))
    }

    /// Numbers, parameters, the time, species in their order, sums, functions.
    fn class(&self, base: &Expr) -> (u8, usize) {
        match base.node() {
            Node::Number(_) | Node::Constant(_) => (0, 0),
            Node::Symbol(symbol) if symbol.is_time() => (2, 0),
            Node::Symbol(symbol) => match (self.species.get(symbol), &self.places) {
                (Some(&index), _) => (3, index),
                (None, places) => {
                    places.as_ref().and_then(|places| places.get(symbol).copied()).unwrap_or((1, usize::MAX))
                }
            },
            _ if self.places.is_some() && !self.has_species(base) => (2, 1),
            Node::Call(..) => (5, 0),
            _ => (4, 0),
        }
    }
}

fn by_name(a: &Expr, b: &Expr) -> Ordering {
    match (a.base_and_exponent().0.as_symbol(), b.base_and_exponent().0.as_symbol()) {
        (Some(a), Some(b)) => natural(&name_key(a.name())).cmp(&natural(&name_key(b.name()))),
        _ => Ordering::Equal,
    }
}

/// A key that puts `k2` before `k10`, and small letters before capitals.
fn natural(name: &str) -> (bool, &str, usize, &str) {
    let (stem, index) = name.split_at(name.trim_end_matches(|c: char| c.is_ascii_digit()).len());
    (name.starts_with(char::is_uppercase), stem, index.len(), index)
}
