//! Running the library's work: without the GIL, open to Ctrl-C, and with its notes passed on.
//!
//! Python runs signal handlers only on its main thread. So long work runs on a worker thread, while
//! the caller's thread waits in [`watch`]. There it checks for signals, passes on notes, and runs
//! any Python code that the worker needs, such as a pass over Dask's partitions.

use std::cell::OnceCell;
use std::collections::HashSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use kde::front_end::Language;
use kde::{Control, Error, ErrorKind, Event};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;

use crate::error::OrRaise;

/// How often Python gets to run its signal handlers.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);
/// As much stack as a main thread has.
const STACK_BYTES: usize = 8 << 20;
/// The kernel terms that even the direct sum does in some milliseconds.
const MOST_BRIEF_TERMS: usize = 1 << 22;

/// Whether work is sure to be over before anyone could want to stop it.
#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    /// It runs on the caller's thread, which saves starting another.
    Brief,
    /// It runs on a thread of its own, while the caller's watches for signals.
    Long,
}

impl Effort {
    /// For work that is at worst one kernel term for each pair of `coordinates` and `targets`.
    pub fn of_sum(coordinates: usize, targets: usize) -> Self {
        if coordinates.saturating_mul(targets.max(1)) <= MOST_BRIEF_TERMS {
            Self::Brief
        } else {
            Self::Long
        }
    }
}

/// One call into the library.
#[derive(Clone, Copy)]
pub struct Call<'a> {
    /// 0 means one for each core.
    pub threads: usize,
    pub effort: Effort,
    /// The names of the axes, for messages. It may be empty.
    pub names: &'a [String],
}

/// What the library has said, and Python has not yet been told.
#[derive(Default)]
struct PendingMessages {
    notes: Vec<String>,
    explanations: Vec<String>,
    /// Every note of the call, so that none is told twice.
    known: HashSet<String>,
}

/// What the worker sends to the caller's thread.
enum WorkerMessage {
    Callback(Box<dyn FnOnce(Python<'_>) -> PyResult<()> + Send>),
    Done(PyResult<()>),
}

thread_local! {
    /// On a worker, the channel to the caller's thread.
    static CALLER: OnceCell<Sender<WorkerMessage>> = const { OnceCell::new() };
}

/// From within long work, runs Python code where it was called from: with that thread's context,
/// and open to Ctrl-C. If the code raises, so does the call.
pub fn on_callers_thread<T: Send + 'static>(
    callback: impl FnOnce(Python<'_>) -> PyResult<T> + Send + 'static,
) -> kde::Result<T> {
    let Some(caller) = CALLER.with(|caller| caller.get().cloned()) else {
        return Python::attach(callback)
            .map_err(|error| Error::new(ErrorKind::Io, error.to_string()));
    };
    let (reply, outcome) = channel();
    _ = caller.send(WorkerMessage::Callback(Box::new(move |py| {
        callback(py).map(|value| _ = reply.send(value))
    })));
    outcome.recv().map_err(|_| Error::new(ErrorKind::Cancelled, "the work was cancelled"))
}

impl Call<'_> {
    /// Runs `work` under a new control, since one that Ctrl-C has cancelled stays so. Notes become
    /// warnings and explanations go to the log.
    pub fn run<T: Send>(
        self,
        py: Python<'_>,
        work: impl FnOnce(Control) -> kde::Result<T> + Send,
    ) -> PyResult<T> {
        let mut work = Some(work);
        let mut outcome = None;
        self.run_erased(py, &mut |control| outcome = work.take().map(|work| work(control)))?;
        outcome.expect("work that did not panic has an outcome").or_raise_naming(self.names)
    }

    /// The body of [`Self::run`], which is compiled once for all types of work.
    fn run_erased(self, py: Python<'_>, work: &mut (dyn FnMut(Control) + Send)) -> PyResult<()> {
        let pending = Arc::new(Mutex::new(PendingMessages::default()));
        let control = Control::new().threads(self.threads).observer(observer(pending.clone()));
        let mut guarded =
            || catch_unwind(AssertUnwindSafe(|| work(control.clone()))).map_err(panic_as_error);
        py.detach(|| match self.effort {
            Effort::Brief => guarded(),
            Effort::Long => watch(&control, &pending, &mut guarded).unwrap_or_else(guarded),
        })?;
        report(py, &pending)
    }
}

/// Turns the pending notes into warnings, and the explanations into log records.
fn report(py: Python<'_>, pending: &Mutex<PendingMessages>) -> PyResult<()> {
    let mut pending = pending.lock().unwrap_or_else(PoisonError::into_inner);
    let notes = std::mem::take(&mut pending.notes);
    let explanations = std::mem::take(&mut pending.explanations);
    drop(pending);
    if !(notes.is_empty() && explanations.is_empty()) {
        static REPORT: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
        REPORT.import(py, "kde_rs._notes", "report")?.call1((notes, explanations))?;
    }
    Ok(())
}

fn observer(pending: Arc<Mutex<PendingMessages>>) -> impl Fn(Event<'_>) + Send + Sync {
    move |event| {
        let pending = || pending.lock().unwrap_or_else(PoisonError::into_inner);
        match event {
            Event::Note(note) => {
                let mut pending = pending();
                if pending.known.insert(note.to_owned()) {
                    pending.notes.push(Language::Python.render(note));
                }
            }
            Event::Explanation(words) => pending().explanations.push(words.to_owned()),
            _ => {}
        }
    }
}

/// Runs `work` on a new thread, and cancels it if a signal handler raises. Notes are told as they
/// come, since one may say that the work will take hours. `None` if the system gives no thread.
fn watch(
    control: &Control,
    pending: &Mutex<PendingMessages>,
    work: &mut (dyn FnMut() -> PyResult<()> + Send),
) -> Option<PyResult<()>> {
    thread::scope(|scope| {
        // The receiver goes before the thread is joined, which fails any callback that still waits.
        let (sender, receiver) = channel();
        let run = move || {
            CALLER.with(|caller| _ = caller.set(sender.clone()));
            _ = sender.send(WorkerMessage::Done(work()));
        };
        thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, run).ok()?;
        loop {
            let callback = match receiver.recv_timeout(SIGNAL_INTERVAL) {
                Err(RecvTimeoutError::Timeout) => None,
                Err(RecvTimeoutError::Disconnected) => return None,
                Ok(WorkerMessage::Callback(callback)) => Some(callback),
                Ok(WorkerMessage::Done(outcome)) => return Some(outcome),
            };
            let attend = |py: Python<'_>| {
                py.check_signals()?;
                report(py, pending)?;
                callback.map_or(Ok(()), |callback| callback(py))
            };
            if let Some(Err(raised)) = Python::try_attach(attend) {
                control.cancel();
                return Some(Err(raised));
            }
        }
    })
}

/// PyO3's own exception for a panic would get past `except Exception`.
fn panic_as_error(panic: Box<dyn std::any::Any + Send>) -> PyErr {
    let text = panic.downcast_ref::<String>().map(String::as_str);
    let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic");
    PyRuntimeError::new_err(format!("this is a bug in kde_rs: {text}"))
}
