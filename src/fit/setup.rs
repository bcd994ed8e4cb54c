//! A model, files of data and the options of `fit`, as a problem.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::Path;

use clap::ValueEnum;

use super::cautions;
use super::columns::Vocabulary;
use super::noise::Noise;
use super::problem::{Experiment, FitProblem, Measurement};
use super::rows::{self, Datum};
use super::simulator::{Condition, not_settable, settable};
use super::unknown::Unknown;
use crate::algebra::{Expr, Symbol};
use crate::base::digits::significant;
use crate::error::{Error, Result, did_you_mean, shorten};
use crate::model::{Model, named};
use crate::table::{CALENDAR, Data, DateOrder, Decimal, Timestamp};

/// The bounds of a deviation, over the size of the data. Below them the solver's error would pass for noise.
const DEVIATION: [f64; 2] = [1e-7, 1e4];
/// The bounds of the size of a negative binomial.
const SIZE: [f64; 2] = [1e-4, 1e6];

/// How measurements scatter about the model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
#[non_exhaustive]
pub enum Likelihood {
    /// Normal errors about the ODE: least squares
    #[default]
    #[value(alias = "normal")]
    Gaussian,
    /// Normal errors in the logarithm
    Lognormal,
    /// Counts whose variance is their mean
    Poisson,
    /// Counts that vary more than that
    NegativeBinomial,
    /// The model's own noise beside normal errors, by a Kalman filter
    Lna,
}

pub(crate) struct Setup<'a> {
    /// Names, with their bounds.
    pub estimate: Vec<(String, Option<[f64; 2]>)>,
    pub observe: &'a [String],
    pub likelihood: Likelihood,
    pub deviation: &'a [String],
    pub time: Option<&'a str>,
    pub t_start: Option<&'a str>,
    pub dates: Option<DateOrder>,
    pub decimal: Option<Decimal>,
    pub sheet: Option<&'a str>,
}

