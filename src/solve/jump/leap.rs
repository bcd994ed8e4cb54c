//! Tau-leaping: many events in a step, in Poisson numbers.
//!
//! A leap has two halves. The first fires at the propensities a of the start, and the second at
//! max(2a* − a, 0), with a* from the middle. This is the weak trapezoidal rule of Anderson and Koyama (2012)
//! at θ = ½. Over h relaxation times it inflates a stationary variance by h³/8, where one Poisson step gives h/2.

use std::convert::Infallible;

use rand::TryRng;
use rand_distr::{Distribution, Poisson};

use super::exact::Walker;
use super::leap_size::{Sizer, by_time};
use super::network::Network;
use super::path::{Idle, Path, Recorder, draw};
use crate::error::{Error, Result, cancel};
use crate::solve::events::SAME_TIME;
use crate::solve::random::Generator;

/// A leap is worth taking if it holds this many events, and two more for each reaction.
const WORTHWHILE: f64 = 10.0;
/// Exact steps that are taken when it is not, and one more for each reaction.
const EXACT_STEPS: u64 = 100;
/// Leaps between two looks at whether the work is cancelled.
const CHECKPOINT: u64 = 256;

/// A path's stream, as `rand_distr` wants it.
struct Source<'a>(&'a mut Generator<f64>);

impl TryRng for Source<'_> {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.try_next_u64().map(|word| (word >> 32) as u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.0.bits().to_bits())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        rand::rand_core::utils::fill_bytes_via_next_word(bytes, || self.try_next_u64())
    }
}

/// The means to run a path, and a part of that path.
#[derive(Clone)]
pub(super) struct Leaper<'a> {
    network: &'a Network,
    walker: Walker<'a>,
    sizer: Sizer,
    /// The propensities at the start of the leap.
    start: Vec<f64>,
    /// Those of its second half, and then those of the critical reactions at its end.
    later: Vec<f64>,
    before: Vec<f64>,
    /// The integral of the critical propensities that is left until one of them fires.
    clock: f64,
    /// What the moving rates allowed the last leap.
    pace: f64,
    /// The exact steps that were still to be taken when the path paused.
    exact_steps: u64,
    /// Whether an event ran at the end of the last leap.
    has_fired: bool,
}

impl<'a> Leaper<'a> {
    pub fn new(network: &'a Network) -> Self {
        let (walker, sizer, zeros) = (Walker::new(network), Sizer::new(network), vec![0.0; network.propensities.len()]);
        let before = network.initial.clone();
        Self {
            network,
            walker,
            sizer,
            start: zeros.clone(),
            later: zeros,
            before,
            clock: 0.0,
            pace: 0.0,
            exact_steps: 0,
            has_fired: false,
        }
    }

    /// Takes up a new path, and runs the events of the time 0.
    pub fn start(&mut self, path: &mut Path) -> Result<()> {
        self.walker.start(path)?;
        (self.clock, self.pace, self.has_fired) = (0.0, self.network.t_end, false);
        self.forget_draws(path);
        Ok(())
    }

    /// Makes the next step start afresh from the path, with its stream. A clock that is overdrawn stays so.
    pub fn forget_draws(&mut self, path: &mut Path) {
        self.walker.forget_draws();
        (self.clock, self.exact_steps) = (self.clock.min(0.0) + draw(&mut path.generator).0, 0);
    }

    /// Takes the path through the recorder's times.
    pub fn run(&mut self, path: &mut Path, recorder: &mut Recorder<'_, '_>) -> Result<()> {
        for round in 1.. {
            if self.exact_steps > 0 {
                self.exact_steps = self.walker.walk(path, recorder, self.exact_steps)?;
            }
            // A periodic event runs a rounding before its row.
            let now = path.t * (1.0 + if self.has_fired { SAME_TIME } else { 0.0 });
            let Some(output) = recorder.record(path, now.next_up(), |_, _| ())? else { break };
            match self.size(path)? {
                Some(longest) => self.has_fired = self.leap(path, longest, output)?,
                None => (self.exact_steps, self.has_fired) = (EXACT_STEPS + self.start.len() as u64, false),
            }
            if round % CHECKPOINT == 0 {
                cancel::check()?;
            }
        }
        Ok(())
    }

    /// The total of those `propensities` whose reactions are critical, or of the others.
    fn total(&self, propensities: &[f64], critical: bool) -> f64 {
        let chosen = propensities.iter().zip(&self.sizer.critical).filter(|(_, is_critical)| **is_critical == critical);
        chosen.fold(0.0, |total, (propensity, _)| total + propensity)
    }

