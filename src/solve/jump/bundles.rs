//! The reactions of a large network, bundled by the counts that they multiply.
//!
//! `A -> B : 2` and `A -> C : 3` are one bundle with the propensity 5A, so a change of A costs one update.

use std::collections::BTreeMap;
use std::hint::select_unpredictable;
use std::ops::Range;
use std::sync::Arc;

use super::formula::Formula;
use super::lists::Lists;
use super::propensity::{Product, Propensity};

pub(super) struct Bundle {
    /// With the sum of their constants.
    pub product: Product,
    reactions: Range<u32>,
}

/// Walker's alias method: each reaction of a bundle has an equal slot, of which it keeps a share and gives the rest to one other.
#[derive(Clone, Copy)]
struct Alias {
    kept: f64,
    other: u32,
}

/// Turns the constants in `kept` into shares, by Vose's method. `first` is the reaction of the first slot.
fn share_out(slots: &mut [Alias], first: u32, total: f64) {
    let count = slots.len() as f64;
    slots.iter_mut().for_each(|slot| slot.kept = slot.kept / total * count);
    let (mut small, mut large): (Vec<usize>, Vec<usize>) = (0..slots.len()).partition(|&at| slots[at].kept < 1.0);
    while let (Some(giver), Some(&taker)) = (small.pop(), large.last()) {
        slots[giver].other = first + taker as u32;
        slots[taker].kept = (slots[taker].kept + slots[giver].kept) - 1.0;
        if slots[taker].kept < 1.0 {
            small.extend(large.pop());
        }
    }
}

/// An *item* is a bundle or, after those, a reaction whose propensity is no [`Product`].
///
/// A *factor* is a place in the state or, after those, a formula.
pub(super) struct Bundles {
    pub bundles: Vec<Bundle>,
    /// By reaction of a bundle.
    aliases: Vec<Alias>,
    /// By factor: the items that it multiplies.
    pub multiplied: Lists<u32>,
    /// By item after the bundles: its factors, and the one of them that is its formula.
    pub factors: Lists<u32>,
    pub formula_of: Vec<Option<usize>>,
    pub formulas: Vec<Arc<Formula>>,
    /// By variable: the formulas that read it.
    pub formulas_reading: Lists<u32>,
}

impl Bundles {
    /// The products come first, with those of equal factors together.
    pub fn new(propensities: &[Propensity], variables: usize) -> Self {
        let (mut bundles, mut aliases) = (Vec::<Bundle>::new(), Vec::new());
        let (mut factors, mut formula_of, mut formulas) = (Vec::new(), Vec::new(), Vec::new());
        let mut known = BTreeMap::new();
        for (reaction, propensity) in (0..).zip(propensities) {
            match propensity {
                Propensity::Product(product) => {
                    match bundles.last_mut().filter(|last| last.product.key() == product.key()) {
                        Some(last) => {
                            last.product.constant += product.constant;
                            last.reactions.end += 1;
                        }
                        None => bundles.push(Bundle { product: *product, reactions: reaction..reaction + 1 }),
                    }
                    aliases.push(Alias { kept: product.constant, other: reaction });
                }
                Propensity::General(general) => {
                    let formula = general.formula.as_ref().map(|formula| {
                        *known.entry(formula.index).or_insert_with(|| {
                            formulas.push(Arc::clone(formula));
                            variables + formulas.len()
                        })
                    });
                    let counts = general.needs.iter().map(|&(variable, _)| variable);
                    factors.push(counts.chain(formula).map(|factor| factor as u32).collect::<Vec<_>>());
                    formula_of.push(formula);
                }
            }
        }
        for Bundle { product, reactions } in bundles.iter().filter(|bundle| bundle.reactions.len() > 1) {
            share_out(&mut aliases[reactions.start as usize..reactions.end as usize], reactions.start, product.constant);
        }
        let of_bundles = (0..)
            .zip(&bundles)
            .flat_map(|(item, bundle)| bundle.product.reads(variables).map(move |variable| (variable, item)));
        let of_others = (bundles.len() as u32..)
            .zip(&factors)
            .flat_map(|(item, factors)| factors.iter().map(move |&factor| (factor as usize, item)));
        let reads =
            (0..).zip(&formulas).flat_map(|(index, formula)| formula.reads.iter().map(move |&read| (read, index)));
        Self {
            multiplied: Lists::grouped(variables + 1 + formulas.len(), of_bundles.chain(of_others)),
            formulas_reading: Lists::grouped(variables, reads),
            factors: factors.into_iter().collect(),
            bundles,
            aliases,
            formula_of,
            formulas,
        }
    }

    pub fn items(&self) -> usize {
        self.bundles.len() + self.formula_of.len()
    }

    /// The reaction of an item that is no bundle.
    pub fn reaction_of(&self, item: usize) -> usize {
        item - self.bundles.len() + self.aliases.len()
    }

    /// One of the reactions of a bundle, in proportion to their constants, from a uniform number.
    #[inline(always)]
    pub fn choose(&self, bundle: &Bundle, share: f64) -> u32 {
        let Range { start, end } = bundle.reactions;
        let place = share * f64::from(end - start);
        let slot = place as u32;
        let Alias { kept, other } = self.aliases[(start + slot) as usize];
        select_unpredictable(place - f64::from(slot) < kept, start + slot, other)
    }
}
