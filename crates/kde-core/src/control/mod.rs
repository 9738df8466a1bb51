//! Threads, cancelling, progress and notes.

mod long_run;

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use fearless_simd::Level;
use rayon::prelude::*;

use crate::{Certification, Error, ErrorKind, Pace, Plan, Result, pool, simd};

/// A stage of fewer steps is over before its pace is known.
const FEWEST_PACED_STEPS: usize = 3;
const HAS_CLOCK: bool = !cfg!(target_family = "wasm");

/// How work runs: on how many threads, who hears of it, and when it stops.
///
/// None of this changes a result. Clones share one flag, so keep a clone to cancel with.
#[derive(Clone)]
pub struct Control {
    threads: usize,
    level: Level,
    is_prepared: bool,
    /// Whether the observer hears explanations, if there is one.
    wants_explanations: bool,
    shared: Arc<Shared>,
    observer: Option<Arc<Observer>>,
    /// The user's own observer, which hears of a long run at once, even from inner work.
    outermost_observer: Option<Arc<Observer>>,
    /// What would shorten a stage whose pace shows it to be long.
    cure: &'static str,
    /// About how many times an outer loop does such work.
    repeats: f64,
    /// When the work began, if it is a search whose length is not known beforehand.
    search_start: Option<Instant>,
    /// Whether the user's `rtol` governs the work, so that a larger one would shorten it.
    has_users_tolerance: bool,
}

/// What the clones of a control have in common.
#[derive(Default)]
struct Shared {
    is_cancelled: AtomicBool,
    /// The seconds of the last long run that was noted.
    noted_seconds: AtomicU64,
}

