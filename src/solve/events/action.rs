//! What one event does to a state.

use std::collections::HashMap;

use rand::rngs::SmallRng;

use super::chance;
use crate::algebra::{Expr, Symbol};
use crate::compile::Guard;
use crate::error::{Diagnostic, Result};
use crate::model::{Draw, Event};
use crate::solve::formulas::Formulas;

#[derive(Clone, Debug)]
pub(super) struct Action {
    pub event: Event,
    pub targets: Vec<usize>,
    /// The arguments of each draw, and its mean. What is drawn follows the variables in a state.
    draws: Vec<Formulas>,
    values: Formulas,
    pub priority: Option<Formulas>,
    delay: Option<Formulas>,
}

impl Action {
    pub fn new(event: &Event, positions: &HashMap<Symbol, usize>, guard: &Guard) -> Self {
        let drawn =
            |symbol: &Symbol| Some(positions.len() + event.draws.iter().position(|draw| draw.symbol == *symbol)?);
        let formulas = |expressions: &mut dyn Iterator<Item = &Expr>| {
            let guarded: Vec<Expr> = expressions.map(|expr| guard.result(expr)).collect();
            Formulas::new(&guarded, &|symbol| positions.get(symbol).copied().or_else(|| drawn(symbol)))
        };
        Self {
            event: event.clone(),
            targets: event.assignments.iter().map(|(symbol, _)| positions[symbol]).collect(),
            draws: event
                .draws
                .iter()
                .map(|Draw { law, arguments, .. }| formulas(&mut arguments.iter().chain([&law.mean(arguments)])))
                .collect(),
            values: formulas(&mut event.assignments.iter().map(|(_, value)| value)),
            priority: event.priority.is_some().then(|| formulas(&mut event.priority.iter())),
            delay: event.delay.is_some().then(|| formulas(&mut event.delay.iter())),
        }
    }

    /// The time until it runs, if it is triggered now.
    pub fn delay(&mut self, state: &[f64], t: f64) -> Result<f64> {
        let delay = self.delay.as_mut().map_or(0.0, |delay| delay.at(state, t)[0]);
        if delay >= 0.0 {
            return Ok(delay);
        }
        let error = Diagnostic::error(format!("the delay of an event is {delay} at t = {t}"));
        Err(error.at(self.event.place.clone()).fix("a delay is 0 or more").into())
    }

    /// The value for each target. Without `random`, each draw gives its mean.
    pub fn values(
        &mut self,
        state: &[f64],
        t: f64,
        volume: f64,
        mut random: Option<&mut SmallRng>,
    ) -> Result<Vec<f64>> {
        if self.draws.is_empty() {
            return Ok(self.values.at(state, t).to_vec());
        }
        let mut state = state.to_vec();
        for (draw, formulas) in self.event.draws.iter().zip(&mut self.draws) {
            let (arguments, mean) = formulas.at(&state, t).split_at(draw.arguments.len());
            let drawn = chance::draw(draw.law, arguments, volume, random.as_deref_mut());
            state.push(drawn.map(|drawn| drawn.unwrap_or(mean[0])).map_err(|needs| {
                let message =
                    format!("an event draws from `{}` at t = {t}", draw.law.call(arguments.iter().map(f64::to_string)));
                Diagnostic::error(message).at(self.event.place.clone()).fix(format!("it needs {needs}"))
            })?);
        }
        Ok(self.values.at(&state, t).to_vec())
    }
}
