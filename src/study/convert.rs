//! `convert`.

use std::io::Write;
use std::sync::Arc;

use super::{Format, Monitor, Outcome, Study, View};
use crate::error::{Error, Result};
use crate::model::{Kinetics, Model};
use crate::render::scheme::{Equations, scheme};
use crate::sbml;

/// Write the model as a scheme of interactions, or as SBML
#[derive(Clone, Debug, Default, clap::Args)]
#[command(
    after_help = "Examples:\n  onestep convert paper.scheme --to scheme\n  onestep convert model.scheme --to sbml -o model.xml\n  \
                  onestep convert model.scheme --counts -o for-copasi.xml\n  \
                  onestep convert model.scheme --counts --kinetics falling -o for-roadrunner.xml"
)]
#[non_exhaustive]
pub struct Convert {
    /// Interactions, with equations turned into them, or SBML Level 3 Version 2 [default: by the extension of the output]
    #[arg(long, value_parser = Format::parser(Self::FORMATS))]
    pub to: Option<Format>,
    /// The kinetic laws of SBML: power for ODE tools and for COPASI, which corrects for pairs itself; falling for
    /// libRoadRunner's exact method
    #[arg(long, default_value = "power")]
    pub kinetics: Kinetics,
    /// SBML for an exact simulator: amounts are individuals, and concentrations are the model's values
    #[arg(long)]
    pub counts: bool,
}

/// The model in the format that [`Convert`] asked for, which is also its text.
pub struct ConvertResult {
    format: Format,
    text: String,
}

impl Study for Convert {
    type Outcome = ConvertResult;
    const NAME: &'static str = "convert";
    const FORMATS: &'static [Format] = &[Format::Scheme, Format::Sbml];

    fn adapt_to(&mut self, format: Format) -> Result<()> {
        self.to = self.to.or(Some(format));
        Ok(())
    }

    fn run(&self, model: Arc<Model>, monitor: &Monitor) -> Result<ConvertResult> {
        monitor.cancellable(|| {
            let (format, text) = match self.to {
                Some(Format::Scheme) if self.counts => {
                    return Err(Error::usage("`--counts` is for SBML", "add `--to sbml`"));
                }
                Some(format @ Format::Scheme) => {
                    monitor
                        .warn(&model.why_no_noise().map(|reason| reason.as_warning("the scheme is for the ODE alone")));
                    (format, scheme(&model, Equations::AsInteractions))
                }
                Some(format @ Format::Sbml) => {
                    let dialect = sbml::Dialect { kinetics: self.kinetics, in_counts: self.counts };
                    monitor.warn(&dialect.warnings(&model));
                    (format, sbml::write(&model, dialect)?)
                }
                _ => return Err(Error::usage("`convert` needs a format", "add `--to scheme` or `--to sbml`")),
            };
            // Both formats have the equations as interactions.
            monitor.uses_noise_of(&model);
            Ok(ConvertResult { format, text })
        })
    }
}

impl Outcome for ConvertResult {
    fn write(&self, view: View, _: &Monitor, out: &mut (dyn Write + Send)) -> Result<()> {
        if view.format != self.format && view.format != Format::Text {
            return Err(view.format.unavailable());
        }
        Ok(out.write_all(self.text.as_bytes())?)
    }
}
