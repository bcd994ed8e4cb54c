//! Exact simulation against rebop, the cost of an event in a growing network, and what leaping saves.
//!
//! Everything runs on one thread, and the times against rebop include reading and compiling the scheme.

// The macro of rebop makes a constructor that takes every coefficient.
#![allow(clippy::too_many_arguments)]

mod common;

use std::hint::black_box;

use common::{best_of, instruction_sets, onestep, time_command};
use onestep::Model;
use onestep::solve::{Ensemble, Method};
use rebop::gillespie::{Gillespie, Rate};

const VILAR: &str = include_str!("../schemes/vilar.scheme");
const TWO_PREY: &str = include_str!("../schemes/two-prey-predator.scheme");
const RUNS: usize = 3;
const VILAR_END: f64 = 200.0;
const VILAR_PATHS: u64 = 128;

rebop::define_system! {
    alpha_a alpha_pa alpha_r alpha_pr beta_a beta_r delta_ma delta_mr delta_a delta_r gamma_a gamma_r gamma_c theta_a theta_r;
    Vilar { da, dr, dpa, dpr, ma, mr, a, r, c }
    bind_a        : da + a => dpa      @ gamma_a
    bind_r        : dr + a => dpr      @ gamma_r
    release_a     : dpa    => da + a   @ theta_a
    release_r     : dpr    => dr + a   @ theta_r
    basal_a       : da     => da + ma  @ alpha_a
    basal_r       : dr     => dr + mr  @ alpha_r
    active_a      : dpa    => dpa + ma @ alpha_pa
    active_r      : dpr    => dpr + mr @ alpha_pr
    translate_a   : ma     => ma + a   @ beta_a
    translate_r   : mr     => mr + r   @ beta_r
    sequester     : a + r  => c        @ gamma_c
    decay_complex : c      => r        @ delta_a
    decay_ma      : ma     =>          @ delta_ma
    decay_mr      : mr     =>          @ delta_mr
    decay_a       : a      =>          @ delta_a
    decay_r       : r      =>          @ delta_r
}

/// The same reactions: the coefficient, the reactants and the products, by their place in `Vilar`.
#[rustfmt::skip]
const REACTIONS: [(f64, &[usize], &[usize]); 16] = [
    (1.0, &[0, 6], &[2]), (1.0, &[1, 6], &[3]), (50.0, &[2], &[0, 6]), (100.0, &[3], &[1, 6]),
    (50.0, &[0], &[0, 4]), (0.01, &[1], &[1, 5]), (500.0, &[2], &[2, 4]), (50.0, &[3], &[3, 5]),
    (50.0, &[4], &[4, 6]), (5.0, &[5], &[5, 7]), (2.0, &[6, 7], &[8]), (1.0, &[8], &[7]),
    (10.0, &[4], &[]), (0.5, &[5], &[]), (1.0, &[6], &[]), (0.2, &[7], &[]),
];

/// Reads a scheme and runs one path of it.
fn one_path(scheme: &str, method: Method, seed: u64) {
    let model = Model::parse(scheme).expect("the scheme is right");
    black_box(Ensemble::new(&model).method(method).seed(seed).build().and_then(|run| run.path(0)).expect("it runs"));
}

fn rebop_macro(seed: u64) {
    let mut vilar = Vilar::with_parameters(50., 500., 0.01, 50., 50., 5., 10., 0.5, 1., 0.2, 1., 1., 2., 50., 100.);
    (vilar.da, vilar.dr) = (1, 1);
    vilar.seed(seed);
    vilar.advance_until(VILAR_END);
    black_box(vilar.c);
}

fn rebop_run_time(sparse: bool, seed: u64) {
    let mut vilar = Gillespie::new_with_seed([1, 1, 0, 0, 0, 0, 0, 0, 0], sparse, seed);
    for (coefficient, reactants, products) in REACTIONS {
        let counts = |side: &[usize]| std::array::from_fn::<u32, 9, _>(|species| side.contains(&species).into());
        let (before, after) = (counts(reactants), counts(products));
        let change: [isize; 9] = std::array::from_fn(|species| after[species] as isize - before[species] as isize);
        vilar.add_reaction(Rate::lma(coefficient, before), change);
    }
    vilar.advance_until(VILAR_END);
    black_box(vilar.get_species(8));
}

