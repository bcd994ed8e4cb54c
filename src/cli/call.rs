//! What every command on a model does: read the file, run the study, and write its result and its picture.

use std::marker::PhantomData;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};

use super::destination::Target;
use super::{console, formats, input, output};
use crate::study::{Captions, Format, Monitor, Outcome, Overrides, Size, Study, View};
use crate::{Error, Model, Result};

// The request's doc comment describes the command, so this has none.
#[derive(clap::Args)]
pub(super) struct Call<S: Study> {
    /// A .scheme, SBML or .net file, a PEtab problem, or `-` for standard input
    file: PathBuf,
    #[command(flatten)]
    overrides: Overrides,
    #[command(flatten)]
    pub outputs: Outputs<S>,
    #[command(flatten)]
    pub request: S,
}

impl<S: Study> Call<S> {
    pub fn run(mut self) -> Result<()> {
        let (monitor, view) = (console::monitor(), self.outputs.view()?);
        self.request.adapt_to(view.format)?;
        let outcome = self.request.run(self.load(&monitor)?, &monitor)?;
        self.outputs.deliver(outcome, view, &monitor)
    }

    /// Reads the model, and then fails if an output could not be written. Call it before long work.
    pub fn load(&self, monitor: &Monitor) -> Result<Arc<Model>> {
        let model = input::read_model(&self.file, &self.overrides, monitor)?;
        self.outputs.check()?;
        Ok(model)
    }
}

/// Where and how the result of `S` is written. A command has those of the flags that its formats call for.
pub(super) struct Outputs<S> {
    pub file: Option<PathBuf>,
    pub plots: Vec<PathBuf>,
    format: Option<Format>,
    standalone: bool,
    log: bool,
    size: Option<Size>,
    captions: Captions,
    study: PhantomData<S>,
}

impl<S: Study> Outputs<S> {
    /// A picture or a page, which has its format from its name alone.
    const IS_DOCUMENT: bool = matches!(S::FORMATS[0], Format::Svg | Format::Html);
    const HAS_PICTURE: bool = S::PLOTS || matches!(S::FORMATS[0], Format::Svg);
    /// `convert` has `--to` in place of `--format`.
    const HAS_FORMAT_FLAG: bool = S::FORMATS.len() > 1 && matches!(S::FORMATS[0], Format::Text | Format::Csv);

    /// The form of the main output.
    pub fn view(&self) -> Result<View> {
        self.view_among(S::FORMATS)
    }

    /// The same for a result with these formats, of which the first is the default.
    pub fn view_among(&self, formats: &'static [Format]) -> Result<View> {
        let default = if self.standalone { Format::Latex } else { formats[0] };
        let format = match self.format {
            Some(format) => format,
            None if Self::IS_DOCUMENT => formats::of_document(self.file.as_deref(), formats)?,
            None => formats::of_text(self.file.as_deref(), formats, default)?,
        };
        if self.standalone && format != Format::Latex {
            let remedy = "use it with `--format latex`, or leave it out";
            return Err(Error::usage("`--standalone` makes a TeX document", remedy));
        }
        let mut view = View::from(format);
        if (self.size.is_some() || self.captions != Captions::default()) && format == Format::Gif {
            return Err(Error::usage(
                "`--size`, titles and axis ranges are for a still picture",
                "leave them out of an animation",
            ));
        }
        (view.standalone, view.size) = (self.standalone, self.size);
        Ok(view.with_captions(&self.captions))
    }

    fn picture_view(&self, plot: &Path) -> Result<View> {
        let format = formats::of_name(Some(plot), Format::PICTURES);
        let mut view = View::from(format.ok_or_else(|| formats::unknown(plot, Format::PICTURES))?);
        (view.log, view.size) = (self.log, self.size);
        Ok(view.with_captions(&self.captions))
    }

    /// Fails now if `--save-scheme` could not write to `scheme` later.
    pub fn check_scheme(&self, scheme: &Path) -> Result<()> {
        if self.file.as_deref() == Some(scheme) {
            let remedy = "give -o and --save-scheme different files";
            return Err(Error::usage("the results and the scheme would go to one file", remedy));
        }
        output::check_destination(Some(scheme))
    }

