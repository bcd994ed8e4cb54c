//! The forms that a result can take.

use std::fmt;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use clap::ValueEnum;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::error::{Error, Result};
use crate::model::Model;
use crate::render::figure::{self, Figure};
pub use crate::render::figure::{AxisRange, Captions, Size};
use crate::render::math;

/// A kind of output. Each result has some of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Format {
    Text,
    #[value(alias = "tex")]
    Latex,
    Json,
    Csv,
    Sympy,
    Scheme,
    Sbml,
    Html,
    Svg,
    Png,
    Gif,
    Pdf,
}

impl Format {
    /// Those of a still picture.
    pub const PICTURES: &[Self] = &[Self::Svg, Self::Png, Self::Pdf];

    /// The endings of its files' names, with the usual one first.
    pub fn extensions(self) -> &'static [&'static str] {
        match self {
            Self::Text => &["txt"],
            Self::Latex => &["tex"],
            Self::Json => &["json"],
            Self::Csv => &["csv"],
            Self::Sympy => &["py"],
            Self::Scheme => &["scheme"],
            Self::Sbml => &["xml", "sbml"],
            Self::Html => &["html", "htm"],
            Self::Svg => &["svg"],
            Self::Png => &["png"],
            Self::Gif => &["gif"],
            Self::Pdf => &["pdf"],
        }
    }

    /// The format that a file's name stands for.
    pub fn of_file(path: &Path) -> Option<Self> {
        let extension = path.extension()?.to_str()?.to_ascii_lowercase();
        Self::value_variants().iter().copied().find(|format| format.extensions().contains(&extension.as_str()))
    }

    /// Reads a flag whose value is one of `formats`.
    pub fn parser(formats: &[Self]) -> impl TypedValueParser<Value = Self> + use<> {
        let names = formats.iter().filter_map(Self::to_possible_value);
        PossibleValuesParser::new(names).try_map(|name| Self::from_str(&name, false))
    }

    /// The error of a result that has no such form.
    pub(super) fn unavailable(self) -> Error {
        Error::usage(format!("this result has no `{self}` form"), "choose a format that its command writes")
    }
}

/// Its name on the command line.
impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_possible_value().map_or(Ok(()), |value| f.pad(value.get_name()))
    }
}

/// A format with its options. `Format::Csv.into()` makes one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct View {
    /// The kind of output.
    pub format: Format,
    /// For TeX: a whole document, and not fragments.
    pub standalone: bool,
    /// For a figure: a logarithmic vertical axis.
    pub log: bool,
    /// For a figure: its size on the page.
    pub size: Option<Size>,
    /// For a figure: what it holds, as JSON, in place of its file.
    is_scene: bool,
    captions: Option<&'static Captions>,
}

impl From<Format> for View {
    fn from(format: Format) -> Self {
        Self { format, standalone: false, log: false, size: None, is_scene: false, captions: None }
    }
}

impl View {
    /// The same, with a figure's title, axis titles and ranges.
    #[must_use]
    pub fn with_captions(self, captions: &Captions) -> Self {
        /// A view is `Copy`, so each different set of captions is kept for good.
        static KNOWN: Mutex<Vec<&Captions>> = Mutex::new(Vec::new());
        let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
        let at = known.iter().position(|own| *own == captions).unwrap_or_else(|| {
            known.push(Box::leak(Box::new(captions.clone())));
            known.len() - 1
        });
        Self { captions: Some(known[at]), ..self }
    }

    /// The same for the scene of a figure.
    pub(super) fn of_scene(self) -> Self {
        Self { format: Format::Svg, is_scene: true, ..self }
    }

    /// The file of a still picture. It refuses any other format, and so ends the `match` of a result that has one.
    pub(super) fn draw(self, figure: impl FnOnce() -> Result<Figure>) -> Result<Vec<u8>> {
        let format = match self.format {
            Format::Svg => figure::Format::Svg,
            Format::Png => figure::Format::Png,
            Format::Pdf => figure::Format::Pdf,
            other => return Err(other.unavailable()),
        };
        let figure = figure()?.with_captions(self.captions.unwrap_or(&Captions::default()))?;
        if self.is_scene { Ok(figure.scene().to_string().into()) } else { figure.encode(format, self.size) }
    }

    /// Sections of TeX as one text.
    pub(super) fn assemble(self, model: &Model, width: Option<f64>, sections: &[String]) -> String {
        let title = Path::new(&model.name).file_stem().unwrap_or_default().to_string_lossy();
        math::assemble(self.standalone.then_some((&title, &model.description)), width, sections)
    }
}
