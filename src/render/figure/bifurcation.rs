//! A bifurcation diagram: the equilibria of each species, and the extremes of its cycles, along a parameter.

use super::axis::Axis;
use super::geometry::{Point, between};
use super::layout::{Figure, Swatch};
use super::mark::Mark;
use super::panel::Panel;
use super::scan::varied_label;
use super::style::{Colour, Marker, Stroke};
use super::text::Label;
use crate::analysis::{Bifurcation, BifurcationKind, BranchPoint, Criticality, Stability, Sweep};
use crate::base::{StableSort, extremes};
use crate::model::Model;

/// With more special points than this, those of equilibria have only their letters, and those of cycles only their markers.
const MOST_VALUES: usize = 6;

/// A line of one stability: of equilibria, or of an extreme of cycles.
struct Segment {
    is_cycle: bool,
    stability: Stability,
    points: Vec<Point>,
}

fn stroke(is_cycle: bool, stability: Stability) -> Stroke {
    match (is_cycle, stability) {
        (false, Stability::Stable) => Stroke::solid(Colour::series(0)).width(2.4),
        (false, Stability::Unstable) => Stroke::dashed(Colour::series(1)),
        (true, Stability::Stable) => Stroke::solid(Colour::series(2)).width(1.7),
        (true, Stability::Unstable) => Stroke { dashes: Some("2.5 2"), ..Stroke::solid(Colour::series(3)).width(1.3) },
        _ => Stroke::dotted(Colour::GREY),
    }
}

/// Its marker, its letters, and its name in full.
fn symbol(point: &Bifurcation) -> (Marker, &'static str, &'static str) {
    match (point.kind, point.criticality) {
        (BifurcationKind::Hopf, Some(Criticality::Supercritical)) => (Marker::Disc, "H", "supercritical Hopf"),
        (BifurcationKind::Hopf, Some(Criticality::Subcritical)) => (Marker::Ring, "H", "subcritical Hopf"),
        (BifurcationKind::Hopf, _) => (Marker::HalfDisc, "H", "degenerate Hopf"),
        (BifurcationKind::Fold, _) => (Marker::Triangle, "F", "fold"),
        (BifurcationKind::Transcritical, _) => (Marker::Square, "T", "transcritical"),
        (BifurcationKind::CycleFold, _) => (Marker::OpenTriangle, "FC", "fold of cycles"),
        (BifurcationKind::CycleBranch, _) => (Marker::OpenSquare, "BC", "branching of cycles"),
        (BifurcationKind::PeriodDoubling, _) => (Marker::Diamond, "PD", "period doubling"),
        (BifurcationKind::Torus, _) => (Marker::Cross, "TR", "torus"),
    }
}

/// A branch in segments of one stability. A marginal point between two others only ends a segment.
fn segments(is_cycle: bool, branch: impl Iterator<Item = (Stability, Point)>) -> Vec<Segment> {
    let mut segments: Vec<Segment> = Vec::new();
    let mut extend = |stability: Stability, from: Point, to: Point| match segments.last_mut() {
        Some(last) if last.stability == stability => last.points.push(to),
        _ => segments.push(Segment { is_cycle, stability, points: vec![from, to] }),
    };
    for pair in Vec::from_iter(branch).windows(2) {
        let (from, to) = (pair[0].1, pair[1].1);
        match (pair[0].0, pair[1].0) {
            (Stability::Marginal, other) | (other, Stability::Marginal) => extend(other, from, to),
            (first, second) if first == second => extend(first, from, to),
            (first, second) => {
                extend(first, from, between(from, to, 0.5));
                extend(second, between(from, to, 0.5), to);
            }
        }
    }
    segments
}

fn segments_of(sweep: &Sweep, species: usize) -> Vec<Segment> {
    let mut all = Vec::new();
    for branch in &sweep.branches {
        all.extend(segments(false, branch.iter().map(|point| (point.stability, [point.value, point.state[species]]))));
    }
    for branch in &sweep.cycles {
        all.extend(segments(true, branch.iter().map(|cycle| (cycle.stability, [cycle.value, cycle.min[species]]))));
        all.extend(segments(true, branch.iter().map(|cycle| (cycle.stability, [cycle.value, cycle.max[species]]))));
    }
    // Branches overlap where a species is absent, and there the stable one must show.
    all.stable_sort_by_key(|segment| (segment.stability == Stability::Stable, !segment.is_cycle));
    all
}

/// The same without what lies beyond a pole of a rate, and perhaps without unstable states in which a species is absent.
fn kept(sweep: &Sweep, hides_boundary: bool) -> Sweep {
    let is_hidden = |state: &[f64], is_unstable: bool| hides_boundary && is_unstable && state.contains(&0.0);
    let is_left_out =
        |point: &BranchPoint| point.out_of_reach || is_hidden(&point.state, point.stability == Stability::Unstable);
    let parts = sweep.branches.iter().flat_map(|branch| branch.split(is_left_out));
    let is_kept =
        |point: &&Bifurcation| !point.out_of_reach && !is_hidden(&point.state, sweep.is_of_unstable_state(point));
    let bifurcations = sweep.bifurcations.iter().filter(is_kept).cloned().collect();
    Sweep { branches: parts.map(<[_]>::to_vec).collect(), bifurcations, ..sweep.clone() }
}

