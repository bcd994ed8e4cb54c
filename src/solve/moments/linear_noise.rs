//! The linear-noise approximation along the deterministic path (van Kampen).
//!
//! The covariance C of x obeys dC/dt = J C + C Jᵀ + B/Ω + D from C = 0, or 1 for a red noise. Its entries
//! join the system as variables, so that the one ODE solver does the work.

use std::collections::BTreeMap;

use super::events::carry_moments;
use crate::algebra::{Expr, Symbol};
use crate::derive::System;
use crate::derive::moments::{RandomVariables, SizeBudget, central_indices, central_symbol, check_order};
use crate::error::{Diagnostic, Result};

pub(super) fn random_variables(system: &System) -> RandomVariables {
    let jumping = system
        .reactions
        .iter()
        .flat_map(|reaction| &reaction.change)
        .map(|(variable, _)| *variable)
        .chain(system.environment.variables());
    RandomVariables::new(&system.variables, jumping, &system.flows, &system.events)
}

/// Fails if the system, or one of the named expressions that are `observed`, jumps with a variable that noise reaches.
pub(crate) fn require_differentiable<'a>(
    system: &'a System,
    observed: impl Iterator<Item = (&'a str, &'a Expr)>,
) -> Result<()> {
    let random = random_variables(system);
    let rates = (system.reactions.iter())
        .map(|reaction| (format!("the rate of `{}`", reaction.label), &reaction.rate, reaction.place.clone()));
    let flows = (system.flows.iter())
        .map(|(variable, flow)| (format!("the equation of `{}`", system.name(*variable)), flow, None));
    let observed = observed.map(|(name, column)| (format!("`{name}`"), column, None));
    let assigned = system.events.iter().flat_map(|event| {
        let subject = |target: &Symbol| format!("the value that an event gives to `{target}`");
        event.assignments.iter().map(move |(target, value)| (subject(target), value, event.place.clone()))
    });
    for (subject, formula, place) in rates.chain(flows).chain(observed).chain(assigned) {
        if let Some(function) = random.jump_in(formula) {
            let message =
                format!("{subject} has `{}` of a species, and `lna` needs a differentiable rate", function.name());
            let remedy = "write it with continuous functions, or sample the model with `--method ssa --paths 1000`";
            return Err(Diagnostic::error(message).at(place).fix(remedy).into());
        }
    }
    Ok(())
}

/// The entry of C for two variables that noise reaches.
fn entry(system: &System, i: usize, j: usize) -> Expr {
    Expr::symbol(&central_symbol(&system.variables, &[i.min(j), i.max(j)]))
}

/// ∇f C ∇gᵀ, the covariance of two functions with these gradients.
pub(super) fn covariance(
    system: &System,
    first: &[(usize, Expr)],
    second: &[(usize, Expr)],
    budget: &mut SizeBudget,
) -> Result<Expr> {
    budget.sum(first.iter().flat_map(|(i, a)| second.iter().map(move |(j, b)| a * b * entry(system, *i, *j))))
}

/// `system` with the entries of C after its own variables, each under its `central_symbol`.
///
/// A variable that no noise reaches has none.
pub(crate) fn with_covariance(system: &System) -> Result<System> {
    let (random, mut budget) = (random_variables(system), SizeBudget::default());
    check_order(&random, 2)?;
    let mut diffusion: BTreeMap<(usize, usize), Vec<Expr>> = BTreeMap::new();
    let unit = Expr::from_f64(system.volume).powi(-1);
    for terms in system.environment.processes.iter().chain(&system.burst_diffusion()?.1) {
        let entries = Vec::from_iter(
            terms.iter().flat_map(|term| term.change.iter().map(|(at, net)| (*at, Expr::from_f64(*net) * &term.rate))),
        );
        for (i, a) in &entries {
            for (j, b) in entries.iter().filter(|(j, _)| i <= j) {
                diffusion.entry((*i, *j)).or_default().push(budget.admit(a * b)?);
            }
        }
    }
    for reaction in system.reactions.iter().filter(|reaction| reaction.bursts.is_empty()) {
        for (at, (i, a)) in reaction.change.iter().enumerate() {
            for (j, b) in &reaction.change[at..] {
                let term = budget.admit(Expr::from_f64(a * b) * &unit * &reaction.rate)?;
                diffusion.entry((*i, *j)).or_default().push(term);
            }
        }
    }
    let jacobian: Vec<_> = system.drift.iter().map(|component| random.gradient(component)).collect();
    let product = |i: usize, j: usize| jacobian[i].iter().map(move |(k, derivative)| derivative * entry(system, *k, j));
    let (mut whole, indices) = (system.clone(), central_indices(&random.indices(), 2));
    for index in &indices {
        let (i, j) = (index[0], index[1]);
        let terms = product(i, j).chain(product(j, i)).chain(diffusion.remove(&(i, j)).unwrap_or_default());
        whole.add_variable(central_symbol(&system.variables, index), budget.sum(terms)?);
        whole.initial[whole.variables.len() - 1] = system.initial_moment(index);
    }
    whole.events = carry_moments(system, &random, &indices, &mut budget)?;
    Ok(whole)
}
