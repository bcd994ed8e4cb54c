//! One model at one volume: what each method costs, and running them.

use super::estimate::{Cell, Estimate, PowerSums, Statistic};
use super::gap::{Size, Verdict, gaps, largest};
use super::linear_noise::linear_noise;
use super::{Approach, Comparison, FEWEST_EXACT, Request};
use crate::algebra::{Expr, Function, Node};
use crate::analysis::phase::{Trajectory, require_species};
use crate::base::digits::rounded;
use crate::derive::System;
use crate::error::{Diagnostic, Error, Result};
use crate::model::{Kinetics, Model, Override, Task};
use crate::solve::counting::rounding_of_start;
use crate::solve::{Ensemble, Method};

/// Species times output times.
const MOST_CELLS: usize = 1_000_000;
/// The estimated time for the paths of each method, unless they are given.
const SECONDS: f64 = 1.0;
/// The same for the SDE in a comparison that is cut short.
const EARLY_SECONDS: f64 = 0.3;
/// What the fewest paths may take: by exact simulation, and by the SDE before the comparison is refused.
const MOST_EXACT_SECONDS: f64 = 10.0;
const MOST_LANGEVIN_SECONDS: f64 = 45.0;
/// The events of all the exact paths, unless another limit is given.
const MOST_EVENTS: u64 = 1_000_000_000;
/// One exact path may take this many times its share of the events.
const OVERRUN: u64 = 20;
/// The step is halved, at most `HALVINGS` times, until its error is below this share of the tolerance of a mean.
const STEP_ERROR: f64 = 0.05;
const HALVINGS: usize = 5;
/// Individuals that are too few to take a diffusion on trust.
const HANDFUL: f64 = 15.0;
/// A volume at which noise is lost in rounding.
const NOISELESS: f64 = 1e60;
/// A count within this share of a whole one is whole.
const WHOLE: f64 = 1e-9;

pub(super) struct Trial<'a> {
    model: Model,
    system: System,
    pub request: Request<'a>,
    /// Whether it ends before the model's end time, to save time.
    pub is_cut_short: bool,
    times: Vec<f64>,
    dt: f64,
    /// The estimated time of a path: by the SDE, and by exact simulation.
    langevin_seconds: f64,
    exact_seconds: f64,
    /// The ODE, and linear noise if it applies.
    estimates: Vec<(Approach, Estimate)>,
    notes: Vec<String>,
    warnings: Vec<Diagnostic>,
    /// The expected events of one exact path.
    pub events: f64,
    /// The largest share by which rounding to whole counts moved a start.
    pub start_shift: f64,
    /// A species that it moved to zero.
    vanished: Option<usize>,
}

/// The model that starts from whole counts, as exact simulation must, and the largest share by which that moves it.
fn with_whole_counts(model: &Model, system: &System) -> Result<(Model, f64)> {
    let System { initial, volume, continuous, names, .. } = system;
    let counts = || (0..names.len()).filter(|index| !continuous[*index]).map(|index| (index, initial[index] * volume));
    let moved = counts().filter(|(_, count)| (count.round() - count).abs() > WHOLE * count);
    let Some(shift) = moved.map(|(_, count)| (count.round() / count - 1.0).abs()).reduce(f64::max) else {
        return Ok((model.clone(), 0.0));
    };
    let whole =
        |(index, count): (usize, f64)| Override::Value(names[index].clone(), format!("{:e}/{volume:e}", count.round()));
    Ok((model.with_overrides(&counts().map(whole).collect::<Vec<_>>())?, shift))
}

fn langevin<'m>(model: &'m Model, request: Request<'_>) -> Ensemble<'m> {
    let Request { t_end, points, seed, threads, dt, .. } = request;
    Ensemble::new(model).method(Method::Srk).t_end(t_end).points(points).seed(seed).threads(threads).dt(dt)
}

