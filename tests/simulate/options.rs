//! Options that mean nothing, and runs that are too large.

use crate::simulate;

const SCHEME: &str = "species X = 100; 0 <-> X : 100, 1";

#[test]
fn values_that_mean_nothing_are_refused() {
    let cases: [(&str, &[&str]); 10] = [
        ("--t-end", &["0", "-1", "nan", "inf", "1e-320", "soon"]),
        ("--dt", &["0", "-0.1", "nan", "inf"]),
        ("--points", &["0", "1", "-5", "2.5"]),
        ("--paths", &["0", "-1", "nan", "1e30"]),
        ("--threads", &["0", "-1"]),
        ("--seed", &["-1", "1.5"]),
        ("--max-events", &["0"]),
        ("--method ode --rtol", &["0", "nan", "2"]),
        ("--paths 9 --quantiles", &["5", "-0.1", "nan", "0.5,,0.6"]),
        ("--paths 9 --seed 1 --shard", &["0/2", "3/2", "1/0", "2", "1/10"]),
    ];
    for (option, values) in cases {
        values.iter().for_each(|value| drop(simulate(SCHEME, &format!("{option} {value}")).fails(2, &["error"])));
    }
    simulate(SCHEME, "--extinction").fails(2, &["--paths"]);
    simulate(SCHEME, "--paths 9 --each-path --covariance").fails(2, &["--each-path"]);
    simulate(SCHEME, "--paths 9 --shard 1/2").fails(2, &["--seed"]);
}

#[test]
fn runs_past_a_limit_are_refused_before_they_start() {
    let runs = [
        "--points 1e9",
        "--points 1e7 --paths 1e4 --quantiles 0.5",
        "--paths 1e12",
        "--paths 1e9 --each-path",
        "--dt 1e-12",
        "--dt 5e-324",
        "--t-end 1e15",
        "--dt 1e-6 --paths 1e10",
    ];
    for options in runs {
        let outcome = simulate(SCHEME, options);
        assert_eq!(outcome.stdout, "");
        outcome.fails(2, &["limit"]);
    }
}

#[test]
fn an_option_that_the_method_ignores_gets_a_warning() {
    for (method, option) in
        [("ode", "--dt 1"), ("srk", "--noise gaussian"), ("rk4", "--rtol 0.001"), ("em", "--max-events 5")]
    {
        let outcome = simulate(SCHEME, &format!("--method {method} {option}"));
        assert!(outcome.code == Some(0) && outcome.stderr.contains("has no effect"), "{}", outcome.stderr);
    }
}

#[test]
fn more_threads_than_work_do_no_harm() {
    assert_eq!(simulate(SCHEME, "--threads 1000000 --paths 200 --points 2").csv().rows.len(), 2);
}

#[test]
fn a_number_of_threads_that_no_machine_has_is_refused() {
    for call in ["simulate", "scan --vary k=1..2", "distribution", "passage --to X==0", "compare", "report"] {
        let call = format!("{call} - --threads 4611686018427387904");
        crate::common::onestep_on("species X = 5; param k = 1; X -> 0 : k", &call).fails(2, &["`--threads`"]);
    }
}
