//! Firing events.
//!
//! A system's events come in, and [`Events`] changes one path's state whenever a
//! trigger has turned true. Every method shares this logic, and supplies only the
//! moments at which to look. `bounds` is the interval arithmetic that finds those
//! moments for conditions on the time.

mod bounds;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

pub(crate) use bounds::{Bounds, Interval};

use crate::algebra::{Expr, Function, Symbol};
use crate::compile::Tape;
use crate::derive::System;
use crate::error::{Diagnostic, Place, Result};
use crate::model::{Event, Trigger};

/// Events that may run at one instant, beyond one each, before they count as an endless cascade.
const CASCADE: usize = 100_000;
/// Stretches of time that one search for the next trigger may look at.
const SEARCH: usize = 100_000;
/// An `at` event is due this much early, relatively, so that rounding cannot put it after an output at its own time.
pub(crate) const TIME_SLACK: f64 = 4.0 * f64::EPSILON;

/// The values that an event may give to a population.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Domain {
    /// Any finite value, as in an ODE.
    Reals,
    /// A negative value ends the run.
    NonNegative,
    /// The same, and Ωx is rounded to a whole count.
    Counts,
}

/// The compiled events of a system. It holds scratch space: clone it for each thread.
#[derive(Clone, Debug)]
pub(crate) struct Events {
    actions: Vec<Action>,
    conditions: Vec<Expr>,
    /// The `at` events whose time is a number, by time. A long schedule costs nothing between its events.
    schedule: Vec<(f64, usize)>,
    /// All the other events, and their conditions compiled.
    watched: Vec<usize>,
    triggers: Tape,
    /// Those of their conditions that hold the time, at a point and over a stretch.
    timed: Option<(Tape, Bounds)>,
    /// By variable: its name, if it is a population.
    populations: Vec<Option<Symbol>>,
    domain: Domain,
    volume: f64,
    fired: Vec<usize>,
}

#[derive(Clone, Debug)]
struct Action {
    event: Event,
    targets: Vec<usize>,
    values: Formulas,
    priority: Option<Formulas>,
}

/// A tape over only the variables that it reads, so that an event's cost does not grow with the model.
#[derive(Clone, Debug)]
struct Formulas {
    reads: Vec<usize>,
    tape: Tape,
}

/// What one path remembers between calls.
#[derive(Clone, Debug)]
pub(crate) struct Memory {
    /// By watched event.
    holds: Vec<bool>,
    /// How much of the schedule has been triggered.
    passed: usize,
    ties: SmallRng,
}

/// An event that has been triggered and has not run, with its values if they are computed early.
type Waiting = (usize, Option<Vec<f64>>);

impl Formulas {
    fn new(expressions: &[&Expr], position: &impl Fn(&Symbol) -> Option<usize>) -> Self {
        let symbols: std::collections::BTreeSet<Symbol> = expressions.iter().flat_map(|expr| expr.symbols()).collect();
        let (reads, mut arguments): (Vec<usize>, Vec<Symbol>) =
            symbols.into_iter().filter_map(|symbol| Some((position(&symbol)?, symbol))).unzip();
        arguments.push(Symbol::time());
        Self { reads, tape: Tape::new(expressions.iter().copied(), &arguments) }
    }

    fn at(&mut self, state: &[f64], t: f64) -> &[f64] {
        let values = self.reads.iter().map(|&variable| state[variable]).chain([t]);
        self.tape.arguments_mut().iter_mut().zip(values).for_each(|(argument, value)| *argument = value);
        self.tape.evaluate(&[])
    }
}

/// The trigger as a condition. An `at` event turns true at `share` of its time.
fn condition(trigger: &Trigger, share: f64) -> Expr {
    let at_least = |a: Expr, b: Expr| Expr::call(Function::GreaterEqual, [a, b]);
    match trigger {
        Trigger::When(condition) => condition.clone(),
        Trigger::At(time) => Expr::call(
            Function::And,
            [at_least(Expr::time(), time * Expr::from_f64(share)), at_least(time.clone(), Expr::zero())],
        ),
    }
}

fn fixed_time(trigger: &Trigger) -> Option<f64> {
    match trigger {
        Trigger::At(time) => time.to_f64(),
        Trigger::When(_) => None,
    }
}

pub(super) fn is_true(value: f64) -> bool {
    value != 0.0 && !value.is_nan()
}

