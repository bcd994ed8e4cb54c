//! The Langevin increments of a list of channels: (s⁺ − s⁻) h + √((s⁺ + s⁻) h/Ω) z.
//!
//! The root is the dearest part of a step, so it is taken in single precision. That moves the noise by 1e-7 of
//! itself. The mean stays in double precision, and so does a root that is out of the range of singles.

use super::Paths;
use super::variates::signed_root;
use crate::compile::lanes::{Narrow, Singles};
use crate::compile::{Rows, Scaled};

/// A variance in this range is a single, with room for the factor z². Both ends are powers of two.
const RANGE: [f64; 2] = [1.0 / (1_u128 << 100) as f64, (1_u128 << 100) as f64];
/// The least double whose high 32 bits are not all 0. Under it, a variance counts as 0.
const LEAST: f64 = f64::from_bits(1 << 32);

pub(super) struct Channel {
    pub rates: [Scaled; 2],
    /// Whether the second rate is always 0.
    is_one_way: bool,
    /// The row of its increment.
    pub row: usize,
}

impl Channel {
    pub fn new(rates: [Scaled; 2], row: usize) -> Self {
        Self { rates, is_one_way: rates[1].factor == 0.0, row }
    }

    /// (s⁺ − s⁻) h and (s⁺ + s⁻) h.
    #[inline(always)]
    fn mean_and_variance<V: Narrow>(&self, rows: &Rows<'_>, h: f64, lane: usize) -> (V, V) {
        let along: V = rows.value(self.rates[0].times(h), lane);
        if self.is_one_way {
            return (along, along);
        }
        let against: V = rows.value(self.rates[1].times(h), lane);
        (along - against, along + against)
    }
}

/// The precision of the roots.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Precision {
    Single,
    Double,
}

pub(super) struct Increments {
    channels: Vec<Channel>,
    /// Channels without noise, whose first rate may have either sign.
    flows: Vec<Channel>,
    /// By Wiener process of the environment: each amplitude, and the row of the flow that it adds to.
    processes: Vec<Vec<(Scaled, usize)>>,
    precision: Precision,
    /// 1/√Ω. For single roots it has 29 bits, so that its product with one is exact.
    scale: f64,
}

impl Increments {
    /// The first `noisy` channels have noise, and the rest are flows.
    pub fn new(mut channels: Vec<Channel>, noisy: usize, volume: f64, precision: Precision) -> Self {
        let mut scale = volume.sqrt().recip();
        if precision == Precision::Single {
            scale = f64::from_bits((scale.to_bits() + (1 << 23)) >> 24 << 24);
        }
        Self { flows: channels.split_off(noisy), channels, processes: Vec::new(), precision, scale }
    }

    pub fn with_processes(self, processes: Vec<Vec<(Scaled, usize)>>) -> Self {
        Self { processes, ..self }
    }

    /// Fills the row of each channel and flow. `part` counts the parts of a step, each of which has its law of z.
    #[inline(always)]
    pub fn draw<V: Narrow>(&self, paths: &mut Paths, part: usize, h: f64) {
        let (mut rows, mut left) = (paths.block.rows(), self.channels.as_slice());
        while !left.is_empty() {
            let (count, variates) = paths.variates[part].take(left.len(), &mut paths.streams);
            let channels;
            (channels, left) = left.split_at(count);
            if self.precision == Precision::Double || !self.draw_singles::<V>(channels, &mut rows, variates, h) {
                self.draw_doubles::<V>(channels, &mut rows, variates, h);
            }
        }
        for flow in &self.flows {
            for lane in rows.vectors::<V>() {
                rows.store(flow.row, lane, rows.value::<V>(flow.rates[0].times(h), lane));
            }
        }
        for terms in &self.processes {
            let (_, squares) = paths.variates[part].take(1, &mut paths.streams);
            for &(amplitude, row) in terms {
                let amplitude = amplitude.times(h.sqrt());
                for lane in rows.vectors::<V>() {
                    let noise = rows.value::<V>(amplitude, lane) * signed_root::<V>(&squares[lane..]);
                    rows.store(row, lane, rows.load::<V>(row, lane) + noise);
                }
            }
        }
    }

