//! Step safety: a system comes in, and the largest stable step or a good default goes out.
//!
//! Both are read off the deterministic path. `spectrum` has the eigenvalues of the
//! Jacobian along it, and `trial` shortens a step until it follows that path closely.
//! For a stochastic run that path has typical `draws`, and `noise` adds what a few Langevin paths show.
//! `cost` estimates the time that each method takes along it, and `choice` picks the quickest that is accurate.

pub(super) mod choice;
mod cost;
mod draws;
mod noise;
mod spectrum;
mod trial;

pub(crate) use cost::PathCost;
use spectrum::Spectrum;
pub(super) use trial::last_ending;

use super::failure::brief;
use super::fixed::Tableau;
use super::fixed::bridge::has_noisy_condition;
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
/// The time to reach a rare state grows as e^S, and S is inversely proportional to the variance. So the relative error of
/// that time is S times that of the variance. Paths seldom wait for more than about e⁵ relaxation times.
const RARITY: f64 = 5.0;
/// States that only noise reaches may have this many times the error that the deterministic path does.
const NOISE_ALLOWANCE: f64 = 2.0;
/// The step is shortened for paths that end early, but not to under this share of the whole run.
const FINEST: f64 = 1e-8;
/// The tolerance of a pilot that steps are tried against.
const ACCURATE: f64 = 1e-9;
/// That of one which only shows the eigenvalues along the path.
const ROUGH: f64 = 1e-5;

/// What a step has to get right.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Aim {
    /// The path, and the means and variances about it.
    Moments,
    /// Also how often noise reaches a condition.
    Crossings,
}

impl Aim {
    /// For a system with its terminal events.
    pub fn of(system: &System, method: Method) -> Self {
        if method.is_stochastic() && has_noisy_condition(system) { Self::Crossings } else { Self::Moments }
    }

    /// The relative error of the result over that of a variance.
    fn magnification(self) -> f64 {
        if self == Self::Crossings { RARITY } else { 1.0 }
    }
}

/// A default step.
pub(super) struct Step {
    pub dt: f64,
    /// The estimated relative error of the result.
    error: f64,
    pub warning: Option<Diagnostic>,
}

fn step_budget(system: &System) -> f64 {
    (WORK / (system.reactions.len() + system.variables.len()) as f64).clamp(STEP_BUDGET.0, STEP_BUDGET.1)
}

/// The deterministic path, as far as it could be followed.
pub(super) struct Pilot {
    /// That of the path. It may have more variables than that of the run.
    system: System,
    t_end: f64,
    /// The even samples.
    times: Vec<f64>,
    states: Vec<Vec<f64>>,
    spectrum: Spectrum,
    /// For a stochastic run: a few Langevin paths at those times, if they are quick to make,
    noisy_paths: Vec<Vec<f64>>,
    /// and the greatest spectral radius along them.
    noisy_radius: f64,
    /// The rate of the fastest change that a step has to resolve.
    pace: f64,
}

impl Pilot {
    /// Accurate enough to try a step against.
    pub fn accurate(system: &System, settings: &Settings) -> Self {
        if !settings.method.is_stochastic() {
            return Self::new(system.clone(), settings.t_end, ACCURATE);
        }
        let mut pilot = Self::new(draws::with_typical_draws(system), settings.t_end, ACCURATE);
        pilot.noisy_paths = noise::trial_paths(system, settings, &pilot).unwrap_or_default();
        let [usual, greatest] = if pilot.noisy_paths.is_empty() {
            [0.0; 2]
        } else {
            noise::radii(system, &pilot.times, &pilot.noisy_paths)
        };
        pilot.pace = pilot
            .pace
            .max(usual / NOISE_ALLOWANCE)
            .max(noise::diffusion_rate(&pilot))
            .max(noise::environmental_rate(system, &pilot));
        Self { noisy_radius: greatest, ..pilot }
    }

    fn stable_step(&self, method: Method, t_end: f64) -> f64 {
        // The two-step rule of `hybrid` is stable on half as much of the real axis as the midpoint rule.
        let share = if method == Method::Hybrid { 0.5 } else { 1.0 };
        share * self.spectrum.stable_step(Tableau::of(method).order(), t_end)
    }

    fn new(system: System, t_end: f64, rtol: f64) -> Self {
        let even = even_times(t_end, SAMPLES);
        // A fast start may be over before the first even sample.
        let early: Vec<f64> = (1..=8).rev().map(|power| even[1] / 4_f64.powi(power)).collect();
        let times = [&even[..1], &early, &even[1..]].concat();
        let mut samples = vec![(0.0, system.initial.clone())];
        let most_steps = (step_budget(&system) * PILOT_SHARE) as usize;
        // A path that blows up, or outlasts the budget, is followed until it does. Only the run itself may fail.
        if let Ok(solution) = ode::solution(&system, &system.initial, &times, &ode::Settings { rtol, atol: None }) {
            for (row, state) in solution.within(most_steps).map_while(Result::ok).enumerate() {
                samples.truncate(row);
                samples.push((times[row], state));
            }
        }
        let spectrum = Spectrum::along(&system, &samples);
        samples.retain(|(t, _)| !early.contains(t));
        let (times, states) = samples.into_iter().unzip();
        Self {
            system,
            t_end,
            times,
            states,
            pace: spectrum.radius,
            spectrum,
            noisy_paths: Vec::new(),
            noisy_radius: 0.0,
        }
    }
}