impl<'a> Trial<'a> {
    pub fn new(model: &Model, mut request: Request<'a>, may_cut_short: bool) -> Result<Self> {
        require_species(model)?;
        model.require(Task::Jumps, "`compare`")?;
        model.require(Task::Langevin, "`compare`")?;
        let (given, counting) = (System::new(model, Kinetics::Power)?, model.counting_note());
        let (model, start_shift) = with_whole_counts(model, &given)?;
        let system = System::new(&model, Kinetics::Power)?;
        let vanished = (0..system.names.len()).find(|&at| system.initial[at] == 0.0 && given.initial[at] != 0.0);
        if system.names.len().saturating_mul(request.points) > MOST_CELLS {
            let message = format!("a comparison holds at most {MOST_CELLS} values, one for each species and time");
            return Err(Error::usage(message, "use fewer `--points`"));
        }
        let (mut simulation, mut notes) = (langevin(&model, request).paths(request.paths).build()?, Vec::new());
        let mut cost = simulation.path_cost();
        let least_seconds = FEWEST_EXACT as f64 * cost.seconds;
        let is_cut_short =
            may_cut_short && request.paths.is_none() && request.t_end.is_none() && least_seconds > 2.0 * SECONDS;
        if is_cut_short {
            let (whole, early) = (system.t_end, rounded(EARLY_SECONDS / least_seconds * system.t_end, 1));
            notes.push(format!(
                "The SDE is slow, so {FEWEST_EXACT} paths run to t = {early}. `--t-end {whole}` runs them in full."
            ));
            (request.t_end, request.paths, request.dt) = (Some(early), Some(FEWEST_EXACT), simulation.dt());
            simulation = langevin(&model, request).build()?;
            cost = simulation.path_cost();
        }
        let (times, t_end) = (simulation.times().to_vec(), simulation.settings.t_end);
        let course = Trajectory::at(&system, &system.initial, &times, &(0..system.names.len()).collect::<Vec<_>>());
        course.failure.map_or(Ok(()), Err)?;
        let cells =
            course.columns.iter().map(|column| column.iter().map(|&mean| Cell { mean, ..Cell::default() }).collect());
        let mut estimates = vec![(Approach::Ode, Estimate { cells: cells.collect(), paths: None })];
        if start_shift > 0.0 {
            let percent = (100.0 * start_shift).max(0.01);
            notes.push(format!("All methods start from whole counts, which moves a start by up to {percent:.2}%."));
        }
        notes.extend(counting.map(|note| format!("In the stochastic methods {note}.")));
        let stochastic = || {
            if model.has_randomness() {
                model.require(Task::LinearNoise, "it")?;
            }
            System::stochastic(&model, Kinetics::Power, &[], &[])
        };
        match stochastic().and_then(|system| linear_noise(&system, &times)) {
            Ok(estimate) => estimates.push((Approach::LinearNoise, estimate)),
            Err(reason) => notes.push(format!("Linear noise is left out: {}.", reason.diagnostics()[0].message())),
        }
        let jumps = |part: &Expr| matches!(part.node(), Node::Call(function, _) if function.is_condition() || matches!(function, Function::Floor | Function::Ceil));
        if estimates.len() > 1 && system.drift.iter().any(|rate| rate.any(&jumps)) {
            notes.push("Linear noise takes no account of jumps in the drift.".to_owned());
        }
        let rounding = vanished.and_then(|_| rounding_of_start(&given));
        let mut trial = Self {
            events: cost.events,
            langevin_seconds: cost.seconds,
            exact_seconds: cost.exact_seconds,
            is_cut_short,
            dt: simulation.dt().unwrap_or(t_end),
            warnings: [&course.warnings, simulation.warnings(), rounding.as_slice()].concat(),
            model,
            system,
            request,
            times,
            estimates,
            notes,
            start_shift,
            vanished,
        };
        if request.paths.is_none() && trial.langevin_seconds * FEWEST_EXACT as f64 > MOST_LANGEVIN_SECONDS {
            let message = format!("the SDE takes {:.1e} steps a path, which is too many to compare", t_end / trial.dt);
            return Err(Error::model(message, "lower `--t-end`, or give `--paths` to run it all the same"));
        }
        trial.refine_step()?;
        Ok(trial)
    }

    /// At a large volume, the error of the step would pass for an error of the Langevin model.
    fn refine_step(&mut self) -> Result<()> {
        if self.model.has_randomness() {
            // No volume takes its noise away.
            return Ok(());
        }
        let noiseless = self.model.with_volume(NOISELESS)?.with_mean_draws();
        let (ode, best) = (&self.estimates[0].1, &self.estimates[self.estimates.len() - 1].1);
        let halvings = if self.request.dt.is_some() { 0 } else { HALVINGS };
        for halving in 0..=halvings {
            let path = langevin(&noiseless, self.request).dt(self.dt).build()?.path(0)?;
            let error = |(species, cells): (usize, &Vec<Cell>)| {
                let errors = path.column(species).into_iter().zip(cells).map(|(value, cell)| (value - cell.mean).abs());
                errors.fold(0.0, f64::max) / Size::of(best, species).tolerance(Statistic::Mean)
            };
            let error = ode.cells.iter().enumerate().map(error).fold(0.0, f64::max);
            if error > STEP_ERROR && halving < halvings && self.affordable_langevin() > 2 * FEWEST_EXACT {
                (self.dt, self.langevin_seconds) = (self.dt / 2.0, 2.0 * self.langevin_seconds);
                continue;
            }
            if error > 1.0 {
                self.notes.push("Even without noise the SDE's step strays from the ODE, so a gap may be the step's: try a shorter `--dt`.".to_owned());
            }
            break;
        }
        Ok(())
    }

    /// The events that all the exact paths together may take.
    pub fn most_events(&self) -> f64 {
        // A tenth more, so that rounding leaves enough.
        let seconds = (1.1 * FEWEST_EXACT as f64 * self.exact_seconds).clamp(SECONDS, MOST_EXACT_SECONDS);
        let in_time = rounded(seconds * self.events.max(1.0) / self.exact_seconds, 2).min(MOST_EVENTS as f64);
        let default = if self.request.paths.is_some() { MOST_EVENTS as f64 } else { in_time };
        self.request.max_events.map_or(default, |events| events as f64)
    }

