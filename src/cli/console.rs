//! Messages and progress, on standard error.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::study::{Monitor, Progress};

const STEPS: u64 = 10_000;

/// The bar that is showing, with its stage.
static BAR: Mutex<Option<(&str, ProgressBar)>> = Mutex::new(None);

/// Prints to standard error, which may be closed.
pub(super) fn print(message: &impl Display) {
    clear_progress();
    let _ = writeln!(io::stderr(), "{message}");
}

/// A monitor that prints each message.
pub(super) fn messages() -> Monitor {
    Monitor::default().on_message(print)
}

/// The same, with a bar if standard error is a terminal.
pub(super) fn monitor() -> Monitor {
    if io::stderr().is_terminal() { messages().on_progress(show) } else { messages() }
}

pub(super) fn clear_progress() {
    *BAR.lock().unwrap_or_else(PoisonError::into_inner) = None;
}

fn show(progress: Progress) {
    // Another thread is showing much the same.
    let Ok(mut showing) = BAR.try_lock() else { return };
    showing.take_if(|(stage, _)| *stage != progress.stage);
    let (_, bar) = showing.get_or_insert_with(|| (progress.stage, new_bar(progress.stage)));
    bar.set_position((progress.share * STEPS as f64) as u64);
}

/// It clears itself when it is dropped.
fn new_bar(stage: &'static str) -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}% {eta:>3} {msg}");
    let bar = ProgressBar::new(STEPS).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    bar.enable_steady_tick(Duration::from_millis(250));
    bar.with_message(stage).with_finish(indicatif::ProgressFinish::AndClear)
}
