//! The methods, and the kinds of noise.

use std::fmt;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use crate::model::Task;

/// How paths are computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// The Langevin equation by Euler-Maruyama: weak order 1.
    Em,
    /// The Langevin equation by a stochastic Runge-Kutta method: weak order 2.
    Srk,
    /// Whole counts, exactly, by Gillespie's method.
    Ssa,
    /// Whole counts, approximately, by tau-leaping.
    Tau,
    /// The ODE by Euler's method, with a fixed step: order 1.
    Euler,
    /// The ODE by the classical Runge-Kutta method, with a fixed step: order 4.
    Rk4,
    /// The ODE with an adaptive step, stiff or not.
    Ode,
    /// Whole jumps where counts are low, and the Langevin equation where they are high.
    Hybrid,
    /// Means and deviations with no sampling, by the linear-noise approximation.
    Lna,
    /// Means and deviations with no sampling, by the moment equations and a closure.
    Moments,
    /// The Langevin equation by a Milstein method without derivatives: strong order 1 if the noise commutes.
    Milstein,
}

impl Method {
    /// Whether its paths differ from one another.
    pub fn is_stochastic(self) -> bool {
        matches!(self, Self::Em | Self::Srk | Self::Milstein | Self::Ssa | Self::Tau | Self::Hybrid)
    }

    /// Whether it solves for means and covariances, and has no paths.
    pub fn gives_moments(self) -> bool {
        matches!(self, Self::Lna | Self::Moments)
    }

    /// Its row in the table of supported features.
    pub(crate) fn task(self) -> Task {
        match self {
            Self::Ode => Task::AdaptiveOde,
            Self::Euler | Self::Rk4 => Task::FixedOde,
            Self::Em | Self::Srk | Self::Milstein => Task::Langevin,
            Self::Ssa | Self::Tau | Self::Hybrid => Task::Jumps,
            Self::Lna => Task::LinearNoise,
            Self::Moments => Task::Moments,
        }
    }

    pub(crate) fn has_fixed_step(self) -> bool {
        matches!(self, Self::Em | Self::Srk | Self::Milstein | Self::Euler | Self::Rk4 | Self::Hybrid)
    }

    /// Whether it takes [`Noise`].
    pub(crate) fn takes_noise(self) -> bool {
        matches!(self, Self::Em | Self::Hybrid)
    }

    /// Whether it has the rates of the master equation, whatever kinetics is asked for.
    pub(crate) fn is_always_falling(self) -> bool {
        self.has_counts() || self == Self::Moments
    }

    /// Whether every change is a whole jump.
    pub(crate) fn has_counts(self) -> bool {
        matches!(self, Self::Ssa | Self::Tau)
    }
}

/// Its name on the command line.
impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_possible_value().map_or(Ok(()), |value| f.pad(value.get_name()))
    }
}

/// The random variables that drive [`Method::Em`] and [`Method::Hybrid`]. Each has the mean 0 and the variance 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Noise {
    /// Normal variables: the only kind whose single paths converge.
    #[default]
    Gaussian,
    /// ±√3, each with the probability 1/6, and otherwise 0.
    ThreePoint,
    /// ±1.
    TwoPoint,
}
