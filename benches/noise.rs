//! A typed SDE against a hand-written loop and diffrax, and what a burst or a wait adds to an exact event.
//!
//! Everything runs on one thread. The times of the SDE include reading and compiling the scheme, and its statistics.

mod common;

use std::hint::black_box;
use std::process::Command;

use common::best_of;
use onestep::Model;
use onestep::solve::{Ensemble, Method};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// Two prey and a predator, each with a noisy growth rate. `noise.py` has the same.
const SDE: &str = "X(0) = 0.5; Y(0) = 0.4; Z(0) = 0.3; until 50
dX = X*(0.2 - 0.2*X - 0.1*Y - 1.5*Z)*dt + 0.1*X*dW1
dY = Y*(0.4 - 0.1*X - 0.2*Y - 2.8*Z)*dt + 0.1*Y*dW2
dZ = Z*(-0.8 + 1.3*X + 2.4*Y - 0.1*Z)*dt + 0.1*Z*dW3";
const PATHS: usize = 10_240;
const STEPS: usize = 5_000;

fn hand_written_path(generator: &mut SmallRng) -> f64 {
    let h: f64 = black_box(0.01);
    let (root, [mut x, mut y, mut z]) = (0.1 * h.sqrt(), [0.5, 0.4, 0.3]);
    for _ in 0..STEPS {
        let mut next =
            |value: f64, growth: f64| value * (1.0 + growth * h + root * generator.sample::<f64, _>(StandardNormal));
        [x, y, z] = [
            next(x, 0.2 - 0.2 * x - 0.1 * y - 1.5 * z),
            next(y, 0.4 - 0.1 * x - 0.2 * y - 2.8 * z),
            next(z, -0.8 + 1.3 * x + 2.4 * y - 0.1 * z),
        ];
    }
    x + y + z
}

/// The seconds of a step after compilation, if `ONESTEP_PYTHON` names a Python with `benches/requirements.txt`.
fn diffrax() -> Option<f64> {
    let mut command = Command::new(std::env::var_os("ONESTEP_PYTHON")?);
    let output = command.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/noise.py")).output().ok()?;
    String::from_utf8_lossy(&output.stdout).trim().parse().ok()
}

fn typed_sde() {
    let (methods, mut generator) = ([Method::Em, Method::Milstein, Method::Srk], SmallRng::seed_from_u64(1));
    let run = |method: Method| {
        let model = Model::parse(SDE)?;
        Ensemble::new(&model).method(method).dt(0.01).paths(PATHS as u64).seed(1).threads(1).build()?.summary()
    };
    // In turns, so that a slow spell of the machine falls on the baseline and on the others alike.
    let (mut baseline, mut best) = (f64::INFINITY, [f64::INFINITY; 3]);
    for _ in 0..7 {
        let some_paths = || (0..2048).map(|_| hand_written_path(&mut generator)).sum::<f64>();
        baseline = baseline.min(best_of(1, some_paths) / (2048 * STEPS) as f64);
        for (method, best) in methods.into_iter().zip(&mut best) {
            *best = best.min(best_of(1, || run(method).unwrap()) / (PATHS * STEPS) as f64);
        }
    }
    println!("| Three species, {PATHS} paths of {STEPS} steps | ns a step | Times the loop |\n| --- | --- | --- |");
    let ours = methods.into_iter().zip(best).map(|(method, step)| (method.to_string(), step));
    let rows = [("hand-written scalar loop".to_owned(), baseline)].into_iter().chain(ours);
    for (name, step) in rows.chain(diffrax().map(|step| ("diffrax, Euler".to_owned(), step))) {
        println!("| {name} | {:.2} | {:.2} |", step * 1e9, baseline / step);
    }
}

/// Each path has ten million events. In the first scheme with bursts all are bursts, and in those with waits all begin or end one.
fn events() -> onestep::Result<()> {
    let schemes = [
        ("plain", "0 -> X : 100; X -> 0 : 1; until 5e4"),
        ("geometric bursts", "0 -> geometric(mean = 5)*X : 100; 0 -> geometric(mean = 2)*Y : 100; until 5e4"),
        ("Poisson bursts", "0 -> poisson(5)*X : 100; 0 -> poisson(2)*Y : 100; until 5e4"),
        ("a fixed wait, 100 waiting", "0 -> X : 100; X -> 0 after 1; until 5e4"),
        ("a gamma wait, 100 waiting", "0 -> X : 100; X -> 0 after gamma(shape = 7, mean = 1); until 5e4"),
        ("a gamma wait, 10,000 waiting", "0 -> X : 1e4; X -> 0 after gamma(shape = 7, mean = 1); until 500"),
    ];
    let models = schemes.iter().map(|(_, text)| Model::parse(text)).collect::<onestep::Result<Vec<_>>>()?;
    let mut best = vec![f64::INFINITY; models.len()];
    for _ in 0..5 {
        for (model, best) in models.iter().zip(&mut best) {
            let simulation = Ensemble::new(model).method(Method::Ssa).seed(1).build()?;
            *best = best.min(best_of(1, || simulation.path(0).unwrap()) / 1e7);
        }
    }
    println!("\n| One exact path | ns an event | Plain events |\n| --- | --- | --- |");
    schemes
        .iter()
        .zip(&best)
        .for_each(|((name, _), event)| println!("| {name} | {:.1} | {:.2} |", event * 1e9, event / best[0]));
    Ok(())
}

fn main() -> onestep::Result<()> {
    typed_sde();
    events()
}
