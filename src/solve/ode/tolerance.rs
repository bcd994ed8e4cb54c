//! The absolute tolerance of each variable, and whether a negative value is real.
//!
//! No fixed tolerance serves a population that falls to 1e-40 and recovers: the
//! time of its return depends on its relative error at the bottom. So one that
//! can multiply is followed in relative terms for as long as rounding allows.
//!
//! Most that fall so far never return. So once following them has cost much or gone very far, and none has returned,
//! they are followed loosely. If one then rises the run is repeated strictly.

use super::Settings;
use super::field::Field;
use super::growth::{Depth, depths};
use crate::algebra::Symbol;
use crate::algebra::number::TIE;
use crate::derive::System;

/// The error allowed in one step, as a share of the tolerance asked for, because the errors of steps add up.
const PER_STEP: f64 = 0.01;
/// The largest relative error of a step. Beyond it a step can settle on a pole unnoticed.
const LOOSEST: f64 = 1e-6;
/// The least relative error that a step can be held to.
const ROUNDING: f64 = 1e-14;
/// The share of its largest value down to which a variable keeps its relative accuracy.
pub(super) const DEPTH: f64 = 1e-10;
/// The same for one that changes sign.
pub(super) const SIGNED_DEPTH: f64 = 1e-3;
/// The least absolute tolerance.
pub(super) const FLOOR: f64 = 1e-305;
/// Below this a value has lost its accuracy to underflow.
const UNDERFLOW: f64 = 1e-297;
/// Sums are made exact when their rounding over a step could be this share of a tolerance.
const LEAK: f64 = 0.03;
/// The relative error of a step in a variable that is followed loosely.
const LOOSE: f64 = 1e-4;
/// One that rises by this factor from its least value is coming back.
const COMEBACK: f64 = 100.0;
/// Looks at the tolerances, times the entries of the Jacobian, for which following is strict in any case.
const STRICT_WORK: usize = 20_000;
/// The share of its largest value down to which it is followed strictly in any case. A return from below is rare.
const STRICT_DEPTH: f64 = 1e-60;
/// The errors of many steps may add up to this many tolerances.
pub(super) const DRIFT: f64 = 30.0;
/// Links of a chain through which the size of a variable that starts at zero is estimated.
const LINKS: usize = 6;
/// A first step is this share of the shortest time in which a variable turns over.
const FIRST_STEP: f64 = 1e-3;
/// That time counts as at least this share of the model's shortest time scale.
const SHORTEST_TURNOVER: f64 = 1e-6;

#[derive(Clone, Copy)]
pub(super) struct Tolerance {
    pub absolute: f64,
    relative: f64,
}

impl Tolerance {
    /// For a step between two values.
    #[inline]
    pub fn between(self, start: f64, end: f64) -> f64 {
        self.absolute + self.relative * if end.abs() > start.abs() { end.abs() } else { start.abs() }
    }
}

#[derive(Clone)]
pub(super) struct Tolerances {
    /// By column: the error that an explicit step may make.
    pub allowed: Vec<Tolerance>,
    pub rtol: f64,
    /// The factor by which an implicit step may exceed those.
    pub implicit_slack: f64,
    /// The factor by which the error of a tangent may exceed that of its variable.
    pub tangent_slack: f64,
    /// A step is judged by the mean of its errors, so in a large system that of one variable may be this much larger.
    spread: f64,
    given: Option<f64>,
    /// If the drift reads the time: that of the last restart.
    restarted_at: Option<f64>,
    scales: Vec<Scale>,
    turnover: Vec<f64>,
    /// What is left of `STRICT_WORK`, unless following is strict for good.
    allowance: Option<usize>,
    /// Whether it was a mistake to follow any variable loosely.
    pub needs_strict_run: bool,
}

