//! Reads the used columns of a table as numbers, a row at a time.

use std::borrow::Cow;

use kde_formats::cells::record::TableRecord;
use kde_space::ValueKind;
use kde_values::axis::NamedAxis;
use kde_values::failure::{Failure, Result};
use kde_values::time::DateOrder;
use kde_values::words::{counted, quoted};

use super::labels::LabelReader;
use super::origin::Origin;
use super::roles::{Roles, UsedColumns};
use super::structure::column::CellReading;
use super::table::OpenTable;

/// One row. It borrows from its reader.
#[derive(Debug, Clone, Copy)]
pub struct NumericRow<'a> {
    /// Its line in the file.
    pub line: u64,
    /// The rows that were dropped before it.
    pub(crate) dropped: usize,
    /// One finite value for each axis.
    pub coordinates: &'a [f64],
    /// One finite value for each response.
    pub responses: &'a [f64],
    /// Its finite weight, if there is a column of weights.
    pub weight: Option<f64>,
    pub(crate) record: &'a TableRecord,
    keep: &'a [usize],
}

impl<'a> NumericRow<'a> {
    /// The text of each kept column.
    pub fn kept(&self) -> impl Iterator<Item = Cow<'a, str>> {
        self.keep.iter().map(|&column| self.record.cell(column).text())
    }
}

/// A date such as 01/02/2024 that was given out with the month first, before any cell showed the
/// order of its column.
pub(crate) struct AmbiguousDate {
    pub row: usize,
    /// Its position among the axes, responses and weights.
    pub position: usize,
    /// Its value if the day comes first after all.
    pub day_first: f64,
}

/// Reads a table's rows, each as soon as its line has arrived.
pub struct RowReader {
    table: OpenTable,
    /// The columns of the axes, then of the responses, then of the weights. An index into this is
    /// called a position.
    numeric_columns: Vec<usize>,
    /// For each position, the labels so far if its cells are categories.
    pub(crate) label_readers: Vec<Option<LabelReader>>,
    axis_count: usize,
    response_count: usize,
    keep: Vec<usize>,
    pub(crate) by: Option<usize>,
    drop_missing: bool,
    /// The current record, and its value at each position.
    record: TableRecord,
    values: Vec<f64>,
    /// The rows that have been given out, and those that have been dropped.
    count: usize,
    dropped: usize,
    /// `None` if rows cannot be corrected once they are given out. Such a date is then an error.
    ambiguous_dates: Option<Vec<AmbiguousDate>>,
    /// For each position, the error to give if the order of its dates never shows.
    first_refusals: Vec<Option<Failure>>,
}

impl OpenTable {
    /// Gives the columns their roles, and tells which were chosen if `roles` leaves that open.
    pub fn rows(self, roles: &Roles) -> Result<RowReader> {
        let axes = self.find_all(&roles.axes)?;
        self.rows_on(axes, roles)
    }

    /// As [`Self::rows`], with the columns of the `axes` in place of their names in `roles`.
    pub(crate) fn rows_on(mut self, axes: Vec<usize>, roles: &Roles) -> Result<RowReader> {
        let UsedColumns { axes, responses, weights, keep, by } = self.assign_roles(axes, roles)?;
        let numeric_columns: Vec<_> =
            axes.iter().chain(&responses).chain(&weights).copied().collect();
        let categorical = self.find_all(&roles.categorical)?;
        let reader = |(position, column)| {
            (position < axes.len() && categorical.contains(column)).then(LabelReader::default)
        };
        let label_readers = numeric_columns.iter().enumerate().map(reader).collect();
        for &column in &axes {
            self.columns[column].may_be_categorical = roles.offers_categorical;
        }
        for &column in numeric_columns.iter().filter(|column| !categorical.contains(column)) {
            let column = &self.columns[column];
            let place = self.origin.place(None, Some(&column.axis.name));
            for note in column.spelling_notes() {
                self.listener.note(&format!("{place}: {note}"));
            }
        }
        self.keep_only(
            &numeric_columns.iter().chain(&keep).chain(&by).copied().collect::<Vec<_>>(),
        );
        Ok(RowReader {
            values: vec![0.0; numeric_columns.len()],
            first_refusals: vec![None; numeric_columns.len()],
            numeric_columns,
            label_readers,
            axis_count: axes.len(),
            response_count: responses.len(),
            keep,
            by,
            drop_missing: roles.drop_missing,
            record: TableRecord::default(),
            count: 0,
            dropped: 0,
            ambiguous_dates: None,
            table: self,
        })
    }
}

