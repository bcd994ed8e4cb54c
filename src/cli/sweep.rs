//! `onestep sweep`.

use std::path::PathBuf;

use super::input::ModelArguments;
use super::output;
use super::plot::PlotArguments;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::render::analysis::{sweep_csv, sweep_json, sweep_summary};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Csv,
    Json,
}

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  onestep sweep model.scheme --vary a1=15..17\n  onestep sweep model.scheme --vary b=0..4 -o branches.json\n  onestep sweep model.scheme --vary k=1e-6..100 --log-range --plot branches.svg"
)]
pub(super) struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// The parameter and its range; or a species, whose initial value fixes a conserved total
    #[arg(long, value_name = "NAME=FROM..TO")]
    vary: String,
    /// Spread the points, and the picture's horizontal axis, evenly in the logarithm of the parameter
    #[arg(long)]
    log_range: bool,
    /// The output format [default: by the extension of -o, else csv]
    #[arg(long)]
    format: Option<Format>,
    /// Write to a file (.csv or .json)
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    plot: PlotArguments,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let destination = arguments.output.as_deref();
    let format = output::pick_format(
        arguments.format,
        destination,
        &[("csv", Format::Csv), ("json", Format::Json)],
        Format::Csv,
    )?;
    let parts = arguments.vary.split_once('=').and_then(|(name, range)| Some((name.trim(), range.split_once("..")?)));
    // In `1...5` the third dot could belong to either end.
    let Some((name, (from, to))) = parts.filter(|(name, (from, to))| {
        ![name, from, to].iter().any(|part| part.is_empty()) && !arguments.vary.contains("...")
    }) else {
        return Err(Error::usage(
            format!("`--vary {}` is not a name and a range", arguments.vary),
            "write `--vary NAME=FROM..TO`, as in `--vary a=0.5..2`",
        ));
    };
    let model = arguments.model.load()?;
    output::check_destination(destination)?;
    let picture = arguments.plot.picture(destination)?;
    let (from, to) = (end(&model, from)?, end(&model, to)?);
    let sweep = if arguments.log_range { model.log_sweep(name, from, to) } else { model.sweep(name, from, to) }?;
    picture.iter().try_for_each(|picture| picture.sweep(&model, &sweep))?;
    match format {
        Format::Json => output::write_all(destination, sweep_json(&sweep)),
        Format::Csv => output::write_all(destination, sweep_csv(&sweep)).map(|()| output::note(&sweep_summary(&sweep))),
    }
}

/// One end of the range, which may be an expression in the parameters.
fn end(model: &Model, text: &str) -> Result<f64> {
    let value = model.value_of(&model.read("--vary", text)?);
    value.ok_or_else(|| {
        Error::usage(format!("`{text}` in `--vary` has no value"), "use numbers, and parameters that have values")
    })
}
