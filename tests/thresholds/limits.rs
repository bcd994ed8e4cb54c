//! Rates with a finite limit, and true poles.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::common::{assert_close, onestep_on};
use crate::{DETERMINISTIC, ends, methods, simulate};

/// Asserts what each method makes of `0 => X : rate` at the volume 1e4: `mean`, within five deviations if it has noise.
#[track_caller]
fn assert_gains(setting: &str, rate: &str, mean: f64) {
    for method in methods() {
        println!("{method}: {rate}");
        let table = ends(&format!("species X = 0; {setting}; volume 1e4; 0 => X : {rate}"), &method, "--dt 0.001");
        let noise = if DETERMINISTIC.contains(&method.as_str()) { 0.0 } else { 5.0 * (mean / 1e4).sqrt() };
        assert_close(table.last("X"), mean, if ["ode", "rk4"].contains(&method.as_str()) { 1e-7 } else { 1e-3 }, noise);
    }
}

#[test]
fn a_logistic_function_levels_off() {
    assert_gains("until 100", "exp(20*(t - 5))/(1 + exp(20*(t - 5)))", 95.0);
    assert_gains("until 10", "exp(200*t)/(exp(200*t) + exp(1000))", 5.0);
    // The denominator overflows well before the numerator.
    assert_gains("until 100", "1e9*exp(20*(t - 5) - ln(1e9))/(1 + exp(20*(t - 5)))", 95.0);
    assert_gains("until 10", "ln(1 + exp(1000*(t - 9)))/1000", 0.5 + std::f64::consts::PI.powi(2) / 6e6);
}

#[test]
fn a_rate_has_its_limit_at_a_point() {
    let cases = [
        ("variable V = -40", "0.1*(V + 40)/(1 - exp(-(V + 40)/10))", 1.0),
        ("variable V = -35", "(0.1*V + 3.5)/(1 - exp(-0.1*V - 3.5))", 1.0),
        ("variable V = -40", "(1 - exp(-V - 40))/(V + 40)", 1.0),
        ("species Y = 0", "Y/(1 - exp(-Y))", 1.0),
        ("species Y = 0", "(1 - cos(Y))/Y^2", 0.5),
        ("species Y = 0", "ln(1 + 2*Y)/Y", 2.0),
        ("species Y = 0", "1 - Y*ln(Y)", 1.0),
        ("species Y = 0", "1/(1 - exp(-Y)) - 1/Y", 0.5),
        ("species Y = 1", "(Y^3 - 1)/(Y - 1)", 3.0),
        ("species Y = 0, Z = 0", "1 + Y*Z/(Y + Z)", 1.0),
        ("species Y = 0, Z = 0", "Y/(Y + Z)", 0.0),
        ("species Y = 0, Z = 0", "Y*(1 - exp(-Z/Y))", 0.0),
        ("species Y = 100", "Y^200/(100^200 + Y^200)", 0.5),
        ("species Y = 900", "exp(-Y)/(exp(-Y) + 3*exp(-Y - ln(3)))", 0.5),
        ("species Y = 900", "sinh(Y)/cosh(Y)", 1.0),
    ];
    for (setting, rate, limit) in cases {
        assert_gains(&format!("{setting}; until 1"), rate, limit);
    }
}

#[test]
fn a_rate_in_the_time_passes_its_limits() {
    // Si(2) − sin²(1), and the odd part of x/(1 − exp(−x)) is x/2.
    assert_gains("until 1", "sin(t)^2/t^2", 1.605_412_976_802_695 - 1_f64.sin().powi(2));
    assert_gains("until 2", "(t - 1)/(1 - exp(1 - t)) - (1 - t)/(1 - exp(t - 1)) + 2", 4.0);
    assert_gains("species Y = 0; until 1", "Y/(1 - exp(-Y))*(1 + sin(t))", 2.0 - 1_f64.cos());
}

