//! Runs the points of a grid.
//!
//! The model is compiled once, with what varies as variables that stand still, so that each lane has its own values.
//! Only where a value decides what is compiled, as a count or the volume does, is each point compiled for itself.

use std::ops::Range;
use std::sync::Arc;

use super::{Cell, Grid, ScanAxis, values_at};
use crate::algebra::{Expr, Symbol};
use crate::analysis::counters::Counters;
use crate::analysis::perturbed::add_tangent;
use crate::analysis::reduction::Reduction;
use crate::analysis::vary::{Varied, Vary};
use crate::compile::Tape;
use crate::derive::{System, conservation_laws};
use crate::error::{Diagnostic, Error, Result, cancel, did_you_mean};
use crate::model::{Event, Kinetics, Model, Override, Task};
use crate::solve::counting::{rounding_of_start, whole_start};
use crate::solve::courses::Courses;
use crate::solve::driver::{Width, in_order};
use crate::solve::extent::Extent;
use crate::solve::{Diagnostics, Ensemble, Focus, Method, Simulation, Starts};
use crate::syntax::name_key;

/// The numbers in the table of a scan, and the paths of all its points.
const MOST_NUMBERS: f64 = 1e8;
const MOST_PATHS: f64 = 1e11;
/// The paths that a thread takes at a time, where there are enough to share.
const JOB_PATHS: u64 = 1024;

/// Gives the options of the solver, for any model.
type Configure = Box<dyn for<'m> Fn(&'m Model) -> Ensemble<'m> + Send + Sync>;

pub(crate) struct Options {
    /// With the number of values of each.
    pub axes: Vec<(Vary, usize)>,
    pub method: Option<Method>,
    pub paths: u64,
    pub transient: Option<f64>,
    pub peaks: Option<String>,
    pub lyapunov: bool,
    pub configure: Configure,
}

pub(crate) struct Scanner {
    pub grid: Grid,
    model: Arc<Model>,
    configure: Configure,
    /// The variables at the start from the values of a point, and the ODE, if the model is compiled once.
    pub(super) shared: Option<(Tape, Option<Ode>)>,
    pub warnings: Vec<Diagnostic>,
}

/// The ODE, with a direction whose growth gives the largest Lyapunov exponent if that is wanted.
pub(super) struct Ode {
    courses: Courses,
    /// The species that the direction has a component for.
    free: Vec<usize>,
}

impl Scanner {
    /// The simulation has one "path" for each point, which is what shards divide.
    pub fn new(model: Arc<Model>, options: Options) -> Result<(Self, Simulation)> {
        let Options { axes, method, paths, transient, peaks, lyapunov, configure } = options;
        let points: f64 = axes.iter().map(|(_, steps)| *steps as f64).product();
        if points * 7.0 * (model.species.len() + 1) as f64 > MOST_NUMBERS || points * paths as f64 > MOST_PATHS {
            let message =
                format!("a scan holds at most {MOST_NUMBERS:e} numbers and runs at most {MOST_PATHS:e} paths");
            return Err(Error::usage(message, "use fewer `--steps` or `--paths`"));
        }
        let axis = |(vary, steps): &(Vary, usize)| {
            Ok(ScanAxis { name: vary.name.clone(), values: vary.values(*steps)?, logarithmic: vary.logarithmic })
        };
        let grid =
            Grid { axes: axes.iter().map(axis).collect::<Result<_>>()?, paths, transient: 0.0, peaks: None, lyapunov };
        let mut scanner = Self { grid, model, configure, shared: None, warnings: Vec::new() };
        let varied = scanner.varied(&axes.iter().map(|(vary, _)| vary).collect::<Vec<_>>())?;
        let (mut simulation, dt) = scanner.pilot(method.or((paths == 1).then_some(Method::Ode)))?;
        let method = simulation.method();
        scanner.ask(&simulation, transient, peaks)?;
        if let Some(varied) = varied.filter(|varied| can_share(varied, method)) {
            let ensemble = scanner.ensemble(&varied.model, &simulation).varying(&varied.symbols);
            simulation = if dt.is_some() { ensemble.dt(dt) } else { ensemble }.build()?;
            let starts = simulation.system.starts(&varied.model, &varied.symbols)?;
            let ode = (method == Method::Ode).then(|| scanner.ode(&varied.model, &simulation)).transpose()?;
            scanner.shared = Some((Tape::new(&starts, &varied.symbols), ode));
        } else if method == Method::Ode {
            scanner.ode(&scanner.model_at(0)?, &simulation)?;
        }
        simulation.settings.check_steps((points * paths as f64) as u64)?;
        simulation.settings.paths = points as u64;
        Ok((scanner, simulation))
    }

