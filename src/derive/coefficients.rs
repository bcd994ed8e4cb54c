//! The matrices and the coefficients of the Fokker–Planck equation.

use std::collections::{BTreeMap, HashMap};

use nalgebra::DMatrix;

use super::conservation::pathwise_laws;
use super::{Closure, Fluctuations, MomentEquations, Part};
use crate::algebra::{Expr, number};
use crate::base::{inserted, limits};
use crate::error::{Error, Result};
use crate::model::{Interaction, Kinetics, Model, Rates, Side};

/// The non-zero entries of a matrix, by row and column.
pub(crate) type Sparse = BTreeMap<(usize, usize), Expr>;

/// The exact stochastic model of a scheme. Parameters stay symbols, so it needs no values.
///
/// Vectors and matrices follow the order of [`Model::species`].
pub struct Derivation<'a> {
    rates: Rates<'a>,
}

impl Model {
    /// The exact stochastic model, with the given kinetics.
    pub fn derive(&self, kinetics: Kinetics) -> Derivation<'_> {
        Derivation::at_volume(self, kinetics, &self.volume.clone().unwrap_or_else(Expr::one))
    }
}

/// Multiplies out each term, within one limit for them all.
fn expanded(terms: Vec<Expr>, budget: &mut f64) -> Result<Expr> {
    *budget -= terms.iter().map(Expr::term_bound).sum::<f64>();
    if *budget < 0.0 {
        return Err(Error::model(
            format!("multiplied out, the coefficients have more terms than the limit of {}", 2 * limits::MODEL_TERMS),
            "ask for fewer parts with `--only`, or use smaller counts and powers",
        ));
    }
    Ok(Expr::sum(terms.iter().map(Expr::expand).collect::<Result<Vec<_>>>()?))
}

/// The whole matrix, from the entries on and above its diagonal.
fn symmetric(upper: impl Iterator<Item = ((usize, usize), Expr)>) -> Sparse {
    let upper = upper.filter(|(_, entry)| !entry.is_zero());
    inserted(upper.flat_map(|((row, column), entry)| [((row, column), entry.clone()), ((column, row), entry)]))
}

const BUDGET: f64 = 2.0 * limits::MODEL_TERMS as f64;

impl<'a> Derivation<'a> {
    /// With `volume`, which may be a symbol, as Ω in falling kinetics.
    pub(crate) fn at_volume(model: &'a Model, kinetics: Kinetics, volume: &Expr) -> Self {
        Self { rates: Rates { model, kinetics, unit: volume.powi(-1), floored: false } }
    }

    fn counts(&self, row: fn(&Interaction) -> Side) -> DMatrix<f64> {
        let model = self.rates.model;
        let mut matrix = DMatrix::zeros(model.interactions.len(), model.species.len());
        for (index, interaction) in model.interactions.iter().enumerate() {
            for (species, count) in row(interaction) {
                matrix[(index, species)] = number::to_f64(&count);
            }
        }
        matrix
    }

    /// M, the counts before each interaction. Rows are interactions.
    pub fn before(&self) -> DMatrix<f64> {
        self.counts(|interaction| interaction.reactants.clone())
    }

    /// N, the counts after each interaction.
    pub fn after(&self) -> DMatrix<f64> {
        self.counts(|interaction| interaction.products.clone())
    }

    /// r = N − M, the change that each interaction makes.
    pub fn change(&self) -> DMatrix<f64> {
        self.counts(Interaction::change)
    }

    /// s⁺ and s⁻ of each interaction. s⁻ is 0 if it is irreversible.
    ///
    /// `2X <-> Y : a, b` has `a*X^2` and `b*Y`.
    pub fn rates(&self) -> Vec<(Expr, Expr)> {
        let rates = self.rates.model.interactions.iter().map(|interaction| self.rates.of(interaction));
        rates.map(|(forward, reverse)| (forward, reverse.unwrap_or_else(Expr::zero))).collect()
    }

    /// The drift A = Σ r (s⁺ − s⁻): the mean rate of change of each species.
    ///
    /// `X + Y -> 2Y : d` adds `-d*X*Y` for `X` and `d*X*Y` for `Y`. With environmental noise it is that of Itô's sense.
    pub fn drift(&self) -> Result<Vec<Expr>> {
        Part::Drift.require(self.rates.model)?;
        let mut budget = BUDGET;
        let mut one_step = self.rates.model.interactions.iter().filter(|interaction| !interaction.random.is_compound());
        let terms = self.rates.drift_terms_of(&mut one_step).into_iter().zip(self.fluctuations(false)?.drift);
        terms.map(|(terms, more)| expanded([terms, more].concat(), &mut budget)).collect()
    }

    /// The part of the drift that would not be there with each noise at its mean.
    ///
    /// `dX = s*X*dW` has `s^2*X/2` in Stratonovich's sense, and none in Itô's.
    pub fn noise_induced_drift(&self) -> Result<Vec<Expr>> {
        Part::Drift.require(self.rates.model)?;
        let (mut induced, mut budget) = (self.fluctuations(false)?.induced, BUDGET);
        (0..self.rates.model.species.len())
            .map(|at| expanded(Vec::from_iter(induced.remove(&at)), &mut budget))
            .collect()
    }

