//! The command line: arguments, files and progress. Nothing else prints or exits.
//!
//! Each command has a file with its `Arguments` and its `run`.

mod check;
mod compare;
mod completions;
mod control;
mod convert;
mod derive;
mod destination;
mod equilibria;
mod example;
mod input;
mod merge;
mod output;
mod phase;
mod plot;
mod report;
#[cfg(unix)]
mod signals;
mod simulate;
mod sweep;
mod tex;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::error::ErrorKind;

/// A symbolic compiler for reaction networks.
///
/// Write interactions such as `X + Y -> 2Y : d` in a .scheme file, and get the
/// Fokker-Planck equation, simulations, equilibria and pictures.
#[derive(Parser)]
#[command(
    name = "onestep",
    version,
    after_help = "Example:\n  onestep example sir -o sir.scheme\n  onestep derive sir.scheme"
)]
struct CommandLine {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Report errors and likely slips, or compare the drift of two models
    Check(check::Arguments),
    /// Derive the matrices, drift, diffusion and equations, exactly
    Derive(derive::Arguments),
    /// Run one path or an ensemble
    Simulate(Box<simulate::Arguments>),
    /// Find the equilibria, their stability, and whether the species coexist
    Equilibria(equilibria::Arguments),
    /// Follow the equilibria along a parameter, and locate bifurcations
    Sweep(sweep::Arguments),
    /// Set the ODE, linear noise, the SDE and exact simulation side by side
    Compare(compare::Arguments),
    /// Draw a phase portrait or an animation
    Phase(phase::Arguments),
    /// Write a study of the model as one HTML page
    Report(report::Arguments),
    /// Steer the model to its target at least cost
    Control(control::Arguments),
    /// Write the model as a scheme of interactions, or as SBML
    Convert(convert::Arguments),
    /// Join the shards of one ensemble
    Merge(merge::Arguments),
    /// List or print the shipped schemes
    Example(example::Arguments),
    /// Print a completion script for a shell
    Completions(completions::Arguments),
}

/// Runs the `onestep` command on the arguments of this process.
pub fn run_command_line() -> ExitCode {
    let outcome = match &CommandLine::parse().command {
        Command::Check(arguments) => check::run(arguments),
        Command::Derive(arguments) => derive::run(arguments),
        Command::Simulate(arguments) => simulate::run(arguments),
        Command::Equilibria(arguments) => equilibria::run(arguments),
        Command::Sweep(arguments) => sweep::run(arguments),
        Command::Compare(arguments) => compare::run(arguments),
        Command::Phase(arguments) => phase::run(arguments),
        Command::Report(arguments) => report::run(arguments),
        Command::Control(arguments) => control::run(arguments),
        Command::Convert(arguments) => convert::run(arguments),
        Command::Merge(arguments) => merge::run(arguments),
        Command::Example(arguments) => example::run(arguments),
        Command::Completions(arguments) => completions::run(arguments),
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    output::note(&error);
    ExitCode::from(if error.kind() == ErrorKind::Usage { 2 } else { 1 })
}
