//! Strict tables, whose first row names the columns, as PEtab has them.

use super::{Row, Table};
use crate::error::{Error, Result};

/// The tables of a PEtab problem. Each kind may come in several files.
#[derive(Debug)]
pub(crate) struct Tables {
    pub parameters: Vec<Sheet>,
    pub conditions: Vec<Sheet>,
    pub observables: Vec<Sheet>,
    pub measurements: Vec<Sheet>,
}

impl Tables {
    /// The names that the conditions set.
    pub fn condition_columns(&self) -> impl Iterator<Item = &str> {
        self.conditions.iter().filter_map(|sheet| sheet.records().next()).flat_map(Record::settings)
    }
}

#[derive(Debug)]
pub(crate) struct Sheet(Table);

/// A row below the header.
#[derive(Clone, Copy)]
pub(crate) struct Record<'a> {
    table: &'a Table,
    row: &'a Row,
}

impl Sheet {
    pub fn new(table: Table) -> Result<Self> {
        let Some(header) = table.rows.first() else {
            return Err(Error::model(
                format!("{} is empty", table.name),
                "give it a header, with tabs between the names",
            ));
        };
        let mut seen = std::collections::HashSet::new();
        if let Some(column) = header.cells.iter().position(|cell| !cell.text.is_empty() && !seen.insert(&cell.text)) {
            return Err(table.error(header, column, "names a second column", "remove one of them"));
        }
        match table.rows.iter().find(|row| row.cells.len() > header.cells.len()) {
            Some(row) => Err(table.error(row, row.cells.len() - 1, "has no header", "look for a tab too many")),
            None => Ok(Self(table)),
        }
    }

    pub fn records(&self) -> impl Iterator<Item = Record<'_>> {
        self.0.rows[1..].iter().map(|row| Record { table: &self.0, row })
    }
}

impl<'a> Record<'a> {
    /// For a row of the conditions: the columns that set something.
    pub fn settings(self) -> impl Iterator<Item = &'a str> {
        self.columns().filter(|column| !["conditionId", "conditionName", ""].contains(column))
    }

    fn columns(self) -> impl Iterator<Item = &'a str> {
        self.table.rows[0].cells.iter().map(|cell| cell.text.as_str())
    }

    fn place_of(self, column: &str) -> Option<usize> {
        self.columns().position(|name| name == column)
    }

    /// `None` if the cell is empty or `NaN`, or if there is no such column.
    pub fn text(self, column: &str) -> Option<&'a str> {
        Some(self.row.text(self.place_of(column)?)).filter(|text| !text.is_empty() && !text.eq_ignore_ascii_case("nan"))
    }

    pub fn required(self, column: &str) -> Result<&'a str> {
        self.text(column).ok_or_else(|| self.error(column, &format!("must give the `{column}`"), "fill it in"))
    }

    /// It may be infinite.
    pub fn number(self, column: &str) -> Result<Option<f64>> {
        let parse =
            |text: &str| text.parse().map_err(|_| self.error(column, "is not a number", "write it as in 1.5e-3"));
        self.text(column).map(parse).transpose()
    }

    pub fn required_number(self, column: &str) -> Result<f64> {
        self.required(column)?;
        Ok(self.number(column)?.unwrap_or(f64::NAN))
    }

    /// What the cell says, among `choices`. The first of them is the default.
    pub fn choice<T: Copy>(self, column: &str, choices: &[(&str, T)]) -> Result<T> {
        let Some(text) = self.text(column) else { return Ok(choices[0].1) };
        let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
        found.map(|(_, choice)| *choice).ok_or_else(|| {
            let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
            self.error(column, &format!("is no `{column}`"), &format!("choose from {}", names.join(", ")))
        })
    }

    pub fn place(self, column: &str) -> String {
        self.table.place(self.row, self.place_of(column).unwrap_or(0))
    }

    pub fn error(self, column: &str, fault: &str, remedy: &str) -> Error {
        match self.place_of(column) {
            Some(at) => self.table.error(self.row, at, fault, remedy),
            None => Error::model(format!("{} has no column `{column}`", self.table.name), "add it, after a tab"),
        }
    }
}
