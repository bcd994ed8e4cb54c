//! `sensitivity` and `fit`.

#[path = "../common/mod.rs"]
mod common;

mod data;
mod degenerate;
mod estimates;
mod intervals;
mod layouts;
mod petab;
mod sensitivity;
mod steady;

use common::{Outcome, command, feed};
use serde_json::Value;

/// Influenza in a boarding school (British Medical Journal, 4 March 1978).
const INFLUENZA: &str = "species S = 762, I = 1; param beta = 1, gamma = 1; S + I -> 2I : beta/763; I -> 0 : gamma";
const IN_BED: [u32; 14] = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4];

/// A header, and a line for each day.
fn by_day(header: &str, line: impl Fn(u32, u32) -> String) -> String {
    (1..).zip(IN_BED).fold(format!("{header}\n"), |text, (day, count)| text + &line(day, count) + "\n")
}

fn in_bed() -> String {
    by_day("t,I", |day, count| format!("{day},{count}"))
}

fn columns(header: &str, rows: impl IntoIterator<Item = (f64, f64)>) -> String {
    rows.into_iter().fold(format!("{header}\n"), |text, (t, value)| text + &format!("{t},{value}\n"))
}

/// Fits a scheme to the bytes of a file, with the seed 1.
fn run(scheme: &str, data: impl AsRef<[u8]>, options: &str) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("data"), data).unwrap();
    feed(
        command().current_dir(&folder).args(["fit", "-", "data", "--seed", "1"]).args(options.split_whitespace()),
        scheme,
    )
}

#[track_caller]
fn fit(scheme: &str, data: impl AsRef<[u8]>, options: &str) -> Value {
    run(scheme, data, &format!("--format json {options}")).json()
}

#[track_caller]
fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}
