//! Whole jumps where counts are low, and Langevin increments where they are high, lane by lane.
//!
//! A step has two parts. In `jumps`, the channels that change a low count fire one event at a time,
//! by Gillespie's direct method, while the rates of the others are averaged over the step. Those
//! others then take one Langevin increment, which `counts` rounds to whole events and applies.
//! `edges` finds where a high count is near a threshold of the model, and so acts as a low one.
//!
//! Rates are taken at the middle of the step: at its middle time, and with each high count moved on
//! by half of its last increment. That is the two-step method of Adams and Bashforth, which makes
//! means of second order for one evaluation of the rates.

mod counts;
mod edges;
mod jumps;

use self::counts::{Channel, Counts};
use self::edges::Edges;
use self::jumps::{Clocks, Group};
use super::Paths;
use super::channels::{Populations, directions};
use super::increments::{self, Increments, Precision};
use super::variates::VariateLaw;
use super::watch::Watch;
use crate::algebra::{Expr, Function, Symbol};
use crate::compile::lanes::{Narrow, each_lane};
use crate::compile::{Block, Scaled, vectorized};
use crate::derive::{Reaction, System};
use crate::error::{Error, Result, cancel};
use crate::solve::Settings;
use crate::solve::counting::{EVENT_BUDGET, THRESHOLD};
use crate::solve::engine::Origin;
use crate::solve::events::Domain;

/// The most channels whose jumps are interleaved exactly. More are taken a group at a time, so that
/// the cost of a jump does not grow with the network.
const GROUP: usize = 64;
/// The first step, and the first after a scheduled jump of the rates, has no increment to go by. It is taken in these parts.
const FIRST_STEP: [f64; 4] = [0.125, 0.125, 0.25, 0.5];
/// Rounds of jumps between two looks at whether the work is cancelled.
const CHECKPOINT_ROUNDS: u32 = 4096;

/// Hands out the rows of a block.
struct FreeRows(usize);

impl FreeRows {
    fn take(&mut self) -> usize {
        self.0 += 1;
        self.0 - 1
    }
}

pub(super) struct Hybrid {
    counts: Counts,
    groups: Vec<Group>,
    pub clocks: Clocks,
    edges: Option<Edges>,
    /// From the rates as they are computed, for a block in which nothing jumps, and from their averages.
    /// A lane without jumps gets the same bits from both.
    direct: Increments,
    averaged: Increments,
    law: VariateLaw,
    /// By reaction.
    pub rates: Vec<Expr>,
    /// The row of the time follows those of the variables.
    variables: usize,
    needs_time: bool,
    budget: f64,
    pub rows: usize,
}

/// The rate, made 0 where a count is too small for one event.
fn blocked_rate(system: &System, populations: &Populations, reaction: &Reaction) -> Expr {
    let several = reaction.change.iter().filter(|&&(variable, net)| net < -1.0 && !system.continuous[variable]);
    several.fold(populations.gated_rate(system, reaction), |rate, &(variable, net)| {
        let least = Expr::from_f64((-net - 0.5) / system.volume);
        let has_enough = Expr::call(Function::Greater, [Expr::symbol(&system.variables[variable]), least]);
        Expr::call(Function::If, [has_enough, rate, Expr::zero()])
    })
}

