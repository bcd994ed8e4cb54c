//! Interactions as SBML reactions.

use std::collections::{BTreeSet, HashMap};

use num_traits::{One, Signed};

use super::Dialect;
use super::markup::{Markup, decimal};
use crate::algebra::{Expr, Function, Rational, Symbol, number};
use crate::model::{Interaction, Kinetics, Model, RateLaw, Rates, Side, top_level_directions};
use crate::sbml::extras::{self, Hint};

pub(super) struct Reaction {
    sides: [Side; 2],
    law: Expr,
    is_reversible: bool,
    hint: Option<Hint>,
    /// Stated only in Version 1, which a model with fast reactions needs.
    is_fast: Option<bool>,
}

/// Our reader needs a hint only where `falling` kinetics would tell the two laws apart.
fn hint(interaction: &Interaction, kinetics: Kinetics) -> Option<Hint> {
    let mut counts =
        interaction.reactants.iter().chain(interaction.products.iter().filter(|_| interaction.reverse.is_some()));
    match interaction.law {
        _ if interaction.why_no_noise.is_some() => Some(Hint::Deterministic),
        _ if counts.all(|(_, count)| count.is_one()) => None,
        RateLaw::MassAction if kinetics == Kinetics::Power => Some(Hint::MassAction),
        _ => Some(Hint::WholeRate),
    }
}

/// A whole rate, made 0 where a population is too small for one event from `reactants` to `products`.
fn stopping(model: &Model, rate: &Expr, [reactants, products]: [&Side; 2], unit: &Expr) -> Expr {
    let used =
        reactants.iter().filter(|(species, _)| !model.species[*species].continuous).filter_map(|(species, count)| {
            let returned = products.iter().filter(|(other, _)| other == species).map(|(_, count)| count);
            let (net, x) =
                (returned.fold(count.clone(), |net, count| net - count), Expr::symbol(&model.species[*species].symbol));
            let least =
                if net.is_one() { Expr::zero() } else { unit * (Expr::number(net.clone()) - Expr::from_f64(0.5)) };
            let stops_by_itself = net.is_one() && rate.factors().1.contains(&x);
            (net.is_positive() && !stops_by_itself).then(|| Expr::call(Function::Greater, [x, least]))
        });
    let rate = model.floors.apply(rate);
    match used.reduce(|a, b| Expr::call(Function::And, [a, b])) {
        Some(has_enough) => Expr::call(Function::If, [has_enough, rate, Expr::zero()]),
        None => rate,
    }
}

/// Each law is multiplied by `size`. `reacting` says by species whether an interaction changes it: such a
/// variable cannot have a rate rule.
pub(super) fn reactions(model: &Model, dialect: Dialect, size: Option<&Expr>, reacting: &[bool]) -> Vec<Reaction> {
    let is_fast = model.constraints.iter().any(|constraint| constraint.is_fast).then_some(false);
    let (kinetics, unit) = (dialect.kinetics, model.volume.as_ref().map_or_else(Expr::one, |volume| volume.powi(-1)));
    let rates = Rates { model, kinetics, unit, floored: false };
    let mut reactions = Vec::new();
    for interaction in &model.interactions {
        let (hint, (forward, reverse)) = (hint(interaction, kinetics), rates.of(interaction));
        let is_jump = dialect.is_for_jumps() && interaction.why_no_noise.is_none();
        let mut add = |from: &Side, to: &Side, law: Expr, is_reversible: bool| {
            let is_open = is_jump && interaction.law == RateLaw::WholeRate;
            let law = if is_open { stopping(model, &law, [from, to], &rates.unit) } else { law };
            reactions.push(Reaction { sides: [from.clone(), to.clone()], law, is_reversible, hint, is_fast });
        };
        let (reactants, products) = (&interaction.reactants, &interaction.products);
        let net = reverse.as_ref().map_or_else(|| forward.clone(), |reverse| &forward - reverse);
        match reverse {
            // One net rate is written only if both directions can be told from it again.
            Some(reverse) if is_jump || top_level_directions(&net) != Some((forward.clone(), reverse.clone())) => {
                add(reactants, products, forward, false);
                add(products, reactants, reverse, false);
            }
            _ => add(reactants, products, net, reverse.is_some() || interaction.why_no_noise.is_some()),
        }
    }
    let flows = model.continuous_equations().filter(|equation| reacting[equation.species]);
    reactions.extend(flows.map(|equation| Reaction {
        sides: [Side::new(), vec![(equation.species, Rational::one())]],
        law: equation.right.clone(),
        is_reversible: true,
        hint: Some(Hint::Deterministic),
        is_fast,
    }));
    let fast = model.constraints.iter().filter(|constraint| constraint.is_fast);
    for (sides, law) in fast.flat_map(model.fast_reactions()) {
        reactions.push(Reaction { sides, law, is_reversible: true, hint: None, is_fast: Some(true) });
    }
    if let Some(size) = size {
        for reaction in reactions.iter_mut() {
            reaction.law = size * &reaction.law;
        }
    }
    reactions
}

impl Reaction {
    pub fn write(&self, markup: &mut Markup, id: &str, model: &Model, positions: &HashMap<Symbol, usize>) {
        let species_id = |markup: &Markup, species: usize| markup.ids[&model.species[species].symbol].clone();
        let word = |flag: bool| if flag { "true" } else { "false" };
        let mut attributes = vec![("id", id), ("reversible", word(self.is_reversible))];
        attributes.extend(self.is_fast.map(|is_fast| ("fast", word(is_fast))));
        markup.element("reaction", &attributes, |markup| {
            markup.list("annotation", self.hint, |markup, hint| {
                markup.empty("onestep", &[("xmlns", extras::NAMESPACE), ("law", hint.word())]);
            });
            for (list, side) in ["listOfReactants", "listOfProducts"].into_iter().zip(&self.sides) {
                markup.list(list, side, |markup, (species, count)| {
                    let count = decimal(count).unwrap_or_else(|| number::to_f64(count).to_string());
                    let species = species_id(markup, *species);
                    let attributes = [("species", &*species), ("stoichiometry", &count), ("constant", "true")];
                    markup.empty("speciesReference", &attributes);
                });
            }
            let takes_part =
                |species: &usize| self.sides.iter().flatten().any(|(participant, _)| participant == species);
            let read: BTreeSet<usize> = self.law.symbols().iter().filter_map(|s| positions.get(s).copied()).collect();
            let modifiers = read.into_iter().filter(|species| !takes_part(species));
            markup.list("listOfModifiers", modifiers, |markup, species| {
                markup.empty("modifierSpeciesReference", &[("species", &species_id(markup, species))]);
            });
            markup.kinetic_law(&self.law);
        });
    }
}
