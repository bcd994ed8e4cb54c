//! The fields of a result, with long series kept as numbers.

use std::io::{self, Write};

use serde_json::{Map, Value};

/// The value of one field of a result.
#[derive(Clone, Debug, PartialEq)]
pub enum Field {
    /// Any value, as JSON. A formula in it is `{"$sympy": SOURCE}`: Python in which `sp` is SymPy.
    Json(String),
    /// Numbers, which may be infinite or NaN.
    Series(Vec<f64>),
    /// So many series of one length, one after another.
    Rows(usize, Vec<f64>),
    /// Fields by name.
    Object(Vec<(String, Field)>),
}

impl Field {
    /// The fields of a JSON object that we wrote.
    pub(crate) fn of_document(json: &str) -> Vec<(String, Self)> {
        let fields: Map<String, Value> = serde_json::from_str(json).unwrap_or_default();
        fields.into_iter().map(|(key, value)| (key, Self::Json(value.to_string()))).collect()
    }

    /// Writes it as JSON, in which a number that is not finite is `null`.
    pub(super) fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        match self {
            Self::Json(text) => out.write_all(text.as_bytes()),
            Self::Series(values) => Ok(serde_json::to_writer(out, values)?),
            Self::Rows(rows, values) => {
                Ok(serde_json::to_writer(out, &values.chunks(values.len() / rows).collect::<Vec<_>>())?)
            }
            Self::Object(fields) => {
                write!(out, "{{")?;
                for (index, (key, field)) in fields.iter().enumerate() {
                    write!(out, "{}{}:", if index > 0 { "," } else { "" }, Value::from(key.as_str()))?;
                    field.write(out)?;
                }
                write!(out, "}}")
            }
        }
    }
}
