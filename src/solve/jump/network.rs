//! A system made ready for jumps: its state in counts, its propensities, and what depends on what.

use std::collections::BTreeSet;

use super::bundles::Bundles;
use super::compound::{Compound, with_carriers};
use super::formula::{Compiler, Formula, Workspace};
use super::propensity::{General, Propensity};
use crate::algebra::Expr;
use crate::base::lists::Lists;
use crate::derive::{Reaction, System};
use crate::error::{Diagnostic, Result};
use crate::solve::counting::{EVENT_BUDGET, require_countable, require_whole, rounding_of_start};
use crate::solve::events::{Domain, Events};
use crate::solve::failure::FailurePoint;
use crate::solve::{Method, Settings};

/// Up to this many reactions, it is quicker to add them all up for each event than to choose one by rejection.
const SMALL: usize = 64;
/// Paths that run side by side gain up to this many reactions and variables together.
///
/// A lone path must run as it would in a lane, and near this size it costs twice as much as by rejection.
pub(in crate::solve) const SMALL_IN_LANES: usize = 160;
/// The longest list of the propensities that one reaction changes. A hub would make such lists quadratic in size.
const LISTED: usize = 32;

/// A state holds each variable in its unit, which for a population is the count, and then a 1.
pub(super) struct Network {
    pub system: System,
    /// By reaction, as `propensities` has them: its place in `system`.
    origins: Vec<u32>,
    /// Products of one count at most, then products of two, and then the rest.
    pub propensities: Vec<Propensity>,
    /// For a large network in which nothing moves between events.
    pub bundles: Option<Bundles>,
    pub compound: Option<Compound>,
    changes: Lists<(u32, i32)>,
    /// By variable: the reactions whose propensities depend on it.
    pub readers: Lists<usize>,
    /// By reaction: those whose propensities it changes, or nothing if they are too many to list. It is empty beside `bundles`.
    dependents: Lists<u32>,
    /// The reactions whose propensities change between events.
    pub moving: Vec<usize>,
    /// By variable: the state over x. It is Ω for a population and for whatever a reaction changes, and else 1.
    pub units: Vec<f64>,
    /// By variable: whether some reaction changes it.
    pub jumps: Vec<bool>,
    pub initial: Vec<f64>,
    pub events: Option<Events>,
    /// The condition of each event that has no fixed time.
    pub conditions: Vec<Formula>,
    /// The marks of their equalities in variables that flow.
    pub marks: Vec<Formula>,
    pub workspace: Workspace,
    pub t_end: f64,
    pub budget: u64,
}

impl Network {
    pub fn new(system: &System, settings: &Settings, warnings: &mut Vec<Diagnostic>) -> Result<Self> {
        system.reactions.iter().try_for_each(|reaction| require_whole(reaction, system))?;
        let (variables, is_compound) = (system.variables.len(), system.has_compound_jumps());
        let (system, gamma_jumps) = with_carriers(system);
        let system = &system;
        let events = (!system.events.is_empty()).then(|| Events::until(system, Domain::Counts, settings.t_end));
        let conditions = || events.iter().flat_map(Events::watched_conditions);
        let rates = system.reactions.iter().map(|reaction| &reaction.rate);
        let mut compiler = Compiler::new(system, rates.chain(conditions()));
        let conditions: Vec<Formula> = conditions().map(|condition| compiler.compile(condition.clone())).collect();
        let flows = |mark: &&Expr| system.flows.iter().any(|&(variable, _)| mark.contains(&system.variables[variable]));
        let marks =
            events.iter().flat_map(Events::marks).filter(flows).map(|mark| compiler.compile(mark.clone())).collect();
        let (propensities, origins) = sorted_propensities(system, &mut compiler);
        let reactions: Vec<&Reaction> = origins.iter().map(|&origin| &system.reactions[origin as usize]).collect();

        let mut jumps = vec![false; variables];
        reactions.iter().flat_map(|reaction| &reaction.change).for_each(|&(variable, _)| jumps[variable] = true);
        system.environment.red.iter().for_each(|(variable, _)| jumps[*variable] = true);
        let reads: Lists<usize> = propensities.iter().map(|propensity| propensity.reads(variables)).collect();
        let reads = (0..reactions.len()).flat_map(|index| reads[index].iter().map(move |&variable| (variable, index)));
        let readers = Lists::grouped(variables, reads);
        let unit = |(&continuous, &jumps): (&bool, &bool)| if jumps || !continuous { system.volume } else { 1.0 };
        let units: Vec<f64> = system.continuous.iter().zip(&jumps).map(unit).collect();
        let step = |&(variable, net): &(usize, f64)| (variable as u32, net as i32);
        let moves = |index: &usize| matches!(&propensities[*index], Propensity::General(general) if general.moves);
        let moving: Vec<usize> = (0..reactions.len()).filter(moves).collect();
        let fits_lanes = settings.method != Method::Tau
            && !conditions.iter().any(Formula::reads_time)
            && reactions.len() + variables <= SMALL_IN_LANES;
        let has_bundles =
            reactions.len() > SMALL && !fits_lanes && moving.is_empty() && system.flows.is_empty() && !is_compound;
        warnings.extend(rounding_of_start(system));
        let network = Self {
            bundles: has_bundles.then(|| Bundles::new(&propensities, variables)),
            compound: is_compound.then(|| Compound::new(system, &origins, gamma_jumps)),
            changes: reactions.iter().map(|reaction| reaction.change.iter().map(step)).collect(),
            dependents: reactions
                .iter()
                .filter(|_| !has_bundles)
                .map(|reaction| dependents(reaction, &readers))
                .collect(),
            initial: amounts(system, &units, &system.initial),
            system: system.clone(),
            origins,
            workspace: compiler.workspace(),
            t_end: settings.t_end,
            budget: settings.max_events.unwrap_or(EVENT_BUDGET),
            propensities,
            readers,
            moving,
            units,
            jumps,
            events,
            conditions,
            marks,
        };
        network.require_countable(&network.initial, FailurePoint { t: 0.0, path: None })?;
        Ok(network)
    }

