//! The linear-noise approximation along the deterministic path (van Kampen).
//!
//! The covariance C of x obeys dC/dt = J C + C Jᵀ + B/Ω from C = 0. Its entries
//! join the system as variables, so that the one ODE solver does the work.

use std::collections::BTreeMap;

use super::estimate::{Cell, Estimate};
use crate::algebra::{Expr, Symbol};
use crate::analysis::phase::Course;
use crate::derive::System;
use crate::error::{Error, Result};
use crate::model::Event;

/// The covariance has about half the square of this many entries.
const MOST_VARIABLES: usize = 30;

/// The rows of a sparse matrix of derivatives.
type Gradients = Vec<Vec<(usize, Expr)>>;

/// The entry of ΩC. No name in a model has a space.
fn entry(i: usize, j: usize) -> Symbol {
    Symbol::new(&format!("covariance {} {}", i.min(j) + 1, i.max(j) + 1))
}

fn pairs(count: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count).flat_map(move |i| (i..count).map(move |j| (i, j)))
}

fn gradients(system: &System, expressions: &[Expr]) -> Gradients {
    let positions = system.positions();
    expressions.iter().map(|expr| expr.gradient(&|symbol| positions.get(symbol).copied())).collect()
}

/// An event x → g(x) at a fixed time takes C to G C Gᵀ, with G the Jacobian of g.
fn carry_covariance(system: &System, event: &Event) -> Result<Event> {
    if system.variables.iter().any(|variable| event.trigger.expression().contains(variable)) {
        return Err(Error::model("an event depends on the state, so its time differs from path to path", "remove it"));
    }
    let new_value = |variable: &Symbol| {
        let assigned = event.assignments.iter().find(|(target, _)| target == variable);
        assigned.map_or_else(|| Expr::symbol(variable), |(_, value)| value.clone())
    };
    let rows = gradients(system, &system.variables.iter().map(new_value).collect::<Vec<_>>());
    let mut carried = event.clone();
    for (i, j) in pairs(rows.len()) {
        let terms =
            rows[i].iter().flat_map(|(k, a)| rows[j].iter().map(move |(l, b)| a * b * Expr::symbol(&entry(*k, *l))));
        let value = Expr::sum(terms);
        if value != Expr::symbol(&entry(i, j)) {
            carried.assignments.push((entry(i, j), value));
        }
    }
    Ok(carried)
}

fn with_covariance(system: &System) -> Result<System> {
    let mut diffusion: BTreeMap<(usize, usize), Vec<Expr>> = BTreeMap::new();
    for reaction in system.reactions.iter() {
        for ((i, a), (j, b)) in reaction.change.iter().flat_map(|a| reaction.change.iter().map(move |b| (a, b))) {
            diffusion.entry((*i, *j)).or_default().push(Expr::from_f64(a * b) * &reaction.rate);
        }
    }
    let jacobian = gradients(system, &system.drift);
    let product =
        |i: usize, j: usize| jacobian[i].iter().map(move |(k, derivative)| derivative * Expr::symbol(&entry(*k, j)));
    let mut whole = system.clone();
    for (i, j) in pairs(system.variables.len()) {
        whole.variables.push(entry(i, j));
        whole
            .drift
            .push(Expr::sum(product(i, j).chain(product(j, i)).chain(diffusion.remove(&(i, j)).unwrap_or_default())));
        whole.initial.push(0.0);
        whole.continuous.push(true);
    }
    whole.events = system.events.iter().map(|event| carry_covariance(system, event)).collect::<Result<_>>()?;
    Ok(whole)
}

/// Fails, with the reason, where the approximation does not apply.
pub(super) fn linear_noise(system: &System, times: &[f64]) -> Result<Estimate> {
    let species = system.names.len();
    if system.variables.len() > MOST_VARIABLES {
        return Err(Error::model(format!("it is solved for at most {MOST_VARIABLES} species"), "use a smaller model"));
    }
    let whole = with_covariance(system)?;
    let positions = whole.positions();
    let kept: Vec<usize> = (0..species).chain((0..species).map(|index| positions[&entry(index, index)])).collect();
    let course = Course::at(&whole, &whole.initial, times, &kept);
    if let Some(error) = course.failure {
        return Err(error);
    }
    let (means, variances) = course.columns.split_at(species);
    let cell = |(mean, variance): (&f64, &f64)| Cell {
        mean: *mean,
        deviation: (variance.max(0.0) / system.volume).sqrt(),
        kurtosis: 3.0,
    };
    let cells = means.iter().zip(variances).map(|(means, variances)| means.iter().zip(variances).map(cell).collect());
    Ok(Estimate { cells: cells.collect(), paths: None })
}
