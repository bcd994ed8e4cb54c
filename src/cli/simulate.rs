//! `onestep simulate`.

use std::path::{Path, PathBuf};

use super::input::ModelArguments;
use super::output;
use super::plot::PlotArguments;
use crate::error::{Error, Result};
use crate::model::{Kinetics, Model};
use crate::render::ensemble::{Format, PathWriter, write_summary};
use crate::solve::shard::Shard;
use crate::solve::{Ensemble, Method, Noise, Simulation, Summary};

#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Examples:\n  onestep simulate sir.scheme\n  \
                  onestep simulate sir.scheme --paths 10000 --seed 1 --quantiles 0.05,0.95 -o sir.csv\n  \
                  onestep simulate sir.scheme --method ode --observe \"I + R\""
)]
pub(super) struct Arguments {
    /// How paths are computed [default: ode for equations and SBML; for interactions em, or hybrid or ssa if a count comes near zero]
    #[arg(long)]
    method: Option<Method>,
    /// The end time [default: the model's `until`, or 10]
    #[arg(long, value_name = "TIME")]
    t_end: Option<f64>,
    /// Output rows, both ends included [default: 201]
    #[arg(long, value_name = "N", value_parser = count)]
    points: Option<u64>,
    /// Paths to run; several give means and deviations [default: 1]
    #[arg(long, value_name = "N", value_parser = count)]
    paths: Option<u64>,
    /// Makes the run repeatable [default: one is drawn and printed]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Threads to use; no result depends on it [default: one for each processor]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Run part K of N of a seeded ensemble, and write a file for `onestep merge`
    #[arg(long, value_name = "K/N", conflicts_with_all = ["format", "plot"])]
    shard: Option<Shard>,
    /// Run nothing: check the call for N shards and their merge, and list the shards that --shard-folder lacks
    #[arg(long, value_name = "N", requires = "shard_folder", conflicts_with_all = ["shard", "format", "plot"])]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    prepare_shards: Option<u32>,
    /// Where the files 1.shard to N.shard are kept
    #[arg(long, value_name = "FOLDER", requires = "prepare_shards")]
    shard_folder: Option<PathBuf>,
    #[command(flatten)]
    model: ModelArguments,
    #[command(flatten)]
    solver: SolverArguments,
    #[command(flatten)]
    columns: ColumnArguments,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    plot: PlotArguments,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Solver")]
struct SolverArguments {
    /// The longest step of em, srk, hybrid, euler and rk4 [default: a stable and accurate one]
    #[arg(long, value_name = "STEP")]
    dt: Option<f64>,
    /// How a rate depends on several reactants of one species [default: power, but falling for hybrid; ssa and tau always use falling]
    #[arg(long)]
    kinetics: Option<Kinetics>,
    /// The random variables of em and hybrid [default: gaussian]
    #[arg(long)]
    noise: Option<Noise>,
    /// The relative tolerance of ode [default: 1e-8]
    #[arg(long, value_name = "TOLERANCE")]
    rtol: Option<f64>,
    /// The absolute tolerance of ode [default: it follows the scale of each species]
    #[arg(long, value_name = "TOLERANCE")]
    atol: Option<f64>,
    /// The most events that one path of ssa, tau or hybrid may take [default: 2e8]
    #[arg(long, value_name = "N", value_parser = count)]
    max_events: Option<u64>,
    /// The count below which hybrid fires whole jumps [default: 50]
    #[arg(long, value_name = "COUNT")]
    threshold: Option<f64>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
struct ColumnArguments {
    /// Add a column for an expression (repeatable)
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    observe: Vec<String>,
    /// Write every path, and no statistics
    #[arg(long, conflicts_with_all = ["quantiles", "covariance", "extinction"])]
    each_path: bool,
    /// Add these quantiles, such as 0.05,0.5,0.95
    #[arg(long, value_name = "LEVELS", value_delimiter = ',')]
    quantiles: Vec<f64>,
    /// Add the covariance of each pair of columns
    #[arg(long)]
    covariance: bool,
    /// Add the share of the paths on which each column is 0
    #[arg(long)]
    extinction: bool,
}

/// Where and how `simulate` and `merge` write.
#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub(super) struct Destination {
    /// [default: by the extension of --output, or csv]
    #[arg(long)]
    format: Option<Format>,
    /// Write to a file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Destination {
    pub fn path(&self) -> Option<&Path> {
        self.output.as_deref()
    }

    /// Fails if the file could not be written. Call it before the work.
    pub fn format(&self) -> Result<Format> {
        output::check_destination(self.path())?;
        output::pick_format(self.format, self.path(), &[("csv", Format::Csv), ("json", Format::Json)], Format::Csv)
    }

