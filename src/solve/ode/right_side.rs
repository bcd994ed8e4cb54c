//! The drift of the variables that move and its Jacobian, compiled: a `table`, and tapes for its formulas.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use super::linear::Rows;
use super::table::Table;
use crate::algebra::{Cancellation, Expr, Symbol};
use crate::compile::{Array, Guard, Listing, Native, Tape, lanes};

/// Keeps the products in a factorisation finite.
const STEEPEST: f64 = 1e150;
/// The step of a central difference, as a share of its variable.
const SHIFT: f64 = 1e-6;

/// Methods take a point, which starts with the variables, and write a value for each one that moves.
#[derive(Clone)]
pub(super) struct RightSide {
    pub table: Arc<Table>,
    /// The value of each term of that.
    terms: Vec<f64>,
    /// The entries of the Jacobian, with the diagonal one first in each row.
    pub pattern: Arc<Rows>,
    /// Whether sums are to be exact. Otherwise the rounding of fast reactions that balance leaks into the slow modes,
    /// where a long step magnifies it.
    pub is_exact: bool,
    moving: Arc<[usize]>,
    formulas: Tape,
    magnitudes: Tape,
    derivatives: Tape,
    /// From the terms of the table, and from the outputs of `derivatives`.
    contributions: Arc<[Vec<Contribution>; 2]>,
    /// Those through a lag, each with its place in `contributions` and its lag. They count for the source of the lag,
    lagged: Arc<[(usize, usize, Contribution)]>,
    /// times these.
    pub lag_shares: Vec<f64>,
    whole: Arc<Whole>,
    native_velocity: Native,
    native_jacobian: Native,
    /// Where every entry is needed, by output of `derivatives`: its formula, and the place in a point of what it is by.
    origins: Option<Arc<[(usize, usize)]>>,
}

/// A coefficient times a value, which adds to an entry of the Jacobian.
#[derive(Clone, Copy)]
struct Contribution {
    entry: u32,
    value: u32,
    coefficient: f64,
}

/// What it takes to evaluate the terms of each variable as one sum. It is compiled on first use.
struct Whole {
    symbols: Vec<Symbol>,
    guard: Guard,
    tape: OnceLock<Tape>,
}

/// What the rounding error of a rate is relative to.
pub(super) fn magnitude(expr: &Expr) -> Expr {
    expr.magnitude(Cancellation::InArguments)
}

/// `gradients` has the columns by which each formula is differentiated, and `column_of` the column of each place in a point.
fn origins(gradients: &[(usize, Vec<usize>)], column_of: &[Option<usize>]) -> Arc<[(usize, usize)]> {
    let places: HashMap<usize, usize> =
        column_of.iter().enumerate().filter_map(|(place, column)| Some(((*column)?, place))).collect();
    let mut origins = Vec::new();
    for (formula, (_, columns)) in gradients.iter().enumerate() {
        origins.extend(columns.iter().map(|column| (formula, places[column])));
    }
    origins.into()
}

/// `derivatives` with a difference of its formula in the place of each that overflow has left without a value.
#[cold]
fn with_differences(derivatives: &[f64], origins: &[(usize, usize)], formulas: &mut Tape, point: &[f64]) -> Vec<f64> {
    let mut shifted = point.to_vec();
    let mut difference = |formula: usize, place: usize| {
        let step = SHIFT * if point[place] == 0.0 { SHIFT } else { point[place].abs() };
        let [above, below, here] = [step, -step, 0.0].map(|shift| {
            shifted[place] = point[place] + shift;
            formulas.evaluate(&shifted)[formula]
        });
        if below.is_finite() { (above - below) / (2.0 * step) } else { (above - here) / step }
    };
    let repair = |(&derivative, &(formula, place)): (&f64, &(usize, usize))| match derivative.is_finite() {
        true => derivative,
        false => difference(formula, place),
    };
    derivatives.iter().zip(origins).map(repair).collect()
}

impl RightSide {
    /// `symbols` are what a point holds, and `columns` has the place of each variable in `moving`.
    /// `lags` has the symbol of each lag, and the column of its source.
    pub fn new(
        table: Table,
        moving: &[usize],
        (symbols, columns): (&[Symbol], &HashMap<Symbol, usize>),
        lags: &[(&Symbol, usize)],
        guard: Guard,
    ) -> Self {
        let mut columns = Cow::Borrowed(columns);
        for (&(symbol, _), column) in lags.iter().zip(moving.len()..) {
            columns.to_mut().insert(symbol.clone(), column);
        }
        let sources = Vec::from_iter(lags.iter().map(|(_, source)| *source));
        Self::compile(table, moving, (symbols, &columns), &sources, guard, false)
    }

    /// The same with further `columns` in its Jacobian, for sensitivities. Unlike Newton's method, those need every entry.
    pub fn widened(&self, columns: &HashMap<Symbol, usize>) -> Self {
        let Whole { symbols, guard, .. } = &*self.whole;
        Self::compile(Table::clone(&self.table), &self.moving, (symbols, columns), &[], guard.clone(), true)
    }