    pub fn reaction(&self, reaction: usize) -> &Reaction {
        &self.system.reactions[self.origins[reaction] as usize]
    }

    pub fn variables(&self) -> usize {
        self.units.len()
    }

    /// The variables of a state, as x = count/Ω.
    pub fn values(&self, state: &[f64]) -> Vec<f64> {
        state.iter().zip(&self.units).map(|(amount, unit)| amount / unit).collect()
    }

    pub fn is_population(&self, variable: usize) -> bool {
        !self.system.continuous[variable]
    }

    /// Whether a condition reads a count that reactions change.
    pub fn reads_jumps(&self, condition: &Formula) -> bool {
        condition.reads.iter().any(|&variable| self.jumps[variable])
    }

    /// Whether a condition reads both the time and a count, so that its next change must be searched for after each jump.
    pub fn has_mixed_condition(&self) -> bool {
        self.conditions.iter().any(|condition| condition.reads_time() && self.reads_jumps(condition))
    }

    /// Whether nothing but the time changes between events.
    pub fn is_still(&self) -> bool {
        self.moving.is_empty() && self.system.flows.is_empty()
    }

    /// Whether reactions are chosen from running sums.
    pub fn has_running_sums(&self) -> bool {
        self.bundles.is_none() && self.is_still() && (self.compound.is_none() || self.propensities.len() <= SMALL)
    }

    /// The propensity of a reaction that changes between events, and its formula.
    pub fn moving_rate(&self, reaction: usize) -> Option<(&General, &Formula)> {
        match &self.propensities[reaction] {
            Propensity::General(general) if general.moves => Some((general, general.formula.as_deref()?)),
            _ => None,
        }
    }

    /// What a reaction adds to the state, by variable.
    #[inline(always)]
    pub fn changes(&self, reaction: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.changes[reaction].iter().map(|&(variable, step)| (variable as usize, step.into()))
    }

    /// Fires a reaction a number of times.
    #[inline(always)]
    pub fn apply(&self, reaction: usize, times: f64, state: &mut [f64]) {
        self.changes(reaction).for_each(|(variable, step)| state[variable] += times * step);
    }

    /// Visits the reactions whose propensities change when this one fires, some perhaps twice.
    #[inline(always)]
    pub fn each_dependent(&self, reaction: usize, mut visit: impl FnMut(usize) -> Result<()>) -> Result<()> {
        match &self.dependents[reaction] {
            [] => self.changes(reaction).flat_map(|(variable, _)| &self.readers[variable]).copied().try_for_each(visit),
            listed => listed.iter().try_for_each(|&dependent| visit(dependent as usize)),
        }
    }

    /// Fails if a count is too large for one event to change it.
    pub fn require_countable(&self, state: &[f64], when: FailurePoint) -> Result<()> {
        let counted = (0..self.variables()).filter(|&at| self.jumps[at] && self.is_population(at));
        require_countable(&self.system, counted.map(|at| (at, state[at])), when)
    }
}

/// With the place of each one's reaction in the system.
fn sorted_propensities(system: &System, compiler: &mut Compiler) -> (Vec<Propensity>, Vec<u32>) {
    let propensities = system.reactions.iter().map(|reaction| Propensity::new(reaction, system, compiler));
    let mut pairs: Vec<(Propensity, u32)> = propensities.zip(0..).collect();
    pairs.sort_by_cached_key(|(propensity, _)| match propensity {
        Propensity::Product(product) => (u8::from(product.is_quadratic(system.variables.len())), product.key()),
        Propensity::General(_) => (2, Default::default()),
    });
    pairs.into_iter().unzip()
}

fn dependents(reaction: &Reaction, readers: &Lists<usize>) -> BTreeSet<u32> {
    let all = reaction.change.iter().flat_map(|&(variable, _)| &readers[variable]);
    if all.clone().nth(LISTED).is_some() { BTreeSet::new() } else { all.map(|&reader| reader as u32).collect() }
}

/// The state with these values of the variables, with Ωx rounded.
pub(super) fn amounts(system: &System, units: &[f64], values: &[f64]) -> Vec<f64> {
    let amounts = values.iter().zip(units).map(|(value, unit)| value * unit);
    let counts =
        amounts.zip(&system.continuous).map(|(amount, &is_real)| if is_real { amount } else { amount.round() });
    counts.chain([1.0]).collect()
}
