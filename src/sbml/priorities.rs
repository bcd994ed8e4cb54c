//! The order of a scheme's events, as SBML priorities.
//!
//! SBML leaves open the order of simultaneous events without a priority, where a scheme gives them the priority 0
//! and runs them in the order of the file. So an export gives each such event a *rank*: a priority that falls along
//! the file, and that is marked by our annotation so that reading can take it away again.

use crate::algebra::{Expr, Substitution};
use crate::model::Event;

/// The gap between ranks beside stated priorities, against which they must all count as 0.
const FINE_STEP: f64 = 1e-100;

/// By event: its rank, if it needs one. `constants` are the values of the parameters.
pub(super) fn ranks(events: &[Event], constants: &Substitution) -> Vec<Option<Expr>> {
    let step = if events.iter().any(|event| event.priority.is_some()) { FINE_STEP } else { 1.0 };
    // An event that states the priority 0 has its place in the order of the file too.
    let states_zero =
        |event: &Event| event.priority.as_ref().is_some_and(|stated| stated.substitute(constants).is_zero());
    let zero = events.iter().position(states_zero).unwrap_or(events.len());
    let rank = |at: usize| Expr::from_f64(zero as f64 - at as f64) * Expr::from_f64(step);
    let needs_rank = |event: &Event| event.priority.is_none() && events.len() > 1;
    events.iter().enumerate().map(|(at, event)| needs_rank(event).then(|| rank(at))).collect()
}

/// Removes the priorities that are `marked` as ranks, unless an edit has made them say more than the order of the file.
pub(super) fn remove_ranks(events: &mut [Event], marked: &[bool]) {
    let ranked = || events.iter().zip(marked).filter(|(_, is_marked)| **is_marked);
    let Some(ranks) = ranked().map(|(event, _)| event.priority.as_ref()?.to_f64()).collect::<Option<Vec<f64>>>() else {
        return;
    };
    let are_negligible = ranks.iter().all(|rank| rank.abs() <= FINE_STEP * events.len() as f64);
    if ranks.is_sorted_by(|a, b| a > b) && (are_negligible || ranks.len() == events.len()) {
        for (event, _) in events.iter_mut().zip(marked).filter(|(_, is_marked)| **is_marked) {
            event.priority = None;
        }
    }
}
