//! The methods with a fixed step: `em`, `srk`, `milstein`, `hybrid`, `euler` and `rk4`.
//!
//! A `stepper` moves a block of [`Paths`] by one step. `runge_kutta` does so for the
//! ODE. `langevin` does so with noise, by `increments` along the `channels` of the network and
//! within the `boundary`. `hybrid` adds whole jumps to those. A `run` goes from one
//! time to the next, stopping at the breakpoints of the schedule, while `watch` looks out for
//! events, within a step by its `bridge`, and `contact` for paths that the boundary has moved. Where paths can end early,
//! `absorption` finds those that never will. With delays, the paths carry their `past`.
//! Around a Langevin step come those of `white` noise, along its `processes`, and the `clock` of events at random times.

mod absorption;
mod boundary;
pub(super) mod bridge;
mod channels;
mod clock;
mod contact;
mod hybrid;
mod increments;
mod langevin;
mod past;
mod processes;
mod run;
mod runge_kutta;
mod stepper;
mod variates;
mod watch;
mod white;

pub(super) use channels::Populations;
pub(crate) use run::{FixedStep, Run};
pub(super) use runge_kutta::Tableau;
pub(crate) use stepper::Stepper;

use self::past::Past;
use self::variates::{VariateLaw, Variates};
use super::engine::Origin;
use super::random::Streams;
use crate::compile::lanes::{each_lane, first_lanes};
use crate::compile::{Block, Layout};
use crate::error::Result;

/// Paths that move in step, one in each lane.
#[derive(Clone)]
struct Paths {
    /// Their seed and their numbers, for messages.
    origin: Origin<'static>,
    /// Its first rows are [`System::arguments`]: the variables, the time and the inputs.
    block: Block,
    /// The lanes that hold a path that has not failed or ended. The values in the others mean nothing.
    live: u64,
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
#[derive(Clone)]
struct Fault {
    lane: usize,
    t: f64,
    /// The variables before the step.
    state: Vec<f64>,
    /// The first variable that the step made infinite or NaN.
    not_finite: Option<usize>,
}

/// The set of the lanes whose parent is in its own block's `set`.
fn inherited_lanes<T>(parents: &[(&T, usize)], set: impl Fn(&T) -> u64) -> u64 {
    parents.iter().enumerate().fold(0, |lanes, (lane, &(parent, from))| lanes | (set(parent) >> from & 1) << lane)
}

/// A part of each of `parents`, with its lane.
fn parts<'a, T, U>(parents: &[(&'a T, usize)], part: impl Fn(&'a T) -> Option<&'a U>) -> Vec<(&'a U, usize)> {
    parents.iter().filter_map(|&(parent, lane)| Some((part(parent)?, lane))).collect()
}

impl Paths {
    fn new(origin: &Origin<'_>, laws: &[VariateLaw], rows: usize, initial: &[f64]) -> Self {
        let count = origin.paths.len();
        let mut block = Block::new(Layout::for_paths(count), rows);
        initial.iter().enumerate().for_each(|(variable, &value)| block.row_mut(variable).fill(value));
        let (last_step, is_backwards, fault, past) = Default::default();
        Self {
            variates: laws.iter().map(|&law| Variates::new(law, block.layout())).collect(),
            block,
            live: first_lanes(count),
            latest: f64::INFINITY,
            origin: Origin::new(origin.seed, origin.paths.clone()),
            streams: origin.streams(),
            last_step,
            is_backwards,
            fault,
            past,
        }
    }

    /// Copies all but the random numbers from a lane of each of `parents`.
    fn inherit(&mut self, parents: &[(&Self, usize)], rows: impl Iterator<Item = usize>) {
        let Self { latest, last_step, is_backwards, .. } = *parents[0].0;
        (self.latest, self.last_step, self.is_backwards) = (latest, last_step, is_backwards);
        self.live = inherited_lanes(parents, |parent| parent.live);
        for row in rows {
            let values = self.block.row_mut(row).iter_mut().zip(parents);
            values.for_each(|(value, &(parent, lane))| *value = parent.block.row(row)[lane]);
        }
        if let Some(past) = &mut self.past {
            past.inherit(&parts(parents, |parent| parent.past.as_deref()), self.block.layout().lanes());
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
