//! A table split into its continuous and its discrete columns, and the latter with their kernels.

use kde_core::{Error, ErrorKind, Points, Result, Sample};
use kde_engine::At;
use kde_space::{Domain, Space, axis_name};

use crate::combinations::Combinations;
use crate::kernel::DiscreteKernel;

/// With more categories than this share of the rows, most have too few rows to be estimated.
const MANY_CATEGORIES_PER_ROW: f64 = 0.5;
/// A smaller table gets no note of that.
const FEWEST_JUDGED_ROWS: f64 = 20.0;

/// Checked rows, split by the kind of their axes.
#[derive(Debug)]
pub struct MixedTable {
    /// All the axes, with their categories.
    pub space: Space,
    /// The continuous axes. If there are none, the next two fields are about the placeholder.
    pub continuous_axes: Vec<usize>,
    /// What the user stated of the continuous axes.
    pub continuous_domain: Domain,
    /// Their values, row after row.
    pub continuous: Vec<f64>,
    /// The values of the other axes, row after row.
    pub discrete: Vec<f64>,
    /// What the user should know about the categories.
    pub notes: Vec<String>,
}

impl MixedTable {
    /// Finds the categories and checks each row. `weights` may be counts too.
    pub fn new(
        domain: &Domain,
        data: Points<'_>,
        weights: Option<&[f64]>,
        names: &[String],
    ) -> Result<Self> {
        let space =
            domain.clone().with_categories_of(data, weights)?.checked_mixed(data.dimensions())?;
        space.check_rows(data, weights)?;
        let discrete = pick_axes(data, &discrete_axes(&space));
        let has_weight = |row: &usize| weights.and_then(|all| all.get(*row)) != Some(&0.0);
        check_levels(&space, &discrete, (0..data.len()).filter(has_weight))?;

        let continuous_axes = space.continuous_axes();
        let continuous = match continuous_axes.is_empty() {
            true => vec![0.0; data.len()],
            false => pick_axes(data, &continuous_axes),
        };
        // Categories that were stated are those of a larger table.
        let is_own = |axis: &usize| weights.is_none() && domain.categories(*axis).is_empty();
        let note = |axis: usize| {
            note_on_count(&axis_name(names, axis), space.categories(axis).len(), data.len())
        };
        let notes = (0..data.dimensions()).filter(is_own).filter_map(note).collect();
        let continuous_domain = domain.of_continuous_axes(&continuous_axes);
        Ok(Self { space, continuous_axes, continuous_domain, continuous, discrete, notes })
    }

    /// The continuous columns, or the placeholder.
    pub fn continuous_points(&self) -> Points<'_> {
        Points::trusted(&self.continuous, self.continuous_axes.len().max(1))
    }

    /// An error about the continuous columns alone, with its axis counted among all.
    pub fn renumbered(&self, error: Error) -> Error {
        renumbered(error, &self.continuous_axes)
    }
}

/// An error about some `axes` alone, with its axis counted among all.
pub(crate) fn renumbered(error: Error, axes: &[usize]) -> Error {
    match error.axis().and_then(|place| axes.get(place)) {
        Some(&axis) => error.on_axis(axis),
        None => error,
    }
}

fn note_on_count(name: &str, categories: usize, rows: usize) -> Option<String> {
    let are_many = rows as f64 >= FEWEST_JUDGED_ROWS
        && categories as f64 > MANY_CATEGORIES_PER_ROW * rows as f64;
    are_many.then(|| {
        format!(
            "{name} has {categories} categories in {rows} rows, so most rest on a single row; \
             merge the rare ones, or leave the column out"
        )
    })
}

/// Fails on the first of these `rows` whose discrete `values` do not suit their axes.
fn check_levels(space: &Space, values: &[f64], rows: impl Iterator<Item = usize>) -> Result<()> {
    let axes = discrete_axes(space);
    for row in rows {
        for (&axis, &value) in axes.iter().zip(&values[row * axes.len()..]) {
            let checked =
                space.check_value(axis, value).and_then(|()| space.check_level(axis, value));
            checked.map_err(|error| error.at_row(row))?;
        }
    }
    Ok(())
}

/// The space of the continuous axes, or that of the placeholder.
pub fn continuous_space(space: &Space) -> Space {
    match &space.continuous_axes()[..] {
        [] => Space::open(1),
        axes => space.of_axes(axes),
    }
}

pub(crate) fn discrete_axes(space: &Space) -> Vec<usize> {
    (0..space.dimensions()).filter(|&axis| space.axes()[axis].is_discrete()).collect()
}

/// The values of some axes, row after row.
pub(crate) fn pick_axes(points: Points<'_>, axes: &[usize]) -> Vec<f64> {
    let mut picked = Vec::with_capacity(points.len() * axes.len());
    points.rows().for_each(|row| picked.extend(axes.iter().map(|&axis| row[axis])));
    picked
}

/// The categorical and ordered columns of a model. A *column* counts among these alone.
#[derive(Debug, Clone)]
pub struct DiscreteColumns {
    /// The axis of each column.
    pub axes: Vec<usize>,
    /// The other axes of the model.
    pub continuous_axes: Vec<usize>,
    /// The kernel of each column.
    pub kernels: Vec<DiscreteKernel>,
    /// The values of every row that was given, row after row.
    values: Vec<f64>,
    /// The rows of the sample, which are those of weight above 0.
    pub combinations: Combinations,
}

