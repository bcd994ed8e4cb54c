//! What is left to chance in an event: its draws, and the rounding of its counts.

use rand::RngExt;
use rand::rngs::SmallRng;

use crate::model::DrawLaw;
use crate::solve::sampler::{Sampler, snapped};

/// Takes a path through each way in which its counts can be rounded, one way in each pass.
#[derive(Clone, Debug, Default)]
pub(super) struct Script {
    /// By choice: the outcome to take, and how many there are.
    choices: Vec<(usize, usize)>,
    made: usize,
    /// The probability of the choices that this pass has made.
    pub weight: f64,
}

impl Script {
    pub fn first() -> Self {
        Self { weight: 1.0, ..Self::default() }
    }

    /// The script of the next pass, if there is one.
    pub fn next(mut self) -> Option<Self> {
        let last = self.choices.iter().rposition(|(taken, count)| taken + 1 < *count)?;
        self.choices.truncate(last + 1);
        self.choices[last].0 += 1;
        Some(Self { choices: self.choices, ..Self::first() })
    }

    /// A number from the next of the intervals into which `cuts` divide 0 to 1.
    fn choose(&mut self, mut cuts: Vec<f64>) -> f64 {
        cuts.retain(|cut| *cut > 0.0);
        cuts.extend([0.0, 1.0]);
        cuts.sort_by(f64::total_cmp);
        cuts.dedup();
        if self.made == self.choices.len() {
            self.choices.push((0, cuts.len() - 1));
        }
        let (taken, _) = self.choices[self.made];
        self.made += 1;
        self.weight *= cuts[taken + 1] - cuts[taken];
        cuts[taken].midpoint(cuts[taken + 1])
    }
}

/// Rounds each count up with a probability equal to its fraction, which keeps its mean.
///
/// One number decides them all (systematic sampling), so counts that add up to a whole number still do.
pub(super) fn round_counts(counts: &mut [f64], random: &mut SmallRng, script: Option<&mut Script>) {
    let (mut sums, mut sum) = (Vec::with_capacity(counts.len()), 0.0);
    for count in counts.iter_mut() {
        let exact = snapped(*count);
        *count = exact.floor();
        sum = snapped(sum + (exact - *count));
        sums.push(sum);
    }
    if sum == 0.0 {
        return;
    }
    let offset = match script {
        Some(script) => script.choose(sums.iter().map(|sum| sum.fract()).collect()),
        None => random.random::<f64>(),
    };
    let mut given = 0.0;
    for (count, sum) in counts.iter_mut().zip(sums) {
        let due = sum.floor() + f64::from(offset < sum.fract());
        *count += due - given;
        given = due;
    }
}

/// A draw in a system of this `volume`, if there is something to draw with. The error says what is needed.
pub(super) fn draw(
    law: DrawLaw,
    arguments: &[f64],
    volume: f64,
    random: Option<&mut SmallRng>,
) -> Result<Option<f64>, &'static str> {
    let (mut counted, scale) = ([0.0; 3], if law.is_count() { volume } else { 1.0 });
    counted[..arguments.len()].copy_from_slice(arguments);
    counted[0] *= scale;
    let sampler = Sampler::new(law, &counted[..arguments.len()])?;
    Ok(random.map(|random| sampler.sample(random) / scale))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use rand::SeedableRng;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn rounding_keeps_each_mean_and_a_whole_total(mut counts in prop::collection::vec(0.0..20.0_f64, 1..5)) {
            counts.push(100.0 - counts.iter().sum::<f64>());
            let (mut means, mut next) = (vec![0.0; counts.len()], Some(Script::first()));
            while let Some(mut script) = next {
                let mut rounded = counts.clone();
                round_counts(&mut rounded, &mut SmallRng::seed_from_u64(0), Some(&mut script));
                prop_assert_eq!(rounded.iter().sum::<f64>(), 100.0);
                for ((mean, whole), count) in means.iter_mut().zip(rounded).zip(&counts) {
                    prop_assert!(whole == count.floor() || whole == count.ceil());
                    *mean += script.weight * whole;
                }
                next = script.next();
            }
            prop_assert!(means.iter().zip(&counts).all(|(mean, count)| (mean - count).abs() < 1e-8));
        }
    }
}
