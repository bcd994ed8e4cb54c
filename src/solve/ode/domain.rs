//! The edges of the region in which the drift has a value: poles, and the bases of fractional powers.

use std::collections::BTreeSet;

use num_traits::Signed;

use super::failure::time_text;
use super::field::Field;
use crate::algebra::{Function, Node};
use crate::compile::Tape;
use crate::error::{Diagnostic, shorten};

/// A base is negative beyond doubt below this share of the largest that it has been.
const RADICAND_SLACK: f64 = 1e-6;
/// Within this share of the largest variable, the errors of the others may have put it there.
const STATE_SLACK: f64 = 1e-10;
/// Halvings towards the zero of a denominator. More would drown a quotient such as x/(exp(x) − 1) in rounding.
const HALVINGS: usize = 24;
/// A rate that grows by this factor on the way there has a pole.
const POLE: f64 = 1e4;

/// A time, and the moving variables then.
pub(super) type PhasePoint<'a> = (f64, &'a [f64]);

/// Tells a base that rounding has taken below zero from one that the model has.
#[derive(Clone)]
pub(super) struct Radicands {
    tape: Tape,
    peaks: Vec<f64>,
    troughs: Vec<f64>,
}

impl Radicands {
    pub fn new(field: &Field) -> Self {
        let zeros = vec![0.0; field.radicands.len()];
        Self { tape: Tape::new(&field.radicands, &field.symbols), peaks: zeros.clone(), troughs: zeros }
    }

    pub fn check(&mut self, field: &Field) -> Result<(), Diagnostic> {
        if self.peaks.is_empty() {
            return Ok(());
        }
        for (at, &value) in self.tape.evaluate(&field.point).iter().enumerate() {
            (self.peaks[at], self.troughs[at]) = (self.peaks[at].max(value), self.troughs[at].min(value));
            let largest = || field.moving.iter().map(|&variable| field.point[variable].abs()).fold(0.0, f64::max);
            if value < -RADICAND_SLACK * self.peaks[at] && value < -STATE_SLACK * largest() {
                let (base, t) = (base_text(field, at), time_text(field.time()));
                return Err(Diagnostic::error(format!("`{base}` is negative by t = {t}, and has a fractional power"))
                    .fix(REMEDY));
            }
        }
        Ok(())
    }

    /// At the end of a run: for a base that was a little below zero, and has never been far above.
    pub fn warning(&self, field: &Field) -> Option<Diagnostic> {
        let at = (0..self.peaks.len()).find(|&at| self.troughs[at] < -RADICAND_SLACK * self.peaks[at])?;
        let (base, trough) = (base_text(field, at), time_text(self.troughs[at]));
        Some(
            Diagnostic::warning(format!("`{base}` fell to {trough}, and its fractional power took that as zero"))
                .fix(REMEDY),
        )
    }
}

const REMEDY: &str = "write `max(0, ...)` around it if the power should be zero there";

fn base_text(field: &Field, radicand: usize) -> String {
    let mut base = &field.radicands[radicand];
    while let Node::Call(Function::If, parts) = base.node() {
        base = &parts[if parts[1].is_zero() { 2 } else { 1 }];
    }
    shorten(&base.to_string(), 80)
}

/// Notices a step that has jumped over a pole, which error control can miss.
#[derive(Clone)]
pub(super) struct Poles {
    denominators: Tape,
    /// Their values at the start of the step.
    before: Vec<f64>,
}

/// Puts the field at `share` of the way along a straight line.
fn go_between(field: &mut Field, from: PhasePoint<'_>, to: PhasePoint<'_>, share: f64) {
    let position: Vec<f64> = from.1.iter().zip(to.1).map(|(from, to)| from + share * (to - from)).collect();
    field.go_to(&position, from.0 + share * (to.0 - from.0));
}

impl Poles {
    /// `None` if the drift divides by nothing that can change.
    pub fn new(field: &Field) -> Option<Self> {
        let mut denominators = BTreeSet::new();
        for formula in field.right_side.formulas() {
            formula.visit(&mut |part| match part.node() {
                Node::Power([base, power]) if power.factors().0.is_negative() && base.to_f64().is_none() => {
                    denominators.insert(base);
                }
                _ => {}
            });
        }
        (!denominators.is_empty())
            .then(|| Self { denominators: Tape::new(denominators, &field.symbols), before: Vec::new() })
    }

    /// Notes that the next step starts at the field's present point. Otherwise it starts where the last one ended.
    pub fn start(&mut self, field: &Field) {
        self.before = self.denominators.evaluate(&field.point).to_vec();
    }

    pub fn lie_between(&mut self, field: &mut Field, from: PhasePoint<'_>, to: PhasePoint<'_>) -> bool {
        field.go_to(to.1, to.0);
        let (values, mut flipped) = (self.denominators.evaluate(&field.point), Vec::new());
        for (at, (before, &after)) in self.before.iter_mut().zip(values).enumerate() {
            if before.is_sign_negative() != after.is_sign_negative() && before.signum() * after < 0.0 {
                flipped.push((at, before.signum()));
            }
            *before = after;
        }
        flipped.into_iter().any(|(at, sign)| {
            let mut bracket = [0.0_f64, 1.0];
            for _ in 0..HALVINGS {
                let middle = bracket[0].midpoint(bracket[1]);
                go_between(field, from, to, middle);
                bracket[usize::from(sign * self.denominators.evaluate(&field.point)[at] < 0.0)] = middle;
            }
            let [start, near, beyond, end] = [0.0, bracket[0], bracket[1], 1.0].map(|share| {
                go_between(field, from, to, share);
                field.velocities()
            });
            (0..start.len()).any(|at| near[at].abs().min(beyond[at].abs()) > POLE * start[at].abs().max(end[at].abs()))
        })
    }
}
