//! `lna` and `moments`, which give means and deviations with no sampling.

use onestep::solve::{Ensemble, Method};

use crate::common::{Table, assert_close, onestep_on};
use crate::{model, simulate};

const BOTH: [&str; 2] = ["--method lna", "--method moments"];
const DIMERS: &str = "species X = 20; 0 -> X : 40; 2X -> 0 : 0.05; until 20";

fn assert_curve(table: &Table, column: &str, expected: impl Fn(f64) -> f64) {
    for (t, got) in table.column("t").into_iter().zip(table.column(column)) {
        assert_close(got, expected(t), 1e-7, 1e-7);
    }
}

#[test]
fn linear_networks_are_exact() {
    let closures =
        ["none", "lognormal", "normal --order 4"].map(|closure| format!("--method moments --closure {closure}"));
    for method in closures.iter().map(String::as_str).chain(BOTH) {
        // Poisson counts.
        let table = simulate("0 -> X : 10; X -> 0 : 1; 0 -> Y : 2*t; volume 4", method).csv();
        assert_eq!(table.header, ["t", "X_mean", "X_sd", "Y_mean", "Y_sd"]);
        assert_curve(&table, "X_mean", |t| 10.0 * (1.0 - (-t).exp()));
        assert_curve(&table, "X_sd", |t| (2.5 * (1.0 - (-t).exp())).sqrt());
        assert_curve(&table, "Y_sd", |t| t / 2.0);
        // A binomial count, and a total that has no spread.
        let table = simulate("species A = 30; A -> B : 0.5", &format!("{method} --covariance --observe A+B")).csv();
        assert_curve(&table, "A_B_cov", |t| -30.0 * (-t / 2.0).exp() * (1.0 - (-t / 2.0).exp()));
        assert_curve(&table, "A+B_mean", |_| 30.0);
        assert!(table.column("A+B_sd").iter().all(|sd| *sd < 1e-6));
        // Kendall's birth and death process.
        let table = simulate("species X = 5; X -> 2X : 2; X -> 0 : 1", method).csv();
        assert_curve(&table, "X_sd", |t| (15.0 * t.exp() * t.exp_m1()).sqrt());
    }
}

#[test]
fn a_continuous_variable_takes_the_noise_of_what_drives_it() {
    for method in BOTH {
        // The integral of a Poisson process.
        let table = simulate("variable w = 0; 0 -> X : 3; w' = X", method).csv();
        assert_curve(&table, "w_sd", |t| t.powf(1.5));
    }
}

#[test]
fn closures_approach_the_stationary_law_of_dimerisation() {
    // The flux across each cut balances, k p(n) = w(n + 1) p(n + 1) + w(n + 2) p(n + 2), which is stable downwards.
    let mut law = [0.0; 122];
    law[120] = 1.0;
    for n in (0..120).rev() {
        let leaving = |n: usize| 0.05 * (n * (n - 1)) as f64 * law[n];
        law[n] = (leaving(n + 1) + leaving(n + 2)) / 40.0;
    }
    let raw = |power: i32| law.iter().zip(0..).map(|(p, n)| p * f64::from(n).powi(power)).sum::<f64>();
    let mean = raw(1) / raw(0);
    let sd = (raw(2) / raw(0) - mean * mean).sqrt();
    let error = |options: &str| {
        let table = simulate(DIMERS, options).csv();
        (table.last("X_mean") - mean).abs().max((table.last("X_sd") - sd).abs())
    };
    let table = simulate(DIMERS, "--method lna").csv();
    assert_close(table.last("X_sd"), 15_f64.sqrt(), 1e-7, 0.0);
    assert!(error("--method lna") > 0.1);
    for closure in ["normal", "lognormal"] {
        let errors = [2, 4].map(|order| error(&format!("--method moments --closure {closure} --order {order}")));
        assert!(errors[0] < 0.1 && errors[1] < errors[0] / 10.0, "{closure}: {errors:?}");
    }
}

#[test]
fn closures_tend_to_the_linear_noise_in_a_large_volume() {
    let scheme = "species S = 5, P = 1; 0 -> S : 2; S => P : 3*S/(2 + S); 2P -> 0 : 0.5; volume 1e8";
    let linear = simulate(scheme, "--method lna --observe S/P").csv();
    for options in ["", "--order 3", "--closure lognormal", "--closure lognormal --order 3"] {
        let closed = simulate(scheme, &format!("--method moments --observe S/P {options}")).csv();
        for column in &linear.header {
            assert_close(closed.last(column), linear.last(column), 1e-5, 0.0);
        }
    }
}

#[test]
fn an_observed_square_has_the_moments_of_the_poisson_law() {
    let table = simulate("0 -> X : 1", "--method moments --order 4 --closure none --observe X^2").csv();
    assert_curve(&table, "X^2_mean", |t| t + t * t);
    assert_curve(&table, "X^2_sd", |t| (t + 6.0 * t * t + 4.0 * t.powi(3)).sqrt());
}

