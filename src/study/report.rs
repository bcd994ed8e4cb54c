//! `report`.

use std::io::Write;
use std::sync::Arc;

use super::course::time_course;
use super::law_picture::law_figure;
use super::options::count;
use super::phase::MOST_MARKED;
use super::{Distribution, Format, LawMethod, LawOptions, Monitor, Outcome, Sampling, Study, TimeSpan, View};
use crate::analysis::Equilibria;
use crate::analysis::phase::{Portrait, Request};
use crate::derive::{Closure, Part};
use crate::error::{Error, Result};
use crate::model::{Kinetics, Model, Override, Task};
use crate::render::derivation::{Options, Paper};
use crate::render::figure::portrait;
use crate::render::report::{CaptionedFigure, Contents, report};
use crate::solve::{Ensemble, Method};

static PARTS: [Part; 5] = [Part::Scheme, Part::Matrices, Part::Drift, Part::Diffusion, Part::FokkerPlanck];
/// The species and interactions of the largest model whose formulas are shown,
const TYPESET: (usize, usize) = (50, 200);
/// of the largest whose equilibria are sought,
const ANALYSED: (usize, usize) = (MOST_MARKED, 200);
/// and of the largest that is run.
const SIMULATED: (usize, usize) = (200, 2_000);
/// The estimated time for the ensemble, unless the paths are given.
const ENSEMBLE_SECONDS: f64 = 0.3;
/// The paths of the ensemble if the work allows, and the fewest that are worth a band.
const PATHS: (u64, u64) = (200, 16);
/// The same two for a histogram.
const LAW_SECONDS: f64 = 0.5;
const LAW_PATHS: (u64, u64) = (5000, 500);
const POINTS: usize = 401;

/// Write a study of the model as one HTML page
#[derive(Clone, Debug, Default, clap::Args)]
#[command(allow_negative_numbers = true, after_help = "Example:\n  onestep report model.scheme --seed 1 -o model.html")]
#[non_exhaustive]
pub struct Report {
    /// How the time course is computed [default: as for `simulate`, and with noise if there are --paths]
    #[arg(long)]
    pub method: Option<Method>,
    /// The end time.
    #[command(flatten)]
    pub span: TimeSpan,
    /// Paths in the ensemble [default: 200, or fewer if they are slow; a model of equations gets its ODE alone]
    #[arg(long, value_name = "N", value_parser = count)]
    pub paths: Option<u64>,
    /// The seed and the threads.
    #[command(flatten)]
    pub sampling: Sampling,
}

/// The page that [`Report`] made.
pub struct ReportResult {
    html: String,
}

impl Study for Report {
    type Outcome = ReportResult;
    const NAME: &'static str = "report";
    const FORMATS: &'static [Format] = &[Format::Html];

    fn run(&self, model: Arc<Model>, monitor: &Monitor) -> Result<ReportResult> {
        monitor.cancellable(|| {
            if self.paths == Some(0) {
                return Err(Error::usage("`--paths` must be 1 or more", "leave it out for the default"));
            }
            crate::solve::driver::threads(self.sampling.threads)?;
            self.span.checked_end()?;
            let seed = monitor.seed(self.sampling.seed);
            // Every page has the diffusion.
            monitor.uses_noise_of(&model);
            let distribution = self.has_noise(&model).then(|| {
                within(&model, SIMULATED, "distribution").and_then(|()| self.distribution(&model, seed, monitor))
            });
            let model = &*model;
            let derive = |part: &'static Part| {
                let options = Options {
                    kinetics: Kinetics::Power,
                    parts: std::slice::from_ref(part),
                    elsewhere: &PARTS,
                    moments: (0, Closure::None),
                    style: None,
                    expands: false,
                    is_indexed: false,
                };
                within(model, TYPESET, "derive").and_then(|()| Paper::new(model, options))
            };
            let equilibria = within(model, ANALYSED, "equilibria").and_then(|()| model.equilibria());
            let paths = self.paths.map_or_else(String::new, |paths| format!(" --paths {paths}"));
            let method = self.method.map_or_else(String::new, |method| format!(" --method {method}"));
            let contents = Contents {
                model,
                derived: PARTS.iter().map(|part| (*part, derive(part))).collect(),
                time_course: within(model, SIMULATED, "simulate").and_then(|()| self.time_course(model, seed, monitor)),
                portrait: within(model, SIMULATED, "phase").and_then(|()| self.portrait(model, equilibria.clone())),
                distribution,
                equilibria,
                command: format!("{}{method}{paths} --seed {seed} -o report.html", self.command("report", model)),
                seed,
            };
            Ok(ReportResult { html: report(contents) })
        })
    }
}

