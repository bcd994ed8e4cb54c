//! Means, variances and covariances that can be joined.

use serde::{Deserialize, Serialize};

use crate::solve::Settings;

/// Sums over paths, by time and column.
///
/// They are sums of deviations from an origin that stays near the mean. So a spread
/// of 1e-9 around 1e6 keeps its digits, and a column that is the same on every path has none.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::solve) struct Moments {
    pub paths: u64,
    columns: usize,
    /// Whether there is a product for each pair of columns, and not only for each with itself.
    all_pairs: bool,
    origins: Vec<f64>,
    sums: Vec<f64>,
    products: Vec<f64>,
    /// The paths on which the value is 0. It is empty unless they are counted.
    zeros: Vec<u64>,
}

/// The pairs of columns that have a product, in the order that they are stored.
fn pairs(columns: usize, all_pairs: bool) -> impl Iterator<Item = (usize, usize)> {
    (0..columns).flat_map(move |a| (if all_pairs { 0 } else { a }..=a).map(move |b| (a, b)))
}

fn pair_count(columns: usize, all_pairs: bool) -> usize {
    if all_pairs { columns * (columns + 1) / 2 } else { columns }
}

/// Σ f(aᵢ, bᵢ), in four parts that the processor adds side by side.
#[inline]
fn sum_of(a: &[f64], b: &[f64], f: impl Fn(f64, f64) -> f64) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let add = |sums: [f64; 4], (a, b): (&[f64; 4], &[f64; 4])| [0, 1, 2, 3].map(|at| sums[at] + f(a[at], b[at]));
    let [p, q, r, s] = a.iter().zip(b).fold([0.0; 4], add);
    a_rest.iter().zip(b_rest).fold((p + q) + (r + s), |sum, (&a, &b)| sum + f(a, b))
}

impl Moments {
    /// Empty sums, to which `paths` paths will be added.
    pub fn new(settings: &Settings, paths: u64) -> Self {
        let (columns, cells) = (settings.columns(), settings.points * settings.columns());
        Self {
            paths,
            columns,
            all_pairs: settings.covariance,
            origins: vec![f64::NAN; cells],
            sums: vec![0.0; cells],
            products: vec![0.0; settings.points * pair_count(columns, settings.covariance)],
            zeros: vec![0; if settings.extinction { cells } else { 0 }],
        }
    }

    /// The pairs of columns whose covariance is kept.
    pub fn pairs(settings: &Settings) -> impl Iterator<Item = (usize, usize)> + use<> {
        pairs(settings.columns(), settings.covariance)
    }

    /// Makes the sums of one path give these means at one time, and these covariances for [`Moments::pairs`].
    pub fn set(&mut self, row: usize, means: &[f64], covariances: &[f64]) {
        self.origins[row * means.len()..][..means.len()].copy_from_slice(means);
        self.products[row * covariances.len()..][..covariances.len()].copy_from_slice(covariances);
    }

    /// How many numbers it holds.
    pub fn numbers(settings: &Settings) -> f64 {
        let singles = (2 + usize::from(settings.extinction)) * settings.columns();
        settings.points as f64 * (singles + pair_count(settings.columns(), settings.covariance)) as f64
    }

    /// Whether sums that were read from a file have the shape that the settings give.
    pub fn fits(&self, settings: &Settings, paths: u64) -> bool {
        let shape = |moments: &Self| {
            (
                moments.paths,
                moments.columns,
                moments.all_pairs,
                moments.origins.len(),
                moments.sums.len(),
                moments.products.len(),
                moments.zeros.len(),
            )
        };
        shape(self) == shape(&Self::new(settings, paths)) && self.zeros.iter().all(|&zeros| zeros <= paths)
    }

