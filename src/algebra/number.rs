//! Exact rational numbers, and their decimal spelling.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{One, Signed, ToPrimitive, Zero};

use crate::base::limits;

pub(crate) type Rational = num_rational::BigRational;

/// Two doubles that differ by less than this share of either count as equal in a comparison.
pub(crate) const TIE: f64 = 8.0 * f64::EPSILON;

pub(crate) fn integer(value: i64) -> Rational {
    Rational::from_integer(value.into())
}

/// The nearest `f64`.
pub(crate) fn to_f64(value: &Rational) -> f64 {
    let exact = |whole: &BigInt| whole.to_i64().filter(|_| whole.bits() <= f64::MANTISSA_DIGITS.into());
    match (exact(value.numer()), exact(value.denom())) {
        (Some(above), Some(below)) => above as f64 / below as f64,
        _ => value.to_f64().unwrap_or(f64::NAN),
    }
}

/// The value as a machine integer, if it is whole and fits.
pub(crate) fn to_i64(value: &Rational) -> Option<i64> {
    value.is_integer().then(|| value.numer().to_i64()).flatten()
}

/// The shortest decimal that reads back as `value`: 0.1 gives 1/10.
pub(crate) fn from_f64(value: f64) -> Option<Rational> {
    value.is_finite().then(|| parse_decimal(&format!("{value:e}"))).flatten()
}

/// Reads `12`, `-0.5` or `1.5e-3` exactly. `None` if malformed or past the limit on digits.
pub(crate) fn parse_decimal(text: &str) -> Option<Rational> {
    let (mantissa, exponent) = match text.split_once(['e', 'E']) {
        Some((mantissa, exponent)) => (mantissa, exponent.parse::<i32>().ok()?),
        None => (text, 0),
    };
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let well_formed = fraction.bytes().all(|b| b.is_ascii_digit()) && !whole.contains('_');
    if !well_formed || mantissa.len() as u64 + u64::from(exponent.unsigned_abs()) > limits::DIGITS {
        return None;
    }
    let (digits, shift) = (format!("{whole}{fraction}"), exponent - fraction.len() as i32);
    // Lowest terms are found far quicker in machine integers.
    if let (Ok(above), Some(below), true) =
        (digits.parse::<i128>(), 10_i128.checked_pow(shift.unsigned_abs()), shift <= 0)
    {
        let common = num_integer::gcd(above, below);
        return Some(Rational::new_raw((above / common).into(), (below / common).into()));
    }
    let digits: BigInt = digits.parse().ok()?;
    let scale = BigInt::from(10).pow(shift.unsigned_abs());
    Some(if shift >= 0 { Rational::from_integer(digits * scale) } else { Rational::new(digits, scale) })
}

/// The exact decimal spelling of a non-negative number, if it has one.
pub(crate) fn decimal(value: &Rational) -> Option<String> {
    if let Some(small) = to_i64(value).filter(|&whole| whole < 1_000_000) {
        return Some(small.to_string());
    }
    let twos = value.denom().trailing_zeros().unwrap_or(0);
    let (mut rest, mut fives) = (value.denom() >> twos, 0);
    while (&rest % 5u32).is_zero() {
        rest /= 5u32;
        fives += 1;
    }
    if !rest.is_one() {
        return None;
    }
    let places = twos.max(fives) as usize;
    let digits = (value.numer() * BigInt::from(10).pow(places as u32) / value.denom()).to_string();
    let significant = digits.trim_end_matches('0');
    let exponent = digits.len() as i64 - 1 - places as i64;
    Some(if exponent < -4 || (places == 0 && digits.len() - significant.len() > 5) {
        let (first, others) = significant.split_at(1);
        format!("{first}{}{others}e{exponent}", if others.is_empty() { "" } else { "." })
    } else if places == 0 {
        digits
    } else {
        let padded = format!("{digits:0>width$}", width = places + 1);
        let (whole, fraction) = padded.split_at(padded.len() - places);
        format!("{whole}.{fraction}")
    })
}

/// Bits in the larger of the numerator and the denominator.
pub(crate) fn bits(value: &Rational) -> u64 {
    value.numer().bits().max(value.denom().bits())
}

/// The limit on digits, in bits: log2(10) < 10/3.
pub(crate) const MOST_BITS: u64 = limits::DIGITS * 10 / 3;

/// `a + b`, without the reduction that whole numbers do not need.
pub(crate) fn add(a: &Rational, b: &Rational) -> Rational {
    if a.is_integer() && b.is_integer() { Rational::from_integer(a.numer() + b.numer()) } else { a + b }
}

/// `a * b`, without the reduction that whole numbers and signs do not need.
pub(crate) fn multiply(a: &Rational, b: &Rational) -> Rational {
    let is_sign = |value: &Rational| value.is_integer() && value.numer().magnitude().is_one();
    if (a.is_integer() && b.is_integer()) || is_sign(a) || is_sign(b) {
        Rational::new_raw(a.numer() * b.numer(), a.denom() * b.denom())
    } else {
        a * b
    }
}

/// `base^exponent` for a non-zero base, if that is rational and of reasonable size.
pub(crate) fn power(base: &Rational, exponent: &Rational) -> Option<Rational> {
    let (whole, degree) = (exponent.numer().to_i32()?, exponent.denom().to_u32()?);
    let root = if degree == 1 {
        base.clone()
    } else {
        if base.is_negative() || degree > 64 {
            return None;
        }
        let root = Rational::new_raw(base.numer().nth_root(degree), base.denom().nth_root(degree));
        (root.pow(degree as i32) == *base).then_some(root)?
    };
    ((bits(&root) - 1) * u64::from(whole.unsigned_abs()) <= 4 * MOST_BITS).then(|| root.pow(whole))
}

/// The largest positive number of which each of `values` is a whole multiple.
pub(crate) fn common_measure<'a>(values: impl IntoIterator<Item = &'a Rational>) -> Rational {
    let (numerator, denominator) = values
        .into_iter()
        .fold((BigInt::zero(), BigInt::one()), |(n, d), value| (n.gcd(value.numer()), d.lcm(value.denom())));
    Rational::new(numerator, denominator)
}

/// Each of `values` divided by `unit`, of which it must be a whole multiple.
pub(crate) fn whole_multiples(values: &[Rational], unit: &Rational) -> Vec<BigInt> {
    let multiple = |value: &Rational| value.numer() / unit.numer() * (unit.denom() / value.denom());
    values.iter().map(|value| if value.is_zero() { BigInt::ZERO } else { multiple(value) }).collect()
}
