//! What the columns of a table of data mean, by their headers.

use super::simulator::settable;
use crate::algebra::{Expr, Symbol};
use crate::base::StableSort;
use crate::error::{Error, Result, shorten};
use crate::model::Model;
use crate::syntax::name_key;
use crate::table::{Row, Table, is_clock, is_missing};

/// Rows among which the header is sought, and the most columns.
const TOP: (usize, usize) = (50, 2_000);
/// The plain words for the time, and then its units.
const TIMES: [&[&str]; 2] = [
    &["t", "time", "times", "timepoint"],
    &["date", "datetime", "timestamp", "second", "minute", "hour", "day", "week", "month", "year", "generation"],
];
const EXPERIMENTS: [&str; 6] = ["experiment", "condition", "treatment", "scenario", "group", "dataset"];
const REPLICATES: [&str; 7] = ["replicate", "rep", "path", "run", "trial", "series", "id"];
const NAMES: [&str; 7] = ["variable", "name", "species", "observable", "quantity", "state", "compartment"];
const VALUES: [&str; 6] = ["value", "measurement", "count", "abundance", "amount", "concentration"];
const DEVIATIONS: [&str; 10] = ["sd", "std", "stdev", "stddev", "deviation", "se", "sem", "stderr", "error", "σ"];
/// A parameter with a name this short is never meant in another case: `R` and `r` are two things.
const SHORT_NAME: usize = 2;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Role {
    Time,
    /// The time of day, beside a date.
    Clock,
    Experiment,
    Replicate,
    /// In a long table: what was measured, and its value.
    Name,
    Value,
    /// Of one quantity, or in a long table of any.
    Deviation(Option<usize>),
    /// With the number of its replicate, if the header has one.
    Quantity(usize, String),
    Setting(Symbol),
    /// Several names differ from it only in their case.
    Ambiguous,
    Other,
}

/// The names that a header may have.
pub(super) struct Vocabulary<'a> {
    pub model: &'a Model,
    /// Observed expressions, which come first, species and named expressions.
    pub quantities: Vec<(String, Expr)>,
    /// The header of the time, if that is given.
    pub time: Option<&'a str>,
}

pub(super) fn columns_of(roles: &[Role], wanted: impl Fn(&Role) -> bool) -> Vec<usize> {
    (0..roles.len()).filter(|&column| wanted(&roles[column])).collect()
}

fn plain(name: &str) -> String {
    name_key(&name.replace(char::is_whitespace, "")).into_owned()
}

/// The words of a header, in lower case.
pub(super) fn words(text: &str) -> Vec<String> {
    text.replace('.', "")
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase)
        .collect()
}

/// `mean ± SD` does not.
pub(super) fn names_deviation(text: &str) -> bool {
    let words = words(text);
    words.iter().any(|word| DEVIATIONS.contains(&word.as_str())) && words[0] != "mean"
}

/// The two parts of a header such as `X (mean)`.
pub(super) fn in_brackets(header: &str) -> Option<(&str, &str)> {
    let (name, rest) = header.split_once(['(', '[']).filter(|(name, _)| !name.is_empty())?;
    Some((name.trim_end(), rest.strip_suffix([')', ']'])?.trim()))
}

/// The lowest is the plainest.
fn time_rank(header: &str) -> Option<usize> {
    // `T` is as often a temperature.
    if in_brackets(header).map_or(header, |(name, _)| name) == "T" {
        return Some(TIMES.len());
    }
    let header = header.to_lowercase();
    let word = header.split([' ', '_', '(', '[', '/', ',', '.']).next()?;
    let rest = &header[word.len()..];
    // `t_half` and `day_length` are no times.
    let is_whole = rest.is_empty() || word == "time" || !rest.starts_with(['_', '.']);
    TIMES.iter().position(|words| {
        is_whole && words.iter().any(|known| word.strip_suffix('s').unwrap_or(word) == *known || word == *known)
    })
}