    pub fn check(&self) -> Result<()> {
        output::check_destination(self.file.as_deref())?;
        for (index, plot) in self.plots.iter().enumerate() {
            self.picture_view(plot)?;
            output::check_destination(Some(plot))?;
            if self.file.iter().chain(&self.plots[..index]).any(|file| Target::of(file).ok() == Target::of(plot).ok()) {
                let message = format!("both the results and the picture would go to {}", plot.display());
                return Err(Error::usage(message, "give -o and --plot different files"));
            }
        }
        Ok(())
    }

    /// Writes each picture. Call it before the results are written, since a closed pipe ends the program.
    pub fn write_plots(&self, mut draw: impl FnMut(View, &mut output::Sink) -> Result<()>) -> Result<()> {
        self.plots.iter().try_for_each(|plot| output::write(Some(plot), |out| draw(self.picture_view(plot)?, out)))
    }

    /// Writes the pictures and the result, and then fails if the result says so.
    pub fn deliver(&self, outcome: S::Outcome, view: View, monitor: &Monitor) -> Result<()> {
        self.deliver_with_scheme(Box::new(outcome), view, None, monitor)
    }

    /// The same, and the result goes to `scheme` as one. If it cannot, the rest is still written.
    pub fn deliver_with_scheme(
        &self,
        outcome: Box<dyn Outcome>,
        view: View,
        scheme: Option<&Path>,
        monitor: &Monitor,
    ) -> Result<()> {
        let saved = scheme.map_or(Ok(()), |file| output::write_all(Some(file), outcome.render(Format::Scheme)?));
        self.write_plots(|view, out| outcome.write(view, monitor, out))?;
        output::write(self.file.as_deref(), |out| outcome.write(view, monitor, out))?;
        let failure = outcome.failure();
        // The process is about to end, and freeing a large model piece by piece is slow.
        std::mem::forget(outcome);
        saved.and(failure.map_or(Ok(()), Err))
    }
}

impl<S: Study> clap::Args for Outputs<S> {
    fn augment_args(command: Command) -> Command {
        let flag = |name: &'static str, heading: &'static str| Arg::new(name).long(name).help_heading(heading);
        let file = |flag: Arg| flag.value_name("FILE").value_parser(value_parser!(PathBuf));
        let switch = |flag: Arg| flag.action(ArgAction::SetTrue);
        let help =
            format!("Write to a file ({}) [default: standard output]", formats::extensions(S::FORMATS).join(", "));
        let mut flags = vec![file(flag("output", "Output")).short('o').help(help)];
        if Self::HAS_FORMAT_FLAG {
            let help = format!("The output format [default: by the extension of -o, else {}]", S::FORMATS[0]);
            flags.push(
                flag("format", "Output").value_name("FORMAT").value_parser(Format::parser(S::FORMATS)).help(help),
            );
        }
        if S::FORMATS.contains(&Format::Latex) {
            flags.push(switch(flag("standalone", "Output")).help("Write a whole TeX document, and not fragments"));
        }
        if S::PLOTS {
            flags.push(file(flag("plot", "Picture")).help("Also draw the result, to an .svg, .png or .pdf file"));
            let help = "Give the picture a logarithmic vertical axis";
            flags.push(switch(flag("log", "Picture")).requires("plot").help(help));
        }
        if Self::HAS_PICTURE {
            let help = "The picture's width, or width and height, in millimetres: 85 or 180x60";
            let size = flag("size", "Picture").value_name("MM").value_parser(value_parser!(Size)).help(help);
            let captions = Captions::augment_args(Command::new("captions"));
            let of_picture = [size].into_iter().chain(captions.get_arguments().cloned());
            flags.extend(of_picture.map(|flag| if S::PLOTS { flag.requires("plot") } else { flag }));
        }
        command.args(flags)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<S: Study> clap::FromArgMatches for Outputs<S> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        fn given<T: Clone + Send + Sync + 'static>(matches: &ArgMatches, flag: &str) -> Option<T> {
            matches.try_get_one(flag).ok().flatten().cloned()
        }
        Ok(Self {
            file: given(matches, "output"),
            plots: given(matches, "plot").into_iter().collect(),
            format: given(matches, "format"),
            standalone: given(matches, "standalone").unwrap_or(false),
            log: given(matches, "log").unwrap_or(false),
            size: given(matches, "size"),
            captions: if Self::HAS_PICTURE { Captions::from_arg_matches(matches)? } else { Captions::default() },
            study: PhantomData,
        })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|outputs| *self = outputs)
    }
}
