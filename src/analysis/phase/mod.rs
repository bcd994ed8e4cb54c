//! Phase portraits, as numbers.
//!
//! A model and a [`Request`] come in. A [`Portrait`] goes out: trajectories (`course`), the
//! equilibria, a `window` that holds them, and, if the species on the axes form a closed
//! system (`closure`), the direction field, the nullclines (`contour`) and each `separatrix`.

mod closure;
mod contour;
mod course;
mod separatrix;
mod window;

pub(crate) use course::Trajectory;

use self::closure::Closure;
use self::window::{Seeder, range_of};
use super::vary::Range;
use super::{Continuum, Equilibria, Equilibrium, Kind, Stability};
use crate::base::StableSort;
use crate::compile::Tape;
use crate::derive::System;
use crate::error::{Diagnostic, Error, Result};
use crate::model::{Kinetics, Model};

type Point = [f64; 2];

/// The trajectories that fill a plane when none is asked for.
const PLANE_SPREAD: usize = 12;
/// The trajectories that are tried for each one of a spread.
const OFFERS: usize = 4;
/// Points on a line of equilibria.
const CONTINUUM_POINTS: usize = 400;
/// A given start agrees with the conserved totals within this share.
const SAME_START: f64 = 1e-9;

/// The value at `share` of the way through a range.
fn within((low, high): (f64, f64), share: f64) -> f64 {
    low + (high - low) * share
}

/// What to show. Species are given by index.
#[derive(Clone, Debug, Default)]
pub(crate) struct Request {
    /// One to three species. If empty, the first three that move.
    pub axes: Vec<usize>,
    /// The values that each start changes. If empty, the model's own start.
    pub starts: Vec<Vec<(usize, f64)>>,
    /// Further trajectories, to fill the picture. By default only a plane with no `starts` or events has them.
    pub spread: Option<usize>,
    pub ranges: Vec<(usize, (f64, f64))>,
    /// The species whose axes are logarithmic.
    pub logarithmic: Vec<usize>,
    pub t_end: Option<f64>,
}

/// The kinds of equilibrium that a portrait tells apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum EquilibriumClass {
    Stable,
    Saddle,
    Unstable,
    Marginal,
}

impl EquilibriumClass {
    fn of(equilibrium: &Equilibrium) -> Self {
        match (equilibrium.stability, equilibrium.kind) {
            (Stability::Stable, _) => Self::Stable,
            (Stability::Unstable, Kind::Saddle) => Self::Saddle,
            (Stability::Unstable, _) => Self::Unstable,
            _ => Self::Marginal,
        }
    }
}

pub(crate) struct Orbit {
    /// Whether it was asked for, and is not part of the spread.
    pub is_chosen: bool,
    /// At least one.
    pub times: Vec<f64>,
    /// By coordinate.
    pub values: Vec<Vec<f64>>,
    is_whole: bool,
}

impl Orbit {
    /// The values that the window should hold: not the last stretch of one that blows up.
    fn extent(&self, axis: usize) -> impl Iterator<Item = f64> {
        let end = self.times[self.times.len() - 1] * if self.is_whole { 1.0 } else { 0.9 };
        self.values[axis][..self.times.partition_point(|t| *t <= end)].iter().copied()
    }
}

/// Arrows are a place and the rates there.
#[derive(Default)]
pub(crate) enum DirectionField {
    /// One species, with its rate of change as the second coordinate.
    Line {
        rates: Vec<Point>,
        arrows: Vec<(Point, Point)>,
    },
    Plane {
        arrows: Vec<(Point, Point)>,
        nullclines: [Vec<Vec<Point>>; 2],
    },
    /// Three dimensions, or a projection.
    #[default]
    Hidden,
}

#[derive(Default)]
pub(crate) struct Portrait {
    pub axes: Vec<usize>,
    /// The range of each coordinate. There are two or three.
    pub window: Vec<(f64, f64)>,
    /// By axis: whether it is logarithmic.
    pub logs: Vec<bool>,
    pub t_end: f64,
    /// The chosen ones first.
    pub orbits: Vec<Orbit>,
    /// The equilibria in the window, the stable ones first.
    pub rests: Vec<(Vec<f64>, EquilibriumClass)>,
    /// Lines of equilibria, broken by NaN.
    pub continua: Vec<Vec<Vec<f64>>>,
    pub flow: DirectionField,
    /// In a plane: the trajectories that run into a saddle.
    pub separatrices: Vec<Vec<Point>>,
    /// What the picture leaves out.
    pub warnings: Vec<Diagnostic>,
}

