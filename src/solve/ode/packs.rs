//! Vectors in packs of four, on which the compiler does each operation at once. See `lanes::packed`.

use std::ops::{Deref, DerefMut};

pub(super) const WIDTH: usize = 4;
pub(super) type Pack = [f64; WIDTH];

#[inline(always)]
pub(super) fn pack(of: impl Fn(usize) -> f64) -> Pack {
    [of(0), of(1), of(2), of(3)]
}

/// A slice whose last pack is padded with zeros.
#[derive(Clone)]
pub(super) struct Packs {
    pub packs: Vec<Pack>,
    length: usize,
}

impl Packs {
    pub fn zeros(length: usize) -> Self {
        Self { packs: vec![[0.0; WIDTH]; length.div_ceil(WIDTH)], length }
    }

    /// The root mean square of `changes`, each times its entry here.
    #[inline(always)]
    pub fn weighted_norm<'a>(&self, changes: impl Iterator<Item = &'a Pack>) -> f64 {
        let mut sums = [0.0; WIDTH];
        for (changes, weights) in changes.zip(&self.packs) {
            sums = pack(|at| sums[at] + (changes[at] * weights[at]) * (changes[at] * weights[at]));
        }
        (((sums[0] + sums[2]) + (sums[1] + sums[3])) / self.length as f64).sqrt()
    }
}

impl Deref for Packs {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.packs.as_flattened()[..self.length]
    }
}

impl DerefMut for Packs {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.packs.as_flattened_mut()[..self.length]
    }
}
