//! The fields of a run, and those as one JSON object that is written piece by piece.

use std::io::{self, Write};

use serde_json::json;

use super::PathWriter;
use crate::render::Field;
use crate::solve::{Path, Settings, Summary};

type Fields = Vec<(String, Field)>;

/// What the run was, and its times.
fn head(settings: &Settings, times: Vec<f64>) -> Fields {
    let mut fields = vec![
        ("format", json!(1)),
        ("method", json!(settings.method)),
        ("kinetics", json!(settings.kinetics)),
        ("noise", json!(settings.method.takes_noise().then_some(settings.noise))),
        ("seed", json!(settings.method.is_stochastic().then_some(settings.seed))),
        ("dt", json!(settings.dt)),
        ("threshold", json!(settings.threshold)),
        ("paths", json!((!settings.method.gives_moments()).then_some(settings.paths))),
        ("species", json!(settings.species)),
        ("observed", json!(settings.observed)),
    ];
    if let Some((order, closure)) = settings.closure {
        fields.extend([("order", json!(order)), ("closure", json!(closure.to_string()))]);
    }
    let fields = fields.into_iter().map(|(key, value)| (key.to_owned(), Field::Json(value.to_string())));
    fields.chain([("t".to_owned(), Field::Series(times))]).collect()
}

/// An object with a field for each column.
fn by_name(settings: &Settings, field: impl Fn(usize) -> Field) -> Field {
    Field::Object(settings.names().enumerate().map(|(column, name)| (name.to_owned(), field(column))).collect())
}

pub(crate) fn summary_fields(summary: &Summary) -> Fields {
    let settings = &summary.settings;
    let series = |statistic: &dyn Fn(usize) -> Option<Vec<f64>>| {
        by_name(settings, |column| Field::Series(statistic(column).unwrap_or_default()))
    };
    let mut fields = head(settings, summary.times().to_vec());
    let mut add = |key: &str, field: Field| fields.push((key.to_owned(), field));
    add("mean", series(&|column| Some(summary.mean(column))));
    add("sd", series(&|column| Some(summary.sd(column))));
    if !settings.quantiles.is_empty() {
        let at_level = |&level: &f64| (level.to_string(), series(&|column| summary.quantile(column, level)));
        add("quantiles", Field::Object(settings.quantiles.iter().map(at_level).collect()));
    }
    if settings.covariance {
        add("covariance", by_name(settings, |a| series(&|b| summary.covariance(a, b))));
    }
    if settings.extinction {
        add("extinct", series(&|column| summary.extinct(column)));
    }
    fields
}

/// The `values` of paths that are kept. If they are `numbered`, each is a row.
pub(crate) fn path_fields(settings: &Settings, paths: &[Path], numbered: bool) -> Fields {
    let values = by_name(settings, |column| {
        let mut values = Vec::with_capacity(paths.len() * settings.points);
        paths.iter().for_each(|path| values.extend(path.rows().map(|row| row[column])));
        if numbered { Field::Rows(paths.len(), values) } else { Field::Series(values) }
    });
    let mut fields = head(settings, settings.times());
    fields.push(("values".to_owned(), values));
    fields
}

/// Opens the object. Each field that holds series starts a line.
fn open(out: &mut dyn Write, fields: &Fields) -> io::Result<()> {
    for (index, (key, field)) in fields.iter().enumerate() {
        let line_break = if matches!(field, Field::Json(_)) { "" } else { "\n" };
        write!(out, "{}{line_break}\"{key}\":", if index == 0 { "{" } else { "," })?;
        field.write(out)?;
    }
    Ok(())
}

pub(super) fn path(writer: &mut PathWriter<'_>, path: &Path) -> io::Result<()> {
    let (out, settings) = (&mut *writer.out, writer.settings);
    if path.index() == 0 {
        open(out, &head(settings, writer.times.clone()))?;
        write!(out, ",\n{}", if writer.numbered { "\"each_path\":[\n" } else { "\"values\":" })?;
    }
    by_name(settings, |column| Field::Series(path.column(column))).write(out)?;
    let end = if writer.numbered { "\n]}" } else { "}" };
    writeln!(out, "{}", if path.index() + 1 < settings.paths { "," } else { end })
}

pub(super) fn summary(out: &mut dyn Write, summary: &Summary) -> io::Result<()> {
    open(out, &summary_fields(summary))?;
    writeln!(out, "}}")
}
