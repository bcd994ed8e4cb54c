//! The adaptive ODE solver and its events, through the command line.

#[path = "../common/mod.rs"]
mod common;

mod accuracy;
mod cached;
mod constraints;
mod delays;
mod events;
mod failures;
mod jumps;
mod large;
mod sensitivity;

use common::{Outcome, Table, assert_close, onestep_on};

/// Solves a scheme whose lines are separated by `;`.
fn run(scheme: &str, options: &str) -> Outcome {
    onestep_on(scheme.replace(';', "\n"), &format!("simulate - --method ode {options}"))
}

/// The rows, after asserting that there was no warning.
#[track_caller]
fn solve(scheme: &str, options: &str) -> Table {
    let outcome = run(scheme, options);
    assert!(!outcome.stderr.contains("warning"), "{}", outcome.stderr);
    outcome.csv()
}

/// Asserts the end state on a grid of two points and on a fine one.
#[track_caller]
fn assert_ends_at(scheme: &str, expected: &[f64], relative: f64) {
    for points in [2, 138] {
        let table = solve(scheme, &format!("--points {points}"));
        assert_eq!(table.rows.len(), points);
        for (at, &expected) in expected.iter().enumerate() {
            assert_close(table.rows[points - 1][at + 1], expected, relative, 0.0);
        }
    }
}

/// Asserts a whole column against its exact solution.
#[track_caller]
fn assert_follows(table: &Table, name: &str, exact: impl Fn(f64) -> f64, relative: f64, absolute: f64) {
    for (t, value) in table.column("t").into_iter().zip(table.column(name)) {
        assert_close(value, exact(t), relative, absolute);
    }
}
