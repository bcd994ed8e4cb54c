//! `derive`.

use std::io::Write;
use std::sync::Arc;

use super::{Format, Monitor, Outcome, Study, Typesetting, View};
use crate::derive::moments::DEFAULT_ORDER;
use crate::derive::{Closure, Derived, Part};
use crate::error::{Diagnostic, Error, Result};
use crate::model::{Kinetics, Model};
use crate::render::derivation::{self, Options, Paper, Style};
use crate::render::math::with_labels;
use crate::render::report::fragment;
use crate::render::scheme::inference;

/// The room for the number of an equation, in em.
const NUMBER: f32 = 2.5;

/// Derive the matrices, drift, diffusion and equations, exactly
#[derive(Clone, Debug, Default, clap::Args)]
#[command(
    after_help = "Examples:\n  onestep derive model.scheme --only drift,diffusion\n  onestep derive model.scheme --standalone -o model.tex\n  \
                  onestep derive model.scheme --only moments --closure normal"
)]
#[non_exhaustive]
pub struct Derive {
    /// How a rate depends on several reactants of one species
    #[arg(long, default_value = "power")]
    pub kinetics: Kinetics,
    /// Write only these parts
    #[arg(long, value_name = "PART,...", value_delimiter = ',')]
    pub only: Vec<Part>,
    /// Add the moment equations, up to this order [default: 2]
    #[arg(long, value_name = "N")]
    pub order: Option<usize>,
    /// Add the moment equations, with this closure [default: none]
    #[arg(long)]
    pub closure: Option<Closure>,
    /// Add a table of the parameters with their values
    #[arg(long)]
    pub parameters: bool,
    /// Whether an equation in TeX holds its coefficients, or is followed by them [default: expanded where that is short]
    #[arg(long, help_heading = "Output")]
    pub style: Option<Style>,
    /// Write out the names of `let` in TeX, which otherwise keeps and defines them
    #[arg(long, help_heading = "Output")]
    pub expand: bool,
    /// Derive each family once in TeX, for a general index and a symbolic size
    #[arg(long, help_heading = "Output")]
    pub indexed: bool,
    /// Number the equations in TeX, and label them NAME, NAME:2 and so on
    #[arg(long, value_name = "NAME", help_heading = "Output")]
    pub label: Option<String>,
    /// The letters and the width of TeX.
    #[command(flatten)]
    pub typesetting: Typesetting,
}

/// The parts that [`Derive`] chose. They are worked out as they are written, since people get the volume as a symbol.
pub struct DeriveResult {
    model: Arc<Model>,
    parts: Vec<Part>,
    request: Derive,
}

impl Study for Derive {
    type Outcome = DeriveResult;
    const NAME: &'static str = "derive";
    const FORMATS: &'static [Format] = &[Format::Text, Format::Latex, Format::Json, Format::Sympy];

    fn adapt_to(&mut self, format: Format) -> Result<()> {
        let for_tex = [
            (self.style.is_some(), "style"),
            (self.expand, "expand"),
            (self.indexed, "indexed"),
            (self.label.is_some(), "label"),
        ];
        match for_tex.into_iter().find(|(is_given, _)| *is_given && format != Format::Latex) {
            Some((_, flag)) => {
                Err(Error::usage(format!("`--{flag}` is for TeX"), "add `--format latex` or `--standalone`"))
            }
            None => Ok(()),
        }
    }

    fn run(&self, model: Arc<Model>, monitor: &Monitor) -> Result<DeriveResult> {
        monitor.cancellable(|| {
            let (mut parts, left_out) =
                if self.only.is_empty() { Part::all_for(&model) } else { (self.only.clone(), None) };
            monitor.warn(&left_out);
            parts.extend(self.parameters.then_some(Part::Parameters));
            let is_in_label = |c: char| c.is_ascii_alphanumeric() || ":_-.".contains(c);
            if self.label.as_ref().is_some_and(|name| name.is_empty() || !name.chars().all(is_in_label)) {
                return Err(Error::usage("a label has only letters, digits and `:_-.`", "write `--label eq:model`"));
            }
            if self.order.is_some() || self.closure.is_some() {
                if self.only.is_empty() {
                    parts.push(Part::Moments);
                } else if !parts.contains(&Part::Moments) {
                    let warning = Diagnostic::warning("`--order` and `--closure` have no effect on these parts");
                    monitor.warn([&warning.fix("add `moments` to `--only`")]);
                }
            }
            if parts.iter().any(|part| part.needs_noise()) {
                monitor.uses_noise_of(&model);
                let inferred = inference(&model, !parts.contains(&Part::Scheme));
                if !inferred.is_empty() {
                    monitor.note(inferred.trim_end());
                }
            }
            self.typesetting.checked()?;
            Ok(DeriveResult { model, parts, request: self.clone() })
        })
    }
}

impl Outcome for DeriveResult {
    fn write(&self, view: View, monitor: &Monitor, out: &mut (dyn Write + Send)) -> Result<()> {
        Ok(out.write_all(monitor.cancellable(|| self.document(view, monitor))?.as_bytes())?)
    }
}

impl DeriveResult {
    /// The algebra is done here, since the format decides what is needed.
    fn document(&self, view: View, monitor: &Monitor) -> Result<String> {
        let (model, Derive { kinetics, order, closure, style, expand, indexed, label, typesetting, .. }) =
            (&*self.model, &self.request);
        let moments = (order.unwrap_or(DEFAULT_ORDER), closure.unwrap_or(Closure::None));
        let derived = |is_for_programs: bool| {
            if is_for_programs {
                derivation::check_dense(model, &self.parts)?;
            }
            Derived::new(model, *kinetics, &self.parts, !is_for_programs)?.with_moments(moments.0, moments.1)
        };
        let paper = || -> Result<_> {
            let (kinetics, parts) = (*kinetics, &self.parts[..]);
            let options = Options {
                kinetics,
                parts,
                elsewhere: &[],
                moments,
                style: *style,
                expands: *expand,
                is_indexed: *indexed,
            };
            let (paper, mut typesetter) = (Paper::new(model, options)?, typesetting.typesetter(model));
            monitor.warn(paper.warnings.iter().chain(typesetter.warnings()));
            if label.is_some() && view.format == Format::Latex {
                (typesetter.is_numbered, typesetter.line) = (true, typesetter.line - NUMBER);
            }
            Ok((paper, typesetter))
        };
        Ok(match view.format {
            Format::Text => derivation::text(&derived(false)?),
            Format::Json => derivation::json(&derived(true)?),
            Format::Sympy => derivation::sympy(&derived(true)?),
            Format::Latex => {
                let (paper, typesetter) = paper()?;
                let tex = view.assemble(
                    model,
                    typesetting.width,
                    &paper.sections(typesetter, |section| section.tex(view.standalone))?,
                );
                if let Some(name) = label { with_labels(&tex, name) } else { tex }
            }
            Format::Html => {
                paper().and_then(|(paper, typesetter)| fragment(&paper.sections(typesetter, |section| section)?))?
            }
            other => return Err(other.unavailable()),
        })
    }
}
