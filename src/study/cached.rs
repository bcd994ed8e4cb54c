//! A model whose ODE is compiled once, and then solved at many values.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::simulate::columns_that_events_set;
use super::simulated::{Source, Values};
use super::{Monitor, Overrides, Simulate, SimulateResult, Study};
use crate::algebra::{Expr, Substitution, number};
use crate::error::{Diagnostic, Result};
use crate::model::{Inputs, Model};
use crate::solve::{Method, Simulation};

/// The entries that a cache keeps. The oldest goes first.
const KEPT: usize = 8;

struct Cache<T>(Mutex<Vec<Arc<T>>>);

impl<T> Default for Cache<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Cache<T> {
    fn find_map<U>(&self, take: impl FnMut(&Arc<T>) -> Option<U>) -> Option<U> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).iter().rev().find_map(take)
    }

    fn add(&self, entry: T) -> Arc<T> {
        let (mut entries, entry) = (self.0.lock().unwrap_or_else(PoisonError::into_inner), Arc::new(entry));
        if entries.len() == KEPT {
            entries.remove(0);
        }
        entries.push(Arc::clone(&entry));
        entry
    }
}

/// What the models that differ only in values share.
struct Base {
    model: Arc<Model>,
    templates: Cache<Template>,
}

/// The model with one set of names as inputs.
struct Template {
    inputs: Inputs,
    compiled: Cache<Compiled>,
}

/// The ODE of one request, with some inputs.
struct Compiled {
    request: Simulate,
    simulation: Simulation,
    /// The variables whose starts rest on the inputs, with their formulas.
    starts: Vec<(usize, Expr)>,
}

impl Compiled {
    /// The variables at the start, unless one that stands still has another sign than was compiled in.
    fn start(&self, values: &Substitution) -> Option<Vec<f64>> {
        let system = &self.simulation.system;
        let mut start = system.initial.clone();
        for (at, formula) in &self.starts {
            start[*at] = formula.substitute(values).to_f64().filter(|value| value.is_finite())?;
            let may_stand_still = system.continuous[*at] && system.drift.others()[*at].is_zero();
            if may_stand_still && start[*at].partial_cmp(&0.0) != system.initial[*at].partial_cmp(&0.0) {
                return None;
            }
        }
        Some(start)
    }
}

/// A model that keeps its compiled ODE, and shares it with the models that differ from it only in numbers.
///
/// Their results agree with those of [`Overrides::apply`] within the tolerance, and never depend on earlier calls.
///
/// ```
/// use onestep::Model;
/// use onestep::study::{CachedModel, Monitor, Overrides, Simulate};
///
/// let model = CachedModel::new(Model::parse("species X = 1; param k = 1; X' = -k*X; until 1")?.into());
/// for k in [0.5, 2.0_f64] {
///     let mut overrides = Overrides::default();
///     overrides.set.push(format!("k={k}"));
///     let run = model.with(&overrides)?.simulate(&Simulate::default(), &Monitor::default())?;
///     assert!((run.paths()[0].column(0)[200] - (-k).exp()).abs() < 1e-8);
/// }
/// # Ok::<(), onestep::Error>(())
/// ```
#[derive(Clone)]
pub struct CachedModel {
    base: Arc<Base>,
    /// The changes to that, by rising name, with their values as they were written.
    changes: Vec<(String, String)>,
    changed: Arc<OnceLock<Result<Arc<Model>>>>,
}

/// The value of a number in plain digits.
fn plain_number(text: &str) -> Option<Expr> {
    let is_plain = text.trim_start_matches('-').starts_with(|first: char| first.is_ascii_digit());
    number::parse_decimal(text).filter(|_| is_plain).map(Expr::number)
}

impl CachedModel {
    /// Nothing is compiled yet.
    pub fn new(model: Arc<Model>) -> Self {
        let base = Arc::new(Base { model, templates: Cache::default() });
        Self { base, changes: Vec::new(), changed: Arc::default() }
    }

    /// The model itself, with its changes.
    pub fn model(&self) -> Result<Arc<Model>> {
        if self.changes.is_empty() {
            return Ok(Arc::clone(&self.base.model));
        }
        let set = self.changes.iter().map(|(name, value)| format!("{name}={value}"));
        let overrides = || Overrides { set: set.collect(), ..Overrides::default() };
        self.changed.get_or_init(|| overrides().apply(&self.base.model).map(Arc::new)).clone()
    }

