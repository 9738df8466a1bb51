//! A density estimate for each group of rows.
//!
//! | Module | Job |
//! |---|---|
//! | `by` | Which rows belong to which group |
//! | `fit` | The fit of each group |
//! | `methods` | The methods of [`Kde`], for all groups at once |
//! | `saved` | The model file |
//! | `classify` | The probability of each group at a point |
//! | `compare`, `overlap`, `cells` | How each pair of groups differs: the call, its integrals, and their cells |
//! | `ratio` | One group's density over that of the others |
//! | `shared` | Fitted groups under one bandwidth |
//! | `pooled_rule` | The bandwidth of the test of two groups |
//! | `pool` | The groups' rows, as `kde-permutation` takes them |

mod by;
mod cells;
mod classify;
mod compare;
mod fit;
mod methods;
mod overlap;
mod pool;
mod pooled_rule;
mod ratio;
mod saved;
mod shared;

use std::collections::BTreeMap;
use std::sync::Arc;

use kde_core::{Control, Error, ErrorKind, Result, Tolerance};
use serde::{Deserialize, Serialize};

pub use by::GroupBy;
pub use classify::Priors;
pub use compare::Comparison;

use self::pooled_rule::RuleOptions;
use crate::Kde;
use crate::front_end::{EachGroup, GroupError, group_subject};

/// An error lists at most so many labels.
const MOST_LABELS_LISTED: usize = 20;

/// A [`Kde`] for each group of a table's rows. There is at least one, and each has a mass of 1.
///
/// ```
/// use kde_estimators::{GroupBy, Kde, Points};
///
/// let lengths = Points::from_values(&[4.9, 7.0, 5.1, 6.4, 4.7, 6.9])?;
/// let by = GroupBy::new(["setosa", "versicolor"].repeat(3));
/// let groups = Kde::builder().bandwidth(0.3).fit_groups(lengths, by)?;
/// let medians = groups.quantile(&[0.5])?;
/// assert!((medians[0] - 4.9).abs() < 1e-4 && medians[1] > 6.5);
/// assert_eq!(groups.get("setosa")?.data()?.len(), 3);
/// # Ok::<(), kde_estimators::Error>(())
/// ```
///
/// A result has the values of the first group, then those of the second, and so on. At the data
/// it has one value for each row of the table, under that row's own group. Groups run in parallel.
#[derive(Debug, Clone)]
pub struct Groups {
    by: Arc<GroupBy>,
    table: Arc<Table>,
    models: Arc<[Kde]>,
    control: Control,
}

/// What is known of the groups' table, beyond its labels and models. The model file has these fields.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Table {
    /// The total weight of each group, in any one unit.
    weights: Vec<f64>,
    /// Whether the models came from `given`, so that their rows are no longer the table's.
    is_conditional: bool,
    /// What chose the bandwidths, unless they were given in numbers.
    rule: Option<RuleOptions>,
    notes: Vec<String>,
    metadata: BTreeMap<String, String>,
}

#[allow(clippy::len_without_is_empty)]
impl Groups {
    /// The number of groups.
    pub fn len(&self) -> usize {
        self.models.len()
    }

    /// The name of the column of labels.
    pub fn by(&self) -> &str {
        &self.by.name
    }

    /// The label of each group, in the order in which they first appear.
    pub fn labels(&self) -> &[String] {
        &self.by.labels
    }

    /// The model of each group.
    pub fn models(&self) -> &[Kde] {
        &self.models
    }

    /// Each label with its model.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &Kde)> {
        self.labels().iter().map(String::as_str).zip(self.models())
    }

    /// One group's model. Fails for a label that is not there, and lists those that are.
    pub fn get(&self, label: &str) -> Result<&Kde> {
        Ok(&self.models[self.position(label)?])
    }

    /// Each group's share of the table's weight.
    pub fn shares(&self) -> Vec<f64> {
        let total: f64 = self.table.weights.iter().sum();
        self.table.weights.iter().map(|weight| weight / total).collect()
    }

    /// What the user should know about the fits. Of many like notes it has the first few.
    pub fn notes(&self) -> &[String] {
        &self.table.notes
    }

    /// What `work` gives for each group's model, in parallel. An error names its group, unless it
    /// is about an argument that suits none.
    pub fn map<T: Send>(&self, work: impl Fn(&Kde) -> Result<T> + Sync) -> Result<Vec<T>> {
        self.each(|_, model| work(model))
    }

    /// The text that [`with_metadata`](Self::with_metadata) stored under `key`.
    pub fn metadata(&self, key: &str) -> Option<&str> {
        self.table.metadata.get(key).map(String::as_str)
    }

    /// The same groups, with a text of yours that their file keeps.
    #[must_use]
    pub fn with_metadata(&self, key: &str, text: &str) -> Self {
        let mut groups = self.clone();
        Arc::make_mut(&mut groups.table).metadata.insert(key.to_owned(), text.to_owned());
        groups
    }

    /// The same groups under another promise.
    #[must_use]
    pub fn with_tolerance(&self, tolerance: Tolerance) -> Self {
        let models = self.models.iter().map(|model| model.with_tolerance(tolerance)).collect();
        Self { models, ..self.clone() }
    }

    /// The same groups, working under another control.
    #[must_use]
    pub fn with_control(&self, control: Control) -> Self {
        self.running_under(control).with_models(self.models.to_vec())
    }
}

