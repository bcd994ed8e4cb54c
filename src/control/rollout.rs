//! Runs candidates in the lanes of the block engine, by a solver with a fixed step.

use rayon::prelude::*;

use super::goal::{Goal, Outcome, Scored};
use super::law::Template;
use super::problem::{ControlProblem, with_cost};
use crate::algebra::Symbol;
use crate::compile::lanes::first_lanes;
use crate::compile::{Block, LANES};
use crate::derive::System;
use crate::error::Result;
use crate::model::{Kinetics, Task};
use crate::solve::engine::{self, Engine, Origin};
use crate::solve::fixed::{FixedStep, Stepper};
use crate::solve::{Method, Noise};

/// Windows of time, in each of which a watched species has one constraint.
const WINDOWS: usize = 40;

/// The paths over which an outcome is averaged. Every candidate meets the same random numbers.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sample {
    pub paths: usize,
    pub seed: u64,
}

/// A template, compiled.
pub(super) struct Plant<'a> {
    problem: &'a ControlProblem,
    template: &'a Template,
    system: System,
    engine: Engine,
    sample: Option<Sample>,
}

impl<'a> Plant<'a> {
    /// The ODE by `rk4`, or with a sample the Langevin equation by `srk`.
    pub fn new(problem: &'a ControlProblem, template: &'a Template, sample: Option<Sample>) -> Result<Self> {
        let inputs: Vec<Symbol> = template.coefficients.iter().map(|coefficient| coefficient.symbol.clone()).collect();
        let model = with_cost(&template.model);
        let system = match sample {
            None => System::with_inputs(&model, Kinetics::Power, &inputs)?,
            Some(_) => {
                model.require(Task::Langevin, "the search for a control under noise")?;
                System::stochastic(&model, Kinetics::Power, &inputs, &[])?.with_drawn_starts()
            }
        };
        let stepper =
            Stepper::new(&system, if sample.is_some() { Method::Srk } else { Method::Rk4 }, Noise::default())?;
        // The output times of a rollout are its steps.
        let engine = FixedStep::new(&system, stepper, problem.t_end, problem.t_end)?.for_search().into();
        Ok(Self { problem, template, system, engine, sample })
    }

    /// The operations in one evaluation of the drift.
    pub fn size(&self) -> usize {
        self.system.drift.iter().map(crate::algebra::Expr::size).sum()
    }

    /// With at least `steps` steps, which land on the ends of the segments.
    pub fn rollout(&self, segments: usize, steps: usize) -> Rollout<'_> {
        let (per_segment, t_end) = (steps.div_ceil(segments), self.problem.t_end);
        let count = per_segment * segments;
        let times = (0..=count).map(|step| t_end * (step as f64 / count as f64)).collect();
        Rollout { plant: self, times, per_segment }
    }
}

pub(super) struct Rollout<'a> {
    plant: &'a Plant<'a>,
    /// The start, and the end of each step.
    times: Vec<f64>,
    per_segment: usize,
}

impl Rollout<'_> {
    pub fn score(&self, goal: &Goal, candidates: Vec<Vec<f64>>) -> Vec<Scored> {
        let scores = self.run(&candidates).into_iter().map(|outcome| goal.score(&outcome));
        candidates.into_iter().zip(scores).map(|(candidate, score)| Scored { candidate, score }).collect()
    }

    /// Runs candidates, whose coefficients all lie between 0 and 1.
    pub fn run(&self, candidates: &[Vec<f64>]) -> Vec<Outcome> {
        let paths = self.plant.sample.map_or(1, |sample| sample.paths);
        let runs = candidates.len() * paths;
        let block = |first: usize| {
            let lane = |run: usize| (&candidates[run / paths][..], (run % paths) as u64);
            self.run_block(&Vec::from_iter((first..runs.min(first + LANES)).map(lane)))
        };
        let mut means: Vec<Outcome> = Vec::with_capacity(candidates.len());
        // A batch at a time, so that memory does not grow with the paths.
        let firsts: Vec<usize> = (0..runs).step_by(LANES).collect();
        for batch in firsts.chunks(256) {
            let outcomes: Vec<Outcome> = batch.par_iter().flat_map_iter(|&first| block(first)).collect();
            for (run, outcome) in (batch[0]..).zip(outcomes) {
                match means.get_mut(run / paths) {
                    None => means.push(outcome),
                    Some(mean) => {
                        let pairs = mean.misses.iter_mut().zip(outcome.misses).chain([(&mut mean.cost, outcome.cost)]);
                        for (mean, value) in pairs {
                            *mean += (value - *mean) / (run % paths + 1) as f64;
                        }
                    }
                }
            }
        }
        means
    }

    /// Each lane has a candidate and the number of a path.
    fn run_block(&self, lanes: &[(&[f64], u64)]) -> Vec<Outcome> {
        let Plant { problem, system, engine, sample, .. } = self.plant;
        let origin = Origin::new(sample.map(|sample| sample.seed), lanes.iter().map(|(_, path)| *path));
        // The boundary rule already keeps a stochastic path from going negative.
        let watched = if sample.is_some() { &[] } else { problem.watched.as_slice() };
        let steps = self.times.len() - 1;
        let mut lowest = vec![[f64::INFINITY; LANES]; watched.len() * WINDOWS.min(steps)];
        let mut ends = vec![[f64::NAN; LANES]; system.names.len()];
        let report = engine.run(&origin, &self.times, &mut |step, sample| {
            let engine::Sample::Block(block) = sample else { unreachable!("fixed steps keep their paths in a block") };
            if step < steps && step % self.per_segment == 0 {
                self.set_coefficients(block, lanes, step / self.per_segment);
            }
            let window = step.saturating_sub(1) * WINDOWS.min(steps) / steps;
            for (lowest, &species) in lowest[window * watched.len()..].iter_mut().zip(watched).filter(|_| step > 0) {
                for (lowest, value) in lowest.iter_mut().zip(block.row(species)) {
                    *lowest = lowest.min(*value);
                }
            }
            for (species, end) in ends.iter_mut().enumerate().filter(|_| step == steps) {
                end[..lanes.len()].copy_from_slice(&block.row(species)[..lanes.len()]);
            }
            Ok(())
        });
        let failed = report.map_or(first_lanes(lanes.len()), |report| report.failed);
        let scales = watched.iter().map(|&species| problem.scales[species]).cycle();
        let outcome = |lane: usize| Outcome {
            cost: if failed >> lane & 1 == 0 { ends[system.names.len() - 1][lane] } else { f64::INFINITY },
            misses: problem.targets.iter().map(|target| target.miss(ends[target.species][lane])).collect(),
            dips: lowest.iter().zip(scales.clone()).map(|(lowest, scale)| -lowest[lane] / scale).collect(),
        };
        // An event that fails ends the whole block, so each lane is then on its own.
        if failed == first_lanes(lanes.len()) && lanes.len() > 1 && !system.events.is_empty() {
            return lanes.chunks(1).flat_map(|lane| self.run_block(lane)).collect();
        }
        (0..lanes.len()).map(outcome).collect()
    }

    fn set_coefficients(&self, block: &mut Block, lanes: &[(&[f64], u64)], segment: usize) {
        let Plant { template, system, .. } = self.plant;
        // The inputs follow the variables and the time.
        let first = system.variables.len() + 1;
        for (lane, (candidate, _)) in lanes.iter().enumerate() {
            for (row, value) in (first..).zip(template.values(&candidate[segment * template.coefficients.len()..])) {
                block.row_mut(row)[lane] = value;
            }
        }
    }
}
