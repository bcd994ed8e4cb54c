//! CSV, TSV and columns that spaces keep apart, in any common encoding.

use super::{Cell, Row, Table, too_many_cells};
use crate::base::limits;
use crate::error::{Error, Result};

/// Spaces come last, since they also stand within the cells of the others.
const DELIMITERS: [u8; 5] = *b"\t;,| ";

pub(super) fn readings(name: &str, bytes: &[u8]) -> Result<Vec<Table>> {
    let (source, _) = crate::syntax::decode(name, bytes).map_err(|_| {
        Error::model(format!("{name} is neither text nor an xlsx workbook"), "save the data as CSV, TSV or xlsx")
    })?;
    let used = DELIMITERS.into_iter().filter(|delimiter| source.text.as_bytes().contains(delimiter));
    let (tables, errors): (Vec<_>, Vec<_>) =
        used.map(|delimiter| split(name, &source.text, delimiter).map(with_row_names)).partition(Result::is_ok);
    // A quote that one delimiter leaves open may be closed for another. Spaces would read anything.
    let is_read = tables.iter().flatten().any(|table| table.delimiter != Some(b' '));
    if is_read || errors.is_empty() { tables } else { errors }.into_iter().collect()
}

pub(crate) fn with_delimiter(name: &str, text: &str, delimiter: u8) -> Result<Table> {
    split(name, text, delimiter).map(|(table, _)| table)
}

/// Also says whether the first cell of each row could be a name of that row.
fn split(name: &str, text: &str, delimiter: u8) -> Result<(Table, bool)> {
    let mut table =
        Table { name: name.to_owned(), sheet: None, delimiter: Some(delimiter), labels: None, rows: Vec::new() };
    let mut reader =
        csv::ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let (mut record, mut count, mut line, mut read) = (csv::StringRecord::new(), 0, 1, 0);
    let mut are_named = true;
    let unreadable = |error| Error::model(format!("cannot read {name}: {error}"), "save it again as CSV");
    while reader.read_record(&mut record).map_err(unreadable)? {
        let end = reader.position().byte() as usize;
        let written = text[std::mem::replace(&mut read, end)..end].trim_start_matches(|c| {
            line += usize::from(c == '\n');
            c == '\n'
        });
        if record.len() > limits::CELLS {
            return Err(too_many_cells(name));
        }
        if end == text.len() && written.matches('"').count() % 2 == 1 && written.trim_end().contains('\n') {
            return Err(Error::model(
                format!("{name}, line {line}: a quote is never closed"),
                "close it, or remove it",
            ));
        }
        let fields = record.iter().filter(|field| delimiter != b' ' || !field.is_empty());
        let mut cells: Vec<Cell> = fields.map(Cell::of_text).collect();
        if delimiter == b' ' {
            locate(&mut cells, written);
        }
        if delimiter == b' ' && cells.len() > 1 && cells[0].text == "#" {
            // The mark of a comment is no column of a header.
            cells.remove(0);
            cells[0].text.insert(0, '#');
        }
        let width = cells.len();
        cells.truncate(cells.iter().rposition(|cell| !cell.text.is_empty()).map_or(0, |last| last + 1));
        count += cells.len();
        if count > limits::CELLS {
            return Err(too_many_cells(name));
        }
        if !cells.is_empty() {
            let is_counted =
                delimiter == b'\t' && (table.rows.is_empty() || cells[0].text == table.rows.len().to_string());
            are_named &= is_counted || written.starts_with('"');
            table.rows.push(Row { line, cells, width });
        }
        line += written.matches('\n').count();
    }
    Ok((table, are_named))
}

/// R writes a name before each row, in quotes unless it is told not to, and no header for these.
fn with_row_names((mut table, are_named): (Table, bool)) -> Table {
    if let [header, rows @ ..] = &mut table.rows[..]
        && are_named
        && rows.iter().all(|row| row.width == header.width + 1)
        && rows.iter().any(|row| row.cells.len() == row.width)
    {
        header.cells.insert(0, Cell::default());
        header.width += 1;
    }
    table
}

/// Gives each cell its span in the `line` that it was read from.
fn locate(cells: &mut [Cell], mut line: &str) {
    let mut end = 0;
    for cell in cells {
        let Some((before, rest)) = line.split_once(&cell.text) else { return };
        let start = end + before.chars().count();
        (end, line) = (start + cell.text.chars().count(), rest);
        cell.span = start..end;
    }
}
