//! Exact simulation and tau-leaping, against distributions and moments that are known.

#[path = "../common/mod.rs"]
mod common;
#[path = "../common/laws.rs"]
mod laws;

mod bursts;
mod commands;
mod distributions;
mod draws;
mod events;
mod failures;
mod flows;
mod forcing;
mod leaping;
mod rejection;
mod seeds;
mod waits;

use onestep::Model;
use onestep::solve::{Ensemble, Method, Simulation};

const METHODS: [Method; 2] = [Method::Ssa, Method::Tau];

/// A seeded ensemble with two rows, unless `adjust` says otherwise.
fn simulation(scheme: &str, method: Method, adjust: impl FnOnce(Ensemble<'_>) -> Ensemble<'_>) -> Simulation {
    adjust(Ensemble::new(&Model::parse(scheme).unwrap()).method(method).seed(1).points(2)).build().unwrap()
}

/// The rows of each path.
fn paths(simulation: &Simulation) -> Vec<Vec<Vec<f64>>> {
    let mut paths = Vec::new();
    let keep = |path: onestep::solve::Path| {
        paths.push(path.rows().map(<[f64]>::to_vec).collect());
        Ok(())
    };
    simulation.for_each_path(keep).unwrap();
    paths
}

/// One column of each of `count` paths, at the model's `until`.
fn ends(scheme: &str, method: Method, count: u64, column: usize) -> Vec<f64> {
    paths(&simulation(scheme, method, |run| run.paths(count))).iter().map(|path| path[1][column]).collect()
}

/// Reactions that never fire, which make a network too large for lanes.
const BALLAST: &str = "\nIdle{i} -> 0 : 1 for i in 1..130";
