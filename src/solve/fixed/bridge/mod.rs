//! Conditions that turn within a Langevin increment.
//!
//! A look at the end of each step misses the paths that cross a `barrier` and come back, which makes every event and
//! passage late by a term of order √h. Between its two ends an increment is a Brownian bridge, which reaches a barrier at
//! the distances a and b from those ends with the probability exp(−2ab/v), for the variance v across the barrier.
//! Drawing that outcome leaves an error of order h. This file picks out the lanes that may have crossed, in vectors,
//! and `increment` follows each of those to its crossing.

mod barrier;
mod increment;

use std::collections::HashSet;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;

use self::barrier::barriers;
pub(in crate::solve) use self::barrier::jumps_in;
pub(super) use self::increment::Crossing;
use self::increment::{Candidate, Increment};
use super::channels::{Populations, directions};
use super::processes::processes;
use crate::algebra::{Expr, Symbol};
use crate::base::StableSort;
use crate::compile::{Block, Guard, LANES, Program, Scaled, Vector, vectorized};
use crate::derive::{System, Timing};
use crate::solve::events::Domain;

/// A bridge with ab/v above this is taken not to cross. It does so with a probability under 1e-6.
const REACH: f64 = 7.0;

/// Whether a channel took whole jumps in a lane of a block, and so had no increment there.
pub(super) type HasJumped<'a> = &'a dyn Fn(&Block, usize, usize) -> bool;

/// The variables that reactions and white noise change.
fn noisy_variables(system: &System) -> impl Iterator<Item = Symbol> {
    let changes = system
        .reactions
        .iter()
        .filter(|reaction| reaction.timing != Timing::Event)
        .flat_map(|reaction| &reaction.change);
    changes
        .map(|(variable, _)| *variable)
        .chain(system.environment.variables())
        .map(|variable| system.variables[variable].clone())
}

/// The variables that change within a step.
pub(in crate::solve) fn moving_variables(system: &System) -> HashSet<Symbol> {
    let others = system.flows.iter().map(|(variable, _)| *variable).chain(system.lags.iter().map(|lag| lag.variable));
    noisy_variables(system).chain(others.map(|variable| system.variables[variable].clone())).collect()
}

/// Whether noise can turn the condition of an event.
pub(in crate::solve) fn has_noisy_condition(system: &System) -> bool {
    !system.events.is_empty() && {
        let noisy = noisy_variables(system).collect();
        system.events.iter().any(|event| !jumps_in(event.trigger.expression(), &noisy).is_empty())
    }
}

/// The barriers of a system, compiled.
pub(super) struct Barriers {
    /// The gap of each, and then its variance in a unit of time. The second program has the gaps alone.
    at_start: Program,
    at_end: Program,
    /// By barrier: the channels that move its gap.
    channels: Vec<Vec<usize>>,
    increment: Increment,
    variables: usize,
}

impl Barriers {
    /// `None` if no channel moves any of the `conditions`. The first `rows` rows of the block are taken.
    pub fn new<'a>(
        system: &System,
        domain: Domain,
        conditions: impl Iterator<Item = &'a Expr>,
        rows: usize,
    ) -> Option<Self> {
        let mut barriers = Vec::from_iter(barriers(conditions, &moving_variables(system)));
        barriers.first()?;
        let (populations, positions, guard) = (Populations::of(system), system.positions(), Guard::of(system));
        let rates: Vec<Expr> =
            system.reactions.iter().map(|reaction| populations.gated_rate(system, reaction)).collect();
        let (directions, noisy) = directions(system, &rates, &populations, domain);
        let processes = processes(system, &populations).unwrap_or_default();
        let (mut channels, mut variances) = (Vec::new(), Vec::new());
        barriers.retain(|barrier| {
            let gradient = barrier.gap.gradient(&|symbol| positions.get(symbol).copied());
            let slope = |change: &[(usize, f64)]| {
                let derivative = |variable| gradient.iter().find(|(at, _)| *at == variable).map(|(_, by)| by);
                Expr::sum(change.iter().filter_map(|&(at, net)| Some(derivative(at)? * Expr::from_f64(net))))
            };
            let slopes = directions.iter().map(|direction| slope(&direction.change)).enumerate();
            let others =
                processes.iter().map(|terms| Expr::sum(terms.iter().map(|term| slope(&term.change) * &term.rate)));
            let slopes = slopes.chain((directions.len()..).zip(others));
            let slopes: Vec<(usize, Expr)> = slopes.filter(|(_, slope)| !slope.is_zero()).collect();
            let others =
                slopes.iter().filter(|(channel, _)| *channel >= directions.len()).map(|(_, slope)| slope.powi(2));
            let terms = slopes.iter().filter(|(channel, _)| *channel < noisy);
            let terms = terms.map(|(channel, slope)| slope.powi(2) * Expr::sum(directions[*channel].rates.clone()));
            if !slopes.is_empty() {
                variances.push(
                    guard.rate(&Expr::sum(terms)) / Expr::from_f64(system.volume) + guard.rate(&Expr::sum(others)),
                );
                channels.push(slopes.iter().map(|(channel, _)| *channel).collect());
            }
            !slopes.is_empty()
        });
        barriers.first()?;
        let gaps: Vec<Expr> = barriers.iter().map(|barrier| guard.value(&barrier.gap)).collect();
        let at_start = Program::after(rows, gaps.iter().chain(&variances), &system.arguments());
        Some(Self {
            at_end: Program::after(at_start.rows(), &gaps, &system.arguments()),
            increment: Increment::new(system, domain, &barriers, (directions, noisy), &processes),
            variables: system.variables.len(),
            at_start,
            channels,
        })
    }

    pub fn rows(&self) -> usize {
        self.at_end.rows()
    }
}

