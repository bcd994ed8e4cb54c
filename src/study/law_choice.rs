//! The default method of a law: the master equation if that is quick, and else as many paths as are.

use super::{LawMethod, LawOptions, Monitor, TimeSpan};
use crate::algebra::Expr;
use crate::base::digits::rounded;
use crate::derive::System;
use crate::distribution::{Context, Equation};
use crate::error::{ErrorKind, Result};
use crate::model::{Model, Task};
use crate::solve::{Ensemble, Simulation};

/// The estimated time that the paths should take, and the time at which even the fewest are too slow.
const SECONDS: (f64, f64) = (0.8, 60.0);
/// The fewest paths and the most.
const PATHS: (f64, f64) = (500.0, 10_000.0);
/// The paths of a trial for the end time of a passage. Their seed is fixed, so that this depends on no other.
const TRIAL_PATHS: u64 = 64;
/// The end time grows by this factor from trial to trial, and ends up this far beyond the last passage of a trial.
/// In an exponential tail, the last of 10,000 passages is 2.2 times as late as the last of 64.
const GROWTH: f64 = 3.0;
const TRIALS: usize = 12;

/// Solves an equation for a law.
pub(super) type Solver<'a, T> = &'a dyn Fn(Equation, System, &Context) -> Result<T>;

pub(super) enum Approach<T> {
    Solved(T),
    /// With these options.
    Sample(LawOptions),
}

/// What the paths would have to show.
#[derive(Clone, Copy)]
pub(super) enum Subject<'a> {
    /// The law up to this time.
    Law(f64),
    /// Which of these conditions holds first, and when. It is cut off at the given time, if there is one.
    Passage(&'a [Expr], Option<f64>),
}

impl LawOptions {
    /// There is no `subject` for the long run, which paths cannot show.
    pub(super) fn solve_or_sample<T>(
        &self,
        model: &Model,
        subject: Option<Subject<'_>>,
        monitor: &Monitor,
        solve: Solver<'_, T>,
    ) -> Result<Approach<T>> {
        if self.method.is_none() && self.paths.is_some() && model.has_randomness() && !model.suits(Task::Jumps) {
            return Ok(Approach::Sample(Self { method: Some(LawMethod::Srk), ..*self }));
        }
        if self.method().of_paths().is_some() {
            return Ok(Approach::Sample(*self));
        }
        if let Some(subject) = subject.filter(|_| self.is_open()) {
            match (Self { is_modest: true, ..*self }).solve(model, monitor, solve) {
                Ok(Ok(answer)) => return Ok(Approach::Solved(answer)),
                Ok(Err(_)) => {}
                Err(refusal) if model.has_randomness() && refusal.kind() == ErrorKind::Model => {
                    let options = self.for_sample(model, subject)?.ok_or(refusal)?;
                    let (paths, method) = (options.paths.unwrap_or_default(), options.method());
                    monitor.note(format!("note: the master equation cannot take this model, so this is a sample of {paths} paths by `{method}`"));
                    return Ok(Approach::Sample(options));
                }
                Err(error) => return Err(error),
            }
            // Whatever stops the paths, the master equation still has its full limits.
            if let Ok(Some(options)) = self.for_sample(model, subject) {
                let (paths, method) = (options.paths.unwrap_or_default(), options.method());
                monitor.note(format!(
                    "note: the master equation would take long, so this is a sample of {paths} paths by `{method}`; \
                     `--method master` tries it all the same"
                ));
                return Ok(Approach::Sample(options));
            }
        }
        self.solve(model, monitor, solve)?.map(Approach::Solved)
    }

    /// `None` if paths would take too long.
    fn for_sample(&self, model: &Model, subject: Subject<'_>) -> Result<Option<Self>> {
        let build = |t_end: f64, endings: &[Expr]| {
            let ensemble = Ensemble::new(model).with_counts().seed(0).threads(self.sampling.threads);
            ensemble.t_end(t_end).times(&[t_end]).ending_when(endings).build()
        };
        let simulation = match subject {
            Subject::Law(t_end) => build(t_end, &[])?,
            Subject::Passage(endings, Some(t_end)) => build(t_end, endings)?,
            Subject::Passage(endings, None) => {
                build(horizon(self.end_time(model)?, &|t_end| build(t_end, endings))?, endings)?
            }
        };
        let cost = simulation.path_cost().seconds;
        let options = Self {
            method: LawMethod::sampling(simulation.method()),
            paths: Some(rounded((SECONDS.0 / cost).clamp(PATHS.0, PATHS.1), 1) as u64),
            span: TimeSpan { t_end: Some(simulation.settings.t_end) },
            ..*self
        };
        Ok((PATHS.0 * cost <= SECONDS.1).then_some(options))
    }
}

/// An end time, from `earliest` on, by which the passages are over, as far as that can be afforded.
fn horizon(earliest: f64, build: &dyn Fn(f64) -> Result<Simulation>) -> Result<f64> {
    let (mut t_end, mut enough) = (earliest, earliest);
    for _ in 0..TRIALS {
        let trial = build(t_end)?;
        if PATHS.0 * trial.path_cost().seconds > SECONDS.0 {
            break;
        }
        let (mut ended, mut last) = (0, 0.0_f64);
        trial.visit_endings(0..TRIAL_PATHS, &mut |ending| (ended, last) = (ended + 1, last.max(ending.t)))?;
        if ended == TRIAL_PATHS {
            return Ok(rounded(GROWTH * last, 2).max(earliest));
        }
        enough = if ended == 0 { t_end } else { rounded(t_end.min(GROWTH * last), 2).max(earliest) };
        t_end *= GROWTH;
    }
    Ok(enough)
}
