//! The negative log-likelihood of a problem and the penalty of its priors, by the coordinates of the unknowns.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::collapse::RowFacts;
use super::kalman::KalmanFilter;
use super::noise::{Noise, Sum};
use super::problem::{FitProblem, Measurement};
use super::simulator::{Compiler, Dual, Frame, Stage, moving_symbols, unknown_symbol};
use super::steady::steady_state;
use crate::algebra::{Expr, Symbol};
use crate::analysis::resets::set_at_every_row;
use crate::analysis::settling::Future;
use crate::base::StableSort;
use crate::base::digits::significant;
use crate::base::limits;
use crate::compile::Gradient;
use crate::derive::System;
use crate::error::{Diagnostic, Error, Result};
use crate::solve::ode::{Accuracy, Sensitivities, SolverLog, TangentState};
use crate::solve::require_differentiable;

/// A value beyond this could overflow when it is squared.
const HUGE: f64 = 1e150;

/// The objective at one point.
#[derive(Clone, Debug)]
pub(super) struct Evaluation {
    pub point: Vec<f64>,
    pub sum: Sum,
    /// The part of the sum that is not from priors.
    pub nll: f64,
    /// By measurement: the mean, and the residual over its spread.
    pub fitted: Vec<[f64; 2]>,
    pub has_derivatives: bool,
    pub course: SolverLog,
}

/// A measurement, with the places of its formulas among all.
#[derive(Clone)]
struct Reading {
    measurement: usize,
    /// The place of its time. The steady state comes after the last.
    row: usize,
    mean: usize,
    spread: usize,
    /// For the filter.
    slopes: Vec<(usize, usize)>,
}

/// An experiment.
#[derive(Clone)]
struct Plan {
    /// Its place among the preparations.
    preparation: Option<usize>,
    stage: Stage,
    /// The unknowns that its state depends on.
    directions: Vec<usize>,
    times: Vec<f64>,
    /// By time.
    readings: Vec<Reading>,
}

/// It holds scratch space: clone it for each thread.
#[derive(Clone)]
pub(super) struct Objective {
    pub problem: Arc<FitProblem>,
    pub system: Arc<System>,
    pub solver: Sensitivities,
    plans: Vec<Plan>,
    /// The distinct conditions of pre-equilibration.
    preparations: Vec<Stage>,
    formulas: Vec<Gradient>,
    filter: Option<KalmanFilter>,
    /// If an experiment needs a steady state.
    future: Option<Arc<Future>>,
    /// By variable: whether neither the motion nor a measurement reads it.
    is_unread: Vec<bool>,
    /// By unknown: whether only spreads read it.
    pub is_noise: Vec<bool>,
    /// By unknown: the measurements whose normal deviation it is, if it is no more than that. Its best value has a closed form.
    deviations: Vec<Vec<usize>>,
    /// By measurement.
    facts: Vec<RowFacts>,
}

/// By preparation: the unknowns on which its steady state depends, and that state.
type Settled = [Option<(Vec<usize>, TangentState)>];

/// What a measurement is compared with.
type Prediction = (usize, [Dual; 2]);

impl Objective {
    pub fn new(problem: Arc<FitProblem>, accuracy: Accuracy) -> Result<Self> {
        problem.check_size()?;
        Self::compile(problem, &|system, t_end| Sensitivities::new(system, t_end, accuracy))
    }

    /// For other measurements of the same experiments.
    pub fn of_measurements(&self, measurements: Vec<Measurement>) -> Result<Self> {
        Self::compile(Arc::new(FitProblem { measurements, ..(*self.problem).clone() }), &|_, _| Ok(self.solver.clone()))
    }