#[derive(Clone, Copy, Default)]
struct Scale {
    depth: Depth,
    /// Its least size below `DEPTH`.
    least: Option<f64>,
    /// The model has taken it below zero.
    is_signed: bool,
    /// Its largest size since an event last set it.
    peak: f64,
    latest: f64,
    /// The size that it is about to reach, until it gets near.
    expected: f64,
    /// It was next to nothing at the last restart.
    is_new: bool,
}

fn finite_or_zero(value: f64) -> f64 {
    if value.is_finite() { value } else { 0.0 }
}

/// The relative error that a step may make, and the absolute one if that is given.
pub(super) fn per_step(settings: &Settings) -> (f64, Option<f64>) {
    let given = settings.atol.filter(|atol| *atol > 0.0).map(|atol| (PER_STEP * atol).max(FLOOR));
    ((PER_STEP * settings.rtol).clamp(ROUNDING, LOOSEST), given)
}

impl Tolerances {
    pub fn new(system: &System, field: &Field, settings: &Settings) -> Self {
        let (size, (rtol, given)) = (field.moving.len(), per_step(settings));
        let depths = if given.is_some() { vec![Depth::Shallow; size] } else { depths(system, field) };
        // At order 5 the steps go as the sixth root of their tolerance, and the error of a run as its power 5/6.
        let implicit_rtol = settings.rtol.powf(1.2).clamp(rtol, LOOSEST);
        Self {
            rtol,
            allowed: vec![Tolerance { absolute: FLOOR, relative: rtol }; size],
            implicit_slack: implicit_rtol / rtol,
            tangent_slack: 1.0,
            spread: (0.1 * implicit_rtol / rtol * (size as f64).sqrt()).max(1.0),
            given,
            restarted_at: field.right_side.formulas().any(|formula| formula.contains(&Symbol::time())).then_some(0.0),
            scales: depths.into_iter().map(|depth| Scale { depth, ..Scale::default() }).collect(),
            turnover: vec![0.0; size],
            allowance: Some(STRICT_WORK),
            needs_strict_run: false,
        }
    }

    /// Follows no variable loosely.
    pub fn make_strict(&mut self) {
        self.allowance = None;
    }

    /// Follows no variable far below its largest value.
    pub fn make_shallow(&mut self) {
        self.scales.iter_mut().for_each(|scale| scale.depth = Depth::Shallow);
    }

    /// Whether some variables may be followed loosely by now.
    pub fn is_loose(&self) -> bool {
        self.allowance == Some(0)
    }

    /// Starts afresh after a jump, and returns a first step. `horizon` is the shortest time scale of the model.
    pub fn restart(&mut self, field: &mut Field, horizon: f64) -> f64 {
        let position = field.position();
        let (mut point, time) = (field.point.clone(), field.symbols.iter().position(|symbol| symbol.is_time()));
        // What has only just left zero, between two jumps that rounding parts, says nothing of the sizes in the model.
        let sizes = position.iter().zip(&self.scales).map(|(value, scale)| (value.abs(), scale.expected));
        let largest = sizes.filter(|(size, expected)| *size > DEPTH * expected).fold(0.0, |a: f64, b| a.max(b.0));
        // An estimate that is too small costs steps. One that is too large, as a long chain gives, costs accuracy.
        let ceiling = if largest > 0.0 { largest } else { 1.0 };
        let mut first_step = horizon;
        for link in 0..LINKS {
            field.right_side.turnover(&point, &mut self.turnover);
            for (column, &flow) in self.turnover.iter().enumerate() {
                let size = &mut point[field.moving[column]];
                if link == 0 && position[column] != 0.0 && flow > 0.0 {
                    first_step = first_step.min((size.abs() / flow).max(SHORTEST_TURNOVER * horizon));
                }
                if size.abs() <= DEPTH * finite_or_zero(flow * horizon) {
                    *size = finite_or_zero(flow * horizon).min(ceiling);
                }
            }
            // A source such as sin(t) shows its size only later.
            time.iter().for_each(|&time| point[time] += horizon / LINKS as f64);
        }
        let sizes = field.moving.iter().map(|&variable| point[variable].abs());
        let smallest = sizes.clone().filter(|size| *size > 0.0).reduce(f64::min).unwrap_or(1.0);
        for ((scale, size), value) in self.scales.iter_mut().zip(sizes).zip(&position) {
            // The front of a long chain is still on its way to the size that was expected of it.
            let is_on_its_way = scale.depth == Depth::Shallow && *value != 0.0 && *value == scale.latest;
            let kept = if is_on_its_way { scale.expected } else { 0.0 };
            scale.expected = kept.max(if size > 0.0 { size } else { smallest.max(DEPTH * largest) });
            scale.is_new = value.abs() <= DEPTH * scale.expected;
            if *value > 0.0 && *value < 0.5 * scale.latest {
                scale.peak = *value;
            }
            scale.is_signed |= *value < -ROUNDING / PER_STEP * scale.peak;
        }
        self.note(&position);
        self.restarted_at = self.restarted_at.map(|_| field.time());
        let first_step = (FIRST_STEP * first_step).max(f64::MIN_POSITIVE);
        self.renew(field, first_step, &[]);
        first_step
    }

