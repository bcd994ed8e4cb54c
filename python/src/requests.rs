//! The commands: their requests from flags, and a description of those flags.

use std::any::TypeId;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use clap::{Arg, ArgAction, Args, Command};
use onestep::study::{self, Check, Format, Overrides, Sharded, Shards, Study};
use pyo3::prelude::*;
use serde_json::{Value, json};

use crate::model::Model;
use crate::outcome::{Outcome, parse_format};
use crate::worker::{Monitor, run_here, wait_for};
use crate::{Error, raise};

/// Every command on a model. A new one needs a line here, and `tools/generate.py` run again.
const COMMANDS: &[Entry] = &[
    entry::<study::Check>(),
    entry::<study::Derive>(),
    Entry { run: simulate, ..sharded::<study::Simulate>() },
    sharded::<study::Distribution>(),
    sharded::<study::Passage>(),
    entry::<study::Equilibria>(),
    entry::<study::Attractor>(),
    entry::<study::Sweep>(),
    sharded::<study::Scan>(),
    entry::<study::Compare>(),
    entry::<study::Phase>(),
    entry::<study::Report>(),
    entry::<study::Sensitivity>(),
    sharded::<study::Fit>(),
    entry::<study::Control>(),
    entry::<study::Convert>(),
];

type Runner = fn(&Model, Vec<String>, Option<Format>, &Bound<'_, Monitor>) -> PyResult<Outcome>;
/// Makes a request ready to run in parts.
pub type Splitter = Box<dyn FnOnce(&study::Monitor) -> onestep::Result<Shards> + Send>;
type SplitterFromFlags = fn(&Model, Vec<String>) -> PyResult<Splitter>;

struct Entry {
    name: &'static str,
    formats: &'static [Format],
    plots: bool,
    describe: fn() -> Value,
    run: Runner,
    split: Option<SplitterFromFlags>,
}

const fn entry<S: Study>() -> Entry {
    Entry {
        name: S::NAME,
        formats: S::FORMATS,
        plots: S::PLOTS,
        describe: describe_study::<S>,
        run: |model, flags, format, monitor| {
            let mut request: S = parse(flags)?;
            if let Some(format) = format {
                request.adapt_to(format).map_err(raise)?;
            }
            run_study(request, model, monitor)
        },
        split: None,
    }
}

const fn sharded<S: Sharded>() -> Entry {
    Entry {
        split: Some(|model, flags| {
            let (model, request): (_, S) = (model.whole()?, parse(flags)?);
            Ok(Box::new(move |monitor| request.shards(model, monitor)))
        }),
        ..entry::<S>()
    }
}

fn command<A: Args>() -> Command {
    A::augment_args(Command::new("onestep").no_binary_name(true).disable_help_flag(true))
}

/// Options from flags, as the command line reads them.
pub fn parse<A: Args + 'static>(flags: Vec<String>) -> PyResult<A> {
    /// Building a parser takes longer than a small run.
    static PARSERS: Mutex<BTreeMap<TypeId, Command>> = Mutex::new(BTreeMap::new());
    let mut parsers = PARSERS.lock().unwrap_or_else(PoisonError::into_inner);
    let matches = parsers.entry(TypeId::of::<A>()).or_insert_with(command::<A>).try_get_matches_from_mut(flags);
    matches.and_then(|mut matches| A::from_arg_matches_mut(&mut matches)).map_err(|error| {
        let text = error.to_string();
        Error::new_err(text.trim_start_matches("error: ").split("\n\nUsage:").next().unwrap_or("").trim().to_owned())
    })
}

fn run_study(request: impl Study, model: &Model, monitor: &Bound<'_, Monitor>) -> PyResult<Outcome> {
    let model = model.0.clone();
    wait_for(monitor, move |monitor| request.run(model.model()?, monitor).map(Outcome::new))
}

