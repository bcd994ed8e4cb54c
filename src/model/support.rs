//! Which method or command supports which feature of a model. `docs/support.md` has the same table.

use super::features::{Feature, Occurrence};
use super::{Event, Model};
use crate::error::{Diagnostic, Place};

const ODE_ONLY: &str = "use `simulate` or `scan` with `--method ode`, or";
const DELAY_REMEDY: &str = "use `simulate` or `scan` with `--method ode` or `em`; or put a chain of stages in its place, which is another model";
const SAMPLE_MOMENTS: &str = "remove it, or sample the model with `simulate --method ssa --paths 1000`";
/// The remedy for whatever an equation for a law cannot do.
pub(crate) const SAMPLE_LAW: &str = "sample the law with `--method ssa --paths 10000`, or with `--method hybrid`";
const MEAN_DRAWS: &str = "Each draw in an event gives its mean.";
const MEAN_FIELD: &str = "Each noise, burst and random event gives its mean.";
const SAMPLE_LANGEVIN: &str = "sample the model with `--method em --paths 10000`";
const SAMPLE_JUMPS: &str = "sample the model with `--method ssa --paths 10000`";
const STAGES: &str =
    "use `simulate` with `--method ssa` or `ode`; or write a gamma wait as a chain of stages, each with a rate";
const FIT_MEANS: &str = "take it out of the model, or use the ODE, in which it gives its mean";
const KEEP_SCHEME: &str = "put its mean in its place, or keep the model as a scheme";

/// A row of the table: methods or commands that take the same features.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Task {
    /// `ode`, and so `sensitivity` and `fit`.
    AdaptiveOde,
    /// `euler` and `rk4`.
    FixedOde,
    /// `em`, `srk` and `milstein`.
    Langevin,
    /// `ssa`, `tau` and `hybrid`.
    Jumps,
    LinearNoise,
    Moments,
    /// The likelihood `lna`, and the covariance at an equilibrium.
    Likelihood,
    Master,
    FokkerPlanck,
    /// `equilibria` and `sweep`.
    SteadyStates,
    Attractor,
    /// `phase`, and anything else that needs the ODE to be explicit and without memory.
    Trajectories,
    /// `scan --lyapunov`.
    Lyapunov,
    Control,
    /// The parts of `derive`.
    Drift,
    Jacobian,
    Diffusion,
    SbmlExport,
}

