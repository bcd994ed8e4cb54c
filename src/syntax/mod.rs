//! Bytes to a syntax tree with spans.
//!
//! [`decode`] turns bytes into text, `lines` cuts it into statements in plain
//! characters, and `parse` reads each by `grammar/scheme.pest`. A statement that
//! fails is explained by `explain`, and reading goes on with the next.

mod characters;
mod decode;
mod explain;
mod grammar;
mod lines;
mod parse;
mod precedence;
pub(crate) mod tree;

pub(crate) use crate::algebra::{GREEK, name_key};
pub(crate) use characters::latin_twin;
pub(crate) use decode::decode;
pub(crate) use explain::{decimal_comma, is_wiener_increment};
pub(crate) use parse::{parse_expression, parse_expression_at, parse_scheme};
