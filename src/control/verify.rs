//! Solves the model with the winning law written in, independently of the search.

use super::Law;
use super::problem::{ControlProblem, with_cost};
use super::rollout::Sample;
use crate::algebra::Expr;
use crate::base::digits::significant;
use crate::error::{Diagnostic, Result};
use crate::model::Model;
use crate::solve::{Ensemble, Method};

/// The least number of intervals between output times.
const INTERVALS: usize = 400;
/// Standard errors by which a mean end state may miss, on top of the tolerance.
const STANDARD_ERRORS: f64 = 3.0;

/// A relative change of the start, and how many times the end may magnify it without a warning.
const NUDGE: f64 = 1e-5;
const FRAGILE: f64 = 100.0;
/// The tolerance of the solution that a law is judged by.
const RTOL: f64 = 1e-10;
/// A population counts as negative below this share of the allowed miss,
const NEGATIVE: f64 = 1e-2;
/// which for that purpose is at most this.
const LOOSEST: f64 = 1e-3;

/// The best control that was found, as an accurate solver sees it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// Whether the target was met within the tolerance, with no population negative.
    /// If not, this is the nearest attempt, and no solution.
    pub reached: bool,
    /// The integral of the running cost, or its expectation.
    pub cost: f64,
    /// The largest miss, as a share of its target.
    pub miss: f64,
    /// The names of the species.
    pub species: Vec<String>,
    /// By species: the value at the end, or its mean.
    pub end_state: Vec<f64>,
    /// By species: the value wanted at the end, if any.
    pub target: Vec<Option<f64>>,
    /// A population that goes negative, if one does.
    pub negative: Option<String>,
    /// The times of `states` and `controls`. They include the ends of the segments.
    pub t: Vec<f64>,
    /// By species: its value, or its mean, at each time.
    pub states: Vec<Vec<f64>>,
    /// Each control with its value, or its mean, at each time.
    pub controls: Vec<(String, Vec<f64>)>,
    /// The sampling errors, for the stochastic model.
    pub sampling: Option<Sampling>,
    /// The model with the law written in, which any method can replay.
    pub model: Model,
    /// The same for printing alone, with the parts of the law by their names.
    pub(crate) written: Model,
    /// The family of the law.
    pub law: Law,
    /// The segments of a piecewise law, and otherwise 1.
    pub segments: usize,
    /// The seed that repeats the search.
    pub seed: u64,
    /// Warnings from the solver.
    pub warnings: Vec<Diagnostic>,
}

impl Solution {
    /// For a model with `maximize`: the integral of that, which is the negative of the cost.
    pub fn gain(&self) -> Option<f64> {
        self.model.maximizes.then_some(0.0 - self.cost)
    }
}

/// How well the paths that judged a solution know its means.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sampling {
    /// The number of paths, none of which the search saw.
    pub paths: usize,
    /// The standard error of the cost.
    pub cost_error: f64,
    /// By species: the standard error of the mean at the end.
    pub end_errors: Vec<f64>,
}

pub(super) struct Verifier<'a> {
    pub problem: &'a ControlProblem,
    pub law: Law,
    pub segments: usize,
    pub seed: u64,
    pub tolerance: f64,
    pub threads: usize,
}

