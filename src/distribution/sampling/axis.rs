//! The bins along one axis of a histogram.
//!
//! Bin k holds the values from k·w up to (k + 1)·w, and the width w is the least power of two at which the bins
//! are few enough. So a wider bin is a whole number of narrower ones, and the bins depend on the range of the
//! values and not on their order.

use serde::{Deserialize, Serialize};

/// The values that an axis has to hold.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Extent {
    pub least: f64,
    pub greatest: f64,
    /// Whether they are all whole numbers, which need no bins narrower than 1.
    pub is_whole: bool,
}

/// Consecutive bins.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Bins {
    pub width: f64,
    /// The k of the first.
    first: f64,
    pub count: usize,
}

/// The greatest power of two that is not above a positive `value`.
fn power_of_two_below(value: f64) -> f64 {
    const EXPONENT_BITS: u64 = 0x7ff << 52;
    f64::from_bits(value.max(f64::MIN_POSITIVE).to_bits() & EXPONENT_BITS)
}

impl Extent {
    /// That of one finite value.
    pub fn of(value: f64) -> Self {
        // Adding zero turns −0 into 0.
        Self { least: value + 0.0, greatest: value + 0.0, is_whole: value.fract() == 0.0 }
    }

    pub fn hull(self, other: Self) -> Self {
        Self {
            least: self.least.min(other.least),
            greatest: self.greatest.max(other.greatest),
            is_whole: self.is_whole && other.is_whole,
        }
    }

    /// The narrowest bins that hold it, if there may be `most` of them, which is 2 or more.
    pub fn bins(self, most: usize) -> Bins {
        let Self { least, greatest, is_whole } = self;
        // Each k is then a whole number that a double holds exactly.
        let finest = least.abs().max(greatest.abs()) * f64::EPSILON;
        let too_narrow = (greatest / 2.0 - least / 2.0) / most as f64;
        let mut width = power_of_two_below(finest.max(too_narrow).max(f64::from(u8::from(is_whole))));
        loop {
            let (first, last) = ((least / width).floor(), (greatest / width).floor());
            if last - first < most as f64 {
                return Bins { width, first, count: (last - first) as usize + 1 };
            }
            width *= 2.0;
        }
    }
}

impl Bins {
    pub fn index(&self, value: f64) -> usize {
        (((value / self.width).floor() - self.first) as usize).min(self.count - 1)
    }

    /// The least value of a bin.
    pub fn edge(&self, index: usize) -> f64 {
        (self.first + index as f64) * self.width
    }
}
