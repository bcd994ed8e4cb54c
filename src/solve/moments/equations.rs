//! The ODE that each method solves, and the columns of the result in its variables.

use super::events::{carry_moments, refusal};
use super::linear_noise::{covariance, random_variables, require_differentiable, with_covariance};
use crate::algebra::Expr;
use crate::derive::moments::{Hierarchy, SizeBudget, central_symbol};
use crate::derive::{Closure, Reaction, System};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::solve::Settings;
use crate::solve::statistics::Moments;

pub(super) struct Equations {
    /// The means under the names of the variables, and then the central moments.
    pub system: System,
    /// By column.
    pub means: Vec<Expr>,
    /// For the pairs of columns that a summary keeps, in its order.
    pub covariances: Vec<Expr>,
    /// The reactions whose rate at the mean is what the equations take for their mean rate.
    pub reactions: Vec<Reaction>,
    /// The closure, if one was needed.
    pub closure: Option<Closure>,
}

/// The species and the observed expressions.
fn columns(system: &System, observables: &[Expr]) -> Vec<Expr> {
    system.variables[..system.names.len()].iter().map(Expr::symbol).chain(observables.iter().cloned()).collect()
}

impl Equations {
    pub fn linear_noise(system: &System, observables: &[Expr], settings: &Settings) -> Result<Self> {
        let (random, means) = (random_variables(system), columns(system, observables));
        require_differentiable(system, settings.names().zip(&means))?;
        let whole = with_covariance(system)?;
        let gradients: Vec<_> = means.iter().map(|column| random.gradient(column)).collect();
        let mut budget = SizeBudget::default();
        let covariances =
            Moments::pairs(settings).map(|(a, b)| covariance(system, &gradients[a], &gradients[b], &mut budget));
        let covariances = covariances.collect::<Result<_>>()?;
        Ok(Self { system: whole, means, covariances, reactions: system.reactions.to_vec(), closure: None })
    }

    pub fn closed(
        model: &Model,
        system: &System,
        observables: &[Expr],
        settings: &Settings,
        (order, closure): (usize, Closure),
    ) -> Result<Self> {
        if order < 2 {
            let message = format!("a deviation needs `--order` 2 or more, and it is {order}");
            return Err(Error::usage(message, "leave it out, or use `--method ode` for the means alone"));
        }
        let mut hierarchy = Hierarchy::with_values(model, system, order, closure)?;
        let indices = hierarchy.central_indices();
        let events = carry_moments(system, &hierarchy.random, &indices, &mut hierarchy.budget)?;
        let is_linear = |expr: &Expr| hierarchy.random.degree(expr).is_some_and(|degree| degree <= 1);
        for event in &system.events {
            if let Some((target, _)) = event.assignments.iter().find(|(_, value)| !is_linear(value)) {
                return Err(refusal(
                    event,
                    format!("an event gives `{target}` a value that is not linear in the species"),
                ));
            }
        }
        let reactions = system.reactions.iter().filter(|reaction| is_linear(&reaction.rate)).cloned().collect();

        let moments = (0..system.variables.len()).map(|variable| vec![variable]).chain(indices.iter().cloned());
        let mut formulas = moments.map(|index| hierarchy.rate_of_change(&index)).collect::<Result<Vec<_>>>()?;
        let (size, mut series) = (formulas.len(), Vec::new());
        for (name, column) in settings.names().zip(columns(system, observables)) {
            let expansion = hierarchy.series(&column, &format!("`{name}`"), None)?;
            formulas.push(hierarchy.expectation(&expansion, &[])?);
            series.push(expansion);
        }
        for (a, b) in Moments::pairs(settings) {
            formulas.push(hierarchy.covariance(&series[a], &series[b])?);
        }
        let higher = hierarchy.close(&mut formulas)?;
        if let Some((index, _)) = higher.iter().find(|(_, value)| value.is_none()) {
            let moment = central_symbol(&system.variables, index);
            return Err(Error::model(
                format!("the equations up to order {order} do not close: they need the central moment `{moment}`"),
                "use `--closure normal` or `--closure lognormal`",
            ));
        }
        if closure == Closure::Lognormal {
            require_positive_start(system, higher.iter().flat_map(|(index, _)| index.iter().copied()))?;
        }

        let covariances = formulas.split_off(size + series.len());
        let means = formulas.split_off(size);
        let central = formulas.split_off(system.variables.len());
        let mut whole = system.with_drift(formulas);
        for (index, derivative) in indices.iter().zip(central) {
            whole.add_variable(central_symbol(&system.variables, index), derivative);
            whole.initial[whole.variables.len() - 1] = system.initial_moment(index);
        }
        whole.events = events;
        let closure = (!higher.is_empty() || hierarchy.is_truncated).then_some(closure);
        Ok(Self { system: whole, means, covariances, reactions, closure })
    }
}

fn require_positive_start(system: &System, mut variables: impl Iterator<Item = usize>) -> Result<()> {
    let Some(variable) = variables.find(|&variable| system.initial[variable] <= 0.0) else { return Ok(()) };
    let (name, start) = (&system.variables[variable], system.initial[variable]);
    Err(Error::model(
        format!("the lognormal closure needs a positive mean of `{name}`, which starts at {start}"),
        "start it above zero with `--set`, or use `--closure normal`",
    ))
}
