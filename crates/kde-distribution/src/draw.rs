//! Random draws: a row by its weight, plus an offset from its kernel, folded into the domain.

use kde_core::{Control, Error, ErrorKind, Grid, Result, Sample};
use kde_density::{Model, RowDensity};
use kde_space::Space;
use rand::{RngExt, SeedableRng};
use rand_distr::weighted::WeightedAliasIndex;

use crate::checks::expect_non_negative;
use crate::offsets::{Generator, OffsetSampler};
use crate::weights::alias_table;

/// Draws whose rows are fetched together, so that their cache misses overlap.
const BLOCK: usize = 1024;

/// `count` random points, row after row. The same seed gives the same points.
pub fn draw(model: &Model, count: usize, seed: u64) -> Result<Vec<f64>> {
    let space = model.space();
    let mut points = draw_placed(model, count, seed)?;
    if space.is_rescaled() {
        let axes = (0..space.dimensions()).cycle();
        points.iter_mut().zip(axes).for_each(|(x, axis)| *x = space.to_user(axis, *x));
    }
    Ok(points)
}

/// The same draws in the kernel's coordinates.
pub fn draw_placed(model: &Model, count: usize, seed: u64) -> Result<Vec<f64>> {
    expect_non_negative(model, "samples")?;
    if count > Grid::MAX_NODES / model.dimensions() {
        let problem = format!("{count} draws are too many for memory; draw them in batches");
        return Err(Error::new(ErrorKind::TooLarge, problem));
    }
    if let Some(density) = model.density_as() {
        return crate::region::draw(model, density, count, seed);
    }
    let mut random = Generator::seed_from_u64(seed);
    match model.density().rows() {
        Some(rows) => {
            draw_from_rows(rows, model.space(), count, &mut random, &mut |_| {}, model.control())
        }
        None => model.density().draw(count, &mut || random.random(), model.control()),
    }
}

/// Draws in the kernel's coordinates, and the row of the sample that each came from.
pub fn draw_with_rows(
    rows: &RowDensity,
    space: &Space,
    count: usize,
    seed: u64,
    control: &Control,
) -> Result<(Vec<f64>, Vec<usize>)> {
    let mut random = Generator::seed_from_u64(seed);
    let mut chosen = Vec::with_capacity(count);
    let points = draw_from_rows(
        rows,
        space,
        count,
        &mut random,
        &mut |block| chosen.extend(block),
        control,
    )?;
    Ok((points, chosen))
}

/// `on_choice` hears of the rows that are chosen, in order.
fn draw_from_rows(
    rows: &RowDensity,
    space: &Space,
    count: usize,
    random: &mut Generator,
    on_choice: &mut dyn FnMut(&[usize]),
    control: &Control,
) -> Result<Vec<f64>> {
    let sample = rows.sample();
    let kernel = &rows.kernel;
    let edges = space.edges();
    let is_sphere = space.is_sphere();
    let d = edges.len();
    let row_sampler = RowSampler::new(sample)?;
    let offsets = OffsetSampler::new(rows)?;
    let deviations = kernel.bandwidth().deviations();
    // A diagonal Cholesky factor is not spelt out, since that takes d² floats.
    let factor = (!kernel.bandwidth().is_diagonal()).then(|| kernel.bandwidth().factor());
    let mut points = Vec::with_capacity(count * d);
    let mut z = vec![0.0; d];
    for start in (0..count).step_by(BLOCK) {
        let choose = |_| row_sampler.choose(random);
        let chosen: Vec<usize> = (start..count.min(start + BLOCK)).map(choose).collect();
        on_choice(&chosen);
        points.extend(chosen.iter().flat_map(|&row| sample.points().row(row)));
        for (point, &row) in points[start * d..].chunks_exact_mut(d).zip(&chosen) {
            control.check()?;
            if is_sphere {
                offsets.move_on_sphere(random, rows.scale(row), point);
                continue;
            }
            offsets.draw(random, &mut z);
            let scale = kernel.radius() * rows.scale(row);
            for (i, x) in point.iter_mut().enumerate() {
                let offset = match &factor {
                    Some(factor) => (0..=i).map(|j| factor[i * d + j] * z[j]).sum(),
                    None => deviations[i] * z[i],
                };
                *x = edges[i].fold(*x + scale * offset);
            }
        }
    }
    Ok(points)
}

/// Chooses rows in proportion to their weights.
enum RowSampler {
    /// One of so many rows of equal weight.
    Uniform(usize),
    /// One copy among all the copies of counted rows, so that a seed gives the same draws as on the
    /// table with its rows repeated. It holds the cumulative counts.
    ByCopy(Vec<usize>),
    ByWeight(WeightedAliasIndex<f64>),
}

impl RowSampler {
    fn new(sample: &Sample) -> Result<Self> {
        let Some(weights) = sample.weights() else { return Ok(Self::Uniform(sample.len())) };
        let weighs_as_first = |row: usize| sample.copy_weight(row) == sample.copy_weight(0);
        let Some(counts) = sample.counts().filter(|_| (0..sample.len()).all(weighs_as_first))
        else {
            return alias_table(weights.to_vec()).map(Self::ByWeight);
        };
        let mut total = 0usize;
        let cumulate = |&count: &f64| {
            total = total.saturating_add(count as usize);
            total
        };
        Ok(Self::ByCopy(counts.iter().map(cumulate).collect()))
    }

    fn choose(&self, random: &mut Generator) -> usize {
        match self {
            Self::Uniform(rows) => random.random_range(0..*rows),
            Self::ByCopy(cumulative) => {
                let copy = random.random_range(0..cumulative[cumulative.len() - 1]);
                cumulative.partition_point(|&total| total <= copy)
            }
            Self::ByWeight(table) => random.sample(table),
        }
    }
}
