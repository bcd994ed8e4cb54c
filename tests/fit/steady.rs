//! A steady state is the limit, after everything that depends on the time.

use serde_json::Value;

use crate::common::{assert_close, onestep_on};
use crate::{fit, number, run};

const START: &str = "species A = 1; param k = 1";

fn steady(lines: &str) -> Value {
    onestep_on(format!("{START}; {lines}"), "sensitivity - --steady-state --by k --format json").json()
}

/// Asserts that A tends to `limit`/k.
#[track_caller]
fn assert_limit(lines: &str, limit: f64) {
    let found = steady(lines);
    assert_close(number(&found["values"]["A"][0]), limit, 1e-6, 0.0);
    assert_close(number(&found["sensitivities"]["A"]["k"][0]), -limit, 1e-4, 0.0);
}

#[test]
fn late_switches_are_waited_for() {
    for input in [
        "if(t > 100, 2, 0)",
        "if(t > 1e6, 2, 0)",
        "1 + tanh(t - 5000)",
        "2/(1 + exp(3000 - t))",
        "2*t^8/(1e4^8 + t^8)",
        "min(2, max(0, t - 700))",
        "if(t < 300, 0, 2) + if(t < 50, sin(t), 0)",
    ] {
        assert_limit(&format!("A' = 1 + {input} - k*A"), 3.0);
    }
}

#[test]
fn late_events_and_delays_are_waited_for() {
    for cause in [
        "param T = 400, u = 0; at t = T: u = 2",
        "param u = 0; when t == 900: u = 2",
        "param u = 0; at t = 1 with delay = 2000: u = 2",
        "param u = 0, T = 1; at t = T: T = 1000*T*(T < 10) + T*(T > 10), u = u + 1",
        "variable c; c' = 1; let u = if(c > 800, 2, 0)",
        "variable c; c' = 0.01; param u = 0; when c > 30: u = 2",
        "variable v; v' = 2 - v; let u = delay(v, 600)",
        "variable u; u' = 1e-12*(2 - u)",
    ] {
        assert_limit(&format!("{cause}; A' = 1 + u - k*A"), 3.0);
    }
}

#[test]
fn a_late_pulse_can_throw_a_switch() {
    for pulse in ["5*(t > 2000 and t < 2001)", "5*exp(-(t - 2000)^2)"] {
        let found = steady(&format!("A' = {pulse} - k*(A - 1)*(A - 2)*(A - 3)"));
        assert_close(number(&found["values"]["A"][0]), 3.0, 1e-6, 0.0);
    }
}

#[test]
fn a_model_that_is_forced_for_ever_has_none() {
    for lines in [
        "A' = 2 + sin(t) - k*A",
        "A' = 1 - k*A; when mod(t, 1) == 0: A = A + 1",
        "A' = 1 - k*A; when mod(t, 1000) == 900: A = A + 1",
        "A' = 1 + if(mod(t, 5000) > 4990, 1, 0) - k*A",
    ] {
        onestep_on(format!("{START}; {lines}"), "sensitivity - --steady-state --by k")
            .fails(1, &["no steady state", "forced for ever"]);
    }
}

#[test]
fn forcing_that_dies_with_its_species_leaves_one() {
    assert_limit("species B = 1; B' = -B*(2 + sin(t)); A' = 3 + B - k*A", 3.0);
}

#[test]
fn a_population_that_underflows_before_its_return_is_named() {
    let lines = |time: f64| format!("A' = A*(if(t > {time}, 3, -1) - k*A)");
    assert_limit(&lines(200.0), 3.0);
    onestep_on(format!("{START}; {}", lines(2000.0)), "sensitivity - --steady-state").fails(1, &["`A` fell below"]);
}

#[test]
fn a_counter_changes_nothing() {
    let lines = "0 -> A : 3; A -> C : k";
    assert_limit(lines, 3.0);
    let outcome = onestep_on(format!("{START}; {lines}"), "sensitivity - --steady-state --by k");
    assert!(outcome.stderr.contains("no limit to `C`"), "{}", outcome.stderr);
}

#[test]
fn a_fit_at_infinity_takes_the_limit() {
    let scheme = format!("{START}; A' = 1 + if(t > 100, 2, 0) - k*A; C' = A");
    let found = fit(&scheme, "t,A\ninf,1.5\n", "--estimate k --deviation 0.1 --starts 2 --no-profiles");
    assert_close(number(&found["estimates"]["k"]), 2.0, 1e-5, 0.0);
    run(&format!("{START}; A' = 2 + sin(t) - k*A"), "t,A\ninf,1.5\n", "--evaluate --deviation 0.1")
        .fails(1, &["forced for ever"]);
}
