//! Rows that a fit cannot take at face value: those that the model can meet exactly, and those that an event sets.

use crate::common::assert_close;
use crate::{columns, fit, number, run};

const DECAY: &str = "species H = 30; param k = 0.1; H -> 0 : k";

/// 30·exp(−t/10) with errors of about 0.1.
fn decay() -> String {
    let errors = [0.0, 0.08, 0.13, 0.05, -0.07, -0.12, -0.04, 0.06, 0.1];
    columns("t,H", (0..).map(f64::from).zip(errors).map(|(t, error)| (t, 30.0 * (-t / 10.0).exp() + error)))
}

#[test]
fn a_row_at_the_start_does_not_pin_an_estimated_start() {
    let found = fit(&format!("{DECAY}; volume 1000"), decay(), "--estimate k,H --likelihood lna --starts 6");
    let [low, high] = [0, 1].map(|end| number(&found["intervals"]["H"][end]));
    assert!(low < 29.98 && high > 30.02, "{low} to {high}");
}

#[test]
fn a_row_that_repeats_the_start_changes_no_estimate() {
    let (scheme, options) = (format!("{DECAY}; volume 1e5"), "--estimate k --likelihood lna --starts 6 --no-profiles");
    let [with, without] = [decay(), decay().replace("\n0,30\n", "\n")].map(|data| fit(&scheme, data, options));
    assert_close(number(&with["nll"]), number(&without["nll"]), 0.0, 1e-5);
    assert_close(number(&with["estimates"]["sd_H"]), number(&without["estimates"]["sd_H"]), 1e-3, 0.0);
}

#[test]
fn a_column_that_is_met_exactly_leaves_no_intervals() {
    let (scheme, data) =
        (format!("{DECAY}; species Y = 2; Y -> 0 : 1"), "t,H,Y\n1,27.3,0.8\n2,24.4,\n3,22.3,\n4,20,\n5,18.3,");
    for likelihood in ["gaussian", "lognormal"] {
        let outcome = run(&scheme, data, &format!("--estimate k,Y --starts 4 --format json --likelihood {likelihood}"));
        assert!(outcome.stderr.contains("one row of `Y` exactly"), "{}", outcome.stderr);
        assert!(outcome.json()["intervals"]["Y"].is_null());
    }
}

#[test]
fn an_event_that_sets_a_column_at_every_row_is_named() {
    let weekly = |first: f64| columns("t,C", (0..4).map(|week| (first + 7.0 * f64::from(week), 14.0)));
    for (event, first, is_named) in [
        ("when mod(t, 7) == 0: C = 0", 7.0, true),
        ("at t = 7*i for i in 1..4: C = 0", 7.0, true),
        ("param next = 7; when t >= next: C = 0, next = next + 7", 7.0, true),
        ("when mod(t, 7) == 0: C = 0", 6.5, false),
        ("when mod(t, 14) == 0: C = 0", 7.0, false),
    ] {
        let outcome = run(&format!("param a = 2; 0 -> C : a; {event}"), weekly(first), "--evaluate --deviation 1");
        assert_eq!(outcome.code, Some(0), "{}", outcome.stderr);
        assert_eq!(outcome.stderr.contains("an event sets `C` at every row"), is_named, "{event}: {}", outcome.stderr);
    }
}
