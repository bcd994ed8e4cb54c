//! The options that several commands share.

use std::io::{self, Read};

use super::Monitor;
use crate::analysis::Vary;
use crate::error::{Error, Result, did_you_mean};
use crate::model::{Model, Override};
use crate::render::math::{Case, LINE, Typesetter};
use crate::syntax::name_key;

/// The most times that `--times` may list.
const TIMES: usize = 10_000;

/// Changes to a model, as every command takes them.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct Overrides {
    /// Change a parameter or an initial value (repeatable)
    #[arg(long, value_name = "NAME=VALUE", help_heading = "Model")]
    pub set: Vec<String>,
    /// Use the values of a scenario in the file; --set wins over them
    #[arg(long, value_name = "NAME", help_heading = "Model")]
    pub scenario: Vec<String>,
    /// The system size: values are counts divided by it
    #[arg(long, value_name = "SIZE", allow_negative_numbers = true, help_heading = "Model")]
    pub volume: Option<String>,
}

impl Overrides {
    /// Reads a model with these changes. Errors call it `name`.
    pub fn load(&self, name: &str, bytes: &[u8], monitor: &Monitor) -> Result<Model> {
        self.load_with(name, bytes, &[], monitor)
    }

    /// The same on any machine, given the [`attachments`](Model::attachments) of the model as it was first read.
    pub fn load_with(
        &self,
        name: &str,
        bytes: &[u8],
        attachments: &[(String, Vec<u8>)],
        monitor: &Monitor,
    ) -> Result<Model> {
        let model = crate::load::load(name, bytes, attachments, &self.changes()?)?;
        monitor.warn(&model.warnings);
        Ok(model)
    }

    /// `model` with these changes.
    pub fn apply(&self, model: &Model) -> Result<Model> {
        model.with_overrides(&self.changes()?)
    }

    fn changes(&self) -> Result<Vec<Override>> {
        let values = self.set.iter().map(|assignment| match assignment.split_once('=') {
            Some((name, value)) if !name.trim().is_empty() => {
                Ok(Override::Value(name.trim().to_owned(), value.to_owned()))
            }
            _ => Err(Error::usage(
                format!("`--set {assignment}` is not a name and a value"),
                "write `--set NAME=VALUE`, with no spaces",
            )),
        });
        let scenarios = self.scenario.iter().cloned().map(Override::Scenario).map(Ok);
        scenarios.chain(values).chain(self.volume.clone().map(Override::Volume).map(Ok)).collect()
    }
}

/// The bytes of a model's file, for [`Overrides::load`]. It stops reading one that is too large.
pub fn read_input(name: &str, input: io::Result<impl Read>) -> Result<Vec<u8>> {
    crate::load::read_input(name, input)
}

/// How long a model runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, clap::Args)]
#[non_exhaustive]
pub struct TimeSpan {
    /// The end time [default: the model's `until`, or 10]
    #[arg(long, value_name = "TIME", allow_negative_numbers = true)]
    pub t_end: Option<f64>,
}

impl TimeSpan {
    /// The times of `--times`, rising and each once.
    pub(super) fn sorted_times(self, times: &[f64]) -> Result<Vec<f64>> {
        if times.len() > TIMES {
            let message = format!("`--times` lists {} times, and the limit is {TIMES}", times.len());
            return Err(Error::usage(message, "give fewer"));
        }
        if let Some(time) = times.iter().find(|time| !(0.0..f64::INFINITY).contains(*time)) {
            let message = format!("each of `--times` must be finite and 0 or more, and one is {time:?}");
            return Err(Error::usage(message, "write them as in `--times 0,1,10`"));
        }
        if let Some(t_end) = self.t_end.filter(|t_end| times.iter().any(|time| time > t_end)) {
            let message = format!("`--times` goes on after the end time {t_end}");
            return Err(Error::usage(message, "use a later `--t-end`, or leave it out"));
        }
        // Adding zero turns −0 into 0.
        let mut times: Vec<f64> = times.iter().map(|time| time + 0.0).collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        Ok(times)
    }

    /// The end time, for a study that would otherwise draw a picture without the runs that refuse it.
    pub(super) fn checked_end(self) -> Result<Option<f64>> {
        self.t_end.map(crate::solve::check_end_time).transpose().map(|_| self.t_end)
    }
}

/// How random work is repeated and spread.
#[derive(Clone, Copy, Debug, Default, PartialEq, clap::Args)]
#[non_exhaustive]
pub struct Sampling {
    /// Makes the run repeatable [default: one is drawn and reported]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// Threads to use; no result depends on it [default: one for each processor]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
}

/// A whole number, which may be written as `1e6`.
pub(super) fn count(text: &str) -> Result<u64, &'static str> {
    let is_whole = |value: &f64| value.fract() == 0.0 && (0.0..u64::MAX as f64).contains(value);
    let from_float = || text.parse().ok().filter(is_whole).map(|value| value as u64);
    text.parse().ok().or_else(from_float).ok_or("write a whole number such as 1000 or 1e6, within the limit of 1e19")
}

/// A count as a size. One that does not fit is past every limit anyway.
pub(super) fn size(count: u64) -> usize {
    usize::try_from(count).unwrap_or(usize::MAX)
}

fn constant(model: &Model, option: &str, text: &str) -> Result<f64> {
    model.value_of(&model.read(option, text)?).ok_or_else(|| {
        Error::usage(format!("`{text}` in `{option}` has no value"), "use numbers, and parameters that have values")
    })
}