    /// Whether the two differ only in numbers that need no new compilation.
    pub fn shares_structure(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.base, &other.base)
    }

    /// The doubts about its changes, if it was made [`with`](Self::with) some from `earlier`.
    pub fn warnings_since(&self, earlier: &Self) -> &[Diagnostic] {
        self.base.model.warnings.get(earlier.base.model.warnings.len()..).unwrap_or_default()
    }

    /// This model with `overrides`. A scenario, a formula, or a value that moves a jump or a delay has to be compiled anew.
    pub fn with(&self, overrides: &Overrides) -> Result<Self> {
        let in_place = || {
            let mut changes = self.changes.clone();
            for assignment in &overrides.set {
                let (name, value) = assignment.split_once('=')?;
                match changes.binary_search_by(|(known, _)| known.as_str().cmp(name)) {
                    Ok(at) => value.clone_into(&mut changes[at].1),
                    Err(at) => changes.insert(at, (name.to_owned(), value.to_owned())),
                }
            }
            let changed = Self { base: Arc::clone(&self.base), changes, changed: Arc::default() };
            changed.template().filter(|(template, values)| template.inputs.admits(values)).map(|_| changed)
        };
        match (overrides.scenario.is_empty() && overrides.volume.is_none()).then(in_place).flatten() {
            Some(changed) => Ok(changed),
            None => Ok(Self::new(overrides.apply(&*self.model()?)?.into())),
        }
    }

    fn known_template(&self) -> Option<Arc<Template>> {
        let names = || self.changes.iter().map(|(name, _)| name);
        self.base.templates.find_map(|template| names().eq(&template.inputs.names).then(|| Arc::clone(template)))
    }

    /// That of its changes, with the values of the inputs.
    fn template(&self) -> Option<(Arc<Template>, Substitution)> {
        let values: Vec<Expr> = self.changes.iter().map(|(_, text)| plain_number(text)).collect::<Option<_>>()?;
        let template = self.known_template().or_else(|| {
            let inputs = Inputs::new(&self.base.model, self.changes.iter().map(|(name, _)| name.clone()).collect())?;
            Some(self.base.templates.add(Template { inputs, compiled: Cache::default() }))
        })?;
        let values = template.inputs.symbols.iter().cloned().zip(values).collect();
        Some((template, values))
    }

    /// Whether it has solved the ODE of `request` before, perhaps at other values.
    pub fn is_compiled(&self, request: &Simulate) -> bool {
        let has_request = |compiled: &Arc<Compiled>| (compiled.request == *request).then_some(());
        self.known_template().is_some_and(|template| template.compiled.find_map(has_request).is_some())
    }

    /// The result of `request` on this model.
    pub fn simulate(&self, request: &Simulate, monitor: &Monitor) -> Result<SimulateResult> {
        // A failure is met again with the values put in, which may avoid it, and names it as the command does.
        match monitor.cancellable(|| Ok(self.solve(request, monitor)))? {
            Some(result) => Ok(result),
            None => request.run(self.model()?, monitor),
        }
    }

    fn solve(&self, request: &Simulate, monitor: &Monitor) -> Option<SimulateResult> {
        let is_ode = request.method.map_or(self.base.model.prefers_ode, |method| method == Method::Ode);
        let (template, values) = &(is_ode && request.paths.is_none()).then(|| self.template())??;
        let Template { inputs, compiled: cache } = &**template;
        let fitting = |compiled: &Arc<Compiled>| {
            Some(((compiled.request == *request).then(|| compiled.start(values))??, Arc::clone(compiled)))
        };
        let (start, compiled) = cache.find_map(fitting).or_else(|| {
            let model = inputs.model_at(values);
            let simulation = request.simulation(&model, request.ensemble(&model).in_place(&inputs.symbols)).ok()?;
            let starts = simulation.system.starts(&model, &inputs.symbols).ok()?.into_iter().enumerate();
            let starts = starts.filter(|(_, start)| start.to_f64().is_none()).collect();
            let compiled = Compiled { request: request.clone(), simulation, starts };
            Some((compiled.start(values)?, cache.add(compiled)))
        })?;
        let simulation = &compiled.simulation;
        request.shown.among(&simulation.names()).ok()?;
        let path = simulation.path_from(&start, &|share| monitor.progress("", share)).ok()?;
        monitor.warn(columns_that_events_set(simulation, &start).iter().chain(simulation.warnings()));
        monitor.warn(path.warnings());
        let source = Source::Request(Box::new((self.clone(), request.clone())));
        Some(SimulateResult::new(simulation.settings.clone(), request.each_path, Values::Paths(vec![path]), source))
    }
}