/// For the command and the Python module.
#[doc(hidden)]
impl Groups {
    /// As [`Self::map`], with each group's number, and with the group of an error kept apart.
    pub fn try_each<T: Send>(
        &self,
        work: impl Fn(usize, &Kde) -> Result<T> + Sync,
    ) -> Result<Vec<T>, GroupError> {
        let of_group = |group, control| work(group, &self.models[group].with_control(control));
        self.each_group().map(of_group).map_err(|GroupError { group, error }| {
            // An argument that the last group refuses as the first does is the fault of neither.
            let is_of_argument = group == Some(0)
                && error.kind() == ErrorKind::Parameter
                && of_group(self.len() - 1, self.control.quiet())
                    .is_err_and(|again| again.problem() == error.problem());
            GroupError { group: group.filter(|_| !is_of_argument), error }
        })
    }

    /// The same groups with other `models`, one for each, which were derived from these.
    #[must_use]
    pub fn with_models(&self, mut models: Vec<Kde>) -> Self {
        let each = self.each_group();
        for (group, model) in models.iter_mut().enumerate() {
            model.set_control(each.control_of(group));
        }
        Self { models: models.into(), ..self.clone() }
    }

    /// The same groups, whose models have come from `given`.
    #[must_use]
    pub fn conditioned(mut self) -> Self {
        Arc::make_mut(&mut self.table).is_conditional = true;
        self
    }

    /// Whether the models have come from `given`.
    pub fn is_conditional(&self) -> bool {
        self.table.is_conditional
    }

    /// As [`Self::with_control`], at no cost for each group. The [`models`](Self::models) keep
    /// their own control, which the methods of the groups do not use.
    #[must_use]
    pub fn running_under(&self, control: Control) -> Self {
        Self { control, ..self.clone() }
    }

    /// The number of the group with this label.
    pub fn position(&self, label: &str) -> Result<usize> {
        let labels = self.labels();
        labels.iter().position(|own| own == label).ok_or_else(|| {
            let listed = labels.iter().take(MOST_LABELS_LISTED).map(|own| format!("{own:?}"));
            let mut known = listed.collect::<Vec<_>>().join(", ");
            if labels.len() > MOST_LABELS_LISTED {
                known += &format!(" and {} more", labels.len() - MOST_LABELS_LISTED);
            }
            let problem = format!("no group has the label {label:?}; the labels are {known}");
            Error::new(ErrorKind::Parameter, problem)
        })
    }

    /// The rows that are in some group, in the table's order, and each group's places among them.
    pub fn grouped_rows(&self) -> Result<(Vec<f64>, Vec<Vec<usize>>)> {
        let d = self.dimensions();
        let rows = self.by.grouped();
        let mut places = vec![0; self.by.rows];
        rows.iter().enumerate().for_each(|(place, &row)| places[row] = place);
        let mut coordinates = vec![0.0; rows.len() * d];
        let mut members = Vec::new();
        for (group, model) in self.models.iter().enumerate() {
            let own: Vec<usize> = self.members(group)?.iter().map(|&row| places[row]).collect();
            for (place, values) in own.iter().zip(model.data()?.chunks(d)) {
                coordinates[place * d..][..d].copy_from_slice(values);
            }
            members.push(own);
        }
        Ok((coordinates, members))
    }
}

impl Groups {
    fn new(by: Arc<GroupBy>, table: Table, models: Vec<Kde>, control: Control) -> Self {
        Self { by, table: Arc::new(table), models: Arc::default(), control }.with_models(models)
    }

    fn each_group(&self) -> EachGroup<'_> {
        EachGroup { labels: self.labels(), rows: self.by.rows, control: &self.control }
    }

    /// As [`Self::map`], with each group's number.
    fn each<T: Send>(&self, work: impl Fn(usize, &Kde) -> Result<T> + Sync) -> Result<Vec<T>> {
        self.try_each(work).map_err(|error| self.by.blame(error, false))
    }

    /// The table's rows that a group's model holds. Fails unless it holds them all, as they were.
    fn members(&self, group: usize) -> Result<&[usize]> {
        let members = &self.by.members[group];
        let held = self.models[group].weighted_rows("a value at each row of the data")?.row_count();
        match held == members.len() && !self.table.is_conditional {
            true => Ok(members),
            false => Err(Error::unsupported(
                "these groups no longer have the rows of their table; give the points",
            )),
        }
    }

    /// Fails unless there are groups to set against each other, for a `feature` such as "a ratio".
    fn require_several(&self, feature: &str) -> Result<()> {
        if let [only] = self.labels() {
            let problem = format!(
                "{feature} needs at least two groups, and every row has the label {only:?}; give \
                 `by` a column that tells the groups apart"
            );
            return Err(Error::new(ErrorKind::TooFewRows, problem));
        }
        if self.table.is_conditional {
            return Err(Error::unsupported(format!(
                "{feature} cannot be had from conditional densities; keep the given columns as axes"
            )));
        }
        Ok(())
    }
}

impl GroupBy {
    /// The error, with its group's name. If it is `about_members`, its row becomes the table's.
    fn blame(&self, GroupError { group, error }: GroupError, about_members: bool) -> Error {
        let Some(group) = group.filter(|_| error.kind() != ErrorKind::Cancelled) else {
            return error;
        };
        let problem = format!("{}: {}", group_subject(&self.labels[group]), error.problem());
        let mut named = Error::new(error.kind(), problem);
        if let Some(row) = error.row() {
            let of_table = self.members[group].get(row).filter(|_| about_members);
            named = named.at_row(of_table.copied().unwrap_or(row));
        }
        error.axis().into_iter().fold(named, Error::on_axis)
    }
}
