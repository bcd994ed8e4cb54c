//! A sweep as CSV, and its bifurcations in words.

use std::fmt::Write;

use super::outline::short;
use crate::analysis::{BifurcationKind, Sweep};

/// One row for each point. Names hold no commas or quotes, so none needs quoting.
pub(crate) fn sweep_csv(sweep: &Sweep) -> String {
    let parameter = if sweep.species.contains(&sweep.parameter) {
        format!("{}(0)", sweep.parameter)
    } else {
        sweep.parameter.clone()
    };
    let marks_reach = sweep.branches.iter().flatten().any(|point| point.out_of_reach);
    let names = [&parameter].into_iter().chain(&sweep.species).map(String::as_str);
    let verdicts = ["largest_real_part", "stability", "branch", "bifurcation", "out_of_reach"];
    let mut text = crate::render::csv::header(&[], names, &verdicts[..4 + usize::from(marks_reach)]);
    for (branch, points) in sweep.branches.iter().enumerate() {
        for point in points {
            for number in [&point.value].into_iter().chain(&point.state).chain([&point.largest_real_part]) {
                let _ = write!(text, "{number:?},");
            }
            let kind = point.bifurcation.map_or("", BifurcationKind::name);
            let reach = if marks_reach { format!(",{}", point.out_of_reach) } else { String::new() };
            let _ = writeln!(text, "{},{branch},{kind}{reach}", point.stability.name());
        }
    }
    text
}

/// A line for each bifurcation, and then the notes.
pub(crate) fn sweep_summary(sweep: &Sweep) -> String {
    let lines = sweep.bifurcations.iter().map(|point| {
        let state: Vec<String> =
            sweep.species.iter().zip(&point.state).map(|(name, value)| format!("{name} = {}", short(*value))).collect();
        let kind = if point.pitchfork { "transcritical (pitchfork)" } else { point.kind.name() };
        let value: f64 = format!("{:.8e}", point.value).parse().unwrap_or(point.value);
        let reach = if point.out_of_reach { ", out of reach" } else { "" };
        format!("{kind} at {} = {value:?}{reach}: {}", sweep.parameter, state.join(", "))
    });
    let none = sweep.bifurcations.is_empty().then(|| "no bifurcation in this range".to_owned());
    lines.chain(none).chain(sweep.notes.iter().map(|note| format!("note: {note}"))).collect::<Vec<_>>().join("\n")
}
