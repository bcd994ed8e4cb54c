//! `fit`.

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use super::options::{count, ends, size};
use super::shards::{Purpose, Work};
use super::{Format, Monitor, Outcome, Sampling, Sharded, Shards, Study, View};
use crate::algebra::Expr;
use crate::error::{Diagnostic, Error, Result};
use crate::fit::{
    Data, DateOrder, Decimal, Estimation, FitProblem, Function, Likelihood, MultistartFit, Part, Settings, Setup,
};
use crate::model::Model;
use crate::model::Task;
use crate::render::figure::{MOST_FITTED, fit_figure};
use crate::render::fit as render;
use crate::render::scheme::{Equations, scheme};
use crate::solve::driver;
use crate::solve::ode::RTOL;
use crate::solve::shard::Jobs;

const MOST_STARTS: u64 = 100_000;

/// Estimate parameters and starts from data, with their intervals
#[derive(Clone, Debug, Default, clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Examples:\n  onestep fit sir.scheme cases.csv --estimate beta,gamma --plot fit.svg\n  \
                  onestep fit model.scheme counts.xlsx --estimate b=0..10,d=0..10,X --likelihood lna\n  \
                  onestep fit problem.yaml --starts 200 --seed 1 -o estimates.json"
)]
#[non_exhaustive]
pub struct Fit {
    /// Files of measurements, as CSV, TSV or xlsx; a PEtab problem has its own
    #[arg(value_name = "DATA")]
    pub data: Vec<PathBuf>,
    /// Measurements as the text of a CSV file, beside those files.
    #[arg(long = "table", hide = true, allow_hyphen_values = true)]
    pub tables: Vec<String>,
    /// Measurements that the caller has in memory, beside both.
    #[arg(skip)]
    pub in_memory: Vec<Data>,
    /// Parameters, and species for their starts, each perhaps with bounds: a,b=0..10
    #[arg(long, value_name = "NAME[=LOW..HIGH],...", value_delimiter = ',')]
    pub estimate: Vec<String>,
    /// How the measurements scatter about the model [default: gaussian]
    #[arg(long)]
    pub likelihood: Option<Likelihood>,
    /// The deviation of the measurements, or of one column, as a number or an expression (repeatable) [default: estimated for each column]
    #[arg(long, value_name = "[COLUMN=]EXPR")]
    pub deviation: Vec<String>,
    /// Give the likelihood at the model's values, with no search
    #[arg(long, conflicts_with_all = ["starts", "no_profiles"])]
    pub evaluate: bool,
    /// The confidence level of the intervals [default: 0.95]
    #[arg(long, value_name = "SHARE")]
    pub level: Option<f64>,
    /// Leave out the intervals
    #[arg(long)]
    pub no_profiles: bool,
    /// Searches, each from a point of its own [default: 12 for each parameter, from 24 to 100]
    #[arg(long, value_name = "N", value_parser = count)]
    pub starts: Option<u64>,
    /// The seed and the threads.
    #[command(flatten)]
    pub sampling: Sampling,

    /// What a column measures, if that is no species or named expression (repeatable)
    #[arg(long, value_name = "[COLUMN=]EXPR", allow_hyphen_values = true, help_heading = "Data")]
    pub observe: Vec<String>,
    /// The header of the column of times [default: t, time, day, date and the like]
    #[arg(long, value_name = "COLUMN", help_heading = "Data")]
    pub time: Option<String>,
    /// The time or the date in the data at which the model starts [default: 0, or the first date or year]
    #[arg(long, value_name = "TIME", help_heading = "Data")]
    pub t_start: Option<String>,
    /// The order in dates such as 03/04/2020 [default: that which the dates show]
    #[arg(long, value_name = "ORDER", help_heading = "Data")]
    pub dates: Option<DateOrder>,
    /// The decimal mark [default: that which the numbers show]
    #[arg(long, help_heading = "Data")]
    pub decimal: Option<Decimal>,
    /// The sheet of a workbook [default: the one with data]
    #[arg(long, value_name = "NAME", help_heading = "Data")]
    pub sheet: Option<String>,

    /// The relative tolerance of the ODE [default: 1e-8]
    #[arg(long, value_name = "TOLERANCE", help_heading = "Solver")]
    pub rtol: Option<f64>,
    /// The steps after which a solution counts as failed [default: 30000]
    #[arg(long, value_name = "N", value_parser = count, help_heading = "Solver")]
    pub max_steps: Option<u64>,
}

/// What [`Fit`] found. As a scheme, it is the model with the estimates written in.
#[non_exhaustive]
pub struct FitResult {
    /// Older shards do not hold it.
    pub(super) model: Option<Arc<Model>>,
    /// The estimates.
    pub estimation: Estimation,
}

