//! `simulate` and `merge` with the methods that have a fixed step.

#[path = "../../benches/common/mod.rs"]
mod bench;
#[path = "../common/mod.rs"]
mod common;
#[path = "../common/laws.rs"]
mod laws;

mod boundary;
mod cancel;
mod closures;
mod crossings;
mod default;
mod deterministic;
mod environment;
mod events;
mod failure;
mod hybrid;
mod moments;
mod options;
mod orders;
mod output;
mod repeatable;
mod resume;
#[cfg(unix)]
mod scripts;
mod shards;
mod step;

use common::{Outcome, onestep_on};
use onestep::Model;

/// Runs `simulate` on a scheme whose lines are separated by `;`.
fn simulate(scheme: &str, options: &str) -> Outcome {
    onestep_on(scheme.replace(';', "\n"), &format!("simulate - {options}"))
}

fn model(scheme: &str) -> Model {
    Model::parse(&scheme.replace(';', "\n")).unwrap()
}
