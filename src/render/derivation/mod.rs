//! A derivation as text, JSON, a SymPy script, or typeset sections.

mod equations;
mod json;
mod moments;
mod notation;
mod paper;
mod parameters;
mod randomness;
mod sympy;
mod text;
mod typeset;
mod typeset_equations;

pub(crate) use json::json;
pub use paper::Style;
pub(crate) use paper::{NOTES, Options, Paper};
pub(crate) use sympy::sympy;
pub(crate) use text::text;

use crate::algebra::{Expr, Rational};
use crate::base::limits;
use crate::derive::{Part, Sparse};
use crate::error::{Error, Result};
use crate::model::{Interaction, Model, Side};

pub(super) fn title(part: Part) -> &'static str {
    match part {
        Part::Scheme => "Scheme",
        Part::Matrices => "Matrices",
        Part::Rates => "Rates",
        Part::Drift => "Drift",
        Part::Diffusion => "Diffusion",
        Part::FokkerPlanck => "Fokker–Planck equation",
        Part::Langevin => "Langevin equation (Itô)",
        Part::Master => "Master equation",
        Part::Jacobian => "Jacobian",
        Part::Conservation => "Conservation laws",
        Part::Moments => "Moment equations",
        Part::Parameters => "Parameters",
    }
}

/// The row of a matrix for one interaction.
type RowOf = fn(&Interaction) -> Side;

/// M, N and r, each with what it counts.
const MATRICES: [(&str, &str, RowOf); 3] = [
    ("M", "before", |interaction| interaction.reactants.clone()),
    ("N", "after", |interaction| interaction.products.clone()),
    ("r", "change", Interaction::change),
];

/// A matrix of counts in full, each entry written by `entry`.
fn count_rows<T: Clone>(
    model: &Model,
    row_of: RowOf,
    zero: T,
    entry: impl Fn(&Rational) -> T,
) -> impl Iterator<Item = Vec<T>> {
    model.interactions.iter().map(move |interaction| {
        let mut row = vec![zero.clone(); model.species.len()];
        for (species, count) in row_of(interaction).iter() {
            row[*species] = entry(count);
        }
        row
    })
}

/// A square matrix in full, each entry written by `entry`.
fn square_rows<T: Clone>(entries: &Sparse, size: usize, entry: impl Fn(&Expr) -> T) -> impl Iterator<Item = Vec<T>> {
    let zero = entry(&Expr::zero());
    (0..size).map(move |row| {
        let mut cells = vec![zero.clone(); size];
        for ((_, column), value) in entries.range((row, 0)..(row + 1, 0)) {
            cells[*column] = entry(value);
        }
        cells
    })
}

/// Refuses matrices that are too large for a format that writes every zero.
pub(crate) fn check_dense(model: &Model, parts: &[Part]) -> Result<()> {
    let rows = |part: &Part| match part {
        Part::Matrices | Part::Langevin => model.interactions.len(),
        Part::Diffusion | Part::Jacobian => model.species.len(),
        _ => 0,
    };
    if parts.iter().map(rows).max().unwrap_or(0) * model.species.len() > limits::MATRIX_ENTRIES {
        let message = format!("a matrix of this model has more entries than the limit of {}", limits::MATRIX_ENTRIES);
        return Err(Error::model(
            message,
            "leave it out with `--only`, or use `--format text`, which lists the non-zero entries",
        ));
    }
    Ok(())
}
