//! Step safety: a system comes in, and the largest stable step or a good default goes out.
//!
//! Both are read off the deterministic path. `spectrum` has the eigenvalues of the
//! Jacobian along it, and `trial` shortens a step until it follows that path closely.
//! `choice` looks along it for counts that are too low for the Langevin equation.

pub(super) mod choice;
mod spectrum;
mod trial;

use spectrum::Spectrum;

use super::failure::brief;
use super::fixed::Tableau;
use super::settings::even_times;
use super::{Method, Settings, ode};
use crate::derive::System;
use crate::error::{Diagnostic, Result};

/// Even samples of the deterministic path, both ends included.
const SAMPLES: usize = 501;
/// A default step is at most this share of the run.
const COARSEST: f64 = 1e-3;
/// A default step is at most this share of the stable one, since noise carries a path to where the model is stiffer.
const MARGIN: f64 = 0.25;
/// For the sake of accuracy alone, a path takes no more than this many steps times reactions and variables,
const WORK: f64 = 2e7;
/// and its steps are within this range.
const STEP_BUDGET: (f64, f64) = (2e3, 1e6);
/// The adaptive steps of the pilot, as a share of that budget.
const PILOT_SHARE: f64 = 0.2;
/// A default step whose estimated error is above this is reported.
const NOTABLE_ERROR: f64 = 0.02;

fn step_budget(system: &System) -> f64 {
    (WORK / (system.reactions.len() + system.variables.len()) as f64).clamp(STEP_BUDGET.0, STEP_BUDGET.1)
}

/// The deterministic path, as far as it could be followed.
pub(super) struct Pilot {
    /// The even samples.
    times: Vec<f64>,
    states: Vec<Vec<f64>>,
    spectrum: Spectrum,
}

impl Pilot {
    /// Accurate enough to try a step against.
    pub fn accurate(system: &System, t_end: f64) -> Self {
        Self::new(system, t_end, 1e-9)
    }

    fn stable_step(&self, method: Method, t_end: f64) -> f64 {
        // The two-step rule of `hybrid` is stable on half as much of the real axis as the midpoint rule.
        let share = if method == Method::Hybrid { 0.5 } else { 1.0 };
        share * self.spectrum.stable_step(Tableau::of(method).order(), t_end)
    }

    fn new(system: &System, t_end: f64, rtol: f64) -> Self {
        let even = even_times(t_end, SAMPLES);
        // A fast start may be over before the first even sample.
        let early: Vec<f64> = (1..=8).rev().map(|power| even[1] / 4_f64.powi(power)).collect();
        let times = [&even[..1], &early, &even[1..]].concat();
        let mut samples = vec![(0.0, system.initial.clone())];
        let most_steps = (step_budget(system) * PILOT_SHARE) as usize;
        // A path that blows up, or outlasts the budget, is followed until it does. Only the run itself may fail.
        let _ = ode::solve_within(
            most_steps,
            system,
            &system.initial,
            &times,
            &ode::Settings { rtol, atol: None },
            &mut |row, state| {
                samples.truncate(row);
                samples.push((times[row], state.to_vec()));
                Ok(())
            },
        );
        let spectrum = Spectrum::along(system, &samples);
        samples.retain(|(t, _)| !early.contains(t));
        let (times, states) = samples.into_iter().unzip();
        Self { times, states, spectrum }
    }
}

/// The largest step at which `method` is stable along the deterministic path to `t_end`, if any step is not.
pub(crate) fn stable_step(system: &System, method: Method, t_end: f64) -> Option<f64> {
    let step = Pilot::new(system, t_end, 1e-5).stable_step(method, t_end);
    step.is_finite().then_some(step)
}

/// A warning, if the step that is taken is not stable.
pub(super) fn instability(system: &System, settings: &Settings, dt: f64) -> Option<Diagnostic> {
    let stable = stable_step(system, settings.method, settings.t_end).filter(|&stable| dt > stable)?;
    let message = format!(
        "the step {} exceeds the largest stable step of `{}` for this model, about {}, so the result may be far off",
        brief(dt),
        settings.method,
        brief(round_down(stable, 2))
    );
    Some(Diagnostic::warning(message).fix("use a shorter `--dt`, or leave it out; for the ODE, `--method ode` adapts"))
}

/// A stable step that resolves the fastest mode as far as the budget allows, and the shortest step that it allows.
fn resolving_step(system: &System, method: Method, t_end: f64, pilot: &Pilot) -> (f64, f64) {
    let longest = (COARSEST * t_end).min(MARGIN * pilot.stable_step(method, t_end));
    let shortest = longest.min(t_end / step_budget(system));
    // The variance of a mode that relaxes at the rate λ is off by λh/2 under `em`, and by (λh)²/8 under `srk`.
    // Under `hybrid` it is off by (λh)²/2, and the mean of a decay by 5(λh)²/12 for each factor e that it has fallen.
    let resolution = match method {
        Method::Em | Method::Euler => 0.02,
        Method::Hybrid => 0.05,
        _ => 0.2,
    };
    (longest.min(resolution / pilot.spectrum.radius).max(shortest), shortest)
}

/// A step that is stable and, within a budget of work, accurate. It depends on neither the paths nor the seed.
pub(super) fn default_step(
    system: &System,
    settings: &Settings,
    pilot: &Pilot,
    warnings: &mut Vec<Diagnostic>,
) -> Result<f64> {
    let Settings { method, t_end, .. } = *settings;
    let ((resolved, shortest), radius) = (resolving_step(system, method, t_end, pilot), pilot.spectrum.radius);
    let (dt, path_error) = trial::refine(system, settings, pilot, round_down(resolved, 1), round_down(shortest, 1))?;
    let variance_error = match method {
        Method::Em => radius * dt / 2.0,
        Method::Srk => (radius * dt).powi(2) / 8.0,
        Method::Hybrid => (radius * dt).powi(2) / 2.0,
        _ => 0.0,
    };
    let (error, subject) = if path_error > variance_error {
        (path_error, "path")
    } else {
        (variance_error, "variance of the fastest species")
    };
    if pilot.times.len() < 2 {
        let message = format!("the default step {} is unchecked, because the ODE could not be followed far", brief(dt));
        warnings.push(Diagnostic::warning(message).fix("give `--dt`, and see that half of it gives the same result"));
    } else if error > NOTABLE_ERROR {
        let message = format!(
            "to save time the default step stays at {}, where the {subject} may be off by {:.0}%",
            brief(dt),
            100.0 * error.min(1.0)
        );
        let better = if method.is_stochastic() { "`--method srk` or `ssa`" } else { "`--method ode`" };
        warnings.push(Diagnostic::warning(message).fix(format!("give a shorter `--dt`, or use {better}")));
    }
    Ok(dt)
}

/// The value cut to a few significant digits, so that the last bits of an estimate decide nothing.
fn round_down(value: f64, digits: usize) -> f64 {
    let text = format!("{value:.5e}");
    let Some((mantissa, exponent)) = text.split_once('e') else { return value };
    format!("{}e{exponent}", &mantissa[..=digits]).parse().unwrap_or(value)
}
