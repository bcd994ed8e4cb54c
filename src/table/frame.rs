//! Data that a program holds: the bytes of a file, or the columns of a data frame.

use super::{Cell, Row, Table, too_many_cells};
use crate::base::limits;
use crate::error::Result;

/// Measurements in memory.
#[derive(Clone, Debug)]
pub enum Data {
    /// The name and the bytes of a CSV, TSV or xlsx file.
    File(String, Vec<u8>),
    /// A name for messages, and columns.
    Frame(String, Frame),
}

/// Columns that are already apart, with their numbers as numbers.
#[derive(Clone, Debug, Default)]
pub struct Frame {
    /// Each with its header, which may have several levels, and its values.
    pub columns: Vec<(Vec<String>, Vec<Entry>)>,
    /// What messages call each row.
    pub index: Vec<String>,
}

/// One value of a [`Frame`].
#[derive(Clone, Debug)]
pub enum Entry {
    /// NaN is a gap.
    Number(f64),
    /// It is read as a cell of a file is, so it may be a date or a label.
    Text(String),
}

/// What messages call the parts of a table that has no lines and no letters.
#[derive(Clone, Debug)]
pub(crate) struct Labels {
    pub columns: Vec<String>,
    /// By line, from the first. A header has none.
    pub rows: Vec<Option<String>>,
}

impl Data {
    pub(crate) fn name(&self) -> &str {
        let (Self::File(name, _) | Self::Frame(name, _)) = self;
        name
    }

    /// The ways to read it.
    pub(crate) fn readings(&self) -> Result<Vec<Table>> {
        match self {
            Self::File(name, bytes) => Table::readings(name, bytes),
            Self::Frame(name, frame) => Ok(vec![frame.table(name)?]),
        }
    }
}

impl Frame {
    fn table(&self, name: &str) -> Result<Table> {
        let levels = self.columns.iter().map(|(header, _)| header.len()).max().unwrap_or(0);
        let length = self.columns.iter().map(|(_, values)| values.len()).max().unwrap_or(0);
        if (levels + length).saturating_mul(self.columns.len()) > limits::CELLS {
            return Err(too_many_cells(name));
        }
        let cell = |(header, values): &(Vec<String>, Vec<Entry>), at: usize| match at.checked_sub(levels) {
            None => Cell::of_text(header.get(at).map_or("", String::as_str)),
            Some(at) => match values.get(at) {
                Some(Entry::Number(value)) if value.is_finite() => Cell::of_number(*value),
                Some(Entry::Number(value)) if value.is_infinite() => Cell::of_text(&value.to_string()),
                Some(Entry::Text(text)) => Cell::of_text(text),
                _ => Cell::default(),
            },
        };
        let rows = (0..levels + length).filter_map(|at| {
            let mut cells: Vec<Cell> = self.columns.iter().map(|column| cell(column, at)).collect();
            cells.truncate(cells.iter().rposition(|cell| !cell.text.is_empty())? + 1);
            Some(Row { line: at + 1, cells, width: self.columns.len() })
        });
        let row_label = |at: usize| Some(self.index.get(at).cloned().unwrap_or_else(|| at.to_string()));
        let labels = Labels {
            columns: self.columns.iter().map(|(header, _)| header.join(" ").trim().to_owned()).collect(),
            rows: std::iter::repeat_n(None, levels).chain((0..length).map(row_label)).collect(),
        };
        Ok(Table { name: name.to_owned(), sheet: None, delimiter: None, labels: Some(labels), rows: rows.collect() })
    }
}
