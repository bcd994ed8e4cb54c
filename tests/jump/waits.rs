//! Interactions with `after`, one individual at a time and in the ODE.

use onestep::solve::Method;

use crate::common::{assert_close, onestep_on};
use crate::laws::{assert_follows, assert_moments, binomial, poisson};
use crate::{BALLAST, METHODS, ends};

/// The ODE has the same mean at the end, to `accuracy`.
#[track_caller]
fn assert_ode(scheme: &str, column: &str, mean: f64, accuracy: f64) {
    assert_close(onestep_on(scheme, "simulate - --method ode").csv().last(column), mean, accuracy, 1e-7);
}

/// The M/G/∞ queue holds a Poisson number, whose mean is the inflow times the mean wait.
#[test]
fn any_law_of_waits_gives_a_poisson_count() {
    for (wait, mean) in [
        ("gamma(shape = 7, mean = 7)", 7.0),
        ("gamma(shape = 0.5, rate = 1)", 0.5),
        ("3", 3.0),
        ("exponential(rate = 2)", 0.5),
        ("uniform(1, 4)", 2.5),
        ("lognormal(0, 0.5)", 0.125_f64.exp()),
        ("loguniform(1, 4)", 3.0 / 4_f64.ln()),
        ("1 + 4*beta(1, 3)", 2.0),
    ] {
        let scheme = format!("0 -> X : 10; X -> 0 after {wait}; until 35");
        assert_follows(&ends(&scheme, Method::Ssa, 2000, 0), &poisson(10.0 * mean));
    }
    let scheme = "0 -> X : 10; X -> 0 after gamma(shape = 7, mean = 7); until 40";
    for method in [Method::Tau, Method::Hybrid] {
        assert_moments(&ends(scheme, method, 2000, 0), 70.0, 70.0);
    }
    assert_ode(scheme, "X", 70.0, 1e-7);
}

/// What is lost during the wait never completes it.
#[test]
fn a_rival_takes_individuals_that_wait() {
    let scheme = "0 -> A : 2; A -> 0 : 0.1; A -> I : 0.5; I -> 0 : 0.1; I -> 0 after 15; until 45";
    let means = [10.0 / 3.0, 50.0 / 3.0 * -(-1.5_f64).exp_m1()];
    for (column, name) in ["A", "I"].into_iter().enumerate() {
        for ballast in ["", BALLAST] {
            assert_follows(&ends(&format!("{scheme}{ballast}"), Method::Ssa, 3000, column), &poisson(means[column]));
        }
        assert_moments(&ends(scheme, Method::Tau, 2000, column), means[column], means[column]);
        assert_ode(scheme, name, means[column], 1e-6);
    }
}

#[test]
fn those_at_the_start_are_one_cohort() {
    for (time, left) in [(1.99, 30.0), (2.0, 0.0)] {
        let scheme = format!("species E = 30; E -> I after 2; until {time}");
        METHODS.into_iter().for_each(|method| assert_eq!(ends(&scheme, method, 3, 0), [left; 3]));
        assert_ode(&scheme, "E", left, 1e-9);
    }
}

/// The first individual leaves at t = 2, however many it has infected by then.
#[test]
fn an_infectors_clock_runs_on() {
    let scheme = "species R = 0, I = 1, S = 50; S + I -> 2I : 0.03; I -> R after 2; until 2";
    METHODS.into_iter().for_each(|method| assert_eq!(ends(scheme, method, 50, 0), [1.0; 50]));
    assert_ode(scheme, "R", 1.0, 1e-7);
}

#[test]
fn the_earliest_of_several_waits_wins() {
    let scheme = "species A = 0, X = 40; X -> A after 1; X -> B after gamma(shape = 2, rate = 1); until 2";
    let chance = 2.0 * (-1.0_f64).exp();
    assert_follows(&ends(scheme, Method::Ssa, 4000, 0), &binomial(40, chance));
    assert_ode(scheme, "A", 40.0 * chance, 1e-6);
}

/// 20 wait from t = 0 and 20 from t = 1. The cull takes each with the chance ½, whatever its age.
#[test]
fn events_start_waits_and_take_individuals_at_random() {
    let scheme = "species I = 0, E = 20; E -> I after 3; at t = 1: E = E + 20; at t = 2: E = binomial(E, 0.5)";
    for (time, trials) in [(3.5, 20), (4.5, 40)] {
        let scheme = format!("{scheme}; until {time}");
        METHODS.into_iter().for_each(|method| assert_follows(&ends(&scheme, method, 3000, 0), &binomial(trials, 0.5)));
        assert_ode(&scheme, "I", trials as f64 / 2.0, 1e-6);
    }
}

#[test]
fn an_individual_that_stays_waits_again() {
    for (interactions, column, count) in [("C -> 2C after 3", "C", 40.0), ("C -> C + P after 1.5", "P", 30.0)] {
        let scheme = format!("species {column}; C(0) = 5; {interactions}; until 10");
        METHODS.into_iter().for_each(|method| assert_eq!(ends(&scheme, method, 2, 0), [count; 2]));
        assert_ode(&scheme, column, count, 1e-7);
    }
}

/// Lysis: 10 cells each release a Poisson number, and the volume scales neither the wait nor the burst.
#[test]
fn a_wait_may_end_in_a_burst() {
    let scheme = "species V = 0, I = 2; volume 5; I -> poisson(3)*V after 1; until 1.5";
    assert_follows(
        &Vec::from_iter(ends(scheme, Method::Ssa, 3000, 0).iter().map(|v| (5.0 * v).round())),
        &poisson(30.0),
    );
    assert_ode(scheme, "V", 6.0, 1e-7);
}

#[test]
fn the_ode_names_the_waits_that_it_cannot_follow() {
    for wait in ["lognormal(0, 1)", "gamma(shape = 2.5, mean = 1)"] {
        onestep_on(format!("0 -> X : 1; X -> 0 after {wait}"), "simulate - --method ode").fails(1, &["wait", "ssa"]);
    }
}
