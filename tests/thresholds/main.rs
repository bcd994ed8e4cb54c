//! Where floating point would mislead every method: ties, equalities that last an instant, and 0/0.

#[path = "../common/mod.rs"]
mod common;

mod counts;
mod equalities;
mod limits;
mod schedules;

use clap::ValueEnum;
use common::{Outcome, Table, onestep_on};
use onestep::solve::Method;

/// Every method that gives a path, as `--method` spells it.
fn methods() -> Vec<String> {
    Method::value_variants().iter().filter(|method| !method.gives_moments()).map(Method::to_string).collect()
}

/// The methods that step past a condition on the state, and so see it late.
const FIXED_STEP: [&str; 5] = ["euler", "rk4", "em", "srk", "hybrid"];
/// The methods without noise.
const DETERMINISTIC: [&str; 3] = ["ode", "euler", "rk4"];
/// The methods with whole counts.
const JUMPS: [&str; 3] = ["ssa", "tau", "hybrid"];

/// One seeded path of a scheme whose lines are separated by `;`.
fn simulate(scheme: &str, method: &str, options: &str) -> Outcome {
    onestep_on(scheme.replace(';', "\n"), &format!("simulate - --method {method} --seed 1 {options}"))
}

/// Its first and last rows.
#[track_caller]
fn ends(scheme: &str, method: &str, options: &str) -> Table {
    simulate(scheme, method, &format!("--points 2 {options}")).csv()
}