    pub fn affordable_exact(&self) -> u64 {
        (self.most_events() / self.events) as u64
    }

    pub fn affordable_langevin(&self) -> u64 {
        ((SECONDS / self.langevin_seconds) as u64).max(FEWEST_EXACT)
    }

    /// Returns the share of limited steps too, if it is high.
    fn sample(
        &self,
        approach: Approach,
        paths: u64,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<(Estimate, Option<f64>)> {
        let Request { seed, max_events, progress, .. } = self.request;
        let ensemble = langevin(&self.model, self.request).paths(paths);
        let simulation = match approach {
            // Its own seed makes the two samples independent.
            Approach::Exact => (ensemble.method(Method::Ssa).dt(None).seed(seed.wrapping_add(1)))
                .max_events((max_events.unwrap_or(MOST_EVENTS) / paths).saturating_mul(OVERRUN).max(1)),
            _ => ensemble.dt(self.dt),
        };
        let mut sums = vec![vec![PowerSums::default(); self.times.len()]; self.system.names.len()];
        let diagnostics = simulation.build()?.paths_in(0..paths, &mut |path| {
            for (row, values) in path.rows().enumerate() {
                for (species, value) in sums.iter_mut().zip(values) {
                    species[row].add(*value);
                }
            }
            progress(approach, path.index() + 1, paths);
            Ok(())
        })?;
        let limited = diagnostics.limited_share();
        // What a rare contact with the boundary does is measured here, and needs no warning.
        warnings.extend(if limited.is_some() { diagnostics.into_warnings() } else { diagnostics.warnings });
        let cells: Vec<Vec<Cell>> = sums.iter().map(|species| species.iter().map(PowerSums::cell).collect()).collect();
        if cells.iter().flatten().any(|cell| !(cell.mean + cell.deviation).is_finite()) {
            return Err(Error::model("the variance of a species overflows", "end the run earlier with `--t-end`"));
        }
        Ok((Estimate { cells, paths: Some(paths) }, limited))
    }

    /// A diffusion is no model of a handful of individuals, unless the gaps show that it copes.
    fn scarcest(&self, exact: &Estimate) -> Option<Verdict> {
        let peak = |species: usize, statistic| exact.column(species, statistic).into_iter().fold(0.0, f64::max);
        let is_noisy =
            |species: &usize| !self.system.continuous[*species] && peak(*species, Statistic::Deviation) > 0.0;
        let counts = (0..exact.cells.len())
            .filter(is_noisy)
            .map(|species| (species, self.system.volume * peak(species, Statistic::Mean)));
        let (species, count) = counts.min_by(|a, b| a.1.total_cmp(&b.1))?;
        (count < HANDFUL).then_some(Verdict::TooFewIndividuals(species, count))
    }

    /// With no `exact_paths` there are no gaps.
    pub fn compare(&self, paths: u64, exact_paths: u64) -> Result<Comparison> {
        let (mut estimates, mut notes, mut warnings) =
            (self.estimates.clone(), self.notes.clone(), self.warnings.clone());
        let langevin_paths = self.request.paths.unwrap_or(paths.min(self.affordable_langevin()));
        let (sde, limited) = self.sample(Approach::Langevin, langevin_paths, &mut warnings)?;
        estimates.push((Approach::Langevin, sde));
        if exact_paths < paths {
            let outcome =
                if exact_paths == 0 { "is left out at this volume".into() } else { format!("ran {exact_paths} paths") };
            notes.push(format!(
                "Exact simulation {outcome}: a path costs about {:.1e} events, and `--max-events` allows {:e} in all.",
                self.events,
                self.most_events()
            ));
        }
        let (mut widest, mut verdict) = (Vec::new(), limited.map_or(Verdict::Untested, Verdict::HitsBoundary));
        if exact_paths > 0 {
            let (exact, _) = self.sample(Approach::Exact, exact_paths, &mut warnings)?;
            for (approach, estimate) in &estimates {
                let gaps = gaps(estimate, &exact);
                let estimated = largest(&gaps).into_iter().filter(|gap| approach.estimates(gap.statistic));
                widest.extend(estimated.map(|gap| (*approach, gap)));
                if *approach == Approach::Langevin {
                    verdict = Verdict::of(&gaps, exact_paths.min(langevin_paths), limited);
                }
            }
            if verdict.is_trusted().is_none() {
                verdict = self.scarcest(&exact).unwrap_or(verdict);
            }
            estimates.push((Approach::Exact, exact));
        }
        if verdict.is_trusted() != Some(false) {
            verdict = self.vanished.map_or(verdict, Verdict::StartVanishes);
        }
        Ok(Comparison {
            species: self.system.names.clone(),
            volume: self.system.volume,
            times: self.times.clone(),
            seed: self.request.seed,
            dt: self.dt,
            estimates,
            gaps: widest,
            verdict,
            stand_in: None,
            laws: None,
            notes,
            warnings,
        })
    }
}
