//! A model and the range of a parameter come in. A [`Sweep`] goes out: branches of equilibria and of cycles.
//!
//! `seeds` solves for all the equilibria at some values of the parameter. From each seed that no branch
//! has reached, `trace` follows the `curve` of equilibria by `arclength` continuation, and
//! `crossing` locates the points at which eigenvalues cross the imaginary axis. `branching` seeds the
//! branches that leave those, and the `diagram` keeps each branch once. On the `reduced` ODE, `hopf` tells on
//! which side a cycle is born, `cycles` follows it, and `plane` follows each bifurcation in two parameters.

mod arclength;
mod branching;
mod crossing;
mod curve;
mod cycles;
mod diagram;
mod hopf;
mod plane;
mod reduced;
pub(crate) mod regimes;
mod scales;
mod seeds;
mod trace;

use nalgebra::Complex;

use self::diagram::Diagram;
use self::hopf::NormalForm;
pub use self::plane::{BifurcationCurve, BifurcationCurves, CodimensionTwo, CodimensionTwoKind, CurvePoint};
use self::reduced::{Family, Reduced};
use self::scales::Scales;
use self::seeds::Seeds;
use super::counters::Counters;
use super::field::Field;
use super::poles::Poles;
use super::stability::Stability;
use super::steady::omissions;
use super::vary::{Varied, Vary};
use crate::algebra::Expr;
use crate::base::StableSort;
use crate::compile::Tape;
use crate::error::Result;
use crate::model::Model;

const BLANK: &str = "A counter has no value here.";

/// The equilibria of a model over a range of one parameter.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sweep {
    /// The parameter, or the species whose initial value varies.
    pub parameter: String,
    /// Its lowest and its highest value.
    pub range: (f64, f64),
    /// Whether the points are spread evenly in its logarithm.
    pub logarithmic: bool,
    /// The names of the species, in the order of every state.
    pub species: Vec<String>,
    /// Each curve of equilibria, as points in order along it. Its bifurcations are among them.
    pub branches: Vec<Vec<BranchPoint>>,
    /// Each branch of cycles likewise, if those were asked for.
    pub cycles: Vec<Vec<CyclePoint>>,
    /// Each once, by rising value.
    pub bifurcations: Vec<Bifurcation>,
    /// What was left out or could not be followed, in sentences.
    pub notes: Vec<String>,
}

/// One equilibrium of a branch.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BranchPoint {
    /// The value of the parameter.
    pub value: f64,
    /// The value of each species.
    pub state: Vec<f64>,
    /// The verdict of the eigenvalues, in floating point.
    pub stability: Stability,
    /// The largest real part among them.
    pub largest_real_part: f64,
    /// What happens here, if anything does.
    pub bifurcation: Option<BifurcationKind>,
    /// Whether a pole of a rate lies between the model's start and this state.
    pub out_of_reach: bool,
}

/// One cycle of a branch.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CyclePoint {
    /// The value of the parameter.
    pub value: f64,
    /// The time of one round.
    pub period: f64,
    /// One state on the cycle.
    pub state: Vec<f64>,
    /// The least value of each species.
    pub min: Vec<f64>,
    /// The greatest.
    pub max: Vec<f64>,
    /// The Floquet multipliers by falling modulus, of which one is 1. They are left out at a Hopf point.
    pub floquet: Vec<Complex<f64>>,
    /// The logarithm of the largest of the others, over the period.
    pub largest_exponent: f64,
    /// The verdict of the multipliers.
    pub stability: Stability,
    /// What happens here, if anything does.
    pub bifurcation: Option<BifurcationKind>,
}

