//! Equilibria along a parameter.
//!
//! `seeds` solves for all the equilibria at some values of the parameter. From each seed that no branch
//! has reached, `trace` follows the `curve` of equilibria by pseudo-arclength continuation, and
//! `crossing` locates the points at which eigenvalues cross the imaginary axis. `branching` seeds the
//! branches that leave those, and the `atlas` keeps each branch once.

mod atlas;
mod branching;
mod crossing;
mod curve;
mod scales;
mod seeds;
mod trace;

use self::atlas::Atlas;
use self::scales::{Range, Scales};
use self::seeds::Seeds;
use super::field::Field;
use super::poles::Poles;
use super::stability::Stability;
use super::steady::{Steady, omissions};
use crate::algebra::{Expr, Symbol};
use crate::compile::Tape;
use crate::error::{Error, Result, did_you_mean};
use crate::model::{Model, Parameter};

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

/// A point at which eigenvalues cross the imaginary axis.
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
}

impl BifurcationKind {
    /// The word that output uses.
    pub fn name(self) -> &'static str {
        match self {
            Self::Hopf => "hopf",
            Self::Fold => "fold",
            Self::Transcritical => "transcritical",
        }
    }
}

impl Model {
    /// Follows the non-negative equilibria as `name` goes from `from` to `to`.
    ///
    /// `name` is a parameter, a control, or a species whose initial value fixes a conserved total.
    pub fn sweep(&self, name: &str, from: f64, to: f64) -> Result<Sweep> {
        self.sweep_over(name, from, to, false)
    }

    /// The same over a logarithmic range, whose ends must be positive.
    pub fn log_sweep(&self, name: &str, from: f64, to: f64) -> Result<Sweep> {
        if !(from >= 1e-100 && to >= 1e-100) {
            return Err(Error::usage(
                format!("a logarithmic range cannot go from {from:?} to {to:?}"),
                "give two positive ends of at least 1e-100, as in `1e-6..10`",
            ));
        }
        self.sweep_over(name, from, to, true)
    }

    fn sweep_over(&self, name: &str, from: f64, to: f64, is_logarithmic: bool) -> Result<Sweep> {
        let range = Range { low: from.min(to), high: from.max(to), is_logarithmic };
        let width = (to - from).abs();
        if !(width > 1e-9 * from.abs().max(to.abs()) && (1e-100..1e100).contains(&width)) {
            return Err(Error::usage(
                format!("`{name}` cannot be varied from {from:?} to {to:?}"),
                "give two finite ends that differ within their first nine digits, and by 1e-100 to 1e100",
            ));
        }
        let (model, parameter, symbol) = self.with_varying(name, range)?;
        let (steady, _) = Steady::with_values(&model, std::slice::from_ref(&symbol))?;
        steady.check_size()?;
        if !steady.equations.iter().any(|equation| equation.contains(&symbol)) {
            return Err(Error::usage(
                format!("the equilibria do not depend on `{parameter}`"),
                "vary a parameter of the drift, or an initial value that is part of a conserved total",
            ));
        }
        let model_at = |value: f64| self.with_value(name, format!("{value:e}")).ok();
        let mut seeds = Seeds::new(&steady, &symbol, &model_at, range);
        let first = seeds.first();
        let mut atlas =
            Atlas::new(Field::new(&steady, Some(&symbol)), Scales::new(&steady, &first, range, seeds.floor));
        atlas.cover(first);
        // A branch that the grid missed begins at a special point of a known one, and shows between two of those.
        for _ in 0..6 {
            if !atlas.cover(seeds.between(atlas.special_values())) {
                break;
            }
        }
        let (mut poles, inputs) = (Poles::new(&steady, Some(&symbol)), std::slice::from_ref(&symbol));
        let mut start = Tape::new(model.values(inputs)?.initial.iter().chain([&Expr::symbol(&symbol)]), inputs);
        let (branches, bifurcations) =
            atlas.results(&mut |point| poles.separate(start.evaluate(&point[steady.count()..]), point));
        let unreached = branches.iter().flatten().any(|point| point.out_of_reach).then(|| {
            "Some equilibria are out of reach, beyond a pole of a rate. They are marked, and pictures leave them out.".to_owned()
        });
        Ok(Sweep {
            notes: [omissions(self), seeds.notes(), atlas.notes(&parameter), Vec::from_iter(unreached)].concat(),
            parameter,
            range: (range.low, range.high),
            logarithmic: is_logarithmic,
            species: steady.names.clone(),
            branches,
            bifurcations,
        })
    }

    /// This model with `name` as an input in the middle of `range`, what to call it, and its symbol.
    fn with_varying(&self, name: &str, range: Range) -> Result<(Model, String, Symbol)> {
        let Some(symbol) = self.lookup(name).and_then(|meaning| meaning.as_symbol().cloned()) else {
            let known = self.parameters.iter().map(|parameter| parameter.symbol.name()).chain(self.species());
            return Err(Error::usage(
                format!("{} has no parameter or species `{name}`", self.name),
                did_you_mean(name, known),
            ));
        };
        let (mut model, middle) = (self.clone(), Expr::from_f64(range.at(0.4812)));
        if let Some(species) = model.species.iter_mut().find(|species| species.symbol == symbol) {
            if range.low < 0.0 && !species.continuous {
                return Err(Error::usage(
                    format!("the initial value of `{name}` cannot be negative"),
                    "start the range at 0 or above",
                ));
            }
            let (name, input) = (species.name.clone(), Symbol::new(&format!("{symbol}(0)")));
            species.initial = Expr::symbol(&input);
            model.parameters.push(Parameter { symbol: input.clone(), value: Some(middle), place: None });
            return Ok((model, name, input));
        }
        if let Some(parameter) = model.parameters.iter_mut().find(|parameter| parameter.symbol == symbol) {
            parameter.value = Some(middle);
        }
        Ok((model, symbol.to_string(), symbol))
    }
}
