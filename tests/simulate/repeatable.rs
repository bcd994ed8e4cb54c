//! Path k depends on the seed and on k alone.

use onestep::solve::{Ensemble, Method};

use crate::bench::instruction_sets;
use crate::common::{command, feed, onestep};
use crate::{model, simulate};

/// It has an odd number of channels, a function of the time, a quotient, an event, and a boundary that is often met.
const SCHEME: &str = "species X = 3, Y = 2; 0 -> X : 2 + sin(t); X => Y : X*Y/(1 + X^2); 3Y -> 0 : 0.1; X -> 0 : 1; when X > 4: Y = Y + 1";
const METHODS: [&str; 6] = [
    "--method em",
    "--method em --noise three-point",
    "--method em --noise two-point",
    "--method srk",
    "--method hybrid",
    "--method rk4",
];

#[test]
fn output_is_the_same_for_any_number_of_threads() {
    for extra in ["--each-path", "--quantiles 0.1,0.5 --covariance --extinction"] {
        let run = |threads| {
            simulate(
                SCHEME,
                &format!("--method em --paths 1500 --seed 1 --dt 0.1 --points 5 {extra} --threads {threads}"),
            )
        };
        let one = run(1);
        assert!(one.stderr.contains("boundary"));
        [run(2), run(9)]
            .iter()
            .for_each(|other| assert_eq!((&other.stdout, &other.stderr), (&one.stdout, &one.stderr)));
    }
}

#[test]
fn a_path_is_the_same_for_any_number_of_paths() {
    for method in METHODS {
        let run = |paths| {
            simulate(SCHEME, &format!("--paths {paths} --seed 1 --points 5 --each-path --observe exp(X)*Y {method}"))
                .ok()
        };
        let most = run(130);
        [1, 3, 4, 33, 65]
            .into_iter()
            .for_each(|paths| assert!(most.starts_with(&run(paths)), "{paths} paths by {method}"));
    }
}

#[test]
fn a_path_can_be_run_alone() {
    let network = model(SCHEME);
    let simulation = Ensemble::new(&network).method(Method::Em).dt(0.05).paths(100).seed(9).build().unwrap();
    let mut ends = Vec::new();
    let compare = |path: onestep::solve::Path| {
        assert!(path.rows().eq(simulation.path(path.index())?.rows()));
        ends.push(path.column(0)[100].to_bits() ^ path.column(0)[200].to_bits());
        Ok(())
    };
    simulation.for_each_path(compare).unwrap();
    assert_eq!(ends.into_iter().collect::<std::collections::BTreeSet<_>>().len(), 100);
}

#[test]
fn every_instruction_set_gives_the_same_bytes() {
    let sets = instruction_sets();
    assert!(sets.contains(&"portable"));
    for method in METHODS {
        let arguments = format!("simulate - --paths 100 --seed 1 --dt 0.05 --points 5 --each-path {method}");
        let run = |set| {
            feed(command().args(arguments.split_whitespace()).env("ONESTEP_SIMD", set), SCHEME.replace(';', "\n")).ok()
        };
        sets.iter().for_each(|&set| assert_eq!(run(set), run("portable"), "{set} by {method}"));
    }
    feed(command().args(["simulate", "-"]).env("ONESTEP_SIMD", "mmx"), "0 -> X : 1")
        .fails(2, &["ONESTEP_SIMD", "portable"]);
}

#[test]
fn every_instruction_set_gives_the_same_jumps() {
    for extra in ["", "X + Y{i} <-> Z{i} : 0.1, 1 for i in 1..90; 0 -> Y{i} : 0.1 for i in 1..90"] {
        let scheme =
            format!("species X = 3; 0 <-> X : 9, 1; X <-> Y : 1, 2; 2Y -> X : 0.1; {extra}").replace(';', "\n");
        let arguments = "simulate - --paths 70 --seed 1 --points 3 --each-path --method ssa";
        let run = |set| feed(command().args(arguments.split_whitespace()).env("ONESTEP_SIMD", set), &scheme).ok();
        instruction_sets().into_iter().for_each(|set| assert_eq!(run(set), run("portable"), "{set}"));
    }
}

#[test]
fn a_drawn_seed_is_printed_and_repeats_the_run() {
    let first = onestep("simulate schemes/sir.scheme");
    let seed = first.stderr.lines().next().unwrap().strip_prefix("seed: ").unwrap();
    assert_eq!(onestep(&format!("simulate schemes/sir.scheme --seed {seed}")).ok(), first.stdout);
    assert_ne!(onestep(&format!("simulate schemes/sir.scheme --seed 1{seed}")).ok(), first.stdout);
    assert_eq!(onestep("simulate schemes/sir.scheme --method rk4").stderr, "");
}
