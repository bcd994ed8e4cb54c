//! Jumps in time and in the state, pulses and sliding.

use std::f64::consts::PI;

use crate::common::{assert_close, command, feed, onestep, path_from};
use crate::{assert_ends_at, assert_follows, solve};

#[test]
fn no_pulse_is_missed() {
    let pulses = [
        ("if(t > 537 and t < 537.0001, 1, 0)", 1e-4),
        ("if(abs(t - 537) < 1e-3, 1, 0)", 2e-3),
        ("if(t - 10*floor(t/10) < 1e-3, 1, 0)", 0.1),
        ("if(sin(t) > 0.999999, 1, 0)", 159.0 * 2.0 * 0.999_999_f64.acos()),
        ("exp(-((t - 537)/1e-3)^2)", 1e-3 * PI.sqrt()),
        ("exp(-((t - 100*floor(t/100) - 37)/1e-3)^2)", 1e-2 * PI.sqrt()),
        ("exp(-1e6*(t^2 - 10*t + 25))", 1e-3 * PI.sqrt()),
        ("1/cosh(1e3*(t - 537))^2", 2e-3),
        ("tanh(1e5*(t - 537)) - tanh(1e5*(t - 537.01))", 0.02),
        ("1/((1 + exp(-1e4*(t - 537)))*(1 + exp(1e4*(t - 537.01))))", 0.01),
        ("max(0, 1 - 1000*abs(t - 537))", 1e-3),
        ("if(abs(clock - 537) < 1e-3, 1, 0)", 2e-3),
        ("exp(-((clock - 537)/1e-3)^2)", 1e-3 * PI.sqrt()),
    ];
    for (pulse, area) in pulses {
        println!("{pulse}");
        assert_ends_at(&format!("variable X = 0, clock = 0; X' = {pulse}; clock' = 1; until 1000"), &[area], 1e-6);
    }
}

#[test]
fn a_stiff_model_feels_a_pulse_too() {
    let scheme = "species Y = 0; 0 -> X : exp(-((t - 537)/1e-3)^2) + 1e-6; X -> Y : 1e7; until 1000";
    assert_ends_at(scheme, &[1e-3 * PI.sqrt() + 1e-3], 1e-6);
}

#[test]
fn a_brief_excursion_of_the_state_is_seen() {
    let scheme = "variable T = 0, x = 0, v = 1; x' = v; v' = -x; T' = if(x > 0.9999, 1, 0); until 20*pi";
    assert_ends_at(scheme, &[20.0 * 0.9999_f64.acos()], 1e-4);
}

#[test]
fn two_hundred_segments_of_a_control() {
    let level = |k: u32| f64::from(k % 7);
    let terms: Vec<String> =
        (0..200).map(|k| format!("if(t >= {k}/20 and t < {}/20, {}, 0)", k + 1, level(k))).collect();
    let exact = (0..200).fold(0.0, |x, k| level(k) + (x - level(k)) * (-0.05_f64).exp());
    assert_ends_at(&format!("0 <-> X : {}, 1", terms.join(" + ")), &[exact], 1e-8);
}

#[test]
fn a_threshold_is_crossed_at_its_moment() {
    let table = solve("species X = 1; X' = if(X < 2, X, 5); until 2", "");
    assert_follows(&table, "X", |t| if t < 2_f64.ln() { t.exp() } else { 2.0 + 5.0 * (t - 2_f64.ln()) }, 1e-8, 0.0);
    // One unit of X takes 1, 1/2, 1/3 and 1/4.
    assert_ends_at("X' = 1 + floor(X); until 25/12", &[4.0], 1e-10);
}

#[test]
fn a_branch_is_not_taken_past_its_edge() {
    // The integral of −x ln x from 0 to 1.
    let table = solve("variable X = 1, Y = 0; X' = -1; Y' = if(X > 0, -X*ln(X), 0) + if(X > 0, sqrt(X), 0)", "");
    assert_close(table.last("Y"), 0.25 + 2.0 / 3.0, 1e-7, 0.0);
}

