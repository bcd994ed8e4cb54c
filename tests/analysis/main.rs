//! Equilibria, coexistence, linear noise, attractors, sweeps and scans.

#[path = "../common/mod.rs"]
mod common;

mod attractor;
mod coexistence;
mod conservation;
mod counters;
mod curves;
mod cycles;
mod invariant;
mod noise;
mod numeric;
mod output;
mod properties;
mod published;
mod ranges;
mod reproduction;
mod scan;
mod search;
mod settled;
mod simulated;
mod sweep;
mod symbolic;

use onestep::Model;
use onestep::analysis::Equilibria;
use proptest::test_runner::{Config, RngSeed};

const ROSENZWEIG_MACARTHUR: &str =
    "species N = 1, P = 0.5; param K = 3, m = 0.2; N' = N*(1 - N/K) - N*P/(1 + N); P' = 0.5*N*P/(1 + N) - m*P";
const LORENZ: &str =
    "variable x = 1, y = 1, z = 1; param r = 28; x' = 10*(y - x); y' = x*(r - z) - y; z' = x*y - 8/3*z";

/// r' = r·`growth` and θ' = `frequency`, in x and y. `q` is r².
fn rotation(growth: &str, frequency: &str) -> String {
    format!(
        "variable x = 0.5, y; let q = x^2 + y^2; x' = x*({growth}) - {frequency}*y; y' = y*({growth}) + {frequency}*x"
    )
}

/// A scheme with `;` between its lines.
fn model(lines: &str) -> Model {
    Model::parse(&lines.replace(';', "\n")).unwrap()
}

fn shipped(name: &str) -> Model {
    Model::open(format!("{}/schemes/{name}.scheme", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn stored(name: &str) -> Model {
    Model::open(format!("{}/tests/models/{name}.scheme", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn equilibria(lines: &str) -> Equilibria {
    model(lines).equilibria().unwrap()
}

#[track_caller]
fn assert_all_close(got: &[f64], expected: &[f64], relative: f64) {
    assert_eq!(got.len(), expected.len(), "got {got:?}, expected {expected:?}");
    got.iter().zip(expected).for_each(|(got, expected)| common::assert_close(*got, *expected, relative, 0.0));
}

/// Asserts that these are all the isolated equilibria, in order.
#[track_caller]
fn assert_states(found: &Equilibria, expected: &[&[f64]]) {
    let states: Vec<f64> = found.points.iter().flat_map(|point| point.state.clone()).collect();
    assert_all_close(&states, &expected.concat(), 1e-12);
}

/// The stability and the kind of each equilibrium.
fn verdicts(found: &Equilibria) -> Vec<String> {
    found.points.iter().map(|point| format!("{} {}", point.stability.name(), point.kind.name())).collect()
}

fn cases(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..Config::default() }
}

/// A Lotka–Volterra system whose coefficients are all symbols.
fn general_community(count: usize) -> String {
    let row = |i: usize| {
        format!("X{i}' = X{i}*(r{i}{})\n", (1..=count).map(|j| format!(" - a{i}_{j}*X{j}")).collect::<String>())
    };
    (1..=count).map(row).collect()
}
