//! A counter that nothing reads changes no other answer.

use onestep::analysis::{AttractorKind, BifurcationKind, Permanence, Stability};

use crate::common::{assert_close, onestep_on};
use crate::{ROSENZWEIG_MACARTHUR, assert_all_close, equilibria, model};

/// The endemic state has S = 0.4 and I = 0.2.
const SIRS: &str = "species S = 0.99, I = 0.01, R; param b = 0.5; S + I -> 2I + C : b; I -> R : 0.2; R -> S : 0.1";

fn reproduction(lines: &str) -> f64 {
    model(lines).reproduction_number(&[]).unwrap().value.unwrap()
}

#[test]
fn the_reproduction_number_is_the_same() {
    for (counted, end) in [("I", "R"), ("I + C", "R"), ("I + C", "R + D"), ("I + C + 2D", "R")] {
        let lines = format!("species S = .99, I = .01; S + I -> E + I : .5; E -> {counted} : .3; I -> {end} : .2");
        assert_close(reproduction(&lines), 2.5, 1e-12, 0.0);
    }
    // The next-generation matrix is [[1, 1], [1, 1]]·0.5·0.5/0.2.
    let groups = "species S{i} = 0.5, I{i} = 0 for i in 1..2; S{i} + I{j} -> E{i} + I{j} : 0.5 for i in 1..2, j in 1..2; \
        E{i} -> I{i} + C{i} : 0.3 for i in 1..2; I{i} -> R{i} : 0.2 for i in 1..2";
    assert_close(reproduction(groups), 2.5, 1e-12, 0.0);
    assert_close(reproduction("0 -> S + B : 1; S -> 0 : 1; S + I -> 2I : 0.5; I -> 0 : 0.2"), 2.5, 1e-12, 0.0);
}

#[test]
fn an_equilibrium_at_which_it_grows_is_listed() {
    let found = equilibria(SIRS);
    assert!(found.complete);
    assert_eq!(
        Vec::from_iter(found.points.iter().map(|point| point.stability)),
        [Stability::Stable, Stability::Unstable]
    );
    assert_all_close(&found.points[0].state[..3], &[0.4, 0.2, 0.4], 1e-12);
    assert_eq!((found.points[0].state[3], found.points[0].eigenvalues.len()), (f64::INFINITY, 2));
    assert_eq!(found.settled.as_ref(), Some(&found.points[0].state));
    assert_eq!(model(SIRS).symbolic_equilibria().unwrap().closed_forms.len(), 2);
}

#[test]
fn one_that_stops_has_its_limit() {
    let found = equilibria("species X = 4; X -> C : 1; X -> 0 : 3");
    assert_eq!(found.points[0].stability, Stability::Stable);
    assert_all_close(&found.settled.unwrap(), &[0.0, 1.0], 1e-5);
}

#[test]
fn permanence_is_the_same() {
    let found = equilibria("species X = 1, Y = 1; X' = X*(3 - 2*X - Y); Y' = Y*(3 - X - 2*Y); C' = X");
    assert_eq!((found.permanence, found.points.len()), (Permanence::Permanent, 4));
}

#[test]
fn a_sweep_has_the_same_bifurcations() {
    let [threshold] = &model(SIRS).sweep("b", 0.05, 1.0).unwrap().bifurcations[..] else { panic!() };
    assert_close(threshold.value, 0.2, 1e-9, 0.0);
    let found = model(&format!("{ROSENZWEIG_MACARTHUR}; C' = N*P")).sweep("K", 1.0, 4.0).unwrap();
    let hopf = found.bifurcations.iter().find(|point| point.kind == BifurcationKind::Hopf).unwrap();
    assert_close(hopf.value, 7.0 / 3.0, 1e-9, 0.0);
}

#[test]
fn a_scan_has_the_same_exponent() {
    let found = onestep_on("species X = 1; X' = a - 2*X; C' = X", "scan - --vary a=1..2 --steps 2 --lyapunov").csv();
    assert_all_close(&found.column("lyapunov"), &[-2.0; 2], 1e-6);
}

#[test]
fn the_attractor_is_the_same() {
    let found = model(SIRS).attractor().unwrap();
    assert_eq!((found.kind, found.max[3]), (AttractorKind::Equilibrium, f64::INFINITY));
    assert_all_close(&found.max[..3], &[0.4, 0.2, 0.4], 1e-9);
    let found = model(&format!("{ROSENZWEIG_MACARTHUR}; C' = N*P")).attractor().unwrap();
    assert_eq!(found.kind, AttractorKind::Cycle);
    assert_close(found.period.unwrap(), 24.94629342, 1e-7, 0.0);
}
