//! The rows of a table of data, wide or long, as single measurements.

use std::collections::HashMap;

use super::body::Body;
use super::columns::{Role, Vocabulary, columns_of};
use super::explanation::{check_columns, explanation};
use super::problem::FitProblem;
use super::series::series;
use super::setup::{Likelihood, Setup};
use super::simulator::{Condition, settable};
use crate::algebra::Expr;
use crate::base::limits;
use crate::error::{Error, Result, did_you_mean, shorten};
use crate::table::{Data, Numbers, Row, Table, Times, Timestamp, is_missing, may_be_number};

pub(super) struct Datum {
    /// The place of its time, for a message.
    pub place: String,
    pub timestamp: Timestamp,
    /// Whether the header of its time says so.
    pub is_in_years: bool,
    pub experiment: String,
    pub replicate: String,
    pub condition: Condition,
    pub quantity: usize,
    pub value: f64,
    pub deviation: Option<f64>,
}

struct Reader<'a> {
    table: &'a Table,
    roles: &'a [Role],
    numbers: Numbers<'a>,
    vocabulary: &'a Vocabulary<'a>,
}

impl Reader<'_> {
    /// The error for a cell that may not be empty.
    fn gap(&self, row: &Row, column: usize, fault: &str) -> Error {
        self.table.error(row, column, fault, "fill it in on every row")
    }

    /// The texts of some columns, which every row must have.
    fn label(&self, row: &Row, columns: &[usize]) -> Result<String> {
        if let Some(&column) = columns.iter().find(|&&column| row.text(column).is_empty()) {
            return Err(self.gap(row, column, "does not say where this row belongs"));
        }
        Ok(columns.iter().map(|&column| row.text(column)).collect::<Vec<_>>().join(" "))
    }

    /// A number, or the name of a parameter.
    fn setting(&self, row: &Row, column: usize) -> Result<Option<Expr>> {
        let model = self.vocabulary.model;
        let is_parameter = |symbol: &_| model.parameters.iter().any(|parameter| parameter.symbol == *symbol);
        let text = Some(row.text(column)).filter(|text| !may_be_number(text));
        match text.and_then(|text| settable(model, text)).filter(is_parameter) {
            Some(symbol) => Ok(Some(Expr::symbol(&symbol))),
            None => Ok(self.numbers.at(row, column)?.map(Expr::from_f64)),
        }
    }

    /// By row. A gap takes the value that the other rows of its experiment have.
    fn conditions(&self, rows: &[&Row], labels: &[String]) -> Result<Vec<Condition>> {
        let mut conditions = vec![Condition::new(); rows.len()];
        for (column, role) in self.roles.iter().enumerate() {
            let Role::Setting(symbol) = role else { continue };
            let values = rows.iter().map(|row| self.setting(row, column)).collect::<Result<Vec<_>>>()?;
            // By experiment: its first value, and whether it has no other.
            let mut usual = HashMap::<&String, (&Expr, bool)>::new();
            for (label, value) in labels.iter().zip(&values).filter_map(|(label, value)| Some((label, value.as_ref()?)))
            {
                usual.entry(label).and_modify(|(first, is_only)| *is_only &= *first == value).or_insert((value, true));
            }
            for (at, value) in values.iter().enumerate() {
                match (value, usual.get(&labels[at])) {
                    (None, None) => {}
                    (None, Some((_, false))) => {
                        return Err(self.gap(rows[at], column, &format!("must set `{symbol}`")));
                    }
                    (Some(value), _) | (None, Some(&(value, true))) => {
                        conditions[at].push((symbol.clone(), value.clone()))
                    }
                }
            }
        }
        Ok(conditions)
    }

    fn deviation(&self, row: &Row, column: usize) -> Result<f64> {
        let remedy = "give each measurement one above 0, or remove the column";
        let deviation = self.numbers.at(row, column)?.filter(|deviation| *deviation > 0.0);
        deviation.ok_or_else(|| self.table.error(row, column, "is no deviation", remedy))
    }

    fn value(&self, row: &Row, column: usize, likelihood: Likelihood) -> Result<Option<f64>> {
        let value = self.numbers.at(row, column)?;
        let (fault, remedy) = match (likelihood, value) {
            (Likelihood::Lognormal, Some(..=0.0)) => ("has no logarithm", "leave it out, or choose another likelihood"),
            (Likelihood::Poisson | Likelihood::NegativeBinomial, Some(value))
                if value < 0.0 || value.fract() != 0.0 =>
            {
                ("is not a count", "give whole counts, or use `--likelihood gaussian`")
            }
            _ => return Ok(value),
        };
        Err(self.table.error(row, column, fault, remedy))
    }
}

