//! Gives the columns their roles, and reads the rows in them one at a time.

use super::column::{Holds, Reading};
use super::dataset::Origin;
use super::number::Decimal;
use super::record::Record;
use super::table::Table;
use super::time::DateOrder;
use crate::axis::{Axis, Kind};
use crate::failure::{Failure, Result};
use crate::words::{counted, listed, quoted};

/// The columns that a command wants, by name.
#[derive(Debug, Clone, Default)]
pub struct Roles {
    /// The axes. If there are none, every numeric column that has no other role is one.
    pub axes: Vec<String>,
    /// The column of weights or of counts.
    pub weights: Option<String>,
    /// Whether that column holds counts.
    pub is_counted: bool,
    /// Further numeric columns, such as the responses of a regression.
    pub responses: Vec<String>,
    /// Columns that are carried through as text.
    pub keep: Vec<String>,
    /// The column whose text sorts the rows into groups.
    pub by: Option<String>,
    /// Columns that are no axes unless `axes` names them, and that need not exist.
    pub reserved: Vec<String>,
    /// Whether a row with a missing value in a used column is dropped instead of refused.
    pub drop_missing: bool,
}

/// One row. It borrows from its reader.
#[derive(Debug, Clone, Copy)]
pub struct Row<'a> {
    /// Its line in the file.
    pub line: u64,
    /// One finite value for each axis.
    pub coordinates: &'a [f64],
    /// One finite value for each response.
    pub responses: &'a [f64],
    /// Its finite weight, if there is a column of weights.
    pub weight: Option<f64>,
    pub(super) record: &'a Record,
    keep: &'a [usize],
}

impl<'a> Row<'a> {
    /// The text of each kept column.
    pub fn kept(&self) -> impl Iterator<Item = std::borrow::Cow<'a, str>> {
        self.keep.iter().map(|&column| self.record.cell(column).text())
    }
}

/// A date that was given out with the month first, before any cell showed the order.
pub(super) struct Doubt {
    pub row: usize,
    /// Its place among the axes, responses and weights.
    pub slot: usize,
    pub day_first: f64,
}

/// Reads a table's rows, each as soon as its line has arrived.
pub struct Rows {
    table: Table,
    /// The columns of the axes, then of the responses, then of the weights.
    numeric: Vec<usize>,
    axes: usize,
    responses: usize,
    keep: Vec<usize>,
    pub(super) by: Option<usize>,
    drop_missing: bool,
    record: Record,
    values: Vec<f64>,
    count: usize,
    dropped: usize,
    /// `None` where a row cannot be corrected once it is given out.
    pub(super) doubts: Option<Vec<Doubt>>,
    /// The refusal of each slot's first date in doubt.
    first_doubts: Vec<Option<Failure>>,
}

impl Table {
    /// Gives the columns their roles, and tells which were chosen if `roles` leaves that open.
    pub fn rows(self, roles: &Roles) -> Result<Rows> {
        let axes = self.find_all(&roles.axes)?;
        self.rows_on(axes, roles)
    }

    pub(super) fn rows_on(mut self, mut axes: Vec<usize>, roles: &Roles) -> Result<Rows> {
        let responses = self.find_all(&roles.responses)?;
        let keep = self.find_all(&roles.keep)?;
        let weights = roles.weights.as_deref().map(|name| self.find(name)).transpose()?;
        let by = roles.by.as_deref().map(|name| self.find(name)).transpose()?;
        if axes.is_empty() {
            let reserved = roles.reserved.iter().filter_map(|name| self.find(name).ok());
            let taken =
                responses.iter().chain(&keep).chain(&weights).chain(&by).copied().chain(reserved);
            axes = self.choose_axes(&taken.collect::<Vec<_>>())?;
        }
        let numeric: Vec<_> = axes.iter().chain(&responses).chain(&weights).copied().collect();
        numeric.iter().for_each(|&column| self.tell_spelling(column));
        self.narrow(&numeric.iter().chain(&keep).chain(&by).copied().collect::<Vec<_>>());
        Ok(Rows {
            values: vec![0.0; numeric.len()],
            first_doubts: vec![None; numeric.len()],
            numeric,
            axes: axes.len(),
            responses: responses.len(),
            keep,
            by,
            drop_missing: roles.drop_missing,
            record: Record::default(),
            count: 0,
            dropped: 0,
            doubts: None,
            table: self,
        })
    }

