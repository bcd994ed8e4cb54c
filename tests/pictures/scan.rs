//! `scan --plot` and `attractor --plot`.

use crate::svg::{curve, draw};

#[test]
fn one_range_gives_a_curve_of_the_chosen_statistic() {
    let call = "scan - --vary k=0.01..10:log --steps 301 --statistic final --show Y --plot";
    let (_, picture) = draw("species X = 1\nuntil 1\nX -> Y : k", call);
    let [panel] = &picture.panels[..] else { panic!("there is one panel") };
    assert!(panel.rulers[0].is_log && panel.marks("final", "X").is_empty());
    panel.assert_passes("final", "Y", [0.1_f64, 1.0, 10.0].map(|k| [k, 1.0 - (-k).exp()]));
}

#[test]
fn a_cycle_is_drawn_over_one_period_and_in_the_plane() {
    let (_, picture) = draw("variable x = 2, y\nx' = -y\ny' = x", "attractor - --plot");
    let (plane, angles) = (picture.panel("orbit", ""), curve(0.0, 6.0, |_| 0.0));
    assert!(angles.iter().all(|[angle, _]| plane.miss("orbit", "", [2.0 * angle.cos(), 2.0 * angle.sin()]) < 0.5));
}

#[test]
fn a_sampled_share_has_two_standard_errors() {
    let model = "species X = 1; param d = 1; X -> 0 : d; until 1";
    let (outcome, picture) =
        draw(model, "scan - --vary d=0.5..1 --steps 2 --method ssa --paths 100 --seed 1 --statistic extinct --plot");
    let table = outcome.csv();
    for (d, share) in table.column("d").into_iter().zip(table.column("X_extinct")) {
        let error = 2.0 * (share * (1.0 - share) / 100.0).sqrt();
        let is_end =
            |y: f64| picture.panels[0].points("error", "").iter().any(|end| (end[0] - d).hypot(end[1] - y) < 2e-3);
        assert!(is_end(share - error) && is_end(share + error));
    }
}