/// A model may have none, and then there is nothing to draw.
pub(crate) fn require_species(model: &Model) -> Result<()> {
    if model.species.is_empty() {
        return Err(Error::model("the model has no species", "add an interaction or an equation"));
    }
    Ok(())
}

/// The first three species that can change. If none can, the first two.
pub(crate) fn default_axes(model: &Model) -> Vec<usize> {
    let mut moves = vec![false; model.species.len()];
    for (index, _) in model.mean_field().iter().flat_map(|interaction| interaction.change()) {
        moves[index] = true;
    }
    for equation in model.equations.iter().filter(|equation| model.red_noise(equation.species).is_none()) {
        moves[equation.species] |= !equation.right.is_zero();
    }
    let moving: Vec<usize> = (0..moves.len()).filter(|index| moves[*index]).take(3).collect();
    if moving.is_empty() { (0..moves.len().min(2)).collect() } else { moving }
}

struct Tracer<'a> {
    system: &'a System,
    axes: &'a [usize],
    t_end: f64,
    closure: Closure,
}

impl Tracer<'_> {
    /// The whole state of a start. What it does not give is the model's, or follows from the conserved totals.
    fn start(&self, given: &[(usize, f64)]) -> Result<Vec<f64>> {
        let mut state = self.system.initial.clone();
        for (index, value) in given.iter() {
            state[*index] = *value;
        }
        let mut whole =
            self.closure.state(&self.axes.iter().map(|axis| state[*axis]).collect::<Vec<_>>()).map_err(|index| {
                let message =
                    format!("a start needs a negative `{}` to keep the model's totals", self.system.names[index]);
                Error::usage(message, "start from smaller values, or raise the totals with `--set`")
            })?;
        for (index, value) in given {
            if self.closure.outsider.is_none()
                && self.closure.read.contains(index)
                && (whole[*index] - value).abs() > SAME_START * value.abs()
            {
                let message =
                    format!("a start changes `{}`, and so would not follow the field", self.system.names[*index]);
                return Err(Error::usage(
                    message,
                    "give `--from` the species on the axes, and change others with `--set`",
                ));
            }
            whole[*index] = *value;
        }
        Ok(whole)
    }

    /// A trajectory, with its warnings. It fails only if it cannot leave its start.
    fn trace(&mut self, start: &[f64], is_chosen: bool) -> Result<(Orbit, Vec<Diagnostic>)> {
        let Trajectory { times, columns: mut values, mut warnings, failure } =
            Trajectory::smooth(self.system, start, self.t_end, self.axes);
        if let Some(error) = &failure {
            if times.len() < 2 {
                return Err(error.clone());
            }
            warnings.push(error.diagnostics()[0].as_warning("the trajectory ends there"));
        }
        if let [only] = values.as_slice() {
            values.push(only.iter().map(|x| self.closure.rate(0, &[*x])).collect());
        }
        Ok((Orbit { is_chosen, times, values, is_whole: failure.is_none() }, warnings))
    }

    fn spread(&mut self, orbits: &mut Vec<Orbit>, window: &[Range], count: usize) {
        let mut seeder = Seeder::new(window);
        for orbit in orbits.iter() {
            seeder.avoid(orbit);
        }
        for _ in 0..count {
            let starts = std::iter::from_fn(|| seeder.take());
            let traced = starts.filter_map(|point| self.trace(&self.closure.state(&point).ok()?, false).ok());
            let offers: Vec<Orbit> = traced.map(|(orbit, _)| orbit).take(OFFERS).collect();
            let Some(best) = offers.into_iter().max_by_key(|orbit| seeder.novelty(orbit)) else { break };
            seeder.avoid(&best);
            orbits.push(best);
        }
    }
}

