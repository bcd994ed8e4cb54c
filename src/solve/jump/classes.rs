//! Composition and rejection (Slepoy, Thompson and Plimpton, J. Chem. Phys. 128, 205101, 2008).
//!
//! Each weight is rounded up to 1 or 1.5 times a power of two, and those that come out equal form a class.
//! So a change of a weight and a choice each cost the same however many weights there are.

use std::hint::select_unpredictable;

/// Stands for no item.
pub(super) const NOTHING: u32 = u32::MAX;
/// The bits of a double that are rounded away. The others are its class.
const DROPPED_BITS: u32 = 51;
/// Class 0 is that of the weight 0, and this one that of infinity.
const INFINITE: usize = (f64::INFINITY.to_bits() >> DROPPED_BITS) as usize;

#[derive(Clone, Copy, Default)]
struct Place {
    class: u32,
    index: u32,
}

pub(super) struct Classes {
    /// By item.
    places: Vec<Place>,
    /// By class.
    members: Vec<Vec<u32>>,
    /// The classes that have members, rising, and perhaps some that have just lost their last.
    occupied: Vec<usize>,
    /// For each of those: the sum of the rounded weights before it. Then the total.
    starts: Vec<f64>,
    /// Whether an item has moved since the sums were taken.
    pub has_changed: bool,
}

#[inline(always)]
fn rounded_weight(class: usize) -> f64 {
    f64::from_bits((class as u64) << DROPPED_BITS)
}

impl Classes {
    /// Each item starts with the weight 0.
    pub fn new(items: usize) -> Self {
        let (places, members) = (vec![Place::default(); items], vec![Vec::new(); INFINITE + 1]);
        Self { places, members, occupied: Vec::new(), starts: Vec::new(), has_changed: true }
    }

    /// Sets each weight to 0, and forgets the order of the members.
    pub fn clear(&mut self) {
        for class in self.occupied.drain(..) {
            self.members[class].drain(..).for_each(|item| self.places[item as usize] = Place::default());
        }
        self.has_changed = true;
    }

    /// The sign of the weight is ignored, and NaN counts as infinite.
    #[inline(always)]
    pub fn set(&mut self, item: usize, weight: f64) {
        let class = (weight.abs().to_bits().div_ceil(1 << DROPPED_BITS) as usize).min(INFINITE);
        let old = self.places[item];
        if old.class as usize == class {
            return;
        }
        self.has_changed = true;
        if old.class != 0 {
            let members = &mut self.members[old.class as usize];
            self.places[members[members.len() - 1] as usize].index = old.index;
            members.swap_remove(old.index as usize);
        }
        let members = &mut self.members[class];
        self.places[item] = Place { class: class as u32, index: members.len() as u32 };
        if class == 0 {
            return;
        }
        if members.is_empty()
            && let Err(at) = self.occupied.binary_search(&class)
        {
            self.occupied.insert(at, class);
        }
        members.push(item as u32);
    }

    /// Brings the sums up to date, and returns that of all the rounded weights.
    #[inline(always)]
    pub fn total(&mut self) -> f64 {
        if self.has_changed {
            self.add_up();
        }
        self.starts[self.occupied.len()]
    }

    fn add_up(&mut self) {
        self.occupied.retain(|&class| !self.members[class].is_empty());
        self.starts.resize(self.occupied.len() + 1, 0.0);
        let mut total = 0.0;
        for (&class, end) in self.occupied.iter().zip(&mut self.starts[1..]) {
            total += f64::from(self.members[class].len() as u32) * rounded_weight(class);
            *end = total;
        }
        self.has_changed = false;
    }

    /// For each target: the item in whose rounded weight it lies, or [`NOTHING`] past the last, and then how far into it.
    #[inline(always)]
    pub fn pick(&self, targets: &mut [f64], items: &mut [u32]) {
        // The binary searches go in step, so that none waits for its own loads.
        items.fill(0);
        let mut span = self.occupied.len() as u32;
        while span > 1 {
            let half = span / 2;
            for (at, &target) in items.iter_mut().zip(&*targets) {
                *at = select_unpredictable(self.starts[(*at + half) as usize] <= target, *at + half, *at);
            }
            span -= half;
        }
        for (item, target) in items.iter_mut().zip(targets) {
            let class = self.occupied.get(*item as usize).copied().unwrap_or(0);
            let (rest, weight) = (*target - self.starts[*item as usize], rounded_weight(class));
            let index = (rest / weight) as u32;
            *item = self.members[class].get(index as usize).copied().unwrap_or(NOTHING);
            *target = (rest - f64::from(index) * weight).abs();
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        /// Weights of 1e300 come and go, which would leave nothing of the small ones in a sum of differences.
        #[test]
        fn each_item_has_its_weight_of_the_targets(changes in prop::collection::vec((0..37_usize, 0..20_u32), 1..200)) {
            let (mut classes, mut weights) = (Classes::new(37), [0; 37]);
            for (item, weight) in changes {
                classes.set(item, 1e300);
                classes.total();
                classes.set(item, weight.into());
                weights[item] = weight;
            }
            let total = classes.total();
            let mut depths: Vec<f64> = (0..=total as u32).map(|target| f64::from(target) + 0.5).collect();
            let (mut items, mut accepted) = (vec![0; depths.len()], [0; 37]);
            classes.pick(&mut depths, &mut items);
            prop_assert_eq!(items.pop(), Some(NOTHING));
            for (item, depth) in items.into_iter().zip(depths) {
                accepted[item as usize] += u32::from(depth < f64::from(weights[item as usize]));
            }
            prop_assert_eq!(accepted, weights);
            prop_assert!(total <= 1.5 * f64::from(weights.iter().sum::<u32>()));
            classes.clear();
            prop_assert_eq!(classes.total(), 0.0);
        }
    }
}
