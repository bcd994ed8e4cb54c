//! Follows the solution until one verdict is shown, or the work runs out.

use super::exponents::{Exponent, Exponents};
use super::flow::Flow;
use super::neighbour::PerturbedOrbit;
use super::rest::{RestPoint, TOLERANCES, invading_after_underflow};
use super::shooting::{Cycle, NEUTRAL};
use super::window::Window;
use super::{Attractor, AttractorKind};
use crate::analysis::floquet::Multiplier;
use crate::analysis::settling::{Future, Settling};
use crate::base::digits::significant;
use crate::error::{Error, Result, cancel};
use crate::model::{Model, Task};
use crate::solve::ode::TangentState;
use crate::solve::ode::piecewise::{BASIS, NODES, Piecewise};

/// The limit on work, in steps times variables: for a verdict and for a cycle that only starts a branch.
const WORK: f64 = 4e7;
const SEED_WORK: f64 = 4e5;
/// The steps of the first window, and the most numbers in one.
const FIRST_STEPS: usize = 300;
const MOST_NUMBERS: usize = 2_000_000;
/// The exponents begin once a window has taken this many steps.
const STEPS_BEFORE_EXPONENTS: usize = 2_000;
/// A torus needs this many steps in which no exponent has shown to be positive.
const TORUS_STEPS: usize = 150_000;
/// The standard error of the largest exponent that is aimed at, as a share of it.
const PRECISION: f64 = 0.003;
/// A variable beyond this size is taken to be unbounded.
const HUGE: f64 = 1e100;
/// The solution is followed to this multiple of the model's end time at most.
const LONGEST: f64 = 1e40;
/// A counter grows if it gains this share of its size in a window, or in a period.
const GROWING: f64 = 1e-7;
/// The steps that are kept for a picture.
const SHOWN_STEPS: usize = 3_000;
/// The solver has failed at a blow-up if a variable has grown by this factor.
const BLOW_UP: f64 = 1e6;
/// The work that goes into equilibria and cycles before the exponents begin: so much for each variable, since their
/// cost grows with the variables too, and within these limits.
const WORK_BEFORE_EXPONENTS: (f64, [f64; 2]) = (1.5e4, [1e5, WORK / 5.0]);
/// On a torus, the ranges of two windows agree within this share.
const TORUS_RANGES: f64 = 1e-3;
/// A variation below this share of a variable is the error of the solver.
const CONSTANT: f64 = 1e-9;
/// Beside chaos or a torus, a counter drifts if it moves by this share of its size.
const DRIFTING: f64 = 1e-6;

pub(super) struct Classifier<'a> {
    pub flow: Flow,
    settling: Settling,
    t: f64,
    state: Vec<f64>,
    t_end: f64,
    /// By variable: its largest size so far.
    largest: Vec<f64>,
    /// For the next window.
    steps: usize,
    /// The most time for it. If its steps covered only a tiny part of that, the solver would take its events for chattering.
    longest: f64,
    notes: Vec<String>,
    report: &'a dyn Fn(f64),
}

/// The cycle that the solution reaches from `start`, if it does so soon.
pub(in crate::analysis) fn cycle_from(model: &Model, start: Option<&[f64]>) -> Option<Cycle> {
    let mut search = Classifier::new(model, Flow::new(model, None).ok()?, f64::INFINITY, &|_| ());
    if let Some(start) = start {
        search.state = start.to_vec();
    }
    while search.flow.work.get() < SEED_WORK && search.t < search.t_end {
        let (window, has_run_away) = search.window().ok()?;
        if has_run_away || RestPoint::of(&mut search.flow, &window, &search.settling).is_some() {
            return None;
        } else if let Some(cycle) = Cycle::of(&mut search.flow, &window) {
            return Some(cycle);
        }
    }
    None
}

impl<'a> Classifier<'a> {
    pub fn new(model: &Model, flow: Flow, t_end: f64, report: &'a dyn Fn(f64)) -> Self {
        let (state, t_end) = (flow.system.initial.clone(), t_end.min(LONGEST * flow.system.t_end));
        let notes = model.omissions(Task::Attractor).into_iter().map(str::to_owned).collect();
        let largest = state.iter().map(|value| value.abs()).collect();
        let settling = Settling::new(Future::new(&flow.system), &TangentState::from(state.clone()), TOLERANCES);
        Self {
            flow,
            settling,
            t: 0.0,
            state,
            t_end,
            largest,
            steps: FIRST_STEPS,
            longest: f64::INFINITY,
            notes,
            report,
        }
    }

