//! The master equation in the long run.

use serde_json::json;

use crate::common::assert_close;
use crate::laws::{from_ratios, poisson};
use crate::{
    LOGISTIC, SCHLOGL, assert_law, assert_mean_and_sd, by_count, distance, distribution, masses, number, solved_law,
};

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

/// Both are sure to die out, and by symmetry the law given that neither has is the same for each.
#[test]
fn of_two_competitors_one_dies_out() {
    let scheme = "species X = 9, Y = 3; X <-> 2X : 2, 0.2; Y <-> 2Y : 2, 0.2; X -> 0 : 1; Y -> 0 : 1; X + Y -> X : 0.1; \
                  X + Y -> Y : 0.1";
    let law = solved_law(scheme, "--stationary");
    assert_eq!(law["dying_species"], json!(["X", "Y"]));
    assert_law(&law, "X", 0, &by_count(&law, "Y", 0));
}

/// The probabilities of the values of X that have any.
fn ends(scheme: &str, options: &str) -> Vec<(f64, f64)> {
    let law = solved_law(scheme, &format!("--stationary {options}"));
    assert_eq!((&law["quasi_stationary"], &law["marginals"]["X"]["width"]), (&json!(false), &json!(null)), "{scheme}");
    masses(&law, "X", 0)
}

#[track_caller]
fn assert_fixation(scheme: &str, options: &str, (size, chance): (f64, f64), relative: f64) {
    let [(0.0, lost), (last, fixed)] = ends(scheme, options)[..] else { panic!("{scheme} has other ends") };
    assert_eq!(last, size);
    assert_close(fixed, chance, relative, 0.0);
    assert_close(lost + fixed, 1.0, 1e-9, 0.0);
}

fn moran(size: u32, fitness: f64, start: u32) -> [String; 2] {
    [
        format!("species X = {start}; X => 2X : {fitness}*X*({size} - X); X => 0 : X*({size} - X)"),
        format!("species X = {start}, Y = {}; X + Y -> 2X : {fitness}; X + Y -> 2Y : 1", size - start),
    ]
}

/// From k of N with the fitness r, it is (1 − r⁻ᵏ)/(1 − r⁻ᴺ).
#[test]
fn morans_model_fixes_with_its_probability() {
    for (size, fitness, start) in [(100, 1.1_f64, 1), (100, 0.8, 3), (37, 2.0, 2)] {
        let chance = (1.0 - fitness.powf(-f64::from(start))) / (1.0 - fitness.powf(-f64::from(size)));
        for scheme in moran(size, fitness, start) {
            assert_fixation(&scheme, "", (size.into(), chance), 1e-9);
        }
    }
    assert_fixation(&moran(2, 1.0, 1)[0], "", (2.0, 0.5), 1e-12);
    // A fixation of 1e-3010 is beyond every float, and extinction is still not sure.
    assert_eq!(ends(&moran(10_000, 0.5, 1)[0], ""), [(0.0, 1.0)]);
}

/// Kimura's formula, with s = 2A/B = 2(r − 1)/(r + 1).
#[test]
fn morans_diffusion_fixes_with_its_probability() {
    for (size, fitness, start) in [(100, 1.1, 1), (99, 0.95, 48)] {
        let s = 2.0 * (fitness - 1.0) / (fitness + 1.0);
        let chance = f64::exp_m1(-s * f64::from(start)) / f64::exp_m1(-s * f64::from(size));
        for scheme in moran(size, fitness, start) {
            assert_fixation(&scheme, "--method fokker-planck", (size.into(), chance), 2e-3);
        }
    }
}

/// A neutral type fixes with the probability of its share.
#[test]
fn each_of_three_rivals_may_outlive_the_others() {
    let scheme = "species X = 2, Y = 3, Z = 5; X + Y -> 2X : 1; X + Y -> 2Y : 1; X + Z -> 2X : 1; X + Z -> 2Z : 1; \
                  Y + Z -> 2Y : 1; Y + Z -> 2Z : 1";
    assert_fixation(scheme, "", (10.0, 0.2), 1e-12);
}

