//! Equilibria in numbers, as an outline.

use super::outline::{Item, Outline, conserved, continuum_title, count, short};
use crate::algebra::{Expr, Symbol, number};
use crate::analysis::{Continuum, Equilibria, Equilibrium, Grounds, Kind};
use crate::model::Model;

/// A fraction with more bits than this says no more than its decimal.
const SHORT_BITS: u64 = 20;

impl Outline {
    pub fn of_equilibria(model: &Model, found: &Equilibria) -> Self {
        let symbols = model.symbols();
        let points = count(found.points.len(), "isolated equilibrium", "isolated equilibria");
        let summary = match found.continua.len() {
            0 if found.complete => format!("{points}. The list is complete."),
            0 => format!("{points} found. The list may not be complete."),
            continua => {
                format!("{points}, and {} whose points are not isolated.", count(continua, "continuum", "continua"))
            }
        };
        let mut opening = vec![Item::Prose(summary)];
        opening.extend(conserved(&found.conserved));
        opening.extend(found.notes.iter().cloned().map(Item::Prose));
        opening.extend(settled(found, &symbols));
        let mut parts = vec![("Non-negative equilibria".to_owned(), opening)];
        parts.extend(
            found.points.iter().zip(1..).map(|(point, number)| equilibrium(point, number, &symbols, found.volume)),
        );
        parts.extend(found.continua.iter().map(|found| continuum(found, &symbols)));
        parts.push((format!("Coexistence: {}", found.permanence.name()), vec![Item::Prose(grounds(found))]));
        Self(parts)
    }
}

/// Where the ODE settles, if the list leaves that open.
fn settled(found: &Equilibria, symbols: &[Symbol]) -> Option<Item> {
    let state = found.settled.as_ref()?;
    match found.points.iter().position(|point| point.state == *state) {
        Some(_) if found.complete => None,
        Some(index) => {
            Some(Item::Prose(format!("From the model's start, the ODE settles to equilibrium {}.", index + 1)))
        }
        None => Some(values("from the model's start, the ODE settles to", symbols, state)),
    }
}

fn values(label: &'static str, symbols: &[Symbol], state: &[f64]) -> Item {
    Item::Values(label, symbols.iter().zip(state).map(|(symbol, value)| (symbol.clone(), *value, None)).collect())
}

/// Why the verdict on permanence is what it is.
pub(super) fn grounds(found: &Equilibria) -> String {
    match &found.grounds {
        Grounds::Exponents(exponents) => {
            let factors = found.species.iter().zip(exponents).filter(|(_, power)| **power != 0.0);
            let powers: Vec<String> = factors.map(|(name, power)| format!("{name}^{}", short(*power))).collect();
            format!("The orbits are bounded, and {} is an average Lyapunov function.", powers.join(" * "))
        }
        Grounds::StableBoundary(index) => format!("Equilibrium {} is stable, and lacks a species.", index + 1),
        Grounds::Lacking(reason) => (*reason).to_owned(),
    }
}

fn equilibrium(point: &Equilibrium, number: usize, symbols: &[Symbol], volume: f64) -> (String, Vec<Item>) {
    let is_telling = |value: &Expr| {
        value.as_number().is_some_and(|value| {
            number::decimal(&num_traits::abs(value.clone())).is_none() && number::bits(value) <= SHORT_BITS
        })
    };
    let exact = |species: usize| Some(point.exact.as_ref()?[species].clone()).filter(is_telling);
    let state =
        point.state.iter().enumerate().map(|(species, value)| (symbols[species].clone(), *value, exact(species)));
    let mut items = vec![Item::Values("state", state.collect())];
    if point.out_of_reach {
        items.push(Item::Prose("A pole of a rate lies between the model's start and this state.".to_owned()));
    }
    if !point.eigenvalues.is_empty() {
        items.push(Item::Eigenvalues(point.eigenvalues.clone()));
    }
    let rates: Vec<_> =
        point.invasion_rates.iter().map(|(species, rate)| (symbols[*species].clone(), *rate, None)).collect();
    if !rates.is_empty() {
        items.push(Item::Values("invasion rates", rates));
    }
    items.extend(point.lyapunov.iter().map(|function| {
        let species = function.species.iter().map(|&species| symbols[species].clone()).collect();
        Item::Matrix("matrix of a quadratic Lyapunov function".to_owned(), species, function.matrix.clone())
    }));
    let label = format!("linear-noise covariance at volume {}", short(volume));
    items.extend(point.covariance.as_ref().map(|covariance| {
        let kept: Vec<usize> = (0..symbols.len()).filter(|&at| !covariance[(at, at)].is_nan()).collect();
        let species = kept.iter().map(|&at| symbols[at].clone()).collect();
        Item::Matrix(label, species, covariance.select_rows(&kept).select_columns(&kept))
    }));
    let separator = if matches!(point.kind, Kind::Node | Kind::Focus | Kind::Saddle) { "" } else { "," };
    let reach = if point.out_of_reach { ", out of reach" } else { "" };
    (format!("Equilibrium {number}: {}{separator} {}{reach}", point.stability.name(), point.kind.name()), items)
}

fn continuum(continuum: &Continuum, symbols: &[Symbol]) -> (String, Vec<Item>) {
    let equations: Vec<_> =
        continuum.equations.iter().map(|(species, value)| (Expr::symbol(&symbols[*species]), value.clone())).collect();
    let mut items = Vec::from_iter((!equations.is_empty()).then_some(Item::Equations("where", equations)));
    if !continuum.conditions.is_empty() {
        items.push(Item::Conditions("and", continuum.conditions.clone()));
    }
    items.push(values("through", symbols, &continuum.point));
    let is_curve = continuum.dimension == 1 && !continuum.is_flat;
    (if is_curve { "A curve of equilibria".to_owned() } else { continuum_title(continuum.dimension) }, items)
}
