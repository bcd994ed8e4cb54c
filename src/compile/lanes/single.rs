//! Single precision, in which a register holds twice as many lanes and a root takes a quarter of the time.

use std::ops::{Add, Div, Mul, Sub};

use super::vector::{Pair, Vector, binary_methods, on_both_halves};

/// `WIDTH` numbers of 32 bits, which are floats to arithmetic and integers to the bit operations.
pub(crate) trait Singles:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    const WIDTH: usize;

    fn splat(value: f32) -> Self;
    /// The first `WIDTH` numbers of a slice.
    fn load(from: &[f32]) -> Self;
    fn store(self, to: &mut [f32]);

    fn sqrt(self) -> Self;
    /// `other` if either is NaN.
    fn min(self, other: Self) -> Self;
    /// `other` if either is NaN.
    fn max(self, other: Self) -> Self;
    /// The floats that are nearest to these signed integers.
    fn integers_to_floats(self) -> Self;
    /// `yes` where this has its sign bit set, and `no` elsewhere.
    fn select(self, yes: Self, no: Self) -> Self;
    /// Whether some lane has its sign bit set.
    fn has_sign(self) -> bool;

    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    fn wrapping_add(self, other: Self) -> Self;
    /// Fills with the sign bit.
    fn shift_right(self, bits: u32) -> Self;

    #[inline(always)]
    fn splat_bits(bits: u32) -> Self {
        Self::splat(f32::from_bits(bits))
    }

    #[inline(always)]
    fn abs(self) -> Self {
        self.and(Self::splat_bits(u32::MAX >> 1))
    }

    /// The sign bit alone.
    #[inline(always)]
    fn sign(self) -> Self {
        self.and(Self::splat(-0.0))
    }
}

/// A vector that has a counterpart in single precision, with the same lanes.
pub(crate) trait Narrow: Vector {
    type Singles: Singles;
    /// A part of it, for a kernel that would run out of registers.
    type Part: Narrow;

    /// The nearest singles.
    fn narrow(self) -> Self::Singles;
    fn widen(singles: Self::Singles) -> Self;
    /// The low 32 bits of each lane, and the high ones.
    fn split_bits(self) -> [Self::Singles; 2];
}

impl Singles for f32 {
    const WIDTH: usize = 1;

    #[inline(always)]
    fn splat(value: f32) -> Self {
        value
    }

    #[inline(always)]
    fn load(from: &[f32]) -> Self {
        from[0]
    }

    #[inline(always)]
    fn store(self, to: &mut [f32]) {
        to[0] = self;
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        f32::sqrt(self)
    }

    #[inline(always)]
    fn integers_to_floats(self) -> Self {
        self.to_bits() as i32 as f32
    }

    #[inline(always)]
    fn select(self, yes: Self, no: Self) -> Self {
        let mask = self.shift_right(31);
        no.xor(mask.and(yes.xor(no)))
    }

    #[inline(always)]
    fn has_sign(self) -> bool {
        self.is_sign_negative()
    }

    binary_methods! {
        min(a, b) = if a < b { a } else { b };
        max(a, b) = if a > b { a } else { b };
        and(a, b) = f32::from_bits(a.to_bits() & b.to_bits());
        or(a, b) = f32::from_bits(a.to_bits() | b.to_bits());
        xor(a, b) = f32::from_bits(a.to_bits() ^ b.to_bits());
        wrapping_add(a, b) = f32::from_bits(a.to_bits().wrapping_add(b.to_bits()));
    }

    #[inline(always)]
    fn shift_right(self, bits: u32) -> Self {
        f32::from_bits((self.to_bits() as i32 >> bits) as u32)
    }
}

impl Narrow for f64 {
    type Singles = f32;
    type Part = Self;

    #[inline(always)]
    fn narrow(self) -> f32 {
        self as f32
    }

    #[inline(always)]
    fn widen(single: f32) -> Self {
        single.into()
    }

    #[inline(always)]
    fn split_bits(self) -> [f32; 2] {
        [f32::from_bits(self.to_bits() as u32), f32::from_bits((self.to_bits() >> 32) as u32)]
    }
}

impl<S: Singles> Singles for Pair<S> {
    const WIDTH: usize = 2 * S::WIDTH;

    #[inline(always)]
    fn splat(value: f32) -> Self {
        Self(S::splat(value), S::splat(value))
    }

    #[inline(always)]
    fn load(from: &[f32]) -> Self {
        let (low, high) = from[..2 * S::WIDTH].split_at(S::WIDTH);
        Self(S::load(low), S::load(high))
    }

    #[inline(always)]
    fn store(self, to: &mut [f32]) {
        let (low, high) = to[..2 * S::WIDTH].split_at_mut(S::WIDTH);
        self.0.store(low);
        self.1.store(high);
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0.sqrt(), self.1.sqrt())
    }

    #[inline(always)]
    fn integers_to_floats(self) -> Self {
        Self(self.0.integers_to_floats(), self.1.integers_to_floats())
    }

    #[inline(always)]
    fn select(self, yes: Self, no: Self) -> Self {
        Self(self.0.select(yes.0, no.0), self.1.select(yes.1, no.1))
    }

    #[inline(always)]
    fn has_sign(self) -> bool {
        self.0.or(self.1).has_sign()
    }

    on_both_halves!(min max and or xor wrapping_add);

    #[inline(always)]
    fn shift_right(self, bits: u32) -> Self {
        Self(self.0.shift_right(bits), self.1.shift_right(bits))
    }
}

impl<V: Narrow> Narrow for Pair<V> {
    type Singles = Pair<V::Singles>;
    type Part = V;

    #[inline(always)]
    fn narrow(self) -> Self::Singles {
        Pair(self.0.narrow(), self.1.narrow())
    }

    #[inline(always)]
    fn widen(singles: Self::Singles) -> Self {
        Self(V::widen(singles.0), V::widen(singles.1))
    }

    #[inline(always)]
    fn split_bits(self) -> [Self::Singles; 2] {
        let ([a, b], [c, d]) = (self.0.split_bits(), self.1.split_bits());
        [Pair(a, c), Pair(b, d)]
    }
}
