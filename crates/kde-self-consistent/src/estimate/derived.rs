//! Marginals and conditionals.

use kde_core::{Control, Error, ErrorKind, Points, Result, Tolerance};

use super::SelfConsistent;
use crate::density::{self, COARSE, ClippedDensity, DensityTable, FINE, TableSize};
use crate::messages::three_digits;

/// A conditional gets a note where the given values have less than this share of their peak
/// density.
const THIN_SHARE: f64 = 0.01;

impl SelfConsistent {
    /// The density of `axes`, which must rise, with the others integrated out.
    pub fn marginal(&self, axes: &[usize], control: &Control) -> Result<Self> {
        let dimensions = self.dimensions();
        if !(axes.is_sorted_by(|a, b| a < b) && axes.last().is_some_and(|&last| last < dimensions))
        {
            let expected =
                format!("at least one of the {dimensions} axes, from 0, in rising order");
            return Err(Error::parameter("the list of axes", format_args!("{axes:?}"), &expected));
        }
        if axes.len() == dimensions {
            return Ok(self.clone());
        }
        let (clipped, _) = self.project(axes, FINE, control)?;
        let range = axes.iter().map(|&axis| self.range[axis]).collect();
        Ok(self.derive(clipped, range))
    }

    /// The density of the other axes where each `given` axis has its value: a slice of this
    /// density, scaled to mass 1. It gains a note if the data are thin there.
    ///
    /// Fails if no axis is left, or if the density is 0 all over the slice.
    pub fn given(&self, given: &[(usize, f64)], control: &Control) -> Result<Self> {
        let values: Vec<String> = given.iter().map(|(_, value)| value.to_string()).collect();
        self.given_described(given, &values.join(", "), control)
    }

    /// As [`given`](Self::given), with the `values` as messages should spell them.
    #[doc(hidden)]
    pub fn given_described(
        &self,
        given: &[(usize, f64)],
        values: &str,
        control: &Control,
    ) -> Result<Self> {
        let mut given = given.to_vec();
        given.sort_by_key(|&(axis, _)| axis);
        let axes: Vec<usize> = given.iter().map(|&(axis, _)| axis).collect();
        let free = self.clipped.free();
        let mut clipped = self.clipped.clone();
        let Some(&last) = axes.last() else { return Ok(self.clone()) };
        if !axes.is_sorted_by(|a, b| a < b) || last >= free.len() || axes.len() == free.len() {
            let expected = format!("some but not all of the {} axes, each once", free.len());
            return Err(Error::parameter(
                "the list of given axes",
                format_args!("{axes:?}"),
                &expected,
            ));
        }
        let empty = |axis: usize| {
            let problem = format!(
                "the estimate is 0 at the given {values}, so there is no conditional density; \
                 give values nearer the data, or use a fixed kernel such as gaussian"
            );
            Error::new(ErrorKind::OutsideDomain, problem).on_axis(axis)
        };
        for (axis, value) in given {
            let offset = clipped.frame.offset(free[axis], value).ok_or_else(|| empty(axis))?;
            clipped.given[free[axis]] = Some(offset);
        }
        let table = DensityTable::new(&clipped, COARSE, control)?;
        let mass = table.mass(&clipped);
        clipped.scale /= mass;
        if !(mass > 0.0 && clipped.scale.is_normal()) {
            return Err(empty(last));
        }
        let range = Self::range_of(&clipped, &table);
        let mut conditional = self.derive(clipped, range);

        // The slice's mass is the marginal density of the given axes, at the given values.
        let (marginal, table) = self.project(&axes, COARSE, control)?;
        let share = mass / marginal.density(table.sums.iter().copied().fold(0.0, f64::max));
        if share < THIN_SHARE {
            let note = format!(
                "the data are thin at the given {values} ({}% of the peak density), so the \
                 conditional is mostly noise",
                three_digits(100.0 * share)
            );
            control.note(&note);
            conditional.notes.push(note);
        }
        Ok(conditional)
    }

    /// The density over the product of its one-axis marginals, which is 1 for independent axes.
    /// It is NaN where a marginal is not above 0.
    pub fn dependence(
        &self,
        points: Points<'_>,
        tolerance: Tolerance,
        control: &Control,
    ) -> Result<Vec<f64>> {
        let mut ratios = self.density(points, tolerance, control)?;
        for axis in 0..self.dimensions() {
            let values: Vec<f64> = points.rows().map(|point| point[axis]).collect();
            let marginal = self.marginal(&[axis], control)?;
            let densities = marginal.density(Points::trusted(&values, 1), tolerance, control)?;
            for (ratio, density) in ratios.iter_mut().zip(densities) {
                *ratio = if density > 0.0 { *ratio / density } else { f64::NAN };
            }
        }
        Ok(ratios)
    }

    /// The marginal density of some free axes, from a table of this `size`, and its own table.
    fn project(
        &self,
        axes: &[usize],
        size: TableSize,
        control: &Control,
    ) -> Result<(ClippedDensity, DensityTable)> {
        let free = self.clipped.free();
        let table = DensityTable::new(&self.clipped, size, control)?;
        let kept: Vec<usize> = axes.iter().map(|&axis| free[axis]).collect();
        let (frame, fourier_sum) = density::marginal_series(&self.clipped, &table, &kept, control)?;
        density::normalised(frame, fourier_sum, self.clipped.shift.is_some(), control)
    }

    /// A marginal or a conditional of this estimate, which keeps its notes and has no kernel.
    fn derive(&self, clipped: ClippedDensity, range: Vec<(f64, f64)>) -> Self {
        let notes = self.notes.clone();
        Self { clipped, range, kernel_rows: None, notes, cumulative: Default::default() }
    }
}
