//! The columns of measurements in a table, each with its times, its deviations and its experiment.
//!
//! Several columns of one quantity are told apart by what stands in their brackets, and above and below their headers.

use std::collections::HashSet;

use super::body::Body;
use super::columns::{Role, columns_of, in_brackets, names_deviation, words};
use super::problem::FitProblem;
use crate::error::{Result, shorten};
use crate::table::{Row, Table, is_missing, may_be_number};

/// Words that say nothing of the experiment.
const NEUTRAL: [&str; 8] = ["mean", "median", "avg", "average", "obs", "rep", "replicate", "value"];
/// Statistics that are neither a measurement nor its deviation.
const STATISTICS: [&str; 9] = ["n", "min", "max", "lower", "upper", "ci", "cv", "var", "variance"];

pub(super) struct Series {
    pub column: usize,
    pub time: usize,
    pub deviation: Option<usize>,
    /// These two are empty unless the headers tell the columns apart.
    pub experiment: String,
    pub replicate: String,
}

fn quantity(role: &Role) -> Option<usize> {
    if let Role::Quantity(at, _) = role { Some(*at) } else { None }
}

/// A header that was merged over several columns is saved in the first of them alone.
fn spread_headers(table: &Table, body: &Body, roles: &mut [Role], problem: &mut FitProblem) {
    for column in (1..roles.len()).filter(|&column| body.header.text(column).is_empty()) {
        let mut texts = body.rows.iter().map(|row| row.text(column)).filter(|text| !is_missing(text)).peekable();
        if quantity(&roles[column - 1]).is_some() && texts.peek().is_some() && texts.all(may_be_number) {
            roles[column] = roles[column - 1].clone();
            if body.below.as_ref().is_none_or(|row| row.text(column).is_empty()) {
                let (letters, name) = (table.column(column), &table.name);
                let message = format!("column {letters} of {name} has no header, and takes that to its left");
                problem.warn(message, "give it one, if it is no replicate");
            }
        }
    }
}

/// What is said of a column in its brackets, above its header and below it. A merged cell reaches to the next.
fn qualifiers(body: &Body, column: usize) -> [&str; 3] {
    fn merged(row: &Row, column: usize) -> &str {
        (0..=column).rev().map(|at| row.text(at)).find(|text| !text.is_empty()).unwrap_or_default()
    }
    [
        in_brackets(merged(&body.header, column)).map_or("", |(_, qualifier)| qualifier),
        body.above.as_ref().map_or("", |row| merged(row, column)),
        body.below.as_ref().map_or("", |row| row.text(column)),
    ]
}

/// The qualifiers in which a column differs from another of its quantity.
fn distinctions<'a>(said: &[[&'a str; 3]], roles: &[Role], column: usize) -> Vec<&'a str> {
    let others = columns_of(roles, |role| quantity(role) == quantity(&roles[column]));
    let differs = |at: &usize| others.iter().any(|&other| said[other][*at] != said[column][*at]);
    (0..3).filter(differs).map(|at| said[column][at]).collect()
}

/// `N` is as often nitrogen or north.
fn names_statistic(qualifier: &str) -> bool {
    words(qualifier).last().is_some_and(|word| STATISTICS.contains(&word.as_str()))
        && !qualifier.ends_with(" N")
        && qualifier != "N"
}

/// A qualifier without words such as `mean` and `rep 2`. Nothing is left of one that only numbers a replicate.
fn label(qualifier: &str) -> String {
    let is_neutral = |word: &str| NEUTRAL.contains(&word.to_lowercase().trim_end_matches(char::is_numeric));
    let all: Vec<&str> = qualifier.split([' ', ',', ';']).filter(|word| !word.is_empty()).collect();
    let is_count = |at: usize| {
        all[at].trim_start_matches('#').parse::<u16>().is_ok() && (all.len() == 1 || at > 0 && is_neutral(all[at - 1]))
    };
    Vec::from_iter((0..all.len()).filter(|&at| !is_neutral(all[at]) && !is_count(at)).map(|at| all[at])).join(" ")
}