impl Fit {
    /// What the search minimises, as a function of the parameters.
    pub fn function(&self, model: &Model, monitor: &Monitor) -> Result<Function> {
        Function::new(self.problem(model, monitor)?, self.settings(0)?)
    }

    fn problem(&self, model: &Model, monitor: &Monitor) -> Result<FitProblem> {
        let problem = match &model.petab {
            Some(_) if self.has_options_for_data() => {
                let message = "a PEtab problem has its own data, parameters and likelihood";
                return Err(Error::usage(message, "leave out the data and the options for it, and change its tables"));
            }
            Some(tables) => FitProblem::of_petab(model, tables)?,
            None => self.setup(model)?.problem(model, &self.files()?)?,
        };
        problem.explanations.iter().for_each(|note| monitor.note(format!("note: {note}")));
        problem.notes.iter().for_each(|note| monitor.assume(format!("note: {note}")));
        if self.likelihood == Some(Likelihood::Lna) {
            monitor.uses_noise_of(model);
        } else {
            monitor.note_omissions(model, Task::AdaptiveOde);
        }
        monitor.warn(&problem.warnings);
        Ok(problem)
    }

    fn has_options_for_data(&self) -> bool {
        let lists = [&self.tables, &self.estimate, &self.deviation, &self.observe];
        !(self.data.is_empty() && self.in_memory.is_empty() && lists.iter().all(|list| list.is_empty()))
            || [&self.time, &self.t_start, &self.sheet].iter().any(|option| option.is_some())
            || self.likelihood.is_some()
            || self.dates.is_some()
            || self.decimal.is_some()
    }

    fn files(&self) -> Result<Vec<Data>> {
        let mut files = Vec::new();
        for path in &self.data {
            let name = path.display().to_string();
            let bytes = match name.as_str() {
                "-" => crate::input::read_within_limit(std::io::stdin()),
                _ => File::open(path).and_then(crate::input::read_within_limit),
            };
            let unreadable = |error| {
                Error::usage(format!("cannot read {name}: {error}"), "give the path of a CSV, TSV or xlsx file")
            };
            files.push(Data::File(
                if name == "-" { "<stdin>".to_owned() } else { name.clone() },
                bytes.map_err(unreadable)?,
            ));
        }
        files.extend(
            self.tables
                .iter()
                .zip(1..)
                .map(|(text, number)| Data::File(format!("table {number}"), text.clone().into_bytes())),
        );
        files.extend(self.in_memory.iter().cloned());
        if files.is_empty() {
            return Err(Error::usage(
                "`fit` needs data",
                "name a file after the model: `onestep fit model.scheme data.csv --estimate a,b`",
            ));
        }
        Ok(files)
    }

    fn setup(&self, model: &Model) -> Result<Setup<'_>> {
        if self.estimate.is_empty() && !self.evaluate {
            let names: Vec<&str> = model.parameters().into_iter().take(3).map(|(name, _)| name).collect();
            return Err(Error::usage(
                "`fit` needs to know what to estimate",
                format!("add `--estimate {}`", names.join(",")),
            ));
        }
        let read = |text: &String| {
            let Some((name, range)) = text.split_once('=') else { return Ok((text.trim().to_owned(), None)) };
            let bounds = ends(model, "--estimate", range).ok_or_else(|| {
                Error::usage(
                    format!("`{text}` in `--estimate` is not a name and its bounds"),
                    "write `a=0..10`, and give a first value with `--set`",
                )
            });
            Ok((name.trim().to_owned(), Some(bounds??.into())))
        };
        Ok(Setup {
            estimate: self.estimate.iter().map(read).collect::<Result<_>>()?,
            observe: &self.observe,
            likelihood: self.likelihood.unwrap_or_default(),
            deviation: &self.deviation,
            time: self.time.as_deref(),
            t_start: self.t_start.as_deref(),
            dates: self.dates,
            decimal: self.decimal,
            sheet: self.sheet.as_deref(),
        })
    }

    fn settings(&self, seed: u64) -> Result<Settings> {
        let level = self.level.unwrap_or(0.95);
        for (holds, message, remedy) in [
            ((0.5..=0.9999).contains(&level), "`--level` must be from 0.5 to 0.9999", "write `--level 0.95`"),
            (
                self.starts.is_none_or(|starts| (1..=MOST_STARTS).contains(&starts)),
                "`--starts` must be from 1 to 100000",
                "try 100",
            ),
            (
                self.max_steps.is_none_or(|steps| (1..=50_000_000).contains(&steps)),
                "`--max-steps` must be from 1 to 5e7",
                "try 1e6",
            ),
        ] {
            if !holds {
                return Err(Error::usage(message, remedy));
            }
        }
        Ok(Settings {
            seed,
            threads: driver::threads(self.sampling.threads)?,
            level,
            has_profiles: !self.no_profiles,
            rtol: self.rtol.unwrap_or(RTOL),
            most_steps: size(self.max_steps.unwrap_or(if self.evaluate { 1_000_000 } else { 30_000 })),
        })
    }

    /// With its seed and its number of starts.
    fn search(&self, model: &Model, monitor: &Monitor) -> Result<(MultistartFit, u64, u64)> {
        let (settings, problem) = (self.settings(0)?, self.problem(model, monitor)?);
        let (starts, seed) = (self.starts.unwrap_or_else(|| problem.starts()), monitor.seed(self.sampling.seed));
        Ok((MultistartFit::new(problem, Settings { seed, ..settings })?, seed, starts))
    }
}

