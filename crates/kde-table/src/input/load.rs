//! Reads the rows of a table into datasets: all at once, or a chunk at a time.

use kde_values::axis::NamedAxis;
use kde_values::failure::Result;

use super::dataset::{Dataset, LineJump, TextColumn};
use super::groups::Groups;
use super::labels::LabelReader;
use super::roles::Roles;
use super::rows::RowReader;
use super::table::OpenTable;

/// A table that is being read as one dataset after another.
pub struct DatasetChunks {
    rows: RowReader,
    is_named: bool,
    is_counted: bool,
    is_done: bool,
}

impl OpenTable {
    /// Reads all rows of the columns that `roles` names.
    pub fn load(self, roles: &Roles) -> Result<Dataset> {
        let mut data = self.parts(roles)?.read(usize::MAX)?;
        data.settle_labels();
        if let (Some(groups), Some(counts), true) =
            (&mut data.groups, &data.weights, data.is_counted)
        {
            groups.set_aside_uncounted(counts);
        }
        Ok(data)
    }

    /// Starts to read those columns a chunk at a time.
    pub fn parts(self, roles: &Roles) -> Result<DatasetChunks> {
        let is_named = self.is_named;
        Ok(DatasetChunks {
            is_counted: roles.is_counted,
            ..DatasetChunks::new(self.rows(roles)?, is_named)
        })
    }

    /// Reads points on the given axes: by name, or by position where either side has no names.
    pub fn load_points(
        self,
        axes: &[NamedAxis],
        are_named: bool,
        roles: &Roles,
    ) -> Result<Dataset> {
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
        for (reader, axis) in rows.label_readers.iter_mut().zip(axes) {
            *reader = (!axis.labels.is_empty()).then(|| LabelReader::knowing(&axis.labels));
        }
        let mut points = DatasetChunks::new(rows, true).read(usize::MAX)?;
        points.axes.iter_mut().zip(axes).for_each(|(own, axis)| own.name.clone_from(&axis.name));
        Ok(points)
    }
}

impl DatasetChunks {
    fn new(mut rows: RowReader, is_named: bool) -> Self {
        // Only the dates of the first chunk can wait for a cell that shows their order.
        rows.allow_corrections();
        Self { rows, is_named, is_counted: false, is_done: false }
    }

    /// Whether a chunk has met the end of the table.
    pub fn is_done(&self) -> bool {
        self.is_done
    }

    /// A dataset with the columns and no rows.
    pub fn head(&self) -> Dataset {
        let rows = &self.rows;
        Dataset {
            origin: rows.origin().clone(),
            axes: rows.axes(),
            responses: rows.responses().into_iter().map(|axis| (axis, Vec::new())).collect(),
            kept: rows.kept_names().into_iter().map(TextColumn::new).collect(),
            groups: rows.by.map(|column| Groups::new(rows.name(column))),
            weights_name: rows.weights_name(),
            is_counted: self.is_counted,
            is_named: self.is_named,
            epsg: rows.epsg(),
            ..Dataset::default()
        }
    }

    /// The next rows, up to `most`. Only the last chunk has fewer, and it may have none.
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
                data.line_jumps.push(LineJump { row: count, line: row.line, dropped: row.dropped });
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
            count += 1;
            next_line = row.line + 1;
        }
        self.is_done = count < most;
        data.axes.iter_mut().zip(rows.axes()).for_each(|(own, read)| own.labels = read.labels);
        for date in rows.corrections()? {
            data.set_value(date.row, date.position, date.day_first);
        }
        Ok(data)
    }
}
