//! Keeps a step from passing over a smooth pulse in time.
//!
//! Error control sees only the points that it samples. So no function of the time
//! may cover more than a share of its whole range in one step, by interval arithmetic.

use std::collections::HashSet;

use super::field::{Field, while_taken};
use crate::algebra::{Expr, Function, Node, Symbol};
use crate::solve::events::{Bounds, Interval};

/// The share of its range over the whole run that a function may cover in one step.
const SHARE: f64 = 0.25;
/// The range of an exponential may be far overestimated, so it counts as at most 1 plus this many times its value.
const GROWTH: f64 = 100.0;
/// The shortest step that is imposed, relative to the time.
const SHORTEST: f64 = 1e-12;

/// One look at the ranges may serve for this many steps.
const AHEAD: f64 = 16.0;

#[derive(Clone)]
pub(crate) struct Forcing {
    features: Bounds,
    is_exponential: Vec<bool>,
    /// The time and the variables that run like it, by their place in a point, with their speeds.
    clocks: Vec<(usize, f64)>,
    span: (f64, f64),
    /// If no feature reads a variable that moves: the time up to which every step is known to be safe.
    safe_until: Option<f64>,
}

/// Whether it changes only where a condition or a whole part does.
pub(in crate::solve) fn is_piecewise_constant(expr: &Expr) -> bool {
    match expr.node() {
        Node::Call(Function::If, parts) => parts[1..].iter().all(is_piecewise_constant),
        Node::Call(function, _) if function.is_whole() => true,
        _ => expr.as_symbol().is_none() && expr.operands().iter().all(is_piecewise_constant),
    }
}

/// Whether `expr` reads a clock. Each function and power in it that does joins `features`, with whether it is an exponential.
///
/// The `still` symbols change only in events.
fn collect(expr: &Expr, [clocks, still]: [&HashSet<&Symbol>; 2], features: &mut Vec<(Expr, bool)>) -> bool {
    let (mut is_timed, start, mut gates) = (false, features.len(), Vec::new());
    let is_gate = |factor: &Expr| {
        is_piecewise_constant(factor) || !factor.any(&|part| part.as_symbol().is_some_and(|name| !still.contains(name)))
    };
    for (position, operand) in expr.operands().iter().enumerate() {
        let first = features.len();
        if collect(operand, [clocks, still], features) {
            is_timed = true;
        } else if matches!(expr.node(), Node::Product(_)) && is_gate(operand) {
            gates.push(operand.clone());
        }
        features[first..].iter_mut().for_each(|(feature, _)| *feature = while_taken(expr, position, feature));
    }
    // A factor such as `(t > 1) - (t > 2)` switches the others off, as an `if` would.
    for gate in gates.iter().filter(|gate| gate.to_f64().is_none()) {
        for (feature, _) in &mut features[start..] {
            *feature = Expr::call(Function::If, [gate.clone(), feature.clone(), Expr::zero()]);
        }
    }
    if is_timed && matches!(expr.node(), Node::Call(..) | Node::Power(_)) {
        features.push((expr.clone(), matches!(expr.node(), Node::Call(Function::Exp, _))));
    }
    is_timed || expr.as_symbol().is_some_and(|symbol| clocks.contains(symbol))
}

impl Forcing {
    /// `None` if the drift has no function of the time.
    pub(super) fn of_field(field: &Field, span: (f64, f64)) -> Option<Self> {
        let steady = field.moving.iter().filter_map(|&at| Some((at, field.right_side.steady_rate(at)?)));
        let clocks: Vec<(usize, f64)> =
            steady.chain([(field.symbols.iter().position(Symbol::is_time)?, 1.0)]).collect();
        let time = clocks[clocks.len() - 1].0;
        let is_still = |at: &usize| field.column(&field.symbols[*at]).is_none() && field.lagged().all(|lag| lag != *at);
        let still = (0..time).filter(is_still).map(|at| &field.symbols[at]).collect();
        let is_clock = |at: &usize| clocks.iter().any(|(clock, _)| clock == at);
        let others = Vec::from_iter(field.moving.iter().copied().filter(|at| !is_clock(at)).chain(field.lagged()));
        let forcing = Self::new(field.right_side.formulas(), (&field.symbols, &still), clocks, span)?;
        let is_foreseeable = !others.into_iter().any(|at| forcing.features.reads(at));
        Some(Self { safe_until: is_foreseeable.then_some(f64::NEG_INFINITY), ..forcing })
    }

    /// `None` if no formula has a function of the `clocks`, which are given by their place in `symbols` and their speed.
    ///
    /// A factor in the `still` symbols counts with the value that it has in the point of a step.
    pub fn new<'a>(
        formulas: impl IntoIterator<Item = &'a Expr>,
        (symbols, still): (&[Symbol], &HashSet<&Symbol>),
        clocks: Vec<(usize, f64)>,
        span: (f64, f64),
    ) -> Option<Self> {
        let running = clocks.iter().map(|&(at, _)| &symbols[at]).collect();
        let mut features = Vec::new();
        for formula in formulas {
            collect(formula, [&running, still], &mut features);
        }
        features.sort();
        features.dedup();
        let (features, is_exponential): (Vec<Expr>, Vec<bool>) = features.into_iter().unzip();
        (!features.is_empty()).then(|| Self {
            features: Bounds::new(&features, symbols),
            is_exponential,
            clocks,
            span,
            safe_until: None,
        })
    }

    /// Forgets what it has seen ahead, after a jump.
    pub fn restart(&mut self) {
        self.safe_until = self.safe_until.map(|_| f64::NEG_INFINITY);
    }

    /// `step`, halved until it is safe from `point`, whose time is `t`.
    pub fn safe_step(&mut self, point: &[f64], t: f64, mut step: f64) -> f64 {
        if self.safe_until.is_some_and(|until| t + step <= until) {
            return step;
        }
        let arguments = self.features.arguments_mut();
        arguments.iter_mut().zip(point).for_each(|(argument, &value)| *argument = Interval::point(value));
        let now: Vec<Interval> = self.features.run().collect();
        let whole = self.widths(point, self.span.0 - t, self.span.1 - t);
        let is_too_long = |forcing: &mut Self, step: f64, growth: f64| {
            let mut widths = forcing.widths(point, 0.0, step).into_iter().enumerate();
            let cap = |at: usize| if forcing.is_exponential[at] { 1.0 + growth * now[at].high } else { f64::INFINITY };
            widths.any(|(at, width)| width > SHARE * whole[at].min(cap(at)))
        };
        if self.safe_until.is_some() && !is_too_long(self, AHEAD * step, 0.0) {
            self.safe_until = Some(t + AHEAD * step);
            return step;
        }
        while step > SHORTEST * t.abs().max(SHORTEST * self.span.1) && is_too_long(self, step, GROWTH) {
            step /= 2.0;
        }
        step
    }

    /// How much each feature may vary between two offsets from the present time.
    fn widths(&mut self, point: &[f64], from: f64, to: f64) -> Vec<f64> {
        for &(at, speed) in &self.clocks {
            let now = point[at];
            self.features.arguments_mut()[at] = Interval::between(now + speed * from, now + speed * to);
        }
        self.features.run().map(Interval::width).collect()
    }
}
