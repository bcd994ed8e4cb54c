//! The drift as a sparse matrix times its distinct terms, so that each rate is computed once.
//!
//! A *term* is a variable, the number 1, a product of variables as mass action has them, or a formula.

use foldhash::HashMap;

use super::linear::{Rows, list_sum};
use crate::algebra::{Expr, Rational, Symbol, number};
use crate::compile::{Array, Guard, Listing, Value};
use crate::derive::{System, reactants};

/// A sum that is under this share of its parts has lost digits.
const CANCELLED: f64 = 1e-3;

#[derive(Clone)]
pub(super) struct Table {
    /// By variable and term.
    pub coefficients: Rows,
    /// By coefficient: what rounding has taken from it.
    remainders: Vec<f64>,
    /// By term. They start with the variables and the 1.
    origins: Vec<Origin>,
    one: usize,
    /// A term, and the earlier term and the variable whose product it is.
    products: Vec<[u32; 3]>,
    known: HashMap<[u32; 2], usize>,
    /// Each with its term.
    pub formulas: Vec<(usize, Expr)>,
}

/// What a term is.
#[derive(Clone, Copy)]
enum Origin {
    Variable,
    One,
    Product(u32, u32),
    Formula(u32),
}

/// A whole number times an exact one times a term.
struct Entry<'a> {
    term: usize,
    net: f64,
    constant: &'a Rational,
    /// The constant, and what rounding has taken from it where that is not the same in every row.
    value: [f64; 2],
}

/// A sum, and its rounding error (Knuth's two-sum).
#[inline]
fn two_sum(a: f64, b: f64) -> [f64; 2] {
    let sum = a + b;
    let virtual_b = sum - a;
    [sum, (a - (sum - virtual_b)) + (b - virtual_b)]
}

/// Adds (high + low)·factor to a sum that has twice the usual precision.
#[inline(always)]
fn accumulate([sum, error]: [f64; 2], [high, low]: [f64; 2], factor: f64) -> [f64; 2] {
    let product = high * factor;
    let [sum, lost] = two_sum(sum, product);
    [sum, error + (lost + (high.mul_add(factor, -product) + low * factor))]
}

fn in_two_parts(exact: &Rational) -> [f64; 2] {
    let high = number::to_f64(exact);
    let rounded = Rational::from_float(high).filter(|_| number::to_i64(exact).is_none());
    let low = |rounded: Rational| {
        let above = exact.numer() * rounded.denom() - rounded.numer() * exact.denom();
        number::to_f64(&Rational::new_raw(above, exact.denom() * rounded.denom()))
    };
    [high, rounded.map_or(0.0, low)]
}

/// The terms of a sum. One such as `exp(X) - 1` or `1 - X/49` stays whole, since the guard keeps its root exact.
fn terms(sum: &Expr) -> &[Expr] {
    match sum.terms() {
        [constant, _] if constant.as_number().is_some() && Guard::may_rewrite(sum) => std::slice::from_ref(sum),
        terms => terms,
    }
}

impl Table {
    /// `others` stand for the system's terms that are not those of mass action.
    pub fn new(system: &System, others: &[Expr]) -> Self {
        let one = system.variables.len();
        let mut table = Self {
            coefficients: Rows::new(),
            remainders: Vec::new(),
            origins: [vec![Origin::Variable; one], vec![Origin::One]].concat(),
            one,
            products: Vec::new(),
            known: HashMap::default(),
            formulas: Vec::new(),
        };
        let positions: HashMap<&Symbol, usize> = system.variables.iter().zip(0..).collect();
        let (mut formulas, mut variables) = (HashMap::<&[Expr], usize>::default(), Vec::new());
        let mut term_of = |factors| match reactants(factors, |symbol| positions.get(symbol).copied(), &mut variables) {
            true => table.product(variables.iter().copied()),
            false => *formulas.entry(factors).or_insert_with(|| {
                let term = table.add(Origin::Formula(table.formulas.len() as u32));
                table.formulas.push((term, Expr::product(factors.iter().cloned())));
                term
            }),
        };
        let mut lengths = vec![0; one];
        system.drift.mass_action().iter().flat_map(|reaction| &reaction.change).for_each(|(at, _)| lengths[*at] += 1);
        let mut rows: Vec<Vec<Entry<'_>>> = lengths.into_iter().map(Vec::with_capacity).collect();
        for reaction in system.drift.mass_action() {
            let (constant, factors) = reaction.rate.factors();
            let (term, value) = (term_of(factors), [number::to_f64(constant), 0.0]);
            reaction
                .change
                .iter()
                .for_each(|&(variable, net)| rows[variable].push(Entry { term, net, constant, value }));
        }
        for (row, sum) in rows.iter_mut().zip(others) {
            for (constant, factors) in terms(sum).iter().map(Expr::factors) {
                row.push(Entry { term: term_of(factors), net: 1.0, constant, value: in_two_parts(constant) });
            }
        }
        rows.into_iter().for_each(|row| table.add_row(row));
        table
    }

