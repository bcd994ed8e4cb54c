//! A model with its values put in, ready to be solved or analysed.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use nalgebra::DMatrix;

use super::drift::{Drift, MassAction, reactants};
use super::lags::{Lag, Lags};
use super::lattice::Lattice;
use super::white::{WhiteNoise, WhiteTerm};
use super::{Environment, Reaction, Timing};
use crate::algebra::{Expr, Substitution, Symbol, number};
use crate::error::{Diagnostic, Error, Result};
use crate::model::{Constraint, Event, Interaction, Kinetics, Model, NoiseKind, Rates, Task, Trigger};

/// The end of a run when neither the file nor the call gives one.
const DEFAULT_END: f64 = 10.0;

/// Every expression here is exact, is not multiplied out, and holds only the
/// `variables`, the time and the `inputs`.
#[derive(Clone, Debug)]
pub(crate) struct System {
    /// The state: the species, any stages of their waits, the parameters that events set, a count for each event at
    /// random times, and then the `lags`.
    pub variables: Vec<Symbol>,
    /// The names of the species, which are the first of the variables.
    pub names: Vec<String>,
    /// Parameters and controls that were left as symbols on request.
    pub inputs: Vec<Symbol>,
    /// By variable: whether it is no population, and so may be negative or fractional.
    pub continuous: Vec<bool>,
    /// By variable, with the inputs at the model's values.
    pub initial: Vec<f64>,
    /// Ω.
    pub volume: f64,
    /// The model's `until`, or 10.
    pub t_end: f64,
    /// By variable: the right side of the ODE.
    pub drift: Drift,
    /// Each direction of each interaction that can happen and changes something.
    pub reactions: Arc<Vec<Reaction>>,
    /// The part of the drift that carries no noise, for the variables that have one.
    pub flows: Vec<(usize, Expr)>,
    pub environment: Environment,
    pub events: Vec<Event>,
    /// Only [`System::to_simulate`] gives a system that has these.
    pub lags: Vec<Lag>,
    pub constraints: Vec<Constraint>,
    /// Why there is no stochastic form, if there is none.
    pub why_no_noise: Option<Diagnostic>,
    /// The variables that stand for formulas in the inputs.
    pub(super) invariants: Substitution,
    constants: Substitution,
    lattice: Lattice,
}

impl System {
    /// Fails if a parameter that matters has no value, naming all of those.
    pub fn new(model: &Model, kinetics: Kinetics) -> Result<Self> {
        Self::with_inputs(model, kinetics, &[])
    }

    /// The same, with some parameters or controls left as symbols. Parameters defined by them follow them.
    pub fn with_inputs(model: &Model, kinetics: Kinetics, inputs: &[Symbol]) -> Result<Self> {
        model.require(Task::Trajectories, "this analysis")?;
        Self::to_simulate(model, kinetics, inputs, &[])
    }

    /// The same with delays and constraints. `observed` are the expressions that [`System::bind`] will be given.
    ///
    /// It is the mean field, in which each noise is at its mean. If the model has any, it has no stochastic form.
    pub fn to_simulate(model: &Model, kinetics: Kinetics, inputs: &[Symbol], observed: &[Expr]) -> Result<Self> {
        let mut system = Self::build(&*model.with_stages(kinetics, inputs)?, kinetics, inputs, observed, false)?;
        if system.why_no_noise.is_none() && model.has_randomness() {
            system.why_no_noise = model.require(Task::Likelihood, "the diffusion of one-step processes").err();
        }
        Ok(system)
    }

    /// The same with its noises, bursts, waits and random events, which its user must handle or have refused.
    ///
    /// Its drift is that of Itô's sense. For a wait, for gamma noise and for a random event it is only a rough guide.
    pub fn stochastic(model: &Model, kinetics: Kinetics, inputs: &[Symbol], observed: &[Expr]) -> Result<Self> {
        Self::build(model, kinetics, inputs, observed, true)
    }

