//! One JSON object, written piece by piece. A value that is infinite or NaN is `null`.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::PathWriter;
use crate::solve::{Path, Settings, Summary};

/// Opens the object, with what the run was.
fn open(out: &mut dyn Write, settings: &Settings, times: &[f64]) -> io::Result<()> {
    let fields = [
        ("method", json!(settings.method)),
        ("kinetics", json!(settings.kinetics)),
        ("noise", json!(settings.method.takes_noise().then_some(settings.noise))),
        ("seed", json!(settings.method.is_stochastic().then_some(settings.seed))),
        ("dt", json!(settings.dt)),
        ("threshold", json!(settings.threshold)),
        ("paths", json!(settings.paths)),
        ("species", json!(settings.species)),
        ("observed", json!(settings.observed)),
    ];
    write!(out, "{{\"format\":1")?;
    fields.iter().try_for_each(|(key, value)| write!(out, ",\"{key}\":{value}"))?;
    write!(out, ",\n\"t\":")?;
    Ok(serde_json::to_writer(out, times)?)
}

/// An object whose values `write_value` writes, given the index of each key.
fn object(
    out: &mut dyn Write,
    keys: impl Iterator<Item = impl ToString>,
    mut write_value: impl FnMut(&mut dyn Write, usize) -> io::Result<()>,
) -> io::Result<()> {
    write!(out, "{{")?;
    for (index, key) in keys.enumerate() {
        write!(out, "{}{}:", if index > 0 { "," } else { "" }, Value::from(key.to_string()))?;
        write_value(out, index)?;
    }
    write!(out, "}}")
}

/// An object with a series over time for each column.
fn by_name(out: &mut dyn Write, settings: &Settings, series: impl Fn(usize) -> Option<Vec<f64>>) -> io::Result<()> {
    object(out, settings.names(), |out, column| Ok(serde_json::to_writer(out, &series(column))?))
}

pub(super) fn path(writer: &mut PathWriter<'_>, path: &Path) -> io::Result<()> {
    let (out, settings) = (&mut *writer.out, writer.settings);
    if path.index() == 0 {
        open(out, settings, &writer.times)?;
        write!(out, ",\n{}", if writer.numbered { "\"each_path\":[\n" } else { "\"values\":" })?;
    }
    by_name(out, settings, |column| Some(path.column(column)))?;
    let end = if writer.numbered { "\n]}" } else { "}" };
    writeln!(out, "{}", if path.index() + 1 < settings.paths { "," } else { end })
}

pub(super) fn summary(out: &mut dyn Write, summary: &Summary) -> io::Result<()> {
    let settings = &summary.settings;
    open(out, settings, summary.times())?;
    write!(out, ",\n\"mean\":")?;
    by_name(out, settings, |column| Some(summary.mean(column)))?;
    write!(out, ",\n\"sd\":")?;
    by_name(out, settings, |column| Some(summary.sd(column)))?;
    if !settings.quantiles.is_empty() {
        write!(out, ",\n\"quantiles\":")?;
        let levels = &settings.quantiles;
        object(out, levels.iter(), |out, at| by_name(out, settings, |column| summary.quantile(column, levels[at])))?;
    }
    if settings.covariance {
        write!(out, ",\n\"covariance\":")?;
        object(out, settings.names(), |out, a| by_name(out, settings, |b| summary.covariance(a, b)))?;
    }
    if settings.extinction {
        write!(out, ",\n\"extinct\":")?;
        by_name(out, settings, |column| summary.extinct(column))?;
    }
    writeln!(out, "}}")
}
