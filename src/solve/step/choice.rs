//! The default method of a stochastic run: of those that are accurate for it, the quickest.
//!
//! It rests on the model and the end time alone.

use super::cost::ROWS;
use super::{Aim, NOTABLE_ERROR, Pilot, Step, default_step, resolving_step, variance_error};
use crate::derive::System;
use crate::error::Result;
use crate::solve::counting::{Counted, EVENT_BUDGET, OPENING, THRESHOLD, require_whole, rounding_of_start};
use crate::solve::{Method, Settings};

/// A count under this is near zero.
const NEAR_ZERO: f64 = 20.0;
/// The most jumps that a path may be expected to take.
const AFFORDABLE_JUMPS: f64 = 2e7;
/// The events of a path from which leaps may pay.
const WORTH_LEAPING: f64 = 1e5;
/// A step gives way to that of a later candidate only if that is this many times as quick, since costs are rough.
const MARGIN: f64 = 1.5;
/// With this many steps or more, a model is stiff.
const STIFF_STEPS: f64 = 1e4;
/// A sample within this share of a time is at that time.
const SAME_SAMPLE: f64 = 1e-9;

/// Whether it starts from whole counts and changes them by whole numbers.
pub(in crate::solve) fn is_countable(system: &System) -> bool {
    rounding_of_start(system).is_none()
        && system.reactions.iter().all(|reaction| require_whole(reaction, system).is_ok())
}

/// The species that comes near zero where it matters, if one does and its jumps can be afforded.
pub(in crate::solve) fn scarce_species(system: &System, settings: &Settings, pilot: &Pilot) -> Option<usize> {
    let mut counted = Counted::new(system);
    let is_there = |variable: usize| pilot.states.iter().any(|state| state[variable] != 0.0);
    counted.variables.retain(|&variable| is_there(variable) || pilot.states.len() < 2);
    let opening = if counted.starts_from_a_seed(system) { 0.0 } else { OPENING * settings.t_end };
    let scarce_in = |t: f64, state: &[f64]| {
        let mut variables = counted.variables.iter().copied().filter(|_| t >= opening * (1.0 - SAME_SAMPLE));
        variables.find(|&variable| state[variable] * system.volume < NEAR_ZERO)
    };
    let scarce = pilot.times.iter().zip(&pilot.states).find_map(|(&t, state)| scarce_in(t, state)).or_else(|| {
        let paths = pilot.noisy_paths.iter();
        let mut rows = paths.flat_map(|path| pilot.times.iter().zip(path.chunks(system.variables.len())));
        rows.find_map(|(&t, state)| scarce_in(t, state))
    });
    scarce.filter(|_| pilot.expected_jumps(THRESHOLD) <= AFFORDABLE_JUMPS)
}

/// The quickest of `candidates` at the accuracy of a default step, with that step if it has one. The first has a step.
pub(in crate::solve) fn quickest(
    candidates: &[Method],
    settings: &Settings,
    pilot: &Pilot,
    aim: Aim,
) -> Result<(Method, Option<Step>)> {
    let cost = |method: Method, dt: f64| pilot.stepped_cost(method, dt, THRESHOLD, aim);
    let handicap = |method: Method| if method == candidates[0] { 1.0 } else { MARGIN };
    let mut best = (f64::INFINITY, candidates[0], None);
    // Exact simulation needs no margin and no trial, and may spare the others theirs.
    let exact = candidates.contains(&Method::Ssa).then(|| pilot.exact_cost());
    if let Some(exact) = exact.filter(|exact| exact.events <= EVENT_BUDGET as f64 / 2.0) {
        best = (exact.seconds - ROWS, Method::Ssa, None);
    }
    for &method in candidates.iter().filter(|method| method.has_fixed_step()) {
        if handicap(method) * cost(method, resolving_step(method, settings.t_end, pilot, aim).0) >= best.0 {
            continue;
        }
        let step = default_step(&Settings { method, ..settings.clone() }, pilot, aim)?;
        // A step that saves time by a notable error counts as the one that would not.
        let shortening = (step.error / NOTABLE_ERROR).max(1.0).powf(f64::from(variance_error(method).1).recip());
        let total = handicap(method) * cost(method, step.dt / shortening);
        if total < best.0 {
            best = (total, method, Some(step));
        }
    }
    Ok((best.1, best.2))
}

/// For a model that `hybrid` cannot take in steps: `ssa`, unless its paths have so many events that leaps may pay.
pub(in crate::solve) fn jump_method(pilot: &Pilot) -> Method {
    if pilot.exact_cost().events <= WORTH_LEAPING { Method::Ssa } else { Method::Tau }
}

/// Whether fast reactions set the step of `hybrid`.
pub(in crate::solve) fn is_stiff(pilot: &Pilot, aim: Aim) -> bool {
    pilot.t_end >= STIFF_STEPS * resolving_step(Method::Hybrid, pilot.t_end, pilot, aim).0
}
