//! The density estimate that a command works on: one, or one for each group.

mod fit;
mod groups;
mod large;

use kde::front_end::Grouping;
use kde::{At, Kde, Points};
use kde_plot::Estimates;
use kde_table::axis::Axis;
use kde_table::failure::{Failure, Result};
use kde_table::input::{Dataset, Origin};
use kde_table::output::ResultTable;

pub use fit::{EstimateOptions, Loaded};
pub use groups::{Gathering, blame_group, fit_each};
pub use large::{LargeOptions, LargeTable, Opened, blame_chunks};

use crate::options::{Places, Targets};
use crate::report::Reporter;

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

impl Fitted {
    /// The estimate, for a command without `--by`.
    pub fn model(&self) -> &Kde {
        &self.models[0]
    }

    /// The label of each group. Without `--by` there are none.
    pub fn labels(&self) -> &[String] {
        self.groups().map_or(&[], |groups| &groups.labels)
    }

    pub(crate) fn groups(&self) -> Option<&kde_table::input::Groups> {
        self.data.as_ref()?.groups.as_ref()
    }

    /// Turns an error of the library about the estimate into a failure.
    pub fn blame(&self, error: &kde::Error) -> Failure {
        let line = self.data.as_ref().zip(error.row()).and_then(|(data, row)| data.line(row));
        self.origin.blame(error, line, &self.axes)
    }

    /// As [`Self::blame`], for the estimate of one group.
    pub fn blame_group(&self, group: usize, error: &kde::Error) -> Failure {
        match &self.data {
            Some(data) if data.groups.is_some() => blame_group(data, group, error),
            _ => self.blame(error),
        }
    }

    /// Whether the axes are latitude and longitude.
    pub fn is_sphere(&self) -> bool {
        self.model().domain().is_sphere()
    }

    /// Lends the estimates to `draw`, in the form that pictures take.
    pub fn draw<T>(&self, draw: impl FnOnce(&Estimates<'_>) -> T) -> T {
        draw(&Estimates {
            axes: &self.axes,
            data: self.data.as_ref(),
            models: &self.models,
            is_conditional: self.is_conditional,
            blame: &|group, error| self.blame_group(group, error),
        })
    }

    /// The `places`, with a grid laid over every group.
    pub fn targets(&self, places: Places) -> Result<Targets<'_>> {
        places.resolve(self.data.as_ref(), |sizes, ranges| {
            Grouping::grid(&self.models, self.axes.len(), sizes, ranges)
                .map_err(|error| self.blame(&error))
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
        reporter: &Reporter,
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
            evaluate(model, own.unwrap_or(Ok(at))?)
        };
        let blame = |group, error: &kde::Error| self.blame_group(group, error);
        let values = Gathering { targets, groups: self.groups(), blame: &blame, reporter }
            .values(1, of_group)?;
        let table = targets.table(&self.axes, self.groups()).result(name, values);
        Ok(table.with_first_axis_north(self.is_sphere()))
    }
}
