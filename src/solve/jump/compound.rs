//! What a path does besides firing reactions at their rates: bursts, jumps of `gamma` noise, the ends of waits, and red noise.
//!
//! After each change of a species that waits, its `waiting` individuals are made as many as its count. So only a net gain
//! starts a wait, and only a net loss takes one.

use std::collections::BTreeMap;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::gamma::GammaJump;
use super::network::Network;
use super::path::{Idle, Path};
use super::waiting::{Wait, Waiting};
use crate::algebra::{Expr, Symbol};
use crate::derive::{Reaction, System, Timing};
use crate::error::{Diagnostic, Error, Result};
use crate::solve::failure::{FailurePoint, bad_rate, brief};
use crate::solve::formulas::Formulas;
use crate::solve::sampler::{Variate, snapped};

/// Red noise takes this many steps in its correlation time, or in the run if that is shorter, and stands still between them.
///
/// Each step is drawn from its exact law. A variance that it causes is then off by less than 1%, and by 3e-5 where the
/// populations are slower than the steps.
pub(in crate::solve) const RED_STEPS: f64 = 50.0;
/// Individuals of one species that may wait at once, in one path.
const MOST_WAITING: f64 = 2e7;
/// Waits that end within this share of the time end together. Rounding adds up along a chain of fixed waits.
pub(super) const SAME_END: f64 = 1e-12;

/// What a reaction does besides its change.
#[derive(Clone, Default)]
struct Effect {
    bursts: Vec<(usize, Variate)>,
    gamma: Option<Box<GammaJump>>,
    /// The places among the queues of the species that it changes.
    queues: Vec<usize>,
}

/// A species that waits, and each of its waits with the reaction that ends it.
#[derive(Clone)]
struct Queue {
    variable: usize,
    waits: Vec<(usize, Variate)>,
}

/// It holds scratch space: clone it for each thread.
#[derive(Clone)]
pub(super) struct Compound {
    /// By reaction of the network.
    effects: Vec<Option<Effect>>,
    queues: Vec<Queue>,
    /// Each red noise with its correlation time.
    red: Vec<(usize, Formulas)>,
}

/// What one path has drawn ahead.
#[derive(Clone)]
pub(super) struct Agenda {
    /// By queue.
    waiting: Vec<Waiting>,
    /// By red noise: the time of its next step, which is not known before the start.
    steps: Vec<f64>,
    random: SmallRng,
}

/// What has happened at a time that was drawn ahead.
pub(super) enum Arrival {
    Wait(usize),
    RedNoise,
}

/// The system whose rates a network chooses from, and by the name of each gamma noise its jump.
///
/// Red noise does not flow in it, a wait has no rate, and one reaction stands for all those of a gamma noise.
pub(super) fn with_carriers(system: &System) -> (System, BTreeMap<Symbol, GammaJump>) {
    let (mut carriers, mut groups, mut jumps) = (system.clone(), BTreeMap::new(), BTreeMap::new());
    carriers.flows.retain(|(variable, _)| !system.environment.is_red(*variable));
    if system.has_compound_jumps() {
        let mut reactions = Vec::new();
        for reaction in system.reactions.iter() {
            match &reaction.timing {
                Timing::Gamma(noise, sd) => groups.entry(noise).or_insert((sd, Vec::new())).1.push(reaction.clone()),
                Timing::Wait(..) => reactions.push(Reaction { rate: Expr::zero(), ..reaction.clone() }),
                Timing::Rate | Timing::Event => reactions.push(reaction.clone()),
            }
        }
        for (noise, (sd, members)) in groups {
            let (jump, whole) = GammaJump::new(system, members, sd);
            jumps.insert(noise.clone(), jump);
            reactions.push(whole);
        }
        carriers.reactions = reactions.into();
    }
    (carriers, jumps)
}

/// The error for a size or a length that cannot be drawn, or that came to `value`.
#[cold]
fn bad_draw(what: &str, reaction: &Reaction, outcome: Result<f64, (String, &str)>, when: FailurePoint) -> Error {
    let (problem, remedy) = match outcome {
        Ok(value) if what == "wait" => {
            (format!("is {}", brief(value)), "a wait is 0 or more: write `max(0, …)` around it".to_owned())
        }
        Ok(value) => (
            format!("is {}", brief(value)),
            "a count is whole and 0 or more: write `floor(max(0, …))` around it".to_owned(),
        ),
        Err((call, needs)) => (format!("is drawn from `{call}`"), format!("it needs {needs}")),
    };
    Diagnostic::error(format!("the {what} of `{}` {problem} {when}", reaction.label))
        .at(reaction.place.clone())
        .fix(remedy)
        .into()
}

#[cold]
fn too_many(species: &str, when: FailurePoint) -> Error {
    Error::model(
        format!("more individuals of `{species}` wait {when} than the limit of {MOST_WAITING:e}"),
        "use a smaller `--volume` or `--method ode`, or write a gamma wait as a chain of stages",
    )
}

impl Agenda {
    /// Becomes a copy of `parent` that keeps its own random numbers.
    pub fn inherit(&mut self, parent: &Self) {
        self.waiting.clone_from(&parent.waiting);
        self.steps.clone_from(&parent.steps);
    }

