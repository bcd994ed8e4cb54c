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
pub(super) struct Component {
    pub variable: usize,
    is_population: bool,
    /// Its count over its value: Ω if a reaction changes it, and else 1.
    scale: f64,
    /// 1/`scale`.
    unit: f64,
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
    pub component: usize,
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
    pub components: Vec<Component>,
    /// Those with noise, and then the flows.
    pub channels: Vec<Channel>,
    noisy: usize,
    pub threshold: f64,
}

impl Counts {
    pub fn new(system: &System, directions: &[Direction], noisy: usize, threshold: f64, free: &mut FreeRows) -> Self {
        let (mut components, mut channels) = (Vec::<Component>::new(), Vec::new());
        let mut component_of = vec![None; system.variables.len()];
        for (index, direction) in directions.iter().enumerate() {
            let (increment, mut changes) = (free.take(), Vec::new());
            let mut scale = system.volume;
            for &(variable, net) in &direction.change {
                let at = *component_of[variable].get_or_insert_with(|| {
                    let scale = if index < noisy { system.volume } else { 1.0 };
                    components.push(Component {
                        variable,
                        is_population: !system.continuous[variable],
                        scale,
                        unit: scale.recip(),
                        limit: f64::NEG_INFINITY,
                        high: threshold,
                        count: free.take(),
                        last: free.take(),
                        was_set: free.take(),
                        near_edge: None,
                        terms: Terms::default(),
                    });
                    components.len() - 1
                });
                let component = &mut components[at];
                let limit = if component.is_population { threshold * net.abs() } else { f64::NEG_INFINITY };
                (component.limit, component.high) = (component.limit.max(limit), component.high.max(net.abs()));
                component.terms.push(Scaled { factor: net, row: increment });
                changes.push(Change { component: at, count: component.count, net, limit });
                scale = component.scale;
            }
            let averages = [free.take(), free.take()];
            channels.push(Channel { changes, scale, increment, averages, jumping: free.take(), carry: free.take() });
        }
        Self { components, channels, noisy, threshold }
    }

    /// Takes the counts from the first rows of a new block.
    pub fn start(&self, block: &mut Block) {
        for component in &self.components {
            let count = block.row(component.variable)[0] * component.scale;
            block.row_mut(component.count).fill(if component.is_population { count.round() } else { count });
            block.row_mut(component.last).fill(0.0);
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
        for component in &self.components {
            for lane in rows.vectors::<V>() {
                // The sign bit is set where a count is under its limit.
                let margin = self.predict_one::<V>(component, &mut rows, lead, lane) - V::splat(component.limit);
                low |= margin.lanes() << lane;
            }
        }
        low
    }

    /// Moves a high count on by `lead` times its last increment, and leaves a low one as it is. Returns the count.
    #[inline(always)]
    pub fn predict_one<V: Vector>(&self, component: &Component, rows: &mut Rows<'_>, lead: f64, lane: usize) -> V {
        let count: V = rows.load(component.count, lane);
        let mut shift = V::splat(lead) * rows.load(component.last, lane);
        if component.is_population {
            shift = shift.max(V::splat(-0.5) * count).and(V::splat(component.high).at_most(count));
        }
        rows.store(component.variable, lane, (count + shift) * V::splat(component.unit));
        count
    }

    /// Sets the variables to the counts over the volume.
    #[inline(always)]
    pub fn publish<V: Vector>(&self, mut rows: Rows<'_>) {
        for component in &self.components {
            for lane in rows.vectors::<V>() {
                rows.store(component.variable, lane, rows.load::<V>(component.count, lane) / V::splat(component.scale));
            }
        }
    }

    /// The same for the counts before the last Langevin increment.
    #[inline(always)]
    pub fn publish_before_increment<V: Vector>(&self, mut rows: Rows<'_>) {
        for component in &self.components {
            for lane in rows.vectors::<V>() {
                let count = rows.load::<V>(component.count, lane) - rows.load(component.last, lane);
                rows.store(component.variable, lane, count / V::splat(component.scale));
            }
        }
    }

    /// Takes over what events have set since then. Nothing from before an event may act on what it set.
    #[inline(always)]
    pub fn adopt<V: Vector>(&self, mut rows: Rows<'_>) {
        for lane in rows.vectors::<V>() {
            let mut any = V::splat(0.0);
            for component in &self.components {
                let (count, value): (V, V) = (rows.load(component.count, lane), rows.load(component.variable, lane));
                let is_same = value.equals(count / V::splat(component.scale));
                let mut set = value * V::splat(component.scale);
                if component.is_population {
                    set = set.less(V::splat(ROUNDER / 3.0)).select(nearest_whole(set), set);
                }
                rows.store(component.count, lane, is_same.select(count, set));
                rows.store(component.last, lane, rows.load::<V>(component.last, lane).and(is_same));
                rows.store(component.was_set, lane, is_same.not());
                any = any.or(is_same.not());
            }
            if any.lanes() == 0 {
                continue;
            }
            for channel in &self.channels {
                let mut was_set = V::splat(0.0);
                for change in &channel.changes {
                    was_set = was_set.or(rows.load(self.components[change.component].was_set, lane));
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
        for &Channel { increment, carry, .. } in &self.channels[..self.noisy] {
            for lane in rows.vectors::<V>() {
                let owed = rows.load::<V>(increment, lane) + rows.load(carry, lane);
                let events = nearest_whole(owed);
                rows.store(increment, lane, events);
                rows.store(carry, lane, owed - events);
            }
        }
        for lane in rows.vectors::<V>() {
            let (mut total, mut signs) = (V::splat(0.0), V::splat(0.0));
            for component in &self.components {
                let change = rows.sum(V::splat(0.0), &component.terms, lane);
                let count = rows.load::<V>(component.count, lane) + change;
                rows.store(component.last, lane, change);
                rows.store(component.count, lane, count);
                total = total + count;
                if component.is_population {
                    signs = signs.or(count);
                }
            }
            suspect |= signs.or(total.is_finite().not()).lanes() << lane;
        }
        suspect
    }

    /// The first variable of a lane that is infinite or NaN.
    pub fn not_finite(&self, block: &Block, lane: usize) -> Option<usize> {
        self.components
            .iter()
            .find(|component| !block.row(component.count)[lane].is_finite())
            .map(|component| component.variable)
    }

    /// If a count is negative, takes the increments again one by one, each cut to the events that the counts allow.
    #[cold]
    pub fn limit(&self, block: &mut Block, lane: usize) -> bool {
        if !self.components.iter().any(|component| component.is_population && block.row(component.count)[lane] < 0.0) {
            return false;
        }
        for component in &self.components {
            let change = std::mem::take(&mut block.row_mut(component.last)[lane]);
            let before = block.row(component.count)[lane] - change;
            block.row_mut(component.count)[lane] = if component.is_population { before.max(0.0) } else { before };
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
