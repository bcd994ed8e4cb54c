//! The rate of change of each moment, from the master equation.
//!
//! With y = x − μ, the central moments are M_m = ⟨y^m⟩. The jump moments a_k = Σ r^k s(x)/Ω^(|k| − 1) are the drift
//! for |k| = 1 and B/Ω for |k| = 2. Then dμ_i/dt = ⟨a_i⟩, and dM_m/dt = Σ C(m, k) ⟨a_k y^(m − k)⟩ over 0 < k ≤ m,
//! with a_i − ⟨a_i⟩ in the place of a_i since the mean moves too. A variable's own symbol stands for its mean.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use num_traits::One;

use super::budget::SizeBudget;
use super::closure::{Closure, HigherMoments};
use super::index::{MultiIndex, central, central_indices, central_symbol, joined, splits};
use super::randomness::RandomVariables;
use crate::algebra::{Expr, Rational, Substitution, Symbol, number};
use crate::base::{StableSort, inserted, limits};
use crate::derive::compound::CompoundJump;
use crate::derive::white::WhiteNoise;
use crate::derive::{Part, System};
use crate::error::{Diagnostic, Error, Place, Result};
use crate::model::{Event, Kinetics, Model, Rates};

/// f(μ + y) = Σ f_j y^j, as each j with its coefficient.
pub(crate) type TaylorSeries = Vec<(MultiIndex, Expr)>;

/// One direction of an interaction, or the equation of a continuous variable.
struct Transition {
    change: BTreeMap<usize, Rational>,
    rate: Expr,
    /// An equation moves its variable smoothly, and so adds to the drift alone.
    jumps: bool,
    /// What messages call the rate.
    subject: String,
    place: Option<Place>,
}

/// A jump moment of white noise or of a compound jump, which is no product of a rate and fixed changes.
struct Contribution {
    index: MultiIndex,
    value: Expr,
    subject: String,
    place: Option<Place>,
}

/// Those up to `order`. `bind` may put values in.
fn contributions(
    model: &Model,
    unit: &Expr,
    order: usize,
    bind: &dyn Fn(&Expr) -> Result<Expr>,
) -> Result<Vec<Contribution>> {
    let rates = Rates { model, kinetics: Kinetics::Falling, unit: unit.clone(), floored: false };
    let (white, mut all) = (WhiteNoise::new(&rates), Vec::new());
    let drift = white.induced_drift().into_iter().map(|(species, term)| (vec![species], term));
    for (index, value) in
        drift.chain(white.diffusion().into_iter().map(|((row, column), entry)| (vec![row, column], entry)))
    {
        let subject = format!("the noise of `{}`", model.species[index[0]].name);
        all.push(Contribution { value: bind(&value)?, place: model.species[index[0]].place.clone(), subject, index });
    }
    for jump in CompoundJump::all(&rates, bind)? {
        let species = jump.species();
        check_order(&RandomVariables::new(&model.symbols(), species.iter().copied(), &[], &[]), order)?;
        for index in species.iter().map(|&species| vec![species]).chain(central_indices(&species, order.max(2))) {
            let value = jump.moment(&index, unit)?;
            all.push(Contribution { index, value, subject: jump.subject.clone(), place: jump.place.clone() });
        }
    }
    Ok(all)
}

/// The moments of one model up to one order.
pub(crate) struct Hierarchy {
    variables: Vec<Symbol>,
    pub random: RandomVariables,
    order: usize,
    closure: Closure,
    /// 1/Ω.
    unit: Expr,
    channels: Vec<(Transition, TaylorSeries)>,
    contributions: HashMap<MultiIndex, TaylorSeries>,
    /// By variable: the channels that change it.
    changing: Vec<Vec<usize>>,
    jump_moments: HashMap<MultiIndex, Rc<TaylorSeries>>,
    /// The moments above the order that have been written so far.
    higher: HashMap<Symbol, MultiIndex>,
    pub budget: SizeBudget,
    /// Whether a Taylor series was cut short.
    pub is_truncated: bool,
}

