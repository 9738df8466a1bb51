//! Categorical and ordered axes: their categories, their labels and the checks of their values.
//!
//! Values on these axes are numbers, as on any other. A category is known by its number alone, and
//! labels only name the numbers from 0 upwards. `kde-mixed` has the kernels.

use kde_core::{Error, ErrorKind, Points, Result};

use crate::axis::{Axis, Coordinate};
use crate::domain::Domain;
use crate::edge::Edge;
use crate::space::Space;

/// A column is refused as categorical if its categories are more than this share of its rows.
const MOST_CATEGORIES_PER_ROW: f64 = 0.8;
/// In a smaller table, every row may well have a category of its own.
const FEWEST_JUDGED_ROWS: usize = 20;
/// Beyond this size, a float does not hold every whole number and the half steps between them.
const LARGEST_WHOLE: f64 = 1e15;

/// The values of a categorical or an ordered axis.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Levels {
    /// The numbers of the categories, rising. An ordered axis has none.
    pub categories: Vec<f64>,
    /// The label of each number from 0 upwards, or none.
    pub labels: Vec<String>,
}

impl Domain {
    /// An axis of unordered categories: each distinct number in the data is one. Its bandwidth is
    /// a λ from 0 to (c − 1)/c. A row gives 1 − λ to its own category and λ/(c − 1) to each of
    /// the others. Any other number has density 0.
    pub fn categorical(mut self, axis: usize) -> Self {
        self.coordinates.push((axis, Coordinate::Categorical));
        self
    }

    /// An axis of whole numbers, such as counts or grades. Its bandwidth is a λ of at least 0 and
    /// below 1. A row gives (1 − λ)/(1 + λ)·λ^|Δ| to the number that differs from its own by Δ.
    /// Mass beyond [`bounds`](Self::bounds) is folded back about the half step outside them.
    pub fn ordered(mut self, axis: usize) -> Self {
        self.coordinates.push((axis, Coordinate::Ordered));
        self
    }

    /// Names the numbers 0, 1, 2, … of a categorical or an ordered axis. The model file keeps the
    /// labels, and the command and Python read and write them in place of the numbers. An ordered
    /// axis then ends at its first and its last label.
    pub fn labels(
        mut self,
        axis: usize,
        labels: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        self.levels.entry(axis).or_default().labels = labels.into_iter().map(Into::into).collect();
        self
    }

    /// Whether an axis holds unordered categories.
    pub fn is_categorical(&self, axis: usize) -> bool {
        self.coordinates.contains(&(axis, Coordinate::Categorical))
    }

    /// Whether an axis holds whole numbers.
    pub fn is_ordered(&self, axis: usize) -> bool {
        self.coordinates.contains(&(axis, Coordinate::Ordered))
    }

    /// The [`labels`](Self::labels) of an axis, or none.
    pub fn labels_of(&self, axis: usize) -> &[String] {
        self.levels.get(&axis).map_or(&[], |levels| &levels.labels)
    }

    /// In the domain of a fitted model, the numbers of an axis's categories, rising.
    pub fn categories(&self, axis: usize) -> &[f64] {
        self.levels.get(&axis).map_or(&[], |levels| &levels.categories)
    }
}

#[doc(hidden)]
impl Domain {
    /// Whether some axis is categorical or ordered.
    pub fn has_discrete_axes(&self) -> bool {
        self.coordinates.iter().any(|(_, coordinate)| coordinate.is_discrete())
    }

    /// The space of data with so many axes, for an estimator that knows only continuous ones.
    pub fn checked(&self, dimensions: usize) -> Result<Space> {
        let space = self.checked_mixed(dimensions)?;
        space.require_continuous("an estimate in chunks or on-line, or a criterion's curve,")?;
        Ok(space)
    }

    /// Gives each categorical axis that has no categories yet those of these `rows`. `weights` may
    /// be counts too, and a row of weight 0 has no category.
    pub fn with_categories_of(mut self, rows: Points<'_>, weights: Option<&[f64]>) -> Result<Self> {
        let has_weight = |row: &usize| weights.and_then(|all| all.get(*row)) != Some(&0.0);
        for axis in 0..rows.dimensions() {
            if !self.is_categorical(axis) || !self.categories(axis).is_empty() {
                continue;
            }
            // Adding 0 turns −0 into 0.
            let values = (0..rows.len()).filter(has_weight).map(|row| rows.row(row)[axis] + 0.0);
            let mut categories: Vec<f64> = values.collect();
            categories.sort_unstable_by(f64::total_cmp);
            categories.dedup();
            categories.shrink_to_fit();
            // Weighted rows may be a table of frequencies, which has each category once.
            if weights.is_none() {
                check_category_count(categories.len(), rows.len())
                    .map_err(|error| error.on_axis(axis))?;
            }
            self.levels.entry(axis).or_default().categories = categories;
        }
        Ok(self)
    }

    /// The statement about the `kept` axes alone, which must be continuous.
    pub fn of_continuous_axes(&self, kept: &[usize]) -> Self {
        let mut domain = self.clone();
        domain.levels.clear();
        keep_settings(&mut domain.edges, kept);
        keep_settings(&mut domain.coordinates, kept);
        keep_settings(&mut domain.kinds, kept);
        domain
    }

    /// The ends that its labels give an ordered axis.
    pub(crate) fn edge_of_labels(&self, axis: usize) -> Edge {
        match self.labels_of(axis).len() {
            // Bounds must rise, even if they hold a single whole number.
            count @ 1.. if self.is_ordered(axis) => {
                Edge::Bounded(0.0, (count as f64 - 1.0).max(0.5))
            }
            _ => Edge::Open,
        }
    }
}

