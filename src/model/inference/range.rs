//! The values that an expression can take on a path of the model.

use std::collections::{HashMap, HashSet};

use super::brackets::unit;
use crate::algebra::{Expr, Function, Interval, Node, Symbol, number};
use crate::error::Result;
use crate::model::Model;

/// A parameter without a value counts as small and positive, so that `1 - p` is a fraction.
const UNKNOWN: f64 = 1.0 / 1024.0;
/// A sum this small beside its terms is a rounded zero, as in `1 - p - q` with p + q = 1.
const ROUNDING: f64 = 1e-12;
/// The most terms of a denominator that are tried as a bound on it.
const SATURATING_TERMS: usize = 8;

const ALL: Interval = Interval::ALL;
const NON_NEGATIVE: Interval = Interval::NON_NEGATIVE;
const ZERO: Interval = Interval { low: 0.0, high: 0.0 };

/// A single value, or everything if it is not a number.
fn point(value: f64) -> Interval {
    Interval::between(value, value)
}

/// The range of each symbol over all paths, and its value at the start.
pub(super) struct Ranges {
    symbols: HashMap<Symbol, Interval>,
    starts: HashMap<Symbol, f64>,
    /// Parameters without a value, and whatever rests on one.
    unknown: HashSet<Symbol>,
    /// The symbol of each species.
    pub species: Vec<Symbol>,
    /// The species that are counts, with their indices.
    pub populations: HashMap<Symbol, usize>,
    pub volume: f64,
}

impl Ranges {
    pub fn new(model: &Model) -> Result<Self> {
        let values = model.values(&[])?;
        let counted = model.species.iter().enumerate().filter(|(_, species)| !species.continuous);
        let mut ranges = Self {
            symbols: HashMap::from([(Symbol::time(), NON_NEGATIVE), (unit(), point(1.0))]),
            starts: HashMap::from([(Symbol::time(), 0.0), (unit(), 1.0)]),
            unknown: model.parameters.iter().filter(|p| p.value.is_none()).map(|p| p.symbol.clone()).collect(),
            species: model.symbols(),
            populations: counted.map(|(index, species)| (species.symbol.clone(), index)).collect(),
            volume: model.volume.as_ref().map_or(Some(1.0), |volume| model.value_of(volume)).unwrap_or(f64::NAN),
        };
        for (symbol, value) in values.constants.iter().chain(ranges.species.clone().iter().zip(&values.initial)) {
            let start = value.to_f64().unwrap_or_else(|| {
                ranges.unknown.insert(symbol.clone());
                value.evaluate(&|_| Some(UNKNOWN)).unwrap_or(UNKNOWN)
            });
            ranges.starts.insert(symbol.clone(), start);
            let range = if ranges.populations.contains_key(symbol) { NON_NEGATIVE } else { point(start) };
            ranges.symbols.insert(symbol.clone(), range);
        }
        for control in &model.controls {
            let range = ranges.of(&control.lower).hull(ranges.of(&control.upper));
            ranges.symbols.insert(control.symbol.clone(), range);
        }
        ranges.follow_changes(model)?;
        Ok(ranges)
    }

