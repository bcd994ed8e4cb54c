//! One step of any of the methods.

use super::channels::first_bad_rate;
use super::hybrid::Hybrid;
use super::langevin::Langevin;
use super::runge_kutta::{RungeKutta, Tableau};
use super::watch::Watch;
use super::{Fault, Paths};
use crate::algebra::Expr;
use crate::derive::System;
use crate::error::{Diagnostic, Error, Result};
use crate::solve::engine::Origin;
use crate::solve::events::{Domain, SAME_TIME};
use crate::solve::{Method, Noise, Settings, failure};

/// One step of a method, compiled for one system. Threads can share it.
pub(crate) struct Stepper(Rule);

enum Rule {
    RungeKutta(RungeKutta),
    Langevin(Box<Langevin>),
    Hybrid(Box<Hybrid>),
}

impl Stepper {
    /// For a method with a fixed step, other than `hybrid`. Only `em` heeds `noise`.
    pub fn new(system: &System, method: Method, noise: Noise) -> Result<Self> {
        if !method.is_stochastic() {
            return Ok(Self::deterministic(system, Tableau::of(method)));
        }
        failure::check_stochastic(system)?;
        Ok(Self(Rule::Langevin(Box::new(Langevin::new(system, method, noise)?))))
    }

    pub(in crate::solve) fn deterministic(system: &System, tableau: Tableau) -> Self {
        Self(Rule::RungeKutta(RungeKutta::new(system, tableau)))
    }

    /// The system starts from whole counts, and its reactions change them by whole numbers.
    pub(in crate::solve) fn hybrid(system: &System, settings: &Settings) -> Self {
        Self(Rule::Hybrid(Box::new(Hybrid::new(system, settings))))
    }

    /// Why the method falls short of its order for this system, if it does.
    pub(in crate::solve) fn warning(&self) -> Option<Diagnostic> {
        if let Rule::Langevin(rule) = &self.0 { rule.warning.clone() } else { None }
    }

    /// The values that an event may give to a population.
    pub(super) fn domain(&self) -> Domain {
        match self.0 {
            Rule::RungeKutta(_) => Domain::Reals,
            Rule::Langevin(_) => Domain::NonNegative,
            Rule::Hybrid(_) => Domain::SteppedCounts,
        }
    }

    /// The rows of the block that it uses.
    pub(super) fn rows(&self) -> usize {
        match &self.0 {
            Rule::RungeKutta(rule) => rule.rows,
            Rule::Langevin(rule) => rule.rows,
            Rule::Hybrid(rule) => rule.rows,
        }
    }

    /// Whether a row holds a random number that is drawn ahead, which two copies of a path must not share.
    pub(super) fn is_drawn_ahead(&self, row: usize) -> bool {
        match &self.0 {
            Rule::RungeKutta(_) => false,
            Rule::Langevin(rule) => rule.clock.as_ref().is_some_and(|clock| row == clock.wait),
            Rule::Hybrid(rule) => row == rule.clocks.wait,
        }
    }

    /// The order that the past must be interpolated to.
    pub(super) fn order(&self) -> usize {
        if let Rule::RungeKutta(rule) = &self.0 { rule.tableau.order() } else { 1 }
    }

    /// The paths of `origin` at the `initial` values, in a block with that many `rows`.
    pub(super) fn start(&self, origin: &Origin<'_>, rows: usize, initial: &[f64]) -> Paths {
        match &self.0 {
            Rule::RungeKutta(_) => Paths::new(origin, &[], rows, initial),
            Rule::Langevin(rule) => {
                let mut paths = Paths::new(origin, &rule.laws, rows, initial);
                rule.clock.iter().for_each(|clock| clock.start(&mut paths));
                paths
            }
            Rule::Hybrid(rule) => rule.start(origin, rows, initial),
        }
    }

    /// Moves from `t` to `t + h`, and returns the lanes that the boundary limited.
    ///
    /// There is a `watch` if an event can fire within the step. A path that meets a negative rate or overflows is no longer live.
    #[inline]
    pub(super) fn step(&self, paths: &mut Paths, (t, h): (f64, f64), watch: Option<&mut Watch<'_>>) -> Result<u64> {
        match (&self.0, watch) {
            (Rule::RungeKutta(rule), _) => {
                rule.step(paths, t, h);
                Ok(0)
            }
            (Rule::Langevin(rule), None) => Ok(rule.step(paths, t, h)),
            (Rule::Langevin(rule), Some(watch)) => {
                rule.clock.iter().try_for_each(|clock| clock.run(paths, watch, (t + h / 4.0, h / 2.0), t))?;
                watch.bridges.iter_mut().for_each(|bridges| bridges.begin(&mut paths.block, t));
                let limited = rule.step(paths, t, h) | watch.after_increment(paths, (t, h), &|_, _, _| false)?;
                // Before the tie at the end of the step, so that a firing sets off nothing that is due there.
                let end = ((t + h) * (1.0 - 2.0 * SAME_TIME)).max(t);
                rule.clock.iter().try_for_each(|clock| clock.run(paths, watch, (t + 0.75 * h, h / 2.0), end))?;
                Ok(limited)
            }
            (Rule::Hybrid(rule), watch) => rule.step(paths, (t, h), watch),
        }
    }

    /// Lets `act` read and set the variables in the first rows of the block. They stay there until the next step.
    #[inline]
    pub(super) fn with_values(&self, paths: &mut Paths, mut act: impl FnMut(&mut Paths) -> Result<()>) -> Result<()> {
        if let Rule::Hybrid(rule) = &self.0 { rule.with_values(paths, &mut act) } else { act(paths) }
    }

    /// The error for the first path of a block that has failed.
    pub(super) fn explain(&self, system: &System, paths: &Paths, fault: &Fault) -> Error {
        let bad_rate = match &self.0 {
            Rule::RungeKutta(_) => None,
            Rule::Langevin(rule) => first_bad_rate(&rule.rates, system, fault),
            Rule::Hybrid(rule) => first_bad_rate(&rule.rates, system, fault),
        };
        let when = paths.origin.when(fault.lane, fault.t);
        let with_cause = |error, expr: &Expr| failure::with_cause(error, expr, system, &fault.state, fault.t);
        match (bad_rate, failure::runaway(system, &fault.state)) {
            (Some((reaction, rate)), runaway) if rate < 0.0 || runaway.is_none() => {
                let reaction = &system.reactions[reaction];
                with_cause(failure::bad_rate(reaction, rate, when), &reaction.rate)
            }
            (_, Some(variable)) => failure::overflow(system.name(variable), when),
            _ => {
                let variable = fault.not_finite.unwrap_or(0);
                let noise = system
                    .environment
                    .processes
                    .iter()
                    .flatten()
                    .filter(|term| term.change.iter().any(|(at, _)| *at == variable));
                let change = Expr::sum(noise.map(|term| term.rate.clone()).chain([system.drift[variable].clone()]));
                with_cause(failure::undefined_change(system.name(variable), when), &change)
            }
        }
    }
}
