//! Events in a block of paths. The conditions are computed for all the lanes at once, and a
//! lane is handed to [`Events`] only when one of its conditions has changed, or it has passed an equality.
//! Under noise it is also handed over at each crossing that `bridge` finds within a step.

use super::bridge::{Barriers, Bridges, HasJumped};
use super::{Paths, inherited_lanes};
use crate::compile::lanes::each_lane;
use crate::compile::{Guard, LANES, Program, Rows, Tape, Vector, vectorized};
use crate::derive::System;
use crate::error::{Diagnostic, Result};
use crate::model::Event;
use crate::solve::engine::Origin;
use crate::solve::events::{Domain, Ending, Events, Memory};

/// How a lane came to its state. A jump over an equality does not meet it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Motion {
    Straight,
    Jump,
}

/// The events of a system, compiled.
pub(super) struct Triggers {
    events: Events,
    /// The conditions that can turn between two stops and then the marks of their equalities, for a block and for one lane.
    program: Program,
    tape: Tape,
    variables: usize,
    barriers: Option<Barriers>,
    /// The conditions whose events count their crossings, each with a warning for when those cannot be counted.
    counting: Vec<(usize, Diagnostic)>,
}

/// Whether each firing adds to the last, and leaves the state where it can set the event off again at once.
fn counts_crossings(event: &Event) -> bool {
    let targets = || event.assignments.iter().map(|(target, _)| target);
    let stays = event.delay.is_some() || !targets().any(|target| event.trigger.expression().contains(target));
    stays && event.expressions().skip(1).any(|value| targets().any(|target| value.contains(target)))
}

impl Triggers {
    /// `None` if there are no events. The first `rows` rows of the block are taken.
    pub fn new(system: &System, domain: Domain, rows: usize) -> Option<Self> {
        let events = (!system.events.is_empty()).then(|| Events::new(system, domain))?;
        let (arguments, guard) = (system.arguments(), Guard::of(system));
        let conditions = events.watched_conditions().map(|condition| guard.value(condition));
        let outputs: Vec<_> = conditions.chain(events.marks().iter().cloned()).collect();
        let (program, tape) = (Program::after(rows, &outputs, &arguments), Tape::new(&outputs, &arguments));
        let has_noise = domain != Domain::Reals;
        let barriers = has_noise.then(|| Barriers::new(system, domain, events.watched_conditions(), program.rows()));
        let watched = events.watched_events().map(|event| &system.events[event]).enumerate();
        let counting = watched.filter(|(_, event)| counts_crossings(event)).map(|(condition, event)| {
            let message = "noise turns this condition back and forth within a step, so how often its event fires depends on the step";
            let remedy = "make the event wait until the state has moved away, with a flag that a second event clears; or use `--method ssa`";
            (condition, Diagnostic::warning(message).at(event.place.clone()).fix(remedy))
        });
        let (barriers, counting) = (barriers.flatten(), counting.collect());
        Some(Self { events, program, tape, variables: system.variables.len(), barriers, counting })
    }

    pub fn rows(&self) -> usize {
        self.barriers.as_ref().map_or(self.program.rows(), Barriers::rows)
    }
}

/// What the paths of one block remember of their conditions.
#[derive(Clone)]
pub(super) struct Watch<'a> {
    program: &'a Program,
    counting: &'a [(usize, Diagnostic)],
    pub(super) bridges: Option<Bridges<'a>>,
    events: Events,
    tape: Tape,
    memories: Vec<Memory>,
    /// By condition: the lanes in which it held when they last went to `events`.
    held: Vec<u64>,
    /// By mark: its value in each lane then.
    marks: Vec<[f64; LANES]>,
    /// By variable and then for the time: its value in each lane at the last look. It is empty without marks.
    previous: Vec<[f64; LANES]>,
    state: Vec<f64>,
    /// When the first event with a delay is due in any lane.
    first_due: f64,
    /// The first of the `counting` warnings that has come to apply.
    pub warning: Option<&'a Diagnostic>,
}

