//! Composition and rejection (Slepoy, Thompson and Plimpton, J. Chem. Phys. 128, 205101, 2008).
//!
//! Each weight is rounded up to a power of two, and those with one power form a class. So a change of
//! a weight and a choice each cost the same however many weights there are.

const FRACTION_BITS: u32 = 52;
/// The exponents of a double. Class 0 stands for the weight 0, and the last for infinity.
const CLASSES: usize = 2048;

#[derive(Clone, Copy, Default)]
struct Place {
    class: u32,
    index: u32,
}

pub(super) struct Classes {
    /// By item.
    places: Vec<Place>,
    /// By class, as are the sums of their rounded weights. Those are exact.
    members: Vec<Vec<u32>>,
    sums: Vec<f64>,
    /// No class outside of these has a member.
    lowest: usize,
    highest: usize,
    /// `None` after a change.
    total: Option<f64>,
}

#[inline(always)]
fn rounded_weight(class: usize) -> f64 {
    f64::from_bits((class as u64) << FRACTION_BITS)
}

impl Classes {
    /// Each item starts with the weight 0.
    pub fn new(items: usize) -> Self {
        let (members, sums) = (vec![Vec::new(); CLASSES], vec![0.0; CLASSES]);
        Self { places: vec![Place::default(); items], members, sums, lowest: CLASSES, highest: 0, total: None }
    }

    /// Sets each weight to 0, and forgets the order of the members.
    pub fn clear(&mut self) {
        for class in self.lowest..=self.highest {
            self.members[class].drain(..).for_each(|item| self.places[item as usize] = Place::default());
            self.sums[class] = 0.0;
        }
        (self.lowest, self.highest, self.total) = (CLASSES, 0, None);
    }

    /// The sign of the weight is ignored, and NaN counts as infinite.
    #[inline(always)]
    pub fn set(&mut self, item: usize, weight: f64) {
        let class = (weight.abs().to_bits().div_ceil(1 << FRACTION_BITS) as usize).min(CLASSES - 1);
        let old = self.places[item];
        if old.class as usize == class {
            return;
        }
        self.total = None;
        if old.class != 0 {
            let members = &mut self.members[old.class as usize];
            self.places[members[members.len() - 1] as usize].index = old.index;
            members.swap_remove(old.index as usize);
            self.sums[old.class as usize] = members.len() as f64 * rounded_weight(old.class as usize);
        }
        let members = &mut self.members[class];
        self.places[item] = Place { class: class as u32, index: members.len() as u32 };
        if class != 0 {
            members.push(item as u32);
            self.sums[class] = members.len() as f64 * rounded_weight(class);
            (self.lowest, self.highest) = (self.lowest.min(class), self.highest.max(class));
        }
    }

    /// The sum of the rounded weights.
    #[inline(always)]
    pub fn total(&mut self) -> f64 {
        match self.total {
            Some(total) => total,
            None => self.add_up(),
        }
    }

    fn add_up(&mut self) -> f64 {
        while self.lowest <= self.highest && self.sums[self.highest] == 0.0 {
            self.highest -= 1;
        }
        while self.lowest <= self.highest && self.sums[self.lowest] == 0.0 {
            self.lowest += 1;
        }
        let mut parts = [0.0; 4];
        for sums in &self.sums.as_chunks::<4>().0[(self.lowest / 4).min(self.highest / 4)..=self.highest / 4] {
            parts = std::array::from_fn(|at| parts[at] + sums[at]);
        }
        *self.total.insert((parts[0] + parts[2]) + (parts[1] + parts[3]))
    }

    /// The item in whose rounded weight `target` lies, and how far into it. `None` if rounding leaves it past the last.
    #[inline(always)]
    pub fn pick(&self, mut target: f64) -> Option<(usize, f64)> {
        for (class, &sum) in self.sums[..=self.highest].iter().enumerate().rev() {
            if target < sum {
                let index = (target / rounded_weight(class)) as u32;
                let item = self.members[class][index as usize];
                return Some((item as usize, target - f64::from(index) * rounded_weight(class)));
            }
            target -= sum;
        }
        None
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
            let mut accepted = [0; 37];
            for target in 0..classes.total() as u32 {
                let (item, depth) = classes.pick(f64::from(target) + 0.5).unwrap();
                accepted[item] += u32::from(depth < f64::from(weights[item]));
            }
            prop_assert_eq!(accepted, weights);
            let total = classes.total();
            prop_assert!(total <= 2.0 * f64::from(weights.iter().sum::<u32>()) && classes.pick(total).is_none());
            classes.clear();
            prop_assert_eq!(classes.total(), 0.0);
        }
    }
}
