//! Where the ODE ends up.

use std::f64::consts::{E, LN_2, PI, TAU};

use onestep::analysis::{Attractor, AttractorKind};
use proptest::prelude::*;

use crate::common::{assert_close, onestep, onestep_on};
use crate::{LORENZ, ROSENZWEIG_MACARTHUR, assert_all_close, cases, model, rotation};

#[track_caller]
fn attractor(lines: &str, kind: AttractorKind) -> Attractor {
    let found = model(lines).attractor().unwrap();
    assert_eq!(found.kind, kind, "{:?}", found.notes);
    found
}

/// The period, and the extremes of the first species.
fn outline(found: &Attractor) -> [f64; 3] {
    [found.period.unwrap(), found.min[0], found.max[0]]
}

#[test]
fn the_cycles_of_rosenzweig_macarthur_and_the_brusselator_have_their_known_periods() {
    let found = attractor(ROSENZWEIG_MACARTHUR, AttractorKind::Cycle);
    assert_all_close(&outline(&found), &[24.94629342, 0.09159014, 2.11664733], 1e-7);
    let found = attractor("species X = 1, Y = 1; X' = 1 - 4*X + X^2*Y; Y' = 3*X - X^2*Y", AttractorKind::Cycle);
    assert_all_close(&outline(&found), &[7.15691992, 0.37055239, 3.75177391], 1e-7);
}

#[test]
fn the_lorenz_exponents_are_the_known_ones_and_add_up_to_the_trace() {
    let found = attractor(LORENZ, AttractorKind::Chaos);
    let [first, second, third] = found.lyapunov_exponents[..] else { panic!("{found:?}") };
    assert_all_close(&[first, third], &[0.906, -14.572], 0.02);
    assert_close(second, 0.0, 0.0, 0.005);
    assert_close(first + second + third, -41.0 / 3.0, 1e-6, 0.0);
    assert_close(first, 0.906, 0.0, 4.0 * found.lyapunov_errors[0]);
}

#[test]
fn the_hastings_powell_chain_is_chaotic_and_the_trophic_chain_has_a_cycle() {
    let found = onestep("attractor tests/models/hastings-powell.scheme --t-end 1e5 --format json").json();
    assert_eq!(found["kind"], "chaos");
    // By the classical Runge–Kutta method on the variational equations, with steps of 0.05 up to t = 8e6.
    let [exponent, error] = ["lyapunov_exponents", "lyapunov_errors"].map(|field| found[field][0].as_f64().unwrap());
    assert_close(exponent, 0.00681, 0.0, 4.0 * error);
    let found = onestep("attractor schemes/trophic-chain.scheme --scenario cycle --format json").json();
    assert_eq!(found["kind"], "cycle");
    assert_eq!(found["floquet"][0], serde_json::json!([1.0, 0.0]));
}

#[test]
fn an_equilibrium_has_the_real_parts_of_its_eigenvalues() {
    let found = attractor("species X = 0.1, Y = 3; X' = 2*X*(1 - X/5); Y' = X - Y/2", AttractorKind::Equilibrium);
    assert_all_close(&[found.min, found.lyapunov_exponents].concat(), &[5.0, 10.0, -0.5, -2.0], 1e-9);
}

#[test]
fn a_weakly_damped_spiral_is_no_cycle() {
    assert_eq!(attractor(&rotation("-0.001 - q", "1"), AttractorKind::Equilibrium).max, [0.0, 0.0]);
}

#[test]
fn a_conservative_cycle_is_said_to_be_one_of_a_family() {
    let found = attractor("variable x = 2, y; x' = y; y' = -9*x", AttractorKind::Cycle);
    assert_all_close(&outline(&found), &[TAU / 3.0, -2.0, 2.0], 1e-7);
    assert!(found.notes[0].contains("one of a family"));
}

#[test]
fn a_forced_model_has_a_multiple_of_its_period() {
    let found = attractor("variable x; x' = -x + cos(2*t)", AttractorKind::Cycle);
    assert_all_close(&outline(&found), &[PI, -(0.2_f64.sqrt()), 0.2_f64.sqrt()], 1e-8);
    assert_close(found.floquet[0].re, (-PI).exp(), 1e-7, 0.0);
    // Parametric resonance: x + iy grows along e^(it), and its sign is free.
    let halved = "variable x = 1, y; let q = x^2 + y^2; x' = -y - q*x + x*cos(2*t) + y*sin(2*t); y' = x - q*y + x*sin(2*t) - y*cos(2*t)";
    assert_all_close(&outline(&attractor(halved, AttractorKind::Cycle)), &[TAU, -1.0, 1.0], 1e-8);
    onestep_on("X' = exp(-t) - X", "attractor -").fails(1, &["not with one period"]);
}

#[test]
fn switches_in_time_are_waited_for() {
    for cause in [
        "let u = if(t > 100, 2, 0)",
        "let u = 1 + tanh(t - 5000)",
        "param u = 0, T = 1; at t = T: T = 1000, u = u + 1",
        "variable c; c' = 1; let u = if(c > 800, 2, 0)",
    ] {
        let found = attractor(&format!("species A = 1; {cause}; A' = 1 + u - A"), AttractorKind::Equilibrium);
        assert_close(found.max[0], 3.0, 1e-8, 0.0);
    }
    let found = attractor("variable x; x' = -x + cos(t) + 1 + tanh(t - 2e4)", AttractorKind::Cycle);
    assert_all_close(&outline(&found), &[TAU, 2.0 - 0.5_f64.sqrt(), 2.0 + 0.5_f64.sqrt()], 1e-7);
    onestep_on("variable x; x' = -x + cos(t) + exp(-(t - 2e4)^2)", "attractor -").fails(1, &["not with one period"]);
}

