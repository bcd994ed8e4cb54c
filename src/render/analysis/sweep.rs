//! A sweep as CSV and JSON, and its bifurcations in words.

use serde_json::{Value, json};

use super::attractor::pairs;
use super::outline::short;
use crate::analysis::{Bifurcation, BifurcationKind, BranchPoint, Criticality, CyclePoint, Sweep};
use crate::render::csv::{header, numbers};
use crate::render::json::{by_name, document};

/// What varies, or `X(0)` for the start of a species.
pub(super) fn column_name(parameter: &String, species: &[String]) -> String {
    if species.contains(parameter) { format!("{parameter}(0)") } else { parameter.clone() }
}

/// One row for each point. With cycles, every row ends in a period and the extremes, and an equilibrium's period is NaN.
pub(crate) fn sweep_csv(sweep: &Sweep) -> String {
    let parameter = column_name(&sweep.parameter, &sweep.species);
    let marks_reach = sweep.branches.iter().flatten().any(|point| point.out_of_reach);
    let extremes = sweep.species.iter().flat_map(|name| [format!("{name}_min"), format!("{name}_max")]);
    let mut after = vec!["largest_real_part", "stability", "branch", "bifurcation"];
    after.extend(marks_reach.then_some("out_of_reach"));
    let of_cycles: Vec<String> =
        ["period".to_owned()].into_iter().chain(extremes).filter(|_| !sweep.cycles.is_empty()).collect();
    after.extend(of_cycles.iter().map(String::as_str));
    let mut text = header(&[], [&parameter].into_iter().chain(&sweep.species).map(String::as_str), &after);
    let mut row = |branch: usize, point: &BranchPoint, period: f64, [min, max]: [&[f64]; 2]| {
        text += &numbers([point.value].into_iter().chain(point.state.iter().copied()).chain([point.largest_real_part]));
        text +=
            &format!(",{},{branch},{}", point.stability.name(), point.bifurcation.map_or("", BifurcationKind::name));
        if marks_reach {
            text += &format!(",{}", point.out_of_reach);
        }
        if !of_cycles.is_empty() {
            text += &format!(",{period:?},{}", numbers(min.iter().zip(max).flat_map(|(min, max)| [*min, *max])));
        }
        text.push('\n');
    };
    for (branch, points) in sweep.branches.iter().enumerate() {
        for point in points {
            row(branch, point, f64::NAN, [&point.state; 2]);
        }
    }
    for (branch, cycles) in (sweep.branches.len()..).zip(&sweep.cycles) {
        for cycle in cycles {
            let CyclePoint { value, stability, bifurcation, largest_exponent: largest_real_part, .. } = *cycle;
            let point = BranchPoint {
                value,
                state: cycle.state.clone(),
                stability,
                largest_real_part,
                bifurcation,
                out_of_reach: false,
            };
            row(branch, &point, cycle.period, [&cycle.min, &cycle.max]);
        }
    }
    text
}

pub(crate) fn sweep_json(sweep: &Sweep) -> String {
    let with_cycle = |mut entry: Value, cycle: &CyclePoint| {
        entry["period"] = json!(cycle.period);
        entry["min"] = by_name(&sweep.species, cycle.min.clone());
        entry["max"] = by_name(&sweep.species, cycle.max.clone());
        entry["floquet"] = json!(pairs(&cycle.floquet));
        entry
    };
    let bifurcations = sweep.bifurcations.iter().map(|point| {
        let mut entry = json!({"kind": point.kind.name(), "value": point.value, "state": point.state, "out_of_reach": point.out_of_reach});
        match (point.kind, &point.cycle) {
            (_, Some(cycle)) => entry = with_cycle(entry, cycle),
            (BifurcationKind::Hopf, _) => {
                entry["frequency"] = json!(point.frequency);
                entry["criticality"] = json!(point.criticality.map(Criticality::name));
                entry["lyapunov_coefficient"] = json!(point.lyapunov_coefficient);
            }
            (BifurcationKind::Transcritical, _) => entry["pitchfork"] = json!(point.pitchfork),
            _ => {}
        }
        entry
    });
    let branches = sweep.branches.iter().map(|points| {
        let point = |point: &BranchPoint| json!({"value": point.value, "state": point.state, "stability": point.stability.name(), "largest_real_part": point.largest_real_part, "out_of_reach": point.out_of_reach});
        json!({"points": points.iter().map(point).collect::<Value>()})
    });
    let cycles = sweep.cycles.iter().map(|cycles| {
        let point = |cycle: &CyclePoint| {
            with_cycle(json!({"value": cycle.value, "state": cycle.state, "stability": cycle.stability.name()}), cycle)
        };
        json!({"points": cycles.iter().map(point).collect::<Value>()})
    });
    document(&json!({
        "format": 1,
        "species": sweep.species,
        "parameter": sweep.parameter,
        "range": [sweep.range.0, sweep.range.1],
        "logarithmic": sweep.logarithmic,
        "bifurcations": bifurcations.collect::<Value>(),
        "branches": branches.collect::<Value>(),
        "cycles": cycles.collect::<Value>(),
        "notes": sweep.notes,
    }))
}

/// A line for each bifurcation, and then the notes.
pub(crate) fn sweep_summary(sweep: &Sweep) -> String {
    let line = |point: &Bifurcation| {
        let values = sweep.species.iter().enumerate().map(|(at, name)| match &point.cycle {
            Some(cycle) => format!("{name} from {} to {}", short(cycle.min[at]), short(cycle.max[at])),
            None => format!("{name} = {}", short(point.state[at])),
        });
        let period = point.cycle.as_ref().map(|cycle| format!("period {}", short(cycle.period)));
        let kind = if point.pitchfork { "transcritical (pitchfork)" } else { point.kind.name() };
        let value = crate::base::digits::rounded(point.value, 9);
        let reach = if point.out_of_reach { ", out of reach" } else { "" };
        let criticality =
            point.criticality.map_or_else(String::new, |criticality| format!(" ({})", criticality.name()));
        let unstable = if sweep.is_of_unstable_state(point) { ", of an unstable state" } else { "" };
        format!(
            "{kind} at {} = {value:?}{reach}: {}{criticality}{unstable}",
            sweep.parameter,
            Vec::from_iter(period.into_iter().chain(values)).join(", ")
        )
    };
    let none = sweep.bifurcations.is_empty().then(|| "no bifurcation in this range".to_owned());
    let notes = sweep.notes.iter().map(|note| format!("note: {note}"));
    sweep.bifurcations.iter().map(line).chain(none).chain(notes).collect::<Vec<_>>().join("\n")
}
