//! The terms of the equations to interactions.

use std::collections::HashMap;

use num_traits::{Signed, Zero};

use super::factors::{Factorizer, positive_part, sealed, unseal};
use super::joins::{Stoichiometry, TermTable};
use super::steps::{Evidence, ReactionOrder, covers, in_units};
use super::{NetRate, Remarks};
use crate::algebra::{Expr, Symbol, number};
use crate::base::limits;
use crate::error::{Diagnostic, Place, Result};
use crate::model::{Interaction, Model, RateLaw, Side, add_count};

impl Model {
    /// The equations of all species but the continuous ones.
    pub(super) fn equation_rates(&self) -> Result<Vec<NetRate>> {
        let mut count = self.interactions.len() as f64;
        let counted = self.equations.iter().filter(|equation| !self.is_flow(equation));
        let rates = counted.map(|equation| {
            count += equation.right.term_bound();
            if count > limits::INTERACTIONS as f64 {
                let message =
                    format!("the equations give more interactions than the limit of {}", limits::INTERACTIONS);
                let error = Diagnostic::error(message).at(equation.place.clone());
                return Err(error.fix("use fewer or smaller equations").into());
            }
            let change = vec![(equation.species, number::integer(1))];
            Ok(NetRate {
                rate: self.bracketed(equation).clone(),
                change,
                is_equation: true,
                place: equation.place.clone(),
            })
        });
        rates.collect()
    }

    pub(super) fn equation_steps(
        &self,
        rates: &[NetRate],
        terms: Vec<Result<Vec<Expr>>>,
        factors: &mut Factorizer<'_>,
        remarks: &mut Remarks,
    ) -> Result<Vec<Interaction>> {
        let Some(first) = rates.first() else { return Ok(Vec::new()) };
        let (order, positions) = (self.order(), self.positions());
        let (mut table, mut places) = (TermTable::default(), HashMap::new());
        for (net, terms) in rates.iter().zip(terms) {
            let terms = terms.map_err(|error| error.diagnostics()[0].clone().at(net.place.clone()))?;
            remarks.on_equation(self, net, &terms, factors);
            let species = net.change[0].0;
            places.insert(species, net.place.clone());
            for term in order.terms(&Expr::sum(terms)) {
                let rate = Expr::product(term.numerator) / Expr::product(term.denominator);
                table.add(species, &rate, &if term.negative { -term.coefficient } else { term.coefficient });
            }
        }
        let mut written: Vec<Side> = self.mean_field().iter().map(Interaction::change).collect();
        let births = self.take_births(rates, &mut table, &written);
        written.extend(births.iter().map(|(_, step)| step.clone()));
        table.divide_losses(first, factors);
        let mut is_read = vec![false; self.species.len()];
        for symbol in table.rows.iter().map(|(term, _)| term).flat_map(Expr::symbols) {
            positions.get(&symbol).into_iter().for_each(|&species| is_read[species] = true);
        }
        let builder = InteractionBuilder { model: self, positions, places, factors };
        let (mut interactions, mut taken) = (Vec::new(), Vec::new());
        let orders: Vec<ReactionOrder> = table.rows.iter().map(|(term, _)| builder.order(term)).collect();
        let evidence = Evidence::new(&table, &orders, &written, is_read);
        for (term, step) in &births {
            builder.add(term, step, &mut interactions, remarks);
        }
        for ((term, entries), order) in table.rows.iter().zip(&orders) {
            let steps = order.steps(entries, &evidence);
            for step in &steps {
                builder.add(term, step, &mut interactions, remarks);
            }
            taken.push((term, steps));
        }
        remarks.on_steps(self, &taken, &evidence.subspace, factors);
        Ok(interactions)
    }
}

struct InteractionBuilder<'a> {
    model: &'a Model,
    positions: HashMap<Symbol, usize>,
    /// Of each species' equation.
    places: HashMap<usize, Option<Place>>,
    factors: &'a Factorizer<'a>,
}

