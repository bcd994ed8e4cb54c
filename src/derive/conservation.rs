//! Conservation laws: the weights w with r·w = 0 for every interaction.

use std::collections::BTreeSet;

use num_traits::{One, Signed, Zero};

use crate::algebra::echelon::{Row, subtract};
use crate::algebra::polynomial::{Budget, Inequality, Work, satisfy};
use crate::algebra::{Echelon, Expr, Rational, Symbol, number};
use crate::base::{StableSort, inserted};
use crate::model::{Model, Side, directions};

/// Steps for the linear programs that turn differences into totals.
const STEPS: u64 = 2_000_000_000;

/// Σ w_i x_i is constant between events.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ConservationLaw {
    /// Whole weights without a common factor, by species.
    pub weights: Vec<(usize, Rational)>,
}

impl ConservationLaw {
    pub fn total(&self, species: &[Symbol]) -> Expr {
        Expr::sum(self.weights.iter().map(|(index, weight)| Expr::symbol(&species[*index]).scaled(weight)))
    }
}

/// A basis of the laws of the mean field, of which as many as possible are totals: they have no negative weight.
pub(crate) fn conservation_laws(model: &Model) -> Vec<ConservationLaw> {
    laws_beside(model, Vec::new())
}

/// The same for the laws that every path keeps.
pub(super) fn pathwise_laws(model: &Model) -> Vec<ConservationLaw> {
    let noisy = model
        .equations
        .iter()
        .filter(|equation| !equation.white.is_empty() || model.red_noise(equation.species).is_some());
    let drawn = model.random_events.iter().flat_map(|random| directions(random.change(model)).into_values());
    laws_beside(model, noisy.map(|equation| vec![(equation.species, Rational::one())]).chain(drawn).collect())
}

/// Those that `changes` keep too.
fn laws_beside(model: &Model, mut changes: Vec<Side>) -> Vec<ConservationLaw> {
    let count = model.species.len();
    let flows = model
        .continuous_equations()
        .filter(|equation| !equation.right.is_zero() && model.red_noise(equation.species).is_none());
    changes.extend(model.mean_field().iter().map(|interaction| interaction.change()));
    changes.extend(flows.map(|equation| vec![(equation.species, Rational::one())]));
    let laws = with_totals(&Echelon::new(changes, count).null_space(count).into_values().collect::<Vec<_>>(), count);
    let mut laws: Vec<_> = laws.into_iter().map(whole_weights).collect();
    laws.stable_sort_by_key(|law| law.weights[0].0);
    laws
}

fn dot(a: &Row, b: &Row) -> Rational {
    a.iter().filter_map(|(column, value)| Some(value * b.get(column)?)).sum()
}

/// Exchanges each difference for a total that keeps the laws independent, so that `E - S - P` becomes `E + C`.
///
/// A total can take the place of a law if its coordinate along that law is not zero. Where no total has such a
/// coordinate, the other laws already span them all.
fn with_totals(basis: &[Row], count: usize) -> Vec<Row> {
    let (mut laws, budget) = (basis.to_vec(), Budget::new(STEPS));
    let mut by_species = vec![Row::new(); count];
    for (index, law) in basis.iter().enumerate() {
        law.iter().for_each(|(species, weight)| drop(by_species[*species].insert(index, weight.clone())));
    }
    // Each difference, with the linear form that takes a combination of `basis` to its coordinate along it.
    let differences = (0..basis.len()).filter(|&index| basis[index].values().any(Signed::is_negative));
    let mut open: Vec<(usize, Row)> = differences.map(|index| (index, inserted([(index, Rational::one())]))).collect();
    while let Some((index, form)) = open.pop() {
        let opposite = inserted(form.iter().map(|(law, value)| (*law, -value)));
        // Any basis is correct, so past the budget a difference stays.
        let find = |form: &Row| least_total(form, basis, &by_species, &budget).ok().flatten();
        let Some(shares) = find(&form).or_else(|| find(&opposite)) else { continue };
        laws[index].clear();
        shares.iter().for_each(|(law, share)| subtract(&mut laws[index], &-share, &basis[*law]));
        let coordinate = dot(&form, &shares);
        for (_, other) in &mut open {
            let overlap = dot(other, &shares);
            if !overlap.is_zero() {
                subtract(other, &(overlap / &coordinate), &form);
            }
        }
    }
    laws
}

/// The shares of `basis` in a total on which `form` is positive. As a vertex of a linear program, its
/// support is minimal.
fn least_total(form: &Row, basis: &[Row], by_species: &[Row], budget: &Budget) -> Work<Option<Row>> {
    // Each law has a species to itself, so no share is negative. A law is of use only to make up for a negative weight.
    let gains =
        |row: &Row| row.iter().filter(|(_, value)| value.is_positive()).map(|(law, _)| *law).collect::<Vec<_>>();
    let (mut laws, mut lacking, mut open) = (BTreeSet::new(), BTreeSet::new(), gains(form));
    while let Some(law) = open.pop() {
        budget.spend(30)?;
        if laws.insert(law) {
            let negative =
                basis[law].iter().filter(|(species, weight)| weight.is_negative() && lacking.insert(**species));
            open.extend(negative.flat_map(|(species, _)| gains(&by_species[*species])));
        }
    }
    budget.spend(100 * laws.len() * lacking.len())?;
    let inequality = |row: &Row, strict: bool| {
        Inequality::new(&laws.iter().map(|law| row.get(law).cloned().unwrap_or_default()).collect::<Vec<_>>(), strict)
    };
    let weights = lacking.iter().map(|species| inequality(&by_species[*species], false));
    let shares = satisfy(&weights.chain([inequality(form, true)]).collect::<Vec<_>>(), laws.len(), budget)?;
    Ok(shares.map(|shares| {
        inserted(laws.into_iter().zip(shares.into_iter().map(Rational::from)).filter(|(_, share)| !share.is_zero()))
    }))
}

fn whole_weights(law: Row) -> ConservationLaw {
    let measure = number::common_measure(law.values());
    let unit = if law.values().next().is_some_and(Signed::is_negative) { -measure } else { measure };
    ConservationLaw { weights: law.into_iter().map(|(species, weight)| (species, weight / &unit)).collect() }
}