/// A fair walk from 1 reaches 5 before 0 once in five times, and cannot go back from there.
#[test]
fn a_closed_class_may_have_many_states() {
    let scheme = "species X = 1; X => 2X : if(X < 5, X, 3); X => 0 : if(X < 5, X, X - 5)";
    let above = poisson(3.0).into_iter().map(|mass| mass / 5.0);
    let exact: Vec<f64> = [0.8, 0.0, 0.0, 0.0, 0.0].into_iter().chain(above).collect();
    assert_law(&solved_law(scheme, "--stationary"), "X", 0, &exact);
}

#[test]
fn a_limit_that_takes_too_long_is_an_error_and_not_the_law_before_it() {
    for size in [400, 3000] {
        let scheme = format!("species X = 300; X => 2X : X*({size} - X)^3; X => 0 : X^3*({size} - X)");
        distribution(&scheme, "--stationary").fails(1, &["over 1e200", "--t-end"]);
    }
}

/// In steps of two it is a birth-death chain, with p(x + 2)/p(x) = x/(c(x + 2)(x + 1)) for the coefficient c of a pair.
#[test]
fn an_odd_count_cannot_die_out_in_pairs() {
    let scheme = |start: u32| format!("species X = {start}; X -> 3X : 1; 2X -> 0 : 0.1");
    let (law, ratio) = (solved_law(&scheme(11), "--stationary"), |x: f64| x / (0.1 * (x + 2.0) * (x + 1.0)));
    let exact: Vec<f64> = from_ratios(60, |k| ratio(2.0 * k + 1.0)).into_iter().flat_map(|mass| [0.0, mass]).collect();
    assert_law(&law, "X", 0, &exact);
    assert_eq!(law["quasi_stationary"], false);
    // At this volume no state near 0 is held.
    for (start, volume, dies) in [(10, 1, true), (11, 10_001, false), (11, 10_000, true)] {
        let law = solved_law(&scheme(start), &format!("--stationary --volume {volume}"));
        assert_eq!(law["quasi_stationary"], dies, "{start} at {volume}");
    }
    let beside = format!("{}; species Y = 3; Y <-> 2Y : 2, 0.5; Y -> 0 : 1", scheme(11));
    assert_eq!(solved_law(&beside, "--stationary")["dying_species"], json!(["Y"]));
}

/// The queue is geometric, and takes millions of steps to mix.
#[test]
fn the_error_of_a_slow_queue_is_called_an_estimate_and_holds() {
    for (load, tolerance) in [(0.999_f64, 1e-8), (0.9995, 1e-5), (0.9999, 1e-2)] {
        let scheme = format!("0 -> Q : {load}; Q => 0 : if(Q > 0, 1, 0)");
        let law = solved_law(&scheme, &format!("--stationary --tolerance {tolerance}"));
        let exact: Vec<f64> = (0..500_000).map(|count| (1.0 - load) * load.powi(count)).collect();
        let (error, estimate) = (distance(&by_count(&law, "Q", 0), &exact), number(&law["error_estimate"]));
        assert!(error <= estimate + 1e-11 && estimate <= tolerance, "{error:e} against {estimate:e}");
        assert_eq!(law["error_bound"], law["error_estimate"]);
    }
    // Yaglom's law is the same, from 1.
    let law = solved_law("species Q = 1; Q -> 2Q : 0.999; Q -> 0 : 1", "--stationary");
    assert_law(
        &law,
        "Q",
        0,
        &[0.0].into_iter().chain((0..50_000).map(|count| 0.001 * 0.999_f64.powi(count))).collect::<Vec<_>>(),
    );
    assert!(distribution(LOGISTIC, "--stationary").ok().contains("is estimated at"));
    assert_eq!(solved_law("0 <-> X : 6, 1", "--stationary")["error_estimate"], json!(null));
}

/// Each S leaves 2D or 2S, so the mean m of the D that it leaves is 0.6·2 + 0.4·2m.
#[test]
fn a_counter_that_is_asked_about_has_its_limit() {
    let law = solved_law("species S = 1; S -> 2S : 0.4; S -> 2D : 0.6", "--stationary --of D");
    assert_close(number(&law["mean"]["D"][0]), 6.0, 1e-6, 0.0);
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
