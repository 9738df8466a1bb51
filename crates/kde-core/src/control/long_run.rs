//! The note that work will be long, from its plan, its pace or the time that it has taken so far.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use super::{Control, Event, HAS_CLOCK};
use crate::Pace;

/// Work of fewer seconds runs without a note.
const LONG_RUN_SECONDS: f64 = 60.0;
/// After one such note, the next is only for work that is so many times as long.
const LONGER_RUN_FACTOR: f64 = 4.0;
/// Work of unknown length that has run for so many seconds is likely to be a long run.
const OVERDUE_SECONDS: f64 = 0.5 * LONG_RUN_SECONDS;

#[doc(hidden)]
impl Control {
    /// The same control for work that the user's `rtol` does not govern, so that no note suggests it.
    #[must_use]
    pub fn with_own_tolerance(&self) -> Self {
        Self { has_users_tolerance: false, ..self.clone() }
    }

    /// Whether a larger `rtol` from the user would reach this work.
    pub fn has_users_tolerance(&self) -> bool {
        self.has_users_tolerance
    }

    /// The same control for a search of many short stages, whose number is not known. Once it has
    /// run for half a minute, [`Self::check`] gives a note. No model may keep this control.
    #[must_use]
    pub fn searching(mut self) -> Self {
        if HAS_CLOCK && self.outermost_observer.is_some() {
            self.search_start.get_or_insert_with(Instant::now);
        }
        self
    }

    /// The same control, with the words that follow "try" in a note about the pace of its stages.
    #[must_use]
    pub fn with_cure(&self, cure: &'static str) -> Self {
        Self { cure, ..self.clone() }
    }

    /// The same control for the body of a loop that runs about so many `times`, and whose progress
    /// cannot be counted. A note about a long run then allows for them all.
    #[must_use]
    pub fn repeated(mut self, times: f64) -> Self {
        self.repeats *= times;
        self
    }

    /// Gives a note if work of so many `nanoseconds` on one core will be long on all the threads.
    pub fn note_long_plan(&self, nanoseconds: f64, cure: impl FnOnce() -> String) {
        let seconds = 1e-9 * nanoseconds * self.repeats;
        if seconds >= LONG_RUN_SECONDS {
            let cores = std::thread::available_parallelism().map_or(1, usize::from);
            let threads = if self.threads == 0 { cores } else { self.threads.min(cores) };
            self.note_long_run(seconds / threads as f64, cure);
        }
    }

    /// Gives a note if the `pace` of a loop shows that its steps that are `left` will be long. Each
    /// [task](Self::task) does this, so it is for loops that report no progress. It reads a clock.
    pub fn watch_pace(&self, pace: &mut Pace, done: usize, left: usize, cure: &str) {
        if HAS_CLOCK
            && self.outermost_observer.is_some()
            && let Some(seconds) = pace.seconds_left(Instant::now(), done as f64, left as f64)
        {
            self.note_long_run(seconds * self.repeats, || cure.to_owned());
        }
    }

    /// Gives a note if a search has run long, and no forecast has been noted.
    pub(super) fn note_if_overdue(&self, start: Instant) {
        let noted = &self.shared.noted_seconds;
        if let Some(observer) = &self.outermost_observer
            && start.elapsed().as_secs_f64() >= OVERDUE_SECONDS
            && noted.compare_exchange(0, OVERDUE_SECONDS as u64, Relaxed, Relaxed).is_ok()
        {
            observer(Event::Note(&format!(
                "this search has taken half a minute, and may take much longer; to shorten it, try {}",
                self.cure
            )));
        }
    }

    fn note_long_run(&self, seconds: f64, cure: impl FnOnce() -> String) {
        let Some(observer) = &self.outermost_observer else { return };
        let if_news = |noted: u64| {
            let least = LONG_RUN_SECONDS.max(LONGER_RUN_FACTOR * noted as f64);
            (seconds >= least).then_some(seconds as u64)
        };
        if self.shared.noted_seconds.fetch_update(Relaxed, Relaxed, if_news).is_ok() {
            let time = match seconds / 60.0 {
                ..1.5 => "a minute".to_owned(),
                minutes @ ..90.0 => format!("{minutes:.0} minutes"),
                minutes => format!("{:.0} hours", minutes / 60.0),
            };
            let note = format!("this may take about {time}; to shorten it, try {}", cure());
            observer(Event::Note(&note));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::{Arc, Mutex};
    use std::time::Duration;

    use super::*;

    /// A control, and the notes that its observer has heard.
    fn heard() -> (Control, Arc<Mutex<Vec<String>>>) {
        let notes = Arc::<Mutex<Vec<String>>>::default();
        let kept = notes.clone();
        let control = Control::new().threads(1).observer(move |event| {
            if let Event::Note(note) = event {
                kept.lock().unwrap().push(note.to_owned());
            }
        });
        (control, notes)
    }

    #[test]
    fn an_overdue_search_is_noted_once() {
        let (control, notes) = heard();
        let mut search = control.quiet().searching();
        search.check().unwrap();
        assert!(notes.lock().unwrap().is_empty());
        search.search_start = search.search_start.map(|start| start - Duration::from_secs(31));
        search.check().unwrap();
        search.check().unwrap();
        assert_eq!(notes.lock().unwrap().len(), 1);
    }

    #[test]
    fn a_long_plan_is_noted_past_a_relay_that_holds_notes() {
        let (control, notes) = heard();
        control.relayed(|_| {}).unexplained().note_long_plan(3e11, || "less".into());
        assert_eq!(
            *notes.lock().unwrap(),
            ["this may take about 5 minutes; to shorten it, try less"]
        );
    }
}