    /// Returns whether every variance is surely in range.
    #[inline(always)]
    fn draw_singles<V: Narrow>(&self, channels: &[Channel], rows: &mut Rows<'_>, variates: &[f32], h: f64) -> bool {
        // The high bits of a double, read as a single, rise with it. Less 1, those of 0 are NaN, which `min` passes over.
        let [floor, ceiling] = [V::splat(RANGE[0]).split_bits()[1], V::splat(RANGE[1] / 2.0).narrow()];
        let (mut least, mut most, mut at) = (floor, ceiling, 0);
        for channel in channels {
            for lane in rows.vectors::<V>() {
                let (mean, variance): (V, V) = channel.mean_and_variance(rows, h, lane);
                let (z, single) = (V::Singles::load(&variates[at..]), variance.narrow());
                let root = V::widen((single * z.abs()).sqrt().xor(z.sign()));
                rows.store(channel.row, lane, mean.add_exact_product(V::splat(self.scale), root));
                least = variance.split_bits()[1].wrapping_add(V::Singles::splat_bits(u32::MAX)).min(least);
                most = single.max(most);
                at += V::WIDTH;
            }
        }
        !(least - floor).or(ceiling - most).has_sign()
    }

    /// After single roots, it changes only the lanes that are out of range, so that none depends on its neighbours.
    #[inline(always)]
    fn draw_doubles<V: Narrow>(&self, channels: &[Channel], rows: &mut Rows<'_>, variates: &[f32], h: f64) {
        let mut at = 0;
        for channel in channels {
            for lane in rows.vectors::<V>() {
                let (mean, variance): (V, V) = channel.mean_and_variance(rows, h, lane);
                let z = V::widen(V::Singles::load(&variates[at..]));
                let root = (variance * z.abs()).sqrt().xor(z.and(V::splat(-0.0)));
                let mut increment = mean + V::splat(self.scale) * root;
                if self.precision == Precision::Single {
                    let is_tiny = V::splat(LEAST).at_most(variance).and(variance.less(V::splat(RANGE[0])));
                    let is_outside = is_tiny.or(V::splat(RANGE[1]).less(variance));
                    increment = is_outside.select(increment, rows.load(channel.row, lane));
                }
                rows.store(channel.row, lane, increment);
                at += V::WIDTH;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::compile::{Block, LANES, Layout, vectorized};

    /// The increment of the first lane at z = −1.5 and Ω = 7, where the rates along and against are each half the variance.
    fn noise(layout: Layout, variance: f64, others: f64) -> f64 {
        let channel = Channel::new([Scaled::row(0).times(0.5); 2], 1);
        let (increments, mut block) =
            (Increments::new(vec![channel], 1, 7.0, Precision::Single), Block::new(layout, 2));
        block.row_mut(0).fill(others);
        block.row_mut(0)[0] = variance;
        let (channels, z) = (&increments.channels, [-2.25; LANES]);
        vectorized!(layout, V => if !increments.draw_singles::<V>(channels, &mut block.rows(), &z, 1.0) {
            increments.draw_doubles::<V>(channels, &mut block.rows(), &z, 1.0);
        });
        block.row(1)[0]
    }

    #[test]
    fn the_noise_is_right_at_every_size_whatever_the_other_lanes_hold() {
        let edges = [-101, -100, 99, 100].map(|power| 2_f64.powi(power)).map(|v| [v.next_down(), v, v.next_up()]);
        let sizes = (-307..=307).map(|power| format!("1e{power}").parse().unwrap());
        for variance in sizes.chain(edges.into_iter().flatten()).chain([0.0]) {
            let (alone, exact) = (noise(Layout::for_paths(1), variance, 0.0), -1.5 * (variance / 7.0).sqrt());
            assert!((alone - exact).abs() <= 2e-7 * exact.abs(), "{alone} for {variance}");
            for layout in Layout::all() {
                assert_eq!([0.0, 1.0, 1e-99, 1e99].map(|others| noise(layout, variance, others)), [alone; 4]);
            }
        }
    }
}
