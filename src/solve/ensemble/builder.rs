//! Options, their defaults, and the engine that they call for.

use std::cell::OnceCell;

use super::Simulation;
use super::default::Needs;
use crate::algebra::{Expr, Symbol};
use crate::compile::{Guard, Program, lanes};
use crate::derive::moments::DEFAULT_ORDER;
use crate::derive::{Closure, System};
use crate::error::{Diagnostic, Error, Result};
use crate::model::{Event, Kinetics, Model, Quantity};
use crate::solve::counting::{THRESHOLD, require_whole, rounding_of_start, whole_start};
use crate::solve::engine::Engine;
use crate::solve::fixed::{FixedStep, Stepper};
use crate::solve::moments::MomentSolver;
use crate::solve::random::draw_seed;
use crate::solve::settings::whole_steps;
use crate::solve::step::{Aim, Pilot, Step};
use crate::solve::{Method, Noise, Settings, check_end_time, driver, failure, jump, ode, schedule, step};

/// Output times, unless another number is given.
const POINTS: usize = 201;

/// What to simulate. Each option has the default of `onestep simulate`, and is checked by [`build`](Self::build).
///
/// ```
/// use onestep::Model;
/// use onestep::solve::{Ensemble, Method};
///
/// let model = Model::parse("species X = 100\n0 <-> X : 100, 1")?;
/// let simulation = Ensemble::new(&model).method(Method::Srk).t_end(5.0).paths(2000).seed(1).build()?;
/// let summary = simulation.summary()?;
/// // The stationary mean and variance are both 100.
/// assert!((summary.mean(0)[200] - 100.0).abs() < 1.0);
/// assert!((summary.sd(0)[200] - 10.0).abs() < 0.7);
/// assert_eq!(simulation.path(17)?.column(0).len(), 201);
/// # Ok::<(), onestep::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Ensemble<'a> {
    pub(super) model: &'a Model,
    pub(super) method: Option<Method>,
    pub(super) kinetics: Option<Kinetics>,
    pub(super) noise: Option<Noise>,
    t_end: Option<f64>,
    pub(super) dt: Option<f64>,
    points: Option<usize>,
    paths: Option<u64>,
    seed: Option<u64>,
    threads: Option<usize>,
    rtol: Option<f64>,
    atol: Option<f64>,
    max_events: Option<u64>,
    pub(super) threshold: Option<f64>,
    order: Option<usize>,
    closure: Option<Closure>,
    times: Option<Vec<f64>>,
    varied: &'a [Symbol],
    hoists: bool,
    observed: Vec<String>,
    quantities: &'a [Quantity],
    endings: &'a [Expr],
    quantiles: Vec<f64>,
    covariance: bool,
    extinction: bool,
    concentrations: bool,
    pub(super) needs: Needs,
}

