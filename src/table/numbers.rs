//! Numbers with a decimal point or comma, and perhaps with their thousands marked.

use super::{Row, Table};
use crate::error::Result;

/// The mark between the whole part of a number and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

const GAPS: [&str; 15] =
    ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "missing", "nd", "-", "–", "—", "."];
/// Marks of thousands that can be nothing else.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

pub(crate) fn is_missing(text: &str) -> bool {
    GAPS.iter().any(|gap| gap.eq_ignore_ascii_case(text))
}

pub(crate) fn may_be_number(text: &str) -> bool {
    parse(text, Decimal::Point).or(parse(text, Decimal::Comma)).is_some()
}

fn parse(text: &str, decimal: Decimal) -> Option<f64> {
    let (mark, other) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    let text = text.replace(['−', '–'], "-");
    let (sign, digits) = text.split_at(usize::from(text.starts_with(['+', '-'])));
    let (whole, rest) = digits.split_at(digits.find([mark, 'e', 'E']).unwrap_or(digits.len()));
    let groups: Vec<&str> = whole.split(|c| c == other || SPACERS.contains(&c)).collect();
    let is_grouped = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3)
        && !rest.starts_with(['e', 'E']);
    if (groups.len() > 1 && !is_grouped) || rest.contains(other) {
        return None;
    }
    [sign, &groups.concat(), &rest.replace(mark, ".")].concat().parse().ok().filter(|value: &f64| value.is_finite())
}

/// Reads the numbers of one table, which all have one decimal mark.
pub(crate) struct Numbers<'a> {
    table: &'a Table,
    /// `None` while no cell decides it.
    decimal: Option<Decimal>,
}

impl<'a> Numbers<'a> {
    /// Unless it is `given`, the mark is that of the first of `texts` which can be read in only one way.
    pub fn new<'t>(table: &'a Table, mut texts: impl Iterator<Item = &'t str>, given: Option<Decimal>) -> Self {
        let decides = |text: &str| match (parse(text, Decimal::Point), parse(text, Decimal::Comma)) {
            (Some(_), None) => Some(Decimal::Point),
            (None, Some(_)) => Some(Decimal::Comma),
            _ => None,
        };
        Self { table, decimal: given.or_else(|| texts.find_map(decides)) }
    }

    /// `None` for a gap.
    pub fn at(&self, row: &Row, column: usize) -> Result<Option<f64>> {
        let (text, number) = (row.text(column), row.cells.get(column).and_then(|cell| cell.number));
        if number.is_some() || is_missing(text) {
            return Ok(number);
        }
        let fail = |fault: &str, remedy: &str| Err(self.table.error(row, column, fault, remedy));
        // Semicolons are what a spreadsheet writes where the comma is the decimal mark.
        let usual = if self.table.delimiter == Some(b';') { ',' } else { '.' };
        match (self.decimal, parse(text, Decimal::Point), parse(text, Decimal::Comma)) {
            _ if text.starts_with('=') => {
                fail("is a formula that was saved without its value", "open the file in a spreadsheet, and save it")
            }
            (_, None, None) => fail("is not a number", "write a number, or leave the cell empty or `NA` for a gap"),
            (Some(Decimal::Point), Some(value), _) | (Some(Decimal::Comma), _, Some(value)) => Ok(Some(value)),
            (None, Some(a), Some(b)) if a == b || text.contains(usual) => Ok(Some(if usual == '.' { a } else { b })),
            (None, ..) => {
                fail("may have a decimal mark or mark thousands", "add `--decimal point` or `--decimal comma`")
            }
            _ => fail("has another decimal mark than the other numbers", "use one mark in the whole table"),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn thousands_come_in_threes() {
        let both = |text| [Decimal::Point, Decimal::Comma].map(|decimal| parse(text, decimal));
        assert_eq!(both("1,234"), [Some(1234.0), Some(1.234)]);
        assert_eq!(both("0,234"), [None, Some(0.234)]);
        assert_eq!(both("−1.234,5"), [None, Some(-1234.5)]);
        assert_eq!(both("1 234 567"), [Some(1_234_567.0); 2]);
        assert_eq!(both("1,234E+02"), [None, Some(123.4)]);
        for text in ["1 2", "12%", "<5", "inf", "1e999", "1.2.3", "--1"] {
            assert_eq!(both(text), [None; 2], "{text}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_number_reads_back_with_either_mark(value in proptest::num::f64::NORMAL) {
            for text in [format!("{value}"), format!("{value:e}")] {
                prop_assert_eq!(parse(&text, Decimal::Point), Some(value));
                prop_assert_eq!(parse(&text.replace('.', ","), Decimal::Comma), Some(value));
            }
        }
    }
}
