//! The individuals of one species that wait, as a binary heap by the time at which each wait ends.
//!
//! A rival takes one at random, which is any place in the heap. So none needs a name.

/// When a wait ends, and the reaction that fires then.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Wait {
    pub end: f64,
    pub reaction: usize,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Waiting(Vec<Wait>);

impl Waiting {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The time at which the first ends, or infinity.
    #[inline]
    pub fn next_end(&self) -> f64 {
        self.0.first().map_or(f64::INFINITY, |wait| wait.end)
    }

    #[inline]
    pub fn push(&mut self, wait: Wait) {
        self.0.push(wait);
        self.rise(self.0.len() - 1, wait);
    }

    /// Takes out the one at this place. The first to end is at 0.
    #[inline]
    pub fn remove(&mut self, mut at: usize) -> Wait {
        let taken = self.0.swap_remove(at);
        let Some(&last) = self.0.get(at) else { return taken };
        // The hole sinks to the bottom, with no branch that could be guessed wrong, and the last rises from there.
        while 2 * at + 2 < self.0.len() {
            let child = 2 * at + 1 + usize::from(self.0[2 * at + 2].end < self.0[2 * at + 1].end);
            (self.0[at], at) = (self.0[child], child);
        }
        if 2 * at + 2 == self.0.len() {
            (self.0[at], at) = (self.0[2 * at + 1], 2 * at + 1);
        }
        self.rise(at, last);
        taken
    }

    #[inline]
    fn rise(&mut self, mut at: usize, wait: Wait) {
        while at > 0 && wait.end < self.0[(at - 1) / 2].end {
            (self.0[at], at) = (self.0[(at - 1) / 2], (at - 1) / 2);
        }
        self.0[at] = wait;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::{Wait, Waiting};

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn the_first_to_end_is_the_earliest_that_is_left(steps in prop::collection::vec((0..40_u8, any::<Option<usize>>()), 1..200)) {
            let (mut heap, mut list) = (Waiting::default(), Vec::new());
            for (reaction, (end, removed)) in steps.into_iter().enumerate() {
                let wait = Wait { end: end.into(), reaction };
                heap.push(wait);
                list.push(wait);
                if let Some(at) = removed {
                    let taken = heap.remove(at % heap.len());
                    list.retain(|wait| *wait != taken);
                }
                prop_assert_eq!(heap.len(), list.len());
                prop_assert_eq!(heap.next_end(), list.iter().map(|wait| wait.end).fold(f64::INFINITY, f64::min));
            }
        }
    }
}
