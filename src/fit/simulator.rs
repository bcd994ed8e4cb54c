//! A model compiled once for all its conditions, with its derivatives by the unknowns.
//!
//! Whatever is unknown or set by a condition is a variable with zero drift. A [`Stage`] gives the start of every variable
//! as a formula in the unknowns. Formulas read a point: the variables, the time, and then the unknowns.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use crate::algebra::{Expr, Substitution, Symbol};
use crate::base::limits;
use crate::compile::Gradient;
use crate::derive::System;
use crate::error::{Error, Result, did_you_mean};
use crate::model::{Constraint, Event, Kinetics, Model, Task};
use crate::solve::ode::TangentState;
use crate::solve::{require_differentiable, with_covariance};
use crate::syntax::name_key;

/// Parameters and species, with their values and their starts in the model's parameters.
pub(super) type Condition = Vec<(Symbol, Expr)>;

/// The parameter or the species that `typed` names. A start may be written `X(0)`.
pub(super) fn settable(model: &Model, typed: &str) -> Option<Symbol> {
    let name = typed.strip_suffix("(0)").map(str::trim_end);
    let is_named = |known: &str| name_key(known) == name_key(name.unwrap_or(typed));
    let species = model.species.iter().find(|species| is_named(&species.name)).map(|species| &species.symbol);
    // An SBML id such as `t` has an underscore in its symbol.
    let renamed = model.lookup(typed).and_then(|meaning| meaning.as_symbol().cloned());
    let renamed = renamed.filter(|symbol| symbol.name().trim_end_matches('_') == typed);
    let mut parameters = model.parameters.iter().map(|parameter| &parameter.symbol).filter(|_| name.is_none());
    species.or_else(|| parameters.find(|symbol| is_named(symbol.name()) || Some(*symbol) == renamed.as_ref())).cloned()
}

pub(super) fn not_settable(model: &Model, option: &str, typed: &str) -> Error {
    let known = model.parameters.iter().map(|parameter| parameter.symbol.name()).chain(model.species());
    let message = format!("`{typed}` in `{option}` is no parameter or species of {}", model.name);
    Error::usage(message, did_you_mean(typed, known))
}

/// Stands for the value of an unknown. No name that can be typed is the same.
pub(super) fn unknown_symbol(index: usize) -> Symbol {
    Symbol::new(&format!("unknown {index}"))
}

/// A number with its derivatives by the coordinates of all the unknowns.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Dual {
    pub value: f64,
    pub gradient: Vec<f64>,
}

pub(super) struct Compiler {
    /// Each start that changes is a parameter of it, and each unknown has the value of its [`unknown_symbol`].
    model: Model,
    /// By species: that parameter.
    starts: HashMap<Symbol, Symbol>,
    /// The parameters that events set.
    switched: Vec<Symbol>,
    positions: HashMap<Symbol, usize>,
    pub system: Arc<System>,
}

/// How a run under one condition starts.
#[derive(Clone)]
pub(super) struct Stage {
    /// By variable: its start, and whether it keeps what an earlier run has left.
    starts: Vec<(Gradient, bool)>,
    /// Each variable that is the amount of a concentration, with the size of its compartment.
    sizes: Vec<(usize, Gradient)>,
}

/// The symbols on which the motion of a system depends.
pub(super) fn moving_symbols(system: &System) -> BTreeSet<Symbol> {
    let rates = system.reactions.iter().map(|reaction| &reaction.rate);
    let events = system.events.iter().flat_map(Event::expressions);
    let constraints = system.constraints.iter().flat_map(Constraint::expressions);
    let all = system.drift.others().iter().chain(rates).chain(events).chain(constraints);
    all.chain(system.lags.iter().map(|lag| &lag.delay)).flat_map(Expr::symbols).collect()
}

