//! Starts on a set that the flow keeps to, and that repels its neighbours.

use std::f64::consts::TAU;

use onestep::analysis::AttractorKind;

use crate::common::onestep_on;
use crate::{LORENZ, assert_all_close, model};

const RIVALS: &str = "species x = 2, y = 2; param a = 2; x' = x*(3 - x - a*y); y' = y*(3 - y - a*x)";
/// The stable manifold of the saddle at 0 is y = −x²/3.
const CURVED: &str = "variable x = 3, y = -3; x' = -x; y' = y + x^2 - (y + x^2/3)^3";

#[test]
fn the_axis_of_the_lorenz_system_leads_to_the_origin() {
    let found = model(&LORENZ.replace("x = 1, y = 1", "x, y")).attractor().unwrap();
    assert_eq!((found.kind, &found.max), (AttractorKind::Equilibrium, &vec![0.0; 3]));
    let root = 1201_f64.sqrt();
    assert_all_close(&found.lyapunov_exponents, &[(root - 11.0) / 2.0, -8.0 / 3.0, (-root - 11.0) / 2.0], 1e-9);
    assert!(found.notes[0].contains("unstable"));
}

#[test]
fn a_symmetric_start_ends_at_the_saddle() {
    for (lines, expected) in [
        (RIVALS, &[1.0, 1.0][..]),
        (&RIVALS.replace("x = 2, y = 2", "x = 5, y = 5"), &[1.0, 1.0]),
        ("species x = 2, y = 6; x' = x*(3 - x - 2*y/3); y' = y*(3 - y/3 - 2*x)", &[1.0, 3.0]),
        ("x' = 10/(1 + y^2) - x; y' = 10/(1 + x^2) - y", &[2.0, 2.0]),
        (
            "species X{i} = 0.3 for i in 1..3; X{i}' = X{i}*(5 + X{i} - 2*sum(X{j} for j in 1..3)) for i in 1..3",
            &[1.0; 3],
        ),
    ] {
        let found = model(lines).attractor().unwrap();
        assert_eq!(found.kind, AttractorKind::Equilibrium, "{lines}");
        assert_all_close(&found.max, expected, 1e-9);
        assert!(found.lyapunov_exponents[0] > 0.0, "{lines}");
    }
}

#[test]
fn oscillators_that_start_in_step_stay_so() {
    let pair = "variable x{i} = 0.5, y{i} for i in 1..2; \
        x{i}' = x{i}*(1 - x{i}^2 - y{i}^2) - y{i} + (x{i} - x{3 - i}) for i in 1..2; \
        y{i}' = y{i}*(1 - x{i}^2 - y{i}^2) + x{i} + (y{i} - y{3 - i}) for i in 1..2";
    let found = model(pair).attractor().unwrap();
    assert_eq!(found.kind, AttractorKind::Cycle, "{:?}", found.notes);
    assert_all_close(&[found.period.unwrap(), found.max[0]], &[TAU, 1.0], 1e-7);
}

#[test]
fn on_a_curved_manifold_rounding_is_named() {
    assert!(model(CURVED).attractor().unwrap().notes.concat().contains("Rounding may have decided"));
    let beside = model(&CURVED.replace("y = -3", "y = -2.999")).attractor().unwrap();
    assert_eq!(beside.notes, [""; 0]);
    assert_all_close(&beside.max, &[0.0, 1.0], 1e-9);
}

#[test]
fn a_scan_names_the_points_that_rounding_decides() {
    for (lines, options, place) in [
        (RIVALS, "--vary a=2..3 --steps 3", Some("a = 2")),
        (RIVALS, "--vary x=1..3.5 --steps 26 --transient 80", Some("x = 2")),
        (CURVED, "--vary y=-3.3..-2 --steps 14", Some("y = -3")),
        (RIVALS, "--vary x=1.05..3 --steps 4", None),
        (RIVALS, "--vary a=0.2..0.8", None),
    ] {
        let outcome = onestep_on(lines, &format!("scan - --t-end 100 {options}"));
        assert_eq!(outcome.code, Some(0));
        match place {
            Some(place) => assert!(outcome.stderr.contains(&format!("decided the result at {place}")), "{options}"),
            None => assert!(!outcome.stderr.contains("rounding"), "{options}: {}", outcome.stderr),
        }
    }
}

#[test]
fn equilibria_names_the_same_end() {
    let settled = onestep::Model::parse(RIVALS).unwrap().equilibria().unwrap().settled.unwrap();
    assert!(settled.iter().all(|value| (value - 1.0).abs() < 1e-12), "{settled:?}");
}
