//! The isolated equilibria as CSV.

use crate::analysis::Equilibria;
use crate::render::csv::{header, numbers};

pub(crate) fn equilibria_csv(found: &Equilibria) -> String {
    let verdicts = ["largest_real_part", "stability", "kind", "out_of_reach"];
    let mut text = header(&[], found.species.iter().map(String::as_str), &verdicts);
    for point in &found.points {
        let largest = point.eigenvalues.first().map_or(f64::NAN, |value| value.re);
        let values = numbers(point.state.iter().copied().chain([largest]));
        text += &format!("{values},{},{},{}\n", point.stability.name(), point.kind.name(), point.out_of_reach);
    }
    text
}