impl Hybrid {
    pub fn new(system: &System, settings: &Settings) -> Self {
        let populations = Populations::of(system);
        let rates: Vec<Expr> =
            system.reactions.iter().map(|reaction| blocked_rate(system, &populations, reaction)).collect();
        let (directions, noisy) = directions(system, &rates, &populations, Domain::SteppedCounts);
        let mut free = FreeRows(system.arguments().len());
        let mut counts = Counts::new(system, &directions, noisy, settings.threshold.unwrap_or(THRESHOLD), &mut free);
        let edges = Edges::new(system, &mut counts, &populations, &mut free);
        let clocks = Clocks::new(&mut free, directions.len().min(GROUP));
        let groups: Vec<Group> = (directions.chunks(GROUP).zip(counts.channels.chunks(GROUP)))
            .enumerate()
            .map(|(at, (directions, channels))| Group::new(system, directions, channels, at * GROUP, &mut free))
            .collect();
        let increments = |rates_of: &dyn Fn(&Channel, [Scaled; 2]) -> [Scaled; 2]| {
            let all = counts.channels.iter().zip(groups.iter().flat_map(|group| &group.rates));
            let channels = all
                .map(|(channel, &rates)| increments::Channel::new(rates_of(channel, rates), channel.increment))
                .collect();
            Increments::new(channels, noisy, 1.0, Precision::Single)
        };
        Self {
            direct: increments(&|_, rates| rates),
            averaged: increments(&|channel, rates| {
                [0, 1].map(|way| Scaled { row: channel.averages[way], ..rates[way] })
            }),
            law: settings.noise.into(),
            variables: system.variables.len(),
            needs_time: directions
                .iter()
                .flat_map(|direction| &direction.rates)
                .any(|rate| rate.contains(&Symbol::time())),
            budget: settings.max_events.unwrap_or(EVENT_BUDGET) as f64,
            rows: free.0,
            counts,
            groups,
            clocks,
            edges,
            rates,
        }
    }

    /// Returns the lanes in which an increment had to be cut to keep a count from going below zero.
    fn advance(&self, paths: &mut Paths, (t, h): (f64, f64), mut watch: Option<&mut Watch<'_>>) -> Result<u64> {
        let (layout, middle) = (paths.block.layout(), t + h / 2.0);
        // A much shorter step before this one says little about it.
        let last_step = std::mem::replace(&mut paths.last_step, h);
        let lead = if last_step > 0.0 { 0.5 * (h / last_step).min(2.0) } else { 0.0 };
        if self.needs_time || self.edges.is_some() {
            paths.block.row_mut(self.variables).fill(middle);
        }
        let mut low = vectorized!(layout, V => self.counts.predict::<V>(paths.block.rows(), lead));
        low |= self.edges.as_ref().map_or(0, |edges| edges.mark(&mut paths.block));
        let has_jumps = low & paths.live != 0;
        if has_jumps {
            self.counts.clear_averages(&mut paths.block);
        }
        // Turning the order round at each step cancels the first-order error of taking groups apart.
        paths.is_backwards = !paths.is_backwards;
        for at in 0..self.groups.len() {
            let group = &self.groups[if paths.is_backwards { self.groups.len() - 1 - at } else { at }];
            if has_jumps {
                self.jump(group, paths, (middle, h, lead), watch.as_deref_mut())?;
            } else {
                group.program.run(&mut paths.block);
                let negative = group.negative_rates(&mut paths.block, h);
                self.fail(paths, negative, middle);
            }
        }
        let increments = if has_jumps { &self.averaged } else { &self.direct };
        let suspect = vectorized!(layout, V => self.finish::<V>(paths, increments, h, has_jumps));
        let mut limited = 0;
        for lane in each_lane(suspect & paths.live) {
            match self.counts.not_finite(&paths.block, lane) {
                Some(variable) => {
                    self.fail(paths, 1 << lane, middle);
                    if let Some(fault) = paths.fault.as_mut().filter(|fault| fault.lane == lane) {
                        fault.not_finite = Some(variable);
                    }
                }
                None => limited |= u64::from(self.counts.limit(&mut paths.block, lane)) << lane,
            }
        }
        if let Some(watch) = watch
            && let Some(bridges) = &mut watch.bridges
        {
            // The jumps came first, and have been seen one by one.
            vectorized!(layout, V => self.counts.publish_before_increment::<V>(paths.block.rows()));
            bridges.begin(&mut paths.block, t);
            let has_jumped = |block: &Block, channel: usize, lane: usize| {
                has_jumps && block.row(self.counts.channels[channel].jumping)[lane].is_sign_negative()
            };
            self.with_values(paths, &mut |paths| watch.after_increment(paths, (t, h), &has_jumped).map(drop))?;
        }
        Ok(limited)
    }

