//! A solution with its derivatives by some directions in its start, which holds the parameters.
//!
//! They are exact up to the error of the steps. Where `tangents` cannot follow the model (delays, constraints, draws, sliding,
//! and jumps that graze or coincide), they are `differences` between accurate solutions.

use std::sync::Arc;

use super::differences::differentiate;
use super::output::Output;
use super::saltation::Saltation;
use super::tangents::Tangents;
use super::tolerance::Tolerances;
use super::{Problem, Settings, Start, span_of};
use crate::derive::System;
use crate::error::{Diagnostic, Error, Result};

/// The loosest tolerance of the solutions in a difference.
const DIFFERENCE_RTOL: f64 = 1e-10;
/// The search for a steady state looks at times that grow by this factor, so many times.
const LOOKS: (f64, usize) = (2.0, 56);
/// It ends no earlier than this, or than the last event at a fixed time.
const EARLIEST: f64 = 100.0;
/// A change below this share of a variable's largest value is none.
const NEGLIGIBLE: f64 = 1e-7;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Accuracy {
    pub rtol: f64,
    /// The factor by which the error of a derivative may exceed that of its variable.
    pub slack: f64,
    /// Whether a variable may lose its accuracy below 1e-10 of its largest value.
    pub is_shallow: bool,
    pub most_steps: usize,
}

/// All the variables, and by variable and direction their derivatives.
#[derive(Clone, Debug)]
pub(crate) struct State {
    pub values: Vec<f64>,
    pub tangents: Vec<f64>,
}

impl State {
    /// The number of directions.
    pub fn width(&self) -> usize {
        self.tangents.len() / self.values.len().max(1)
    }

    pub fn tangents_of(&self, variable: usize) -> &[f64] {
        &self.tangents[variable * self.width()..][..self.width()]
    }

    pub fn set(&mut self, variable: usize, value: f64, tangents: &[f64]) {
        self.values[variable] = value;
        self.tangents[variable * tangents.len()..][..tangents.len()].copy_from_slice(tangents);
    }
}

/// What some runs have to say beside their states.
#[derive(Clone, Debug, Default)]
pub(crate) struct Course {
    warnings: Vec<Diagnostic>,
    pub is_differenced: bool,
    pub steps: usize,
}

impl Course {
    /// Keeps the first warning of each kind.
    fn warn(&mut self, warnings: Vec<Diagnostic>) {
        for warning in warnings {
            if self.warnings.iter().all(|known| known.remedy() != warning.remedy()) {
                self.warnings.push(warning);
            }
        }
    }

    pub fn into_warnings(mut self) -> Vec<Diagnostic> {
        if self.is_differenced {
            let message = "the derivatives are finite differences, since the model has a delay, a constraint, a draw, \
                a slide, or jumps that graze or coincide";
            self.warnings.push(Diagnostic::warning(message).fix("trust about four digits of them"));
        }
        self.warnings
    }
}

/// Whether the states so far are all that is needed.
type Finish<'a> = &'a dyn Fn(&[State]) -> bool;

/// It holds scratch space: clone it for each thread.
#[derive(Clone)]
pub(crate) struct Sensitivities {
    system: Arc<System>,
    accuracy: Accuracy,
    problem: Problem,
    /// `None` for a system that they cannot follow. They are lent to the problem for a run.
    tangents: Option<Box<Tangents>>,
    /// For differences. It is compiled on first use.
    accurate: Option<Box<Problem>>,
    pub course: Course,
}

