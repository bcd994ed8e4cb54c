//! A column of times: numbers, dates or durations. The column as a whole says what a cell such as `03/04/2020` means.

use super::dates::{hours, iso_days};
use super::{Numbers, Row, Table, is_missing, may_be_number};
use crate::error::Result;

/// A year in this range is one of the calendar.
pub(crate) const CALENDAR: std::ops::Range<f64> = 1500.0..2200.0;
/// The words for a unit of time, with how many of it an hour has.
const UNITS: [(&[&str], f64); 4] = [
    (&["seconds", "second", "sec", "s"], 3600.0),
    (&["minutes", "minute", "min"], 60.0),
    (&["hours", "hour", "hr", "h"], 1.0),
    (&["days", "day", "d"], 1.0 / 24.0),
];

/// The order of the day and the month in a date that ends in its year.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum DateOrder {
    /// 31/03/2020
    DayFirst,
    /// 03/31/2020
    MonthFirst,
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) enum Timestamp {
    Number(f64),
    /// Whole days, and a part of one.
    Date(i64, f64),
}

impl Timestamp {
    /// `None` unless both are numbers or both dates.
    pub fn since(self, start: Self) -> Option<f64> {
        match (self, start) {
            (Self::Number(t), Self::Number(start)) => Some(t - start + 0.0),
            (Self::Date(day, part), Self::Date(first, then)) => Some((day - first) as f64 + (part - then)),
            _ => None,
        }
    }

    /// A date in any form that a cell may have. One that ends in its year needs the `order`, or a day past the 12th.
    pub fn of_date(text: &str, order: Option<DateOrder>) -> Option<Self> {
        let (date, time) = text.split_once(['T', ' ']).unwrap_or((text, ""));
        let [year, month, day] = match fields(date)?[..] {
            [digits] if digits.len() == 8 => [&digits[..4], &digits[4..6], &digits[6..]],
            [year, month] | [month, year] if year.len() == 4 => [year, month, "1"],
            [year, month, day] if year.len() == 4 => [year, month, day],
            [first, second, year] => match order.or_else(|| order_of(text))? {
                DateOrder::DayFirst => [year, second, first],
                DateOrder::MonthFirst => [year, first, second],
            },
            _ => return None,
        };
        iso_days(&format!("{year}-{month}-{day} {time}")).map(|(day, part)| Self::Date(day, part))
    }
}

/// The groups of digits in a date.
fn fields(date: &str) -> Option<Vec<&str>> {
    let fields: Vec<&str> = date.strip_suffix('.').unwrap_or(date).split(['-', '/', '.']).collect();
    fields.iter().all(|field| !field.is_empty() && field.bytes().all(|byte| byte.is_ascii_digit())).then_some(fields)
}

/// The first two numbers of a date that ends in its year.
fn day_and_month(text: &str) -> Option<[u8; 2]> {
    match fields(text.split(['T', ' ']).next()?)?[..] {
        [first, second, year] if year.len() == 4 => Some([first.parse().ok()?, second.parse().ok()?]),
        _ => None,
    }
}

/// The order that one such date shows by itself. Between dots the day is always first.
fn order_of(text: &str) -> Option<DateOrder> {
    match day_and_month(text)? {
        [_, 13..=u8::MAX] => Some(DateOrder::MonthFirst),
        [13..=u8::MAX, _] => Some(DateOrder::DayFirst),
        _ => text.trim_start_matches(char::is_numeric).starts_with('.').then_some(DateOrder::DayFirst),
    }
}

/// Whether it is a day and a month with no year, as `27.02` is.
fn lacks_year(text: &str) -> bool {
    let is_date = |order| Timestamp::of_date(&format!("{}.2000", text.trim_end_matches('.')), Some(order)).is_some();
    fields(text).is_some_and(|fields| fields.len() == 2)
        && (is_date(DateOrder::DayFirst) || !text.contains('.') && is_date(DateOrder::MonthFirst))
}

pub(crate) fn is_clock(text: &str) -> bool {
    hours(text).is_some()
}

/// Reads the times of one column.
pub(crate) struct Times<'a> {
    table: &'a Table,
    column: usize,
    /// The column that has the time of day for each date.
    clock: Option<usize>,
    order: Option<DateOrder>,
    /// Whether cells such as `20200227` and `02.2020` are dates.
    has_dates: bool,
    /// The unit in which a duration counts, and how many of it an hour has.
    unit: (&'static str, f64),
}

