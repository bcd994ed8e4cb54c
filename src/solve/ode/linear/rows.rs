//! A sparse matrix by rows.

use std::ops::Range;

use crate::compile::{Listing, Value};

#[derive(Clone, Debug)]
pub(in crate::solve::ode) struct Rows {
    /// Where each row starts among the entries, and where the last ends.
    starts: Vec<usize>,
    pub columns: Vec<u32>,
    pub values: Vec<f64>,
}

impl Rows {
    pub fn new() -> Self {
        Self { starts: vec![0], columns: Vec::new(), values: Vec::new() }
    }

    /// Adds an entry to the row that is being written, and returns its place.
    pub fn push(&mut self, column: usize, value: f64) -> usize {
        self.columns.push(column as u32);
        self.values.push(value);
        self.values.len() - 1
    }

    pub fn end_row(&mut self) {
        self.starts.push(self.values.len());
    }

    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    /// The places of the entries of a row.
    #[inline]
    pub fn span(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    /// The column and the value of each entry of a row.
    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let span = self.span(row);
        self.columns[span.clone()].iter().zip(&self.values[span]).map(|(&column, &value)| (column as usize, value))
    }

    /// The first entry of each row, which in a Jacobian is on the diagonal.
    pub fn diagonal(&self) -> impl Iterator<Item = f64> {
        self.starts[..self.size()].iter().map(|&start| self.values[start])
    }

    /// The product of the entries in `span` with `vector`.
    #[inline(always)]
    pub fn dot(&self, span: Range<usize>, vector: &[f64]) -> f64 {
        let (columns, last_columns) = self.columns[span.clone()].as_chunks::<4>();
        let (values, last_values) = self.values[span].as_chunks::<4>();
        let mut sum = -0.0;
        // Four products are added among themselves, so that a long row does not wait for each addition.
        for (columns, values) in columns.iter().zip(values) {
            let product = |at: usize| values[at] * vector[columns[at] as usize];
            sum += (product(0) + product(1)) + (product(2) + product(3));
        }
        for (&column, value) in last_columns.iter().zip(last_values) {
            sum += value * vector[column as usize];
        }
        sum
    }
}

/// Lists the sum of `terms` in the order of [`Rows::dot`].
pub(in crate::solve::ode) fn list_sum(
    listing: &mut Listing,
    terms: Range<usize>,
    mut term: impl FnMut(&mut Listing, usize) -> Value,
) -> Value {
    let (mut sum, rest) = (listing.constant(-0.0), terms.end - terms.len() % 4);
    for first in (terms.start..rest).step_by(4) {
        let [a, b] = [first, first + 2].map(|at| {
            let [a, b] = [at, at + 1].map(|at| term(listing, at));
            listing.add(a, b)
        });
        let four = listing.add(a, b);
        sum = listing.add(sum, four);
    }
    (rest..terms.end).fold(sum, |sum, at| {
        let term = term(listing, at);
        listing.add(sum, term)
    })
}
