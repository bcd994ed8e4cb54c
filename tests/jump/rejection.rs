//! Large networks, whose reactions are chosen by rejection.

use onestep::solve::Method::Ssa;

use crate::laws::{assert_follows, binomial, from_ratios, poisson};
use crate::{BALLAST, ends, paths, simulation};

/// By detailed balance, b of the six molecules are bound with a weight of K^b (100 choose b) 6!/(6 − b)!.
#[test]
fn a_rare_species_that_feeds_every_reaction_has_its_stationary_law() {
    let scheme = "species Bound = 0, E = 6\nspecies S{i} = 1 for i in 1..100
                  E + S{i} -> C{i} + Bound : 0.02 for i in 1..100\nC{i} + Bound => E + S{i} : C{i} for i in 1..100\nuntil 8";
    assert_follows(&ends(scheme, Ssa, 4_000, 0), &from_ratios(6, |b| 0.02 * (100.0 - b) * (6.0 - b) / (b + 1.0)));
}

#[test]
fn reactions_with_the_same_reactants_fire_in_proportion_to_their_constants() {
    let constants = [0.3, 0.002, 0.05, 0.6, 0.048, 1e-30];
    let lines: String = constants.iter().zip(1..).map(|(k, i)| format!("X -> Y{i} : {k:e}\n")).collect();
    let scheme = format!("species X = 200\nspecies Y{{i}} = 0 for i in 1..6\n{lines}until 1{BALLAST}");
    let paths = paths(&simulation(&scheme, Ssa, |run| run.paths(3_000)));
    let column = |column: usize| paths.iter().map(|path| path[1][column]).collect::<Vec<f64>>();
    assert_follows(&column(0), &binomial(200, (-1.0_f64).exp()));
    for (k, i) in constants[..5].iter().zip(1..) {
        assert_follows(&column(i), &binomial(200, k * (1.0 - (-1.0_f64).exp())));
    }
    assert_eq!(column(6), [0.0; 3_000]);
}

#[test]
fn bounds_follow_a_count_far_up_and_far_down() {
    let rising = format!("0 <-> X : 500, 1\nuntil 1{BALLAST}");
    assert_follows(&ends(&rising, Ssa, 2_000, 0), &poisson(500.0 * (1.0 - (-1.0_f64).exp())));
    let falling = format!("species X = 600\nX -> 0 : 1\nuntil 4{BALLAST}");
    assert_follows(&ends(&falling, Ssa, 2_000, 0), &binomial(600, (-4.0_f64).exp()));
}

#[test]
fn a_fleeting_species_delays_nothing() {
    let scheme = format!("species Z = 0\n0 -> Y : 20\nY -> Z : 1e9\nuntil 1{BALLAST}");
    assert_follows(&ends(&scheme, Ssa, 4_000, 0), &poisson(20.0));
}

#[test]
fn reactions_that_share_a_formula_all_follow_it() {
    let scheme = "species N = 0\n0 => N + Y{i} : 0.1/(1 + N) for i in 1..150\nN -> 0 : 1\nuntil 8";
    assert_follows(&ends(scheme, Ssa, 3_000, 0), &from_ratios(40, |k| 15.0 / (1.0 + k) / (k + 1.0)));
}

/// Each would reject 1e15 candidates under a ceiling that never fell far enough.
#[test]
fn a_reaction_that_cannot_happen_stops_being_proposed() {
    for (scheme, end) in [
        ("species X = 199\n100X => 0 : 1e15", 99.0),
        ("species X = 1005\nX => 0 : 1e15*max(X - 1000, 0)", 1000.0),
        ("species X = 21\n2X -> 0 : 1e15", 1.0),
    ] {
        assert_eq!(ends(&format!("{scheme}{BALLAST}"), Ssa, 3, 0), [end; 3]);
    }
}

#[test]
fn a_formula_is_an_error_only_once_its_reaction_could_happen() {
    let scheme = format!("species X = 0, Y = 5\nX -> 0 : sqrt(Y - 2.5)\nY -> 0 : 9{BALLAST}");
    assert_eq!(ends(&scheme, Ssa, 3, 1), [0.0; 3]);
    let error = simulation(&format!("{scheme}\n0 -> X : 1"), Ssa, |run| run.paths(9)).summary().err().unwrap();
    assert!(error.diagnostics()[0].message().contains("`X -> 0` is undefined"));
}

#[test]
fn rejected_candidates_are_not_charged_to_the_budget() {
    let run = |budget| simulation(&format!("species X = 50\nX -> 0 : 9{BALLAST}"), Ssa, |run| run.max_events(budget));
    assert_eq!(paths(&run(50))[0][1][0], 0.0);
    assert!(run(49).for_each_path(|_| Ok(())).is_err());
}
