//! The Wiener processes whose directions change with the state, and the variables that they cannot take below zero.

use std::collections::BTreeSet;

use super::boundary::Floor;
use super::channels::Populations;
use crate::algebra::{Expr, Function, Node, Substitution};
use crate::derive::{Reaction, System};
use crate::error::{Diagnostic, Result};

/// A commutator under this share of its two terms is their rounding.
const ROUNDING: f64 = 1e-9;

/// Those of white noise, of red noise and of bursts.
///
/// A step may overshoot to where an amplitude is the root of a negative number, as in `sqrt(X*(1 - X))`. It is 0 there.
pub(super) fn processes(system: &System, populations: &Populations) -> Result<Vec<Vec<Reaction>>> {
    fn truncated(amplitude: &Expr) -> Expr {
        let parts = Vec::from_iter(amplitude.operands().iter().map(truncated));
        match amplitude.node() {
            Node::Power([base, exponent]) if exponent.as_integer().is_none() && base.to_f64().is_none() => {
                Expr::call(Function::Max, [parts[0].clone(), Expr::zero()]).pow(&parts[1])
            }
            _ => amplitude.with_operands(parts),
        }
    }
    let mut processes = [system.environment.processes.clone(), system.burst_diffusion()?.1].concat();
    for term in processes.iter_mut().flatten() {
        term.rate = truncated(&populations.gated_rate(system, term));
    }
    Ok(processes)
}

/// By variable. One that only its own equation moves stays above zero if its noise vanishes there and its flow does not lead out.
pub(super) fn floors(system: &System) -> Vec<Floor> {
    let mut floors =
        Vec::from_iter(system.continuous.iter().map(|&is_real| if is_real { Floor::None } else { Floor::Absorbing }));
    let terms = || system.environment.processes.iter().flatten();
    let shared = system.reactions.iter().chain(terms().filter(|term| term.change.len() > 1));
    let shared: BTreeSet<usize> =
        terms().next().map(|_| shared.flat_map(|all| &all.change).map(|(at, _)| *at).collect()).unwrap_or_default();
    let at_zero =
        |expr: &Expr, at: usize| expr.substitute(&Substitution::from([(system.variables[at].clone(), Expr::zero())]));
    let amplitudes = |at: usize| terms().filter(move |term| term.change[0].0 == at).map(|term| &term.rate);
    let mut kept: BTreeSet<usize> = terms().map(|term| term.change[0].0).filter(|at| !shared.contains(at)).collect();
    kept.retain(|&at| system.initial[at] >= 0.0 && amplitudes(at).all(|amplitude| at_zero(amplitude, at).is_zero()));
    while !kept.is_empty() {
        let (count, signs) =
            (kept.len(), Populations::of(system).with(kept.iter().map(|&at| system.variables[at].clone())));
        kept.retain(|&at| {
            system
                .flows
                .iter()
                .filter(|(own, _)| *own == at)
                .all(|(_, flow)| signs.keep_non_negative(&at_zero(flow, at)))
        });
        if kept.len() == count {
            break;
        }
    }
    for at in kept {
        let is_proportional =
            amplitudes(at).all(|amplitude| at_zero(&amplitude.derivative(&system.variables[at]), at).is_finite());
        floors[at] = if is_proportional { Floor::Unreachable } else { Floor::Reachable };
    }
    floors
}

/// A warning if two processes do not commute: (G_j·∇)G_k ≠ (G_k·∇)G_j at a point in general position near the start.
pub(super) fn commutation_warning(system: &System, processes: &[Vec<Reaction>]) -> Option<Diagnostic> {
    let positions = system.positions();
    let value = |expr: &Expr| {
        let value_of = |name: &str| {
            let at = positions.get(&crate::algebra::Symbol::new(name)).copied();
            let offset = 0.1 + 0.2 * (at.unwrap_or(0) as f64 * std::f64::consts::SQRT_2).fract();
            Some(at.map_or(offset, |at| {
                if system.initial[at] == 0.0 { offset } else { system.initial[at] * (1.0 - offset) }
            }))
        };
        expr.evaluate(&value_of).unwrap_or(0.0)
    };
    // By variable: each process that moves it, and how far.
    let mut movers = vec![Vec::new(); system.variables.len()];
    for (process, term) in processes.iter().enumerate().flat_map(|(at, terms)| terms.iter().map(move |term| (at, term)))
    {
        term.change.iter().for_each(|&(variable, net)| movers[variable].push((process, net * value(&term.rate))));
    }
    let mut commutators = std::collections::BTreeMap::<[usize; 3], (f64, f64, &Reaction)>::new();
    for (k, term) in processes.iter().enumerate().flat_map(|(at, terms)| terms.iter().map(move |term| (at, term))) {
        for (by, slope) in term.rate.gradient(&|symbol| positions.get(symbol).copied()) {
            let slope = value(&slope);
            for &(j, speed) in movers[by].iter().filter(|(j, _)| *j != k) {
                for &(variable, net) in &term.change {
                    let (sum, size, _) = commutators.entry([j.min(k), j.max(k), variable]).or_insert((0.0, 0.0, term));
                    let part = net * slope * speed;
                    (*sum, *size) = (*sum + if j < k { part } else { -part }, *size + part.abs());
                }
            }
        }
    }
    let (.., term) = commutators.into_values().find(|(sum, size, _)| sum.abs() > ROUNDING * size)?;
    let message = "this noise does not commute with another, so `milstein` has only the strong order 1/2 of `em`";
    Some(
        Diagnostic::warning(message)
            .at(term.place.clone())
            .fix("means and variances are still right, and `--method srk` finds them sooner"),
    )
}
