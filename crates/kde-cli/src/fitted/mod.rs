//! The density estimate that a command works on: one, or one for each group.

mod fit;
mod large;

use kde::{At, Grid, Kde, Points};

pub use fit::EstimateOptions;
pub use large::{LargeOptions, LargeTable, Opened, blame_chunks};

use crate::axis::Axis;
use crate::failure::{Failure, Result};
use crate::input::{Dataset, Origin};
use crate::options::{DataOptions, TargetOptions, Targets};
use crate::output::{Cells, ResultTable};
use crate::report::Reporter;
use crate::words::quoted;

/// The estimates of a file. There is at least one.
#[derive(Debug)]
pub struct Fitted {
    /// The axes of the estimates.
    pub axes: Vec<Axis>,
    /// The rows, on those axes. A saved model may have none.
    pub data: Option<Dataset>,
    /// The estimate of each group, or the only one.
    pub models: Vec<Kde>,
    origin: Origin,
    is_conditional: bool,
}

fn group_subject(label: &str) -> String {
    format!("group {}", quoted(label))
}

impl Fitted {
    /// The estimate, for a command without `--by`.
    pub fn model(&self) -> &Kde {
        &self.models[0]
    }

    /// The label of each group. Without `--by` there are none.
    pub fn labels(&self) -> &[String] {
        self.groups().map_or(&[], |groups| &groups.labels)
    }

    pub(crate) fn groups(&self) -> Option<&crate::input::Groups> {
        self.data.as_ref()?.groups.as_ref()
    }

    /// Turns an error of the library about the estimate into a failure.
    pub fn blame(&self, error: &kde::Error) -> Failure {
        let line = self.data.as_ref().zip(error.row()).and_then(|(data, row)| data.line(row));
        self.origin.blame(error, line, &self.axes)
    }

    /// As [`Self::blame`], for the estimate of one group.
    pub fn blame_group(&self, group: usize, error: &kde::Error) -> Failure {
        let Some((data, groups)) = self.data.as_ref().zip(self.groups()) else {
            return self.blame(error);
        };
        let line = error.row().and_then(|row| data.line(*groups.members[group].get(row)?));
        self.origin.blame(error, line, &self.axes).within(group_subject(&groups.labels[group]))
    }

    /// Whether the estimate was made on the log of an axis.
    pub fn is_log(&self, axis: usize) -> bool {
        self.model().domain().is_log_axis(axis)
    }

    /// Whether the axes are latitude and longitude.
    pub fn is_sphere(&self) -> bool {
        self.model().domain().is_sphere()
    }

    /// Whether the kernel acts on an axis as it is: with no log, period or sphere.
    pub(crate) fn is_plain(&self, axis: usize) -> bool {
        !(self.is_log(axis) || self.is_sphere() || self.model().domain().is_periodic(axis))
    }

    /// The values along one axis of a group's rows of weight above 0. A conditional density has
    /// none of its own.
    pub(crate) fn rows(&self, group: usize, axis: usize) -> Vec<f64> {
        let Some(data) = self.data.as_ref().filter(|_| !self.is_conditional) else {
            return Vec::new();
        };
        let mut values: Vec<f64> = match &data.groups {
            Some(groups) => groups.members[group]
                .iter()
                .map(|row| data.coordinates[row * data.axes.len() + axis])
                .collect(),
            None => data.column(axis).collect(),
        };
        let mut weights = self.models[group].weights().unwrap_or_default().into_iter();
        values.retain(|_| weights.next() != Some(0.0));
        values
    }

    /// The range along each axis that covers every group, where `given` has none.
    pub(crate) fn ranges(&self, given: &[Option<(f64, f64)>]) -> Result<Vec<(f64, f64)>> {
        let mut covered = vec![(f64::INFINITY, f64::NEG_INFINITY); self.axes.len()];
        for model in &self.models {
            let corners = model.grid(&[2], given).map_err(|error| self.blame(&error))?;
            covered
                .iter_mut()
                .zip(corners.axes())
                .for_each(|(range, ends)| *range = (range.0.min(ends[0]), range.1.max(ends[1])));
        }
        Ok(covered)
    }

