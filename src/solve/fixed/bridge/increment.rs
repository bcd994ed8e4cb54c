//! The inside of one path's Langevin increment: when and where it crossed a barrier, and how it goes on from there.
//!
//! The state moves only by events of the channels, so conservation laws hold at a crossing, and whole counts stay whole.

use rand::RngExt;
use rand::rngs::SmallRng;
use rand_distr::StandardNormal;

use super::barrier::Barrier;
use crate::algebra::{Expr, Symbol};
use crate::compile::{Gradient, Guard, Tape};
use crate::derive::{Reaction, System};
use crate::solve::events::Domain;
use crate::solve::fixed::channels::Direction;

/// The search for a crossing starts this near to it, as a share of the distance that a step covers,
const NEAREST: f64 = 1e-4;
/// and looks ten times as far each time that this is not enough.
const WIDENINGS: usize = 6;
/// Noise takes the state at most this many deviations towards a barrier. Any more is the error of the drift.
const DEVIATIONS: f64 = 6.0;
/// Noise matters to the number of crossings if it makes another one this likely.
const RECROSSING: f64 = 0.01;
/// The second pass applies what the first held back: a loss that had to wait for a gain from a later channel.
const PASSES: usize = 2;
/// A count over the volume may be this much of an individual short of itself.
const ROUNDED_COUNT: f64 = 1e-6;

/// A barrier that an increment may have crossed.
pub(super) struct Candidate {
    pub barrier: usize,
    /// At the two ends of the increment.
    pub gaps: [f64; 2],
    /// The draw that decides.
    pub exponential: f64,
}

impl Candidate {
    /// Whether a bridge with this variance takes the gap to `level`.
    pub fn reaches(&self, level: f64, variance: f64) -> bool {
        2.0 * (self.gaps[0] - level) * (self.gaps[1] - level) <= self.exponential * variance
    }
}

/// The first point of a path beyond a barrier.
pub(in crate::solve::fixed) struct Crossing {
    pub t: f64,
    pub state: Vec<f64>,
    /// Whether the process is likely to cross again and again here, more often than steps can tell.
    pub recurs: bool,
    /// Whether a population had to be kept from going below zero on the way.
    pub is_limited: bool,
}

#[derive(Clone, Default)]
struct Channel {
    change: Vec<(usize, f64)>,
    has_noise: bool,
    has_jumped: bool,
    /// Of its increment, in a unit of time.
    mean: f64,
    variance: f64,
    /// What one unit of it adds to the present gap.
    slope: f64,
    /// Its increment up to the present crossing.
    base: f64,
    /// A uniform number, for unbiased stochastic rounding to whole events.
    dither: f64,
    /// What it has yet to move the state by.
    left: f64,
}

/// It holds scratch space: clone it for each batch.
#[derive(Clone)]
pub(super) struct Increment {
    /// By barrier: its gap, and its side followed by its jumps.
    barriers: Vec<(Gradient, Tape)>,
    /// Along and against each channel with a fixed direction, and then each entry of the other directions.
    rates: Tape,
    /// Those with a fixed direction, and then one for each process whose direction changes with the state.
    channels: Vec<Channel>,
    fixed: usize,
    is_population: Vec<bool>,
    volume: f64,
    has_counts: bool,
    /// The variables and the time, at the two ends.
    start: Vec<f64>,
    end: Vec<f64>,
    point: Vec<f64>,
}

/// The share of a step at which a bridge first reaches a barrier, given that it does.
///
/// In the time s = share/(1 − share) it is a Brownian motion with a drift, so s has the inverse Gaussian law. That is drawn as
/// a root of (a − bs)² = vz²s, in a form that allows a, b or v to be 0.
fn hitting_share([a, b]: [f64; 2], variance: f64, random: &mut SmallRng) -> f64 {
    let square = variance * random.sample::<f64, _>(StandardNormal).powi(2);
    let q = a * b + square / 2.0 + (square * (a * b + square / 4.0)).sqrt();
    let share = if random.random::<f64>() * (q + a * b) <= q { a * a / (a * a + q) } else { q / (q + b * b) };
    if share.is_nan() { 0.0 } else { share }
}

