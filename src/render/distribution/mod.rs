//! A law and a passage time as text, JSON and CSV.

pub(crate) mod csv;
pub(crate) mod density;
pub(crate) mod json;
pub(crate) mod text;

use crate::distribution::PassageTime;

/// A passage time with what was asked.
#[derive(Clone, Copy)]
pub(crate) struct PassageView<'a> {
    pub time: &'a PassageTime,
    /// The conditions, as they were typed.
    pub to: &'a str,
    pub before: Option<&'a str>,
    pub method: &'a str,
}

#[cfg(test)]
mod tests;