/// The largest step at which `method` is stable along the deterministic path to `t_end`, if any step is not.
pub(crate) fn stable_step(system: &System, method: Method, t_end: f64) -> Option<f64> {
    let step = Pilot::new(system.clone(), t_end, ROUGH).stable_step(method, t_end);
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

/// The relative error of the variance of a mode that relaxes at the rate λ, as a factor and a power of λh.
///
/// Under `hybrid` the mean of a decay is also off, by 5(λh)²/12 for each factor e that it has fallen.
fn variance_error(method: Method) -> (f64, i32) {
    match method {
        Method::Em | Method::Milstein => (0.5, 1),
        Method::Srk => (0.125, 2),
        Method::Hybrid => (0.5, 2),
        _ => (0.0, 1),
    }
}

/// A stable step that resolves the fastest mode as far as the budget allows, and the shortest step that it allows.
fn resolving_step(method: Method, t_end: f64, pilot: &Pilot, aim: Aim) -> (f64, f64) {
    let longest = (COARSEST * t_end).min(MARGIN * pilot.stable_step(method, t_end));
    let shortest = longest.min(t_end / step_budget(&pilot.system));
    // λh. A Brownian bridge leaves out the bend of the drift, which shows in a rare crossing beyond about 0.05.
    let resolution = match (method, aim) {
        (Method::Em | Method::Milstein, Aim::Crossings) => 0.02 / RARITY,
        (Method::Em | Method::Milstein | Method::Euler, _) => 0.02,
        (Method::Hybrid, _) | (Method::Srk, Aim::Crossings) => 0.05,
        _ => 0.2,
    };
    (longest.min(resolution / pilot.pace).min(2.0 * MARGIN / pilot.noisy_radius).max(shortest), shortest)
}

/// The default step for paths that are all but over by `horizon`. It stays stable for the few that run on to the end.
pub(super) fn step_to_horizon(
    system: &System,
    settings: &Settings,
    whole_run: &Pilot,
    horizon: f64,
    aim: Aim,
) -> Result<Step> {
    let early = Settings { t_end: round_down(horizon, 2).max(FINEST / COARSEST * settings.t_end), ..settings.clone() };
    let stable = round_down(MARGIN * whole_run.stable_step(settings.method, settings.t_end), 1);
    let step = checked_step(&early, &Pilot::accurate(system, &early), aim, FINEST * settings.t_end)?;
    Ok(Step { dt: step.dt.min(stable), ..step })
}

/// A step that is stable and, within a budget of work, accurate, or else a warning. It depends on neither the paths nor the seed.
pub(super) fn default_step(settings: &Settings, pilot: &Pilot, aim: Aim) -> Result<Step> {
    checked_step(settings, pilot, aim, 0.0)
}

/// The same, where accuracy also gives way at the step `floor`.
fn checked_step(settings: &Settings, pilot: &Pilot, aim: Aim, floor: f64) -> Result<Step> {
    let Settings { method, t_end, .. } = *settings;
    let (resolved, shortest) = resolving_step(method, t_end, pilot, aim);
    let [resolved, shortest] = [resolved, shortest].map(|step| round_down(step.max(floor), 1));
    let (dt, path_error) = trial::refine(settings, pilot, resolved, shortest)?;
    let (factor, power) = variance_error(method);
    let noise_error = aim.magnification() * factor * (pilot.pace * dt).powi(power);
    let (error, subject) = match aim {
        _ if path_error > noise_error => (path_error, "path"),
        Aim::Moments => (noise_error, "variance of the fastest species"),
        Aim::Crossings => (noise_error, "time that noise takes to reach a condition"),
    };
    let mut warning = None;
    if pilot.times.len() < 2 {
        let message = format!("the default step {} is unchecked, because the ODE could not be followed far", brief(dt));
        warning = Some(Diagnostic::warning(message).fix("give `--dt`, and see that half of it gives the same result"));
    } else if error > NOTABLE_ERROR {
        let message = format!(
            "to save time the default step stays at {}, where the {subject} may be off by {:.0}%",
            brief(dt),
            100.0 * error.min(1.0)
        );
        let better = match method.is_stochastic() {
            true if pilot.system.environment.processes.len() > pilot.system.environment.red.len() => "`--method srk`",
            true => "`--method srk` or `ssa`",
            false => "`--method ode`",
        };
        warning = Some(Diagnostic::warning(message).fix(format!("give a shorter `--dt`, or use {better}")));
    }
    Ok(Step { dt, error, warning })
}

/// The value cut to a few significant digits, so that the last bits of an estimate decide nothing.
fn round_down(value: f64, digits: usize) -> f64 {
    let text = format!("{value:.5e}");
    let Some((mantissa, exponent)) = text.split_once('e') else { return value };
    format!("{}e{exponent}", &mantissa[..=digits]).parse().unwrap_or(value)
}
