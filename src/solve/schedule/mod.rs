//! The times that are known before any path runs, and so are found once for all of them.
//!
//! They are those of `at` events, and those at which a comparison or a `floor` of the time turns, in a trigger
//! or in a rate, which `switching` searches for. `steps` turns the step functions in rates into events, for every solver.
//! [`stops`] lists the breakpoints on which a fixed step must land, so that all the lanes stay in step.

mod steps;
mod switching;

use std::collections::{BTreeSet, HashSet};

pub(super) use self::steps::with_steps_as_events;
use self::switching::Switching;
use crate::algebra::{Expr, Function, Symbol};
use crate::compile::Guard;
use crate::derive::System;
use crate::error::{Error, Result};
use crate::model::{Event, Trigger};
use crate::solve::events::{Domain, Events, ScheduledTime};

/// Times at which a comparison turns, in one run.
const STOPS: usize = 100_000;
/// The number of delays through which a jump is propagated, which is enough for the order 4.
const BREAKPOINT_ORDER: usize = 3;

/// The stops in (0, `t_end`], rising.
pub(crate) fn stops(system: &System, t_end: f64) -> Result<Vec<f64>> {
    let fixed_time = |event: &Event| ScheduledTime::of(&event.trigger).map(|scheduled| scheduled.time);
    let mut stops: Vec<f64> = system.events.iter().filter_map(fixed_time).filter(|&t| t > 0.0 && t <= t_end).collect();
    let deterministic = deterministic_symbols(system);
    let jumps = jumps_in_time(system, &deterministic);
    if !jumps.is_empty() || system.events.iter().any(|event| event.delay.is_some()) {
        stops.extend(deterministic_event_times(&with_deterministic_events(system, &deterministic), &jumps, t_end)?);
    }
    // A delay carries each jump forward, and the start too, where it shows in ever higher derivatives.
    let delays: BTreeSet<&Expr> = system.lags.iter().map(|lag| &lag.delay).collect();
    let delays: Vec<f64> = delays.into_iter().filter_map(Expr::to_f64).filter(|delay| *delay > 0.0).collect();
    let mut breakpoints: Vec<f64> = stops.iter().copied().chain([0.0]).collect();
    for _ in 0..BREAKPOINT_ORDER {
        if breakpoints.len() * delays.len() <= STOPS {
            breakpoints = breakpoints
                .iter()
                .flat_map(|t| delays.iter().map(move |delay| t + delay))
                .filter(|t| *t <= t_end)
                .collect();
            stops.extend(&breakpoints);
        }
    }
    stops.sort_by(f64::total_cmp);
    stops.dedup();
    Ok(stops)
}

fn is_in(expr: &Expr, symbols: &HashSet<Symbol>) -> bool {
    !expr.any(&|part| part.as_symbol().is_some_and(|symbol| !symbols.contains(symbol)))
}

/// The time, and the variables that only the time and one another decide, such as that of the next dose.
pub(crate) fn deterministic_symbols(system: &System) -> HashSet<Symbol> {
    let mut is_still: Vec<bool> = system.drift.iter().map(Expr::is_zero).collect();
    system.reactions.iter().flat_map(|reaction| &reaction.change).for_each(|(variable, _)| is_still[*variable] = false);
    system.environment.variables().for_each(|variable| is_still[variable] = false);
    system.lags.iter().for_each(|lag| is_still[lag.variable] = false);
    let still = system.variables.iter().zip(is_still).filter(|(_, is_still)| *is_still);
    let mut deterministic: HashSet<Symbol> = still.map(|(symbol, _)| symbol.clone()).chain([Symbol::time()]).collect();
    loop {
        let count = deterministic.len();
        for event in &system.events {
            for (symbol, value) in &event.assignments {
                if ![event.trigger.expression(), value]
                    .into_iter()
                    .chain(&event.priority)
                    .chain(&event.delay)
                    .all(|expr| is_in(expr, &deterministic))
                {
                    deterministic.remove(symbol);
                }
            }
        }
        if deterministic.len() == count {
            return deterministic;
        }
    }
}

/// The outermost parts of rates and triggers that jump at times that are known ahead.
fn jumps_in_time(system: &System, deterministic: &HashSet<Symbol>) -> Vec<Expr> {
    let rates = system.reactions.iter().map(|reaction| &reaction.rate).chain(system.flows.iter().map(|(_, flow)| flow));
    let rates = rates.chain(system.environment.expressions());
    let watched =
        system.events.iter().map(|event| &event.trigger).filter(|trigger| ScheduledTime::of(trigger).is_none());
    let conditions = watched.map(|trigger| match trigger {
        Trigger::At(time) => Expr::call(Function::GreaterEqual, [Expr::time(), time.clone()]),
        Trigger::When(condition) => condition.clone(),
    });
    let (mut left, mut jumps) = (Vec::from_iter(rates.cloned().chain(conditions)), BTreeSet::new());
    while let Some(part) = left.pop() {
        if !part.contains(&Symbol::time()) {
            continue;
        } else if part.as_call().is_some_and(|(function, _)| function.is_whole()) && is_in(&part, deterministic) {
            jumps.insert(part);
        } else {
            left.extend_from_slice(part.operands());
        }
    }
    jumps.into_iter().collect()
}

/// The system with only those parts of its events that the `deterministic` symbols decide.
fn with_deterministic_events(system: &System, deterministic: &HashSet<Symbol>) -> System {
    let mut reduced = system.clone();
    reduced.events.retain(|event| is_in(event.trigger.expression(), deterministic));
    for event in &mut reduced.events {
        event.assignments.retain(|(symbol, _)| deterministic.contains(symbol));
        event.draws.clear();
        event.is_terminal = false;
        event.delay.take_if(|delay| !is_in(delay, deterministic));
    }
    reduced
}

/// Runs the events alone, and notes each time at which one is due or one of `jumps` changes its value.
fn deterministic_event_times(reduced: &System, jumps: &[Expr], t_end: f64) -> Result<Vec<f64>> {
    let mut switching = Switching::new(jumps, &reduced.variables, &Guard::of(reduced));
    let mut events = Events::new(reduced, Domain::Reals);
    let (mut memory, mut state, mut t) = (events.memory(0), reduced.initial.clone(), 0.0);
    let (mut stops, mut idle) = (Vec::new(), 0);
    while stops.len().max(idle / 4) <= STOPS + reduced.events.len() {
        events.fire(&mut memory, &mut state, t)?;
        let (before, due) =
            (switching.values.at(&state, t).to_vec(), events.next_scheduled(t).min(memory.next_pending().time));
        let next = switching.next(&state, t, due.min(t_end)).unwrap_or(due);
        if next > t_end || next <= t {
            return Ok(stops);
        }
        t = next;
        if t == due || switching.values.at(&state, t) != before { stops.push(t) } else { idle += 1 }
    }
    Err(Error::model(
        format!("conditions on the time turn more often than the limit of {STOPS} times"),
        "use an earlier `--t-end`, or replace a fast switch by its average",
    ))
}