impl<'a> Times<'a> {
    /// Unless it is `given`, the order of day and month is that of the first date which shows it.
    pub fn new(
        table: &'a Table,
        header: &Row,
        rows: &[&Row],
        (column, clock): (usize, Option<usize>),
        given: Option<DateOrder>,
    ) -> Result<Self> {
        let name = header.text(column).to_lowercase();
        let words: Vec<&str> = name.split(|c: char| !c.is_alphabetic()).collect();
        let filled: Vec<&Row> = rows.iter().copied().filter(|row| !is_missing(row.text(column))).collect();
        let texts = || filled.iter().map(|row| row.text(column));
        // No number is written as `01.03`.
        let is_padded = |text: &str| text.starts_with('0') && text[1..].starts_with(|c: char| c.is_ascii_digit());
        let is_calendar = words.iter().any(|word| word.starts_with("date")) || texts().any(is_padded);
        if let Some(row) = filled.first().filter(|_| is_calendar && texts().all(lacks_year)) {
            return Err(table.error(row, column, "is a date without a year", "add the year, as in 31.03.2020"));
        }
        let is_date = |text: &str| {
            let year = match fields(text).as_deref() {
                Some([digits]) => digits.get(..4),
                Some([_, year]) if is_calendar || words.contains(&"month") => Some(*year),
                _ => None,
            };
            year.and_then(|year| year.parse().ok()).is_some_and(|year| CALENDAR.contains(&year))
                && Timestamp::of_date(text, None).is_some()
        };
        let are_alike = texts().filter_map(day_and_month).all(|[first, second]| first == second);
        let order = given.or_else(|| texts().find_map(order_of)).or(are_alike.then_some(DateOrder::DayFirst));
        let (names, per_hour) =
            UNITS.into_iter().find(|(names, _)| names.iter().any(|name| words.contains(name))).unwrap_or(UNITS[2]);
        Ok(Self { table, column, clock, order, has_dates: texts().all(is_date), unit: (names[0], per_hour) })
    }

    /// How the cell in this row is read, in words, unless it is a plain number.
    pub fn form(&self, row: &Row) -> Option<String> {
        let text = row.text(self.column);
        match self.order.filter(|_| day_and_month(text).is_some()) {
            Some(DateOrder::DayFirst) => Some("dates with the day first".to_owned()),
            Some(DateOrder::MonthFirst) => Some("dates with the month first".to_owned()),
            None if is_clock(text) => Some(format!("hours:minutes:seconds, counted in {}", self.unit.0)),
            None => self.date(text).map(|_| "dates".to_owned()),
        }
    }

    fn date(&self, text: &str) -> Option<Timestamp> {
        Timestamp::of_date(text, self.order).filter(|_| self.has_dates || !may_be_number(text))
    }

    pub fn at(&self, row: &Row, numbers: &Numbers<'_>) -> Result<Timestamp> {
        let text = row.text(self.column);
        let fail = |column: usize, fault: &str, remedy: &str| self.table.error(row, column, fault, remedy);
        match (self.date(text), self.clock) {
            (Some(Timestamp::Date(day, 0.0)), Some(clock)) => {
                let hours = hours(row.text(clock)).filter(|hours| *hours <= 24.0);
                let hours = hours.ok_or_else(|| fail(clock, "is no time of day", "write it as in 14:30"))?;
                Ok(Timestamp::Date(day, hours / 24.0))
            }
            (_, Some(_)) => Err(fail(
                self.column,
                "is no plain date for the time of day beside it",
                "write it as in 2020-03-31, or add `--dates`; or choose one column with `--time`",
            )),
            (Some(date), None) => Ok(date),
            _ if text.eq_ignore_ascii_case("inf") => Ok(Timestamp::Number(f64::INFINITY)),
            _ if may_be_number(text) => Ok(Timestamp::Number(numbers.at(row, self.column)?.unwrap_or(f64::NAN))),
            _ if self.order.is_none() && day_and_month(text).is_some() => Err(fail(
                self.column,
                "may have the day or the month first",
                "add `--dates day-first` or `--dates month-first`, or write dates as in 2020-03-31",
            )),
            _ => hours(text).map(|hours| Timestamp::Number(hours * self.unit.1)).ok_or_else(|| {
                fail(self.column, "is not a time", "write a number, or a date as in 2020-03-31 in one form throughout")
            }),
        }
    }
}
