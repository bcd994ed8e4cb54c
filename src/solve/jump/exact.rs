//! Gillespie's exact method, for one path at a time.
//!
//! The wait for the next event is exponential, so a path may stop at the end of a window or
//! at a trigger and draw again. An output time is no such stop, and so changes no path.

use std::ops::ControlFlow;

use super::compound::{Arrival, Compound, SAME_END};
use super::network::Network;
use super::path::{CHECKPOINT, Idle, Path, Recorder, draw};
use super::rates::Rates;
use super::rejection::Rejection;
use super::select::{RunningSums, SumTree};
use super::thinning::Thinning;
use super::triggers::Triggers;
use crate::error::{Result, cancel};
use crate::solve::events::SAME_TIME;
use crate::solve::random::Generator;

/// The means to run a path of a network. Unless it has running sums, it holds a part of that path.
#[derive(Clone)]
pub(super) struct Walker<'a> {
    pub dynamics: Dynamics<'a>,
    choice: Choice<'a>,
}

/// What happens to a path besides its jumps.
#[derive(Clone)]
pub(super) struct Dynamics<'a> {
    pub rates: Rates<'a>,
    pub triggers: Option<Triggers<'a>>,
    pub compound: Option<Compound>,
    /// If the path has paused within a step: the time at which that step must stop.
    paused: Option<f64>,
}

#[derive(Clone)]
enum Choice<'a> {
    Small(RunningSums),
    Large(Box<Rejection<'a>>),
    Moving(Thinned),
}

/// The rates at which the reactions of a path are proposed.
pub(super) trait Proposer {
    /// What a draw decides about the next reaction.
    type Candidate;

