//! The commands that read or write more than a [`Call`] does, and those that take no model.

use std::path::PathBuf;

use super::call::Call;
use super::shards::ShardedCall;
use super::{console, formats, input, output};
use crate::Result;
use crate::study::{self, Check, Compare, Control, Convert, Fit, Format, Overrides, Study};

#[derive(clap::Args)]
pub(super) struct CheckArguments {
    #[command(flatten)]
    call: Call<Check>,
    /// Compare the drift with that of another model, exactly; exit with 1 if they differ
    #[arg(long, value_name = "OTHER")]
    against: Option<PathBuf>,
}

pub(super) fn check(CheckArguments { mut call, against }: CheckArguments) -> Result<()> {
    let monitor = console::monitor();
    let model = call.load(&monitor)?;
    call.request.against = against.map(|file| input::read_model(&file, &Overrides::default(), &monitor)).transpose()?;
    call.outputs.deliver(call.request.run(model, &monitor)?, Format::Text.into(), &monitor)
}

/// The name of a picture after `-o` does what `--plot` does.
pub(super) fn compare(mut call: Call<Compare>) -> Result<()> {
    if let Some(picture) = call.outputs.file.take_if(|file| formats::of_name(Some(file), Format::PICTURES).is_some()) {
        call.outputs.plots.push(picture);
    }
    call.run()
}

/// There is no default format, and `--to` wins over any name.
pub(super) fn convert(mut call: Call<Convert>) -> Result<()> {
    if let Some(format) = formats::of_name(call.outputs.file.as_deref(), Convert::FORMATS) {
        call.request.adapt_to(format)?;
    }
    let monitor = console::monitor();
    call.outputs.deliver(call.request.run(call.load(&monitor)?, &monitor)?, Format::Text.into(), &monitor)
}

#[derive(clap::Args)]
pub(super) struct ControlArguments {
    #[command(flatten)]
    call: Call<Control>,
    /// Also write a scheme with the law in it, for `simulate` to replay
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    save_scheme: Option<PathBuf>,
}

pub(super) fn control(ControlArguments { call, save_scheme }: ControlArguments) -> Result<()> {
    run_and_save(call, save_scheme)
}

#[derive(clap::Args)]
pub(super) struct FitArguments {
    #[command(flatten)]
    call: ShardedCall<Fit>,
    /// Also write the model with the estimates in it
    #[arg(long, value_name = "FILE", conflicts_with_all = ["shard", "prepare_shards"], help_heading = "Output")]
    save_scheme: Option<PathBuf>,
}

pub(super) fn fit(FitArguments { call, save_scheme }: FitArguments) -> Result<()> {
    call.call.request.data.iter().for_each(|file| output::protect(file));
    call.run(|call| run_and_save(call, save_scheme))
}

/// Runs a call, and also writes its result as a scheme.
fn run_and_save<S: Study>(call: Call<S>, save_scheme: Option<PathBuf>) -> Result<()> {
    let Some(scheme) = save_scheme.as_deref() else { return call.run() };
    let (monitor, view) = (console::monitor(), call.outputs.view()?);
    let model = call.load(&monitor)?;
    call.outputs.check_scheme(scheme)?;
    call.outputs.deliver_with_scheme(Box::new(call.request.run(model, &monitor)?), view, Some(scheme), &monitor)
}

/// List or print the shipped schemes
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  onestep example\n  onestep example sir -o sir.scheme")]
pub(super) struct ExampleArguments {
    /// The scheme to print; without it, all are listed
    name: Option<String>,
    /// Write to a file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub(super) fn example(arguments: &ExampleArguments) -> Result<()> {
    let text = match &arguments.name {
        Some(name) => study::example(name)?.to_owned(),
        None => study::examples()?.iter().map(|(name, summary)| format!("{name:<23}{summary}\n")).collect(),
    };
    output::write_all(arguments.output.as_deref(), text)
}

/// Print a completion script for a shell
#[derive(clap::Args)]
#[command(after_help = "Example:\n  onestep completions bash > ~/.local/share/bash-completion/completions/onestep")]
pub(super) struct CompletionArguments {
    /// The shell
    shell: clap_complete::Shell,
}

pub(super) fn completions(arguments: &CompletionArguments, mut command: clap::Command) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut command, "onestep", &mut script);
    output::write_all(None, script)
}