#[test]
fn timed_events_carry_the_moments() {
    let scheme = "species X, Y; param k = 3; 0 -> X : k; at t = 2: Y = 2*X + 1, X = 0; when t >= 4: k = 5; until 6";
    for method in BOTH.into_iter().chain(["--method moments --order 3 --closure none"]) {
        let table = simulate(scheme, &format!("{method} --covariance")).csv();
        let expected = [("X_mean", 16.0), ("X_sd", 4.0), ("Y_mean", 13.0), ("Y_sd", 24_f64.sqrt()), ("X_Y_cov", 0.0)];
        for (column, value) in expected {
            assert_close(table.last(column), value, 1e-7, 1e-9);
        }
    }
}

#[test]
fn a_negative_variance_ends_the_run_whatever_the_output_times() {
    // With s = m² + v − m, and a loss of r, m' = −r s and v' = −2r (2m − 1) v + r² s.
    // From (2, 0), SciPy's `solve_ivp` finds v = 0 at 3.296132 for r = 1, and m = 0 at 1.164596 for r = 2.
    let cases = [("X", "variance of `X` negative at t = 3.296"), ("0", "mean of `X` negative at t = 1.165")];
    for ((product, words), points) in cases.into_iter().flat_map(|case| [(case, 2), (case, 201)]) {
        let scheme = format!("species X = 2; 2X -> {product} : 1; until 20");
        let outcome = simulate(&scheme, &format!("--method moments --points {points}"));
        assert_eq!(outcome.stdout, "");
        outcome.fails(1, &["normal closure", words, "--method ssa"]);
    }
}

#[test]
fn what_cannot_be_treated_is_refused_by_name() {
    for method in BOTH {
        simulate("0 -> X : 1; when X > 3: X = 0", method).fails(1, &["event depends on the state", "ssa"]);
        simulate("0 => X : if(X < 3, 2, 1)", method).fails(1, &["`0 => X`", "`if`"]);
        simulate("0 -> X : 1", &format!("{method} --observe X>2")).fails(1, &["`X>2`"]);
        simulate("species X = 50; 0 => X : cos(t)", method).fails(1, &["`0 => X` is negative", "t = 1.57"]);
        for option in ["--each-path", "--quantiles 0.5", "--extinction", "--shard 1/2 --seed 1"] {
            simulate(DIMERS, &format!("{method} {option}")).fails(2, &[option.split(' ').next().unwrap(), "ssa"]);
        }
        assert!(simulate(DIMERS, &format!("{method} --paths 100")).stderr.contains("`--paths` has no effect"));
        simulate("X{i} -> X{i+1} : 1 for i in 1..500", method).fails(1, &["501 species", "limit"]);
    }
    simulate("0 -> X : 1; at t = 1: X = X^2", "--method moments").fails(1, &["`X`", "not linear"]);
    simulate(DIMERS, "--method moments --closure none").fails(1, &["do not close", "--closure normal"]);
    simulate(DIMERS, "--method moments --closure lognormal --set X=0").fails(1, &["positive mean of `X`"]);
    simulate(DIMERS, "--method moments --order 1").fails(2, &["--order"]);
    assert!(simulate(DIMERS, "--method lna --order 3").stderr.contains("`--order` has no effect"));
}

#[test]
fn json_says_how_it_was_solved() {
    let json = simulate(DIMERS, "--method moments --order 3 --format json").json();
    assert_eq!((&json["order"], &json["closure"], &json["kinetics"]), (&3.into(), &"normal".into(), &"falling".into()));
    assert!(json["paths"].is_null() && json["seed"].is_null());
    assert_eq!((&json["mean"]["X"][0], &json["sd"]["X"][0]), (&20.0.into(), &0.0.into()));
}

#[test]
fn the_library_gives_a_summary_and_no_path() {
    let model = model("0 -> X : 4; until 1");
    let simulation = Ensemble::new(&model).method(Method::Lna).build().unwrap();
    let summary = simulation.summary().unwrap();
    assert_close(summary.sd(0)[200], 2.0, 1e-9, 0.0);
    assert_eq!(summary.paths(), 0);
    assert!(simulation.path(0).is_err());
}

#[test]
fn pictures_and_reports_have_the_band() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("band.svg");
    for (method, words) in BOTH.into_iter().zip(["mean (linear-noise approximation)", "mean (moment equations)"]) {
        simulate(DIMERS, &format!("{method} --points 3 --plot {}", file.display())).ok();
        let report = onestep_on(DIMERS, &format!("report - {method}")).ok();
        for picture in [std::fs::read_to_string(&file).unwrap(), report] {
            assert!(picture.contains("class=\"band\"") && picture.contains(words) && !picture.contains("single paths"));
        }
    }
}
