//! Values that change after the ODE has been compiled.

use onestep::Model;
use onestep::study::{CachedModel, Monitor, Outcome, Overrides, Simulate, SimulateResult, Study};

fn cached(text: &str) -> CachedModel {
    CachedModel::new(Model::parse(text).unwrap().into())
}

fn request() -> Simulate {
    let mut request = Simulate::default();
    request.method = Some(onestep::solve::Method::Ode);
    request
}

fn with(model: &CachedModel, set: &str) -> onestep::Result<CachedModel> {
    let mut overrides = Overrides::default();
    overrides.set = set.split_whitespace().map(str::to_owned).collect();
    model.with(&overrides)
}

fn solve(model: &CachedModel, set: &str) -> SimulateResult {
    with(model, set).unwrap().simulate(&request(), &Monitor::default()).unwrap()
}

/// The first column at the end, for each of `cases` in turn.
fn assert_ends(text: &str, cases: &[(&str, f64)]) {
    let model = cached(text);
    for (set, expected) in cases {
        let found = solve(&model, set).paths()[0].column(0)[200];
        assert!((found - expected).abs() <= 1e-7 * expected.abs(), "{set}: {found} for {expected} in {text}");
    }
}

#[test]
fn what_is_defined_by_a_value_follows_it() {
    let decay = "species X = 3*a; param a = 1, k = 2*a; X -> 0 : k; 0 -> X : 1; until 1";
    let end = |k: f64, start: f64| 1.0 / k + (start - 1.0 / k) * (-k).exp();
    assert_ends(
        decay,
        &[("a=2", end(4.0, 6.0)), ("a=0.25", end(0.5, 0.75)), ("X=5", end(2.0, 5.0)), ("k=3", end(3.0, 3.0))],
    );
    let doses = "species X = 0; param dose = 1, k = 1; X -> 0 : k; at t = 1: X = X + 2*dose, k = 2*k; until 2";
    assert_ends(doses, &[("dose=3 k=1", 6.0 * (-2.0_f64).exp()), ("dose=1 k=0.5", 2.0 * (-1.0_f64).exp())]);
}

#[test]
fn a_value_may_change_its_sign() {
    let cases = [("a=1", 1_f64.exp()), ("a=-1", (-1_f64).exp()), ("a=0", 1.0), ("a=2", 2_f64.exp())];
    assert_ends("variable x = 1; param a = 1; x' = a*x; until 1", &cases);
    assert_ends(
        "variable x = 1; param n = 1; x' = x^n; until 0.5",
        &[("n=2", 2.0), ("n=-1", 2_f64.sqrt()), ("n=0.5", 1.5625)],
    );
}

/// In doubles 1 − 0.7 − 0.3 is 6e-17, and 49·(1/49) is not 1. Growth would bring either to light.
#[test]
fn values_that_cancel_leave_nothing() {
    let cases = [("p=0.5 q=0.25", 1.0), ("p=0.7 q=0.3", 0.0)];
    assert_ends("species X = 0; param p = 0, q = 0; X' = (X + 1 - p - q)*(1 - X); until 100", &cases);
    assert_ends("species X = 1 - p - q; param p = 0, q = 0; X' = X*(1 - X); until 100", &cases);
    let allee = "species X = 49; param A = 10; X' = X*(X/A - 1)*(1 - X/100); until 200";
    assert_ends(allee, &[("A=20", 100.0), ("A=49", 49.0)]);
}

#[test]
fn a_time_or_a_size_is_compiled_anew() {
    assert_ends("variable x = 0; param T = 1; x' = (t > T); until 3", &[("T=2", 1.0), ("T=0.5", 2.5)]);
    assert_ends("variable x = 0; param T = 1; x' = 1; until 2*T", &[("T=2", 4.0), ("T=3", 6.0)]);
    assert_ends("species X = 1; param d = 1; X' = delay(X, d); until 1", &[("d=1", 2.0), ("d=0.5", 2.125)]);
    let chain = cached("param n = 2; X{i} -> 0 : 1 for i in 1..n");
    assert_eq!(solve(&chain, "n=3").paths()[0].rows().next().unwrap().len(), 3);
}

#[test]
fn a_result_does_not_depend_on_earlier_calls() {
    let text = onestep::study::example("two-prey-predator").unwrap();
    let (model, first) = (cached(text), solve(&cached(text), "a2=1.25").json().unwrap());
    for set in ["a2=0.5", "a2=0", "", "a2=3"] {
        solve(&model, set);
    }
    assert!(with(&model, "a2=1.25").unwrap().is_compiled(&request()));
    assert_eq!(solve(&model, "a2=1.25").json().unwrap(), first);
    let plain = request().run(model.model().unwrap(), &Monitor::default()).unwrap();
    assert_eq!(solve(&model, "").json().unwrap(), plain.json().unwrap());
    assert!(solve(&model, "a2=1.25").figure().unwrap().contains("<svg"));
}

#[test]
fn a_wrong_value_is_refused_as_the_command_refuses_it() {
    let model = cached("species X = 2 - a; param a = 1, k = 1/a; X -> 0 : k");
    solve(&model, "a=0.5");
    for (set, phrase) in [("a=3", "negative initial value"), ("a=0", "not a finite number"), ("b=1", "no parameter")] {
        let error = with(&model, set).err().unwrap().to_string();
        assert!(error.contains(phrase), "{error}");
    }
}