fn channels(model: &Model, unit: &Expr) -> Vec<Transition> {
    let rates = Rates { model, kinetics: Kinetics::Falling, unit: unit.clone(), floored: false };
    let mut channels = Vec::new();
    for interaction in model.interactions.iter().filter(|interaction| !interaction.random.is_compound()) {
        let (forward, reverse) = rates.of(interaction);
        for (rate, sign) in std::iter::once(forward).chain(reverse).zip([1, -1].map(number::integer)) {
            channels.push(Transition {
                change: inserted(interaction.change().into_iter().map(|(species, net)| (species, net * &sign))),
                rate,
                jumps: true,
                subject: format!("the rate of `{}`", model.interaction_text(interaction)),
                place: interaction.place.clone(),
            });
        }
    }
    for equation in model.continuous_equations() {
        channels.push(Transition {
            change: inserted([(equation.species, Rational::one())]),
            rate: equation.right.clone(),
            jumps: false,
            subject: format!("the equation of `{}`", model.species[equation.species].name),
            place: equation.place.clone(),
        });
    }
    channels.retain(|channel| !channel.change.is_empty());
    channels
}

/// Refuses an order that means nothing, or that has too many moments.
pub(crate) fn check_order(random: &RandomVariables, order: usize) -> Result<()> {
    if !(1..=limits::MOMENT_ORDER).contains(&order) {
        let message = format!("`--order` must be from 1 to the limit of {}, and is {order}", limits::MOMENT_ORDER);
        return Err(Error::usage(message, "order 2 gives the means, variances and covariances"));
    }
    let species = random.indices().len();
    let count = (1..=order).fold(1.0, |count, k| count * (species + k) as f64 / k as f64) - 1.0;
    if count > limits::MOMENTS as f64 {
        return Err(Error::model(
            format!(
                "{species} species have {count:.0} moments up to order {order}, and the limit is {}",
                limits::MOMENTS
            ),
            format!(
                "{}sample the model with `simulate --paths 1000`",
                if order > 2 { "lower `--order`, or " } else { "" }
            ),
        ));
    }
    Ok(())
}

impl Hierarchy {
    /// With the parameters as symbols. `unit` is 1/Ω.
    pub(super) fn in_symbols(model: &Model, unit: &Expr, order: usize, closure: Closure) -> Result<Self> {
        Part::Moments.require(model)?;
        let others = contributions(model, unit, order, &|expr| Ok(expr.clone()))?;
        Self::new(model.symbols(), (channels(model, unit), others), &model.events, unit.clone(), order, closure)
    }

    /// With the variables and the values of `system`.
    pub fn with_values(model: &Model, system: &System, order: usize, closure: Closure) -> Result<Self> {
        system.require_stochastic()?;
        let unit = Expr::from_f64(system.volume).powi(-1);
        let mut channels = channels(model, &unit);
        for channel in &mut channels {
            channel.rate = system.bind(model, &channel.rate)?;
        }
        let others = contributions(model, &unit, order, &|expr| system.bind(model, expr))?;
        Self::new(system.variables.clone(), (channels, others), &system.events, unit, order, closure)
    }

    fn new(
        variables: Vec<Symbol>,
        (mut channels, others): (Vec<Transition>, Vec<Contribution>),
        events: &[Event],
        unit: Expr,
        order: usize,
        closure: Closure,
    ) -> Result<Self> {
        channels.retain(|channel| !channel.rate.is_zero());
        let (mut jumping, mut flows, mut changing) = (Vec::new(), Vec::new(), vec![Vec::new(); variables.len()]);
        for (at, channel) in channels.iter().enumerate() {
            for &variable in channel.change.keys() {
                changing[variable].push(at);
                if channel.jumps { jumping.push(variable) } else { flows.push((variable, channel.rate.clone())) }
            }
        }
        jumping.extend(others.iter().flat_map(|other| &other.index));
        let random = RandomVariables::new(&variables, jumping, &flows, events);
        check_order(&random, order)?;
        let mut hierarchy = Self {
            variables,
            random,
            order,
            closure,
            unit,
            changing,
            channels: Vec::new(),
            contributions: HashMap::new(),
            jump_moments: HashMap::new(),
            higher: HashMap::new(),
            budget: SizeBudget::default(),
            is_truncated: false,
        };
        for channel in channels {
            let series = hierarchy.series(&channel.rate, &channel.subject, channel.place.as_ref())?;
            hierarchy.channels.push((channel, series));
        }
        for Contribution { index, value, subject, place } in
            others.into_iter().filter(|other| other.index.len() <= order)
        {
            // Multiplied out, a square root that stands twice is gone.
            let value = hierarchy.budget.expand(&value)?;
            let series = hierarchy.series(&value, &subject, place.as_ref())?;
            hierarchy.contributions.entry(index).or_default().extend(series);
        }
        Ok(hierarchy)
    }