    /// The model with inputs, unless something is varied that cannot be one.
    fn varied(&mut self, axes: &[&Vary]) -> Result<Option<Varied>> {
        let is_setting = |name: &str| name == "volume" && self.model.lookup(name).is_none();
        let (fixed, open): (Vec<&Vary>, Vec<&Vary>) =
            axes.iter().partition(|vary| self.model.is_structural(&vary.name) || is_setting(&vary.name));
        let varied = Varied::new(&self.model, &open)?;
        if let [first, second] = fixed[..]
            && name_key(&first.name) == name_key(&second.name)
        {
            return Err(Error::usage(format!("`{}` is varied twice", first.name), "give each `--vary` another name"));
        }
        Ok(fixed.is_empty().then_some(varied))
    }

    fn model_at(&self, point: usize) -> Result<Model> {
        let values = self.grid.axes.iter().zip(values_at(&self.grid.axes, point));
        let changes = values.map(|(axis, value)| Override::Value(axis.name.clone(), format!("{value:e}")));
        self.model.with_overrides(&Vec::from_iter(changes))
    }

    /// Builds the corners and the middle of the grid. Gives one by a method that suits them all, and their shortest step.
    fn pilot(&mut self, method: Option<Method>) -> Result<(Simulation, Option<f64>)> {
        let (count, row) = (self.grid.points(), self.grid.axes[self.grid.axes.len() - 1].values.len());
        let mut points = vec![count / row / 2 * row + row / 2, 0, row - 1, count - row, count - 1];
        let has_no_step = method.is_some_and(|method| !method.has_fixed_step());
        let corners = if count == row { 2 } else { 4 };
        points.truncate(if has_no_step { 2 } else { 1 + corners });
        let build_all = |method: Option<Method>, must_step: bool| {
            let build = |point: &usize| {
                let model = self.model_at(*point)?;
                let ensemble = (self.configure)(&model).method(method).with_noise();
                if must_step { ensemble.stepping() } else { ensemble }.build()
            };
            let (built, failed): (Vec<_>, Vec<_>) = points.iter().map(build).partition(Result::is_ok);
            let kept = if built.is_empty() { failed } else { built };
            kept.into_iter().collect::<Result<Vec<Simulation>>>()
        };
        let mut built = build_all(method, false)?;
        let methods = Vec::from_iter(built.iter().map(|run| if run.is_exact() { Method::Ssa } else { run.method() }));
        if methods.iter().any(|method| *method != built[0].method()) {
            // Where one point needs whole counts, all get them.
            let has_counts = methods.iter().any(|method| *method == Method::Hybrid || method.has_counts());
            let rivals = if has_counts { [Method::Hybrid, Method::Ssa] } else { [Method::Em, Method::Srk] };
            let cost = |built: &Result<Vec<Simulation>>| match built {
                Ok(built) => built.iter().map(|run| run.path_cost().seconds).sum::<f64>() / built.len() as f64,
                Err(_) => f64::INFINITY,
            };
            let [usual, other] = rivals.map(|method| build_all(Some(method), true));
            built = if cost(&other) < cost(&usual) { other } else { usual }?;
        }
        let dt = built.iter().filter_map(Simulation::dt).reduce(f64::min);
        self.warnings = built.iter().flat_map(Simulation::warnings).cloned().collect();
        Ok((built.swap_remove(0), dt))
    }

    /// Settles what is asked of each course.
    fn ask(&mut self, simulation: &Simulation, transient: Option<f64>, peaks: Option<String>) -> Result<()> {
        let (names, t_end, is_long_run) =
            (simulation.names(), simulation.settings.t_end, peaks.is_some() || self.grid.lyapunov);
        if is_long_run && simulation.method() != Method::Ode {
            return Err(Error::usage(
                "`--peaks` and `--lyapunov` are for the ODE",
                "use `--method ode`, with no `--paths`",
            ));
        }
        if self.grid.paths > 1 && !simulation.method().is_stochastic() {
            let message = format!("the method `{}` does not sample, so it takes no `--paths`", simulation.method());
            return Err(Error::usage(message, "leave it out, or use `--method ssa` or `--method em`"));
        }
        self.grid.transient = transient.unwrap_or(if is_long_run { t_end / 2.0 } else { 0.0 });
        if !(0.0..t_end).contains(&self.grid.transient) {
            let message = format!(
                "`--transient` must be from 0 to before the end time {t_end}, and is {:?}",
                self.grid.transient
            );
            return Err(Error::usage(message, "give a later `--t-end`, which counts the transient too"));
        }
        let column = |name: String| {
            let found = names.iter().position(|known| name_key(known.trim()) == name_key(name.trim()));
            found.ok_or_else(|| {
                Error::usage(
                    format!("`--peaks {name}` is no species, and is not observed"),
                    did_you_mean(&name, names.clone()),
                )
            })
        };
        self.grid.peaks = peaks.map(column).transpose()?;
        Ok(())
    }

