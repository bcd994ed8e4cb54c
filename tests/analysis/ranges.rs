//! A sweep gives the same points in every range that holds them.

use onestep::Model;
use onestep::analysis::BifurcationKind::{self, Fold, Hopf, Transcritical};
use onestep::analysis::{Stability, Sweep};
use proptest::prelude::*;

use crate::common::{assert_close, onestep};
use crate::{cases, model, stored};

/// Sweeps of `p` over ranges that hold `low..high`: from zero, very wide, narrow and logarithmic. `shares` vary them.
fn sweeps(model: &Model, (low, high): (f64, f64), shares: [f64; 2]) -> [Sweep; 4] {
    let [a, b] = shares;
    [
        model.sweep("p", 0.0, high * (1.05 + 10.0 * a)),
        model.sweep("p", 0.0, high * 10f64.powf(2.0 + 7.0 * b)),
        model.sweep("p", low * (1.0 - 10f64.powf(-1.0 - 4.0 * a)), high * (1.0 + 10f64.powf(-1.0 - 4.0 * b))),
        model.log_sweep("p", low / 10f64.powf(0.1 + 6.0 * a), high * 10f64.powf(0.1 + 6.0 * b)),
    ]
    .map(Result::unwrap)
}

/// Each point is its kind, whether it is a pitchfork, and its value.
#[track_caller]
fn assert_points(sweep: &Sweep, expected: &[(BifurcationKind, bool, f64)]) {
    let found: Vec<_> = sweep.bifurcations.iter().map(|point| (point.kind, point.pitchfork, point.value)).collect();
    assert_eq!(found.len(), expected.len(), "{found:?} in {:?}", sweep.range);
    for (got, expected) in found.iter().zip(expected) {
        assert_eq!((got.0, got.1), (expected.0, expected.1), "{found:?} in {:?}", sweep.range);
        assert_close(got.2, expected.2, 1e-8, 0.0);
    }
}

/// A number of three digits, with a power of ten in this range.
fn size(decades: std::ops::Range<i32>) -> impl Strategy<Value = f64> {
    (100..1000, decades).prop_map(|(digits, decade)| format!("{digits}e{}", decade - 2).parse().unwrap())
}

proptest! {
    #![proptest_config(cases(12))]

    /// On the diagonal the loop gain is n·u/(1 + u), with u = (x/K)^n, and it is 1 at the pitchfork.
    #[test]
    fn a_symmetric_switch_has_one_pitchfork(
        n in prop::sample::select(&[2.0, 2.5, 3.0, 4.0, 5.0][..]),
        (half, decay) in (size(-4..4), size(-2..2)),
        shares in [0.0..1.0, 0.0..1.0],
    ) {
        let switch = model(&format!("X' = p/(1 + (Y/{half})^{n}) - {decay}*X; Y' = p/(1 + (X/{half})^{n}) - {decay}*Y"));
        let value = decay * half * f64::powf(n - 1.0, -1.0 / n) * n / (n - 1.0);
        for sweep in sweeps(&switch, (value, value), shares) {
            assert_points(&sweep, &[(Transcritical, true, value)]);
            prop_assert_eq!(sweep.branches.len(), 2);
        }
    }

    #[test]
    fn folds_crossings_and_hopf_points_do_not_depend_on_the_range(
        (unit, rate) in (size(-6..6), size(-3..3)),
        shares in [0.0..1.0, 0.0..1.0],
    ) {
        let enriched = model(&format!("X' = X*(1 - X/p) - X*Y/({unit} + X); Y' = {rate}*Y*(X/({unit} + X) - 1/2)"));
        for sweep in sweeps(&enriched, (unit, 3.0 * unit), shares) {
            assert_points(&sweep, &[(Transcritical, false, unit), (Hopf, false, 3.0 * unit)]);
        }
        // Schlögl's model turns at 6 ± 2/√27.
        let [low, high] = [-2.0, 2.0].map(|side| rate * (6.0 + side / 27f64.sqrt()));
        for sweep in sweeps(&model(&format!("let x = X/{unit}; X' = p/{rate} - 11*x + 6*x^2 - x^3")), (low, high), shares) {
            assert_points(&sweep, &[(Fold, false, low), (Fold, false, high)]);
        }
    }

    #[test]
    fn a_sweep_agrees_with_the_equilibria_on_stability(fast in size(0..12), slow in size(-9..0)) {
        let stiff = model(&format!("param p = 1; X' = {fast}*(p*Y/(1 + Y) - X); Y' = {slow}*(0.1 + X^2 - Y); Z' = Y - Z"));
        let sweep = stiff.sweep("p", 0.5, 4.0).unwrap();
        for point in sweep.branches.concat().iter().step_by(40).filter(|point| point.bifurcation.is_none()) {
            let found = stiff.with_value("p", point.value).unwrap().equilibria().unwrap();
            let same = found.points.iter().find(|other| (other.state[1] / point.state[1] - 1.0).abs() < 1e-6);
            prop_assert_eq!(same.map(|same| same.stability), Some(point.stability));
        }
    }
}

