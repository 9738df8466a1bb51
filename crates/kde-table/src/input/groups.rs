//! Sorts the rows of a table into groups by the text of one column.

use std::collections::HashMap;

use kde_values::failure::{Failure, Result};
use kde_values::limits::GROUPS;
use kde_values::words::quoted;

/// The groups of `--by`, in the order in which they first appear.
#[derive(Debug, Clone, Default)]
pub struct Groups {
    /// The name of the column.
    pub name: String,
    /// The text of each group.
    pub labels: Vec<String>,
    /// The rows of each group.
    pub members: Vec<Vec<usize>>,
    /// The text and the rows of each group whose counts are all 0. These get no estimate.
    uncounted: Vec<(String, Vec<usize>)>,
    /// The index of each label, while rows are being added.
    positions: HashMap<String, usize>,
}

impl Groups {
    /// No groups yet, by the column called `name`.
    pub(crate) fn new(name: String) -> Self {
        Self { name, ..Self::default() }
    }

    /// The groups of a saved model.
    pub fn of_members(name: &str, labels: &[String], members: Vec<Vec<usize>>) -> Self {
        Self { labels: labels.to_vec(), members, ..Self::new(name.to_owned()) }
    }

    pub(crate) fn add(&mut self, label: &str, row: usize) -> Result<()> {
        let group = self.positions.get(label).copied().unwrap_or(self.labels.len());
        if group == self.labels.len() {
            if group == GROUPS {
                let name = quoted(&self.name);
                return Err(Failure::input(format!(
                    "column {name} has more than the limit of {GROUPS} groups; give --by a column of labels"
                )));
            }
            self.positions.insert(label.to_owned(), group);
            self.labels.push(label.to_owned());
            self.members.push(Vec::new());
        }
        self.members[group].push(row);
        Ok(())
    }

    /// Sets aside the groups whose counts are all 0, unless that is all of them. They would not
    /// exist if each row were repeated as often as it is counted.
    pub(crate) fn set_aside_uncounted(&mut self, counts: &[f64]) {
        if counts.iter().all(|&count| count == 0.0) {
            return;
        }
        let all =
            std::mem::take(&mut self.labels).into_iter().zip(std::mem::take(&mut self.members));
        for (label, rows) in all {
            if rows.iter().all(|&row| counts[row] == 0.0) {
                self.uncounted.push((label, rows));
            } else {
                self.labels.push(label);
                self.members.push(rows);
            }
        }
    }

    /// The text of the group of each of the table's `count` rows.
    pub fn row_labels(&self, count: usize) -> Vec<&String> {
        let uncounted = self.uncounted.iter().map(|(label, rows)| (label, rows));
        let mut labels = vec![&self.name; count];
        for (label, rows) in self.labels.iter().zip(&self.members).chain(uncounted) {
            rows.iter().for_each(|&row| labels[row] = label);
        }
        labels
    }
}