/// One panel for each of the species that are `shown`.
pub(crate) fn bifurcation_diagram(
    model: &Model,
    sweep: &Sweep,
    shown: &[usize],
    hides_boundary: bool,
    log: bool,
) -> Figure {
    let (sweep, (from, to), labels) = (&kept(sweep, hides_boundary), sweep.range, Label::species(model));
    let parameter = Axis::new(varied_label(model, &sweep.parameter)).log(sweep.logarithmic).over(from, to).tight();
    let mut styles = Vec::new();
    let panel = |&index: &usize| {
        let segments = segments_of(sweep, index);
        let (low, high) =
            extremes(segments.iter().flat_map(|segment| &segment.points).map(|[_, value]| *value)).unwrap_or_default();
        let axis = Axis::new(labels[index].clone());
        // A linear axis has room at the top for labels.
        let axis = if log && low >= 0.0 { axis.log(true) } else { axis.over(low, high + 0.14 * (high - low)) };
        let mut panel = Panel::new(parameter.clone(), axis);
        for Segment { is_cycle, stability, points } in segments {
            styles.push((is_cycle, stability));
            // Dashes that lie on one another out of step would add up to a solid line.
            if stability != Stability::Stable {
                let width = if is_cycle { 1.3 } else { 2.2 };
                panel.add(Mark::line(points.clone(), Stroke::solid(Colour::WHITE).width(width)).named("casing", ""));
            }
            panel.add(
                Mark::line(points, stroke(is_cycle, stability))
                    .named(class(is_cycle, stability), &sweep.species[index]),
            );
        }
        add_special_points(&mut panel, sweep, index, index == shown[0]);
        panel
    };
    let panels: Vec<Panel> = shown.iter().map(panel).collect();
    let subject = if sweep.cycles.is_empty() { "Equilibria" } else { "Equilibria and cycles" };
    let mut figure = Figure::stack(&format!("{subject} along {}", sweep.parameter), panels);
    for is_cycle in [false, true] {
        let stabilities = [Stability::Stable, Stability::Unstable, Stability::Marginal].into_iter();
        for stability in stabilities.filter(|stability| styles.contains(&(is_cycle, *stability))) {
            let noun = if is_cycle || sweep.cycles.is_empty() { "" } else { " equilibrium" };
            figure.key(Swatch::Line(stroke(is_cycle, stability)), format!("{}{noun}", class(is_cycle, stability)));
        }
    }
    if styles.is_empty() {
        figure.key(Swatch::Blank, "no branch of equilibria was found in this range");
    } else if !sweep.cycles.is_empty() {
        figure.break_legend();
    }
    // If no cycles are drawn and every Hopf point is supercritical, the legend says only "Hopf".
    let mut criticalities = sweep.bifurcations.iter().filter_map(|point| point.criticality);
    let is_usual = sweep.cycles.is_empty() && criticalities.all(|side| side == Criticality::Supercritical);
    for (marker, letters, name) in sweep.bifurcations.iter().map(symbol) {
        let name = if is_usual { name.trim_start_matches("supercritical ") } else { name };
        figure.key(Swatch::Marker(marker, Colour::INK), format!("{letters}: {name}"));
    }
    figure
}

fn class(is_cycle: bool, stability: Stability) -> &'static str {
    match (is_cycle, stability) {
        (false, _) => stability.name(),
        (true, Stability::Stable) => "stable cycle",
        (true, Stability::Unstable) => "unstable cycle",
        (true, _) => "neutral cycle",
    }
}

/// That of a cycle is marked at its greatest value.
fn add_special_points(panel: &mut Panel, sweep: &Sweep, species: usize, is_first: bool) {
    let height = |point: &Bifurcation| point.cycle.as_ref().map_or(&point.state, |cycle| &cycle.max)[species];
    let points = || sweep.bifurcations.iter().map(|point| (point, [point.value, height(point)]));
    for (point, at) in points() {
        panel.add(Mark::marker(at, symbol(point).0, Colour::INK).named(point.kind.name(), &sweep.species[species]));
    }
    let (mut noted, is_crowded) = (Vec::new(), sweep.bifurcations.len() > MOST_VALUES);
    for (point, at) in points().filter(|(point, _)| !is_crowded || point.cycle.is_none()) {
        let mut label = Label::plain(symbol(point).1);
        if is_first && !is_crowded {
            label = label + " (" + Label::number(point.value, 4) + ")";
        }
        // Points of different branches can coincide in one species.
        let key = (label.clone(), at.map(|coordinate| coordinate as f32));
        if !noted.contains(&key) {
            noted.push(key);
            panel.add(Mark::note(at, label));
        }
    }
}
