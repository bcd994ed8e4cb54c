//! Steps of the explicit Runge–Kutta method of order 8, with its interpolant of order 7.
//!
//! It starts at the cost of one slope, which is what a long schedule of events needs.

use std::ops::Range;

use super::dop853::{END, ERRORS, INTERPOLANT, NODES, STAGES, WEIGHTS};
use super::field::Field;
use super::packs::{Pack, Packs, WIDTH, pack};
use super::tolerance::{Tolerance, Tolerances};
use crate::compile::lanes;

/// The next step aims at this share of the longest that the error allows.
pub(super) const SAFETY: f64 = 0.8;
/// The least and the greatest ratio of a step to the one before.
pub(super) const GROWTH: (f64, f64) = (0.2, 8.0);
/// The last term of the interpolant is at most 1/120 of its coefficient, and may be 100 times the error of a step,
/// since it does not add up. Without this bound a fast mode that the step damps would ring between its ends.
pub(super) const LAST_TERM: f64 = 12_000.0;
/// Rejected attempts at one step, after which it has shrunk to nothing.
const ATTEMPTS: usize = 200;

/// What a step holds of some variables.
#[derive(Clone, Default)]
struct Components {
    start: Pack,
    slope: Pack,
    /// The slope at each later stage, less `slope`.
    stages: [Pack; STAGES - 1],
    /// The two estimates of the error.
    errors: [Pack; 2],
    /// The coefficients of θ, θ(1 − θ), θ²(1 − θ), θ²(1 − θ)² and so on, at the share θ of the step.
    interpolant: [Pack; 7],
}

impl Components {
    /// The weights are constants, so the loop unrolls and their zeros drop out.
    #[inline(always)]
    fn weigh(&self, weights: &[f64]) -> Pack {
        let mut sum = [-0.0; WIDTH];
        for (weight, stage) in weights.iter().zip(&self.stages) {
            if *weight != 0.0 {
                sum = pack(|at| sum[at] + weight * stage[at]);
            }
        }
        sum
    }

    #[inline(always)]
    fn times_step(&self, weights: &[f64], step: f64) -> Pack {
        self.weigh(weights).map(|sum| step * sum)
    }

    #[inline(always)]
    fn interpolate(&mut self, step: f64) {
        let bend = self.times_step(WEIGHTS[END], step);
        self.interpolant = [
            pack(|at| step * self.slope[at] + bend[at]),
            pack(|at| -bend[at]),
            pack(|at| 2.0 * bend[at] - step * self.stages[END - 1][at]),
            self.times_step(&INTERPOLANT[0], step),
            self.times_step(&INTERPOLANT[1], step),
            self.times_step(&INTERPOLANT[2], step),
            self.times_step(&INTERPOLANT[3], step),
        ];
    }
}

/// What an interpolant has gained at this share of its step.
#[inline(always)]
pub(super) fn rise([a, b, c, d, e, f, g]: [f64; 7], share: f64) -> f64 {
    let rest = 1.0 - share;
    share * (a + rest * (b + share * (c + rest * (d + share * (e + rest * (f + share * g))))))
}

#[derive(Clone)]
pub(super) struct Explicit {
    components: Vec<Components>,
    /// The start of the last step.
    start: f64,
    pub t: f64,
    pub position: Vec<f64>,
    velocity: Vec<f64>,
    pub next_step: f64,
    /// The position and the velocity at a stage.
    trial: (Packs, Packs),
    /// The error that the present attempt may make in each variable, and then in each tangent.
    allowed: Vec<f64>,
}

impl Explicit {
    pub fn new(size: usize) -> Self {
        let ([position, velocity, allowed], packs) = ([(); 3].map(|()| vec![0.0; size]), size.div_ceil(WIDTH));
        let (components, trial) = (vec![Components::default(); packs], (Packs::zeros(size), Packs::zeros(size)));
        Self { components, start: 0.0, t: 0.0, position, velocity, next_step: 0.0, trial, allowed }
    }

    /// From the field's present point.
    pub fn start(&mut self, field: &mut Field, step: f64) {
        (self.start, self.t, self.position, self.next_step) = (field.time(), field.time(), field.carried(), step);
        field.carried_velocity(&self.position, &mut self.velocity);
    }

    /// Takes one step that ends at `limit` or before. `None` if no step is short enough.
    pub fn step(&mut self, field: &mut Field, tolerances: &Tolerances, limit: f64) -> Option<()> {
        for (at, (&value, &slope)) in self.position.iter().zip(&self.velocity).enumerate() {
            let components = &mut self.components[at / WIDTH];
            (components.start[at % WIDTH], components.slope[at % WIDTH]) = (value, slope);
        }
        self.start = self.t;
        for attempt in 0..ATTEMPTS {
            let end = limit.min(self.start + self.next_step);
            // A step may be shorter than the clock can show, as when a root reaches zero.
            let step = if end > self.start && attempt == 0 {
                end - self.start
            } else {
                self.next_step.min(limit - self.start)
            };
            let error = lanes::packed(
                #[inline(always)]
                || self.attempt(field, tolerances, step),
            );
            let most = if attempt == 0 { GROWTH.1 } else { 1.0 };
            let proposed = step * (SAFETY / error.sqrt().sqrt().sqrt()).clamp(GROWTH.0, most);
            if error <= 1.0 {
                // A step that the limit has cut says little about the next.
                self.next_step =
                    if end == limit && error < SAFETY.powi(8) { proposed.max(self.next_step) } else { proposed };
                self.t = end;
                return Some(());
            }
            self.next_step = Some(proposed).filter(|step| step.is_normal())?;
        }
        None
    }