    fn build(model: &Model, kinetics: Kinetics, inputs: &[Symbol], observed: &[Expr], has_noise: bool) -> Result<Self> {
        let mut variables = model.symbols();
        let mut positions = model.positions();
        for (symbol, _) in model.events.iter().flat_map(|event| &event.assignments) {
            positions.entry(symbol.clone()).or_insert_with(|| {
                variables.push(symbol.clone());
                variables.len() - 1
            });
        }
        let switched = &variables[model.species.len()..].to_vec()[..];
        let random_events = &model.random_events[..if has_noise { model.random_events.len() } else { 0 }];
        let triggers = variables.len()..variables.len() + random_events.len();
        variables
            .extend((1..=triggers.len()).map(|number| Symbol::new(&format!("the firings of random event {number}"))));
        let start = model.values(&[])?;
        let kept = [switched, inputs].concat();
        let mut constants = if kept.is_empty() { start.constants.clone() } else { model.values(&kept)?.constants };
        constants.extend(model.red_means().into_iter().filter(|_| !has_noise));
        let at_start = |expr: &Expr| expr.substitute(&start.constants);

        let volume = model.volume.as_ref().map_or_else(Expr::one, at_start);
        let lattice = Lattice::new(model, &volume);
        let past = RefCell::new(Lags { variables: variables.clone(), lags: Vec::new() });
        let failure = RefCell::new(None);
        let bind = |expr: &Expr| match expr.substitute(&constants) {
            bound if bound.has_delay() => match past.borrow_mut().lower(&bound) {
                Ok(lowered) => lattice.separate(&lowered),
                Err(error) => {
                    failure.replace(Some(error));
                    bound
                }
            },
            bound => lattice.separate(&bound),
        };
        let until = model.until.as_ref().map_or_else(|| Expr::from_f64(DEFAULT_END), at_start);
        let mut initial = start.initial.clone();
        initial.extend(switched.iter().map(|symbol| at_start(&Expr::symbol(symbol))));

        initial.resize(variables.len(), Expr::zero());
        let mut rates = Rates { model, kinetics, unit: volume.powi(-1), floored: true };
        let (mut reactions, mass_action, other_interactions) = reactions(&rates, &bind, &positions, has_noise);
        let white = has_noise.then(|| WhiteNoise::new(&rates));
        let induced = white.as_ref().map(WhiteNoise::induced_drift).unwrap_or_default();
        let environment = white.map(|white| environment(model, &white, &bind)).unwrap_or_default();
        rates.floored = false;
        let means = model.means();
        let mut others = rates.drift_terms_of(&mut other_interactions.into_iter().chain(&means));
        induced.iter().for_each(|(species, term)| others[*species].push(term.clone()));
        let mut others: Vec<Expr> = others.iter().map(|terms| Expr::sum(terms.iter().map(bind))).collect();
        others.resize(variables.len(), Expr::zero());
        let drift = Drift::new(mass_action, others);
        let mut flows =
            Vec::from_iter(model.continuous_equations().map(|equation| (equation.species, bind(&equation.right))));
        for (species, term) in induced {
            match flows.iter_mut().find(|(own, _)| *own == species) {
                Some((_, flow)) => *flow = &*flow + bind(&term),
                None => flows.push((species, bind(&term))),
            }
        }
        flows.retain(|(_, right)| !right.is_zero());
        let mut events: Vec<Event> = model.events.iter().map(|event| bind_event(event, &bind)).collect();
        for (random, trigger) in random_events.iter().zip(triggers.clone()) {
            let (rate, event) = (bind(&random.rate) / &volume, bind_event(&random.event, &bind));
            let (reaction, event) = Self::random_event((trigger, &variables[trigger]), rate, event);
            reactions.push(reaction);
            events.push(event);
        }
        let constraints: Vec<Constraint> =
            model.constraints.iter().map(|constraint| bind_constraint(constraint, &bind)).collect();
        observed.iter().for_each(|expr| drop(bind(expr)));
        failure.take().map_or(Ok(()), Err)?;
        let Lags { variables: all_variables, lags } = past.into_inner();

        let fixed = initial.iter().chain([&volume, &until]);
        let moving = drift
            .others()
            .iter()
            .chain(reactions.iter().flat_map(Reaction::expressions))
            .chain(environment.expressions())
            .chain(events.iter().flat_map(Event::expressions))
            .chain(constraints.iter().flat_map(Constraint::expressions))
            .chain(lags.iter().map(|lag| &lag.delay));
        model.require_values(fixed.clone().chain(moving), inputs)?;
        model.require_values(fixed, &[])?;

        let number = |expr: &Expr| expr.to_f64().unwrap_or(f64::NAN);
        let mut system = Self {
            names: model.species[..model.species.len() - model.hidden]
                .iter()
                .map(|species| species.name.clone())
                .collect(),
            inputs: inputs.to_vec(),
            continuous: (0..variables.len())
                .map(|index| {
                    model.species.get(index).is_none_or(|species| species.continuous) && !triggers.contains(&index)
                })
                .collect(),
            initial: initial.iter().map(number).collect(),
            volume: number(&volume),
            t_end: number(&until),
            why_no_noise: model.why_no_noise(),
            variables,
            drift,
            reactions: reactions.into(),
            flows,
            environment,
            events,
            lags: Vec::new(),
            constraints,
            invariants: Substitution::default(),
            constants,
            lattice,
        };
        for lag in &lags {
            system.add_variable(all_variables[lag.variable].clone(), Expr::zero());
            system.initial[lag.variable] = system.initial[lag.source];
        }
        Ok(Self { lags, ..system })
    }

