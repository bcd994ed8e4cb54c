//! `simulate` with its shards and its stream of paths, and `merge`.

use std::io::IsTerminal;
use std::path::PathBuf;

use super::call::Call;
use super::{console, formats, output};
use crate::Result;
use crate::study::{Format, Merge, Shard, Simulate, Study};

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    call: Call<Simulate>,
    /// Run part K of N of a seeded ensemble, and write a file for `onestep merge`
    #[arg(long, value_name = "K/N", conflicts_with_all = ["format", "plot"], help_heading = "Shards")]
    shard: Option<Shard>,
    /// Run nothing: check the call for N shards and their merge, and list the shards that --shard-folder lacks
    #[arg(long, value_name = "N", requires = "shard_folder", conflicts_with_all = ["shard", "format", "plot"])]
    #[arg(value_parser = clap::value_parser!(u32).range(1..), help_heading = "Shards")]
    prepare_shards: Option<u32>,
    /// Where the files 1.shard to N.shard are kept
    #[arg(long, value_name = "FOLDER", requires = "prepare_shards", help_heading = "Shards")]
    shard_folder: Option<PathBuf>,
}

pub(super) fn run(Arguments { call, shard, prepare_shards, shard_folder }: Arguments) -> Result<()> {
    let (monitor, file) = (console::monitor(), call.outputs.file.as_deref());
    // A shard file may have any name.
    let view = if shard.is_some() { Format::Json.into() } else { call.outputs.view()? };
    let mut run = call.request.prepare(call.load(&monitor)?, &monitor)?;
    if let Some(shard) = shard {
        return output::write(file, |out| run.write_shard(shard, &monitor, out));
    }
    if let Some((count, folder)) = prepare_shards.zip(shard_folder) {
        let mut missing = run.missing_shards(count, &folder, &monitor)?;
        return output::write(None, |out| Ok(missing.try_for_each(|index| writeln!(out, "{index}"))?));
    }
    if !call.outputs.plots.is_empty() {
        run.check_drawable()?;
    }
    if !call.request.each_path {
        return call.outputs.deliver(run.finish(&monitor)?, view, &monitor);
    }
    call.outputs.write_plots(|view, out| Ok(out.write_all(&run.draw(None, view, &monitor)?)?))?;
    // A bar would be drawn among the rows.
    let monitor = if file.is_none() && std::io::stdout().is_terminal() { console::messages() } else { monitor };
    output::write(file, |out| run.write_paths(view.format, &monitor, out))
}

/// Join the shards of one ensemble
#[derive(clap::Args)]
#[command(after_help = "Example:\n  onestep simulate sir.scheme --paths 100000 --seed 1 --shard 1/2 -o 1.shard\n  \
                        onestep simulate sir.scheme --paths 100000 --seed 1 --shard 2/2 -o 2.shard\n  \
                        onestep merge 1.shard 2.shard -o sir.csv")]
pub(super) struct MergeArguments {
    /// The files that `simulate --shard` wrote, in any order
    #[arg(value_name = "SHARD", required = true)]
    shards: Vec<PathBuf>,
    /// The output format [default: by the extension of -o, else csv]
    #[arg(long, value_parser = Format::parser(Simulate::FORMATS))]
    format: Option<Format>,
    /// Write to a file (.csv, .json) [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub(super) fn merge(arguments: &MergeArguments) -> Result<()> {
    let (monitor, file) = (console::monitor(), arguments.output.as_deref());
    for shard in &arguments.shards {
        output::protect(shard);
    }
    output::check_destination(file)?;
    let format = arguments.format.map_or_else(|| formats::of_text(file, Simulate::FORMATS, Format::Csv), Ok)?;
    let merge = Merge::open(&arguments.shards, &monitor)?;
    output::write(file, |out| merge.write(format, &monitor, out))
}
