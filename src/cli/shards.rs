//! The flags that run a command in shards, and `merge`.

use std::path::PathBuf;

use super::call::{Call, Outputs};
use super::{console, output};
use crate::study::{Fit, Merge, Shard, Sharded, Study};
use crate::{Error, Result};

// The request's doc comment describes the command, so this has none.
#[derive(clap::Args)]
pub(super) struct ShardedCall<S: Study> {
    #[command(flatten)]
    pub call: Call<S>,
    /// Run part K of N of a seeded ensemble, and write a file for `onestep merge`
    #[arg(long, value_name = "K/N", conflicts_with_all = result_flags::<S>(), help_heading = "Shards")]
    shard: Option<Shard>,
    /// Run nothing: check the call for N shards and their merge, and list the shards that --shard-folder lacks
    #[arg(long, value_name = "N", requires = "shard_folder", conflicts_with = "shard")]
    #[arg(conflicts_with_all = result_flags::<S>())]
    #[arg(value_parser = clap::value_parser!(u32).range(1..), help_heading = "Shards")]
    prepare_shards: Option<u32>,
    /// Where the files 1.shard to N.shard are kept
    #[arg(long, value_name = "FOLDER", requires = "prepare_shards", help_heading = "Shards")]
    shard_folder: Option<PathBuf>,
}

/// The flags that ask for a form of the whole result.
fn result_flags<S: Study>() -> &'static [&'static str] {
    if S::PLOTS { &["format", "plot"] } else { &["format"] }
}

impl<S: Sharded> ShardedCall<S> {
    /// Does what the flags for shards say. Without any, it passes the call to `run_whole`.
    pub fn run(self, run_whole: impl FnOnce(Call<S>) -> Result<()>) -> Result<()> {
        let Self { call, shard, prepare_shards, shard_folder } = self;
        if let Some(shard) = shard {
            // A shard file may have any name.
            let monitor = console::monitor();
            let mut shards = call.request.shards(call.load(&monitor)?, &monitor)?;
            return output::write(call.outputs.file.as_deref(), |out| shards.write(shard, &monitor, out));
        }
        let Some((count, folder)) = prepare_shards.zip(shard_folder) else { return run_whole(call) };
        let monitor = console::monitor();
        call.outputs.view()?;
        let shards = call.request.shards(call.load(&monitor)?, &monitor)?;
        let mut missing = shards.missing(count, &folder, &monitor)?;
        output::write(None, |out| Ok(missing.try_for_each(|index| writeln!(out, "{index}"))?))
    }
}

/// Join the shards of one ensemble
#[derive(clap::Args)]
#[command(after_help = "Example:\n  onestep simulate sir.scheme --paths 100000 --seed 1 --shard 1/2 -o 1.shard\n  \
                        onestep simulate sir.scheme --paths 100000 --seed 1 --shard 2/2 -o 2.shard\n  \
                        onestep merge 1.shard 2.shard -o sir.csv")]
#[command(mut_arg("format", |flag| flag.help(
    "The output format [default: by the extension of -o, else that of the command which wrote the shards]"
)))]
pub(super) struct MergeArguments {
    /// The files that `--shard` wrote, in any order
    #[arg(value_name = "SHARD", required = true)]
    shards: Vec<PathBuf>,
    /// A fit has every form that a result of shards can have.
    #[command(flatten)]
    outputs: Outputs<Fit>,
    /// For a fit: also write the model with the estimates in it
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    save_scheme: Option<PathBuf>,
}

pub(super) fn merge(MergeArguments { shards, outputs, save_scheme }: &MergeArguments) -> Result<()> {
    let (monitor, scheme) = (console::monitor(), save_scheme.as_deref());
    shards.iter().for_each(|shard| output::protect(shard));
    outputs.check()?;
    scheme.map_or(Ok(()), |scheme| outputs.check_scheme(scheme))?;
    let merge = Merge::open(shards, &monitor)?;
    let view = outputs.view_among(merge.formats())?;
    let format = view.format;
    if !merge.formats().contains(&format) {
        let message = format!("the shards are from `{}`, which does not write {format}", merge.command());
        return Err(Error::usage(message, "use `--format csv` or `--format json`"));
    }
    if scheme.is_some() && merge.command() != Fit::NAME {
        let message = format!("the shards are from `{}`, and `--save-scheme` is for a fit", merge.command());
        return Err(Error::usage(message, "leave it out"));
    }
    if outputs.plots.is_empty() && scheme.is_none() && !view.standalone {
        return output::write(outputs.file.as_deref(), |out| merge.write(format, &monitor, out));
    }
    if !view.standalone && !merge.has_model() {
        let message = "these shards do not hold their model, as those of `simulate` or of an earlier release do not";
        return Err(Error::usage(message, "leave out `--plot` and `--save-scheme`"));
    }
    outputs.deliver_with_scheme(merge.outcome(&monitor)?, view, scheme, &monitor)
}
