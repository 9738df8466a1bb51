//! The rows of some groups, as the two sides of a permutation test.

use kde_core::{Control, Points, Result};
use kde_density::EdgeCorrection;
use kde_mixed::MixedDensity;
use kde_permutation::{DiscreteFactor, Pool, Test};

use crate::Kde;

/// A block of serial rows spans so many autocorrelation times τ. What blocks lose of the variance is
/// about τ/2 over their length, so this leaves 5%.
const TIMES_IN_A_BLOCK: f64 = 10.0;
/// With shorter blocks than this the test finds too many differences.
const FEWEST_TIMES_IN_A_BLOCK: f64 = 3.0;
/// Blocks are shortened until each side has so many, with which a p-value can be under 0.01.
const FEWEST_BLOCKS: f64 = 5.0;
/// Rows whose τ is under this are independent but for rounding.
pub(super) const LEAST_TIME: f64 = 1.05;

/// What `work` gives for the test of two `sides`, each a list of models with their total weights.
/// The models are plain, and have one bandwidth. The `control` gets a note if their rows are serial.
pub(super) fn with_test<T>(
    sides: [&[(&Kde, f64)]; 2],
    permutations: usize,
    seed: u64,
    control: &Control,
    work: impl FnOnce(Test<'_>) -> Result<T>,
) -> Result<T> {
    let (model, _) = sides[0][0];
    let pool = &pool(sides, control)?;
    let kernel = &model.rows_to_permute()?.kernel;
    let edges = model.continuous_model().space().edges();
    let log_factor = model.mixed().map(|mixed| {
        move |row: &[f64], target: &[f64]| -> f64 {
            let columns = mixed.columns().kernels.iter().zip(row).zip(target);
            columns.map(|((kernel, &row), &target)| kernel.log_probability(row, target)).sum()
        }
    });
    let discrete = log_factor.as_ref().map(|own| own as DiscreteFactor<'_>);
    work(Test { pool, kernel, edges, discrete, permutations, seed, control })
}

impl Kde {
    /// The number of values that a test has for a row: the continuous ones, then the discrete ones.
    pub(super) fn tested_dimensions(&self) -> usize {
        self.continuous_model().dimensions()
            + self.mixed().map_or(0, |own| own.columns().axes.len())
    }

    /// The places of those of the user's `points` that lie in the domain, and those points as a test
    /// takes them.
    pub(super) fn tested_points(&self, points: Points<'_>) -> Result<(Vec<usize>, Vec<f64>)> {
        let columns = self.mixed().map(MixedDensity::columns);
        let (continuous, levels) = match columns {
            Some(columns) => columns.split(points),
            None => (points.coordinates().to_vec(), Vec::new()),
        };
        let space = self.continuous_model().space();
        let continuous = Points::trusted(&continuous, space.dimensions());
        let width = self.tested_dimensions() - space.dimensions();
        let levels_of = |place: usize| &levels[place * width..][..width];
        let in_region = self.in_region(points)?;
        let is_inside = |&place: &usize| {
            in_region[place]
                && space.contains_point(continuous.row(place))
                && columns.is_none_or(|columns| columns.supports(levels_of(place)))
        };
        let inside: Vec<usize> = (0..points.len()).filter(is_inside).collect();
        let placed = space.place_all(continuous);
        let placed = Points::trusted(&placed, space.dimensions());
        let row = |&place: &usize| placed.row(place).iter().chain(levels_of(place));
        let targets = inside.iter().flat_map(row).copied().collect();
        Ok((inside, targets))
    }
}

/// How many successive rows of a `model` are worth one independent row.
pub(super) fn autocorrelation_time(model: &Kde) -> Result<f64> {
    Ok(model.rows_to_permute()?.sample().effective_len() / model.effective_size()?)
}

/// Appends each of the `continuous` rows, followed by its share of the discrete `levels`, if any.
fn append_rows(continuous: Points<'_>, levels: &[f64], rows: &mut Vec<f64>) {
    if levels.is_empty() {
        return rows.extend(continuous.coordinates());
    }
    for (first, rest) in continuous.rows().zip(levels.chunks(levels.len() / continuous.len())) {
        rows.extend(first.iter().chain(rest));
    }
}

fn pool(sides: [&[(&Kde, f64)]; 2], control: &Control) -> Result<Pool> {
    let mut pool = Pool { dimensions: sides[0][0].0.tested_dimensions(), ..Pool::default() };
    let mut counts = Vec::new();
    let mut factors = Vec::new();
    let mut longest_time: f64 = 1.0;
    let mut fewest_copies = f64::INFINITY;
    for side in sides {
        pool.first_rows = pool.weights.len();
        let mut copies = 0.0;
        for &(model, weight) in side {
            let sample = model.rows_to_permute()?.sample();
            let unit = weight / sample.total_weight();
            let levels =
                model.mixed().map(|mixed| mixed.columns().values().pick(sample.input_rows()));
            append_rows(sample.points(), &levels.unwrap_or_default(), &mut pool.coordinates);
            pool.weights.extend((0..sample.len()).map(|row| unit * sample.copy_weight(row)));
            counts.extend((0..sample.len()).map(|row| sample.count(row)));
            if let Some(own) =
                model.region_density().filter(|own| own.edge() == EdgeCorrection::Row)
            {
                let masses = own.edge_masses(own.chart(), sample.points().into(), control)?;
                factors.extend(masses.into_iter().map(f64::recip));
            }
            copies += sample.written_len() as f64;
            longest_time = longest_time.max(autocorrelation_time(model)?);
        }
        // A density does not depend on the unit of its weights, so neither may the test.
        let total: f64 = side.iter().map(|(_, weight)| weight).sum();
        pool.weights[pool.first_rows..].iter_mut().for_each(|weight| *weight *= copies / total);
        fewest_copies = fewest_copies.min(copies);
    }
    pool.counts = counts.iter().any(|&count| count != 1.0).then_some(counts);
    pool.factors = (!factors.is_empty()).then_some(factors);
    if longest_time >= LEAST_TIME {
        pool.block_length = Some(block_length(longest_time, fewest_copies, control));
    }
    Ok(pool)
}

/// For rows with an autocorrelation `time`, of which the smaller side has so many `copies`.
fn block_length(time: f64, copies: f64, control: &Control) -> f64 {
    let length = (TIMES_IN_A_BLOCK * time).min(copies / FEWEST_BLOCKS).max(1.0);
    let outcome = match length >= FEWEST_TIMES_IN_A_BLOCK * time {
        true => format!("so they are permuted in blocks of about {length:.0}"),
        false => format!(
            "and about {time:.0} of them are worth one, which leaves too few for blocks; the test \
             does not hold, and its p-values are too small"
        ),
    };
    control.note(&format!(
        "successive rows depend on each other, {outcome}; if the rows are independent and only \
         sorted, give `serial=no`"
    ));
    length
}