fn against_rebop() {
    println!(
        "vilar to t = {VILAR_END}, in ms a path\n\n| Run | rebop | onestep | Times as fast |\n| --- | --- | --- | --- |"
    );
    let row = |name: &str, paths: u64, theirs: f64, ours: f64| {
        let each = 1e3 / paths as f64;
        println!("| {name} | {:.2} | {:.2} | {:.2} |", theirs * each, ours * each, theirs / ours);
    };
    let theirs = best_of(RUNS, || (0..VILAR_PATHS).for_each(rebop_macro));
    let command = format!("simulate schemes/vilar.scheme --method ssa --paths {VILAR_PATHS} --seed 1 --threads 1");
    for set in instruction_sets() {
        let ours = time_command(RUNS, onestep(&command).env("ONESTEP_SIMD", set));
        row(&format!("{VILAR_PATHS} paths, {set}, against `define_system!`"), VILAR_PATHS, theirs, ours);
    }
    let [dense, sparse] =
        [false, true].map(|sparse| best_of(RUNS, || (0..16).for_each(|seed| rebop_run_time(sparse, seed))));
    let ours = best_of(RUNS, || (0..16).for_each(|seed| one_path(VILAR, Method::Ssa, seed)));
    row("one path, against the faster form of its run-time API", 16, dense.min(sparse), ours);
}

/// A chain that is closed to a ring, so that its molecules fire at a known total rate and all over it.
fn sparse_chain() {
    const EVENTS: usize = 5_000_000;
    println!(
        "\nA sparse chain, {EVENTS} events\n\n| Reactions | ms to set up | ns an event | Ratio |\n| --- | --- | --- | --- |"
    );
    let mut baseline = None;
    for length in [100, 1_000, 10_000] {
        let scheme = format!(
            "species X{{i}} = 10 for i in 1..{length}\nX{{i}} -> X{{i+1}} : 1 for i in 1..{length}-1\n\
             X{length} -> X1 : 1\nuntil {}",
            EVENTS / (10 * length)
        );
        let build = || {
            let model = Model::parse(&scheme).expect("the scheme is right");
            Ensemble::new(&model).method(Method::Ssa).points(2).seed(1).build().expect("it compiles")
        };
        let (set_up, run) = (best_of(RUNS, build), build());
        let cost = 1e9 * best_of(RUNS, || run.path(0).expect("it runs")) / EVENTS as f64;
        println!("| {length} | {:.1} | {cost:.1} | {:.2} |", 1e3 * set_up, cost / *baseline.get_or_insert(cost));
    }
}

/// Where running sums in lanes give way to rejection. Each of the species feeds four reactions.
fn middling_networks() {
    const EVENTS: usize = 40_000;
    println!("\nMiddling networks, in ns an event\n\n| Reactions | One path | 64 paths |\n| --- | --- | --- |");
    for species in [8, 16, 24, 32, 33, 64] {
        let hops = (0..species).flat_map(|from| [1, 2, 3, 5].map(|hop| (from, (from + hop) % species)));
        let reactions: String = hops.map(|(from, to)| format!("X{from} -> X{to} : 0.25\n")).collect();
        let scheme = format!("species X{{i}} = 10 for i in 0..{}\n{reactions}", species - 1);
        let model = Model::parse(&scheme).expect("the scheme is right");
        let ensemble = Ensemble::new(&model).method(Method::Ssa).t_end(EVENTS as f64 / (10 * species) as f64);
        let run = ensemble.points(2).paths(64).seed(1).threads(1).build().expect("it compiles");
        let alone = best_of(RUNS, || run.path(0).expect("it runs"));
        let together = best_of(RUNS, || run.summary().expect("it runs")) / 64.0;
        println!("| {} | {:.1} | {:.1} |", 4 * species, 1e9 * alone / EVENTS as f64, 1e9 * together / EVENTS as f64);
    }
}

fn leaping() {
    println!(
        "\ntwo-prey-predator, one path, in ms\n\n| Volume | `ssa` | `tau` | Times as fast |\n| --- | --- | --- | --- |"
    );
    for volume in [1e3, 1e4, 1e5, 1e6] {
        let scheme = TWO_PREY.replace("volume 1000", &format!("volume {volume}"));
        let [exact, leaps] =
            [Method::Ssa, Method::Tau].map(|method| 1e3 * best_of(RUNS, || one_path(&scheme, method, 1)));
        println!("| {volume:e} | {exact:.1} | {leaps:.1} | {:.1} |", exact / leaps);
    }
}

fn main() {
    against_rebop();
    sparse_chain();
    middling_networks();
    leaping();
}