impl Vocabulary<'_> {
    /// A quantity, a parameter or a start, in its own case or else in any.
    fn name(&self, text: &str, is_exact: bool) -> Option<Role> {
        let form = |name: &str| if is_exact { plain(name) } else { plain(name).to_lowercase() };
        let wanted = form(text);
        let quantities = self.quantities.iter().enumerate().filter(|(_, (name, _))| form(name) == wanted);
        let quantities = quantities.map(|(at, (name, _))| (name.clone(), Role::Quantity(at, String::new())));
        let parameters = self.model.parameters.iter().map(|parameter| parameter.symbol.to_string());
        let settings = parameters.chain(self.model.species.iter().map(|species| format!("{}(0)", species.name)));
        let settings = settings.filter(|name| form(name) == wanted && (is_exact || name.chars().count() > SHORT_NAME));
        let settings = settings.filter_map(|name| Some((name.clone(), Role::Setting(settable(self.model, &name)?))));
        let mut found = quantities.chain(settings);
        let (name, role) = found.next()?;
        Some(if found.any(|(other, _)| plain(&other) != plain(&name)) { Role::Ambiguous } else { role })
    }

    /// The quantity that a cell of a long table names.
    pub fn quantity(&self, text: &str) -> Role {
        let role = self.name(text, true).or_else(|| self.name(text, false));
        role.filter(|role| !matches!(role, Role::Setting(_))).unwrap_or(Role::Other)
    }

    fn role(&self, header: &str) -> Role {
        let word = header.to_lowercase();
        let stem = word.strip_suffix("id").map(|stem| stem.trim_end_matches(['_', ' ']));
        let word = stem.filter(|stem| !stem.is_empty()).unwrap_or(&word);
        let keywords = [
            (&EXPERIMENTS[..], Role::Experiment),
            (&REPLICATES, Role::Replicate),
            (&NAMES, Role::Name),
            (&VALUES, Role::Value),
            (&["sd"], Role::Deviation(None)),
        ];
        let keyword = || keywords.into_iter().find(|(words, _)| words.contains(&word)).map(|(_, role)| role);
        let without_unit = || {
            let (name, qualifier) = in_brackets(header)?;
            match self.role(name) {
                Role::Quantity(at, _) if names_deviation(qualifier) => Some(Role::Deviation(Some(at))),
                role => Some(role).filter(|role| *role != Role::Other),
            }
        };
        let with_suffix = || {
            let (name, suffix) = header.rsplit_once(['_', ' ', '.'])?;
            let suffix = suffix.to_lowercase();
            let name = ["_rep", " rep"].iter().find_map(|tail| name.strip_suffix(tail)).unwrap_or(name);
            let Role::Quantity(at, _) = self.quantity(name) else { return None };
            match suffix.trim_start_matches("rep") {
                "sd" => Some(Role::Deviation(Some(at))),
                "mean" | "obs" => Some(Role::Quantity(at, String::new())),
                number => number.parse::<u16>().ok().map(|number| Role::Quantity(at, number.to_string())),
            }
        };
        match self.time {
            Some(time) if plain(time).to_lowercase() == plain(header).to_lowercase() => Role::Time,
            _ if header.is_empty() || header.len() > 300 => Role::Other,
            _ => (self.name(header, true))
                .or_else(|| time_rank(header).filter(|_| self.time.is_none()).map(|_| Role::Time))
                .or_else(|| self.name(header, false))
                .or_else(keyword)
                .or_else(without_unit)
                .or_else(with_suffix)
                .unwrap_or(Role::Other),
        }
    }

    /// The row that has the most names, with their count and the role of each cell.
    fn header(&self, table: &Table) -> Option<(usize, usize, Vec<Role>)> {
        let (mut best, mut looked) = (None::<(usize, usize, Vec<Role>)>, 0);
        for (at, row) in table.rows.iter().enumerate().take(TOP.0).filter(|(_, row)| row.cells.len() > 1) {
            let role = |text: &str| {
                if crate::table::may_be_number(text) {
                    Role::Other
                } else {
                    self.role(text.trim_start_matches(['#', ' ']))
                }
            };
            let mut roles: Vec<Role> = row.cells.iter().take(TOP.1).map(|cell| role(&cell.text)).collect();
            roles.resize(row.width.min(TOP.1).max(row.cells.len()), Role::Other);
            let count = roles.iter().filter(|role| **role != Role::Other).count()
                + 2 * usize::from(roles.contains(&Role::Time));
            // A title may have names too, but the rows below it are not as wide.
            let is_as_wide = table.rows[at + 1..]
                .iter()
                .take(TOP.0)
                .any(|below| below.cells.len() > 1 && below.cells.len() <= roles.len());
            if is_as_wide && count > best.as_ref().map_or(0, |best| best.1) {
                best = Some((at, count, roles));
            }
            looked += row.cells.len();
            if looked > 3 * TOP.1 {
                break;
            }
        }
        best
    }

    /// Among the readings of one file: the one that has a header, the place of that, and the role of each column.
    pub fn layout(
        &self,
        name: &str,
        mut readings: Vec<Table>,
        sheet: Option<&str>,
    ) -> Result<(Table, usize, Vec<Role>)> {
        if let Some(wanted) = sheet.filter(|_| readings.iter().any(|table| table.sheet.is_some())) {
            let sheets: Vec<String> = readings.iter().filter_map(|table| table.sheet.clone()).collect();
            readings.retain(|table| {
                table.sheet.as_ref().is_some_and(|sheet| sheet.to_lowercase() == wanted.to_lowercase())
            });
            if readings.is_empty() {
                let remedy = crate::error::did_you_mean(wanted, sheets.iter().map(String::as_str));
                return Err(Error::usage(format!("{name} has no sheet `{wanted}`"), remedy));
            }
        }
        let mut found: Vec<_> = readings.into_iter().filter_map(|table| Some((self.header(&table)?, table))).collect();
        // Cells with spaces in them are cut into words by that delimiter alone.
        found.stable_sort_by_key(|((_, count, _), table)| {
            (table.delimiter == Some(b' ') || *count < 3, std::cmp::Reverse(*count))
        });
        if let [(_, first), ((_, 3.., _), second), ..] = &found[..]
            && let Some((a, b)) = first.sheet.as_ref().zip(second.sheet.as_ref())
        {
            let [a, b] = [a, b].map(|sheet| shorten(sheet, 40));
            return Err(Error::usage(
                format!("{name} has data in the sheets `{a}` and `{b}`"),
                "choose one with `--sheet`",
            ));
        }
        let Some(((at, _, mut roles), table)) = found.into_iter().next() else {
            let example = self.quantities.first().map_or("X", |(name, _)| name);
            return Err(Error::model(
                format!("{name} has no header that names the time or a species, with rows of data below it"),
                format!("start it with a line such as `t,{example}`"),
            ));
        };
        disambiguate(&table, &table.rows[at], &table.rows[at + 1..], &mut roles).map(|()| (table, at, roles))
    }
}