    /// The first columns after those of `moving` are lags, if they have `sources`.
    fn compile(
        mut table: Table,
        moving: &[usize],
        (symbols, columns): (&[Symbol], &HashMap<Symbol, usize>),
        sources: &[usize],
        guard: Guard,
        needs_every_entry: bool,
    ) -> Self {
        let column_of: Vec<Option<usize>> = symbols.iter().map(|symbol| columns.get(symbol).copied()).collect();
        let formulas: Vec<Expr> = table.formulas.iter().map(|(_, formula)| formula.clone()).collect();
        let (mut derivatives, mut gradients) = (Vec::new(), Vec::new());
        for formula in &formulas {
            let (columns, gradient): (Vec<usize>, Vec<Expr>) =
                formula.gradient(&|symbol| columns.get(symbol).copied()).into_iter().unzip();
            gradients.push((derivatives.len(), columns));
            derivatives.extend(gradient.into_iter().map(|derivative| match needs_every_entry {
                true => Guard::default().value(&formula.at_vanishing_bases(derivative)),
                false => derivative,
            }));
        }
        let (mut pattern, mut contributions, mut factors) =
            (Rows::new(), [Vec::with_capacity(2 * table.coefficients.values.len()), Vec::new()], Vec::new());
        // By column: the last row that had it, and its entry there.
        let (mut latest, mut lagged) = (vec![(usize::MAX, 0); columns.len()], Vec::new());
        for (row, &variable) in moving.iter().enumerate() {
            latest[row] = (row, pattern.push(row, 0.0));
            for place in table.coefficients.span(variable) {
                let (term, coefficient) =
                    (table.coefficients.columns[place] as usize, table.coefficients.values[place]);
                let mut add = |list: usize, column: usize, value: usize| {
                    let lag = column.checked_sub(moving.len()).filter(|lag| *lag < sources.len());
                    let column = lag.map_or(column, |lag| sources[lag]);
                    if latest[column].0 != row {
                        latest[column] = (row, pattern.push(column, 0.0));
                    }
                    let contribution =
                        Contribution { entry: latest[column].1 as u32, value: value as u32, coefficient };
                    match lag {
                        Some(lag) => lagged.push((list, lag, contribution)),
                        None => contributions[list].push(contribution),
                    }
                };
                if let Some((first, columns)) = table.formula(term).map(|formula| &gradients[formula]) {
                    columns.iter().zip(*first..).for_each(|(&column, output)| add(1, column, output));
                }
                factors.clear();
                factors.extend(table.factors(term));
                for (at, column) in
                    factors.iter().enumerate().filter_map(|(at, &factor)| Some((at, column_of[factor]?)))
                {
                    add(0, column, table.product(factors[..at].iter().chain(&factors[at + 1..]).rev().copied()));
                }
            }
            pattern.end_row();
        }
        let rates = Tape::new(&formulas.iter().map(|rate| guard.rate(rate)).collect::<Vec<_>>(), symbols);
        let derivatives = Tape::unguarded(&mut derivatives.into_iter(), symbols);
        let added = contributions[0].len() + contributions[1].len() + lagged.len();
        Self {
            native_velocity: Native::new(rates.operations() + table.terms() + 2 * table.coefficients.values.len()),
            native_jacobian: Native::new(derivatives.operations() + table.terms() + 2 * added),
            formulas: rates,
            magnitudes: Tape::unguarded(&mut formulas.iter().map(magnitude), symbols),
            derivatives,
            moving: moving.into(),
            is_exact: false,
            whole: Arc::new(Whole { symbols: symbols.to_vec(), guard, tape: OnceLock::new() }),
            terms: vec![1.0; table.terms()],
            table: Arc::new(table),
            pattern: Arc::new(pattern),
            contributions: Arc::new(contributions),
            lagged: lagged.into(),
            lag_shares: vec![0.0; sources.len()],
            origins: needs_every_entry.then(|| origins(&gradients, &column_of)),
        }
    }

    /// dx/dt.
    #[inline]
    pub fn velocity(&mut self, point: &[f64], velocity: &mut [f64]) {
        let Self { table, moving, formulas, native_velocity, .. } = self;
        let list = |listing: &mut Listing| {
            let formulas = formulas.list(listing);
            let terms = table.list_terms(listing, &formulas);
            for (column, &variable) in moving.iter().enumerate() {
                let rate = table.list_sum(listing, variable, &terms);
                listing.require_finite(rate);
                listing.write(column, rate);
            }
        };
        if self.is_exact || !native_velocity.run([point, &[]], velocity, list) {
            self.plain_velocity(point, velocity);
        }
    }

    fn plain_velocity(&mut self, point: &[f64], velocity: &mut [f64]) {
        let Self { table, terms, moving, .. } = self;
        table.go_to(point, terms);
        if !table.formulas.is_empty() {
            table.set_formulas(self.formulas.evaluate(point), terms);
        }
        let rates = velocity.iter_mut().zip(&**moving);
        if self.is_exact {
            // Without the instruction set, each fused product is a call.
            lanes::packed(
                #[inline(always)]
                || {
                    for (rate, &variable) in rates {
                        *rate = table.exact_sum(variable, terms);
                    }
                },
            );
        } else {
            rates.for_each(|(rate, &variable)| *rate = table.sum(variable, terms));
        }
        if velocity.iter().fold(false, |has_nan, rate| has_nan | rate.is_nan()) {
            self.take_limits(point, velocity);
        }
    }

