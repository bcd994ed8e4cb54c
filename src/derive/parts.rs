//! Everything that `derive` prints, worked out once for any format.

use clap::ValueEnum;

use super::master::Master;
use super::{Closure, Derivation, Fluctuations, MomentEquations, Sparse};
use crate::algebra::{Expr, Symbol};
use crate::error::{Diagnostic, Result};
use crate::model::{Kinetics, Model, NoiseKind, Task};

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
            Self::Master if model.has_randomness() => {
                Self::Diffusion.require(model)?;
                Master::new(model, &Expr::one()).map(drop)
            }
            Self::Rates if model.interactions.iter().any(|interaction| interaction.random.wait.is_some()) => {
                model.require(Task::Drift, "a list of rates")
            }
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
        let warning = match (Self::Diffusion.require(model), Self::Drift.require(model)) {
            (Err(reason), Err(_)) if model.constraints.is_empty() => {
                Some(reason.as_warning("the coefficients and the equations are left out"))
            }
            (Err(reason), _) => Some(reason.as_warning("the diffusion and the stochastic equations are left out")),
            _ => Self::Master.require(model).err().map(|reason| reason.as_warning("it is left out")),
        };
        (all.filter(|part| warning.is_none() || part.require(model).is_ok()).collect(), warning)
    }
}

/// What the formulas of these parts do not say about the noises, bursts and random events of a model.
fn noise_notes(model: &Model, parts: &[Part]) -> Vec<String> {
    let (mut notes, printer) = (Vec::new(), model.printer());
    for group in model.noise_groups() {
        let names = Vec::from_iter(group.iter().map(|noise| noise.symbol.name())).join(", ");
        let constant = printer.print(group[0].constant());
        notes.push(match &group[0].kind {
            NoiseKind::White { is_stratonovich, correlation, .. } => {
                let sense = if *is_stratonovich {
                    "Stratonovich's sense, and the coefficients are those of Itô's"
                } else {
                    "Itô's sense"
                };
                let pairs = (group.len() > 1 && !correlation.is_zero())
                    .then(|| format!(" Each pair has the correlation {constant}."));
                format!("The white noise {names} is read in {sense}.{}", pairs.unwrap_or_default())
            }
            NoiseKind::Red { .. } => {
                format!("The red noise {names} is a part of the state, and starts from a standard normal law.")
            }
            NoiseKind::Gamma { .. } => {
                format!("The gamma noise {names} has the deviation {constant}, and is 1 in the rates.")
            }
        });
    }
    let has_bursts = model.interactions.iter().any(|interaction| !interaction.random.bursts.is_empty());
    let has_jumps = !model.random_events.is_empty()
        || model.interactions.iter().any(|interaction| interaction.random.is_compound());
    let has_any = |any: &[Part]| any.iter().any(|part| parts.contains(part));
    let others = [
        (has_bursts && has_any(&[Part::Matrices]), "The matrices leave out the counts that are drawn."),
        (
            has_jumps && has_any(&[Part::FokkerPlanck, Part::Langevin]),
            "The Fokker–Planck and Langevin equations keep only the mean and the covariance of each jump, and are poor where jumps are large.",
        ),
    ];
    notes.extend(others.into_iter().filter(|(applies, _)| *applies).map(|(_, note)| note.to_owned()));
    notes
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
    /// By species, if any is not 0: the part of the drift that noise induces.
    pub induced: Vec<Expr>,
    pub diffusion: Sparse,
    pub environment: Sparse,
    /// What the Langevin equation has besides the `noise` of one-step processes.
    pub fluctuations: Fluctuations,
    /// By species: each interaction that changes it, r, and s⁺ + s⁻.
    pub noise: Vec<Vec<(usize, Expr, Expr)>>,
    pub master: Master,
    pub jacobian: Sparse,
    pub conservation: Vec<Expr>,
    /// [`Derived::with_moments`] adds them.
    pub moments: Option<MomentEquations>,
    /// What the reader must know that the formulas do not say.
    pub notes: Vec<String>,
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
            for (species, net) in
                interaction.change().into_iter().filter(|_| !activity.is_zero() && !interaction.random.is_compound())
            {
                noise[species].push((index, Expr::number(net), activity.clone()));
            }
        }
        let notes = [
            (!model.constraints.is_empty(), "The model's fast reactions and algebraic equations are not shown."),
            (
                model.species.iter().any(|species| species.continuous) && !model.has_randomness(),
                "The equations of continuous variables enter the drift alone, and carry no noise.",
            ),
        ];
        let mut induced = if wants(&[Part::Drift]) { derivation.noise_induced_drift()? } else { Vec::new() };
        induced.truncate(if induced.iter().all(Expr::is_zero) { 0 } else { induced.len() });
        let has_diffusion = wants(&[Part::Diffusion, Part::FokkerPlanck]);
        let has_coefficients =
            parts.iter().any(|part| part.needs_noise() || matches!(part, Part::Drift | Part::Jacobian));
        let has_noise = parts.iter().any(|part| matches!(part, Part::Diffusion | Part::FokkerPlanck | Part::Langevin));
        Ok(Self {
            induced,
            environment: if has_diffusion { derivation.sparse_environment()? } else { Sparse::new() },
            fluctuations: if has_coefficients { derivation.fluctuations(has_noise)? } else { Fluctuations::default() },
            diffusion: if has_diffusion { derivation.sparse_diffusion()? } else { Sparse::new() },
            master: if wants(&[Part::Master]) { Master::new(model, &volume)? } else { Master::default() },
            jacobian: if wants(&[Part::Jacobian]) { derivation.sparse_jacobian(&drift)? } else { Sparse::new() },
            conservation: if wants(&[Part::Conservation]) { derivation.conservation_laws() } else { Vec::new() },
            notes: (model.omissions(Task::Drift).into_iter())
                .chain(notes.into_iter().filter_map(|(applies, note)| applies.then_some(note)))
                .map(str::to_owned)
                .chain(noise_notes(model, parts))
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

    /// The second-order terms of the Fokker–Planck equation: i ≤ j, the factor before the derivative, and B_ij or D_ij.
    pub fn second_order_terms(&self) -> impl Iterator<Item = (usize, usize, Expr, &Expr)> {
        [(&self.diffusion, self.volume.powi(-1)), (&self.environment, Expr::one())].into_iter().flat_map(
            |(matrix, mixed)| {
                let pure = &mixed / Expr::integer(2);
                let upper = matrix.iter().filter(|((row, column), _)| row <= column);
                upper.map(move |(&(row, column), entry)| {
                    (row, column, if row == column { pure.clone() } else { mixed.clone() }, entry)
                })
            },
        )
    }
}
