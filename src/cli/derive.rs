//! `onestep derive`.

use std::path::PathBuf;

use super::input::ModelArguments;
use super::output;
use super::tex::TexArguments;
use crate::derive::{Derived, Part};
use crate::error::Result;
use crate::model::Kinetics;
use crate::render::derivation;
use crate::render::scheme::inference;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    Text,
    #[value(alias = "tex")]
    Latex,
    Json,
    Sympy,
}

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  onestep derive model.scheme --only drift,diffusion\n  onestep derive model.scheme --standalone -o model.tex"
)]
pub(super) struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// The output format [default: by the extension of -o, else text]
    #[arg(long)]
    format: Option<Format>,
    #[command(flatten)]
    tex: TexArguments,
    /// How a rate depends on several reactants of one species
    #[arg(long, default_value = "power")]
    kinetics: Kinetics,
    /// Write only these parts
    #[arg(long, value_name = "PART,...", value_delimiter = ',')]
    only: Vec<Part>,
    /// Write to a file (.txt, .tex, .json or .py)
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let destination = arguments.output.as_deref();
    let extensions = [("txt", Format::Text), ("tex", Format::Latex), ("json", Format::Json), ("py", Format::Sympy)];
    let default = if arguments.tex.standalone { Format::Latex } else { Format::Text };
    let format = output::pick_format(arguments.format, destination, &extensions, default)?;
    arguments.tex.check(format == Format::Latex)?;
    let model = arguments.model.load()?;
    let (parts, left_out) =
        if arguments.only.is_empty() { Part::all_for(&model) } else { (arguments.only.clone(), None) };
    left_out.iter().for_each(output::note);
    let inferred = inference(&model, !parts.contains(&Part::Scheme));
    if !inferred.is_empty() && parts.iter().any(|part| part.needs_noise()) {
        output::note(&inferred.trim_end());
    }
    let is_for_people = matches!(format, Format::Text | Format::Latex);
    if !is_for_people {
        derivation::check_dense(&model, &parts)?;
    }
    let derived = Derived::new(&model, arguments.kinetics, &parts, is_for_people)?;
    let text = match format {
        Format::Text => derivation::text(&derived),
        Format::Json => derivation::json(&derived),
        Format::Sympy => derivation::sympy(&derived),
        Format::Latex => {
            let typesetter = derivation::typesetter(&derived);
            typesetter.warnings().iter().for_each(output::note);
            let sections = derivation::tex_sections(&derived, &typesetter, arguments.tex.standalone);
            arguments.tex.assemble(&model, &sections)
        }
    };
    // The process is about to end, and freeing a large model piece by piece takes a tenth of the run.
    std::mem::forget(derived);
    std::mem::forget(model);
    output::write_all(destination, text)
}
