//! Adds the increments of the channels to the state, and keeps populations at zero or above.
//!
//! A step that leaves no population negative is taken whole. Any other is taken
//! channel by channel, each limited to what the species hold. Either way the state
//! moves only along the directions r, so every conservation law holds to rounding.

use super::Paths;
use crate::compile::lanes::first_lanes;
use crate::compile::{Rows, Scaled, Terms, Vector, vectorized};

/// The second pass applies what the first held back: a loss that had to wait for a gain from a later channel.
const PASSES: usize = 2;

/// What keeps a variable from going below zero.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Floor {
    /// It may be negative.
    None,
    /// It is a population, and limits each channel that takes from it.
    Absorbing,
    /// Its own equation keeps it from that, and only a step overshoots. Then it is 0,
    Reachable,
    /// or with noise in proportion to it, which never takes it to 0, x/(1 − Δx/x).
    Unreachable,
}

/// A variable that some channel changes.
struct Component {
    variable: usize,
    /// The row of its value before the step.
    before: usize,
    floor: Floor,
    /// The sign bit, or no bit for a variable that may be negative.
    forbidden_sign: f64,
    /// r times the increment, for each of its channels.
    terms: Terms,
}

/// What one unit of a channel's increment does to a variable.
#[derive(Clone, Copy)]
struct Share {
    variable: usize,
    net: f64,
    /// For a population, −1/net: the increment that takes away one unit of it.
    emptying: Option<f64>,
}

pub(super) struct Boundary {
    components: Vec<Component>,
    /// By channel: the row of its increment, and what it changes.
    channels: Vec<(usize, Vec<Share>)>,
    /// One past its last row.
    pub rows: usize,
}

impl Boundary {
    /// `floors` are by variable. `channels` gives the row of each increment, and its direction. Rows from `first_free` on are taken.
    pub fn new<'a>(
        floors: &[Floor],
        channels: impl Iterator<Item = (usize, &'a [(usize, f64)])>,
        first_free: usize,
    ) -> Self {
        let mut terms = vec![Vec::new(); floors.len()];
        let mut share = |row, (variable, net): (usize, f64)| {
            terms[variable].push(Scaled { factor: net, row });
            Share { variable, net, emptying: (floors[variable] == Floor::Absorbing).then(|| -1.0 / net) }
        };
        let channels =
            channels.map(|(row, change)| (row, change.iter().map(|&entry| share(row, entry)).collect())).collect();
        let moving = terms.into_iter().enumerate().filter(|(_, terms)| !terms.is_empty());
        let components: Vec<Component> = (moving.zip(first_free..))
            .map(|((variable, terms), before)| Component {
                variable,
                before,
                terms: terms.into(),
                floor: floors[variable],
                forbidden_sign: if floors[variable] == Floor::None { 0.0 } else { -0.0 },
            })
            .collect();
        Self { rows: first_free + components.len(), components, channels }
    }

    /// Each variable that moves, with the row of its value before the step.
    fn moved(&self) -> impl Iterator<Item = (usize, usize)> {
        self.components.iter().map(|component| (component.variable, component.before))
    }

    /// Takes the whole step. Returns the lanes that are out of bounds or not finite, and those at the same place in other vectors.
    #[inline(always)]
    pub fn add_increments<V: Vector>(&self, rows: &mut Rows<'_>) -> u64 {
        // The sum passes on an infinity or a NaN, and the sign bits collect what is negative.
        let (mut total, mut signs) = (V::splat(0.0), V::splat(0.0));
        for component in &self.components {
            for lane in rows.vectors::<V>() {
                let before: V = rows.load(component.variable, lane);
                let after = rows.sum(before, &component.terms, lane);
                (total, signs) = (total + after, signs.or(after.and(V::splat(component.forbidden_sign))));
                rows.store(component.before, lane, before);
                rows.store(component.variable, lane, after);
            }
        }
        signs.or(total.is_finite().not()).lanes() * (u64::MAX / first_lanes(V::WIDTH))
    }