    fn compile(problem: Arc<FitProblem>, solver: &dyn Fn(Arc<System>, f64) -> Result<Sensitivities>) -> Result<Self> {
        let unknowns: Vec<Symbol> = problem.unknowns.iter().map(|unknown| unknown.symbol.clone()).collect();
        let conditions = problem.experiments.iter().flat_map(|run| run.preparation.iter().chain([&run.condition]));
        let set = conditions.flatten().map(|(symbol, _)| symbol.clone()).collect();
        let mut compiler = Compiler::new(&problem.model, &unknowns, set, problem.is_filtered)?;
        let (system, size) = (Arc::clone(&compiler.system), unknowns.len());
        let filter = problem.is_filtered.then(|| KalmanFilter::new(&system));

        let mut by_experiment = vec![Vec::new(); problem.experiments.len()];
        problem.measurements.iter().enumerate().for_each(|(at, found)| by_experiment[found.experiment].push(at));
        let (mut places, mut bound, mut plans) = (HashMap::<Expr, usize>::new(), Vec::new(), Vec::new());
        let mut place = |expr: Expr| {
            *places.entry(expr).or_insert_with_key(|expr| {
                bound.push(expr.clone());
                bound.len() - 1
            })
        };
        let (mut prepared, mut preparations) = (HashMap::new(), Vec::new());
        for (experiment, mut measurements) in problem.experiments.iter().zip(by_experiment) {
            let mut preparation = None;
            if let Some(condition) = &experiment.preparation {
                preparation = Some(*prepared.entry(condition).or_insert(preparations.len()));
                if preparations.len() < prepared.len() {
                    preparations.push(compiler.stage(condition)?.0);
                }
            }
            let (stage, constants) = compiler.stage(&experiment.condition)?;
            measurements.stable_sort_by(|&a, &b| problem.measurements[a].t.total_cmp(&problem.measurements[b].t));
            let mut times: Vec<f64> = measurements.iter().map(|&at| problem.measurements[at].t).collect();
            times.retain(|t| t.is_finite());
            times.dedup();
            let mut readings = Vec::new();
            for measurement in measurements {
                let Measurement { t, mean, spread, observable, .. } = &problem.measurements[measurement];
                let mean = compiler.bind(mean, &constants)?;
                if filter.is_some() && mean.any(&|part| part.as_call().is_some()) {
                    require_differentiable(&system, [(problem.observables[*observable].as_str(), &mean)].into_iter())?;
                }
                let slopes = filter.iter().flat_map(|filter| filter.slopes(&mean));
                readings.push(Reading {
                    measurement,
                    row: times.partition_point(|time| time < t),
                    slopes: slopes.map(|(variable, slope)| (variable, place(slope))).collect(),
                    mean: place(mean),
                    spread: place(compiler.bind(spread, &constants)?),
                });
            }
            let stages = preparation.iter().map(|&at| &preparations[at]).chain([&stage]);
            let read: BTreeSet<usize> = stages.flat_map(Stage::unknowns).collect();
            if times.len() * system.variables.len() * (1 + read.len()) > limits::TANGENT_ROWS {
                let message = format!("one experiment needs more numbers than the limit of {}", limits::TANGENT_ROWS);
                return Err(Error::model(message, "fit fewer times, or estimate fewer parameters"));
            }
            plans.push(Plan { preparation, stage, directions: read.into_iter().collect(), times, readings });
        }

        let formulas: Vec<Gradient> = bound.iter().map(|expr| compiler.compile(expr)).collect();
        let first = system.variables.len() + 1;
        let unknowns_of = |formula: usize| formulas[formula].reads().iter().filter_map(|at| at.checked_sub(first));
        let (mut is_noise, mut is_plain, mut deviations) = (vec![true; size], vec![true; size], vec![Vec::new(); size]);
        let mut facts = vec![RowFacts::default(); problem.measurements.len()];
        for plan in &plans {
            let in_means = plan.readings.iter().flat_map(|reading| unknowns_of(reading.mean));
            in_means.chain(plan.directions.iter().copied()).for_each(|unknown| is_noise[unknown] = false);
            for reading in &plan.readings {
                let is_estimated = |&at: &usize| at >= first || plan.stage.is_estimated(at);
                facts[reading.measurement].is_start_estimated = formulas[reading.mean].reads().iter().any(is_estimated);
                for unknown in unknowns_of(reading.spread) {
                    facts[reading.measurement].is_spread_estimated = true;
                    is_plain[unknown] &= bound[reading.spread].as_symbol() == Some(&unknown_symbol(unknown))
                        && matches!(problem.measurements[reading.measurement].noise, Noise::Normal(_));
                    deviations[unknown].push(reading.measurement);
                }
            }
        }
        for unknown in 0..size {
            is_noise[unknown] &= !deviations[unknown].is_empty();
            if !is_noise[unknown] || !is_plain[unknown] || filter.is_some() || problem.unknowns[unknown].prior.is_some()
            {
                deviations[unknown].clear();
            }
        }
        let t_end = plans.iter().flat_map(|plan| plan.times.last()).copied().fold(0.0, f64::max);
        let solver = solver(Arc::clone(&system), if t_end > 0.0 { t_end } else { system.t_end })?;
        let has_steady_state = !preparations.is_empty() || problem.measurements.iter().any(|at| at.t.is_infinite());
        let future = has_steady_state.then(|| Arc::new(Future::new(&system)));
        let read: BTreeSet<Symbol> = bound.iter().flat_map(Expr::symbols).chain(moving_symbols(&system)).collect();
        let is_unread = system.variables.iter().map(|symbol| !read.contains(symbol)).collect();
        problem.complete(&mut facts);
        Ok(Self {
            facts,
            problem,
            system,
            solver,
            plans,
            preparations,
            formulas,
            filter,
            future,
            is_unread,
            is_noise,
            deviations,
        })
    }

