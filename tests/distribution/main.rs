//! `distribution` and `passage`, against laws that are known.

#[path = "../common/mod.rs"]
mod common;
#[path = "../common/laws.rs"]
mod laws;

mod commands;
mod sampling;

use serde_json::Value;

use common::{Outcome, onestep_on};

/// `onestep distribution` on a scheme.
fn distribution(scheme: &str, options: &str) -> Outcome {
    onestep_on(scheme, &format!("distribution - {options}"))
}

/// `onestep passage` on a scheme. The conditions have no spaces.
fn passage(scheme: &str, options: &str) -> Outcome {
    onestep_on(scheme, &format!("passage - {options}"))
}

#[track_caller]
fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

#[track_caller]
fn numbers(list: &Value) -> Vec<f64> {
    list.as_array().unwrap_or_else(|| panic!("{list} is not a list")).iter().map(number).collect()
}