impl InteractionBuilder<'_> {
    fn is_species(&self, part: &Expr) -> bool {
        part.as_symbol().is_some_and(|symbol| self.positions.contains_key(symbol))
    }

    /// The whole powers of species in `rate`, and its other factors.
    fn powers(&self, rate: &Expr) -> (Side, Expr) {
        let (mut powers, mut rest) = (Side::new(), Vec::new());
        for factor in rate.factors().1 {
            let (base, exponent) = factor.base_and_exponent();
            match (base.as_symbol().and_then(|symbol| self.positions.get(symbol)), exponent.as_integer()) {
                (Some(&species), Some(power)) if power > 0 => powers.push((species, number::integer(power))),
                _ => rest.push(factor.clone()),
            }
        }
        powers.sort();
        (powers, Expr::product(rest).scaled(rate.factors().0))
    }

    fn order(&self, term: &Expr) -> ReactionOrder {
        let (mut powers, rest) = self.powers(term);
        for (symbol, _) in rest.factors().1.iter().filter_map(|factor| self.factors.as_falling_factor(sealed(factor)?))
        {
            let counted = powers.iter_mut().filter(|(species, _)| *species == self.positions[&symbol]);
            counted.for_each(|(_, power)| *power += number::integer(1));
        }
        let has_species = |expr: &Expr| expr.any(&|part| self.is_species(part));
        let is_parameter = |factor: &Expr| !has_species(factor) && factor.any(&|part| part.as_symbol().is_some());
        ReactionOrder {
            powers,
            is_mass_action: !has_species(&rest),
            has_parameter: rest.factors().1.iter().any(is_parameter),
        }
    }

    /// Adds the interaction of one step, or one for each sign if the term can have either.
    fn add(&self, term: &Expr, step: &Stoichiometry, interactions: &mut Vec<Interaction>, remarks: &mut Remarks) {
        let (unit, change) = in_units(step);
        let term = term.scaled(&unit);
        if let Some([forward, reverse]) = self.factors.by_sign(&term) {
            let back: Stoichiometry = change.iter().map(|(species, net)| (*species, -net)).collect();
            let both = [self.interaction(&forward, &change), self.interaction(&reverse, &back)];
            let is_process = both[1].why_no_noise.is_none();
            remarks.on_open_sign(self.model, &unseal(&term), is_process);
            if is_process {
                return interactions.extend(both);
            }
        }
        interactions.push(self.interaction(&unseal(&term), &change));
    }

    fn interaction(&self, rate: &Expr, change: &Stoichiometry) -> Interaction {
        let (powers, coefficient) = self.powers(rate);
        let is_mass_action = !coefficient.any(&|part| self.is_species(part));
        let lost = || change.iter().filter(|(_, net)| net.is_negative());
        let (law, forward, reactants) = if is_mass_action && covers(&powers, change) {
            (RateLaw::MassAction, coefficient, powers)
        } else {
            (RateLaw::WholeRate, rate.clone(), lost().map(|(species, net)| (*species, -net)).collect())
        };
        let mut products: Side = reactants.clone();
        for (species, net) in change {
            add_count(&mut products, *species, net);
        }
        products.retain(|(_, count)| !count.is_zero());
        products.sort();
        let goes_on = |species: usize| law == RateLaw::WholeRate && !self.factors.ranges.vanishes_with(rate, species);
        let why_no_noise = lost().find(|(species, _)| goes_on(*species)).map(|(species, net)| {
            let name = &self.model.species[*species].name;
            Diagnostic::error(format!(
                "the loss term {} of `{name}` does not vanish when `{name}` is 0, so it is no one-step process",
                self.model.quote(&rate.scaled(net))
            ))
            .at(self.places[species].clone())
            .fix(format!("solve it with `--method ode`, or declare `variable {name}` to give its equation no noise"))
        });
        let places = change.iter().map(|(species, _)| &self.places[species]);
        let place = places.min_by_key(|place| place.as_ref().map(Place::offset)).cloned().flatten();
        let interaction = Interaction::one_way([reactants, products], law, forward, place);
        Interaction { from_equation: true, why_no_noise, ..interaction }
    }
}

impl Factorizer<'_> {
    /// For a positive multiple of factors of which some have no certain sign: its positive and its negative part.
    pub(super) fn by_sign(&self, term: &Expr) -> Option<[Expr; 2]> {
        let (certain, open): (Vec<Expr>, Vec<Expr>) =
            term.factors().1.iter().cloned().partition(|factor| self.is_non_negative(factor));
        let size = unseal(&Expr::monomial(term.factors().0.abs(), &certain));
        let signed = (!open.is_empty()).then(|| Expr::monomial(term.factors().0.signum(), &open))?;
        Some([&size * positive_part(&signed), size * positive_part(&-signed)])
    }
}
