//! Which paths of the Langevin equation the boundary has moved or absorbed.
//!
//! A shorter step makes the share of limited steps as small as one likes, and leaves the bias. So paths are counted.
//! A product that starts at zero and is plentiful at once is forgiven the fraction of an individual that it gained.

use super::Paths;
use crate::compile::lanes::each_lane;
use crate::derive::System;
use crate::solve::counting::{Counted, OPENING, THRESHOLD};

pub(super) struct Contact {
    /// The time by which every count has to be high. `None` if nothing is forgiven.
    opening: Option<f64>,
    /// The populations that reactions change, each with whether it starts at zero.
    populations: Vec<(usize, bool)>,
    least: f64,
}

impl Contact {
    pub fn new(system: &System, t_end: f64) -> Self {
        let counted = Counted::new(system);
        Self {
            opening: (!counted.starts_from_a_seed(system)).then_some(OPENING * t_end),
            populations: counted.variables.iter().map(|&at| (at, system.initial[at] == 0.0)).collect(),
            least: THRESHOLD / system.volume,
        }
    }

    /// The lanes that count as moved after a step from `t` to `t + h`, of those that have been `limited`.
    #[inline]
    pub fn moved(&self, limited: u64, paths: &Paths, t: f64, h: f64) -> u64 {
        if limited == 0 || !self.opening.is_some_and(|opening| t < opening && opening <= t + h) {
            return limited;
        }
        let is_low = |lane: &usize| {
            self.populations.iter().any(|&(variable, starts_at_zero)| {
                let value = paths.block.row(variable)[*lane];
                value < self.least && !(starts_at_zero && value == 0.0)
            })
        };
        each_lane(limited).filter(is_low).fold(0, |lanes, lane| lanes | 1 << lane)
    }
}
