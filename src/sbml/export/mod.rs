//! A model to SBML Level 3 Version 2, or Version 1 if it has fast reactions.
//!
//! Species keep their values x, as amounts in one compartment of size 1, so that
//! any tool gives the same ODE solution. The unit of substance is Ω individuals.
//! In counts, the compartment has the size Ω, so that x is a concentration and amounts are individuals.

mod events;
mod limits;
mod markup;
mod reactions;

use std::collections::{HashMap, HashSet};

use markup::{Markup, decimal};

use super::extras;
use super::ids::{RESERVED, Taken};
use super::priorities;
use crate::algebra::{Expr, Substitution, Symbol};
use crate::base::digits::significant;
use crate::base::limits::NAME_LENGTH;
use crate::error::{Diagnostic, Error, Result};
use crate::model::{Kinetics, Model, Task};
use crate::syntax::name_key;

/// Which tools an export is for.
#[derive(Clone, Copy)]
pub(crate) struct Dialect {
    /// How mass action is written out.
    pub kinetics: Kinetics,
    /// Whether amounts are individuals.
    pub in_counts: bool,
}

impl Dialect {
    /// Whether each reaction must be a jump: irreversible, and with a law that stops with its reactants.
    fn is_for_jumps(self) -> bool {
        self.in_counts || self.kinetics == Kinetics::Falling
    }

    /// Where other tools would not get from the export what we get from the model.
    pub fn warnings(self, model: &Model) -> Vec<Diagnostic> {
        self.noise_warning(model).into_iter().chain(events::warnings(model, self)).collect()
    }

    fn noise_warning(self, model: &Model) -> Option<Diagnostic> {
        let volume = model.value_of(model.volume.as_ref()?).filter(|volume| *volume != 1.0)?;
        let warning = Diagnostic::warning(format!(
            "a unit of amount in this export is {} individuals, so a simulator that ignores units, as libRoadRunner \
             does, gets the wrong noise",
            significant(volume, 6)
        ));
        let remedy = "add `--counts`: amounts are then individuals, and concentrations are the model's values";
        (self.is_for_jumps() && !self.in_counts).then(|| warning.fix(remedy))
    }
}

/// A parameter, a control at its lower bound, or a named expression.
struct GlobalParameter {
    symbol: Symbol,
    value: Option<Expr>,
    /// The value holds at all times, and not only at the start.
    is_rule: bool,
}

struct Exporter<'a> {
    model: &'a Model,
    dialect: Dialect,
    /// The size of the compartment, if it is not 1.
    size: Option<Expr>,
    quantities: Vec<GlobalParameter>,
    /// The values of parameters and controls at the start.
    constants: Substitution,
    /// What events set.
    targets: HashSet<&'a Symbol>,
    /// By species: whether an interaction changes it.
    reacting: Vec<bool>,
    taken: Taken,
}

pub(crate) fn write(model: &Model, dialect: Dialect) -> Result<String> {
    model.require(Task::SbmlExport, "core SBML")?;
    let targets: HashSet<&Symbol> =
        model.events.iter().flat_map(|event| &event.assignments).map(|(target, _)| target).collect();
    let mut reacting = vec![false; model.species.len()];
    for (species, _) in model.interactions.iter().flat_map(|interaction| interaction.change()) {
        reacting[species] = true;
    }
    let fast = || model.constraints.iter().filter(|constraint| constraint.is_fast);
    fast().flat_map(|constraint| &constraint.change).for_each(|(species, _)| reacting[*species] = true);
    let quantities = quantities(model, &targets)?;
    let symbols: Vec<Symbol> =
        model.symbols().into_iter().chain(quantities.iter().map(|quantity| quantity.symbol.clone())).collect();
    let (ids, taken) = ids(&symbols);
    let constants = model.values(&[])?.constants;
    let size = model.volume.as_ref().filter(|_| dialect.in_counts).map(|volume| volume.substitute(&constants).to_f64());
    let unknown = || Error::model("an export in counts needs the value of the volume", "give it with `--volume`");
    let size = size.map(|size| size.map(Expr::from_f64).ok_or_else(unknown)).transpose()?.filter(|size| !size.is_one());
    let reactions = reactions::reactions(model, dialect, size.as_ref(), &reacting);
    let mut exporter = Exporter { model, dialect, size, quantities, constants, targets, reacting, taken };
    let mut markup = Markup::new(ids, model);
    let version = if fast().next().is_some() { "1" } else { "2" };
    let namespace = format!("http://www.sbml.org/sbml/level3/version{version}/core");
    let attributes = [("xmlns", namespace.as_str()), ("level", "3"), ("version", version)];
    markup.element("sbml", &attributes, |markup| exporter.model(markup, &reactions));
    Ok(markup.text)
}

