//! Events that fall on every row, so that the rows show only what the events have left.

use std::cell::LazyCell;
use std::collections::BTreeSet;

use crate::algebra::{Expr, Symbol};
use crate::derive::System;
use crate::error::Diagnostic;
use crate::solve::events::{Domain, Events};

/// An event within this share of the time of a row is at that row.
const SAME_TIME: f64 = 1e-11;
/// The most event times that are followed between two rows.
const MOST_MOMENTS: usize = 1_000;

/// A warning if events set a variable that `column` reads at each of the rising `times` after 0, and it moves between them.
///
/// The events run by the time alone, on the variables as they are at the `start`.
pub(crate) fn set_at_every_row(
    system: &System,
    start: &[f64],
    (name, column): (&str, &Expr),
    times: &[f64],
) -> Option<Diagnostic> {
    let (times, positions) = (&times[times.partition_point(|t| *t <= 0.0)..], LazyCell::new(|| system.positions()));
    let targets = |event: usize| system.events[event].assignments.iter().map(|(symbol, _)| symbol);
    let is_shown = |symbol: &&Symbol| column.contains(symbol) && !system.drift[positions[*symbol]].is_zero();
    let mut always: BTreeSet<&Symbol> = (0..system.events.len()).flat_map(targets).filter(is_shown).collect();
    if always.is_empty() || times.len() < 2 {
        return None;
    }
    let mut events = Events::new(system, Domain::Reals);
    let (mut memory, mut state, mut t, mut place) = (events.memory(0), start.to_vec(), 0.0, None);
    events.fire(&mut memory, &mut state, t).ok()?;
    for row in times {
        let (end, mut set) = (row * (1.0 + SAME_TIME), BTreeSet::new());
        for _ in 0..MOST_MOMENTS {
            let next = events.next_time(&state, t, end).min(memory.next_pending().time);
            if next > end {
                break;
            }
            t = next;
            events.fire(&mut memory, &mut state, t).ok()?;
            for &event in events.fired().iter().filter(|_| t >= row * (1.0 - SAME_TIME)) {
                let before = set.len();
                set.extend(targets(event).filter(|symbol| always.contains(symbol)));
                place = place.or_else(|| events.place(event).filter(|_| set.len() > before));
            }
        }
        always = Some(set).filter(|set| !set.is_empty())?;
    }
    let symbol = always.first()?;
    let what = if symbol.name() == name { format!("`{name}`") } else { format!("`{symbol}`, which `{name}` reads,") };
    let message = format!("an event sets {what} at every row, and each row has the value after that");
    Some(Diagnostic::warning(message).at(place).fix(format!(
        "for the value before it, let the event keep a copy in another `variable`, as in `before = {symbol}`, and use that"
    )))
}