impl Events {
    pub fn new(system: &System, domain: Domain) -> Self {
        let (arguments, positions) = (system.arguments(), system.positions());
        let position = |symbol: &Symbol| positions.get(symbol).copied();
        let actions = system.events.iter().map(|event| Action {
            event: event.clone(),
            targets: event.assignments.iter().map(|(symbol, _)| positions[symbol]).collect(),
            values: Formulas::new(&event.assignments.iter().map(|(_, value)| value).collect::<Vec<_>>(), &position),
            priority: event.priority.as_ref().map(|priority| Formulas::new(&[priority], &position)),
        });
        let (mut schedule, mut watched) = (Vec::new(), Vec::new());
        for (index, event) in system.events.iter().enumerate() {
            match fixed_time(&event.trigger) {
                Some(time) => schedule.extend((time >= 0.0).then_some((time, index))),
                None => watched.push(index),
            }
        }
        schedule.sort_by(|a, b| a.0.total_cmp(&b.0));
        let exact: Vec<Expr> = system.events.iter().map(|event| condition(&event.trigger, 1.0)).collect();
        let due: Vec<Expr> =
            watched.iter().map(|&at| condition(&system.events[at].trigger, 1.0 - TIME_SLACK)).collect();
        let timed: Vec<&Expr> =
            watched.iter().map(|&at| &exact[at]).filter(|own| own.contains(&Symbol::time())).collect();
        let populations = system.variables.iter().zip(&system.continuous);
        Self {
            actions: actions.collect(),
            triggers: Tape::new(&due, &arguments),
            timed: (!timed.is_empty())
                .then(|| (Tape::new(timed.iter().copied(), &arguments), Bounds::new(timed, &arguments))),
            populations: populations.map(|(symbol, continuous)| (!continuous).then(|| symbol.clone())).collect(),
            conditions: exact,
            schedule,
            watched,
            domain,
            volume: system.volume,
            fired: Vec::new(),
        }
    }

    /// Each trigger as a condition on the variables and the time.
    pub fn conditions(&self) -> &[Expr] {
        &self.conditions
    }

    /// The conditions of all but the events at fixed times.
    pub fn watched_conditions(&self) -> impl Iterator<Item = &Expr> {
        self.watched.iter().map(|&event| &self.conditions[event])
    }

    /// The first fixed time of an event that is not yet due at `t`, or infinity.
    pub fn next_scheduled(&self, t: f64) -> f64 {
        self.schedule.get(self.due_by(t)).map_or(f64::INFINITY, |&(time, _)| time)
    }

    fn due_by(&self, t: f64) -> usize {
        self.schedule.partition_point(|&(time, _)| time * (1.0 - TIME_SLACK) <= t)
    }

    /// The memory of a path before its start. `seed` settles the order of events with the same stated priority.
    pub fn memory(&self, seed: u64) -> Memory {
        let holds = |event: &Event| !event.from_start && matches!(event.trigger, Trigger::When(_));
        Memory {
            holds: self.watched.iter().map(|&event| holds(&self.actions[event].event)).collect(),
            passed: 0,
            ties: SmallRng::seed_from_u64(seed),
        }
    }

    /// The events that the last call of [`Events::fire`] ran, in order.
    pub fn fired(&self) -> &[usize] {
        &self.fired
    }

    pub fn place(&self, event: usize) -> Option<Place> {
        self.actions[event].event.place.clone()
    }

    /// Whether a `when` condition is not what the path remembers.
    pub fn has_news(&mut self, memory: &Memory, state: &[f64], t: f64) -> bool {
        let is_when = |event: usize| matches!(self.actions[event].event.trigger, Trigger::When(_));
        let mut triggers = self.triggers.at(state, t).iter().zip(&memory.holds).zip(&self.watched);
        triggers.any(|((&now, &held), &event)| is_true(now) != held && is_when(event))
    }

    /// Runs each event whose condition has turned true since the last call, and each that those set off.
    ///
    /// Call it at the start, and whenever a condition may have changed. Returns whether any ran.
    pub fn fire(&mut self, memory: &mut Memory, state: &mut [f64], t: f64) -> Result<bool> {
        self.fired.clear();
        let mut waiting = Vec::new();
        loop {
            self.notice(memory, &mut waiting, state, t);
            let Some(next) = self.most_urgent(memory, &waiting, state, t) else { return Ok(!self.fired.is_empty()) };
            let (event, early) = waiting.remove(next);
            if self.fired.len() + waiting.len() >= CASCADE + self.actions.len() {
                let error = Diagnostic::error(format!("events set one another off without end at t = {t}"));
                return Err(error
                    .at(self.place(event))
                    .fix("make sure that they leave their conditions settled")
                    .into());
            }
            let values = early.unwrap_or_else(|| self.actions[event].values.at(state, t).to_vec());
            for (&target, value) in self.actions[event].targets.iter().zip(values) {
                state[target] = self.admit(target, value, t).map_err(|error| error.at(self.place(event)))?;
            }
            self.fired.push(event);
        }
    }

