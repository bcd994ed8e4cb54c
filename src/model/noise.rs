//! What is random in a model besides the times of its interactions, and the mean field that takes its place in the ODE.
//!
//! Rates and equations hold their noise apart, so that they are themselves the model with each noise at its mean.

use std::borrow::Cow;
use std::collections::BTreeMap;

use num_traits::{One, Signed};

use super::draws::{at_means, expectation};
use super::{DrawLaw, Equation, Event, Interaction, Model, RandomValue, RateLaw, Side, add_count};
use crate::algebra::{Expr, Rational, Substitution, Symbol};
use crate::error::{Diagnostic, Place};

/// One name of a `noise` statement.
#[derive(Clone, Debug)]
pub(crate) struct NoiseSource {
    pub symbol: Symbol,
    pub kind: NoiseKind,
    pub place: Option<Place>,
}

#[derive(Clone, Debug)]
pub(crate) enum NoiseKind {
    /// Those of one statement share a `group`, and each pair of them has the `correlation`.
    White { is_stratonovich: bool, group: usize, correlation: Expr },
    /// A stationary Ornstein–Uhlenbeck process with the variance 1. It is a variable, whose equation is its decay.
    Red { species: usize, tau: Expr },
    /// It multiplies rates. Over dt it adds up to a gamma law with the mean dt and the variance sd²·dt.
    Gamma { sd: Expr },
}

/// Each white noise in a rate or an equation, as its place in [`Model::noises`], with its coefficient.
pub(crate) type WhiteTerms = Vec<(usize, Expr)>;

/// What makes an interaction more than a one-step process. One that has any of it is irreversible.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Randomness {
    /// What is added to the coefficient.
    pub white: WhiteTerms,
    /// The gamma noise that multiplies it.
    pub gamma: Option<usize>,
    /// Products besides the others, each with the individuals that are drawn at a firing.
    pub bursts: Vec<(usize, RandomValue)>,
    /// How long after it appeared the one reactant turns. The coefficient is then only the reciprocal of the mean of that.
    pub wait: Option<RandomValue>,
}

/// `at rate …`.
#[derive(Clone, Debug)]
pub(crate) struct RandomEvent {
    /// Firings in a unit of time, at any volume.
    pub rate: Expr,
    /// It sets only species, and its trigger means nothing.
    pub event: Event,
}

impl NoiseSource {
    /// Its one constant: a correlation, a time or a deviation.
    pub fn constant(&self) -> &Expr {
        match &self.kind {
            NoiseKind::White { correlation: value, .. }
            | NoiseKind::Red { tau: value, .. }
            | NoiseKind::Gamma { sd: value } => value,
        }
    }

    pub fn group(&self) -> Option<usize> {
        if let NoiseKind::White { group, .. } = self.kind { Some(group) } else { None }
    }

    pub fn is_stratonovich(&self) -> bool {
        matches!(self.kind, NoiseKind::White { is_stratonovich: true, .. })
    }

    /// Whether it has a value at an instant, and so can stand in any formula.
    pub fn is_red(&self) -> bool {
        matches!(self.kind, NoiseKind::Red { .. })
    }
}

impl Randomness {
    pub fn is_plain(&self) -> bool {
        self.white.is_empty() && !self.is_compound() && self.wait.is_none()
    }

    /// Whether a jump can move any number of individuals.
    pub fn is_compound(&self) -> bool {
        self.gamma.is_some() || !self.bursts.is_empty()
    }

    /// The sizes of its bursts, and its wait.
    pub fn values(&self) -> impl Iterator<Item = &RandomValue> {
        self.bursts.iter().map(|(_, size)| size).chain(&self.wait)
    }

    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        self.white.iter().map(|(_, coefficient)| coefficient).chain(self.values().flat_map(RandomValue::expressions))
    }

    pub fn map(&self, change: &dyn Fn(&Expr) -> Expr) -> Self {
        Self {
            white: self.white.iter().map(|(noise, coefficient)| (*noise, change(coefficient))).collect(),
            gamma: self.gamma,
            bursts: self.bursts.iter().map(|(species, size)| (*species, size.map(change))).collect(),
            wait: self.wait.as_ref().map(|wait| wait.map(change)),
        }
    }
}