impl Increment {
    pub fn new(
        system: &System,
        domain: Domain,
        barriers: &[Barrier],
        (directions, noisy): (Vec<Direction>, usize),
        processes: &[Vec<Reaction>],
    ) -> Self {
        let (arguments, guard) = (system.arguments(), Guard::of(system));
        let mut positions = system.positions();
        positions.insert(Symbol::time(), system.variables.len());
        let compiled = |barrier: &Barrier| {
            let parts: Vec<Expr> =
                [&barrier.side].into_iter().chain(&barrier.jumps).map(|part| guard.value(part)).collect();
            (Gradient::new(&barrier.gap, &|symbol| positions.get(symbol).copied()), Tape::new(&parts, &arguments))
        };
        let mut rates: Vec<Expr> = directions.iter().flat_map(|all| &all.rates).map(|rate| guard.rate(rate)).collect();
        let entries = processes
            .iter()
            .flatten()
            .flat_map(|term| term.change.iter().map(|(_, net)| &term.rate * Expr::from_f64(*net)));
        rates.extend(entries.map(|entry| guard.rate(&entry)));
        let process = |terms: &Vec<Reaction>| Channel {
            change: terms.iter().flat_map(|term| term.change.iter().copied()).collect(),
            variance: 1.0,
            ..Channel::default()
        };
        let channel = |(at, direction): (usize, Direction)| Channel {
            change: direction.change,
            has_noise: at < noisy,
            ..Channel::default()
        };
        Self {
            barriers: barriers.iter().map(compiled).collect(),
            rates: Tape::new(&rates, &arguments),
            fixed: directions.len(),
            channels: directions.into_iter().enumerate().map(channel).chain(processes.iter().map(process)).collect(),
            is_population: system.continuous.iter().map(|continuous| !continuous).collect(),
            volume: system.volume,
            has_counts: domain == Domain::SteppedCounts,
            start: Vec::new(),
            end: Vec::new(),
            point: Vec::new(),
        }
    }

    /// Takes up an increment, from each variable's value at its two ends.
    pub fn enter(
        &mut self,
        ends: impl Iterator<Item = (f64, f64)>,
        span: [f64; 2],
        has_jumped: impl Fn(usize) -> bool,
    ) {
        (self.start, self.end) = ends.chain([span.into()]).unzip();
        self.channels.iter_mut().enumerate().for_each(|(at, channel)| channel.has_jumped = has_jumped(at));
        self.take_rates();
    }

    fn take_rates(&mut self) {
        let (rates, entries) = self.rates.evaluate(&self.start).split_at(2 * self.fixed);
        let (channels, processes) = self.channels.split_at_mut(self.fixed);
        processes
            .iter_mut()
            .flat_map(|process| &mut process.change)
            .zip(entries)
            .for_each(|((_, net), entry)| *net = *entry);
        for (channel, rates) in channels.iter_mut().zip(rates.as_chunks().0) {
            let [along, against]: [f64; 2] = if channel.has_jumped { [0.0; 2] } else { *rates };
            channel.mean = along - against;
            channel.variance = if channel.has_noise { (along + against).max(0.0) / self.volume } else { 0.0 };
        }
    }

    fn time(&self) -> usize {
        self.start.len() - 1
    }

    fn length(&self) -> f64 {
        self.end[self.time()] - self.start[self.time()]
    }

    /// Draws the increment of each channel over a time.
    fn draw(&mut self, span: f64, random: &mut SmallRng) {
        for channel in &mut self.channels {
            let z: f64 = random.sample(StandardNormal);
            (channel.base, channel.dither) =
                (channel.mean * span + (channel.variance * span).sqrt() * z, random.random());
        }
    }

