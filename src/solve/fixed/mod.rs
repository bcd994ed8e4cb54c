//! The methods with a fixed step: `em`, `srk`, `hybrid`, `euler` and `rk4`.
//!
//! A [`Stepper`] moves a block of [`Paths`] by one step. `runge_kutta` does so for the
//! ODE. `langevin` does so with noise, by `increments` along the `channels` of the network and
//! within the `boundary`. `hybrid` adds whole jumps to those. `run` takes a batch from one
//! output time to the next, stopping where the `schedule` says, while `watch` looks out for
//! events, within a step by its `bridge`, and `contact` for paths that the boundary has moved. Where paths can end early,
//! `absorption` finds those that never will. With delays, the paths carry their `past`.

mod absorption;
mod boundary;
pub(super) mod bridge;
mod channels;
mod contact;
mod hybrid;
mod increments;
mod langevin;
mod past;
mod run;
mod runge_kutta;
pub(crate) mod schedule;
mod variates;
mod watch;

use channels::first_bad_rate;
pub(super) use hybrid::Hybrid;
use langevin::Langevin;
use past::Past;
pub(super) use run::FixedStep;
pub(super) use run::Steps;
pub(crate) use run::trial::Trials;
use runge_kutta::RungeKutta;
pub(super) use runge_kutta::Tableau;

use self::variates::{Law, Variates};
use self::watch::Watch;
use super::batch::Batch;
use super::events::Domain;
use super::failure::{self, Moment};
use super::random::Streams;
use super::{Method, Noise};
use crate::compile::lanes::{each_lane, first_lanes};
use crate::compile::{Block, Layout};
use crate::derive::System;
use crate::error::{Error, Result};

/// Paths that move in step, one in each lane.
pub(crate) struct Paths {
    /// Its first rows are [`System::arguments`]: the variables, the time and the inputs.
    pub block: Block,
    /// The lanes that hold a path that has not failed or ended. The values in the others mean nothing.
    pub live: u64,
    /// No rate is evaluated after this time, so that a step that ends at a jump does not see it.
    latest: f64,
    streams: Streams,
    /// For each part of a step that has noise.
    variates: Vec<Variates>,
    /// For `hybrid`: the length of the last step, or 0 if the rates may have jumped since, and the order in which it took its groups of channels.
    last_step: f64,
    is_backwards: bool,
    fault: Option<Fault>,
    past: Option<Box<Past>>,
}

/// The first failure of a block of paths.
pub(in crate::solve) struct Fault {
    lane: usize,
    t: f64,
    /// The variables before the step.
    state: Vec<f64>,
    /// The first variable that the step made infinite or NaN.
    not_finite: Option<usize>,
}

impl Paths {
    /// From 1 to 64 paths at the initial state. `streams` are for `Layout::for_paths(count)`.
    fn new(count: usize, streams: Streams, laws: &[Law], rows: usize, initial: &[f64]) -> Self {
        let mut block = Block::new(Layout::for_paths(count), rows);
        initial.iter().enumerate().for_each(|(variable, &value)| block.row_mut(variable).fill(value));
        let (last_step, is_backwards, fault, past) = Default::default();
        Self {
            variates: laws.iter().map(|&law| Variates::new(law, block.layout())).collect(),
            block,
            live: first_lanes(count),
            latest: f64::INFINITY,
            streams,
            last_step,
            is_backwards,
            fault,
            past,
        }
    }

    /// Sets the variables that stand for delayed values, for the time `t`.
    #[inline]
    fn recall(&mut self, t: f64) {
        if let Some(past) = &mut self.past {
            past.recall(&mut self.block, t, self.live);
        }
    }

    /// Remembers the state at `t`, and sets the delayed values for the events and the row of that time.
    #[inline]
    fn remember(&mut self, t: f64, is_kink: bool) -> Result<()> {
        let Some(past) = &mut self.past else { return Ok(()) };
        past.enter(t, 0.0);
        past.recall(&mut self.block, t, self.live);
        past.record(&self.block, t, is_kink)
    }

    /// Ends the paths in `failed`. `moved` has each variable that a step changes, with the row of its old value.
    #[cold]
    fn fail(&mut self, failed: u64, t: f64, variables: usize, moved: impl Iterator<Item = (usize, usize)>) {
        self.live &= !failed;
        let Some(lane) = each_lane(failed).next().filter(|_| self.fault.is_none()) else { return };
        let (mut state, mut not_finite) = (vec![0.0; variables], None);
        self.block.read_lane(lane, &mut state);
        for (variable, before) in moved {
            if not_finite.is_none() && !state[variable].is_finite() {
                not_finite = Some(variable);
            }
            state[variable] = self.block.row(before)[lane];
        }
        self.fault = Some(Fault { lane, t, state, not_finite });
    }
}

