//! `onestep convert`.

use std::path::PathBuf;

use super::input::ModelArguments;
use super::output;
use crate::error::{Error, Result};
use crate::model::Kinetics;
use crate::render::scheme::{Equations, scheme};
use crate::sbml;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// Interactions, with equations turned into them
    Scheme,
    /// SBML Level 3 Version 2
    Sbml,
}

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  onestep convert paper.scheme --to scheme\n  onestep convert model.scheme --to sbml -o model.xml\n  \
                  onestep convert model.scheme --counts -o for-copasi.xml\n  \
                  onestep convert model.scheme --counts --kinetics falling -o for-roadrunner.xml"
)]
pub(super) struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// The format to write [default: by the extension of -o]
    #[arg(long)]
    to: Option<Format>,
    /// The kinetic laws of SBML: power for ODE tools and for COPASI, which corrects for pairs itself; falling for
    /// libRoadRunner's exact method
    #[arg(long, default_value = "power")]
    kinetics: Kinetics,
    /// SBML for an exact simulator: amounts are individuals, and concentrations are the model's values
    #[arg(long)]
    counts: bool,
    /// Write to a file (.scheme, .xml or .sbml)
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let destination = arguments.output.as_deref();
    let extensions = [("scheme", Format::Scheme), ("xml", Format::Sbml), ("sbml", Format::Sbml)];
    let format = arguments.to.or_else(|| output::format_of(destination, &extensions));
    let format = format.ok_or_else(|| Error::usage("`convert` needs a format", "add `--to scheme` or `--to sbml`"))?;
    let model = arguments.model.load()?;
    let text = match format {
        Format::Scheme if arguments.counts => return Err(Error::usage("`--counts` is for SBML", "add `--to sbml`")),
        Format::Scheme => {
            model
                .obstacle()
                .iter()
                .for_each(|obstacle| output::note(&obstacle.as_warning("the scheme is for the ODE alone")));
            scheme(&model, Equations::AsInteractions)
        }
        Format::Sbml => {
            let dialect = sbml::Dialect { kinetics: arguments.kinetics, in_counts: arguments.counts };
            dialect.warning(&model).iter().for_each(output::note);
            sbml::write(&model, dialect)?
        }
    };
    output::write_all(destination, text)
}