#[test]
fn events_are_part_of_a_cycle() {
    let found = attractor("variable V; V' = 2 - V; when V > 1: V = 0", AttractorKind::Cycle);
    assert_all_close(&[found.period.unwrap(), found.max[0]], &[LN_2, 1.0], 1e-7);
    // From pulse to pulse, 1/X follows a linear map with the slope 2/e.
    let found = attractor("species X = 0.1; X' = X*(1 - X); when mod(t, 1) == 0.5: X = X/2", AttractorKind::Cycle);
    let low = (E / 2.0 - 1.0) / (E - 1.0);
    assert_all_close(&outline(&found), &[1.0, low, 2.0 * low], 1e-7);
    assert_close(found.floquet[0].re, 2.0 / E, 1e-4, 0.0);
}

#[test]
fn an_invader_that_would_crash_within_a_period_has_the_exponent_of_one_that_stays_rare() {
    // Pulse vaccination against measles, from Shulgin, Stone and Agur (1998). Without infection, S relaxes to 1 between
    // the pulses, and a rare I grows at the rate b S − m − g.
    let lines = "species S = 0.05, I = 0; S' = 0.02 - (1800*I + 0.02)*S; I' = 1800*I*S - 100.02*I
        when mod(t, 2) == 0: S = S/2";
    let relaxation = 0.04_f64.exp();
    let after_pulse = (relaxation - 1.0) / (2.0 * relaxation - 1.0);
    let mean = 1.0 - (1.0 - after_pulse) * (1.0 - 1.0 / relaxation) / 0.04;
    let found = attractor(lines, AttractorKind::Cycle);
    assert_all_close(&found.lyapunov_exponents, &[1800.0 * mean - 100.02, -(LN_2 + 0.04) / 2.0], 1e-5);
}

#[test]
fn two_frequencies_without_a_common_period_make_a_torus() {
    let found = attractor(&(rotation("1 - q", "sqrt(2)") + "; variable z; z' = cos(t) - z"), AttractorKind::Torus);
    for (got, expected) in found.lyapunov_exponents.iter().zip([0.0, -1.0, -2.0]) {
        assert_close(*got, expected, 0.0, 0.01);
    }
}

#[test]
fn growth_without_bound_is_named_at_any_pace() {
    for rate in ["X", "X^2", "1", "sqrt(X)"] {
        attractor(&format!("species X = 1; X' = {rate}"), AttractorKind::Unbounded);
    }
}

#[test]
fn a_heteroclinic_cycle_is_no_chaos() {
    let may_leonard = "species X{i} = i/10 for i in 1..3; \
        X{i}' = X{i}*(1 - X{i} - 0.8*X{mod(i, 3) + 1} - 1.3*X{mod(i + 1, 3) + 1}) for i in 1..3";
    assert!(attractor(may_leonard, AttractorKind::Undecided).notes.last().unwrap().contains("heteroclinic"));
}

#[test]
fn too_short_a_run_is_undecided() {
    assert_eq!(onestep_on(LORENZ, "attractor - --t-end 20 --format json").json()["kind"], "undecided");
}

proptest! {
    #![proptest_config(cases(24))]

    #[test]
    fn a_circle_is_found_at_any_size_and_speed(radius in -6..6, speed in -3..4, pull in 0.02..3.0_f64) {
        let lines = rotation(&format!("1e{speed}*{pull}*(1 - q/1e{radius}^2)"), &format!("1e{speed}"));
        let found = attractor(&lines.replace("x = 0.5", &format!("x = 0.5e{radius}")), AttractorKind::Cycle);
        let (radius, speed) = (10_f64.powi(radius), 10_f64.powi(speed));
        assert_all_close(&outline(&found), &[TAU / speed, -radius, radius], 1e-7);
        assert_all_close(&found.lyapunov_exponents, &[0.0, -2.0 * pull * speed], 1e-6);
    }
}

#[test]
fn a_map_that_events_iterate_has_its_exponent() {
    // The mean of ln|3.9(1 − 2x)| along an orbit is 0.496.
    let found = attractor("species x = 0.3; when mod(t, 1) == 0: x = 3.9*x*(1 - x)", AttractorKind::Chaos);
    assert_close(found.lyapunov_exponents[0], 0.496, 0.0, 0.005);
    // Ricker's map has 0.386, by a million iterations in NumPy.
    let found = attractor("species x = 0.5; when mod(t, 1) == 0: x = x*exp(3*(1 - x))", AttractorKind::Chaos);
    assert_close(found.lyapunov_exponents[0], 0.386, 0.0, 0.01);
    // At 3.2 it has the period 2, with the multiplier 4 + 2r − r².
    let found = attractor("species x = 0.3; when mod(t, 1) == 0: x = 3.2*x*(1 - x)", AttractorKind::Cycle);
    assert_all_close(&[found.period.unwrap(), found.floquet[0].re], &[2.0, 0.16], 1e-6);
}

/// Each window starts the solver anew, while the front of the chain is still far below any size that matters.
#[test]
fn a_long_chain_fills_up() {
    let found = attractor("0 -> X1 : 2; X{i} -> X{i+1} : 1 for i in 1..299; X300 -> 0 : 1", AttractorKind::Equilibrium);
    assert_all_close(&found.max, &[2.0; 300], 1e-9);
}