/// A name that is an id keeps it. In others a Greek letter is spelled out, and anything else is its code point.
fn ids(symbols: &[Symbol]) -> (HashMap<Symbol, String>, Taken) {
    let mut taken = Taken::default();
    let (plain, foreign): (Vec<&Symbol>, Vec<&Symbol>) = symbols.iter().partition(|symbol| symbol.name().is_ascii());
    let spell = |c: char| if c.is_ascii() { c.to_string() } else { format!("u{:04X}", u32::from(c)) };
    let ids = plain.into_iter().chain(foreign).map(|symbol| {
        let spelled: String = name_key(symbol.name()).chars().map(spell).collect();
        // A cut id leaves room for the ending that makes it unique.
        let length = if spelled.len() > NAME_LENGTH { NAME_LENGTH - 20 } else { spelled.len() };
        (symbol.clone(), taken.fresh(&spelled[..length]))
    });
    (ids.collect(), taken)
}

fn quantities(model: &Model, targets: &HashSet<&Symbol>) -> Result<Vec<GlobalParameter>> {
    let positions = model.positions();
    let switched: Vec<Symbol> =
        targets.iter().filter(|symbol| !positions.contains_key(symbol)).map(|&symbol| symbol.clone()).collect();
    let followers = model.values(&switched)?.constants;
    let parameters = model.parameters.iter().map(|parameter| (&parameter.symbol, parameter.value.as_ref()));
    let controls = model.controls.iter().map(|control| (&control.symbol, Some(&control.lower)));
    let constants = parameters.chain(controls).map(|(symbol, value)| {
        // One that is defined by what an event sets follows it, as only a rule does in SBML.
        let rule = followers.get(symbol).filter(|full| full.symbols().iter().any(|used| targets.contains(used)));
        let reads_species = value.is_some_and(|value| value.symbols().iter().any(|used| positions.contains_key(used)));
        GlobalParameter {
            symbol: symbol.clone(),
            value: rule.filter(|_| reads_species).or(value).cloned(),
            is_rule: rule.is_some(),
        }
    });
    // `t` and `pi` are second names of imported ids.
    let named = model.definitions.iter().filter(|(name, _)| !RESERVED.contains(&name.as_str()));
    let named = named.map(|(name, value)| GlobalParameter {
        symbol: Symbol::new(name),
        value: Some(value.clone()),
        is_rule: true,
    });
    Ok(constants.chain(named).collect())
}

/// A value that an attribute holds exactly.
fn literal(value: &Expr) -> Option<String> {
    decimal(value.as_number()?)
}

/// An element for a symbol, with its name if the id does not spell it.
fn declare(markup: &mut Markup, element: &str, symbol: &Symbol, attributes: &[(&str, Option<String>)]) {
    let id = markup.ids[symbol].clone();
    let mut all = vec![("id", id.as_str())];
    if id != symbol.name() {
        all.push(("name", symbol.name()));
    }
    all.extend(attributes.iter().filter_map(|(key, value)| Some((*key, value.as_deref()?))));
    markup.empty(element, &all);
}