    fn add_row(&mut self, mut row: Vec<Entry<'_>>) {
        row.sort_unstable_by_key(|entry| entry.term);
        for like in row.chunk_by(|a, b| a.term == b.term) {
            let [sum, error] = like.iter().fold([0.0; 2], |sum, entry| accumulate(sum, entry.value, entry.net));
            let mut parts = if sum.is_finite() { two_sum(sum, error) } else { [sum, 0.0] };
            if parts[0].abs() < CANCELLED * (like[0].net * like[0].value[0]).abs() {
                // As births and deaths may.
                parts =
                    in_two_parts(&like.iter().map(|entry| entry.constant * number::integer(entry.net as i64)).sum());
            }
            if parts[0] != 0.0 {
                self.coefficients.push(like[0].term, parts[0]);
                self.remainders.push(parts[1]);
            }
        }
        self.coefficients.end_row();
    }

    fn add(&mut self, origin: Origin) -> usize {
        self.origins.push(origin);
        self.origins.len() - 1
    }

    pub fn terms(&self) -> usize {
        self.origins.len()
    }

    /// The term that is the product of some variables.
    pub fn product(&mut self, variables: impl Iterator<Item = usize>) -> usize {
        let product = variables.reduce(|product, variable| {
            let pair = [product as u32, variable as u32];
            self.known.get(&pair).copied().unwrap_or_else(|| {
                let term = self.add(Origin::Product(pair[0], pair[1]));
                self.products.push([term as u32, pair[0], pair[1]]);
                self.known.insert(pair, term);
                term
            })
        });
        product.unwrap_or(self.one)
    }

    /// The place of a term among the formulas, if it is one.
    pub fn formula(&self, term: usize) -> Option<usize> {
        match self.origins[term] {
            Origin::Formula(index) => Some(index as usize),
            _ => None,
        }
    }

    /// The variables of a term that is no formula, each as often as it is a factor, from the last to the first.
    pub fn factors(&self, term: usize) -> impl Iterator<Item = usize> {
        let mut rest = term;
        std::iter::from_fn(move || match self.origins[rest] {
            Origin::Variable => Some(std::mem::replace(&mut rest, self.one)),
            Origin::Product(product, variable) => {
                rest = product as usize;
                Some(variable as usize)
            }
            Origin::One | Origin::Formula(_) => None,
        })
    }

    /// Computes the products among the `values` of the terms, which were all 1 at first. `point` starts with the variables.
    #[inline]
    pub fn go_to(&self, point: &[f64], values: &mut [f64]) {
        values[..self.one].copy_from_slice(&point[..self.one]);
        for &[term, product, variable] in &self.products {
            values[term as usize] = values[product as usize] * values[variable as usize];
        }
    }

    pub fn set_formulas(&self, formulas: &[f64], values: &mut [f64]) {
        self.formulas.iter().zip(formulas).for_each(|((term, _), value)| values[*term] = *value);
    }

    /// Lists the terms, from a point in the first array. Without `formulas`, those stay 1.
    pub fn list_terms(&self, listing: &mut Listing, formulas: &[Value]) -> Vec<Value> {
        let mut values: Vec<Value> = Vec::new();
        for (term, origin) in self.origins.iter().enumerate() {
            values.push(match *origin {
                Origin::Variable => listing.read(Array::First, term),
                Origin::Product(a, b) => listing.multiply(values[a as usize], values[b as usize]),
                Origin::Formula(formula) if !formulas.is_empty() => formulas[formula as usize],
                Origin::One | Origin::Formula(_) => listing.constant(1.0),
            });
        }
        values
    }

    pub fn list_sum(&self, listing: &mut Listing, variable: usize, values: &[Value]) -> Value {
        let rows = &self.coefficients;
        list_sum(listing, rows.span(variable), |listing, at| {
            listing.scale(rows.values[at], values[rows.columns[at] as usize])
        })
    }

    #[inline]
    pub fn sum(&self, variable: usize, values: &[f64]) -> f64 {
        self.coefficients.dot(self.coefficients.span(variable), values)
    }

    /// The same with only the rounding of the terms, which is the same in every row that has them.
    #[inline(always)]
    pub fn exact_sum(&self, variable: usize, values: &[f64]) -> f64 {
        let entries = self.coefficients.row(variable).zip(&self.remainders[self.coefficients.span(variable)]);
        let mut parts = [0.0; 2];
        for ((term, high), &low) in entries {
            parts = accumulate(parts, [high, low], values[term]);
        }
        parts[0] + parts[1]
    }

    /// The same with every term counted as a gain.
    pub fn gross_sum(&self, variable: usize, values: &[f64]) -> f64 {
        self.coefficients.row(variable).map(|(term, coefficient)| (coefficient * values[term]).abs()).sum()
    }
}
