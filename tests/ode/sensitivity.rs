//! Derivatives through events that graze, wait or coincide.

use crate::common::{assert_close, onestep_on};

/// Asserts a derivative at the last time, and returns the warnings.
#[track_caller]
fn assert_derivative(scheme: &str, options: &str, column: &str, expected: f64) -> String {
    let outcome = onestep_on(scheme, &format!("sensitivity - {options}"));
    let warnings = outcome.stderr.clone();
    assert_close(outcome.csv().last(column), expected, 1e-5, 1e-8);
    warnings
}

#[test]
fn a_trigger_may_be_level_where_it_is_crossed() {
    for trigger in ["x^3 <= 0", "x^3 < 0", "x^5 <= 0", "x*abs(x) <= 0", "x^3*exp(t) <= 0"] {
        let scheme = format!("variable x = 1, T = 0; x' = -1; when {trigger}: T = t");
        assert_derivative(&scheme, "--by x --times 2", "dT/dx(0)", 1.0);
    }
    assert_derivative("variable x = 1, T = 0; x' = -1; T' = if(x^3 > 0, 1, 0)", "--by x --times 2", "dT/dx(0)", 1.0);
}

/// The time of the event is 1 − ∛c.
#[test]
fn an_infinite_derivative_gets_a_warning() {
    let scheme = "variable x = 1, T = 0; param c = 0; x' = -1; when x^3 <= c: T = t";
    assert!(onestep_on(scheme, "sensitivity - --by c --times 2").stderr.contains("`T` at t = 2 is not reliable"));
}

/// A later dose has had less time to decay, so dD/dlag = ka·D.
#[test]
fn a_row_at_a_delayed_event_has_the_derivative_after_it() {
    let scheme = "param ka = 0.1, lag = 15; D -> C : ka; C -> 0 : 0.08
        when mod(t, 15) == 0 and t < 80 with from_start, delay = lag: D = D + 3";
    let at_dose = 0.3 * (1.0 + (-1.5_f64).exp());
    assert!(assert_derivative(scheme, "--by lag --times 30", "dD/dlag", at_dose).contains("one-sided"));
    assert!(
        !assert_derivative(scheme, "--by lag --times 31", "dD/dlag", at_dose * (-0.1_f64).exp()).contains("one-sided")
    );
}

#[test]
fn events_that_coincide_get_a_warning_if_their_order_matters() {
    let scheme = |second: &str| format!("param a = 1, b = 1; X -> 0 : 1; at t = a: X = X + 1; at t = b: X = {second}");
    let fall = (-1.0_f64).exp();
    assert!(assert_derivative(&scheme("2*X"), "--by a --times 2", "dX/da", 2.0 * fall).contains("one-sided"));
    assert!(!assert_derivative(&scheme("X + 2"), "--by a --times 2", "dX/da", fall).contains("one-sided"));
}

#[test]
fn an_event_at_the_start_moves_with_its_time() {
    assert_derivative("param T = 0; X -> 0 : 1; at t = T: X = X + 1", "--by T --times 2", "dX/dT", (-2.0_f64).exp());
}
