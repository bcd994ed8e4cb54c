//! Tables of data as people save them.
//!
//! `delimited` text, a `workbook` and a `frame` all give rows of cells. `numbers`, `dates` and `times` read what a cell says.
//! A `sheet` is a table in the strict form of PEtab.

mod dates;
mod delimited;
mod frame;
mod numbers;
mod sheet;
mod times;
mod workbook;

use std::ops::Range;

pub(crate) use delimited::with_delimiter;
use frame::Labels;
pub use frame::{Data, Entry, Frame};
pub use numbers::Decimal;
pub(crate) use numbers::{Numbers, is_missing, may_be_number};
pub(crate) use sheet::{Record, Sheet, Tables};
pub use times::DateOrder;
pub(crate) use times::{CALENDAR, Times, Timestamp, is_clock};

use crate::base::limits;
use crate::error::{Error, Result, shorten};

/// Without the spaces around it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cell {
    pub text: String,
    /// What a spreadsheet holds as a number, and not as text.
    pub number: Option<f64>,
    /// Between spaces, the characters of its line that it covers.
    pub span: Range<usize>,
}

/// One that is not empty. It ends with its last cell that is not.
#[derive(Clone, Debug)]
pub(crate) struct Row {
    /// From 1.
    pub line: usize,
    pub cells: Vec<Cell>,
    /// Its cells, with the empty ones that were written after the last.
    pub width: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Table {
    /// What messages call it.
    pub name: String,
    /// Its name within a workbook.
    pub sheet: Option<String>,
    pub delimiter: Option<u8>,
    labels: Option<Labels>,
    pub rows: Vec<Row>,
}

impl Cell {
    fn of_number(value: f64) -> Self {
        Self { text: value.to_string(), number: Some(value), ..Self::default() }
    }

    fn of_text(text: &str) -> Self {
        let is_blank = |c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}');
        Self { text: text.trim_matches(is_blank).to_owned(), ..Self::default() }
    }
}

impl Row {
    pub fn text(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| &cell.text)
    }
}

/// `A`, …, `Z`, `AA` and so on.
fn column_letters(column: usize) -> String {
    let before = if column < 26 { String::new() } else { column_letters(column / 26 - 1) };
    format!("{before}{}", char::from(b'A' + (column % 26) as u8))
}

fn too_many_cells(name: &str) -> Error {
    Error::model(format!("{name} has more cells than the limit of {}", limits::CELLS), "keep only the data to fit")
}

impl Table {
    /// The ways to read a file: its sheets, or its text by each delimiter.
    fn readings(name: &str, bytes: &[u8]) -> Result<Vec<Self>> {
        match bytes {
            _ if bytes.len() > limits::FILE_BYTES => Err(Error::model(
                format!("{name} is larger than the limit of {} MiB", limits::FILE_BYTES >> 20),
                "keep only the data to fit",
            )),
            [b'P', b'K', 3, 4, ..] => workbook::sheets(name, bytes),
            _ => delimited::readings(name, bytes),
        }
    }

    /// An error about one cell. `fault` follows its text, as in "is not a number".
    pub fn error(&self, row: &Row, column: usize, fault: &str, remedy: impl Into<String>) -> Error {
        let content = match row.text(column) {
            "" => "the empty cell".to_owned(),
            text => format!("`{}`", shorten(text, 60)),
        };
        Error::model(format!("{}: {content} {fault}", self.place(row, column)), remedy)
    }

    pub fn place(&self, row: &Row, column: usize) -> String {
        match self.labels.as_ref().map(|labels| &labels.rows[row.line - 1]) {
            Some(Some(label)) => format!("{}, column {}, row {}", self.name, self.column(column), shorten(label, 60)),
            Some(None) => format!("{}, column {}", self.name, self.column(column)),
            None => format!("{}, line {line}, cell {}{line}", self.name, self.column(column), line = row.line),
        }
    }

    /// What a message calls a column: its letters, or in a frame its header.
    pub fn column(&self, column: usize) -> String {
        let header = self.labels.as_ref().and_then(|labels| labels.columns.get(column));
        header.map_or_else(|| column_letters(column), |header| format!("`{}`", shorten(header, 60)))
    }

    /// The header of a column between commas, where its name does not already say it.
    pub fn header_aside(&self, header: &Row, column: usize) -> String {
        let text = Some(header.text(column)).filter(|text| !text.is_empty() && self.labels.is_none());
        text.map(|text| format!(", `{}`,", shorten(text, 60))).unwrap_or_default()
    }
}
