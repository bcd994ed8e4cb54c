//! A stretch of the solution, and the units in which its states are compared.

use nalgebra::DVector;

use super::flow::Flow;
use crate::solve::ode::piecewise::{BASIS, NODES, Piecewise, Polynomial, root};

/// A variable that stays below this share of the largest size that it has had is on its way to zero.
pub(super) const VANISHING: f64 = 1e-9;
/// A state that comes back this near, in those units, may be on a cycle.
const NEAR: f64 = 0.02;
/// On an attractor no variable grows to this many times its largest size so far.
const SURGE: f64 = 1e3;
/// No cycle takes fewer steps.
const LEAST_STEPS: usize = 3;

pub(super) struct Window {
    pub trace: Piecewise,
    /// At its end, after any event there.
    pub t: f64,
    pub state: Vec<f64>,
    /// By variable: its least and greatest value.
    pub ranges: Vec<(f64, f64)>,
    /// By variable: its largest size since the start.
    pub largest: Vec<f64>,
    /// Whether some variable has grown far beyond any size that it had before, as at the front of a long chain.
    pub is_transient: bool,
}

impl Window {
    /// `largest` are the sizes before it.
    pub fn new(trace: Piecewise, t: f64, state: Vec<f64>, largest: &[f64]) -> Self {
        let ranges: Vec<(f64, f64)> = (0..trace.width).map(|column| trace.range(column)).collect();
        let sizes = Vec::from_iter(ranges.iter().zip(largest).map(|((low, high), size)| size.max(-low).max(*high)));
        let is_transient = sizes.iter().zip(largest).any(|(size, before)| *size > SURGE * before);
        Self { trace, t, state, ranges, largest: sizes, is_transient }
    }

    pub fn size(&self, variable: usize) -> f64 {
        self.ranges[variable].1.max(-self.ranges[variable].0)
    }

    pub fn is_vanishing(&self, variable: usize) -> bool {
        self.size(variable) <= VANISHING * self.largest[variable]
    }

    /// How much a variable moves, as a share of its largest size.
    pub fn motion(&self, variable: usize) -> f64 {
        (self.ranges[variable].1 - self.ranges[variable].0) / self.largest[variable].max(f64::MIN_POSITIVE)
    }

    /// By variable: its range, or for a population in a trough its value, on which the time of its return depends.
    pub fn units(&self, flow: &Flow, state: &[f64]) -> Vec<f64> {
        let unit = |(at, value): (usize, &f64)| {
            let ((low, high), largest) = (self.ranges[at], self.largest[at]);
            if self.is_vanishing(at) {
                return if largest > 0.0 { 1e-3 * largest } else { 1.0 };
            }
            let range = (high - low).max(1e-4 * self.size(at));
            if flow.system.continuous[at] || low <= 0.0 || *value <= 0.0 { range } else { range.min(*value) }
        };
        state.iter().enumerate().map(unit).collect()
    }

    pub fn free_units(&self, flow: &Flow, state: &[f64]) -> DVector<f64> {
        flow.restrict(&self.units(flow, state))
    }

    /// Close returns to the final state, as return time and distance. Each is earlier and twice as close as the last.
    pub fn returns(&self, flow: &mut Flow) -> Vec<(f64, f64)> {
        let units = self.units(flow, &self.state);
        let times = match flow.period {
            Some(period) => {
                // A little later, so that a pulse at that time has been given.
                let earlier = (1..).map(|count| self.t - f64::from(count) * period + 1e-9 * period);
                earlier.take_while(|t| *t >= self.trace.edges[0]).collect()
            }
            None => self.crossings(flow, &units),
        };
        let (mut returns, mut nearest) = (Vec::new(), 2.0 * NEAR);
        for t in times {
            let then: Vec<f64> = self.trace.at(t).collect();
            let gap = flow.active().map(|at| ((then[at] - self.state[at]) / units[at]).abs()).fold(0.0, f64::max);
            if gap < nearest / 2.0 {
                let span = flow.period.map_or(self.t - t, |period| ((self.t - t) / period).round() * period);
                returns.push((span, gap));
                nearest = gap;
            }
        }
        returns
    }

    /// The crossings of the Poincaré section through the final state, in the direction of the flow, latest first.
    fn crossings(&self, flow: &mut Flow, units: &[f64]) -> Vec<f64> {
        let velocity = flow.velocity(&self.state, self.t);
        let height = |piece: usize, node: usize| {
            let state = self.trace.node(piece, node);
            flow.active().map(|at| velocity[at] / units[at] * ((state[at] - self.state[at]) / units[at])).sum::<f64>()
        };
        let mut times = Vec::new();
        for piece in (0..self.trace.pieces().saturating_sub(LEAST_STEPS)).rev() {
            let heights: [f64; NODES] = std::array::from_fn(|node| height(piece, node));
            for node in (1..NODES).rev().filter(|&node| heights[node - 1] < 0.0 && heights[node] >= 0.0) {
                let (ends, polynomial) =
                    ([node - 1, node].map(|at| (BASIS.nodes[at], heights[at])), Polynomial::through(heights));
                times.push(self.trace.time(piece, root(ends, 1e-13, |share| Some(polynomial.at(share)))));
            }
        }
        times
    }
}
