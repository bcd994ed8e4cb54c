//! The titles, ranges and choices of series that the user gives a figure.

use crate::common::assert_close;
use crate::svg::{curve, draw};

const DECAY: &str = "species X = 4; X -> 0 : 1; until 10";
const CHAIN: &str = "species Q = 1; species P{i} = i for i in 1..30; P{i} -> 0 : 1 for i in 1..30; until 1";

#[test]
fn titles_and_ranges_replace_a_figures_own() {
    let options = "--title <Hares&lynxes> --x-label days --y-label -pelts --x-range 1..3 --y-range -1..2";
    let (_, picture) = draw(DECAY, &format!("simulate - --method ode {options} --plot"));
    let panel = &picture.panels[0];
    assert_eq!(panel.labels, ["days", "-pelts"]);
    assert!(picture.texts.contains(&"<Hares&lynxes>".to_owned()));
    let ([left, bottom], [right, top]) = (panel.pixel([1.0, -1.0]), panel.pixel([3.0, 2.0]));
    for (got, edge) in [left, top, right, bottom].into_iter().zip(panel.frame) {
        assert_close(got, edge, 0.0, 0.1);
    }
    panel.assert_passes("path", "X", curve(1.0, 3.0, |t| 4.0 * (-t).exp()));
}

#[test]
fn every_command_with_a_figure_takes_them() {
    let logistic = "species X = 3, Y = 1; param r = 1; X <-> 2X : r, 0.1; X -> Y : 0.2; Y -> 0 : 1; until 2";
    for call in [
        "phase -",
        "sweep - --vary r=1..2",
        "scan - --vary r=1..2 --steps 3",
        "distribution - --of X --method ssa --paths 50 --seed 1",
        "passage - --to X>=5 --method ssa --paths 50 --seed 1",
        "sensitivity -",
    ] {
        let to = if call == "phase -" { "-o" } else { "--plot" };
        let (_, picture) = draw(logistic, &format!("{call} --title Above --x-label Across --y-label Up {to}"));
        for word in ["Above", "Across", "Up"] {
            assert!(picture.texts.iter().any(|text| text.starts_with(word)), "{call}: {:?}", picture.texts);
        }
    }
}

#[test]
fn a_range_that_cannot_be_drawn_is_refused() {
    for (options, phrase) in [
        ("--x-range 3..1", "the lower first"),
        ("--y-range 0..1 --log", "logarithmic"),
        ("--y-range 0..1 --y-range 0..2", "given 2 times"),
    ] {
        let file = tempfile::Builder::new().suffix(".svg").tempfile().unwrap();
        let call = format!("simulate - --method ode {options} --plot {}", file.path().display());
        crate::common::onestep_on(DECAY, &call).fails(2, &[phrase]);
    }
}

#[test]
fn a_pattern_chooses_the_series() {
    let (_, picture) = draw(CHAIN, "simulate - --method ode --show Q,P?0 --plot");
    assert_eq!(picture.legend, ["Q", "P10", "P20", "P30"]);
    crate::common::onestep_on(CHAIN, "simulate - --show R*").fails(2, &["R*"]);
}

#[test]
fn many_members_of_a_family_are_a_heat_map() {
    let (_, picture) = draw(CHAIN, "simulate - --method ode --plot");
    assert_eq!(picture.panels.len(), 2);
    assert!(picture.panels.iter().any(|panel| panel.labels[1] == "i"));
}
