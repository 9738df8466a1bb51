//! The fit of each group, under all the options of one [`KdeBuilder`].

use std::sync::{Arc, Mutex, PoisonError};

use kde_bandwidth::Bandwidth;
use kde_core::{Control, Error, ErrorKind, Event, Points, Result};

use super::pooled_rule::RuleOptions;
use super::{GroupBy, Groups, Table};
use crate::front_end::each_group::report_progress;
use crate::front_end::{EachGroup, GroupError, Grouping};
use crate::{Kde, KdeBuilder};

impl KdeBuilder<'_> {
    /// Fits a model to each group of rows, with all these options. Weights, counts and scales are
    /// given for the whole table, and an error counts its rows.
    ///
    /// A rule sees each group alone. A group that is too small or too flat for it borrows a mean of
    /// the others' bandwidths, with a note. One whose counts are all 0 is left out.
    pub fn fit_groups(&self, data: Points<'_>, mut by: GroupBy) -> Result<Groups> {
        self.check_table(data, &mut by)?;
        let by = Arc::new(by);
        self.fit_checked(data, by.clone()).map_err(|error| by.blame(error, true))
    }

    /// As [`Self::fit_groups`], but an error has its group apart, and counts that group's rows.
    #[doc(hidden)]
    pub fn fit_each_group(&self, data: Points<'_>, mut by: GroupBy) -> Result<Groups, GroupError> {
        self.check_table(data, &mut by)?;
        self.fit_checked(data, Arc::new(by))
    }

    /// Checks that all columns have one length, and drops the groups that stand for no rows.
    fn check_table(&self, data: Points<'_>, by: &mut GroupBy) -> Result<()> {
        let options = &self.options;
        let rows = data.len();
        let lengths = [
            ("labels", Some(by.rows)),
            ("weights", options.weights.map(<[f64]>::len)),
            ("counts", options.counts.map(<[f64]>::len)),
            ("scales", options.scales.map(<[f64]>::len)),
        ];
        for (what, length) in lengths {
            if let Some(length) = length.filter(|&length| length != rows) {
                let problem = format!("there are {length} {what} for {rows} rows; give one each");
                return Err(Error::new(ErrorKind::Dimension, problem));
            }
        }
        if by.same_bandwidth && self.is_self_consistent() {
            let problem =
                "the self-consistent estimate has no bandwidth; leave out `same_bandwidth`";
            return Err(Error::unsupported(problem));
        }
        let is_counted = |row: &usize| options.counts.is_none_or(|counts| counts[*row] != 0.0);
        let had_rows = by.members.iter().any(|rows| !rows.is_empty());
        by.retain(|rows| rows.iter().any(is_counted));
        match (by.labels.is_empty(), had_rows) {
            (false, _) => Ok(()),
            (true, true) => Err(Error::new(
                ErrorKind::Weight,
                "every count is 0; at least one row needs a count above 0",
            )),
            (true, false) => Err(Error::new(
                ErrorKind::TooFewRows,
                "there are no rows with a label; an estimate needs at least one",
            )),
        }
    }

    fn fit_checked(&self, data: Points<'_>, by: Arc<GroupBy>) -> Result<Groups, GroupError> {
        let d = data.dimensions();
        // All groups have the categories of the whole table.
        let weights = self.options.weights.or(self.options.counts);
        let builder =
            self.clone().domain(self.options.domain.clone().with_categories_of(data, weights)?);
        let sorted = data.pick(by.members.concat());
        let mut end = 0;
        let next_part = |rows: &Vec<usize>| {
            end += rows.len();
            Points::trusted(&sorted, d).slice(end - rows.len()..end)
        };
        let points: Vec<_> = by.members.iter().map(next_part).collect();
        let (control, notes) = recording_notes(&self.options.control);
        let each = EachGroup { labels: &by.labels, rows: by.rows, control: &control };
        let rule = self.options.rule();
        let grouping = Grouping { groups: &points, each, rule, same_bandwidth: by.same_bandwidth };
        let models = grouping.fit(|group, borrowed, control| match group {
            Some(group) => builder.fit_rows(points[group], &by.members[group], borrowed, control),
            None => {
                let rows = by.grouped();
                let all = data.pick(rows.iter().copied());
                builder.fit_rows(Points::trusted(&all, d), &rows, borrowed, control)
            }
        })?;
        let notes = std::mem::take(&mut *notes.lock().unwrap_or_else(PoisonError::into_inner));
        let weights = self.group_weights(&by);
        let table =
            Table { weights, rule: RuleOptions::of(&self.options), notes, ..Table::default() };
        Ok(Groups::new(by, table, models, self.options.control.clone()))
    }

    /// The model of the `points`, which are these `rows` of the table.
    fn fit_rows(
        &self,
        points: Points<'_>,
        rows: &[usize],
        borrowed: Option<&Bandwidth>,
        control: Control,
    ) -> Result<Kde> {
        // A group borrows a bandwidth in numbers. The fit to all rows together gets a rule.
        if self.is_self_consistent() && !matches!(borrowed, None | Some(Bandwidth::Rule(_))) {
            control.note("it gets a Gaussian kernel, and not the self-consistent one");
        }
        // These are all the options that have a value for each row.
        let pick = |column: &[f64]| rows.iter().map(|&row| column[row]).collect::<Vec<_>>();
        let weights = self.options.weights.map(pick);
        let counts = self.options.counts.map(pick);
        let scales = self.options.scales.map(pick);
        let builder = self.clone().borrowing(borrowed).control(control);
        let builder = builder.weights(weights.as_deref()).counts(counts.as_deref());
        builder.scales(scales.as_deref()).fit(points)
    }

    /// The total weight of each group, in units of the heaviest row's so that it cannot overflow.
    fn group_weights(&self, by: &GroupBy) -> Vec<f64> {
        let Some(weights) = self.options.weights.or(self.options.counts) else {
            return by.members.iter().map(|rows| rows.len() as f64).collect();
        };
        let unit = by.members.iter().flatten().map(|&row| weights[row]).fold(0.0, f64::max);
        by.members.iter().map(|rows| rows.iter().map(|&row| weights[row] / unit).sum()).collect()
    }
}

/// The same control, and a list to which it adds each different note that it tells.
fn recording_notes(control: &Control) -> (Control, Arc<Mutex<Vec<String>>>) {
    let notes = Arc::<Mutex<Vec<String>>>::default();
    let record = notes.clone();
    let outer = control.clone();
    let observer = move |event: Event<'_>| match event {
        Event::Note(note) => {
            let mut record = record.lock().unwrap_or_else(PoisonError::into_inner);
            if !record.iter().any(|known| known == note) {
                record.push(note.to_owned());
                outer.note(note);
            }
        }
        Event::Explanation(words) => outer.explain(|| words.to_owned()),
        Event::Progress { stage, share, .. } => report_progress(&outer, stage, share),
        _ => {}
    };
    (control.relayed(observer), notes)
}