    /// The next window, and whether the solution blows up at its end.
    fn window(&mut self) -> Result<(Window, bool)> {
        let Self { flow, t, .. } = &*self;
        let end = (t + (3.0 * t).min(self.longest).max(flow.period.map_or(flow.system.t_end, |period| 8.0 * period)))
            .min(self.t_end);
        let (trace, leg) = flow.trace(&self.state, (*t, end), self.steps);
        let leg = match leg {
            Ok(leg) => leg,
            Err(error) if trace.pieces() == 0 => return Err(error),
            Err(error) => {
                let (t, state) = (trace.end(), trace.node(trace.pieces() - 1, NODES - 1).to_vec());
                let has_run_away =
                    state.iter().zip(&self.largest).any(|(x, before)| x.abs() > BLOW_UP * before.max(1.0));
                return if has_run_away { Ok((Window::new(trace, t, state, &self.largest), true)) } else { Err(error) };
            }
        };
        for warning in &leg.warnings {
            let note = format!("The solver warns that {}.", warning.message());
            if self.notes.len() < 3 && !self.notes.iter().any(|known| known.get(..30) == note.get(..30)) {
                self.notes.push(note);
            }
        }
        if trace.pieces() == 0 {
            return Err(Error::model("the solution does not move on in time", "follow it with `onestep simulate`"));
        }
        self.longest = f64::INFINITY;
        if leg.t < end {
            self.longest = 3.0 * trace.duration();
            self.steps = (2 * self.steps).min((MOST_NUMBERS / NODES / leg.state.len()).max(FIRST_STEPS));
        }
        let window = Window::new(trace, leg.t, leg.state, &self.largest);
        (self.t, self.state, self.largest) = (window.t, window.state.clone(), window.largest.clone());
        self.settling.note_sizes(&window.largest);
        self.settling.observe(window.t, &TangentState::from(window.state.clone()));
        Ok((window, self.largest.iter().any(|size| *size > HUGE)))
    }

    fn is_spent(&self, t: f64) -> bool {
        let share = self.flow.work.get() / WORK;
        (self.report)(share.min(1.0));
        cancel::is_cancelled() || share >= 1.0 || t >= self.t_end
    }

    pub fn run(&mut self, neighbour: &mut PerturbedOrbit) -> Result<Attractor> {
        let (mut exponents, mut before): (Option<Exponents>, Option<Window>) = (None, None);
        let (each, [least, most]) = WORK_BEFORE_EXPONENTS;
        let work_before_exponents = (each * self.state.len() as f64).clamp(least, most);
        loop {
            let (window, has_run_away) = self.window()?;
            neighbour.follow(&self.flow, &window);
            if has_run_away {
                return Ok(self.unbounded(&window));
            }
            let is_after_events = window.trace.edges[0] >= self.flow.last_event
                && !self.settling.has_switch_ahead(window.t, &window.state);
            if is_after_events && let Some(found) = self.rest_or_cycle(&window) {
                return Ok(found);
            }
            let lost = invading_after_underflow(&mut self.flow, &window);
            if let Some(names) = self.names(lost.into_iter()).filter(|_| is_after_events) {
                self.notes.push(format!(
                    "{names} fell below 1e-300 and could grow again, as on the way to a heteroclinic cycle."
                ));
                return Ok(self.verdict(AttractorKind::Undecided, &window.trace));
            }
            let (estimates, duration) = exponents.as_ref().map(Exponents::estimates).unwrap_or_default();
            let (is_spent, steps) = (self.is_spent(self.t), exponents.as_ref().map_or(0, |exponents| exponents.steps));
            let is_steady =
                |share: f64| before.as_ref().is_some_and(|before| self.has_same_ranges(before, &window, share));
            let kind = match estimates.first() {
                Some(Exponent { value, error })
                    if *value > 5.0 * error && value * duration > 100.0 && is_steady(0.5) =>
                {
                    Some(AttractorKind::Chaos).filter(|_| is_spent || *error < PRECISION * value)
                }
                _ if steps >= TORUS_STEPS && is_steady(TORUS_RANGES) && self.is_torus(&estimates, duration) => {
                    Some(AttractorKind::Torus)
                }
                _ => None,
            };
            if kind.is_some() || is_spent {
                return Ok(self.aperiodic(kind, &window, before.as_ref(), &estimates));
            }
            if is_after_events
                && !window.is_transient
                && window.trace.pieces() >= STEPS_BEFORE_EXPONENTS.min(self.steps / 2).max(FIRST_STEPS)
                && self.flow.work.get() > work_before_exponents
            {
                let exponents = exponents.get_or_insert_with(|| Exponents::new(&self.flow, &window));
                let steps = exponents.steps.max(4 * STEPS_BEFORE_EXPONENTS);
                // The last tenth of the time and of the work is left for a window.
                let stops = |t: f64| self.is_spent(t / 0.9) || self.flow.work.get() > 0.98 * WORK;
                // Where the variational equations fail, the next window shows why.
                if let Ok(end) = exponents.run(&self.flow, &window, steps, &stops) {
                    (self.t, self.state) = end;
                }
                self.t_end = self.t_end.max(self.t * 1.001);
            }
            before = Some(window);
        }
    }