/// A point at which eigenvalues cross the imaginary axis, or Floquet multipliers the unit circle.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Bifurcation {
    /// What happens.
    pub kind: BifurcationKind,
    /// The value of the parameter.
    pub value: f64,
    /// The value of each species.
    pub state: Vec<f64>,
    /// At a Hopf point, the angular frequency of the oscillation that is born.
    pub frequency: Option<f64>,
    /// At a Hopf point, the first Lyapunov coefficient, for an eigenvector of length 1 among the independent species.
    pub lyapunov_coefficient: Option<f64>,
    /// What its sign says.
    pub criticality: Option<Criticality>,
    /// At a bifurcation of cycles, the cycle. `state` is on it.
    pub cycle: Option<CyclePoint>,
    /// Whether the branch that crosses here turns back as it does so.
    pub pitchfork: bool,
    /// Whether a pole of a rate lies between the model's start and this state.
    pub out_of_reach: bool,
}

/// The kinds of [`Bifurcation`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BifurcationKind {
    /// A complex pair crosses.
    Hopf,
    /// A real eigenvalue crosses, and the branch turns back.
    Fold,
    /// A real eigenvalue crosses, and the branch goes on: another one meets it here.
    Transcritical,
    /// A multiplier crosses 1, and the branch of cycles turns back.
    CycleFold,
    /// A multiplier crosses 1, and the branch of cycles goes on: another one meets it here, as where a species invades.
    CycleBranch,
    /// A multiplier crosses −1.
    PeriodDoubling,
    /// A complex pair of multipliers crosses the unit circle.
    Torus,
}

/// The side on which the cycles of a Hopf point lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Criticality {
    /// They grow from nothing where the pair of eigenvalues is unstable, and attract in its plane.
    Supercritical,
    /// They shrink to nothing where the pair is stable, and repel.
    Subcritical,
    /// The first Lyapunov coefficient is zero, or the drift is not smooth enough to have one.
    Degenerate,
}

impl Criticality {
    /// The word that output uses.
    pub fn name(self) -> &'static str {
        match self {
            Self::Supercritical => "supercritical",
            Self::Subcritical => "subcritical",
            Self::Degenerate => "degenerate",
        }
    }
}

impl Sweep {
    /// Whether it is one of equilibria that are unstable on both sides, so that nothing changes for a stable state.
    pub(crate) fn is_of_unstable_state(&self, bifurcation: &Bifurcation) -> bool {
        let is_close = |a: &f64, b: &f64| {
            a.is_nan() || (a - b).abs() <= SAME_POINT * (a.abs() + b.abs()).max(f64::from(a * b == 0.0))
        };
        let is_it = |point: &BranchPoint| {
            point.bifurcation.is_some()
                && is_close(&point.value, &bifurcation.value)
                && point.state.iter().zip(&bifurcation.state).all(|(a, b)| is_close(a, b))
        };
        let places = self.branches.iter().flat_map(|branch| {
            (0..branch.len())
                .filter(|&at| is_it(&branch[at]))
                .map(|at| &branch[at.saturating_sub(1)..branch.len().min(at + 2)])
        });
        let mut around = places.flatten().peekable();
        bifurcation.cycle.is_none()
            && around.peek().is_some()
            && around.all(|point| point.stability == Stability::Unstable)
    }
}

/// A point of a branch is a bifurcation if they agree within this share.
const SAME_POINT: f64 = 1e-6;

impl Bifurcation {
    fn new(kind: BifurcationKind, value: f64, state: Vec<f64>) -> Self {
        let (frequency, lyapunov_coefficient, criticality, cycle, pitchfork, out_of_reach) = Default::default();
        Self { kind, value, state, frequency, lyapunov_coefficient, criticality, cycle, pitchfork, out_of_reach }
    }
}

impl BifurcationKind {
    /// The word that output uses.
    pub fn name(self) -> &'static str {
        match self {
            Self::Hopf => "hopf",
            Self::Fold => "fold",
            Self::Transcritical => "transcritical",
            Self::CycleFold => "cycle-fold",
            Self::CycleBranch => "cycle-branch",
            Self::PeriodDoubling => "period-doubling",
            Self::Torus => "torus",
        }
    }
}

/// Such as `k = 1, 2.5`, rising and each once, unless there are no values.
fn list_values(parameter: &str, mut values: Vec<f64>, format: &dyn Fn(f64) -> String) -> Option<String> {
    values.stable_sort_by(f64::total_cmp);
    let mut texts: Vec<String> = values.into_iter().map(format).collect();
    texts.dedup();
    (!texts.is_empty()).then(|| format!("{parameter} = {}", texts.join(", ")))
}

