//! The state to which the ODE settles from the model's start, at any size.
//!
//! The solution is looked at each time that t has doubled. Once it hardly changes, a sparse Newton's method
//! within the conservation class finishes the way.

use super::sparse::{select, solve};
use crate::analysis::field::{Face, Field};
use crate::derive::System;
use crate::error::{Error, Result};
use crate::solve::ode::{Settings, solve_within};

/// Stages of the solution, and the doublings of the time in each. The first ends at the model's end time.
const STAGES: i32 = 10;
const DOUBLINGS: i32 = 10;
/// A species is still if it changes by less than this share while the time doubles.
const STILL: f64 = 1e-5;
/// One that is not still may be dying out if it is below this share of its peak.
const FADED: f64 = 1e-6;
/// Doublings for which the orbit must stay at an equilibrium, since it may only be passing a saddle.
const STAY: usize = 6;
/// The same while some species still fades, since it may level off or come back.
const LONG_STAY: usize = 30;
/// Close to rest, rounding can keep the solver's steps short. It may stop once no species changes by more than this share.
const CALM: f64 = 1e-3;
/// Steps of the solver in one run, before it is asked whether the orbit is calm.
const FIRST_STEPS: usize = 5_000;
/// Below this size a species has lost its rates to underflow.
const UNDERFLOW: f64 = 1e-290;
const ITERATIONS: usize = 80;
/// Where rounding within a rate keeps the iteration from converging, the share of its terms to which an equation must hold.
const NOISY: f64 = 1e-9;

/// Where an orbit comes to rest.
pub(super) enum Rest {
    Equilibrium(Vec<f64>),
    /// A state that is no zero of the drift, as on a jump that the flow points at from both sides.
    Held(Vec<f64>),
}

struct Orbit<'a, 'b> {
    field: &'a mut Field<'b>,
    state: Vec<f64>,
    /// The state at half the time.
    before: Vec<f64>,
    t: f64,
    peaks: Vec<f64>,
    has_moved: bool,
    /// Where it seems to end, and for how many doublings it has been there.
    rest: Option<Rest>,
    stay: usize,
    has_settled: bool,
}

/// `None` if the orbit still moves when the solver fails, or runs out of `steps` in each attempt at a stage.
pub(super) fn settle(system: &System, field: &mut Field<'_>, steps: usize) -> Option<Rest> {
    let state = system.initial.clone();
    if field.limit(&state).is_steady() {
        return Some(Rest::Equilibrium(state));
    }
    let peaks = state.iter().map(|x| x.abs()).collect();
    let mut orbit = Orbit {
        field,
        before: state.clone(),
        state,
        t: 0.0,
        peaks,
        has_moved: false,
        rest: None,
        stay: 0,
        has_settled: false,
    };
    let (mut rtol, mut has_been_quick) = (1e-6, true);
    for stage in 0..STAGES {
        let (end, mut atol) = (system.t_end * 2f64.powi(stage * DOUBLINGS), None);
        // Rounding can stall the solver before the orbit is calm, so the last attempt has looser tolerances.
        for attempt in 0..3 {
            let from = orbit.t;
            if orbit.run(system, end, &Settings { rtol, atol }, if attempt == 0 { FIRST_STEPS } else { steps }).is_ok()
            {
                has_been_quick &= attempt == 0;
                break;
            } else if orbit.has_settled {
                return orbit.rest;
            } else if let Some(root) = orbit.finish(attempt > 0) {
                return Some(Rest::Equilibrium(root));
            } else if attempt == 2 {
                return orbit.rest.filter(|_| orbit.stay >= STAY);
            } else if attempt == 1 {
                // An absolute tolerance loses a population in a deep trough, so it is only for a solver that is stuck.
                let least = orbit.peaks.iter().copied().filter(|peak| *peak > 0.0).reduce(f64::min);
                (rtol, atol) = (1e-4, least.filter(|_| has_been_quick && orbit.t == from).map(|peak| 1e-12 * peak));
            }
        }
    }
    match orbit.rest {
        Some(Rest::Equilibrium(_)) => orbit.rest,
        _ => orbit.finish(true).map(Rest::Equilibrium).or(orbit.rest),
    }
}

impl Orbit<'_, '_> {
    /// Solves on to the time `end`. An error is the only way to stop the solver, so settling is one too.
    fn run(&mut self, system: &System, end: f64, settings: &Settings, steps: usize) -> Result<()> {
        // The model's end time may be far longer than its motion lasts.
        let (from, start) = (self.t, self.state.clone());
        let doublings = (-3 * DOUBLINGS..=0).map(|power| end * 2f64.powi(power)).filter(|t| *t > from);
        let times: Vec<f64> = [from].into_iter().chain(doublings).collect();
        let spans: Vec<f64> = times.iter().map(|t| t - from).collect();
        solve_within(steps, system, &start, &spans, settings, &mut |row, state| {
            if row > 0 {
                self.advance(state, times[row]);
            }
            if self.has_settled { Err(Error::model("the orbit has settled", "")) } else { Ok(()) }
        })
        .map(drop)
    }

    /// The species that have changed by more than `share` since half the time.
    fn changing(&self, share: f64) -> Vec<usize> {
        let has_changed = |at: &usize| (self.state[*at] - self.before[*at]).abs() > share * self.state[*at].abs();
        (0..self.state.len()).filter(has_changed).collect()
    }

