//! A document to a model.
//!
//! A species stands for its amount. Whatever has an assignment rule becomes a named
//! expression, and whatever has a rate rule a variable without noise. `meanings`
//! writes formulas out in those terms, and `reactions` makes the interactions. Before that,
//! `algebraic` solves the rules that it can. `events` and the `missing` values come last.

mod algebraic;
mod events;
mod meanings;
mod missing;
mod reactions;

use std::collections::HashSet;

use meanings::{Meanings, fixed_count, total_derivative};

use super::document::{Document, Kind, Quantity, Rule};
use super::extras::Extras;
use super::ids::{RESERVED, Taken, mention, mentioned};
use super::xml::Checked;
use crate::algebra::{Expr, Substitution, Symbol, too_many_delays};
use crate::base::inserted;
use crate::error::{Diagnostic, Result};
use crate::model::{Constraint, Control, Equation, Event, Model, Parameter, Scenario, Species};

struct Importer<'d, 'a> {
    document: &'d Document<'a>,
    meanings: Meanings,
    taken: Taken,
    model: Model,
    /// The species that have no initial value.
    unknown: Vec<usize>,
}

pub(super) fn model(mut document: Document<'_>) -> Result<Model> {
    algebraic::resolve(&mut document)?;
    let document = &document;
    let mut model = import(document, InitialConcentration::AmountOverSize)?;
    // A compartment's size may rest on a concentration within it, which is no cycle in SBML: so there is a second try.
    if model.values(&[]).is_err() {
        model = import(document, InitialConcentration::AsGiven)?;
    }
    let initial = model.values(&[])?.initial;
    for (species, value) in model.species.iter_mut().zip(initial) {
        species.continuous |= value.to_f64().is_some_and(|value| !(0.0..f64::INFINITY).contains(&value));
    }
    model.check_constraints()?;
    super::units::set_volume(document, &mut model)?;
    Ok(model)
}

/// The rate of change of the amount of something that has a rate rule.
fn amount_rate(quantity: &Quantity<'_>) -> Option<Expr> {
    let Some(Rule::Rate(formula)) = &quantity.rule else { return None };
    Some(formula * quantity.size() + mention(&quantity.symbol) * total_derivative(&quantity.size()))
}

/// The amount that it starts with.
fn start(quantity: &Quantity<'_>) -> Option<Expr> {
    quantity.start.as_ref().map(|formula| formula * quantity.size()).or_else(|| quantity.value.clone())
}

/// What the user calls it: its symbol, unless that had to make way for the time or for π.
fn name(quantity: &Quantity<'_>) -> String {
    let symbol = quantity.symbol.name();
    let id =
        quantity.element.attribute("id").filter(|id| RESERVED.contains(id) && symbol.starts_with(&format!("{id}_")));
    id.unwrap_or(symbol).to_owned()
}

fn is_named_expression(quantity: &Quantity<'_>) -> bool {
    matches!(quantity.rule, Some(Rule::Assignment(_))) || fixed_count(quantity).is_some()
}

/// What an initial assignment reads where it names a species.
#[derive(PartialEq, Eq)]
enum InitialConcentration {
    /// It follows a change to the amount or to the size.
    AmountOverSize,
    /// It does not rest on the size, which may then rest on it.
    AsGiven,
}

