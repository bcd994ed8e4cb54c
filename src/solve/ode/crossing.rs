//! The first moment in a step at which a switch or a trigger changes.
//!
//! Looking at the end of a step would miss a condition that turns true and false
//! again within it. So a stretch is halved for as long as interval arithmetic
//! cannot rule a change out. A change that is seen is closed in on by false position.

use super::field::Field;
use super::stepper::Stepper;
use crate::solve::events::{Events, Interval, Memory};

/// Halvings in one step that only a range, and no value, has asked for.
const MOST_SPLITS: usize = 400;
/// The share of a step, or of a unit of time, below which a stretch is an instant. It matters only near t = 0, where doubles are dense.
const INSTANT: f64 = 1e-25;

/// A split lies this far past the estimated crossing, relatively, so that the next one brackets it.
const MARGIN: f64 = 12.0 * f64::EPSILON;

/// A time, and the watched variables then.
type Sample = (f64, Vec<f64>);

pub(super) struct EventLocator<'a> {
    pub field: &'a mut Field,
    pub events: &'a mut Events,
    pub memory: &'a Memory,
    pub stepper: &'a mut Stepper,
}

/// The range of a smooth variable, from its values at the start, the middle and the end.
fn range(start: f64, middle: f64, end: f64) -> Interval {
    let bend = (middle - start.midpoint(end)).abs();
    let seen = Interval::between(start, end).hull(Interval::point(middle));
    // A parabola turns within the stretch if its bend is over a quarter of its rise. An eighth leaves a margin.
    if 8.0 * bend > (end - start).abs() { Interval::between(seen.low - bend, seen.high + bend) } else { seen }
}

impl EventLocator<'_> {
    /// The first time after the start of the step, up to `end`, at which something is not as it was.
    pub fn first_change(&mut self, (t, position): (f64, &[f64]), end: f64) -> Option<f64> {
        let start: Sample = (t, self.field.watched().iter().map(|&column| position[column]).collect());
        let (instant, middle) = (INSTANT * (end - start.0).min(1.0), start.0.midpoint(end));
        let (mut from, mut ends, mut splits) = (start, vec![self.sample(end), self.sample(middle)], 0);
        // The lengths of the last two stretches that were split for a change.
        let mut brackets = [f64::INFINITY; 2];
        while let Some(to) = ends.last() {
            let has_changed = self.has_changed(to);
            let (middle, length) = (from.0.midpoint(to.0), to.0 - from.0);
            if from.0 < middle && middle < to.0 && length > instant {
                if has_changed {
                    let estimate = (length < 0.5 * brackets[0]).then(|| self.near_crossing(&from, to)).flatten();
                    brackets = [brackets[1], length];
                    ends.push(self.sample(estimate.unwrap_or(middle)));
                    continue;
                }
                // No variable turns within a tie.
                if splits < MOST_SPLITS && length > 4.0 * MARGIN * to.0 {
                    let middle = self.sample(middle);
                    if self.may_change([&from, &middle, to]) {
                        splits += 1;
                        ends.push(middle);
                        continue;
                    }
                }
            } else if has_changed && to.0 > from.0 {
                return Some(to.0);
            }
            from = ends.pop()?;
        }
        None
    }

    /// A time just beside the first crossing, if the arguments were linear, on the side of the farther end.
    fn near_crossing(&mut self, from: &Sample, to: &Sample) -> Option<f64> {
        if to.0 - from.0 < 4.0 * MARGIN * to.0 {
            return None;
        }
        let [start, end] = [from, to].map(|(t, position)| {
            self.field.go_to_watched(position, *t);
            self.field.switches.arguments(&self.field.point).to_vec()
        });
        let moved = self.field.switches.moved(&self.field.point).into_iter().map(|(switch, _)| switch);
        let share = |switch: usize| {
            let boundary = self.field.switches.exit(switch, &self.field.point, end[switch] > start[switch]);
            (boundary - start[switch]) / (end[switch] - start[switch])
        };
        let share = moved.map(share).reduce(f64::min)?;
        let crossing = from.0 + share * (to.0 - from.0);
        Some(crossing + (MARGIN * crossing).copysign(0.5 - share)).filter(|&t| from.0 < t && t < to.0)
    }

    fn sample(&mut self, t: f64) -> Sample {
        let watched = self.field.watched();
        let Some((&first, &last)) = watched.first().zip(watched.last()) else { return (t, Vec::new()) };
        let values = self.stepper.part_at(t, first..last + 1);
        (t, watched.iter().map(|column| values[column - first]).collect())
    }

    fn has_changed(&mut self, (t, position): &Sample) -> bool {
        self.field.go_to_watched(position, *t);
        self.field.has_switched() || self.events.trigger_changed(self.memory, self.field.state(), *t)
    }

    fn may_change(&mut self, [start, middle, end]: [&Sample; 3]) -> bool {
        let field = &mut *self.field;
        let time = field.state().len();
        let watched = field.watched().iter().enumerate();
        let mut ranges = Vec::from_iter(
            watched.map(|(at, &column)| (field.moving[column], range(start.1[at], middle.1[at], end.1[at]))),
        );
        if self.field.history.is_some() {
            let points = [start, middle, end].map(|(t, position)| {
                self.field.go_to_watched(position, *t);
                self.field.point.clone()
            });
            ranges.extend(self.field.lagged().map(|at| (at, range(points[0][at], points[1][at], points[2][at]))));
        }
        let ranges = ranges.into_iter().chain([(time, Interval::between(start.0, end.0))]);
        self.field.switches.may_move(ranges, &self.field.point).next().is_some()
    }
}
