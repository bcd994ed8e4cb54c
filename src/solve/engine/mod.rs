//! The engine: an [`Origin`] comes in, and the values of its paths at any times go out.
//!
//! An [`Engine`] is a method that is compiled for one system. It starts a [`BlockState`], which holds everything that up to
//! 64 paths need to go on. That can be advanced in any number of parts with the same result, cloned, and resampled.
//! Neither knows what becomes of the values: that is up to the [`Visitor`], which is usually one of the `observers`.

mod origin;
mod report;

pub(crate) use origin::Origin;
pub(crate) use report::{Diagnostics, Report, Tally};

use super::{fixed, jump, moments, ode};
use crate::compile::{Block, LANES};
use crate::derive::System;
use crate::error::Result;

/// The variables of some paths at one time.
pub(crate) enum Sample<'a> {
    /// Those of all the paths, in the first rows. The rows of the system's inputs follow the time, and may be set.
    Block(&'a mut Block),
    /// Those of the path in one lane.
    Lane(usize, &'a [f64]),
}

/// Takes the index of a time, and a sample at that time. Each path's times come in order, and the paths in an order that is
/// the same in every run.
pub(crate) type Visitor<'a> = dyn FnMut(usize, Sample<'_>) -> Result<()> + 'a;

/// Threads can share it.
pub(crate) enum Engine {
    /// `em`, `srk`, `milstein`, `hybrid`, `euler` and `rk4`.
    Fixed(Box<fixed::FixedStep>),
    /// `ssa` and `tau`.
    Jump(Box<jump::JumpProcess>),
    Ode(Box<(System, ode::Problem)>),
    /// `lna` and `moments`. In place of variables it gives the mean of each column, and then the covariances.
    Moments(Box<moments::MomentSolver>),
}

/// Up to 64 paths on their way: their values, time, streams, pending events and history. After an error it is of no use.
#[derive(Clone)]
pub(crate) enum BlockState<'a> {
    Fixed(Box<fixed::Run<'a>>),
    Jump(jump::Run<'a>),
    /// One solution stands for this many paths.
    Ode(Box<ode::Solution<'a>>, usize),
    Moments(Box<moments::Run<'a>>),
}

impl From<fixed::FixedStep> for Engine {
    fn from(solver: fixed::FixedStep) -> Self {
        Self::Fixed(Box::new(solver))
    }
}

impl Engine {
    /// Changes the longest step, if the method has a fixed one.
    pub fn set_step(&mut self, dt: f64) {
        if let Self::Fixed(solver) = self {
            solver.dt = dt;
        }
    }

    /// The most paths that a block should have.
    pub fn block_size(&self) -> usize {
        if let Self::Jump(process) = self { process.block_size() } else { LANES }
    }

    /// The paths before the time 0. The ODE takes one start for all of them, and the moments only that of the system.
    pub fn start(&self, origin: &Origin<'_>) -> Result<BlockState<'_>> {
        Ok(match self {
            Self::Fixed(solver) => BlockState::Fixed(Box::new(solver.start(origin)?)),
            Self::Jump(process) => BlockState::Jump(process.start(origin)),
            Self::Ode(compiled) => {
                let (system, problem) = &**compiled;
                let solution = problem.start(system, origin.values_of(0).unwrap_or(&system.initial));
                BlockState::Ode(Box::new(solution), origin.paths.len())
            }
            Self::Moments(solver) => BlockState::Moments(Box::new(solver.start())),
        })
    }

    /// A whole run of one block.
    pub fn run(&self, origin: &Origin<'_>, times: &[f64], visit: &mut Visitor<'_>) -> Result<Report> {
        let mut state = self.start(origin)?;
        state.advance(times, visit)?;
        state.finish()?;
        Ok(state.report())
    }
}

/// The `parents` as states of one kind. All come from one engine.
macro_rules! of_kind {
    ($parents:expr, $kind:ident) => {
        Vec::from_iter($parents.iter().map(|&(state, lane)| match state {
            BlockState::$kind(run) => (run, lane),
            _ => unreachable!("the states of one engine are of one kind"),
        }))
    };
}

impl BlockState<'_> {
    /// Takes each path through `times`, or until a terminal event ends it. They rise from the last that it was given.
    pub fn advance(&mut self, times: &[f64], visit: &mut Visitor<'_>) -> Result<()> {
        match self {
            Self::Fixed(run) => run.advance(times, visit),
            Self::Jump(run) => run.advance(times, visit),
            Self::Ode(solution, paths) => solution.advance(times, &mut |row, state| {
                (0..*paths).try_for_each(|lane| visit(row, Sample::Lane(lane, state)))
            }),
            Self::Moments(run) => run.advance(times, &mut |row, statistics| visit(row, Sample::Lane(0, statistics))),
        }
    }

    /// Lets an adaptive method go on from the last time, since what it meets later can show its earlier values to be wrong.
    fn finish(&mut self) -> Result<()> {
        match self {
            Self::Fixed(_) | Self::Jump(_) => Ok(()),
            Self::Ode(solution, _) => solution.finish(),
            Self::Moments(run) => run.finish(),
        }
    }

    /// Makes each path of a new state a copy of its parent, a lane of another state, in all but its random numbers.
    pub fn inherit(&mut self, parents: &[(&Self, usize)]) {
        match (self, parents[0].0) {
            (Self::Fixed(run), _) => {
                run.inherit(&Vec::from_iter(of_kind!(parents, Fixed).into_iter().map(|(run, lane)| (&**run, lane))));
            }
            (Self::Jump(run), _) => run.inherit(&of_kind!(parents, Jump)),
            (Self::Ode(solution, _), Self::Ode(parent, _)) => solution.clone_from(parent),
            (state, parent) => state.clone_from(parent),
        }
    }

    /// What has happened so far, apart from the values.
    pub fn report(&self) -> Report {
        match self {
            Self::Fixed(run) => run.report(),
            Self::Jump(run) => run.report(),
            Self::Ode(solution, _) => Diagnostics::of(solution.warnings()).into(),
            Self::Moments(run) => Diagnostics::of(run.warnings()).into(),
        }
    }
}
