//! The state as whole counts, and Langevin increments as whole numbers of events.
//!
//! A channel fires the nearest whole number of its increment and carries the rest to its next step, so rounding
//! adds up neither in a mean nor in a variance. Counts therefore stay whole, and totals are conserved exactly.

use super::FreeRows;
use crate::compile::{Block, Rows, Scaled, Terms, Vector};
use crate::derive::System;
use crate::solve::fixed::channels::Direction;
use crate::solve::random::{Streams, uniform};

/// Adding this to a number of less than a third of its size leaves no bits for a fraction.
const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
/// The second pass applies what the first held back: a loss that had to wait for a gain from a later channel.
const PASSES: usize = 2;

#[inline(always)]
fn nearest_whole<V: Vector>(value: V) -> V {
    value + V::splat(ROUNDER) - V::splat(ROUNDER)
}

/// A variable that some channel changes.
pub(super) struct Mover {
    pub variable: usize,
    is_population: bool,
    /// Its count over its value: Ω if a reaction changes it, and else 1.
    scale: f64,
    /// Below this count, some channel of it jumps.
    limit: f64,
    /// From this count on it is moved to the middle of a step. That is enough for any one event.
    high: f64,
    /// The rows of its count, of the Langevin increment of its last step, and of the lanes in which an event set it.
    count: usize,
    last: usize,
    was_set: usize,
    /// The row of the lanes in which it is near an edge, if the model has one for it.
    pub near_edge: Option<usize>,
    /// r times the increment, for each of its channels.
    terms: Terms,
}

/// What one event of a channel does to a variable.
#[derive(Clone, Copy)]
pub(super) struct Change {
    pub mover: usize,
    /// The row of its count.
    pub count: usize,
    pub net: f64,
    /// The count below which the channel jumps. It is −∞ for a variable that is no population.
    pub limit: f64,
}

/// A direction's changes, and its rows.
pub(super) struct Channel {
    pub changes: Vec<Change>,
    /// Its count of events over its rate: Ω, or for a flow the scale of its variable.
    pub scale: f64,
    pub increment: usize,
    /// Its two rates, averaged over the part of the step in which it does not jump.
    pub averages: [usize; 2],
    /// The lanes in which it jumps.
    pub jumping: usize,
    carry: usize,
}

pub(super) struct Counts {
    pub movers: Vec<Mover>,
    /// Those with noise, and then the flows.
    pub channels: Vec<Channel>,
    noisy: usize,
    pub threshold: f64,
}

impl Counts {
    pub fn new(system: &System, directions: &[Direction], noisy: usize, threshold: f64, free: &mut FreeRows) -> Self {
        let (mut movers, mut channels) = (Vec::<Mover>::new(), Vec::new());
        let mut mover_of = vec![None; system.variables.len()];
        for (index, direction) in directions.iter().enumerate() {
            let (increment, mut changes) = (free.take(), Vec::new());
            let mut scale = system.volume;
            for &(variable, net) in &direction.change {
                let at = *mover_of[variable].get_or_insert_with(|| {
                    movers.push(Mover {
                        variable,
                        is_population: !system.continuous[variable],
                        scale: if index < noisy { system.volume } else { 1.0 },
                        limit: f64::NEG_INFINITY,
                        high: threshold,
                        count: free.take(),
                        last: free.take(),
                        was_set: free.take(),
                        near_edge: None,
                        terms: Terms::default(),
                    });
                    movers.len() - 1
                });
                let mover = &mut movers[at];
                let limit = if mover.is_population { threshold * net.abs() } else { f64::NEG_INFINITY };
                (mover.limit, mover.high) = (mover.limit.max(limit), mover.high.max(net.abs()));
                mover.terms.push(Scaled { factor: net, row: increment });
                changes.push(Change { mover: at, count: mover.count, net, limit });
                scale = mover.scale;
            }
            let averages = [free.take(), free.take()];
            channels.push(Channel { changes, scale, increment, averages, jumping: free.take(), carry: free.take() });
        }
        Self { movers, channels, noisy, threshold }
    }

    /// Takes the counts from the first rows of a new block.
    pub fn start(&self, block: &mut Block) {
        for mover in &self.movers {
            let count = block.row(mover.variable)[0] * mover.scale;
            block.row_mut(mover.count).fill(if mover.is_population { count.round() } else { count });
            block.row_mut(mover.last).fill(0.0);
        }
        self.channels.iter().for_each(|channel| block.row_mut(channel.carry).fill(0.0));
    }

    pub fn clear_averages(&self, block: &mut Block) {
        self.channels.iter().flat_map(|channel| channel.averages).for_each(|row| block.row_mut(row).fill(0.0));
    }

    /// Sets the variables to where the rates are taken, and returns the lanes that have a low count.
    #[inline(always)]
    pub fn predict<V: Vector>(&self, mut rows: Rows<'_>, lead: f64) -> u64 {
        let mut low = 0;
        for lane in rows.vectors::<V>() {
            // The sign bit is set where a count is under its limit.
            let mut signs = V::splat(0.0);
            for mover in &self.movers {
                signs = signs.or(self.predict_one::<V>(mover, &mut rows, lead, lane) - V::splat(mover.limit));
            }
            low |= signs.lanes() << lane;
        }
        low
    }

    /// Moves a high count on by `lead` times its last increment, and leaves a low one as it is. Returns the count.
    #[inline(always)]
    pub fn predict_one<V: Vector>(&self, mover: &Mover, rows: &mut Rows<'_>, lead: f64, lane: usize) -> V {
        let count: V = rows.load(mover.count, lane);
        let mut shift = V::splat(lead) * rows.load(mover.last, lane);
        if mover.is_population {
            shift = shift.max(V::splat(-0.5) * count).and(V::splat(mover.high).at_most(count));
        }
        rows.store(mover.variable, lane, (count + shift) * V::splat(1.0 / mover.scale));
        count
    }

