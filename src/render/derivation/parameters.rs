//! The parameters with their values, as a table.

use crate::algebra::{Expr, Rational, number};
use crate::base::digits::significant;
use crate::model::Model;
use crate::render::math::{Block, Math, Sign, Typesetter};
use crate::render::table::aligned;

/// The rows of a table that fits on a page.
const ROWS: usize = 36;
/// A value is rounded if it has more digits than this.
const DIGITS: usize = 6;

fn is_short(value: &Rational) -> bool {
    number::decimal(&num_traits::Signed::abs(value)).is_some_and(|digits| digits.len() <= 2 * DIGITS)
}

pub(super) fn text(model: &Model) -> Vec<String> {
    let printer = model.printer();
    let rows = model.parameters.iter().zip(model.parameters()).map(|(parameter, (name, value))| {
        let formula = parameter.value.as_ref().map_or_else(|| "no value".to_owned(), |value| printer.print(value));
        let is_derived = parameter.value.as_ref().is_some_and(|value| value.as_number().is_none());
        let value = value.filter(|_| is_derived).map(|value| format!(" = {}", significant(value, DIGITS)));
        vec![name.to_owned(), formula + &value.unwrap_or_default()]
    });
    aligned(&Vec::from_iter(rows)).lines().map(|line| line.trim().to_owned()).collect()
}

/// A derived parameter has its formula before its value, if that fits.
pub(super) fn table(model: &Model, typesetter: &Typesetter) -> Vec<Block> {
    let value = |definition: &Expr, value: Option<f64>| {
        let formula = typesetter.expression(definition);
        let Some(value) = value.filter(|value| value.is_finite() && !definition.as_number().is_some_and(is_short))
        else {
            return formula;
        };
        let rounded = significant(value, DIGITS);
        let relation = if rounded.parse() == Ok(value) { Sign::EQUAL } else { Sign::ABOUT };
        let formula = (formula.width() < typesetter.line / 2.0).then(|| [formula, relation.into()]);
        Math::row(formula.into_iter().flatten().chain([Math::decimal(&rounded)]))
    };
    let rows = model.parameters.iter().zip(model.parameters()).map(|(parameter, (_, number))| {
        let value = parameter.value.as_ref().map_or_else(|| Math::text("none"), |definition| value(definition, number));
        [typesetter.symbol(&parameter.symbol), value]
    });
    let rows: Vec<[Math; 2]> = rows.collect();
    let tables = rows.chunks(ROWS).map(|rows| Block::Table(["Parameter", "Value"], rows.to_vec()));
    tables.chain(rows.is_empty().then(|| Block::prose("None.", []))).collect()
}
