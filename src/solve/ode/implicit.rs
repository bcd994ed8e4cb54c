//! Steps by the numerical differentiation formulas of orders 1 to 5, which are backward differences with a smaller
//! error (Shampine and Reichelt, The MATLAB ODE Suite, 1997). The coefficients are checked against SciPy's `BDF`.
//!
//! The solution is held as its `backward` differences. A step of order k solves for its correction by `newton`, with c = h/αₖ.

use std::ops::Range;

use super::backward::{Backward, GAMMA, HIGHEST};
use super::field::Field;
use super::newton::Newton;
use super::tangents::Corrector;
use super::tolerance::Tolerances;
use crate::compile::lanes;

const KAPPA: [f64; HIGHEST + 1] = [0.0, -0.185, -1.0 / 9.0, -0.0823, -0.0415, 0.0];
/// The next step aims at this share of the error that is allowed.
const AIM: f64 = 0.4;
/// The least and the greatest ratio of a step to the one before.
const GROWTH: (f64, f64) = (0.2, 6.0);
/// A step is not changed by a factor between these.
const WORTHWHILE: (f64, f64) = (0.93, 1.15);
/// Rejected attempts at one step, after which it has shrunk to nothing.
const ATTEMPTS: usize = 200;
/// Steps that differ by less than this share differ only by the rounding of the time.
const SAME_STEP: f64 = 1e-9;

/// The error of a step of this order, over its correction.
fn error_constant(order: usize) -> f64 {
    KAPPA[order] * GAMMA[order] + 1.0 / (order + 1) as f64
}

#[derive(Clone)]
pub(super) struct Implicit {
    pub newton: Newton,
    pub state: Backward,
    tangents: Option<(Backward, Corrector)>,
    order: usize,
    spacing: f64,
    /// Steps since the order or the spacing changed.
    equal_steps: usize,
    next_order: usize,
    pub next_step: f64,
    pub t: f64,
}

impl Implicit {
    pub fn new(field: &Field) -> Self {
        let size = field.moving.len();
        Self {
            newton: Newton::new(field),
            state: Backward::new(size),
            tangents: field
                .tangents
                .as_deref()
                .map(|tangents| (Backward::new(size * tangents.width), Corrector::new(tangents))),
            order: 1,
            spacing: 1.0,
            equal_steps: 0,
            next_order: 1,
            next_step: 1.0,
            t: 0.0,
        }
    }

    /// At first order, from the field's present point.
    pub fn start(&mut self, field: &mut Field, step: f64) {
        let (carried, size) = (field.carried(), field.moving.len());
        let mut velocity = vec![0.0; carried.len()];
        field.carried_velocity(&carried, &mut velocity);
        self.state.start(&carried[..size], &velocity[..size], step);
        self.tangents.iter_mut().for_each(|(tangents, _)| tangents.start(&carried[size..], &velocity[size..], step));
        self.t = field.time();
        (self.order, self.next_order, self.spacing, self.next_step, self.equal_steps) = (1, 1, step, step, 0);
        self.newton.start(field);
    }

    /// Goes on from `position`, in which some variables have been put back to zero.
    pub fn lift(&mut self, position: &[f64]) {
        for (variable, &value) in position.iter().enumerate() {
            if self.state.position[variable] != value {
                self.state.set(variable, value, 0.0);
            }
        }
    }

    /// Takes one step that ends at `limit` or before. `None` if no step is short enough.
    pub fn step(&mut self, field: &mut Field, tolerances: &Tolerances, limit: f64) -> Option<()> {
        lanes::packed(
            #[inline(always)]
            || self.attempt(field, tolerances, limit),
        )
    }

    #[inline(always)]
    fn attempt(&mut self, field: &mut Field, tolerances: &Tolerances, limit: f64) -> Option<()> {
        let mut rejections = 0;
        for _ in 0..ATTEMPTS {
            let lands = self.t + self.next_step * (1.0 + SAME_STEP) >= limit;
            self.respace(if lands { limit - self.t } else { self.next_step });
            // A step may be shorter than the clock can show, as when a root reaches zero.
            let end = if lands { limit } else { self.t + self.spacing };
            let inverse = 1.0 / ((1.0 - KAPPA[self.order]) * GAMMA[self.order]);
            self.state.predict(self.order, inverse);
            self.state.weigh(tolerances.allowed.iter().copied(), tolerances.implicit_slack);
            let correction = self.newton.correct(field, &mut self.state.equation, end, self.spacing * inverse);
            let mut error = correction.map(|correction| error_constant(self.order) * correction);
            if let Some(of_state) = error.filter(|error| *error <= 1.0 && self.tangents.is_some()) {
                error = self.correct_tangents(field, tolerances, end, inverse).map(|error| error.max(of_state));
            }
            let factor = match error {
                Some(error) if error <= 1.0 => {
                    self.t = end;
                    self.advance(error);
                    return Some(());
                }
                Some(error) => {
                    rejections += 1;
                    self.next_order = (self.order - usize::from(rejections > 1)).max(1);
                    growth(error, self.order).max(GROWTH.0)
                }
                None => GROWTH.0,
            };
            self.next_step = Some(factor * self.spacing).filter(|step| step.is_normal())?;
        }
        None
    }

