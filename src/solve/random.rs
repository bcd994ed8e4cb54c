//! One stream of random numbers for each path, drawn for many paths at once and without branches.

use std::f64::consts::{LN_2, SQRT_2};

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::compile::{Block, Layout, Vector};

const ONE: u64 = 1.0_f64.to_bits();
const SIGN: u64 = 1 << 63;
const FRACTION: u64 = (1 << 52) - 1;

// Chebyshev fits, from the constant term up. Both fall short at the end of their range, which keeps
// an exponential above 0 and a sine below 1.
/// 2 artanh(s)/s in s², for |s| ≤ 3 − 2√2, within 1.5e-9.
const ARTANH: [f64; 4] = [1.9999999986313182, 0.6666681533815119, 0.3997485051751905, 0.29924390479144986];
/// sin(πx)/x in x², for |x| ≤ 1/2, within 6e-11.
const SINE: [f64; 6] = [
    3.141592653536132,
    -5.167712764593,
    2.550163317938427,
    -0.599252186531583,
    0.08205035020147247,
    -0.007028303855203096,
];

/// A seed for a run that was given none. It is short enough to type, and for any reader of JSON.
pub(crate) fn draw_seed() -> u64 {
    rand::random::<u32>().into()
}

/// The state of xoshiro256++ (Blackman and Vigna) in each lane.
#[derive(Clone, Copy)]
pub(crate) struct Generator<V>([V; 4]);

impl Generator<f64> {
    /// The stream of one path. The seed and the path are the key of a cipher, so no two streams are related.
    pub fn new(seed: u64, path: u64) -> Self {
        let mut key = [0; 32];
        key[..8].copy_from_slice(&seed.to_le_bytes());
        key[8..16].copy_from_slice(&path.to_le_bytes());
        let mut cipher = StdRng::from_seed(key);
        Self([(); 4].map(|()| f64::from_bits(cipher.next_u64())))
    }
}

impl<V: Vector> Generator<V> {
    /// 64 random bits in each lane.
    #[inline(always)]
    pub fn bits(&mut self) -> V {
        let [a, b, c, d] = self.0;
        let (ca, db) = (c.xor(a), d.xor(b));
        self.0 = [a.xor(db), b.xor(ca), ca.xor(b.shift_left(17)), rotate_left(db, 45)];
        rotate_left(a.wrapping_add(d), 23).wrapping_add(a)
    }

    /// The same, and only the lanes of `mask` move on, so that no stream depends on what its neighbours draw.
    #[inline(always)]
    pub fn bits_in(&mut self, mask: V) -> V {
        let ([a, b, c, d], word) = (self.0, self.bits());
        let [e, f, g, h] = self.0;
        self.0 = [mask.select(e, a), mask.select(f, b), mask.select(g, c), mask.select(h, d)];
        word
    }
}

/// A random variable z as its square and its sign, so that √v·z takes one root and not two.
#[derive(Clone, Copy)]
pub(crate) struct Variate<V> {
    square: V,
    /// Only the top bit counts.
    sign: V,
}

impl<V: Vector> Variate<V> {
    /// Half the squared radius of Box and Muller's transform, times `variance`, from the low 42 bits of a word.
    ///
    /// The radius reaches 7.7.
    #[inline(always)]
    pub fn radial(word: V, variance: f64) -> V {
        scaled_minus_ln(one_to_two(word, 22, 42) - V::splat(1.0), variance)
    }

    /// Two independent normal variables, from the rest of that word and its [`radial`](Self::radial) part E.
    ///
    /// Their squares are 2E cos²θ and 2E sin²θ, which is E (1 ± sin φ) for a uniform φ.
    #[inline(always)]
    pub fn normals(word: V, radial: V) -> [Self; 2] {
        let x = one_to_two(word, 2, 20) - V::splat(1.5);
        let swing = radial * x * polynomial(SINE, 1.0, x * x);
        Self::signed(word, radial + swing, radial - swing)
    }

    /// Two independent variables that are ±√variance.
    #[inline(always)]
    pub fn two_points(word: V, variance: f64) -> [Self; 2] {
        Self::signed(word, V::splat(variance), V::splat(variance))
    }

    /// Two independent variables with the kurtosis k: ±√(k·variance), each with the probability 1/(2k), or else 0.
    #[inline(always)]
    pub fn three_points(word: V, variance: f64, k: f64) -> [Self; 2] {
        let (square, threshold) = (V::splat(k * variance), V::splat(1.0 + 1.0 / k));
        let (high, low) = (one_to_two(word, 2, 31), one_to_two(word, 33, 31));
        Self::signed(word, square.and(high.less(threshold)), square.and(low.less(threshold)))
    }