    /// Whether [`Objective::evaluate`] finds the best value of an unknown by itself.
    pub fn is_solved(&self, unknown: usize) -> bool {
        !self.deviations[unknown].is_empty()
    }

    /// Whether the likelihood is conditional on a measurement, whose mean is this: the start is fitted to it, or is that very value.
    fn is_conditional(&self, at: usize, mean: f64) -> bool {
        self.facts[at].is_initial && (self.facts[at].is_start_estimated || self.problem.is_met(at, mean, &self.facts))
    }

    /// A warning if a deviation has fallen to zero at `point`.
    pub fn collapse(&mut self, point: &[f64]) -> Option<Diagnostic> {
        let predictions =
            self.facts.iter().any(|row| row.is_spread_estimated).then(|| self.predict(point, true).ok())??;
        let rows = (0..predictions.len()).filter(|&at| !self.is_conditional(at, predictions[at][0].value));
        self.problem.collapse(&rows.collect::<Vec<_>>(), &predictions, &self.facts)
    }

    /// A warning for each column that an event sets at all its times in some experiment.
    pub fn resets(&mut self, point: &[f64]) -> Vec<Diagnostic> {
        let (frame, mut warnings) = (self.frame(point), vec![None; self.problem.observables.len()]);
        for plan in self.plans.iter_mut().filter(|_| !self.system.events.is_empty()) {
            let start = frame.start(&mut plan.stage).values;
            let mut measured =
                Vec::from_iter(plan.readings.iter().map(|at| &self.problem.measurements[at.measurement]));
            measured.stable_sort_by_key(|found| found.observable);
            for rows in measured.chunk_by(|a, b| a.observable == b.observable) {
                let mut times: Vec<f64> = rows.iter().map(|found| found.t).filter(|t| t.is_finite()).collect();
                times.dedup();
                let Measurement { observable, ref mean, .. } = *rows[0];
                let column = (self.problem.observables[observable].as_str(), mean);
                let warning = set_at_every_row(&self.system, &start, column, &times);
                warnings[observable] = warnings[observable].take().or(warning);
            }
        }
        warnings.into_iter().flatten().collect()
    }

    fn frame(&self, point: &[f64]) -> Frame {
        let scales = || self.problem.unknowns.iter().map(|unknown| unknown.scale).zip(point);
        let values: Vec<f64> = scales().map(|(scale, &coordinate)| scale.value(coordinate)).collect();
        let slopes = scales().map(|(scale, &coordinate)| scale.slope(coordinate)).collect();
        Frame::new(self.system.variables.len(), &values, slopes)
    }

    /// The mean and the spread of each measurement.
    pub fn predict(&mut self, point: &[f64], has_derivatives: bool) -> Result<Vec<[Dual; 2]>> {
        let (mut frame, mut found) = (self.frame(point), Vec::new());
        let mut settled = vec![None; self.preparations.len()];
        for experiment in 0..self.plans.len() {
            frame.directions = match self.filter {
                _ if !has_derivatives => Vec::new(),
                Some(_) => (0..point.len()).collect(),
                None => self.plans[experiment].directions.clone(),
            };
            self.run(experiment, &mut frame, &mut settled, &mut found).map_err(|error| {
                match &self.problem.experiments[experiment].name {
                    name if name.is_empty() => error,
                    name => {
                        let cause = &error.diagnostics()[0];
                        Error::model(format!("in `{name}`, {}", cause.message()), cause.remedy().unwrap_or_default())
                    }
                }
            })?;
        }
        found.stable_sort_by_key(|(measurement, _)| *measurement);
        Ok(found.into_iter().map(|(_, prediction)| prediction).collect())
    }