pub(super) fn read(
    source: &Data,
    setup: &Setup<'_>,
    vocabulary: &Vocabulary<'_>,
    problem: &mut FitProblem,
) -> Result<Vec<Datum>> {
    let (mut table, header, mut roles) = vocabulary.layout(source.name(), source.readings()?, setup.sheet)?;
    let mut body = Body::take(&mut table, header, &roles, problem)?;
    let series = series(&table, &body, &mut roles, problem)?;
    let (table, roles) = (&table, &roles[..]);
    check_columns(table, &body, roles, vocabulary, problem)?;
    body.rows.retain(|row| {
        series.iter().any(|series| !is_missing(row.text(series.time)) || !is_missing(row.text(series.column)))
    });
    let rows: Vec<&Row> = body.rows.iter().collect();
    let [time_columns, clocks, experiments, replicates, names] =
        [Role::Time, Role::Clock, Role::Experiment, Role::Replicate, Role::Name]
            .map(|role| columns_of(roles, |own| *own == role));
    let times =
        |&at: &usize| Ok((at, Times::new(table, &body.header, &rows, (at, clocks.first().copied()), setup.dates)?));
    let times: Vec<(usize, Times<'_>)> = time_columns.iter().map(times).collect::<Result<_>>()?;
    let is_numeric = |role: &Role| {
        matches!(role, Role::Time | Role::Value | Role::Deviation(_) | Role::Quantity(..) | Role::Setting(_))
    };
    // A date such as `02.2020` shows no decimal mark.
    let is_date =
        |row: &Row, column: usize| time_columns.binary_search(&column).is_ok_and(|at| times[at].1.form(row).is_some());
    let cells = rows.iter().flat_map(|row| row.cells.iter().enumerate().map(move |(at, cell)| (row, at, cell)));
    let cells = cells.filter(|(row, at, cell)| cell.number.is_none() && is_numeric(&roles[*at]) && !is_date(row, *at));
    let texts = cells.map(|(.., cell)| cell.text.as_str());
    let reader = Reader { table, roles, numbers: Numbers::new(table, texts, setup.decimal), vocabulary };

    let used = |columns: Vec<usize>| {
        Vec::from_iter(columns.into_iter().filter(|&at| rows.iter().any(|row| !row.text(at).is_empty())))
    };
    let (experiments, replicates) = (used(experiments), used(replicates));
    let labels = rows.iter().map(|row| reader.label(row, &experiments)).collect::<Result<Vec<_>>>()?;
    let conditions = reader.conditions(&rows, &labels)?;

    let (mut data, mut known) = (Vec::new(), HashMap::<&str, Role>::new());
    for ((row, experiment), condition) in rows.iter().zip(labels).zip(conditions) {
        let replicate = reader.label(row, &replicates)?;
        for series in &series {
            let (column, (_, times)) = (series.column, &times[time_columns.partition_point(|&at| at < series.time)]);
            if is_missing(row.text(series.time)) && is_missing(row.text(column)) {
                continue;
            }
            let timestamp = times.at(row, &reader.numbers)?;
            let role = match &roles[column] {
                _ if is_missing(row.text(column)) => continue,
                role @ Role::Quantity(..) => role,
                _ => &*known.entry(row.text(names[0])).or_insert_with_key(|text| vocabulary.quantity(text)),
            };
            let &Role::Quantity(quantity, _) = role else {
                let text = shorten(row.text(names[0]), 60);
                let remedy = did_you_mean(&text, vocabulary.quantities.iter().map(|(name, _)| name.as_str()));
                if *role == Role::Ambiguous || text.is_empty() || known.len() > limits::SPECIES {
                    return Err(table.error(row, names[0], "does not say what was measured", remedy));
                }
                problem.warn(format!("the rows of `{text}` in {} are left out", table.name), remedy);
                continue;
            };
            let Some(value) = reader.value(row, column, setup.likelihood)? else { continue };
            data.push(Datum {
                place: table.place(row, series.time),
                timestamp,
                is_in_years: body.header.text(series.time).to_lowercase().contains("year"),
                experiment: format!("{experiment} {}", series.experiment).trim().to_owned(),
                replicate: format!("{replicate} {}", series.replicate).trim().to_owned(),
                condition: condition.clone(),
                quantity,
                value,
                deviation: series.deviation.map(|at| reader.deviation(row, at)).transpose()?,
            });
        }
        if data.len() > limits::MEASUREMENTS {
            break;
        }
    }
    if data.is_empty() {
        return Err(Error::model(
            format!("{} has no measurement of the model", table.name),
            "check its header and its rows",
        ));
    }
    problem.explanations.push(explanation(table, &body, roles, &series, &times, vocabulary));
    Ok(data)
}
