//! How far a path may leap, and which reactions must not.
//!
//! After Cao, Gillespie and Petzold, J. Chem. Phys. 124, 044109 (2006). A count x may change by
//! a = max(εx/g, 1), where g is the highest order of a propensity that reads it. So
//! τ = min(a/|μ|, a²/σ²) over the species, for the drift μ and the variance σ² of the leaping reactions.

use super::formula::Formula;
use super::network::Network;
use super::path::Path;
use super::propensity::Propensity;
use super::rates::Rates;
use crate::solve::events::Interval;

/// ε, the share by which a propensity may change in a leap.
const EPSILON: f64 = 0.03;
/// A reaction is critical, and fires one event at a time, if a count that matters is under this many of its steps.
const CRITICAL: f64 = 10.0;
/// The longest leap, in relaxation times. Near an equilibrium μ is 0 and ε alone would allow leaps that are unstable.
const RELAXATION: f64 = 0.25;
/// Reactions that move a count are critical when it is within this many of changing an event's condition.
const NEAR_TRIGGER: f64 = 25.0;
/// Further off, a leap covers this share of the distance, so that it gets there only by four deviations.
const APPROACH: f64 = 0.25;
/// Events by which the change of a rate in time may be misjudged in any case.
const NEGLIGIBLE: f64 = 0.01;
/// A flow may move a reaction's events in a leap by this share of their deviation, which keeps feedback stable.
const FEEDBACK: f64 = 0.1;
/// The most that a leap adds to a count and takes from it, so that the sums stay exact.
const TRAFFIC: f64 = 1e12;

/// What the leaping reactions do to one variable in a unit of time.
#[derive(Clone, Copy, Default)]
struct Load {
    drift: f64,
    variance: f64,
    /// Σ |change| · propensity · order. Over the count, it bounds the rate of relaxation as Gershgorin's discs do.
    turnover: f64,
}

#[derive(Clone)]
pub(super) struct Sizer {
    /// By reaction.
    pub critical: Vec<bool>,
    /// By reaction: the relative change of its propensity over that of the counts.
    orders: Vec<f64>,
    /// By variable: εx/g, or infinity if nothing depends on it.
    allowances: Vec<f64>,
    loads: Vec<Load>,
}

/// The first of `share`, `share`/2, ... by which the counts of a formula may move while its range is `is_narrow`.
fn narrow_share(
    formula: &Formula,
    rates: &mut Rates<'_>,
    path: &Path,
    mut share: f64,
    is_narrow: impl Fn(Interval) -> bool,
) -> Option<f64> {
    let (network, state) = (rates.network, &path.state);
    let is_count = |variable: usize| network.jumps[variable] && network.is_population(variable);
    let largest = formula.reads.iter().filter(|&&at| is_count(at)).map(|&at| state[at]).reduce(f64::max)?;
    while share * largest >= CRITICAL * EPSILON {
        let range = rates.evaluator.range(formula, Interval::point(path.t), |variable| {
            let (x, share) = (state[variable] / network.units[variable], if is_count(variable) { share } else { 0.0 });
            Interval::between(x * (1.0 - share), x * (1.0 + share))
        });
        if is_narrow(range) {
            break;
        }
        share /= 2.0;
    }
    Some(share)
}

impl Sizer {
    pub fn new(network: &Network) -> Self {
        let (reactions, variables) = (network.propensities.len(), network.variables());
        Self {
            critical: vec![false; reactions],
            orders: vec![0.0; reactions],
            allowances: vec![0.0; variables],
            loads: vec![Load::default(); variables],
        }
    }