    /// The top two bits of the word are the signs.
    #[inline(always)]
    fn signed(word: V, first: V, second: V) -> [Self; 2] {
        [Self { square: first, sign: word }, Self { square: second, sign: word.shift_left(1) }]
    }

    /// z √v.
    #[inline(always)]
    pub fn times_root(self, v: V) -> V {
        (v * self.square).sqrt().xor(self.sign.and(V::splat_bits(SIGN)))
    }

    /// z |z|, which fits one row.
    #[inline(always)]
    pub fn pack(self) -> V {
        self.square.xor(self.sign.and(V::splat_bits(SIGN)))
    }

    #[inline(always)]
    pub fn unpack(packed: V) -> Self {
        Self { square: packed.abs(), sign: packed }
    }
}

#[inline(always)]
fn rotate_left<V: Vector>(word: V, bits: u32) -> V {
    word.shift_left(bits).or(word.shift_right(64 - bits))
}

/// The middle of the one among 2^count equal parts of (1, 2) that the `count` bits after the first `skip` choose.
#[inline(always)]
fn one_to_two<V: Vector>(word: V, skip: u32, count: u32) -> V {
    let (unused, moved) =
        (52 - count, if skip < 12 { word.shift_right(12 - skip) } else { word.shift_left(skip - 12) });
    moved.and(V::splat_bits(FRACTION >> unused << unused)).or(V::splat_bits(ONE | 1 << (unused - 1)))
}

/// A uniform number from the top `count` bits, at most 51 of them. It is never 0 or 1.
#[inline(always)]
pub(crate) fn uniform<V: Vector>(bits: V, count: u32) -> V {
    one_to_two(bits, 0, count) - V::splat(1.0)
}

/// −ln u for u in (0, 1). It is positive, and within 3e-10. Of a uniform number, it is a standard exponential.
#[inline(always)]
pub(crate) fn minus_ln<V: Vector>(u: V) -> V {
    scaled_minus_ln(u, 1.0)
}

#[inline(always)]
fn scaled_minus_ln<V: Vector>(u: V, scale: f64) -> V {
    // The last bit of a number from 2^51 up is worth 1/2.
    const HALVES: f64 = (1_u64 << 51) as f64;
    // u = 2^−k m/√2 with m in [1, 2) and k + 1/2 whole, and ln(√2/m) = 2 artanh((√2 − m)/(√2 + m)).
    let k = V::splat(HALVES + 1023.0) - u.shift_right(51).or(V::splat(HALVES + 0.5));
    let m = u.and(V::splat_bits(FRACTION)).or(V::splat(1.0));
    let s = (V::splat(SQRT_2) - m) / (V::splat(SQRT_2) + m);
    k * V::splat(scale * LN_2) + s * polynomial(ARTANH, scale, s * s)
}

#[inline(always)]
fn polynomial<V: Vector, const N: usize>(coefficients: [f64; N], scale: f64, x: V) -> V {
    let mut sum = V::splat(scale * coefficients[N - 1]);
    for later in 1..N {
        sum = sum * x + V::splat(scale * coefficients[N - 1 - later]);
    }
    sum
}

/// The generators of a block.
pub(crate) struct Streams(Block);

impl Streams {
    /// Lanes that are given the same path draw the same numbers.
    pub fn new(layout: Layout, seed: u64, path_of_lane: impl Fn(usize) -> u64) -> Self {
        let mut block = Block::new(layout, 4);
        (0..layout.lanes()).for_each(|lane| block.write_lane(lane, &Generator::new(seed, path_of_lane(lane)).0));
        Self(block)
    }

    /// The generators of the vector that starts at `lane`. Store them after drawing.
    #[inline(always)]
    pub fn load<V: Vector>(&mut self, lane: usize) -> Generator<V> {
        let rows = self.0.rows();
        Generator([rows.load(0, lane), rows.load(1, lane), rows.load(2, lane), rows.load(3, lane)])
    }