    /// An expression of `model`, such as an observable or a cost, with the same values put in.
    pub fn bind(&self, model: &Model, expr: &Expr) -> Result<Expr> {
        model.require_no_noise(expr)?;
        let mut bound = expr.substitute(&self.constants);
        if bound.has_delay() {
            // Inputs that have become variables stand still.
            let known = self.lags.last().map_or(self.variables.len(), |lag| lag.variable + 1);
            let mut past = Lags { variables: self.variables[..known].to_vec(), lags: self.lags.clone() };
            bound = past.lower(&bound)?;
            if past.lags.len() > self.lags.len() {
                return Err(Error::usage(
                    format!("{} has a delay, which cannot be used here", model.quote(expr)),
                    "use it in `simulate --observe`",
                ));
            }
        }
        let bound = self.lattice.separate(&bound);
        model.require_values([&bound], &self.inputs).map(|()| bound)
    }

    /// The ODE with the same variables and another right side. It has no reactions.
    pub fn with_drift(&self, drift: Vec<Expr>) -> Self {
        Self {
            drift: Drift::new(Vec::new(), drift),
            reactions: Arc::default(),
            flows: Vec::new(),
            environment: Environment::default(),
            ..self.clone()
        }
    }

    /// Rewrites each rate and each part of the drift that reads the time. None of those is a term of mass action.
    pub fn rewrite_timed_rates(&mut self, rewrite: &mut dyn FnMut(&Expr) -> Expr) {
        let time = Symbol::time();
        let reactions = Arc::make_mut(&mut self.reactions).iter_mut().map(|reaction| &mut reaction.rate);
        let flows = self.flows.iter_mut().map(|(_, flow)| flow);
        for rate in reactions.chain(flows).chain(self.drift.others_mut()).filter(|rate| rate.contains(&time)) {
            *rate = rewrite(rate);
        }
    }

    /// Adds to the ODE a continuous variable that starts at 0.
    pub fn add_variable(&mut self, symbol: Symbol, drift: Expr) {
        self.variables.push(symbol);
        self.drift.push(drift);
        self.initial.push(0.0);
        self.continuous.push(true);
    }

    /// The same with each input as a variable that stands still, at the value that `model` gives it.
    pub fn with_inputs_as_variables(mut self, model: &Model) -> Result<Self> {
        let mut inputs = std::mem::take(&mut self.inputs);
        inputs.retain(|input| !self.variables.contains(input));
        let constants = if inputs.is_empty() { Substitution::default() } else { model.values(&[])?.constants };
        for input in inputs {
            let value = constants.get(&input).and_then(Expr::to_f64).unwrap_or(f64::NAN);
            self.add_variable(input, Expr::zero());
            self.initial[self.variables.len() - 1] = value;
        }
        Ok(self)
    }

    /// The start of each variable as a formula in the `inputs` of `model` that have become variables.
    pub fn starts(&self, model: &Model, inputs: &[Symbol]) -> Result<Vec<Expr>> {
        let values = match self.reactions.iter().any(|reaction| matches!(reaction.timing, Timing::Wait(..))) {
            true => model.values(inputs)?,
            false => model.with_stages(Kinetics::Power, inputs)?.values(inputs)?,
        };
        let start = |(at, symbol): (usize, &Symbol)| {
            let formula = values.initial.get(at).or(values.constants.get(symbol)).or(self.invariants.get(symbol));
            match formula {
                Some(formula) => formula.clone(),
                None if inputs.contains(symbol) => Expr::symbol(symbol),
                // A lag, or a step function of the time.
                None => Expr::from_f64(self.initial[at]),
            }
        };
        let mut starts: Vec<Expr> = self.variables.iter().enumerate().map(start).collect();
        self.lags.iter().for_each(|lag| starts[lag.variable] = starts[lag.source].clone());
        Ok(starts)
    }

