//! The commands: their requests from flags, and a description of those flags.

use std::any::{Any, TypeId};
use std::cell::RefCell;

use clap::{Arg, ArgAction};
use onestep::study::{self, Check, Fit, Format, Overrides, Sharded, Shards, Study};
use pyo3::prelude::*;
use serde_json::{Value, json};

use crate::data::Table;
use crate::model::Model;
use crate::outcome::{Outcome, parse_format};
use crate::parser::{command, parse};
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

/// The flags of a command, and the tables of a fit.
#[derive(FromPyObject)]
pub struct Request(Vec<String>, Vec<Table>);

impl Request {
    pub fn read<S: Study>(self) -> PyResult<S> {
        let mut request: S = parse(&self.0)?;
        if let Some(fit) = (&mut request as &mut dyn Any).downcast_mut::<Fit>() {
            fit.in_memory = self.1.into_iter().map(Into::into).collect();
        }
        Ok(request)
    }
}

type Runner = fn(&Model, Request, Option<Format>, &Bound<'_, Monitor>) -> PyResult<Outcome>;
/// Makes a request ready to run in parts.
pub type Splitter = Box<dyn FnOnce(&study::Monitor) -> onestep::Result<Shards> + Send>;
type SplitterOfRequest = fn(&Model, Request) -> PyResult<Splitter>;

struct Entry {
    name: &'static str,
    formats: &'static [Format],
    plots: bool,
    describe: fn() -> Value,
    run: Runner,
    split: Option<SplitterOfRequest>,
}

const fn entry<S: Study>() -> Entry {
    Entry {
        name: S::NAME,
        formats: S::FORMATS,
        plots: S::PLOTS,
        describe: describe_study::<S>,
        run: |model, request, format, monitor| {
            let mut request: S = request.read()?;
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
        split: Some(|model, request| {
            let (model, request): (_, S) = (model.whole()?, request.read()?);
            Ok(Box::new(move |monitor| request.shards(model, monitor)))
        }),
        ..entry::<S>()
    }
}

fn run_study(request: impl Study, model: &Model, monitor: &Bound<'_, Monitor>) -> PyResult<Outcome> {
    let model = model.0.clone();
    wait_for(monitor, move |monitor| request.run(model.model()?, monitor).map(Outcome::new))
}

fn simulate(
    model: &Model,
    Request(flags, _): Request,
    _: Option<Format>,
    monitor: &Bound<'_, Monitor>,
) -> PyResult<Outcome> {
    thread_local! {
        /// A loop asks for the same again and again, and parsing that takes as long as a small solve.
        static LAST: RefCell<Option<(Vec<String>, study::Simulate)>> = const { RefCell::new(None) };
    }
    let known = LAST.take().filter(|(known, _)| *known == flags).map(|(_, request)| request);
    let (model, request) = (model.0.clone(), known.map_or_else(|| parse(&flags), Ok)?);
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
    request: Request,
    format: Option<&str>,
    monitor: &Bound<'_, Monitor>,
) -> PyResult<Outcome> {
    (find(name)?.run)(model, request, format.map(parse_format).transpose()?, monitor)
}

/// Reads the request of a command that is to run in parts.
pub fn splitter(name: &str, model: &Model, request: Request) -> PyResult<Splitter> {
    find(name)?.split.ok_or_else(|| Error::new_err(format!("`{name}` has no shards")))?(model, request)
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
pub fn check(model: &Model, request: Request, against: &Model, monitor: &Bound<'_, Monitor>) -> PyResult<Outcome> {
    let mut request: Check = request.read()?;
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
        "captions": command::<study::Captions>().get_arguments().map(describe_flag).collect::<Value>(),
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