/// The increments of one block of paths.
#[derive(Clone)]
pub(super) struct Bridges<'a> {
    barriers: &'a Barriers,
    /// At the start of the increment: each variable, and then each output of [`Barriers::at_start`].
    start: Vec<[f64; LANES]>,
    /// By barrier: the lanes that may have crossed it.
    near: Vec<u64>,
    random: Vec<SmallRng>,
    increment: Increment,
}

impl<'a> Bridges<'a> {
    /// There is a seed for each lane.
    pub fn new(barriers: &'a Barriers, seeds: impl Iterator<Item = u64>) -> Self {
        Self {
            start: vec![[0.0; LANES]; barriers.variables + barriers.at_start.outputs().len()],
            near: vec![0; barriers.channels.len()],
            random: seeds.map(SmallRng::seed_from_u64).collect(),
            increment: barriers.increment.clone(),
            barriers,
        }
    }

    /// Takes note of the variables before an increment that starts at `t`.
    pub fn begin(&mut self, block: &mut Block, t: f64) {
        let Barriers { at_start, variables, .. } = self.barriers;
        block.row_mut(*variables).fill(t);
        at_start.run(block);
        let values = (0..*variables).map(Scaled::row).chain(at_start.outputs().iter().copied());
        vectorized!(block.layout(), V => for (value, kept) in values.zip(&mut self.start) {
            let rows = block.rows();
            for lane in rows.vectors::<V>() {
                rows.value::<V>(value, lane).store(&mut kept[lane..]);
            }
        });
    }

    /// The lanes that may have crossed a barrier in an increment of the length `h`, which ends at `end`.
    pub fn screen(&mut self, block: &mut Block, end: f64, h: f64) -> u64 {
        let Barriers { at_end, variables, .. } = self.barriers;
        block.row_mut(*variables).fill(end);
        at_end.run(block);
        let (gaps, variances) = self.start[*variables..].split_at(self.near.len());
        vectorized!(block.layout(), V => for (barrier, near) in self.near.iter_mut().enumerate() {
            let rows = block.rows();
            *near = 0;
            for lane in rows.vectors::<V>() {
                let (before, after) = (V::load(&gaps[barrier][lane..]), rows.value::<V>(at_end.outputs()[barrier], lane));
                let reach = V::splat(REACH * h) * V::load(&variances[barrier][lane..]);
                let stands_still = before.equals(after).and(reach.equals(V::splat(0.0)));
                *near |= (before * after).at_most(reach).and(stands_still.not()).lanes() << lane;
            }
        });
        self.near.iter().fold(0, |lanes, near| lanes | near)
    }

    /// The crossings of a lane that [`screen`](Self::screen) has given, in the order of their times.
    pub fn crossings(
        &mut self,
        block: &Block,
        lane: usize,
        span: [f64; 2],
        has_jumped: HasJumped<'_>,
    ) -> Vec<Crossing> {
        let Barriers { at_end, channels, variables, .. } = self.barriers;
        let (count, random) = (self.near.len(), &mut self.random[lane]);
        let mut candidates = Vec::new();
        for (barrier, near) in self.near.iter().enumerate() {
            if near >> lane & 1 == 0 || channels[barrier].iter().all(|&channel| has_jumped(block, channel, lane)) {
                continue;
            }
            let gaps = [self.start[variables + barrier][lane], block.value(at_end.outputs()[barrier], lane)];
            let variance = (span[1] - span[0]) * self.start[variables + count + barrier][lane];
            let candidate = Candidate { barrier, gaps, exponential: random.sample(Exp1) };
            // Channels that jumped count in this variance, so some of these are turned down later.
            if candidate.reaches(0.0, variance) {
                candidates.push(candidate);
            }
        }
        if candidates.is_empty() {
            return Vec::new();
        }
        let start = self.start[..*variables].iter().map(|row| row[lane]);
        let end = (0..*variables).map(|variable| block.row(variable)[lane]);
        self.increment.enter(start.zip(end), span, |channel| has_jumped(block, channel, lane));
        let mut crossings: Vec<Crossing> =
            candidates.iter().filter_map(|candidate| self.increment.crossing(candidate, random)).collect();
        crossings.stable_sort_by(|a, b| a.t.total_cmp(&b.t));
        crossings
    }

    /// Takes a state that an event has left at `t` through the rest of the increment that was last looked into.
    pub fn resume(&mut self, lane: usize, state: &mut [f64], t: f64) {
        self.increment.resume(state, t, &mut self.random[lane]);
    }
}
