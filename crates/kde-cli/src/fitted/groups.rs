//! What densities and regressions share under `--by`: fitting each group, and joining the results.

use kde::front_end::{EachGroup, GroupError, GroupModel, Grouping, group_subject};
use kde::{Bandwidth, Control, ErrorKind, GroupBy, KdeBuilder};
use kde_table::axis::NamedAxis;
use kde_table::failure::{Failure, Result};
use kde_table::input::{Dataset, Groups, Origin};
use kde_table::output::ResultTable;

use super::{FittedDensities, Loaded};
use crate::options::TargetOptions;
use crate::output::Destination;
use crate::report::Reporter;
use crate::targets::{ResolvedTargets, TargetRequest};

/// The density of each of the `groups` of `data`. The `builder` has the weights of all the rows.
pub fn fit_densities(
    builder: &KdeBuilder<'_>,
    data: &Dataset,
    groups: &Groups,
    same_bandwidth: bool,
    reporter: &Reporter,
) -> Result<kde::Groups> {
    let by = GroupBy::from_members(groups.labels.clone(), groups.members.clone(), data.len());
    let by = by.named(&groups.name).same_bandwidth(same_bandwidth);
    let fitted = builder.fit_each_group(data.points()?, by).map_err(|error| blame(data, error))?;
    for (label, model) in fitted.iter() {
        reporter.about(&group_subject(label)).explain_effective_size(model);
    }
    Ok(fitted)
}

/// The table of saved `groups`. It has no rows unless all their models keep them.
pub fn table_of_saved(groups: &kde::Groups, origin: &Origin, axes: &[NamedAxis]) -> Dataset {
    let (coordinates, members) = match groups.grouped_rows() {
        Ok(rows) => rows,
        Err(_) => (Vec::new(), vec![Vec::new(); groups.len()]),
    };
    let is_named = !groups.models()[0].names().is_empty();
    let mut data = Dataset::of_model(origin, axes, coordinates, is_named);
    data.groups = Some(Groups::of_members(groups.by(), groups.labels(), members));
    data
}

/// The model of each group of `data`, or of all of it, for a kind that `kde::Groups` cannot hold.
///
/// `fit` gets some rows, the bandwidth that they borrow if any, and the control of their fit.
pub fn fit_each<M: GroupModel>(
    data: &Dataset,
    bandwidth: &Bandwidth,
    same_bandwidth: bool,
    reporter: &Reporter,
    fit: impl Fn(&Dataset, Option<&Bandwidth>, Control) -> kde::Result<M> + Sync,
    with_control: impl Fn(M, Control) -> M,
) -> Result<Vec<M>> {
    let Some(groups) = &data.groups else {
        return Ok(vec![fit(data, None, reporter.control()).map_err(|error| data.blame(&error))?]);
    };
    let all_axes: Vec<_> = (0..data.axes.len()).collect();
    let parts: Vec<_> = groups.members.iter().map(|rows| data.select(rows, &all_axes)).collect();
    let points = parts.iter().map(Dataset::points).collect::<Result<Vec<_>>>()?;
    let each = EachGroup { labels: &groups.labels, rows: data.len(), control: &reporter.control() };
    let rule = if let Bandwidth::Rule(rule) = bandwidth { Some(*rule) } else { None };
    let grouping = Grouping { groups: &points, each, rule, same_bandwidth };
    let fitted = grouping.fit(|group, borrowed, control| {
        fit(group.map_or(data, |group| &parts[group]), borrowed, control)
    });
    let models = fitted.map_err(|error| blame(data, error))?.into_iter().enumerate();
    Ok(models.map(|(group, model)| with_control(model, each.control_of(group))).collect())
}

/// Turns an error of the work on the groups of `data` into a failure.
pub fn blame(data: &Dataset, GroupError { group, error }: GroupError) -> Failure {
    group.map_or_else(|| data.blame(&error), |group| blame_group(data, group, &error))
}

/// Turns an error of the library about one group's model, or the only one, into a failure.
pub fn blame_group(data: &Dataset, group: usize, error: &kde::Error) -> Failure {
    let Some(groups) = &data.groups else { return data.blame(error) };
    let all_axes: Vec<_> = (0..data.axes.len()).collect();
    let rows = data.select(&groups.members[group], &all_axes);
    rows.blame(error).within(group_subject(&groups.labels[group]))
}

fn lacks_groups(command: &str) -> Failure {
    Failure::call(format!(
        "`kde {command}` needs groups; give --by the column of their labels, or a model that \
         `kde fit --by` saved"
    ))
}

impl Loaded<'_> {
    /// Fails unless there are groups, which this `command` needs.
    pub fn require_groups(&self, command: &str) -> Result<()> {
        let groups = self.data().and_then(|data| data.groups.as_ref());
        groups.map(|_| ()).ok_or_else(|| lacks_groups(command))
    }

    /// As [`Self::request`], for a result that has each point once, and not once for each group.
    pub fn request_of_points(
        &self,
        options: &TargetOptions,
        destination: &Destination,
        reporter: &Reporter,
    ) -> Result<TargetRequest> {
        let request = self.unchecked_request(options, reporter)?;
        let labelled = self.data().filter(|_| matches!(request, TargetRequest::Data));
        request.checked_for(destination, labelled)
    }
}

/// For the commands that set the groups against each other.
impl FittedDensities {
    /// The groups, which this `command` needs.
    pub fn require_groups(&self, command: &str) -> Result<&kde::Groups> {
        self.grouped.as_ref().ok_or_else(|| lacks_groups(command))
    }

    /// The start of a result that has each of the `targets` once. A row of the data has its label.
    pub fn table_of_points<'a>(&'a self, targets: &'a ResolvedTargets<'_>) -> ResultTable<'a> {
        let groups = self.groups().filter(|_| matches!(targets, ResolvedTargets::Data(_)));
        targets.table(&self.axes, groups)
    }

    /// Turns an error of a call at these `targets` into a failure.
    pub fn blame_at(&self, targets: &ResolvedTargets<'_>, error: &kde::Error) -> Failure {
        match targets {
            ResolvedTargets::Points(points) if error.row().is_some() => points.blame(error),
            _ => self.blame(error),
        }
    }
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
        mut of_group: impl FnMut(usize) -> kde::Result<Vec<f64>>,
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
