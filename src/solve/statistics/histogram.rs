//! Quantiles in bounded memory.
//!
//! A bin holds the values whose leading bits agree. As many bits count as leave at most
//! [`BINS`] bins in use, so the bins follow the values, whether those are spread over many
//! powers of ten or differ in the ninth digit. They do not depend on the order of the
//! values, which is why threads and shards give the same quantiles to the last bit.

use serde::{Deserialize, Serialize};

/// With no more distinct values than this, the quantiles are exact.
pub(super) const BINS: usize = 1024;

/// The least value, the greatest, and how many there are.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Bin(f64, f64, u64);

impl Bin {
    fn absorb(&mut self, Bin(least, greatest, count): Bin) {
        *self = Bin(self.0.min(least), self.1.max(greatest), self.2 + count);
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Histogram {
    ignored_bits: u32,
    /// In rising order.
    bins: Vec<Bin>,
    /// How many values equal the least of all, and the greatest. Paths pile up at a bound, and a bin would blur that.
    ties: [u64; 2],
}

/// The leading bits of an integer that rises with the value.
fn key(value: f64, ignored_bits: u32) -> u64 {
    let bits = value.to_bits();
    (if value < 0.0 { !bits } else { bits | 1 << 63 }) >> ignored_bits
}

impl Histogram {
    /// Adds `copies` copies of each of some finite values, which must be in rising order.
    pub fn add(&mut self, sorted: &[f64], copies: u64) {
        let (Some(&least), Some(&greatest)) = (sorted.first(), sorted.last()) else { return };
        let ties = [least, greatest].map(|end| sorted.iter().filter(|&&value| value == end).count() as u64 * copies);
        self.count_ties([least, greatest], ties);
        // Adding zero turns -0 into 0.
        self.merge(sorted.iter().map(|value| Bin(value + 0.0, value + 0.0, copies)));
    }

    pub fn join(&mut self, other: &Self) {
        self.count_ties(other.ends(), other.ties);
        self.ignore(other.ignored_bits.max(self.ignored_bits));
        self.merge(other.bins.iter().copied());
    }

    fn ends(&self) -> [f64; 2] {
        [self.bins.first().map_or(f64::INFINITY, |bin| bin.0), self.bins.last().map_or(f64::NEG_INFINITY, |bin| bin.1)]
    }

    /// Takes note of the ends of some values that are about to be merged.
    fn count_ties(&mut self, ends: [f64; 2], ties: [u64; 2]) {
        let known_ends = self.ends();
        for (side, is_beyond) in [ends[0] < known_ends[0], ends[1] > known_ends[1]].into_iter().enumerate() {
            if is_beyond {
                self.ties[side] = ties[side];
            } else if ends[side] == known_ends[side] {
                self.ties[side] += ties[side];
            }
        }
    }

    /// One pass over the bins, which the processor can fetch ahead, is several times faster than a search for each.
    fn merge(&mut self, sorted: impl Iterator<Item = Bin>) {
        let mut at = 0;
        for bin in sorted {
            loop {
                let (bits, is_full) = (self.ignored_bits, self.bins.len() == BINS);
                at += self.bins[at..].iter().take_while(|kept| kept.1 < bin.0).count();
                // A value in the gap between two bins may belong to either.
                let near = at.saturating_sub(1);
                match self.bins[near..].iter_mut().take(2).find(|kept| key(kept.0, bits) == key(bin.0, bits)) {
                    Some(kept) => break kept.absorb(bin),
                    None if !is_full => break self.bins.insert(at, bin),
                    None => self.ignore(bits + 1),
                }
                at = 0;
            }
        }
    }

    fn ignore(&mut self, bits: u32) {
        self.ignored_bits = bits;
        self.bins.dedup_by(|later, earlier| {
            let is_same = key(later.0, bits) == key(earlier.0, bits);
            if is_same {
                earlier.absorb(*later);
            }
            is_same
        });
    }

    /// Whether a histogram that was read from a file is sound, and holds `count` values.
    pub fn holds(&self, count: u64) -> bool {
        let total = self.bins.iter().try_fold(0, |total: u64, bin| total.checked_add(bin.2));
        self.ignored_bits < 64
            && self.bins.len() <= BINS
            && total == Some(count)
            && self.ties.iter().all(|ties| (1..=count).contains(ties))
    }

    /// The quantile of `count` values, between two neighbours as R and NumPy take it by default.
    pub fn quantile(&self, level: f64, count: u64) -> f64 {
        let position = level * (count - 1) as f64;
        let (below, above) = (self.ranked(position.floor() as u64, count), self.ranked(position.ceil() as u64, count));
        below + position.fract() * (above - below)
    }

    /// The value with this many before it, if those in a bin are evenly spaced.
    fn ranked(&self, rank: u64, count: u64) -> f64 {
        // The ranks between the ties at the two ends, with one of each.
        let (lowest, highest) = (self.ties[0] - 1, count - self.ties[1]);
        let mut start = 0;
        for &Bin(least, greatest, size) in &self.bins {
            let (first, end) = (start.max(lowest), start + size);
            let last = end.saturating_sub(1).min(highest);
            match rank {
                _ if rank >= end => start = end,
                _ if rank <= first => return least,
                _ if rank >= last => return greatest,
                _ => return least + (greatest - least) * ((rank - first) as f64 / (last - first) as f64),
            }
        }
        f64::NAN
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn histogram<'a>(values: impl Iterator<Item = &'a f64>) -> Histogram {
        let mut histogram = Histogram::default();
        for batch in values.copied().collect::<Vec<f64>>().chunks_mut(64) {
            batch.sort_by(f64::total_cmp);
            histogram.add(batch, 1);
        }
        histogram
    }

    #[test]
    fn quantiles_are_close_at_any_scale_and_in_any_order() {
        let shapes: [fn(f64) -> f64; 4] = [|z| z, |z| 1e6 + 1e-3 * z, |z| (8.0 * z).exp(), |z| z.clamp(0.0, 1.3)];
        let mut generator = Xoshiro256PlusPlus::seed_from_u64(1);
        for shape in shapes {
            let mut values: Vec<f64> =
                (0..50_000).map(|_| shape(generator.sample(rand_distr::StandardNormal))).collect();
            let whole = histogram(values.iter());
            values.sort_by(f64::total_cmp);
            let mut joined = histogram(values[49_900..].iter());
            joined.join(&histogram(values[..49_900].iter().rev()));
            assert!(joined == whole && whole.holds(50_000));
            for level in [0.01, 0.05, 0.3, 0.5, 0.95, 0.99] {
                // Within 0.1% in rank, which is half the sampling error of the median.
                let rank = (level * 50_000.0) as usize;
                assert!((values[rank - 50]..=values[rank + 50]).contains(&whole.quantile(level, 50_000)));
            }
            assert_eq!([0.0, 1.0].map(|level| whole.quantile(level, 50_000)), [values[0], values[49_999]]);
        }
    }
}
