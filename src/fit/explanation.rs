//! How a table of data was read, in a few lines for the user.

use super::body::Body;
use super::columns::{Role, Vocabulary};
use super::problem::FitProblem;
use super::series::Series;
use crate::error::{Result, did_you_mean, shorten};
use crate::table::{Table, Times};

/// The most columns, and the most lines, that are listed.
const LISTED: usize = 12;

/// Warns of each column that is left out, and fails if none is measured.
pub(super) fn check_columns(
    table: &Table,
    body: &Body,
    roles: &[Role],
    vocabulary: &Vocabulary<'_>,
    problem: &mut FitProblem,
) -> Result<()> {
    let names = || vocabulary.quantities.iter().map(|(name, _)| name.as_str());
    let text = |column: usize| shorten(body.header.text(column), 60);
    let remedy = |column: usize| {
        let (guess, example) = (did_you_mean(&text(column), names()), names().next().unwrap_or("X"));
        format!("{guess}; or say what it is, as in `--observe \"{}={example}\"`", text(column)).replace("?;", "?")
    };
    if !roles.iter().any(|role| matches!(role, Role::Quantity(..) | Role::Value)) {
        let column = (0..roles.len()).rfind(|&column| roles[column] == Role::Other).unwrap_or(roles.len() - 1);
        let fault = "names no species, and nor does any other column";
        return Err(table.error(&body.header, column, fault, remedy(column)));
    }
    for column in (0..roles.len()).filter(|&column| roles[column] == Role::Other) {
        // A first column without a header has the names of the rows.
        if !text(column).is_empty() || column > 0 && body.rows.iter().any(|row| !row.text(column).is_empty()) {
            let (name, aside) = (&table.name, table.header_aside(&body.header, column));
            let message = format!("column {} of {name}{aside} is left out", table.column(column));
            problem.warn(message, remedy(column));
        }
    }
    Ok(())
}

fn measures(table: &Table, series: &Series, all: &[Series], roles: &[Role], vocabulary: &Vocabulary<'_>) -> String {
    let mut meaning = match &roles[series.column] {
        Role::Quantity(at, _) => format!("measures {}", shorten(&vocabulary.quantities[*at].0, 60)),
        _ => "has the measurements".to_owned(),
    };
    if !series.experiment.is_empty() {
        meaning += &format!(" in the experiment `{}`", shorten(&series.experiment, 60));
    }
    if !series.replicate.is_empty() {
        meaning += ", as a replicate";
    }
    if all.iter().any(|other| other.time != series.time) {
        meaning += &format!(", at the times of column {}", table.column(series.time));
    }
    meaning
}

/// A line for the table, and one for each column that is used.
pub(super) fn explanation(
    table: &Table,
    body: &Body,
    roles: &[Role],
    series: &[Series],
    times: &[(usize, Times<'_>)],
    vocabulary: &Vocabulary<'_>,
) -> String {
    let meaning = |column: usize| {
        Some(match &roles[column] {
            Role::Time => {
                let (_, times) = times.iter().find(|(at, _)| *at == column)?;
                let form = body.rows.iter().find_map(|row| times.form(row));
                form.map_or_else(|| "is the time".to_owned(), |form| format!("is the time, as {form}"))
            }
            Role::Clock => "is the time of day".to_owned(),
            Role::Experiment => "names the experiment".to_owned(),
            Role::Replicate => "names the replicate".to_owned(),
            Role::Name => "names what is measured".to_owned(),
            Role::Setting(symbol) => format!("sets `{symbol}`"),
            Role::Deviation(_) => {
                let owners = series.iter().filter(|series| series.deviation == Some(column));
                let letters: Vec<String> = owners.map(|series| table.column(series.column)).take(LISTED).collect();
                format!("gives the deviations of {}", letters.join(", "))
            }
            _ => measures(table, series.iter().find(|series| series.column == column)?, series, roles, vocabulary),
        })
    };
    let count = body.rows.len();
    let mut text = format!("{} has {count} row{} of data", table.name, if count == 1 { "" } else { "s" });
    let beside = body.above.iter().chain(&body.below).map(|row| row.line);
    for (lines, fate) in [(beside.collect(), "read as part of the header"), (body.left_out.clone(), "left out")] {
        let listed: Vec<String> = lines.iter().take(LISTED).map(usize::to_string).collect();
        match lines.len() {
            0 => {}
            1 => text += &format!("; line {} is {fate}", listed[0]),
            2..=LISTED => text += &format!("; lines {} are {fate}", listed.join(", ")),
            all => text += &format!("; lines {} and {} more are {fate}", listed.join(", "), all - LISTED),
        }
    }
    let used: Vec<(usize, String)> = (0..roles.len()).filter_map(|column| Some((column, meaning(column)?))).collect();
    for (column, meaning) in used.iter().take(LISTED) {
        text += &format!("\n  column {}{} {meaning}", table.column(*column), table.header_aside(&body.header, *column));
    }
    if used.len() > LISTED {
        text += &format!("\n  and {} more columns are used", used.len() - LISTED);
    }
    text
}
