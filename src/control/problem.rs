//! A model's control problem in numbers, and the model with a law written in.

use crate::algebra::{Expr, Substitution, Symbol};
use crate::derive::System;
use crate::error::{Diagnostic, Error, Result};
use crate::model::{Equation, Kinetics, Model, Parameter, Species, Task};

/// A species that must end at a value.
#[derive(Clone, Copy, Debug)]
pub(super) struct Target {
    pub species: usize,
    pub value: f64,
    /// What a miss is measured against: the value, or for a target of 0 the size of the species.
    pub scale: f64,
}

impl Target {
    /// The signed miss of an end value.
    pub fn miss(self, end: f64) -> f64 {
        (end - self.value) / self.scale
    }
}

pub(super) struct ControlProblem {
    /// With `until` set.
    pub model: Model,
    pub t_end: f64,
    /// By control.
    pub bounds: Vec<(f64, f64)>,
    pub targets: Vec<Target>,
    /// By species: its initial value, and its usual size.
    pub initial: Vec<f64>,
    pub scales: Vec<f64>,
    /// The populations whose drift could take them below zero.
    pub watched: Vec<usize>,
}

impl ControlProblem {
    pub fn new(model: &Model, t_end: Option<f64>) -> Result<Self> {
        if model.controls.is_empty() {
            return Err(Error::model(
                format!("{} has no control", model.name),
                "add `control u in 0..1`, and use `u` in a rate or an equation",
            ));
        }
        if model.cost.is_none() && model.target.is_empty() {
            return Err(Error::model(
                format!("{} has neither a cost nor a target", model.name),
                "add `minimize u` or `maximize u*X`, `target X = 1`, or both",
            ));
        }
        let symbols: Vec<Symbol> = model.controls.iter().map(|control| control.symbol.clone()).collect();
        let has_control = |expr: &Expr| symbols.iter().any(|symbol| expr.contains(symbol));
        if let Some(event) = model.events.iter().find(|event| event.expressions().any(has_control)) {
            return Err(Diagnostic::error("a control cannot stand in an event")
                .at(event.place.clone())
                .fix("use it in rates, equations and the cost")
                .into());
        }
        model.require(Task::Control, "the search for a control")?;
        let constants = model.values(&[])?.constants;
        let bounds = model.controls.iter().flat_map(|control| [&control.lower, &control.upper]);
        let stated = bounds.chain(model.target.iter().map(|(_, value)| value));
        let needed: Vec<Expr> = stated.chain(&model.cost).map(|expr| expr.substitute(&constants)).collect();
        let system = System::with_inputs(model, Kinetics::Power, &symbols)?;
        model.require_values(&needed, &system.variables)?;
        let number = |expr: &Expr| expr.substitute(&constants).to_f64().unwrap_or(f64::NAN);

        let count = model.species.len();
        let initial = system.initial[..count].to_vec();
        let mut scales: Vec<f64> = initial.iter().map(|value| value.abs()).collect();
        for (species, value) in &model.target {
            if !number(value).is_finite() {
                return Err(Error::model(
                    format!("the target of `{}` is not a finite number", system.names[*species]),
                    "look for a division by zero",
                ));
            }
            scales[*species] = scales[*species].max(number(value).abs());
        }
        let largest = scales.iter().copied().fold(0.0, f64::max);
        for scale in scales.iter_mut().filter(|scale| **scale == 0.0) {
            *scale = if largest > 0.0 { largest } else { 1.0 };
        }
        let targets = model.target.iter().map(|(species, value)| {
            let value = number(value);
            Target { species: *species, value, scale: if value == 0.0 { scales[*species] } else { value.abs() } }
        });
        let can_cross = |&index: &usize| {
            let at_zero =
                system.drift[index].substitute(&Substitution::from([(system.variables[index].clone(), Expr::zero())]));
            !system.continuous[index] && !at_zero.is_zero()
        };
        let t_end = t_end.unwrap_or(system.t_end);
        Ok(Self {
            model: Model { until: Some(Expr::from_f64(t_end)), ..model.clone() },
            bounds: model.controls.iter().map(|control| (number(&control.lower), number(&control.upper))).collect(),
            targets: targets.collect(),
            watched: (0..count).filter(can_cross).collect(),
            t_end,
            initial,
            scales,
        })
    }

    /// By target: the signed miss of an end state.
    pub fn misses(&self, end: &[f64]) -> impl Iterator<Item = f64> {
        self.targets.iter().map(|target| target.miss(end[target.species]))
    }

    /// The value at which a species must end, if it has one.
    pub fn target_of(&self, species: usize) -> Option<f64> {
        self.targets.iter().find(|target| target.species == species).map(|target| target.value)
    }

    /// The time at which the given share of the run is over.
    pub fn time(&self, part: usize, parts: usize) -> Expr {
        Expr::from_f64(self.t_end) * Expr::integer(part as i64) / Expr::integer(parts as i64)
    }

    /// The model without its control problem, and with `values` in the place of the controls.
    ///
    /// A control that `values` leaves out becomes a parameter without a value.
    pub fn closed(&self, values: &Substitution) -> Model {
        let mut model = Model { scenarios: Vec::new(), target: Vec::new(), origin: None, ..self.model.clone() };
        let free = model.controls.drain(..).filter(|control| !values.contains_key(&control.symbol));
        model.parameters.extend(free.map(|control| Parameter { symbol: control.symbol, value: None, place: None }));
        let coefficients = model.interactions.iter_mut().flat_map(|interaction| {
            std::iter::once(&mut interaction.forward).chain(&mut interaction.reverse).chain(&mut interaction.net)
        });
        let rights = model.equations.iter_mut().map(|equation| &mut equation.right);
        let definitions = model.definitions.iter_mut().map(|(_, value)| value);
        for expr in coefficients.chain(rights).chain(definitions).chain(&mut model.cost) {
            *expr = expr.substitute(values);
        }
        model.map_randomness(&|expr| expr.substitute(values));
        model
    }
}

/// Adds a continuous variable with its equation.
pub(super) fn add_variable(model: &mut Model, symbol: &Symbol, initial: Expr, right: Expr) {
    model.equations.push(Equation::new(model.species.len(), right, None));
    model.species.push(Species {
        name: symbol.to_string(),
        symbol: symbol.clone(),
        initial,
        continuous: true,
        place: None,
    });
}

/// The model with the integral of its cost as its last species.
pub(super) fn with_cost(model: &Model) -> Model {
    let mut model = model.clone();
    let (symbol, cost) = (model.unused_symbols(["cost"]).remove(0), model.cost.take().unwrap_or_else(Expr::zero));
    add_variable(&mut model, &symbol, Expr::zero(), cost);
    model
}
