//! Events in a cohort. The conditions are computed for all the lanes at once, and a
//! lane is handed to [`Events`] only when one of its conditions has changed.

use super::Cohort;
use crate::compile::lanes::each_lane;
use crate::compile::{Program, Tape, Vector, vectorized};
use crate::derive::System;
use crate::error::{Error, Result};
use crate::model::Trigger;
use crate::solve::batch::Batch;
use crate::solve::events::{Domain, Events, Memory};
use crate::solve::random::Generator;

/// The events of a system, compiled.
pub(in crate::solve) struct Triggers {
    events: Events,
    /// The conditions that can turn between two stops, for a block and for one lane.
    program: Program,
    tape: Tape,
    variables: usize,
}

impl Triggers {
    /// `None` if there are no events. The first `rows` rows of the block are taken.
    pub fn new(system: &System, domain: Domain, rows: usize) -> Option<Self> {
        let events = (!system.events.is_empty()).then(|| Events::new(system, domain))?;
        let conditions = events.conditions().iter().zip(&system.events).filter_map(|(condition, event)| {
            (!matches!(&event.trigger, Trigger::At(time) if time.to_f64().is_some())).then_some(condition)
        });
        let arguments = system.arguments();
        let (program, tape) = (Program::after(rows, conditions.clone(), &arguments), Tape::new(conditions, &arguments));
        Some(Self { events, program, tape, variables: system.variables.len() })
    }

    pub fn rows(&self) -> usize {
        self.program.rows()
    }
}

/// What the paths of one batch remember of their conditions.
pub(in crate::solve) struct Watch<'a> {
    program: &'a Program,
    events: Events,
    tape: Tape,
    memories: Vec<Memory>,
    /// By condition: the lanes in which it held when they last went to `events`.
    held: Vec<u64>,
    state: Vec<f64>,
}

impl<'a> Watch<'a> {
    pub fn new(triggers: &'a Triggers, batch: &Batch<'_>) -> Self {
        // Ties are settled by a stream of their own, and in a deterministic run always in the same way.
        let seed =
            |lane| batch.moment(lane, 0.0).path.map_or(0, |path| Generator::new(batch.seed(), !path).bits().to_bits());
        Self {
            program: &triggers.program,
            events: triggers.events.clone(),
            tape: triggers.tape.clone(),
            memories: (0..batch.size()).map(|lane| triggers.events.memory(seed(lane))).collect(),
            held: vec![0; triggers.program.outputs().len()],
            state: vec![0.0; triggers.variables],
        }
    }

    /// The lanes in which a condition has changed.
    pub fn news(&self, cohort: &mut Cohort, t: f64) -> u64 {
        if self.held.is_empty() {
            return 0;
        }
        cohort.block.row_mut(self.state.len()).fill(t);
        self.program.run(&mut cohort.block);
        let mut news = 0;
        vectorized!(cohort.block.layout(), V => for (&condition, held) in self.program.outputs().iter().zip(&self.held) {
            let (rows, mut holds) = (cohort.block.rows(), 0);
            for lane in rows.vectors::<V>() {
                holds |= V::splat(0.0).less(rows.value::<V>(condition, lane).abs()).lanes() << lane;
            }
            news |= holds ^ held;
        });
        news & cohort.live
    }

    /// Runs the events that are due in `lanes`.
    pub fn fire(&mut self, cohort: &mut Cohort, lanes: u64, t: f64, batch: &Batch<'_>) -> Result<()> {
        for lane in each_lane(lanes) {
            cohort.block.read_lane(lane, &mut self.state);
            let fired = self.events.fire(&mut self.memories[lane], &mut self.state, t);
            if fired.map_err(|error| on_path(error, batch.moment(lane, t).path))? {
                cohort.block.write_lane(lane, &self.state);
            }
            for (held, value) in self.held.iter_mut().zip(self.tape.at(&self.state, t)) {
                *held = *held & !(1 << lane) | u64::from(value.abs() > 0.0) << lane;
            }
        }
        Ok(())
    }
}

fn on_path(error: Error, path: Option<u64>) -> Error {
    match path {
        Some(path) => error.diagnostics()[0].clone().label(format!("on path {path}")).into(),
        None => error,
    }
}