    /// Brings the memory up to date, queues the events that have been triggered and drops those that are cancelled.
    fn notice(&mut self, memory: &mut Memory, waiting: &mut Vec<Waiting>, state: &[f64], t: f64) {
        let due = self.due_by(t).max(memory.passed);
        let mut triggered: Vec<usize> = self.schedule[memory.passed..due].iter().map(|&(_, event)| event).collect();
        memory.passed = due;
        for ((&event, held), &value) in self.watched.iter().zip(&mut memory.holds).zip(self.triggers.at(state, t)) {
            match (std::mem::replace(held, is_true(value)), is_true(value)) {
                (false, true) => triggered.push(event),
                (true, false) if self.actions[event].event.cancellable => waiting.retain(|(own, _)| *own != event),
                _ => {}
            }
        }
        triggered.sort_unstable();
        for event in triggered {
            let action = &mut self.actions[event];
            waiting.push((event, action.event.early_values.then(|| action.values.at(state, t).to_vec())));
        }
        waiting.sort_by_key(|(event, _)| *event);
    }

    /// The highest priority, which is 0 unless stated. Stated ones that tie are drawn by lot, as SBML requires.
    fn most_urgent(&mut self, memory: &mut Memory, waiting: &[Waiting], state: &[f64], t: f64) -> Option<usize> {
        let mut best: Option<(usize, f64, bool)> = None;
        let mut tied = 1;
        for (position, (event, _)) in waiting.iter().enumerate() {
            let stated = self.actions[*event].priority.as_mut().map(|priority| priority.at(state, t)[0]);
            let priority = stated.unwrap_or(0.0);
            let wins = match best {
                Some((_, highest, true)) if stated == Some(highest) => {
                    tied += 1;
                    memory.ties.random_range(0..tied) == 0
                }
                Some((_, highest, _)) if priority <= highest || priority.is_nan() => false,
                _ => {
                    tied = 1;
                    true
                }
            };
            if wins {
                best = Some((position, priority, stated.is_some()));
            }
        }
        best.map(|(position, ..)| position)
    }

    fn admit(&self, variable: usize, value: f64, t: f64) -> Result<f64, Diagnostic> {
        let Some(name) = &self.populations[variable] else { return Ok(value) };
        let admitted = match self.domain {
            // Adding zero turns the -0 of a rounded -1e-17 into 0.
            Domain::Counts => (value * self.volume).round() / self.volume + 0.0,
            _ => value,
        };
        let error = || Diagnostic::error(format!("an event sets `{name}` to {value} at t = {t}"));
        if !value.is_finite() {
            Err(error().fix("look for a division by zero"))
        } else if admitted < 0.0 && self.domain != Domain::Reals {
            Err(error().fix("a population is 0 or more: write `max(0, ...)` around the value"))
        } else {
            Ok(admitted)
        }
    }

    /// The first time after `t`, up to `until`, at which a condition changes while the state stands still.
    ///
    /// It is infinite if there is none. It may be early, which is harmless, and is never late.
    pub fn next_time(&mut self, state: &[f64], t: f64, until: f64) -> f64 {
        let scheduled = self.next_scheduled(t);
        let watched = self.next_change(state, t, until.min(scheduled));
        if scheduled <= until { watched.min(scheduled) } else { watched }
    }

    /// The same for the watched conditions, by halving each stretch in which interval arithmetic allows a change.
    fn next_change(&mut self, state: &[f64], t: f64, until: f64) -> f64 {
        let Some((tape, bounds)) = self.timed.as_mut().filter(|_| t < until) else { return f64::INFINITY };
        let now: Vec<bool> = tape.at(state, t).iter().copied().map(is_true).collect();
        bounds.arguments_mut().iter_mut().zip(state).for_each(|(argument, &value)| *argument = Interval::point(value));
        let (mut from, mut ends) = (t, vec![until]);
        for _ in 0..SEARCH {
            let Some(&to) = ends.last() else { return f64::INFINITY };
            bounds.arguments_mut()[state.len()] = Interval::between(from, to);
            let differs = tape.at(state, to).iter().zip(&now).any(|(&value, &now)| is_true(value) != now);
            let may_differ = differs || bounds.run().zip(&now).any(|(range, &now)| range.truth() != Some(now));
            let middle = from.midpoint(to);
            if may_differ && from < middle && middle < to {
                ends.push(middle);
            } else if differs {
                return to;
            } else {
                from = to;
                ends.pop();
            }
        }
        from
    }
}
