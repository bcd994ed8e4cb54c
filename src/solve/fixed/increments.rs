//! The Langevin increments of a list of channels: (s⁺ − s⁻) h + √((s⁺ + s⁻) h) z.

use super::Cohort;
use crate::compile::{Rows, Scaled, Vector};
use crate::solve::Noise;
use crate::solve::random::{Streams, Variate};

/// Channels that are drawn together: an even number, whose rows fit the first cache.
const GROUP: usize = 16;

/// The law of z.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Draw {
    Normal,
    TwoPoint,
    /// With this kurtosis.
    ThreePoint(f64),
}

impl From<Noise> for Draw {
    fn from(noise: Noise) -> Self {
        match noise {
            Noise::Gaussian => Self::Normal,
            Noise::ThreePoint => Self::ThreePoint(3.0),
            Noise::TwoPoint => Self::TwoPoint,
        }
    }
}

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

    #[inline(always)]
    fn increment<V: Vector>(&self, rows: &mut Rows<'_>, z: Variate<V>, h: f64, lane: usize) {
        let along: V = rows.value(self.rates[0].times(h), lane);
        if self.is_one_way {
            return rows.store(self.row, lane, along + z.times_root(along));
        }
        let against: V = rows.value(self.rates[1].times(h), lane);
        rows.store(self.row, lane, along - against + z.times_root(along + against));
    }
}

pub(super) struct Increments {
    pub channels: Vec<Channel>,
    /// Channels without noise, whose first rate may have either sign.
    pub flows: Vec<Channel>,
    /// The variance of z.
    pub variance: f64,
    /// The row of the normal variable that an odd number of channels leaves over.
    pub spare: usize,
}

impl Increments {
    /// Fills the row of each channel and flow.
    #[inline(always)]
    pub fn draw<V: Vector>(&self, cohort: &mut Cohort, draw: Draw, h: f64) {
        let mut rows = cohort.block.rows();
        let (drawn, spared) = self.channels.split_at(self.channels.len() - usize::from(cohort.has_spare));
        for group in drawn.chunks(GROUP) {
            self.draw_group::<V>(&mut rows, &mut cohort.streams, group, draw, h);
        }
        if let Some(channel) = spared.first() {
            for lane in rows.vectors::<V>() {
                let spare = Variate::<V>::unpack(rows.load(self.spare, lane));
                channel.increment(&mut rows, spare, h, lane);
            }
        }
        for flow in &self.flows {
            for lane in rows.vectors::<V>() {
                rows.store(flow.row, lane, rows.value::<V>(flow.rates[0].times(h), lane));
            }
        }
        cohort.has_spare = draw == Draw::Normal && self.channels.len() % 2 == 1 && !cohort.has_spare;
    }

    /// Each of the two loops is short, so that the processor can overlap the long chains of its turns.
    #[inline(always)]
    fn draw_group<V: Vector>(
        &self,
        rows: &mut Rows<'_>,
        streams: &mut Streams,
        channels: &[Channel],
        draw: Draw,
        h: f64,
    ) {
        // The word of a pair of channels and its radial part wait in the rows of their increments.
        for lane in rows.vectors::<V>() {
            let mut generator = streams.load::<V>(lane);
            for pair in channels.chunks(2) {
                let word = generator.bits();
                rows.store(pair[0].row, lane, word);
                if draw == Draw::Normal {
                    rows.store(self.second_row(pair), lane, Variate::radial(word, self.variance));
                }
            }
            streams.store(lane, generator);
        }
        for pair in channels.chunks(2) {
            for lane in rows.vectors::<V>() {
                let word: V = rows.load(pair[0].row, lane);
                let [first, second] = match draw {
                    Draw::Normal => Variate::normals(word, rows.load(self.second_row(pair), lane)),
                    Draw::TwoPoint => Variate::two_points(word, self.variance),
                    Draw::ThreePoint(kurtosis) => Variate::three_points(word, self.variance, kurtosis),
                };
                pair[0].increment(rows, first, h, lane);
                match pair.get(1) {
                    Some(channel) => channel.increment(rows, second, h, lane),
                    None => rows.store(self.spare, lane, second.pack()),
                }
            }
        }
    }

    #[inline(always)]
    fn second_row(&self, pair: &[Channel]) -> usize {
        pair.get(1).map_or(self.spare, |channel| channel.row)
    }
}
