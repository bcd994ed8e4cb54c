//! The curves of bifurcations in the plane of two parameters.

use super::axis::Axis;
use super::layout::{Figure, Grid, Swatch};
use super::mark::Mark;
use super::panel::Panel;
use super::scan::varied_label;
use super::style::{Colour, Marker, Stroke};
use super::text::Label;
use crate::analysis::regimes::{CELLS, Regime, Region};
use crate::analysis::{BifurcationCurves, BifurcationKind, CodimensionTwoKind, Criticality, CurvePoint};
use crate::base::{StableSort, extremes};
use crate::model::Model;

/// A stretch that is shorter than this share of the picture is not in the legend.
const SHORTEST: f64 = 3e-3;

/// The stroke and the words for the step between two points.
fn style(kind: BifurcationKind, ends: &[CurvePoint]) -> (Stroke, String) {
    let is = |criticality| ends.iter().any(|end| end.criticality == Some(criticality));
    let (colour, dashes, words) = match kind {
        BifurcationKind::Hopf if is(Criticality::Subcritical) => (1, Some("6 3"), "subcritical Hopf"),
        BifurcationKind::Hopf if is(Criticality::Supercritical) => (1, None, "supercritical Hopf"),
        BifurcationKind::Hopf => (1, Some("1.8 3"), "degenerate Hopf"),
        BifurcationKind::Fold => (0, None, "fold"),
        _ => (2, Some("9 2.5 2 2.5"), "transcritical"),
    };
    let stroke = Stroke { dashes, ..Stroke::solid(Colour::series(colour)) };
    match ends.iter().any(|end| end.changes_stability) {
        true => (stroke.width(2.2), words.to_owned()),
        false => (stroke.width(0.8), format!("{words}, of an unstable state")),
    }
}

fn symbol(kind: CodimensionTwoKind) -> (Marker, &'static str, &'static str) {
    match kind {
        CodimensionTwoKind::Cusp => (Marker::Triangle, "CP", "cusp"),
        CodimensionTwoKind::BogdanovTakens => (Marker::Square, "BT", "Bogdanov–Takens"),
        CodimensionTwoKind::Bautin => (Marker::Disc, "GH", "Bautin"),
        CodimensionTwoKind::ZeroHopf => (Marker::Diamond, "ZH", "zero–Hopf"),
        CodimensionTwoKind::DoubleHopf => (Marker::Cross, "HH", "double Hopf"),
    }
}

/// The stable equilibria in words.
fn regime_name(regime: &Regime, names: &[Label]) -> Label {
    let state = |present: &Vec<usize>| match present.len() {
        0 => "extinction".into(),
        count if count == names.len() => "all present".into(),
        _ => Label::join(present.iter().map(|at| names[*at].clone()), ", ") + " only",
    };
    let word = match regime.len() {
        0 => return "no stable equilibrium".into(),
        1 => "stable: ",
        2 => "bistable: ",
        _ => "multistable: ",
    };
    let mut kinds = regime.clone();
    kinds.dedup();
    Label::plain(word) + Label::join(kinds.iter().map(state), ", or ")
}

/// Shades each region, and gives the legend and the numbers that name them.
fn shade(
    panel: &mut Panel,
    model: &Model,
    found: &BifurcationCurves,
    regions: &[Region],
) -> (Vec<(Swatch, Label)>, Vec<Mark>) {
    let mut regimes: Vec<&Regime> = regions.iter().map(|region| &region.regime).collect();
    regimes.sort_by_key(|regime| (regime.is_empty(), regime.len(), regime.concat().len(), *regime));
    regimes.dedup();
    let colour = |at: usize| Colour::WHITE.towards(Colour::one_of(at, regimes.len()), 0.22);
    let mut letters = Vec::new();
    for Region { regime, centre, cells } in regions {
        let (at, mut cells) = (regimes.iter().position(|own| *own == regime).unwrap_or(0), cells.clone());
        cells.sort_unstable();
        let corner = |cell: usize, past: usize| {
            [found.value_at(0, (cell / CELLS + past) as f64), found.value_at(1, (cell % CELLS + past) as f64)]
        };
        let runs = cells
            .chunk_by(|a, b| a + 1 == *b && b % CELLS > 0)
            .map(|run| [corner(run[0], 0), corner(run[run.len() - 1], 1)]);
        panel.add(Mark::cells(vec![(colour(at), runs.collect())]).named("regime", &(at + 1).to_string()));
        letters.push(Mark::caption(found.middle_of(*centre), (at + 1).to_string().into()));
    }
    let names = Label::species(model);
    let key = |(at, regime): (usize, &&Regime)| {
        (Swatch::Area(colour(at)), Label::from(format!("{}. ", at + 1)) + regime_name(regime, &names))
    };
    (regimes.iter().enumerate().map(key).collect(), letters)
}

pub(crate) fn curves_figure(model: &Model, found: &BifurcationCurves, regions: &[Region]) -> Figure {
    let [across, up] = [0, 1].map(|at| {
        let (low, high) = found.ranges[at];
        Axis::new(varied_label(model, &found.parameters[at])).log(found.logarithmic[at]).over(low, high).tight()
    });
    let (mut panel, mut keys) = (Panel::new(across, up), Vec::new());
    let (regimes, numbers) = shade(&mut panel, model, found, regions);
    for curve in &found.curves {
        let steps: Vec<_> = curve.points.windows(2).map(|ends| (style(curve.kind, ends), ends)).collect();
        for stretch in steps.chunk_by(|a, b| a.0 == b.0) {
            let ((stroke, words), first) = &stretch[0];
            let line = [first[0].values].into_iter().chain(stretch.iter().map(|(_, ends)| ends[1].values));
            let line: Vec<_> = line.collect();
            let shows = |at: usize| {
                let (ends, (low, high)) =
                    (extremes(line.iter().map(|point| point[at])).unwrap_or_default(), found.ranges[at]);
                if found.logarithmic[at] {
                    ends.1 / ends.0 > (high / low).powf(SHORTEST)
                } else {
                    ends.1 - ends.0 > SHORTEST * (high - low)
                }
            };
            keys.extend((0..2).any(shows).then(|| (Swatch::Line(*stroke), words.clone())));
            panel.add(Mark::line(line, *stroke).named(curve.kind.name(), ""));
        }
    }
    keys.stable_sort_by(|a, b| a.1.cmp(&b.1));
    for point in &found.points {
        let (marker, letters, name) = symbol(point.kind);
        panel.add(Mark::marker(point.values, marker, Colour::INK).named(point.kind.name(), ""));
        keys.push((Swatch::Marker(marker, Colour::INK), format!("{letters}: {name}")));
    }
    numbers.into_iter().for_each(|number| panel.add(number));
    for point in &found.points {
        panel.add(Mark::note(point.values, Label::plain(symbol(point.kind).1)));
    }
    let description = format!("Bifurcations in the plane of {}", found.parameters.join(" and "));
    keys.extend(keys.is_empty().then(|| (Swatch::Blank, "no bifurcation was found in this region".to_owned())));
    let mut figure = Figure::new(&description, vec![Grid::column(vec![panel], [460.0, 380.0])]).with_keys(keys);
    figure.break_legend();
    figure.with_keys(regimes)
}
