//! Networks with steady rates, in lanes and by rejection.

use onestep::solve::Method::Ssa;

use crate::laws::{assert_follows, assert_moments, binomial, from_ratios, poisson};
use crate::{BALLAST, METHODS, ends, paths, simulation};

/// Tests the first species at the end, by both ways of choosing a reaction.
#[track_caller]
fn assert_ends_as(scheme: &str, law: &[f64]) {
    assert_follows(&ends(scheme, Ssa, 10_000, 0), law);
    assert_follows(&ends(&format!("{scheme}{BALLAST}"), Ssa, 3_000, 0), law);
}

#[test]
fn immigration_and_death_give_a_poisson_count() {
    assert_ends_as("0 <-> X : 20, 1\nuntil 1.5", &poisson(20.0 * (1.0 - (-1.5_f64).exp())));
    assert_moments(&ends("species X = 100\n0 <-> X : 100, 1\nuntil 6", Ssa, 4_000, 0), 100.0, 100.0);
}

#[test]
fn independent_molecules_give_a_binomial_count() {
    assert_ends_as("species A = 30\nA <-> B : 1, 2\nuntil 0.4", &binomial(30, (2.0 + (-1.2_f64).exp()) / 3.0));
}

#[test]
fn pure_birth_gives_a_geometric_count() {
    let chance = (-2.0_f64).exp();
    let law: Vec<f64> = (0..300).map(|k| chance * (1.0 - chance).powi(k)).collect();
    assert_ends_as("species Born = 0, X = 1\nX -> 2X + Born : 1\nuntil 2", &law);
}

#[test]
fn pairs_and_triples_count_distinct_individuals() {
    // Detailed balance: p(k + 1)/p(k) is the rate up from k over the rate down from k + 1.
    let dimers = from_ratios(6, |k| 0.5 * (12.0 - 2.0 * k) * (11.0 - 2.0 * k) / (3.0 * (k + 1.0)));
    assert_ends_as("species D = 0, M = 12\n2M <-> D : 0.5, 3\nuntil 3", &dimers);
    let schlogl = from_ratios(80, |k| (4.0 + 0.3 * k * (k - 1.0)) / ((k + 1.0) * (2.0 + 0.05 * k * (k - 1.0))));
    assert_ends_as("0 <-> X : 4, 2\n2X <-> 3X : 0.3, 0.05\nuntil 12", &schlogl);
}

#[test]
fn the_volume_scales_each_order() {
    let sample = ends("species D = 0, M = 3\n2M <-> D : 2, 3\n0 -> Z : 1\nvolume 4\nuntil 3", Ssa, 10_000, 0);
    let dimers = from_ratios(6, |k| 0.5 * (12.0 - 2.0 * k) * (11.0 - 2.0 * k) / (3.0 * (k + 1.0)));
    assert_follows(&sample.iter().map(|x| 4.0 * x).collect::<Vec<_>>(), &dimers);
    let sample = ends("0 => X : 8/(1 + X)\nX -> 0 : 1\nvolume 2\nuntil 8", Ssa, 10_000, 0);
    let law = from_ratios(60, |k| 16.0 / (1.0 + k / 2.0) / (k + 1.0));
    assert_follows(&sample.iter().map(|x| 2.0 * x).collect::<Vec<_>>(), &law);
}

#[test]
fn a_whole_rate_is_blocked_where_it_would_go_below_zero() {
    // A queue with one server.
    assert_ends_as("0 -> X : 1\nX => 0 : 3\nuntil 20", &from_ratios(40, |_| 1.0 / 3.0));
    for method in METHODS {
        assert_eq!(ends("species X = 7\n3X => 0 : 50", method, 40, 0), [1.0; 40]);
        assert_eq!(ends("species X = 5, Y = 5\nX + Y => 0 : 9*X*Y/(X + Y)", method, 40, 0), [0.0; 40]);
    }
}

#[test]
fn a_rate_that_only_rounds_below_zero_is_zero() {
    for method in METHODS {
        assert_eq!(ends("0 => X : 100*(0.3 - 0.1*X)", method, 40, 0), [3.0; 40]);
    }
}

#[test]
fn a_long_chain_gives_each_molecule_a_poisson_position() {
    let scheme = "species X0 = 40\nX{i} -> X{i+1} : 1 for i in 0..299\nuntil 5";
    assert_follows(&ends(scheme, Ssa, 2_000, 4), &binomial(40, poisson(5.0)[4]));
}

#[test]
fn a_species_that_every_reaction_reads_keeps_them_all_up_to_date() {
    let scheme = "species X = 30\nX -> Y{i} : 0.01 for i in 1..100\nuntil 1";
    assert_follows(&ends(scheme, Ssa, 2_000, 0), &binomial(30, (-1.0_f64).exp()));
}

#[test]
fn many_species_and_large_steps_fit_the_lanes() {
    let scheme = "0 -> {i}X{i} : 2 for i in 1..60\nuntil 3";
    let sample: Vec<f64> = ends(scheme, Ssa, 2_000, 59).iter().map(|count| count / 60.0).collect();
    assert_follows(&sample, &poisson(6.0));
}

#[test]
fn the_last_individual_finds_no_partner() {
    for method in METHODS {
        let run = simulation("species X = 9\nX + X -> Y : 1", method, |run| run.paths(100));
        assert!(paths(&run).iter().all(|path| path[1] == [1.0, 4.0]));
    }
}

#[test]
fn extinction_is_held_to_the_end() {
    for method in METHODS {
        let paths = paths(&simulation("species X = 1\nX -> 0 : 1", method, |run| run.paths(10_000).points(11)));
        assert!(paths.iter().all(|path| path.len() == 11 && path.is_sorted_by(|a, b| a[0] >= b[0])));
        assert_follows(&paths.iter().map(|path| path[1][0]).collect::<Vec<_>>(), &binomial(1, (-1.0_f64).exp()));
        assert_eq!(ends("species X = 1\nX -> 0 : 1 + t\nuntil 1e200", method, 3, 0), [0.0; 3]);
    }
}

#[test]
fn totals_are_conserved_on_every_path() {
    for (method, total) in METHODS.into_iter().flat_map(|method| [(method, 3.0), (method, 3000.0)]) {
        let run = simulation(&format!("species A = {total}\nA <-> B : 1, 2"), method, |run| run.paths(20).points(21));
        assert!(paths(&run).iter().flatten().all(|row| row[0] + row[1] == total));
    }
}

#[test]
#[should_panic(expected = "degrees of freedom")]
fn the_test_tells_a_rate_that_is_two_percent_off() {
    assert_follows(&ends("0 -> X : 10.2\nuntil 1", Ssa, 20_000, 0), &poisson(10.0));
}