impl Compiler {
    /// `set` are the symbols of all conditions. With `has_noise`, the covariances of the linear-noise approximation are variables too.
    pub fn new(model: &Model, unknowns: &[Symbol], set: BTreeSet<Symbol>, has_noise: bool) -> Result<Self> {
        let (mut model, mut starts) = (model.clone(), HashMap::new());
        let changed: BTreeSet<Symbol> = set.into_iter().chain(unknowns.iter().cloned()).collect();
        if let Some(symbol) = changed.iter().find(|symbol| model.is_structural(symbol.name())) {
            let message = format!("`{symbol}` fixes the size of a family or a count, so it cannot vary");
            return Err(Error::usage(message, "give it one value with `--set`"));
        }
        Error::unless_empty(changed.iter().filter_map(|symbol| model.why_frozen(symbol)).collect())?;
        for (at, symbol) in model.symbols().into_iter().enumerate().filter(|(_, symbol)| changed.contains(symbol)) {
            starts.insert(symbol, model.start_as_parameter(at));
        }
        let parameter_of = |symbol: &Symbol| starts.get(symbol).unwrap_or(symbol).clone();
        let inputs: Vec<Symbol> = changed.iter().map(parameter_of).collect();

        if has_noise {
            model.require(Task::Likelihood, "the likelihood `lna`")?;
        }
        model = model.with_stages(Kinetics::Power, &inputs)?.into_owned();

        // The system needs some value for each.
        let (mut complete, constants) = (model.clone(), model.values(&[])?.constants);
        for parameter in complete.parameters.iter_mut().filter(|parameter| inputs.contains(&parameter.symbol)) {
            let value = constants.get(&parameter.symbol).filter(|value| value.to_f64().is_some_and(f64::is_finite));
            parameter.value = Some(value.cloned().unwrap_or_else(Expr::one));
        }
        let mut system = System::to_simulate(&complete, Kinetics::Power, &inputs, &[])?;
        let switched = system.variables[model.species.len()..system.variables.len() - system.lags.len()].to_vec();
        let moving = moving_symbols(&system);
        system.inputs.retain(|input| moving.contains(input));
        let mut system = system.with_inputs_as_variables(&complete)?;
        if has_noise {
            require_differentiable(&system, std::iter::empty())?;
            let constants = complete.values(&inputs)?.constants;
            if model.volume.as_ref().is_some_and(|volume| volume.substitute(&constants).to_f64().is_none()) {
                return Err(Error::model(
                    "the volume rests on something that is estimated or set, and `lna` needs one volume",
                    "write the model in counts, with the volume 1",
                ));
            }
            system = with_covariance(&system)?;
        }
        if system.variables.len() * unknowns.len() > limits::TANGENTS {
            let message = format!("the variables times the parameters pass the limit of {}", limits::TANGENTS);
            return Err(Error::usage(message, "name fewer parameters"));
        }

        let indices: HashMap<Symbol, usize> = unknowns.iter().map(parameter_of).zip(0..).collect();
        for parameter in &mut model.parameters {
            if let Some(&index) = indices.get(&parameter.symbol) {
                parameter.value = Some(Expr::symbol(&unknown_symbol(index)));
            }
        }
        let point = system.arguments().into_iter().chain((0..unknowns.len()).map(unknown_symbol));
        Ok(Self { model, starts, switched, positions: point.zip(0..).collect(), system: Arc::new(system) })
    }

    /// Also gives the values that [`Compiler::bind`] puts in under this condition.
    pub fn stage(&mut self, condition: &Condition) -> Result<(Stage, Substitution)> {
        let usual = self.model.parameters.clone();
        for (symbol, value) in condition {
            let symbol = self.starts.get(symbol).unwrap_or(symbol);
            let parameters = self.model.parameters.iter_mut().filter(|parameter| parameter.symbol == *symbol);
            parameters.for_each(|parameter| parameter.value = Some(value.clone()));
        }
        let values = self.model.values(&[]).and_then(|start| Ok((start, self.model.values(&self.switched)?)));
        self.model.parameters = usual;
        let (start, later) = values?;
        let stage = self.system.variables.iter().enumerate().map(|(at, symbol)| {
            let is_parameter = self.model.parameters.iter().any(|parameter| parameter.symbol == *symbol);
            let value = match start.initial.get(at) {
                Some(initial) => initial.clone(),
                None if is_parameter => Expr::symbol(symbol).substitute(&start.constants),
                None => Expr::zero(),
            };
            self.model.require_values([&value], &[])?;
            let is_state = !is_parameter || self.switched.contains(symbol);
            Ok((self.compile(&value), is_state && condition.iter().all(|(set, _)| set != symbol)))
        });
        let species = self.model.species.iter().enumerate();
        let sizes = species.filter(|(_, species)| self.model.concentrations.contains(&species.name));
        let sizes = sizes.filter_map(|(at, species)| {
            Some((at, self.compile(&self.bind(self.model.compartments.get(&species.name)?, &later.constants).ok()?)))
        });
        Ok((Stage { starts: stage.collect::<Result<_>>()?, sizes: sizes.collect() }, later.constants))
    }

    /// An expression of the model, in the variables, the time and the unknowns.
    pub fn bind(&self, expr: &Expr, constants: &Substitution) -> Result<Expr> {
        if expr.has_delay() {
            let message = format!("{} has a delay, which cannot be observed here", self.model.quote(expr));
            return Err(Error::usage(message, "observe what it delays, at the earlier times"));
        }
        let bound = expr.substitute(constants);
        self.model.require_values([&bound], &self.switched).map(|()| bound)
    }

    pub fn compile(&self, bound: &Expr) -> Gradient {
        Gradient::new(bound, &|symbol| self.positions.get(symbol).copied())
    }
}

