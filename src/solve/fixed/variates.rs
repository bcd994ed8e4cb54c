//! The random variables z of the Langevin equation, drawn some steps ahead in single precision.
//!
//! Each is kept as z|z|, so that √v·z takes one root and not two.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2};

use crate::compile::lanes::{Narrow, Pair, Singles};
use crate::compile::{LANES, Layout, vectorized};
use crate::solve::Noise;
use crate::solve::random::Streams;

/// Words that a path draws at a time. Each gives two variables.
const WORDS: usize = 8;
/// 2³¹.
const INTEGERS: f32 = (1_u32 << 31) as f32;
const FRACTION: u32 = (1 << 23) - 1;

// Chebyshev fits, from the constant term up, each within 2e-7 of its value.
/// 4 artanh(s)/s in s², for |s| ≤ 3 − 2√2.
const ARTANH: [f32; 3] = [4.000_000_5, 1.333_045_4, 0.825_898_2];
/// sin²(πx/2)/x² in x², for |x| ≤ 1/2.
const SINE_SQUARED: [f32; 4] = [2.467_400_8, -2.029_307_4, 0.666_656_6, -0.111_376_785];

/// The law of z. Three points match the first five moments of a normal variable if their kurtosis is 3, and two points the first three.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum VariateLaw {
    Normal,
    /// ±1.
    TwoPoint,
    /// With this kurtosis k: ±√k, each with the probability 1/(2k), and else 0.
    ThreePoint(f32),
}

impl From<Noise> for VariateLaw {
    fn from(noise: Noise) -> Self {
        match noise {
            Noise::Gaussian => Self::Normal,
            Noise::ThreePoint => Self::ThreePoint(3.0),
            Noise::TwoPoint => Self::TwoPoint,
        }
    }
}

#[derive(Clone)]
#[repr(align(64))]
struct Buffer([f32; 2 * WORDS * LANES]);

/// A supply of variables of one law, in rows with one for each lane of a block.
#[derive(Clone)]
pub(super) struct Variates {
    law: VariateLaw,
    layout: Layout,
    buffer: Box<Buffer>,
    /// The rows that have been handed out.
    used: usize,
}

impl Variates {
    pub fn new(law: VariateLaw, layout: Layout) -> Self {
        Self { law, layout, buffer: Box::new(Buffer([0.0; _])), used: 2 * WORDS }
    }

    /// From 1 to `wanted` rows of z|z|: how many, and those rows.
    #[inline(always)]
    pub fn take(&mut self, wanted: usize, streams: &mut Streams) -> (usize, &[f32]) {
        if self.used == 2 * WORDS {
            self.refill(streams);
        }
        let (first, count) = (self.used, wanted.min(2 * WORDS - self.used));
        self.used += count;
        (count, &self.buffer.0[first * self.layout.lanes()..])
    }

    #[inline(never)]
    fn refill(&mut self, streams: &mut Streams) {
        self.used = 0;
        vectorized!(self.layout, V => {
            self.draw_bits::<<V as Narrow>::Part>(streams);
            self.transform::<Pair<<V as Narrow>::Singles>>();
        });
    }

    /// The rows for the low halves of the words, and those for the high halves.
    #[inline(always)]
    fn halves(&mut self) -> (&mut [f32], &mut [f32]) {
        let half = WORDS * self.layout.lanes();
        self.buffer.0[..2 * half].split_at_mut(half)
    }

    #[inline(always)]
    fn draw_bits<V: Narrow>(&mut self, streams: &mut Streams) {
        let lanes = self.layout.lanes();
        let (lows, highs) = self.halves();
        for lane in (0..lanes).step_by(V::WIDTH) {
            let mut generator = streams.load::<V>(lane);
            for word in 0..WORDS {
                let [low, high] = generator.bits().split_bits();
                low.store(&mut lows[word * lanes + lane..]);
                high.store(&mut highs[word * lanes + lane..]);
            }
            streams.store(lane, generator);
        }
    }

    /// Turns the bits into variables. The top bit of each half of a word is a sign.
    #[inline(always)]
    fn transform<S: Singles>(&mut self) {
        let law = self.law;
        let (lows, highs) = self.halves();
        for (first, second) in lows.chunks_exact_mut(S::WIDTH).zip(highs.chunks_exact_mut(S::WIDTH)) {
            let (low, high) = (S::load(first), S::load(second));
            let squares = match law {
                VariateLaw::Normal => normal_squares(low, high),
                VariateLaw::TwoPoint => [S::splat(1.0); 2],
                VariateLaw::ThreePoint(kurtosis) => {
                    [three_point_square(low, kurtosis), three_point_square(high, kurtosis)]
                }
            };
            squares[0].or(low.sign()).store(first);
            squares[1].or(high.sign()).store(second);
        }
    }
}

/// z, from a row of z|z|.
#[inline(always)]
pub(super) fn signed_root<V: Narrow>(squares: &[f32]) -> V {
    let square = V::Singles::load(squares);
    V::widen(square.abs().sqrt().xor(square.sign()))
}

#[inline(always)]
fn three_point_square<S: Singles>(bits: S, kurtosis: f32) -> S {
    (bits.abs().integers_to_floats() - S::splat(INTEGERS / kurtosis)).select(S::splat(kurtosis), S::splat(0.0))
}

