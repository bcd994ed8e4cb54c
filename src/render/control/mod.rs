//! A control solution as text, JSON, CSV, a picture or a scheme.

mod figure;

pub(crate) use figure::figure;

use serde_json::{Map, json};

use super::csv::time_series;
use super::json::{by_name, document};
use super::scheme::{Equations, scheme};
use super::table::aligned;
use crate::control::Solution;
use crate::model::Model;

/// Rows of the table of controls in the text.
const SAMPLES: usize = 20;

fn short(value: f64) -> String {
    crate::base::digits::significant(value, 6)
}

fn law(solution: &Solution) -> String {
    match solution.segments {
        1 => solution.law.name().to_owned(),
        segments => format!("{}, {segments} segments", solution.law.name()),
    }
}

pub(crate) fn text(solution: &Solution) -> String {
    let has_target = solution.target.iter().any(Option::is_some);
    let gain = solution.gain();
    let (word, value) = gain.map_or(("cost", solution.cost), |gain| ("gain", gain));
    let verdict = match (solution.reached, has_target) {
        (true, true) => "Target reached.",
        (true, false) if gain.is_some() => "There is no target: only the gain was maximised.",
        (true, false) => "There is no target: only the cost was minimised.",
        (false, _) => "Target not reached. This is the nearest attempt that was found, and no solution.",
    };
    let mut text = format!("{verdict}\nLaw: {}\n", law(solution));
    let sampling = solution.sampling.as_ref();
    text += &match sampling {
        Some(sampling) => format!(
            "Expected {word}: {} ± {}, on {} fresh paths\n",
            short(value),
            short(sampling.cost_error),
            sampling.paths
        ),
        None if solution.reached => format!("{}: {}\n", if gain.is_some() { "Gain" } else { "Cost" }, short(value)),
        None => String::new(),
    };
    let heading = match sampling {
        Some(_) => "mean at the end",
        None if solution.reached => "at the end",
        None => "nearest state",
    };
    let mut ends = vec![["species", heading, "target", "miss"].map(String::from).to_vec()];
    for (index, name) in solution.species.iter().enumerate() {
        let (value, target) = (solution.end_state[index], solution.target[index]);
        let error = sampling.map_or(String::new(), |sampling| format!(" ± {:.1e}", sampling.end_errors[index]));
        let miss = target.map_or(String::new(), |target| format!("{:.1e}", value - target));
        ends.push(vec![name.clone(), short(value) + &error, target.map_or(String::new(), short), miss]);
    }
    for row in ends.iter_mut() {
        row.truncate(if has_target { 4 } else { 2 });
    }
    text += &format!("\n{}", aligned(&ends));
    if solution.reached {
        text += &format!("\n{}", aligned(&control_rows(solution)));
    }
    text
}

/// The controls at each of their switches, or else at equal steps of time.
fn control_rows(solution: &Solution) -> Vec<Vec<String>> {
    let last = solution.t.len() - 1;
    let is_stepped = solution.law == crate::control::Law::Piecewise;
    let header = std::iter::once(if is_stepped { "from t" } else { "t" })
        .chain(solution.controls.iter().map(|(name, _)| name.as_str()));
    let at = |row: usize| {
        std::iter::once(solution.t[row])
            .chain(solution.controls.iter().map(|(_, values)| values[row]))
            .map(short)
            .collect::<Vec<_>>()
    };
    let mut rows: Vec<Vec<String>> =
        (0..=last).step_by(last / if is_stepped { solution.segments } else { SAMPLES }).map(at).collect();
    rows.dedup_by(|next, kept| is_stepped && next[1..] == kept[1..]);
    rows.insert(0, header.map(String::from).collect());
    rows
}

pub(crate) fn json(solution: &Solution) -> String {
    let controls = solution.controls.iter().map(|(name, values)| (name.clone(), json!(values)));
    let mut fields = json!({
        "format": 1,
        "reached": solution.reached,
        "cost": solution.cost,
        "gain": solution.gain(),
        "species": solution.species,
        "end_state": solution.end_state,
        "target": solution.target,
        "miss": solution.miss,
        "law": solution.law.name(),
        "segments": solution.segments,
        "seed": solution.seed,
        "t": solution.t,
        "controls": controls.collect::<Map<_, _>>(),
        "states": by_name(&solution.species, solution.states.iter().map(Vec::as_slice)),
    });
    if let Some(sampling) = &solution.sampling {
        fields["sampling"] =
            json!({"paths": sampling.paths, "cost_error": sampling.cost_error, "end_errors": sampling.end_errors});
    }
    document(&fields)
}

/// The states and then the controls, against time.
pub(crate) fn csv(solution: &Solution) -> String {
    let controls = solution.controls.iter().map(|(name, values)| (name, values));
    let (names, columns) = solution.species.iter().zip(&solution.states).chain(controls).unzip();
    time_series(&solution.t, names, columns)
}

/// The model with the law written in.
pub(crate) fn replay_scheme(solution: &Solution) -> String {
    let (verb, value) = solution.gain().map_or(("costs", solution.cost), |gain| ("gains", gain));
    let remark = format!("The control law ({}) is written in, and {verb} {}.", law(solution), short(value));
    let model = Model {
        description: format!("{} {remark}", solution.model.description),
        cost: None,
        ..solution.written.clone()
    };
    scheme(&model, Equations::AsWritten)
}
