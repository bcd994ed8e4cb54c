//! What a front end hears while a study runs, and how it stops one.

use std::fmt;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use crate::error::cancel::Cancellation;
use crate::error::{Diagnostic, Result};
use crate::model::Model;
use crate::model::Task;
use crate::solve::Simulation;
use crate::solve::random::draw_seed;

/// Something to tell the user beside the result.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Message {
    /// A reason to doubt the input or the result.
    Warning(Diagnostic),
    /// What was decided for the user, such as a seed or a method.
    Note(String),
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Warning(warning) => warning.fmt(f),
            Self::Note(note) => f.write_str(note),
        }
    }
}

/// How far the present stage of the work has come.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// Its name, which is empty if there is only one.
    pub stage: &'static str,
    /// From 0 to 1.
    pub share: f64,
}

/// Keeps the messages of a study, passes on its progress, and can cancel it. Clones are the same monitor.
#[derive(Clone, Default)]
pub struct Monitor {
    /// Each with whether it is an assumption.
    messages: Arc<Mutex<Vec<(Message, bool)>>>,
    cancelled: Arc<AtomicBool>,
    is_interrupted: Option<Arc<dyn Fn() -> bool + Send + Sync>>,
    on_message: Option<fn(&Message)>,
    on_progress: Option<Arc<dyn Fn(Progress) + Send + Sync>>,
}

impl Monitor {
    /// Also calls `show` with each message as it arises.
    #[must_use]
    pub fn on_message(self, show: fn(&Message)) -> Self {
        Self { on_message: Some(show), ..self }
    }

    /// Calls `show` often, and from any thread.
    #[must_use]
    pub fn on_progress(self, show: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self { on_progress: Some(Arc::new(show)), ..self }
    }

    /// Also cancels the work once `is_interrupted` holds. That is asked at every step, so it must be quick.
    #[must_use]
    pub fn cancelled_when(self, is_interrupted: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        Self { is_interrupted: Some(Arc::new(is_interrupted)), ..self }
    }

    /// The messages so far.
    pub fn messages(&self) -> Vec<Message> {
        self.messages_and_assumptions().into_iter().map(|(message, _)| message).collect()
    }

    /// The same, each with whether it is a note that changes what the answer means, such as where the time starts.
    /// A seed or the choice of a method does not.
    pub fn messages_and_assumptions(&self) -> Vec<(Message, bool)> {
        self.messages.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// The same as text, for a shard to carry.
    pub(super) fn lines(&self) -> Vec<String> {
        self.messages().iter().map(ToString::to_string).collect()
    }

    /// The warnings among them.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        let warning = |message| if let Message::Warning(warning) = message { Some(warning) } else { None };
        self.messages().into_iter().filter_map(warning).collect()
    }

    /// Makes the study end soon, with an error of the kind [`Cancelled`](crate::ErrorKind::Cancelled).
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// One that is cancelled with this one, and passes nothing on.
    pub(super) fn quiet(&self) -> Self {
        Self { cancelled: Arc::clone(&self.cancelled), is_interrupted: self.is_interrupted.clone(), ..Self::default() }
    }

    /// Does some work so that [`cancel`](Self::cancel) reaches every loop in it.
    pub(super) fn cancellable<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let (cancelled, is_interrupted) = (Arc::clone(&self.cancelled), self.is_interrupted.clone());
        let is_cancelled = move || cancelled.load(Relaxed) || is_interrupted.as_ref().is_some_and(|holds| holds());
        Cancellation::current().or(is_cancelled).run(work)
    }

    fn tell(&self, message: Message, is_assumption: bool) {
        if let Some(show) = self.on_message {
            show(&message);
        }
        self.messages.lock().unwrap_or_else(PoisonError::into_inner).push((message, is_assumption));
    }

    pub(super) fn note(&self, note: impl Into<String>) {
        self.tell(Message::Note(note.into()), false);
    }

    pub(super) fn assume(&self, note: impl Into<String>) {
        self.tell(Message::Note(note.into()), true);
    }

    pub(super) fn warn<'a>(&self, warnings: impl IntoIterator<Item = &'a Diagnostic>) {
        for warning in warnings {
            self.tell(Message::Warning(warning.clone()), false);
        }
    }

    /// For a study whose answer uses the noise of `model`: warns if that rests on a doubtful reading of its equations.
    pub(super) fn uses_noise_of(&self, model: &Model) {
        self.warn(&model.doubtful_reading());
    }

    /// For a result that has no notes of its own: tells what `task` simplifies or leaves out of `model`.
    pub(super) fn note_omissions(&self, model: &Model, task: Task) {
        for note in model.omissions(task) {
            self.assume(format!("note: {note}"));
        }
    }

    /// The seed that was given, or one that is drawn and noted.
    pub(super) fn seed(&self, given: Option<u64>) -> u64 {
        let seed = given.unwrap_or_else(draw_seed);
        if given.is_none() {
            self.note(format!("seed: {seed}"));
        }
        seed
    }

    pub(super) fn progress(&self, stage: &'static str, share: f64) {
        if let Some(show) = &self.on_progress {
            show(Progress { stage, share });
        }
    }

    /// Follows the progress of a simulation, given the number of `paths` that will run. Without, it stops following.
    pub(super) fn watch(&self, simulation: &mut Simulation, paths: Option<u64>) {
        let total =
            paths.filter(|_| self.on_progress.is_some()).map(|paths| paths as f64 * simulation.times().len() as f64);
        let (monitor, done) = (self.clone(), AtomicU64::new(0));
        simulation.on_progress(move |rows| {
            if let Some(total) = total {
                monitor.progress("", (done.fetch_add(rows, Relaxed) + rows) as f64 / total);
            }
        });
    }
}
