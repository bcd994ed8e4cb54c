//! Equalities that the state passes through between two looks.
//!
//! `X == 3` holds for an instant, which a step does not land on. So each equality has *marks*: the sides
//! of it, and the jumps inside it. Where a mark differs between two points, the line between them is searched.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::Domain;
use crate::algebra::{Expr, Function, Symbol};
use crate::compile::Tape;
use crate::derive::System;
use crate::model::Event;

/// Halvings after which a variable that still changes sign is tried at 0, where doubles are too dense to get by halving.
const NEAR_ZERO: usize = 60;
/// Halvings after which two points count as neighbours.
const DEEPEST: usize = 160;

/// The time, and the variables that change continuously.
pub(super) fn moving(system: &System, domain: Domain) -> HashSet<Symbol> {
    let mut variables: Vec<usize> = system.flows.iter().map(|(variable, _)| *variable).collect();
    if domain != Domain::Counts {
        variables.extend(system.environment.variables());
        let others = system.drift.others();
        variables.extend((0..others.len()).filter(|&variable| !others[variable].is_zero()));
        variables.extend(system.reactions.iter().flat_map(|reaction| &reaction.change).map(|(variable, _)| *variable));
    }
    variables.extend(system.lags.iter().map(|lag| lag.variable));
    variables
        .extend(system.constraints.iter().flat_map(|constraint| &constraint.change).map(|(variable, _)| *variable));
    variables.into_iter().map(|variable| system.variables[variable].clone()).chain([Symbol::time()]).collect()
}

/// Whether an event sets something on which the motion of a noiseless variable in its trigger depends.
pub(super) fn steers(system: &System, domain: Domain, event: &Event, positions: &HashMap<Symbol, usize>) -> bool {
    let read = event.trigger.expression().symbols().into_iter().filter_map(|symbol| positions.get(&symbol).copied());
    read.filter(|&variable| domain == Domain::Reals || system.continuous[variable]).any(|variable| {
        let mut others = event.assignments.iter().filter(|(target, _)| *target != system.variables[variable]);
        others.any(|(target, _)| system.drift[variable].contains(target))
    })
}

/// `condition` with `a >= b and a <= b` as `a == b`, and `a > b or a < b` as `a != b`. They too turn for only an instant.
pub(super) fn with_equalities(condition: &Expr) -> Expr {
    use Function::{And, Equal, Greater, GreaterEqual, Less, LessEqual, NotEqual, Or};
    condition.replace(&mut |part| {
        let (join, [first, second]) = part.as_call()? else { return None };
        let ((one, sides), (other, same)) = (first.as_call()?, second.as_call()?);
        let equality = match (join, one, other) {
            (And, GreaterEqual, LessEqual) | (And, LessEqual, GreaterEqual) => Equal,
            (Or, Greater, Less) | (Or, Less, Greater) => NotEqual,
            _ => return None,
        };
        (sides == same).then(|| Expr::call(equality, sides))
    })
}

/// The two sides of each `==` and `!=` in a condition.
pub(super) fn equalities(condition: &Expr) -> Vec<&[Expr]> {
    let mut found = Vec::new();
    condition.visit(&mut |part| {
        if let Some((Function::Equal | Function::NotEqual, sides)) = part.as_call() {
            found.push(sides);
        }
    });
    found
}

pub(super) fn reads(sides: &[Expr], symbols: &HashSet<Symbol>) -> bool {
    sides.iter().any(|side| side.any(&|part| part.as_symbol().is_some_and(|symbol| symbols.contains(symbol))))
}

/// The marks of the equalities that read something in `moving`. Each is a whole number.
///
/// An equality in the time alone needs none: its moments are known beforehand.
pub(super) fn marks<'a>(conditions: impl Iterator<Item = &'a Expr>, moving: &HashSet<Symbol>) -> Vec<Expr> {
    let has_variable = |sides: &[Expr]| sides.iter().flat_map(Expr::symbols).any(|symbol| !symbol.is_time());
    let mut marks = BTreeSet::new();
    for sides in conditions.flat_map(equalities).filter(|sides| reads(sides, moving) && has_variable(sides)) {
        marks.extend([Function::Less, Function::Greater].map(|function| Expr::call(function, sides)));
        for side in sides {
            side.visit(&mut |part| {
                if part.as_call().is_some_and(|(function, arguments)| function.is_whole() && reads(arguments, moving)) {
                    marks.insert(part.clone());
                }
            });
        }
    }
    marks.into_iter().collect()
}

/// The variables and then the time, with the marks there.
struct Sample {
    point: Vec<f64>,
    marks: Vec<u64>,
}

/// The points of a line at which a mark has just changed, in order.
pub(super) struct Crossings<'a> {
    marks: &'a mut Tape,
    from: Sample,
    /// The ends of the stretches that are left, the nearest last, each with the halvings that led to it.
    ends: Vec<(Sample, usize)>,
}

fn sample(marks: &mut Tape, point: Vec<f64>) -> Sample {
    // Adding zero turns −0 into 0.
    Sample { marks: marks.evaluate(&point).iter().map(|mark| (mark + 0.0).to_bits()).collect(), point }
}

impl<'a> Crossings<'a> {
    pub fn new(marks: &'a mut Tape, from: &[f64], to: &[f64]) -> Self {
        Self { from: sample(marks, from.to_vec()), ends: vec![(sample(marks, to.to_vec()), 0)], marks }
    }
}

impl Iterator for Crossings<'_> {
    type Item = Vec<f64>;

    fn next(&mut self) -> Option<Vec<f64>> {
        loop {
            let (to, halvings) = self.ends.pop()?;
            let has_changed = to.marks != self.from.marks;
            if has_changed && halvings < DEEPEST {
                let between = |(&a, &b): (&f64, &f64)| {
                    if halvings >= NEAR_ZERO && a.min(b) < 0.0 && a.max(b) > 0.0 { 0.0 } else { a.midpoint(b) }
                };
                let middle: Vec<f64> = self.from.point.iter().zip(&to.point).map(between).collect();
                if middle != self.from.point && middle != to.point {
                    self.ends.extend([(to, halvings + 1), (sample(self.marks, middle), halvings + 1)]);
                    continue;
                }
            }
            self.from = to;
            if has_changed {
                return Some(self.from.point.clone());
            }
        }
    }
}