    /// Limits the lanes of `suspect`, and ends those that are not finite or have `failed`. Returns those that it limited.
    #[inline(never)]
    pub fn enforce(&self, paths: &mut Paths, suspect: u64, failed: u64, (t, variables): (f64, usize)) -> u64 {
        let (limited, broken) =
            vectorized!(paths.block.layout(), V => self.limit::<V>(paths.block.rows(), suspect & paths.live));
        if (broken | failed) & paths.live != 0 {
            paths.fail((broken | failed) & paths.live, t, variables, self.moved());
        }
        limited & paths.live
    }

    /// Takes the step again, limited, where it made a population negative.
    ///
    /// Only vectors with a lane in `suspect` are looked at. Returns the lanes that were
    /// limited, and those that are not finite, which are left as they are.
    #[inline(always)]
    fn limit<V: Vector>(&self, mut rows: Rows<'_>, suspect: u64) -> (u64, u64) {
        let (mut limited, mut broken) = (0, 0);
        for lane in rows.vectors::<V>() {
            if suspect >> lane << (64 - V::WIDTH) == 0 {
                continue;
            }
            let (mut negative, mut finite) = (V::splat(0.0), V::splat_bits(u64::MAX));
            for component in &self.components {
                let after: V = rows.load(component.variable, lane);
                finite = finite.and(after.is_finite());
                if component.floor == Floor::Absorbing {
                    negative = negative.or(after.less(V::splat(0.0)));
                }
            }
            let again = negative.and(finite);
            for component in &self.components {
                let start = again.select(rows.load(component.before, lane), rows.load(component.variable, lane));
                rows.store(component.variable, lane, start);
            }
            for _ in 0..PASSES {
                for (row, shares) in &self.channels {
                    apply_limited(&mut rows, *row, shares, again, lane);
                }
            }
            for component in
                self.components.iter().filter(|own| matches!(own.floor, Floor::Reachable | Floor::Unreachable))
            {
                let (before, after): (V, V) = (rows.load(component.before, lane), rows.load(component.variable, lane));
                let overshoots = V::splat(0.0).at_most(before).and(after.less(V::splat(0.0))).and(finite);
                let left = if component.floor == Floor::Reachable {
                    V::splat(0.0)
                } else {
                    before * (before / (before + before - after))
                };
                rows.store(component.variable, lane, overshoots.select(left, after));
                limited |= overshoots.lanes() << lane;
            }
            limited |= again.lanes() << lane;
            broken |= finite.not().lanes() << lane;
        }
        (limited, broken)
    }
}

/// In the lanes of `mask`, applies as much of an increment as the species allow, and leaves the rest in its row.
#[inline(always)]
fn apply_limited<V: Vector>(rows: &mut Rows<'_>, row: usize, shares: &[Share], mask: V, lane: usize) {
    let wanted = rows.load::<V>(row, lane).and(mask);
    let zero = V::splat(0.0);
    if wanted.equals(zero).not().lanes() == 0 {
        return;
    }
    let mut taken = wanted;
    for share in shares {
        let Some(emptying) = share.emptying else { continue };
        let bound = V::splat(emptying) * rows.load(share.variable, lane);
        taken = if share.net > 0.0 { taken.max(bound) } else { taken.min(bound) };
    }
    let moves = taken.equals(zero).not().and(mask);
    for share in shares {
        let before: V = rows.load(share.variable, lane);
        let mut after = before + V::splat(share.net) * taken;
        if let Some(emptying) = share.emptying {
            // The species that set the limit is gone, and not left with a rounding error to grow from.
            after = taken.equals(V::splat(emptying) * before).select(zero, after.max(zero));
        }
        rows.store(share.variable, lane, moves.select(after, before));
    }
    rows.store(row, lane, wanted - taken);
}