impl Outcome for ReportResult {
    fn write(&self, view: View, _: &Monitor, out: &mut (dyn Write + Send)) -> Result<()> {
        match view.format {
            Format::Html => Ok(out.write_all(self.html.as_bytes())?),
            other => Err(other.unavailable()),
        }
    }
}

fn within(model: &Model, (species, interactions): (usize, usize), command: &str) -> Result<()> {
    if model.species.len() <= species && model.interactions.len() <= interactions {
        return Ok(());
    }
    let message = format!("the model is too large, with more than {species} species or {interactions} interactions");
    Err(Error::model(message, format!("use `onestep {command}`")))
}

/// A word that a POSIX shell reads back as it is.
fn quoted(word: &str) -> String {
    match !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "-_./=+,:".contains(c)) {
        true => word.to_owned(),
        false => format!("'{}'", word.replace('\'', r"'\''")),
    }
}

impl Report {
    fn has_noise(&self, model: &Model) -> bool {
        self.method.map_or(!model.prefers_ode || self.paths.is_some(), Method::is_stochastic)
    }

    /// A command with this call's model and end time.
    fn command(&self, name: &str, model: &Model) -> String {
        let file = match model.name.as_str() {
            "<stdin>" => "-".to_owned(),
            file => format!("{}{}", if file.starts_with('-') { "./" } else { "" }, quoted(file)),
        };
        let overrides = model.overrides.iter().map(|change| match change {
            Override::Scenario(name) => ("scenario", name.clone()),
            Override::Value(name, value) => ("set", format!("{name}={value}")),
            Override::Volume(volume) => ("volume", volume.clone()),
        });
        let options = overrides.chain(self.span.t_end.map(|t_end| ("t-end", t_end.to_string())));
        let options: String = options.map(|(option, value)| format!(" --{option} {}", quoted(&value))).collect();
        format!("onestep {name} {file}{options}")
    }

    /// An ensemble if there can be one, and else the ODE with the reason.
    fn time_course(&self, model: &Model, seed: u64, monitor: &Monitor) -> Result<CaptionedFigure> {
        let ensemble = Ensemble::new(model).t_end(self.span.t_end).points(POINTS).threads(self.sampling.threads);
        let mut warnings = Vec::new();
        if self.has_noise(model) {
            match self.ensemble(model, &ensemble.clone().method(self.method).with_noise().seed(seed), monitor) {
                Ok(figure) => return Ok(figure),
                Err(error) => warnings.push(error.diagnostics()[0].as_warning("the stochastic paths are left out")),
            }
        }
        if let Some(method) = self.method.filter(|method| method.gives_moments()) {
            let source = match method {
                Method::Lna => "the linear-noise approximation",
                _ => "the moment equations up to order 2, with the normal closure",
            };
            let caption = format!("The mean and the standard deviation, by {source}.");
            match self.draw(model, ensemble.clone().method(method), caption, monitor) {
                Ok(figure) => return Ok(figure),
                Err(error) => warnings.push(error.diagnostics()[0].as_warning("the deviations are left out")),
            }
        }
        let method =
            self.method.filter(|method| !method.is_stochastic() && !method.gives_moments()).unwrap_or(Method::Ode);
        let mut figure = self.draw(model, ensemble.method(method), "The solution of the ODE.".to_owned(), monitor)?;
        figure.warnings.splice(0..0, warnings);
        Ok(figure)
    }

    fn ensemble(&self, model: &Model, ensemble: &Ensemble<'_>, monitor: &Monitor) -> Result<CaptionedFigure> {
        let simulation = ensemble.build()?;
        let affordable = (ENSEMBLE_SECONDS / simulation.path_cost().seconds) as u64;
        // A method that was asked for is run, however slow.
        if self.paths.is_none() && self.method.is_none() && affordable < PATHS.1 {
            return Err(Error::model("the paths need too many steps for a report", "ask for them with `--paths`"));
        }
        let volume = model.volume.as_ref().and_then(|volume| model.value_of(volume)).unwrap_or(1.0);
        let check =
            if model.suits(Task::Jumps) { " `onestep compare` checks it against exact simulation." } else { "" };
        let (subject, method, check) = match simulation.method() {
            Method::Em => ("The Langevin equation", "the Euler–Maruyama method", check),
            Method::Milstein => ("The Langevin equation", "a Milstein method", check),
            Method::Srk => ("The Langevin equation", "a stochastic Runge–Kutta method", check),
            _ if simulation.is_exact() => ("The master equation", "exact simulation", ""),
            Method::Tau => ("The master equation", "tau-leaping", ""),
            _ => ("The stochastic model", "whole jumps at low counts and the Langevin equation at high ones", ""),
        };
        let notes: String = simulation.notes().iter().map(|note| format!(" Note: {note}.")).collect();
        let caption = format!("{subject} at volume {volume}, by {method}, with the ODE dashed.{check}{notes}");
        let paths = self.paths.unwrap_or(affordable.clamp(PATHS.1, PATHS.0));
        self.draw(model, ensemble.clone().method(simulation.method()).paths(paths), caption, monitor)
    }

