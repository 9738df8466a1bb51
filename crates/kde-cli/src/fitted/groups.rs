//! What densities and regressions share under `--by`: fitting each group, and joining the results.

use kde::front_end::{GroupError, GroupModel, Grouping};
use kde::{Bandwidth, ErrorKind};
use kde_table::failure::{Failure, Result};
use kde_table::input::{Dataset, Groups};
use kde_table::words::quoted;

use crate::report::Reporter;
use crate::targets::ResolvedTargets;

/// What a message about a group starts with.
fn group_subject(label: &str) -> String {
    format!("group {}", quoted(label))
}

/// The model of each group of `data`, or of all of it.
///
/// `fit` gets some rows, the bandwidth that they borrow if any, and the reporter for their notes.
pub fn fit_each<M: GroupModel>(
    data: &Dataset,
    bandwidth: &Bandwidth,
    same_bandwidth: bool,
    reporter: &Reporter,
    fit: impl Fn(&Dataset, Option<&Bandwidth>, &Reporter) -> kde::Result<M>,
) -> Result<Vec<M>> {
    let Some(groups) = &data.groups else {
        return Ok(vec![fit(data, None, reporter).map_err(|error| data.blame(&error))?]);
    };
    let all_axes: Vec<_> = (0..data.axes.len()).collect();
    let parts: Vec<_> = groups.members.iter().map(|rows| data.select(rows, &all_axes)).collect();
    let points = parts.iter().map(Dataset::points).collect::<Result<Vec<_>>>()?;
    let subject = |group: usize| group_subject(&groups.labels[group]);
    let grouping = Grouping { groups: &points, bandwidth, same_bandwidth };
    let fitted = grouping.fit(|group, borrowed| match group {
        Some(group) => fit(&parts[group], borrowed, &reporter.about(&subject(group))),
        None => fit(data, borrowed, reporter),
    });
    fitted.map_err(|GroupError { group, error }| match group {
        Some(group) => parts[group].blame(&error).within(subject(group)),
        None => data.blame(&error),
    })
}

/// Turns an error of the library about one group's model, or the only one, into a failure.
pub fn blame_group(data: &Dataset, group: usize, error: &kde::Error) -> Failure {
    let Some(groups) = &data.groups else { return data.blame(error) };
    let line = error.row().and_then(|row| data.line(*groups.members[group].get(row)?));
    data.origin.blame(error, line, &data.axes).within(group_subject(&groups.labels[group]))
}

/// The groups' results at some targets, laid out as the rows of [`ResolvedTargets::table`].
pub struct GroupResults<'a> {
    /// Where the results are. A row of the data belongs to its own group alone.
    pub targets: &'a ResolvedTargets<'a>,
    /// The groups, if there are any.
    pub groups: Option<&'a Groups>,
    /// Turns an error of a group's model into a failure.
    pub blame: &'a dyn Fn(usize, &kde::Error) -> Failure,
    /// Gets a note for each group that has no result.
    pub reporter: &'a Reporter,
}

impl GroupResults<'_> {
    /// Joins what `of_group` gives, which is `width` values for each point.
    pub fn join(
        &self,
        width: usize,
        of_group: impl Fn(usize) -> kde::Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let blame = |group, error: kde::Error| match self.targets {
            ResolvedTargets::Points(points) if error.row().is_some() => points.blame(&error),
            _ => (self.blame)(group, &error),
        };
        let Some(groups) = self.groups else { return of_group(0).map_err(|error| blame(0, error)) };
        let is_at_data = matches!(self.targets, ResolvedTargets::Data(_));
        let length = self.targets.len() * width;
        let mut all =
            vec![f64::NAN; if is_at_data { length } else { length * groups.labels.len() }];
        for (group, label) in groups.labels.iter().enumerate() {
            match of_group(group) {
                Ok(values) if is_at_data => {
                    for (row, values) in groups.members[group].iter().zip(values.chunks(width)) {
                        all[row * width..][..width].copy_from_slice(values);
                    }
                }
                Ok(values) => all[group * length..][..length].copy_from_slice(&values),
                // Leave-one-out has no estimate in a group of one row.
                Err(error) if error.kind() == ErrorKind::TooFewRows => {
                    let note = format!("its cells are left empty: {}", error.problem());
                    self.reporter.about(&group_subject(label)).note(&note);
                }
                Err(error) => return Err(blame(group, error)),
            }
        }
        Ok(all)
    }
}