    /// The environmental diffusion D. The covariance grows at the rate B/Ω + D.
    ///
    /// `dX = s*X*dW` gives `s^2*X^2`.
    pub fn environmental_diffusion(&self) -> Result<DMatrix<Expr>> {
        Ok(self.dense(&self.sparse_environment()?))
    }

    pub(crate) fn fluctuations(&self, has_noise: bool) -> Result<Fluctuations> {
        Fluctuations::new(&self.rates, has_noise)
    }

    pub(crate) fn sparse_environment(&self) -> Result<Sparse> {
        Part::Diffusion.require(self.rates.model)?;
        let (entries, mut budget) = (self.fluctuations(true)?.environmental.into_iter(), BUDGET);
        let upper = entries.map(|(at, entry)| Ok((at, expanded(vec![entry], &mut budget)?)));
        Ok(symmetric(upper.collect::<Result<Vec<_>>>()?.into_iter()))
    }

    /// The diffusion B = Σ r rᵀ (s⁺ + s⁻): the rate at which the covariance grows, times Ω.
    ///
    /// `0 <-> X : a, b` gives `a + b*X`. It fails for a model that is no one-step process.
    pub fn diffusion(&self) -> Result<DMatrix<Expr>> {
        Ok(self.dense(&self.sparse_diffusion()?))
    }

    /// The Jacobian ∂A_i/∂x_j.
    pub fn jacobian(&self) -> Result<DMatrix<Expr>> {
        Part::Jacobian.require(self.rates.model)?;
        Ok(self.dense(&self.sparse_jacobian(&self.drift()?)?))
    }

    /// A basis of the weighted sums of species that no interaction changes.
    ///
    /// `2A <-> B : a, b` conserves `A + 2*B`.
    pub fn conservation_laws(&self) -> Vec<Expr> {
        if !self.rates.model.constraints.is_empty() {
            return Vec::new();
        }
        let species = self.rates.model.symbols();
        pathwise_laws(self.rates.model).iter().map(|law| law.total(&species)).collect()
    }

    /// The equations of the means and of the central moments up to `order`.
    ///
    /// They are those of the master equation, and so always have falling kinetics.
    ///
    /// ```
    /// use onestep::{Closure, Kinetics, Model};
    ///
    /// let model = Model::parse("0 -> X : k")?;
    /// let moments = model.derive(Kinetics::Falling).moments(2, Closure::None)?;
    /// let (moment, derivative) = &moments.equations[1];
    /// assert_eq!(format!("{}' = {derivative}", moment.name()), "var_X' = k");
    /// # Ok::<(), onestep::Error>(())
    /// ```
    pub fn moments(&self, order: usize, closure: Closure) -> Result<MomentEquations> {
        MomentEquations::new(self.rates.model, &self.rates.unit, order, closure)
    }

    fn dense(&self, entries: &Sparse) -> DMatrix<Expr> {
        let size = self.rates.model.species.len();
        DMatrix::from_fn(size, size, |row, column| entries.get(&(row, column)).cloned().unwrap_or_else(Expr::zero))
    }

    pub(crate) fn sparse_diffusion(&self) -> Result<Sparse> {
        let model = self.rates.model;
        Part::Diffusion.require(model)?;
        let mut terms: HashMap<(usize, usize), Vec<Expr>> = HashMap::new();
        let mut budget = BUDGET;
        for (at, entry) in self.fluctuations(true)?.demographic {
            terms.insert(at, vec![expanded(vec![entry], &mut budget)?]);
        }
        for interaction in model.interactions.iter().filter(|interaction| !interaction.random.is_compound()) {
            let (forward, reverse) = self.rates.of(interaction);
            let change = interaction.change();
            let rates: Vec<Expr> = std::iter::once(forward).chain(reverse).collect();
            budget -= rates.iter().map(Expr::term_bound).sum::<f64>()
                * (change.len() * change.len().saturating_sub(1) / 2) as f64;
            let activity = expanded(rates, &mut budget)?;
            for (at, (row, first)) in change.iter().enumerate() {
                for (column, second) in &change[at..] {
                    let weight = number::multiply(first, second);
                    let entry = terms.entry((*row, *column)).or_default();
                    entry.extend(activity.terms().iter().map(|term| term.scaled(&weight)));
                }
            }
        }
        Ok(symmetric(terms.into_iter().map(|(at, terms)| (at, Expr::sum(terms)))))
    }

    pub(crate) fn sparse_jacobian(&self, drift: &[Expr]) -> Result<Sparse> {
        let positions = self.rates.model.positions();
        let (mut entries, mut budget) = (Sparse::new(), 2.0 * BUDGET);
        for (row, component) in drift.iter().enumerate() {
            for (column, derivative) in component.gradient(&|symbol| positions.get(symbol).copied()) {
                let derivative = expanded(derivative.terms().to_vec(), &mut budget)?;
                entries.extend((!derivative.is_zero()).then_some(((row, column), derivative)));
            }
        }
        Ok(entries)
    }
}
