//! The two commands: their formats and their refusals.

use serde_json::json;

use crate::common::{assert_close, assert_typesets, onestep, onestep_on};
use crate::general_community;

#[test]
fn text_gives_each_verdict() {
    let expected = "\
Non-negative equilibria
  2 isolated equilibria. The list is complete.

Equilibrium 1: unstable node
  state: X = 0
  eigenvalues: 1
  invasion rates: X = 1

Equilibrium 2: stable node
  state: X = 0.3333333 (1/3)
  eigenvalues: -1
  matrix of a quadratic Lyapunov function:
         X
    X  0.5
  linear-noise covariance at volume 10:
                X
    X  0.03333333

Coexistence: permanent
  The orbits are bounded, and X^1 is an average Lyapunov function.
";
    assert_eq!(onestep_on("X' = X*(1 - 3*X)", "equilibria - --volume 10").ok(), expected);
}

#[test]
fn json_has_the_promised_fields() {
    let found = onestep_on("species A = 3\nA <-> B : 1, 2", "equilibria - --format json").json();
    assert_eq!(
        json!([found["format"], found["species"], found["complete"], found["permanence"]]),
        json!([1, ["A", "B"], true, "undecided"])
    );
    let point = &found["equilibria"][0];
    assert_eq!(
        json!([point["state"], point["eigenvalues"], point["stability"], point["kind"]]),
        json!([[2.0, 1.0], [[-3.0, 0.0]], "stable", "node"])
    );
    let forms = onestep_on("X' = a - 2*X", "equilibria - --symbolic --format json").json();
    assert_eq!(forms["equilibria"][0]["state"], json!(["a/2"]));
}

#[test]
fn tex_compiles_and_fits_the_page() {
    for arguments in [
        "trophic-chain.scheme --symbolic",
        "deer-hares-wolves.scheme --symbolic",
        "vilar.scheme --set delta_R=0.05",
        "sir.scheme",
    ] {
        assert_typesets(&onestep(&format!("equilibria schemes/{arguments} --standalone")).ok());
    }
    let tex = onestep("equilibria schemes/competition.scheme --symbolic --format latex").ok();
    assert!(tex.replace(' ', "").contains(r"\frac{1-e_{1}}{1-e_{1}e_{2}}"), "{tex}");
}

#[test]
fn a_sweep_is_csv_with_its_bifurcations_on_standard_error() {
    let outcome = onestep("sweep schemes/brusselator.scheme --vary b=1..3*a");
    assert!(outcome.stderr.starts_with("hopf at b = 2.0: X = 1, Y = 2"), "{}", outcome.stderr);
    let table = outcome.ok();
    let rows: Vec<Vec<&str>> = table.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows[0], ["b", "X", "Y", "largest_real_part", "stability", "branch", "bifurcation"]);
    assert!(rows.len() > 200 && rows.iter().all(|row| row.len() == 7));
    for row in &rows[1..] {
        assert_close(row[3].parse().unwrap(), row[0].parse::<f64>().unwrap() / 2.0 - 1.0, 0.0, 1e-10);
    }
    let sweep = onestep("sweep schemes/brusselator.scheme --vary b=1..3 --format json").json();
    assert_eq!((&sweep["format"], &sweep["bifurcations"][0]["kind"]), (&json!(1), &json!("hopf")));
    assert_close(sweep["bifurcations"][0]["state"][1].as_f64().unwrap(), 2.0, 1e-9, 0.0);
}

#[test]
fn a_bad_range_is_the_fault_of_the_call() {
    for (range, phrase) in [
        ("b", "NAME=FROM..TO"),
        ("b=1", "NAME=FROM..TO"),
        ("b=1...3", "NAME=FROM..TO"),
        ("b=..3", "NAME=FROM..TO"),
        ("b=2..2", "cannot be varied"),
        ("b=0..1/0", "error"),
        ("b=0..1e300", "cannot be varied"),
        ("b=0..1 --log-range", "positive ends"),
        ("b=0..X", "has no value"),
        ("bb=0..1", "did you mean `b`"),
        ("X=0..1", "do not depend on `X`"),
        ("X=-1..1", "cannot be negative"),
    ] {
        onestep(&format!("sweep schemes/brusselator.scheme --vary {range}")).fails(2, &[phrase]);
    }
}

#[test]
fn a_model_without_equilibria_to_find_is_refused() {
    for command in ["equilibria -", "equilibria - --symbolic", "sweep - --vary a=0..1"] {
        onestep_on("param a = 1\nX' = a*sin(t) - X", command).fails(1, &["`X`", "depends on the time"]);
    }
    onestep_on("X' = a - b*X", "equilibria -").fails(1, &["--set a=1"]);
    onestep_on("X' = a - b*X", "sweep - --vary a=0..1").fails(1, &["--set b=1"]);
    onestep_on("param K = 0\nX' = 1 - X/K", "equilibria -").fails(1, &["not a finite number"]);
}

#[test]
fn past_a_limit_the_refusal_says_what_to_try() {
    onestep_on(general_community(7), "equilibria - --symbolic").fails(1, &["limit of 2000", "--set"]);
    onestep_on(general_community(9), "equilibria - --symbolic").fails(1, &["limit is 8", "--set"]);
    onestep_on("X{i}' = 1 + X{i} for i in 1..301", "equilibria -").fails(1, &["limit is 300", "settle", "simulate"]);
    onestep_on("X{i}' = a - X{i} for i in 1..301", "sweep - --vary a=0..1").fails(1, &["limit is 300", "simulate"]);
}