    /// Takes up the next order, and the differences of the same polynomial at the spacing `step`.
    #[inline(always)]
    fn respace(&mut self, step: f64) {
        if std::mem::replace(&mut self.order, self.next_order) != self.order {
            self.equal_steps = 0;
        }
        if step == self.spacing {
            return;
        }
        let ratio = step / std::mem::replace(&mut self.spacing, step);
        self.equal_steps *= usize::from((ratio - 1.0).abs() < SAME_STEP);
        self.state.respace(self.order, ratio);
        self.tangents.iter_mut().for_each(|(tangents, _)| tangents.respace(self.order, ratio));
    }

    /// Solves for the tangents at the corrected state, and returns their error. `inverse` is 1/αₖ.
    #[inline(never)]
    fn correct_tangents(&mut self, field: &mut Field, tolerances: &Tolerances, end: f64, inverse: f64) -> Option<f64> {
        let ((backward, corrector), equation) = (self.tangents.as_mut()?, &self.state.equation);
        let state = Vec::from_iter(equation.predicted.iter().zip(equation.correction.iter()).map(|(a, b)| a + b));
        field.go_to(&state, end);
        let tangents = field.tangents.as_mut()?;
        backward.predict(self.order, inverse);
        let allowed = tolerances.of_tangents(&state, self.spacing, tangents.width);
        backward.weigh(allowed.into_iter(), tolerances.implicit_slack);
        let equation = &mut backward.equation;
        let is_solved = corrector.correct(tangents, equation, &field.point, self.spacing * inverse);
        let error = error_constant(self.order) * equation.weights.weighted_norm(equation.correction.packs.iter());
        (is_solved && error.is_finite()).then_some(error)
    }

    /// Takes the corrected step into the differences, and chooses the next order and step.
    #[inline(always)]
    fn advance(&mut self, error: f64) {
        let order = self.order.min(HIGHEST);
        self.state.absorb(order);
        self.tangents.iter_mut().for_each(|(tangents, _)| tangents.absorb(order));
        self.equal_steps += 1;
        self.next_step = self.spacing;
        if self.equal_steps <= order {
            return;
        }
        let mut choices = [(error, order); 3];
        for (choice, other) in choices[1..].iter_mut().zip([order - 1, order + 1]) {
            if (1..=HIGHEST).contains(&other) {
                let of_tangents = self.tangents.as_ref().map_or(0.0, |(tangents, _)| tangents.norm(other + 1));
                *choice = (error_constant(other) * self.state.norm(other + 1).max(of_tangents), other);
            }
        }
        let allows = |powers: &[f64; HIGHEST + 1]| choices.iter().any(|&(error, order)| error * powers[order] <= AIM);
        if allows(&const { error_ratios(WORTHWHILE.1) }) || !allows(&const { error_ratios(WORTHWHILE.0) }) {
            let factors = choices.iter().map(|&(error, order)| (growth(error, order), order));
            let (factor, best) = factors.fold((0.0, order), |a, b| if b.0 > a.0 { b } else { a });
            (self.next_order, self.next_step) = (best, self.spacing * factor.min(GROWTH.1));
        }
    }

    /// A part of the position, or one of the tangents after it, at a time in the last step or else at its end.
    pub fn at(&mut self, t: f64, part: Range<usize>) -> &[f64] {
        let size = self.state.position.len();
        let (backward, part) = match &mut self.tangents {
            Some((tangents, _)) if part.end > size => (tangents, part.start - size..part.end - size),
            _ => (&mut self.state, part),
        };
        if t >= self.t {
            return &backward.position[part];
        }
        lanes::packed(
            #[inline(always)]
            || backward.at(self.order, (t - self.t) / self.spacing, part),
        )
    }
}

/// By order: how much the error grows with a step that is `factor` times as long.
const fn error_ratios(factor: f64) -> [f64; HIGHEST + 1] {
    let (mut ratios, mut order) = ([factor; HIGHEST + 1], 1);
    while order <= HIGHEST {
        ratios[order] = ratios[order - 1] * factor;
        order += 1;
    }
    ratios
}

/// The factor of a step with this error that would meet the aim.
fn growth(error: f64, order: usize) -> f64 {
    (AIM / error).powf(1.0 / (order + 1) as f64)
}
