//! `onestep report`.

use std::path::PathBuf;

use super::input::ModelArguments;
use super::simulate::count;
use super::{output, plot};
use crate::analysis::Equilibria;
use crate::analysis::phase::{Portrait, Request};
use crate::derive::{Derived, Part};
use crate::error::{Diagnostic, Error, Result};
use crate::model::{Kinetics, Model};
use crate::render::figure::portrait;
use crate::render::report::{Plate, Study, report};
use crate::solve::{Ensemble, Method};

const PARTS: [Part; 5] = [Part::Scheme, Part::Matrices, Part::Drift, Part::Diffusion, Part::FokkerPlanck];
/// The species and interactions of the largest model whose formulas are shown,
const TYPESET: (usize, usize) = (50, 200);
/// of the largest whose equilibria are sought,
const ANALYSED: (usize, usize) = (plot::MOST_MARKED, 200);
/// and of the largest that is run.
const SIMULATED: (usize, usize) = (200, 2_000);
/// Steps, times interactions and species, times paths, unless the paths are given.
const ENSEMBLE_WORK: f64 = 2e8;
/// The paths of the ensemble if the work allows, and the fewest that are worth a band.
const PATHS: (u64, u64) = (200, 16);
const POINTS: usize = 401;

#[derive(clap::Args)]
#[command(allow_negative_numbers = true, after_help = "Example:\n  onestep report model.scheme --seed 1 -o model.html")]
pub(super) struct Arguments {
    /// How the time course is computed [default: as for `simulate`, and with noise if there are --paths]
    #[arg(long)]
    method: Option<Method>,
    /// The end time of the pictures [default: the model's `until`, or 10]
    #[arg(long, value_name = "TIME", value_parser = plot::positive)]
    t_end: Option<f64>,
    /// Paths in the ensemble [default: 200, or fewer if they are slow; a model of equations gets its ODE alone]
    #[arg(long, value_name = "N", value_parser = count)]
    paths: Option<u64>,
    /// Makes the page repeatable [default: one is drawn and printed]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// An .html file [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    model: ModelArguments,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let destination = arguments.output.as_deref();
    plot::document_format(destination, &[("html", ()), ("htm", ())])?;
    if arguments.paths == Some(0) {
        return Err(Error::usage("`--paths` must be 1 or more", "leave it out for the default"));
    }
    let model = arguments.model.load()?;
    output::check_destination(destination)?;
    let seed = plot::seed(arguments.seed);
    let derive = |part: Part| {
        within(&model, TYPESET, "derive").and_then(|()| Derived::new(&model, Kinetics::Power, &[part], true))
    };
    let equilibria = within(&model, ANALYSED, "equilibria").and_then(|()| model.equilibria());
    let paths = arguments.paths.map_or_else(String::new, |paths| format!(" --paths {paths}"));
    let method = arguments.method.map_or_else(String::new, |method| format!(" --method {method}"));
    let study = Study {
        model: &model,
        derived: PARTS.map(|part| (part, derive(part))).into(),
        time_course: within(&model, SIMULATED, "simulate").and_then(|()| arguments.time_course(&model, seed)),
        portrait: within(&model, SIMULATED, "phase").and_then(|()| arguments.portrait(&model, equilibria.clone())),
        equilibria,
        command: format!("{}{method}{paths} --seed {seed} -o report.html", arguments.command("report")),
        seed,
    };
    output::write_all(destination, report(study))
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

impl Arguments {
    /// A command with this call's model and end time.
    fn command(&self, name: &str) -> String {
        let ModelArguments { file, set, scenario, volume } = &self.model;
        let file = file.to_string_lossy();
        let folder = if file.len() > 1 && file.starts_with('-') { "./" } else { "" };
        let t_end = self.t_end.map(|t_end| t_end.to_string());
        let options =
            [("scenario", &scenario[..]), ("set", set), ("volume", volume.as_slice()), ("t-end", t_end.as_slice())];
        let options = options
            .iter()
            .flat_map(|(option, values)| values.iter().map(move |value| format!(" --{option} {}", quoted(value))));
        format!("onestep {name} {folder}{}{}", quoted(&file), options.collect::<String>())
    }

