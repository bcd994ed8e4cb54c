//! The drift and the diffusion as functions of a state and a time.

use nalgebra::{DMatrix, DVector};

use super::Tape;
use crate::algebra::Expr;
use crate::derive::{Sparse, System};
use crate::error::Result;
use crate::model::{Kinetics, Model};

/// The coefficients of a model with its values put in, as closures for a solver of your own.
///
/// ```
/// use onestep::{Kinetics, Model, compile::Coefficients};
///
/// let model = Model::parse("species X = 5\nX -> 2X : 3\nX -> 0 : 1")?;
/// let coefficients = Coefficients::new(&model, Kinetics::Power)?;
/// let (mut drift, mut diffusion) = (coefficients.drift(), coefficients.diffusion()?);
/// assert_eq!(drift(coefficients.initial(), 0.0)[0], 10.0);
/// assert_eq!(diffusion(&[2.0], 0.0)[(0, 0)], 8.0);
/// # Ok::<(), onestep::Error>(())
/// ```
///
/// The closures panic unless the state has one value for each species. Events play no part in them.
#[derive(Clone, Debug)]
pub struct Coefficients {
    system: System,
    /// For a model with more than one-step processes: B and D, in full.
    diffusions: Option<[Sparse; 2]>,
}

impl Coefficients {
    /// Fails if a parameter has no value.
    pub fn new(model: &Model, kinetics: Kinetics) -> Result<Self> {
        let system = System::new(model, kinetics)?;
        if !model.has_randomness() {
            return Ok(Self { system, diffusions: None });
        }
        let (system, derivation) = (System::stochastic(model, kinetics, &[], &[])?, model.derive(kinetics));
        let bound = |matrix: Sparse| {
            matrix.into_iter().map(|(at, entry)| Ok((at, system.bind(model, &entry)?))).collect::<Result<Sparse>>()
        };
        let diffusions = Some([bound(derivation.sparse_diffusion()?)?, bound(derivation.sparse_environment()?)?]);
        let drift = derivation.drift()?.iter().map(|entry| system.bind(model, entry)).collect::<Result<Vec<Expr>>>()?;
        Ok(Self { system: system.with_drift(drift), diffusions })
    }

    /// The initial value of each species.
    pub fn initial(&self) -> &[f64] {
        &self.system.initial[..self.system.names.len()]
    }

    /// The system size Ω. The noise of a step dt has the covariance (B/Ω + D) dt.
    pub fn volume(&self) -> f64 {
        self.system.volume
    }

    /// The drift A(x, t) = Σ r (s⁺ − s⁻).
    pub fn drift(&self) -> impl FnMut(&[f64], f64) -> DVector<f64> + Clone + Send + use<> {
        let mut drift = self.closure(Tape::new(&self.system.drift[..self.initial().len()], &self.system.arguments()));
        move |state, t| DVector::from_vec(drift(state, t))
    }

    /// The diffusion B(x, t) = Σ r rᵀ (s⁺ + s⁻). Fails for a model that has no stochastic form.
    pub fn diffusion(&self) -> Result<impl FnMut(&[f64], f64) -> DMatrix<f64> + Clone + Send + use<>> {
        self.system.require_stochastic()?;
        let reactions = &self.system.reactions;
        let mut rates = self.closure(Tape::new(reactions.iter().map(|r| &r.rate), &self.system.arguments()));
        let changes: Vec<_> = reactions.iter().map(|reaction| reaction.change.clone()).collect();
        let mut whole = self.matrix(self.diffusions.iter().flat_map(|[demographic, _]| demographic.clone()).collect());
        Ok(move |state: &[f64], t| {
            let mut diffusion = whole(state, t);
            for (change, rate) in changes.iter().zip(rates(state, t)) {
                for &(i, r_i) in change {
                    change.iter().for_each(|&(j, r_j)| diffusion[(i, j)] += r_i * r_j * rate);
                }
            }
            diffusion
        })
    }

    /// The environmental diffusion D(x, t), which the volume does not scale.
    pub fn environmental_diffusion(&self) -> impl FnMut(&[f64], f64) -> DMatrix<f64> + Clone + Send + use<> {
        self.matrix(self.diffusions.iter().flat_map(|[_, environmental]| environmental.clone()).collect())
    }

    /// The Jacobian ∂A_i/∂x_j.
    pub fn jacobian(&self) -> impl FnMut(&[f64], f64) -> DMatrix<f64> + Clone + Send + use<> {
        let entries =
            self.system.jacobian().into_iter().filter(|(row, column, _)| *row.max(column) < self.initial().len());
        self.matrix(entries.map(|(row, column, entry)| ((row, column), entry)).collect())
    }

    fn matrix(&self, entries: Sparse) -> impl FnMut(&[f64], f64) -> DMatrix<f64> + Clone + Send + use<> {
        let mut values = self.closure(Tape::new(entries.values(), &self.system.arguments()));
        let places: Vec<(usize, usize)> = entries.into_keys().collect();
        move |state: &[f64], t| {
            let mut matrix = DMatrix::zeros(state.len(), state.len());
            places.iter().zip(values(state, t)).for_each(|(place, value)| matrix[*place] = value);
            matrix
        }
    }

    /// Parameters that events set keep their initial values.
    fn closure(&self, mut tape: Tape) -> impl FnMut(&[f64], f64) -> Vec<f64> + Clone + Send + use<> {
        let (mut variables, species) = (self.system.initial.clone(), self.initial().len());
        move |state, t| {
            assert_eq!(state.len(), species, "a state has one value for each species");
            variables[..species].copy_from_slice(state);
            tape.at(&variables, t).to_vec()
        }
    }
}
