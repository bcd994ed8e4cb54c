//! AVX2 and AVX-512 registers as vectors.
//!
//! Safety: these types are reached only through `vectorized!` with a `Layout`, and a layout
//! holds only a unit that was detected. Loads and stores check the length of their slice.

use std::arch::x86_64::*;
use std::ops::{Add, Div, Mul, Sub};

use super::vector::{Vector, binary_methods};

pub(super) fn has_avx2() -> bool {
    is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")
}

pub(super) fn has_avx512() -> bool {
    is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512dq")
}

#[derive(Clone, Copy)]
pub(crate) struct Ymm(pub(super) __m256d);

#[derive(Clone, Copy)]
pub(crate) struct Zmm(pub(super) __m512d);

macro_rules! intrinsics {
    ($($name:ident $intrinsic:ident),*) => { binary_methods! { $($name(a, b) = unsafe { Self($intrinsic(a.0, b.0)) };)* } };
}

macro_rules! operators {
    ($vector:ident: $($trait:ident $name:ident $intrinsic:ident),*) => {$(
        impl $trait for $vector {
            type Output = Self;
            intrinsics!($name $intrinsic);
        }
    )*};
}

pub(super) use {intrinsics, operators};

operators!(Ymm: Add add _mm256_add_pd, Sub sub _mm256_sub_pd, Mul mul _mm256_mul_pd, Div div _mm256_div_pd);
operators!(Zmm: Add add _mm512_add_pd, Sub sub _mm512_sub_pd, Mul mul _mm512_mul_pd, Div div _mm512_div_pd);

/// The methods that differ between the two only in the names of their intrinsics.
macro_rules! shared_methods {
    ($features:literal, $splat:ident, $load:ident, $store:ident, $sqrt:ident, $fused:ident,
     $to_words:ident, $to_floats:ident, $add:ident, $left:ident, $right:ident) => {
        #[inline(always)]
        fn enabled<R>(kernel: impl FnOnce() -> R) -> R {
            #[target_feature(enable = $features)]
            fn run<R>(kernel: impl FnOnce() -> R) -> R {
                kernel()
            }
            unsafe { run(kernel) }
        }

        #[inline(always)]
        fn splat(value: f64) -> Self {
            unsafe { Self($splat(value)) }
        }

        #[inline(always)]
        fn load(from: &[f64]) -> Self {
            unsafe { Self($load(from[..Self::WIDTH].as_ptr())) }
        }

        #[inline(always)]
        fn store(self, to: &mut [f64]) {
            unsafe { $store(to[..Self::WIDTH].as_mut_ptr(), self.0) }
        }

        #[inline(always)]
        fn sqrt(self) -> Self {
            unsafe { Self($sqrt(self.0)) }
        }

        #[inline(always)]
        fn add_exact_product(self, a: Self, b: Self) -> Self {
            unsafe { Self($fused(a.0, b.0, self.0)) }
        }

        #[inline(always)]
        fn wrapping_add(self, other: Self) -> Self {
            unsafe { Self($to_floats($add($to_words(self.0), $to_words(other.0)))) }
        }

        #[inline(always)]
        fn shift_left(self, bits: u32) -> Self {
            unsafe { Self($to_floats($left($to_words(self.0), _mm_cvtsi32_si128(bits as i32)))) }
        }

        #[inline(always)]
        fn shift_right(self, bits: u32) -> Self {
            unsafe { Self($to_floats($right($to_words(self.0), _mm_cvtsi32_si128(bits as i32)))) }
        }
    };
}

impl Vector for Ymm {
    const WIDTH: usize = 4;

    shared_methods! {
        "avx2,fma", _mm256_set1_pd, _mm256_loadu_pd, _mm256_storeu_pd, _mm256_sqrt_pd, _mm256_fmadd_pd,
        _mm256_castpd_si256, _mm256_castsi256_pd, _mm256_add_epi64, _mm256_sll_epi64, _mm256_srl_epi64
    }

    intrinsics!(min _mm256_min_pd, max _mm256_max_pd, and _mm256_and_pd, or _mm256_or_pd, xor _mm256_xor_pd);

    binary_methods! {
        less(a, b) = unsafe { Self(_mm256_cmp_pd::<_CMP_LT_OQ>(a.0, b.0)) };
        at_most(a, b) = unsafe { Self(_mm256_cmp_pd::<_CMP_LE_OQ>(a.0, b.0)) };
        equals(a, b) = unsafe { Self(_mm256_cmp_pd::<_CMP_EQ_OQ>(a.0, b.0)) };
    }

    #[inline(always)]
    fn select(self, yes: Self, no: Self) -> Self {
        unsafe { Self(_mm256_blendv_pd(no.0, yes.0, self.0)) }
    }

    #[inline(always)]
    fn lanes(self) -> u64 {
        unsafe { _mm256_movemask_pd(self.0) as u64 }
    }
}

impl Zmm {
    /// The compiler keeps the mask in its mask register when the next operation wants it there.
    #[inline(always)]
    fn compare<const PREDICATE: i32>(self, other: Self) -> Self {
        unsafe { Self(_mm512_castsi512_pd(_mm512_movm_epi64(_mm512_cmp_pd_mask::<PREDICATE>(self.0, other.0)))) }
    }
}

impl Vector for Zmm {
    const WIDTH: usize = 8;

    shared_methods! {
        "avx512f,avx512dq", _mm512_set1_pd, _mm512_loadu_pd, _mm512_storeu_pd, _mm512_sqrt_pd, _mm512_fmadd_pd,
        _mm512_castpd_si512, _mm512_castsi512_pd, _mm512_add_epi64, _mm512_sll_epi64, _mm512_srl_epi64
    }

    intrinsics!(min _mm512_min_pd, max _mm512_max_pd, and _mm512_and_pd, or _mm512_or_pd, xor _mm512_xor_pd);

    binary_methods! {
        less(a, b) = a.compare::<_CMP_LT_OQ>(b);
        at_most(a, b) = a.compare::<_CMP_LE_OQ>(b);
        equals(a, b) = a.compare::<_CMP_EQ_OQ>(b);
    }

    #[inline(always)]
    fn select(self, yes: Self, no: Self) -> Self {
        unsafe { Self(_mm512_mask_blend_pd(self.lanes() as u8, no.0, yes.0)) }
    }

    #[inline(always)]
    fn lanes(self) -> u64 {
        unsafe { _mm512_movepi64_mask(_mm512_castpd_si512(self.0)).into() }
    }
}
