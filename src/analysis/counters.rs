//! Counters: species that nothing reads, such as the cumulative number of cases.
//!
//! One may grow for ever while all the others rest. So equilibria are those of the model with its counters held.

use std::cell::LazyCell;
use std::collections::BTreeSet;

use super::field::residual_scale;
use crate::algebra::{Expr, Symbol};
use crate::compile::Tape;
use crate::derive::{ConservationLaw, System, conservation_laws};
use crate::model::{Kinetics, Model, Rates, Task};

/// A counter grows if its drift is above this share of the terms that cancel in it.
const GROWING: f64 = 1e-9;

#[derive(Clone, Debug, Default)]
pub(super) struct Counters {
    /// In rising order.
    pub species: Vec<usize>,
    /// The drift of each and then the size of its terms, in all the species, once the parameters have values.
    rates: Option<Tape>,
}

/// The drift of each species, with the parameters as symbols.
pub(super) fn drift(model: &Model) -> Vec<Expr> {
    let rates = Rates { model, kinetics: Kinetics::Power, unit: Expr::one(), floored: false };
    rates.drift_terms().into_iter().map(Expr::sum).collect()
}

impl Counters {
    /// Those that are in no conserved total. A species in one is bounded, and is a part of the state like any other.
    pub fn of(model: &Model) -> Self {
        let is_total =
            |law: &ConservationLaw| law.weights.iter().all(|(_, weight)| num_traits::Signed::is_positive(weight));
        // Most models have no candidate, and are spared the search for conservation laws.
        let bounded: LazyCell<BTreeSet<usize>, _> = LazyCell::new(|| {
            let totals = conservation_laws(model).into_iter().filter(is_total);
            totals.flat_map(|law| law.weights).map(|(species, _)| species).collect()
        });
        Self::among(model, &|species| !bounded.contains(&species))
    }

    /// The candidates with an autonomous drift that only other counters read. There are none if nothing else would move.
    pub fn among(model: &Model, is_candidate: &dyn Fn(usize) -> bool) -> Self {
        // The analysis refuses these by name, and must still find them.
        if model.require(Task::SteadyStates, "").is_err() {
            return Self::default();
        }
        let (drift, positions) = (drift(model), model.positions());
        let reads =
            |rate: &Expr| Vec::from_iter(rate.symbols().iter().filter_map(|symbol| positions.get(symbol).copied()));
        let (reads, mut readers): (Vec<Vec<usize>>, _) = (drift.iter().map(reads).collect(), vec![0; drift.len()]);
        reads.iter().flatten().for_each(|&at| readers[at] += 1);
        let (mut species, mut unread) = (Vec::new(), Vec::from_iter((0..drift.len()).filter(|&at| readers[at] == 0)));
        while let Some(counter) = unread.pop() {
            if !drift[counter].is_zero() && !drift[counter].contains(&Symbol::time()) && is_candidate(counter) {
                species.push(counter);
                for &at in &reads[counter] {
                    readers[at] -= 1;
                    unread.extend((readers[at] == 0).then_some(at));
                }
            }
        }
        species.sort_unstable();
        let has_others = species.len() < drift.iter().filter(|rate| !rate.is_zero()).count();
        Self { species: if has_others { species } else { Vec::new() }, rates: None }
    }

    /// With their drift from `system`, in which they are not held.
    pub fn with_drift(self, system: &System) -> Self {
        let rates = self.species.iter().map(|&at| system.drift[at].clone());
        let outputs: Vec<Expr> = rates.clone().chain(rates.map(|rate| residual_scale(&rate))).collect();
        Self { rates: Some(Tape::new(&outputs, &system.arguments())), ..self }
    }

    pub fn contains(&self, species: usize) -> bool {
        self.species.binary_search(&species).is_ok()
    }

    /// The rest of `count` species.
    pub fn others(&self, count: usize) -> Vec<usize> {
        (0..count).filter(|&species| !self.contains(species)).collect()
    }

    /// Whether a law only says that a counter is held.
    pub fn is_held_by(&self, law: &ConservationLaw) -> bool {
        self.contains(law.weights[0].0)
    }

    /// `model` with nothing that changes them. They are no populations there, so that none counts as absent.
    pub fn held(&self, model: &Model) -> Model {
        let mut held = model.clone();
        self.species.iter().for_each(|&at| held.species[at].continuous = true);
        held.equations.retain(|equation| !self.contains(equation.species));
        for interaction in &mut held.interactions {
            interaction.reactants.retain(|(species, _)| !self.contains(*species));
            interaction.products.retain(|(species, _)| !self.contains(*species));
            interaction.random.bursts.retain(|(species, _)| !self.contains(*species));
        }
        let is_counter = |symbol: &Symbol| self.species.iter().any(|&at| model.species[at].symbol == *symbol);
        held.random_events
            .iter_mut()
            .for_each(|random| random.event.assignments.retain(|(symbol, _)| !is_counter(symbol)));
        held
    }

    /// `state` with the counters as in `source`.
    pub fn copied(&self, source: &[f64], mut state: Vec<f64>) -> Vec<f64> {
        self.species.iter().for_each(|&at| state[at] = source[at]);
        state
    }

    /// An equilibrium of the others, with infinity for each counter that grows there.
    pub fn at_rest(&self, mut state: Vec<f64>) -> Vec<f64> {
        let Some(mut tape) = self.rates.clone() else { return state };
        // A counter may count another, so growth is passed on round by round.
        for _ in &self.species {
            let (rates, sizes) = tape.at(&state, 0.0).split_at(self.species.len());
            let growing = self.species.iter().zip(rates).zip(sizes).filter(|((at, rate), size)| {
                state[**at].is_finite() && (rate.is_infinite() || rate.abs() > GROWING * **size)
            });
            let limits: Vec<(usize, f64)> = growing.map(|((at, rate), _)| (*at, rate * f64::INFINITY)).collect();
            if limits.is_empty() {
                break;
            }
            limits.into_iter().for_each(|(at, limit)| state[at] = limit);
        }
        state
    }

    /// `values` by species, without any for the counters.
    pub fn blank(&self, values: &mut [f64]) {
        self.species.iter().for_each(|&at| values[at] = f64::NAN);
    }

    /// A sentence that names them, and goes on with `more`.
    pub fn note(&self, model: &Model, more: &str) -> Option<String> {
        let names: Vec<String> = self.species.iter().map(|&at| format!("`{}`", model.species[at].name)).collect();
        (!names.is_empty()).then(|| {
            format!("Nothing depends on {}, so the equilibria are those of the other species. {more}", names.join(", "))
        })
    }
}
