//! The absolute tolerance of each variable, and whether a negative value is real.
//!
//! No fixed tolerance serves a population that falls to 1e-40 and recovers: the
//! time of its return depends on its relative error at the bottom. So one that
//! can multiply is followed in relative terms for as long as rounding allows.

use std::collections::BTreeSet;

use num_traits::Signed;

use super::Settings;
use super::field::Field;
use crate::algebra::{Expr, Function, Node};
use crate::compile::Tape;

/// The error allowed in one step, as a share of the tolerance asked for, because the errors of steps add up.
const PER_STEP: f64 = 0.01;
/// The largest relative error of a step. Beyond it a step can settle on a pole unnoticed.
const LOOSEST: f64 = 1e-6;
/// The least relative error that a step can be held to.
const ROUNDING: f64 = 1e-14;
/// The share of its largest value down to which a variable keeps its relative accuracy.
const DEPTH: f64 = 1e-10;
/// The same for one that changes sign.
const SIGNED_DEPTH: f64 = 1e-3;
/// The least absolute tolerance.
const FLOOR: f64 = 1e-305;
/// Below this a value has lost its accuracy to underflow.
const UNDERFLOW: f64 = 1e-297;
/// Tolerances are renewed when one is off by this factor.
const STALE: f64 = 10.0;
/// Links of a chain through which the size of a variable that starts at zero is estimated.
const LINKS: usize = 6;

pub(super) struct Tolerances {
    pub rtol: f64,
    pub atol: Vec<f64>,
    given: Option<f64>,
    scales: Vec<Scale>,
    /// The drift with every cancellation undone, which is what its rounding error is relative to.
    turnover: Tape,
}

#[derive(Clone, Copy, Default)]
struct Scale {
    /// It matters however small it is.
    is_followed: bool,
    /// The model has taken it below zero.
    is_signed: bool,
    /// Its largest size since an event last set it.
    peak: f64,
    latest: f64,
    /// The size that it is about to reach, until it gets near.
    expected: f64,
}

fn magnitude(expr: &Expr) -> Expr {
    match expr.node() {
        Node::Sum(terms) => Expr::sum(terms.iter().map(magnitude)),
        Node::Product(factors) => Expr::product(factors.iter().map(magnitude)),
        Node::Call(Function::If, parts) => {
            Expr::call(Function::If, [parts[0].clone(), magnitude(&parts[1]), magnitude(&parts[2])])
        }
        _ => Expr::call(Function::Abs, [expr.clone()]),
    }
}

/// Whether a term is never positive while the moving variables are not negative.
fn is_loss(term: &Expr, field: &Field) -> bool {
    let may_be_negative = |part: &Expr| match part.node() {
        Node::Symbol(symbol) => field.column(symbol).is_none(),
        Node::Sum(terms) => terms.iter().any(|term| term.factors().0.is_negative()),
        Node::Call(function, _) => !matches!(function, Function::Max | Function::Exp),
        _ => false,
    };
    let (coefficient, factors) = term.factors();
    let is_positive =
        |factor: &Expr| factor.to_f64().map_or_else(|| !factor.any(&may_be_negative), |value| value >= 0.0);
    coefficient.is_negative() && factors.iter().all(is_positive)
}

/// The variables under a root, in a logarithm, a ratio or a condition, where 1e-30 is not the same as 1e-20.
fn magnified(field: &Field) -> Vec<usize> {
    let columns = |expr: &Expr| expr.symbols().iter().filter_map(|symbol| field.column(symbol)).collect::<Vec<_>>();
    let mut found: Vec<usize> =
        field.radicands.iter().chain(field.switches.all_arguments()).flat_map(columns).collect();
    let can_vanish = |base: &Expr| base.terms().iter().all(|term| !columns(term).is_empty());
    for component in &field.drift {
        component.visit(&mut |part| match part.node() {
            Node::Call(Function::Ln | Function::Log10, _) => found.extend(columns(part)),
            Node::Power([base, power]) if power.factors().0.is_negative() && can_vanish(base) => {
                found.extend(columns(base))
            }
            _ => {}
        });
    }
    found
}

/// The variables that are magnified or on a cycle of gains, and those that feed them.
///
/// They are what is left when those that feed nothing are peeled off.
fn followed(field: &Field) -> Vec<bool> {
    let sources = field.drift.iter().map(|component| {
        let gains = component.terms().iter().filter(|term| !is_loss(term, field));
        gains.flat_map(Expr::symbols).filter_map(|symbol| field.column(&symbol)).collect::<BTreeSet<usize>>()
    });
    let sources: Vec<_> = sources.collect();
    let mut feeds = vec![0_usize; sources.len()];
    sources.iter().flatten().chain(&magnified(field)).for_each(|&source| feeds[source] += 1);
    let mut dead_ends: Vec<usize> = (0..feeds.len()).filter(|&at| feeds[at] == 0).collect();
    while let Some(end) = dead_ends.pop() {
        for &source in &sources[end] {
            feeds[source] -= 1;
            dead_ends.extend((feeds[source] == 0).then_some(source));
        }
    }
    feeds.into_iter().map(|count| count > 0).collect()
}