    /// Widens the ranges of what events, equations and interactions change, until all of those stay within them.
    fn follow_changes(&mut self, model: &Model) -> Result<()> {
        let events = || model.events.iter().chain(model.random_events.iter().map(|random| &random.event));
        let assignments = || events().flat_map(|event| &event.assignments);
        let moved: Vec<Symbol> = (assignments().map(|(symbol, _)| symbol))
            .chain(model.controls.iter().map(|control| &control.symbol))
            .filter(|symbol| !self.species.contains(symbol))
            .cloned()
            .collect();
        let mut followers = if moved.is_empty() { HashMap::new() } else { model.values(&moved)?.constants };
        followers.retain(|_, value| value.to_f64().is_none());
        let changed = model.interactions.iter().flat_map(|interaction| {
            let drawn = interaction.random.bursts.iter().map(|(species, _)| *species);
            interaction.change().into_iter().map(|(species, _)| species).chain(drawn)
        });
        let red = (0..model.species.len()).filter(|&species| model.red_noise(species).is_some());
        for species in changed.chain(red).filter(|species| model.species[*species].continuous) {
            self.symbols.insert(self.species[species].clone(), ALL);
        }
        for round in 0.. {
            let mut wider = Vec::new();
            for draw in events().flat_map(|event| &event.draws) {
                let arguments: Vec<Interval> = draw.arguments.iter().map(|argument| self.of(argument)).collect();
                let is_signed = draw.law.support(&arguments).low < 0.0;
                self.symbols.insert(draw.symbol.clone(), if is_signed { ALL } else { NON_NEGATIVE });
            }
            for (symbol, value) in assignments().map(|(symbol, value)| (symbol, value)).chain(&followers) {
                if !self.populations.contains_key(symbol) {
                    wider.push((symbol, self.of(value)));
                }
            }
            for equation in model.continuous_equations() {
                let symbol = &model.species[equation.species].symbol;
                let stays_positive = self.at_zero(&equation.right, symbol).low >= 0.0;
                wider.push((symbol, if stays_positive { NON_NEGATIVE } else { ALL }));
            }
            let mut has_grown = false;
            for (symbol, range) in wider {
                let before = self.symbol(symbol);
                let mut after = before.hull(range);
                if after != before {
                    // Widening: what still grows after two rounds depends on itself, as in `k = 2*k`.
                    if round > 1 {
                        after = if after.low >= 0.0 { NON_NEGATIVE } else { ALL };
                    }
                    self.symbols.insert(symbol.clone(), after);
                    has_grown = true;
                }
            }
            if !has_grown {
                break;
            }
        }
        Ok(())
    }

    fn symbol(&self, symbol: &Symbol) -> Interval {
        self.symbols.get(symbol).copied().unwrap_or(point(UNKNOWN))
    }

    pub fn of(&self, expr: &Expr) -> Interval {
        range(expr, &|symbol| self.symbol(symbol))
    }

    fn at_zero(&self, expr: &Expr, gone: &Symbol) -> Interval {
        range(expr, &|symbol| if symbol == gone { ZERO } else { self.symbol(symbol) })
    }

    /// Whether `rate` is zero when the species is.
    pub fn vanishes_with(&self, rate: &Expr, species: usize) -> bool {
        self.at_zero(rate, &self.species[species]) == ZERO
    }

    /// The value at t = 0.
    pub fn at_start(&self, expr: &Expr) -> f64 {
        range(expr, &|symbol| point(self.starts.get(symbol).copied().unwrap_or(UNKNOWN))).low
    }

    pub fn is_population(&self, expr: &Expr) -> bool {
        expr.as_symbol().is_some_and(|symbol| self.populations.contains_key(symbol))
    }

    pub fn has_population(&self, expr: &Expr) -> bool {
        expr.any(&|part| self.is_population(part))
    }

    /// The factors of a term that hold a population.
    pub fn population_factors(&self, term: &Expr) -> Vec<Expr> {
        term.factors().1.iter().filter(|factor| self.has_population(factor)).cloned().collect()
    }

    pub fn is_constant(&self, expr: &Expr) -> bool {
        let varies = |symbol: &Symbol| self.symbol(symbol).low != self.symbol(symbol).high;
        !expr.any(&|part| part.as_symbol().is_some_and(varies))
    }

    /// Whether its value at the start rests on a parameter that has none.
    pub fn has_unknown(&self, expr: &Expr) -> bool {
        expr.any(&|part| part.as_symbol().is_some_and(|symbol| self.unknown.contains(symbol)))
    }
}