/// Leaves one column of times for each block of columns.
fn choose_times(table: &Table, header: &Row, below: &[Row], roles: &mut [Role]) -> Result<()> {
    let fail = |column: usize, fault: &str, remedy: &str| Err(table.error(header, column, fault, remedy));
    let rank = |column: usize| time_rank(header.text(column).trim_start_matches(['#', ' ']));
    let mut times = columns_of(roles, |role| *role == Role::Time);
    if times.is_empty() {
        // A parameter may be called `T` or `day`.
        times = columns_of(roles, |role| matches!(role, Role::Setting(_)));
        times.retain(|&column| rank(column).is_some());
    }
    let has_clock = |column: &usize| {
        let mut texts = below.iter().map(|row| row.text(*column)).filter(|text| !is_missing(text));
        texts.find(|text| text.starts_with(|c: char| c.is_ascii_digit())).is_some_and(is_clock)
    };
    let is_date = |column: usize| words(header.text(column)).first().is_some_and(|word| word == "date");
    if let Some((date, clock)) =
        times.iter().copied().find(|&at| is_date(at)).zip(times.iter().copied().find(has_clock))
        && date != clock
        && times.len() == 2
    {
        roles[clock] = Role::Clock;
        times = vec![date];
    }
    times.stable_sort_by_key(|&column| rank(column));
    let Some(&first) = times.first() else {
        return fail(0, "starts a header without a time", "call that column `t`, or name it with `--time`");
    };
    let (kept, others): (Vec<usize>, Vec<usize>) = times.iter().partition(|&&column| rank(column) == rank(first));
    // Blocks side by side each start with the same header. A label or a setting among them could be that of any.
    let is_shared = |role: &Role| matches!(role, Role::Experiment | Role::Replicate | Role::Name | Role::Setting(_));
    let is_labelled = (first..roles.len()).any(|column| is_shared(&roles[column]) && !kept.contains(&column));
    let is_measured = |roles: &[Role]| roles.iter().any(|role| matches!(role, Role::Quantity(..)));
    let is_block = |pair: &[usize]| {
        header.text(pair[0]) == header.text(pair[1])
            && is_measured(&roles[pair[0]..pair[1]])
            && !is_measured(&roles[..first])
            && !is_labelled
    };
    if let Some(pair) = kept.windows(2).find(|pair| !is_block(pair)) {
        return fail(pair[1], "is a second column of times", "choose one with `--time`");
    }
    kept.into_iter().for_each(|column| roles[column] = Role::Time);
    others.into_iter().for_each(|column| roles[column] = Role::Other);
    Ok(())
}

/// Settles the roles that rest on other columns, and refuses what has no one meaning.
fn disambiguate(table: &Table, header: &Row, below: &[Row], roles: &mut [Role]) -> Result<()> {
    let fail = |column: usize, fault: &str, remedy: &str| Err(table.error(header, column, fault, remedy));
    if roles.len() > TOP.1 {
        return fail(TOP.1, &format!("is past the limit of {} columns", TOP.1), "make the table long");
    }
    if let Some(column) = roles.iter().position(|role| *role == Role::Ambiguous) {
        return fail(column, "could be several names of the model", "write it in the case that the model has");
    }
    choose_times(table, header, below, roles)?;
    for (column, role) in roles.iter().enumerate() {
        let Role::Quantity(at, number) = role else { continue };
        if number == "0" && !roles.contains(&Role::Quantity(*at, "1".to_owned())) {
            return fail(
                column,
                "could be a start or a replicate",
                "write a start as `X(0)`, and number replicates from 1",
            );
        }
    }
    if !(roles.contains(&Role::Name) && roles.contains(&Role::Value)) {
        let is_long = |role: &&mut Role| matches!(role, Role::Name | Role::Value | Role::Deviation(None));
        roles.iter_mut().filter(is_long).for_each(|role| *role = Role::Other);
    }
    let is_single = |role: &Role| matches!(role, Role::Name | Role::Value | Role::Setting(_));
    match (0..roles.len()).find(|&at| is_single(&roles[at]) && roles[..at].contains(&roles[at])) {
        Some(column) => fail(column, "has the meaning of an earlier column", "remove or rename one of them"),
        None => Ok(()),
    }
}