    fn run(
        &mut self,
        experiment: usize,
        frame: &mut Frame,
        settled: &mut Settled,
        found: &mut Vec<Prediction>,
    ) -> Result<()> {
        let Self { plans, preparations, solver, formulas, filter, problem, system, future, is_unread, .. } = self;
        let future = || (&**system, future.as_deref().expect("it is compiled for each steady state"));
        let Plan { preparation, stage, times, readings, .. } = &mut plans[experiment];
        let mut start = if let Some(at) = *preparation {
            let (directions, state) = match &mut settled[at] {
                Some(known) => known,
                room => {
                    let own =
                        preparations[at].unknowns().into_iter().filter(|at| frame.directions.contains(at)).collect();
                    let all = std::mem::replace(&mut frame.directions, own);
                    let state = steady_state(solver, future(), &frame.start(&mut preparations[at]), 0.0)?;
                    room.insert((std::mem::replace(&mut frame.directions, all), state))
                }
            };
            frame.resume(stage, &mut preparations[at], frame.widened(state, directions))
        } else {
            frame.start(stage)
        };
        while let Some(at) = start.values.iter().position(|value| preparation.is_some() && value.is_infinite()) {
            if !is_unread[at] {
                let message = format!("`{}` grows without bound in the pre-equilibration", system.variables[at]);
                return Err(Error::model(message, "give it a value in the condition of the experiment"));
            }
            start.set(at, 0.0, &vec![0.0; start.width()]);
        }
        if let Some(filter) = filter {
            let (mut state, mut now) = (start, None);
            for Reading { measurement, row, mean, spread, slopes } in readings.iter() {
                let (t, measured) = (times[*row], problem.measurements[*measurement].value);
                if now != Some(t) {
                    state = solver.solve(&state, now.replace(t), &[t])?.remove(0);
                }
                frame.go_to(&state, t);
                let mut read = |formula: usize| frame.read(&mut formulas[formula], &state);
                let (mean, noise) = (read(*mean), read(*spread));
                let slopes: Vec<(usize, Dual)> = slopes.iter().map(|&(at, slope)| (at, read(slope))).collect();
                let deviation = filter.update(&mut state, measured, [&mean, &noise], &slopes);
                found.push((*measurement, [mean, deviation]));
            }
            return Ok(());
        }
        let mut states: Vec<TangentState> = solver.solve(&start, None, times)?;
        if readings.last().is_some_and(|reading| reading.row == times.len()) {
            states.push(steady_state(solver, future(), &start, times.last().copied().unwrap_or(0.0))?);
        }
        for Reading { measurement, row, mean, spread, .. } in readings.iter() {
            frame.go_to(&states[*row], times.get(*row).copied().unwrap_or(f64::INFINITY));
            let prediction = [*mean, *spread].map(|formula| frame.read(&mut formulas[formula], &states[*row]));
            found.push((*measurement, prediction));
        }
        Ok(())
    }

    /// Each unknown that [`is_solved`](Objective::is_solved) and not `held` is moved to its best value.
    pub fn evaluate(&mut self, mut point: Vec<f64>, held: &[bool], has_derivatives: bool) -> Result<Evaluation> {
        self.solver.course = SolverLog::default();
        let mut predictions = self.predict(&point, has_derivatives)?;
        let FitProblem { unknowns, measurements, observables, .. } = &*self.problem;
        for (index, users) in self.deviations.iter().enumerate().filter(|(at, users)| !users.is_empty() && !held[*at]) {
            let gap = |&at: &usize| measurements[at].noise.gap(measurements[at].value, predictions[at][0].value);
            let best = (users.iter().map(gap).map(|gap| gap * gap).sum::<f64>() / users.len() as f64).sqrt();
            if best.is_finite() {
                point[index] = unknowns[index].nearest(best);
            }
            for &at in users {
                let (spread, scale) = (&mut predictions[at][1], unknowns[index].scale);
                (spread.value, spread.gradient[index]) = (scale.value(point[index]), scale.slope(point[index]));
            }
        }
        let (mut sum, mut fitted) = (Sum::zero(point.len()), Vec::with_capacity(measurements.len()));
        for (at, (measurement, [mean, spread])) in measurements.iter().zip(&mut predictions).enumerate() {
            if !has_derivatives {
                mean.gradient.clear();
                spread.gradient.clear();
            }
            let residual = measurement.noise.add(&mut sum, measurement.value, mean, spread).map_err(|cause| {
                let (name, t) = (&observables[measurement.observable], significant(measurement.t, 6));
                Error::model(
                    format!("the measurement of `{name}` at t = {t} has no likelihood: {cause}"),
                    "check the start of the model, or choose another likelihood",
                )
            })?;
            if self.is_conditional(at, mean.value) {
                sum.remove_normalisation(spread);
            }
            fitted.push([mean.value, residual]);
        }
        let nll = sum.value;
        for (at, unknown) in unknowns.iter().enumerate() {
            let Some(prior) = unknown.prior else { continue };
            let [penalty, derivative, curvature] = prior.penalty(unknown.scale.value(point[at]));
            let slope = unknown.scale.slope(point[at]);
            sum.value += penalty;
            sum.gradient[at] += derivative * slope;
            sum.hessian[(at, at)] += curvature * slope * slope;
        }
        if !sum.gradient.iter().chain(&sum.hessian).chain([&sum.value]).all(|value| value.abs() < HUGE) {
            let remedy = "look for a division by zero, or a root of zero, in what is observed";
            return Err(Error::model("the likelihood or its derivatives are not finite", remedy));
        }
        Ok(Evaluation { point, sum, nll, fitted, has_derivatives, course: std::mem::take(&mut self.solver.course) })
    }
}