    /// Moves `point` from the start by an increment of each channel, as far as the populations allow. Returns whether they cut any.
    fn place(&mut self, increment: impl Fn(&Channel) -> f64) -> bool {
        let Self { channels, point, is_population, volume, has_counts, .. } = self;
        point.clone_from(&self.start);
        let whole = |value: f64, offset: f64| (value * *volume + offset).floor() / *volume;
        for channel in channels.iter_mut() {
            let is_counted = *has_counts && channel.has_noise;
            channel.left = if is_counted { whole(increment(channel), channel.dither) } else { increment(channel) };
        }
        for _ in 0..PASSES {
            for Channel { change, left, .. } in channels.iter_mut().filter(|channel| channel.left != 0.0) {
                let used = change.iter().filter(|&&(variable, net)| is_population[variable] && net * *left < 0.0);
                let allowed = used.map(|&(variable, net)| point[variable] / net.abs());
                let allowed = allowed.map(|most| if *has_counts { whole(most, ROUNDED_COUNT) } else { most });
                let taken = allowed.fold(left.abs(), f64::min).copysign(*left);
                for &(variable, net) in change.iter() {
                    let (before, after) = (point[variable], point[variable] + net * taken);
                    point[variable] = match (is_population[variable], *has_counts) {
                        (true, true) => whole(after, 0.5),
                        // The species that set the limit is gone, and not left with a rounding error to grow from.
                        (true, false) if after <= 4.0 * f64::EPSILON * before => 0.0,
                        _ => after,
                    };
                }
                *left -= taken;
            }
        }
        channels.iter().any(|channel| channel.left != 0.0)
    }

    /// The first point beyond the barrier, unless the increment did not reach it after all.
    pub fn crossing(&mut self, candidate: &Candidate, random: &mut SmallRng) -> Option<Crossing> {
        let (h, time, (gap, sides)) = (self.length(), self.time(), &mut self.barriers[candidate.barrier]);
        let before = sides.evaluate(&self.start).to_vec();
        let (side, after) = (before[0], sides.evaluate(&self.end));
        if side.abs() != 1.0 || after[1..] != before[1..] {
            return None;
        }
        let ends_beyond = after[0] != side;
        let mut gradient = vec![0.0; time + 1];
        gap.at(&self.start).1.for_each(|(variable, derivative)| gradient[variable] = derivative);
        let (mut drift, mut variance) = (h * gradient[time], 0.0);
        for channel in &mut self.channels {
            channel.slope = channel.change.iter().map(|&(variable, net)| net * gradient[variable]).sum();
            drift += h * channel.slope * channel.mean;
            variance += h * channel.slope.powi(2) * channel.variance;
        }
        if !(ends_beyond || (candidate.reaches(0.0, variance) && self.may_turn_back(candidate, side, drift, variance)))
        {
            return None;
        }

        // The channels take their usual increments up to that time, conditioned on ending at the barrier.
        let share = hitting_share(candidate.gaps.map(f64::abs), variance, random);
        self.draw(share * h, random);
        let moved: f64 = self.channels.iter().map(|channel| channel.slope * channel.base).sum();
        let (missing, most) = (-candidate.gaps[0] - moved - share * h * gradient[time], DEVIATIONS * variance.sqrt());
        if variance > 0.0 {
            let pull = h * missing.clamp(-most, most) / variance;
            self.channels.iter_mut().for_each(|channel| channel.base += pull * channel.slope * channel.variance);
        }

        // The barrier is curved, or counts are whole. So the point is moved on, by the noise and the drift in proportion to
        // their squares, along a line on which the gap grows at the rate 1.
        let weight = h / (variance + drift * drift);
        let mut is_beyond = |offset: f64| {
            let later = (offset * weight * drift).clamp(-share * h, (1.0 - share) * h);
            let pushed = |channel: &Channel| offset * weight * channel.slope * channel.variance;
            let is_limited = self.place(|channel| channel.base + pushed(channel) + later * channel.mean);
            self.point[time] += share * h + later;
            (self.barriers[candidate.barrier].1.evaluate(&self.point)[0] != side, is_limited)
        };
        let nearest = NEAREST * (variance.sqrt() + drift.abs());
        let (is_over, mut inner) = (is_beyond(0.0).0, 0.0);
        let mut widths = (0..WIDENINGS).map(|power| nearest * 10_f64.powi(power as i32));
        let mut outer = loop {
            let offset = widths.next()? * if is_over { side } else { -side };
            if is_beyond(offset).0 != is_over {
                break offset;
            }
            inner = offset;
        };
        while (outer - inner).abs() > nearest {
            let middle = inner.midpoint(outer);
            *if is_beyond(middle).0 == is_over { &mut inner } else { &mut outer } = middle;
        }
        let is_limited = is_beyond(if is_over { inner } else { outer }).1;

        // Whole counts cross only when they reach the first count beyond the barrier.
        let level = self.barriers[candidate.barrier].0.at(&self.point).0;
        let is_real = ends_beyond || !self.has_counts || candidate.reaches(level, variance);
        (is_real && self.point.iter().all(|value| value.is_finite())).then(|| Crossing {
            t: self.point[time],
            state: self.point[..time].to_vec(),
            recurs: self.recurs(drift, variance),
            is_limited: is_limited && !self.has_counts,
        })
    }

