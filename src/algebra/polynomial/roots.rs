//! The real roots of a polynomial in one variable.
//!
//! Bisection by Descartes' rule of signs isolates them (Collins and Akritas, 1976), and
//! quadratic interval refinement narrows them (Abbott, 2006).

use num_bigint::{BigInt, BigUint};
use num_traits::{One, Signed, Zero};

use super::real::{Ball, reduced};
use super::{Budget, Real, Work};
use crate::algebra::Rational;

/// One real root.
#[derive(Clone, Debug)]
pub(super) enum Root {
    Rational(Rational),
    Irrational(Bracket),
}

/// The only root of `coefficients` between `low`·2^exponent and (`low` + 1)·2^exponent. Neither end is a root.
#[derive(Clone, Debug)]
pub(super) struct Bracket {
    coefficients: Vec<BigInt>,
    low: BigInt,
    exponent: i64,
}

/// The value of Σ coefficients[k]·x^k.
pub(super) fn horner(coefficients: &[BigInt], x: &Real) -> Real {
    coefficients.iter().rev().fold(Real::zero(), |value, coefficient| &(&value * x) + &coefficient.clone().into())
}

fn bits(coefficients: &[BigInt]) -> u64 {
    coefficients.iter().map(BigInt::bits).max().unwrap_or(0)
}

fn dyadic(whole: BigInt, exponent: i64) -> Rational {
    if exponent < 0 { reduced(whole, &(BigInt::one() << -exponent)) } else { (whole << exponent).into() }
}

/// p(x + 1).
fn shifted(mut coefficients: Vec<BigInt>) -> Vec<BigInt> {
    for start in 0..coefficients.len() {
        for at in (start + 1..coefficients.len()).rev() {
            let (lower, upper) = coefficients.split_at_mut(at);
            lower[at - 1] += &upper[0];
        }
    }
    coefficients
}

fn sign_changes(coefficients: &[BigInt]) -> usize {
    let signs: Vec<bool> = coefficients.iter().filter(|c| !c.is_zero()).map(Signed::is_negative).collect();
    signs.windows(2).filter(|pair| pair[0] != pair[1]).count()
}

/// p(x)/(b·x − a), for a root a/b.
fn deflated(coefficients: &[BigInt], root: &Rational) -> Vec<BigInt> {
    let (mut quotient, mut carry) = (Vec::new(), BigInt::zero());
    for coefficient in coefficients[1..].iter().rev() {
        carry = (coefficient + carry * root.numer()) / root.denom();
        quotient.push(carry.clone());
    }
    quotient.reverse();
    quotient
}

/// The real roots of a square-free polynomial, given from the constant term up. Negative ones only on request.
pub(super) fn real_roots(coefficients: &[BigInt], negative_too: bool, budget: &Budget) -> Work<Vec<Root>> {
    let (mut exact, mut cells) = (Vec::new(), Vec::new());
    let mut rest = coefficients.to_vec();
    if rest[0].is_zero() {
        rest.remove(0);
        exact.push(Rational::zero());
    }
    for negative in [false, true].into_iter().filter(|&negative| !negative || negative_too) {
        let mirrored = rest.iter().enumerate().map(|(k, c)| if negative && k % 2 == 1 { -c } else { c.clone() });
        for (low, exponent, is_root) in isolate_positive(&mirrored.collect::<Vec<_>>(), budget)? {
            if is_root {
                let root = dyadic(if negative { -low } else { low }, exponent);
                rest = deflated(&rest, &root);
                exact.push(root);
            } else {
                cells.push((if negative { -low - 1 } else { low }, exponent));
            }
        }
    }
    let mut roots: Vec<Root> = exact.into_iter().map(Root::Rational).collect();
    for (low, exponent) in cells {
        roots.push(Bracket { coefficients: rest.clone(), low, exponent }.identify(budget)?);
    }
    Ok(roots)
}

