//! The propensities of many states at once, with the values that exact simulation gives them.

use super::formula::{Compiler, Evaluator};
use super::propensity::Propensity;
use crate::compile::{Block, LANES, Layout};
use crate::derive::System;

pub(crate) struct Table {
    /// By reaction of the system.
    propensities: Vec<Propensity>,
    units: Vec<f64>,
    block: Block,
    evaluator: Evaluator,
}

impl Table {
    /// `units` has, by variable, its amount in a state over its value.
    pub fn new(system: &System, units: &[f64]) -> Self {
        let mut compiler = Compiler::new(system, system.reactions.iter().map(|reaction| &reaction.rate));
        let propensities =
            system.reactions.iter().map(|reaction| Propensity::new(reaction, system, &mut compiler)).collect();
        let workspace = compiler.workspace();
        Self {
            propensities,
            units: units.to_vec(),
            block: Block::new(Layout::for_paths(LANES), workspace.rows),
            evaluator: Evaluator::new(workspace),
        }
    }

    /// The propensity of one reaction in up to [`LANES`] states, each of which ends in a 1. It may be no valid rate.
    pub fn fill(&mut self, reaction: usize, states: &[f64], t: f64, propensities: &mut [f64]) {
        let states = states.chunks_exact(self.units.len() + 1);
        let general = match &self.propensities[reaction] {
            Propensity::General(general) => general,
            Propensity::Product(product) => {
                propensities.iter_mut().zip(states).for_each(|(propensity, state)| *propensity = product.at(state));
                return;
            }
        };
        propensities.iter_mut().zip(states.clone()).for_each(|(mass, state)| *mass = general.mass(state));
        let Some(formula) = &general.formula else { return };
        self.block.row_mut(0).fill(t);
        for (&variable, row) in formula.reads.iter().zip(1..) {
            let (used, spare) = self.block.row_mut(row).split_at_mut(propensities.len());
            used.iter_mut().zip(states.clone()).for_each(|(x, state)| *x = state[variable] / self.units[variable]);
            spare.fill(1.0);
        }
        let output = formula.run(&mut self.block);
        for (lane, (mass, state)) in
            propensities.iter_mut().zip(states).enumerate().filter(|(_, (mass, _))| **mass > 0.0)
        {
            *mass *= match self.block.value(output, lane) {
                value if value < 0.0 => self.evaluator.value(formula, t, |at| state[at] / self.units[at]),
                value => value,
            };
        }
    }
}
