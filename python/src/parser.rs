//! Options from flags, as the command line reads and checks them, with the parser's complaints in our own words.

use std::any::TypeId;
use std::collections::BTreeMap;
use std::error::Error as _;
use std::sync::{Mutex, PoisonError};

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{Args, Command};
use pyo3::prelude::*;

use crate::refuse;

pub fn command<A: Args>() -> Command {
    A::augment_args(Command::new("onestep").no_binary_name(true).disable_help_flag(true))
}

pub fn parse<A: Args + 'static>(flags: &[String]) -> PyResult<A> {
    /// Building a parser takes longer than a small run.
    static PARSERS: Mutex<BTreeMap<TypeId, Command>> = Mutex::new(BTreeMap::new());
    let mut parsers = PARSERS.lock().unwrap_or_else(PoisonError::into_inner);
    let matches = parsers.entry(TypeId::of::<A>()).or_insert_with(command::<A>).try_get_matches_from_mut(flags);
    matches.and_then(|mut matches| A::from_arg_matches_mut(&mut matches)).map_err(|error| explain(&error))
}

fn explain(error: &clap::Error) -> PyErr {
    let texts = |kind: ContextKind| match error.get(kind) {
        Some(ContextValue::String(text)) => std::slice::from_ref(text),
        Some(ContextValue::Strings(texts)) => texts,
        _ => &[],
    };
    // The parser writes a flag as `--method <METHOD>`.
    let flags = |kind: ContextKind| {
        let names = texts(kind).iter().map(|flag| format!("`{}`", flag.split(' ').next().unwrap_or(flag)));
        names.collect::<Vec<_>>().join(" and ")
    };
    let (flag, other) = (flags(ContextKind::InvalidArg), flags(ContextKind::PriorArg));
    let cannot_be = format!("{flag} cannot be `{}`", texts(ContextKind::InvalidValue).concat());
    let (message, remedy) = match (error.kind(), error.source(), texts(ContextKind::ValidValue)) {
        (ErrorKind::ArgumentConflict, ..) if flag == other => (format!("{flag} has several values"), "give one".into()),
        (ErrorKind::ArgumentConflict, ..) => (format!("{flag} does not go with {other}"), "leave one out".into()),
        (ErrorKind::MissingRequiredArgument, ..) => (format!("this call needs {flag}"), "add that".into()),
        (ErrorKind::TooManyValues, ..) => (cannot_be, "give True or False".into()),
        (_, _, choices @ [_, ..]) => (cannot_be, format!("the possible values are {}", choices.join(", "))),
        (_, Some(cause), _) if cause.is::<std::num::ParseFloatError>() => (cannot_be, "give a number".into()),
        (_, Some(cause), _) if cause.is::<std::num::ParseIntError>() => {
            (cannot_be, "give a whole number from 0".into())
        }
        (_, Some(cause), _) => (cannot_be, cause.to_string()),
        _ => (format!("{flag} needs a value"), "see `help` of this method".into()),
    };
    refuse(&message, &remedy)
}