impl<'a> Watch<'a> {
    pub fn new(triggers: &'a Triggers, origin: &Origin<'_>) -> Self {
        let seeds: Vec<[u64; 2]> = (0..origin.paths.len()).map(|lane| origin.event_seeds(lane)).collect();
        let marks = triggers.events.marks().len();
        Self {
            program: &triggers.program,
            counting: &triggers.counting,
            bridges: triggers.barriers.as_ref().map(|all| Bridges::new(all, seeds.iter().map(|seeds| seeds[1]))),
            events: triggers.events.clone(),
            tape: triggers.tape.clone(),
            memories: seeds.iter().map(|seeds| triggers.events.memory(seeds[0])).collect(),
            held: vec![0; triggers.program.outputs().len() - marks],
            marks: vec![[0.0; LANES]; marks],
            previous: vec![[f64::NAN; LANES]; if marks > 0 { triggers.variables + 1 } else { 0 }],
            state: vec![0.0; triggers.variables],
            first_due: f64::INFINITY,
            warning: None,
        }
    }

    /// Copies all but the random numbers from a lane of each of `parents`.
    pub fn inherit(&mut self, parents: &[(&Self, usize)]) {
        for (condition, held) in self.held.iter_mut().enumerate() {
            *held = inherited_lanes(parents, |parent| parent.held[condition]);
        }
        for (lane, &(parent, from)) in parents.iter().enumerate() {
            self.memories[lane].inherit(&parent.memories[from]);
            self.first_due = self.first_due.min(parent.first_due);
            let rows = self.marks.iter_mut().chain(&mut self.previous).zip(parent.marks.iter().chain(&parent.previous));
            rows.for_each(|(row, of_parent)| row[lane] = of_parent[from]);
        }
    }

    /// Runs the events that are due after a step.
    pub fn after_step(&mut self, paths: &mut Paths, t: f64) -> Result<()> {
        let mut lanes = self.changed(paths, t, Motion::Straight);
        if self.first_due <= t {
            self.first_due = f64::INFINITY;
            for (lane, due) in each_lane(paths.live).map(|lane| (lane, self.memories[lane].next_pending().due)) {
                if due <= t { lanes |= 1 << lane } else { self.first_due = self.first_due.min(due) }
            }
        }
        self.fire(paths, lanes, t, Motion::Straight)
    }

    /// Runs the events that are due in the lanes that have jumped.
    pub fn after_jumps(&mut self, paths: &mut Paths, jumped: u64, t: f64) -> Result<()> {
        let lanes = self.changed(paths, t, Motion::Jump) & jumped;
        self.fire(paths, lanes, t, Motion::Jump)
    }

    /// Runs the events that a Langevin increment has set off on its way, after [`Bridges::begin`] has seen its start.
    ///
    /// Returns the lanes that met the boundary at zero on the way to one.
    pub fn after_increment(&mut self, paths: &mut Paths, (t, h): (f64, f64), has_jumped: HasJumped<'_>) -> Result<u64> {
        let Some(mut bridges) = self.bridges.take() else { return Ok(0) };
        let (end, mut limited) = ((t + h).min(paths.latest).max(t), 0);
        for lane in each_lane(bridges.screen(&mut paths.block, end, h) & paths.live) {
            for crossing in bridges.crossings(&paths.block, lane, [t, end], has_jumped) {
                let held: Vec<u64> = self.counting.iter().map(|(condition, _)| self.held[*condition]).collect();
                self.state.copy_from_slice(&crossing.state);
                self.look(paths, lane, crossing.t, Motion::Straight)?;
                for ((condition, warning), held) in self.counting.iter().zip(held) {
                    if crossing.recurs && self.held[*condition] != held {
                        self.warning.get_or_insert(warning);
                    }
                }
                if self.memories[lane].ending.is_some() || self.state != crossing.state {
                    limited |= u64::from(crossing.is_limited) << lane;
                    bridges.resume(lane, &mut self.state, crossing.t);
                    paths.block.write_lane(lane, &self.state);
                    break;
                }
            }
        }
        self.bridges = Some(bridges);
        Ok(limited)
    }

    /// Runs the events that are due at the end of a run of steps, where the schedule may have some too.
    pub fn at_stop(&mut self, paths: &mut Paths, t: f64) -> Result<()> {
        self.fire(paths, paths.live, t, Motion::Straight)
    }

    /// Those of the paths that have ended.
    pub fn endings(&self) -> impl Iterator<Item = Ending> {
        self.memories.iter().filter_map(|memory| memory.ending)
    }

