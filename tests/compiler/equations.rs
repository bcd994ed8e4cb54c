//! Equations as interactions, `convert --to scheme` and `check --against`.

use serde_json::json;

use crate::common::{onestep, onestep_on, shipped};

#[track_caller]
fn assert_steps(equations: &str, expected: &[&str]) {
    let scheme = onestep_on(equations, "derive - --format json --only scheme").json()["scheme"].clone();
    let mut got: Vec<&str> = scheme.as_array().unwrap().iter().map(|line| line.as_str().unwrap()).collect();
    let mut expected = expected.to_vec();
    got.sort_unstable();
    expected.sort_unstable();
    assert_eq!(got, expected);
}

fn against(model: &str, other: &str) -> crate::common::Outcome {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, other).unwrap();
    onestep_on(model, &format!("check - --against {}", file.path().display()))
}

#[test]
fn the_brusselator_has_four_steps() {
    assert_steps(
        "X' = a + X^2*Y - b*X - X; dY/dt = b*X - X^2*Y",
        &["0 -> X : a", "2X + Y -> 3X : 1", "X -> Y : b", "X -> 0 : 1"],
    );
}

#[test]
fn shared_terms_in_whole_ratios_are_one_step() {
    assert_steps("A' = -2*k*A^2; B' = k*A^2", &["2A -> B : k"]);
    assert_steps("A' = -2*k*A^2; B' = 3*k*A^2", &["2A -> 3B : k"]);
    assert_steps("S' = -v*S/(K + S); P' = v*S/(K + S)", &["S => P : v*S/(K + S)"]);
    assert_steps("X' = -0.3*X*Y; Y' = 0.2*X*Y", &["X + Y -> Y : 3/10", "X + Y -> X + 2Y : 1/5"]);
}

#[test]
fn the_branches_of_an_if_split_into_gains_and_losses() {
    assert_steps("X' = if(t < 5, a, -b*X)", &["0 -> X : if(t < 5, a, 0)", "X => 0 : if(t < 5, 0, b*X)"]);
}

#[test]
fn equations_and_interactions_add_up() {
    crate::assert_drift("X' = a - X; X -> Y : k", &["a - X - k*X", "k*X"]);
}

#[test]
fn a_loss_that_does_not_vanish_has_a_drift_and_no_noise() {
    let model = "x' = -y; y' = x";
    let outcome = onestep_on(model, "derive - --format json");
    assert!(outcome.stderr.contains("`-y`"));
    let json = outcome.json();
    assert_eq!((&json["drift"], json.get("diffusion")), (&json!(["-y", "x"]), None));
    onestep_on(model, "derive - --only diffusion").fails(1, &["`-y`", "no one-step process"]);
    for vanishing in ["X^n/(K^n + X^n)", "min(X, K)", "if(X > K, h, 0)", "sqrt(X)", "tanh(X)"] {
        onestep_on(format!("X' = -{vanishing}"), "derive - --only diffusion").ok();
    }
}

#[test]
fn every_shipped_scheme_converts_to_the_same_coefficients() {
    for name in shipped() {
        let file = format!("schemes/{name}.scheme");
        let converted = onestep(&format!("convert {file} --to scheme")).ok();
        // Only an SDE has no interactions to be written as.
        assert_eq!(converted.contains("' ="), name == "logistic-sde", "{converted}");
        onestep_on(&converted, &format!("check - --against {file}")).ok();
        let parts = "--format json --only diffusion,matrices";
        assert_eq!(
            onestep_on(&converted, &format!("derive - {parts}")).json(),
            onestep(&format!("derive {file} {parts}")).json()
        );
    }
}

#[test]
fn converting_keeps_every_kind_of_statement() {
    let scheme = "# A & B\nspecies X = 2*a\nvariable V = -1\nparam a = 1/3, k\ncontrol u in 0..a\nlet h = X/(X + 1)\nvolume 20\nuntil 3\n\n\
        X => 0.5X : h\nV' = u - V\nat t = 1: X = 3, a = 1\nwhen X > 2 with from_start, priority = 2: V = k\n\n\
        minimize u^2\ntarget X = 1\nscenario s: a = 2\ntex a = \"\\alpha\"\n";
    assert_eq!(onestep_on(scheme, "convert - --to scheme").ok(), scheme);
}

/// Both were found by fuzzing.
#[test]
fn long_foreign_names_and_numbers_as_conditions_survive_sbml() {
    let long = "є".repeat(50);
    for scheme in [format!("X -> 0 : {long}1*{long}2"), "X => 0 : if(X > 1 or k, X, 0)".to_owned()] {
        against(&onestep_on(&scheme, "convert - --to sbml").ok(), &scheme).ok();
    }
}

#[test]
fn the_scheme_of_two_prey_differs_from_the_published_ode() {
    let outcome = onestep("check schemes/two-prey-predator.scheme --against schemes/trophic-chain.scheme");
    assert_eq!(outcome.code, Some(1));
    assert_eq!(outcome.stdout.lines().skip(1).collect::<Vec<_>>(), ["  X1: -d1*X1*Y", "  X2: -d2*X2*Y"]);
}

#[test]
fn drifts_are_compared_as_functions() {
    against("X' = a*X/(1 + X); Y' = -ε*Y", "Y -> 0 : epsilon; X' = a - 2*a/(2 + 2*X)").ok();
    against("param k = 2*a; X -> 0 : k", "X' = -2*a*X").ok();
    assert_eq!(against("X' = X/(1 + X)", "X' = X/(1.000000000001 + X)").code, Some(1));
    assert!(against("X -> 0 : k", "X -> Y : k").stdout.contains("Y: -k*X"));
}
