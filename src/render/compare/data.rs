//! The comparison for a program.

use serde_json::{Map, Value, json};

use super::{abbreviation, columns, sentence};
use crate::analysis::compare::{Approach, Comparison, Estimate, Statistic};
use crate::render::json;

fn method(comparison: &Comparison, approach: Approach, estimate: &Estimate) -> Value {
    let mut fields = Map::new();
    fields.extend(estimate.paths.map(|paths| ("paths".to_owned(), json!(paths))));
    if approach == Approach::Langevin {
        fields.insert("dt".to_owned(), json!(comparison.dt));
    }
    let species = || 0..comparison.species.len();
    for statistic in
        Statistic::BOTH.into_iter().filter(|statistic| approach != Approach::Ode || *statistic == Statistic::Mean)
    {
        let name = abbreviation(statistic);
        fields.insert(name.to_owned(), species().map(|index| estimate.column(index, statistic)).collect());
        if estimate.paths.is_some() {
            fields.insert(format!("{name}_error"), species().map(|index| estimate.errors(index, statistic)).collect());
        }
    }
    fields.into()
}

fn fields(comparison: &Comparison) -> Map<String, Value> {
    let gaps = comparison.gaps.iter().map(|(approach, gap)| {
        json!({
            "method": approach.key(),
            "statistic": abbreviation(gap.statistic),
            "species": comparison.species[gap.species],
            "t": comparison.times[gap.row],
            "gap": gap.difference,
            "error": gap.error,
            "relative": gap.share(),
            "tolerance": gap.tolerance,
            "significant": gap.is_real,
        })
    });
    let trusted = comparison.verdict.is_trusted();
    let mut object = json!({
        "format": 1,
        "species": comparison.species,
        "volume": comparison.volume,
        "seed": comparison.seed,
        "trusted": trusted,
        "verdict": trusted.map_or("undecided", |is_trusted| if is_trusted { "trusted" } else { "not trusted" }),
        "sentence": sentence(comparison),
        "gaps": gaps.collect::<Value>(),
        "notes": comparison.notes,
        "t": comparison.times,
    });
    for approach in [Approach::Ode, Approach::LinearNoise, Approach::Langevin, Approach::Exact] {
        object[approach.key()] =
            comparison.estimate(approach).map(|estimate| method(comparison, approach, estimate)).into();
    }
    object["laws"] = comparison.laws.as_ref().map(super::laws::fields).into();
    object["smaller_volume"] = comparison.stand_in.as_deref().map(fields).into();
    object.as_object().cloned().unwrap_or_default()
}

pub(crate) fn json(comparison: &Comparison) -> String {
    let field = |(key, value): (&'_ String, &Value)| match value.as_array() {
        Some(gaps) if key == "gaps" => json::lines(gaps.clone()),
        _ => value.to_string(),
    };
    let fields = fields(comparison);
    json::object(fields.iter().map(|entry| (entry.0.as_str(), field(entry))))
}

/// `t,X_ode_mean,X_lna_sd,X_sde_mean,…`. A name holds no comma or quote.
pub(crate) fn csv(comparison: &Comparison) -> String {
    let mut table = vec![("t".to_owned(), comparison.times.clone())];
    for (index, name) in comparison.species.iter().enumerate() {
        table.extend(columns(comparison).map(|(approach, estimate, statistic)| {
            (format!("{name}_{}_{}", approach.key(), abbreviation(statistic)), estimate.column(index, statistic))
        }));
    }
    let header: Vec<String> = table.iter().map(|(name, _)| name.clone()).collect();
    let row = |row: usize| table.iter().map(|(_, values)| format!("{:?}", values[row])).collect::<Vec<_>>();
    std::iter::once(header).chain((0..comparison.times.len()).map(row)).map(|cells| cells.join(",") + "\n").collect()
}