/// The equilibria within reach, or else a warning that tells why none are marked.
fn markable(
    system: &System,
    equilibria: impl FnOnce() -> Result<Equilibria>,
    warnings: &mut Vec<Diagnostic>,
) -> Option<Equilibria> {
    let warn = |error: &Error| warnings.push(error.diagnostics()[0].as_warning("no equilibria are marked"));
    // Variables beyond the species are parameters that events change, and the equilibria move with those.
    let found = match system.variables.get(system.names.len()) {
        Some(switched) => Err(Error::model(format!("an event changes `{switched}`"), "remove the event to see them")),
        None => equilibria(),
    };
    let mut found = found.inspect_err(warn).ok()?;
    found.points.retain(|point| !point.out_of_reach);
    Some(found)
}

impl Portrait {
    /// `equilibria` is called once the trajectories are known to exist. If it fails, they are drawn alone.
    pub fn new(model: &Model, request: &Request, equilibria: impl FnOnce() -> Result<Equilibria>) -> Result<Self> {
        let system = System::new(model, Kinetics::Power)?;
        require_species(model)?;
        let axes = if request.axes.is_empty() { default_axes(model) } else { request.axes.clone() };
        let t_end = request.t_end.unwrap_or(system.t_end);
        let mut tracer = Tracer { system: &system, axes: &axes, t_end, closure: Closure::new(model, &system, &axes) };
        let mut warnings = Vec::from_iter(projection_warning(&system, &axes, &tracer.closure)?);
        let mut orbits = Vec::new();
        for given in request.starts.iter().chain(request.starts.is_empty().then_some(&Vec::new())) {
            let (orbit, solver_warnings) = tracer.trace(&tracer.start(given)?, true)?;
            orbits.push(orbit);
            warnings.extend(solver_warnings);
        }

        let found = markable(&system, equilibria, &mut warnings);
        let on_axes = |point: &Equilibrium| axes.iter().map(|axis| point.state[*axis]).collect::<Vec<f64>>();
        let points: Vec<Vec<f64>> = found.iter().flat_map(|found| &found.points).map(on_axes).collect();
        let logs: Vec<bool> = axes.iter().map(|axis| request.logarithmic.contains(axis)).collect();
        let mut window =
            window::fit(&orbits, &points, &Vec::from_iter(axes.iter().map(|axis| system.continuous[*axis])), &logs);
        for (shown, axis) in window.iter_mut().zip(&axes) {
            for (_, range) in request.ranges.iter().filter(|(index, _)| index == axis) {
                *shown = *range;
            }
        }

        let sides = Range::all(&window, &logs);
        let flow = tracer.closure.flow(&sides);
        let is_filled =
            request.starts.is_empty() && system.events.is_empty() && matches!(flow, DirectionField::Plane { .. });
        tracer.spread(&mut orbits, &sides, request.spread.unwrap_or(if is_filled { PLANE_SPREAD } else { 0 }));
        if let DirectionField::Line { rates, .. } = &flow {
            window.push(range_of(rates.iter().map(|[_, rate]| *rate).chain([0.0])));
        }
        let mut portrait = Self { axes: axes.clone(), window, logs, t_end, orbits, flow, warnings, ..Self::default() };
        if let Some(found) = &found {
            portrait.mark(&system, found);
            portrait.warn_of_unmarked(found);
        }
        if let (DirectionField::Plane { .. }, &[across, up], true) =
            (&portrait.flow, &sides[..], system.events.is_empty())
        {
            for (saddle, _) in portrait.rests.iter().filter(|(_, rest)| *rest == EquilibriumClass::Saddle) {
                portrait.separatrices.extend(tracer.closure.separatrices([across, up], [saddle[0], saddle[1]]));
            }
        }
        Ok(portrait)
    }

    /// The nullclines and the equilibria in a window, with no trajectories.
    ///
    /// `equilibria` is called only if the two species form a closed system.
    pub fn plane(
        model: &Model,
        axes: [usize; 2],
        mut window: [(f64, f64); 2],
        equilibria: impl FnOnce() -> Result<Equilibria>,
    ) -> Result<Self> {
        let system = System::new(model, Kinetics::Power)?;
        for (range, _) in window.iter_mut().zip(axes).filter(|(_, axis)| !system.continuous[*axis]) {
            range.0 = range.0.max(0.0);
        }
        let mut closure = Closure::new(model, &system, &axes);
        let mut portrait = Self {
            axes: axes.to_vec(),
            window: window.to_vec(),
            t_end: system.t_end,
            logs: vec![false; 2],
            flow: closure.flow(&Range::all(&window, &[])),
            warnings: Vec::from_iter(projection_warning(&system, &axes, &closure)?),
            ..Self::default()
        };
        if closure.outsider.is_none()
            && let Some(found) = markable(&system, equilibria, &mut portrait.warnings)
        {
            portrait.mark(&system, &found);
        }
        Ok(portrait)
    }