/// Drops the settings of all but the `kept` axes, and numbers those anew.
fn keep_settings<T>(settings: &mut Vec<(usize, T)>, kept: &[usize]) {
    settings.retain_mut(|(axis, _)| {
        kept.iter().position(|own| own == axis).map(|place| *axis = place).is_some()
    });
}

fn check_category_count(categories: usize, rows: usize) -> Result<()> {
    if rows < FEWEST_JUDGED_ROWS || categories as f64 <= MOST_CATEGORIES_PER_ROW * rows as f64 {
        return Ok(());
    }
    let problem = format!(
        "there are {categories} distinct values in {rows} rows, too many to be categories; leave \
         out a column that identifies the rows, and give a measurement as numbers, without \
         `categorical`"
    );
    Err(Error::new(ErrorKind::TooFewRows, problem))
}

impl Coordinate {
    /// Whether it is categorical or ordered.
    #[inline]
    pub fn is_discrete(self) -> bool {
        matches!(self, Self::Categorical | Self::Ordered)
    }
}

impl Axis {
    /// Whether it is categorical or ordered.
    #[inline]
    pub fn is_discrete(self) -> bool {
        self.coordinate.is_discrete()
    }
}

impl Space {
    /// Whether some axis is categorical or ordered.
    pub fn has_discrete_axes(&self) -> bool {
        self.axes().iter().any(|axis| axis.is_discrete())
    }

    /// The axes that are neither categorical nor ordered.
    pub fn continuous_axes(&self) -> Vec<usize> {
        (0..self.dimensions()).filter(|&axis| !self.axes()[axis].is_discrete()).collect()
    }

    /// Fails if some axis is categorical or ordered. `feature` is named as in "a gradient".
    pub fn require_continuous(&self, feature: &str) -> Result<()> {
        match self.axes().iter().position(|axis| axis.is_discrete()) {
            None => Ok(()),
            Some(axis) => Err(Error::unsupported(format!(
                "{feature} cannot be had with a categorical or ordered column; leave it out, or \
                 make an estimate for each of its values"
            ))
            .on_axis(axis)),
        }
    }

    /// The numbers of an axis's categories, rising, or none if it is not categorical.
    pub fn categories(&self, axis: usize) -> &[f64] {
        self.levels.get(&axis).map_or(&[], |levels| &levels.categories)
    }

    /// The labels of an axis, or none.
    pub fn labels(&self, axis: usize) -> &[String] {
        self.levels.get(&axis).map_or(&[], |levels| &levels.labels)
    }

    /// The label of a value, if it has one.
    pub fn label(&self, axis: usize, x: f64) -> Option<&str> {
        let is_index = x >= 0.0 && x.fract() == 0.0;
        self.labels(axis).get(x as usize).filter(|_| is_index).map(String::as_str)
    }

    /// The same space, with these values on its categorical and ordered axes. Fails unless they
    /// suit their axes.
    pub fn with_levels(mut self, all: impl IntoIterator<Item = (usize, Levels)>) -> Result<Self> {
        for (axis, levels) in all {
            let refuse = |problem| Err(Error::new(ErrorKind::Parameter, problem).on_axis(axis));
            if !self.axes().get(axis).is_some_and(|own| own.is_discrete()) {
                return refuse("only a categorical or an ordered axis can have labels");
            }
            let mut labels: Vec<&String> = levels.labels.iter().collect();
            labels.sort_unstable();
            if !labels.is_sorted_by(|a, b| a < b) || !levels.categories.is_sorted_by(|a, b| a < b) {
                return refuse("a label or a category is listed twice; list each once");
            }
            self.levels.insert(axis, levels);
        }
        Ok(self)
    }

    /// Fails on a value of an ordered axis that is not a whole number.
    pub fn check_whole(&self, axis: usize, x: f64) -> Result<()> {
        let is_whole = x.fract() == 0.0 && x.abs() <= LARGEST_WHOLE;
        if is_whole || self.axes()[axis].coordinate != Coordinate::Ordered {
            return Ok(());
        }
        let value = self.axes()[axis].kind.describe(x);
        let fault = if x.fract() == 0.0 { "too large, beyond 1e15" } else { "not a whole number" };
        let problem = format!(
            "the value {value} is {fault}, and the column is ordered; correct it, or leave the \
             column out of `ordered`"
        );
        Err(Error::new(ErrorKind::OutsideDomain, problem).on_axis(axis))
    }

    /// Fails on a value that a row cannot have on a categorical or an ordered axis.
    pub fn check_level(&self, axis: usize, x: f64) -> Result<()> {
        self.check_whole(axis, x)?;
        let value = self.axes()[axis].kind.describe(x);
        let refuse = |problem| Err(Error::new(ErrorKind::OutsideDomain, problem).on_axis(axis));
        let label = self.label(axis, x);
        if label.is_none() && !self.labels(axis).is_empty() {
            let count = self.labels(axis).len();
            return refuse(format!(
                "the value {value} has no label; the {count} labels count from 0"
            ));
        }
        let is_categorical = self.axes()[axis].coordinate == Coordinate::Categorical;
        if is_categorical
            && self.categories(axis).binary_search_by(|own| own.total_cmp(&(x + 0.0))).is_err()
        {
            let shown = label.map_or(value, |label| format!("{label:?}"));
            return refuse(format!(
                "no row has the category {shown}; give one that is in the data"
            ));
        }
        Ok(())
    }
}
