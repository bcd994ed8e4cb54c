//! The options that `distribution` and `passage` share: the method, and what each method takes.

use std::fmt;

use clap::ValueEnum;

use super::law_choice::Solver;
use super::options::count;
use super::{Monitor, Sampling, TimeSpan};
use crate::compile::lanes;
use crate::derive::System;
use crate::distribution::{Context, Equation};
use crate::error::{Error, Result};
use crate::model::Task;
use crate::model::{Kinetics, Model};
use crate::solve::{Ensemble, Method, Noise, driver};

const MASTER_TOLERANCE: f64 = 1e-8;
const FOKKER_PLANCK_TOLERANCE: f64 = 1e-3;
const PATHS: u64 = 10_000;

/// How a law is found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum LawMethod {
    /// The master equation, with a bound on its error.
    Master,
    /// The Fokker-Planck equation, on a grid.
    FokkerPlanck,
    /// Paths of whole counts, exactly, by Gillespie's method.
    Ssa,
    /// Paths with whole jumps where counts are low, and the Langevin equation where they are high.
    Hybrid,
    /// Paths of whole counts, approximately, by tau-leaping.
    Tau,
    /// Paths of the Langevin equation by Euler-Maruyama.
    Em,
    /// Paths of the Langevin equation by a stochastic Runge-Kutta method.
    Srk,
    /// Paths of the Langevin equation by a Milstein method.
    Milstein,
}

impl LawMethod {
    /// The method of its paths, if it samples.
    pub fn of_paths(self) -> Option<Method> {
        match self {
            Self::Master | Self::FokkerPlanck => None,
            Self::Ssa => Some(Method::Ssa),
            Self::Hybrid => Some(Method::Hybrid),
            Self::Tau => Some(Method::Tau),
            Self::Em => Some(Method::Em),
            Self::Srk => Some(Method::Srk),
            Self::Milstein => Some(Method::Milstein),
        }
    }

    /// The one that samples by `method`.
    pub(super) fn sampling(method: Method) -> Option<Self> {
        Self::value_variants().iter().copied().find(|own| own.of_paths() == Some(method))
    }
}

/// Its name on the command line.
impl fmt::Display for LawMethod {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_possible_value().map_or(Ok(()), |value| f.pad(value.get_name()))
    }
}

/// The method of a law, and its options. One that the method does not use is an error.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct LawOptions {
    /// How the law is found [default: master, or sampling if that would take long; ssa with --paths]
    #[arg(long)]
    pub method: Option<LawMethod>,
    /// The end time.
    #[command(flatten)]
    pub span: TimeSpan,
    /// The paths of a sampling method [default: 10000]
    #[arg(long, value_name = "N", value_parser = count)]
    pub paths: Option<u64>,
    /// The seed and the threads.
    #[command(flatten)]
    pub sampling: Sampling,

    /// The error allowed in a probability [default: 1e-8 for master, 1e-3 for fokker-planck]
    #[arg(long, value_name = "ERROR", help_heading = "Solver")]
    pub tolerance: Option<f64>,
    /// The most states of master, or cells of fokker-planck
    #[arg(long, value_name = "N", value_parser = count, help_heading = "Solver")]
    pub max_states: Option<u64>,
    /// The width of a cell of fokker-planck [default: one that meets the tolerance]
    #[arg(long, value_name = "WIDTH", help_heading = "Solver")]
    pub spacing: Option<f64>,
    /// The longest step of em, srk, milstein and hybrid [default: a stable and accurate one]
    #[arg(long, value_name = "STEP", help_heading = "Solver")]
    pub dt: Option<f64>,
    /// How a rate depends on several reactants of one species [default: power, but falling for hybrid; master, ssa and tau always use falling]
    #[arg(long, help_heading = "Solver")]
    pub kinetics: Option<Kinetics>,
    /// The random variables of em and hybrid [default: gaussian]
    #[arg(long, help_heading = "Solver")]
    pub noise: Option<Noise>,
    /// The most events that one path of ssa, tau or hybrid may take [default: 2e8]
    #[arg(long, value_name = "N", value_parser = count, help_heading = "Solver")]
    pub max_events: Option<u64>,
    /// The count below which hybrid fires whole jumps [default: 50]
    #[arg(long, value_name = "COUNT", help_heading = "Solver")]
    pub threshold: Option<f64>,
    /// Whether an equation gets a second or two only.
    #[arg(skip)]
    pub(super) is_modest: bool,
}

impl LawOptions {
    /// The method that was given, or the default. A model that is too large for that may still be sampled.
    pub fn method(&self) -> LawMethod {
        self.method.unwrap_or(if self.paths.is_some() { LawMethod::Ssa } else { LawMethod::Master })
    }

    /// Whether the choice between the master equation and sampling is left open.
    pub(super) fn is_open(&self) -> bool {
        self.method.is_none() && self.paths.or(self.max_states).is_none() && self.tolerance.is_none()
    }

    /// The tolerance that was given, or the default of the method.
    pub fn tolerance(&self) -> f64 {
        let is_grid = self.method() == LawMethod::FokkerPlanck;
        self.tolerance.unwrap_or(if is_grid { FOKKER_PLANCK_TOLERANCE } else { MASTER_TOLERANCE })
    }