fn run(
    (problem, system): (&mut Problem, &System),
    (start, from): (&[f64], Option<f64>),
    (times, most_steps): (&[f64], usize),
    is_finished: Finish<'_>,
    course: &mut Course,
) -> Result<Option<Vec<State>>> {
    let mut start = start.to_vec();
    system.lags.iter().for_each(|lag| start[lag.variable] = start[lag.source]);
    problem.span = span_of(&problem.events, from.unwrap_or(0.0), times[times.len() - 1]);
    problem.start = if from.is_some() { Start::Resumed } else { Start::Fresh };
    let (mut states, mut has_finished) = (Vec::with_capacity(times.len()), false);
    let mut row = |_, row: &[f64]| {
        let (values, tangents) = row.split_at(start.len());
        states.push(State { values: values.to_vec(), tangents: tangents.to_vec() });
        has_finished = is_finished(&states);
        if has_finished { Err(Error::model("the run has been stopped", "")) } else { Ok(()) }
    };
    let mut output = Output::new(times, &mut row);
    let outcome = problem.run(system, &start, &mut output, most_steps);
    course.steps += output.steps;
    if output.has_lost_tangents {
        return Ok(None);
    }
    course.warn(if has_finished { Vec::new() } else { outcome? });
    Ok(Some(states))
}

impl Sensitivities {
    /// `t_end` is about the last time that will be asked for.
    pub fn new(system: Arc<System>, t_end: f64, accuracy: Accuracy) -> Result<Self> {
        let mut problem = Problem::new(&system, &[0.0, t_end], &Settings { rtol: accuracy.rtol, atol: None })?;
        let is_ordinary = system.lags.is_empty()
            && system.constraints.is_empty()
            && system.events.iter().all(|event| event.delay.is_none() && event.draws.is_empty());
        problem.saltation = is_ordinary.then(|| Saltation::new(&system, &problem.field, &problem.events));
        let tangents = is_ordinary.then(|| Box::new(Tangents::new(&problem.field, system.variables.len())));
        Ok(Self { system, accuracy, problem, tangents, accurate: None, course: Course::default() }
            .with_accuracy(accuracy))
    }

    /// The same without compiling it again.
    pub fn with_accuracy(mut self, accuracy: Accuracy) -> Self {
        let settings = Settings { rtol: accuracy.rtol, atol: None };
        let mut tolerances = Tolerances::new(&self.system, &self.problem.field, &settings);
        tolerances.tangent_slack = accuracy.slack;
        if accuracy.is_shallow {
            tolerances.make_shallow();
        }
        self.problem.tolerances = tolerances;
        Self { accuracy, accurate: None, ..self }
    }

    /// The state at each of the rising `times`, from `start`. That is at the time 0, or at `from` once the events there have run.
    pub fn solve(&mut self, start: &State, from: Option<f64>, times: &[f64]) -> Result<Vec<State>> {
        if times.is_empty() { Ok(Vec::new()) } else { self.solve_until(start, from, times, &|_| false) }
    }