    /// With the method, the seed and the times of `pilot`.
    fn ensemble<'m>(&self, model: &'m Model, pilot: &Simulation) -> Ensemble<'m> {
        let (settings, transient) = (&pilot.settings, self.grid.transient);
        let ensemble = (self.configure)(model).method(settings.method).seed(settings.seed).t_end(settings.t_end);
        let rows = Focus { from: transient, to: settings.t_end, is_log: false };
        if transient > 0.0 { ensemble.times(&rows.times(settings.points)) } else { ensemble }
    }

    /// For a Lyapunov exponent it has a tangent vector, and its last variable is the integral of that one's rate of growth.
    fn ode(&self, model: &Model, simulation: &Simulation) -> Result<Ode> {
        let (mut system, mut free) = (simulation.system.clone(), Vec::new());
        if self.grid.lyapunov {
            model.require(Task::Lyapunov, "`--lyapunov`")?;
            if system.jumps_with_state() {
                let message = "`--lyapunov` needs a model whose drift does not jump with the state";
                return Err(Error::model(message, "use `onestep attractor` at single values"));
            }
            // A counter would add the exponent 0.
            let laws = conservation_laws(&Counters::of(model).held(model));
            let reduction = Reduction::at(&laws, &system.initial[..system.names.len()]);
            let jacobian = system.jacobian_along(&reduction.free, &reduction.lift());
            let growth = add_tangent(&mut system, &reduction.free, &jacobian, "the change", true);
            system.add_variable(Symbol::new("the growth"), growth);
            free = reduction.free;
        }
        let courses =
            Courses::new(system, &simulation.observables, &simulation.settings, self.grid.transient, self.grid.peaks)?;
        Ok(Ode { courses, free })
    }

    /// The cells of some points, on all the threads.
    pub fn gather(&self, simulation: &Simulation, points: Range<u64>) -> Result<(Vec<Cell>, Diagnostics)> {
        let (count, threads) = (points.end - points.start, simulation.threads);
        let paths = JOB_PATHS.min((count * self.grid.paths / threads as u64 / 2).next_multiple_of(64).max(64));
        let size = if self.shared.is_some() { paths.div_ceil(self.grid.paths) } else { 1 };
        let job = |index: u64| {
            let first = points.start + index * size;
            let (points, mut diagnostics) = (first..points.end.min(first + size), Diagnostics::default());
            let cells = self.run(simulation, points.clone(), &mut diagnostics);
            simulation.report((points.end - first) * simulation.times().len() as u64);
            Ok((cells, diagnostics))
        };
        let (mut cells, mut diagnostics) = (Vec::new(), Diagnostics::default());
        let width = Width { threads, window: 4 * threads as u64 };
        in_order(count.div_ceil(size), width, job, |(more, mut others): (Vec<Cell>, Diagnostics)| {
            cells.extend(more);
            // Each point words its warnings with its own times.
            others.warnings.retain(|new| diagnostics.warnings.iter().all(|known| known.remedy() != new.remedy()));
            diagnostics.join(others);
            Ok(())
        })?;
        if simulation.method() == Method::Ode {
            diagnostics.warnings.extend(self.check_rounding(simulation, points, &cells)?);
        }
        Ok((cells, diagnostics))
    }

    fn run(&self, simulation: &Simulation, points: Range<u64>, diagnostics: &mut Diagnostics) -> Vec<Cell> {
        let Some((tape, ode)) = &self.shared else {
            let cells = points.map(|point| self.compile_and_run(simulation, point, diagnostics));
            return cells.map(|cell| cell.unwrap_or_else(|error| Cell::failed(&error))).collect();
        };
        let (mut tape, mut system) = (tape.clone(), simulation.system.clone());
        let starts = points.clone().map(|point| {
            system.initial = tape.evaluate(&values_at(&self.grid.axes, point as usize)).to_vec();
            admitted_start(&system, simulation.method(), diagnostics)
        });
        let starts: Vec<Result<Vec<f64>>> = starts.collect();
        let (mut cells, mut first) = (Vec::new(), points.start);
        for group in starts.chunk_by(|a, b| a.is_ok() && b.is_ok()) {
            let admitted: Vec<&[f64]> = group.iter().flatten().map(Vec::as_slice).collect();
            match (&group[0], ode) {
                (Err(error), _) => cells.push(Cell::failed(error)),
                (_, Some(ode)) => cells.extend(self.solve(ode, simulation, &admitted, diagnostics)),
                (_, None) => cells.extend(self.sample(simulation, first, &admitted, diagnostics)),
            }
            first += group.len() as u64;
        }
        cells
    }

    pub(super) fn compiled_at(&self, pilot: &Simulation, point: usize) -> Result<(Model, Simulation)> {
        let model = self.model_at(point)?;
        let simulation = self.ensemble(&model, pilot).threads(1).build()?;
        Ok((model, simulation))
    }

    fn compile_and_run(&self, pilot: &Simulation, point: u64, diagnostics: &mut Diagnostics) -> Result<Cell> {
        let (model, simulation) = self.compiled_at(pilot, point as usize)?;
        if simulation.names() != pilot.names() {
            return Err(Error::usage(
                "the model has other species than in the middle of the scan",
                "vary no size of a family of species",
            ));
        }
        Diagnostic::add_new_kinds(&mut diagnostics.warnings, simulation.warnings().iter().cloned());
        let start = [simulation.system.initial.as_slice()];
        let mut cells = match simulation.method() {
            Method::Ode => self.solve(&self.ode(&model, &simulation)?, &simulation, &start, diagnostics),
            method if method.gives_moments() => vec![moments(&simulation)?],
            _ => self.sample(&simulation, point, &start, diagnostics),
        };
        Ok(cells.swap_remove(0))
    }

    fn solve(&self, ode: &Ode, simulation: &Simulation, starts: &[&[f64]], diagnostics: &mut Diagnostics) -> Vec<Cell> {
        let with_direction = |start: &&[f64]| {
            // A population that starts at zero and stays there is no direction in which neighbours could lie.
            let is_empty = ode.free.iter().all(|&at| start[at] == 0.0);
            let is_there = |at: usize| simulation.system.continuous[at] || start[at] != 0.0 || is_empty;
            let direction =
                ode.free.iter().map(|&at| if is_there(at) { 1.0 + 0.5 * (1.0 + at as f64).sin() } else { 0.0 });
            start.iter().copied().chain(direction).chain(self.grid.lyapunov.then_some(0.0)).collect()
        };
        let starts: Vec<Vec<f64>> = starts.iter().map(with_direction).collect();
        let duration = simulation.settings.t_end - self.grid.transient;
        let mut cell = |(extents, warnings): (Vec<Extent>, Vec<Diagnostic>)| {
            Diagnostic::add_new_kinds(&mut diagnostics.warnings, warnings);
            let columns = extents[..simulation.settings.columns()].iter();
            let columns = columns.map(|x| [x.last, x.min, x.max, x.integral / duration, f64::NAN, f64::NAN, f64::NAN]);
            let exponent = extents.last().map_or(f64::NAN, |growth| (growth.last - growth.first) / duration);
            Cell::new(columns, exponent, self.grid.peaks.map(|column| extents[column].peaks()).unwrap_or_default())
        };
        let courses = ode.courses.run(&Vec::from_iter(starts.iter().map(Vec::as_slice)));
        courses.into_iter().map(|course| course.map_or_else(|error| Cell::failed(&error), &mut cell)).collect()
    }

    /// Path k of point p is the path p × paths + k of the seed.
    fn sample(
        &self,
        simulation: &Simulation,
        first: u64,
        starts: &[&[f64]],
        diagnostics: &mut Diagnostics,
    ) -> Vec<Cell> {
        let (paths, columns) = (self.grid.paths, simulation.settings.columns());
        let (numbered, mut sums) =
            (Starts { states: starts, first: first * paths, paths }, vec![[0.0; 7]; starts.len() * columns]);
        let mut add = |path: u64, column: usize, extent: [f64; 4]| {
            let [means @ .., _, squares, zeros] = &mut sums[numbered.of(path) * columns + column];
            let (count, offset) = ((path % paths + 1) as f64, extent[0] - means[0]);
            means.iter_mut().zip(extent).for_each(|(mean, value)| *mean += (value - *mean) / count);
            *squares += offset * (extent[0] - means[0]);
            *zeros += f64::from(extent[0] == 0.0);
        };
        match simulation.visit_extents(numbered, &mut add) {
            Ok(arisen) => diagnostics.join(arisen),
            Err(error) if starts.len() == 1 || cancel::is_cancelled() => {
                return vec![Cell::failed(&error); starts.len()];
            }
            // One path has failed, and the other points need not.
            Err(_) => {
                let (before, after) = starts.split_at(starts.len() / 2);
                let before = self.sample(simulation, first, before, diagnostics);
                let after = self.sample(simulation, first + before.len() as u64, after, diagnostics);
                return [before, after].concat();
            }
        }
        let (count, duration) = (paths as f64, simulation.settings.t_end - self.grid.transient);
        let finish = |&[last, min, max, integral, _, squares, zeros]: &[f64; 7]| {
            [last, min, max, integral / duration, last, (squares / (count - 1.0)).sqrt(), zeros / count]
        };
        (0..starts.len())
            .map(|at| Cell::new(sums[at * columns..][..columns].iter().map(finish), f64::NAN, Vec::new()))
            .collect()
    }
}