#[test]
fn an_empty_population_infects_nobody() {
    for method in methods() {
        let table = ends("species S = 0, I = 0; S => I : 0.3*S*I/(S + I); 0 -> S : 1; volume 1e4", &method, "");
        assert_eq!(table.last("I"), 0.0);
        assert_close(table.last("S"), 10.0, 1e-12, if DETERMINISTIC.contains(&method.as_str()) { 0.0 } else { 0.16 });
    }
}

#[test]
fn gating_rates_are_accurate_at_and_beside_their_limits() {
    let mut random = StdRng::seed_from_u64(4);
    for _ in 0..40 {
        let (half, width) =
            (f64::from(random.random_range(-900..900)) / 10.0, f64::from(random.random_range(1..300)) / 10.0);
        let rate = format!("(0.1*V-0.1*({half}))/(1-exp(({half})/{width}-V/{width}))");
        let offset = [0.0, 1e-13, -1e-11, 1e-8][random.random_range(0..4)];
        let table =
            ends(&format!("variable V = {half} + {offset}, A = 0; A' = {rate}"), "ode", &format!("--observe {rate}"));
        for value in [table.last(&rate), table.last("A") / 10.0] {
            assert_close(value, 0.1 * (width + offset / 2.0), 1e-12, 0.0);
        }
    }
}

#[test]
fn triggers_assignments_and_observations_take_limits_and_invent_none() {
    let share = "exp(20*(t-5))/(1+exp(20*(t-5)))";
    let scheme = format!(
        "species S = 0, I = 0; variable N = 0, A = 0; S -> I : 1; when not {share} > 0.5: N = 1; at t = 90: A = {share}; until 100"
    );
    for method in methods() {
        let table = ends(&scheme, &method, "--observe S*I/(S+I) --observe I/(S+I) --observe abs(N)/N");
        assert_eq!(format!("{:?}", &table.rows[1][3..]), "[0.0, 1.0, 0.0, NaN, NaN]", "{method}");
    }
}

#[test]
fn a_true_pole_is_named() {
    let cases = [
        ("species Y = 2; 0 => X : 1/(Y - 2)^2", ["division by zero", "`Y - 2` is 0"]),
        ("species Y = 0; 0 => X : Y/(1 - cos(Y))", ["division by zero", "`1 - cos(Y)` is 0"]),
        ("species Y = 0; 0 => X : -ln(Y)", ["logarithm of zero", "`Y` is 0"]),
        ("species Y = 2; 0 => X : acos(Y)", ["`Y` is 2", "`acos` has no value"]),
        ("species Y = 800; 0 => X : exp(Y)", ["`exp(Y)` overflows", "1e308"]),
        ("species Y = 800, Z = 0; 0 => X : exp(Y)/(1 + exp(Y))/Z", ["division by zero", "`Z` is 0"]),
    ];
    for (scheme, phrases) in cases {
        for method in methods() {
            simulate(scheme, &method, "").fails(1, &phrases);
        }
    }
    simulate("species X = 800; at t = 1: X = exp(X)", "ode", "").fails(1, &["sets `X`", "`exp(X)` overflows"]);
    simulate("variable X = 0; X' = 1/(5 - t)", "ode", "").fails(1, &["division by zero", "`5 - t` reaches 0"]);
    simulate("variable X = 0; X' = 1/(0.25 - t)", "rk4", "--dt 0.5 --points 2")
        .fails(1, &["t = 0.25", "`0.25 - t` is 0"]);
}

/// The count is Poisson, and its mean is the cosine integral Cin(3).
#[test]
fn moments_and_laws_take_limits_too() {
    let (scheme, mean) = ("0 => X : (1 - cos(t))/t; until 3", 1.556_198_167_561_642);
    for method in ["lna", "moments"] {
        let table = onestep_on(scheme, &format!("simulate - --method {method} --points 2")).csv();
        assert_close(table.column("X_mean")[1], mean, 1e-6, 0.0);
        assert_close(table.column("X_sd")[1], mean.sqrt(), 1e-6, 0.0);
    }
    let law = onestep_on(scheme, "distribution - --format json").json();
    assert_close(law["mean"]["X"][0].as_f64().unwrap(), mean, 1e-6, 0.0);
}
