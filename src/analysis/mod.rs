//! A model to its equilibria, their stability and their bifurcations.
//!
//! [`Model::equilibria`](crate::Model::equilibria) finds them in numbers, with invasion rates, a
//! verdict on permanence and the linear-noise covariance.
//! [`Model::symbolic_equilibria`](crate::Model::symbolic_equilibria) gives closed forms, and
//! [`Model::sweep`](crate::Model::sweep) follows them along a parameter, and
//! [`Model::attractor`](crate::Model::attractor) finds where the ODE ends up. `docs/analysis.md` and
//! `docs/cycles.md` say what each verdict proves.
//!
//! ```
//! use onestep::Model;
//! use onestep::analysis::{BifurcationKind, Stability};
//!
//! let model = Model::parse("param r = 2, d = 1\n X -> 2X : r\n X -> 0 : d\n 2X -> X : 1")?;
//! let found = model.equilibria()?;
//! assert!(found.complete);
//! assert_eq!(found.points[1].state, [1.0]);
//! assert_eq!(found.points[1].stability, Stability::Stable);
//!
//! assert_eq!(model.symbolic_equilibria()?.closed_forms[1].state[0].to_string(), "r - d");
//!
//! let extinction = &model.sweep("d", 0.0, 3.0)?.bifurcations[0];
//! assert_eq!(extinction.kind, BifurcationKind::Transcritical);
//! assert!((extinction.value - 2.0).abs() < 1e-9);
//! # Ok::<(), onestep::Error>(())
//! ```

mod attractor;
pub(crate) mod bins;
mod coexistence;
pub(crate) mod compare;
mod counters;
mod equilibria;
mod field;
mod floquet;
mod lyapunov;
mod newton;
mod perturbed;
pub(crate) mod phase;
mod pieces;
mod poles;
mod reduction;
pub(crate) mod resets;
pub(crate) mod scan;
pub(crate) mod settling;
mod stability;
mod steady;
mod subspace;
mod sweep;
mod symbolic;
mod vary;

pub use attractor::{Attractor, AttractorKind};
pub(crate) use coexistence::Grounds;
pub use coexistence::Permanence;
pub use equilibria::{Continuum, Equilibria, Equilibrium};
pub use lyapunov::LyapunovFunction;
pub use scan::{Scan, ScanAxis, Statistic};
pub use stability::{Kind, Stability};
pub(crate) use sweep::regimes;
pub use sweep::{
    Bifurcation, BifurcationCurve, BifurcationCurves, BifurcationKind, BranchPoint, CodimensionTwo, CodimensionTwoKind,
    Criticality, CurvePoint, CyclePoint, Sweep,
};
pub use symbolic::{ReproductionNumber, RouthHurwitz, SymbolicEquilibria, SymbolicEquilibrium};
pub use vary::Vary;