impl RowReader {
    fn axes_of(&self, columns: &[usize]) -> Vec<NamedAxis> {
        columns.iter().map(|&column| self.table.columns[column].axis.clone()).collect()
    }

    /// The axes.
    pub fn axes(&self) -> Vec<NamedAxis> {
        let mut axes = self.axes_of(&self.numeric_columns[..self.axis_count]);
        for (axis, reader) in axes.iter_mut().zip(&self.label_readers) {
            if let Some(reader) = reader {
                *axis =
                    NamedAxis { labels: reader.labels.clone(), ..NamedAxis::number(&axis.name) };
            }
        }
        axes
    }

    /// The responses.
    pub fn responses(&self) -> Vec<NamedAxis> {
        self.axes_of(&self.numeric_columns[self.axis_count..self.axis_count + self.response_count])
    }

    /// The name of the column of weights.
    pub fn weights_name(&self) -> Option<String> {
        self.numeric_columns
            .get(self.axis_count + self.response_count)
            .map(|&column| self.name(column))
    }

    /// The names of the kept columns.
    pub fn kept_names(&self) -> Vec<String> {
        self.keep.iter().map(|&column| self.name(column)).collect()
    }

    pub(crate) fn name(&self, column: usize) -> String {
        self.table.columns[column].axis.name.clone()
    }

    /// The EPSG code that the file names, if the first two axes are its x and y, in that order.
    pub(crate) fn epsg(&self) -> Option<u32> {
        self.table.epsg.filter(|_| self.numeric_columns[..self.axis_count].starts_with(&[0, 1]))
    }

    /// Where the rows come from.
    pub fn origin(&self) -> &Origin {
        &self.table.origin
    }

    /// Makes the axes whose first rows were all empty, or text, expect the given kinds.
    pub(crate) fn expect_kinds(&mut self, kinds: impl Iterator<Item = ValueKind>) {
        for (&column, kind) in self.numeric_columns.iter().zip(kinds) {
            let axis = &mut self.table.columns[column].axis;
            axis.kind = if axis.kind.agrees_with(kind) { axis.kind } else { kind };
        }
    }