/// Defines `new`, and a method for each option that takes its value, or `None` for its default.
macro_rules! options {
    ($($(#[$doc:meta])* $name:ident: $type:ty,)*) => {
        /// One path of `model`, with every option at its default.
        pub fn new(model: &'a Model) -> Self {
            let (times, varied, observed, quantities, endings, quantiles) = Default::default();
            let (needs, hoists, covariance, extinction, concentrations) = Default::default();
            Self { model, times, varied, hoists, observed, quantities, endings, quantiles, needs, covariance, extinction, concentrations, $($name: None),* }
        }

        $(
            $(#[$doc])*
            pub fn $name(self, $name: impl Into<Option<$type>>) -> Self {
                Self { $name: $name.into(), ..self }
            }
        )*
    };
}

impl<'a> Ensemble<'a> {
    options! {
        /// By default [`Method::Ode`] for equations and SBML. For interactions it is the quickest that is accurate:
        /// [`Method::Ssa`], or [`Method::Hybrid`] if a count comes near zero, and else [`Method::Em`] or [`Method::Srk`].
        method: Method,
        /// By default powers, but falling factorials for [`Method::Hybrid`]. [`Method::Ssa`], [`Method::Tau`] and [`Method::Moments`] always use falling factorials.
        kinetics: Kinetics,
        /// The random variables of [`Method::Em`] and [`Method::Hybrid`]. By default they are normal.
        noise: Noise,
        /// The end time. By default it is the model's `until`, or else 10.
        t_end: f64,
        /// The longest step. It is shortened to land on each output time. By default a safe one is chosen.
        dt: f64,
        /// The number of output times, both ends included. By default 201.
        points: usize,
        /// The number of paths. By default 1.
        paths: u64,
        /// Path k depends on the seed and on k alone. By default a seed is drawn.
        seed: u64,
        /// By default one for each processor. No result depends on it.
        threads: usize,
        /// The relative tolerance of [`Method::Ode`]. By default 1e-8.
        rtol: f64,
        /// The absolute tolerance of [`Method::Ode`]. By default it follows the scale of each species.
        atol: f64,
        /// The most events that one path of [`Method::Ssa`], [`Method::Tau`] or [`Method::Hybrid`] may take. By default 2e8.
        max_events: u64,
        /// [`Method::Hybrid`] fires whole jumps where a count is below this. By default 50.
        threshold: f64,
        /// The highest order of the moments that [`Method::Moments`] solves for. By default 2.
        order: usize,
        /// The closure of [`Method::Moments`]. By default the normal one.
        closure: Closure,
    }

    /// Adds a column for an expression in the model's names and `t`, unless it only repeats a species' name.
    /// `total=S + I` gives the column a name.
    pub fn observe(mut self, expression: impl Into<String>) -> Self {
        self.observed.push(expression.into());
        self
    }

    /// Keeps what [`Summary::quantile`](crate::solve::Summary::quantile) needs, for levels from 0 to 1.
    pub fn quantiles(mut self, levels: &[f64]) -> Self {
        for level in levels {
            if !self.quantiles.contains(level) {
                self.quantiles.push(*level);
            }
        }
        self
    }

    /// Whether to keep the covariance of each pair of columns.
    pub fn covariance(self, covariance: bool) -> Self {
        Self { covariance, ..self }
    }

    /// Whether to count the paths on which a column is 0.
    pub fn extinction(self, extinction: bool) -> Self {
        Self { extinction, ..self }
    }

    /// Whether the column of an SBML species is its amount over the size of its compartment.
    pub fn concentrations(self, concentrations: bool) -> Self {
        Self { concentrations, ..self }
    }

    /// Makes the default method a stochastic one, for equations and SBML too.
    pub(crate) fn with_noise(self) -> Self {
        Self { needs: Needs::Noise, ..self }
    }

    /// Makes it one with whole counts.
    pub(crate) fn with_counts(self) -> Self {
        Self { needs: Needs::Counts, ..self }
    }

    /// Makes `hybrid` take steps, even where exact simulation would be quicker.
    pub(crate) fn stepping(self) -> Self {
        Self { threshold: self.threshold.or((self.method == Some(Method::Hybrid)).then_some(THRESHOLD)), ..self }
    }

    /// Lists the output times, in place of `points`. They rise, and none is after the end time.
    pub fn times(self, times: &[f64]) -> Self {
        Self { times: Some(times.to_vec()), ..self }
    }

    /// Makes these parameters the last variables, so that each path can have its own values.
    pub(crate) fn varying(self, varied: &'a [Symbol]) -> Self {
        Self { varied, ..self }
    }

    /// The same for the ODE alone, with each formula in them as a further variable.
    pub(crate) fn in_place(self, varied: &'a [Symbol]) -> Self {
        Self { varied, hoists: true, ..self }
    }

    /// Adds a column for each of `quantities` that is not a species.
    pub(crate) fn quantities(self, quantities: &'a [Quantity]) -> Self {
        Self { quantities, ..self }
    }

    /// Ends a path of a stochastic method when one of `conditions` first holds. Of several at once, the first counts.
    pub(crate) fn ending_when(self, conditions: &'a [Expr]) -> Self {
        Self { endings: conditions, ..self }
    }

    /// Checks the options, compiles the model and chooses the step. No path runs yet.
    pub fn build(&self) -> Result<Simulation> {
        lanes::check_override()?;
        let threads = driver::threads(self.threads)?;
        let is_ode = self.model.prefers_ode && self.needs == Needs::Nothing;
        let only_jumps =
            self.model.interactions.iter().any(|own| own.random.wait.is_some() || own.random.gamma.is_some());
        let method = self.method.unwrap_or(if is_ode {
            Method::Ode
        } else if only_jumps {
            Method::Ssa
        } else {
            Method::Em
        });
        let kinetics = if method.is_always_falling() { Kinetics::Falling } else { self.kinetics.unwrap_or_default() };
        let mut system = self.system(kinetics, method)?;
        self.require_method(&system, method)?;
        let (names, observables) = self.observables(&system)?;
        let mut settings = self.settings(&system, method, kinetics, names);
        settings.check()?;
        let mut notes = Vec::new();
        if method.is_stochastic() || method.gives_moments() {
            failure::check_stochastic(&system)?;
            notes.extend(self.model.counting_note());
        }
        let (pilot, t_end) = (OnceCell::new(), settings.t_end);
        let pilot = |settings: &Settings| pilot.get_or_init(|| Pilot::accurate(&system, settings));
        let choice = self.choose(&system, &settings, &|| pilot(&settings))?;
        let (method, has_steps) = (choice.method, choice.method.has_fixed_step() && !choice.is_exact);
        notes.extend(choice.note);
        settings.method = method;
        settings.dt = settings.dt.filter(|_| has_steps);
        settings.threshold = (method == Method::Hybrid && has_steps).then(|| self.threshold.unwrap_or(THRESHOLD));
        let mut warnings = self.idle_options(method);
        let engine = match if choice.is_exact { Method::Ssa } else { method } {
            Method::Ssa | Method::Tau => {
                if kinetics != Kinetics::Falling {
                    system = self.system(Kinetics::Falling, method)?;
                    settings.kinetics = Kinetics::Falling.name().to_owned();
                }
                self.add_endings(&mut system)?;
                warnings.extend(red_noise_in_conditions(&system));
                Engine::Jump(Box::new(jump::JumpProcess::new(&system, &settings, &mut warnings)?))
            }
            Method::Ode => {
                let problem = ode::Problem::new(&system, &[0.0, t_end], &settings.tolerances())?;
                Engine::Ode(Box::new((system.clone(), problem)))
            }
            Method::Lna | Method::Moments => {
                if method == Method::Moments {
                    warnings.extend(rounding_of_start(&system));
                    system.initial = whole_start(&system);
                }
                Engine::Moments(Box::new(MomentSolver::new(self.model, &system, &observables, &settings)?))
            }
            Method::Hybrid => {
                system.reactions.iter().try_for_each(|reaction| require_whole(reaction, &system))?;
                warnings.extend(rounding_of_start(&system));
                let mut counted = system.clone();
                if self.kinetics.is_none() {
                    counted = self.system(Kinetics::Falling, method)?;
                    settings.kinetics = Kinetics::Falling.name().to_owned();
                }
                counted.initial = whole_start(&counted);
                self.add_endings(&mut counted)?;
                let stepper = Stepper::hybrid(&counted, &settings);
                let engine = with_step(&system, &counted, (stepper, choice.step), &mut settings, pilot, &mut warnings)?;
                system = counted;
                engine
            }
            _ => {
                let mut ending = system.clone();
                self.add_endings(&mut ending)?;
                let stepper = Stepper::new(&ending, method, settings.noise)?;
                warnings.extend(stepper.warning());
                let engine = with_step(&system, &ending, (stepper, choice.step), &mut settings, pilot, &mut warnings)?;
                system = ending;
                engine
            }
        };
        let guard = Guard::of(&system);
        let formulas =
            Program::new(&observables.iter().map(|expr| guard.result(expr)).collect::<Vec<_>>(), &system.arguments());
        Ok(Simulation {
            observed: self.observed.clone(),
            times: settings.times(),
            settings,
            system,
            observables,
            formulas,
            engine,
            threads,
            warnings,
            notes,
            focus: None,
            concentrations: self.concentrations,
            progress: None,
        })
    }

    fn system(&self, kinetics: Kinetics, method: Method) -> Result<System> {
        let observed = [&self.columns()?.1, self.endings].concat();
        let mut system = match method {
            _ if method.is_stochastic() => {
                System::stochastic(self.model, kinetics, self.varied, &observed)?.with_drawn_starts()
            }
            _ if method.gives_moments() => {
                System::stochastic(self.model, kinetics, self.varied, &observed)?.without_random_events()
            }
            _ => System::to_simulate(self.model, kinetics, self.varied, &observed)?,
        };
        let t_end = self.t_end.unwrap_or(system.t_end);
        check_end_time(t_end)?;
        // The moment equations are derived from the model's own rates.
        if !self.method.is_some_and(Method::gives_moments) {
            system = schedule::with_steps_as_events(system, t_end);
        }
        if self.hoists && !self.varied.is_empty() {
            let mut values = self.model.values(&[])?.constants;
            // One that an event sets does not stand still.
            values.retain(|symbol, _| self.varied.contains(symbol) && !system.variables.contains(symbol));
            system = system.with_invariants_hoisted(&values);
        }
        system.with_inputs_as_variables(self.model)
    }

    fn require_method(&self, system: &System, method: Method) -> Result<()> {
        let user = format!("the method `{method}`");
        self.model.require(method.task(), &user)?;
        if !system.lags.is_empty() && (method.has_counts() || method.gives_moments() || method == Method::Hybrid) {
            return Err(Error::usage(format!("{user} cannot observe a delay"), "use `--method ode` or `--method em`"));
        }
        if self.concentrations && method.gives_moments() && !self.model.compartments.is_empty() {
            return Err(Error::usage(
                format!("{user} takes no `--concentrations`"),
                "divide by the compartment, as in `--observe S1/cell`",
            ));
        }
        Ok(())
    }

    /// The names of the columns after the species, and the formulas of the last columns. In concentrations, every column has one.
    fn columns(&self) -> Result<(Vec<String>, Vec<Expr>)> {
        let (model, mut names, mut formulas) = (self.model, Vec::<String>::new(), Vec::new());
        let column =
            |name: &str, amount: Expr| match model.compartments.get(name.trim()).filter(|_| self.concentrations) {
                Some(size) => amount / size,
                None => amount,
            };
        if self.concentrations && !model.compartments.is_empty() {
            formulas.extend(model.species.iter().map(|species| column(&species.name, Expr::symbol(&species.symbol))));
        }
        for text in &self.observed {
            if let Some((name, formula)) = model.observed(text, &names)? {
                formulas.push(column(name, formula));
                names.push(name.to_owned());
            }
        }
        for Quantity { name, expr, .. } in self.quantities.iter().filter(|quantity| quantity.species.is_none()) {
            names.push(name.clone());
            formulas.push(expr.clone());
        }
        Ok((names, formulas))
    }

    fn observables(&self, system: &System) -> Result<(Vec<String>, Vec<Expr>)> {
        let (names, formulas) = self.columns()?;
        Ok((names, formulas.iter().map(|formula| system.bind(self.model, formula)).collect::<Result<_>>()?))
    }

    pub(super) fn add_endings(&self, system: &mut System) -> Result<()> {
        for condition in self.endings {
            let event = Event::terminal(system.bind(self.model, condition)?);
            system.events.push(event);
        }
        Ok(())
    }

    fn settings(&self, system: &System, method: Method, kinetics: Kinetics, observed: Vec<String>) -> Settings {
        let seed = self.seed.unwrap_or_else(draw_seed);
        Settings {
            method,
            kinetics: kinetics.name().to_owned(),
            noise: self.noise.unwrap_or_default(),
            seed: if method.is_stochastic() { seed } else { 0 },
            paths: self.paths.filter(|_| !method.gives_moments()).unwrap_or(1),
            t_end: self.t_end.unwrap_or(system.t_end),
            points: self.times.as_ref().map_or(self.points.unwrap_or(POINTS), Vec::len),
            times: self.times.clone(),
            dt: self.dt,
            rtol: self.rtol.unwrap_or(ode::RTOL),
            atol: self.atol,
            max_events: self.max_events,
            threshold: self.threshold,
            closure: (method == Method::Moments)
                .then(|| (self.order.unwrap_or(DEFAULT_ORDER), self.closure.unwrap_or(Closure::Normal))),
            species: system.names.clone(),
            observed,
            quantiles: self.quantiles.clone(),
            covariance: self.covariance,
            extinction: self.extinction,
        }
    }

    /// A warning for each option that was given and that this method does not use.
    fn idle_options(&self, method: Method) -> Vec<Diagnostic> {
        let is_adaptive = method == Method::Ode || method.gives_moments();
        let options = [
            (self.order.is_some() && method != Method::Moments, "--order", "`moments`"),
            (self.closure.is_some() && method != Method::Moments, "--closure", "`moments`"),
            (self.paths.is_some() && method.gives_moments(), "--paths", "the methods that sample"),
            (
                self.dt.is_some() && !method.has_fixed_step(),
                "--dt",
                "`em`, `srk`, `milstein`, `hybrid`, `euler` and `rk4`",
            ),
            (self.noise.is_some() && !method.takes_noise(), "--noise", "`em` and `hybrid`"),
            (self.threshold.is_some() && method != Method::Hybrid, "--threshold", "`hybrid`"),
            (self.rtol.is_some() && !is_adaptive, "--rtol", "`ode`, `lna` and `moments`"),
            (self.atol.is_some() && !is_adaptive, "--atol", "`ode`, `lna` and `moments`"),
            (
                self.max_events.is_some() && !method.has_counts() && method != Method::Hybrid,
                "--max-events",
                "`ssa`, `tau` and `hybrid`",
            ),
            (self.kinetics == Some(Kinetics::Power) && method.is_always_falling(), "--kinetics power", "ODEs and SDEs"),
        ];
        let idle = options.into_iter().filter(|(is_idle, ..)| *is_idle).map(|(_, option, users)| {
            Diagnostic::warning(format!("`{option}` has no effect on the method `{method}`"))
                .fix(format!("it is for {users}"))
        });
        let copies = (self.paths > Some(1) && !method.is_stochastic() && !method.gives_moments()).then(|| {
            Diagnostic::warning(format!("the method `{method}` has no noise, so all the paths are the same"))
                .fix("use `--method em` or `--method ssa` for an ensemble")
        });
        let drawing = self.model.events.iter().find(|event| !event.draws.is_empty() && !method.is_stochastic());
        let means = drawing.map(|event| {
            Diagnostic::warning(format!("the method `{method}` has no noise, so each draw gives its mean"))
                .at(event.place.clone())
                .fix("use `--method ssa` or `--method em` to draw")
        });
        let noise = self.model.first_mean(method.task()).map(|place| {
            Diagnostic::warning(format!(
                "the method `{method}` has no noise, so each noise, burst and random event gives its mean"
            ))
            .at(place.clone())
            .fix("leave out `--method` for the stochastic model")
        });
        idle.chain(copies).chain(means).chain(noise).collect()
    }
}

/// A warning if a jump method would have to see when a red noise meets a condition.
fn red_noise_in_conditions(system: &System) -> Option<Diagnostic> {
    let reads_red = |event: &&Event| {
        system.environment.red.iter().any(|(at, _)| event.trigger.expression().contains(&system.variables[*at]))
    };
    let message = format!(
        "red noise takes {} steps in its correlation time, and a condition misses what it does between them",
        jump::RED_STEPS
    );
    Some(Diagnostic::warning(message).at(system.events.iter().find(reads_red)?.place.clone()).fix("use `--method em`"))
}

/// The engine of `system` with its step, which also goes into `settings`. The choice of the method may have `tried` one.
///
/// The trials of a step run to the end time, so they take the `plain` system, which has no terminal events.
fn with_step<'p>(
    plain: &System,
    system: &System,
    (stepper, tried): (Stepper, Option<Step>),
    settings: &mut Settings,
    pilot: impl Fn(&Settings) -> &'p Pilot,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Engine> {
    settings.check_steps(1)?;
    let (given, aim) = (settings.dt, Aim::of(system, settings.method));
    let (mut longest, mut warning) = match (given, tried) {
        (Some(dt), _) => (dt, None),
        (None, Some(step)) => (step.dt, step.warning),
        (None, None) => step::default_step(settings, pilot(settings), aim).map(|step| (step.dt, step.warning))?,
    };
    Settings { dt: Some(longest), ..settings.clone() }.check_steps(1)?;
    let mut engine = Engine::from(FixedStep::new(system, stepper, settings.t_end, longest)?);
    if given.is_none()
        && system.has_terminal_events()
        && let Some(horizon) = step::last_ending(&engine, settings.t_end)
    {
        Step { dt: longest, warning, .. } = step::step_to_horizon(plain, settings, pilot(settings), horizon, aim)?;
    }
    let dt = settings.interval() / whole_steps(settings.interval(), longest);
    engine.set_step(dt);
    settings.dt = Some(dt);
    settings.check_steps(1)?;
    warnings.extend(warning.or_else(|| given.and_then(|_| step::instability(plain, settings, dt))));
    if aim == Aim::Crossings && settings.method.takes_noise() && settings.noise != Noise::Gaussian {
        let message = "discrete variables misjudge how soon noise reaches a condition, by a term of order √dt";
        warnings.push(Diagnostic::warning(message).fix("leave out `--noise`"));
    }
    Ok(engine)
}