impl DiscreteColumns {
    /// `values` are those of every row that was given to the `sample`.
    pub fn new(space: &Space, lambdas: &[f64], values: Vec<f64>, sample: &Sample) -> Result<Self> {
        let axes = discrete_axes(space);
        let kernel = |(&axis, &lambda): (&usize, &f64)| DiscreteKernel::new(space, axis, lambda);
        let kernels = axes.iter().zip(lambdas).map(kernel).collect::<Result<_>>()?;
        let weighted = Points::trusted(&values, axes.len()).pick(sample.input_rows());
        let combinations = Combinations::new(Points::trusted(&weighted, axes.len()));
        Ok(Self { axes, continuous_axes: space.continuous_axes(), kernels, values, combinations })
    }

    /// The section of a model file: each λ, and then the values.
    pub fn stored(&self) -> Vec<f64> {
        [&self.lambdas()[..], &self.values].concat()
    }

    /// The inverse of [`stored`](Self::stored), which checks all that it reads.
    pub fn restore(space: &Space, stored: &[f64], sample: &Sample) -> Result<Self> {
        let columns = discrete_axes(space).len();
        let rows = sample.len() + sample.weightless().0.len();
        if stored.len() != (rows + 1) * columns
            || sample.dimensions() != continuous_space(space).dimensions()
        {
            return Err(Error::new(ErrorKind::Format, "its discrete columns do not fit its rows"));
        }
        let (lambdas, values) = stored.split_at(columns);
        Points::new(values, columns)?;
        check_levels(space, values, sample.input_rows())?;
        Self::new(space, lambdas, values.to_vec(), sample)
    }

    /// The λ of each column.
    pub fn lambdas(&self) -> Vec<f64> {
        self.kernels.iter().map(DiscreteKernel::lambda).collect()
    }

    /// The values of every row that was given.
    pub fn values(&self) -> Points<'_> {
        Points::trusted(&self.values, self.axes.len())
    }

    /// For each combination of the rows, ln L at these `target` values. It is −∞ throughout for a
    /// value that its axis does not have.
    pub fn log_factors(&self, target: &[f64]) -> Vec<f64> {
        if !self.supports(target) {
            return vec![f64::NEG_INFINITY; self.combinations.members().len()];
        }
        self.combinations
            .sums(|column, row| self.kernels[column].log_probability(row, target[column]))
    }

    /// Whether each of the `target` values is one that its axis has.
    pub fn supports(&self, target: &[f64]) -> bool {
        self.kernels.iter().zip(target).all(|(kernel, &value)| kernel.supports(value))
    }

    /// The continuous values of some `points`, or zeros for the placeholder, and their discrete ones.
    pub fn split(&self, points: Points<'_>) -> (Vec<f64>, Vec<f64>) {
        let continuous = match self.continuous_axes.is_empty() {
            true => vec![0.0; points.len()],
            false => pick_axes(points, &self.continuous_axes),
        };
        (continuous, pick_axes(points, &self.axes))
    }

    /// The inverse of [`split`](Self::split).
    pub fn joined<T: Copy + Default>(&self, continuous: &[T], discrete: &[T]) -> Vec<T> {
        let d = self.axes.len() + self.continuous_axes.len();
        let mut joined = vec![T::default(); discrete.len() / self.axes.len() * d];
        for (axes, values) in [(&self.continuous_axes, continuous), (&self.axes, discrete)] {
            for (row, own) in joined.chunks_exact_mut(d).zip(values.chunks_exact(axes.len().max(1)))
            {
                axes.iter().zip(own).for_each(|(&axis, &value)| row[axis] = value);
            }
        }
        joined
    }

    /// `space`, measured from the same origins as the space of its `continuous` axes.
    pub fn with_origins_of(&self, space: Space, continuous: &Space) -> Result<Space> {
        let Some(origins) = continuous.origins() else { return Ok(space) };
        space.with_origins(self.joined(origins, &vec![0.0; self.axes.len()]))
    }

    /// Fails on a user's target that has a fraction on an ordered axis, and on a grid's node that is
    /// no category.
    pub fn check_targets(&self, at: At<'_>, space: &Space) -> Result<()> {
        for (&axis, kernel) in self.axes.iter().zip(&self.kernels) {
            match at {
                At::Points(points) => {
                    for (row, values) in
                        points.expect_dimensions(space.dimensions())?.rows().enumerate()
                    {
                        space.check_whole(axis, values[axis]).map_err(|error| error.at_row(row))?;
                    }
                }
                At::Grid(grid) => {
                    let mut nodes = grid.axes().get(axis).into_iter().flatten();
                    let suits = |&node: &f64| match kernel.is_ordered() {
                        true => node.fract() == 0.0,
                        false => kernel.supports(node),
                    };
                    if !nodes.all(suits) {
                        let problem = "a grid's nodes on this column must be its categories, or if it \
                                       is ordered whole numbers; with `cell`, list two continuous \
                                       columns first";
                        return Err(Error::new(ErrorKind::Parameter, problem).on_axis(axis));
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }
}