    /// The columns of a list such as `a,b`. A name with a comma in it is taken whole.
    fn find_all(&self, lists: &[String]) -> Result<Vec<usize>> {
        let mut found = Vec::new();
        for list in lists {
            let parts: Vec<_> = list.split(',').collect();
            let mut start = 0;
            while start < parts.len() {
                let is_name = |end: &usize| {
                    let name = parts[start..*end].join(",");
                    self.columns
                        .iter()
                        .any(|column| column.axis.name.eq_ignore_ascii_case(name.trim()))
                };
                let end =
                    (start + 2..=parts.len().min(start + 4)).rfind(is_name).unwrap_or(start + 1);
                let column = self.find(&parts[start..end].join(","))?;
                if found.contains(&column) {
                    let name = quoted(&self.columns[column].axis.name);
                    return Err(Failure::call(format!(
                        "column {name} is named twice; name it once"
                    )));
                }
                found.push(column);
                start = end;
            }
        }
        Ok(found)
    }

    /// Whether a column is an axis unless the user says otherwise.
    pub(super) fn is_numeric(&self, column: usize) -> bool {
        // Of a pipe only one row is known, and that may have a gap.
        let holds = self.columns[column].holds;
        holds == Holds::Values || self.is_live && holds == Holds::Nothing
    }

    fn choose_axes(&self, taken: &[usize]) -> Result<Vec<usize>> {
        let free = (0..self.columns.len()).filter(|column| !taken.contains(column));
        let (axes, others): (Vec<_>, Vec<_>) = free.partition(|&column| self.is_numeric(column));
        let name = |&column: &usize| quoted(&self.columns[column].axis.name);
        let with_reason = |column: &usize| match self.columns[*column].holds {
            Holds::Text => Some(format!("{} (text)", name(column))),
            Holds::Nothing => Some(format!("{} (empty)", name(column))),
            Holds::RowNames => Some(format!("{} (row names)", name(column))),
            Holds::Values | Holds::Padding => None,
        };
        let left_out = listed(others.iter().filter_map(with_reason));
        let left_out =
            if left_out.is_empty() { left_out } else { format!("; left out {left_out}") };
        if axes.is_empty() {
            return Err(Failure::input(format!(
                "{}: no column of numbers or dates is there to be an axis{left_out}; \
                 if the table is misread, set --separator or --header",
                self.origin.name
            )));
        }
        let noun = if axes.len() == 1 { "column" } else { "columns" };
        self.listener.note(&format!("using {noun} {}{left_out}", listed(axes.iter().map(name))));
        for column in
            axes.iter().filter(|&&column| axes.len() > 1 && self.columns[column].is_counter)
        {
            self.listener.note(&format!(
                "column {} seems only to number the rows; to leave it out, name the others with --columns",
                name(column)
            ));
        }
        Ok(axes)
    }

    fn tell_spelling(&self, column: usize) {
        let column = &self.columns[column];
        let tell = |words: String| {
            self.listener
                .note(&format!("{}: {words}", self.origin.place(None, Some(&column.axis.name))));
        };
        if let (Some((example, held)), Some(mark)) = (&column.unclear, column.mark) {
            let role = if *held == mark { "decimal" } else { "thousands" };
            let other = if mark == Decimal::Point { "comma" } else { "point" };
            tell(format!(
                "{} is read as having a {role} mark; if it has not, set --decimal {other}",
                quoted(example)
            ));
        }
        if let Some(example) = &column.short_date {
            tell(format!(
                "{} is read as a date that ends in its year; if it starts with it, set --date-order year-first",
                quoted(example)
            ));
        }
        if !column.unit.is_empty() {
            tell(format!("the numbers are read without their {}", quoted(&column.unit)));
        }
    }
}

impl Rows {
    fn described(&self, columns: &[usize]) -> Vec<Axis> {
        columns.iter().map(|&column| self.table.columns[column].axis.clone()).collect()
    }

    /// The axes.
    pub fn axes(&self) -> Vec<Axis> {
        self.described(&self.numeric[..self.axes])
    }

    /// The responses.
    pub fn responses(&self) -> Vec<Axis> {
        self.described(&self.numeric[self.axes..self.axes + self.responses])
    }

    /// The name of the column of weights.
    pub fn weights_name(&self) -> Option<String> {
        self.numeric.get(self.axes + self.responses).map(|&column| self.name(column))
    }

    /// The names of the kept columns.
    pub fn kept_names(&self) -> Vec<String> {
        self.keep.iter().map(|&column| self.name(column)).collect()
    }

    pub(super) fn name(&self, column: usize) -> String {
        self.table.columns[column].axis.name.clone()
    }

