//! `onestep merge`.

use std::path::PathBuf;

use super::output;
use super::simulate::Destination;
use crate::error::Result;
use crate::render::ensemble::PathWriter;
use crate::solve::shard::Merger;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  onestep simulate sir.scheme --paths 100000 --seed 1 --shard 1/2 -o 1.shard\n  \
                        onestep simulate sir.scheme --paths 100000 --seed 1 --shard 2/2 -o 2.shard\n  \
                        onestep merge 1.shard 2.shard -o sir.csv")]
pub(super) struct Arguments {
    /// The files that `simulate --shard` wrote, in any order
    #[arg(value_name = "SHARD", required = true)]
    shards: Vec<PathBuf>,
    #[command(flatten)]
    destination: Destination,
}

pub(super) fn run(Arguments { shards, destination }: &Arguments) -> Result<()> {
    shards.iter().for_each(|shard| output::protect(shard));
    let format = destination.format()?;
    let merger = Merger::open(shards)?;
    merger.notes().iter().for_each(output::note);
    if merger.settings().paths > 1 && !merger.each_path() {
        return destination.write_summary(format, &merger.summary()?);
    }
    output::write(destination.path(), |out| {
        let mut writer = PathWriter::new(out, format, merger.settings(), merger.each_path());
        merger.for_each_path(|path| Ok(writer.write(&path)?))?.iter().for_each(output::note);
        Ok(())
    })
}