/// A cell of the table.
enum Support {
    Yes,
    /// It is simplified or left out, and the result says so in these words.
    Noted(&'static str),
    /// It depends on the case, so the method has a finer test of its own.
    Partly,
    /// Only if nothing that is asked for depends on it. The method sees to that, and calls [`Event::require`] for the rest.
    IfIdle(&'static str),
    /// With the remedy. The features that no task can work around have their own.
    No(&'static str),
}

impl Task {
    fn supports(self, feature: &Feature) -> Support {
        use Support::{IfIdle, No, Noted, Partly, Yes};
        use Task::*;
        const ONLY_ATTRACTOR: Support = No("use `onestep attractor` at single values");
        const NO_EVENTS: Support =
            Noted("Events are left out: parameters and conserved totals keep their initial values.");
        const BETWEEN_EVENTS: Support =
            Noted("The model's events are not part of these coefficients, which hold between events.");
        match feature {
            Feature::Constraint { .. } => match self {
                AdaptiveOde | SbmlExport => Yes,
                FixedOde | Langevin | Jumps | LinearNoise | Moments | Likelihood | Master | FokkerPlanck
                | SteadyStates | Attractor | Trajectories | Lyapunov | Control | Drift | Jacobian | Diffusion => {
                    No(ODE_ONLY)
                }
            },
            Feature::Delay => match self {
                AdaptiveOde | FixedOde | Langevin | Drift | SbmlExport => Yes,
                Jumps | LinearNoise | Moments | Likelihood | Master | FokkerPlanck | SteadyStates | Attractor
                | Trajectories | Lyapunov | Control | Jacobian | Diffusion => No(DELAY_REMEDY),
            },
            Feature::NetRate(_) => match self {
                AdaptiveOde | FixedOde | SteadyStates | Attractor | Trajectories | Lyapunov | Control | Drift
                | Jacobian | SbmlExport => Yes,
                Langevin | Jumps | LinearNoise | Moments | Likelihood | Master | FokkerPlanck | Diffusion => No(""),
            },
            Feature::Flow => match self {
                AdaptiveOde | FixedOde | Langevin | Jumps | LinearNoise | Moments | Likelihood | SteadyStates
                | Attractor | Trajectories | Lyapunov | Control | Drift | Jacobian | Diffusion | SbmlExport => Yes,
                Master | FokkerPlanck => Partly,
            },
            Feature::TimedEvent => match self {
                AdaptiveOde | FixedOde | Langevin | Jumps | LinearNoise | Moments | Likelihood | Master
                | FokkerPlanck | Attractor | Trajectories | Control | SbmlExport => Yes,
                SteadyStates => NO_EVENTS,
                Drift | Jacobian | Diffusion => BETWEEN_EVENTS,
                Lyapunov => ONLY_ATTRACTOR,
            },
            Feature::StateEvent => match self {
                AdaptiveOde | FixedOde | Langevin | Jumps | Attractor | Trajectories | Control | SbmlExport => Yes,
                LinearNoise | Moments | Likelihood | Master | FokkerPlanck => Partly,
                SteadyStates => NO_EVENTS,
                Drift | Jacobian | Diffusion => BETWEEN_EVENTS,
                Lyapunov => ONLY_ATTRACTOR,
            },
            Feature::EventDelay => match self {
                AdaptiveOde | FixedOde | Langevin | Jumps | Trajectories | Control | SbmlExport => Yes,
                Master | FokkerPlanck => IfIdle(SAMPLE_LAW),
                SteadyStates => NO_EVENTS,
                Drift | Jacobian | Diffusion => BETWEEN_EVENTS,
                LinearNoise | Moments | Likelihood => No(SAMPLE_MOMENTS),
                Attractor | Lyapunov => No("use `onestep scan`"),
            },
            Feature::Draw(_) => match self {
                Langevin | Jumps => Yes,
                AdaptiveOde | FixedOde | Attractor | Trajectories => Noted(MEAN_DRAWS),
                Master | FokkerPlanck => IfIdle(SAMPLE_LAW),
                SteadyStates => NO_EVENTS,
                Drift | Jacobian | Diffusion => BETWEEN_EVENTS,
                LinearNoise | Moments | Likelihood => No(SAMPLE_MOMENTS),
                Lyapunov => ONLY_ATTRACTOR,
                Control => No("put its mean in its place"),
                SbmlExport => No(KEEP_SCHEME),
            },
            Feature::WhiteNoise | Feature::RedNoise | Feature::GammaNoise | Feature::RandomEvent | Feature::Burst => {
                let is_white = matches!(feature, Feature::WhiteNoise);
                let is_gaussian = is_white || matches!(feature, Feature::RedNoise);
                let is_gamma = matches!(feature, Feature::GammaNoise);
                match self {
                    AdaptiveOde | FixedOde | SteadyStates | Attractor | Trajectories | Lyapunov | Control => {
                        Noted(MEAN_FIELD)
                    }
                    Langevin if is_gamma => {
                        No("use `--method ssa` or `tau`; or put white noise in its place, as in `1 + s*W`")
                    }
                    Jumps if is_white => {
                        No("use `--method em`; or put red noise in its place, with `noise xi = red(tau = 1)`")
                    }
                    // The jumps of the others are not small.
                    LinearNoise if !is_gaussian && !matches!(feature, Feature::Burst) => {
                        No("use `--method moments`, or `ssa`")
                    }
                    Master if matches!(feature, Feature::Burst | Feature::RandomEvent) => Partly,
                    Master | FokkerPlanck => No(if is_white { SAMPLE_LANGEVIN } else { SAMPLE_JUMPS }),
                    Langevin | Jumps | LinearNoise | Moments | Drift | Jacobian | Diffusion => Yes,
                    Likelihood => No(FIT_MEANS),
                    SbmlExport => No(KEEP_SCHEME),
                }
            }
            Feature::Wait => match self {
                Jumps => Yes,
                AdaptiveOde | FixedOde => Partly,
                Master | FokkerPlanck => No(SAMPLE_JUMPS),
                Langevin | LinearNoise | Moments | Likelihood | SteadyStates | Attractor | Trajectories | Lyapunov
                | Control | Drift | Jacobian | Diffusion | SbmlExport => No(STAGES),
            },
            Feature::PopulationFlow => match self {
                AdaptiveOde | FixedOde | Langevin | LinearNoise | Moments | Likelihood | SteadyStates | Attractor
                | Trajectories | Lyapunov | Control | Drift | Jacobian | Diffusion | SbmlExport => Yes,
                Jumps | Master | FokkerPlanck => {
                    No("use `--method em`; or write it as interactions, or declare a `variable`")
                }
            },
            Feature::Control => match self {
                AdaptiveOde | FixedOde | Langevin | Jumps | LinearNoise | Moments | Likelihood | Master
                | FokkerPlanck | Attractor | Trajectories | Lyapunov | Control | Drift | Jacobian | Diffusion
                | SbmlExport => Yes,
                SteadyStates => Noted("Controls stay at their lower bounds, unless they are set or varied."),
            },
        }
    }
}

/// `user` is what the message calls the task.
fn refusal((feature, place): Occurrence<'_>, user: &str, remedy: &str) -> Diagnostic {
    let (message, way_out) = match feature {
        Feature::NetRate(reason) => return reason,
        Feature::Constraint { is_fast: true } => {
            (format!("{user} cannot take this fast reaction"), " give it large rate constants")
        }
        Feature::Constraint { is_fast: false } => {
            (format!("{user} cannot take this algebraic equation"), " solve it for its variable")
        }
        Feature::Delay => (format!("{user} cannot take this delay"), ""),
        Feature::Flow => (format!("{user} cannot take this equation without noise"), ""),
        Feature::TimedEvent | Feature::StateEvent => (format!("{user} cannot take this event"), ""),
        Feature::EventDelay => (format!("this event has a delay, which {user} cannot take"), ""),
        Feature::Draw(law) => (format!("this event draws from `{}`, which {user} cannot take", law.name()), ""),
        Feature::Control => (format!("{user} cannot take this control"), ""),
        Feature::WhiteNoise => (format!("{user} cannot take this white noise"), ""),
        Feature::RedNoise => (format!("{user} cannot take this red noise"), ""),
        Feature::GammaNoise => (format!("{user} cannot take this gamma noise"), ""),
        Feature::RandomEvent => (format!("{user} cannot take this event at random times"), ""),
        Feature::Burst => (format!("{user} cannot take this burst, whose count is drawn"), ""),
        Feature::Wait => (format!("{user} cannot take this wait"), ""),
        Feature::PopulationFlow => {
            (format!("{user} cannot take this equation, which gives its population no interactions"), "")
        }
    };
    Diagnostic::error(message).at(place.clone()).fix(remedy.to_owned() + way_out)
}

impl Model {
    /// Fails at the first feature that `task` refuses. `user` is what the message calls the task.
    pub(crate) fn require(&self, task: Task, user: &str) -> Result<(), Diagnostic> {
        self.features().into_iter().try_for_each(|occurrence| match task.supports(&occurrence.0) {
            Support::No(remedy) => Err(refusal(occurrence, user, remedy)),
            _ => Ok(()),
        })
    }

    /// What `task` simplifies or leaves out, a sentence each.
    pub(crate) fn omissions(&self, task: Task) -> Vec<&'static str> {
        let note = |(feature, _): Occurrence<'_>| match task.supports(&feature) {
            Support::Noted(note) => Some(note),
            _ => None,
        };
        let mut notes: Vec<&str> = self.features().into_iter().filter_map(note).collect();
        notes.dedup();
        notes
    }

    /// The place of the first noise, burst or random event that `task` takes at its mean.
    pub(crate) fn first_mean(&self, task: Task) -> Option<&Option<Place>> {
        let is_mean = |(feature, _): &Occurrence<'_>| matches!(task.supports(feature), Support::Noted(MEAN_FIELD));
        self.has_randomness().then(|| self.features().into_iter().find(is_mean))?.map(|(_, place)| place)
    }

    /// Why the model has no stochastic form, if it has none.
    pub(crate) fn why_no_noise(&self) -> Option<Diagnostic> {
        let bars_noise =
            |(feature, _): &Occurrence<'_>| matches!(feature, Feature::Constraint { .. } | Feature::NetRate(_));
        Some(refusal(self.features().into_iter().find(bars_noise)?, "a model with noise", ODE_ONLY))
    }

    /// Whether `task` takes all its features.
    pub(crate) fn suits(&self, task: Task) -> bool {
        self.require(task, "").is_ok()
    }
}

impl Event {
    /// As [`Model::require`], for an event that the answer is known to depend on.
    pub fn require(&self, task: Task, user: &str) -> Result<(), Diagnostic> {
        self.features().try_for_each(|occurrence| match task.supports(&occurrence.0) {
            Support::No(remedy) | Support::IfIdle(remedy) => Err(refusal(occurrence, user, remedy)),
            _ => Ok(()),
        })
    }
}