impl Study for Fit {
    type Outcome = FitResult;
    const NAME: &'static str = "fit";
    const FORMATS: &'static [Format] = &[Format::Text, Format::Json, Format::Latex, Format::Csv];
    const PLOTS: bool = true;

    fn run(&self, model: Arc<Model>, monitor: &Monitor) -> Result<FitResult> {
        monitor.cancellable(|| {
            let (estimation, warnings) = if self.evaluate {
                MultistartFit::evaluate(self.problem(&model, monitor)?, self.settings(0)?)?
            } else {
                let (search, seed, starts) = self.search(&model, monitor)?;
                let (part, warnings) = search.run(0..starts, &|stage, share| monitor.progress(stage, share))?;
                monitor.warn(&warnings);
                Part::join(vec![part], seed)?
            };
            monitor.warn(&warnings);
            Ok(FitResult { model: Some(model), estimation })
        })
    }
}

impl Sharded for Fit {
    fn shards(&self, model: Arc<Model>, monitor: &Monitor) -> Result<Shards> {
        if self.evaluate {
            return Err(Error::usage("`--evaluate` has no starts to share out", "run it without shards"));
        }
        let (search, seed, starts) = self.search(&model, monitor)?;
        let contents = Purpose::Fit { digest: search.digest() }.contents()?;
        let jobs = Jobs::new(search.digest(), contents, crate::solve::Settings::of_jobs(seed, starts));
        Ok(Shards::new(model, jobs, Work::Starts(search.into(), self.sampling.seed)))
    }
}

impl FitResult {
    /// The model with the estimates as its values.
    pub fn model(&self) -> Result<Model> {
        let model = self.model.as_ref().ok_or_else(|| Format::Scheme.unavailable())?;
        let values = self.estimation.estimates.iter().filter_map(|estimate| {
            let name = estimate.name.strip_suffix("(0)").unwrap_or(&estimate.name).trim();
            model
                .lookup(name)
                .map(|_| crate::model::Override::Value(name.to_owned(), Expr::from_f64(estimate.value).to_string()))
        });
        model.with_overrides(&values.collect::<Vec<_>>())
    }
}

impl Outcome for FitResult {
    fn write(&self, view: View, monitor: &Monitor, out: &mut (dyn Write + Send)) -> Result<()> {
        let (found, model) = (&self.estimation, &*self.model.clone().unwrap_or_default());
        let bytes = match view.format {
            Format::Text => render::text(found).into(),
            Format::Json => render::json(found).into(),
            Format::Csv => render::table(found).into(),
            Format::Latex => {
                let space = if view.standalone { "\\bigskip\n" } else { "" };
                view.assemble(model, None, &[space.to_owned() + &render::tex(model, found)]).into()
            }
            Format::Scheme => {
                let open = found
                    .estimates
                    .iter()
                    .filter(|estimate| estimate.is_determined() == Some(false) && !estimate.is_noise);
                let remarks: String =
                    open.map(|estimate| format!("# The data do not determine {}.\n", estimate.name)).collect();
                (scheme(&self.model()?, Equations::AsWritten) + &remarks).into()
            }
            _ => view.draw(|| {
                let profiles = found.estimates.iter().filter(|estimate| estimate.interval.is_some()).count();
                if found.observables.len() > MOST_FITTED.0 || profiles > MOST_FITTED.1 {
                    let message = format!(
                        "the picture has only the first {} observables and {} profiles",
                        MOST_FITTED.0, MOST_FITTED.1
                    );
                    monitor.warn([&Diagnostic::warning(message).fix("the JSON has them all")]);
                }
                Ok(fit_figure(model, found, view.log))
            })?,
        };
        Ok(out.write_all(&bytes)?)
    }
}
