//! The used columns of a whole table, and the way from a row and an axis back to the file.

use std::collections::HashMap;

use kde_core::{ErrorKind, Points};

use super::rows::{Roles, Rows};
use super::table::Table;
use crate::axis::Axis;
use crate::failure::{Failure, Result};
use crate::limits::GROUPS;
use crate::words::quoted;

/// What messages call an input and its rows.
#[derive(Debug, Clone, Default)]
pub struct Origin {
    /// The file's name.
    pub name: String,
    pub(super) counts: &'static str,
}

impl Origin {
    pub fn of_model(name: &str) -> Self {
        Self { name: name.to_owned(), counts: "row" }
    }

    /// Words such as `data.csv, line 7, column "x"`.
    pub fn place(&self, line: Option<u64>, column: Option<&str>) -> String {
        let line = line.map(|line| format!(", {} {line}", self.counts));
        let column = column.map(|name| format!(", column {}", quoted(name)));
        format!("{}{}{}", self.name, line.unwrap_or_default(), column.unwrap_or_default())
    }

    /// Turns an error of the library into a failure. `line` is that of the row at fault.
    pub fn blame(&self, error: &kde_core::Error, line: Option<u64>, axes: &[Axis]) -> Failure {
        let column = error.axis().and_then(|axis| axes.get(axis)).map(|axis| axis.name.as_str());
        self.blame_column(error, line, column)
    }

    fn blame_column(
        &self,
        error: &kde_core::Error,
        line: Option<u64>,
        column: Option<&str>,
    ) -> Failure {
        use ErrorKind::{Bandwidth, Dimension, Parameter, Unsupported};
        let problem = error.problem();
        match error.kind() {
            Bandwidth | Dimension | Parameter | Unsupported if line.is_none() => match column {
                Some(name) => Failure::call(format!("column {}: {problem}", quoted(name))),
                None => Failure::call(problem),
            },
            ErrorKind::NoSpread => {
                Failure::input(format!("{problem} (see --bandwidth and --columns)"))
                    .within(self.place(line, column))
            }
            _ => Failure::input(problem).within(self.place(line, column)),
        }
    }
}

/// A column of text.
#[derive(Debug, Clone, Default)]
pub struct TextColumn {
    /// Its name.
    pub name: String,
    text: String,
    ends: Vec<usize>,
}

impl TextColumn {
    /// The text of a row.
    pub fn get(&self, row: usize) -> &str {
        &self.text[row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]]
    }

    fn push(&mut self, text: &str) {
        self.text.push_str(text);
        self.ends.push(self.text.len());
    }
}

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
    positions: HashMap<String, usize>,
}

