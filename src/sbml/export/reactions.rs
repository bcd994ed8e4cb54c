//! Interactions as SBML reactions.

use std::collections::{BTreeSet, HashMap};

use num_traits::One;

use super::markup::{Markup, decimal};
use crate::algebra::{Expr, Rational, Symbol, number};
use crate::model::{Interaction, Kinetics, Law, Model, Rates, Side, top_level_directions};
use crate::sbml::extras::{self, Hint};

pub(super) struct Reaction {
    sides: [Side; 2],
    law: Expr,
    is_reversible: bool,
    hint: Option<Hint>,
}

/// Our reader needs a hint only where `falling` kinetics would tell the two laws apart.
fn hint(interaction: &Interaction, kinetics: Kinetics) -> Option<Hint> {
    let mut counts =
        interaction.reactants.iter().chain(interaction.products.iter().filter(|_| interaction.reverse.is_some()));
    match interaction.law {
        _ if interaction.obstacle.is_some() => Some(Hint::Deterministic),
        _ if counts.all(|(_, count)| count.is_one()) => None,
        Law::MassAction if kinetics == Kinetics::Power => Some(Hint::MassAction),
        _ => Some(Hint::WholeRate),
    }
}

/// `reacting` says by species whether an interaction changes it. Such a variable cannot have a rate rule.
pub(super) fn reactions(model: &Model, kinetics: Kinetics, reacting: &[bool]) -> Vec<Reaction> {
    let unit = model.volume.as_ref().map_or_else(Expr::one, |volume| volume.powi(-1));
    let rates = Rates { model, kinetics, unit, floored: false };
    let mut reactions = Vec::new();
    for interaction in &model.interactions {
        let (hint, (forward, reverse)) = (hint(interaction, kinetics), rates.of(interaction));
        let mut add = |from: &Side, to: &Side, law: Expr, is_reversible: bool| {
            reactions.push(Reaction { sides: [from.clone(), to.clone()], law, is_reversible, hint });
        };
        let (reactants, products) = (&interaction.reactants, &interaction.products);
        let net = reverse.as_ref().map_or_else(|| forward.clone(), |reverse| &forward - reverse);
        match reverse {
            // One net rate is written only if both directions can be told from it again.
            Some(reverse)
                if top_level_directions(&net) != Some((forward.clone(), reverse.clone())) =>
            {
                add(reactants, products, forward, false);
                add(products, reactants, reverse, false);
            }
            _ => add(reactants, products, net, reverse.is_some() || interaction.obstacle.is_some()),
        }
    }
    let flows = model.equations.iter().filter(|own| model.species[own.species].continuous && reacting[own.species]);
    reactions.extend(flows.map(|equation| Reaction {
        sides: [Side::new(), vec![(equation.species, Rational::one())]],
        law: equation.right.clone(),
        is_reversible: true,
        hint: Some(Hint::Deterministic),
    }));
    reactions
}

impl Reaction {
    pub fn write(&self, markup: &mut Markup, id: &str, model: &Model, positions: &HashMap<Symbol, usize>) {
        let species_id = |markup: &Markup, species: usize| markup.ids[&model.species[species].symbol].clone();
        markup.element("reaction", &[("id", id), ("reversible", &self.is_reversible.to_string())], |markup| {
            markup.list("annotation", self.hint, |markup, hint| {
                markup.empty("onestep", &[("xmlns", extras::NAMESPACE), ("law", hint.word())]);
            });
            for (list, side) in ["listOfReactants", "listOfProducts"].into_iter().zip(&self.sides) {
                markup.list(list, side, |markup, (species, count)| {
                    let count = decimal(count).unwrap_or_else(|| number::to_f64(count).to_string());
                    let species = species_id(markup, *species);
                    markup.empty(
                        "speciesReference",
                        &[("species", &species), ("stoichiometry", &count), ("constant", "true")],
                    );
                });
            }
            let takes_part = |species: &usize| self.sides.iter().flatten().any(|(own, _)| own == species);
            let read: BTreeSet<usize> = self.law.symbols().iter().filter_map(|s| positions.get(s).copied()).collect();
            let modifiers = read.into_iter().filter(|species| !takes_part(species));
            markup.list("listOfModifiers", modifiers, |markup, species| {
                markup.empty("modifierSpeciesReference", &[("species", &species_id(markup, species))]);
            });
            markup.formula("kineticLaw", &[], &self.law);
        });
    }
}
