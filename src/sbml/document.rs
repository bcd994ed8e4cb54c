//! The components of an SBML model, with formulas in mentions.
//!
//! Whatever could change a result and is not gathered here is refused, by name and line.

use std::collections::{HashMap, HashSet};

use super::extras::{self, Extras, Hint};
use super::ids::{Ids, id_of, mention};
use super::mathml::{MathReader, Scope, has_math, truth};
use super::priorities;
use super::support::model_of;
use super::xml::{Checked, Element};
use crate::algebra::{Expr, Symbol};
use crate::base::limits;
use crate::error::Diagnostic;
use crate::model::{Event, Trigger};

/// Anything that an id in a formula can stand for.
pub(super) struct Quantity<'a> {
    pub element: Element<'a>,
    pub symbol: Symbol,
    pub kind: Kind,
    /// From its attributes. For a species it is the amount.
    pub value: Option<Expr>,
    /// Its initial assignment.
    pub start: Option<Expr>,
    pub rule: Option<Rule>,
    pub is_event_target: bool,
    /// An algebraic rule or a fast reaction has a part in its value.
    pub is_constrained: bool,
}

pub(super) enum Kind {
    Compartment,
    Species(SpeciesTraits),
    Parameter,
    Stoichiometry,
    Reaction,
}

pub(super) struct SpeciesTraits {
    /// The size of its compartment, if formulas mean its concentration.
    pub size: Option<Expr>,
    /// That size, unless the compartment is a point.
    pub compartment: Option<Expr>,
    /// Reactions leave it alone.
    pub is_fixed: bool,
    pub conversion: Option<Expr>,
}

pub(super) enum Rule {
    Assignment(Expr),
    Rate(Expr),
}

/// A species by its place among the quantities, and its stoichiometry.
pub(super) type Participant = (usize, Expr);

pub(super) struct Reaction<'a> {
    pub element: Element<'a>,
    pub reactants: Vec<Participant>,
    pub products: Vec<Participant>,
    /// The mention of its id.
    pub rate: Expr,
    pub is_reversible: bool,
    pub is_fast: bool,
    pub hint: Option<Hint>,
}

pub(super) struct Document<'a> {
    pub model: Element<'a>,
    pub quantities: Vec<Quantity<'a>>,
    pub index: HashMap<Symbol, usize>,
    pub reactions: Vec<Reaction<'a>>,
    pub events: Vec<Event>,
    /// Each with the formula that is zero, and the quantity that it fixes once that is known.
    pub algebraic_rules: Vec<(Element<'a>, Expr, usize)>,
    /// Present in our own exports.
    pub extras: Option<Extras>,
    pub warnings: Vec<Diagnostic>,
    pub math: MathReader<'a>,
}

impl Quantity<'_> {
    pub fn species(&self) -> Option<&SpeciesTraits> {
        match &self.kind {
            Kind::Species(traits) => Some(traits),
            _ => None,
        }
    }

    /// Whether no rule, event or constraint changes it.
    pub fn is_unchanged(&self) -> bool {
        self.rule.is_none() && !self.is_event_target && !self.is_constrained
    }

    /// The factor from what formulas mean by it to what the model holds.
    pub fn size(&self) -> Expr {
        self.species().and_then(|traits| traits.size.clone()).unwrap_or_else(Expr::one)
    }
}

fn participants<'a>(reaction: Element<'a>) -> Checked<[Vec<Element<'a>>; 2]> {
    Ok([
        reaction.list("listOfReactants", &["speciesReference"])?,
        reaction.list("listOfProducts", &["speciesReference"])?,
    ])
}