    /// Adds the variables v with v' = J v − `decay` v, where J has these non-zero entries.
    pub fn add_variations(&mut self, symbols: &[Symbol], jacobian: &[(usize, usize, Expr)], decay: &Expr) {
        let mut rows: Vec<Vec<Expr>> = symbols.iter().map(|symbol| vec![-decay * Expr::symbol(symbol)]).collect();
        for (row, column, entry) in jacobian {
            rows[*row].push(entry * Expr::symbol(&symbols[*column]));
        }
        for (symbol, terms) in symbols.iter().zip(rows) {
            self.add_variable(symbol.clone(), Expr::sum(terms));
        }
    }

    /// Whether the drift jumps where the state passes some boundary.
    pub fn jumps_with_state(&self) -> bool {
        let species: HashSet<&Symbol> = self.variables[..self.names.len()].iter().collect();
        let jumps = |part: &Expr| {
            part.as_call().is_some_and(|(function, _)| function.is_whole())
                && part.symbols().iter().any(|symbol| species.contains(symbol))
        };
        self.drift.iter().any(|rate| rate.any(&jumps))
    }

    /// What messages call a variable.
    pub fn name(&self, variable: usize) -> &str {
        self.names.get(variable).map_or(self.variables[variable].name(), String::as_str)
    }

    /// The index of each variable.
    pub fn positions(&self) -> HashMap<Symbol, usize> {
        self.variables.iter().cloned().zip(0..).collect()
    }

    /// The variables, the time, and the inputs: what a compiled expression of this system takes.
    pub fn arguments(&self) -> Vec<Symbol> {
        [self.variables.as_slice(), &[Symbol::time()], &self.inputs].concat()
    }

    /// The non-zero entries of ∂A_i/∂x_j, as row, column and value.
    pub fn jacobian(&self) -> Vec<(usize, usize, Expr)> {
        let positions = self.positions();
        let rows = self.drift.iter().map(|component| component.gradient(&|symbol| positions.get(symbol).copied()));
        rows.enumerate()
            .flat_map(|(row, derivatives)| {
                derivatives.into_iter().map(move |(column, derivative)| (row, column, derivative))
            })
            .collect()
    }

    /// The same for the drift of the variables `rows`, along each column of `directions`.
    pub fn jacobian_along(&self, rows: &[usize], directions: &DMatrix<f64>) -> Vec<(usize, usize, Expr)> {
        let (positions, mut entries) = (self.positions(), Vec::new());
        for (row, &variable) in rows.iter().enumerate() {
            let gradient = self.drift[variable].gradient(&|symbol| positions.get(symbol).copied());
            for (column, direction) in directions.column_iter().enumerate() {
                let moving = gradient.iter().filter(|(at, _)| direction.get(*at).is_some_and(|weight| *weight != 0.0));
                let entry = Expr::sum(moving.map(|(at, derivative)| derivative * Expr::from_f64(direction[*at])));
                if !entry.is_zero() {
                    entries.push((row, column, entry));
                }
            }
        }
        entries
    }

    /// Whether a path can end before the end time.
    pub fn has_terminal_events(&self) -> bool {
        self.events.iter().any(|event| event.is_terminal)
    }

    /// Fails for a model that has no stochastic form.
    pub fn require_stochastic(&self) -> Result<()> {
        self.why_no_noise.clone().map_or(Ok(()), |reason| Err(reason.into()))
    }
}

fn environment(model: &Model, white: &WhiteNoise<'_>, bind: &impl Fn(&Expr) -> Expr) -> Environment {
    let direction = |WhiteTerm { change, amplitude, label, place }| {
        Reaction::new(
            change.iter().map(|(species, net)| (*species, number::to_f64(net))).collect(),
            amplitude,
            label,
            place,
        )
    };
    let red = model.noises.iter().filter_map(|noise| match &noise.kind {
        NoiseKind::Red { species, tau } => Some((*species, bind(tau))),
        _ => None,
    });
    let processes = white.independent(bind).into_iter().map(|terms| terms.into_iter().map(direction).collect());
    Environment { processes: processes.collect(), red: red.collect() }
}

