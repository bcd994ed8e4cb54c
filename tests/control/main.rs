//! Optimal control against problems whose least cost is known.

#[path = "../common/mod.rs"]
mod common;

use common::{Outcome, assert_close, onestep, onestep_on};
use serde_json::Value;

const LOGISTIC: &str = "species X = 1; control u in 0..2; X' = X*(1 - X) - u*X; minimize u; target X = 0.5; until 5";

fn solve(model: &str, options: &str) -> Value {
    let solution = onestep_on(model, &format!("control - --format json {options}")).json();
    assert_eq!(solution["reached"], true);
    solution
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

fn numbers(value: &Value) -> Vec<f64> {
    value.as_array().unwrap().iter().map(number).collect()
}

/// The solution, and the scheme that it saved.
fn solve_and_save(model: &str, options: &str) -> (Value, String) {
    let file = tempfile::NamedTempFile::new().unwrap();
    let solution = solve(model, &format!("{options} --save-scheme {}", file.path().display()));
    (solution, std::fs::read_to_string(file).unwrap())
}

#[test]
fn logistic_growth_is_harvested_late_and_at_the_limit() {
    for seed in 1..=5 {
        let solution = solve(LOGISTIC, &format!("--seed {seed}"));
        assert_close(number(&solution["cost"]), 2.0 * 1.5_f64.ln(), 0.01, 0.0);
        let control = numbers(&solution["controls"]["u"]);
        assert_eq!((control[0], control[control.len() / 2], control[control.len() - 2]), (0.0, 0.0, 2.0));
    }
}

#[test]
fn every_law_lands_on_the_target_when_replayed() {
    for law in ["piecewise", "polynomial", "neural", "fuzzy", "pid", "sliding"] {
        let (solution, scheme) = solve_and_save(LOGISTIC, &format!("--seed 1 --law {law}"));
        assert!(number(&solution["cost"]) > 2.0 * 1.5_f64.ln() - 1e-4, "{law} beats the least cost");
        let replay =
            onestep_on(format!("{scheme}\nvariable spent; spent' = u"), "simulate - --method ode --observe u").csv();
        assert_close(replay.last("X"), 0.5, 1e-3, 0.0);
        assert_close(replay.last("spent"), number(&solution["cost"]), 1e-6, 0.0);
        assert!(replay.column("u").iter().all(|u| (0.0..=2.0).contains(u)));
        for method in ["em", "ssa"] {
            let mean = onestep_on(&scheme, &format!("simulate - --method {method} --volume 2000 --paths 20 --seed 1"))
                .csv()
                .last("X_mean");
            assert_close(mean, 0.5, 0.06, 0.0);
        }
    }
}

#[test]
fn harvest_is_near_its_least_cost() {
    let solution = solve(&onestep("example harvest").ok(), "--seed 1");
    assert_close(number(&solution["cost"]), 0.7568, 0.02, 0.0);
    numbers(&solution["end_state"])
        .into_iter()
        .zip([0.5, 2.0, 3.0])
        .for_each(|(got, wanted)| assert_close(got, wanted, 1e-3, 0.0));
}

#[test]
fn harvest_is_reached_by_a_polynomial_and_by_a_network() {
    for law in ["polynomial", "neural"] {
        let (_, scheme) = solve_and_save(&onestep("example harvest").ok(), &format!("--seed 1 --law {law}"));
        let replay = onestep_on(scheme, "simulate - --method ode").csv();
        [("X1", 0.5), ("X2", 2.0), ("Y", 3.0)]
            .into_iter()
            .for_each(|(name, wanted)| assert_close(replay.last(name), wanted, 1e-3, 0.0));
    }
}

/// The Riccati equation of x' = u with the cost x² + u² gives tanh(T) x(0)².
#[test]
fn a_regulator_without_a_target() {
    let solution = solve("variable x = 1; control u in -2..2; x' = u; minimize x^2 + u^2; until 2", "--seed 1");
    assert_close(number(&solution["cost"]), 2.0_f64.tanh(), 1e-3, 0.0);
}

/// Taking more than the stock would pay, were the stock allowed below zero.
#[test]
fn populations_stay_non_negative() {
    let solution =
        solve("species X = 1; control u in 0..3; X' = 0.5 - u; minimize -u; until 2", "--seed 1 --segments 10");
    assert_close(number(&solution["cost"]), -2.0, 1e-4, 0.0);
}

/// Decay never ends, so the tolerance of 1e-3 sets the cost: ∫u = ln 1000.
#[test]
fn a_target_of_zero_uses_the_tolerance() {
    let solution = solve(
        "species X = 1; control u in 0..10; X -> 0 : u; minimize u; target X = 0; until 1",
        "--seed 1 --segments 5",
    );
    assert_close(number(&solution["cost"]), 1000.0_f64.ln(), 0.03, 0.0);
}

/// The stock is doubled at t = 0.4, so what comes before counts twice: u = 2c and then c, with c = 1/(4·0.4 + 0.6).
#[test]
fn events_are_part_of_the_problem() {
    let model = "species X, Y = 1; control u in 0..5; 0 -> X : u; Y -> 0 : 1; at t = 0.4: X = 2*X; minimize u^2; target X = 1; until 1";
    assert_close(number(&solve(model, "--seed 1 --segments 10")["cost"]), 1.0 / 2.2, 1e-4, 0.0);
}

/// Only what comes after the reset counts, so u is constant from then on. The segments cost a little more.
#[test]
fn equalities_delayed_events_and_switches_are_part_of_the_problem() {
    for (reset, left) in [
        ("Y' = u; when X == 0.537: Y = 0", 0.463),
        ("Y' = u; when mod(t, 0.3) == 0.2 and t < 0.6: Y = 0", 0.5),
        ("Y' = u; when X > 0.2 with delay = 0.337: Y = 0", 0.463),
        ("Y' = if(t > 0.537, u, 0)", 0.463),
    ] {
        let model =
            format!("variable X = 0, Y = 0; control u in 0..3; X' = 1; {reset}; target Y = 1; minimize u^2; until 1");
        assert_close(number(&solve(&model, "--seed 1")["cost"]), 1.0 / left, 2e-3, 0.0);
    }
}

#[test]
fn an_unreachable_target_is_no_solution() {
    let folder = tempfile::tempdir().unwrap();
    let saved = folder.path().join("law.scheme");
    let model = LOGISTIC.replace("0..2", "0..0.25");
    let outcome = onestep_on(&model, &format!("control - --seed 1 --format json --save-scheme {}", saved.display()));
    let solution: Value = serde_json::from_str(&outcome.stdout).unwrap();
    outcome.fails(1, &["not reached"]);
    assert!(solution["reached"] == false && !saved.exists());
    // Harvesting at the limit throughout is logistic growth at the rate 3/4 towards 3/4.
    assert_close(number(&solution["end_state"][0]), 0.75 / (1.0 - 0.25 * (-3.75_f64).exp()), 1e-5, 0.0);
    assert!(onestep_on(&model, "control - --seed 1 --segments 4").stdout.starts_with("Target not reached"));
}

/// Births at the rate u give the mean ∫u and the variance ∫u/Ω, so a cost on X² sees the noise.
#[test]
fn the_stochastic_model_has_its_own_expected_cost() {
    let model =
        "species X = 5; control u in 0..4; 0 -> X : u; minimize u^2 + (X - 5 - 2*t)^2; target X = 7; until 1; volume 2";
    let solution = solve(model, "--seed 1 --paths 2000 --segments 1");
    assert_close(number(&solution["cost"]), 4.0 + 0.5, 0.04, 0.0);
    assert_close(number(&solution["end_state"][0]), 7.0, 0.0, 0.08);
    assert_close(number(&solution["sampling"]["end_errors"][0]), (1.0_f64 / 8000.0).sqrt(), 0.05, 0.0);
}

/// Growth at the rate 1 for ten units of time magnifies a change of the start by e¹⁰.
#[test]
fn a_fragile_control_gets_a_warning() {
    let model = "species X = 1; control u in 0..2; X' = X - u; minimize u^2; target X = 1; until 10";
    assert!(onestep_on(model, "control - --seed 1 --segments 1").stderr.contains("moves the end state 22000 times"));
}

#[test]
fn the_result_depends_on_the_seed_alone() {
    let run = |threads: u8| {
        onestep_on(LOGISTIC, &format!("control - --seed 7 --law sliding --format json --threads {threads}")).ok()
    };
    assert_eq!(run(1), run(2));
}

#[test]
fn the_plot_has_states_targets_and_controls() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("plot.svg");
    solve(LOGISTIC, &format!("--seed 1 --segments 10 --plot {}", file.display()));
    let svg = std::fs::read_to_string(file).unwrap();
    for mark in [r#"class="path" data-name="X""#, r#"class="target" data-name="X""#, r#"class="control" data-name="u""#]
    {
        assert!(svg.contains(mark), "{mark}");
    }
}

#[test]
fn bad_problems_and_options_are_refused() {
    let call = |options: &str| -> Outcome { onestep_on(LOGISTIC, &format!("control - {options}")) };
    for options in [
        "--segments 0",
        "--segments 100000",
        "--degree 3",
        "--law polynomial --degree 99",
        "--tolerance -1",
        "--t-end nan",
        "--paths 1",
    ] {
        call(options).fails(2, &[" = "]);
    }
    onestep("control schemes/sir.scheme").fails(1, &["no control"]);
    onestep_on("control u in 0..1; X' = u", "control -").fails(1, &["neither a cost nor a target"]);
    onestep_on("control u in 0..top; X' = u; minimize k*u", "control -").fails(1, &["--set top=1"]);
    onestep_on("species X = 1; control u in 0..1; X' = -u; minimize u", "control - --paths 10")
        .fails(1, &["no one-step process"]);
}

#[test]
fn the_greatest_gain_is_found_and_keeps_its_sign() {
    // u(2 − u) is greatest at u = 1.
    let model = "species X = 1; control u in 0..3; X' = -u*X; maximize u*(2 - u); until 4";
    let solution = solve(model, "--seed 1");
    assert_close(number(&solution["gain"]), 4.0, 1e-6, 0.0);
    assert_close(number(&solution["cost"]), -4.0, 1e-6, 0.0);
    assert!(onestep_on(model, "convert - --to scheme").ok().contains("maximize u*(2 - u)"));
    onestep_on(format!("{model}; minimize u"), "check -").fails(1, &["second `minimize` or `maximize`"]);
}