    /// The equilibrium ahead of a calm orbit. Unless this is the last chance, no rare species may be growing.
    fn finish(&mut self, is_last: bool) -> Option<Vec<f64>> {
        let is_fading = |at: usize| {
            let size = self.state[at].abs();
            size <= CALM * self.peaks[at] && (is_last || size <= self.before[at].abs())
        };
        if !(self.has_moved && self.changing(CALM).into_iter().all(is_fading)) {
            return None;
        }
        let leeway: Vec<f64> = self.peaks.iter().map(|peak| 30.0 * CALM * peak).collect();
        polish(self.field, &self.state, &leeway, 1.0 / self.t)
    }

    /// Takes the state at the next time.
    fn advance(&mut self, state: &[f64], t: f64) {
        let state: &[f64] = &Vec::from_iter(state.iter().map(|&x| if x.abs() < UNDERFLOW { 0.0 } else { x }));
        (self.before, self.t) = (std::mem::replace(&mut self.state, state.to_vec()), t);
        for (peak, x) in self.peaks.iter_mut().zip(state) {
            *peak = peak.max(x.abs());
        }
        let fading = self.changing(STILL);
        let is_below = |share: f64| fading.iter().all(|&at| state[at].abs() <= share * self.peaks[at]);
        if !is_below(FADED) {
            (self.has_moved, self.rest, self.stay) = (true, None, 0);
            return;
        }
        let mut guess = state.to_vec();
        let mut leeway: Vec<f64> =
            state.iter().zip(&self.peaks).map(|(x, peak)| 1e-3 * x.abs() + 1e-14 * peak).collect();
        for &species in &fading {
            (guess[species], leeway[species]) = (0.0, 2.0 * FADED * self.peaks[species]);
        }
        let root = polish(self.field, &guess, &leeway, 1e-3 / t);
        let has_arrived = root.as_ref().is_none_or(|root| {
            root.iter().zip(&guess).all(|(root, x)| *x == 0.0 || (root - x).abs() <= 1e-6 * x.abs())
        });
        let is_same_kind = root.is_some() == matches!(self.rest, Some(Rest::Equilibrium(_)));
        self.stay = if self.has_moved && has_arrived && is_same_kind { self.stay + 1 } else { 0 };
        self.has_settled = root.is_some() && self.stay >= if is_below(1e-30) { STAY } else { LONG_STAY };
        self.rest = Some(root.map_or(Rest::Held(guess), Rest::Equilibrium));
    }
}

/// The equilibrium within `leeway` of `guess`, by steps of the implicit Euler method that grow from 1/`rate`.
///
/// Newton's method is their limit. Unlike its steps, they exist on a continuum, and lead to where the orbit ends.
fn polish(field: &mut Field<'_>, guess: &[f64], leeway: &[f64], mut rate: f64) -> Option<Vec<f64>> {
    let (count, mut state) = (guess.len(), guess.to_vec());
    let (mut best, mut previous) = (None, f64::INFINITY);
    let mut closest = (NOISY, None);
    for _ in 0..ITERATIONS {
        let local = field.limit(&state);
        // A value that is truly zero has picked up rounding.
        let is_rounding = |at: usize| guess[at] == 0.0 || state[at].abs() < 1e-6 * guess[at].abs();
        let cleaned: Vec<f64> = (0..count).map(|at| if is_rounding(at) { 0.0 } else { state[at] }).collect();
        if cleaned != state && field.limit(&cleaned).is_steady() {
            return Some(cleaned);
        }
        let absent: Vec<bool> = (0..count).map(|at| state[at] == 0.0 && local.values[at] == 0.0).collect();
        let Face { present, equations } = field.face(&absent, &state);
        if equations.iter().all(|&row| local.holds(row)) {
            best = Some(state.clone());
        }
        let shares = equations.iter().map(|&row| (local.values[row] / local.gross[row]).abs());
        let residual = shares.fold(0.0, f64::max);
        if residual < closest.0 {
            closest = (residual, Some(state.clone()));
        }
        let shifts = (0..count).map(|species| (species, species, -rate));
        let unit = |at: usize| if state[at] == 0.0 { leeway[at].max(1e-100) } else { state[at].abs().max(1e-100) };
        let units: Vec<f64> = (0..count).map(unit).collect();
        let entries =
            local.jacobian.iter().copied().chain(shifts).map(|(row, at, derivative)| (row, at, derivative * units[at]));
        let right = equations.iter().map(|&row| -local.values[row]).collect();
        let Some(step) = solve(select(entries, &equations, &present), right) else { return best };
        let length = step.iter().fold(0.0, |length: f64, change| length.max(change.abs()));
        // Past the first steady point, go on only while the steps shrink.
        if best.is_some() && (length >= 0.9 * previous || length < 1e-17) {
            return best;
        }
        for (&at, change) in present.iter().zip(step) {
            state[at] += change * units[at];
            if field.steady.is_population(at) && guess[at] >= 0.0 {
                state[at] = state[at].max(0.0);
            }
        }
        if (0..count).any(|at| (state[at] - guess[at]).abs() > leeway[at]) {
            return best;
        }
        (previous, rate) = (length, rate / 2.0);
    }
    best.or(closest.1)
}