    /// The coordinates of a state at rest.
    fn coordinates(&self, state: &[f64]) -> Vec<f64> {
        self.axes.iter().map(|axis| state[*axis]).chain([0.0]).take(self.window.len()).collect()
    }

    fn mark(&mut self, system: &System, found: &Equilibria) {
        let is_inside =
            |point: &[f64]| point.iter().zip(&self.window).all(|(x, (low, high))| (low..=high).contains(&x));
        let rests = found.points.iter().map(|point| (self.coordinates(&point.state), EquilibriumClass::of(point)));
        self.rests = rests.filter(|(point, _)| is_inside(point)).collect();
        self.rests.stable_sort_by_key(|(_, rest)| *rest);
        self.continua = found.continua.iter().filter_map(|continuum| self.curve(system, continuum)).collect();
    }

    fn warn_of_unmarked(&mut self, found: &Equilibria) {
        let outside = found.points.len() - self.rests.len();
        let mut warn = |message: &str, remedy: &str| self.warnings.push(Diagnostic::warning(message).fix(remedy));
        if outside > 0 {
            warn(
                &format!("the picture leaves out {outside} of the equilibria"),
                "widen it with `--range NAME=FROM..TO`",
            );
        }
        if self.continua.len() < found.continua.len() {
            warn("a continuum of equilibria is not marked", "see `onestep equilibria`");
        } else if !found.complete && found.continua.is_empty() {
            warn("there may be more equilibria than are marked", "see `onestep equilibria`");
        }
    }

    /// A straight line of equilibria, unless the picture sees it end on.
    fn curve(&self, system: &System, continuum: &Continuum) -> Option<Vec<Vec<f64>>> {
        if !continuum.is_flat || !continuum.conditions.is_empty() {
            return None;
        }
        let is_free = |index: &usize| continuum.equations.iter().all(|(fixed, _)| fixed != index);
        let [free] = (0..system.names.len()).filter(is_free).collect::<Vec<_>>()[..] else { return None };
        let mut tape = Tape::new(continuum.equations.iter().map(|(_, value)| value), &system.variables[free..=free]);
        let mut state_at = |value: f64| {
            let mut state = vec![value; system.names.len()];
            let fixed = continuum.equations.iter().zip(tape.evaluate(&[value]));
            for ((index, _), value) in fixed {
                state[*index] = *value;
            }
            state
        };
        let (origin, unit) = (state_at(0.0), state_at(1.0));
        let (axis, range) = self.axes.iter().zip(&self.window).find(|(axis, _)| origin[**axis] != unit[**axis])?;
        let point = |at: usize| {
            let along = within(*range, at as f64 / CONTINUUM_POINTS as f64);
            let state = state_at((along - origin[*axis]) / (unit[*axis] - origin[*axis]));
            let is_feasible =
                state.iter().zip(&system.continuous).all(|(value, is_signed)| *is_signed || *value >= 0.0);
            if is_feasible { self.coordinates(&state) } else { vec![f64::NAN; self.window.len()] }
        };
        Some((0..=CONTINUUM_POINTS).map(point).collect())
    }
}

/// Says why a plane has no field. A line without one would show nothing, and is refused.
fn projection_warning(system: &System, axes: &[usize], closure: &Closure) -> Result<Option<Diagnostic>> {
    let names = axes.iter().map(|axis| format!("`{}`", system.names[*axis])).collect::<Vec<_>>().join(" and ");
    let reason = closure.outsider.as_ref().map(|other| format!("the motion of {names} also depends on `{other}`"));
    match (axes.len(), reason) {
        (1, Some(reason)) if system.names.len() > 1 => {
            Err(Error::usage(format!("{reason}, so there is no phase line"), "give `--axes` two or three species"))
        }
        (1, Some(reason)) => Err(Error::model(format!("{reason}, so there is no phase line"), "use `simulate --plot`")),
        (2, Some(reason)) => Ok(Some(Diagnostic::warning(format!("{reason}, so no field or nullclines are drawn")))),
        _ => Ok(None),
    }
}