    fn has_same_ranges(&self, before: &Window, window: &Window, share: f64) -> bool {
        self.flow.active().filter(|&at| !window.is_vanishing(at)).all(|at| {
            let ((low, high), (old_low, old_high)) = (window.ranges[at], before.ranges[at]);
            (low - old_low).abs().max((high - old_high).abs()) <= share * (high - low) + CONSTANT * window.size(at)
        })
    }

    /// Whether no exponent is positive, and one more is zero than the motion along the solution accounts for.
    fn is_torus(&self, estimates: &[Exponent], duration: f64) -> bool {
        let is_zero = |estimate: &&Exponent| (estimate.value * duration).abs() < 10.0;
        let (zeros, is_forced) = (estimates.iter().take_while(is_zero).count(), self.flow.period.is_some());
        // There is no torus in a plane.
        zeros + usize::from(is_forced) >= 2 && self.flow.free.len() + usize::from(is_forced) >= 3
    }

    fn verdict(&self, kind: AttractorKind, trace: &Piecewise) -> Attractor {
        let (count, system) = (self.flow.system.names.len(), &self.flow.system);
        let (min, max) = (0..count).map(|species| trace.range(species)).unzip();
        let first = if kind == AttractorKind::Cycle { 0 } else { trace.pieces().saturating_sub(SHOWN_STEPS) };
        let places = || (first..trace.pieces()).flat_map(|piece| (0..NODES).map(move |node| (piece, node)));
        let origin = if kind == AttractorKind::Cycle && self.flow.period.is_none() { trace.edges[0] } else { 0.0 };
        Attractor {
            kind,
            species: system.names.clone(),
            period: None,
            period_error: None,
            forcing_period: self.flow.period,
            min,
            max,
            floquet: Vec::new(),
            lyapunov_exponents: Vec::new(),
            lyapunov_errors: Vec::new(),
            t_end: self.t.max(trace.end()),
            times: places().map(|(piece, node)| trace.time(piece, BASIS.nodes[node]) - origin).collect(),
            orbit: (0..count).map(|at| places().map(|(piece, node)| trace.node(piece, node)[at]).collect()).collect(),
            notes: self.notes.clone(),
        }
    }

    fn names(&self, variables: impl Iterator<Item = usize>) -> Option<String> {
        let names: Vec<String> = variables.map(|at| format!("`{}`", self.flow.system.variables[at])).collect();
        (!names.is_empty()).then(|| names.join(", "))
    }

    fn unbounded(&self, window: &Window) -> Attractor {
        let mut found = self.verdict(AttractorKind::Unbounded, &window.trace);
        let largest = (0..window.state.len()).max_by(|a, b| window.size(*a).total_cmp(&window.size(*b)));
        let (name, size) =
            (self.names(largest.into_iter()).unwrap_or_default(), largest.map_or(0.0, |at| window.size(at)));
        found.notes.push(format!("{name} reaches {} by t = {}.", significant(size, 3), significant(window.t, 7)));
        found
    }

    /// An equilibrium or a cycle.
    fn rest_or_cycle(&mut self, window: &Window) -> Option<Attractor> {
        let flow = &mut self.flow;
        let rest = if flow.period.is_none() { RestPoint::of(flow, window, &self.settling) } else { None };
        // The variables that grow, each with its gain over the window or over a period.
        let growing = |gains: &mut dyn Iterator<Item = f64>| {
            Vec::from_iter(gains.enumerate().filter(|(at, gain)| gain.abs() > GROWING * window.largest[*at]))
        };
        let (mut found, mut growing) = if let Some(RestPoint { state, exponents, speeds }) = rest {
            let gains = growing(&mut speeds.iter().map(|rate| rate * window.trace.duration()));
            let mut point = Piecewise::starting_at(window.trace.edges[0], state.len());
            point.push(window.t, |_, values| values.extend(&state));
            (Attractor { lyapunov_exponents: exponents, ..self.verdict(AttractorKind::Equilibrium, &point) }, gains)
        } else {
            let cycle = Cycle::of(flow, window)?;
            let ends = cycle.orbit.node(cycle.orbit.pieces() - 1, NODES - 1).iter().zip(cycle.orbit.node(0, 0));
            let gains = growing(&mut ends.map(|(end, start)| end - start));
            (self.periodic(&cycle, window, &gains), gains)
        };
        growing.retain(|(at, _)| self.flow.is_passive[*at] || (found.period.is_none() && self.flow.period.is_none()));
        self.mark_unbounded(&mut found, &growing);
        if !found.is_attracting() {
            found.notes.push(
                "It is unstable: the start lies exactly on what leads to it, or lacks a species that could invade."
                    .into(),
            );
        }
        Some(found)
    }