    fn draw(
        &self,
        model: &Model,
        ensemble: Ensemble<'_>,
        caption: String,
        monitor: &Monitor,
    ) -> Result<CaptionedFigure> {
        let mut simulation = ensemble.build()?;
        let paths = simulation.settings.paths;
        monitor.watch(&mut simulation, Some(paths));
        let summary = simulation.settings.has_statistics().then(|| simulation.summary()).transpose()?;
        monitor.watch(&mut simulation, None);
        // The warnings go on the page.
        let on_page = Monitor::default();
        on_page.warn(simulation.warnings());
        on_page.warn(summary.iter().flat_map(|summary| summary.warnings()));
        let layout =
            super::course::Layout { columns: &Vec::from_iter(0..model.species.len()), each_path: false, log: false };
        let figure = time_course(model, &mut simulation, summary.as_ref(), layout, &on_page)?;
        let warnings = on_page.warnings();
        let sampling = simulation.seed().map_or_else(String::new, |seed| format!(" --paths {paths} --seed {seed}"));
        let (call, method) = (self.command("simulate", model), simulation.method());
        let command = format!("{call} --method {method} --points {POINTS}{sampling} --plot course.svg");
        Ok(CaptionedFigure { figure, caption, command, warnings })
    }

    /// The law at the end time: exact if that is quick, and else from as many paths as are.
    fn distribution(&self, model: &Arc<Model>, seed: u64, monitor: &Monitor) -> Result<CaptionedFigure> {
        let mut options =
            LawOptions { span: self.span, sampling: Sampling { seed: None, ..self.sampling }, ..LawOptions::default() };
        let (law, source, flags) = match Distribution::modest_law(model, options, monitor) {
            Ok(law) => (law, "the master equation".to_owned(), String::new()),
            Err(_) => {
                let simulation =
                    Ensemble::new(model).t_end(self.span.t_end).method(self.method).with_noise().build()?;
                let paths = ((LAW_SECONDS / simulation.path_cost().seconds) as u64).min(LAW_PATHS.0);
                let method =
                    LawMethod::sampling(simulation.method()).filter(|_| paths >= LAW_PATHS.1).ok_or_else(|| {
                        Error::model(
                            "the law needs too many states or steps for a report",
                            "use `onestep distribution`",
                        )
                    })?;
                (options.method, options.paths, options.sampling.seed) = (Some(method), Some(paths), Some(seed));
                let flags = format!(" --method {method} --paths {paths} --seed {seed}");
                (Distribution::modest_law(model, options, monitor)?, format!("{paths} paths by `{method}`"), flags)
            }
        };
        let on_page = Monitor::default();
        Ok(CaptionedFigure {
            figure: law_figure(Some(model), &law, &options.method().to_string(), false, &on_page),
            caption: format!("The law of the species at the end time, from {source}."),
            command: format!("{}{flags} --plot law.svg", self.command("distribution", model)),
            warnings: on_page.warnings(),
        })
    }

    fn portrait(&self, model: &Model, equilibria: Result<Equilibria>) -> Result<CaptionedFigure> {
        let phase = Portrait::new(model, &Request { t_end: self.span.t_end, ..Request::default() }, || equilibria)?;
        let part = match (phase.axes.len(), model.species.len()) {
            (shown, all) if shown < all => format!(", in {shown} of its {all} species"),
            _ => String::new(),
        };
        let caption = format!("The ODE from the model's start (the square){part}.");
        let command = format!("{} -o portrait.svg", self.command("phase", model));
        Ok(CaptionedFigure { figure: portrait(model, &phase), caption, command, warnings: phase.warnings })
    }
}