#[test]
fn without_deer_the_wolves_slide_along_their_threshold() {
    let table = onestep("simulate schemes/deer-hares-wolves.scheme --method ode --set K=0 --t-end 1000").csv();
    assert!(table.column("W")[4..].iter().all(|&wolves| wolves == 75.0));
    assert_close(table.last("Z"), 1e4 * (1.0 - 0.005 * 75.0 / 3.5), 1e-8, 0.0);
}

#[test]
fn sliding_mixes_the_two_sides() {
    // The heater is on for a share 1/3 of the time once X is at 1, which takes ln(3/2).
    let scheme = "variable X = 0, fuel = 0; X' = if(X < 1, 3, 0) - X; fuel' = if(2 <= 2*X, 0, 1)";
    assert_ends_at(scheme, &[1.0, 1.5_f64.ln() + (10.0 - 1.5_f64.ln()) / 3.0], 1e-8);
    assert_ends_at("X' = 1.5 - floor(X)", &[2.0], 0.0);
    assert_ends_at("species X = 1; X => Y : if(X > 0, 1, 0)", &[0.0, 1.0], 1e-12);
}

#[test]
fn sliding_ends_when_one_side_lets_go() {
    let table = solve("variable X = 0; X' = t - if(X > 0, 2, -2); until 4", "");
    assert_follows(&table, "X", |t| (t - 2.0).max(0.0).powi(2) / 2.0, 0.0, 1e-9);
}

#[test]
fn sliding_along_moving_curved_and_several_boundaries() {
    assert_follows(&solve("variable X = 0; X' = if(X < sin(t), 2, -2)", ""), "X", f64::sin, 0.0, 1e-8);
    assert_ends_at("X' = if(X < 1, 2, -1); Y' = if(Y < X/2, 1, -1); Z' = if(Z < 2, 1, -1)", &[1.0, 0.5, 2.0], 1e-10);
    let circle = "variable x = 1, y = 0; let pull = if(x^2 + y^2 < 1, 1, -1); x' = pull*x - y; y' = pull*y + x";
    assert_follows(&solve(circle, ""), "x", f64::cos, 0.0, 1e-7);
}

#[test]
fn stiff_sliding() {
    assert_ends_at("species X = 1; X <-> Y : 1e9, 1e9; Y -> 0 : 1; 0 -> X : if(X < 0.3, 5, 0)", &[0.3, 0.3], 1e-8);
}

/// X = 1 + 5(t − 1) meets the boundary again at t = 1.04, follows it as 1 + √(t − 1), and leaves at t = 1.25.
#[test]
fn the_state_does_not_leap_where_a_condition_is_level_in_it() {
    let table = solve("X' = if(t > 1 + (X - 1)^2, 5, 1)", "--times 1.001,1.16,2");
    table.column("X").into_iter().zip([1.005, 1.4, 2.25]).for_each(|(got, exact)| assert_close(got, exact, 1e-8, 0.0));
    assert_ends_at("variable X = 0, T = 0; X' = 1; when t == 1 + (X - 1)^2: T = X; until 1.5", &[1.5, 1.0], 1e-10);
}

/// On the boundary X = eᵗ/2 − 1, which needs the whole source of 5 at t = ln 6.
#[test]
fn a_slide_along_a_curved_boundary_ends() {
    let scheme = "species X = 1; Y' = 2 - Y; X' = if(Y > 1 + X/(1 + X), 5, 0) - X; until 6";
    assert_ends_at(scheme, &[5.0 - 18.0 * (-6.0_f64).exp()], 1e-8);
}

#[test]
fn a_slide_carries_the_switches_that_read_its_own() {
    assert_ends_at("X' = if(floor(X) >= 2, -1, 1)", &[2.0], 1e-12);
    assert_ends_at("variable X = 0.7; X' = if(mod(X, 1) < 0.5, -1, 1)", &[1.0], 1e-12);
    assert_ends_at("X' = if((X - 1)^3 > 0, -1, 1)", &[1.0], 1e-12);
}