/// The reaction of an interaction with a burst, a wait or gamma noise.
fn with_randomness(
    mut reaction: Reaction,
    model: &Model,
    interaction: &Interaction,
    bind: &impl Fn(&Expr) -> Expr,
) -> Reaction {
    let random = interaction.random.map(bind);
    let waiting = random.wait.map(|wait| (interaction.reactants[0].0, wait));
    for species in random.bursts.iter().chain(&waiting).map(|(species, _)| *species) {
        if let Err(at) = reaction.change.binary_search_by_key(&species, |(own, _)| *own) {
            reaction.change.insert(at, (species, 0.0));
        }
    }
    let timing = match (waiting, random.gamma.map(|noise| &model.noises[noise])) {
        (Some((species, wait)), _) => Timing::Wait(species, wait),
        (_, Some(noise)) => Timing::Gamma(noise.symbol.clone(), bind(noise.constant())),
        _ => Timing::Rate,
    };
    Reaction { bursts: random.bursts, timing, label: model.interaction_text(interaction), ..reaction }
}

/// The reactions, those that are terms of mass action in the drift, and the interactions that give other terms.
fn reactions<'a>(
    rates: &Rates<'a>,
    bind: &impl Fn(&Expr) -> Expr,
    positions: &HashMap<Symbol, usize>,
    has_noise: bool,
) -> (Vec<Reaction>, Vec<MassAction>, Vec<&'a Interaction>) {
    let (model, count) = (rates.model, rates.model.interactions.len());
    let (mut reactions, mut mass_action, mut others) = (Vec::with_capacity(count), Vec::with_capacity(count), vec![]);
    // Thousands of reactions share a few coefficients and species.
    let mut known = foldhash::HashMap::<Expr, Expr>::default();
    let mut bind_factor = |factor: Expr| known.entry(factor).or_insert_with_key(bind).clone();
    let mut variables = Vec::new();
    for interaction in &model.interactions {
        let (forward, reverse) = rates.bound(interaction, &mut bind_factor);
        let is_random = has_noise && (interaction.random.is_compound() || interaction.random.wait.is_some());
        let (change, first) = (interaction.change(), reactions.len());
        let is_tabled = rates.is_in_drift(interaction)
            && !is_random
            && change.iter().all(|(_, net)| net.is_integer())
            && [&forward]
                .into_iter()
                .chain(&reverse)
                .all(|rate| reactants(rate.factors().1, |symbol| positions.get(symbol).copied(), &mut variables));
        let (before, after) = (&interaction.reactants, &interaction.products);
        for (rate, sign, from, to) in [(Some(forward), 1.0, before, after), (reverse, -1.0, after, before)] {
            let is_idle = change.is_empty() && !(is_random && interaction.random.gamma.is_none());
            let Some(rate) = rate.filter(|rate| !rate.is_zero() && !is_idle) else { continue };
            let change = change.iter().map(|(species, net)| (*species, sign * number::to_f64(net))).collect();
            let label =
                [&model.side_text(from), interaction.arrow().trim_start_matches('<'), &model.side_text(to)].join(" ");
            let reaction = Reaction::new(change, rate, label, interaction.place.clone());
            reactions.push(if is_random { with_randomness(reaction, model, interaction, bind) } else { reaction });
        }
        if is_tabled {
            let term =
                |reaction: &Reaction| MassAction { rate: reaction.rate.clone(), change: reaction.change.clone() };
            mass_action.extend(reactions[first..].iter().map(term));
        } else {
            others.push(interaction);
        }
    }
    (reactions, mass_action, others)
}

fn bind_event(event: &Event, bind: &impl Fn(&Expr) -> Expr) -> Event {
    Event {
        trigger: match &event.trigger {
            Trigger::At(time) => Trigger::At(bind(time)),
            Trigger::When(condition) => Trigger::When(bind(condition)),
        },
        assignments: event.assignments.iter().map(|(symbol, value)| (symbol.clone(), bind(value))).collect(),
        draws: event.draws.iter().map(|draw| draw.map(bind)).collect(),
        priority: event.priority.as_ref().map(bind),
        delay: event.delay.as_ref().map(bind).filter(|delay| !delay.is_zero()),
        place: event.place.clone(),
        ..*event
    }
}

fn bind_constraint(constraint: &Constraint, bind: &impl Fn(&Expr) -> Expr) -> Constraint {
    let change = constraint.change.iter().map(|(species, count)| (*species, bind(count))).collect();
    Constraint { residual: bind(&constraint.residual), change, ..constraint.clone() }
}
