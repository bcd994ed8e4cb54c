//! The mean and deviation of each species over time, and what sampling leaves unknown of them.

/// One species at one time.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cell {
    pub mean: f64,
    pub deviation: f64,
    /// The fourth central moment over the squared variance: 3 for a normal law.
    pub(super) kurtosis: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Statistic {
    Mean,
    Deviation,
}

impl Statistic {
    pub const BOTH: [Self; 2] = [Self::Mean, Self::Deviation];

    pub fn name(self) -> &'static str {
        match self {
            Self::Mean => "mean",
            Self::Deviation => "deviation",
        }
    }
}

impl Cell {
    pub fn value(self, statistic: Statistic) -> f64 {
        match statistic {
            Statistic::Mean => self.mean,
            Statistic::Deviation => self.deviation,
        }
    }

    /// The standard error times the root of the number of paths.
    ///
    /// For the deviation it is σ √(κ − 1)/2, by the delta method from Var s² = σ⁴ (κ − 1)/n. Near
    /// κ = 1, an even split between two values, terms of order 1/n decide, and the floor covers them.
    pub(super) fn scatter(self, statistic: Statistic) -> f64 {
        match statistic {
            Statistic::Mean => self.deviation,
            Statistic::Deviation => self.deviation * (self.kurtosis - 1.0).max(0.5).sqrt() / 2.0,
        }
    }
}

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

/// Sums of the first four powers, taken about the first value so that they do not cancel.
#[derive(Clone, Copy, Default)]
pub(super) struct PowerSums {
    origin: f64,
    count: f64,
    sums: [f64; 4],
}

impl PowerSums {
    pub fn add(&mut self, value: f64) {
        if self.count == 0.0 {
            self.origin = value;
        }
        self.count += 1.0;
        let mut power = 1.0;
        for sum in &mut self.sums {
            power *= value - self.origin;
            *sum += power;
        }
    }

    /// It needs two values or more.
    pub fn cell(&self) -> Cell {
        let [a, b, c, d] = self.sums.map(|sum| sum / self.count);
        let second = (b - a * a).max(0.0);
        let kurtosis = (d - 4.0 * a * c + 6.0 * a * a * b - 3.0 * a.powi(4)) / (second * second);
        Cell {
            mean: self.origin + a,
            deviation: (second * self.count / (self.count - 1.0)).sqrt(),
            kurtosis: if kurtosis.is_finite() { kurtosis } else { 3.0 },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn moments_of_a_die_far_from_zero() {
        let mut sums = PowerSums::default();
        for face in 1..=6 {
            sums.add(1e9 + f64::from(face));
        }
        let cell = sums.cell();
        assert_eq!(cell.mean, 1e9 + 3.5);
        // A fair die has the variance 35/12 and the excess kurtosis −222/175.
        assert!((cell.deviation.powi(2) - 35.0 / 12.0 * 6.0 / 5.0).abs() < 1e-12);
        assert!((cell.kurtosis - 3.0 + 222.0 / 175.0).abs() < 1e-12);
    }
}