fn simulate(model: &Model, flags: Vec<String>, _: Option<Format>, monitor: &Bound<'_, Monitor>) -> PyResult<Outcome> {
    thread_local! {
        /// A loop asks for the same again and again, and parsing that takes as long as a small solve.
        static LAST: RefCell<Option<(Vec<String>, study::Simulate)>> = const { RefCell::new(None) };
    }
    let known = LAST.take().filter(|(known, _)| *known == flags).map(|(_, request)| request);
    let (model, request) = (model.0.clone(), known.map_or_else(|| parse(flags.clone()), Ok)?);
    LAST.set(Some((flags, request.clone())));
    let is_compiled = model.is_compiled(&request);
    let work = move |monitor: &study::Monitor| model.simulate(&request, monitor).map(Outcome::new);
    if is_compiled { run_here(monitor, work) } else { wait_for(monitor, work) }
}

/// Runs a command. `format` is that of the file which its result is for, if there is one.
#[pyfunction]
pub fn run(
    name: &str,
    model: &Model,
    flags: Vec<String>,
    format: Option<&str>,
    monitor: &Bound<'_, Monitor>,
) -> PyResult<Outcome> {
    (find(name)?.run)(model, flags, format.map(parse_format).transpose()?, monitor)
}

/// Reads the flags of a command that is to run in parts.
pub fn splitter(name: &str, model: &Model, flags: Vec<String>) -> PyResult<Splitter> {
    find(name)?.split.ok_or_else(|| Error::new_err(format!("`{name}` has no shards")))?(model, flags)
}

fn find(name: &str) -> PyResult<&'static Entry> {
    let entry = COMMANDS.iter().find(|entry| entry.name == name);
    entry.ok_or_else(|| Error::new_err(format!("there is no command `{name}`")))
}

/// The formats of the files that a command writes, its pictures included.
#[pyfunction]
pub fn formats(name: &str) -> PyResult<Vec<String>> {
    let entry = find(name)?;
    let pictures: &[Format] = if entry.plots { Format::PICTURES } else { &[] };
    Ok(entry.formats.iter().chain(pictures).map(ToString::to_string).collect())
}

/// Runs `check` against another model, which no flag can hold.
#[pyfunction]
pub fn check(model: &Model, flags: Vec<String>, against: &Model, monitor: &Bound<'_, Monitor>) -> PyResult<Outcome> {
    let mut request: Check = parse(flags)?;
    request.against = Some(against.whole()?);
    run_study(request, model, monitor)
}

/// The commands with their flags, as JSON.
#[pyfunction]
pub fn describe() -> String {
    COMMANDS.iter().map(|entry| (entry.describe)()).collect::<Value>().to_string()
}

fn describe_study<S: Study>() -> Value {
    let (request, overrides) = (command::<S>(), command::<Overrides>());
    // The package itself writes the files and the tables of `fit`.
    let flags = request.get_arguments().filter(|flag| !flag.is_positional() && !flag.is_hide_set());
    json!({
        "name": S::NAME,
        "about": request.get_about().map(ToString::to_string),
        "formats": S::FORMATS.iter().map(ToString::to_string).collect::<Value>(),
        "plots": S::PLOTS,
        "flags": flags.chain(overrides.get_arguments()).map(describe_flag).collect::<Value>(),
    })
}

fn describe_flag(flag: &Arg) -> Value {
    let value = flag.get_value_parser().type_id();
    let kind = match flag.get_action() {
        ArgAction::SetTrue => "bool",
        _ if value == TypeId::of::<f64>() => "float",
        _ if [TypeId::of::<u64>(), TypeId::of::<usize>(), TypeId::of::<u16>()].iter().any(|id| value == *id) => "int",
        _ => "str",
    };
    json!({
        "name": flag.get_long(),
        "help": flag.get_help().map(ToString::to_string),
        "type": kind,
        "value_name": flag.get_value_names().and_then(<[_]>::first).map(ToString::to_string),
        "choices": flag.get_possible_values().iter().map(|choice| choice.get_name()).collect::<Value>(),
        "default": flag.get_default_values().first().map(|value| value.to_string_lossy()),
        "repeats": matches!(flag.get_action(), ArgAction::Append),
        "required": flag.is_required_set(),
    })
}
