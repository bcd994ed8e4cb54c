//! When to look at the conditions of events, and firing those on a state of counts.

use super::network::Network;
use super::path::Path;
use super::rates::Rates;
use crate::error::Result;
use crate::solve::events::{Events, Interval, is_true};
use crate::solve::search::{Predicate, first};

/// Halvings in the search for a change that a range cannot rule out.
const HALVINGS: u32 = 2_000;

#[derive(Clone)]
pub(super) struct Triggers<'a> {
    network: &'a Network,
    events: Events,
    /// By reaction: whether it changes a variable that a condition reads.
    pub watched: Vec<bool>,
    /// Whether a condition reads a flow, or both the time and a count, so that no alarm can be set for it.
    pub needs_search: bool,
    values: Vec<f64>,
    /// Each condition at the start of a search.
    truths: Vec<bool>,
    /// Each mark then.
    marks: Vec<f64>,
    /// The variables and the time before the first change that the last search found, or else at its start.
    approach: Vec<f64>,
}

/// Whether some condition or mark is not what it was.
struct Change<'a, 'b> {
    rates: &'a mut Rates<'b>,
    state: &'a mut [f64],
    truths: &'a [bool],
    marks: &'a [f64],
}

impl Predicate for Change<'_, '_> {
    fn holds_at(&mut self, t: f64) -> bool {
        self.rates.place(self.state, t);
        let mut conditions = self.rates.network.conditions.iter().zip(self.truths);
        conditions.any(|(condition, &was)| is_true(self.rates.value(condition, self.state, t)) != was)
            || (self.rates.network.marks.iter().zip(self.marks))
                .any(|(mark, &was)| self.rates.value(mark, self.state, t) != was)
    }

    fn may_hold(&mut self, from: f64, to: f64) -> bool {
        let mut conditions = self.rates.network.conditions.iter().zip(self.truths);
        conditions.any(|(condition, &was)| self.rates.range(condition, self.state, from, to).truth() != Some(was))
            || (self.rates.network.marks.iter().zip(self.marks))
                .any(|(mark, &was)| self.rates.range(mark, self.state, from, to) != Interval::point(was))
    }
}

impl<'a> Triggers<'a> {
    /// `None` if the network has no events.
    pub fn new(network: &'a Network) -> Option<Self> {
        let events = network.events.clone()?;
        let mut is_read = vec![false; network.variables()];
        network.conditions.iter().flat_map(|condition| &condition.reads).for_each(|&variable| is_read[variable] = true);
        let is_watched = |reaction| network.changes(reaction).any(|(variable, _)| is_read[variable]);
        Some(Self {
            network,
            events,
            watched: (0..network.propensities.len()).map(is_watched).collect(),
            needs_search: network.has_mixed_condition()
                || network.system.flows.iter().any(|&(variable, _)| is_read[variable]),
            values: vec![0.0; network.variables()],
            truths: Vec::new(),
            marks: Vec::new(),
            approach: Vec::new(),
        })
    }

    /// Runs the events that are due at the path's time, and sets its alarm. Returns whether any ran.
    pub fn fire(&mut self, path: &mut Path) -> Result<bool> {
        let Self { network, events, values, approach, .. } = self;
        let when = path.when(path.t);
        let Some(memory) = &mut path.memory else { return Ok(false) };
        let amounts = values.iter_mut().zip(&path.state).zip(&network.units);
        amounts.for_each(|((value, amount), unit)| *value = amount / unit);
        if path.t > 0.0 && !approach.is_empty() {
            // Only flows pass through an equality. Counts jump over it.
            let mut reached = approach.clone();
            network.system.flows.iter().for_each(|&(variable, _)| reached[variable] = values[variable]);
            reached[values.len()] = path.t;
            events.follow(memory, approach, &mut reached)?;
        }
        approach.clear();
        let has_fired = events.fire(memory, values, path.t).map_err(|error| when.label(error))?;
        if has_fired {
            for (variable, (&value, &unit)) in values.iter().zip(&network.units).enumerate() {
                if value != path.state[variable] / unit {
                    let amount = value * unit;
                    path.state[variable] = if network.is_population(variable) { amount.round() } else { amount };
                }
            }
            network.require_countable(&path.state, when)?;
        }
        if self.needs_search {
            path.alarm = events.next_scheduled(path.t);
        } else if has_fired || path.t == 0.0 || path.t >= path.alarm {
            path.alarm = events.next_time(values, path.t, network.t_end);
        }
        path.alarm = path.alarm.min(memory.next_pending().time);
        Ok(has_fired)
    }

    /// The time from which a row comes after the next event with a fixed time. Rounding may put it a little before.
    pub fn next_due(&self, path: &Path) -> f64 {
        self.events.next_due(path.t).min(path.memory.as_ref().map_or(f64::INFINITY, |memory| memory.next_pending().due))
    }

    /// The first time up to `until` at which a condition changes if no count does, or infinity.
    pub fn search(&mut self, rates: &mut Rates<'_>, path: &mut Path, until: f64) -> f64 {
        let conditions = self.network.conditions.iter();
        self.truths.clear();
        self.truths.extend(conditions.map(|condition| is_true(rates.value(condition, &path.state, path.t))));
        self.marks.clear();
        self.marks.extend(self.network.marks.iter().map(|mark| rates.value(mark, &path.state, path.t)));
        let mut change = Change { rates, state: &mut path.state, truths: &self.truths, marks: &self.marks };
        let found = first(&mut change, path.t, until.min(self.network.t_end), &mut { HALVINGS });
        if !self.marks.is_empty() {
            let t = found.map_or(path.t, f64::next_down);
            rates.place(&mut path.state, t);
            self.approach = self.network.values(&path.state);
            self.approach.push(t);
        }
        rates.place(&mut path.state, path.t);
        found.unwrap_or(f64::INFINITY)
    }
}
