//! A study of one model as an HTML page that works offline.
//!
//! The [`Contents`] come in, each part of them either a result or the reason that there is
//! none. One page goes out, with MathML for the formulas and SVG for the pictures.

mod page;

use std::path::Path;

use self::page::{Html, Page};
use super::analysis::Outline;
use super::derivation::{self, Paper};
use super::figure::{Figure, network_svg};
use super::math::{Block, Section, Typesetter};
use super::scheme::{Equations, scheme};
use crate::analysis::Equilibria;
use crate::derive::Part;
use crate::error::{Diagnostic, Error, Result};
use crate::model::Model;

/// The bytes of the scheme's text, and of the MathML of one section, beyond which a browser labours.
const LONGEST_LISTING: usize = 100_000;
const LONGEST_SECTION: usize = 1_000_000;

/// A picture with what a reader needs to know of it.
pub(crate) struct CaptionedFigure {
    pub figure: Figure,
    pub caption: String,
    /// The command that draws it alone.
    pub command: String,
    pub warnings: Vec<Diagnostic>,
}

pub(crate) struct Contents<'a> {
    pub model: &'a Model,
    /// Each holds its one part.
    pub derived: Vec<(Part, Result<Paper<'a>>)>,
    pub equilibria: Result<Equilibria>,
    pub time_course: Result<CaptionedFigure>,
    /// A page with no noise has none.
    pub distribution: Option<Result<CaptionedFigure>>,
    pub portrait: Result<CaptionedFigure>,
    /// The command that makes this page again.
    pub command: String,
    pub seed: u64,
}

fn too_long(remedy: &str) -> Error {
    Error::model("it is too large for a page", remedy)
}

fn formulas(blocks: &[Block], remedy: &str) -> Result<Html> {
    Some(Html::formulas(blocks)).filter(|html| html.bytes() <= LONGEST_SECTION).ok_or_else(|| too_long(remedy))
}

/// The notes, which every part repeats, follow only the drift.
fn derived_part(part: Part, paper: &Paper<'_>, model: &Model) -> Result<Html> {
    let sections = paper.sections(Typesetter::new(model), |section| section)?;
    let kept = sections.into_iter().filter(|section| part == Part::Drift || section.title != derivation::NOTES);
    formulas(&kept.flat_map(|section| section.blocks).collect::<Vec<_>>(), "use `onestep derive`")
}

fn listing(model: &Model) -> Html {
    match scheme(model, Equations::AsWritten) {
        text if text.len() <= LONGEST_LISTING => Html::listing(&text),
        _ => Html::left_out("The text is left out", &too_long("see the model's file")),
    }
}

fn network(model: &Model) -> Result<Html> {
    let caption = "Species are round. Each box is an interaction, named by its coefficient or by its row of M and N. \
                   Arrows show what it takes and gives, with a count if that is not 1. \
                   A dotted line joins a species that sets the rate and is left as it was.";
    Ok(Html::figure(&network_svg(model, "network-")?, caption))
}

fn equilibria(model: &Model, found: &Equilibria) -> Result<Html> {
    subsections(&Outline::of_equilibria(model, found).sections(&Typesetter::new(model)), "use `onestep equilibria`")
}

fn subsections(sections: &[Section], remedy: &str) -> Result<Html> {
    let part = |Section { title, blocks }: &Section| Ok([Html::subheading(title), formulas(blocks, remedy)?]);
    let html: Html = sections.iter().map(part).collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
    if html.bytes() <= LONGEST_SECTION { Ok(html) } else { Err(too_long(remedy)) }
}

/// Sections to stand in another page, such as a notebook, with their style.
pub(crate) fn fragment(sections: &[Section]) -> Result<String> {
    subsections(sections, "use the text or the TeX").map(Html::into_fragment)
}

fn captioned(picture: &CaptionedFigure, prefix: &str) -> Html {
    let warnings = picture.warnings.iter().map(Html::warning);
    let figure = Html::figure(&picture.figure.inline_svg(prefix), &picture.caption);
    [figure].into_iter().chain(warnings).chain([Html::command(&picture.command)]).collect()
}

pub(crate) fn report(contents: Contents<'_>) -> String {
    let Contents { model, .. } = contents;
    let mut page =
        Page::new(&Path::new(&model.name).file_stem().unwrap_or_default().to_string_lossy(), &model.description);
    let reading = model.doubtful_reading();
    let warnings = model.warnings.iter().chain(&reading).map(Html::warning);
    page.section("Model", Ok([listing(model)].into_iter().chain(warnings).collect()));
    for (part, derived) in contents.derived {
        page.section(derivation::title(part), derived.and_then(|derived| derived_part(part, &derived, model)));
        if part == Part::Scheme {
            page.section("Network", network(model));
        }
    }
    page.section("Time course", contents.time_course.map(|picture| captioned(&picture, "course-")));
    if let Some(distribution) = contents.distribution {
        page.section("Distribution", distribution.map(|picture| captioned(&picture, "law-")));
    }
    page.section("Phase portrait", contents.portrait.map(|picture| captioned(&picture, "portrait-")));
    page.section("Equilibria", contents.equilibria.and_then(|found| equilibria(model, &found)));
    let origin =
        format!("This page was made by onestep {} with the seed {}:", env!("CARGO_PKG_VERSION"), contents.seed);
    page.section("Reproduce", Ok([Html::paragraph(&origin), Html::command(&contents.command)].into_iter().collect()));
    page.html()
}
