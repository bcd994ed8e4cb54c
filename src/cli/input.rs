//! A model from a file or from standard input.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use super::output;
use crate::study::{Monitor, Overrides, read_input};
use crate::{Model, Result};

pub(super) fn read_model(file: &Path, overrides: &Overrides, monitor: &Monitor) -> Result<Arc<Model>> {
    let (name, bytes) = if file == Path::new("-") {
        // The shell may have opened a file for it.
        output::protect(Path::new("/dev/stdin"));
        ("<stdin>".to_owned(), read_input("standard input", Ok(std::io::stdin()))?)
    } else {
        output::protect(file);
        let name = file.display().to_string();
        let bytes = read_input(&name, File::open(file))?;
        (name, bytes)
    };
    let model = overrides.load(&name, &bytes, monitor)?;
    model.files().iter().for_each(|file| output::protect(file));
    Ok(Arc::new(model))
}
