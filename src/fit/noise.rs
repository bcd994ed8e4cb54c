//! Minus the logarithm of the likelihood of one measurement, with all its constants.

use std::f64::consts::TAU;

use libm::lgamma;
use nalgebra::{DMatrix, DVector};

use super::simulator::Dual;

/// Within this many scales of its corner, the Laplace law is given the curvature that it has there.
const CORNER: f64 = 0.01;

/// The law of a measurement, given its mean and its spread.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Noise {
    /// The spread is the deviation. With the natural logarithm of a base, the law is that of the logarithm to that base.
    Normal(Option<f64>),
    /// The spread is the scale.
    Laplace(Option<f64>),
    Poisson,
    /// The spread is the size k, and the variance μ + μ²/k.
    NegativeBinomial,
}

/// A sum of terms, with its gradient and an estimate of its Hessian that is never indefinite.
#[derive(Clone, Debug)]
pub(super) struct Sum {
    pub value: f64,
    pub gradient: DVector<f64>,
    pub hessian: DMatrix<f64>,
}

impl Sum {
    pub fn zero(size: usize) -> Self {
        Self { value: 0.0, gradient: DVector::zeros(size), hessian: DMatrix::zeros(size, size) }
    }

    /// Takes back the term ln(√(2π)·σ) of a normal measurement with this deviation, and its curvature.
    pub fn remove_normalisation(&mut self, deviation: &Dual) {
        self.value -= (TAU.sqrt() * deviation.value).ln();
        self.add(deviation, deviation.value, [-1.0, -1.0]);
    }

    /// Adds a function of some z, by its two derivatives. The gradient of z is that of `inner` over `unit`.
    fn add(&mut self, inner: &Dual, unit: f64, [slope, curvature]: [f64; 2]) {
        for (at, derivative) in inner.gradient.iter().enumerate().filter(|(_, derivative)| **derivative != 0.0) {
            self.gradient[at] += slope * (derivative / unit);
            let weight = curvature * (derivative / unit);
            let column = self.hessian.column_mut(at).into_iter().zip(&inner.gradient);
            column.for_each(|(entry, other)| *entry += weight * (other / unit));
        }
    }
}

/// ψ(x) for x > 0, by recurrence and the asymptotic series (Abramowitz and Stegun, 6.3.18).
fn digamma(x: f64) -> f64 {
    if x < 20.0 {
        return digamma(x + 1.0) - x.recip();
    }
    let y = (x * x).recip();
    x.ln() - 0.5 / x - y * (1.0 / 12.0 - y * (1.0 / 120.0 - y / 252.0))
}

impl Noise {
    /// The measurement less the mean, on the scale on which the spread counts.
    pub fn gap(self, measured: f64, mean: f64) -> f64 {
        match self {
            Self::Normal(Some(base)) | Self::Laplace(Some(base)) => (measured.ln() - mean.ln()) / base,
            _ => measured - mean,
        }
    }

    /// Adds the term of a measurement, and gives its residual over its spread. It fails with what is wrong.
    ///
    /// The curvatures are the Fisher information where the fit is good. Far from there they keep a Newton step in a logarithm below 2.
    pub fn add(self, sum: &mut Sum, measured: f64, mean: &Dual, spread: &Dual) -> Result<f64, String> {
        let (mu, s) = (mean.value, spread.value);
        if !(s > 0.0 && s.is_finite()) {
            return Err(format!("its noise has the spread {s}"));
        }
        let (term, residual) = match self {
            Self::Normal(base) | Self::Laplace(base) => {
                let r = self.gap(measured, mu) / s;
                let (term, by_mean, by_spread) = match self {
                    Self::Normal(_) => ((TAU.sqrt() * s).ln() + r * r / 2.0, [-r, 1.0], [1.0 - r * r, 1.0 + r * r]),
                    _ => (
                        (2.0 * s).ln() + r.abs(),
                        [-r.signum(), r.abs().max(CORNER).recip()],
                        [1.0 - r.abs(), (1.0 + r.abs()) / 2.0],
                    ),
                };
                sum.add(mean, s * base.map_or(1.0, |base| base * mu), by_mean);
                sum.add(spread, s, by_spread);
                (term + base.map_or(0.0, |base| (base * measured).ln()), r)
            }
            _ if mu == 0.0 && measured == 0.0 => {
                sum.add(mean, 1.0, [1.0, 0.0]);
                (0.0, 0.0)
            }
            Self::Poisson => {
                sum.add(mean, mu, [mu - measured, mu.midpoint(measured)]);
                (mu - measured * mu.ln() + lgamma(measured + 1.0), (measured - mu) / mu.sqrt())
            }
            Self::NegativeBinomial => {
                let (share, excess) = (s / (s + mu), (mu / s).ln_1p());
                let by_size = digamma(s) - digamma(measured + s) + excess + (measured - mu) / (s + mu);
                sum.add(mean, mu, [share * (mu - measured), share * mu.midpoint(measured)]);
                sum.add(spread, s, [s * by_size, ((1.0 - share).powi(2) + (s * by_size).abs()) / 2.0]);
                let choices = lgamma(measured + s) - lgamma(s) - lgamma(measured + 1.0);
                (s * excess + measured * (s / mu).ln_1p() - choices, (measured - mu) / (mu / share).sqrt())
            }
        };
        sum.value += term;
        if term.is_finite() { Ok(residual) } else { Err(format!("it is {measured}, and the model gives {mu}")) }
    }
}