impl Setup<'_> {
    pub fn problem(&self, original: &Model, files: &[Data]) -> Result<FitProblem> {
        let name = self.likelihood.to_possible_value().map(|value| value.get_name().to_owned());
        let mut problem = FitProblem::new(original, name.unwrap_or_default());
        problem.is_filtered = self.likelihood == Likelihood::Lna;
        // A parameter that only the data or an option use need not be in the model.
        let mut added = Vec::new();
        for (name, _) in &self.estimate {
            if problem.model.lookup(name).is_none() && settable(original, name).is_none() && name != "t" {
                added.push(Symbol::new(name));
                problem.model.add_parameter(&Symbol::new(name), None, None);
            }
        }
        let model = &problem.model.clone();
        let mut quantities = Vec::new();
        for text in self.observe {
            let (name, expression) = named(text).unwrap_or((text.trim(), text));
            quantities.push((name.to_owned(), model.read("--observe", expression)?));
        }
        quantities.extend(model.species.iter().map(|species| (species.name.clone(), Expr::symbol(&species.symbol))));
        quantities.extend(model.definitions.iter().cloned());
        let vocabulary = Vocabulary { model, quantities, time: self.time };

        let mut data = Vec::new();
        for source in files {
            let stem = Path::new(source.name()).file_stem().unwrap_or_default().to_string_lossy();
            let read = rows::read(source, self, &vocabulary, &mut problem)?;
            let file = data.last().map_or(0, |(file, _)| file + 1);
            data.extend(read.into_iter().map(|mut datum| {
                if files.len() > 1 && datum.experiment.is_empty() {
                    datum.experiment = stem.to_string();
                }
                (file, datum)
            }));
        }
        self.add_measurements(&mut problem, &vocabulary, &data)?;

        let measured = problem.measurements.iter().flat_map(|found| [&found.mean, &found.spread]);
        let set = problem.experiments.iter().flat_map(|experiment| &experiment.condition).map(|(_, value)| value);
        let used: BTreeSet<Symbol> =
            measured.chain(set).collect::<HashSet<_>>().into_iter().flat_map(Expr::symbols).collect();
        if let Some(symbol) = added.iter().find(|symbol| !used.contains(symbol)) {
            return Err(not_settable(original, "--estimate", symbol.name()));
        }
        let asked =
            self.estimate.iter().map(|(name, bounds)| unknown(&problem, name, *bounds)).collect::<Result<Vec<_>>>()?;
        if let Some(at) = (0..asked.len()).find(|&at| asked[..at].iter().any(|other| other.symbol == asked[at].symbol))
        {
            return Err(Error::usage(format!("`--estimate` names `{}` twice", asked[at].name), "give each name once"));
        }
        problem.unknowns.splice(..0, asked);
        Ok(problem)
    }

    /// The moment that is the model's time 0.
    fn start(&self, data: &[(usize, Datum)], problem: &mut FitProblem) -> Result<Timestamp> {
        if let Some(text) = self.t_start {
            let number = || text.parse().ok().filter(|start: &f64| start.is_finite()).map(Timestamp::Number);
            let date = || Timestamp::of_date(text, self.dates);
            let is_dated = matches!(data[0].1.timestamp, Timestamp::Date(..));
            return if is_dated { date().or_else(number) } else { number().or_else(date) }.ok_or_else(|| {
                Error::usage(format!("`--t-start {text}` is not a time"), "write a number, or a date as in 2020-03-31")
            });
        }
        let (first, last) = data.iter().fold((&data[0].1, &data[0].1), |(first, last), (_, datum)| {
            let is_later =
                |a: &Datum, b: &Datum| a.timestamp.since(b.timestamp).is_some_and(|gap| gap > 0.0 && gap.is_finite());
            (if is_later(first, datum) { datum } else { first }, if is_later(datum, last) { datum } else { last })
        });
        match (first.timestamp, last.timestamp) {
            (Timestamp::Date(..), _) => {
                problem.note(format!(
                    "the time is in days since the first date ({}); `--t-start` sets another",
                    first.place
                ));
                return Ok(first.timestamp);
            }
            (Timestamp::Number(year), _) if first.is_in_years && CALENDAR.contains(&year) => {
                problem.note(format!("the time is in years since {year}; `--t-start` sets another start"));
                return Ok(first.timestamp);
            }
            (Timestamp::Number(first), Timestamp::Number(last)) if last > first && first > 5.0 * (last - first) => {
                let message = format!("the model starts at t = 0, long before the first measurement at {first}");
                problem.warn(message, format!("if it starts with the data, add `--t-start {first}`"));
            }
            _ => {}
        }
        Ok(Timestamp::Number(0.0))
    }

    /// The values of the scenario that a label names, and then those of the row.
    fn condition(model: &Model, datum: &Datum) -> Result<Condition> {
        let scenario = model.scenarios.iter().find(|scenario| scenario.name.eq_ignore_ascii_case(&datum.experiment));
        let values = scenario.into_iter().flat_map(|scenario| &scenario.values).filter(|(name, ..)| name != "until");
        let values = values.map(|(name, value, _)| {
            let Some(symbol) = settable(model, name) else {
                let message = format!(
                    "the scenario `{}` sets `{name}`, which cannot differ between experiments",
                    datum.experiment
                );
                return Err(Error::model(message, "fit that experiment alone, with `--scenario`"));
            };
            Ok((symbol, value.clone()))
        });
        values.chain(datum.condition.iter().cloned().map(Ok)).collect()
    }

    /// The spread of the noise of one observable. Unless an option gives it, it is a new unknown.
    fn spread(&self, problem: &mut FitProblem, name: &str, values: &[f64]) -> Result<Expr> {
        let is_its = |text: &&String| named(text).is_none_or(|(column, _)| column.eq_ignore_ascii_case(name));
        if let Some(text) =
            self.deviation.iter().filter(is_its).max_by_key(|text| named(text).map(|(column, _)| column == name))
        {
            return problem.model.read("--deviation", named(text).map_or(text, |(_, expression)| expression));
        }
        let size = values.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
        let size = if size > 0.0 && self.likelihood != Likelihood::Lognormal { size } else { 1.0 };
        let (prefix, bounds, starts) = match self.likelihood {
            Likelihood::Poisson => return Ok(Expr::one()),
            Likelihood::NegativeBinomial => ("size", SIZE, [1.0, 30.0]),
            _ => ("sd", DEVIATION.map(|share| share * size), [0.01 * size, 0.3 * size]),
        };
        let symbol = problem.model.unused_symbols([format!("{prefix}_{name}")]).remove(0);
        problem.model.add_parameter(&symbol, None, None);
        let unknown = Unknown::between(symbol.name(), symbol.clone(), bounds, true, None);
        problem.unknowns.push(Unknown { starts: [starts.map(f64::ln); 3], ..unknown });
        Ok(Expr::symbol(&symbol))
    }

    fn add_measurements(
        &self,
        problem: &mut FitProblem,
        vocabulary: &Vocabulary<'_>,
        data: &[(usize, Datum)],
    ) -> Result<()> {
        let (model, start) = (vocabulary.model, self.start(data, problem)?);
        cautions::shifted_time(problem, vocabulary, data, start, self.t_start.is_some());
        cautions::changing_parameters(problem, data);
        let noise = match self.likelihood {
            Likelihood::Gaussian | Likelihood::Lna => Noise::Normal(None),
            Likelihood::Lognormal => Noise::Normal(Some(1.0)),
            Likelihood::Poisson => Noise::Poisson,
            Likelihood::NegativeBinomial => Noise::NegativeBinomial,
        };
        let is_counted = !matches!(noise, Noise::Normal(_));
        if is_counted && (!self.deviation.is_empty() || data.iter().any(|(_, datum)| datum.deviation.is_some())) {
            let message = format!("the likelihood `{}` takes no deviations", problem.likelihood);
            return Err(Error::usage(message, "leave out `--deviation` and the columns of deviations"));
        }
        let quantities: Vec<usize> =
            data.iter().map(|(_, datum)| datum.quantity).collect::<BTreeSet<_>>().into_iter().collect();
        problem.observables = quantities.iter().map(|&at| vocabulary.quantities[at].0.clone()).collect();
        self.check_options(problem, vocabulary, &quantities, is_counted)?;

        let (mut spreads, mut experiments, mut seen) = (vec![None; quantities.len()], HashMap::new(), HashSet::new());
        for (file, datum) in data {
            let fail = |fault: &str, remedy| Error::model(format!("{}: this time {fault}", datum.place), remedy);
            let t = datum.timestamp.since(start);
            let t = t.ok_or_else(|| fail("is not of the kind that the start is", "use only dates or only numbers"))?;
            if t < 0.0 || (t.is_infinite() && problem.is_filtered) {
                return Err(fail(
                    "is before the start of the model, or is never reached",
                    "set the start with `--t-start`",
                ));
            }
            if t.is_infinite() {
                problem.note("the time `inf` stands for the steady state".to_owned());
            }
            // Without the model's own noise, replicates share one solution.
            let path = problem.is_filtered.then_some((*file, datum.replicate.as_str()));
            let experiment =
                *experiments.entry((&datum.experiment, &datum.condition, path)).or_insert(problem.experiments.len());
            if experiment == problem.experiments.len() {
                let settings = datum.condition.iter().map(|(symbol, value)| {
                    format!("{symbol}{} = {value}", if model.symbols().contains(symbol) { "(0)" } else { "" })
                });
                let label = path.map(|(_, replicate)| replicate).into_iter().chain([datum.experiment.as_str()]);
                let words: Vec<String> =
                    label.rev().filter(|word| !word.is_empty()).map(str::to_owned).chain(settings).collect();
                let condition = Self::condition(model, datum)?;
                problem.experiments.push(Experiment {
                    name: shorten(&words.join(", "), 200),
                    preparation: None,
                    condition,
                });
            }
            let (name, mean) = &vocabulary.quantities[datum.quantity];
            let observable = quantities.partition_point(|quantity| *quantity < datum.quantity);
            let spread = match (datum.deviation, &mut spreads[observable]) {
                (Some(deviation), _) => Expr::from_f64(deviation),
                (None, Some(known)) => Expr::clone(known),
                (None, unknown) => {
                    let own = data.iter().filter(|(_, other)| other.quantity == datum.quantity);
                    let values: Vec<f64> = own.map(|(_, other)| other.value).collect();
                    unknown.insert(self.spread(problem, name, &values)?).clone()
                }
            };
            if problem.is_filtered && !seen.insert((experiment, datum.quantity, t.to_bits())) {
                let message =
                    format!("`{name}` is measured more than once at one time, and that is taken for one path");
                problem.warn(message, "if they are separate populations, number them in a column `replicate`");
            }
            let (value, mean) = (datum.value, mean.clone());
            problem.measurements.push(Measurement { experiment, observable, t, value, mean, spread, noise });
            problem.check_size()?;
        }
        let has_labels = data.iter().any(|(_, datum)| datum.experiment != data[0].1.experiment);
        if has_labels && problem.experiments.iter().all(|run| run.condition == problem.experiments[0].condition) {
            problem.note(
                "the experiments are replicates: no column or scenario gives them values of their own".to_owned(),
            );
        }
        Ok(())
    }

    /// Refuses options that name no column, and says in what units the columns are taken.
    fn check_options(
        &self,
        problem: &mut FitProblem,
        vocabulary: &Vocabulary<'_>,
        measured: &[usize],
        is_counted: bool,
    ) -> Result<()> {
        let (model, names) = (vocabulary.model, problem.observables.clone());
        if let Some(at) = (0..self.observe.len()).find(|at| !measured.contains(at)) {
            let message = format!("no column of the data is called `{}`", shorten(&vocabulary.quantities[at].0, 80));
            return Err(Error::usage(message, "name the column first, as in `--observe \"cases=rho*I\"`"));
        }
        let mut columns = self.deviation.iter().filter_map(|text| named(text)).map(|(column, _)| column);
        if let Some(column) = columns.find(|column| !names.iter().any(|name| name.eq_ignore_ascii_case(column))) {
            let remedy = did_you_mean(column, names.iter().map(String::as_str));
            return Err(Error::usage(format!("`{column}` in `--deviation` is not measured"), remedy));
        }
        for (name, _) in measured.iter().filter(|at| **at >= self.observe.len()).map(|&at| &vocabulary.quantities[at]) {
            if let Some(size) = model.compartments.get(name).filter(|size| model.value_of(size) != Some(1.0)) {
                problem.note(format!(
                    "`{name}` is an amount; for a concentration, add `--observe \"{name}={name}/({size})\"`"
                ));
            }
        }
        let volume = model.volume.as_ref().and_then(|volume| model.value_of(volume)).filter(|volume| *volume != 1.0);
        if let Some(volume) =
            volume.filter(|_| is_counted && self.observe.is_empty()).map(|volume| significant(volume, 6))
        {
            let name = &names[0];
            let message =
                format!("the data are counts, and the model's values are counts divided by the volume {volume}");
            problem.warn(message, format!("to compare counts, add `--observe \"{name}={volume}*{name}\"`"));
        }
        Ok(())
    }
}