    /// Two terms may be infinite where their difference has a limit.
    #[cold]
    fn take_limits(&mut self, point: &[f64], velocity: &mut [f64]) {
        if self.table.formulas.is_empty() || !point.iter().all(|value| value.is_finite()) {
            return;
        }
        let (Whole { symbols, guard, tape }, table) = (&*self.whole, &self.table);
        let term = |(term, coefficient): (usize, f64)| {
            let variables = table.factors(term).map(|variable| Expr::symbol(&symbols[variable]));
            let formula = table.formula(term).map(|formula| table.formulas[formula].1.clone());
            Expr::product(variables.chain(formula).chain([Expr::from_f64(coefficient)]))
        };
        let sums =
            self.moving.iter().map(|&variable| guard.rate(&Expr::sum(table.coefficients.row(variable).map(term))));
        let mut tape = tape.get_or_init(|| Tape::new(&sums.collect::<Vec<_>>(), symbols)).clone();
        let limits = tape.evaluate(point);
        velocity.iter_mut().zip(limits).filter(|(rate, _)| rate.is_nan()).for_each(|(rate, limit)| *rate = *limit);
    }

    /// The drift with every cancellation undone, which is what its rounding error is relative to.
    pub fn turnover(&mut self, point: &[f64], turnover: &mut [f64]) {
        let Self { table, terms, moving, .. } = self;
        table.go_to(point, terms);
        table.set_formulas(self.magnitudes.evaluate(point), terms);
        turnover.iter_mut().zip(&**moving).for_each(|(sum, &variable)| *sum = table.gross_sum(variable, terms));
    }

    /// The entries of the pattern. Newton's method can do without a derivative that is not finite, as of a root at zero.
    pub fn jacobian(&mut self, point: &[f64], entries: &mut [f64]) {
        let Self { table, derivatives, contributions, lagged, pattern, .. } = self;
        let list = |listing: &mut Listing| {
            let values = [table.list_terms(listing, &[]), derivatives.list(listing)];
            let mut added = vec![Vec::new(); pattern.values.len()];
            let direct = (0..2).flat_map(|list| contributions[list].iter().map(move |added| (list, None, added)));
            for (list, lag, part) in direct.chain(lagged.iter().map(|(list, lag, added)| (*list, Some(*lag), added))) {
                added[part.entry as usize].push((lag, part.coefficient, values[list][part.value as usize]));
            }
            for (entry, parts) in added.into_iter().enumerate() {
                let mut sum = listing.constant(-0.0);
                for (lag, coefficient, value) in parts {
                    let mut factor = listing.constant(coefficient);
                    if let Some(share) = lag.map(|lag| listing.read(Array::Second, lag)) {
                        factor = listing.multiply(share, factor);
                    }
                    let derivative = listing.multiply(factor, value);
                    sum = listing.add(sum, derivative);
                }
                listing.require_finite(sum);
                listing.write(entry, sum);
            }
        };
        if !self.native_jacobian.run([point, &self.lag_shares], entries, list) {
            self.plain_jacobian(point, entries);
        }
        entries.iter_mut().for_each(|entry| *entry = entry.clamp(-STEEPEST, STEEPEST));
    }

    fn plain_jacobian(&mut self, point: &[f64], entries: &mut [f64]) {
        entries.fill(-0.0);
        self.table.go_to(point, &mut self.terms);
        let (mut derivatives, repaired);
        derivatives = self.derivatives.evaluate(point);
        if let Some(origins) = &self.origins
            && !derivatives.iter().all(|derivative| derivative.is_finite())
        {
            repaired = with_differences(derivatives, origins, &mut self.formulas, point);
            derivatives = &repaired;
        }
        let values = [&self.terms, derivatives];
        let mut add = |values: &[f64], Contribution { entry, value, coefficient }: &Contribution, share: f64| {
            let derivative = share * coefficient * values[*value as usize];
            entries[*entry as usize] += if derivative.is_finite() { derivative } else { 0.0 };
        };
        for (contributions, values) in self.contributions.iter().zip(values) {
            contributions.iter().for_each(|contribution| add(values, contribution, 1.0));
        }
        self.lagged
            .iter()
            .for_each(|(list, lag, contribution)| add(values[*list], contribution, self.lag_shares[*lag]));
    }

    /// The terms that are no products of variables.
    pub fn formulas(&self) -> impl Iterator<Item = &Expr> {
        self.table.formulas.iter().map(|(_, formula)| formula)
    }

    /// The rate of a variable, if it never changes.
    pub fn steady_rate(&self, variable: usize) -> Option<f64> {
        let constant = |term: usize| match self.table.formula(term) {
            Some(formula) => self.table.formulas[formula].1.to_f64(),
            None => self.table.factors(term).next().is_none().then_some(1.0),
        };
        self.table.coefficients.row(variable).map(|(term, coefficient)| Some(coefficient * constant(term)?)).sum()
    }
}