#[test]
fn the_cubic_switch_has_its_pitchfork_in_each_range() {
    let switch = model("species X = 0.1, Y = 0.2; 0 => X : a/(1 + Y^3); 0 => Y : a/(1 + X^3); X -> 0 : 1; Y -> 0 : 1");
    for to in [4.0, 10.0] {
        assert_points(&switch.sweep("a", 0.0, to).unwrap(), &[(Transcritical, true, 1.5 / 2f64.cbrt())]);
    }
}

#[test]
fn rounding_at_the_tip_of_a_pitchfork_adds_no_points() {
    let switch = model("X' = p/(1 + (Y/0.00162)^2) - 41.6*X; Y' = p/(1 + (X/0.00162)^2) - 41.6*Y");
    let sweep = switch.sweep("p", 0.0, 0.6876785447442378).unwrap();
    assert_points(&sweep, &[(Transcritical, true, 2.0 * 41.6 * 0.00162)]);
    assert!(sweep.branches.concat().iter().all(|point| point.bifurcation != Some(Fold)));
}

#[test]
fn a_tiny_fold_is_found_in_a_wide_range() {
    let switch = model("species X = 1; 0 => X : s + 1e-6*X^2/(1e-12 + X^2); X -> 0 : 0.4");
    for to in [100.0, 1e3, 1e12] {
        let sweep = switch.sweep("s", 0.0, to).unwrap();
        // With x = 1e6·X, the slope 2x/(1 + x²)² of the feedback is 0.4 at a fold.
        let x = 1e6 * sweep.bifurcations[0].state[0];
        assert_close(2.0 * x / (1.0 + x * x).powi(2), 0.4, 1e-8, 0.0);
        assert_points(&sweep, &[(Fold, false, 1e-6 * (0.4 * x - x * x / (1.0 + x * x)))]);
        assert_close(sweep.bifurcations[0].value, 4.18e-8, 1e-3, 0.0);
    }
}

#[test]
fn the_endemic_branch_leaves_the_threshold() {
    let sweep = stored("sis-groups").sweep("b", 0.01, 0.2).unwrap();
    // The threshold is where b times the leading eigenvalue of the contact matrix is the rate of recovery.
    let contacts = nalgebra::DMatrix::from_fn(8, 8, |i, j| 1.0 / (1.0 + i.abs_diff(j) as f64));
    let threshold = 0.1 / contacts.symmetric_eigenvalues().max();
    assert_close(sweep.bifurcations[0].value, threshold, 1e-9, 0.0);
    let [_, endemic] = &sweep.branches[..] else { panic!("{} branches", sweep.branches.len()) };
    assert_eq!([endemic[0].value, endemic.last().unwrap().value], [sweep.bifurcations[0].value, 0.2]);
    assert!(endemic[1..].iter().all(|point| point.stability == Stability::Stable && point.state[8] > 0.0));
}

#[test]
fn a_branch_that_no_seed_meets_is_reached_from_its_crossings() {
    // The drift is not rational, Z never changes, and Y lives only where |p − 0.3| < 1e-3.
    let lines = "param k = 0; X' = 1 - X^1.5; Y' = Y*(1e-6*X - (p - 0.3)^2 - Y); Z -> 0 : k";
    let sweep = model(lines).sweep("p", 0.0, 1.0).unwrap();
    assert_points(&sweep, &[(Transcritical, false, 0.299), (Transcritical, false, 0.301)]);
    assert_eq!(sweep.branches.len(), 2);
}

#[test]
fn a_stiff_branch_is_marginal_only_at_its_bifurcations() {
    let sweep = stored("goldbeter").sweep("vi", 0.0, 0.3).unwrap();
    for point in sweep.branches.concat() {
        assert_eq!(point.stability == Stability::Marginal, point.bifurcation.is_some(), "{point:?}");
        assert_eq!(point.out_of_reach, point.state[1].max(point.state[2]) > 1.005, "{point:?}");
    }
    let table = onestep("sweep tests/models/goldbeter.scheme --vary vi=0..0.3").ok();
    assert!(table.lines().next().unwrap().ends_with(",bifurcation,out_of_reach"));
}

#[test]
fn a_supply_that_underflows_leaves_no_branch_at_zero() {
    for point in model("X' = exp(-p) - X").sweep("p", 0.0, 1000.0).unwrap().branches.concat() {
        assert_close(point.state[0], (-point.value).exp(), 1e-9, 1e-14);
    }
}

#[test]
fn a_logarithmic_range_has_points_in_every_decade() {
    let sweep = onestep("sweep schemes/brusselator.scheme --vary b=1e-4..1e4 --log-range --format json").json();
    let points = sweep["branches"][0]["points"].as_array().unwrap();
    for decade in -4..4 {
        let is_in = |value: f64| value.log10().floor() == f64::from(decade);
        assert!(points.iter().filter(|point| is_in(point["value"].as_f64().unwrap())).count() >= 20);
    }
    assert_close(sweep["bifurcations"][0]["value"].as_f64().unwrap(), 2.0, 1e-9, 0.0);
}