    /// Takes up a state that is new to it.
    fn refresh(&mut self, rates: &mut Rates<'_>, path: &mut Path) -> Result<()>;

    /// Readies the rates for a draw, and returns the time until which they hold.
    #[inline(always)]
    fn prepare(&mut self, _: &mut Rates<'_>, _: &mut Path) -> Result<f64> {
        Ok(f64::INFINITY)
    }

    fn total(&mut self, state: &[f64]) -> f64;
    /// A standard exponential for the wait, and what comes after it.
    fn draw(&mut self, generator: &mut Generator<f64>, total: f64) -> (f64, Self::Candidate);
    /// Takes the last draw back, since the path pauses before it. Returns whether a refresh would change what follows.
    fn pause(&mut self) -> bool;
    /// The reaction of a candidate, unless it is rejected at the path's time.
    fn choose(&mut self, candidate: Self::Candidate, rates: &mut Rates<'_>, path: &mut Path) -> Result<Option<usize>>;

    /// Fires a reaction.
    #[inline(always)]
    fn apply(&mut self, reaction: usize, network: &Network, state: &mut [f64]) {
        network.apply(reaction, 1.0, state);
    }

    /// Takes up a state that one reaction has changed.
    fn follow(&mut self, reaction: usize, rates: &mut Rates<'_>, path: &mut Path) -> Result<()>;
}

impl Proposer for RunningSums {
    /// A place in the total.
    type Candidate = f64;

    fn refresh(&mut self, rates: &mut Rates<'_>, path: &mut Path) -> Result<()> {
        for reaction in self.first_given()..rates.network.propensities.len() {
            self.set(reaction, rates.propensity(reaction, path, path.t)?);
        }
        Ok(())
    }

    #[inline(always)]
    fn total(&mut self, state: &[f64]) -> f64 {
        RunningSums::total(self, state)
    }

    #[inline(always)]
    fn draw(&mut self, generator: &mut Generator<f64>, total: f64) -> (f64, f64) {
        let (wait, share) = draw(generator);
        (wait, share * total)
    }

    fn pause(&mut self) -> bool {
        false
    }

    #[inline(always)]
    fn choose(&mut self, target: f64, _: &mut Rates<'_>, _: &mut Path) -> Result<Option<usize>> {
        Ok(Some(self.pick(target)))
    }

    #[inline(always)]
    fn follow(&mut self, reaction: usize, rates: &mut Rates<'_>, path: &mut Path) -> Result<()> {
        let (network, first) = (rates.network, self.first_given());
        if first == network.propensities.len() {
            return Ok(());
        }
        network.each_dependent(reaction, |dependent| {
            if dependent >= first {
                self.set(dependent, rates.propensity(dependent, path, path.t)?);
            }
            Ok(())
        })
    }
}

/// Ceilings on propensities that change between events too.
#[derive(Clone)]
struct Thinned {
    tree: SumTree,
    thinning: Thinning,
}

impl Thinned {
    fn update(&mut self, reaction: usize, rates: &mut Rates<'_>, path: &mut Path) -> Result<()> {
        self.tree.set(reaction, self.thinning.ceiling(reaction, rates, path)?);
        Ok(())
    }
}

impl Proposer for Thinned {
    /// A place in the total.
    type Candidate = f64;

    fn refresh(&mut self, rates: &mut Rates<'_>, path: &mut Path) -> Result<()> {
        self.thinning.close();
        rates.restart(path)?;
        (0..rates.network.propensities.len()).try_for_each(|reaction| self.update(reaction, rates, path))
    }

    fn prepare(&mut self, rates: &mut Rates<'_>, path: &mut Path) -> Result<f64> {
        while self.thinning.end <= path.t {
            let network = rates.network;
            path.spend_idle(1, Idle::Time, network)?;
            if rates.reach() <= path.t {
                rates.restart(path)?;
            }
            self.thinning.open(rates, path);
            network.moving.iter().try_for_each(|&reaction| self.update(reaction, rates, path))?;
        }
        Ok(self.thinning.end)
    }

    fn total(&mut self, _: &[f64]) -> f64 {
        self.tree.total()
    }

    fn draw(&mut self, generator: &mut Generator<f64>, total: f64) -> (f64, f64) {
        let (wait, share) = draw(generator);
        (wait, share * total)
    }

    fn pause(&mut self) -> bool {
        true
    }

    fn choose(&mut self, target: f64, rates: &mut Rates<'_>, path: &mut Path) -> Result<Option<usize>> {
        let reaction = self.tree.pick(target);
        rates.place(&mut path.state, path.t);
        let is_kept = self.thinning.keeps(reaction, self.tree.weight(reaction), rates, path)?;
        path.spend_idle(u64::from(!is_kept), Idle::Time, rates.network)?;
        Ok(is_kept.then_some(reaction))
    }

    fn follow(&mut self, reaction: usize, rates: &mut Rates<'_>, path: &mut Path) -> Result<()> {
        let network = rates.network;
        let mut changed = network.changes(reaction).map(|(variable, _)| variable);
        if rates.flow.as_ref().is_some_and(|flow| changed.any(|variable| flow.involves[variable])) {
            self.thinning.close();
            rates.restart(path)?;
        }
        network.each_dependent(reaction, |dependent| self.update(dependent, rates, path))
    }
}

impl<'a> Walker<'a> {
    pub fn new(network: &'a Network) -> Self {
        let reactions = network.propensities.len();
        let choice = if network.has_running_sums() {
            Choice::Small(RunningSums::new(network))
        } else if let Some(bundles) = &network.bundles {
            Choice::Large(Box::new(Rejection::new(network, bundles)))
        } else {
            Choice::Moving(Thinned { tree: SumTree::new(reactions), thinning: Thinning::new(reactions) })
        };
        Self {
            dynamics: Dynamics {
                rates: Rates::new(network),
                triggers: Triggers::new(network),
                compound: network.compound.clone(),
                paused: None,
            },
            choice,
        }
    }

    /// Takes up a new path, and runs the events of the time 0.
    pub fn start(&mut self, path: &mut Path) -> Result<()> {
        self.forget_draws();
        let Rates { network, flow, .. } = &mut self.dynamics.rates;
        if let Some(flow) = flow {
            flow.reset(network);
        }
        if let Choice::Moving(thinned) = &mut self.choice {
            thinned.thinning.reset();
        }
        self.dynamics.compound.iter_mut().try_for_each(|compound| compound.start(path, network))?;
        self.dynamics.fire(path).map(drop)
    }

    /// Makes the next step start afresh from the path, with its stream.
    pub fn forget_draws(&mut self) {
        self.dynamics.paused = None;
    }

    /// Takes up to `steps` steps. Returns those that are left, if the path has reached all the times that it may.
    pub fn walk(&mut self, path: &mut Path, recorder: &mut Recorder<'_, '_>, steps: u64) -> Result<u64> {
        match &mut self.choice {
            Choice::Small(proposer) => self.dynamics.walk(proposer, path, recorder, steps),
            Choice::Large(proposer) => self.dynamics.walk(proposer.as_mut(), path, recorder, steps),
            Choice::Moving(proposer) => self.dynamics.walk(proposer, path, recorder, steps),
        }
    }
}

impl Dynamics<'_> {
    /// Runs the events that are due, after the waits that end then. Returns whether anything has changed.
    pub fn fire(&mut self, path: &mut Path) -> Result<bool> {
        let (network, mut has_changed) = (self.rates.network, false);
        loop {
            while self.arrive(path)?.is_some() {
                has_changed = true;
            }
            if !self.triggers.as_mut().map_or(Ok(false), |triggers| triggers.fire(path))? {
                return Ok(has_changed);
            }
            self.compound.iter_mut().try_for_each(|compound| compound.settle(path, network))?;
            // A wait that an event has begun may have the length 0.
            if path.due > path.t || path.ending().is_some() {
                return Ok(true);
            }
        }
    }

    #[inline(always)]
    fn arrive(&mut self, path: &mut Path) -> Result<Option<Arrival>> {
        let Some(compound) = &mut self.compound else { return Ok(None) };
        compound.arrive(path, self.rates.network)
    }

    /// Fires a reaction if it is more than its change. Returns whether it is.
    #[inline(always)]
    pub fn fire_compound(&mut self, reaction: usize, path: &mut Path) -> Result<bool> {
        match self.compound.as_mut().filter(|compound| compound.has_effect(reaction)) {
            Some(compound) => compound.fire(reaction, path, self.rates.network).map(|()| true),
            None => Ok(false),
        }
    }

    /// The first time at which a condition changes if no count does, or a wait ends. Any time after `until` stands for none.
    #[inline(always)]
    pub fn next_change(&mut self, path: &mut Path, until: f64) -> f64 {
        let known = if path.due < path.alarm { path.due } else { path.alarm };
        match &mut self.triggers {
            Some(triggers) if triggers.needs_search => {
                triggers.search(&mut self.rates, path, until.min(known)).min(known)
            }
            _ => known,
        }
    }

    #[inline(never)]
    fn walk(
        &mut self,
        proposer: &mut impl Proposer,
        path: &mut Path,
        recorder: &mut Recorder<'_, '_>,
        steps: u64,
    ) -> Result<u64> {
        let network = self.rates.network;
        let Some(mut output) = recorder.next_time(path) else { return Ok(steps) };
        let mut paused = self.paused.take();
        if paused.is_none() {
            proposer.refresh(&mut self.rates, path)?;
        }
        for step in 1..=steps {
            let window = proposer.prepare(&mut self.rates, path)?;
            let total = proposer.total(&path.state);
            if !total.is_finite() {
                return Err(self.rates.overflow(path));
            }
            // The draw counts only if the path goes on. One that pauses makes it again.
            let mut generator = path.generator;
            let (wait, candidate) = proposer.draw(&mut generator, total);
            let next = path.t + path.next_wait.unwrap_or(wait) / total;
            let stop = match paused.take() {
                Some(stop) => stop,
                None => window.min(self.next_change(path, next.min(window))),
            };
            if output < next.min(stop) {
                let due = self.triggers.as_ref().map_or(f64::INFINITY, |triggers| triggers.next_due(path));
                let due = due.min(path.due * (1.0 - SAME_END));
                // A periodic event runs a rounding before its row.
                let now = path.t;
                let place =
                    |state: &mut [f64], t| self.rates.place(state, if t - now <= SAME_TIME * t { now } else { t });
                let Some(later) = recorder.record(path, next.min(stop).min(due), place)? else {
                    self.paused = proposer.pause().then_some(stop);
                    return Ok(steps - (step - 1));
                };
                output = later;
            }
            (path.generator, path.next_wait) = (generator, path.next_wait.map(|_| wait));
            if next < stop {
                path.t = next;
                if let Some(reaction) = proposer.choose(candidate, &mut self.rates, path)? {
                    path.spend(1, network)?;
                    if self.jump(reaction, proposer, path)?.is_break() {
                        break;
                    }
                }
            } else if self.halt(stop, proposer, path)?.is_break() {
                break;
            }
            if step % CHECKPOINT == 0 {
                cancel::check()?;
            }
        }
        Ok(0)
    }

    #[inline(always)]
    fn jump(&mut self, reaction: usize, proposer: &mut impl Proposer, path: &mut Path) -> Result<ControlFlow<()>> {
        if !self.fire_compound(reaction, path)? {
            proposer.apply(reaction, self.rates.network, &mut path.state);
        }
        // Events come first, since they may undo a state in which some rate is undefined.
        if self.triggers.as_ref().is_some_and(|triggers| triggers.watched[reaction]) && self.fire(path)? {
            return self.resume(proposer, path);
        }
        proposer.follow(reaction, &mut self.rates, path).map(ControlFlow::Continue)
    }

    /// Moves to a time at which a window or a wait ends, or a condition changes.
    #[inline(never)]
    fn halt(&mut self, t: f64, proposer: &mut impl Proposer, path: &mut Path) -> Result<ControlFlow<()>> {
        path.t = t;
        self.rates.place(&mut path.state, t);
        let has_changed = match self.arrive(path)? {
            Some(Arrival::Wait(reaction))
                if path.due > t * (1.0 + SAME_END) && t < path.alarm && !self.must_look(reaction) =>
            {
                return proposer.follow(reaction, &mut self.rates, path).map(ControlFlow::Continue);
            }
            Some(_) => true,
            None => path.spend_idle(1, Idle::Time, self.rates.network).map(|()| false)?,
        };
        if self.fire(path)? || has_changed { self.resume(proposer, path) } else { Ok(ControlFlow::Continue(())) }
    }

    /// Whether a condition may have changed at the end of a wait.
    fn must_look(&self, reaction: usize) -> bool {
        self.triggers.as_ref().is_some_and(|triggers| triggers.watched[reaction] || triggers.needs_search)
    }

    /// Takes up the state that events have left, unless one has ended the path.
    fn resume(&mut self, proposer: &mut impl Proposer, path: &mut Path) -> Result<ControlFlow<()>> {
        if path.ending().is_some() {
            return Ok(ControlFlow::Break(()));
        }
        proposer.refresh(&mut self.rates, path).map(ControlFlow::Continue)
    }
}