/// Whether one compiled model can serve every point.
fn can_share(varied: &Varied, method: Method) -> bool {
    let Varied { model, symbols, .. } = varied;
    let (Ok(values), Ok(system)) = (model.values(symbols), System::to_simulate(model, Kinetics::Power, symbols, &[]))
    else {
        return false;
    };
    let varies = |expr: &Expr| symbols.iter().any(|symbol| expr.contains(symbol));
    let is_timetable = |part: &Expr| {
        part.as_call().is_some_and(|(function, _)| function.is_whole())
            && part.contains(&Symbol::time())
            && varies(part)
    };
    let starts_apart = |symbol: &Symbol| varies(&Expr::symbol(symbol).substitute(&values.constants));
    let mut rates = system.drift.iter().chain(system.reactions.iter().map(|reaction| &reaction.rate));
    // The other methods work out one timetable of their stops for all the paths, and the jump methods one start of their flows.
    let has_own_stops = system.events.iter().flat_map(Event::expressions).any(varies)
        || system.variables[system.names.len()..].iter().any(starts_apart)
        || (!system.events.is_empty() && values.initial.iter().any(varies))
        || rates.any(|rate| rate.any(&is_timetable))
        || system.lags.iter().any(|lag| varies(&lag.delay))
        || (method.has_counts() && !system.flows.is_empty());
    !model.volume.iter().any(|volume| varies(&volume.substitute(&values.constants)))
        && !method.gives_moments()
        && (method == Method::Ode || !has_own_stops)
}

