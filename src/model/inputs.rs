//! Parameters and starts whose values can change after a model has been compiled.

use std::collections::HashSet;

use super::{Event, Model, Parameter, Trigger};
use crate::algebra::{Expr, Function, Substitution, Symbol};

/// A model in which some parameters and starts are to stay symbols.
pub(crate) struct Inputs {
    /// As they were given.
    pub names: Vec<String>,
    pub symbols: Vec<Symbol>,
    model: Model,
    /// The parameters and the starts that rest on the inputs, each with whether it may be negative.
    dependents: Vec<(Expr, bool)>,
}

impl Inputs {
    /// `None` if one of `names` is no parameter or species, or if its value decides what is compiled.
    pub fn new(model: &Model, names: Vec<String>) -> Option<Self> {
        let (deciding, mut model) = (model.deciding_symbols(), model.clone());
        let mut input = |name: &String| {
            let symbol = Symbol::new(name);
            if deciding.contains(&symbol) || model.is_structural(name) || model.lookup(name)? != Expr::symbol(&symbol) {
                return None;
            }
            match model.species.iter().position(|species| species.symbol == symbol) {
                Some(species) => Some(model.start_as_parameter(species)),
                None => model.parameters.iter().any(|parameter| parameter.symbol == symbol).then_some(symbol),
            }
        };
        let symbols: Vec<Symbol> = names.iter().map(&mut input).collect::<Option<_>>()?;
        let values = model.values(&symbols).ok().filter(|_| model.constraints.is_empty() || names.is_empty())?;
        let starts = values.initial.into_iter().zip(model.species.iter().map(|species| species.continuous));
        let dependents = starts.chain(values.constants.into_values().map(|value| (value, true)));
        let dependents = dependents.filter(|(value, _)| symbols.iter().any(|input| value.contains(input))).collect();
        Some(Self { names, symbols, model, dependents })
    }

    /// Whether all that rests on these values of the inputs is finite, and no population is negative.
    pub fn admits(&self, values: &Substitution) -> bool {
        self.dependents.iter().all(|(formula, is_signed)| {
            formula.substitute(values).to_f64().is_some_and(|value| value.is_finite() && (*is_signed || value >= 0.0))
        })
    }

    /// The model at these values, for its ODE. Its noise is still read by the earlier ones.
    pub fn model_at(&self, values: &Substitution) -> Model {
        let mut model = self.model.clone();
        for Parameter { symbol, value, .. } in &mut model.parameters {
            *value = values.get(symbol).or(value.as_ref()).cloned();
        }
        model
    }
}

impl Model {
    /// Makes the initial value of a species a new parameter, and gives the symbol of that.
    pub(crate) fn start_as_parameter(&mut self, species: usize) -> Symbol {
        let species = &mut self.species[species];
        let symbol = Symbol::new(&format!("{}(0)", species.symbol));
        let (value, place) = (std::mem::replace(&mut species.initial, Expr::symbol(&symbol)), species.place.clone());
        self.add_parameter(&symbol, Some(value), place);
        symbol
    }

    /// The parameters and the starts on which the time of a jump, a delay, a bound, the volume, the end time or
    /// something random rests.
    fn deciding_symbols(&self) -> HashSet<Symbol> {
        let mut parts: Vec<&Expr> = self.volume.iter().chain(&self.until).collect();
        parts.extend(self.controls.iter().flat_map(|control| [&control.lower, &control.upper]));
        for Event { trigger, delay, priority, .. } in &self.events {
            let time = matches!(trigger, Trigger::At(_)).then(|| trigger.expression());
            parts.extend(time.into_iter().chain(delay).chain(priority));
        }
        parts.extend(self.random_formulas());
        for formula in self.formulas() {
            formula.visit(&mut |part| match part.as_call() {
                Some((Function::Delay, [_, lag])) => parts.push(lag),
                Some((function, _)) if function.is_whole() && part.contains(&Symbol::time()) => parts.push(part),
                _ => {}
            });
        }
        // A species stands for its start only in a definition.
        let species = self.positions();
        let mut pending = Vec::from_iter(parts.into_iter().flat_map(Expr::symbols));
        pending.retain(|symbol| !species.contains_key(symbol));
        pending.extend(self.frozen.iter().cloned());
        self.with_dependencies(pending)
    }
}
