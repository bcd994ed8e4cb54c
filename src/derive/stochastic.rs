//! The forms of a stochastic system that single methods take.

use std::collections::BTreeMap;

use super::{Reaction, System, Timing};
use crate::algebra::{Expr, Function, Symbol};
use crate::error::{Diagnostic, Error, Result};
use crate::model::{Draw, DrawLaw, Event, Trigger, expectation};

/// A list of the sizes of a burst ends where less than this share of the probability is left.
const TAIL: f64 = 1e-15;
/// The most sizes in that list.
const MOST_SIZES: usize = 2_000;

/// The mean and the variance of each burst of a reaction, by variable.
fn burst_moments(reaction: &Reaction) -> Result<Vec<(usize, Expr, Expr)>> {
    let moments = reaction.bursts.iter().map(|(variable, size)| {
        let [mean, square] = [1, 2].map(|order| expectation(&size.value.powi(order), &size.draws, &Expr::one()));
        let (mean, square) = mean.zip(square)?;
        let variance = square - mean.powi(2);
        Some((*variable, mean, variance.expand().unwrap_or(variance)))
    });
    moments.collect::<Option<_>>().ok_or_else(|| {
        Diagnostic::error(format!("the count that `{}` draws has no formula for its variance", reaction.label))
            .at(reaction.place.clone())
            .fix("write it as sums and products of draws, or use `--method ssa`")
            .into()
    })
}

/// The probability of each count from 0, for a law whose arguments are numbers. `None` if that takes too many.
fn probabilities(law: DrawLaw, arguments: &[f64]) -> Option<Vec<f64>> {
    let (a, b) = (arguments[0], arguments[arguments.len() - 1]);
    // The logarithm of the first, and the ratio of each to the one before.
    let size = if law == DrawLaw::Geometric { 1.0 } else { b };
    let (mut logarithm, ratio): (f64, &dyn Fn(f64) -> f64) = match law {
        DrawLaw::Poisson => (-a, &|k| a / k),
        DrawLaw::Binomial if a.fract() == 0.0 && b < 1.0 => (a * (-b).ln_1p(), &|k| (a - k + 1.0) / k * b / (1.0 - b)),
        DrawLaw::Geometric | DrawLaw::NegativeBinomial => {
            (-size * (a / size).ln_1p(), &|k| (k + size - 1.0) / k * a / (a + size))
        }
        _ => return None,
    };
    let mut listed = Vec::new();
    for k in 1..=MOST_SIZES {
        listed.push(logarithm.exp());
        // The ratios tend to a limit under 1, so a geometric series bounds what is left.
        let next = ratio(k as f64).max(ratio(MOST_SIZES as f64));
        if next < 1.0 && logarithm.exp() * next / (1.0 - next) < TAIL {
            return Some(listed);
        }
        logarithm += ratio(k as f64).ln();
    }
    None
}

impl System {
    /// Starts each red noise from its stationary law, before any other event runs.
    pub fn with_drawn_starts(mut self) -> Self {
        let draw = |(variable, _): &(usize, Expr)| Draw {
            symbol: Symbol::new(&format!("the start of {}", self.variables[*variable])),
            law: DrawLaw::Normal,
            arguments: vec![Expr::zero(), Expr::one()],
        };
        let draws: Vec<Draw> = self.environment.red.iter().map(draw).collect();
        let starts = self.environment.red.iter().zip(&draws);
        let starts =
            starts.map(|((variable, _), draw)| (self.variables[*variable].clone(), Expr::symbol(&draw.symbol)));
        let start = Event {
            priority: Some(Expr::from_f64(f64::MAX)),
            ..Event::new(Trigger::At(Expr::zero()), starts.collect())
        };
        self.events.extend((!draws.is_empty()).then_some(Event { draws, ..start }));
        self
    }

    /// For equations that have the jump moments of the random events in their place.
    pub fn without_random_events(mut self) -> Self {
        for reaction in self.reactions.iter().filter(|reaction| reaction.timing == Timing::Event) {
            self.events.retain(|event| !event.trigger.expression().contains(&self.variables[reaction.change[0].0]));
        }
        self
    }

    /// The central moment of these variables at the start, where only red noise has a spread.
    pub fn initial_moment(&self, index: &[usize]) -> f64 {
        let of_one = |same: &[usize]| match self.environment.is_red(same[0]) && same.len().is_multiple_of(2) {
            true => (1..same.len()).step_by(2).product::<usize>() as f64,
            false => 0.0,
        };
        index.chunk_by(|a, b| a == b).map(of_one).product()
    }