    /// Whether noise can take a path that ends on its own `side` to the barrier in between.
    ///
    /// A bridge always can, and is sure to if it starts there. But no count moves against all its reactions, and
    /// nor does a start on a threshold set its event off where the drift leaves no room for noise.
    fn may_turn_back(&self, candidate: &Candidate, side: f64, drift: f64, variance: f64) -> bool {
        let starts_on_barrier = candidate.gaps[0].abs() <= NEAREST * variance.sqrt();
        let is_driven_off = side * drift > 0.0 && (self.has_counts || starts_on_barrier);
        variance > 0.0 && (!is_driven_off || self.recurs(drift, variance))
    }

    /// Single jumps go back and forth however strong the drift is. A diffusion does so if it can return within a step.
    fn recurs(&self, drift: f64, variance: f64) -> bool {
        if !self.has_counts {
            return (-2.0 * drift * drift / variance).exp() > RECROSSING;
        }
        let traffic: f64 = self.channels.iter().map(|channel| channel.slope.abs() * channel.variance).sum();
        traffic * self.volume * self.length() > (1.0 + 2.0 * RECROSSING) * drift.abs()
    }

    /// Takes a state from `t` to the end, by a step of Euler–Maruyama. What the increment did after `t` no longer holds.
    pub fn resume(&mut self, state: &mut [f64], t: f64, random: &mut SmallRng) {
        self.start = [&*state, &[t]].concat();
        self.take_rates();
        self.draw(self.length().max(0.0), random);
        self.place(|channel| channel.base);
        // A rate that the event has made undefined is for the next step to report.
        if self.point.iter().all(|value| value.is_finite()) {
            state.copy_from_slice(&self.point[..state.len()]);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    /// The density of the share u is in proportion to u^(−3/2) exp(−a²/2vu) (1 − u)^(−1/2) exp(−b²/2v(1 − u)).
    #[test]
    fn hitting_times_have_the_law_of_a_bridge() {
        for (a, b, variance) in [(1.0, 2.0, 1.5), (0.7, 0.3, 0.2), (3.0, 1.0, 9.0)] {
            let density =
                |u: f64| (-(a * a / u + b * b / (1.0 - u)) / (2.0 * variance)).exp() / (u.powi(3) * (1.0 - u)).sqrt();
            let grid = || (0..100_000).map(|at| (f64::from(at) + 0.5) / 1e5);
            let random = &mut SmallRng::seed_from_u64(1);
            let sample: Vec<f64> = grid().map(|_| hitting_share([a, b], variance, random)).collect();
            for most in [0.1, 0.3, 0.6, 0.9] {
                let exact = grid().filter(|u| *u < most).map(density).sum::<f64>() / grid().map(density).sum::<f64>();
                let seen = sample.iter().filter(|share| **share < most).count() as f64 / 1e5;
                assert!((seen - exact).abs() < 0.006, "{seen} and {exact} before {most}");
            }
        }
    }
}