    /// Corrects the time at which the path in a lane has ended.
    pub fn set_end_time(&mut self, lane: usize, t: f64) {
        if let Some(ending) = &mut self.memories[lane].ending {
            ending.t = t;
        }
    }

    /// The lanes in which a condition has changed.
    fn changed(&mut self, paths: &mut Paths, t: f64, motion: Motion) -> u64 {
        if self.held.is_empty() {
            return 0;
        }
        paths.block.row_mut(self.state.len()).fill(t);
        self.program.run(&mut paths.block);
        let mut changed = 0;
        vectorized!(paths.block.layout(), V => for (&condition, held) in self.program.outputs().iter().zip(&self.held) {
            let (rows, mut holds) = (paths.block.rows(), 0);
            for lane in rows.vectors::<V>() {
                holds |= V::splat(0.0).less(rows.value::<V>(condition, lane).abs()).lanes() << lane;
            }
            changed |= holds ^ held;
        });
        if !self.marks.is_empty() {
            changed |= vectorized!(paths.block.layout(), V => self.crossings::<V>(paths.block.rows(), motion));
        }
        changed & paths.live
    }

    /// The lanes in which a mark has changed. After a step, the others are remembered as they are.
    #[inline(always)]
    fn crossings<V: Vector>(&mut self, rows: Rows<'_>, motion: Motion) -> u64 {
        let mut crossings = 0;
        for lane in rows.vectors::<V>() {
            let mut same = V::splat_bits(u64::MAX);
            for (&mark, held) in self.program.outputs()[self.held.len()..].iter().zip(&self.marks) {
                same = same.and(rows.value::<V>(mark, lane).equals(V::load(&held[lane..])));
            }
            for (row, previous) in self.previous.iter_mut().enumerate().filter(|_| motion == Motion::Straight) {
                same.select(rows.load(row, lane), V::load(&previous[lane..])).store(&mut previous[lane..]);
            }
            crossings |= same.not().lanes() << lane;
        }
        crossings
    }

    /// Runs the events that are due in `lanes`.
    fn fire(&mut self, paths: &mut Paths, lanes: u64, t: f64, motion: Motion) -> Result<()> {
        for lane in each_lane(lanes) {
            paths.block.read_lane(lane, &mut self.state);
            if self.look(paths, lane, t, motion)? {
                paths.block.write_lane(lane, &self.state);
            }
        }
        Ok(())
    }

    /// Runs the events that are due if a lane has come to `self.state`, and leaves their result there. Returns whether any ran.
    fn look(&mut self, paths: &mut Paths, lane: usize, t: f64, motion: Motion) -> Result<bool> {
        let followed = if motion == Motion::Straight { self.follow(lane, t) } else { Ok(()) };
        let fired = followed.and_then(|()| self.events.fire(&mut self.memories[lane], &mut self.state, t));
        let has_fired = fired.map_err(|error| paths.origin.when(lane, t).label(error))?;
        self.first_due = self.first_due.min(self.memories[lane].next_pending().due);
        if self.memories[lane].ending.is_some() {
            paths.live &= !(1 << lane);
        }
        let (conditions, marks) = self.tape.at(&self.state, t).split_at(self.held.len());
        for (held, value) in self.held.iter_mut().zip(conditions) {
            *held = *held & !(1 << lane) | u64::from(value.abs() > 0.0) << lane;
        }
        self.marks.iter_mut().zip(marks).for_each(|(held, &value)| held[lane] = value);
        self.previous.iter_mut().zip(self.state.iter().chain([&t])).for_each(|(row, &value)| row[lane] = value);
        Ok(has_fired)
    }

    /// Looks for equalities on a lane's way since its last look, if it has had one.
    ///
    /// An event that turns the motion, as `when h == 0: v = -v` does, first takes the state back to the crossing.
    fn follow(&mut self, lane: usize, t: f64) -> Result<()> {
        if self.previous.last().is_none_or(|time| time[lane].is_nan()) {
            return Ok(());
        }
        let from: Vec<f64> = self.previous.iter().map(|row| row[lane]).collect();
        let mut to = [self.state.as_slice(), &[t]].concat();
        self.events.follow(&mut self.memories[lane], &from, &mut to)?;
        self.state.copy_from_slice(&to[..from.len() - 1]);
        Ok(())
    }
}
