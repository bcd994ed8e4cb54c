//! The mean and deviation of each species over time, and what sampling leaves unknown of them.

pub(crate) use crate::solve::powers::{Cell, PowerSums, Statistic};

/// What one method gives.
#[derive(Clone, Debug)]
pub(crate) struct Estimate {
    /// By species, and then by time.
    pub cells: Vec<Vec<Cell>>,
    /// `None` for a method that does not sample.
    pub paths: Option<u64>,
}

impl Estimate {
    pub fn column(&self, species: usize, statistic: Statistic) -> Vec<f64> {
        self.cells[species].iter().map(|cell| cell.value(statistic)).collect()
    }

    /// The standard errors of a column.
    pub fn errors(&self, species: usize, statistic: Statistic) -> Vec<f64> {
        self.cells[species].iter().map(|cell| cell.scatter(statistic) * self.inverse_paths().sqrt()).collect()
    }

    pub(super) fn inverse_paths(&self) -> f64 {
        self.paths.map_or(0.0, |paths| 1.0 / paths as f64)
    }
}
