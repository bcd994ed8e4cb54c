//! The tables of a fit, as Python passes them.

use onestep::fit::{Data, Entry, Frame};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

#[derive(FromPyObject)]
pub enum Table {
    File(String, PyBackedBytes),
    /// With its columns, and the labels of its rows.
    Frame(String, Vec<(Vec<String>, Vec<Value>)>, Vec<String>),
}

#[derive(FromPyObject)]
pub enum Value {
    Number(f64),
    Text(String),
}

impl From<Table> for Data {
    fn from(table: Table) -> Self {
        let entry = |value: Value| match value {
            Value::Number(number) => Entry::Number(number),
            Value::Text(text) => Entry::Text(text),
        };
        match table {
            Table::File(name, bytes) => Self::File(name, bytes.to_vec()),
            Table::Frame(name, columns, index) => {
                let columns =
                    columns.into_iter().map(|(header, values)| (header, values.into_iter().map(entry).collect()));
                Self::Frame(name, Frame { columns: columns.collect(), index })
            }
        }
    }
}
