//! Finds the columns that a command asks for, and chooses the axes if it names none.

use kde_values::failure::{Failure, Result};
use kde_values::words::{listed, quoted};

use super::structure::column::ColumnContent;
use super::table::OpenTable;

/// The columns that a command wants, by name.
#[derive(Debug, Clone, Default)]
pub struct Roles {
    /// The axes. If there are none, every numeric column that has no other role is one.
    pub axes: Vec<String>,
    /// The axes whose cells are categories, of text or numbers.
    pub categorical: Vec<String>,
    /// Whether the command has `--categorical`, so that an error may suggest it.
    pub offers_categorical: bool,
    /// The column of weights or of counts.
    pub weights: Option<String>,
    /// Whether that column content counts.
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

/// The columns that [`Roles`] stand for, by index.
pub(crate) struct UsedColumns {
    pub axes: Vec<usize>,
    pub responses: Vec<usize>,
    pub weights: Option<usize>,
    pub keep: Vec<usize>,
    pub by: Option<usize>,
}

impl OpenTable {
    /// Finds the columns of all roles but the `axes`, which are chosen if there are none.
    pub(crate) fn assign_roles(&self, mut axes: Vec<usize>, roles: &Roles) -> Result<UsedColumns> {
        let responses = self.find_all(&roles.responses)?;
        let keep = self.find_all(&roles.keep)?;
        let weights = roles.weights.as_deref().map(|name| self.find(name)).transpose()?;
        let by = roles.by.as_deref().map(|name| self.find(name)).transpose()?;
        if axes.is_empty() {
            let reserved = roles.reserved.iter().filter_map(|name| self.find(name).ok());
            let taken =
                responses.iter().chain(&keep).chain(&weights).chain(&by).copied().chain(reserved);
            axes =
                self.choose_axes(&taken.collect::<Vec<_>>(), &self.find_all(&roles.categorical)?)?;
        }
        Ok(UsedColumns { axes, responses, weights, keep, by })
    }

    /// The columns of a list such as `a,b`. A name with a comma in it is taken whole.
    pub(crate) fn find_all(&self, lists: &[String]) -> Result<Vec<usize>> {
        /// The most commas in one name that are looked for.
        const MOST_COMMAS: usize = 3;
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
                let end = (start + 2..=parts.len().min(start + 1 + MOST_COMMAS))
                    .rfind(is_name)
                    .unwrap_or(start + 1);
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
    pub(crate) fn is_numeric(&self, column: usize) -> bool {
        // Of a live table only one row is known, and its value may be missing.
        let content = self.columns[column].content;
        content == ColumnContent::Values || self.is_live && content == ColumnContent::Nothing
    }

    /// All the numeric and `categorical` columns that are not `taken`, with a note that lists them.
    /// Of points with properties, only the coordinates count as numeric.
    fn choose_axes(&self, taken: &[usize], categorical: &[usize]) -> Result<Vec<usize>> {
        let free = (0..self.columns.len()).filter(|column| !taken.contains(column));
        let is_property = |column: usize| self.is_spatial && column >= 2;
        let (axes, others): (Vec<_>, Vec<_>) = free.partition(|&column| {
            self.is_numeric(column) && !is_property(column) || categorical.contains(&column)
        });
        let name = |&column: &usize| quoted(&self.columns[column].axis.name);
        let with_reason = |column: &usize| match self.columns[*column].content {
            _ if is_property(*column) => Some(format!("{} (a property)", name(column))),
            ColumnContent::Text => Some(format!("{} (text)", name(column))),
            ColumnContent::Nothing => Some(format!("{} (empty)", name(column))),
            ColumnContent::RowNames => Some(format!("{} (row names)", name(column))),
            ColumnContent::Values | ColumnContent::Padding => None,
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
        if self.is_spatial {
            self.listener.note(
                "the coordinates are taken as flat; if they are degrees, give --sphere latitude,longitude",
            );
        }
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
}