    /// An ensemble if there can be one, and else the ODE with the reason.
    fn time_course(&self, model: &Model, seed: u64) -> Result<Plate> {
        let ensemble = Ensemble::new(model).t_end(self.t_end).points(POINTS);
        let mut warnings = Vec::new();
        if self.method.map_or(!model.prefers_ode || self.paths.is_some(), Method::is_stochastic) {
            match self.ensemble(model, &ensemble.clone().method(self.method).with_noise().seed(seed)) {
                Ok(plate) => return Ok(plate),
                Err(error) => warnings.push(error.diagnostics()[0].as_warning("the stochastic paths are left out")),
            }
        }
        let method = self.method.filter(|method| !method.is_stochastic()).unwrap_or(Method::Ode);
        self.plate(model, ensemble.method(method), "The solution of the ODE.".to_owned(), warnings)
    }

    fn ensemble(&self, model: &Model, ensemble: &Ensemble<'_>) -> Result<Plate> {
        let simulation = ensemble.build()?;
        let size = (model.interactions.len() + model.species.len()) as f64;
        let affordable = (ENSEMBLE_WORK / (simulation.expected_moves() * size)) as u64;
        // A method that was asked for is run, however slow.
        if self.paths.is_none() && self.method.is_none() && affordable < PATHS.1 {
            return Err(Error::model("the paths need too many steps for a report", "ask for them with `--paths`"));
        }
        let volume = model.volume.as_ref().and_then(|volume| model.value_of(volume)).unwrap_or(1.0);
        let check = " `onestep compare` checks it against exact simulation.";
        let (subject, method, check) = match simulation.method() {
            Method::Em => ("The Langevin equation", "the Euler–Maruyama method", check),
            Method::Srk => ("The Langevin equation", "a stochastic Runge–Kutta method", check),
            Method::Ssa => ("The master equation", "exact simulation", ""),
            Method::Tau => ("The master equation", "tau-leaping", ""),
            _ => ("The stochastic model", "whole jumps at low counts and the Langevin equation at high ones", ""),
        };
        let notes: String = simulation.notes().iter().map(|note| format!(" Note: {note}.")).collect();
        let caption = format!("{subject} at volume {volume}, by {method}, with the ODE dashed.{check}{notes}");
        let paths = self.paths.unwrap_or(affordable.clamp(PATHS.1, PATHS.0));
        self.plate(model, ensemble.clone().method(simulation.method()).paths(paths), caption, Vec::new())
    }

    fn plate(
        &self,
        model: &Model,
        ensemble: Ensemble<'_>,
        caption: String,
        mut warnings: Vec<Diagnostic>,
    ) -> Result<Plate> {
        let mut simulation = ensemble.build()?;
        let paths = simulation.settings.paths;
        let summary = (paths > 1).then(|| simulation.summary()).transpose()?;
        let (figure, doubts) = plot::time_course(model, &mut simulation, summary.as_ref(), false)?;
        warnings.extend(
            simulation.warnings().iter().chain(summary.iter().flat_map(|own| own.warnings())).cloned().chain(doubts),
        );
        let sampling = simulation.seed().map_or_else(String::new, |seed| format!(" --paths {paths} --seed {seed}"));
        let (call, method) = (self.command("simulate"), simulation.method());
        let command = format!("{call} --method {method} --points {POINTS}{sampling} --plot course.svg");
        Ok(Plate { figure, caption, command, warnings })
    }

    fn portrait(&self, model: &Model, equilibria: Result<Equilibria>) -> Result<Plate> {
        let phase = Portrait::new(model, &Request { t_end: self.t_end, ..Request::default() }, || equilibria)?;
        let part = match (phase.axes.len(), model.species.len()) {
            (shown, all) if shown < all => format!(", in {shown} of its {all} species"),
            _ => String::new(),
        };
        let caption = format!("The ODE from the model's start (the square){part}.");
        let command = format!("{} -o portrait.svg", self.command("phase"));
        Ok(Plate { figure: portrait(model, &phase), caption, command, warnings: phase.warnings })
    }
}