impl RandomEvent {
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        std::iter::once(&self.rate).chain(self.event.expressions())
    }

    /// What it adds to each species that it sets, in the symbols of its draws.
    pub fn change(&self, model: &Model) -> Vec<(usize, Expr)> {
        let change = |(symbol, value): &(Symbol, Expr)| {
            Some((model.species.iter().position(|species| species.symbol == *symbol)?, value - Expr::symbol(symbol)))
        };
        self.event.assignments.iter().filter_map(change).collect()
    }

    pub fn mean_change(&self, model: &Model) -> Vec<(usize, Expr)> {
        let (draws, unit) = (&self.event.draws, Expr::zero());
        let mean = |step: Expr| expectation(&step, draws, &unit).unwrap_or_else(|| at_means(&step, draws));
        self.change(model).into_iter().map(|(species, step)| (species, mean(step))).collect()
    }
}

/// A change as a sum of fixed directions, each times a formula. What one species loses and another gains is one direction.
pub(crate) fn directions(change: Vec<(usize, Expr)>) -> BTreeMap<Expr, Side> {
    let mut directions = BTreeMap::<Expr, Side>::new();
    for (species, step) in change {
        for (coefficient, factors) in step.expand().unwrap_or(step).terms().iter().map(Expr::factors) {
            directions.entry(Expr::product(factors.iter().cloned())).or_default().push((species, coefficient.clone()));
        }
    }
    directions
}

impl Model {
    /// Whether it has a noise, a random event, a burst or a wait.
    pub(crate) fn has_randomness(&self) -> bool {
        !self.noises.is_empty()
            || !self.random_events.is_empty()
            || self.interactions.iter().any(|interaction| !interaction.random.is_plain())
    }

    /// The white noises of each statement together, and each other noise alone.
    pub(crate) fn noise_groups(&self) -> impl Iterator<Item = &[NoiseSource]> {
        self.noises.chunk_by(|a, b| a.group().is_some() && a.group() == b.group())
    }

    pub(crate) fn has_correlated_noises(&self) -> bool {
        self.noises.iter().any(|noise| noise.group().is_some() && !noise.constant().is_zero())
    }

