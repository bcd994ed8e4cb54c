//! Events at random times, between the steps of the Langevin equation.
//!
//! Half a step of them comes before each step and half after it, with the rest of the state held. That is Strang's
//! splitting, and it is exact if nothing else moves. Any number may fire in one step.

use super::Paths;
use super::watch::Watch;
use crate::compile::lanes::each_lane;
use crate::compile::{LANES, Program};
use crate::derive::{System, Timing};
use crate::error::{Error, Result, cancel};
use crate::solve::random::{minus_ln, uniform};

/// Firings of one path in half a step.
const MOST_FIRINGS: u32 = 100_000;

pub(super) struct Clock {
    /// The rates, and the count that triggers each event.
    program: Program,
    triggers: Vec<usize>,
    volume: f64,
    variables: usize,
    /// The row of an exponential variable. The next event fires when the integral of the rates has grown by it.
    pub wait: usize,
}

impl Clock {
    /// `None` without such events. Rows from `first_free` up to [`wait`](Self::wait) are taken.
    pub fn new(system: &System, first_free: usize) -> Option<Self> {
        let events = Vec::from_iter(system.reactions.iter().filter(|reaction| reaction.timing == Timing::Event));
        events.first()?;
        let program = Program::after(first_free, events.iter().map(|event| &event.rate), &system.arguments());
        let triggers = events.iter().map(|event| event.change[0].0).collect();
        Some(Self { wait: program.rows(), program, triggers, volume: system.volume, variables: system.variables.len() })
    }

    /// Draws a new wait for a lane, and returns a uniform number.
    fn wind(&self, paths: &mut Paths, lane: usize) -> f64 {
        let mut generator = paths.streams.load::<f64>(lane);
        paths.block.row_mut(self.wait)[lane] = minus_ln(uniform(generator.bits()));
        let share = uniform(generator.bits());
        paths.streams.store(lane, generator);
        share
    }

    pub fn start(&self, paths: &mut Paths) {
        for lane in 0..paths.block.layout().lanes() {
            self.wind(paths, lane);
        }
    }

    /// Fires at the time `now` the events of a time `h` about `middle`.
    pub fn run(&self, paths: &mut Paths, watch: &mut Watch<'_>, (middle, h): (f64, f64), now: f64) -> Result<()> {
        let (mut left, mut open) = ([h * self.volume; LANES], paths.live);
        for _ in 0..MOST_FIRINGS {
            paths.block.row_mut(self.variables).fill(middle);
            paths.recall(middle);
            self.program.run(&mut paths.block);
            let (mut totals, mut invalid, mut fired) = ([0.0; LANES], 0, 0);
            for rate in self.program.outputs() {
                for (lane, (total, value)) in totals.iter_mut().zip(paths.block.row(rate.row)).enumerate() {
                    *total += rate.factor * value;
                    invalid |= u64::from(!(0.0..f64::INFINITY).contains(&(rate.factor * value))) << lane;
                }
            }
            if invalid & open != 0 {
                paths.fail(invalid & open, middle, self.variables, std::iter::empty());
            }
            for lane in each_lane(open & paths.live) {
                let (wait, total) = (&mut paths.block.row_mut(self.wait)[lane], totals[lane]);
                if *wait > total * left[lane] {
                    *wait -= total * left[lane];
                    continue;
                }
                left[lane] -= *wait / total;
                let mut place = total * self.wind(paths, lane);
                let chosen = self.program.outputs().iter().position(|&rate| {
                    place -= paths.block.value(rate, lane);
                    place <= 0.0
                });
                paths.block.row_mut(self.triggers[chosen.unwrap_or(self.triggers.len() - 1)])[lane] =
                    self.volume.recip();
                fired |= 1 << lane;
            }
            if fired == 0 {
                return Ok(());
            }
            watch.after_jumps(paths, fired, now)?;
            open = fired & paths.live;
            cancel::check()?;
        }
        Err(Error::model(
            format!("events at random times fire more than {MOST_FIRINGS} times in one step at t = {now}"),
            "use a shorter `--dt`, or write so frequent a change as a rate or as white noise",
        ))
    }
}
