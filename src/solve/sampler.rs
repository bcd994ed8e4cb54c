//! Variates of the laws in the table, and of the values that are made of them.

use rand::RngExt;
use rand::rngs::SmallRng;
use rand_distr::{Beta, Binomial, Distribution, Exp1, Gamma, Poisson, StandardNormal, StudentT};

use super::formulas::Formulas;
use crate::algebra::{Expr, Symbol};
use crate::compile::Guard;
use crate::derive::System;
use crate::model::{DrawLaw, RandomValue};

/// A count this close to a whole one is that one, beyond what floating point loses in it.
const WHOLE: f64 = 1e-9;

pub(super) fn snapped(count: f64) -> f64 {
    if (count - count.round()).abs() <= WHOLE + 4.0 * f64::EPSILON * count.abs() { count.round() } else { count }
}

/// One law with its arguments. A law of counts takes and gives individuals.
#[derive(Clone, Debug)]
pub(super) enum Sampler {
    Constant(f64),
    /// For whole trials, and for one more, which are taken with this probability so that the mean is kept.
    Binomial([Binomial; 2], f64),
    Poisson(Poisson<f64>),
    /// A Poisson law whose mean is drawn.
    NegativeBinomial(Gamma<f64>),
    /// The whole part of an exponential variable with this mean.
    Geometric(f64),
    Exponential(f64),
    Gamma(Gamma<f64>),
    Beta(Beta<f64>),
    Student(StudentT<f64>, f64, f64),
    /// A location and a scale, and whether they are those of the logarithm.
    Normal(f64, f64, bool),
    Uniform(f64, f64, bool),
}

pub(super) fn poisson(mean: f64, random: &mut SmallRng) -> f64 {
    Poisson::new(mean).map_or(if mean > 0.0 { mean } else { 0.0 }, |law| law.sample(random))
}

pub(super) fn binomial(trials: f64, probability: f64, random: &mut SmallRng) -> f64 {
    Binomial::new(trials as u64, probability.clamp(0.0, 1.0)).map_or(0.0, |law| law.sample(random) as f64)
}

impl Sampler {
    /// Fails with what the arguments need to be.
    pub fn new(law: DrawLaw, arguments: &[f64]) -> Result<Self, &'static str> {
        let (mut checked, a, b) = ([0.0; 3], arguments[0], arguments[arguments.len() - 1]);
        checked[..arguments.len()].copy_from_slice(arguments);
        checked[0] = if law.is_count() { snapped(a) } else { a };
        law.admits(&checked[..arguments.len()])?;
        let sampler = match law {
            _ if law.is_count() && a <= 0.0 => Some(Self::Constant(0.0)),
            DrawLaw::Binomial => {
                let [fewer, more] = [0, 1].map(|added| Binomial::new(checked[0] as u64 + added, b).ok());
                fewer.zip(more).map(|laws| Self::Binomial(laws.into(), checked[0].fract()))
            }
            DrawLaw::Poisson => Poisson::new(a).ok().map(Self::Poisson),
            DrawLaw::NegativeBinomial => Gamma::new(b, a / b).ok().map(Self::NegativeBinomial),
            DrawLaw::Geometric => Some(Self::Geometric(a.recip().ln_1p().recip())),
            DrawLaw::Exponential => Some(Self::Exponential(a)),
            DrawLaw::Gamma => Gamma::new(a, b / a).ok().map(Self::Gamma),
            DrawLaw::Beta => Beta::new(a, b).ok().map(Self::Beta),
            DrawLaw::Student => StudentT::new(a).ok().map(|law| Self::Student(law, arguments[1], b)),
            DrawLaw::Normal | DrawLaw::Lognormal => Some(Self::Normal(a, b, law == DrawLaw::Lognormal)),
            DrawLaw::Uniform => Some(Self::Uniform(a, b - a, false)),
            DrawLaw::Loguniform => Some(Self::Uniform(a.ln(), (b / a).ln(), true)),
        };
        sampler.ok_or("arguments that are neither so large nor so small")
    }

    #[inline]
    pub fn sample(&self, random: &mut SmallRng) -> f64 {
        let value = |value: f64, is_logarithm: bool| if is_logarithm { value.exp() } else { value };
        match self {
            Self::Constant(value) => *value,
            Self::Binomial(laws, share) => {
                laws[usize::from(*share > 0.0 && random.random::<f64>() < *share)].sample(random) as f64
            }
            Self::Poisson(law) => law.sample(random),
            Self::NegativeBinomial(mean) => poisson(mean.sample(random), random),
            Self::Geometric(mean) => (mean * random.sample::<f64, _>(Exp1)) as i64 as f64,
            Self::Exponential(mean) => mean * random.sample::<f64, _>(Exp1),
            Self::Gamma(law) => law.sample(random),
            Self::Beta(law) => law.sample(random),
            Self::Student(law, location, scale) => location + scale * law.sample(random),
            Self::Normal(location, scale, is_log) => {
                value(location + scale * random.sample::<f64, _>(StandardNormal), *is_log)
            }
            Self::Uniform(location, scale, is_log) => value(location + scale * random.random::<f64>(), *is_log),
        }
    }
}