impl Stage {
    /// Whether the start of a variable depends on an unknown.
    pub fn is_estimated(&self, variable: usize) -> bool {
        self.starts.get(variable).is_some_and(|(start, _)| start.reads().iter().any(|at| *at > self.starts.len()))
    }

    /// The unknowns on which it depends.
    pub fn unknowns(&self) -> BTreeSet<usize> {
        let first = self.starts.len() + 1;
        let formulas = self.starts.iter().map(|(start, _)| start).chain(self.sizes.iter().map(|(_, size)| size));
        formulas.flat_map(Gradient::reads).filter_map(|at| at.checked_sub(first)).collect()
    }
}

/// Where formulas are read.
pub(super) struct Frame {
    point: Vec<f64>,
    variables: usize,
    /// By unknown: the derivative of its value by its coordinate.
    slopes: Vec<f64>,
    /// The unknown of each direction of the tangents.
    pub directions: Vec<usize>,
}

impl Frame {
    pub fn new(variables: usize, values: &[f64], slopes: Vec<f64>) -> Self {
        Self { point: [&vec![0.0; variables + 1], values].concat(), variables, slopes, directions: Vec::new() }
    }

    pub fn go_to(&mut self, state: &TangentState, t: f64) {
        self.point[..self.variables].copy_from_slice(&state.values);
        self.point[self.variables] = t;
    }

    /// `state` is the one that it has gone to.
    pub fn read(&self, formula: &mut Gradient, state: &TangentState) -> Dual {
        let (mut gradient, (value, derivatives)) = (vec![0.0; self.slopes.len()], formula.at(&self.point));
        for (at, derivative) in derivatives {
            if let Some(unknown) = at.checked_sub(self.variables + 1) {
                gradient[unknown] += derivative * self.slopes[unknown];
            } else if at < self.variables {
                let tangents =
                    self.directions.iter().zip(state.tangents_of(at)).filter(|(_, tangent)| **tangent != 0.0);
                tangents.for_each(|(&unknown, tangent)| gradient[unknown] += derivative * tangent);
            }
        }
        Dual { value, gradient }
    }

    /// A state whose tangents have only some of the `directions`, with all of them.
    pub fn widened(&self, state: &TangentState, directions: &[usize]) -> TangentState {
        let places: Vec<Option<usize>> =
            self.directions.iter().map(|unknown| directions.binary_search(unknown).ok()).collect();
        let row =
            |variable: usize| places.iter().map(move |place| place.map_or(0.0, |at| state.tangents_of(variable)[at]));
        TangentState { values: state.values.clone(), tangents: (0..self.variables).flat_map(row).collect() }
    }

    /// The start of a run that follows no other.
    pub fn start(&self, stage: &mut Stage) -> TangentState {
        let tangents = vec![0.0; self.variables * self.directions.len()];
        let mut state = TangentState { values: vec![0.0; self.variables], tangents };
        for (variable, (formula, _)) in stage.starts.iter_mut().enumerate() {
            self.set(variable, self.read(formula, &state), &mut state);
        }
        state
    }

    /// The start of a run from the `state` that one under the stage `earlier` has left. Concentrations are kept.
    pub fn resume(&mut self, stage: &mut Stage, earlier: &mut Stage, mut state: TangentState) -> TangentState {
        self.go_to(&state, 0.0);
        let before: HashMap<usize, Dual> =
            earlier.sizes.iter_mut().map(|(variable, size)| (*variable, self.read(size, &state))).collect();
        for (variable, (formula, _)) in stage.starts.iter_mut().enumerate().filter(|(_, (_, is_kept))| !is_kept) {
            self.set(variable, self.read(formula, &state), &mut state);
        }
        self.go_to(&state, 0.0);
        let kept = stage.sizes.iter_mut().filter(|(variable, _)| stage.starts[*variable].1);
        let after: Vec<(usize, Dual)> = kept.map(|(variable, size)| (*variable, self.read(size, &state))).collect();
        for (variable, after) in after {
            let Some(before) = before.get(&variable).filter(|before| **before != after) else { continue };
            let (amount, ratio) = (state.values[variable], after.value / before.value);
            let slope = |unknown: usize| (after.gradient[unknown] - ratio * before.gradient[unknown]) / before.value;
            let tangents = self.directions.iter().zip(state.tangents_of(variable));
            let tangents: Vec<f64> = tangents.map(|(&unknown, old)| ratio * old + amount * slope(unknown)).collect();
            state.set(variable, amount * ratio, &tangents);
        }
        state
    }

    fn set(&self, variable: usize, Dual { value, gradient }: Dual, state: &mut TangentState) {
        state.set(variable, value, &Vec::from_iter(self.directions.iter().map(|&unknown| gradient[unknown])));
    }
}
