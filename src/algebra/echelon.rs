//! The span of sparse rational vectors, by exact elimination.

use std::collections::BTreeMap;

use num_traits::Zero;

use super::{Rational, number};

/// The non-zero entries of a vector.
pub(crate) type SparseRow = BTreeMap<usize, Rational>;

/// `row -= scale * other`.
pub(crate) fn subtract(row: &mut SparseRow, scale: &Rational, other: &SparseRow) {
    for (column, value) in other {
        let entry = row.entry(*column).or_default();
        *entry = number::add(entry, &-number::multiply(scale, value));
        if entry.is_zero() {
            row.remove(column);
        }
    }
}

/// A basis in row echelon form.
pub(crate) struct Echelon {
    /// Each row starts with a 1 at its key.
    pub pivots: BTreeMap<usize, SparseRow>,
}

impl Echelon {
    /// The span of `rows`, which have `columns` entries.
    pub fn new(mut rows: Vec<Vec<(usize, Rational)>>, columns: usize) -> Self {
        // Short rows first keep the elimination sparse.
        rows.sort_by_key(Vec::len);
        let mut echelon = Self { pivots: BTreeMap::new() };
        for row in rows {
            if echelon.pivots.len() == columns {
                break;
            }
            let row = echelon.reduce(row.into_iter().collect());
            if let Some((&lead, scale)) = row.first_key_value() {
                echelon.pivots.insert(lead, row.iter().map(|(column, value)| (*column, value / scale)).collect());
            }
        }
        echelon
    }

    pub fn spans(&self, row: &[(usize, Rational)]) -> bool {
        self.reduce(row.iter().cloned().collect()).is_empty()
    }

    /// Subtracts pivot rows until the first entry has none.
    fn reduce(&self, mut row: SparseRow) -> SparseRow {
        while let Some((pivot, scale)) =
            row.first_key_value().and_then(|(lead, scale)| Some((self.pivots.get(lead)?, scale.clone())))
        {
            subtract(&mut row, &scale, pivot);
        }
        row
    }
}