fn local_parameters(reaction: Element<'_>) -> Checked<Vec<Element<'_>>> {
    let Some(law) = reaction.child("kineticLaw") else { return Ok(Vec::new()) };
    law.expect_parts(&["math", "listOfParameters", "listOfLocalParameters"])?;
    Ok([law.list("listOfParameters", &["parameter"])?, law.list("listOfLocalParameters", &["localParameter"])?]
        .concat())
}

/// The ids that an initial assignment, a rule or an event gives a value.
fn assigned_ids(element: Element<'_>) -> HashSet<&str> {
    let target = element.attribute("symbol").or(element.attribute("variable")).filter(|_| has_math(element));
    element.parts().flat_map(assigned_ids).chain(target).collect()
}

fn within_limit(elements: &[Element<'_>], limit: usize, what: &str) -> Checked<()> {
    let error =
        |excess: &Element<'_>| excess.error(format!("more {what} than the limit of {limit}"), "split the model");
    elements.get(limit).map(error).map_or(Ok(()), Err)
}

impl<'a> Document<'a> {
    pub fn read(root: Element<'a>, reserved: &HashSet<&str>) -> Checked<Self> {
        let model = model_of(root)?;
        let compartments = model.list("listOfCompartments", &["compartment"])?;
        let species = model.list("listOfSpecies", &["species"])?;
        let parameters = model.list("listOfParameters", &["parameter"])?;
        let reactions = model.list("listOfReactions", &["reaction"])?;
        let mut named = [compartments.as_slice(), &species, &parameters, &reactions].concat();
        for &reaction in &reactions {
            named.extend(
                participants(reaction)?.concat().into_iter().filter(|reference| reference.attribute("id").is_some()),
            );
        }
        within_limit(&species, limits::SPECIES, "species")?;
        within_limit(&named, limits::INTERACTIONS, "ids")?;
        let annotation = extras::annotation(model);
        let functions = model.list("listOfFunctionDefinitions", &["functionDefinition"])?;
        let mut document = Self {
            math: MathReader::new(Ids::new(&named, annotation.is_some())?, &functions)?,
            model,
            quantities: Vec::new(),
            index: HashMap::new(),
            reactions: Vec::new(),
            events: Vec::new(),
            algebraic_rules: Vec::new(),
            extras: None,
            warnings: Vec::new(),
        };
        for element in compartments {
            document.declare(element, Kind::Compartment, element.number("size")?)?;
        }
        let assigned = assigned_ids(model);
        species.into_iter().try_for_each(|element| document.read_species(element, &assigned))?;
        for element in parameters {
            document.declare(element, Kind::Parameter, element.number("value")?)?;
        }
        document.read_reactions(&reactions, reserved)?;
        document.read_rules()?;
        let mut ranked = Vec::new();
        for element in model.list("listOfEvents", &["event"])? {
            let Some(event) = document.read_event(element)? else { continue };
            document.events.push(event);
            ranked.push(element.child("priority").and_then(extras::annotation).is_some());
        }
        priorities::remove_ranks(&mut document.events, &ranked);
        document.extras = annotation.map(|annotation| Extras::read(annotation, &mut document.math)).transpose()?;
        if let Some(&constraint) =
            model.list("listOfConstraints", &["constraint"])?.iter().find(|constraint| has_math(**constraint))
        {
            document.warn(constraint, "constraints are not checked", "follow the condition with `--observe`");
        }
        Ok(document)
    }

    /// The reactants and the products of every reaction.
    pub fn participants(&self) -> impl Iterator<Item = &Participant> {
        self.reactions.iter().flat_map(|reaction| reaction.reactants.iter().chain(&reaction.products))
    }

    /// Whether a formula mentions the symbol, or a concentration needs it as a size.
    pub fn reads(&self, symbol: &Symbol) -> bool {
        self.math.mentions.contains(&mention(symbol))
    }

    /// Keeps the first warning of each kind.
    fn warn(&mut self, element: Element<'_>, message: &str, remedy: &str) {
        if self.warnings.iter().all(|warning| warning.message() != message) {
            self.warnings.push(Diagnostic::warning(message).at(element.place()).fix(remedy));
        }
    }

    fn declare(&mut self, element: Element<'a>, kind: Kind, value: Option<Expr>) -> Checked<usize> {
        let symbol = self.math.ids.named_by(element, "id")?;
        Ok(self.declare_as(symbol, element, kind, value))
    }

    fn declare_as(&mut self, symbol: Symbol, element: Element<'a>, kind: Kind, value: Option<Expr>) -> usize {
        self.index.insert(symbol.clone(), self.quantities.len());
        self.quantities.push(Quantity {
            element,
            symbol,
            kind,
            value,
            start: None,
            rule: None,
            is_event_target: false,
            is_constrained: false,
        });
        self.quantities.len() - 1
    }

    /// The quantity that an attribute names, which must be of a kind that `fits`.
    fn find(&self, element: Element<'_>, attribute: &str, fits: fn(&Kind) -> bool) -> Checked<usize> {
        let symbol = self.math.ids.named_by(element, attribute)?;
        let found = self.index.get(&symbol).copied().filter(|&at| fits(&self.quantities[at].kind));
        found.ok_or_else(|| {
            element.invalid(format!("`{symbol}` cannot be the `{attribute}` of this `{}`", element.name()))
        })
    }

    fn read_species(&mut self, element: Element<'a>, assigned: &HashSet<&str>) -> Checked<()> {
        let home = &self.quantities[self.find(element, "compartment", |kind| matches!(kind, Kind::Compartment))?];
        // Only in a compartment with neither dimensions nor a size is there no concentration.
        let has_size = home.value.is_some() || assigned.contains(id_of(home.element)?);
        let is_point = !has_size && home.element.number("spatialDimensions")?.is_some_and(|count| count.is_zero());
        let size = mention(&home.symbol);
        let value = match (element.number("initialAmount")?, element.number("initialConcentration")?) {
            (Some(_), Some(_)) => return Err(element.invalid("this species has an initial amount and a concentration")),
            (amount, concentration) => amount.or(concentration.map(|concentration| concentration * &size)),
        };
        let converter = [element, self.model].into_iter().find(|holder| holder.attribute("conversionFactor").is_some());
        let conversion = converter.map(|holder| self.math.ids.named_by(holder, "conversionFactor")).transpose()?;
        let traits = SpeciesTraits {
            size: (!is_point && !element.flag("hasOnlySubstanceUnits", false)?).then(|| size.clone()),
            compartment: (!is_point).then(|| size.clone()),
            is_fixed: element.flag("boundaryCondition", false)? || element.flag("constant", false)?,
            conversion: conversion.as_ref().map(mention),
        };
        if traits.size.is_some() || element.attribute("initialConcentration").is_some() {
            self.math.mentions.insert(size);
        }
        self.declare(element, Kind::Species(traits), value).map(drop)
    }

    fn read_reactions(&mut self, reactions: &[Element<'a>], reserved: &HashSet<&str>) -> Checked<()> {
        let (mut seen, mut shared) = (HashSet::new(), HashSet::new());
        for &reaction in reactions {
            for local in local_parameters(reaction)? {
                let id = id_of(local)?;
                if !seen.insert(id) || reserved.contains(id) {
                    shared.insert(id);
                }
                if reserved.contains(id) && self.math.ids.get(id, local).is_err() {
                    let message = format!("`{id}` is local to a reaction, so the tables of the problem do not set it");
                    self.warn(local, &message, "make it a global parameter, if they should");
                }
            }
        }
        reactions.iter().try_for_each(|&reaction| self.read_reaction(reaction, &shared))
    }

    /// A local parameter keeps its id if nothing else has it, and is otherwise named after its reaction too.
    fn read_reaction(&mut self, element: Element<'a>, shared: &HashSet<&str>) -> Checked<()> {
        element.expect_parts(&["listOfReactants", "listOfProducts", "listOfModifiers", "kineticLaw"])?;
        let mut scope = Scope::new();
        for local in local_parameters(element)? {
            let (id, taken) = (id_of(local)?, &mut self.math.ids.taken);
            let is_unique = !shared.contains(id) && taken.claim(id);
            let name = if is_unique { id.to_owned() } else { taken.fresh(&format!("{}_{id}", id_of(element)?)) };
            if scope.insert(id.to_owned(), mention(&Symbol::new(&name))).is_some() {
                return Err(local.invalid(format!("the id `{id}` is used twice")));
            }
            self.declare_as(Symbol::new(&name), local, Kind::Parameter, local.number("value")?);
        }
        let law = element.child("kineticLaw").map(|law| self.math.math(law, &scope)).transpose()?.flatten();
        if law.is_none() {
            self.warn(element, "a reaction without a kinetic law never happens", "give it one, or remove it");
        }
        let at = self.declare(element, Kind::Reaction, None)?;
        self.quantities[at].rule = Some(Rule::Assignment(law.unwrap_or_else(Expr::zero)));
        let [reactants, products] = participants(element)?
            .map(|side| side.into_iter().map(|reference| self.read_participant(reference)).collect::<Checked<_>>());
        let (reactants, products, is_fast): (Vec<_>, Vec<_>, _) = (reactants?, products?, element.flag("fast", false)?);
        for (species, _) in reactants.iter().chain(&products).filter(|_| is_fast) {
            let quantity = &mut self.quantities[*species];
            quantity.is_constrained |= quantity.species().is_some_and(|traits| !traits.is_fixed);
        }
        self.reactions.push(Reaction {
            element,
            reactants,
            products,
            is_fast,
            rate: mention(&self.quantities[at].symbol),
            is_reversible: element.flag("reversible", true)?,
            hint: Hint::of(element),
        });
        Ok(())
    }

    fn read_participant(&mut self, element: Element<'a>) -> Checked<Participant> {
        element.expect_parts(&["stoichiometryMath"])?;
        let species = self.find(element, "species", |kind| matches!(kind, Kind::Species(_)))?;
        let formula = self.formula_of(element.child("stoichiometryMath"))?;
        let count = element.number("stoichiometry")?.unwrap_or_else(Expr::one);
        if element.attribute("id").is_none() {
            return Ok((species, formula.unwrap_or(count)));
        }
        let at = self.declare(element, Kind::Stoichiometry, Some(count))?;
        self.quantities[at].rule = formula.map(Rule::Assignment);
        Ok((species, mention(&self.quantities[at].symbol)))
    }

    fn formula_of(&mut self, element: Option<Element<'_>>) -> Checked<Option<Expr>> {
        let Some(element) = element else { return Ok(None) };
        element.expect_parts(&["math"])?;
        self.math.math(element, &Scope::new())
    }

    /// The quantity that a rule or an assignment sets, and its formula. Without a formula it has no effect.
    fn setting(&mut self, element: Element<'_>, attribute: &str) -> Checked<Option<(&mut Quantity<'a>, Expr)>> {
        let Some(formula) = self.formula_of(Some(element))? else { return Ok(None) };
        let at = self.find(element, attribute, |kind| !matches!(kind, Kind::Reaction))?;
        let quantity = &mut self.quantities[at];
        let is_repeated = match element.name() {
            "initialAssignment" => quantity.start.is_some(),
            "eventAssignment" => false,
            _ => quantity.rule.is_some(),
        };
        if is_repeated || matches!(quantity.rule, Some(Rule::Assignment(_))) {
            return Err(element.invalid(format!("`{}` already has a rule or an assignment", quantity.symbol)));
        }
        Ok(Some((quantity, formula)))
    }

    fn read_rules(&mut self) -> Checked<()> {
        for rule in self.model.list("listOfRules", &["assignmentRule", "rateRule", "algebraicRule"])? {
            if rule.name() == "algebraicRule" {
                let formula = self.formula_of(Some(rule))?;
                self.algebraic_rules.extend(formula.map(|formula| (rule, formula, 0)));
            } else if let Some((quantity, formula)) = self.setting(rule, "variable")? {
                quantity.rule =
                    Some(if rule.name() == "rateRule" { Rule::Rate(formula) } else { Rule::Assignment(formula) });
            }
        }
        for assignment in self.model.list("listOfInitialAssignments", &["initialAssignment"])? {
            if let Some((quantity, formula)) = self.setting(assignment, "symbol")? {
                quantity.start = Some(formula);
            }
        }
        Ok(())
    }

    fn read_event(&mut self, element: Element<'a>) -> Checked<Option<Event>> {
        element.expect_parts(&["trigger", "delay", "priority", "listOfEventAssignments"])?;
        let condition = self.formula_of(element.child("trigger"))?;
        let (Some(trigger), Some(condition)) = (element.child("trigger"), condition) else { return Ok(None) };
        let mut assignments = Vec::new();
        for assignment in element.list("listOfEventAssignments", &["eventAssignment"])? {
            if let Some((quantity, formula)) = self.setting(assignment, "variable")? {
                quantity.is_event_target = true;
                assignments.push((quantity.symbol.clone(), formula));
            }
        }
        let event = Event {
            from_start: !trigger.flag("initialValue", true)?,
            priority: self.formula_of(element.child("priority"))?,
            delay: self.formula_of(element.child("delay"))?,
            cancellable: !trigger.flag("persistent", true)?,
            early_values: element.flag("useValuesFromTriggerTime", true)?,
            place: Some(element.place()),
            ..Event::new(Trigger::When(truth(&condition)), assignments)
        };
        Ok((!event.assignments.is_empty()).then_some(event))
    }
}
