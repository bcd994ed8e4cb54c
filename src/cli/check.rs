//! `onestep check`.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use super::input::{ModelArguments, read_model};
use super::output;
use crate::derive::{System, drift_differences};
use crate::digits::significant;
use crate::error::{Error, Result};
use crate::model::{Kinetics, Model};
use crate::render::scheme::inference;
use crate::solve::Method;
use crate::solve::step::stable_step;

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  onestep check model.scheme\n  onestep check model.scheme --against paper.scheme")]
pub(super) struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// Compare the drift with that of another model, exactly; exit with 1 if they differ
    #[arg(long, value_name = "OTHER")]
    against: Option<PathBuf>,
    /// Write to a file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let model = arguments.model.load()?;
    model.slips.iter().for_each(output::note);
    model.obstacle().iter().for_each(|obstacle| output::note(&obstacle.as_warning("only the ODE can be run")));
    match &arguments.against {
        Some(other) => compare(&model, &read_model(other, &[])?, arguments.output.as_deref()),
        None => output::write_all(
            arguments.output.as_deref(),
            summary(&model) + &inference(&model, true) + &step_safety(&model),
        ),
    }
}

fn summary(model: &Model) -> String {
    let count = |count: usize, noun: &str| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
    format!(
        "{}: {} species, {}, {}\n",
        model.name,
        model.species.len(),
        count(model.interactions.len(), "interaction"),
        count(model.parameters.len(), "parameter")
    )
}

/// What the Jacobian along the deterministic path allows an explicit method.
fn step_safety(model: &Model) -> String {
    let Ok(system) = System::new(model, Kinetics::Power) else {
        return "Some parameters have no value, so it can be derived but not simulated.\n".to_owned();
    };
    match stable_step(&system, Method::Em, system.t_end) {
        Some(step) => format!("The largest stable step (--dt) for em and euler is about {}.\n", significant(step, 3)),
        None => "No step (--dt) is unstable for em and euler.\n".to_owned(),
    }
}

fn compare(model: &Model, other: &Model, destination: Option<&Path>) -> Result<()> {
    let differences = drift_differences(model, other)?;
    if differences.is_empty() {
        return output::write_all(destination, format!("{} and {} have the same drift\n", model.name, other.name));
    }
    let printer = model.printer();
    let mut text = format!("The drift of {} minus that of {}:\n", model.name, other.name);
    for (species, difference) in &differences {
        let _ = writeln!(text, "  {species}: {}", printer.print(difference));
    }
    output::write_all(destination, text)?;
    Err(Error::model(
        "the drifts differ",
        "names are matched and parameters stay symbols, so use the same names in both files",
    ))
}