impl Verifier<'_> {
    fn ensemble<'m>(&self, model: &'m Model) -> Ensemble<'m> {
        // The text shows twenty equal steps, or each segment.
        let unit = if self.segments == 1 { 20 } else { self.segments };
        let ensemble = Ensemble::new(model).points(INTERVALS.next_multiple_of(unit) + 1).threads(self.threads);
        // As products, because a bare name might only repeat a species and add no column.
        let controls = self.problem.model.controls.iter();
        controls.fold(ensemble, |ensemble, control| ensemble.observe(format!("1*{}", control.symbol)))
    }

    /// By the adaptive solver.
    pub fn deterministic(&self, models: [Model; 2]) -> Result<Solution> {
        let costed = with_cost(&models[0]);
        let simulation = self.ensemble(&costed).method(Method::Ode).rtol(RTOL).build()?;
        let path = simulation.path(0)?;
        let mut solution = self.solution(models, simulation.times(), &|column| path.column(column), path.warnings());
        let is_negative = |&&index: &&usize| {
            let floor = -NEGATIVE * self.tolerance.min(LOOSEST) * self.problem.scales[index];
            solution.states[index].iter().any(|&value| value < floor)
        };
        solution.negative = self.problem.watched.iter().find(is_negative).map(|&index| solution.species[index].clone());
        // A replay has the solver's default tolerance, and must land too.
        let replayed = self.misses(&solution.model)?;
        solution.miss = replayed.iter().fold(solution.miss, |largest, miss| largest.max(miss.abs()));
        solution.reached = solution.miss <= self.tolerance && solution.negative.is_none();
        if solution.reached {
            solution.warnings.extend(self.fragility(&solution.model, &replayed));
        }
        Ok(solution)
    }

    /// The signed misses of `simulate --method ode`.
    fn misses(&self, model: &Model) -> Result<Vec<f64>> {
        let path = Ensemble::new(model).method(Method::Ode).threads(1).build()?.path(0)?;
        Ok(self.problem.misses(path.rows().last().unwrap_or_default()).collect())
    }

    /// A warning if the end state hangs on the last digits of the start.
    fn fragility(&self, model: &Model, misses: &[f64]) -> Option<Diagnostic> {
        let mut nudged = model.clone();
        for (species, value) in nudged.species.iter_mut().zip(&self.problem.initial) {
            species.initial = Expr::from_f64(value * (1.0 - NUDGE));
        }
        let moved = self.misses(&nudged).ok()?;
        let gain = moved.iter().zip(misses).map(|(moved, miss)| (moved - miss).abs() / NUDGE).fold(0.0, f64::max);
        let message = format!(
            "this control is fragile: a small change of the start moves the end state {} times as much",
            significant(gain, 2)
        );
        (gain > FRAGILE)
            .then(|| Diagnostic::warning(message).fix("try another `--law`, or tune it under noise with `--paths`"))
    }

    /// On paths that the search, which used `trained`, has not seen.
    pub fn stochastic(&self, models: [Model; 2], trained: Sample, dt: f64) -> Result<Solution> {
        let (costed, paths) = (with_cost(&models[0]), (4 * trained.paths).max(2000));
        let ensemble = self.ensemble(&costed).method(Method::Srk).dt(dt).paths(paths as u64).seed(!trained.seed);
        let summary = ensemble.build()?.summary()?;
        let cost = models[0].species.len();
        let mut solution = self.solution(models, summary.times(), &|column| summary.mean(column), summary.warnings());
        let spread = |column: usize| summary.sd(column).last().copied().unwrap_or(f64::NAN);
        // The search put the mean of its own paths on the target, so their error counts too.
        let noise = STANDARD_ERRORS * (1.0 / paths as f64 + 1.0 / trained.paths as f64).sqrt();
        solution.reached = self.problem.targets.iter().all(|target| {
            (solution.end_state[target.species] - target.value).abs()
                <= self.tolerance * target.scale + noise * spread(target.species)
        });
        let error = |column: usize| spread(column) / (paths as f64).sqrt();
        solution.sampling = Some(Sampling {
            paths,
            cost_error: error(cost),
            end_errors: (0..solution.species.len()).map(error).collect(),
        });
        Ok(solution)
    }

    /// The columns are the states of `model`, the cost, and the controls.
    fn solution(
        &self,
        [model, written]: [Model; 2],
        times: &[f64],
        column: &dyn Fn(usize) -> Vec<f64>,
        warnings: &[Diagnostic],
    ) -> Solution {
        let problem = self.problem;
        let (count, cost, last) = (problem.model.species.len(), model.species.len(), times.len() - 1);
        let states: Vec<Vec<f64>> = (0..count).map(column).collect();
        let end_state: Vec<f64> = states.iter().map(|values| values[last]).collect();
        let controls = problem.model.controls.iter().zip(cost + 1..);
        Solution {
            reached: false,
            cost: column(cost)[last],
            miss: problem.misses(&end_state).map(f64::abs).fold(0.0, f64::max),
            species: problem.model.species.iter().map(|species| species.name.clone()).collect(),
            target: (0..count).map(|species| problem.target_of(species)).collect(),
            negative: None,
            t: times.to_vec(),
            controls: controls.map(|(control, at)| (control.symbol.to_string(), column(at))).collect(),
            sampling: None,
            law: self.law,
            segments: self.segments,
            seed: self.seed,
            warnings: warnings.to_vec(),
            end_state,
            states,
            model,
            written,
        }
    }
}
