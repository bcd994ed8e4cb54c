//! Arithmetic on several paths at once.
//!
//! A kernel is written once, generic over [`Vector`], and [`vectorized!`] compiles it for
//! each instruction set. Only correctly rounded operations are offered, and one is
//! fused only where that changes nothing, so every instruction set gives the same bits.

mod single;
mod vector;
#[cfg(target_arch = "x86_64")]
mod x86;
#[cfg(target_arch = "x86_64")]
mod x86_single;

use std::sync::LazyLock;

pub(crate) use single::{Narrow, Singles};
pub(crate) use vector::{Pair, Vector};

use crate::error::{Error, Result};

/// Paths in a full block. A set of lanes fits the bits of a `u64`.
pub(crate) const LANES: usize = 64;
/// Up to this many paths, scalar code is faster than one vector that is mostly padding.
const FEW_PATHS: usize = 3;
/// The environment variable that forces an instruction set.
const OVERRIDE: &str = "ONESTEP_SIMD";

// Several registers work side by side, to hide the latency of each operation.
/// Plain Rust, which the compiler packs into the target's baseline vectors: NEON or SSE2.
pub(crate) type Portable = Pair<Pair<f64>>;
#[cfg(target_arch = "x86_64")]
pub(crate) type Avx2 = Pair<Pair<x86::Ymm>>;
#[cfg(target_arch = "x86_64")]
pub(crate) type Avx512 = Pair<Pair<x86::Zmm>>;
#[cfg(not(target_arch = "x86_64"))]
pub(crate) use {Portable as Avx2, Portable as Avx512};

/// The kind of vector that kernels run on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unit {
    Scalar,
    Portable,
    Avx2,
    Avx512,
}

impl Unit {
    /// Those that this processor has, the fastest first, by their names in `ONESTEP_SIMD`.
    fn available() -> impl Iterator<Item = (&'static str, Self)> {
        #[cfg(target_arch = "x86_64")]
        let (avx512, avx2) = (x86::has_avx512(), x86::has_avx2());
        #[cfg(not(target_arch = "x86_64"))]
        let (avx512, avx2) = (false, false);
        let units = [(avx512, "avx512", Self::Avx512), (avx2, "avx2", Self::Avx2), (true, "portable", Self::Portable)];
        units.into_iter().filter_map(|(is_there, name, unit)| is_there.then_some((name, unit)))
    }

    /// The fastest, or the one that is asked for. `None` if the processor lacks that one.
    fn chosen() -> Option<Self> {
        static CHOSEN: LazyLock<Option<Unit>> = LazyLock::new(|| {
            let asked = std::env::var_os(OVERRIDE).unwrap_or_default();
            Unit::available().find(|(name, _)| asked.is_empty() || asked == *name).map(|(_, unit)| unit)
        });
        *CHOSEN
    }
}

/// Whether AVX2 may be used.
pub(crate) fn has_avx2() -> bool {
    matches!(Unit::chosen(), Some(Unit::Avx2 | Unit::Avx512))
}

/// Runs plain Rust that the compiler can pack into vectors of four, with AVX2 if that is there. See [`vectorized!`] on inlining.
#[inline(always)]
pub(crate) fn packed<R>(kernel: impl FnOnce() -> R) -> R {
    if has_avx2() { Avx2::enabled(kernel) } else { kernel() }
}

/// Fails if `ONESTEP_SIMD` names an instruction set that this processor lacks.
pub(crate) fn check_override() -> Result<()> {
    Unit::chosen().map(drop).ok_or_else(|| {
        let names: Vec<&str> = Unit::available().map(|(name, _)| name).collect();
        Error::usage(
            format!("{OVERRIDE} names no instruction set that this processor has"),
            format!("unset it, or choose from {}", names.join(", ")),
        )
    })
}

/// How many lanes a block has, and what runs them.
///
/// The unit is always one that the processor has: the safety of [`vectorized!`] rests on that.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    unit: Unit,
    lanes: usize,
}

impl Layout {
    /// The cheapest layout for `paths` paths, or for [`LANES`] of them if there are more.
    pub fn for_paths(paths: usize) -> Self {
        Self::on(if paths <= FEW_PATHS { Unit::Scalar } else { Unit::chosen().unwrap_or(Unit::Portable) }, paths)
    }

    fn on(unit: Unit, paths: usize) -> Self {
        let width = match unit {
            Unit::Scalar => 1,
            Unit::Portable => Portable::WIDTH,
            Unit::Avx2 => Avx2::WIDTH,
            Unit::Avx512 => Avx512::WIDTH,
        };
        Self { unit, lanes: paths.clamp(1, LANES).next_multiple_of(width) }
    }

    /// A full block on each unit that this processor has.
    #[cfg(test)]
    pub fn all() -> impl Iterator<Item = Self> {
        Unit::available().map(|(_, unit)| unit).chain([Unit::Scalar]).map(|unit| Self::on(unit, LANES))
    }

    #[inline(always)]
    pub fn unit(self) -> Unit {
        self.unit
    }

    /// The paths, and the padding up to a whole number of vectors.
    #[inline(always)]
    pub fn lanes(self) -> usize {
        self.lanes
    }
}

/// The set of the first `count` lanes, for a count from 1 to [`LANES`].
pub(crate) fn first_lanes(count: usize) -> u64 {
    u64::MAX >> (LANES - count)
}

/// The lanes in a set, rising.
pub(crate) fn each_lane(mut set: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (set != 0).then(|| set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(lane)
    })
}

/// `vectorized!(layout, V => kernel::<V>(..))` runs a kernel with `V` as the layout's vector type.
///
/// Everything that touches a vector must be `#[inline(always)]`, closures too. What is not
/// inlined is compiled without the instruction set, and runs right but slowly.
macro_rules! vectorized {
    ($layout:expr, $vector:ident => $kernel:expr) => {{
        use $crate::compile::lanes;
        match $layout.unit() {
            // In a copy of its own, a lone path has no loop over lanes.
            lanes::Unit::Scalar if $layout.lanes() == 1 => vectorized!(@ f64, $vector, $kernel),
            lanes::Unit::Scalar => vectorized!(@ f64, $vector, $kernel),
            lanes::Unit::Portable => vectorized!(@ lanes::Portable, $vector, $kernel),
            lanes::Unit::Avx2 => vectorized!(@ lanes::Avx2, $vector, $kernel),
            lanes::Unit::Avx512 => vectorized!(@ lanes::Avx512, $vector, $kernel),
        }
    }};
    (@ $type:ty, $vector:ident, $kernel:expr) => {{
        type $vector = $type;
        <$vector as lanes::Vector>::enabled(#[inline(always)] || $kernel)
    }};
}

pub(crate) use vectorized;