    /// Refuses options that the method does not use, and values that mean nothing.
    pub(super) fn check(&self) -> Result<()> {
        self.refuse_unused()?;
        self.span.checked_end()?;
        let tolerance = self.tolerance();
        if !(tolerance > 0.0 && tolerance < 1.0) {
            let message = format!("`--tolerance` must be between 0 and 1, and is {tolerance:?}");
            return Err(Error::usage(message, "try `--tolerance 1e-6`"));
        }
        if let Some(spacing) = self.spacing.filter(|spacing| !(*spacing > 0.0 && spacing.is_finite())) {
            let message = format!("`--spacing` must be positive and finite, and is {spacing:?}");
            return Err(Error::usage(message, "leave it out, and one that meets the tolerance is chosen"));
        }
        if self.max_states == Some(0) {
            return Err(Error::usage("`--max-states` must be 1 or more", "try `--max-states 1e7`"));
        }
        driver::threads(self.sampling.threads)?;
        if self.paths.is_some_and(|paths| paths < 2) {
            return Err(Error::usage("a law needs `--paths` of 2 or more", "try `--paths 10000`"));
        }
        Ok(())
    }

    fn refuse_unused(&self) -> Result<()> {
        use LawMethod::{Em, FokkerPlanck, Hybrid, Master, Milstein, Srk, Ssa, Tau};
        const SAMPLING: &[LawMethod] = &[Ssa, Hybrid, Tau, Em, Srk, Milstein];
        let flags: [(&str, bool, &[LawMethod]); 10] = [
            ("--paths", self.paths.is_some(), SAMPLING),
            ("--seed", self.sampling.seed.is_some() && !self.is_open(), SAMPLING),
            ("--tolerance", self.tolerance.is_some(), &[Master, FokkerPlanck]),
            ("--max-states", self.max_states.is_some(), &[Master, FokkerPlanck]),
            ("--spacing", self.spacing.is_some(), &[FokkerPlanck]),
            ("--dt", self.dt.is_some(), &[Hybrid, Em, Srk, Milstein]),
            ("--kinetics power", self.kinetics == Some(Kinetics::Power), &[FokkerPlanck, Hybrid, Em, Srk, Milstein]),
            ("--noise", self.noise.is_some(), &[Hybrid, Em]),
            ("--max-events", self.max_events.is_some(), &[Ssa, Hybrid, Tau]),
            ("--threshold", self.threshold.is_some(), &[Hybrid]),
        ];
        let method = self.method();
        let unused = flags.into_iter().find(|(_, is_given, users)| *is_given && !users.contains(&method));
        let Some((flag, _, users)) = unused else { return Ok(()) };
        let users: Vec<String> = users.iter().map(|user| format!("`{user}`")).collect();
        Err(Error::usage(
            format!("the method `{method}` does not use `{flag}`"),
            format!("leave it out, or give `--method` as {}", users.join(" or ")),
        ))
    }

    /// `--t-end`, or else the model's end time.
    pub(super) fn end_time(&self, model: &Model) -> Result<f64> {
        self.span.t_end.map_or_else(|| Ok(System::to_simulate(model, Kinetics::Power, &[], &[])?.t_end), Ok)
    }

    /// Gives `solve` the equation of the method and what it needs, and passes on its warnings.
    ///
    /// The inner error is that of a limit on states or on work.
    pub(super) fn solve<T>(&self, model: &Model, monitor: &Monitor, solve: Solver<'_, T>) -> Result<Result<T>> {
        lanes::check_override()?;
        let (task, equation, kinetics) = match self.method() {
            LawMethod::FokkerPlanck => {
                (Task::FokkerPlanck, Equation::FokkerPlanck(self.spacing), self.kinetics.unwrap_or_default())
            }
            _ => (Task::Master, Equation::Master, Kinetics::Falling),
        };
        model.require(task, &format!("the method `{}`", self.method()))?;
        let watch = |share| monitor.progress("", share);
        let context = Context::new(self.tolerance(), self.max_states, self.sampling.threads, &watch);
        let context = if self.is_modest { context.modest(self.is_open()) } else { context };
        let system = System::stochastic(model, kinetics, &[], &[])?.with_listed_bursts()?;
        let answer = match solve(equation, system, &context) {
            Err(error) if context.is_past_a_limit() => return Ok(Err(error)),
            outcome => outcome?,
        };
        model.counting_note().into_iter().for_each(|note| monitor.assume(note));
        monitor.uses_noise_of(model);
        monitor.warn(&context.into_warnings());
        Ok(Ok(answer))
    }

    /// The paths of a sampling method. It refuses any other, as only `--shard` can ask for that.
    pub(super) fn ensemble<'a>(&self, model: &'a Model) -> Result<Ensemble<'a>> {
        let method = self.method().of_paths().ok_or_else(|| {
            let message = format!("the method `{}` has no paths to split into shards", self.method());
            Error::usage(message, "add `--method ssa` and `--paths`, or leave the shards out")
        })?;
        Ok(Ensemble::new(model)
            .method(method)
            .paths(self.paths.unwrap_or(PATHS))
            .seed(self.sampling.seed)
            .threads(self.sampling.threads)
            .dt(self.dt)
            .kinetics(self.kinetics)
            .noise(self.noise)
            .max_events(self.max_events)
            .threshold(self.threshold))
    }
}