    /// Returns the error over its tolerance. If that is up to 1, the position and the interpolant are those of the step.
    #[inline(always)]
    fn attempt(&mut self, field: &mut Field, tolerances: &Tolerances, step: f64) -> f64 {
        macro_rules! stages {
            ($($stage:literal)*) => { $(self.stage::<$stage>(field, step);)* };
        }
        stages!(1 2 3 4 5 6 7 8 9 10 11 12);
        for components in &mut self.components {
            components.errors = [components.times_step(&ERRORS[0], step), components.times_step(&ERRORS[1], step)];
        }
        let (size, length) = (tolerances.allowed.len(), self.position.len());
        self.allow(0, tolerances.allowed.iter().copied());
        let mut error = self.error_of(0..size);
        if let Some(tangents) = field.tangents.as_ref().filter(|_| error <= 1.0) {
            self.allow(size, tolerances.of_tangents(&self.trial.0[..size], step, tangents.width).into_iter());
            error = error.max(self.error_of(size..length));
        }
        if error > 1.0 {
            return error;
        }
        self.position.copy_from_slice(&self.trial.0);
        self.velocity.copy_from_slice(&self.trial.1);
        stages!(13 14 15);
        for components in &mut self.components {
            components.interpolate(step);
        }
        let mut is_finite = true;
        for (at, (end, allowed)) in self.position.iter().zip(&self.allowed).enumerate() {
            let last_term = self.components[at / WIDTH].interpolant[6][at % WIDTH];
            error = error.max(last_term.abs() / (LAST_TERM * allowed));
            is_finite &= end.is_finite() && last_term.is_finite();
        }
        if is_finite { error } else { f64::INFINITY }
    }

    /// Sets the errors that are allowed from `first` on, for the end of the attempt.
    #[inline(always)]
    fn allow(&mut self, first: usize, tolerances: impl Iterator<Item = Tolerance>) {
        let ends = &*self.trial.0;
        tolerances.zip(first..).for_each(|(tolerance, at)| {
            self.allowed[at] = tolerance.between(self.components[at / WIDTH].start[at % WIDTH], ends[at]);
        });
    }

    /// The error of a part of the attempt, over its tolerance.
    #[inline(always)]
    fn error_of(&self, part: Range<usize>) -> f64 {
        let mut squares = [0.0; 2];
        for at in part.clone() {
            for (square, errors) in squares.iter_mut().zip(&self.components[at / WIDTH].errors) {
                *square += (errors[at % WIDTH] / self.allowed[at]).powi(2);
            }
        }
        match ((squares[0] + 0.01 * squares[1]) * part.len() as f64).sqrt() {
            0.0 => 0.0,
            scale if scale.is_finite() => squares[0] / scale,
            _ => f64::INFINITY,
        }
    }

    #[inline(always)]
    fn stage<const STAGE: usize>(&mut self, field: &mut Field, step: f64) {
        let (position, velocity) = &mut self.trial;
        for (values, components) in position.packs.iter_mut().zip(&self.components) {
            let (Components { start, slope, .. }, bend) = (components, components.weigh(WEIGHTS[STAGE]));
            *values = pack(|at| start[at] + step * (NODES[STAGE] * slope[at] + bend[at]));
        }
        field.velocity_at(position, self.start + NODES[STAGE] * step, velocity);
        for (components, slopes) in self.components.iter_mut().zip(&velocity.packs) {
            components.stages[STAGE - 1] = pack(|at| slopes[at] - components.slope[at]);
        }
    }

    /// A part of the position at a time in the last step, or else at its end.
    pub fn at(&mut self, t: f64, part: Range<usize>) -> &[f64] {
        if t >= self.t || self.start == self.t {
            return &self.position[part];
        }
        let (share, packs) = ((t - self.start) / (self.t - self.start), part.start / WIDTH..part.end.div_ceil(WIDTH));
        let pairs = self.trial.0.packs[packs.clone()].iter_mut().zip(&self.components[packs]);
        lanes::packed(
            #[inline(always)]
            || {
                for (values, Components { start, interpolant: [a, b, c, d, e, f, g], .. }) in pairs {
                    *values = pack(
                        #[inline(always)]
                        |at| start[at] + rise([a[at], b[at], c[at], d[at], e[at], f[at], g[at]], share),
                    );
                }
            },
        );
        &self.trial.0[part]
    }
}
