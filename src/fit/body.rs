//! The rows about the header of a table of data: which of them hold data, and which say more about the columns.

use std::ops::Range;

use super::columns::Role;
use super::problem::FitProblem;
use crate::error::Result;
use crate::table::{Cell, Row, Table, may_be_number};

pub(super) struct Body {
    pub header: Row,
    /// The rows just above and below the header that add to it, with units or the names of experiments.
    pub above: Option<Row>,
    pub below: Option<Row>,
    pub rows: Vec<Row>,
    /// The lines that are titles or comments.
    pub left_out: Vec<usize>,
}

fn is_marked(row: &Row) -> bool {
    row.text(0).starts_with('#') && !row.text(0).starts_with("#N") && !row.text(0).ends_with('!')
}

fn is_words(row: &Row) -> bool {
    let is_value = |text: &str| may_be_number(text) || text == "inf" || text.starts_with(|c: char| c.is_ascii_digit());
    !row.cells.iter().any(|cell| is_value(&cell.text))
}

impl Body {
    /// Takes the rows out of the `table`. The header is the one at `at`.
    pub fn take(table: &mut Table, at: usize, roles: &[Role], problem: &mut FitProblem) -> Result<Self> {
        let mut rows = table.rows.split_off(at + 1);
        let (header, mut titles) = (table.rows.remove(at), std::mem::take(&mut table.rows));
        let is_spaced = table.delimiter == Some(b' ');
        let above = titles.pop_if(|row| row.line + 1 == header.line && !is_spaced && !is_marked(row));
        let mut left_out: Vec<usize> = titles.iter().map(|row| row.line).collect();
        rows.retain(|row| !row.cells.iter().map(|cell| &cell.text).eq(header.cells.iter().map(|cell| &cell.text)));

        // Labels such as `#2` are no comments, if every row has one.
        let has_numbers = |row: &Row| row.cells[1..].iter().any(|cell| may_be_number(&cell.text));
        let is_full = |row: &Row| row.cells.len() == header.cells.len() && has_numbers(row);
        let are_labels = roles[0] != Role::Time && rows.iter().filter(|row| is_full(row)).all(is_marked);
        let is_comment = |row: &mut Row| is_marked(row) && !(are_labels && has_numbers(row));
        for row in rows.extract_if(.., is_comment) {
            left_out.push(row.line);
            if is_full(&row) {
                let message = format!("line {} of {} starts with `#`, and is left out", row.line, table.name);
                problem.warn(message, "if it is data, remove the `#`");
            }
        }
        let below = (rows.len() > 1 && is_words(&rows[0])).then(|| rows.remove(0));
        if let Some(row) = rows.iter().find(|row| row.cells.len() > roles.len()) {
            let remedy =
                "name its column; if it is the end of a number with a decimal comma, put that number in quotes";
            return Err(table.error(row, row.cells.len() - 1, "has no header", remedy));
        }
        if is_spaced {
            align(table, &header, &mut rows, roles)?;
        }
        Ok(Self { header, above, below, rows, left_out })
    }
}

/// Between spaces a blank cell leaves no mark. The cells of a short row go to the columns in which they stand.
fn align(table: &Table, header: &Row, rows: &mut [Row], roles: &[Role]) -> Result<()> {
    let widest = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
    let needed = roles.iter().rposition(|role| *role != Role::Other).map_or(0, |last| last + 1).min(widest);
    let mut extents = vec![Range { start: usize::MAX, end: 0 }; needed];
    for row in rows.iter().filter(|row| row.cells.len() >= needed).chain([header]) {
        for (extent, cell) in extents.iter_mut().zip(&row.cells) {
            *extent = extent.start.min(cell.span.start)..extent.end.max(cell.span.end);
        }
    }
    let is_aligned = extents.windows(2).all(|pair| pair[0].end < pair[1].start);
    // A time alone has nothing that could be misplaced.
    for row in rows.iter_mut().filter(|row| (2..needed).contains(&row.cells.len())) {
        let mut cells = Vec::new();
        for (at, cell) in row.cells.iter().enumerate() {
            let overlaps =
                |column: &usize| extents[*column].start < cell.span.end && cell.span.start < extents[*column].end;
            match (0..needed).filter(overlaps).collect::<Vec<_>>()[..] {
                [column] if is_aligned && column >= cells.len() => cells.resize(column, Cell::default()),
                _ => {
                    let fault = "stands in no one column, in a row that lacks a cell";
                    return Err(table.error(row, at, fault, "write `NA` for each gap"));
                }
            }
            cells.push(cell.clone());
        }
        row.cells = cells;
    }
    Ok(())
}