/// An element that gives `symbol` a formula.
fn assign(markup: &mut Markup, element: &str, attribute: &str, symbol: &Symbol, value: &Expr) {
    markup.formula(element, &[(attribute, &markup.ids[symbol].clone())], value);
}

fn flag(value: bool) -> Option<String> {
    Some(value.to_string())
}

impl Exporter<'_> {
    fn model(&mut self, markup: &mut Markup, reactions: &[reactions::Reaction]) {
        let model = self.model;
        let (id, compartment) = (self.taken.fresh("model"), self.taken.fresh("compartment"));
        let moles = model.substance.as_ref().and_then(|substance| substance.moles.as_ref());
        let (kind, size) = moles.map_or(("item", model.volume.as_ref()), |moles| ("mole", Some(moles)));
        let multiple =
            size.and_then(|size| size.substitute(&self.constants).to_f64()).filter(|_| !self.dialect.in_counts);
        let unit = if multiple.is_some() { "system_size" } else { "item" };
        let mut attributes = vec![("id", id.as_str()), ("substanceUnits", unit), ("extentUnits", unit)];
        if !model.description.is_empty() {
            attributes.push(("name", model.description.as_str()));
        }
        markup.element("model", &attributes, |markup| {
            self.notes(markup);
            markup.element("annotation", &[], |markup| self.extras(markup));
            markup.list("listOfUnitDefinitions", multiple, |markup, multiple| {
                let size = format!("{multiple:?}");
                let attributes = [("kind", kind), ("exponent", "1"), ("scale", "0"), ("multiplier", &size)];
                markup.element("unitDefinition", &[("id", unit)], |markup| {
                    markup.element("listOfUnits", &[], |markup| markup.empty("unit", &attributes));
                });
            });
            let size = self.size.as_ref().and_then(literal).unwrap_or_else(|| "1".to_owned());
            let attributes = [("id", &*compartment), ("spatialDimensions", "3"), ("size", &size), ("constant", "true")];
            markup.element("listOfCompartments", &[], |markup| markup.empty("compartment", &attributes));
            self.declarations(markup, &compartment);
            self.rules(markup);
            let positions = model.positions();
            markup.list("listOfReactions", reactions.iter().zip(1..), |markup, (reaction, number)| {
                reaction.write(markup, &self.taken.fresh(&format!("reaction{number}")), model, &positions);
            });
            let events = events::portable(model, self.dialect, &self.constants);
            let ranked = events.iter().zip(priorities::ranks(&events, &self.constants));
            markup.list("listOfEvents", ranked.zip(1..), |markup, ((event, rank), number)| {
                events::write(markup, &self.taken.fresh(&format!("event{number}")), event, rank, &self.constants);
            });
        });
    }

    fn notes(&self, markup: &mut Markup) {
        let law = match self.dialect.kinetics {
            Kinetics::Power => "x^m",
            Kinetics::Falling => "x (x - 1/volume) ... (x - (m - 1)/volume)",
        };
        markup.element("notes", &[], |markup| {
            markup.line(&format!(
                "<p xmlns=\"http://www.w3.org/1999/xhtml\">Written by onestep with {} kinetics: m reactants of one \
                 species x give the factor {law}, with no 1/m!.</p>",
                self.dialect.kinetics.name()
            ));
        });
    }

    fn extras(&self, markup: &mut Markup) {
        let model = self.model;
        let prefers_ode = model.prefers_ode.to_string();
        let attributes =
            [("xmlns", extras::NAMESPACE), ("kinetics", self.dialect.kinetics.name()), ("prefersOde", &prefers_ode)];
        markup.element("onestep", &attributes, |markup| {
            let volume = model.volume.clone().filter(|_| self.size.is_none());
            for (name, setting) in [("volume", &volume), ("until", &model.until), ("minimize", &model.cost)] {
                if let Some(value) = setting {
                    markup.formula(name, &[], value);
                }
            }
            for control in model.controls.iter() {
                assign(markup, "control", "of", &control.symbol, &control.upper);
            }
            let amount = |value: &Expr| self.size.as_ref().map_or_else(|| value.clone(), |size| size * value);
            for (species, value) in &model.target {
                assign(markup, "target", "of", &model.species[*species].symbol, &amount(value));
            }
            for (symbol, text) in &model.tex {
                if let Some(id) = markup.ids.get(symbol).cloned() {
                    markup.empty("tex", &[("of", &id), ("text", text)]);
                }
            }
            for scenario in &model.scenarios {
                markup.element("scenario", &[("name", &scenario.name)], |markup| {
                    for (name, value, _) in
                        scenario.values.iter().filter(|(name, ..)| name != "volume" || self.size.is_none())
                    {
                        let is_species = model.species.iter().any(|species| name_key(&species.name) == name_key(name));
                        let value = if is_species { amount(value) } else { value.clone() };
                        markup.formula("set", &[("name", name)], &value);
                    }
                });
            }
        });
    }

    fn declarations(&self, markup: &mut Markup, compartment: &str) {
        let model = self.model;
        // An algebraic rule could be taken to fix anything that is not constant.
        let is_constant = |at: usize| {
            let mut changes = model.constraints.iter().flat_map(|constraint| &constraint.change);
            !model.constraints.is_empty()
                && !self.reacting[at]
                && !self.targets.contains(&model.species[at].symbol)
                && changes.all(|(species, _)| *species != at)
                && model.equations.iter().all(|equation| equation.species != at)
        };
        let initial = if self.size.is_some() { "initialConcentration" } else { "initialAmount" };
        markup.list("listOfSpecies", model.species.iter().enumerate(), |markup, (at, species)| {
            let attributes = [
                ("compartment", Some(compartment.to_owned())),
                (initial, literal(&species.initial)),
                ("hasOnlySubstanceUnits", flag(self.size.is_none())),
                ("boundaryCondition", flag(species.continuous && !self.reacting[at])),
                ("constant", flag(is_constant(at))),
            ];
            declare(markup, "species", &species.symbol, &attributes);
        });
        markup.list("listOfParameters", &self.quantities, |markup, GlobalParameter { symbol, value, is_rule }| {
            let value = value.as_ref().filter(|_| !is_rule).and_then(literal);
            let is_constant = !is_rule && !self.targets.contains(symbol);
            declare(markup, "parameter", symbol, &[("value", value), ("constant", flag(is_constant))]);
        });
    }

    fn rules(&self, markup: &mut Markup) {
        let model = self.model;
        let valued = |is_rule: bool| {
            let chosen = self.quantities.iter().filter(move |quantity| quantity.is_rule == is_rule);
            chosen.filter_map(|quantity| Some((&quantity.symbol, quantity.value.as_ref()?)))
        };
        let starts = model.species.iter().map(|species| (&species.symbol, &species.initial)).chain(valued(false));
        let computed = starts.filter(|(_, value)| literal(value).is_none());
        markup.list("listOfInitialAssignments", computed, |markup, (symbol, value)| {
            assign(markup, "initialAssignment", "symbol", symbol, value);
        });
        let flows = model.continuous_equations().filter(|equation| !self.reacting[equation.species]);
        let flows = flows.map(|equation| ("rateRule", Some(&model.species[equation.species].symbol), &equation.right));
        let rules = valued(true).map(|(symbol, value)| ("assignmentRule", Some(symbol), value)).chain(flows);
        let algebraic = model.constraints.iter().filter(|constraint| !constraint.is_fast);
        let rules = rules.chain(algebraic.map(|constraint| ("algebraicRule", None, &constraint.residual)));
        markup.list("listOfRules", rules, |markup, (kind, symbol, value)| match symbol {
            Some(symbol) => assign(markup, kind, "variable", symbol, value),
            None => markup.formula(kind, &[], value),
        });
    }
}