    /// Where the rows come from.
    pub fn origin(&self) -> &Origin {
        &self.table.origin
    }

    /// Makes the axes whose first rows were all empty, or text, expect the given kinds.
    pub(super) fn expect_kinds(&mut self, kinds: impl Iterator<Item = Kind>) {
        for (&column, kind) in self.numeric.iter().zip(kinds) {
            let axis = &mut self.table.columns[column].axis;
            axis.kind = if axis.kind.agrees_with(kind) { axis.kind } else { kind };
        }
    }

    /// The next row, or `None` at the end, where it tells how many were dropped.
    pub fn next_row(&mut self) -> Result<Option<Row<'_>>> {
        while self.table.read(&mut self.record)? {
            if self.read_values()? {
                self.count += 1;
                let (coordinates, rest) = self.values.split_at(self.axes);
                let (responses, weight) = rest.split_at(self.responses);
                let line = self.record.line;
                let weight = weight.first().copied();
                return Ok(Some(Row {
                    line,
                    coordinates,
                    responses,
                    weight,
                    record: &self.record,
                    keep: &self.keep,
                }));
            }
            self.dropped += 1;
            while self
                .doubts
                .as_mut()
                .is_some_and(|doubts| doubts.pop_if(|doubt| doubt.row == self.count).is_some())
            {
            }
        }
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
        Ok(None)
    }

    /// Reads the numbers of the current record, and returns whether it has them all.
    fn read_values(&mut self) -> Result<bool> {
        let mut gap = self.by.filter(|&column| self.is_unlabelled(column));
        for slot in 0..self.numeric.len() {
            let column = self.numeric[slot];
            let cell = self.record.cell(column);
            if let Some(value) = self.table.columns[column].read_plain(cell) {
                self.values[slot] = value;
                continue;
            }
            match self.table.columns[column].read(cell) {
                Ok(Reading::Value(value)) => self.values[slot] = value,
                Ok(Reading::Missing) => gap = gap.or(Some(column)),
                Ok(Reading::Either { day_first, month_first }) => {
                    self.values[slot] = month_first;
                    self.doubt(Doubt { row: self.count, slot, day_first })?;
                }
                Err(problem) => return Err(self.refusal(column, &problem)),
            }
        }
        let Some(column) = gap.filter(|_| !self.drop_missing) else { return Ok(gap.is_none()) };
        let text = self.record.cell(column).text();
        let shown = if text.is_empty() { "an empty cell".to_owned() } else { quoted(&text) };
        Err(self.refusal(
            column,
            &format!(
                "the value is missing ({shown}); fill it in, or drop such rows with --drop-missing"
            ),
        ))
    }

    fn doubt(&mut self, doubt: Doubt) -> Result<()> {
        if self.first_doubts[doubt.slot].is_none() {
            let column = self.numeric[doubt.slot];
            let problem = format!(
                "{} may have the day or the month first; say which with --date-order day-first or --date-order month-first",
                quoted(&self.record.cell(column).text())
            );
            let refusal = self.refusal(column, &problem);
            if self.doubts.is_none() {
                return Err(refusal);
            }
            self.first_doubts[doubt.slot] = Some(refusal);
        }
        self.doubts.get_or_insert_default().push(doubt);
        Ok(())
    }

    /// The dates so far that turned out to have the day first. A later doubt is refused at once.
    pub(super) fn corrections(&mut self) -> Result<Vec<Doubt>> {
        let mut doubts = self.doubts.take().unwrap_or_default();
        let order = |slot: usize| self.table.columns[self.numeric[slot]].order;
        let unsettled = doubts.iter().find(|doubt| order(doubt.slot).is_none());
        if let Some(refusal) = unsettled.and_then(|doubt| self.first_doubts[doubt.slot].clone()) {
            return Err(refusal);
        }
        self.first_doubts.fill(None);
        doubts.retain(|doubt| order(doubt.slot) == Some(DateOrder::DayFirst));
        Ok(doubts)
    }

    fn refusal(&self, column: usize, problem: &str) -> Failure {
        Failure::input(problem)
            .within(self.table.origin.place(Some(self.record.line), Some(&self.name(column))))
    }

    /// Fewer words mean "missing" in a label than in a number: "None" and "-" can name groups.
    fn is_unlabelled(&self, column: usize) -> bool {
        let cell = self.record.cell(column);
        matches!(&*cell.text(), "" | "NA" | "NaN" | "nan")
            || self.table.columns[column].is_coded(cell)
    }
}