    /// For a run that goes on from the field's present point: takes up what a run from `start` would still expect there.
    pub fn resume(&mut self, field: &Field, start: &[f64], horizon: f64) {
        let position = field.position();
        let largest = position.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
        let is_at_front = |(column, &variable): (usize, &usize)| {
            let size = position[column].abs();
            self.scales[column].depth == Depth::Shallow
                && start[variable] == 0.0
                && size > 0.0
                && size < DEPTH * largest
        };
        if field.moving.iter().enumerate().any(is_at_front) {
            let (mut first, mut field) = (self.clone(), field.clone());
            field.moving.iter().for_each(|&variable| field.point[variable] = start[variable]);
            first.restart(&mut field, horizon);
            first.note(&position);
            for (scale, Scale { expected, latest, .. }) in self.scales.iter_mut().zip(first.scales) {
                (scale.expected, scale.latest) = (expected, latest);
            }
        }
    }

    /// Records the sizes that the variables have reached.
    pub fn note(&mut self, position: &[f64]) {
        for (scale, value) in self.scales.iter_mut().zip(position) {
            scale.peak = if value.abs() > scale.peak { value.abs() } else { scale.peak };
            scale.latest = *value;
            if scale.expected != 0.0 && value.abs() > DEPTH.sqrt() * scale.expected {
                scale.expected = 0.0;
            }
        }
    }

    /// Sets the tolerances for the field's present point.
    ///
    /// `diagonal` is that of the Jacobian, if it is known: a fast variable forgets its rounding errors within a step.
    pub fn renew(&mut self, field: &mut Field, step: f64, diagonal: &[f64]) {
        field.turnover(&mut self.turnover);
        field.right_side.is_exact = false;
        let (is_loose, mut work, mut has_comeback) = (self.is_loose(), 0, false);
        // What a forcing has only just set going grows as a power of the time since then, and has the rounding of that.
        let t = field.time();
        let blur = self.restarted_at.filter(|_| t > 0.0).map_or(0.0, |then| (TIE * t / (t - then)).min(LOOSEST));
        for (column, (scale, flow)) in self.scales.iter_mut().zip(&self.turnover).enumerate() {
            let size = field.point[field.moving[column]].abs();
            let memory = diagonal.get(column).map_or(step, |rate| step.min(rate.abs().recip()));
            let is_deep =
                scale.depth == Depth::Multiplying && !scale.is_signed && size > 0.0 && size < DEPTH * scale.peak;
            let resolved = match scale.depth {
                _ if scale.is_signed => SIGNED_DEPTH * scale.peak,
                Depth::Shallow => DEPTH * scale.peak,
                _ => DEPTH * size,
            };
            let mut relative = if scale.is_new { self.rtol.max(blur) } else { self.rtol };
            if is_deep {
                scale.least = Some(scale.least.map_or(size, |least| least.min(size)));
                let entries = field.right_side.pattern.values.len();
                work = work.max(if size < STRICT_DEPTH * scale.peak { STRICT_WORK } else { entries });
            }
            if is_deep && is_loose {
                relative = (self.rtol * (DEPTH * scale.peak / size)).min(LOOSE / self.implicit_slack);
            }
            has_comeback |= scale.least.is_some_and(|least| size > COMEBACK * least.max(UNDERFLOW));
            let wanted = self.given.unwrap_or(self.rtol * resolved.max(DEPTH * scale.expected));
            let absolute = wanted.max(finite_or_zero(ROUNDING * flow * memory)).max(FLOOR);
            self.allowed[column] = Tolerance { absolute, relative };
            field.right_side.is_exact |= f64::EPSILON * flow * step > LEAK * (absolute + relative * size);
        }
        for (column, size) in field.manifold.iter().flat_map(|manifold| manifold.shared_sizes(&field.point)) {
            self.allowed[column].absolute = self.allowed[column].absolute.max(ROUNDING * size);
        }
        if has_comeback && is_loose {
            self.needs_strict_run = true;
        } else if has_comeback {
            self.make_strict();
        } else {
            self.allowance = self.allowance.map(|left| left.saturating_sub(work));
        }
    }

