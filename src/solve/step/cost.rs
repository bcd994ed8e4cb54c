//! What one path of a large ensemble costs by each method, in seconds on one thread.
//!
//! The constants are fitted to `cargo bench --bench defaults`. They are fixed, so that no choice depends on the machine.

use super::{Aim, Pilot};
use crate::algebra::{Expr, Symbol};
use crate::compile::Tape;
use crate::derive::System;
use crate::model::{Event, Trigger};
use crate::solve::Method;
use crate::solve::jump::{RED_STEPS, SMALL_IN_LANES};

/// The rows of a path at the usual number of output times. They cost the same by every method.
pub(super) const ROWS: f64 = 3e-6;
/// A step of `em`: a fixed part, and a part for each operation of a rate and each change of a variable.
const STEP: (f64, f64) = (0.5e-9, 0.1e-9);
/// A step costs this many times as much where it looks for crossings.
const BRIDGE: f64 = 2.0;
/// And one of `hybrid` where a rate has a threshold, near which high counts jump too.
const EDGES: f64 = 2.0;
/// An event in vectors, with the same two parts.
const EVENT: (f64, f64) = (2e-9, 0.04e-9);
/// An event of a path that runs alone: chosen by rejection, by thinning, or beside variables that flow.
const REJECTION: f64 = 90e-9;
const THINNING: f64 = 150e-9;
const FLOW: f64 = 600e-9;
/// The same with bursts, waits, gamma noise or red noise.
const COMPOUND: f64 = 50e-9;

/// What one of many stochastic paths takes, roughly.
#[derive(Clone, Copy)]
pub(crate) struct PathCost {
    /// By the method of a simulation.
    pub seconds: f64,
    /// By exact simulation, and the events in that.
    pub exact_seconds: f64,
    pub events: f64,
}

/// The operations in the rates, and the changes that the reactions make.
fn size(system: &System) -> f64 {
    let reactions = system.reactions.iter().map(|reaction| reaction.rate.size() + reaction.change.len());
    let flows = system.flows.iter().map(|(_, flow)| flow.size());
    reactions.chain(flows).sum::<usize>() as f64
}

/// Whether a variable flows between the jumps of an exact path.
fn has_flows(system: &System) -> bool {
    system.flows.len() > system.environment.red.len()
}

fn event_cost(system: &System) -> f64 {
    let is_timed = |expr: &Expr| expr.contains(&Symbol::time());
    let needs_search = |event: &Event| matches!(&event.trigger, Trigger::When(condition) if is_timed(condition) && condition.symbols().len() > 1);
    if has_flows(system) {
        FLOW
    } else if system.reactions.iter().any(|reaction| is_timed(&reaction.rate)) || system.events.iter().any(needs_search)
    {
        THINNING
    } else if system.has_compound_jumps() {
        COMPOUND
    } else if system.reactions.len() + system.variables.len() > SMALL_IN_LANES {
        REJECTION
    } else {
        EVENT.0 + EVENT.1 * size(system)
    }
}

impl Pilot {
    /// By exact simulation. Tau-leaping costs no more.
    pub(in crate::solve) fn exact_cost(&self) -> PathCost {
        // The steps of a flow follow the fastest rate, whether or not anything jumps.
        let flows = if has_flows(&self.system) { self.pace * self.t_end } else { 0.0 };
        let red = self
            .system
            .environment
            .red
            .iter()
            .map(|(_, tau)| RED_STEPS * (self.t_end / tau.to_f64().unwrap_or(self.t_end)).max(1.0));
        let steps = flows + red.sum::<f64>();
        let events = self.expected_jumps(f64::INFINITY);
        let seconds = ROWS + (events + steps) * event_cost(&self.system);
        PathCost { seconds, exact_seconds: seconds, events }
    }

    /// By a method with a fixed step. `threshold` is that of `hybrid`.
    pub(in crate::solve) fn stepped_cost(&self, method: Method, dt: f64, threshold: f64, aim: Aim) -> f64 {
        let size = size(&self.system);
        let bridge = if aim == Aim::Crossings { BRIDGE } else { 1.0 };
        let steps = self.t_end / dt * bridge * (STEP.0 + STEP.1 * size);
        let amplitudes =
            self.system.environment.processes.iter().flatten().map(|term| term.rate.size() + term.change.len());
        let white = self.t_end / dt * bridge * amplitudes.map(|size| STEP.0 + STEP.1 * size as f64).sum::<f64>();
        match method {
            Method::Hybrid => {
                let edges = if self.system.jumps_with_state() { EDGES } else { 1.0 };
                3.0 * (edges * steps + self.expected_jumps(threshold) * (EVENT.0 + EVENT.1 * size))
            }
            Method::Srk => 2.0 * steps + 4.0 * white,
            Method::Milstein => 2.0 * (steps + white),
            _ => steps + white,
        }
    }

    /// The events of a path that change a count under `threshold`: along the ODE, or along the noisy paths if those have more.
    pub(super) fn expected_jumps(&self, threshold: f64) -> f64 {
        let system = &self.system;
        let mut rates = Tape::new(system.reactions.iter().map(|reaction| &reaction.rate), &system.arguments());
        let mut along = |states: &mut dyn Iterator<Item = &[f64]>| {
            let (mut jumps, mut before) = (0.0, states.next().unwrap_or_default());
            for (times, state) in self.times.windows(2).zip(states) {
                let count = |at: usize| state[at] * system.volume;
                let is_low = |&(at, net): &(usize, f64)| {
                    !system.continuous[at] && count(at) < threshold * if net == 0.0 { 1.0 } else { net.abs() }
                };
                let reactions = system.reactions.iter().zip(rates.at(state, times[1]));
                let jumping = reactions.filter(|(reaction, _)| reaction.change.iter().any(is_low));
                let by_rates = jumping.map(|(_, rate)| rate.max(0.0)).sum::<f64>() * (times[1] - times[0]);
                // A transient may be over between two samples.
                let low = (0..state.len()).filter(|&at| is_low(&(at, 1.0)));
                let by_change = low.map(|at| (state[at] - before[at]).abs()).fold(0.0, f64::max) * system.volume;
                jumps += (by_rates * system.volume).max(by_change.min(threshold));
                before = state;
            }
            jumps
        };
        let mut jumps = along(&mut self.states.iter().map(Vec::as_slice));
        // The noisy paths lack the variables that the pilot has for its draws.
        if let Some(width) =
            self.noisy_paths.first().map(|path| path.len() / self.times.len()).filter(|width| *width > 0)
        {
            let noisy: f64 = self.noisy_paths.iter().map(|path| along(&mut path.chunks(width))).sum();
            jumps = jumps.max(noisy / self.noisy_paths.len() as f64);
        }
        // A pilot that stopped early has seen only a part of the run.
        self.times.last().filter(|last| **last > 0.0).map_or(f64::INFINITY, |last| jumps * self.t_end / last)
    }
}
