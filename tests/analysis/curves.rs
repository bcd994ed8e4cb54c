//! Bifurcations in the plane of two parameters.

use onestep::analysis::BifurcationKind::{self, Fold, Hopf, Transcritical};
use onestep::analysis::{BifurcationCurves, CodimensionTwoKind, Criticality, Vary};

use crate::common::assert_close;
use crate::{ROSENZWEIG_MACARTHUR, model, rotation};

fn around_zero(lines: &str) -> BifurcationCurves {
    let model = model(&format!("{lines}; param a = 0, b = 0"));
    model.bifurcation_curves(&Vary::new("a", -1.0, 1.5), &Vary::new("b", -1.0, 1.2)).unwrap()
}

/// Asserts that there is one curve of this kind, on which `residual` is zero.
#[track_caller]
fn assert_curve(found: &BifurcationCurves, kind: BifurcationKind, residual: impl Fn([f64; 2]) -> f64) {
    let curves: Vec<_> = found.curves.iter().filter(|curve| curve.kind == kind).collect();
    assert_eq!(curves.len(), 1);
    assert!(curves[0].points.len() > 10);
    curves[0].points.iter().for_each(|point| assert_close(residual(point.values), 0.0, 0.0, 1e-7));
}

#[track_caller]
fn assert_origin_is(found: &BifurcationCurves, kind: CodimensionTwoKind) {
    let [point] = &found.points[..] else { panic!("{:?}", found.points) };
    assert_eq!(point.kind, kind);
    assert_close(point.values[0].hypot(point.values[1]), 0.0, 0.0, 1e-6);
    assert_eq!(found.notes, [""; 0]);
}

#[test]
fn rosenzweig_macarthur_has_a_curve_of_invasion_and_one_of_hopf_points() {
    let found = model(ROSENZWEIG_MACARTHUR).bifurcation_curves(&Vary::new("K", 0.1, 6.0), &Vary::new("m", 0.02, 0.48));
    let (found, prey) = (found.unwrap(), |m: f64| m / (0.5 - m));
    assert_curve(&found, Transcritical, |[capacity, m]| capacity - prey(m));
    assert_curve(&found, Hopf, |[capacity, m]| capacity - 1.0 - 2.0 * prey(m));
}

#[test]
fn two_folds_meet_in_a_cusp() {
    let found = around_zero("variable x; x' = a + b*x - x^3");
    assert_curve(&found, Fold, |[a, b]| 4.0 * b.powi(3) - 27.0 * a * a);
    assert_origin_is(&found, CodimensionTwoKind::Cusp);
}

#[test]
fn hopf_points_end_on_a_fold() {
    let found = around_zero("variable x, y; x' = y; y' = a + b*x + x^2 - x*y");
    assert_curve(&found, Fold, |[a, b]| b * b - 4.0 * a);
    assert_curve(&found, Hopf, |[a, b]| a.abs() + b.max(0.0));
    assert_origin_is(&found, CodimensionTwoKind::BogdanovTakens);
}

#[test]
fn the_special_points_of_a_curve_are_found_in_any_ranges() {
    let bazykin = model(
        "species x = 1, y = 1; param al = 0.3, de = 0.2; x' = x - x*y/(1 + al*x) - x^2/100; y' = -y + x*y/(1 + al*x) - de*y^2",
    );
    // The zeros of the drift, the trace and the determinant, by SciPy.
    for most in [0.3, 3.0, 100.0] {
        let found = bazykin.bifurcation_curves(&Vary::new("al", 0.0, 1.0), &Vary::new("de", 0.0, most)).unwrap();
        for place in [[0.860704459, 0.006058794], [0.453624328, 0.175127593]] {
            let is_there = |values: [f64; 2]| (0..2).all(|at| (values[at] / place[at] - 1.0).abs() < 1e-5);
            let takens = found.points.iter().filter(|point| point.kind == CodimensionTwoKind::BogdanovTakens);
            assert_eq!(takens.filter(|point| is_there(point.values)).count(), 1, "{most}: {:?}", found.points);
            let mut hopf = found.curves.iter().filter(|curve| curve.kind == Hopf).flat_map(|curve| &curve.points);
            assert!(hopf.any(|point| is_there(point.values)), "{most}");
        }
    }
}

#[test]
fn further_eigenvalues_cross_at_zero_hopf_and_double_hopf_points() {
    let found = around_zero(&(rotation("b + z - q", "1") + "; variable z; z' = a + z^2"));
    assert_origin_is(&found, CodimensionTwoKind::ZeroHopf);
    let second = "; variable u, v; u' = u*(b - u^2 - v^2) - 3*v; v' = v*(b - u^2 - v^2) + 3*u";
    assert_origin_is(&around_zero(&(rotation("a - q", "1") + second)), CodimensionTwoKind::DoubleHopf);
}

#[test]
fn a_short_fold_curve_is_found_from_the_transcritical_one_that_it_leaves() {
    // The folds have x = g/2 and a = −g²/4, where g is positive: for b within 0.03 of 0.3.
    let found = around_zero("species x = 1; x' = x*(a + 100*(0.03^2 - (b - 0.3)^2)*x - x^2)");
    assert_curve(&found, Fold, |[a, b]| a + (100.0 * (0.0009 - (b - 0.3).powi(2))).powi(2) / 4.0);
}

#[test]
fn criticality_changes_at_a_bautin_point() {
    let found = around_zero(&rotation("a + b*q - q^2", "1"));
    assert_curve(&found, Hopf, |[a, _]| a);
    assert_origin_is(&found, CodimensionTwoKind::Bautin);
    for point in found.curves[0].points.iter().filter(|point| point.values[1].abs() > 1e-4) {
        let side = if point.values[1] < 0.0 { Criticality::Supercritical } else { Criticality::Subcritical };
        assert_eq!(point.criticality, Some(side));
    }
}

#[test]
fn a_pitchfork_is_followed_too() {
    assert_curve(&around_zero("variable x; x' = (a - b^2)*x - x^3"), Transcritical, |[a, b]| a - b * b);
}

#[test]
fn glycolysis_has_one_hopf_curve_and_no_special_point_in_its_singular_corner() {
    let selkov = model("x' = -x + a*y + x^2*y; y' = b - a*y - x^2*y; param a = 0.1, b = 0.5");
    let found = selkov.bifurcation_curves(&Vary::new("a", 0.0, 0.14), &Vary::new("b", 0.0, 1.2)).unwrap();
    assert_curve(&found, Hopf, |[a, b]| b.powi(4) + (2.0 * a - 1.0) * b * b + a + a * a);
    assert!(found.points.is_empty());
}