impl Groups {
    fn add(&mut self, label: &str, row: usize) -> Result<()> {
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

    /// Sets aside the groups that the table written out would not have, unless that is all of them.
    fn set_aside_uncounted(&mut self, counts: &[f64]) {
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

/// The used columns of a table. It has an axis, and all numbers are finite. Only one of
/// several [`Parts`] can be without rows.
#[derive(Debug, Clone, Default)]
pub struct Dataset {
    /// Where it came from.
    pub origin: Origin,
    /// The axes.
    pub axes: Vec<Axis>,
    /// The values of the axes, row after row.
    pub coordinates: Vec<f64>,
    /// The weights or the counts, if there is a column of either.
    pub weights: Option<Vec<f64>>,
    is_counted: bool,
    /// Each response, with its values.
    pub responses: Vec<(Axis, Vec<f64>)>,
    /// The columns of `--keep`.
    pub kept: Vec<TextColumn>,
    /// The groups of `--by`.
    pub groups: Option<Groups>,
    /// Whether the file names its columns.
    pub is_named: bool,
    weights_name: Option<String>,
    /// Each row whose line does not follow that of the row before, with its line.
    jumps: Vec<(usize, u64)>,
}

/// A table that is being read as one dataset after another.
pub struct Parts {
    rows: Rows,
    is_named: bool,
    is_counted: bool,
    is_done: bool,
}

impl Table {
    /// Reads all rows of the columns that `roles` names.
    pub fn load(self, roles: &Roles) -> Result<Dataset> {
        let mut data = self.parts(roles)?.read(usize::MAX)?;
        if let (Some(groups), Some(counts), true) =
            (&mut data.groups, &data.weights, data.is_counted)
        {
            groups.set_aside_uncounted(counts);
        }
        Ok(data)
    }

    /// Starts to read those columns a part at a time.
    pub fn parts(self, roles: &Roles) -> Result<Parts> {
        let is_named = self.is_named;
        Ok(Parts { is_counted: roles.is_counted, ..Parts::new(self.rows(roles)?, is_named) })
    }

    /// Reads points on the given axes: by name, or by position where either side has no names.
    pub fn load_points(self, axes: &[Axis], are_named: bool, roles: &Roles) -> Result<Dataset> {
        let is_free =
            |column: &usize| !roles.keep.iter().any(|name| self.find(name) == Ok(*column));
        let numeric: Vec<_> = (0..self.columns.len())
            .filter(|&column| self.is_numeric(column))
            .filter(is_free)
            .collect();
        let by_name: Result<Vec<_>> = axes.iter().map(|axis| self.find(&axis.name)).collect();
        let columns = match by_name {
            Err(_) if !(are_named && self.is_named) && numeric.len() == axes.len() => numeric,
            other => other?,
        };
        let mut rows = self.rows_on(columns, roles)?;
        rows.expect_kinds(axes.iter().map(|axis| axis.kind));
        let mut points = Parts::new(rows, true).read(usize::MAX)?;
        points.axes.iter_mut().zip(axes).for_each(|(own, axis)| own.name.clone_from(&axis.name));
        Ok(points)
    }
}

impl Parts {
    fn new(mut rows: Rows, is_named: bool) -> Self {
        // Only the dates of the first part can wait for a cell that shows their order.
        rows.doubts = Some(Vec::new());
        Self { rows, is_named, is_counted: false, is_done: false }
    }

    /// Whether a part has met the end of the table.
    pub fn is_done(&self) -> bool {
        self.is_done
    }

    /// A part with no rows.
    pub fn head(&self) -> Dataset {
        let rows = &self.rows;
        let is_named = self.is_named;
        Dataset {
            origin: rows.origin().clone(),
            axes: rows.axes(),
            responses: rows.responses().into_iter().map(|axis| (axis, Vec::new())).collect(),
            kept: rows
                .kept_names()
                .into_iter()
                .map(|name| TextColumn { name, ..TextColumn::default() })
                .collect(),
            groups: rows.by.map(|column| Groups { name: rows.name(column), ..Groups::default() }),
            weights_name: rows.weights_name(),
            is_counted: self.is_counted,
            is_named,
            ..Dataset::default()
        }
    }

    /// The next rows, up to `most`. Only the last part has fewer, and it may have none.
    pub fn read(&mut self, most: usize) -> Result<Dataset> {
        let mut data = self.head();
        let rows = &mut self.rows;
        let by = rows.by;
        let mut count = 0;
        let mut next_line = 0;
        while count < most
            && let Some(row) = rows.next_row()?
        {
            if row.line != next_line {
                data.jumps.push((count, row.line));
            }
            row.coordinates.iter().for_each(|&value| data.coordinates.push(value));
            if let Some(weight) = row.weight {
                data.weights.get_or_insert_default().push(weight);
            }
            data.responses
                .iter_mut()
                .zip(row.responses)
                .for_each(|((_, values), &value)| values.push(value));
            data.kept.iter_mut().zip(row.kept()).for_each(|(column, text)| column.push(&text));
            if let (Some(groups), Some(column)) = (&mut data.groups, by) {
                groups.add(&row.record.cell(column).text(), count)?;
            }
            count = count + 1;
            next_line = row.line + 1;
        }
        self.is_done = count < most;
        let dimensions = data.axes.len();
        for doubt in rows.corrections()? {
            match doubt.slot.checked_sub(dimensions) {
                None => data.coordinates[doubt.row * dimensions + doubt.slot] = doubt.day_first,
                Some(slot) => {
                    let response = data.responses.get_mut(slot).map(|(_, values)| values);
                    if let Some(values) = response.or(data.weights.as_mut()) {
                        values[doubt.row] = doubt.day_first;
                    }
                }
            }
        }
        Ok(data)
    }
}

impl Dataset {
    /// The rows that a saved model keeps. They have no lines.
    pub fn of_model(origin: &Origin, axes: &[Axis], coordinates: Vec<f64>, is_named: bool) -> Self {
        Self {
            origin: origin.clone(),
            axes: axes.to_vec(),
            coordinates,
            is_named,
            ..Self::default()
        }
    }

    /// Drops all but the given axes.
    pub fn keep_axes(&mut self, axes: &[usize]) {
        let rows = self.coordinates.chunks(self.axes.len());
        self.coordinates = rows.flat_map(|row| axes.iter().map(|&axis| row[axis])).collect();
        self.axes = axes.iter().map(|&axis| self.axes[axis].clone()).collect();
    }

    /// The number of rows.
    #[allow(clippy::len_without_is_empty)]
    pub fn len(&self) -> usize {
        self.coordinates.len() / self.axes.len()
    }

    /// The coordinates, as the library takes them.
    pub fn points(&self) -> Result<Points<'_>> {
        Points::new(&self.coordinates, self.axes.len()).map_err(|error| self.blame(&error))
    }

    /// The column of `--weights`.
    pub fn given_weights(&self) -> Option<&[f64]> {
        self.weights.as_deref().filter(|_| !self.is_counted)
    }

    /// The column of `--counts`.
    pub fn counts(&self) -> Option<&[f64]> {
        self.weights.as_deref().filter(|_| self.is_counted)
    }

    /// The values of one axis.
    pub fn column(&self, axis: usize) -> impl Iterator<Item = f64> + Clone {
        self.coordinates[axis..].iter().step_by(self.axes.len()).copied()
    }

    /// The line of the file that a row came from.
    pub fn line(&self, row: usize) -> Option<u64> {
        let jump = self.jumps.partition_point(|&(start, _)| start <= row).checked_sub(1)?;
        let (start, line) = self.jumps[jump];
        Some(line + (row - start) as u64)
    }

    /// Turns an error of the library about these rows into one about lines and columns.
    pub fn blame(&self, error: &kde_core::Error) -> Failure {
        let line = error.row().and_then(|row| self.line(row));
        match error.kind() {
            ErrorKind::Weight => {
                self.origin.blame_column(error, line, self.weights_name.as_deref())
            }
            _ => self.origin.blame(error, line, &self.axes),
        }
    }

    /// The given rows alone, on the given axes, with their weights, responses and lines.
    pub fn select(&self, rows: &[usize], axes: &[usize]) -> Self {
        let pick = |values: &Vec<f64>| rows.iter().map(|&row| values[row]).collect::<Vec<_>>();
        let row_of = |&row: &usize| {
            axes.iter().map(move |axis| self.coordinates[row * self.axes.len() + axis])
        };
        Self {
            origin: self.origin.clone(),
            axes: axes.iter().map(|&axis| self.axes[axis].clone()).collect(),
            coordinates: rows.iter().flat_map(row_of).collect(),
            weights: self.weights.as_ref().map(pick),
            is_counted: self.is_counted,
            responses: self
                .responses
                .iter()
                .map(|(axis, values)| (axis.clone(), pick(values)))
                .collect(),
            is_named: self.is_named,
            weights_name: self.weights_name.clone(),
            jumps: rows
                .iter()
                .enumerate()
                .filter_map(|(at, &row)| Some((at, self.line(row)?)))
                .collect(),
            ..Self::default()
        }
    }
}
