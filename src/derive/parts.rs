//! Everything that `derive` prints, worked out once for any format.

use clap::ValueEnum;

use super::master::Master;
use super::{Closure, Derivation, MomentEquations, Sparse};
use crate::algebra::{Expr, Symbol};
use crate::error::{Diagnostic, Result};
use crate::model::{Kinetics, Model, Task};

/// One part of a derivation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Part {
    Scheme,
    Matrices,
    Rates,
    Drift,
    Diffusion,
    FokkerPlanck,
    Langevin,
    Master,
    Jacobian,
    Conservation,
    Moments,
    Parameters,
}

impl Part {
    pub(crate) fn needs_noise(self) -> bool {
        matches!(self, Self::Diffusion | Self::FokkerPlanck | Self::Langevin | Self::Master | Self::Moments)
    }

    /// Fails if `model` has no such part.
    pub(super) fn require(self, model: &Model) -> Result<(), Diagnostic> {
        match self {
            _ if self.needs_noise() => model.require(Task::Diffusion, "a Fokker–Planck or master equation"),
            Self::Jacobian => model.require(Task::Jacobian, "a Jacobian"),
            Self::Drift | Self::Conservation => model.require(Task::Drift, "an explicit ODE"),
            _ => Ok(()),
        }
    }

    /// Every part that `model` has but the moments and the parameters, and a warning if some are left out.
    pub(crate) fn all_for(model: &Model) -> (Vec<Part>, Option<Diagnostic>) {
        let all =
            Self::value_variants().iter().copied().filter(|part| !matches!(part, Self::Moments | Self::Parameters));
        let reason = Self::Diffusion.require(model).err();
        let warning = reason.map(|reason| reason.as_warning("the diffusion and the stochastic equations are left out"));
        (all.filter(|part| warning.is_none() || part.require(model).is_ok()).collect(), warning)
    }
}

/// What no wanted part needs is left empty.
pub(crate) struct Derived<'a> {
    pub model: &'a Model,
    pub parts: Vec<Part>,
    pub kinetics: Kinetics,
    /// Ω as the formulas hold it: a symbol of its own, or the model's value.
    pub volume: Expr,
    pub rates: Vec<(Expr, Expr)>,
    pub drift: Vec<Expr>,
    pub diffusion: Sparse,
    /// By species: each interaction that changes it, r, and s⁺ + s⁻.
    pub noise: Vec<Vec<(usize, Expr, Expr)>>,
    pub master: Master,
    pub jacobian: Sparse,
    pub conservation: Vec<Expr>,
    /// [`Derived::with_moments`] adds them.
    pub moments: Option<MomentEquations>,
    /// What the reader must know that the formulas do not say.
    pub notes: Vec<&'static str>,
}

impl<'a> Derived<'a> {
    /// With `symbolic_volume`, a volume other than 1 appears as the symbol `Omega`.
    pub fn new(model: &'a Model, kinetics: Kinetics, parts: &[Part], symbolic_volume: bool) -> Result<Self> {
        Self::with_only(model, kinetics, parts, &|_| true, symbolic_volume)
    }

    /// The same, with only those of the `parts` worked out that are `needed`.
    pub fn with_only(
        model: &'a Model,
        kinetics: Kinetics,
        parts: &[Part],
        needed: &dyn Fn(Part) -> bool,
        symbolic_volume: bool,
    ) -> Result<Self> {
        let volume = match model.volume.clone().unwrap_or_else(Expr::one) {
            given if symbolic_volume && !given.is_one() && given.as_symbol().is_none() => {
                Expr::symbol(&model.unused_symbols(["Omega"])[0])
            }
            given => given,
        };
        let derivation = Derivation::at_volume(model, kinetics, &volume);
        let wants = |any: &[Part]| any.iter().any(|part| parts.contains(part) && needed(*part));
        parts.iter().try_for_each(|part| part.require(model))?;
        let rates = if wants(&[Part::Rates, Part::Langevin]) { derivation.rates() } else { Vec::new() };
        let drift = if wants(&[Part::Drift, Part::FokkerPlanck, Part::Langevin, Part::Jacobian]) {
            derivation.drift()?
        } else {
            Vec::new()
        };
        let mut noise = vec![Vec::new(); model.species.len()];
        for (index, (interaction, (forward, reverse))) in
            model.interactions.iter().zip(&rates).enumerate().filter(|_| wants(&[Part::Langevin]))
        {
            let activity = forward + reverse;
            for (species, net) in interaction.change().into_iter().filter(|_| !activity.is_zero()) {
                noise[species].push((index, Expr::number(net), activity.clone()));
            }
        }
        let notes = [
            (!model.constraints.is_empty(), "The model's fast reactions and algebraic equations are not shown."),
            (
                model.species.iter().any(|species| species.continuous),
                "The equations of continuous variables enter the drift alone, and carry no noise.",
            ),
        ];
        Ok(Self {
            diffusion: if wants(&[Part::Diffusion, Part::FokkerPlanck]) {
                derivation.sparse_diffusion()?
            } else {
                Sparse::new()
            },
            master: if wants(&[Part::Master]) { Master::new(model, &volume) } else { Master::default() },
            jacobian: if wants(&[Part::Jacobian]) { derivation.sparse_jacobian(&drift)? } else { Sparse::new() },
            conservation: if wants(&[Part::Conservation]) { derivation.conservation_laws() } else { Vec::new() },
            notes: (model.omissions(Task::Drift).into_iter())
                .chain(notes.into_iter().filter_map(|(applies, note)| applies.then_some(note)))
                .collect(),
            parts: Part::value_variants().iter().copied().filter(|part| parts.contains(part)).collect(),
            model,
            kinetics,
            volume,
            rates,
            drift,
            noise,
            moments: None,
        })
    }

    /// Adds the moment equations, if they are among the parts.
    pub fn with_moments(mut self, order: usize, closure: Closure) -> Result<Self> {
        if self.parts.contains(&Part::Moments) {
            self.moments =
                Some(Derivation::at_volume(self.model, self.kinetics, &self.volume).moments(order, closure)?);
        }
        Ok(self)
    }

    /// The symbol that stands for the volume, if it has one of its own.
    pub fn volume_symbol(&self) -> Option<&Symbol> {
        self.volume.as_symbol().filter(|_| self.model.volume.as_ref() != Some(&self.volume))
    }

    /// The second-order terms of the Fokker–Planck equation: i ≤ j, the factor before the derivative, and B_ij.
    pub fn second_order_terms(&self) -> impl Iterator<Item = (usize, usize, Expr, &Expr)> {
        let mixed = self.volume.powi(-1);
        let pure = &mixed / Expr::integer(2);
        let upper = self.diffusion.iter().filter(|((row, column), _)| row <= column);
        upper.map(move |(&(row, column), entry)| {
            (row, column, if row == column { pure.clone() } else { mixed.clone() }, entry)
        })
    }
}