fn import(document: &Document<'_>, reading: InitialConcentration) -> Checked<Model> {
    let starts: Vec<Option<Expr>> = document.quantities.iter().map(start).collect();
    let rates: Vec<Expr> = document.quantities.iter().filter_map(amount_rate).collect();
    let counts = document.participants().map(|(_, count)| count);
    let formulas = rates.iter().chain(starts.iter().flatten()).chain(counts);
    let mut meanings =
        Meanings::new(document, &mut formulas.chain(document.events.iter().flat_map(Event::expressions)), &|_| None)?;
    let concentration = |quantity: &Quantity<'_>| {
        let amount = start(quantity).filter(|_| quantity.species().is_some() && !is_named_expression(quantity))?;
        Some(amount / quantity.size())
    };
    let at_start = (reading == InitialConcentration::AsGiven)
        .then(|| Meanings::new(document, &mut starts.iter().flatten(), &concentration))
        .transpose()?;
    let zero = Substitution::from([(Symbol::time(), Expr::zero())]);
    let starts = document.quantities.iter().zip(starts).map(|(quantity, start)| {
        let place = Some(quantity.element.place());
        let start = start.filter(|_| !is_named_expression(quantity));
        start.map(|start| at_start.as_ref().unwrap_or(&meanings).of(&start, &place)).transpose()
    });
    let mut starts = starts.collect::<Checked<Vec<_>>>()?;
    let symbols = document.quantities.iter().map(|quantity| &quantity.symbol);
    meanings.set_prehistory(symbols.zip(&starts).filter_map(|(symbol, start)| Some((symbol, start.as_ref()?))));
    for start in starts.iter_mut().flatten() {
        if start.has_delay() {
            // Before the start, nothing changes but the time.
            *start = meanings.of(start, &None)?.with_plain_delays(&|_| false).ok_or_else(too_many_delays)?;
        }
        *start = start.substitute(&zero);
    }
    let title =
        document.model.attribute("name").or(document.model.attribute("id").filter(|_| document.extras.is_none()));
    let model = Model {
        name: document.model.source_name().to_owned(),
        description: title.unwrap_or_default().replace(|c: char| c.is_control() && c != '\n', " "),
        prefers_ode: true,
        warnings: document.warnings.clone(),
        ..Model::default()
    };
    let taken = document.math.ids.taken.clone();
    let mut importer = Importer { document, meanings, taken, model, unknown: Vec::new() };
    importer.declare(starts)?;
    reactions::add_interactions(document, &importer.meanings, &mut importer.model)?;
    importer.add_changes()?;
    document.extras.iter().try_for_each(|extras| importer.add_extras(extras))?;
    missing::fill(&mut importer.model, &importer.unknown);
    Ok(importer.model)
}

impl Importer<'_, '_> {
    fn declare(&mut self, starts: Vec<Option<Expr>>) -> Checked<()> {
        let read_at_start: HashSet<Symbol> = starts.iter().flatten().flat_map(Expr::symbols).collect();
        for (quantity, value) in self.document.quantities.iter().zip(starts) {
            let (symbol, place, name) = (quantity.symbol.clone(), Some(quantity.element.place()), name(quantity));
            let compartment = quantity.species().and_then(|traits| traits.compartment.as_ref());
            if let Some(size) = compartment.filter(|size| !self.is_stand_in_size(size)) {
                self.model.compartments.insert(name.clone(), self.meanings.of(size, &place)?);
                if !quantity.size().is_one() {
                    self.model.concentrations.insert(name.clone());
                }
            }
            if matches!(quantity.kind, Kind::Compartment) {
                self.model.compartment_names.push(name.clone());
            }
            if is_named_expression(quantity) {
                let amount = self.meanings.of(&(mention(&symbol) * quantity.size()), &place)?;
                let is_listed = !matches!(quantity.kind, Kind::Reaction) || self.document.reads(&symbol);
                (if is_listed { &mut self.model.definitions } else { &mut self.model.aliases }).push((name, amount));
                continue;
            }
            let value = value.or_else(|| self.default_size(quantity));
            if let Some(size) = value.clone().filter(|_| self.is_stand_in(quantity)) {
                self.model.aliases.push((name, size));
                continue;
            }
            if name != symbol.name() {
                self.model.definitions.push((name.clone(), Expr::symbol(&symbol)));
            }
            // A parameter defined by another follows it when an event sets that one. One defined by a variable does not.
            let has_followers = quantity.is_event_target && read_at_start.contains(&symbol);
            if quantity.species().is_some() || quantity.rule.is_some() || has_followers || quantity.is_constrained {
                let is_solved_for =
                    self.document.algebraic_rules.iter().any(|(.., at)| *at == self.document.index[&symbol]);
                let continuous =
                    quantity.rule.is_some() || is_solved_for || quantity.species().is_none_or(|traits| traits.is_fixed);
                let initial = value.unwrap_or_else(|| self.unknown_start(quantity));
                self.model.species.push(Species { name, symbol, initial, continuous, place });
            } else {
                self.model.add_parameter(&symbol, value, place);
            }
        }
        Ok(())
    }