    /// The next row, or `None` at the end, where it tells how many were dropped.
    pub fn next_row(&mut self) -> Result<Option<NumericRow<'_>>> {
        while self.table.read(&mut self.record)? {
            if self.read_values()? {
                self.count += 1;
                let (coordinates, rest) = self.values.split_at(self.axis_count);
                let (responses, weight) = rest.split_at(self.response_count);
                let line = self.record.line;
                let weight = weight.first().copied();
                return Ok(Some(NumericRow {
                    line,
                    dropped: self.dropped,
                    coordinates,
                    responses,
                    weight,
                    record: &self.record,
                    keep: &self.keep,
                }));
            }
            self.dropped += 1;
            if let Some(dates) = &mut self.ambiguous_dates {
                // Those of the dropped row are the last, and have the number of the next.
                dates.truncate(dates.partition_point(|date| date.row < self.count));
            }
        }
        self.finish().map(|()| None)
    }

    /// Fails if there was no row, and tells how many were dropped.
    fn finish(&self) -> Result<()> {
        let name = &self.table.origin.name;
        if self.count == 0 {
            let cause = if self.dropped > 0 {
                "every row has a missing value in a used column"
            } else {
                "there are no rows of data"
            };
            return Err(Failure::input(format!(
                "{name}: {cause}; at least one whole row is needed"
            )));
        }
        if self.drop_missing {
            let dropped = counted(self.dropped, "row");
            let kept = self.count;
            self.table
                .listener
                .note(&format!("{name}: dropped {dropped} with a missing value, and kept {kept}"));
        }
        Ok(())
    }

    /// Reads the numbers of the current record, and returns whether it has them all.
    fn read_values(&mut self) -> Result<bool> {
        let mut first_missing = self.by.filter(|&column| self.is_unlabelled(column));
        for position in 0..self.numeric_columns.len() {
            let column = self.numeric_columns[position];
            let cell = self.record.cell(column);
            if self.label_readers[position].is_some() {
                first_missing = first_missing.or(self.is_unlabelled(column).then_some(column));
                continue;
            }
            if let Some(value) = self.table.columns[column].read_plain(cell) {
                self.values[position] = value;
                continue;
            }
            match self.table.columns[column].read(cell) {
                Ok(CellReading::Value(value)) => self.values[position] = value,
                Ok(CellReading::Missing) => first_missing = first_missing.or(Some(column)),
                Ok(CellReading::Either { day_first, month_first }) => {
                    self.values[position] = month_first;
                    self.defer(AmbiguousDate { row: self.count, position, day_first })?;
                }
                Err(problem) => return Err(self.refusal(column, &problem)),
            }
        }
        // Only a row that is kept may add a label.
        let readers =
            self.label_readers.iter_mut().zip(&self.numeric_columns).zip(&mut self.values);
        for ((reader, &column), value) in readers.filter(|_| first_missing.is_none()) {
            if let Some(reader) = reader {
                *value = reader.number_of(&self.record.cell(column).text());
            }
        }
        let Some(column) = first_missing.filter(|_| !self.drop_missing) else {
            return Ok(first_missing.is_none());
        };
        let text = self.record.cell(column).text();
        let shown = if text.is_empty() { "an empty cell".to_owned() } else { quoted(&text) };
        Err(self.refusal(
            column,
            &format!(
                "the value is missing ({shown}); fill it in, or drop such rows with --drop-missing"
            ),
        ))
    }

    /// Lets dates wait for a later cell that shows their order, until [`Self::corrections`].
    pub(crate) fn allow_corrections(&mut self) {
        self.ambiguous_dates = Some(Vec::new());
    }

    /// Remembers an ambiguous date, or fails if it could not be corrected later.
    fn defer(&mut self, date: AmbiguousDate) -> Result<()> {
        if self.first_refusals[date.position].is_none() {
            let column = self.numeric_columns[date.position];
            let problem = format!(
                "{} may have the day or the month first; say which with --date-order day-first or --date-order month-first",
                quoted(&self.record.cell(column).text())
            );
            let refusal = self.refusal(column, &problem);
            if self.ambiguous_dates.is_none() {
                return Err(refusal);
            }
            self.first_refusals[date.position] = Some(refusal);
        }
        self.ambiguous_dates.get_or_insert_default().push(date);
        Ok(())
    }

    /// The dates so far that turned out to have the day first. It fails if an order is still
    /// unknown, and any later ambiguous date is refused at once.
    pub(crate) fn corrections(&mut self) -> Result<Vec<AmbiguousDate>> {
        let mut ambiguous_dates = self.ambiguous_dates.take().unwrap_or_default();
        let order = |position: usize| self.table.columns[self.numeric_columns[position]].order;
        let unsettled = ambiguous_dates.iter().find(|date| order(date.position).is_none());
        if let Some(refusal) = unsettled.and_then(|date| self.first_refusals[date.position].clone())
        {
            return Err(refusal);
        }
        self.first_refusals.fill(None);
        ambiguous_dates.retain(|date| order(date.position) == Some(DateOrder::DayFirst));
        Ok(ambiguous_dates)
    }

    fn refusal(&self, column: usize, problem: &str) -> Failure {
        Failure::input(problem)
            .within(self.table.origin.place(Some(self.record.line), Some(&self.name(column))))
    }

    /// Whether the label of the current row is missing. Fewer words mean that in a label than in a
    /// number, since "None" and "-" can name groups.
    fn is_unlabelled(&self, column: usize) -> bool {
        let cell = self.record.cell(column);
        matches!(&*cell.text(), "" | "NA" | "NaN" | "nan")
            || self.table.columns[column].is_coded(cell)
    }
}
