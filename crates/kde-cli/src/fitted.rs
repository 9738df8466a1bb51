//! The density estimate that a command works on: one, or one for each group.

use std::path::{Path, PathBuf};

use kde::{At, Grid, Kde};

use crate::axis::Axis;
use crate::failure::{Failure, Result};
use crate::input::{Dataset, Origin, Roles, Source};
use crate::options::{DataOptions, ModelOptions, TargetOptions, Targets};
use crate::output::{Cells, ResultTable};
use crate::report::Reporter;
use crate::words::quoted;

/// FILE, and all the options that make a density estimate of it.
#[derive(Debug, Clone, clap::Args)]
pub struct EstimateOptions {
    /// A table, a model saved by `kde fit`, or - for standard input
    #[arg(value_name = "FILE")]
    pub file: PathBuf,
    /// The columns.
    #[command(flatten)]
    pub data: DataOptions,
    /// The model.
    #[command(flatten)]
    pub model: ModelOptions,
}

/// The estimates of a file. There is at least one.
#[derive(Debug)]
pub struct Fitted {
    /// The axes of the estimates.
    pub axes: Vec<Axis>,
    /// The table, unless the file is a saved model.
    pub data: Option<Dataset>,
    /// The estimate of each group, or the only one.
    pub models: Vec<Kde>,
    origin: Origin,
}

impl EstimateOptions {
    /// FILE alone, for `OutputOptions::destination`.
    pub fn inputs(&self) -> [&Path; 1] {
        [&self.file]
    }

    /// Reads FILE and fits the estimate.
    pub fn fit(&self, reporter: &Reporter) -> Result<Fitted> {
        self.fit_with(&self.data.roles(), reporter)
    }

    /// As [`Self::fit`], with further roles such as `by` and `keep`.
    pub fn fit_with(&self, roles: &Roles, reporter: &Reporter) -> Result<Fitted> {
        self.fit_source(Source::open(&self.file)?, roles, reporter)
    }

    /// As [`Self::fit_with`], on an input that stands in for FILE.
    pub fn fit_source(&self, source: Source, roles: &Roles, reporter: &Reporter) -> Result<Fitted> {
        let data = self.data.load_from(source, roles, reporter)?;
        let fit = |data: &Dataset, reporter: &Reporter| {
            let builder =
                self.model.builder(&data.axes, reporter)?.weights(data.weights.as_deref());
            builder.fit(data.points()?).map_err(|error| data.blame(&error))
        };
        let models = match &data.groups {
            None => vec![fit(&data, reporter)?],
            Some(groups) => {
                let all_axes: Vec<_> = (0..data.axes.len()).collect();
                let fit_group = |(label, rows): (&String, &Vec<usize>)| {
                    let subject = group_subject(label);
                    fit(&data.select(rows, &all_axes), &reporter.about(&subject))
                        .map_err(|failure| failure.within(subject))
                };
                groups.labels.iter().zip(&groups.members).map(fit_group).collect::<Result<_>>()?
            }
        };
        Ok(Fitted {
            axes: data.axes.clone(),
            origin: data.origin.clone(),
            data: Some(data),
            models,
        })
    }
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
    pub fn is_log(&self, _axis: usize) -> bool {
        false
    }

    /// Whether the kernel acts on an axis as it is: with no log, period or sphere.
    pub(crate) fn is_plain(&self, _axis: usize) -> bool {
        true
    }

    /// The values of a group's rows along one axis. A saved model has none.
    pub(crate) fn rows(&self, group: usize, axis: usize) -> Vec<f64> {
        let Some(data) = &self.data else { return Vec::new() };
        let Some(axis) = data.axes.iter().position(|own| *own == self.axes[axis]) else {
            return Vec::new();
        };
        match &data.groups {
            Some(groups) => groups.members[group]
                .iter()
                .map(|row| data.coordinates[row * data.axes.len() + axis])
                .collect(),
            None => data.column(axis).collect(),
        }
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
            evaluate(&self.models[group], at).map_err(|error| match targets {
                Targets::Points(points) if error.row().is_some() => points.blame(&error),
                _ => self.blame_group(group, &error),
            })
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
