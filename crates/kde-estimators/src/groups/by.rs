//! Which rows belong to which group.

use std::collections::HashMap;

/// The group of each row of a table, for [`KdeBuilder::fit_groups`](crate::KdeBuilder::fit_groups).
#[derive(Debug, Clone)]
#[must_use]
pub struct GroupBy {
    pub(super) name: String,
    pub(super) labels: Vec<String>,
    /// The rows of each group, rising. A row may be in none.
    pub(super) members: Vec<Vec<usize>>,
    /// The number of rows in the table.
    pub(super) rows: usize,
    pub(super) same_bandwidth: bool,
}

impl GroupBy {
    /// Takes the label of each row. The groups are in the order in which they first appear.
    pub fn new(labels: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let mut by = Self::from_members(Vec::new(), Vec::new(), 0);
        let mut groups: HashMap<String, usize> = HashMap::new();
        for label in labels {
            let label = label.as_ref();
            let group = groups.get(label).copied().unwrap_or(groups.len());
            if group == groups.len() {
                groups.insert(label.to_owned(), group);
                by.labels.push(label.to_owned());
                by.members.push(Vec::new());
            }
            by.members[group].push(by.rows);
            by.rows += 1;
        }
        by
    }

    /// Names the column of the labels, which is otherwise "group".
    pub fn named(self, name: &str) -> Self {
        Self { name: name.to_owned(), ..self }
    }

    /// Whether all groups get one bandwidth: a mean of those that the rule chooses for them.
    pub fn same_bandwidth(self, same_bandwidth: bool) -> Self {
        Self { same_bandwidth, ..self }
    }

    /// Takes the rising `members` of each group, among so many `rows`.
    #[doc(hidden)]
    pub fn from_members(labels: Vec<String>, members: Vec<Vec<usize>>, rows: usize) -> Self {
        Self { name: "group".to_owned(), labels, members, rows, same_bandwidth: false }
    }

    /// Takes the number of each row's group. A row whose number has no label is in no group.
    #[doc(hidden)]
    pub fn from_numbers(
        labels: Vec<String>,
        numbers: impl ExactSizeIterator<Item = usize> + Clone,
    ) -> Self {
        let rows = numbers.len();
        let mut sizes = vec![0; labels.len()];
        for group in numbers.clone().filter(|&group| group < labels.len()) {
            sizes[group] += 1;
        }
        let mut members: Vec<_> = sizes.into_iter().map(Vec::with_capacity).collect();
        for (row, group) in numbers.enumerate() {
            members.get_mut(group).into_iter().for_each(|own: &mut Vec<usize>| own.push(row));
        }
        Self::from_members(labels, members, rows)
    }

    /// The rows that are in some group, rising.
    pub(super) fn grouped(&self) -> Vec<usize> {
        let mut rows = self.members.concat();
        rows.sort_unstable();
        rows
    }

    /// Drops the groups whose rows are not wanted.
    pub(super) fn retain(&mut self, is_wanted: impl Fn(&[usize]) -> bool) {
        let mut members = self.members.iter();
        self.labels.retain(|_| members.next().is_some_and(|rows| is_wanted(rows)));
        self.members.retain(|rows| is_wanted(rows));
    }
}
