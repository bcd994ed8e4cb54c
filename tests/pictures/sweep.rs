//! `sweep --plot`.

use crate::svg::{curve, draw};

#[test]
fn stable_branches_are_solid_and_unstable_ones_dashed() {
    // x = r − d is stable below d = 2, where it hands its stability to x = 0.
    let (_, picture) = draw("param r = 2, d = 1\nX -> 2X : r\nX -> 0 : d\n2X -> X : 1", "sweep - --vary d=0..3 --plot");
    let panel = &picture.panels[0];
    assert_eq!(panel.labels, ["d", "X"]);
    panel.assert_passes("stable", "X", curve(0.0, 3.0, |d| (2.0 - d).max(0.0)));
    panel.assert_passes("unstable", "X", curve(0.0, 2.0, |_| 0.0));
    assert!(panel.points("unstable", "X").iter().all(|[d, _]| *d < 2.001));
    assert!(panel.marks("unstable", "").iter().all(|mark| mark.is_dashed));
    assert!(panel.marks("stable", "").iter().all(|mark| !mark.is_dashed));
    panel.assert_passes("transcritical", "X", [[2.0, 0.0]]);
    assert_eq!(panel.marks("note", "")[0].text, "T (2)");
}

#[test]
fn a_fold_joins_two_branches() {
    let (_, picture) = draw("variable x = 1\nparam a = 1\nx' = a - x^2", "sweep - --vary a=-1..4 --plot");
    let panel = &picture.panels[0];
    panel.assert_passes("fold", "x", [[0.0, 0.0]]);
    for (class, sign) in [("stable", 1.0), ("unstable", -1.0)] {
        assert!(curve(0.0, 4.0, |a| sign * a.sqrt()).iter().all(|point| panel.miss(class, "x", *point) < 0.5));
    }
}

#[test]
fn the_hopf_point_of_the_brusselator_is_marked_for_each_species() {
    let (_, picture) = draw("", "sweep schemes/brusselator.scheme --vary b=1..4 --plot");
    picture.panels[0].assert_passes("hopf", "X", [[2.0, 1.0]]);
    picture.panels[1].assert_passes("hopf", "Y", [[2.0, 2.0]]);
    assert_eq!(picture.legend, ["stable", "unstable", "H: Hopf"]);
}

#[test]
fn a_logarithmic_range_gets_a_logarithmic_axis() {
    let (_, picture) = draw("X' = a/(1 + a) - X", "sweep - --vary a=0.01..100 --log-range --plot");
    let panel = &picture.panels[0];
    assert!(panel.rulers[0].is_log && !panel.rulers[1].is_log);
    panel.assert_passes("stable", "X", [0.02, 0.1, 1.0, 10.0, 50.0].map(|a| [a, a / (1.0 + a)]));
}

#[test]
fn a_branch_beyond_a_pole_is_left_out() {
    let (_, picture) = draw("X' = (X - a)*(X - 5)/(X - 3)", "sweep - --vary a=1..2 --plot");
    let panel = &picture.panels[0];
    panel.assert_passes("unstable", "X", curve(1.0, 2.0, |a| a));
    assert!(panel.points("unstable", "X").iter().all(|[_, x]| *x < 3.0));
}

#[test]
fn cycles_are_drawn_by_their_extremes() {
    let scheme = "variable x = 1, y\nlet g = a + x^2 + y^2 - (x^2 + y^2)^2\nx' = g*x - y\ny' = g*y + x";
    let (_, picture) = draw(scheme, "sweep - --vary a=-0.5..0.5 --cycles --show x --plot");
    let [panel] = &picture.panels[..] else { panic!("there is one panel") };
    panel.assert_passes("cycle-fold", "x", [[-0.25, 0.5_f64.sqrt()]]);
    for (class, radius) in [("stable", 0.9_f64), ("stable", -1.1), ("unstable", 0.4), ("unstable", -0.6)] {
        assert!(panel.miss(class, "x", [radius.powi(4) - radius.powi(2), radius]) < 1.0);
    }
}

#[test]
fn two_ranges_give_curves_in_their_plane() {
    let (_, picture) = draw("", "sweep schemes/brusselator.scheme --vary a=0.5..2 --vary b=1..6 --plot");
    assert!(curve(0.5, 2.0, |a| 1.0 + a * a).iter().all(|point| picture.panels[0].miss("hopf", "", *point) < 1.0));
}

const COMPETITION: &str = "species X = 1, Y = 0.5; param a = 0.5, b = 0.5; X' = X*(1 - X - a*Y); Y' = Y*(1 - Y - b*X)";

#[test]
fn unstable_boundary_states_can_be_left_out() {
    // Below a = 1 the two coexist, and every other state is unstable.
    let call = "sweep - --vary a=0..0.9";
    assert!(!draw(COMPETITION, &format!("{call} --plot")).1.panels[0].marks("unstable", "").is_empty());
    let (_, picture) = draw(COMPETITION, &format!("{call} --hide-unstable-boundary --plot"));
    assert!(picture.panels[0].marks("unstable", "").is_empty());
    picture.panels[0].assert_passes("stable", "X", curve(0.0, 0.9, |a| (1.0 - a) / (1.0 - a / 2.0)));
}

#[test]
fn a_bifurcation_of_a_state_that_is_already_unstable_is_marked() {
    // X invades at r = 1, both where Y = 1 and where Y = 0, which Y itself can invade.
    let model = "species X = 1, Y = 1; param r = 1; X' = X*(r - 1 - X); Y' = Y*(1 - Y)";
    let said = crate::common::onestep_on(model, "sweep - --vary r=0..2").stderr;
    let marked: Vec<&str> = said.lines().filter(|line| line.ends_with("of an unstable state")).collect();
    assert!(
        said.matches("transcritical").count() == 2 && matches!(marked[..], [only] if only.contains("Y = 0")),
        "{said}"
    );
}

#[test]
fn the_four_outcomes_of_competition_are_shaded_and_named() {
    let (_, picture) = draw(COMPETITION, "sweep - --vary a=0..2 --vary b=0..2 --plot");
    let names = ["1. stable: X only", "2. stable: Y only", "3. stable: all present", "4. bistable: X only, or Y only"];
    assert_eq!(picture.legend[1..], names);
    for (number, quarter) in ["1", "2", "3", "4"].into_iter().zip([[false, true], [true, false], [false; 2], [true; 2]])
    {
        let corners = picture.panels[0].marks("regime", number)[0].lines.concat();
        let is_within = |corner: &[f64; 2]| {
            corner.iter().zip(quarter).all(|(value, is_above)| (value - 1.0).abs() < 0.02 || (*value > 1.0) == is_above)
        };
        assert!(!corners.is_empty() && corners.iter().all(is_within), "{number}");
    }
}
