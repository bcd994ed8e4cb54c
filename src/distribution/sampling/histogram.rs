//! Counts of points in the plane, in bins that widen as points come. They do not depend on the order of the points.

use serde::{Deserialize, Serialize};

use super::axis::{Bins, Extent};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Histogram {
    /// By axis: the most bins that it may have.
    most: [usize; 2],
    /// By axis, unless there are no points.
    extents: Option<[Extent; 2]>,
    /// A row for each bin of the first axis.
    counts: Vec<u64>,
    /// What `extents` and `most` come to, once it has been worked out.
    #[serde(skip)]
    known_bins: Option<[Bins; 2]>,
}

impl Histogram {
    pub fn new(most: [usize; 2]) -> Self {
        Self { most: most.map(|most| most.max(2)), extents: None, counts: Vec::new(), known_bins: None }
    }

    pub fn extents(&self) -> Option<[Extent; 2]> {
        self.extents
    }

    pub fn bins(&self) -> Option<[Bins; 2]> {
        self.known_bins.or_else(|| self.extents.map(|extents| [0, 1].map(|axis| extents[axis].bins(self.most[axis]))))
    }

    /// The counts, by the bins of the first axis and then by those of the second.
    pub fn rows(&self) -> impl DoubleEndedIterator<Item = &[u64]> {
        self.counts.chunks(self.bins().map_or(1, |[_, columns]| columns.count))
    }

    /// Counts finite points. Several at once widen the bins only once.
    pub fn add(&mut self, points: impl Iterator<Item = [f64; 2]> + Clone) {
        let Some(extents) = points.clone().map(|point| point.map(Extent::of)).reduce(hull) else { return };
        let [rows, columns] = self.cover(extents);
        for [a, b] in points {
            self.counts[rows.index(a) * columns.count + columns.index(b)] += 1;
        }
    }

    /// Adds the points of a histogram that may have as many bins as this one, or more.
    pub fn join(&mut self, other: &Self) {
        if let Some((extents, bins)) = other.extents.zip(other.bins()) {
            let own_bins = self.cover(extents);
            pour(&other.counts, bins, &mut self.counts, own_bins);
        }
    }

    /// The same points in at most so many bins.
    pub fn coarsened(&self, most: [usize; 2]) -> Self {
        let mut coarse = Self::new([0, 1].map(|axis| most[axis].min(self.most[axis])));
        coarse.join(self);
        coarse
    }

    /// Whether a histogram that was read from a file has the limits of `empty`, is sound, and holds `points` points.
    pub fn fits(&self, empty: &Self, points: u64) -> bool {
        self.most == empty.most
            && self.extents.iter().flatten().all(|extent| extent.least <= extent.greatest)
            && self.counts.len() == self.bins().map_or(0, |[rows, columns]| rows.count * columns.count)
            && self.counts.iter().try_fold(0, |total: u64, count| total.checked_add(*count)) == Some(points)
    }

    /// Makes room for points within `extents`, and gives the bins.
    fn cover(&mut self, extents: [Extent; 2]) -> [Bins; 2] {
        let (extents, old_bins) = (self.extents.map_or(extents, |own| hull(own, extents)), self.bins());
        if let Some(bins) = old_bins.filter(|_| self.extents == Some(extents)) {
            return bins;
        }
        let bins = [0, 1].map(|axis| extents[axis].bins(self.most[axis]));
        (self.extents, self.known_bins) = (Some(extents), Some(bins));
        if old_bins != Some(bins) {
            let old_counts = std::mem::replace(&mut self.counts, vec![0; bins[0].count * bins[1].count]);
            if let Some(old_bins) = old_bins {
                pour(&old_counts, old_bins, &mut self.counts, bins);
            }
        }
        bins
    }
}

fn hull(a: [Extent; 2], b: [Extent; 2]) -> [Extent; 2] {
    [a[0].hull(b[0]), a[1].hull(b[1])]
}

/// Adds each count to the bin that holds the edges of its own.
///
/// That is exact for wider bins. Bins get narrower only from those of single whole numbers, which are their edges.
fn pour(counts: &[u64], from: [Bins; 2], totals: &mut [u64], to: [Bins; 2]) {
    for (row, counts) in counts.chunks(from[1].count).enumerate() {
        let totals = &mut totals[to[0].index(from[0].edge(row)) * to[1].count..];
        for (column, count) in counts.iter().enumerate() {
            totals[to[1].index(from[1].edge(column))] += count;
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn histogram<'a>(points: impl Iterator<Item = &'a [f64; 2]>) -> Histogram {
        let mut histogram = Histogram::new([50, 20]);
        points.for_each(|point| histogram.add([*point].into_iter()));
        histogram
    }

    #[test]
    fn each_point_is_in_its_bin_at_any_scale_and_in_any_order() {
        let shapes: [fn(f64) -> f64; 7] = [
            |z| z,
            |z| 1e6 + 1e-9 * z,
            |z| (40.0 * z).exp(),
            |z| 4e307 * z.clamp(-4.0, 4.0),
            |z| (2.0 * z).round(),
            |z| (1e3 * z).round(),
            |z| if z < 2.0 { z.round() } else { z },
        ];
        let mut generator = Xoshiro256PlusPlus::seed_from_u64(1);
        for (first, second) in shapes.into_iter().zip(shapes.into_iter().rev()) {
            let mut draw = || generator.sample(rand_distr::StandardNormal);
            let points: Vec<[f64; 2]> = (0..2000).map(|_| [first(draw()), second(draw())]).collect();
            let whole = histogram(points.iter());
            let mut joined = histogram(points[1990..].iter());
            joined.join(&histogram(points[..1990].iter().rev()));
            assert!(joined == whole && whole.fits(&Histogram::new([50, 20]), 2000));
            let [rows, columns] = whole.bins().unwrap();
            let holds = |bins: Bins, index, value| (bins.edge(index)..bins.edge(index + 1)).contains(&value);
            for (row, counts) in whole.rows().enumerate() {
                for (column, &count) in counts.iter().enumerate() {
                    let inside = points.iter().filter(|[a, b]| holds(rows, row, *a) && holds(columns, column, *b));
                    assert_eq!(inside.count() as u64, count);
                }
            }
        }
    }
}