    /// Whether a jump method has more to do than to fire reactions at their rates.
    pub fn has_compound_jumps(&self) -> bool {
        !self.environment.red.is_empty() || self.reactions.iter().any(|reaction| !reaction.is_plain())
    }

    /// The diffusion that stands for the reactions with bursts: its flows, by direction, and its Wiener processes.
    ///
    /// One process has the noise of a reaction's firings, along its mean change, and one that of each size.
    pub fn burst_diffusion(&self) -> Result<(Vec<Reaction>, Vec<Vec<Reaction>>)> {
        let (mut flows, mut processes) = (Vec::new(), Vec::new());
        for reaction in self.reactions.iter().filter(|reaction| !reaction.bursts.is_empty()) {
            let along = |change: Vec<(usize, f64)>, rate: Expr| {
                Reaction::new(change, rate, reaction.label.clone(), reaction.place.clone())
            };
            let intensity = &reaction.rate / Expr::from_f64(self.volume);
            let fixed = Vec::from_iter(reaction.change.iter().copied().filter(|(_, net)| *net != 0.0));
            let mut means = Vec::from_iter((!fixed.is_empty()).then_some((fixed, Expr::one())));
            for (variable, mean, variance) in burst_moments(reaction)? {
                means.push((vec![(variable, 1.0)], mean));
                processes.push(vec![along(vec![(variable, 1.0)], (variance * &intensity).sqrt())]);
            }
            processes.push(means.iter().map(|(change, mean)| along(change.clone(), mean * intensity.sqrt())).collect());
            flows.extend(means.into_iter().map(|(change, mean)| along(change, mean * &reaction.rate)));
        }
        Ok((flows, processes))
    }

    /// The same with a reaction for each size of each burst, for the master equation.
    pub fn with_listed_bursts(mut self) -> Result<Self> {
        if self.reactions.iter().all(|reaction| reaction.bursts.is_empty()) {
            return Ok(self);
        }
        let mut listed = Vec::new();
        for reaction in self.reactions.iter() {
            let mut outcomes = vec![(BTreeMap::from_iter(reaction.change.iter().copied()), 1.0)];
            for (variable, size) in &reaction.bursts {
                let sizes = size.shifted_draw().and_then(|(draw, shift)| {
                    let arguments: Vec<f64> = draw.arguments.iter().map(Expr::to_f64).collect::<Option<_>>()?;
                    Some((shift.to_f64()?, probabilities(draw.law, &arguments)?))
                });
                let (shift, weights) = sizes.filter(|(_, weights)| weights.len() * outcomes.len() <= MOST_SIZES).ok_or_else(|| {
                    let message = format!("the master equation lists at most {MOST_SIZES} sizes of a burst, from one law with constant arguments");
                    Error::from(Diagnostic::error(message).at(reaction.place.clone()).fix(crate::model::SAMPLE_LAW))
                })?;
                let with_size = |(change, share): &(BTreeMap<usize, f64>, f64), (count, weight): (usize, &f64)| {
                    let mut change = change.clone();
                    *change.entry(*variable).or_default() += shift + count as f64;
                    (change, share * weight)
                };
                outcomes = outcomes
                    .iter()
                    .flat_map(|outcome| weights.iter().enumerate().map(|size| with_size(outcome, size)))
                    .collect();
            }
            for (change, share) in outcomes {
                let change = Vec::from_iter(change.into_iter().filter(|(_, net)| *net != 0.0));
                let outcome = Reaction {
                    change,
                    rate: &reaction.rate * Expr::from_f64(share),
                    bursts: Vec::new(),
                    ..reaction.clone()
                };
                listed.extend((!outcome.change.is_empty() && share > 0.0).then_some(outcome));
            }
        }
        self.reactions = listed.into();
        Ok(self)
    }

    /// `at rate` as a reaction that raises the count `trigger`, and an event that this sets off and that clears it.
    pub(super) fn random_event(trigger: (usize, &Symbol), rate: Expr, mut event: Event) -> (Reaction, Event) {
        event.trigger = Trigger::When(Expr::call(Function::Greater, [Expr::symbol(trigger.1), Expr::zero()]));
        event.assignments.push((trigger.1.clone(), Expr::zero()));
        let reaction = Reaction::new(vec![(trigger.0, 1.0)], rate, "at rate".to_owned(), event.place.clone());
        (Reaction { timing: Timing::Event, ..reaction }, event)
    }
}