    /// Gives the clocks and counters that are `growing`, each with its direction, their infinite limits.
    fn mark_unbounded(&self, found: &mut Attractor, growing: &[(usize, f64)]) {
        let Some(names) = self.names(growing.iter().map(|(at, _)| *at)) else { return };
        let is_other = |at: usize| !self.flow.system.drift[at].is_zero() && growing.iter().all(|(own, _)| *own != at);
        if !(0..found.species.len()).any(is_other) {
            found.kind = AttractorKind::Unbounded;
            return found.notes.push(format!("Nothing limits {names}."));
        }
        for &(at, direction) in growing.iter().filter(|(at, _)| *at < self.flow.system.names.len()) {
            (found.min[at], found.max[at]) = (f64::INFINITY.copysign(direction), f64::INFINITY.copysign(direction));
        }
        found.notes.push(format!("Nothing limits {names}. The verdict is for the other species."));
    }

    fn periodic(&self, cycle: &Cycle, window: &Window, growing: &[(usize, f64)]) -> Attractor {
        let mut found = self.verdict(AttractorKind::Cycle, &cycle.orbit);
        let mut multipliers = cycle.multipliers.clone();
        if let Some(neutral) = multipliers.iter_mut().find(|multiplier| multiplier.growth.abs() < NEUTRAL) {
            neutral.growth = 0.0;
            found.notes.push("It is neutrally stable: it is one of a family, and another start gives another.".into());
        }
        if self.flow.period.is_none() {
            multipliers.insert(multipliers.partition_point(|multiplier| multiplier.growth > 0.0), Multiplier::ONE);
        }
        let resolved = multipliers.iter().take_while(|multiplier| multiplier.is_resolved);
        found.lyapunov_exponents = resolved.map(|multiplier| multiplier.growth / cycle.period).collect();
        if found.lyapunov_exponents.len() < multipliers.len() {
            found.notes.push("Multipliers that are too small to resolve are given as 0, and have no exponent.".into());
        }
        let moves = |at: usize| found.max[at] - found.min[at] > CONSTANT * window.largest[at];
        let is_counting = |at: usize| self.flow.is_passive[at] && growing.iter().any(|(own, _)| *own == at);
        if !(0..found.species.len()).any(|at| moves(at) && !is_counting(at)) {
            return Attractor { kind: AttractorKind::Equilibrium, ..found };
        }
        found.floquet = multipliers.iter().map(|x| if x.is_resolved { x.value() } else { 0.0.into() }).collect();
        let error = if self.flow.period.is_some() { 0.0 } else { cycle.error.max(1e-9) * cycle.period };
        Attractor { period: Some(cycle.period), period_error: Some(error), ..found }
    }

    fn aperiodic(
        &self,
        kind: Option<AttractorKind>,
        window: &Window,
        before: Option<&Window>,
        estimates: &[Exponent],
    ) -> Attractor {
        let grows = |at: &usize| before.is_some_and(|before| window.size(*at) > 1.2 * before.size(*at));
        if kind.is_none() && self.t >= LONGEST * self.flow.system.t_end && (0..window.state.len()).any(|at| grows(&at))
        {
            return self.unbounded(window);
        }
        let mut found = self.verdict(kind.unwrap_or(AttractorKind::Undecided), &window.trace);
        (found.lyapunov_exponents, found.lyapunov_errors) = estimates.iter().map(|x| (x.value, x.error)).unzip();
        let drift = |at: usize| {
            let ((low, high), (old_low, old_high)) = (window.ranges[at], before?.ranges[at]);
            let drifts =
                self.flow.is_passive[at] && (low >= old_high || high <= old_low) && window.motion(at) > DRIFTING;
            (drifts && kind.is_some()).then_some((at, low - old_low))
        };
        self.mark_unbounded(&mut found, &Vec::from_iter((0..window.state.len()).filter_map(drift)));
        let notes = [
            (kind == Some(AttractorKind::Torus)).then(|| "A cycle with a very long period, or very weak chaos, would look the same.".into()),
            (!estimates.is_empty() && estimates.len() < self.flow.free.len()).then(|| format!("These are the {} largest exponents of {}.", estimates.len(), self.flow.free.len())),
            kind.is_none().then(|| format!("No verdict was shown by t = {}. The solution may still be on its way, as it is for long near a bifurcation.", significant(self.t, 4))),
        ];
        found.notes.extend(notes.into_iter().flatten());
        found
    }
}
