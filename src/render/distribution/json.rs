//! The fields of a law and of a passage time. Every method has the same ones, with `null` for those that it lacks.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::PassageView;
use crate::algebra::Expr;
use crate::derive::Density;
use crate::distribution::{Accuracy, Joint, Law, Marginal};
use crate::model::Model;
use crate::render::Field;

type Fields = Vec<(String, Field)>;

fn plain(value: impl Into<Value>) -> Field {
    Field::Json(value.into().to_string())
}

fn or_null(field: Option<Field>) -> Field {
    field.unwrap_or_else(|| plain(Value::Null))
}

fn named<'a>(fields: impl IntoIterator<Item = (&'a str, Field)>) -> Fields {
    fields.into_iter().map(|(key, field)| (key.to_owned(), field)).collect()
}

fn matrix(rows: &[Vec<f64>]) -> Field {
    if rows.iter().all(Vec::is_empty) { plain(rows) } else { Field::Rows(rows.len(), rows.concat()) }
}

fn accuracy(accuracy: Accuracy) -> Fields {
    let known = match accuracy {
        Accuracy::Bound { error, states } => json!({"error_bound": error, "states": states}),
        // Readers of `error_bound` get a figure from every master equation.
        Accuracy::Estimate { error, states } => {
            json!({"error_estimate": error, "error_bound": error, "states": states})
        }
        Accuracy::Refinement { error, cells } => json!({"error_estimate": error, "cells": cells}),
        Accuracy::Sample { paths, seed } => json!({"paths": paths, "seed": seed}),
    };
    named(
        ["error_bound", "states", "error_estimate", "cells", "paths", "seed"]
            .map(|key| (key, plain(known[key].clone()))),
    )
}

fn marginal(marginal: &Marginal) -> Field {
    Field::Object(named([
        ("values", Field::Series(marginal.values.clone())),
        ("width", plain(marginal.width)),
        ("probability", matrix(&marginal.probability)),
    ]))
}

fn joint(joint: &Joint) -> Field {
    let names = || joint.names.iter().map(String::as_str);
    Field::Object(named([
        ("names", plain(joint.names.as_slice())),
        ("values", Field::Object(named(names().zip(joint.values.clone().map(Field::Series))))),
        ("widths", Field::Object(named(names().zip(joint.widths.map(plain))))),
        ("probability", matrix(&joint.probability)),
    ]))
}

pub(crate) fn law_fields(law: &Law, method: &str, formula: Option<(&Model, &Density)>) -> Fields {
    let formula = formula.map(|(model, density)| {
        let print = |expr: &Expr| model.printer().print(expr);
        json!({
            "species": density.species.name(),
            "drift": print(&density.drift),
            "diffusion": print(&density.diffusion),
            "volume": print(&density.volume),
            "closed_form": density.closed_form.as_ref().map(print),
            "tex": super::density::section(model, density).tex(false),
        })
    });
    let by_name = |field: &dyn Fn(&Marginal) -> Option<Field>| {
        let fields = law.marginals.iter().map(|marginal| Some((marginal.name.clone(), field(marginal)?)));
        or_null(fields.collect::<Option<Fields>>().map(Field::Object))
    };
    let series = |values: &Vec<f64>| Some(Field::Series(values.clone()));
    let extinction = law.extinction.as_ref();
    let mut fields = named([
        ("format", plain(1)),
        ("method", plain(method)),
        ("t", or_null(law.times.as_ref().and_then(series))),
        ("mean", by_name(&|marginal| series(&marginal.mean))),
        ("sd", by_name(&|marginal| series(&marginal.sd))),
        ("mean_error", by_name(&|marginal| series(&marginal.standard_errors.as_ref()?.0))),
        ("sd_error", by_name(&|marginal| series(&marginal.standard_errors.as_ref()?.1))),
    ]);
    fields.extend(accuracy(law.accuracy));
    fields.extend(named([
        ("quasi_stationary", plain(extinction.is_some())),
        ("decay_rate", plain(extinction.and_then(|extinction| extinction.decay_rate))),
        ("dying_species", plain(extinction.map(|extinction| extinction.species.clone()))),
        ("density", plain(formula)),
        ("marginals", by_name(&|quantity| Some(marginal(quantity)))),
        ("joint", or_null(law.joint.as_ref().map(joint))),
    ]));
    fields
}

pub(crate) fn passage_fields(PassageView { time, to, before, method }: PassageView<'_>) -> Fields {
    let error = |index: usize| plain(time.standard_errors.map(|errors| errors[index]));
    let censored = time.censored.map(
        |censored| json!({"time": censored.time, "share": censored.share, "restricted_mean": censored.restricted_mean}),
    );
    let mut fields = named([
        ("format", plain(1)),
        ("method", plain(method)),
        ("to", plain(to)),
        ("before", plain(before)),
        ("probability", plain(time.probability)),
        ("rival", plain(time.rival)),
        ("mean", plain(time.mean)),
        ("sd", plain(time.sd)),
        ("probability_error", error(0)),
        ("mean_error", error(1)),
        ("sd_error", error(2)),
        ("censored", plain(censored)),
    ]);
    fields.extend(accuracy(time.accuracy));
    fields.extend(named([("t", Field::Series(time.times.clone())), ("cdf", Field::Series(time.cdf.clone()))]));
    fields
}

/// One object, with a field on each line.
pub(crate) fn write(out: &mut dyn Write, fields: &[(String, Field)]) -> io::Result<()> {
    for (index, (key, field)) in fields.iter().enumerate() {
        write!(out, "{}\n  {}: ", if index == 0 { "{" } else { "," }, Value::from(key.as_str()))?;
        field.write(out)?;
    }
    writeln!(out, "\n}}")
}
