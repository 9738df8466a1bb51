//! Work on each of many groups: on all threads, with notes that name their group and do not repeat
//! without end.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use kde_core::{Control, Error, Event, Result};

/// Groups of so many rows on average keep all threads busy by themselves. They take turns, which
/// needs less memory and lets each report its progress.
const ROWS_OF_A_LARGE_GROUP: usize = 50_000;
/// The groups are cut into about so many jobs, or one for each if they are fewer.
const JOBS: usize = 256;
/// A note is told for so many groups, and the others that have it are counted.
const MOST_GROUPS_WITH_A_NOTE: usize = 5;
/// Only the work on the first so many groups is explained.
const MOST_GROUPS_EXPLAINED: usize = 100;

/// An error of the work on one group.
#[derive(Debug)]
pub struct GroupError {
    /// The group at fault, or `None` for all the rows together.
    pub group: Option<usize>,
    /// What went wrong.
    pub error: Error,
}

impl From<Error> for GroupError {
    fn from(error: Error) -> Self {
        Self { group: None, error }
    }
}

/// What a message about a group starts with.
pub fn group_subject(label: &str) -> String {
    format!("group {label:?}")
}

/// The groups that some work is done on.
#[derive(Debug, Clone, Copy)]
pub struct EachGroup<'a> {
    /// The label of each.
    pub labels: &'a [String],
    /// The number of rows in all of them.
    pub rows: usize,
    /// Its observer hears of the work.
    pub control: &'a Control,
}

/// Notes that wait to be told in the order of their groups.
type HeldNotes = Arc<Mutex<Vec<(usize, String)>>>;

impl EachGroup<'_> {
    /// What `work` gives for each group, from its number and a control for it. An error is that of
    /// the first group that fails, on any number of threads.
    pub fn map<T: Send>(
        self,
        work: impl Fn(usize, Control) -> Result<T> + Sync,
    ) -> Result<Vec<T>, GroupError> {
        let count = self.labels.len();
        let blame = |group, error| GroupError { group: Some(group), error };
        if count < 2 || self.rows / count >= ROWS_OF_A_LARGE_GROUP {
            let of_group = |group| work(group, self.control_of(group)).map_err(|e| blame(group, e));
            return (0..count).map(of_group).collect();
        }
        let held = HeldNotes::default();
        let first_failure = AtomicUsize::new(count);
        let of_group = |group: usize| {
            work(group, self.holding_notes(group, &held)).map_err(|error| {
                first_failure.fetch_min(group, Relaxed);
                blame(group, error)
            })
        };
        let step = count.div_ceil(JOBS);
        let jobs = self.control.map("groups", (0..count).step_by(step), |start| {
            let wanted = (start..start + step).take_while(|&g| g < first_failure.load(Relaxed));
            let mut results = Vec::with_capacity(step);
            for group in wanted {
                match of_group(group) {
                    Ok(result) => results.push(result),
                    Err(failure) => return Ok(Err(failure)),
                }
            }
            Ok(Ok(results))
        })?;
        let mut results = Vec::with_capacity(count);
        for job in jobs {
            results.append(&mut job?);
        }
        self.tell(std::mem::take(&mut held.lock().unwrap_or_else(PoisonError::into_inner)));
        Ok(results)
    }

    /// The control, with the name of a `group` before all that its observer hears.
    pub fn control_of(self, group: usize) -> Control {
        let outer = self.control.clone();
        let label = self.labels[group].clone();
        self.control.relayed(move |event| match event {
            Event::Note(note) => outer.note(&format!("{}: {note}", group_subject(&label))),
            Event::Explanation(words) => {
                outer.explain(|| format!("{}: {words}", group_subject(&label)));
            }
            Event::Progress { stage, share, .. } => {
                report_progress(&outer, &format!("{}: {stage}", group_subject(&label)), share);
            }
            _ => {}
        })
    }

    /// A control for a group that runs beside others. Its progress is not reported.
    fn holding_notes(self, group: usize, held: &HeldNotes) -> Control {
        let held = held.clone();
        let is_explained = group < MOST_GROUPS_EXPLAINED;
        let explainer = is_explained.then(|| self.control_of(group));
        let control = self.control.relayed(move |event| match (event, &explainer) {
            (Event::Note(note), _) => {
                held.lock().unwrap_or_else(PoisonError::into_inner).push((group, note.to_owned()));
            }
            (Event::Explanation(words), Some(explainer)) => explainer.explain(|| words.to_owned()),
            _ => {}
        });
        if is_explained { control } else { control.unexplained() }
    }

    /// Tells the `notes` of the groups. Those that differ only in their numbers count as one kind.
    fn tell(self, mut notes: Vec<(usize, String)>) {
        notes.sort_by_key(|(group, _)| *group);
        notes.dedup();
        let mut places = HashMap::new();
        let mut kinds: Vec<Vec<&(usize, String)>> = Vec::new();
        for entry @ (_, note) in &notes {
            let words: String = note.chars().filter(|letter| letter.is_alphabetic()).collect();
            let place = *places.entry(words).or_insert(kinds.len());
            kinds.resize_with(places.len(), Vec::new);
            kinds[place].push(entry);
        }
        for alike in kinds {
            for (place, (group, note)) in alike.iter().take(MOST_GROUPS_WITH_A_NOTE).enumerate() {
                let subject = group_subject(&self.labels[*group]);
                let untold = alike.len().saturating_sub(MOST_GROUPS_WITH_A_NOTE);
                self.control.note(&match place + 1 == MOST_GROUPS_WITH_A_NOTE && untold > 0 {
                    true => format!("{subject}, and likewise {untold} more: {note}"),
                    false => format!("{subject}: {note}"),
                });
            }
        }
    }
}

/// Tells the observer of `control` that a `share` of a stage is done.
pub(crate) fn report_progress(control: &Control, stage: &str, share: f64) {
    const STEPS: usize = 1000;
    // The work itself checks whether it is cancelled.
    _ = control.task(stage, STEPS).advance((share * STEPS as f64) as usize);
}
