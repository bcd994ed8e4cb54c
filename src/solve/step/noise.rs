//! What noise asks of a step, beyond what the deterministic path does.

use std::collections::HashSet;

use super::spectrum::Spectrum;
use super::{Pilot, trial};
use crate::algebra::{Expr, Symbol};
use crate::compile::Tape;
use crate::derive::{System, Timing};
use crate::solve::counting::THRESHOLD;
use crate::solve::fixed::{FixedStep, Stepper};
use crate::solve::{Method, Noise, Settings};

/// The most steps times reactions and variables that one trial path may take.
const TRIAL_WORK: f64 = 1e6;
/// The states of each trial path at which the Jacobian is taken.
const SAMPLES: usize = 8;
/// The share of those states at which the step must be accurate. At the others it need only be stable.
const USUAL: f64 = 0.95;

/// Every variable of a few Langevin paths at the pilot's times, unless they would take long or fail.
pub(super) fn trial_paths(system: &System, settings: &Settings, pilot: &Pilot) -> Option<Vec<Vec<f64>>> {
    let dt = (settings.t_end / 1e3).min(0.05 / pilot.spectrum.radius);
    let size = (system.reactions.len() + system.variables.len()) as f64;
    let has_noise = !system.reactions.is_empty()
        || system.events.iter().any(|event| !event.draws.is_empty())
        || !system.environment.processes.is_empty();
    let has_diffusion = system.reactions.iter().all(|reaction| matches!(reaction.timing, Timing::Rate | Timing::Event));
    if !has_noise || !has_diffusion || size * settings.t_end / dt > TRIAL_WORK {
        return None;
    }
    let stepper = Stepper::new(system, Method::Em, Noise::default()).ok()?;
    let engine = FixedStep::new(system, stepper, settings.t_end, dt).ok()?.into();
    trial::run(&engine, &trial::noisy_origin(), system.variables.len(), &pilot.times)
}

/// The usual and the greatest spectral radius along `paths`. Noise may set off an event, or reach a state, that the ODE never does.
pub(super) fn radii(system: &System, times: &[f64], paths: &[Vec<f64>]) -> [f64; 2] {
    let stride = times.len().div_ceil(SAMPLES).max(1);
    let samples = paths.iter().enumerate().flat_map(|(index, path)| {
        let rows = times.iter().zip(path.chunks(system.variables.len().max(1)));
        // Each path is sampled at other times.
        rows.rev().skip(index * stride / paths.len()).step_by(stride).map(|(t, state)| (*t, state.to_vec()))
    });
    let radii = Spectrum::along(system, &samples.collect::<Vec<_>>()).sorted_radii();
    [USUAL, 1.0].map(|share| radii.get((share * radii.len().saturating_sub(1) as f64) as usize).copied().unwrap_or(0.0))
}

/// The pace of the environment: the greatest rate of events at random times, and of the growth of a relative variance.
///
/// That is s² for `s*X*dW`. Additive noise is exact at any step, and does not count.
pub(super) fn environmental_rate(system: &System, pilot: &Pilot) -> f64 {
    let (width, volume) = (system.variables.len(), Expr::from_f64(system.volume));
    let terms = system.environment.processes.iter().flatten();
    let terms = Vec::from_iter(terms.filter(|term| {
        term.rate.symbols().iter().any(|symbol| system.variables[..system.names.len()].contains(symbol))
    }));
    let events = system.reactions.iter().filter(|reaction| reaction.timing == Timing::Event);
    let events = Expr::sum(events.map(|event| &event.rate * &volume));
    if terms.is_empty() && events.is_zero() {
        return 0.0;
    }
    let mut tape = Tape::new([&events].into_iter().chain(terms.iter().map(|term| &term.rate)), &system.arguments());
    let noisy = pilot.noisy_paths.iter().flat_map(|path| pilot.times.iter().zip(path.chunks(width)));
    let (mut fastest, mut sizes, mut greatest) = (0.0_f64, vec![0.0_f64; width], vec![0.0_f64; width]);
    for (t, state) in pilot.times.iter().zip(pilot.states.iter().map(|state| &state[..width])).chain(noisy) {
        let ((events, amplitudes), mut variances) = (tape.at(state, *t).split_at(1), vec![0.0; width]);
        for (term, amplitude) in terms.iter().zip(amplitudes).filter(|(_, amplitude)| amplitude.is_finite()) {
            term.change.iter().for_each(|&(variable, net)| variances[variable] += (net * amplitude).powi(2));
        }
        for variable in 0..width {
            (sizes[variable], greatest[variable]) =
                (sizes[variable].max(state[variable].abs()), greatest[variable].max(variances[variable]));
        }
        fastest = fastest.max(events[0]);
    }
    greatest
        .iter()
        .zip(sizes)
        .map(|(variance, size)| variance / (size * size))
        .filter(|rate| rate.is_finite())
        .fold(fastest, f64::max)
}

/// The fastest growth, along the pilot, of the relative variance of a population that some rate reads.
///
/// Where births and deaths balance no eigenvalue shows it, and yet the rates wander within a step. Counts that are too low
/// for the Langevin equation at any step are left to its boundary rule, or to whole jumps.
pub(super) fn diffusion_rate(pilot: &Pilot) -> f64 {
    let system = &pilot.system;
    let rates = || system.reactions.iter().map(|reaction| &reaction.rate);
    let read: HashSet<Symbol> = rates().flat_map(|rate| rate.symbols()).collect();
    let is_read = |&variable: &usize| !system.continuous[variable] && read.contains(&system.variables[variable]);
    let (populations, mut tape) =
        (Vec::from_iter((0..system.variables.len()).filter(is_read)), Tape::new(rates(), &system.arguments()));
    let (mut fastest, stride) = (0.0_f64, 1 + system.reactions.len() * pilot.times.len() / TRIAL_WORK as usize);
    for (t, state) in pilot.times.iter().zip(&pilot.states).step_by(stride) {
        let mut variances = vec![0.0; state.len()];
        for (reaction, rate) in system.reactions.iter().zip(tape.at(state, *t)).filter(|(_, rate)| rate.is_finite()) {
            reaction.change.iter().for_each(|&(variable, net)| variances[variable] += net * net * rate * system.volume);
        }
        for &variable in &populations {
            let count = state[variable] * system.volume;
            if count >= THRESHOLD {
                fastest = fastest.max(variances[variable] / (count * count));
            }
        }
    }
    fastest
}