/// The heater is on for a third of the time once X is at 1.
#[test]
fn two_ways_to_write_a_boundary_slide_as_one() {
    for is_on in ["X^2 < 1", "floor(X) < 1", "X/(1 + X) < 0.5", "exp(-X) > exp(-1)"] {
        let scheme = format!("variable X = 0, fuel = 0; X' = if(X < 1, 3, 0) - X; fuel' = if({is_on}, 1, 0)");
        assert_ends_at(&scheme, &[1.0, 1.5_f64.ln() + (10.0 - 1.5_f64.ln()) / 3.0], 1e-8);
    }
}

/// From t = 1 the first source is on for half of the time, and the second for a quarter.
#[test]
fn the_shares_of_two_slides_multiply() {
    let sources = "variable X = 0, Y = 0, both = 0; X' = if(X < 1, 2, 0) - 1; Y' = if(Y < 3, 4, 0) - 1";
    assert_ends_at(&format!("{sources}; both' = if(X < 1 and Y < 3, 1, 0)"), &[1.0, 3.0, 1.0 + 9.0 / 8.0], 1e-10);
}

/// The equations do not depend on when they begin, and SciPy's DOP853 at rtol 1e-13 gives these values 0.9 later.
#[test]
fn a_source_may_rise_from_zero_at_any_time() {
    for start in ["10", "10.1", "0.3", "1000/7", "1799.99"] {
        for (source, expected) in [
            ("if(t >= T, sin(3*(t - T)), 0)", 0.476_044_329_0),
            ("if(clock > T, sin(3*(clock - T)), 0)", 0.476_044_329_0),
            ("if(t >= T, (t - T)^2, 0)", 0.228_932_813_5),
            ("if(t >= T, sqrt(t - T), 0)", 0.458_231_057_3),
        ] {
            let network = format!("species X, Y; 0 -> X : {source}; 2X -> Y : 1; param T = {start}; until T + 0.9");
            let clock = if source.contains("clock") { "; variable clock; clock' = 1" } else { "" };
            assert_ends_at(&(network + clock), &[expected], 1e-7);
        }
    }
}

/// X = t⁴/4 and Y = t⁹/144, whatever they are going to reach.
#[test]
fn the_start_of_a_long_run_from_nothing_is_accurate() {
    let table = solve("variable X, Y, Z; X' = t^3; Y' = X^2; Z' = Y^2; until 2000", "--times 2,2000");
    assert_close(table.column("Z")[0], 2_f64.powi(19) / (19.0 * 144.0 * 144.0), 1e-7, 0.0);
}

#[test]
fn a_large_published_model_with_a_late_input_has_its_likelihood() {
    let Some(folder) = path_from("ONESTEP_PETAB") else { return };
    let problem = folder.join("problems/Chen_MSB2009/Chen_MSB2009.yaml");
    let found = feed(command().arg("fit").arg(problem).args(["--evaluate", "--format", "json"]), "").json();
    assert_close(found["nll"].as_f64().unwrap(), 130_591.753, 1e-7, 0.0);
}

#[test]
fn a_population_that_dies_out_does_not_pass_a_switch_at_zero() {
    let table = solve("species X = 2, Y = 0.5; X' = mod(Y, 0.7) - X; Y' = min(Y, 0.37) - 1.8*Y", "--times 1e3,1e5");
    assert!(table.column("X").iter().all(|x| x.abs() < 1e-9), "{table:?}");
}

#[test]
fn switches_with_one_boundary_and_unequal_ties_are_crossed_once() {
    let scheme = "species X, Y = 2; variable T; X -> 2X : mod(Y, 0.5); X -> 0 : if(abs(Y - 2) >= 1, 4, 2); \
                  Y -> 0 : 1; when Y < 1: T = t";
    assert_close(solve(scheme, "").last("T"), 2_f64.ln(), 1e-8, 0.0);
}
