//! The methods with a fixed step: `em`, `srk`, `euler` and `rk4`.
//!
//! A [`Stepper`] moves a [`Cohort`] of paths by one step. `runge_kutta` does so for the
//! ODE. `langevin` does so with noise, along the `channels` of the network and within
//! the `boundary`. `run` takes a batch from one output time to the next, stopping
//! where the `schedule` says, while `watch` looks out for events.

mod boundary;
mod channels;
mod langevin;
mod run;
mod runge_kutta;
mod schedule;
mod watch;

use langevin::Langevin;
pub(super) use run::FixedStep;
use runge_kutta::RungeKutta;
pub(super) use runge_kutta::Tableau;

use super::failure::{self, Moment};
use super::random::Streams;
use super::{Method, Noise};
use crate::compile::lanes::{each_lane, first_lanes};
use crate::compile::{Block, Layout};
use crate::derive::System;
use crate::error::{Error, Result};

/// Paths that move in step, one in each lane.
pub(crate) struct Cohort {
    /// Its first rows are [`System::arguments`]: the variables, the time and the inputs.
    pub block: Block,
    /// The lanes that hold a path that has not failed. The values in the others mean nothing.
    pub live: u64,
    /// No rate is evaluated after this time, so that a step that ends at a jump does not see it.
    latest: f64,
    streams: Streams,
    /// Whether a normal variable is left over from the last step.
    has_spare: bool,
    fault: Option<Fault>,
}

/// The first failure of a cohort.
struct Fault {
    lane: usize,
    t: f64,
    /// The variables before the step.
    state: Vec<f64>,
    /// The first variable that the step made infinite or NaN.
    culprit: Option<usize>,
}

impl Cohort {
    /// Ends the paths in `failed`. `moved` has each variable that a step changes, with the row of its old value.
    #[cold]
    fn fail(&mut self, failed: u64, t: f64, variables: usize, moved: impl Iterator<Item = (usize, usize)>) {
        self.live &= !failed;
        let Some(lane) = each_lane(failed).next().filter(|_| self.fault.is_none()) else { return };
        let (mut state, mut culprit) = (vec![0.0; variables], None);
        self.block.read_lane(lane, &mut state);
        for (variable, before) in moved {
            culprit = culprit.or((!state[variable].is_finite()).then_some(variable));
            state[variable] = self.block.row(before)[lane];
        }
        self.fault = Some(Fault { lane, t, state, culprit });
    }
}

/// One step of a method, compiled for one system. Threads can share it.
pub(crate) struct Stepper {
    rule: Rule,
    initial: Vec<f64>,
    /// The rows that a cohort's block has.
    rows: usize,
}

enum Rule {
    Deterministic(RungeKutta),
    Stochastic(Langevin),
}

impl Stepper {
    /// For a method with a fixed step. Only `em` heeds `noise`.
    pub fn new(system: &System, method: Method, noise: Noise) -> Result<Self> {
        if !method.is_stochastic() {
            return Ok(Self::deterministic(system, Tableau::of(method)));
        }
        failure::check_stochastic(system)?;
        let rule = Langevin::new(system, method, noise);
        Ok(Self { rows: rule.rows, rule: Rule::Stochastic(rule), initial: system.initial.clone() })
    }

    pub(super) fn deterministic(system: &System, tableau: Tableau) -> Self {
        let rule = RungeKutta::new(system, tableau);
        Self { rows: rule.rows, rule: Rule::Deterministic(rule), initial: system.initial.clone() }
    }

    /// From 1 to 64 paths at the initial state. `streams` are for `Layout::for_paths(paths)`.
    pub fn start(&self, paths: usize, streams: Streams) -> Cohort {
        let mut block = Block::new(Layout::for_paths(paths), self.rows);
        self.initial.iter().enumerate().for_each(|(variable, &value)| block.row_mut(variable).fill(value));
        Cohort { block, live: first_lanes(paths), latest: f64::INFINITY, streams, has_spare: false, fault: None }
    }

    /// Moves from `t` to `t + h`, and returns the lanes that the boundary limited. Events play no part.
    ///
    /// A path that meets a negative rate or overflows leaves [`Cohort::live`].
    #[inline]
    pub fn step(&self, cohort: &mut Cohort, t: f64, h: f64) -> u64 {
        match &self.rule {
            Rule::Deterministic(rule) => {
                rule.step(cohort, t, h);
                0
            }
            Rule::Stochastic(rule) => rule.step(cohort, t, h),
        }
    }

    fn explain(&self, system: &System, fault: &Fault, moment: Moment) -> Error {
        let runaway = failure::runaway(system, &fault.state);
        if let Rule::Stochastic(rule) = &self.rule
            && let Some((reaction, rate)) = rule.first_bad_rate(system, &fault.state, fault.t)
            && (rate < 0.0 || runaway.is_none())
        {
            let error = failure::bad_rate(&system.reactions[reaction], rate, moment);
            return failure::with_cause(error, &system.reactions[reaction].rate, system, &fault.state, fault.t);
        }
        match runaway {
            Some(variable) => failure::overflow(&system.names[variable], moment),
            None => {
                let culprit = fault.culprit.unwrap_or(0);
                let error = failure::undefined_change(&system.names[culprit], moment);
                failure::with_cause(error, &system.drift[culprit], system, &fault.state, fault.t)
            }
        }
    }
}
