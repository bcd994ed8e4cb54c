//! Random draws, and the values that are made of them.

use std::collections::BTreeMap;

use super::inference::range_of;
use super::{DrawLaw, Event};
use crate::algebra::Dialect;
use crate::algebra::{Expr, Interval, Printer, Substitution, Symbol};

/// One call such as `binomial(X, 0.5)`. Its symbol stands for it, once, in a value or in a later draw.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Draw {
    pub symbol: Symbol,
    pub law: DrawLaw,
    pub arguments: Vec<Expr>,
}

/// The size of a burst, or the length of a wait. No law in it is scaled by the volume.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct RandomValue {
    pub value: Expr,
    pub draws: Vec<Draw>,
}

/// By the symbol of each draw, `value` of its law and its arguments.
fn replacements(draws: &[Draw], value: &mut dyn FnMut(DrawLaw, &[Expr]) -> Expr) -> Substitution {
    let mut values = Substitution::new();
    for Draw { symbol, law, arguments } in draws {
        let arguments: Vec<Expr> = arguments.iter().map(|argument| argument.substitute(&values)).collect();
        values.insert(symbol.clone(), value(*law, &arguments));
    }
    values
}

/// By the symbol of each draw, one that prints as its call.
pub(crate) fn calls<D: Dialect>(draws: &[Draw], printer: &Printer<D>) -> Substitution {
    replacements(draws, &mut |law, arguments| {
        Expr::symbol(&Symbol::new(&law.call(arguments.iter().map(|argument| printer.print(argument)))))
    })
}

/// The exact mean of `expr`, if it is a polynomial in the draws. A law of counts gives multiples of `unit`.
pub(crate) fn expectation(expr: &Expr, draws: &[Draw], unit: &Expr) -> Option<Expr> {
    let mut mean = expr.clone();
    for Draw { symbol, law, arguments } in draws.iter().rev() {
        if !mean.contains(symbol) {
            continue;
        }
        let (expanded, mut by_power) = (mean.expand().ok()?, BTreeMap::<usize, Vec<Expr>>::new());
        for term in expanded.terms() {
            let power =
                term.factors().1.iter().map(Expr::base_and_exponent).find(|(base, _)| base.as_symbol() == Some(symbol));
            let power = power.map_or(Some(0), |(_, exponent)| usize::try_from(exponent.as_integer()?).ok())?;
            let coefficient = term / Expr::symbol(symbol).powi(power as i64);
            if coefficient.contains(symbol) || power > crate::base::limits::MOMENT_DEGREE {
                return None;
            }
            by_power.entry(power).or_default().push(coefficient);
        }
        let terms =
            by_power.into_iter().map(|(power, terms)| Some(Expr::sum(terms) * law.moment(arguments, power, unit)?));
        mean = Expr::sum(terms.collect::<Option<Vec<Expr>>>()?);
    }
    Some(mean)
}

/// `expr` with the mean of each draw in its place.
pub(crate) fn at_means(expr: &Expr, draws: &[Draw]) -> Expr {
    expr.substitute(&replacements(draws, &mut DrawLaw::mean))
}

impl Draw {
    pub fn map(&self, change: &dyn Fn(&Expr) -> Expr) -> Self {
        Self { arguments: self.arguments.iter().map(change).collect(), ..self.clone() }
    }
}

impl RandomValue {
    /// It is exact for a polynomial in the draws. Otherwise each draw gives its mean.
    pub fn mean(&self) -> Expr {
        expectation(&self.value, &self.draws, &Expr::one()).unwrap_or_else(|| at_means(&self.value, &self.draws))
    }

    /// Its one draw and what is added to that, if that is all there is to it.
    pub fn shifted_draw(&self) -> Option<(&Draw, Expr)> {
        let [draw] = &self.draws[..] else { return None };
        let shift = &self.value - Expr::symbol(&draw.symbol);
        (!shift.contains(&draw.symbol)).then_some((draw, shift))
    }

    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        std::iter::once(&self.value).chain(self.draws.iter().flat_map(|draw| &draw.arguments))
    }

    pub fn map(&self, change: &dyn Fn(&Expr) -> Expr) -> Self {
        Self { value: change(&self.value), draws: self.draws.iter().map(|draw| draw.map(change)).collect() }
    }

    /// Its range, where every symbol but those of its draws is 0 or more.
    pub(super) fn range(&self) -> Interval {
        let mut supports = BTreeMap::new();
        let range = |expr: &Expr, supports: &BTreeMap<&Symbol, Interval>| {
            range_of(expr, &|symbol| supports.get(symbol).copied().unwrap_or(Interval::NON_NEGATIVE))
        };
        for Draw { symbol, law, arguments } in &self.draws {
            let arguments: Vec<Interval> = arguments.iter().map(|argument| range(argument, &supports)).collect();
            supports.insert(symbol, law.support(&arguments));
        }
        range(&self.value, &supports)
    }

    /// As it is typed, with the calls of its draws.
    pub fn written<D: Dialect>(&self, printer: &Printer<D>) -> Expr {
        self.value.substitute(&calls(&self.draws, printer))
    }
}

impl Event {
    /// Puts `value` of its law and its arguments in the place of each draw.
    pub fn replace_draws(&mut self, value: &mut dyn FnMut(DrawLaw, &[Expr]) -> Expr) {
        let values = replacements(&std::mem::take(&mut self.draws), value);
        self.assignments.iter_mut().for_each(|(_, value)| *value = value.substitute(&values));
    }
}
