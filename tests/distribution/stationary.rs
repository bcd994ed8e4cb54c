//! The master equation in the long run.

use serde_json::json;

use crate::common::assert_close;
use crate::laws::{from_ratios, poisson};
use crate::{LOGISTIC, SCHLOGL, assert_law, assert_mean_and_sd, by_count, distribution, number, solved_law};

#[test]
fn schlogl_has_both_modes_in_their_true_shares() {
    let law = solved_law(SCHLOGL, "--stationary");
    assert_mean_and_sd(&law, "X", 0, (454.8613479, 199.8788302), 1e-6);
    assert_close(by_count(&law, "X", 0)[..250].iter().sum(), 0.2202581679, 1e-6, 0.0);
    let ratio = |k: f64| (200.0 + 0.015 * k * (k - 1.0)) / ((k + 1.0) * (3.5 + 1e-4 / 6.0 * k * (k - 1.0)));
    assert_law(&law, "X", 0, &from_ratios(1500, ratio));
    assert_eq!(law["quasi_stationary"], false);
}

/// The barrier between the modes has a probability of 1e-70 or less, and nearly all the mass is beyond it.
#[test]
fn a_mode_is_found_behind_a_barrier() {
    for volume in [20.0, 45.0] {
        let law = solved_law(SCHLOGL, &format!("--stationary --volume {volume}"));
        let pairs = |k: f64| k * (k - 1.0) / (volume * volume);
        let ratio = |k: f64| volume * (200.0 + 0.015 * pairs(k)) / ((k + 1.0) * (3.5 + 1e-4 / 6.0 * pairs(k)));
        let mean: f64 = from_ratios(40_000, ratio).iter().enumerate().map(|(count, mass)| count as f64 * mass).sum();
        assert_close(number(&law["mean"]["X"][0]), mean / volume, 1e-6, 0.0);
    }
}

#[test]
fn a_barrier_that_is_too_high_is_an_error_and_not_the_nearer_mode() {
    let closed = "species X = 82, Y = 918; Y => X : 200 + 0.015*X^2; X => Y : 3.5*X + 1e-4/6*X^3";
    for (scheme, volume) in [(SCHLOGL, 70), (SCHLOGL, 100), (SCHLOGL, 1000), (closed, 200)] {
        distribution(scheme, &format!("--stationary --volume {volume}")).fails(1, &["over 1e200", "--t-end"]);
    }
}

/// Few pass the threshold at 20, but those that do outlive the rest, near the capacity of 100.
#[test]
fn survivors_of_an_allee_effect_are_at_the_capacity() {
    let law = solved_law("species X = 1; X -> 0 : 2000; 2X -> 3X : 120; 3X -> 2X : 1", "--stationary --volume 20");
    assert_close(number(&law["mean"]["X"][0]), 100.0, 0.01, 0.0);
}

/// P(n) = λⁿ/n! · (a)ₙ/(a + b)ₙ · e^(−λ) ₁F₁(b; a + b + n; λ), for Poisson(λ·Beta(a, b)).
#[test]
fn the_telegraph_gene_is_a_beta_mixture_of_poisson_laws() {
    let (rate, a, b) = (50.0, 0.1, 0.2);
    let mut rising = 1.0;
    let exact = poisson(rate).into_iter().enumerate().map(|(n, mass)| {
        let (n, mut term, mut series) = (n as f64, 1.0, 0.0);
        for k in (0..300).map(f64::from) {
            (series, term) = (series + term, term * (b + k) / (a + b + n + k) * rate / (k + 1.0));
        }
        let probability = mass * rising * series;
        rising *= (a + n) / (a + b + n);
        probability
    });
    let law = solved_law(include_str!("../models/telegraph.scheme"), "--stationary");
    assert_law(&law, "M", 0, &exact.collect::<Vec<f64>>());
    assert_law(&law, "G_on", 0, &[2.0 / 3.0, 1.0 / 3.0]);
}

/// The theorem of Anderson, Craciun and Kurtz, for a network of deficiency zero.
#[test]
fn a_complex_balanced_network_is_a_product_of_poisson_laws() {
    let law = solved_law("0 <-> A : 6, 1; 2A <-> B : 0.5, 2", "--stationary");
    assert_law(&law, "A", 0, &poisson(6.0));
    assert_law(&law, "B", 0, &poisson(9.0));
}

#[test]
fn a_population_that_must_die_has_its_quasi_stationary_law() {
    let law = solved_law(LOGISTIC, "--stationary");
    assert_eq!((&law["quasi_stationary"], &law["dying_species"]), (&json!(true), &json!(["X"])));
    assert_close(number(&law["mean"]["X"][0]), 18.74003641, 1e-6, 0.0);
    assert_close(number(&law["decay_rate"]), 0.001692361400, 1e-6, 0.0);
    assert!(distribution(LOGISTIC, "--stationary").ok().contains("sure to die out"));
}

/// Yaglom's law of a subcritical linear process is geometric, and it decays at the death rate less the birth rate.
#[test]
fn a_subcritical_population_has_yagloms_law() {
    let law = solved_law("species X = 7; X -> 2X : 1; X -> 0 : 2", "--stationary");
    assert_mean_and_sd(&law, "X", 0, (2.0, 2.0_f64.sqrt()), 1e-6);
    assert_close(number(&law["decay_rate"]), 1.0, 1e-6, 0.0);
}

/// In Moran's model the law given no fixation is uniform.
#[test]
fn of_two_rivals_one_dies_out() {
    let scheme = "species X = 30, Y = 20; X + Y -> 2X : 1; X + Y -> 2Y : 1";
    assert_law(&solved_law(scheme, "--stationary"), "X", 0, &[vec![0.0], vec![1.0 / 49.0; 49]].concat());
    assert!(distribution(scheme, "--stationary").ok().contains("One of the populations X, Y is sure"));
}

#[test]
fn the_limit_keeps_the_chance_of_each_way_to_end() {
    let law = solved_law("species A = 1; A -> B : 1; A -> C : 3", "--stationary");
    assert_law(&law, "B", 0, &[0.75, 0.25]);
    // One infected and two susceptible: the first recovers, or the two that are then infected both do.
    let law = solved_law("species S = 2, I = 1; S + I -> 2I : 1; I -> R : 1", "--stationary --of S");
    assert_law(&law, "S", 0, &[0.5, 1.0 / 6.0, 1.0 / 3.0]);
}

#[test]
fn a_model_with_no_stationary_law_is_told_so() {
    for scheme in ["0 -> X : 1", "species X = 3; X -> 2X : 2; X -> 0 : 1", "0 -> X : 2; X => 0 : X/(1 + X)"] {
        distribution(scheme, "--stationary").fails(1, &["no stationary law", "`X`"]);
    }
    distribution("0 -> X : 2 + sin(t); X -> 0 : 1", "--stationary").fails(1, &["depends on the time", "--times"]);
}