/// Cells (low, exponent) that hold one positive root each, marked if the root is the low end itself.
fn isolate_positive(coefficients: &[BigInt], budget: &Budget) -> Work<Vec<(BigInt, i64, bool)>> {
    let degree = coefficients.len() - 1;
    // Every root is below 2·max |c_k/c_n|^(1/(n − k)) (Fujiwara).
    let excess = |k: usize| (coefficients[k].bits() + 1).saturating_sub(coefficients[degree].bits());
    let bound = (0..degree).map(|k| excess(k).div_ceil((degree - k) as u64)).max().unwrap_or(0) as usize + 1;
    budget.spend(degree * degree * bound / 64)?;
    let unit: Vec<BigInt> = coefficients.iter().enumerate().map(|(k, c)| c << (k * bound)).collect();
    let (mut cells, mut open) = (Vec::new(), vec![(unit, BigInt::zero(), bound as i64)]);
    // Each open cell carries the polynomial whose roots in (0, 1) are those of the cell.
    while let Some((local, low, exponent)) = open.pop() {
        budget.spend(local.len().pow(2) * (4 + bits(&local) as usize / 192))?;
        match sign_changes(&shifted(local.iter().rev().cloned().collect())) {
            0 => {}
            1 => cells.push((low, exponent, false)),
            _ => {
                let top = local.len() - 1;
                let mut left: Vec<BigInt> = local.into_iter().enumerate().map(|(k, c)| c << (top - k)).collect();
                let twos = left.iter().filter_map(BigInt::trailing_zeros).min().unwrap_or(0);
                for coefficient in left.iter_mut() {
                    *coefficient >>= twos;
                }
                let mut right = shifted(left.clone());
                if right[0].is_zero() {
                    right.remove(0);
                    cells.push((&low * 2 + 1, exponent - 1, true));
                }
                open.push((right, &low * 2 + 1, exponent - 1));
                open.push((left, low * 2, exponent - 1));
            }
        }
    }
    Ok(cells)
}

impl Bracket {
    /// Bits that evaluation near the root may lose.
    pub fn guard_bits(&self) -> u64 {
        bits(&self.coefficients) + 2 * self.coefficients.len() as u64
    }

    /// The polynomial at `whole`·2^exponent, with its sign certain and about `wanted` bits correct.
    fn value(&self, whole: &BigInt, exponent: i64, wanted: u64, budget: &Budget) -> Work<Real> {
        let mut precision = whole.bits() + wanted + 64 + self.coefficients.len() as u64;
        loop {
            budget.spend(self.coefficients.len() * (200 + (precision as usize / 64).pow(2) / 2))?;
            let x = Real::Near(Ball::new(whole.clone(), BigUint::zero(), exponent, precision));
            let value = horner(&self.coefficients, &x);
            if value.sign().is_some() {
                return Ok(value);
            }
            precision *= 2;
        }
    }

    /// Narrows the cell until its low end has `precision` bits, unless it meets the root, which it then returns.
    fn refine(&mut self, precision: u64, budget: &Budget) -> Work<Option<Rational>> {
        let mut step = 1;
        while self.low.bits() < precision {
            step = step.min(precision - self.low.bits());
            let [first, last] = [0, 1].map(|end| self.value(&(&self.low + end), self.exponent, step, budget));
            let (first, last) = (first?, last?);
            let (start, exponent) = (&self.low << step, self.exponent - step as i64);
            // The secant picks one of 2^step parts.
            let parts = BigInt::one() << step;
            let share = (&first - &last).inverse().map(|inverse| &(&first * &inverse) * &parts.clone().into());
            let low = &start + share.map_or(BigInt::ZERO, |share| share.floor()).clamp(BigInt::ZERO, parts - 1);
            let mut signs = Vec::new();
            for end in [low.clone(), &low + 1] {
                match self.value(&end, exponent, 0, budget)?.sign() {
                    Some(sign) if sign.is_ne() => signs.push(sign),
                    _ => return Ok(Some(dyadic(end, exponent))),
                }
            }
            if signs[0] != signs[1] {
                (self.low, self.exponent, step) = (low, exponent, step * 2);
            } else if step == 1 {
                (self.low, self.exponent) = (if low == start { start + 1 } else { start }, exponent);
            } else {
                step /= 2;
            }
        }
        Ok(None)
    }

    /// A rational root times the leading coefficient is whole, which a narrow enough cell shows or excludes.
    fn identify(mut self, budget: &Budget) -> Work<Root> {
        let lead = self.coefficients[self.coefficients.len() - 1].abs();
        let size = (self.low.bits() as i64 + self.exponent + 1).max(0) as u64;
        if let Some(root) = self.refine(lead.bits() + size + 40, budget)? {
            return Ok(Root::Rational(root));
        }
        let shift = self.exponent.unsigned_abs();
        let whole: BigInt = ((&self.low + 1) * &lead) >> shift;
        if (&whole << shift) > &self.low * &lead {
            let candidate = reduced(whole, &lead);
            if horner(&self.coefficients, &Real::Exact(candidate.clone())).is_zero() {
                return Ok(Root::Rational(candidate));
            }
        }
        Ok(Root::Irrational(self))
    }

    /// The root, to `precision` bits.
    pub fn enclose(&self, precision: u64, budget: &Budget) -> Work<Real> {
        let mut narrow = self.clone();
        Ok(match narrow.refine(precision, budget)? {
            Some(root) => Real::Exact(root),
            None => Real::Near(Ball::new(narrow.low, BigUint::one(), narrow.exponent, precision)),
        })
    }
}
