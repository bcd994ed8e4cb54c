//! A digest of what a system computes, which its file's name, layout and comments play no part in.
//!
//! Each structure is taken apart field by field, so one that gains a field does not compile until the digest covers it.

use std::fmt::Debug;

use sha2::{Digest, Sha256};

use super::hexadecimal;
use crate::algebra::Expr;
use crate::derive::{Environment, Lag, Reaction, System, Timing};
use crate::model::{Constraint, Event};

/// Of a system, and of the expressions that are `observed` on it.
pub(crate) fn digest(system: &System, observed: &[Expr]) -> String {
    let mut digest = Sha256::new();
    let mut add = |name: &str, value: &dyn Debug| digest.update(format!("{name}: {value:?}\n"));
    // Names and the end time are settings of a run. The rest follows from what is here, or decides no number.
    let System {
        variables,
        inputs,
        continuous,
        initial,
        volume,
        drift,
        reactions,
        flows,
        environment: Environment { processes, red },
        events,
        lags,
        constraints,
        names: _,
        t_end: _,
        why_no_noise: _,
        ..
    } = system;
    add("variables", &(variables, continuous, initial));
    add("inputs", inputs);
    add("volume", volume);
    add("drift", drift);
    add("flows", flows);
    add("observed", &observed);
    for Lag { variable, source, delay } in lags {
        add("lag", &(variable, source, delay));
    }
    for Constraint { residual, change, is_fast, place: _ } in constraints {
        add("constraint", &(residual, change, is_fast));
    }
    for Reaction { change, rate, bursts, timing, label: _, place: _ } in reactions.iter() {
        add("reaction", &(change, rate));
        // A one-step process keeps the digest that shards of earlier releases have.
        if !bursts.is_empty() || *timing != Timing::Rate {
            add("randomness", &(bursts, timing));
        }
    }
    for terms in processes {
        add("process", &Vec::from_iter(terms.iter().map(|term| (&term.change, &term.rate))));
    }
    red.iter().for_each(|noise| add("red", noise));
    for event in events {
        let Event {
            trigger,
            assignments,
            draws,
            from_start,
            priority,
            delay,
            cancellable,
            early_values,
            is_terminal,
            place: _,
        } = event;
        add("event", &(trigger, assignments, draws));
        add("from_start", from_start);
        add("priority", priority);
        add("delay", delay);
        add("cancellable", cancellable);
        add("early_values", early_values);
        add("is_terminal", is_terminal);
    }
    hexadecimal(digest)
}