    /// The Taylor series about the mean: whole for a polynomial, and otherwise up to the order.
    pub fn series(&mut self, expr: &Expr, subject: &str, place: Option<&Place>) -> Result<TaylorSeries> {
        let refuse = |problem: String, remedy: &str| {
            Err(Diagnostic::error(format!("{subject} {problem}")).at(place.cloned()).fix(remedy).into())
        };
        let sample = "sample the model with `simulate --method ssa --paths 1000`";
        if let Some(function) = self.random.jump_in(expr).or_else(|| self.random.corner_in(expr)) {
            let problem = format!("has `{}` of a species, and moment equations need a Taylor series", function.name());
            return refuse(problem, &format!("write it with smooth functions, or {sample}"));
        }
        let degree = match self.random.degree(expr) {
            Some(degree) if degree > limits::MOMENT_DEGREE => {
                let limit = limits::MOMENT_DEGREE;
                return refuse(format!("has the degree {degree}, and the limit for moments is {limit}"), sample);
            }
            Some(degree) => degree,
            None if self.closure == Closure::None => {
                let problem = "is no polynomial in the species, so its mean depends on moments of every order";
                return refuse(problem.to_owned(), "use `--closure normal`, which expands it about the mean");
            }
            None => {
                self.is_truncated = true;
                self.order
            }
        };
        let mut series = vec![(Vec::new(), self.budget.admit(expr.clone())?)];
        let mut next = 0;
        while let Some((index, coefficient)) = series.get(next).filter(|(index, _)| index.len() < degree).cloned() {
            for symbol in coefficient.symbols() {
                let Some(variable) = self.random.position(&symbol).filter(|at| Some(at) >= index.last()) else {
                    continue;
                };
                let repeats = 1 + index.iter().filter(|&&other| other == variable).count() as i64;
                let derivative = self.budget.admit(coefficient.derivative(&symbol) / Expr::integer(repeats))?;
                series.push((joined(&index, &[variable]), derivative));
            }
            next += 1;
        }
        Ok(series)
    }

    /// The central moments that have an equation.
    pub fn central_indices(&self) -> Vec<MultiIndex> {
        central_indices(&self.random.indices(), self.order)
    }

    fn moment(&mut self, index: &[usize]) -> Expr {
        if index.len() > self.order {
            self.higher.insert(central_symbol(&self.variables, index), index.to_vec());
        }
        central(&self.variables, index)
    }

    fn jump_moment(&mut self, index: &[usize]) -> Result<Rc<TaylorSeries>> {
        if let Some(series) = self.jump_moments.get(index) {
            return Ok(Rc::clone(series));
        }
        let mut terms: Vec<(&MultiIndex, Expr)> = Vec::new();
        for (channel, series) in self.changing[index[0]].iter().map(|&at| &self.channels[at]) {
            let weight: Option<Rational> = index.iter().map(|variable| channel.change.get(variable)).product();
            let Some(weight) = weight.filter(|_| channel.jumps || index.len() == 1) else { continue };
            for (power, coefficient) in series {
                terms.push((power, self.budget.admit(coefficient.scaled(&weight))?));
            }
        }
        let scale = self.unit.powi(index.len() as i64 - 1);
        terms.stable_sort_by_key(|(power, _)| *power);
        let sum = |like: &[(&MultiIndex, Expr)]| Expr::sum(like.iter().map(|(_, term)| term.clone()));
        let series = terms.chunk_by(|a, b| a.0 == b.0).map(|like| (like[0].0.clone(), sum(like) * &scale));
        let series = series.chain(self.contributions.get(index).into_iter().flatten().cloned());
        let series = Rc::new(series.filter(|(_, coefficient)| !coefficient.is_zero()).collect::<TaylorSeries>());
        self.jump_moments.insert(index.to_vec(), Rc::clone(&series));
        Ok(series)
    }