    /// Whether it is the compartment that our export has only because SBML demands one.
    fn is_stand_in(&self, quantity: &Quantity<'_>) -> bool {
        let is_idle = !self.document.reads(&quantity.symbol) && quantity.rule.is_none() && !quantity.is_event_target;
        self.document.extras.is_some() && matches!(quantity.kind, Kind::Compartment) && is_idle
    }

    fn is_stand_in_size(&self, size: &Expr) -> bool {
        let compartment = size.as_symbol().and_then(mentioned).map(|(symbol, _)| self.document.index[&symbol]);
        compartment.is_some_and(|at| self.is_stand_in(&self.document.quantities[at]))
    }

    /// 1 for a compartment, with a warning if its size matters.
    fn default_size(&mut self, quantity: &Quantity<'_>) -> Option<Expr> {
        let (Kind::Compartment, name) = (&quantity.kind, name(quantity)) else { return None };
        if self.document.reads(&quantity.symbol) {
            let warning = Diagnostic::warning(format!("the compartment `{name}` has no size, so 1 is taken"));
            self.model.warnings.push(warning.at(quantity.element.place()).fix(format!("set it with `--set {name}=1`")));
        }
        Some(Expr::one())
    }

    /// A parameter without a value, so that a run asks for it and `derive` does not.
    fn unknown_start(&mut self, quantity: &Quantity<'_>) -> Expr {
        self.unknown.push(self.model.species.len());
        let symbol = Symbol::new(&self.taken.fresh(&format!("{}_initial", quantity.symbol)));
        self.model.add_parameter(&symbol, None, Some(quantity.element.place()));
        Expr::symbol(&symbol)
    }

    /// Adds the rate rules, the algebraic rules that are left, and the events.
    fn add_changes(&mut self) -> Checked<()> {
        let positions = self.model.positions();
        for quantity in &self.document.quantities {
            let Some(rate) = amount_rate(quantity) else { continue };
            let place = Some(quantity.element.place());
            let right = self.meanings.of(&rate, &place)?;
            self.model.equations.push(Equation::new(positions[&quantity.symbol], right, place));
        }
        for (rule, residual, at) in &self.document.algebraic_rules {
            let variable = positions[&self.document.quantities[*at].symbol];
            self.model.constraints.push(Constraint::algebraic(variable, residual.clone(), Some(rule.place())));
        }
        self.document.events.iter().try_for_each(|event| self.add_event(event))
    }

    fn add_extras(&mut self, extras: &Extras) -> Checked<()> {
        let (model, place) = (&mut self.model, Some(self.document.model.place()));
        let misfit =
            |what: String| self.document.model.error(format!("the annotation {what}"), "remove the annotation");
        let meaning = |formula: &Expr| {
            let meaning = self.meanings.of(formula, &place)?;
            let has_rate = meaning.symbols().iter().any(|symbol| symbol.name().starts_with('$'));
            if has_rate { Err(misfit("uses `rateOf`".to_owned())) } else { Ok(meaning) }
        };
        model.prefers_ode = extras.prefers_ode;
        model.volume = extras.volume.as_ref().map(meaning).transpose()?;
        model.until = extras.until.as_ref().map(meaning).transpose()?;
        model.cost = extras.cost.as_ref().map(meaning).transpose()?;
        model.tex = inserted(extras.tex.iter().cloned());
        for (symbol, upper) in &extras.controls {
            let at = model.parameters.iter().position(|parameter| parameter.symbol == *symbol);
            let Some(Parameter { symbol, value: Some(lower), place }) = at.map(|at| model.parameters.remove(at)) else {
                return Err(misfit(format!("makes a control of `{symbol}`, which is no parameter with a value")));
            };
            model.controls.push(Control { symbol, lower, upper: meaning(upper)?, place });
        }
        let positions = model.positions();
        for (symbol, value) in &extras.target {
            let species =
                positions.get(symbol).ok_or_else(|| misfit(format!("has a target `{symbol}`, which is no species")))?;
            model.target.push((*species, meaning(value)?));
        }
        for (name, values) in &extras.scenarios {
            let values = values.iter().map(|(name, value)| Ok((name.clone(), meaning(value)?, place.clone())));
            model.scenarios.push(Scenario { name: name.clone(), values: values.collect::<Checked<_>>()? });
        }
        Ok(())
    }
}
