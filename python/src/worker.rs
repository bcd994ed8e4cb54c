//! Work on another thread, while the caller's thread frees the GIL and listens for Ctrl-C.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, sync_channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use onestep::study::{self, Message, Progress};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::raise;

/// The time between two looks at signals and progress.
const TICK: Duration = Duration::from_millis(100);
/// Reading the clock costs a tenth of a small step.
const STEPS_BETWEEN_CLOCKS: usize = 16;
/// That of a program's main thread, for which the limits on nesting are set.
const STACK_BYTES: usize = 8 << 20;

thread_local! {
    /// The threads that work for this one, with the process that started them: a fork has none of them.
    /// The library's parallel loops run on them too, and so never wait for threads that a fork has lost.
    static POOL: RefCell<Option<(u32, Rc<ThreadPool>)>> = const { RefCell::new(None) };
}

fn pool() -> PyResult<Rc<ThreadPool>> {
    POOL.with_borrow_mut(|pool| {
        let process = std::process::id();
        std::mem::forget(pool.take_if(|(owner, _)| *owner != process));
        if let Some((_, pool)) = pool {
            return Ok(Rc::clone(pool));
        }
        let threads = ThreadPoolBuilder::new().stack_size(STACK_BYTES).build();
        let threads = threads.map_err(|error| PyRuntimeError::new_err(format!("cannot start threads: {error}")))?;
        Ok(Rc::clone(&pool.insert((process, Rc::new(threads))).1))
    })
}

/// The messages and the progress of one call. While that runs, the method `tick` of the subclass is called.
#[pyclass(frozen, subclass, module = "onestep._native")]
pub struct Monitor {
    inner: study::Monitor,
    progress: Arc<Mutex<Option<Progress>>>,
}

#[pymethods]
impl Monitor {
    #[new]
    fn new(follows_progress: bool) -> Self {
        let (mut inner, progress) = (study::Monitor::default(), Arc::new(Mutex::new(None)));
        if follows_progress {
            let latest = Arc::clone(&progress);
            inner = inner.on_progress(move |progress| {
                if let Ok(mut latest) = latest.try_lock() {
                    *latest = Some(progress);
                }
            });
        }
        Self { inner, progress }
    }

    /// Each message so far, and whether it is a `warning`, an `assumption` or a mere `note`.
    fn messages(&self) -> Vec<(String, &'static str)> {
        let with_kind = |(message, is_assumption): (Message, bool)| match message {
            Message::Warning(_) => (message.to_string(), "warning"),
            _ => (message.to_string(), if is_assumption { "assumption" } else { "note" }),
        };
        self.inner.messages_and_assumptions().into_iter().map(with_kind).collect()
    }

    /// The present stage and the share of it that is done, if that is known.
    fn progress(&self) -> Option<(&'static str, f64)> {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner).map(|progress| (progress.stage, progress.share))
    }
}

/// What [`run_here`] keeps between two looks at the signals.
struct Watch {
    monitor: Py<Monitor>,
    asked: AtomicUsize,
    /// The time of the last look, and what it has raised.
    last: Mutex<(Instant, Option<PyErr>)>,
}

impl Watch {
    fn is_interrupted(&self) -> bool {
        let asked = self.asked.load(Relaxed) + 1;
        self.asked.store(asked, Relaxed);
        if !asked.is_multiple_of(STEPS_BETWEEN_CLOCKS) {
            return false;
        }
        let (looked, exception) = &mut *self.last.lock().unwrap_or_else(PoisonError::into_inner);
        if looked.elapsed() > TICK && exception.is_none() {
            (*looked, *exception) = (Instant::now(), Python::attach(|py| tick(self.monitor.bind(py))).err());
        }
        exception.is_some()
    }
}

/// Listens for Ctrl-C, and shows the progress. An exception cancels the work.
fn tick(monitor: &Bound<'_, Monitor>) -> PyResult<()> {
    let outcome = monitor.py().check_signals().and_then(|()| monitor.call_method0("tick"));
    outcome.map(drop).inspect_err(|_| monitor.get().inner.cancel())
}

/// The result of `work` on the caller's thread. It is for work that checks often whether it is cancelled, and that may
/// take less time than waking another thread.
pub fn run_here<T: Send>(
    monitor: &Bound<'_, Monitor>,
    work: impl FnOnce(&study::Monitor) -> onestep::Result<T> + Send,
) -> PyResult<T> {
    let (asked, last) = (AtomicUsize::new(0), Mutex::new((Instant::now(), None)));
    let watch = Arc::new(Watch { monitor: monitor.clone().unbind(), asked, last });
    let watching = Arc::clone(&watch);
    let inner = monitor.get().inner.clone().cancelled_when(move || watching.is_interrupted());
    let result = monitor.py().detach(|| work(&inner));
    let exception = watch.last.lock().unwrap_or_else(PoisonError::into_inner).1.take();
    exception.map_or_else(|| result.map_err(raise), Err)
}

/// The result of `work`. An exception in the meantime cancels it, and is raised without waiting for it to end.
pub fn wait_for<T: Send + 'static>(
    monitor: &Bound<'_, Monitor>,
    work: impl FnOnce(&study::Monitor) -> onestep::Result<T> + Send + 'static,
) -> PyResult<T> {
    let (py, inner) = (monitor.py(), monitor.get().inner.clone());
    let (sender, mut receiver) = sync_channel(1);
    pool()?.spawn(move || drop(sender.send(catch_unwind(AssertUnwindSafe(|| work(&inner))))));
    loop {
        let receiver = &mut receiver;
        match py.detach(move || receiver.recv_timeout(TICK)) {
            Ok(Ok(result)) => return result.map_err(raise),
            Ok(Err(panic)) => resume_unwind(panic),
            Err(RecvTimeoutError::Disconnected) => return Err(PyRuntimeError::new_err("the worker thread was lost")),
            Err(RecvTimeoutError::Timeout) => {}
        }
        if let Err(exception) = tick(monitor) {
            // The next call gets new threads, and does not queue behind work that is still ending.
            POOL.set(None);
            return Err(exception);
        }
    }
}