/// The size of a burst or the length of a wait, compiled. It holds scratch space: clone it for each thread.
#[derive(Clone)]
pub(super) enum Variate {
    /// A constant plus one law whose arguments are constants.
    Shifted(f64, Sampler),
    General(Box<GeneralVariate>),
}

/// Each law with its arguments, and the value. What is drawn follows the variables.
#[derive(Clone)]
pub(super) struct GeneralVariate {
    draws: Vec<(DrawLaw, Formulas)>,
    value: Formulas,
    variables: usize,
    drawn: Vec<f64>,
}

impl Variate {
    pub fn new(random: &RandomValue, system: &System) -> Self {
        let constant = random.value.to_f64().map(|value| Self::Shifted(value, Sampler::Constant(0.0)));
        let shifted = random.shifted_draw().and_then(|(draw, shift)| {
            let arguments: Vec<f64> = draw.arguments.iter().map(Expr::to_f64).collect::<Option<_>>()?;
            Some(Self::Shifted(shift.to_f64()?, Sampler::new(draw.law, &arguments).ok()?))
        });
        constant.or(shifted).unwrap_or_else(|| {
            let (guard, drawn) = (Guard::of(system), random.draws.iter().map(|draw| &draw.symbol));
            let position = |symbol: &Symbol| system.variables.iter().chain(drawn.clone()).position(|own| own == symbol);
            let compiled =
                |all: &[Expr]| Formulas::new(&Vec::from_iter(all.iter().map(|expr| guard.result(expr))), &position);
            Self::General(Box::new(GeneralVariate {
                draws: random.draws.iter().map(|draw| (draw.law, compiled(&draw.arguments))).collect(),
                value: compiled(std::slice::from_ref(&random.value)),
                variables: system.variables.len(),
                drawn: Vec::new(),
            }))
        })
    }

    /// `x` gives each variable. It fails with a call that cannot be drawn from, and what that needs.
    #[inline(always)]
    pub fn sample(
        &mut self,
        x: impl Fn(usize) -> f64,
        t: f64,
        random: &mut SmallRng,
    ) -> Result<f64, (String, &'static str)> {
        match self {
            Self::Shifted(shift, sampler) => Ok(*shift + sampler.sample(random)),
            Self::General(general) => general.sample(&x, t, random),
        }
    }
}

impl GeneralVariate {
    #[inline(never)]
    fn sample(
        &mut self,
        x: &dyn Fn(usize) -> f64,
        t: f64,
        random: &mut SmallRng,
    ) -> Result<f64, (String, &'static str)> {
        let Self { draws, value, variables, drawn } = self;
        let known = |drawn: &[f64], at: usize| at.checked_sub(*variables).map_or_else(|| x(at), |at| drawn[at]);
        drawn.clear();
        for (law, arguments) in draws {
            let arguments = arguments.with(|at| known(drawn, at), t);
            let sampler = Sampler::new(*law, arguments)
                .map_err(|needs| (law.call(arguments.iter().map(f64::to_string)), needs))?;
            drawn.push(sampler.sample(random));
        }
        Ok(value.with(|at| known(drawn, at), t)[0])
    }
}
