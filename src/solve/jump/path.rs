//! One path as it runs, and the place where its rows go.

use std::ops::Range;

use super::compound::Agenda;
use super::network::{Network, amounts};
use crate::compile::{Block, Layout, Vector};
use crate::error::{Error, Result};
use crate::solve::engine::{Origin, Sample, Visitor};
use crate::solve::events::{Ending, Memory};
use crate::solve::failure::{FailurePoint, brief};
use crate::solve::random::{Generator, minus_ln, uniform};

/// Events between two looks at whether the work is cancelled.
pub(super) const CHECKPOINT: u64 = 1 << 16;
/// Numbers that a block holds back, so that it can hand over all its paths together.
const HELD_NUMBERS: usize = 1 << 19;

/// Why a path takes a step that is no jump.
#[derive(Clone, Copy)]
pub(super) enum Idle {
    /// The error of this variable has cut a step of the flows short.
    Flow(usize),
    /// A rate or a condition has changed, or may have.
    Time,
}

/// What decides the future of a path, as long as nothing moves between its events.
#[derive(Clone)]
pub(super) struct Path {
    pub number: u64,
    /// Its place in the block.
    pub lane: usize,
    pub t: f64,
    pub state: Vec<f64>,
    pub generator: Generator<f64>,
    /// How much of the budget it has used.
    pub work: u64,
    /// How much of that went to anything but jumps, and the latest cause. A flow outranks the time, whose work it causes.
    idle_work: (u64, Idle),
    /// The first of the times that it is being taken through which it has not reached.
    pub row: usize,
    /// The next time at which a condition on the time alone changes.
    pub alarm: f64,
    pub memory: Option<Memory>,
    /// What it has drawn ahead, and the time of the first of that.
    pub agenda: Option<Box<Agenda>>,
    pub due: f64,
    /// With an agenda: the standard exponential for its next step. It is drawn a step early, so that the choice between a
    /// reaction and the end of a wait, which a processor cannot guess, does not stand behind a logarithm.
    pub next_wait: Option<f64>,
}

/// A standard exponential for the wait, and a uniform number for the choice of a reaction.
#[inline(always)]
pub(super) fn draw<V: Vector>(generator: &mut Generator<V>) -> (V, V) {
    (minus_ln(uniform(generator.bits())), uniform(generator.bits()))
}

impl Path {
    pub fn new(network: &Network, origin: &Origin<'_>, lane: usize) -> Self {
        let (seed, number) = (origin.seed.unwrap_or(0), origin.paths[lane]);
        let mut generator = Generator::new(seed, number);
        Self {
            next_wait: network.compound.as_ref().map(|_| draw(&mut generator).0),
            number,
            lane,
            t: 0.0,
            state: origin
                .values_of(lane)
                .map_or_else(|| network.initial.clone(), |start| amounts(&network.system, &network.units, start)),
            generator,
            work: 0,
            idle_work: (0, Idle::Time),
            row: 0,
            alarm: f64::INFINITY,
            memory: network.events.as_ref().map(|events| events.memory(origin.event_seeds(lane)[0])),
            agenda: network.compound.as_ref().map(|compound| compound.agenda(origin.event_seeds(lane)[1])),
            due: f64::INFINITY,
        }
    }

    /// Becomes a copy of `parent`, which has been taken to the time `t`, but keeps its own random numbers.
    pub fn inherit(&mut self, parent: &Self, t: f64) {
        // The parent stands at its last event, and has drawn a wait beyond `t`. Waits have no memory, so a new one starts at `t`.
        (self.t, self.work, self.idle_work, self.alarm) =
            (t.max(parent.t), parent.work, parent.idle_work, parent.alarm);
        self.state.clone_from(&parent.state);
        self.memory.iter_mut().zip(&parent.memory).for_each(|(memory, of_parent)| memory.inherit(of_parent));
        self.agenda.iter_mut().zip(&parent.agenda).for_each(|(agenda, of_parent)| agenda.inherit(of_parent));
        self.due = parent.due;
    }

    pub fn when(&self, t: f64) -> FailurePoint {
        FailurePoint { t, path: Some(self.number) }
    }

    #[inline]
    pub fn ending(&self) -> Option<Ending> {
        self.memory.as_ref()?.ending
    }

    pub fn uniform(&mut self) -> f64 {
        uniform(self.generator.bits())
    }

    /// Uses up some of the budget.
    #[inline(always)]
    pub fn spend(&mut self, work: u64, network: &Network) -> Result<()> {
        self.work += work;
        if self.work > network.budget { Err(self.exhausted(network)) } else { Ok(()) }
    }