    /// Adds `count` finite values of each column at one time, and uses them up.
    pub fn add(&mut self, row: usize, values: &mut [f64], count: usize) {
        for (cell, column) in (row * self.columns..).zip(values.chunks_exact_mut(count)) {
            if let Some(zeros) = self.zeros.get_mut(cell) {
                *zeros += column.iter().filter(|&&value| value == 0.0).count() as u64;
            }
            if self.origins[cell].is_nan() {
                self.origins[cell] = column[0];
            }
            let origin = self.origins[cell];
            for value in column.iter_mut() {
                *value -= origin;
            }
            self.sums[cell] += sum_of(column, column, |value, _| value);
        }
        let column = |index: usize| &values[index * count..][..count];
        let products = &mut self.products[row * pair_count(self.columns, self.all_pairs)..];
        for (product, (a, b)) in products.iter_mut().zip(pairs(self.columns, self.all_pairs)) {
            *product += sum_of(column(a), column(b), |a, b| a * b);
        }
    }

    /// Makes the sums of one path stand for `paths` copies of it.
    pub fn repeat(&mut self, paths: u64) {
        self.paths = paths;
        for zeros in self.zeros.iter_mut() {
            *zeros *= paths;
        }
    }

    pub fn join(&mut self, mut other: Self) {
        let share = other.paths as f64 / (self.paths + other.paths) as f64;
        let between = |cell| self.mean(cell) + share * (other.mean(cell) - self.mean(cell));
        let means: Vec<f64> = (0..self.origins.len()).map(between).collect();
        self.move_origins(&means);
        other.move_origins(&means);
        self.paths += other.paths;
        for (total, other) in self.sums.iter_mut().zip(other.sums) {
            *total += other;
        }
        for (total, other) in self.products.iter_mut().zip(other.products) {
            *total += other;
        }
        for (total, other) in self.zeros.iter_mut().zip(other.zeros) {
            *total += other;
        }
    }

    /// With each deviation larger by δ, Σab gains δ_a Σb + δ_b Σa + n δ_a δ_b.
    fn move_origins(&mut self, origins: &[f64]) {
        let paths = self.paths as f64;
        let shift = |cell: usize| self.origins[cell] - origins[cell];
        let rows = self.products.chunks_exact_mut(pair_count(self.columns, self.all_pairs).max(1));
        for (row, products) in rows.enumerate() {
            for (product, (a, b)) in products.iter_mut().zip(pairs(self.columns, self.all_pairs)) {
                let (a, b) = (row * self.columns + a, row * self.columns + b);
                *product += shift(a) * self.sums[b] + shift(b) * (self.sums[a] + paths * shift(a));
            }
        }
        for (cell, sum) in self.sums.iter_mut().enumerate() {
            *sum += paths * shift(cell);
        }
        self.origins.copy_from_slice(origins);
    }

    pub fn mean(&self, cell: usize) -> f64 {
        self.origins[cell] + self.sums[cell] / self.paths as f64
    }

    /// The sample covariance, if it was kept. That of a shard with one path is 0.
    pub fn covariance(&self, row: usize, a: usize, b: usize) -> Option<f64> {
        let (a, b, paths) = (a.max(b), a.min(b), self.paths as f64);
        let pair = if self.all_pairs { a * (a + 1) / 2 + b } else { (a == b).then_some(a)? };
        let sums = &self.sums[row * self.columns..][..self.columns];
        let product = self.products[row * pair_count(self.columns, self.all_pairs) + pair];
        let covariance = (product - sums[a] * (sums[b] / paths)) / (paths - 1.0).max(1.0);
        Some(if a == b && covariance < 0.0 { 0.0 } else { covariance })
    }

    /// The share of the paths on which the value is 0, if they were counted.
    pub fn share_of_zeros(&self, cell: usize) -> Option<f64> {
        self.zeros.get(cell).map(|&zeros| zeros as f64 / self.paths as f64)
    }

    /// The first cell whose sums are not finite.
    pub fn overflowed(&self) -> Option<usize> {
        let variance = |cell| self.covariance(cell / self.columns, cell % self.columns, cell % self.columns);
        (0..self.origins.len())
            .find(|&cell| !(self.mean(cell).is_finite() && variance(cell).is_some_and(f64::is_finite)))
    }
}
