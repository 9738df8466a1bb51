//! The values of a categorical or an ordered axis, each of which gets a cell one unit wide.

use kde_core::{Error, ErrorKind, Result};
use kde_estimators::Domain;
use kde_estimators::front_end::{ColumnLabel, OpenRange};

use crate::description::{Axis, Notation};
use crate::extent::AxisExtent;
use crate::scene::Group;

/// More whole numbers than these would be narrower than a pixel.
const MOST_STEPS: f64 = 5_000.0;
/// Up to this number, each whole number gets its own tick.
const MOST_NAMED: usize = 12;

/// The values that one discrete axis shows.
pub(crate) struct Steps {
    /// Rising.
    pub values: Vec<f64>,
    /// Where the first of them lies on the picture's axis. The others follow at distances of 1.
    first_place: f64,
}

impl Steps {
    /// Those of an axis, or `None` if it is continuous. An ordered axis shows the whole numbers
    /// that are `asked` for, or else those of the rows and one more each way.
    pub fn of(
        domain: &Domain,
        axis: usize,
        groups: &[Group<'_>],
        asked: OpenRange,
    ) -> Result<Option<Self>> {
        if domain.is_categorical(axis) {
            if asked != OpenRange::default() {
                let problem = "categories have no order, so they take no `range`";
                return Err(Error::new(ErrorKind::Parameter, problem).on_axis(axis));
            }
            return Ok(Some(Self { values: domain.categories(axis).to_vec(), first_place: 0.0 }));
        }
        if !domain.is_ordered(axis) {
            return Ok(None);
        }
        let rows = groups.iter().flat_map(|group| &group.rows).flat_map(|rows| rows.iter());
        let seen = AxisExtent::around(rows.map(|row| row[axis]));
        let (start, end) = domain.ends(axis);
        // Counts are seldom given their bound, and would get a bar at −1.
        let start = if seen.low >= 0.0 { start.max(0.0) } else { start };
        let low = asked.low.unwrap_or(seen.low - 1.0).ceil().max(start);
        let high = asked.high.unwrap_or(seen.high + 1.0).floor().min(end);
        if !(0.0..MOST_STEPS).contains(&(high - low)) {
            let expected = format!("one with 1 to {MOST_STEPS} whole numbers; `range` sets it");
            let range = format!("{low} to {high}");
            return Err(Error::parameter("the picture's range", range, &expected).on_axis(axis));
        }
        let values = (0..=(high - low) as usize).map(|step| low + step as f64).collect();
        Ok(Some(Self { values, first_place: low }))
    }

    /// Where the value of this `index` lies on the picture's axis.
    pub fn place(&self, index: usize) -> f64 {
        self.first_place + index as f64
    }

    /// Where a `value` lies, or NaN if it is not shown.
    pub fn place_of(&self, value: f64) -> f64 {
        self.values.iter().position(|&own| own == value).map_or(f64::NAN, |index| self.place(index))
    }

    /// The picture's axis, for this `column`.
    pub fn axis(&self, column: &ColumnLabel, is_categorical: bool) -> Axis {
        let name = |(index, &value): (usize, &f64)| {
            let label = column.labels.get(value as usize).cloned();
            (self.place(index), label.unwrap_or_else(|| column.kind.describe(value)))
        };
        let is_named =
            is_categorical || !column.labels.is_empty() || self.values.len() <= MOST_NAMED;
        Axis {
            name: column.name.clone(),
            extent: AxisExtent::new(self.place(0) - 0.5, self.place(self.values.len()) - 0.5),
            notation: match is_named {
                true => Notation::Named(self.values.iter().enumerate().map(name).collect()),
                false => Notation::Values(column.kind),
            },
        }
    }
}