pub(in crate::model) fn range(expr: &Expr, symbols: &dyn Fn(&Symbol) -> Interval) -> Interval {
    let of = |operand: &Expr| range(operand, symbols);
    match expr.node() {
        Node::Number(value) => point(number::to_f64(value)),
        Node::Constant(constant) => point(constant.value()),
        Node::Symbol(symbol) => symbols(symbol),
        Node::Power([base, exponent]) => power(of(base), of(exponent)),
        Node::Product(factors) => factors.iter().map(of).fold(point(1.0), Interval::times),
        Node::Sum(terms) => {
            let terms: Vec<Interval> = terms.iter().map(|term| saturated(term, of(term), symbols)).collect();
            let sum = |end: fn(&Interval) -> f64| {
                let (sum, size): (f64, f64) = (terms.iter().map(end).sum(), terms.iter().map(end).map(f64::abs).sum());
                if sum.is_finite() && sum.abs() <= ROUNDING * size { 0.0 } else { sum }
            };
            Interval::between(sum(|term| term.low), sum(|term| term.high))
        }
        Node::Call(function, operands) => call(*function, &operands.iter().map(of).collect::<Vec<_>>()),
    }
}

/// Bounds a loss such as `-X/(K + X)` by putting one term of its denominator in the place of them all.
fn saturated(term: &Expr, plain: Interval, symbols: &dyn Fn(&Symbol) -> Interval) -> Interval {
    if plain != (Interval { low: f64::NEG_INFINITY, high: 0.0 }) {
        return plain;
    }
    let powers = term.factors().1.iter().map(Expr::base_and_exponent);
    let mut denominators =
        powers.filter_map(|(base, exponent)| Some((base, exponent.as_integer().filter(|&n| n < 0)?)));
    let Some((sum, power)) = denominators.find(|(base, _)| (2..=SATURATING_TERMS).contains(&base.terms().len())) else {
        return plain;
    };
    // Only simple parts, so that the work stays in proportion to the size of the expression.
    let is_simple = term.depth() <= 7 && sum.terms().iter().all(|part| range(part, symbols).low >= 0.0);
    let bounds = sum.terms().iter().filter(|_| is_simple).map(|part| term * (part / sum).powi(power));
    Interval { low: bounds.map(|bound| range(&bound, symbols).low).fold(plain.low, f64::max), ..plain }
}

/// Unlike [`Interval::power`], it takes a fractional power of a negative base as that of its absolute value. Such a
/// power is no number, and so no negative rate.
fn power(base: Interval, exponent: Interval) -> Interval {
    let is_odd = exponent.is_point() && exponent.low.rem_euclid(2.0) == 1.0;
    let size = base.abs().corners(exponent, f64::powf);
    match (is_odd && base.low < 0.0, base.high <= 0.0) {
        (false, _) => size,
        (true, true) => size.times(point(-1.0)),
        (true, false) => size.hull(size.times(point(-1.0))),
    }
}

/// Coarser than [`Interval::call`] for some functions. A tighter range would change which terms become interactions.
fn call(function: Function, operands: &[Interval]) -> Interval {
    use Function::*;
    let padded @ [a, b, c] = [0, 1, 2].map(|at| operands[at.min(operands.len() - 1)]);
    match function {
        // What is zero now need not have been.
        Delay if a.low >= 0.0 => NON_NEGATIVE,
        Delay => ALL,
        _ if operands.iter().all(|range| range.is_point()) => point(function.apply(&padded.map(|range| range.low))),
        If if a.high < 0.0 => b.hull(c),
        And if operands.contains(&ZERO) => ZERO,
        Equal | NotEqual | And | Or | Not => Interval::between(0.0, 1.0),
        Sin | Cos => Interval::between(-1.0, 1.0),
        Tan | Snap | Quotient | Expm1 | Limit => ALL,
        Acos | Acosh | Factorial => NON_NEGATIVE,
        Ln | Log10 | Asin | Atanh => a.map_monotone(|x| function.apply(&[x])),
        _ => Interval::call(function, padded),
    }
}