    fn settle(&mut self, queues: &mut [Queue], state: &[f64], when: FailurePoint, network: &Network) -> Result<()> {
        let mut queues = queues.iter_mut().zip(&mut self.waiting);
        queues.try_for_each(|(queue, waiting)| queue.settle(waiting, state, when, &mut self.random, network))
    }

    #[inline]
    fn next(&self) -> f64 {
        let earlier = |a: f64, b: f64| if b < a { b } else { a };
        self.waiting.iter().map(Waiting::next_end).chain(self.steps.iter().copied()).fold(f64::INFINITY, earlier)
    }
}

impl Queue {
    /// Makes the individuals that wait as many as the count.
    #[inline(always)]
    fn settle(
        &mut self,
        waiting: &mut Waiting,
        state: &[f64],
        when: FailurePoint,
        random: &mut SmallRng,
        network: &Network,
    ) -> Result<()> {
        let count = state[self.variable];
        if count > MOST_WAITING {
            return Err(too_many(network.system.name(self.variable), when));
        }
        while waiting.len() as u32 as f64 > count {
            waiting.remove(random.random_range(0..waiting.len()));
        }
        while (waiting.len() as u32 as f64) < count {
            let mut first = Wait { end: f64::INFINITY, reaction: 0 };
            for (reaction, length) in &mut self.waits {
                match length.sample(|at| state[at] / network.units[at], when.t, random) {
                    Ok(length) if length >= 0.0 && when.t + length < first.end => {
                        first = Wait { end: when.t + length, reaction: *reaction }
                    }
                    Ok(length) if length >= 0.0 => {}
                    outcome => return Err(bad_draw("wait", network.reaction(*reaction), outcome, when)),
                }
            }
            waiting.push(first);
        }
        Ok(())
    }
}

impl Compound {
    /// `reactions` are those of the system in the order of the network, and `origins` their places in it.
    pub fn new(system: &System, origins: &[u32], mut jumps: BTreeMap<Symbol, GammaJump>) -> Self {
        let reactions = || origins.iter().map(|&origin| &system.reactions[origin as usize]);
        let mut waits = BTreeMap::<usize, Vec<(usize, Variate)>>::new();
        // Of two waits that end together, the first in the file wins.
        let mut in_file = Vec::from_iter(reactions().enumerate());
        in_file.sort_by_key(|(at, _)| origins[*at]);
        for (at, reaction) in in_file {
            if let Timing::Wait(species, length) = &reaction.timing {
                waits.entry(*species).or_default().push((at, Variate::new(length, system)));
            }
        }
        let queues = Vec::from_iter(waits.into_iter().map(|(variable, waits)| Queue { variable, waits }));
        let effect = |reaction: &Reaction| {
            let changed = reaction
                .change
                .iter()
                .filter_map(|(variable, _)| queues.binary_search_by_key(variable, |queue| queue.variable).ok());
            let effect = Effect {
                bursts: reaction
                    .bursts
                    .iter()
                    .map(|(variable, size)| (*variable, Variate::new(size, system)))
                    .collect(),
                gamma: if let Timing::Gamma(noise, _) = &reaction.timing {
                    jumps.remove(noise).map(Box::new)
                } else {
                    None
                },
                queues: changed.collect(),
            };
            (!reaction.is_plain() || !effect.queues.is_empty()).then_some(effect)
        };
        let (effects, positions) = (reactions().map(effect).collect(), system.positions());
        let time = |tau: &Expr| Formulas::new(std::slice::from_ref(tau), &|symbol| positions.get(symbol).copied());
        Self {
            effects,
            queues,
            red: system.environment.red.iter().map(|(variable, tau)| (*variable, time(tau))).collect(),
        }
    }

    pub fn agenda(&self, seed: u64) -> Box<Agenda> {
        let (waiting, steps) = (vec![Waiting::default(); self.queues.len()], vec![f64::INFINITY; self.red.len()]);
        Box::new(Agenda { waiting, steps, random: SmallRng::seed_from_u64(seed) })
    }

    /// Whether a reaction must go through [`fire`](Self::fire), one firing at a time.
    #[inline]
    pub fn has_effect(&self, reaction: usize) -> bool {
        self.effects[reaction].is_some()
    }

    /// The time between two steps of a red noise, and its correlation time.
    fn red_step(&mut self, noise: usize, path: &Path, network: &Network) -> Result<(f64, f64)> {
        let (variable, tau) = &mut self.red[noise];
        match tau.with(|at| path.state[at] / network.units[at], path.t)[0] {
            tau if tau > 0.0 => Ok((tau.min(network.t_end) / RED_STEPS, tau)),
            tau => {
                let message = format!(
                    "the `tau` of the noise `{}` is {tau} {}",
                    network.system.name(*variable),
                    path.when(path.t)
                );
                Err(Error::model(message, "give it a value above 0"))
            }
        }
    }

