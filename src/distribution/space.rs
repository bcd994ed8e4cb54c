//! A finite set of states, as runs of keys that differ only in their last coordinate.
//!
//! States are numbered in the order of their keys. A jump adds the same to every key, so it takes runs to runs: what
//! leads where comes from one merge, and the kernel works on slices.

use std::cmp::Ordering;
use std::ops::Range;

#[derive(Clone, Debug)]
pub(super) struct Space {
    width: usize,
    /// The first key of each run.
    keys: Vec<i64>,
    /// The number of the first state of each run, and then the count of all.
    starts: Vec<usize>,
}

impl Space {
    fn empty(width: usize) -> Self {
        Self { width, keys: Vec::new(), starts: vec![0] }
    }

    /// From keys that stand end to end, in any order and perhaps more than once.
    pub fn of_keys(width: usize, keys: &[i64]) -> Self {
        let mut sorted: Vec<&[i64]> = keys.chunks_exact(width).collect();
        sorted.sort_unstable();
        sorted.dedup();
        let mut space = Self::empty(width);
        sorted.into_iter().for_each(|key| space.push(key, 0, 1));
        space
    }

    /// Appends `length` states from `offset` after `key`. They come after all that are there.
    fn push(&mut self, key: &[i64], offset: usize, length: usize) {
        let (last, runs, count) = (self.width - 1, self.runs(), self.len());
        let position = key[last] + offset as i64;
        if runs > 0 && self.first(runs - 1)[..last] == key[..last] && self.end(runs - 1) == position {
            self.starts[runs] += length;
        } else {
            self.keys.extend_from_slice(&key[..last]);
            self.keys.push(position);
            self.starts.push(count + length);
        }
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn len(&self) -> usize {
        self.starts[self.runs()]
    }

    pub fn runs(&self) -> usize {
        self.starts.len() - 1
    }

    /// The first key of a run.
    pub fn first(&self, run: usize) -> &[i64] {
        &self.keys[run * self.width..][..self.width]
    }

    /// The numbers of the states of a run.
    pub fn states(&self, run: usize) -> Range<usize> {
        self.starts[run]..self.starts[run + 1]
    }

    /// The last coordinate just past a run.
    fn end(&self, run: usize) -> i64 {
        self.first(run)[self.width - 1] + self.states(run).len() as i64
    }

    /// Writes the key of a state.
    pub fn key(&self, state: usize, key: &mut [i64]) {
        let run = self.starts.partition_point(|&start| start <= state) - 1;
        key.copy_from_slice(self.first(run));
        key[self.width - 1] += (state - self.starts[run]) as i64;
    }

    /// The number of a state, if it is here.
    pub fn find(&self, key: &[i64]) -> Option<usize> {
        let (mut low, mut high, last) = (0, self.runs(), self.width - 1);
        while low < high {
            let middle = low.midpoint(high);
            if self.first(middle) <= key { low = middle + 1 } else { high = middle }
        }
        let run = low.checked_sub(1)?;
        let first = self.first(run);
        (first[..last] == key[..last] && key[last] < self.end(run))
            .then(|| self.starts[run] + (key[last] - first[last]) as usize)
    }

    /// The states that pass a test.
    pub fn filtered(&self, is_kept: &[bool]) -> Self {
        let mut kept = Self::empty(self.width);
        for run in 0..self.runs() {
            let mut offset = 0;
            for stretch in is_kept[self.states(run)].chunk_by(|a, b| a == b) {
                if stretch[0] {
                    kept.push(self.first(run), offset, stretch.len());
                }
                offset += stretch.len();
            }
        }
        kept
    }

    /// The union with a space that has none of these states.
    pub fn joined(&self, other: &Self) -> Self {
        let (mut union, mut ours, mut theirs) = (Self::empty(self.width), 0, 0);
        while ours < self.runs() || theirs < other.runs() {
            let is_ours = theirs == other.runs() || (ours < self.runs() && self.first(ours) < other.first(theirs));
            let (space, run) = if is_ours { (self, &mut ours) } else { (other, &mut theirs) };
            union.push(space.first(*run), 0, space.states(*run).len());
            *run += 1;
        }
        union
    }

    /// Visits each stretch of states that `shift` takes into `other`, in order: its first number here and there, and its length.
    pub fn overlaps(&self, shift: &[i64], other: &Self, mut visit: impl FnMut(usize, usize, usize)) {
        let (last, mut ours, mut theirs) = (self.width - 1, 0, 0);
        while ours < self.runs() && theirs < other.runs() {
            let (from, to) = (self.first(ours), other.first(theirs));
            let row = from[..last].iter().zip(shift).map(|(coordinate, step)| coordinate + step);
            let order = row.cmp(to[..last].iter().copied()).then_with(|| {
                let (start, end) = (from[last] + shift[last], self.end(ours) + shift[last]);
                let (low, high) = (start.max(to[last]), end.min(other.end(theirs)));
                if low < high {
                    let (here, there) = ((low - start) as usize, (low - to[last]) as usize);
                    visit(self.starts[ours] + here, other.starts[theirs] + there, (high - low) as usize);
                }
                end.cmp(&other.end(theirs))
            });
            if order == Ordering::Greater { theirs += 1 } else { ours += 1 }
        }
    }

    /// Values by state, carried to another space. New states get 0, and entries past the states stay at the end.
    pub fn carry(&self, values: &[f64], other: &Self) -> Vec<f64> {
        let mut carried = vec![0.0; other.len() + values.len() - self.len()];
        self.overlaps(&vec![0; self.width], other, |from, to, length| {
            carried[to..to + length].copy_from_slice(&values[from..from + length]);
        });
        carried[other.len()..].copy_from_slice(&values[self.len()..]);
        carried
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    fn space(keys: impl IntoIterator<Item = [i64; 2]>) -> Space {
        Space::of_keys(2, &keys.into_iter().flatten().collect::<Vec<_>>())
    }

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..Config::default() })]

        #[test]
        fn a_space_acts_as_a_sorted_set(
            keys in prop::collection::btree_set([0..4i64, -6..6i64], 1..40),
            shift in [-1..2i64, -3..4i64],
            is_kept in prop::collection::vec(any::<bool>(), 40),
        ) {
            let (all, sorted) = (space(keys.clone()), Vec::from_iter(keys));
            let moved = |key: &[i64; 2]| [key[0] + shift[0], key[1] + shift[1]];
            let expected: BTreeSet<(usize, usize)> =
                (0..sorted.len()).filter_map(|from| Some((from, sorted.binary_search(&moved(&sorted[from])).ok()?))).collect();
            let mut pairs = BTreeSet::new();
            all.overlaps(&shift, &all, |from, to, length| pairs.extend((0..length).map(|at| (from + at, to + at))));
            prop_assert_eq!(pairs, expected);
            for key in &sorted {
                prop_assert_eq!(all.find(&moved(key)), sorted.binary_search(&moved(key)).ok());
            }
            let others: Vec<bool> = is_kept.iter().map(|kept| !kept).collect();
            let again = all.filtered(&is_kept).joined(&all.filtered(&others));
            prop_assert_eq!((again.keys, again.starts), (all.keys, all.starts));
        }
    }
}