type Observer = dyn Fn(Event<'_>) + Send + Sync;

/// What an observer hears. It may be called from any thread. The wording may change.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Event<'a> {
    /// Something that the user should know about the result.
    Note(&'a str),
    /// What was chosen, or how long a stage took.
    Explanation(&'a str),
    /// A stage has moved on.
    #[non_exhaustive]
    Progress {
        /// What is being done.
        stage: &'a str,
        /// The share of it that is done, from 0 to 1.
        share: f64,
    },
    /// An engine has been chosen. An explanation follows that says the same in words.
    #[doc(hidden)]
    Plan(&'a Plan),
    /// An engine's values have been checked. An explanation follows that says the same in words.
    #[doc(hidden)]
    Certification(Certification),
}

impl Control {
    /// The most threads that are started, whatever is asked for.
    const MOST_THREADS: usize = 1024;

    /// One thread for each core, and no observer.
    pub fn new() -> Self {
        Self {
            threads: 0,
            level: simd::best(),
            is_prepared: false,
            wants_explanations: true,
            shared: Arc::default(),
            observer: None,
            outermost_observer: None,
            cure: "fewer rows or points; the gaussian kernel with one bandwidth is the fastest",
            repeats: 1.0,
            search_start: None,
            has_users_tolerance: true,
        }
    }

    /// Sets the number of threads. 0 means one for each core, or the rayon pool of the caller.
    #[must_use]
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads.min(Self::MOST_THREADS);
        self
    }

    /// Sets the function that hears of notes, choices and progress.
    #[must_use]
    pub fn observer(mut self, observer: impl Fn(Event<'_>) + Send + Sync + 'static) -> Self {
        self.observer = Some(Arc::new(observer));
        self.outermost_observer.clone_from(&self.observer);
        self
    }

    /// Makes all work under this control, now and later, fail with [`ErrorKind::Cancelled`].
    pub fn cancel(&self) {
        self.shared.is_cancelled.store(true, Relaxed);
    }

    /// Whether [`Self::cancel`] has been called.
    pub fn is_cancelled(&self) -> bool {
        self.shared.is_cancelled.load(Relaxed)
    }
}

#[doc(hidden)]
impl Control {
    #[must_use]
    pub fn with_level(mut self, level: Level) -> Self {
        self.level = level;
        self
    }

    /// Marks the work as one of many small calls, over which whatever engines build is repaid.
    #[must_use]
    pub fn prepared(mut self, is_prepared: bool) -> Self {
        self.is_prepared = is_prepared;
        self
    }

    /// Whether the work is [one of many small calls](Self::prepared).
    pub fn is_prepared(&self) -> bool {
        self.is_prepared
    }

    /// The SIMD level to dispatch on.
    #[inline]
    pub fn level(&self) -> Level {
        self.level
    }

    /// The same control for inner work, such as a selector's trials, that is not worth telling.
    /// A long run is still noted, as one [with its own tolerance](Self::with_own_tolerance).
    #[must_use]
    pub fn quiet(&self) -> Self {
        Self { observer: None, ..self.with_own_tolerance() }
    }

    /// The same control for inner work whose events `relay` passes on in its own way.
    #[must_use]
    pub fn relayed(&self, relay: impl Fn(Event<'_>) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Arc::new(relay)), ..self.clone() }
    }

    /// The same control, whose observer hears no explanations. Wording and timing them takes a
    /// twentieth of a small job's time.
    #[must_use]
    pub fn unexplained(self) -> Self {
        Self { wants_explanations: false, ..self }
    }

    /// Fails once the work is cancelled. Call it at least every tenth of a second.
    #[inline]
    pub fn check(&self) -> Result<()> {
        if let Some(start) = self.search_start {
            self.note_if_overdue(start);
        }
        match self.is_cancelled() {
            true => Err(Error::new(ErrorKind::Cancelled, "the work was cancelled")),
            false => Ok(()),
        }
    }

    pub fn note(&self, note: &str) {
        self.tell(Event::Note(note));
    }

    pub fn explain(&self, words: impl FnOnce() -> String) {
        if self.is_explained() {
            self.tell(Event::Explanation(&words()));
        }
    }

    /// Tells the observer of a plan, as data and in words.
    pub fn report_plan(&self, plan: &Plan) {
        self.tell(Event::Plan(plan));
        self.explain(|| plan.to_string());
    }

    /// Tells the observer how much an engine certified, as data and in words.
    pub fn report_certification(&self, certification: Certification) {
        self.tell(Event::Certification(certification));
        self.explain(|| certification.to_string());
    }

    /// Runs `work`, and explains how long it took.
    pub fn timed<T>(&self, stage: &str, work: impl FnOnce() -> T) -> T {
        let start = (HAS_CLOCK && self.is_explained()).then(Instant::now);
        let result = work();
        if let Some(start) = start {
            self.explain(|| {
                format!("time, {stage}: {:.2} ms", start.elapsed().as_secs_f64() * 1e3)
            });
        }
        result
    }

    /// Starts a stage of `total` steps, whose progress the observer hears of.
    pub fn task<'a>(&'a self, stage: &'a str, total: usize) -> Task<'a> {
        let is_paced = total >= FEWEST_PACED_STEPS && self.outermost_observer.is_some();
        let pace = is_paced.then(Mutex::default);
        let task = Task { control: self, stage, total: total.max(1), done: 0.into(), pace };
        task.watch_pace(0);
        task
    }

    /// Does each job, on all threads, and returns the results in order. It checks for cancelling
    /// before each, and reports progress. A single job runs on the caller's thread.
    ///
    /// Cut the jobs by the data and never by the number of threads, so that the bits repeat.
    pub fn map<J: Send, T: Send>(
        &self,
        stage: &str,
        jobs: impl IntoIterator<Item = J>,
        work: impl Fn(J) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        self.map_with(stage, jobs, || (), |(), job| work(job))
    }

    /// As [`Self::map`], with scratch space that jobs share when they run one after another.
    pub fn map_with<J: Send, Scratch, T: Send>(
        &self,
        stage: &str,
        jobs: impl IntoIterator<Item = J>,
        scratch: impl Fn() -> Scratch + Sync,
        work: impl Fn(&mut Scratch, J) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let jobs: Vec<J> = jobs.into_iter().collect();
        let task = self.task(stage, jobs.len());
        let mut results: Vec<Option<T>> = jobs.iter().map(|_| None).collect();
        let queue = Mutex::new(jobs.into_iter().zip(&mut results));
        let next_job = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
        self.run_workers(task.total, &|has_failed| {
            let mut own_scratch = None;
            while !has_failed.load(Relaxed)
                && let Some((job, result)) = next_job()
            {
                self.check()?;
                *result = Some(work(own_scratch.get_or_insert_with(&scratch), job)?);
                task.advance(1)?;
            }
            Ok(())
        })?;
        drop(queue);
        Ok(results.into_iter().flatten().collect())
    }

    /// Runs two pieces of work, side by side if there are threads for it.
    pub fn join<A: Send, B: Send>(
        &self,
        first: impl FnOnce() -> A + Send,
        second: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        let mut works = (Some(first), Some(second));
        let mut results = (None, None);
        self.run_both(&mut || results.0 = works.0.take().map(|work| work()), &mut || {
            results.1 = works.1.take().map(|work| work())
        });
        results.0.zip(results.1).expect("both pieces of work have run")
    }

    fn is_explained(&self) -> bool {
        self.wants_explanations && self.observer.is_some()
    }

    /// Runs `worker` once on each thread, but no more often than there are `jobs`. Its argument
    /// tells it when another worker has failed.
    ///
    /// This and [`Self::run_both`] take trait objects so that rayon is compiled once. A copy of it
    /// for each caller's closure would be a large part of the engines' build time.
    fn run_workers(
        &self,
        jobs: usize,
        worker: &(dyn Fn(&AtomicBool) -> Result<()> + Sync),
    ) -> Result<()> {
        let has_failed = AtomicBool::new(false);
        let run = || worker(&has_failed).inspect_err(|_| has_failed.store(true, Relaxed));
        if jobs < 2 || !self.is_parallel() {
            return run();
        }
        self.install(|| {
            let workers = jobs.min(rayon::current_num_threads());
            (0..workers).into_par_iter().with_max_len(1).try_for_each(|_| run())
        })
    }

    fn run_both(&self, first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
        if self.is_parallel() {
            self.install(|| rayon::join(first, second));
        } else {
            first();
            second();
        }
    }

    fn inherits_pool(&self) -> bool {
        rayon::current_thread_index().is_some()
            && (self.threads == 0 || self.threads == rayon::current_num_threads())
    }

    /// Whether work may be shared among threads. It must not change a result.
    #[doc(hidden)]
    pub fn is_parallel(&self) -> bool {
        self.threads != 1 && (self.inherits_pool() || pool::shared(self.threads).is_some())
    }

    fn install<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        match (!self.inherits_pool()).then(|| pool::shared(self.threads)).flatten() {
            Some(pool) => pool.install(work),
            None => work(),
        }
    }

    fn tell(&self, event: Event<'_>) {
        if let Some(observer) = &self.observer {
            observer(event);
        }
    }
}

impl Default for Control {
    fn default() -> Self {
        Self::new()
    }
}

impl std::fmt::Debug for Control {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = formatter.debug_struct("Control");
        fields.field("threads", &self.threads).field("cancelled", &self.is_cancelled());
        fields.finish_non_exhaustive()
    }
}

/// The progress of one stage, which any thread may advance.
#[derive(Debug)]
pub struct Task<'a> {
    control: &'a Control,
    stage: &'a str,
    total: usize,
    done: AtomicUsize,
    pace: Option<Mutex<Pace>>,
}

impl Task<'_> {
    /// Counts `steps` as done. Fails once the work is cancelled.
    pub fn advance(&self, steps: usize) -> Result<()> {
        if self.control.observer.is_some() || self.pace.is_some() {
            let done = self.done.fetch_add(steps, Relaxed) + steps;
            let share = (done as f64 / self.total as f64).min(1.0);
            self.control.tell(Event::Progress { stage: self.stage, share });
            self.watch_pace(done);
        }
        self.control.check()
    }

    fn watch_pace(&self, done: usize) {
        // If another thread is at it, this one need not wait.
        if let Some(Ok(mut pace)) = self.pace.as_ref().map(Mutex::try_lock) {
            let left = self.total.saturating_sub(done);
            self.control.watch_pace(&mut pace, done, left, self.control.cure);
        }
    }
}
