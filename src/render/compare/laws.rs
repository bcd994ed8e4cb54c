//! The exact law against that of the SDE, as text and JSON.

use serde_json::{Map, Value, json};

use super::significant;
use crate::analysis::compare::Laws;
use crate::distribution::Law;
use crate::render::analysis::short;
use crate::render::table::aligned;

pub(super) fn table(laws: &Laws) -> String {
    let header = ["species", "largest gap in P(X ≤ x)"].map(str::to_owned).to_vec();
    let rows = laws.distances().map(|(name, distance)| vec![name.to_owned(), significant(distance, 2)]);
    format!(
        "The law of the SDE against that of the master equation, at t = {}\n{}Sampling alone gives gaps of up to {}.\n",
        short(laws.time),
        aligned(&std::iter::once(header).chain(rows).collect::<Vec<_>>()),
        significant(laws.chance_distance(), 2)
    )
}

pub(super) fn fields(laws: &Laws) -> Value {
    let marginals = |law: &Law| -> Map<String, Value> {
        let each = law.marginals.iter().map(|marginal| {
            let fields =
                json!({"values": marginal.values, "width": marginal.width, "probability": marginal.probability[0]});
            (marginal.name.clone(), fields)
        });
        each.collect()
    };
    json!({
        "t": laws.time,
        "distance": laws.distances().map(|(name, distance)| (name.to_owned(), distance.into())).collect::<Map<_, _>>(),
        "chance_distance": laws.chance_distance(),
        "master": marginals(&laws.exact),
        "sde": marginals(&laws.langevin),
    })
}
