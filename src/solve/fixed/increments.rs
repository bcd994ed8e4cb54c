//! The Langevin increments of a list of channels: (s⁺ − s⁻) h + √((s⁺ + s⁻) h) z.

use super::Cohort;
use crate::compile::lanes::Narrow;
use crate::compile::{Rows, Scaled};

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

pub(super) struct Increments {
    pub channels: Vec<Channel>,
    /// Channels without noise, whose first rate may have either sign.
    pub flows: Vec<Channel>,
}

impl Increments {
    /// Fills the row of each flow, and that of each channel with `increment(mean, variance, variates)`.
    ///
    /// `part` counts the parts of a step, each of which has its law of z.
    #[inline(always)]
    pub fn draw<V: Narrow>(&self, cohort: &mut Cohort, (part, h): (usize, f64), increment: impl Fn(V, V, &[f32]) -> V) {
        let (lanes, variates) = (cohort.block.layout().lanes(), &mut cohort.variates[part]);
        let (mut rows, mut channels) = (cohort.block.rows(), self.channels.as_slice());
        while !channels.is_empty() {
            let (count, variates) = variates.take(channels.len(), &mut cohort.streams);
            for (index, channel) in channels[..count].iter().enumerate() {
                for lane in rows.vectors::<V>() {
                    let (mean, variance) = channel.mean_and_variance(&rows, h, lane);
                    rows.store(channel.row, lane, increment(mean, variance, &variates[index * lanes + lane..]));
                }
            }
            channels = &channels[count..];
        }
        for flow in &self.flows {
            for lane in rows.vectors::<V>() {
                rows.store(flow.row, lane, rows.value::<V>(flow.rates[0].times(h), lane));
            }
        }
    }
}