    /// A grid that covers every group. The arguments are those of `Kde::grid`.
    pub fn grid(&self, sizes: &[usize], ranges: &[Option<(f64, f64)>]) -> Result<Grid> {
        let ranges = match self.models.len() {
            1 => ranges.to_vec(),
            _ => self.ranges(ranges)?.into_iter().map(Some).collect(),
        };
        self.model().grid(sizes, &ranges).map_err(|error| self.blame(&error))
    }

    /// Where `options` ask for the estimate.
    pub fn targets(
        &self,
        options: &TargetOptions,
        data: &DataOptions,
        reporter: &Reporter,
    ) -> Result<Targets<'_>> {
        options.resolve(&self.axes, self.data.as_ref(), data, reporter, |sizes, ranges| {
            self.grid(sizes, ranges)
        })
    }

    /// Runs `work` on the only estimate, if that keeps the table's rows. Meanwhile the table gives
    /// up its own copy, since an engine takes the most memory while it works at the data.
    pub fn with_rows_held_once(
        &mut self,
        work: impl FnOnce(&Kde) -> kde::Result<Vec<f64>>,
    ) -> Result<Option<Vec<f64>>> {
        let ([model], Some(data), false) = (&self.models[..], &mut self.data, self.is_conditional)
        else {
            return Ok(None);
        };
        if data.groups.is_some() || model.kernel().is_err() {
            return Ok(None);
        }
        data.coordinates = Vec::new();
        let values = work(model).map_err(|error| data.blame(&error))?;
        data.coordinates = model.data().map_err(|error| data.blame(&error))?.into_owned();
        Ok(Some(values))
    }

    /// The whole result of a command that has one value, called `name`, at each point.
    ///
    /// Each group is evaluated at all the points, except that a row of the data belongs to its
    /// own group alone.
    pub fn evaluate<'a>(
        &'a self,
        targets: &'a Targets<'_>,
        name: &str,
        evaluate: impl Fn(&Kde, At<'_>) -> kde::Result<Vec<f64>>,
    ) -> Result<ResultTable<'a>> {
        let at = targets.at()?;
        let of_group = |group: usize| {
            let model = &self.models[group];
            // Such a model has no rows, or has moved them.
            let lacks_rows = self.is_conditional || model.kernel().is_err();
            let rows = matches!(at, At::Data) && lacks_rows;
            let rows = targets.rows().filter(|_| rows).map(|data| match &data.groups {
                Some(groups) => {
                    data.select(&groups.members[group], &(0..self.axes.len()).collect::<Vec<_>>())
                        .coordinates
                }
                None => data.coordinates.clone(),
            });
            let own = rows.as_ref().map(|rows| Points::new(rows, self.axes.len()).map(At::Points));
            own.unwrap_or(Ok(at)).and_then(|at| evaluate(model, at)).map_err(
                |error| match targets {
                    Targets::Points(points) if error.row().is_some() => points.blame(&error),
                    _ => self.blame_group(group, &error),
                },
            )
        };
        let Some(groups) = self.groups() else {
            return Ok(targets.table(&self.axes).result(name, of_group(0)?));
        };
        let (count, labels) = (targets.len(), &groups.labels);
        if let Targets::Data(_) = targets {
            let (mut values, mut owners) = (vec![0.0; count], vec![0u32; count]);
            for (group, rows) in groups.members.iter().enumerate() {
                rows.iter()
                    .zip(of_group(group)?)
                    .for_each(|(&row, value)| (values[row], owners[row]) = (value, group as u32));
            }
            let label = Cells::Text(Box::new(move |row| &labels[owners[row] as usize]));
            return Ok(targets
                .add_to(ResultTable::new(count).input(&groups.name, label), &self.axes, &[])
                .result(name, values));
        }
        if count.saturating_mul(labels.len()) > Grid::MAX_NODES {
            let (groups, most) = (labels.len(), Grid::MAX_NODES);
            return Err(Failure::input(format!(
                "{groups} groups at {count} points are more than the limit of {most} rows; use fewer points"
            )));
        }
        let mut values = Vec::with_capacity(count * labels.len());
        (0..labels.len())
            .try_for_each(|group| of_group(group).map(|found| values.extend(found)))?;
        let table = ResultTable::new(values.len())
            .input(&groups.name, Cells::Text(Box::new(move |row| &labels[row / count])));
        Ok(targets.add_to(table, &self.axes, labels).result(name, values))
    }
}