    /// The interactions, and one more for the mean of each burst and of each part of a random event. A rate of the
    /// last kind may be negative.
    pub(crate) fn mean_field(&self) -> Cow<'_, [Interaction]> {
        let means = self.means();
        if means.is_empty() {
            Cow::Borrowed(&self.interactions)
        } else {
            Cow::Owned([&self.interactions[..], &means].concat())
        }
    }

    /// The interactions that the [`mean_field`](Self::mean_field) adds.
    pub(crate) fn means(&self) -> Vec<Interaction> {
        let mut means = Vec::new();
        for interaction in &self.interactions {
            for (species, size) in &interaction.random.bursts {
                let mut sides = [interaction.reactants.clone(), interaction.reactants.clone()];
                add_count(&mut sides[1], *species, &Rational::one());
                let coefficient = &interaction.forward * size.mean();
                means.push(Interaction::one_way(sides, interaction.law, coefficient, interaction.place.clone()));
            }
        }
        for random in &self.random_events {
            for (size, change) in directions(random.mean_change(self)) {
                let (taken, given): (Side, Side) = change.into_iter().partition(|(_, net)| net.is_negative());
                let sides = [taken.into_iter().map(|(species, net)| (species, -net)).collect(), given];
                means.push(Interaction::one_way(
                    sides,
                    RateLaw::WholeRate,
                    &random.rate * size,
                    random.event.place.clone(),
                ));
            }
        }
        means
    }

    /// The model with the mean of each draw of an event in its place.
    pub(crate) fn with_mean_draws(mut self) -> Self {
        self.events.iter_mut().for_each(|event| event.replace_draws(&mut DrawLaw::mean));
        self
    }

    /// Changes each formula of its noises, bursts, waits and random events.
    pub(crate) fn map_randomness(&mut self, change: &dyn Fn(&Expr) -> Expr) {
        self.interactions.iter_mut().for_each(|interaction| interaction.random = interaction.random.map(change));
        self.equations.iter_mut().flat_map(|equation| &mut equation.white).for_each(|(_, term)| *term = change(term));
        for RandomEvent { rate, event } in &mut self.random_events {
            *rate = change(rate);
            event.assignments.iter_mut().for_each(|(_, value)| *value = change(value));
            event.draws.iter_mut().for_each(|draw| *draw = draw.map(change));
        }
    }

    fn with_white(&self, plain: &Expr, white: &WhiteTerms) -> Expr {
        let terms = white.iter().map(|(noise, coefficient)| coefficient * Expr::symbol(&self.noises[*noise].symbol));
        Expr::sum(terms.chain([plain.clone()]))
    }

    /// The forward coefficient with its noise.
    pub(crate) fn typed_coefficient(&self, Interaction { forward, random, .. }: &Interaction) -> Expr {
        let gamma = random.gamma.map(|noise| Expr::symbol(&self.noises[noise].symbol));
        Expr::product(gamma.into_iter().chain([self.with_white(forward, &random.white)]))
    }

    /// The right side with its noise.
    pub(crate) fn typed_right(&self, equation: &Equation) -> Expr {
        self.with_white(self.bracketed(equation), &equation.white)
    }

    /// Each red noise at its mean, 0, where the mean field holds it.
    pub(crate) fn red_means(&self) -> Substitution {
        self.noises.iter().filter(|noise| noise.is_red()).map(|noise| (noise.symbol.clone(), Expr::zero())).collect()
    }

    /// The red noise that a species is, if it is one.
    pub(crate) fn red_noise(&self, species: usize) -> Option<&NoiseSource> {
        self.noises.iter().find(|noise| matches!(noise.kind, NoiseKind::Red { species: own, .. } if own == species))
    }

    /// Fails if `expr` reads a white or a gamma noise.
    pub(crate) fn require_no_noise(&self, expr: &Expr) -> Result<(), Diagnostic> {
        let Some(noise) = self.noises.iter().find(|noise| !noise.is_red() && expr.contains(&noise.symbol)) else {
            return Ok(());
        };
        Err(Diagnostic::error(format!(
            "the noise `{}` has no value at an instant, and cannot be used here",
            noise.symbol
        ))
        .fix("use it in a rate or an equation; `noise xi = red(tau = 1)` has a value, and can stand anywhere"))
    }

    /// An error for each constant of a noise, a burst or a wait that no run could use.
    pub(super) fn check_randomness(&self, constants: &Substitution) -> Vec<Diagnostic> {
        let (mut errors, number) = (Vec::new(), |expr: &Expr| expr.substitute(constants).to_f64());
        for group in self.noise_groups() {
            let NoiseSource { symbol, kind, place } = &group[0];
            let Some(value) = number(group[0].constant()) else { continue };
            let least = -1.0 / (group.len().max(2) - 1) as f64;
            let (is_valid, what, needs) = match kind {
                NoiseKind::White { .. } => {
                    ((least..=1.0).contains(&value), "correlation", format!("from {} to 1", Expr::from_f64(least)))
                }
                NoiseKind::Red { .. } => (value > 0.0 && value.is_finite(), "`tau`", "above 0".to_owned()),
                NoiseKind::Gamma { .. } => (value >= 0.0 && value.is_finite(), "`sd`", "of 0 or more".to_owned()),
            };
            let error =
                || Diagnostic::error(format!("the {what} of the noise `{symbol}` is {value}")).at(place.clone());
            errors.extend((!is_valid).then(|| error().fix(format!("give it a value {needs}"))));
        }
        for Interaction { random, place, .. } in &self.interactions {
            for (at, typed) in random.values().enumerate() {
                let what = if at < random.bursts.len() { "count" } else { "wait" };
                let bound = typed.map(&|expr| expr.substitute(constants));
                let invalid = bound.draws.iter().find_map(|draw| {
                    let arguments: Vec<f64> = draw.arguments.iter().map(Expr::to_f64).collect::<Option<_>>()?;
                    let needs = draw.law.admits(&arguments).err()?;
                    let call = draw.law.call(arguments.iter().map(f64::to_string));
                    Some(
                        Diagnostic::error(format!("this {what} is drawn from `{call}`"))
                            .fix(format!("it needs {needs}")),
                    )
                });
                let has_values = || bound.expressions().all(|expr| self.require_values([expr], &[]).is_ok());
                let negative = (bound.range().low < 0.0 && has_values()).then(|| {
                    Diagnostic::error(format!("this {what} can be negative"))
                        .fix("use a law with no negative values, or write `max(0, …)` around it")
                });
                errors.extend(invalid.or(negative).map(|error| error.at(place.clone())));
            }
        }
        errors
    }
}