    #[inline(always)]
    fn finish<V: Narrow>(&self, paths: &mut Paths, increments: &Increments, h: f64, has_jumps: bool) -> u64 {
        increments.draw::<V>(paths, 0, h);
        if has_jumps {
            self.counts.settle::<V>(paths.block.rows(), &mut paths.streams);
        }
        self.counts.add_increments::<V>(paths.block.rows())
    }

    /// Takes the channels of one group through the step, a round for each jump.
    fn jump(
        &self,
        group: &Group,
        paths: &mut Paths,
        (middle, h, lead): (f64, f64, f64),
        mut watch: Option<&mut Watch<'_>>,
    ) -> Result<()> {
        let layout = paths.block.layout();
        paths.block.row_mut(self.clocks.left).fill(1.0);
        for round in 1.. {
            group.program.run(&mut paths.block);
            let negative = group.negative_rates(&mut paths.block, h);
            self.fail(paths, negative, middle);
            let (fired, broken) = vectorized!(layout, V => {
                group.round::<V>(&self.counts, &self.clocks, paths.block.rows(), &mut paths.streams, h, lead)
            });
            self.fail(paths, broken, middle);
            if fired & paths.live == 0 || paths.fault.is_some() {
                break;
            }
            if let Some(watch) = watch.as_deref_mut() {
                let live = paths.live;
                self.with_values(paths, &mut |paths| watch.after_jumps(paths, fired, middle))?;
                // Events run at the middle of the step, but a path that ends does so at its jump.
                for lane in each_lane(live & !paths.live) {
                    watch.set_end_time(lane, middle + h * (0.5 - paths.block.row(self.clocks.left)[lane]));
                }
                vectorized!(layout, V => self.counts.predict::<V>(paths.block.rows(), lead));
            }
            if round % CHECKPOINT_ROUNDS == 0 {
                self.check_budget(paths, middle)?;
                cancel::check()?;
            }
        }
        self.check_budget(paths, middle)
    }

    fn check_budget(&self, paths: &Paths, t: f64) -> Result<()> {
        let jumps = paths.block.row(self.clocks.jumps);
        if !jumps.iter().fold(false, |is_over, &jumps| is_over | (jumps > self.budget)) {
            return Ok(());
        }
        let Some(lane) = each_lane(paths.live).find(|&lane| jumps[lane] > self.budget) else { return Ok(()) };
        Err(Error::model(
            format!("a path passed the limit of {:e} whole jumps {}", self.budget, paths.origin.when(lane, t)),
            "raise `--max-events`, or lower `--threshold`; a fast reaction among low counts is quicker by `--method ssa`",
        ))
    }

    /// Ends the paths in `lanes`. A rate that does not read the time was already bad at the start of the step.
    #[inline]
    fn fail(&self, paths: &mut Paths, lanes: u64, middle: f64) {
        if lanes & paths.live != 0 {
            let t = if self.needs_time { middle } else { middle - paths.last_step / 2.0 };
            paths.fail(lanes & paths.live, t, self.variables, std::iter::empty());
        }
    }

    pub fn start(&self, origin: &Origin<'_>, rows: usize, initial: &[f64]) -> Paths {
        let mut paths = Paths::new(origin, &[self.law], rows, initial);
        self.counts.start(&mut paths.block);
        self.clocks.start(&mut paths);
        paths
    }

    pub fn step(&self, paths: &mut Paths, (t, h): (f64, f64), mut watch: Option<&mut Watch<'_>>) -> Result<u64> {
        let (mut start, mut limited) = (t, 0);
        for share in if paths.last_step > 0.0 { &[1.0][..] } else { &FIRST_STEP } {
            limited |= self.advance(paths, (start, share * h), watch.as_deref_mut())?;
            start += share * h;
        }
        Ok(limited)
    }

    pub fn with_values(&self, paths: &mut Paths, act: &mut dyn FnMut(&mut Paths) -> Result<()>) -> Result<()> {
        let layout = paths.block.layout();
        vectorized!(layout, V => self.counts.publish::<V>(paths.block.rows()));
        act(paths)?;
        vectorized!(layout, V => self.counts.adopt::<V>(paths.block.rows()));
        Ok(())
    }
}