/// The column of deviations of a column: the only one of its quantity, or the one in the same place among several.
fn deviation(table: &Table, header: &Row, roles: &[Role], column: usize) -> Result<Option<usize>> {
    let owner = quantity(&roles[column]);
    let measured = columns_of(roles, |role| quantity(role) == owner);
    match columns_of(roles, |role| *role == Role::Deviation(owner))[..] {
        [] => Ok(None),
        [only] => Ok(Some(only)),
        ref all if owner.is_some() && all.len() == measured.len() => {
            Ok(Some(all[measured.partition_point(|&other| other < column)]))
        }
        [.., last] => Err(table.error(
            header,
            last,
            "is one of several columns of deviations",
            "give each column of measurements one of its own, or all of them the same",
        )),
    }
}

/// It also corrects the `roles` that the header alone has given.
pub(super) fn series(table: &Table, body: &Body, roles: &mut [Role], problem: &mut FitProblem) -> Result<Vec<Series>> {
    spread_headers(table, body, roles, problem);
    let said: Vec<[&str; 3]> = (0..roles.len()).map(|column| qualifiers(body, column)).collect();
    let by_header = roles.to_vec();
    for column in columns_of(&by_header, |role| quantity(role).is_some()) {
        let own = distinctions(&said, &by_header, column);
        if own.iter().any(|text| names_deviation(text)) {
            roles[column] = Role::Deviation(quantity(&by_header[column]));
        } else if own.iter().any(|text| names_statistic(text)) {
            roles[column] = Role::Other;
        }
    }
    // What tells two columns apart is an experiment wherever it stands, and so is the name of a scenario.
    let quantities = columns_of(roles, |role| quantity(role).is_some());
    let labels: HashSet<String> = quantities.iter().flat_map(|&at| distinctions(&said, roles, at)).map(label).collect();
    let is_scenario = |label: &str| problem.model.scenarios().iter().any(|name| name.eq_ignore_ascii_case(label));
    let times = columns_of(roles, |role| *role == Role::Time);
    let mut found: Vec<Series> = Vec::new();
    for column in columns_of(roles, |role| matches!(role, Role::Value | Role::Quantity(..))) {
        let mut own = said[column].map(label).to_vec();
        own.retain(|label| !label.is_empty() && (labels.contains(label) || is_scenario(label)));
        let experiment = own.join(" ");
        // Columns with one header are replicates, like those with numbers.
        let earlier =
            found.iter().filter(|other| roles[other.column] == roles[column] && other.experiment == experiment);
        let number = if let Role::Quantity(_, number) = &roles[column] { number } else { "" };
        found.push(Series {
            column,
            time: times[times.partition_point(|&time| time < column).saturating_sub(1)],
            deviation: deviation(table, &body.header, roles, column)?,
            replicate: format!("{number}{}", "'".repeat(earlier.count())),
            experiment,
        });
    }
    let is_unused = |column: &usize| found.iter().all(|series| series.deviation != Some(*column));
    for column in columns_of(roles, |role| matches!(role, Role::Deviation(_))).into_iter().filter(is_unused) {
        roles[column] = Role::Other;
    }
    let named = found.iter().find(|series| !series.experiment.is_empty());
    if let Some(first) = named.filter(|_| !found.iter().any(|series| is_scenario(&series.experiment))) {
        let (name, label) = (&table.name, shorten(&first.experiment, 60));
        let message = format!("headers of {name} name experiments, such as `{label}`, and no scenario has such a name");
        problem.warn(message, "unless they are replicates, give each a `scenario` with the values that differ");
    }
    // Replicates are counted from 0 or 1. Other numbers are more likely doses.
    let dose = |&column: &usize| {
        let count = columns_of(roles, |role| quantity(role) == quantity(&roles[column])).len();
        let is_dose = |text: &&str| label(text).is_empty() && text.parse::<usize>().is_ok_and(|number| number > count);
        distinctions(&said, roles, column).into_iter().find(is_dose)
    };
    if let Some(number) = quantities.iter().find_map(dose) {
        let message = format!(
            "columns of {} differ only in a number, such as {number}, and are taken for replicates",
            table.name
        );
        problem.warn(message, "if those are doses, make the table long, with a column for the parameter that they set");
    }
    Ok(found)
}