    /// ⟨f y^m⟩.
    pub fn expectation(&mut self, series: &[(MultiIndex, Expr)], index: &[usize]) -> Result<Expr> {
        let terms: Vec<Expr> =
            series.iter().map(|(power, coefficient)| coefficient * self.moment(&joined(power, index))).collect();
        self.budget.sum(terms)
    }

    /// ⟨(f − ⟨f⟩) y^m⟩.
    fn centred_expectation(&mut self, series: &TaylorSeries, index: &[usize]) -> Result<Expr> {
        let mut terms = Vec::new();
        for (power, coefficient) in series.iter().filter(|(power, _)| !power.is_empty()) {
            let covariance = self.moment(&joined(power, index)) - self.moment(power) * self.moment(index);
            terms.push(coefficient * covariance);
        }
        self.budget.sum(terms)
    }

    /// ⟨f g⟩ − ⟨f⟩⟨g⟩.
    pub fn covariance(&mut self, first: &TaylorSeries, second: &TaylorSeries) -> Result<Expr> {
        let mut terms = Vec::new();
        for (power, coefficient) in second.iter().filter(|(power, _)| !power.is_empty()) {
            terms.push(coefficient * self.centred_expectation(first, power)?);
        }
        Ok(Expr::sum(terms))
    }

    /// The derivative in time of a mean, for an index of one variable, or else of a central moment. It is not closed.
    pub fn rate_of_change(&mut self, index: &[usize]) -> Result<Expr> {
        let mut terms = Vec::new();
        for (part, rest, ways) in splits(index).into_iter().skip(1) {
            let series = self.jump_moment(&part)?;
            let is_centred = part.len() == 1 && !rest.is_empty();
            let term =
                if is_centred { self.centred_expectation(&series, &rest) } else { self.expectation(&series, &rest) };
            terms.push(Expr::integer(ways) * term?);
        }
        Ok(Expr::sum(terms))
    }

    /// The moments above the order in `formulas`, lower ones first.
    fn higher_moments(&self, formulas: &[Expr]) -> Vec<MultiIndex> {
        let symbols = formulas.iter().flat_map(Expr::symbols);
        let mut found: Vec<&MultiIndex> = symbols.filter_map(|symbol| self.higher.get(&symbol)).collect();
        found.stable_sort_by_key(|&index| (index.len(), index));
        found.dedup();
        found.into_iter().cloned().collect()
    }

    /// Puts the closure into `formulas`. Gives each moment above the order that they held, with its value if it has one.
    pub fn close(&mut self, formulas: &mut [Expr]) -> Result<Vec<(MultiIndex, Option<Expr>)>> {
        let mut closures = HigherMoments::new(self.variables.clone(), self.order);
        let (mut higher, mut values) = (Vec::new(), Substitution::new());
        for index in self.higher_moments(formulas) {
            let value = match self.closure {
                Closure::None => None,
                Closure::Normal => Some(closures.normal(&index, &mut self.budget)?),
                Closure::Lognormal => Some(closures.lognormal(&index, &mut self.budget)?),
            };
            values.extend(value.clone().map(|value| (central_symbol(&self.variables, &index), value)));
            higher.push((index, value));
        }
        for formula in formulas.iter_mut().filter(|_| !values.is_empty()) {
            *formula = self.budget.admit(formula.substitute(&values))?;
        }
        Ok(higher)
    }
}