/// The two ends of `FROM..TO` in `option`, which may be expressions in the parameters.
pub(super) fn ends(model: &Model, option: &str, text: &str) -> Option<Result<(f64, f64)>> {
    // In `1...5` the third dot could belong to either end.
    let (from, to) =
        text.split_once("..").filter(|(from, to)| !from.is_empty() && !to.is_empty() && !text.contains("..."))?;
    let end = |text: &str| constant(model, option, text);
    Some(end(from).and_then(|from| Ok((from, end(to)?))))
}

/// The one or two ranges or lists of `--vary`. Each is logarithmic if `log` is set, or if it ends in `:log`.
pub(super) fn varied<'a>(model: &Model, texts: impl Iterator<Item = &'a String>, log: bool) -> Result<Vec<Vary>> {
    let read = |text: &String| {
        let (plain, is_log) = text.strip_suffix(":log").map_or((text.as_str(), log), |plain| (plain, true));
        let parts = plain.split_once('=').filter(|(name, _)| !name.trim().is_empty());
        if let Some((name, list)) = parts.filter(|(_, list)| list.contains(',') && !list.contains("..")) {
            let values = list.split(',').map(|text| constant(model, "--vary", text)).collect::<Result<_>>()?;
            return Vary::among(name.trim(), values).map(|vary| if is_log { vary.log() } else { vary });
        }
        let Some((name, ends)) = parts.and_then(|(name, range)| Some((name.trim(), ends(model, "--vary", range)?)))
        else {
            let remedy = "write `--vary NAME=FROM..TO`, as in `--vary a=0.5..2`";
            return Err(Error::usage(format!("`--vary {text}` is not a name and a range"), remedy));
        };
        ends.map(|(from, to)| Vary::new(name, from, to)).map(|vary| if is_log { vary.log() } else { vary })
    };
    let axes = texts.map(read).collect::<Result<Vec<_>>>()?;
    if !(1..=2).contains(&axes.len()) {
        return Err(Error::usage(
            format!("`--vary` is given {} times", axes.len()),
            "give it once or twice, as in `--vary a=0.5..2`",
        ));
    }
    Ok(axes)
}

/// The columns that a picture shows.
#[derive(Clone, Debug, Default, PartialEq, clap::Args)]
#[non_exhaustive]
pub struct Shown {
    /// Draw only these species or observed expressions, in this order; * and ? are wildcards, as in 'P*' [default: all]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', help_heading = "Picture")]
    pub show: Vec<String>,
}

impl Shown {
    /// Their places among `names`.
    pub(super) fn among(&self, names: &[impl AsRef<str>]) -> Result<Vec<usize>> {
        let keys: Vec<_> = names.iter().map(|name| name_key(name.as_ref().trim())).collect();
        let mut shown: Vec<usize> = (0..names.len()).filter(|_| self.show.is_empty()).collect();
        for wanted in &self.show {
            // An observed expression may have a `*` of its own.
            let key = name_key(wanted.trim());
            let found = match keys.iter().position(|own| *own == key) {
                Some(place) => vec![place],
                None => (0..keys.len()).filter(|&at| fits(&key, &keys[at])).collect(),
            };
            if found.is_empty() {
                let remedy = did_you_mean(wanted, names.iter().map(AsRef::as_ref));
                return Err(Error::usage(format!("`--show {wanted}` is no species, and is not observed"), remedy));
            }
            shown.extend(found.into_iter().filter(|place| !shown.contains(place)).collect::<Vec<_>>());
        }
        Ok(shown)
    }
}

/// Whether `name` fits a pattern in which `*` is any text and `?` any character.
fn fits(pattern: &str, name: &str) -> bool {
    let name: Vec<char> = name.chars().collect();
    // By length: whether that much of the name fits the pattern so far.
    let mut fitting: Vec<bool> = (0..=name.len()).map(|length| length == 0).collect();
    for wanted in pattern.chars() {
        let first = fitting.iter().position(|fits| *fits);
        let next = |length: usize| match wanted {
            '*' => first.is_some_and(|first| first <= length),
            _ => length > 0 && fitting[length - 1] && (wanted == '?' || wanted == name[length - 1]),
        };
        fitting = (0..=name.len()).map(next).collect();
    }
    fitting[name.len()]
}

/// How formulas are set.
#[derive(Clone, Copy, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct Typesetting {
    /// How TeX writes species of one letter in rates and coefficients
    #[arg(long, default_value = "auto", help_heading = "Output")]
    pub case: Case,
    /// Break the lines of TeX for a column of this many millimetres in 10-point type, such as 85 [default: those of `article`]
    #[arg(long, value_name = "MM", help_heading = "Output")]
    pub width: Option<f64>,
}

impl Typesetting {
    pub(super) fn checked(self) -> Result<Self> {
        match self.width.filter(|width| !(60.0..=300.0).contains(width)) {
            Some(width) => Err(Error::usage(
                format!("`--width` must be from 60 to 300 millimetres, and is {width:?}"),
                "try `--width 85`",
            )),
            None => Ok(self),
        }
    }

    pub(super) fn typesetter(self, model: &Model) -> Typesetter {
        /// Ten of TeX's points, in millimetres.
        const EM: f64 = 254.0 / 72.27;
        Typesetter::styled(model, self.case, self.width.map_or(LINE, |width| (width / EM - 0.4) as f32))
    }
}