    /// The longest leap from the path's state, or `None` if exact steps are quicker.
    fn size(&mut self, path: &mut Path) -> Result<Option<f64>> {
        let rates = &mut self.walker.dynamics.rates;
        for (reaction, propensity) in self.start.iter_mut().enumerate() {
            *propensity = rates.propensity(reaction, path, path.t)?;
        }
        let mut longest = self.sizer.by_counts(rates, path, &self.start);
        let (leaping, critical) = (self.total(&self.start, false), self.total(&self.start, true));
        let shortest = (WORTHWHILE + 2.0 * self.start.len() as f64) / leaping;
        if !(leaping > 0.0 && leaping.is_finite() && longest.min(1.0 / critical).min(path.due - path.t) >= shortest) {
            return Ok(None);
        }
        if !self.network.is_still() {
            let rates = &mut self.walker.dynamics.rates;
            rates.restart(path)?;
            let tried = longest.min(rates.reach() - path.t).min(2.0 * self.pace.max(shortest)).min(self.network.t_end);
            longest = by_time(rates, path, tried, shortest);
            self.pace = longest;
        }
        Ok(Some(longest).filter(|&longest| longest >= shortest))
    }

    /// Leaps as far as the next critical event, trigger or output time, and no further than `longest`.
    ///
    /// Returns whether an event ran there.
    fn leap(&mut self, path: &mut Path, longest: f64, output: f64) -> Result<bool> {
        let (from, critical) = (path.t, self.total(&self.start, true));
        if from + longest == from {
            return Err(Error::model(
                format!("events come faster than the time can be told apart {}", path.when(from)),
                "a population that explodes needs an earlier `--t-end`; a very stiff model needs `--method ode`",
            ));
        }
        let due = if critical > 0.0 { from + self.clock.max(0.0) / critical } else { f64::INFINITY };
        let mut end = (from + longest).min(due).min(output);
        let change = self.walker.dynamics.next_change(path, end);
        end = end.min(change);
        self.before.copy_from_slice(&path.state);
        loop {
            match end == change {
                true => path.spend_idle(self.start.len() as u64, Idle::Time, self.network)?,
                false => path.spend(self.start.len() as u64, self.network)?,
            }
            if self.fire_halves(path, end)? {
                break;
            }
            path.state.copy_from_slice(&self.before);
            end = from + (end - from) / 2.0;
        }
        self.finish_flow(path, end)?;
        self.network.require_countable(&path.state, path.when(end))?;
        self.fire_critical(path, critical, end - from, end == due)?;
        self.walker.dynamics.fire(path)
    }

    /// Fires the reactions that leap, from the path's time to `end`. Returns false if a count went below zero.
    fn fire_halves(&mut self, path: &mut Path, end: f64) -> Result<bool> {
        let (half, middle) = ((end - path.t) / 2.0, path.t.midpoint(end));
        if !self.fire_poisson(&self.start, half, path) {
            return Ok(false);
        }
        let rates = &mut self.walker.dynamics.rates;
        rates.place(&mut path.state, middle);
        for reaction in (0..self.start.len()).filter(|&reaction| !self.sizer.critical[reaction]) {
            self.later[reaction] = 2.0 * rates.propensity(reaction, path, middle)? - self.start[reaction];
        }
        Ok(self.fire_poisson(&self.later, half, path))
    }

    fn fire_poisson(&self, propensities: &[f64], span: f64, path: &mut Path) -> bool {
        for (reaction, propensity) in propensities.iter().enumerate() {
            if !self.sizer.critical[reaction] && propensity * span > 0.0 {
                let Ok(events) = Poisson::new(propensity * span) else { return false };
                self.network.apply(reaction, events.sample(&mut Source(&mut path.generator)), &mut path.state);
            }
        }
        (0..self.network.variables()).all(|at| path.state[at] >= 0.0 || !self.network.is_population(at))
    }

    /// Brings the path to `end`. Flows ran to the middle with the old counts, and go on with the new: Strang's splitting.
    fn finish_flow(&mut self, path: &mut Path, end: f64) -> Result<()> {
        let rates = &mut self.walker.dynamics.rates;
        path.t = path.t.midpoint(end);
        while path.t < end {
            rates.restart(path)?;
            path.t = rates.reach().min(end);
            rates.place(&mut path.state, path.t);
        }
        Ok(())
    }

    /// Runs the clock down by the trapezoidal rule, and fires a critical reaction if it has run out.
    ///
    /// What is left over or overdrawn counts towards the next one.
    fn fire_critical(&mut self, path: &mut Path, at_start: f64, span: f64, is_due: bool) -> Result<()> {
        for (reaction, propensity) in self.later.iter_mut().enumerate() {
            let rates = &mut self.walker.dynamics.rates;
            *propensity = if self.sizer.critical[reaction] { rates.propensity(reaction, path, path.t)? } else { 0.0 };
        }
        let at_end = self.total(&self.later, true);
        self.clock -= span * at_start.midpoint(at_end);
        if is_due || self.clock <= 0.0 {
            let (wait, share) = draw(&mut path.generator);
            self.clock += wait;
            let mut sum = 0.0;
            let is_past = |propensity: &f64| {
                sum += propensity;
                sum > share * at_end
            };
            if let Some(reaction) = self.later.iter().position(is_past)
                && !self.walker.dynamics.fire_compound(reaction, path)?
            {
                self.network.apply(reaction, 1.0, &mut path.state);
            }
        }
        Ok(())
    }
}
