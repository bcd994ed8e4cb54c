//! Paths that can never change again, and so can never meet a condition that they have not met.

use super::Paths;
use crate::compile::lanes::each_lane;
use crate::derive::System;
use crate::solve::events::{Bounds, Domain, Events, Interval};

/// It holds scratch space: clone it for each batch.
#[derive(Clone)]
pub(super) struct Absorption {
    /// The rates of the reactions, and the flows.
    rates: Bounds,
    events: Events,
    state: Vec<f64>,
    t_end: f64,
    /// Whether the past can stir a path that is at rest.
    has_delays: bool,
}

impl Absorption {
    pub fn new(system: &System, domain: Domain, t_end: f64) -> Self {
        let rates = system.reactions.iter().map(|reaction| &reaction.rate).chain(system.environment.expressions());
        Self {
            rates: Bounds::new(rates.chain(system.flows.iter().map(|(_, flow)| flow)), &system.arguments()),
            events: Events::new(system, domain),
            state: system.initial.clone(),
            t_end,
            has_delays: !system.lags.is_empty() || system.events.iter().any(|event| event.delay.is_some()),
        }
    }

    /// Takes absorbed paths out of [`Paths::live`], up to the first that is not: while that runs, so does the block.
    pub fn retire(&mut self, paths: &mut Paths, t: f64) {
        for lane in each_lane(paths.live) {
            paths.block.read_lane(lane, &mut self.state);
            if self.has_delays || !self.is_absorbed(t) {
                return;
            }
            paths.live &= !(1 << lane);
        }
    }

    /// Whether every rate stays 0 from `t` to the end, and the time alone sets no event off.
    fn is_absorbed(&mut self, t: f64) -> bool {
        let ranges = self.state.iter().copied().map(Interval::point).chain([Interval::between(t, self.t_end)]);
        for (argument, range) in self.rates.arguments_mut().iter_mut().zip(ranges) {
            *argument = range;
        }
        self.rates.run().all(|rate| rate == Interval::point(0.0))
            && self.events.next_time(&self.state, t, self.t_end) > self.t_end
    }
}