    /// The steady state that is reached from `start`, no earlier than the time `after`.
    ///
    /// That is where nothing changes, tangents included, while the time grows fourfold.
    pub fn settle(&mut self, start: &State, after: f64) -> Result<State> {
        let events = &self.problem.events;
        let scheduled = std::iter::successors(Some(0.0), |&t| Some(events.next_scheduled(t)).filter(|t| t.is_finite()));
        let first = scheduled.last().unwrap_or(0.0).max(after).max(EARLIEST / LOOKS.0.powi(2));
        let times: Vec<f64> = (0..LOOKS.1).map(|look| first * LOOKS.0.powi(look as i32)).collect();
        let (tolerance, slack) = (10.0 * self.accuracy.rtol.max(1e-9), self.accuracy.slack.max(10.0));
        let is_steady = |states: &[State]| {
            let [.., earlier, _, last] = states else { return false };
            let is_near = |a: f64, b: f64, size: f64, slack: f64| (a - b).abs() <= slack * tolerance * (b.abs() + size);
            (0..last.values.len()).all(|at| {
                let sizes = states
                    .iter()
                    .chain([start])
                    .flat_map(|state| state.tangents_of(at).iter().chain([&state.values[at]]));
                let floor = NEGLIGIBLE * sizes.fold(0.0, |peak: f64, value| peak.max(value.abs()));
                let mut tangents = earlier.tangents_of(at).iter().zip(last.tangents_of(at));
                is_near(earlier.values[at], last.values[at], floor, 1.0)
                    && tangents.all(|(&a, &b)| is_near(a, b, floor + last.values[at].abs(), slack))
            })
        };
        // Rows that are held back could not end the run.
        let mut strict = self.problem.tolerances.clone();
        strict.make_strict();
        let usual = std::mem::replace(&mut self.problem.tolerances, strict);
        let outcome = self.solve_until(start, None, &times, &is_steady);
        self.problem.tolerances = usual;
        let fail = |cause: &str| {
            Error::model(
                format!("no steady state is reached: {cause}"),
                "`onestep attractor` shows where the model goes",
            )
        };
        let mut states = outcome.map_err(|error| fail(error.diagnostics()[0].message()))?;
        if states.len() == times.len() {
            return Err(fail(&format!("the state or its derivatives still change at t = {:.0e}", times[LOOKS.1 - 1])));
        }
        let mut last = states.pop().expect("the run was stopped at a row");
        // What has died out is 0, and not whatever the last look has left of it.
        for (at, value) in last.values.iter_mut().enumerate() {
            let peak = states.iter().chain([start]).fold(0.0, |peak: f64, state| peak.max(state.values[at].abs()));
            let is_falling = value.abs() < 0.9 * states[states.len() - 2].values[at].abs();
            if value.abs() < NEGLIGIBLE * tolerance * peak && (is_falling || *value < 0.0) {
                *value = 0.0;
            }
        }
        Ok(last)
    }

    fn solve_until(
        &mut self,
        start: &State,
        from: Option<f64>,
        times: &[f64],
        is_finished: Finish<'_>,
    ) -> Result<Vec<State>> {
        let (width, most_steps) = (start.width(), self.accuracy.most_steps);
        if width == 0 || self.tangents.is_some() {
            if let Some(mut tangents) = self.tangents.take_if(|_| width > 0) {
                tangents.width = width;
                tangents.values.clone_from(&start.tangents);
                self.problem.field.tangents = Some(tangents);
            }
            let problem = (&mut self.problem, &*self.system);
            let outcome = run(problem, (&start.values, from), (times, most_steps), is_finished, &mut self.course);
            self.tangents = self.problem.field.tangents.take().or(self.tangents.take());
            if let Some(states) = outcome? {
                return Ok(states);
            }
        }
        self.difference(start, from, times, is_finished)
    }

    fn difference(
        &mut self,
        start: &State,
        from: Option<f64>,
        times: &[f64],
        is_finished: Finish<'_>,
    ) -> Result<Vec<State>> {
        let rtol = DIFFERENCE_RTOL.min(self.accuracy.rtol);
        if self.accurate.is_none() {
            let mut problem = Problem::new(&self.system, &[0.0, self.problem.span.1], &Settings { rtol, atol: None })?;
            problem.tolerances.make_strict();
            self.accurate = Some(Box::new(problem));
        }
        self.course.is_differenced = true;
        let (problem, most_steps) = (self.accurate.as_mut().expect("it is compiled"), 10 * self.accuracy.most_steps);
        let mut solve = |start: &[f64], times: &[f64], is_finished: Finish<'_>| {
            run((problem, &self.system), (start, from), (times, most_steps), is_finished, &mut self.course)
                .map(Option::unwrap_or_default)
        };
        // The derivatives settle a little after the state.
        let is_past = |states: &[State]| is_finished(&states[..states.len() - 1]);
        let mut states = solve(&start.values, times, &is_past)?;
        let times = &times[..states.len()];
        let warnings = differentiate(&self.system, start, times, &mut states, |moved| solve(moved, times, &|_| false))?;
        self.course.warn(warnings);
        Ok(states)
    }
}
