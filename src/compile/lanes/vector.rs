//! The operations that kernels may use, for one number and for two vectors side by side.

use std::ops::{Add, Div, Mul, Sub};

/// `WIDTH` numbers of 64 bits, which are floats to arithmetic and integers to the bit operations.
///
/// A comparison gives a mask: a vector whose lanes have all their bits set, or none.
pub(crate) trait Vector:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    const WIDTH: usize;

    /// Runs `kernel` in a function that is compiled for this vector's instruction set.
    fn enabled<R>(kernel: impl FnOnce() -> R) -> R;
    fn splat(value: f64) -> Self;
    /// The first `WIDTH` numbers of a slice.
    fn load(from: &[f64]) -> Self;
    fn store(self, to: &mut [f64]);

    fn sqrt(self) -> Self;
    /// `other` if either is NaN.
    fn min(self, other: Self) -> Self;
    /// `other` if either is NaN.
    fn max(self, other: Self) -> Self;

    fn less(self, other: Self) -> Self;
    fn at_most(self, other: Self) -> Self;
    fn equals(self, other: Self) -> Self;
    /// `yes` where this mask is set, and `no` elsewhere.
    fn select(self, yes: Self, no: Self) -> Self;
    /// The lanes whose sign bit is set, such as those of a mask, in the low bits of a word.
    fn lanes(self) -> u64;

    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    fn wrapping_add(self, other: Self) -> Self;
    fn shift_left(self, bits: u32) -> Self;
    fn shift_right(self, bits: u32) -> Self;

    /// `self + a*b`, for a product that needs no rounding. A fused operation then gives the same bits.
    #[inline(always)]
    fn add_exact_product(self, a: Self, b: Self) -> Self {
        self + a * b
    }

    #[inline(always)]
    fn splat_bits(bits: u64) -> Self {
        Self::splat(f64::from_bits(bits))
    }

    #[inline(always)]
    fn not(self) -> Self {
        self.xor(Self::splat_bits(u64::MAX))
    }

    #[inline(always)]
    fn abs(self) -> Self {
        self.and(Self::splat_bits(u64::MAX >> 1))
    }

    /// The mask of the lanes that are neither infinite nor NaN.
    #[inline(always)]
    fn is_finite(self) -> Self {
        self.abs().at_most(Self::splat(f64::MAX))
    }
}

/// Defines methods that take two vectors and give one.
macro_rules! binary_methods {
    ($($name:ident($a:ident, $b:ident) = $value:expr;)*) => {$(
        #[inline(always)]
        fn $name(self, $b: Self) -> Self {
            let $a = self;
            $value
        }
    )*};
}

pub(super) use binary_methods;

#[inline(always)]
fn mask(holds: bool) -> f64 {
    f64::from_bits(if holds { u64::MAX } else { 0 })
}

impl Vector for f64 {
    const WIDTH: usize = 1;

    #[inline(always)]
    fn enabled<R>(kernel: impl FnOnce() -> R) -> R {
        kernel()
    }

    #[inline(always)]
    fn splat(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn load(from: &[f64]) -> Self {
        from[0]
    }

    #[inline(always)]
    fn store(self, to: &mut [f64]) {
        to[0] = self;
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        f64::sqrt(self)
    }

    binary_methods! {
        min(a, b) = if a < b { a } else { b };
        max(a, b) = if a > b { a } else { b };
        less(a, b) = mask(a < b);
        at_most(a, b) = mask(a <= b);
        equals(a, b) = mask(a == b);
        and(a, b) = f64::from_bits(a.to_bits() & b.to_bits());
        or(a, b) = f64::from_bits(a.to_bits() | b.to_bits());
        xor(a, b) = f64::from_bits(a.to_bits() ^ b.to_bits());
        wrapping_add(a, b) = f64::from_bits(a.to_bits().wrapping_add(b.to_bits()));
    }

    #[inline(always)]
    fn select(self, yes: Self, no: Self) -> Self {
        std::hint::select_unpredictable(self.is_sign_negative(), yes, no)
    }

    #[inline(always)]
    fn lanes(self) -> u64 {
        self.to_bits() >> 63
    }

    #[inline(always)]
    fn shift_left(self, bits: u32) -> Self {
        f64::from_bits(self.to_bits() << bits)
    }

    #[inline(always)]
    fn shift_right(self, bits: u32) -> Self {
        f64::from_bits(self.to_bits() >> bits)
    }
}

/// Two vectors as one of twice the width.
#[derive(Clone, Copy)]
pub(crate) struct Pair<V>(pub(super) V, pub(super) V);

macro_rules! on_both_halves {
    ($($name:ident)*) => { binary_methods! { $($name(a, b) = Self(a.0.$name(b.0), a.1.$name(b.1));)* } };
}

pub(super) use on_both_halves;

macro_rules! operators {
    ($($trait:ident $name:ident),*) => {$(
        impl<V: $trait<Output = V>> $trait for Pair<V> {
            type Output = Self;
            on_both_halves!($name);
        }
    )*};
}

operators!(Add add, Sub sub, Mul mul, Div div);

impl<V: Vector> Vector for Pair<V> {
    const WIDTH: usize = 2 * V::WIDTH;

    #[inline(always)]
    fn enabled<R>(kernel: impl FnOnce() -> R) -> R {
        V::enabled(kernel)
    }

    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self(V::splat(value), V::splat(value))
    }

    #[inline(always)]
    fn load(from: &[f64]) -> Self {
        let (low, high) = from[..Self::WIDTH].split_at(V::WIDTH);
        Self(V::load(low), V::load(high))
    }

    #[inline(always)]
    fn store(self, to: &mut [f64]) {
        let (low, high) = to[..Self::WIDTH].split_at_mut(V::WIDTH);
        self.0.store(low);
        self.1.store(high);
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0.sqrt(), self.1.sqrt())
    }

    on_both_halves!(min max less at_most equals and or xor wrapping_add);

    #[inline(always)]
    fn add_exact_product(self, a: Self, b: Self) -> Self {
        Self(self.0.add_exact_product(a.0, b.0), self.1.add_exact_product(a.1, b.1))
    }

    #[inline(always)]
    fn select(self, yes: Self, no: Self) -> Self {
        Self(self.0.select(yes.0, no.0), self.1.select(yes.1, no.1))
    }

    #[inline(always)]
    fn lanes(self) -> u64 {
        self.0.lanes() | self.1.lanes() << V::WIDTH
    }

    #[inline(always)]
    fn shift_left(self, bits: u32) -> Self {
        Self(self.0.shift_left(bits), self.1.shift_left(bits))
    }

    #[inline(always)]
    fn shift_right(self, bits: u32) -> Self {
        Self(self.0.shift_right(bits), self.1.shift_right(bits))
    }
}
