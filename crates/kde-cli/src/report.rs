//! What goes to standard error: notes, explanations, progress and the one failure.

use std::collections::HashSet;
use std::io::{IsTerminal, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use kde::front_end::Language;
use kde::{Control, Event, Kde};
use kde_table::words::printable;

/// Work that is done sooner than this shows no bar.
const PROGRESS_DELAY: Duration = Duration::from_millis(500);
/// The resolution of a progress bar.
const BAR_STEPS: u64 = 1000;

/// The options that every command has.
#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Running")]
pub struct RunOptions {
    /// Threads to use; the result is the same with any number [default: one for each core]
    #[arg(long, global = true, value_name = "N", display_order = 900)]
    threads: Option<usize>,
    /// Tell what was chosen, and the time of each stage
    #[arg(long, global = true, display_order = 901)]
    explain: bool,
    /// Show no notes and no progress
    #[arg(long, short, global = true, display_order = 902)]
    quiet: bool,
}

/// Tells the user what happens. Clones share one screen.
#[derive(Clone)]
pub struct Reporter {
    options: RunOptions,
    /// What the messages are about, such as one group.
    subject: String,
    screen: Arc<Screen>,
}

/// The state of standard error, which all clones of a reporter share.
struct Screen {
    start: Instant,
    shows_progress: bool,
    /// The stage that is shown, with its bar.
    bar: Mutex<Option<(String, ProgressBar)>>,
    /// The notes so far, so that none is told twice.
    told: Mutex<HashSet<String>>,
}

/// Locks `mutex`. A thread that panics leaves nothing here half-changed, so poison is ignored.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Reporter {
    /// A reporter on standard error.
    pub fn new(options: &RunOptions) -> Self {
        let shows_progress = !options.quiet && std::io::stderr().is_terminal();
        let screen = Screen {
            start: Instant::now(),
            shows_progress,
            bar: Mutex::default(),
            told: Mutex::default(),
        };
        Self { options: options.clone(), subject: String::new(), screen: Arc::new(screen) }
    }

    /// A reporter that tells nothing but a failure.
    pub fn silent() -> Self {
        Self::new(&RunOptions { quiet: true, threads: Some(1), explain: false })
    }

    /// The same reporter, with `subject` before each message.
    #[must_use]
    pub fn about(&self, subject: &str) -> Self {
        Self { subject: format!("{subject}: "), ..self.clone() }
    }

    /// The control for the library: the user's threads, and this reporter as its observer.
    pub fn control(&self) -> Control {
        let reporter = self.clone();
        let control = Control::new().threads(self.options.threads.unwrap_or(0));
        control.observer(move |event| match event {
            Event::Note(note) => reporter.note(note),
            Event::Explanation(words) => reporter.explain(words),
            Event::Progress { stage, share, .. } => reporter.progress(stage, share),
            _ => {}
        })
    }

    /// Tells, once, something that the user should know about the result.
    pub fn note(&self, note: &str) {
        if !self.options.quiet && lock(&self.screen.told).insert(format!("{}{note}", self.subject))
        {
            self.print("note", note);
        }
    }

    /// Tells what was chosen, with `--explain`.
    pub fn explain(&self, words: &str) {
        if self.options.explain {
            self.print("explain", words);
        }
    }

    /// Tells a model's effective size, which is measured only with `--explain`.
    pub fn explain_effective_size(&self, model: &Kde) {
        if self.options.explain
            && let Ok(size) = model.effective_size()
        {
            self.explain(&format!("effective size: {size:.1} independent rows"));
        }
    }

    /// Runs `work`, and explains how long it took.
    pub fn timed<T>(&self, stage: &str, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = work();
        self.explain(&format!("time, {stage}: {:.2} ms", start.elapsed().as_secs_f64() * 1e3));
        result
    }

    /// Shows on a terminal that `share` of a stage is done, once the run has taken a while.
    pub fn progress(&self, stage: &str, share: f64) {
        if !self.screen.shows_progress || self.screen.start.elapsed() < PROGRESS_DELAY {
            return;
        }
        let mut shown = lock(&self.screen.bar);
        if share >= 1.0 || shown.as_ref().is_some_and(|(old, _)| old != stage) {
            shown.take().inspect(|(_, bar)| bar.finish_and_clear());
        }
        if share < 1.0 {
            let (_, bar) = shown.get_or_insert_with(|| {
                let style =
                    ProgressStyle::with_template("{msg} {bar:30} {percent}%, about {eta} to go");
                let bar = ProgressBar::new(BAR_STEPS)
                    .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
                (stage.to_owned(), bar.with_message(printable(&format!("{}{stage}", self.subject))))
            });
            bar.set_position((share * BAR_STEPS as f64) as u64);
        }
    }

    /// Takes the progress bar off the screen.
    pub fn clear(&self) {
        lock(&self.screen.bar).take().inspect(|(_, bar)| bar.finish_and_clear());
    }

    pub(crate) fn print(&self, label: &str, message: &str) {
        self.clear();
        let message = printable(&Language::Command.render(message));
        let line = format!("{label}: {}{message}\n", printable(&self.subject));
        // With standard error closed there is nobody to tell.
        _ = std::io::stderr().write_all(line.as_bytes());
    }
}

impl kde_table::Listener for Reporter {
    fn note(&self, note: &str) {
        Reporter::note(self, note);
    }

    fn progress(&self, stage: &str, share: f64) {
        Reporter::progress(self, stage, share);
    }
}