    #[inline(always)]
    pub fn store<V: Vector>(&mut self, lane: usize, Generator([a, b, c, d]): Generator<V>) {
        let mut rows = self.0.rows();
        rows.store(0, lane, a);
        rows.store(1, lane, b);
        rows.store(2, lane, c);
        rows.store(3, lane, d);
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand::rngs::Xoshiro256PlusPlus;
    use rand_distr::{Exp1, StandardNormal};

    use super::*;

    const DRAWS: usize = 4_000_000;

    fn normals(word: f64) -> (f64, f64) {
        Variate::normals(word, Variate::radial(word, 1.0)).map(|z| z.times_root(1.0)).into()
    }

    #[test]
    fn the_words_are_those_of_rand() {
        let mut ours = Generator::new(1, 2);
        let state: Vec<u8> = ours.0.iter().flat_map(|word| word.to_le_bytes()).collect();
        let mut theirs = Xoshiro256PlusPlus::from_seed(state.try_into().unwrap());
        (0..1000).for_each(|_| assert_eq!(ours.bits().to_bits(), theirs.next_u64()));
    }

    #[test]
    fn normals_are_box_and_mullers_at_every_angle_and_both_ends_of_the_radius() {
        for (angle, radius) in (0..1 << 20).zip([0, 77, 1 << 41, 0x123_4567_89ab, (1 << 42) - 1].into_iter().cycle()) {
            let (a, b) = normals(f64::from_bits(angle << 42 | radius));
            let square = -2.0 * ((radius as f64 + 0.5) / 2_f64.powi(42)).ln();
            let (sine, cosine) = ((angle as f64 + 0.5) / 2_f64.powi(20) * std::f64::consts::FRAC_PI_2).sin_cos();
            assert!((a * a - square * sine * sine).abs().max((b * b - square * cosine * cosine).abs()) < 2e-9);
        }
    }

    /// Two samples agree on the count beyond each threshold, within four deviations.
    fn assert_same_tails(ours: &[f64], theirs: &[f64], thresholds: &[f64]) {
        for &threshold in thresholds {
            let beyond = |sample: &[f64]| sample.iter().filter(|&&value| value / threshold > 1.0).count() as f64;
            let (a, b) = (beyond(ours), beyond(theirs));
            assert!(b > 0.0 && (a - b).abs() <= 4.0 * (a + b).sqrt(), "{a} and {b} beyond {threshold}");
        }
    }

    #[test]
    fn tails_match_rand_distr() {
        let (mut ours, mut theirs) = (Generator::new(7, 0), Xoshiro256PlusPlus::seed_from_u64(7));
        let pairs: Vec<(f64, f64)> = (0..DRAWS).map(|_| normals(ours.bits())).collect();
        let normals: Vec<f64> = (0..DRAWS).map(|_| theirs.sample(StandardNormal)).collect();
        for (p, q) in [(1.0, 0.0), (0.0, 1.0), (0.6, 0.8)] {
            let sample: Vec<f64> = pairs.iter().map(|(a, b)| p * a + q * b).collect();
            assert_same_tails(&sample, &normals, &[-4.3, -4.0, -3.0, -1.0, 0.1, 2.0, 3.0, 3.5, 4.0, 4.3]);
        }
        let sample: Vec<f64> = (0..DRAWS).map(|_| minus_ln(uniform(ours.bits(), 51))).collect();
        let exponentials: Vec<f64> = (0..DRAWS).map(|_| theirs.sample(Exp1)).collect();
        assert_same_tails(&sample, &exponentials, &[0.01, 1.0, 4.0, 8.0, 10.0, 12.0]);
    }

    #[test]
    fn the_logarithm_is_accurate_to_both_ends() {
        for u in (1..52).flat_map(|k| [0.5_f64.powi(k), 0.7_f64.powi(k), 1.0 - 0.5_f64.powi(k)]) {
            assert!(minus_ln(u) > 0.0 && (minus_ln(u) + u.ln()).abs() < 3e-10, "{u}");
        }
    }

    #[test]
    fn discrete_variables_have_their_moments() {
        let mut generator = Generator::new(3, 0);
        for k in [1.0, 3.0, 5.0] {
            let draw =
                |word| if k == 1.0 { Variate::two_points(word, 4.0) } else { Variate::three_points(word, 4.0, k) };
            let pairs: Vec<(f64, f64)> =
                (0..400_000).map(|_| draw(generator.bits()).map(|z| z.times_root(0.25)).into()).collect();
            for (m, n, expected) in [(1, 0, 0.0), (0, 1, 0.0), (1, 1, 0.0), (2, 0, 1.0), (2, 2, 1.0), (0, 4, k)] {
                let moment = pairs.iter().map(|(a, b)| a.powi(m) * b.powi(n)).sum::<f64>() / pairs.len() as f64;
                assert!((moment - expected).abs() < 0.013 * k, "moment {m}, {n} is {moment} for k = {k}");
            }
        }
    }
}