    /// Sets the variables to the counts over the volume.
    #[inline(always)]
    pub fn publish<V: Vector>(&self, mut rows: Rows<'_>) {
        for mover in &self.movers {
            for lane in rows.vectors::<V>() {
                rows.store(mover.variable, lane, rows.load::<V>(mover.count, lane) / V::splat(mover.scale));
            }
        }
    }

    /// Takes over what events have set since then. Nothing from before an event may act on what it set.
    #[inline(always)]
    pub fn adopt<V: Vector>(&self, mut rows: Rows<'_>) {
        for lane in rows.vectors::<V>() {
            let mut any = V::splat(0.0);
            for mover in &self.movers {
                let (count, value): (V, V) = (rows.load(mover.count, lane), rows.load(mover.variable, lane));
                let is_same = value.equals(count / V::splat(mover.scale));
                let mut set = value * V::splat(mover.scale);
                if mover.is_population {
                    set = set.less(V::splat(ROUNDER / 3.0)).select(nearest_whole(set), set);
                }
                rows.store(mover.count, lane, is_same.select(count, set));
                rows.store(mover.last, lane, rows.load::<V>(mover.last, lane).and(is_same));
                rows.store(mover.was_set, lane, is_same.not());
                any = any.or(is_same.not());
            }
            if any.lanes() == 0 {
                continue;
            }
            for channel in &self.channels {
                let mut was_set = V::splat(0.0);
                for change in &channel.changes {
                    was_set = was_set.or(rows.load(self.movers[change.mover].was_set, lane));
                }
                for row in [channel.carry, channel.averages[0], channel.averages[1]] {
                    rows.store(row, lane, rows.load::<V>(row, lane).and(was_set.not()));
                }
            }
        }
    }

    /// Where a channel has begun to jump, rounds what it still owes at random, so that the mean keeps it.
    #[inline(always)]
    pub fn settle<V: Vector>(&self, mut rows: Rows<'_>, streams: &mut Streams) {
        for lane in rows.vectors::<V>() {
            let mut generator = streams.load::<V>(lane);
            for channel in &self.channels[..self.noisy] {
                let (increment, carry): (V, V) = (rows.load(channel.increment, lane), rows.load(channel.carry, lane));
                let owes = (increment + carry).equals(V::splat(0.0)).not().and(rows.load(channel.jumping, lane));
                if owes.lanes() != 0 {
                    let dither = uniform(generator.bits_in(owes)) - V::splat(0.5);
                    rows.store(
                        channel.increment,
                        lane,
                        owes.select(nearest_whole(increment + carry + dither), increment),
                    );
                    rows.store(channel.carry, lane, carry.and(owes.not()));
                }
            }
            streams.store(lane, generator);
        }
    }

    /// Returns the lanes in which a count has become negative, or may not be finite.
    #[inline(always)]
    pub fn add_increments<V: Vector>(&self, mut rows: Rows<'_>) -> u64 {
        let mut suspect = 0;
        for lane in rows.vectors::<V>() {
            for channel in &self.channels[..self.noisy] {
                let owed = rows.load::<V>(channel.increment, lane) + rows.load(channel.carry, lane);
                let events = nearest_whole(owed);
                rows.store(channel.increment, lane, events);
                rows.store(channel.carry, lane, owed - events);
            }
            let (mut total, mut signs) = (V::splat(0.0), V::splat(0.0));
            for mover in &self.movers {
                let change = rows.sum(V::splat(0.0), &mover.terms, lane);
                let count = rows.load::<V>(mover.count, lane) + change;
                rows.store(mover.last, lane, change);
                rows.store(mover.count, lane, count);
                total = total + count;
                if mover.is_population {
                    signs = signs.or(count);
                }
            }
            suspect |= signs.or(total.is_finite().not()).lanes() << lane;
        }
        suspect
    }

    /// The first variable of a lane that is infinite or NaN.
    pub fn not_finite(&self, block: &Block, lane: usize) -> Option<usize> {
        self.movers.iter().find(|mover| !block.row(mover.count)[lane].is_finite()).map(|mover| mover.variable)
    }

    /// If a count is negative, takes the increments again one by one, each cut to the events that the counts allow.
    #[cold]
    pub fn limit(&self, block: &mut Block, lane: usize) -> bool {
        if !self.movers.iter().any(|mover| mover.is_population && block.row(mover.count)[lane] < 0.0) {
            return false;
        }
        for mover in &self.movers {
            let change = std::mem::take(&mut block.row_mut(mover.last)[lane]);
            let before = block.row(mover.count)[lane] - change;
            block.row_mut(mover.count)[lane] = if mover.is_population { before.max(0.0) } else { before };
        }
        for channel in std::iter::repeat_n(&self.channels, PASSES).flatten() {
            let wanted = block.row(channel.increment)[lane];
            let used = channel.changes.iter().filter(|change| change.net * wanted < 0.0 && change.limit.is_finite());
            let allowed = used.map(|change| (block.row(change.count)[lane] / change.net.abs()).floor());
            let events = allowed.fold(wanted.abs(), f64::min).copysign(wanted);
            channel.changes.iter().for_each(|change| block.row_mut(change.count)[lane] += change.net * events);
            block.row_mut(channel.increment)[lane] -= events;
            block.row_mut(channel.carry)[lane] = 0.0;
        }
        true
    }
}