/// The start of `system` as `method` takes it.
fn admitted_start(system: &System, method: Method, diagnostics: &mut Diagnostics) -> Result<Vec<f64>> {
    let is_wrong =
        |at: &usize| !system.initial[*at].is_finite() || (system.initial[*at] < 0.0 && !system.continuous[*at]);
    if let Some(at) = (0..system.initial.len()).find(is_wrong) {
        let message = format!("`{}` starts at {}", system.variables[at], system.initial[at]);
        return Err(Error::model(
            message,
            "narrow the range, so that each start is finite and no population is negative",
        ));
    }
    if !method.has_counts() && method != Method::Hybrid {
        return Ok(system.initial.clone());
    }
    Diagnostic::add_new_kinds(&mut diagnostics.warnings, rounding_of_start(system));
    Ok(whole_start(system))
}

/// The cell of `lna` or `moments`, whose extremes and averages are those of the mean.
fn moments(simulation: &Simulation) -> Result<Cell> {
    let (summary, times) = (simulation.summary()?, simulation.times());
    let column = |at: usize| {
        let (mean, last) = (summary.mean(at), times.len() - 1);
        let integral: f64 =
            mean.windows(2).zip(times.windows(2)).map(|(x, t)| x[0].midpoint(x[1]) * (t[1] - t[0])).sum();
        let [min, max] = [f64::min, f64::max].map(|better| mean.iter().copied().fold(mean[0], better));
        [mean[last], min, max, integral / (times[last] - times[0]), mean[last], summary.sd(at)[last], f64::NAN]
    };
    Ok(Cell::new((0..simulation.settings.columns()).map(column), f64::NAN, Vec::new()))
}
