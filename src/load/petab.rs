//! The files of a PEtab problem of version 1, to its model with the nominal values and the tables.

use std::sync::Arc;

use yaml_rust2::parser::{Event, Parser};
use yaml_rust2::{Yaml, YamlLoader};

use crate::algebra::{Expr, Symbol};
use crate::base::limits;
use crate::error::{Error, Result, Source, shorten};
use crate::input::{Folder, relative_path};
use crate::model::Model;
use crate::table::{Sheet, Tables, with_delimiter};
use crate::{sbml, syntax};

/// Bytes in the YAML file, and lists and maps inside one another.
const BYTES: usize = 1 << 20;
const DEPTH: usize = 10;

fn parse(source: &Source) -> Result<Yaml> {
    let refuse = |reason: String| {
        Error::model(format!("cannot read {} as PEtab: {reason}", source.name), "check it with `petablint`")
    };
    if source.text.len() > BYTES {
        return Err(refuse(format!("it is larger than the limit of {} MiB", BYTES >> 20)));
    }
    let (mut parser, mut depth) = (Parser::new_from_str(&source.text), 0);
    loop {
        match parser.next_token().map_err(|error| refuse(error.to_string()))?.0 {
            Event::StreamEnd => break,
            Event::Alias(_) => return Err(refuse("an alias (`*name`) is never expanded".to_owned())),
            Event::SequenceStart(..) | Event::MappingStart(..) if depth == DEPTH => {
                return Err(refuse(format!("it nests more deeply than the limit of {DEPTH}")));
            }
            Event::SequenceStart(..) | Event::MappingStart(..) => depth += 1,
            Event::SequenceEnd | Event::MappingEnd => depth -= 1,
            _ => {}
        }
    }
    let documents = YamlLoader::load_from_str(&source.text).map_err(|error| refuse(error.to_string()))?;
    documents.into_iter().next().ok_or_else(|| refuse("it is empty".to_owned()))
}

/// One name, or a list of them.
fn names(value: &Yaml) -> Vec<&str> {
    value.as_vec().map_or(std::slice::from_ref(value), Vec::as_slice).iter().filter_map(Yaml::as_str).collect()
}

pub(crate) fn read(source: &Source, folder: &Folder<'_>) -> Result<Model> {
    let yaml = parse(source)?;
    let refuse = |fault: &str, remedy: &str| Error::model(format!("{} {fault}", source.name), remedy);
    let version = match &yaml["format_version"] {
        Yaml::Integer(version) => version.to_string(),
        Yaml::Real(version) | Yaml::String(version) => version.clone(),
        _ => "?".to_owned(),
    };
    if version.split('.').next() != Some("1") {
        let fault = format!("is PEtab version {}, and only version 1 is read", shorten(&version, 20));
        return Err(refuse(&fault, "use the problem's files of version 1"));
    }
    let (Some([problem]), true) = (yaml["problems"].as_vec().map(Vec::as_slice), yaml["extensions"].is_badvalue())
    else {
        return Err(refuse(
            "must have one entry in `problems`, and no extensions",
            "give each model a file of its own",
        ));
    };
    let mut room = 4 * limits::FILE_BYTES;
    let mut texts = |list: &Yaml, key: &str| {
        let open = |name: &&str| {
            let refuse = |reason: &str| {
                let fault = format!("names the file `{}`, which cannot be read: {reason}", shorten(name, 200));
                refuse(&fault, "keep the files of a problem in the folder of its YAML file, or below that")
            };
            let path = relative_path("", name).ok_or_else(|| refuse("it lies outside the folder"))?;
            let (name, bytes) = folder.read(&path).map_err(|reason| refuse(&reason))?;
            room = room.checked_sub(bytes.len() + 4096).ok_or_else(|| refuse("together the files pass 64 MiB"))?;
            Ok(syntax::decode(&name, &bytes)?.0)
        };
        let sources = names(&list[key]).iter().map(open).collect::<Result<Vec<Arc<Source>>>>()?;
        if sources.is_empty() { Err(refuse(&format!("lacks `{key}`"), "name the file there")) } else { Ok(sources) }
    };
    let [sbml] = &texts(problem, "sbml_files")?[..] else {
        return Err(refuse("names several SBML files", "give each model a problem of its own"));
    };
    let mut sheets = |list: &Yaml, key: &str| -> Result<Vec<Sheet>> {
        let sheet = |source: &Arc<Source>| Sheet::new(with_delimiter(&source.name, &source.text, b'\t')?);
        texts(list, key)?.iter().map(sheet).collect()
    };
    let tables = Tables {
        parameters: sheets(&yaml, "parameter_file")?,
        conditions: if names(&problem["condition_files"]).is_empty() {
            Vec::new()
        } else {
            sheets(problem, "condition_files")?
        },
        observables: sheets(problem, "observable_files")?,
        measurements: sheets(problem, "measurement_files")?,
    };
    let rows = tables.parameters.iter().flat_map(Sheet::records).filter_map(|record| record.text("parameterId"));
    let mut model = sbml::read(sbml, &Folder::None, &rows.chain(tables.condition_columns()).collect())?;
    set_nominal_values(&mut model, &tables)?;
    model.petab = Some(Arc::new(tables));
    Ok(model)
}

/// Each row of the parameter table becomes a parameter of the model, if it is none yet.
fn set_nominal_values(model: &mut Model, tables: &Tables) -> Result<()> {
    let mut seen = std::collections::HashSet::new();
    for record in tables.parameters.iter().flat_map(Sheet::records) {
        let (id, value) = (record.required("parameterId")?, record.number("nominalValue")?.map(Expr::from_f64));
        if !seen.insert(id) || seen.len() > limits::SPECIES {
            let fault = format!("is listed twice, or is past the limit of {} parameters", limits::SPECIES);
            return Err(record.error("parameterId", &fault, "remove the row"));
        }
        let Some(meaning) = model.lookup(id) else {
            model.add_parameter(&Symbol::new(if id == "t" { "t_" } else { id }), value, None);
            continue;
        };
        let is_named = |symbol: &Symbol| {
            meaning.as_symbol() == Some(symbol) && symbol.name().trim_end_matches('_') == id.trim_end_matches('_')
        };
        if let Some(parameter) = model.parameters.iter_mut().find(|parameter| is_named(&parameter.symbol)) {
            parameter.value = value.or(parameter.value.take());
        } else if let Some(species) = model.species.iter_mut().find(|species| is_named(&species.symbol)) {
            species.initial = value.unwrap_or(species.initial.clone());
        } else {
            return Err(record.error("parameterId", "is set by a rule of the model", "remove the row"));
        }
    }
    Ok(())
}
