//! The sheets of an xlsx file. A formula gives the value that was saved with it.

use std::io::Cursor;

use calamine::{DataRef, Dimensions, Reader, Xlsx, XlsxError};

use super::{Cell, Row, Table, too_many_cells};
use crate::base::limits;
use crate::error::{Error, Result, shorten};

fn cell(value: &DataRef<'_>) -> Cell {
    match value {
        DataRef::Int(value) => Cell::of_number(*value as f64),
        DataRef::Float(value) => Cell::of_number(*value),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => Cell::of_text(text),
        DataRef::SharedString(text) => Cell::of_text(text),
        DataRef::Bool(value) => Cell::of_text(&value.to_string()),
        DataRef::DateTime(moment) if moment.is_datetime() && (1.0..3e6).contains(&moment.as_f64()) => {
            let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
            Cell::of_text(&format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{milli:03}"))
        }
        DataRef::DateTime(span) => {
            let milli = (span.as_f64() * 86_400_000.0).round() as i64;
            let (hours, minutes, seconds) = (milli / 3_600_000, milli / 60_000 % 60, (milli % 60_000) as f64 / 1000.0);
            Cell::of_text(&format!("{hours}:{minutes:02}:{seconds:06.3}"))
        }
        DataRef::Error(error) => Cell::of_text(&error.to_string()),
        DataRef::Empty => Cell::default(),
    }
}

/// Sets a cell, and gives the number of cells that it adds to the `count`. `None` if they pass the limit.
fn put(row: &mut Row, column: usize, cell: Cell, count: usize) -> Option<usize> {
    let added = Some((column + 1).saturating_sub(row.width).max(1)).filter(|added| count + added <= limits::CELLS)?;
    row.width = row.width.max(column + 1);
    row.cells.resize(row.width, Cell::default());
    row.cells[column] = cell;
    Some(added)
}

/// Gives the text of a merged cell to all that it covers, and returns the new `count`. A number stands once.
fn unmerge(rows: &mut [Row], Dimensions { start, end }: Dimensions, mut count: usize) -> Option<usize> {
    let [first, last] =
        [start.0 as usize, end.0 as usize + 1].map(|above| rows.partition_point(|row| row.line <= above));
    let corner = rows.get(first).filter(|row| row.line == start.0 as usize + 1);
    let corner = corner.and_then(|row| row.cells.get(start.1 as usize));
    // A longer text is a title, which is not worth its copies.
    let Some(cell) = corner.filter(|cell| cell.number.is_none() && (1..=300).contains(&cell.text.len())).cloned()
    else {
        return Some(count);
    };
    for row in rows.iter_mut().take(last).skip(first) {
        for column in start.1..=end.1 {
            count += put(row, column as usize, cell.clone(), count)?;
        }
    }
    Some(count)
}

pub(super) fn sheets(name: &str, bytes: &[u8]) -> Result<Vec<Table>> {
    let refuse = |reason: String| {
        Error::model(format!("cannot read {name} as xlsx: {}", shorten(&reason, 200)), "save the data as xlsx or CSV")
    };
    crate::input::check_archive(bytes).map_err(refuse)?;
    let unreadable = |error: XlsxError| refuse(error.to_string());
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
    let (mut tables, mut count) = (Vec::new(), 0);
    for sheet in workbook.sheet_names() {
        let mut reader = match workbook.worksheet_cells_reader(&sheet) {
            Err(XlsxError::NotAWorksheet(_)) => continue,
            reader => reader.map_err(unreadable)?,
        };
        let mut rows: Vec<Row> = Vec::new();
        while let Some(found) = reader.next_cell_with_formula().map_err(unreadable)? {
            let (line, column) = (found.pos.0 as usize + 1, found.pos.1 as usize);
            let cell = match found.formula.filter(|_| found.value == DataRef::Empty) {
                Some(formula) => Cell::of_text(&format!("={formula}")),
                None => cell(&found.value),
            };
            if cell.text.is_empty() {
                continue;
            }
            if rows.last().is_none_or(|last| last.line != line) {
                rows.push(Row { line, cells: Vec::new(), width: 0 });
            }
            count += put(rows.last_mut().expect("there is a row"), column, cell, count)
                .ok_or_else(|| too_many_cells(name))?;
        }
        drop(reader);
        for merged in workbook.merge_cells_by_sheet_name(&sheet).map_err(unreadable)? {
            count = unmerge(&mut rows, merged, count).ok_or_else(|| too_many_cells(name))?;
        }
        let name = format!("{name}, sheet `{}`", shorten(&sheet, 40));
        tables.push(Table { name, sheet: Some(sheet), delimiter: None, labels: None, rows });
    }
    Ok(tables)
}
