//! Rejection with bounds on the propensities (Thanh, Zunino and Priami, J. Chem. Phys. 142, 244106, 2015).
//!
//! Each count has a ceiling, and the ceilings give each propensity a bound. Candidates come at the rates of the
//! bounds, and each is kept with the probability propensity/bound. That is exact for any ceilings, and an
//! event that leaves the counts under theirs updates nothing.
//!
//! A ceiling rises as soon as its count passes it. It falls only once it has wasted as many candidates as it
//! has bounds to update, so a species that feeds thousands of reactions may flicker at little cost.

use std::ops::Range;

use super::bundles::{Bundle, Bundles};
use super::classes::{Classes, NOTHING};
use super::exact::Proposer;
use super::network::Network;
use super::path::Path;
use super::propensity::{General, Propensity};
use super::rates::{Rates, is_rate};
use crate::compile::Vector;
use crate::compile::lanes::Portable;
use crate::error::Result;
use crate::solve::random::{Generator, minus_ln, uniform};

/// A new ceiling is this many times its factor, rounded down if that is a count.
const HEADROOM: f64 = 1.125;
/// A count under this share of its ceiling is blamed for a rejection.
const LOOSE: f64 = 0.75;
/// The rejections that a ceiling may cause, besides one for each of its bounds.
const PATIENCE: usize = 4;

/// The most candidates that are drawn ahead.
const AHEAD: usize = 32;

/// What is proposed. None of it depends on the counts, so many are drawn at once, which overlaps their work.
#[derive(Default)]
struct Candidates {
    /// Standard exponentials.
    waits: [f64; AHEAD],
    items: [u32; AHEAD],
    /// Uniform from 0 to the item's bound. A candidate is kept if the item's propensity is more than that.
    depths: [f64; AHEAD],
    /// For an item that is a bundle: the reaction that then fires.
    reactions: [u32; AHEAD],
    unused: Range<usize>,
}

impl Candidates {
    /// Draws twice as many as the last time, since a change of a bound throws the rest away.
    #[inline(never)]
    fn draw(&mut self, bounds: &Classes, total: f64, table: &Bundles, generator: &mut Generator<f64>) {
        let count = (2 * self.unused.end).clamp(Portable::WIDTH, AHEAD);
        let (mut stream, mut shares) = (*generator, [0.0; AHEAD]);
        for ((wait, depth), share) in self.waits[..count].iter_mut().zip(&mut self.depths).zip(&mut shares) {
            (*wait, *depth, *share) = (uniform(stream.bits()), uniform(stream.bits()) * total, uniform(stream.bits()));
        }
        bounds.pick(&mut self.depths[..count], &mut self.items[..count]);
        for waits in self.waits[..count].chunks_exact_mut(Portable::WIDTH) {
            minus_ln(Portable::load(waits)).store(waits);
        }
        for ((reaction, &item), share) in self.reactions[..count].iter_mut().zip(&self.items).zip(shares) {
            *reaction = table.bundles.get(item as usize).map_or(0, |bundle| table.choose(bundle, share));
        }
        (*generator, self.unused) = (stream, 0..count);
    }
}

pub(super) struct Rejection<'a> {
    network: &'a Network,
    table: &'a Bundles,
    bounds: Classes,
    candidates: Candidates,
    /// By factor, as are the rejections that it has been blamed for since its ceiling last fell.
    ceilings: Vec<f64>,
    blame: Vec<usize>,
    /// By formula. It is 0 for those in `faulty`.
    values: Vec<f64>,
    /// The formulas whose values are no rates. That is an error only once one of their reactions could happen.
    faulty: Vec<usize>,
    /// Scratch space for the formulas that an event changes.
    stale: Vec<u32>,
}

impl<'a> Rejection<'a> {
    pub fn new(network: &'a Network, table: &'a Bundles) -> Self {
        let factors = network.initial.len() + table.formulas.len();
        Self {
            network,
            table,
            bounds: Classes::new(table.items()),
            candidates: Candidates::default(),
            ceilings: vec![0.0; factors],
            blame: vec![0; factors],
            values: vec![0.0; table.formulas.len()],
            faulty: Vec::new(),
            stale: Vec::new(),
        }
    }

    fn first_formula(&self) -> usize {
        self.network.initial.len()
    }

    /// For an item that is no bundle: its propensity, and the factor that is its formula.
    fn general(&self, item: usize) -> (&'a General, Option<usize>) {
        let Propensity::General(general) = &self.network.propensities[self.table.reaction_of(item)] else {
            unreachable!("every product is in a bundle")
        };
        (general, self.table.formula_of[item - self.table.bundles.len()])
    }

    #[inline(always)]
    fn update_bound(&mut self, item: usize) {
        let bound = match self.table.bundles.get(item) {
            Some(bundle) => bundle.product.at(&self.ceilings),
            None => {
                let (general, formula) = self.general(item);
                general.mass(&self.ceilings) * formula.map_or(1.0, |factor| self.ceilings[factor])
            }
        };
        self.bounds.set(item, bound);
    }

    fn ceiling_for(&self, factor: usize, value: f64) -> f64 {
        let ceiling = (HEADROOM * value).min(f64::MAX);
        if factor < self.first_formula() { (ceiling as i64 as f64).max(value) } else { ceiling }
    }

    #[inline(never)]
    fn move_ceiling(&mut self, factor: usize, ceiling: f64) {
        self.ceilings[factor] = ceiling;
        for &item in &self.table.multiplied[factor] {
            self.update_bound(item as usize);
        }
    }