fn unknown(problem: &FitProblem, name: &str, bounds: Option<[f64; 2]>) -> Result<Unknown> {
    let model = &problem.model;
    let symbol = settable(model, name).ok_or_else(|| not_settable(model, "--estimate", name))?;
    let (values, species) = (model.values(&[])?, model.species.iter().position(|species| species.symbol == symbol));
    let given = species.map_or(values.constants.get(&symbol), |at| values.initial.get(at)).and_then(Expr::to_f64);
    let is_variable = species
        .is_some_and(|at| model.species[at].continuous && !model.compartments.contains_key(&model.species[at].name));
    if let Some([lower, upper]) = bounds
        && !(lower < upper && (upper - lower).is_finite() && (lower >= 0.0 || species.is_none() || is_variable))
    {
        let message = format!("the bounds of `{name}` are {lower} and {upper}");
        return Err(Error::usage(message, "write the lower one first, and both finite; a population is 0 or more"));
    }
    // A start that the model lacks is sought near its first measurement.
    let measured =
        problem.measurements.iter().filter(|found| found.mean.as_symbol() == Some(&symbol) && found.value != 0.0);
    let near =
        given.filter(|given| *given != 0.0).or(measured.min_by(|a, b| a.t.total_cmp(&b.t)).map(|first| first.value));
    let is_signed = is_variable || given.is_some_and(|given| given < 0.0);
    Ok(Unknown { given, ..Unknown::new(name, symbol, bounds, near.filter(|near| near.is_finite()), is_signed) })
}