    /// Marks the critical reactions, and returns the longest leap that the counts allow.
    pub fn by_counts(&mut self, rates: &mut Rates<'_>, path: &Path, propensities: &[f64]) -> f64 {
        let network = rates.network;
        self.allow(rates, path);
        self.loads.fill(Load::default());
        for (reaction, &propensity) in propensities.iter().enumerate() {
            let changes = network.changes(reaction);
            self.critical[reaction] = network.compound.as_ref().is_some_and(|compound| compound.has_effect(reaction))
                || changes.clone().any(|(variable, step)| self.allowances[variable] < CRITICAL * EPSILON * step.abs());
            for (variable, step) in changes.filter(|_| !self.critical[reaction]) {
                let load = &mut self.loads[variable];
                load.drift += step * propensity;
                load.variance += step * step * propensity;
                load.turnover += step.abs() * propensity * self.orders[reaction];
            }
        }
        let limits = self.loads.iter().zip(&self.allowances).zip(&path.state).map(|((load, &allowance), &count)| {
            let change = allowance.max(1.0);
            let relaxation = if allowance.is_finite() { RELAXATION * count / load.turnover } else { f64::INFINITY };
            (change / load.drift.abs()).min((change * change).min(TRAFFIC) / load.variance).min(relaxation)
        });
        limits.fold(f64::INFINITY, f64::min)
    }

    fn allow(&mut self, rates: &mut Rates<'_>, path: &Path) {
        let (network, state) = (rates.network, &path.state);
        for (order, propensity) in self.orders.iter_mut().zip(&network.propensities) {
            *order = order_of(propensity, rates, path);
        }
        // A variable that is no count has no scale to go by, so what changes it is critical if anything reads it.
        let size = |variable: usize| if network.is_population(variable) { state[variable] } else { 0.0 };
        for (variable, allowance) in self.allowances.iter_mut().enumerate() {
            let highest = network.readers[variable].iter().map(|&reader| self.orders[reader].max(1.0)).reduce(f64::max);
            let is_in_flow = rates.flow.as_ref().is_some_and(|flow| flow.involves[variable]);
            *allowance = highest.or(is_in_flow.then_some(1.0)).map_or(f64::INFINITY, |g| EPSILON * size(variable) / g);
        }
        for condition in &network.conditions {
            let share = narrow_share(condition, rates, path, 0.5, |range| range.truth().is_some()).unwrap_or(0.0);
            for &variable in &condition.reads {
                let distance = share * size(variable);
                let allowance = if distance < NEAR_TRIGGER { 0.0 } else { APPROACH * distance };
                self.allowances[variable] = self.allowances[variable].min(allowance);
            }
        }
    }
}

/// The order of a propensity in the counts. n(n − 1) has 2 + 1/(n − 1), and a formula has what its range shows.
fn order_of(propensity: &Propensity, rates: &mut Rates<'_>, path: &Path) -> f64 {
    let one = rates.network.variables();
    let factor = |&(variable, taken): &(usize, f64)| {
        if variable == one { 0.0 } else { 1.0 + taken / (path.state[variable] - taken).max(1.0) }
    };
    match propensity {
        Propensity::Product(product) => product.factors().iter().map(factor).sum(),
        Propensity::General(general) => {
            let formula = general.formula.as_ref().filter(|_| general.mass(&path.state) > 0.0);
            let is_narrow = |range: Interval| range.high.is_finite() && range.width() <= 2.0 * EPSILON * range.high;
            let share = formula.and_then(|formula| narrow_share(formula, rates, path, EPSILON, is_narrow));
            general.factors.iter().map(factor).sum::<f64>() + share.map_or(0.0, |share| EPSILON / share)
        }
    }
}

/// `leap`, halved until no rate changes much in time during it, or until it is under `shortest`.
pub(super) fn by_time(rates: &mut Rates<'_>, path: &Path, mut leap: f64, shortest: f64) -> f64 {
    let network = rates.network;
    for (general, formula) in network.moving.iter().filter_map(|&reaction| network.moving_rate(reaction)) {
        let mass = general.mass(&path.state);
        let reads_flow = network.system.flows.iter().any(|(variable, _)| formula.reads.contains(variable));
        while mass > 0.0 && leap >= shortest && leap > 0.0 {
            let range = rates.range(formula, &path.state, path.t, path.t + leap);
            let (events, uncertainty) = (mass * range.high * leap, mass * range.width() * leap);
            let allowed = (EPSILON * events).min(if reads_flow { FEEDBACK * events.sqrt() } else { f64::INFINITY });
            if uncertainty.is_finite() && uncertainty <= allowed.max(NEGLIGIBLE) {
                break;
            }
            leap /= 2.0;
        }
    }
    leap
}