    pub fn write_summary(&self, format: Format, summary: &Summary) -> Result<()> {
        summary.warnings().iter().for_each(output::note);
        output::write(self.path(), |out| Ok(write_summary(out, format, summary)?))
    }
}

/// A whole number, which may be written as `1e6`.
pub(super) fn count(text: &str) -> Result<u64, &'static str> {
    let is_whole = |value: &f64| value.fract() == 0.0 && (0.0..u64::MAX as f64).contains(value);
    let from_float = || text.parse().ok().filter(is_whole).map(|value| value as u64);
    text.parse().ok().or_else(from_float).ok_or("write a whole number such as 1000 or 1e6, within the limit of 1e19")
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let Arguments { columns, destination, .. } = arguments;
    let model = arguments.model.load()?;
    let format = if arguments.shard.is_some() { Format::Json } else { destination.format()? };
    let picture = arguments.plot.picture(destination.path())?;
    let mut simulation = prepare(arguments, &model)?;
    if let Some((count, folder)) = arguments.prepare_shards.zip(arguments.shard_folder.as_deref()) {
        let (mut missing, warning) = simulation.prepare_shards(count, columns.each_path, folder)?;
        warning.iter().for_each(output::note);
        return output::write(None, |out| Ok(missing.try_for_each(|index| writeln!(out, "{index}"))?));
    }
    picture.iter().try_for_each(|picture| picture.admit(&simulation))?;
    if let Some(picture) = picture.as_ref().filter(|_| simulation.settings.paths == 1 || columns.each_path) {
        picture.simulation(&model, &mut simulation, None)?;
    }
    let paths = simulation.settings.paths;
    let share = arguments.shard.map_or(0..paths, |shard| shard.paths(paths));
    let bar = output::progress((share.end - share.start) * simulation.times().len() as u64);
    if !bar.is_hidden() {
        let bar = bar.clone();
        simulation.on_progress(move |rows| bar.inc(rows));
    }
    if let Some(shard) = arguments.shard {
        return output::write(destination.path(), |out| {
            simulation.write_shard(shard, columns.each_path, output::notes(), out)
        });
    }
    if paths > 1 && !columns.each_path {
        let summary = simulation.summary()?;
        bar.finish_and_clear();
        picture.iter().try_for_each(|picture| picture.simulation(&model, &mut simulation, Some(&summary)))?;
        return destination.write_summary(format, &summary);
    }
    let shares_terminal = destination.path().is_none() && std::io::IsTerminal::is_terminal(&std::io::stdout());
    let mut warnings = Vec::new();
    output::write(destination.path(), |out| {
        let mut writer = PathWriter::new(out, format, &simulation.settings, columns.each_path);
        warnings = simulation.for_each_path(|path| {
            if shares_terminal && !bar.is_finished() {
                bar.finish_and_clear();
            }
            Ok(writer.write(&path)?)
        })?;
        Ok(())
    })?;
    bar.finish_and_clear();
    warnings.iter().for_each(output::note);
    Ok(())
}

/// Builds the simulation, and shows its warnings and a seed that was drawn.
fn prepare(arguments: &Arguments, model: &Model) -> Result<Simulation> {
    let Arguments { solver, columns, .. } = arguments;
    if arguments.paths.unwrap_or(1) == 1 && (columns.covariance || columns.extinction || !columns.quantiles.is_empty())
    {
        return Err(Error::usage("statistics need more than one path", "add `--paths 1000`"));
    }
    let ensemble = Ensemble::new(model)
        .method(arguments.method)
        .t_end(arguments.t_end)
        .points(arguments.points.map(|points| usize::try_from(points).unwrap_or(usize::MAX)))
        .paths(arguments.paths)
        .seed(arguments.seed)
        .threads(arguments.threads)
        .dt(solver.dt)
        .kinetics(solver.kinetics)
        .noise(solver.noise)
        .rtol(solver.rtol)
        .atol(solver.atol)
        .max_events(solver.max_events)
        .threshold(solver.threshold)
        .quantiles(&columns.quantiles)
        .covariance(columns.covariance)
        .extinction(columns.extinction);
    let simulation = columns.observe.iter().fold(ensemble, Ensemble::observe).build()?;
    if let Some(seed) = simulation.seed().filter(|_| arguments.seed.is_none()) {
        if arguments.shard.is_some() || arguments.prepare_shards.is_some() {
            return Err(Error::usage("`--shard` needs `--seed`", "give every shard the same seed, such as `--seed 1`"));
        }
        output::note(&format_args!("seed: {seed}"));
    }
    simulation.notes().iter().for_each(|note| output::note(&format_args!("note: {note}")));
    simulation.warnings().iter().for_each(output::note);
    Ok(simulation)
}