impl Model {
    /// Follows the non-negative equilibria as `name` goes from `from` to `to`.
    ///
    /// `name` is a parameter, a control, or a species whose initial value fixes a conserved total.
    pub fn sweep(&self, name: &str, from: f64, to: f64) -> Result<Sweep> {
        self.sweep_along(&Vary::new(name, from, to), false)
    }

    /// The same over a logarithmic range, whose ends must be positive.
    pub fn log_sweep(&self, name: &str, from: f64, to: f64) -> Result<Sweep> {
        self.sweep_along(&Vary::new(name, from, to).log(), false)
    }

    /// The same with the stable and unstable cycles, and their folds, period doublings and torus points.
    pub fn sweep_cycles(&self, vary: &Vary) -> Result<Sweep> {
        self.sweep_along(vary, true)
    }

    pub(crate) fn sweep_along(&self, vary: &Vary, with_cycles: bool) -> Result<Sweep> {
        let varied = Varied::new(self, &[vary])?;
        let family = Family::new(&varied)?;
        let (steady, name, parameter, symbol, range) =
            (&family.steady, &vary.name, &varied.names[0], &varied.symbols[0], varied.ranges[0]);
        let model_at = |value: f64| self.with_value(name, format!("{value:e}")).ok();
        let mut seeds = Seeds::new(steady, symbol, &model_at, range);
        let first = seeds.first();
        let mut diagram =
            Diagram::new(Field::new(steady, Some(symbol)), Scales::new(steady, &first, range, seeds.floor));
        diagram.cover(first);
        // A branch that the grid missed begins at a special point of a known one, and shows between two of those.
        for _ in 0..6 {
            if !diagram.cover(seeds.between(diagram.special_values())) {
                break;
            }
        }
        let mut poles = Poles::new(steady, Some(symbol));
        let mut start = Tape::new(family.initial.iter().chain([&Expr::symbol(symbol)]), &varied.symbols);
        let (branches, mut bifurcations) =
            diagram.results(&mut |point| poles.separate(start.evaluate(&point[steady.count()..]), point));
        for point in &mut bifurcations {
            let Some(frequency) = point.frequency else { continue };
            let mut reduced = Reduced::new(&family, &point.state);
            let arguments = reduced.point(&point.state, &[point.value]);
            let (coefficient, criticality) = NormalForm::new(&reduced).coefficient(&mut reduced, &arguments, frequency);
            (point.lyapunov_coefficient, point.criticality) = (Some(coefficient), Some(criticality));
        }
        let unreached = branches.iter().flatten().any(|point| point.out_of_reach).then(|| {
            "Some equilibria are out of reach, beyond a pole of a rate. They are marked, and pictures leave them out.".to_owned()
        });
        let mut sweep = Sweep {
            notes: [omissions(self), seeds.notes(), diagram.notes(parameter), Vec::from_iter(unreached)].concat(),
            parameter: parameter.clone(),
            range: (range.low, range.high),
            logarithmic: range.is_logarithmic,
            species: steady.names.clone(),
            cycles: Vec::new(),
            branches,
            bifurcations,
        };
        if with_cycles {
            cycles::follow(&family, range, &model_at, &mut sweep)?;
        }
        sweep.notes.extend(steady.counters.note(self, BLANK));
        sweep.blank(&steady.counters);
        Ok(sweep)
    }
}

impl Sweep {
    fn blank(&mut self, counters: &Counters) {
        let mut cycles = Vec::from_iter(self.cycles.iter_mut().flatten());
        for point in &mut self.bifurcations {
            counters.blank(&mut point.state);
            cycles.extend(&mut point.cycle);
        }
        let extents = cycles.into_iter().flat_map(|cycle| [&mut cycle.state, &mut cycle.min, &mut cycle.max]);
        let states = self.branches.iter_mut().flatten().map(|point| &mut point.state);
        states.chain(extents).for_each(|values| counters.blank(values));
    }
}