/// One step of a method, compiled for one system. Threads can share it.
pub(crate) struct Stepper {
    rule: Rule,
    initial: Vec<f64>,
    /// The rows that the block of the paths has.
    rows: usize,
}

enum Rule {
    Deterministic(RungeKutta),
    Stochastic(Box<Langevin>),
}

impl Stepper {
    /// For a method with a fixed step, other than `hybrid`. Only `em` heeds `noise`.
    pub fn new(system: &System, method: Method, noise: Noise) -> Result<Self> {
        if !method.is_stochastic() {
            return Ok(Self::deterministic(system, Tableau::of(method)));
        }
        failure::check_stochastic(system)?;
        let rule = Langevin::new(system, method, noise);
        Ok(Self { rows: rule.rows, rule: Rule::Stochastic(Box::new(rule)), initial: system.initial.clone() })
    }

    pub(super) fn deterministic(system: &System, tableau: Tableau) -> Self {
        let rule = RungeKutta::new(system, tableau);
        Self { rows: rule.rows, rule: Rule::Deterministic(rule), initial: system.initial.clone() }
    }

    /// From 1 to 64 paths at the initial state. `streams` are for `Layout::for_paths(count)`.
    pub fn start(&self, count: usize, streams: Streams) -> Paths {
        let laws = match &self.rule {
            Rule::Deterministic(_) => &[][..],
            Rule::Stochastic(rule) => &rule.laws,
        };
        Paths::new(count, streams, laws, self.rows, &self.initial)
    }

    /// Moves from `t` to `t + h`, and returns the lanes that the boundary limited. Events play no part.
    ///
    /// A path that meets a negative rate or overflows leaves [`Paths::live`].
    #[inline]
    pub fn step(&self, paths: &mut Paths, t: f64, h: f64) -> u64 {
        match &self.rule {
            Rule::Deterministic(rule) => {
                rule.step(paths, t, h);
                0
            }
            Rule::Stochastic(rule) => rule.step(paths, t, h),
        }
    }
}

impl Steps for Stepper {
    fn domain(&self) -> Domain {
        if matches!(self.rule, Rule::Stochastic(_)) { Domain::NonNegative } else { Domain::Reals }
    }

    fn rows(&mut self) -> &mut usize {
        &mut self.rows
    }

    fn start(&self, count: usize, streams: Streams) -> Paths {
        Stepper::start(self, count, streams)
    }

    fn order(&self) -> usize {
        if let Rule::Deterministic(rule) = &self.rule { rule.tableau.order() } else { 1 }
    }

    #[inline]
    fn step(
        &self,
        paths: &mut Paths,
        (t, h): (f64, f64),
        mut watch: Option<&mut Watch<'_>>,
        batch: &mut Batch<'_>,
    ) -> Result<u64> {
        if let Some(bridges) = watch.as_deref_mut().and_then(|watch| watch.bridges.as_mut()) {
            bridges.begin(&mut paths.block, t);
        }
        let limited = Stepper::step(self, paths, t, h);
        Ok(limited | watch.map_or(Ok(0), |watch| watch.after_increment(paths, (t, h), &|_, _, _| false, batch))?)
    }

    fn explain(&self, system: &System, fault: &Fault, batch: &Batch<'_>) -> Error {
        let bad_rate = match &self.rule {
            Rule::Stochastic(rule) => first_bad_rate(&rule.rates, system, fault),
            Rule::Deterministic(_) => None,
        };
        explain(system, fault, bad_rate, batch.moment(fault.lane, fault.t))
    }
}

/// `bad_rate` is the first reaction whose rate is negative or not finite, with that rate.
fn explain(system: &System, fault: &Fault, bad_rate: Option<(usize, f64)>, moment: Moment) -> Error {
    let with_cause = |error, expr| failure::with_cause(error, expr, system, &fault.state, fault.t);
    match (bad_rate, failure::runaway(system, &fault.state)) {
        (Some((reaction, rate)), runaway) if rate < 0.0 || runaway.is_none() => {
            let reaction = &system.reactions[reaction];
            with_cause(failure::bad_rate(reaction, rate, moment), &reaction.rate)
        }
        (_, Some(variable)) => failure::overflow(&system.names[variable], moment),
        _ => {
            let variable = fault.not_finite.unwrap_or(0);
            with_cause(failure::undefined_change(&system.names[variable], moment), &system.drift[variable])
        }
    }
}