fn finite_or_zero(value: f64) -> f64 {
    if value.is_finite() { value } else { 0.0 }
}

impl Tolerances {
    pub fn new(field: &Field, settings: &Settings) -> Self {
        let turnover: Vec<Expr> = field.drift.iter().map(magnitude).collect();
        Self {
            rtol: (PER_STEP * settings.rtol).clamp(ROUNDING, LOOSEST),
            atol: vec![FLOOR; turnover.len()],
            given: settings.atol.filter(|atol| *atol > 0.0).map(|atol| (PER_STEP * atol).max(FLOOR)),
            scales: followed(field).into_iter().map(|is_followed| Scale { is_followed, ..Scale::default() }).collect(),
            turnover: Tape::unguarded(turnover.into_iter(), &field.symbols),
        }
    }

    /// Starts afresh after a jump, and returns a first step. `horizon` is the shortest time scale of the model.
    pub fn restart(&mut self, field: &Field, horizon: f64) -> f64 {
        let position = field.position();
        let (mut point, time) = (field.point.clone(), field.symbols.iter().position(|symbol| symbol.is_time()));
        let largest = position.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
        let ceiling = if largest > 0.0 { largest } else { f64::MAX };
        let mut first_step = horizon;
        for link in 0..LINKS {
            for (column, &flow) in self.turnover.evaluate(&point).iter().enumerate() {
                let size = &mut point[field.moving[column]];
                if link == 0 && position[column] != 0.0 && flow > 0.0 {
                    first_step = first_step.min((size.abs() / flow).max(1e-6 * horizon));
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
            scale.expected = if size > 0.0 { size } else { smallest.max(DEPTH * largest) };
            if *value > 0.0 && *value < 0.5 * scale.latest {
                scale.peak = *value;
            }
            scale.is_signed |= *value < -ROUNDING / PER_STEP * scale.peak;
        }
        self.note(&position);
        let first_step = (1e-3 * first_step).max(f64::MIN_POSITIVE);
        self.atol = self.wanted(field, first_step, &[]);
        first_step
    }

    /// Records the sizes that the variables have reached.
    pub fn note(&mut self, position: &[f64]) {
        for (scale, value) in self.scales.iter_mut().zip(position) {
            (scale.peak, scale.latest) = (scale.peak.max(value.abs()), *value);
            if value.abs() > DEPTH.sqrt() * scale.expected {
                scale.expected = 0.0;
            }
        }
    }

    /// `diagonal` is that of the Jacobian, if it is known: a fast variable forgets its rounding errors within a step.
    fn wanted(&mut self, field: &Field, step: f64, diagonal: &[f64]) -> Vec<f64> {
        let flows = self.turnover.evaluate(&field.point);
        let wanted = self.scales.iter().zip(flows).enumerate().map(|(column, (scale, flow))| {
            let memory = diagonal.get(column).map_or(step, |slope| step.min(slope.abs().recip()));
            let resolved = match scale {
                Scale { is_signed: true, .. } => SIGNED_DEPTH * scale.peak,
                Scale { is_followed: true, .. } => DEPTH * field.point[field.moving[column]].abs(),
                _ => DEPTH * scale.peak,
            };
            let own = self.given.unwrap_or(self.rtol * resolved.max(DEPTH * scale.expected));
            own.max(finite_or_zero(ROUNDING * flow * memory)).max(FLOOR)
        });
        wanted.collect()
    }

    /// Renews the tolerances if they no longer suit the field's present point, and returns whether it did.
    pub fn review(&mut self, field: &Field, step: f64, diagonal: &[f64]) -> bool {
        let wanted = self.wanted(field, step, diagonal);
        let is_stale = field.position().iter().zip(&self.atol).zip(&wanted).any(|((value, old), new)| {
            let relative = self.rtol * value.abs();
            !(1.0 / STALE..=STALE).contains(&((relative + new) / (relative + old)))
        });
        if is_stale {
            self.atol = wanted;
        }
        is_stale
    }

    /// Whether `value` is below zero by no more than the solver's own error.
    pub fn is_stray(&self, column: usize, value: f64) -> bool {
        let scale = &self.scales[column];
        value < 0.0 && !scale.is_signed && -value <= (self.atol[column] + ROUNDING * scale.peak) / PER_STEP
    }

    /// Whether `value` is the variable's first to be below zero by more than that.
    pub fn has_sunk(&self, column: usize, value: f64) -> bool {
        value < 0.0 && !self.scales[column].is_signed && !self.is_stray(column, value)
    }

    /// Notes that the model itself has made a variable negative, and returns whether that is news.
    pub fn mark_signed(&mut self, column: usize) -> bool {
        !std::mem::replace(&mut self.scales[column].is_signed, true)
    }

    /// Whether a followed variable has fallen through the bottom of double precision.
    pub fn has_underflowed(&self, column: usize, value: f64) -> bool {
        let scale = &self.scales[column];
        scale.is_followed && scale.peak > UNDERFLOW && value != 0.0 && value.abs() < UNDERFLOW
    }
}
