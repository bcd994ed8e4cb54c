//! Fields as Python objects. An array is a tuple of its bytes, its shape and its type, for the package to give to NumPy.

use onestep::study::Field;
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyDict, PyList};
use serde_json::Value;

type Object<'py> = PyResult<Bound<'py, PyAny>>;

pub fn to_python(py: Python<'_>, field: Field) -> Object<'_> {
    match field {
        Field::Json(text) => {
            of_json(py, &serde_json::from_str(&text).map_err(|error| PyValueError::new_err(error.to_string()))?)
        }
        Field::Series(values) => (doubles(py, &[&values])?, (values.len(),), "f8").into_bound_py_any(py),
        Field::Rows(rows, values) => {
            (doubles(py, &[&values])?, (rows, values.len() / rows), "f8").into_bound_py_any(py)
        }
        Field::Object(fields) => {
            if let Some((names, rows)) = as_matrix(&fields) {
                return (doubles(py, &rows)?, (rows.len(), rows[0].len()), "f8", names).into_bound_py_any(py);
            }
            let object = PyDict::new(py);
            for (key, field) in fields {
                object.set_item(key, to_python(py, field)?)?;
            }
            Ok(object.into_any())
        }
    }
}

fn of_json<'py>(py: Python<'py>, value: &Value) -> Object<'py> {
    match value {
        Value::Null => Ok(py.None().into_bound(py)),
        Value::Bool(flag) => flag.into_bound_py_any(py),
        Value::String(text) => text.into_bound_py_any(py),
        Value::Number(number) => match number.as_i128() {
            Some(whole) => whole.into_bound_py_any(py),
            None => number.as_f64().into_bound_py_any(py),
        },
        // JSON has `null` for a number that is missing or not finite.
        Value::Array(items) if !items.is_empty() && items.iter().all(|item| item.is_null() || item.is_number()) => {
            let shape = (items.len(),);
            if let Some(whole) =
                items.iter().map(|item| item.as_i64().map(i64::to_ne_bytes)).collect::<Option<Vec<_>>>()
            {
                return (PyByteArray::new(py, whole.as_flattened()), shape, "i8").into_bound_py_any(py);
            }
            let values: Vec<f64> = items.iter().map(|item| item.as_f64().unwrap_or(f64::NAN)).collect();
            (doubles(py, &[&values])?, shape, "f8").into_bound_py_any(py)
        }
        Value::Array(items) => {
            Ok(PyList::new(py, items.iter().map(|item| of_json(py, item)).collect::<PyResult<Vec<_>>>()?)?.into_any())
        }
        Value::Object(fields) => {
            let object = PyDict::new(py);
            for (key, field) in fields {
                object.set_item(key, of_json(py, field)?)?;
            }
            Ok(object.into_any())
        }
    }
}

/// The names and the values of fields that are all series of one length. One array for all is much quicker to make.
fn as_matrix(fields: &[(String, Field)]) -> Option<(Vec<&str>, Vec<&[f64]>)> {
    let (_, Field::Series(first)) = fields.first()? else { return None };
    let rows = fields.iter().map(|(name, field)| match field {
        Field::Series(values) if values.len() == first.len() => Some((name.as_str(), values.as_slice())),
        _ => None,
    });
    rows.collect()
}

/// A buffer for `numpy.frombuffer`, with one part after another.
pub fn doubles<'py>(py: Python<'py>, parts: &[&[f64]]) -> PyResult<Bound<'py, PyByteArray>> {
    PyByteArray::new_with(py, parts.iter().map(|part| size_of_val(*part)).sum(), |bytes| {
        let mut places = bytes.as_chunks_mut().0.iter_mut();
        for part in parts {
            part.iter().zip(&mut places).for_each(|(value, place)| *place = value.to_ne_bytes());
        }
        Ok(())
    })
}