    /// Takes up a new path, before its events: those there at the start begin their waits.
    pub fn start(&mut self, path: &mut Path, network: &Network) -> Result<()> {
        for noise in 0..self.red.len() {
            // Half a step, so that each value is held about the time that it belongs to.
            let first = self.red_step(noise, path, network)?.0 / 2.0;
            path.agenda.iter_mut().for_each(|agenda| agenda.steps[noise] = first);
        }
        self.settle(path, network)
    }

    /// Takes up a state that events have changed.
    pub fn settle(&mut self, path: &mut Path, network: &Network) -> Result<()> {
        let when = path.when(path.t);
        let Some(agenda) = path.agenda.as_deref_mut() else { return Ok(()) };
        agenda.settle(&mut self.queues, &path.state, when, network)?;
        path.due = agenda.next();
        Ok(())
    }

    /// Fires a reaction that [has an effect](Self::has_effect).
    #[inline(always)]
    pub fn fire(&mut self, reaction: usize, path: &mut Path, network: &Network) -> Result<()> {
        let (when, state) = (path.when(path.t), path.state.as_mut_slice());
        let (Some(effect), Some(agenda)) = (&mut self.effects[reaction], path.agenda.as_deref_mut()) else {
            return Ok(());
        };
        if effect.gamma.is_some() {
            return self.fire_gamma(reaction, path, network);
        }
        if !effect.bursts.is_empty() {
            add_bursts(&mut effect.bursts, state, &mut agenda.random, (network, reaction), when)?;
        }
        network.apply(reaction, 1.0, state);
        for &at in &effect.queues {
            self.queues[at].settle(&mut agenda.waiting[at], state, when, &mut agenda.random, network)?;
        }
        if !effect.queues.is_empty() {
            path.due = agenda.next();
        }
        Ok(())
    }

    #[inline(never)]
    fn fire_gamma(&mut self, reaction: usize, path: &mut Path, network: &Network) -> Result<()> {
        let when = path.when(path.t);
        let jump = self.effects[reaction].as_mut().and_then(|effect| effect.gamma.as_mut());
        let (Some(jump), Some(agenda)) = (jump, path.agenda.as_deref_mut()) else { return Ok(()) };
        jump.draw(&path.state, &network.units, when.t, &mut agenda.random).map_err(|(member, propensity)| {
            bad_rate(&jump.members[member], propensity / network.system.volume, when)
        })?;
        // Those who leave were there before the jump.
        for sign in [-1.0, 1.0] {
            for (member, firings) in jump.members.iter().zip(&jump.firings) {
                let changes = member.change.iter().filter(|(_, net)| net * sign > 0.0);
                changes.for_each(|(at, net)| path.state[*at] += net * firings);
            }
            agenda.settle(&mut self.queues, &path.state, when, network)?;
        }
        path.due = agenda.next();
        Ok(())
    }

    /// Does the next thing that is due at the path's time, if there is one.
    #[inline(always)]
    pub fn arrive(&mut self, path: &mut Path, network: &Network) -> Result<Option<Arrival>> {
        let now = path.t * (1.0 + SAME_END);
        let Some(agenda) = path.agenda.as_deref_mut().filter(|_| path.due <= now) else { return Ok(None) };
        if let Some(waiting) = agenda.waiting.iter_mut().find(|waiting| waiting.next_end() <= now) {
            let reaction = waiting.remove(0).reaction;
            path.spend(1, network)?;
            return self.fire(reaction, path, network).map(|()| Some(Arrival::Wait(reaction)));
        }
        self.step_red(path, network).map(|()| Some(Arrival::RedNoise))
    }

    /// Takes the steps of red noise that are due.
    #[inline(never)]
    fn step_red(&mut self, path: &mut Path, network: &Network) -> Result<()> {
        let now = path.t * (1.0 + SAME_END);
        for noise in 0..self.red.len() {
            let ((step, tau), variable) = (self.red_step(noise, path, network)?, self.red[noise].0);
            let Some(agenda) = path.agenda.as_deref_mut().filter(|agenda| agenda.steps[noise] <= now) else { continue };
            let (kept, z) = ((-step / tau).exp(), agenda.random.sample::<f64, _>(StandardNormal));
            path.state[variable] =
                kept * path.state[variable] + network.units[variable] * (1.0 - kept * kept).sqrt() * z;
            agenda.steps[noise] += step;
            path.due = agenda.next();
        }
        path.spend_idle(1, Idle::Time, network)
    }
}

/// Draws each burst from the state before any of them, and adds them all.
#[inline]
fn add_bursts(
    bursts: &mut [(usize, Variate)],
    state: &mut [f64],
    random: &mut SmallRng,
    (network, reaction): (&Network, usize),
    when: FailurePoint,
) -> Result<()> {
    let Some(((variable, size), others)) = bursts.split_first_mut() else { return Ok(()) };
    let count = match size.sample(|at| state[at] / network.units[at], when.t, random) {
        Ok(count) if count as u32 as f64 == count => count,
        Ok(count) if snapped(count) >= 0.0 && snapped(count).fract() == 0.0 => snapped(count),
        outcome => return Err(bad_draw("count", network.reaction(reaction), outcome, when)),
    };
    if !others.is_empty() {
        add_bursts(others, state, random, (network, reaction), when)?;
    }
    state[*variable] += count;
    Ok(())
}