/// The squares of two independent normal variables, by Box and Muller: −2 ln u times sin²θ and cos²θ.
///
/// The 31 bits of `high` and the last 8 of `low` make u, so the radius reaches 7.4. The other 23 make θ.
#[inline(always)]
fn normal_squares<S: Singles>(low: S, high: S) -> [S; 2] {
    // The last bit of a single from 2^15 up is worth 1/256.
    let fraction = low.and(S::splat_bits(0xff)).or(S::splat(32768.0)) - S::splat(32768.0 - 0.5 / 256.0);
    let scaled = high.abs().integers_to_floats() + fraction;
    // u = 2^k m with m in [1/√2, √2), and −2 ln m = 4 artanh((1 − m)/(1 + m)).
    let offset = scaled.wrapping_add(S::splat_bits((FRAC_1_SQRT_2 * INTEGERS).to_bits().wrapping_neg()));
    let k = offset.shift_right(23).integers_to_floats();
    let m = offset.and(S::splat_bits(FRACTION)).wrapping_add(S::splat(FRAC_1_SQRT_2));
    let s = (S::splat(1.0) - m) / (S::splat(1.0) + m);
    let radius_squared = s * polynomial(ARTANH, s * s) - k * S::splat(2.0 * LN_2);

    // The smaller square is computed, which keeps it accurate near 0. The sign of x says whose it is.
    let x = low.shift_right(8).and(S::splat_bits(FRACTION)).or(S::splat(1.0)) - S::splat(1.5);
    let smaller = radius_squared * (x * x) * polynomial(SINE_SQUARED, x * x);
    let larger = radius_squared - smaller;
    [x.select(larger, smaller), x.select(smaller, larger)]
}

#[inline(always)]
fn polynomial<S: Singles, const N: usize>(coefficients: [f32; N], x: S) -> S {
    let mut sum = S::splat(coefficients[N - 1]);
    for later in 1..N {
        sum = sum * x + S::splat(coefficients[N - 1 - later]);
    }
    sum
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;
    use crate::solve::random::tests::{DRAWS, assert_same_tails};

    /// The two variables of each word, lane after lane.
    fn pairs(law: VariateLaw, layout: Layout, count: usize) -> Vec<(f64, f64)> {
        let (mut variates, mut streams) = (Variates::new(law, layout), Streams::new(layout, 7, |lane| lane as u64));
        let mut pairs = Vec::new();
        while pairs.len() < count {
            let rows = variates.take(2 * WORDS, &mut streams).1;
            let z = |at: usize| f64::from(rows[at].abs().sqrt().copysign(rows[at]));
            pairs.extend((0..WORDS * LANES).map(|at| (z(at), z(at + WORDS * LANES))));
        }
        pairs
    }

    #[test]
    fn normals_are_box_and_mullers_at_every_angle_and_radius() {
        let radii = (0..39).flat_map(|bit| [(1_u64 << bit) - 1, 0x5a_8279_99fc >> bit, (1 << 39) - (1 << bit)]);
        for (angle, radius) in (0..1_u32 << 23).step_by(7).zip(radii.cycle()) {
            let (high, low) = ((radius >> 8) as u32, angle << 8 | radius as u32 & 0xff);
            let squares = normal_squares(f32::from_bits(low), f32::from_bits(high));
            let radius_squared = -2.0 * ((radius as f64 + 0.5) / 2_f64.powi(39)).ln();
            let (sine, cosine) = ((f64::from(angle) / 2_f64.powi(23) - 0.5) * std::f64::consts::FRAC_PI_2).sin_cos();
            let shares = if sine < 0.0 { [cosine, sine] } else { [sine, cosine] }.map(|part| part * part);
            for (square, share) in squares.into_iter().zip(shares) {
                let error = (f64::from(square) - radius_squared * share).abs();
                assert!(square.is_sign_positive() && error <= share * (7e-7 * radius_squared + 2e-7), "{low} {high}");
            }
        }
        assert!(normal_squares(f32::from_bits(1 << 30), 0.0)[1].sqrt() > 7.4);
    }

    #[test]
    fn tails_match_rand_distr() {
        let pairs = pairs(VariateLaw::Normal, Layout::for_paths(LANES), DRAWS);
        let mut theirs = Xoshiro256PlusPlus::seed_from_u64(7);
        let normals: Vec<f64> = pairs.iter().map(|_| theirs.sample(StandardNormal)).collect();
        for (p, q) in [(1.0, 0.0), (0.0, 1.0), (0.6, 0.8)] {
            let sample: Vec<f64> = pairs.iter().map(|(a, b)| p * a + q * b).collect();
            assert_same_tails(&sample, &normals, &[-4.3, -4.0, -3.0, -1.0, 0.1, 2.0, 3.0, 3.5, 4.0, 4.3]);
        }
    }

    #[test]
    fn each_law_has_its_moments_and_the_same_bits_on_every_unit() {
        let laws = [
            (VariateLaw::TwoPoint, 1.0),
            (VariateLaw::Normal, 3.0),
            (VariateLaw::ThreePoint(3.0), 3.0),
            (VariateLaw::ThreePoint(5.0), 5.0),
        ];
        for (law, k) in laws {
            let sample = pairs(law, Layout::for_paths(LANES), 400_000);
            assert!(Layout::all().all(|layout| sample.starts_with(&pairs(law, layout, 5000))));
            for (m, n, expected) in [(1, 0, 0.0), (0, 1, 0.0), (1, 1, 0.0), (2, 0, 1.0), (2, 2, 1.0), (0, 4, k)] {
                let when = sample.iter().map(|(a, b)| a.powi(m) * b.powi(n)).sum::<f64>() / sample.len() as f64;
                assert!((when - expected).abs() < 0.013 * k, "moment {m}, {n} is {when} for k = {k}");
            }
        }
    }
}
