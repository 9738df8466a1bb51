//! Values of options that can be read only once the axes are known.

use std::str::FromStr;

use kde::front_end::OpenRange;
use kde_table::axis::{NamedAxis, find_axis};
use kde_table::failure::{Failure, Result};
use kde_table::words::quoted;

/// `COL=VALUE`. With a single axis, `COL=` may be left out.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Assignment {
    /// The column's name.
    pub column: Option<String>,
    /// The text after the last `=`.
    pub value: String,
}

impl FromStr for Assignment {
    type Err = std::convert::Infallible;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (column, value) =
            text.rsplit_once('=').map_or((None, text), |(column, value)| (Some(column), value));
        Ok(Self { column: column.map(str::to_owned), value: value.trim().to_owned() })
    }
}

impl Assignment {
    fn axis(&self, axes: &[NamedAxis]) -> Result<usize, String> {
        match &self.column {
            Some(name) => find_axis(name, axes),
            None if axes.len() == 1 => Ok(0),
            None => Err(format!("name the axis, as in {}={}", axes[0].name, self.value)),
        }
    }

    /// For each axis, the range that one of the `assignments` of `option` gives it.
    pub fn ranges(
        assignments: &[Self],
        option: &str,
        axes: &[NamedAxis],
    ) -> Result<Vec<Option<OpenRange>>> {
        Self::for_each_axis(assignments, option, axes, parse_range)
    }

    /// For each axis, the value that one of the `assignments` of `option` gives it.
    pub fn values(
        assignments: &[Self],
        option: &str,
        axes: &[NamedAxis],
    ) -> Result<Vec<Option<f64>>> {
        Self::for_each_axis(assignments, option, axes, |text, axis| axis.parse(text))
    }

    /// For each axis, what `parse` makes of the assignment that names it.
    pub fn for_each_axis<T: Clone>(
        assignments: &[Self],
        option: &str,
        axes: &[NamedAxis],
        parse: impl Fn(&str, &NamedAxis) -> Result<T, String>,
    ) -> Result<Vec<Option<T>>> {
        let mut found = vec![None; axes.len()];
        let refuse = |problem| Failure::Call(problem).within(option);
        for assignment in assignments {
            let axis = assignment.axis(axes).map_err(refuse)?;
            let value = parse(&assignment.value, &axes[axis]).map_err(refuse)?;
            if found[axis].replace(value).is_some() {
                return Err(refuse(format!(
                    "{} is given twice; give it once",
                    quoted(&axes[axis].name)
                )));
            }
        }
        Ok(found)
    }
}

/// Reads `LO:HI` or `LO..HI`. An end that is empty or infinite is open.
pub(super) fn parse_range(text: &str, axis: &NamedAxis) -> Result<OpenRange, String> {
    let ends = text
        .split_once("..")
        .or_else(|| text.split_once(':').filter(|(_, high)| !high.contains(':')));
    let (low, high) = ends.ok_or_else(|| {
        format!("{} is no interval; write LO:HI, or LO..HI for times", quoted(text))
    })?;
    let end = |text: &str, open: f64| match text.trim() {
        "" => Ok(None),
        text => axis.parse(text).map(|value| Some(value).filter(|&value| value != open)),
    };
    match (end(low, f64::NEG_INFINITY)?, end(high, f64::INFINITY)?) {
        (Some(low), Some(high)) if low >= high => {
            Err(format!("{} does not rise; put the low end first", quoted(text)))
        }
        (low, high) => Ok(OpenRange { low, high }),
    }
}
