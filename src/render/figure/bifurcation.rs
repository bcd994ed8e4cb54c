//! A bifurcation diagram: the equilibria of each species along a parameter.

use super::axis::{Axis, extremes};
use super::geometry::{Point, between};
use super::layout::{Figure, Swatch};
use super::mark::Mark;
use super::panel::Panel;
use super::series::MOST_PANELS;
use super::style::{Colour, Marker, Stroke};
use super::text::Label;
use crate::analysis::{BifurcationKind, BranchPoint, Stability, Sweep};
use crate::model::Model;

/// With more special points than this, each is labelled by its letters without its value.
const MOST_VALUES: usize = 6;

fn stroke(stability: Stability) -> Stroke {
    match stability {
        Stability::Stable => Stroke::solid(Colour::series(0)).width(2.4),
        Stability::Unstable => Stroke::dashed(Colour::series(1)),
        _ => Stroke::dotted(Colour::GREY),
    }
}

/// Its marker, its letters, and its name in full.
fn symbol(kind: BifurcationKind) -> (Marker, &'static str, &'static str) {
    match kind {
        BifurcationKind::Hopf => (Marker::Disc, "H", "Hopf"),
        BifurcationKind::Fold => (Marker::Triangle, "F", "fold"),
        BifurcationKind::Transcritical => (Marker::Square, "T", "transcritical"),
    }
}

/// A branch in stretches of one stability. A marginal point between two others only ends a stretch.
fn stretches(branch: &[BranchPoint], species: usize) -> Vec<(Stability, Vec<Point>)> {
    let mut stretches: Vec<(Stability, Vec<Point>)> = Vec::new();
    let mut extend = |stability: Stability, from: Point, to: Point| match stretches.last_mut() {
        Some((last_stability, points)) if *last_stability == stability => points.push(to),
        _ => stretches.push((stability, vec![from, to])),
    };
    for pair in branch.windows(2) {
        let [from, to] = [&pair[0], &pair[1]].map(|point| [point.value, point.state[species]]);
        match (pair[0].stability, pair[1].stability) {
            (Stability::Marginal, other) | (other, Stability::Marginal) => extend(other, from, to),
            (first, second) if first == second => extend(first, from, to),
            (first, second) => {
                extend(first, from, between(from, to, 0.5));
                extend(second, between(from, to, 0.5), to);
            }
        }
    }
    stretches
}

/// The same without what lies beyond a pole of a rate.
fn within_reach(sweep: &Sweep) -> Sweep {
    let parts = sweep.branches.iter().flat_map(|branch| branch.split(|point| point.out_of_reach));
    let bifurcations = sweep.bifurcations.iter().filter(|point| !point.out_of_reach).cloned().collect();
    Sweep { branches: parts.map(<[_]>::to_vec).collect(), bifurcations, ..sweep.clone() }
}

/// One panel for each of the first species. Returns how many are left out.
pub(crate) fn bifurcation_diagram(model: &Model, sweep: &Sweep, log: bool) -> (Figure, usize) {
    let (sweep, (from, to)) = (&within_reach(sweep), sweep.range);
    let parameter = Axis::new(Label::typed(model, &sweep.parameter)).log(sweep.logarithmic).over(from, to).tight();
    let mut styles = Vec::new();
    let panel = |(index, label): (usize, Label)| {
        let mut stretches: Vec<_> = sweep.branches.iter().flat_map(|branch| stretches(branch, index)).collect();
        let is_signed = stretches.iter().flat_map(|(_, points)| points).any(|[_, value]| *value < 0.0);
        let (low, high) =
            extremes(stretches.iter().flat_map(|(_, points)| points).map(|[_, value]| *value)).unwrap_or_default();
        let axis = match log && !is_signed {
            true => Axis::new(label).log(true),
            // With room at the top for labels.
            false => Axis::new(label).over(low, high + 0.14 * (high - low)),
        };
        let mut panel = Panel::new(parameter.clone(), axis);
        // Branches overlap where a species is absent, and there the stable one must show.
        stretches.sort_by_key(|(stability, _)| *stability == Stability::Stable);
        for (stability, points) in stretches {
            styles.push(stability);
            // Dashes that lie on one another out of step would add up to a solid line.
            if stability != Stability::Stable {
                panel.add(Mark::line(points.clone(), Stroke::solid(Colour::WHITE).width(2.2)).named("casing", ""));
            }
            panel.add(Mark::line(points, stroke(stability)).named(stability.name(), &sweep.species[index]));
        }
        add_special_points(&mut panel, sweep, index);
        panel
    };
    let panels: Vec<Panel> = Label::species(model).into_iter().enumerate().take(MOST_PANELS).map(panel).collect();
    let left_out = sweep.species.len() - panels.len();
    let mut figure = Figure::stack(&format!("Equilibria along {}", sweep.parameter), panels);
    for stability in [Stability::Stable, Stability::Unstable, Stability::Marginal] {
        if styles.contains(&stability) {
            figure.key(Swatch::Line(stroke(stability)), stability.name());
        }
    }
    if styles.is_empty() {
        figure.key(Swatch::Blank, "no branch of equilibria was found in this range");
    }
    for (marker, letters, name) in sweep.bifurcations.iter().map(|point| symbol(point.kind)) {
        figure.key(Swatch::Marker(marker, Colour::INK), format!("{letters}: {name}"));
    }
    (figure, left_out)
}

fn add_special_points(panel: &mut Panel, sweep: &Sweep, species: usize) {
    let points = || sweep.bifurcations.iter().map(|point| (point, [point.value, point.state[species]]));
    for (point, at) in points() {
        panel
            .add(Mark::marker(at, symbol(point.kind).0, Colour::INK).named(point.kind.name(), &sweep.species[species]));
    }
    let mut noted = Vec::new();
    for (point, at) in points() {
        let mut label = Label::plain(symbol(point.kind).1);
        if species == 0 && sweep.bifurcations.len() <= MOST_VALUES {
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
