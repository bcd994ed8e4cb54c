//! What is known of one isolated equilibrium.

use nalgebra::{Complex, DMatrix};

use super::lyapunov::LyapunovFunction;
use super::stability::{Kind, Stability};
use crate::algebra::Expr;

/// An isolated equilibrium.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Equilibrium {
    /// The value of each species. It is infinite for a counter that grows there.
    pub state: Vec<f64>,
    /// Of the Jacobian within the conservation class, with the largest real part first. Empty where a
    /// derivative is infinite, and in a very large model.
    pub eigenvalues: Vec<Complex<f64>>,
    /// The verdict of the linearization.
    pub stability: Stability,
    /// The shape of the flow nearby.
    pub kind: Kind,
    /// Whether a pole of a rate lies between the model's start and this state.
    pub out_of_reach: bool,
    /// Each absent species, by index, with its growth rate when rare.
    pub invasion_rates: Vec<(usize, f64)>,
    /// A quadratic Lyapunov function, if the equilibrium is stable.
    pub lyapunov: Option<LyapunovFunction>,
    /// The stationary covariance of the linear-noise approximation at the model's volume, if it is stable.
    /// It is NaN for a counter.
    pub covariance: Option<DMatrix<f64>>,
    /// The state, if it is rational. A counter stands for itself.
    pub(crate) exact: Option<Vec<Expr>>,
}
