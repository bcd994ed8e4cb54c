//! The mean and deviation of a sample with their standard errors, from sums that can be joined.

use serde::{Deserialize, Serialize};

/// One quantity at one time.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cell {
    pub mean: f64,
    pub deviation: f64,
    /// The fourth central moment over the squared variance: 3 for a normal law.
    pub kurtosis: f64,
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
    pub fn scatter(self, statistic: Statistic) -> f64 {
        match statistic {
            Statistic::Mean => self.deviation,
            Statistic::Deviation => self.deviation * (self.kurtosis - 1.0).max(0.5).sqrt() / 2.0,
        }
    }
}

/// Sums of the first four powers, taken about the first value so that they do not cancel.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct PowerSums {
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

    /// Each value of `other` lies further from this origin by δ, so its sums follow from the binomial theorem.
    pub fn join(&mut self, other: &Self) {
        if self.count == 0.0 {
            *self = *other;
        } else if other.count > 0.0 {
            let (delta, n, [a, b, c, d]) = (other.origin - self.origin, other.count, other.sums);
            self.count += n;
            self.sums[0] += a + delta * n;
            self.sums[1] += b + delta * (2.0 * a + delta * n);
            self.sums[2] += c + delta * (3.0 * b + delta * (3.0 * a + delta * n));
            self.sums[3] += d + delta * (4.0 * c + delta * (6.0 * b + delta * (4.0 * a + delta * n)));
        }
    }

    pub fn count(&self) -> u64 {
        self.count as u64
    }

    /// Whether no sum has overflowed.
    pub fn is_finite(&self) -> bool {
        self.sums.iter().all(|sum| sum.is_finite())
    }

    /// The standard error of the mean or of the deviation.
    pub fn error(&self, statistic: Statistic) -> f64 {
        self.cell().scatter(statistic) / self.count.sqrt()
    }

    /// The deviation needs two values or more.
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
        let [mut sums, mut high] = [PowerSums::default(); 2];
        for face in 1..=6 {
            if face < 4 { &mut sums } else { &mut high }.add(1e9 + f64::from(face));
        }
        sums.join(&high);
        let cell = sums.cell();
        assert_eq!(cell.mean, 1e9 + 3.5);
        // A fair die has the variance 35/12 and the excess kurtosis −222/175.
        assert!((cell.deviation.powi(2) - 35.0 / 12.0 * 6.0 / 5.0).abs() < 1e-12);
        assert!((cell.kurtosis - 3.0 + 222.0 / 175.0).abs() < 1e-12);
    }
}
