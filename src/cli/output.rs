//! Results to standard output or to a file that is written whole or not at all.

use std::fmt::Display;
use std::fs;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use super::destination::Target;
use crate::error::{Error, Result};

/// Files that were read, and that no output may replace.
static INPUTS: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
/// All that [`note`] has printed.
static NOTES: Mutex<Vec<String>> = Mutex::new(Vec::new());

fn lock<T>(list: &Mutex<T>) -> MutexGuard<'_, T> {
    list.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Prints a diagnostic or a remark to standard error, which may be closed.
pub(super) fn note(message: &impl Display) {
    let text = message.to_string();
    let _ = writeln!(io::stderr(), "{text}");
    lock(&NOTES).push(text);
}

/// The notes so far. A shard carries them to `merge`.
pub(super) fn notes() -> Vec<String> {
    lock(&NOTES).clone()
}

/// A bar on standard error that shows only on a terminal, and clears itself when dropped.
pub(super) fn progress(length: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}% {eta:>3} {msg}");
    let bar = ProgressBar::new(length).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(250));
    }
    bar.with_finish(indicatif::ProgressFinish::AndClear)
}

/// The format that the extension of `path` stands for among `extensions`.
pub(super) fn format_of<F: Copy>(path: Option<&Path>, extensions: &[(&str, F)]) -> Option<F> {
    let extension = path?.extension()?.to_str()?;
    extensions.iter().find(|(known, _)| known.eq_ignore_ascii_case(extension)).map(|(_, format)| *format)
}

/// The format asked for, else that of the extension, else `default`.
///
/// An extension that promises a format which the command does not write is refused.
pub(super) fn pick_format<F: Copy>(
    asked: Option<F>,
    path: Option<&Path>,
    extensions: &[(&str, F)],
    default: F,
) -> Result<F> {
    if let Some(format) = asked.or_else(|| format_of(path, extensions)) {
        return Ok(format);
    }
    let foreign =
        ["pdf", "png", "svg", "gif", "jpg", "html", "xml", "xlsx", "docx", "csv", "json", "tex", "py", "scheme"];
    let Some(extension) = format_of(path, &foreign.map(|extension| (extension, extension))) else { return Ok(default) };
    let known: Vec<String> = extensions.iter().map(|(known, _)| format!(".{known}")).collect();
    Err(Error::usage(
        format!("this command does not write .{extension} files"),
        format!("end the name in one of {}", known.join(", ")),
    ))
}

/// Marks a file as input, so that no output replaces it.
pub(super) fn protect(path: &Path) {
    lock(&INPUTS).extend(fs::canonicalize(path));
}

/// Fails now if `path` could not be written later. Call it before long work.
pub(super) fn check_destination(path: Option<&Path>) -> Result<()> {
    let Some(path) = path.filter(|path| *path != Path::new("-")) else { return Ok(()) };
    let refuse =
        |reason: &str, remedy: &str| Err(Error::usage(format!("cannot write {}: {reason}", path.display()), remedy));
    if fs::canonicalize(path).is_ok_and(|path| path.is_file() && lock(&INPUTS).contains(&path)) {
        return refuse("it is the input", "give the output another name");
    }
    let Err(error) = Target::of(path).and_then(|target| target.check()) else { return Ok(()) };
    match error.kind() {
        io::ErrorKind::IsADirectory => refuse("it is a folder", "add a file name"),
        io::ErrorKind::NotFound if !path.starts_with("/dev/fd") => {
            refuse("its folder does not exist", "create the folder first")
        }
        io::ErrorKind::NotFound => refuse("it is not open", "open it in the shell, as in `3>>log.txt`"),
        io::ErrorKind::StorageFull => Err(cannot_write(path, &error)),
        _ => refuse(&error.to_string(), "check its name, and the permissions of the file and its folder"),
    }
}

fn cannot_write(path: &Path, error: &io::Error) -> Error {
    Error::model(format!("cannot write {}: {error}", path.display()), "check the free space and the permissions")
}

/// Writes `content` to `path`, or to standard output.
pub(super) fn write_all(path: Option<&Path>, content: impl AsRef<[u8]>) -> Result<()> {
    write(path, |out| Ok(out.write_all(content.as_ref())?))
}

/// Lets `fill` write to `path`, or to standard output. If it fails, an older file is left as it was.
pub(super) fn write(path: Option<&Path>, fill: impl FnOnce(&mut (dyn Write + Send)) -> Result<()>) -> Result<()> {
    check_destination(path)?;
    let Some(path) = path.filter(|path| *path != Path::new("-")) else { return stream(io::stdout(), fill) };
    let cannot = |error: io::Error| cannot_write(path, &error);
    let output = Target::of(path).and_then(|target| target.open()).map_err(cannot)?;
    stream(output.file(), fill)?;
    output.finish().map_err(cannot)
}

fn stream(sink: impl Write + Send, fill: impl FnOnce(&mut (dyn Write + Send)) -> Result<()>) -> Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, QuietOnClosedPipe(sink));
    fill(&mut out)?;
    Ok(out.flush()?)
}

struct QuietOnClosedPipe<W>(W);

fn end_if_closed<T>(outcome: io::Result<T>) -> io::Result<T> {
    if outcome.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::BrokenPipe) {
        std::process::exit(0);
    }
    outcome
}

impl<W: Write> Write for QuietOnClosedPipe<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        end_if_closed(self.0.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        end_if_closed(self.0.flush())
    }
}
