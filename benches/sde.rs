//! The Langevin methods: speed against a hand-written loop, memory, and work against error.
//!
//! Speeds are those of the whole command, with its start-up, statistics and output.

mod common;

use std::hint::black_box;

use common::{best_of, instruction_sets, onestep, peak_memory, time_command};
use onestep::Model;
use onestep::solve::{Ensemble, Method};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

const SIMULATE: &str = "simulate schemes/two-prey-predator.scheme --seed 1";
const PATHS: usize = 10_240;
const STEPS: usize = 5_000;

/// Euler–Maruyama for `two-prey-predator.scheme` as one would write it by hand. It clamps at zero and keeps nothing.
fn hand_written_path(generator: &mut SmallRng) -> [f64; 3] {
    let (h, unit) = black_box((0.01, 1e-3));
    let [mut x1, mut x2, mut y] = [0.5_f64, 0.4, 0.3];
    for _ in 0..STEPS {
        let mut fire = |rate: f64| rate * h + (rate * h * unit).sqrt() * generator.sample::<f64, _>(StandardNormal);
        let (eaten1, eaten2) = (fire(1.3 * x1 * y), fire(2.4 * x2 * y));
        let dx1 = fire(0.2 * x1) - fire(0.2 * x1 * x1) - fire(0.1 * x1 * x2) - fire(0.2 * x1 * y) - eaten1;
        let dx2 = fire(0.4 * x2) - fire(0.1 * x2 * x1) - fire(0.2 * x2 * x2) - fire(0.4 * x2 * y) - eaten2;
        let dy = eaten1 + eaten2 - fire(0.1 * y * y) - fire(0.8 * y);
        [x1, x2, y] = [(x1 + dx1).max(0.0), (x2 + dx2).max(0.0), (y + dy).max(0.0)];
    }
    [x1, x2, y]
}

fn speed() {
    let mut generator = SmallRng::seed_from_u64(1);
    let sets = instruction_sets();
    let ensemble = |name: String, options: &str, set: &str| {
        let mut command = onestep(&format!("{SIMULATE} --dt 0.01 --paths {PATHS} {options}"));
        command.env("ONESTEP_SIMD", set);
        (name, command, PATHS * STEPS)
    };
    let mut runs: Vec<_> =
        sets.iter().map(|set| ensemble(format!("em, {set}"), "--threads 1 --method em", set)).collect();
    for options in ["--method em --noise three-point", "--method em --noise two-point", "--method srk"] {
        runs.push(ensemble(format!("{options}, {}", sets[0]), &format!("--threads 1 {options}"), sets[0]));
    }
    runs.push((
        "em, one path of 5,000,000 steps".to_owned(),
        onestep(&format!("{SIMULATE} --method em --dt 1e-5")),
        5_000_000,
    ));
    runs.push(ensemble(format!("em, {}, two threads", sets[0]), "--threads 2 --method em", sets[0]));
    let mut halves =
        [1, 2].map(|_| onestep(&format!("{SIMULATE} --dt 0.01 --paths {} --threads 1 --method em", PATHS / 2)));
    let mut two_processes = f64::INFINITY;
    // In turns, so that a slow spell of the machine falls on the baseline and on the others alike.
    let (mut baseline, mut best) = (f64::INFINITY, vec![f64::INFINITY; runs.len()]);
    for _ in 0..7 {
        let some_paths = || (0..1536).map(|_| hand_written_path(&mut generator)[2]).sum::<f64>();
        baseline = baseline.min(best_of(1, some_paths) / (1536 * STEPS) as f64);
        for ((_, command, steps), best) in runs.iter_mut().zip(&mut best) {
            *best = best.min(time_command(1, command) / *steps as f64);
        }
        let side_by_side = || {
            let children = halves.each_mut().map(|command| command.spawn().unwrap());
            children.into_iter().for_each(|mut child| assert!(child.wait().unwrap().success()));
        };
        two_processes = two_processes.min(best_of(1, side_by_side) / (PATHS * STEPS) as f64);
    }
    println!("{SIMULATE} --dt 0.01 --paths {PATHS} --threads 1\n");
    println!("| Run | ns a step | Times the loop |\n| --- | --- | --- |");
    let rows = runs.iter().map(|(name, ..)| name.as_str()).zip(best.iter().copied());
    for (name, step) in [("hand-written scalar loop", baseline)].into_iter().chain(rows) {
        println!("| {name} | {:.2} | {:.1} |", step * 1e9, baseline / step);
    }
    let [one, two] = [best[0], two_processes].map(|time| time / best[runs.len() - 1]);
    println!("\nTwo threads are {one:.2} times as fast as one, and {two:.2} times as fast as two processes.");
}

fn memory() {
    for options in ["1e6", "1e6 --each-path --points 11", "1e5 --quantiles 0.05,0.5,0.95 --covariance --extinction"] {
        let options = format!("--method em --dt 0.25 --threads 2 --paths {options}");
        if let Some(peak) = peak_memory(&mut onestep(&format!("{SIMULATE} {options}"))) {
            println!("`{options}` peaks at {peak:.1} MB.");
        }
    }
}

/// Each of N individuals is an X, a Y or gone, so the moments are those of a multinomial law.
fn work_against_error() -> onestep::Result<()> {
    const SCHEME: &str = "species X = 10000, Y = 0; X -> Y : 1; Y -> 0 : 2; until 1";
    const PATHS: u64 = 2_000_000;
    let (model, individuals) = (Model::parse(&SCHEME.replace(';', "\n"))?, 1e4);
    let (p, q) = ((-1.0_f64).exp(), (-1.0_f64).exp() - (-2.0_f64).exp());
    println!("\n`{SCHEME}`, {PATHS} paths, one thread. Errors are relative, at the end.");
    println!("Sampling alone gives about 1e-5 in the mean, 1e-3 in the variance and 2e-3 in the covariance.\n");
    println!(
        "| Method | Steps | ns a path | Mean of Y | Variance of Y | Covariance |\n| --- | --- | --- | --- | --- | --- |"
    );
    for (method, counts) in [(Method::Em, [4, 16, 64, 256]), (Method::Srk, [4, 8, 16, 64])] {
        for steps in counts {
            let ensemble = Ensemble::new(&model).method(method).dt(1.0 / f64::from(steps)).points(2).covariance(true);
            let (simulation, mut summary) = (ensemble.paths(PATHS).seed(1).threads(1).build()?, None);
            let time = best_of(1, || summary = Some(simulation.summary())) * 1e9 / PATHS as f64;
            let summary = summary.unwrap()?;
            let covariance = |a, b| summary.covariance(a, b).unwrap()[1];
            let moments = [(summary.mean(1)[1], q), (covariance(1, 1), q * (1.0 - q)), (covariance(0, 1), -p * q)];
            let errors = moments.map(|(got, exact)| format!("{:.1e}", (got / (individuals * exact) - 1.0).abs()));
            println!("| {method} | {steps} | {time:.0} | {} |", errors.join(" | "));
        }
    }
    Ok(())
}

fn main() -> onestep::Result<()> {
    speed();
    memory();
    work_against_error()
}