    /// By column and direction: the error that an explicit step from `position` may make in a tangent.
    ///
    /// A direction is about as long as its parameter is large, so a tangent far below its variable does not matter.
    pub fn of_tangents(&self, position: &[f64], step: f64, width: usize) -> Vec<Tolerance> {
        let mut tolerances = Vec::with_capacity(position.len() * width);
        for ((allowed, &value), flow) in self.allowed.iter().zip(position).zip(&self.turnover) {
            let absolute =
                self.tangent_slack * allowed.between(value, value) + finite_or_zero(f64::EPSILON * flow * step);
            let tolerance = Tolerance { absolute, relative: self.tangent_slack * allowed.relative };
            tolerances.extend(std::iter::repeat_n(tolerance, width));
        }
        tolerances
    }

    /// By column: how far the steps and the rounding of the time may have put the field's present point from the solution.
    pub fn errors(&self, field: &mut Field) -> Vec<f64> {
        let (position, velocity, tie) = (field.position(), field.velocities(), TIE * field.time());
        let error = |((allowed, value), rate): ((&Tolerance, f64), f64)| {
            DRIFT * (self.implicit_slack * allowed.between(value, value) + finite_or_zero(rate.abs() * tie))
        };
        self.allowed.iter().zip(position).zip(velocity).map(error).collect()
    }

    /// The same with the rounding of the largest value that each has had, by which one that falls to zero may miss that.
    pub fn errors_with_rounding(&self, field: &mut Field) -> Vec<f64> {
        self.errors(field).iter().zip(&self.scales).map(|(error, scale)| error + ROUNDING * scale.peak).collect()
    }

    /// Whether `value` is below zero by no more than the solver's own error.
    pub fn is_noise(&self, column: usize, value: f64) -> bool {
        let scale = &self.scales[column];
        let error = self.allowed[column].absolute * self.spread + ROUNDING * scale.peak;
        value < 0.0 && !scale.is_signed && -value <= error / PER_STEP
    }

    /// Whether `value` is the variable's first to be below zero by more than that.
    pub fn has_turned_negative(&self, column: usize, value: f64) -> bool {
        value < 0.0 && !self.scales[column].is_signed && !self.is_noise(column, value)
    }

    /// Notes that the model itself has made a variable negative, and returns whether that is news.
    pub fn mark_signed(&mut self, column: usize) -> bool {
        !std::mem::replace(&mut self.scales[column].is_signed, true)
    }

    /// Whether a followed variable has fallen through the bottom of double precision.
    pub fn has_underflowed(&self, column: usize, value: f64) -> bool {
        let scale = &self.scales[column];
        scale.depth != Depth::Shallow && scale.peak > UNDERFLOW && value != 0.0 && value.abs() < UNDERFLOW
    }
}