    /// The same, for work that is no jump.
    pub fn spend_idle(&mut self, work: u64, cause: Idle, network: &Network) -> Result<()> {
        self.idle_work.0 += work;
        if let Idle::Flow(_) = cause {
            self.idle_work.1 = cause;
        }
        self.spend(work, network)
    }

    #[cold]
    fn exhausted(&self, network: &Network) -> Error {
        let used_up = format!("the budget of {} events is used up {}", network.budget, self.when(self.t));
        if self.idle_work.0 > self.work / 2 {
            let (cause, remedy) = match self.idle_work.1 {
                Idle::Flow(variable) => (
                    format!(
                        "by the steps of the equation of `{}`, which is stiff or changes fast",
                        network.system.name(variable)
                    ),
                    "put the value that it follows in its place, with `let`; or raise `--max-events`",
                ),
                Idle::Time => (
                    "by rates or conditions that change fast between jumps".to_owned(),
                    "replace a fast forcing or switch by its average, or raise `--max-events`",
                ),
            };
            return Error::model(format!("{used_up}, {cause}"), remedy);
        }
        let counted = (0..network.variables()).filter(|&variable| network.is_population(variable));
        let largest = counted.max_by(|&a, &b| self.state[a].total_cmp(&self.state[b]));
        let count =
            |at: usize| format!(", with a count of {} for `{}`", brief(self.state[at]), network.system.name(at));
        Error::model(
            used_up + &largest.map(count).unwrap_or_default(),
            "a population that explodes needs an earlier `--t-end`; otherwise raise `--max-events`, \
             or use a smaller `--volume`, or `--method tau` or `em` for large counts",
        )
    }
}

/// Hands the paths to a visitor at each of some times, in x = count/Ω.
pub(super) struct Recorder<'a, 'b> {
    times: &'a [f64],
    visit: &'a mut Visitor<'b>,
    network: &'a Network,
    /// The rows that paths may write now.
    rows: Range<usize>,
    /// One block for each of those rows, unless they go straight to the visitor.
    held: Vec<Block>,
    values: Vec<f64>,
}

impl<'a, 'b> Recorder<'a, 'b> {
    /// For paths that run through all the times one after another.
    pub fn direct(network: &'a Network, times: &'a [f64], visit: &'a mut Visitor<'b>) -> Self {
        Self { rows: 0..times.len(), times, visit, network, held: Vec::new(), values: vec![0.0; network.variables()] }
    }

    /// For `paths` that come in any order. Rows are held until [`flush`](Self::flush), so no sum depends on that order.
    pub fn holding(network: &'a Network, times: &'a [f64], visit: &'a mut Visitor<'b>, paths: usize) -> Self {
        let rows = (HELD_NUMBERS / (paths * network.initial.len() + 32)).clamp(1, times.len());
        let held = (0..rows).map(|_| Block::new(Layout::for_paths(paths), network.variables())).collect();
        Self { rows: 0..rows, held, ..Self::direct(network, times, visit) }
    }

    /// Hands over the held rows and opens the next ones. Returns whether there are any.
    pub fn flush(&mut self) -> Result<bool> {
        self.rows.clone().zip(&mut self.held).try_for_each(|(row, block)| (self.visit)(row, Sample::Block(block)))?;
        self.rows = self.rows.end..self.times.len().min(self.rows.end + self.held.len());
        Ok(!self.rows.is_empty())
    }

    /// The time of the path's next row, if it may write one now.
    #[inline]
    pub fn next_time(&self, path: &Path) -> Option<f64> {
        (path.row < self.rows.end && path.ending().is_none()).then(|| self.times[path.row])
    }

    /// Writes the path's state as each row before `end`. `place` brings the state to the time of a row.
    ///
    /// Returns the time of the next row.
    #[inline]
    pub fn record(&mut self, path: &mut Path, end: f64, place: impl Fn(&mut [f64], f64)) -> Result<Option<f64>> {
        while let Some(t) = self.next_time(path).filter(|&t| t < end) {
            place(&mut path.state, t);
            self.network.require_countable(&path.state, path.when(t))?;
            let values = path.state.iter().zip(&self.network.units).map(|(amount, unit)| amount / unit);
            self.values.iter_mut().zip(values).for_each(|(place, value)| *place = value);
            match self.held.get_mut(path.row - self.rows.start) {
                Some(block) => block.write_lane(path.lane, &self.values),
                None => (self.visit)(path.row, Sample::Lane(path.lane, &self.values))?,
            }
            path.row += 1;
        }
        Ok(self.next_time(path))
    }
}