    /// Counts a rejection against a factor whose ceiling `is_loose`. Returns whether it is time to lower that.
    #[inline(always)]
    fn blame(&mut self, factor: usize, is_loose: bool) -> bool {
        self.blame[factor] += usize::from(is_loose);
        let is_due = self.blame[factor] > PATIENCE + self.table.multiplied[factor].len();
        if is_due {
            self.blame[factor] = 0;
        }
        is_due
    }

    #[inline(never)]
    fn choose_general(&mut self, item: usize, state: &[f64], depth: f64) -> Option<usize> {
        let ((general, formula), first) = (self.general(item), self.first_formula());
        if depth < general.mass(state) * formula.map_or(1.0, |factor| self.values[factor - first]) {
            return Some(self.table.reaction_of(item));
        }
        for factor in self.table.factors[item - self.table.bundles.len()].iter().map(|&factor| factor as usize) {
            // These fall all the way. Any headroom could make a bound far too high for `max(X - 1000, 0)`.
            let value = if factor < first { state[factor] } else { self.values[factor - first] };
            if self.blame(factor, value < self.ceilings[factor]) {
                self.move_ceiling(factor, value);
            }
        }
        None
    }

    fn evaluate(&mut self, formula: usize, rates: &mut Rates<'_>, path: &Path) -> f64 {
        let value = rates.value(&self.table.formulas[formula], &path.state, path.t);
        if !is_rate(value) {
            self.faulty.push(formula);
        }
        self.values[formula] = if is_rate(value) { value } else { 0.0 };
        self.values[formula]
    }

    #[inline(never)]
    fn follow_formulas(&mut self, reaction: usize, rates: &mut Rates<'_>, path: &Path) -> Result<()> {
        let mut stale = std::mem::take(&mut self.stale);
        stale.extend(self.network.changes(reaction).flat_map(|(variable, _)| &self.table.formulas_reading[variable]));
        stale.sort_unstable();
        stale.dedup();
        self.faulty.retain(|&formula| stale.binary_search(&(formula as u32)).is_err());
        for formula in stale.drain(..).map(|formula| formula as usize) {
            let (value, factor) = (self.evaluate(formula, rates, path), self.first_formula() + formula);
            if value > self.ceilings[factor] {
                self.move_ceiling(factor, self.ceiling_for(factor, value));
            }
        }
        self.stale = stale;
        self.check_faulty(rates, path)
    }

    /// Fails if a reaction could happen whose formula is no rate.
    fn check_faulty(&self, rates: &mut Rates<'_>, path: &Path) -> Result<()> {
        let mut items = self.faulty.iter().flat_map(|formula| &self.table.multiplied[self.first_formula() + formula]);
        items.try_for_each(|&item| rates.propensity(self.table.reaction_of(item as usize), path, path.t).map(drop))
    }
}

impl Proposer for Rejection<'_> {
    /// Its place among those drawn.
    type Candidate = usize;

    fn refresh(&mut self, rates: &mut Rates<'_>, path: &mut Path) -> Result<()> {
        self.faulty.clear();
        for factor in 0..self.ceilings.len() {
            let value = match factor.checked_sub(self.first_formula()) {
                Some(formula) => self.evaluate(formula, rates, path),
                None => path.state[factor],
            };
            self.ceilings[factor] = self.ceiling_for(factor, value);
        }
        self.blame.fill(0);
        self.bounds.clear();
        (0..self.table.items()).for_each(|item| self.update_bound(item));
        self.check_faulty(rates, path)
    }

    #[inline(always)]
    fn total(&mut self, _: &[f64]) -> f64 {
        if self.bounds.has_changed {
            self.candidates.unused = 0..0;
        }
        self.bounds.total()
    }

    #[inline(always)]
    fn draw(&mut self, generator: &mut Generator<f64>, total: f64) -> (f64, usize) {
        if self.candidates.unused.is_empty() {
            self.candidates.draw(&self.bounds, total, self.table, generator);
        }
        let at = self.candidates.unused.start;
        self.candidates.unused.start += 1;
        (self.candidates.waits[at], at)
    }

    #[inline(always)]
    fn choose(&mut self, at: usize, _: &mut Rates<'_>, path: &mut Path) -> Result<Option<usize>> {
        let (item, depth) = (self.candidates.items[at], self.candidates.depths[at]);
        let Some(Bundle { product, .. }) = self.table.bundles.get(item as usize) else {
            return Ok(if item == NOTHING { None } else { self.choose_general(item as usize, &path.state, depth) });
        };
        if depth < product.at(&path.state) {
            return Ok(Some(self.candidates.reactions[at] as usize));
        }
        for (factor, _) in product.factors() {
            if self.blame(factor, path.state[factor] < LOOSE * self.ceilings[factor]) {
                self.move_ceiling(factor, self.ceiling_for(factor, path.state[factor]));
            }
        }
        Ok(None)
    }

    #[inline(always)]
    fn follow(&mut self, reaction: usize, rates: &mut Rates<'_>, path: &mut Path) -> Result<()> {
        for (variable, _) in self.network.changes(reaction) {
            if path.state[variable] > self.ceilings[variable] {
                self.move_ceiling(variable, self.ceiling_for(variable, path.state[variable]));
            }
        }
        if self.values.is_empty() { Ok(()) } else { self.follow_formulas(reaction, rates, path) }
    }
}
