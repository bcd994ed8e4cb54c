//! CSV, as RFC 4180 has it but with plain line feeds.

use std::collections::HashMap;
use std::io::{self, Write};

use super::{PathWriter, push_number};
use crate::render::csv::header;
use crate::solve::{Path, Summary};

/// `line` is scratch space.
fn row(out: &mut dyn Write, line: &mut Vec<u8>, values: impl Iterator<Item = f64>) -> io::Result<()> {
    line.clear();
    for value in values {
        if value.is_finite() {
            push_number(line, value)?
        } else {
            write!(line, "{value}")?
        }
        line.push(b',');
    }
    line.pop();
    line.push(b'\n');
    out.write_all(line)
}

pub(super) fn path(writer: &mut PathWriter<'_>, path: &Path) -> io::Result<()> {
    if path.index() == 0 {
        let before: &[&str] = if writer.numbered { &["path", "t"] } else { &["t"] };
        writer.out.write_all(header(before, writer.settings.names(), &[]).as_bytes())?;
    }
    let (number, mut line) = (writer.numbered.then_some(path.index() as f64), Vec::new());
    for (&t, values) in writer.times.iter().zip(path.rows()) {
        row(writer.out, &mut line, number.into_iter().chain([t]).chain(values.iter().copied()))?;
    }
    Ok(())
}

/// Each pair of columns, with the name `X_Y`. Where that would fit two pairs, they are `(X_Y)_(Z)` and `(X)_(Y_Z)`.
fn pairs(names: &[&str]) -> Vec<(String, usize, usize)> {
    let pairs = (0..names.len()).flat_map(|a| (a + 1..names.len()).map(move |b| (a, b)));
    let joined = |(a, b): (usize, usize)| format!("{}_{}", names[a], names[b]);
    let mut uses: HashMap<String, usize> = HashMap::new();
    for pair in pairs.clone() {
        *uses.entry(joined(pair)).or_default() += 1;
    }
    let named = pairs.map(|(a, b)| match joined((a, b)) {
        name if uses[&name] == 1 => (name, a, b),
        _ => (format!("({})_({})", names[a], names[b]), a, b),
    });
    named.collect()
}

/// The means and deviations come first, so that asking for more moves none of them.
pub(super) fn summary(out: &mut dyn Write, summary: &Summary) -> io::Result<()> {
    let (names, settings) = (summary.names(), &summary.settings);
    let mut columns = vec![("t".to_owned(), summary.times().to_vec())];
    for (index, name) in names.iter().enumerate() {
        columns.extend([(format!("{name}_mean"), summary.mean(index)), (format!("{name}_sd"), summary.sd(index))]);
    }
    let mut add = |name: String, values: Option<Vec<f64>>| columns.extend(values.map(|values| (name, values)));
    for (index, name) in names.iter().enumerate() {
        for &level in settings.quantiles.iter() {
            add(format!("{name}_q{level}"), summary.quantile(index, level));
        }
    }
    if settings.covariance {
        for (name, a, b) in pairs(&names) {
            add(format!("{name}_cov"), summary.covariance(a, b));
        }
    }
    for (index, name) in names.iter().enumerate() {
        add(format!("{name}_extinct"), summary.extinct(index));
    }

    out.write_all(header(&[], columns.iter().map(|(name, _)| name.as_str()), &[]).as_bytes())?;
    let mut line = Vec::new();
    (0..settings.points).try_for_each(|at| row(out, &mut line, columns.iter().map(|(_, values)| values[at])))
}
