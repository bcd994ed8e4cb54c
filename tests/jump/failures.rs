//! What ends a run, and what it says.

use onestep::Model;
use onestep::solve::{Ensemble, Method};

use crate::{METHODS, ends, paths, simulation};

#[track_caller]
fn assert_fails(scheme: &str, method: Method, phrases: &[&str]) {
    let model = Model::parse(scheme).unwrap();
    for count in [1, 40] {
        let run = Ensemble::new(&model).method(method).seed(1).paths(count).max_events(200_000).build();
        let error = run.and_then(|run| run.for_each_path(|_| Ok(()))).unwrap_err();
        let message = error.diagnostics()[0].message();
        assert!(phrases.iter().all(|phrase| message.contains(phrase)), "{method}: {message}");
    }
}

#[test]
fn a_bad_rate_is_named_with_its_time_and_path() {
    for method in METHODS {
        assert_fails("0 => X : 10*(2.5 - X)", method, &["`0 => X` is negative (-5)", "at t = ", "on path 0"]);
        assert_fails("species X = 3\nX => 0 : 9*sqrt(X - 1.5)", method, &["`X => 0` is undefined", "on path 0"]);
        assert_fails("0 => X : 1/X", method, &["is infinite at t = 0 on path 0"]);
        assert_fails("0 -> X : 2 - t", method, &["is negative", "at t = 2 on path 0"]);
        assert_fails("0 -> X : 1e-9*sqrt(2 - t)", method, &["is undefined", "at t = 2 on path 0"]);
        assert_fails("0 -> X : if(t > 4 and t < 4.0001, -1, 0.1)", method, &["is negative (-1) at t = 4 on"]);
        assert_fails("0 -> X : 1/abs(2 - t)", method, &["is infinite at t = 2 on"]);
        assert_fails("param k = 1\n0 -> X : k\nat t = 3: k = -1", method, &["is negative (-1) at t = 3 on"]);
        assert_fails("species X = 1e9\n2X -> 0 : 1e300", method, &["`2X -> 0` is infinite"]);
    }
}

#[test]
fn an_explosion_ends_at_a_limit() {
    assert_fails("species X = 10\nX -> 2X : 5", Method::Ssa, &["budget of 200000 events", "`X`", "on path 0"]);
    assert_fails("species X = 10\n2X -> 3X : 1", Method::Ssa, &["budget of 200000 events"]);
    assert_fails("species X = 10\nX -> 2X : 5", Method::Tau, &["the count of `X`", "limit for exact counts"]);
    assert_fails("species X = 10\n2X -> 3X : 1", Method::Tau, &["faster than the time", "on path 0"]);
    for method in METHODS {
        assert_fails("variable V = 1\nV' = V^2", method, &["`V` overflows", "at t = 1 on"]);
    }
}

#[test]
fn the_budget_allows_exactly_its_number_of_events() {
    for count in [1, 40] {
        let run =
            |budget| simulation("species X = 50\nX -> 0 : 9", Method::Ssa, |run| run.paths(count).max_events(budget));
        assert!(paths(&run(50)).iter().all(|path| path[1] == [0.0]));
        assert!(run(49).for_each_path(|_| Ok(())).is_err());
    }
}

#[test]
fn counts_are_exact_or_refused() {
    for method in METHODS {
        assert_fails("species X = 1e18\nX => 0 : 1", method, &["the count of `X` is 1e18", "9e15"]);
        assert_fails("X -> 0 : 1\nat t = 1: X = 1e18", method, &["the count of `X` is 1e18 at t = 1"]);
        assert_fails("species X = 4\nX => 0.5Y : 1", method, &["changes `Y` by 0.5"]);
        assert_eq!(ends("species X = 8e15, Y = 3\nY -> X : 50", method, 1, 0), [8e15 + 3.0]);
    }
}

#[test]
fn rounding_an_initial_count_is_a_warning() {
    let run = simulation("species X = 0.26, Y = 0.3\nvolume 10\nX -> Y : 1", Method::Ssa, |run| run);
    assert!(run.warnings()[0].message().ends_with("`X` from 2.6 to 3"));
    assert_eq!(paths(&run)[0][0], [0.3, 0.3]);
    assert!(simulation("species X = 0.07\nvolume 100\nX -> 0 : 1", Method::Ssa, |run| run).warnings().is_empty());
}

#[test]
fn a_budget_that_no_jump_has_used_up_names_what_has() {
    let cases = [
        ("species X = 5\nvariable U = 1, V = 0\n0 <-> X : 5, 1\nU' = -U\nV' = 1e7*(X - V)", "`V`, which is stiff"),
        ("0 -> X : 1\nwhen mod(t, 1e-3) == 0: X = 0", "conditions that change fast"),
    ];
    for (method, (scheme, cause)) in METHODS.into_iter().flat_map(|method| cases.map(|case| (method, case))) {
        let error = simulation(scheme, method, |run| run.max_events(500)).path(0).unwrap_err();
        assert!(error.diagnostics()[0].message().contains(cause), "{method}: {error}");
    }
}
