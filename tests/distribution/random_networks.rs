//! Random networks of two species, against uniformisation on a box and against exact paths.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::Value;

use crate::laws::{assert_follows, poisson};
use crate::{by_count, number, numbers, sample, solved_law};

const SIDE: usize = 64;

#[derive(Clone, Debug)]
struct Reaction {
    reactants: [usize; 2],
    products: [usize; 2],
    coefficient: f64,
}

#[derive(Clone, Debug)]
struct Network {
    start: [usize; 2],
    reactions: Vec<Reaction>,
}

/// Only what has no reactants may add to the total count, so the box holds nearly all of the law.
fn reaction() -> impl Strategy<Value = Reaction> {
    let complex = || prop::sample::select(vec![[0, 0], [1, 0], [0, 1], [2, 0], [1, 1], [0, 2]]);
    let is_tame =
        |(from, to): &([usize; 2], [usize; 2])| from != to && (*from == [0, 0] || to[0] + to[1] <= from[0] + from[1]);
    ((complex(), complex()).prop_filter("it multiplies", is_tame), 1..=20).prop_map(|((reactants, products), size)| {
        let coefficient = f64::from(size) / [10.0, 10.0, 400.0][reactants[0] + reactants[1]];
        Reaction { reactants, products, coefficient }
    })
}

fn network() -> impl Strategy<Value = Network> {
    ([2..14_usize, 2..14_usize], prop::collection::vec(reaction(), 2..6)).prop_map(|(start, mut reactions)| {
        reactions.push(Reaction { reactants: [1, 0], products: [0, 1], coefficient: 0.5 });
        Network { start, reactions }
    })
}

impl Network {
    fn scheme(&self) -> String {
        let side = |counts: [usize; 2]| {
            let terms: Vec<&str> = [vec!["X"; counts[0]], vec!["Y"; counts[1]]].concat();
            if terms.is_empty() { "0".to_owned() } else { terms.join(" + ") }
        };
        let line = |reaction: &Reaction| {
            format!("{} -> {} : {}\n", side(reaction.reactants), side(reaction.products), reaction.coefficient)
        };
        let reactions: String = self.reactions.iter().map(line).collect();
        format!("species X = {}, Y = {}\n{reactions}until 1", self.start[0], self.start[1])
    }

    /// The law at t = 1 by X and Y, as a Poisson mixture of the steps of a discrete chain. None of it is too high.
    fn law(&self) -> Vec<f64> {
        let (mut jumps, mut totals) = (Vec::new(), vec![0.0; SIDE * SIDE]);
        for (state, total) in totals.iter_mut().enumerate() {
            let counts = [state / SIDE, state % SIDE];
            for Reaction { reactants, products, coefficient } in &self.reactions {
                let ways = |at: usize| (0..reactants[at]).map(|k| counts[at].saturating_sub(k)).product::<usize>();
                let rate = coefficient * (ways(0) * ways(1)) as f64;
                let [x, y] = [0, 1].map(|at| (counts[at] + products[at]).saturating_sub(reactants[at]));
                *total += rate;
                if x < SIDE && y < SIDE {
                    jumps.push((state, x * SIDE + y, rate));
                }
            }
        }
        let pace = totals.iter().copied().fold(0.0, f64::max);
        let (mut present, mut law) = (vec![0.0; SIDE * SIDE], vec![0.0; SIDE * SIDE]);
        present[self.start[0] * SIDE + self.start[1]] = 1.0;
        for weight in poisson(pace) {
            law.iter_mut().zip(&present).for_each(|(sum, mass)| *sum += weight * mass);
            let mut next: Vec<f64> =
                present.iter().zip(&totals).map(|(mass, total)| mass * (1.0 - total / pace)).collect();
            jumps.iter().for_each(|&(from, to, rate)| next[to] += present[from] * rate / pace);
            present = next.into_iter().map(|mass| if mass > 1e-100 { mass } else { 0.0 }).collect();
        }
        law
    }
}

/// The sum of the errors of a joint law, where `exact` has the state.
fn error(joint: &Value, exact: &[f64]) -> f64 {
    let mut differences = exact.to_vec();
    for (row, x) in joint["probability"].as_array().unwrap().iter().zip(numbers(&joint["values"]["X"])) {
        for (mass, y) in numbers(row).into_iter().zip(numbers(&joint["values"]["Y"])) {
            if x.max(y) < SIDE as f64 {
                differences[x as usize * SIDE + y as usize] -= mass;
            }
        }
    }
    differences.iter().map(|difference| difference.abs()).sum()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 40, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn the_true_error_is_within_the_bound(network in network()) {
        let exact = network.law();
        let outside = (1.0 - exact.iter().sum::<f64>()).abs();
        prop_assume!(outside < 1e-13);
        for tolerance in [0.3, 1e-2, 1e-5, 1e-8] {
            let law = solved_law(&network.scheme(), &format!("--tolerance {tolerance}"));
            let (error, bound) = (error(&law["joint"], &exact), number(&law["error_bound"]));
            prop_assert!(error <= bound + 1e-13 && bound <= tolerance, "{error:e} within {bound:e} for {tolerance}");
        }
    }

    #[test]
    fn exact_paths_follow_the_law(network in network()) {
        let [law, paths] = ["", "--method ssa --paths 5000 --seed 1"].map(|method| solved_law(&network.scheme(), method));
        for name in ["X", "Y"] {
            assert_follows(&sample(&paths, name, 0), &by_count(&law, name, 0));
        }
    }
}
