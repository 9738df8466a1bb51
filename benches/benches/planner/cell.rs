//! One seeded job of the map.

use std::fmt;

use kde::{Kernel, Points};
use kde_testkit::Random;

/// The most numbers in a table, so that 10⁷ rows go to three dimensions and 10⁶ to 32.
const MOST_VALUES: f64 = 3.2e7;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Place {
    Rows,
    Points,
    Grid,
}

pub struct Cell {
    values: Vec<f64>,
    rows: usize,
    pub dimensions: usize,
    family: &'static str,
    pub kernel: Kernel,
    /// The factor on Scott's bandwidth.
    pub adjust: f64,
    pub rtol: f64,
    pub place: Place,
}

impl Cell {
    pub fn draw(seed: u64, flights: Option<&[f64]>) -> Self {
        let random = &mut Random::new(1000 + seed);
        let dimensions = [1, 1, 2, 2, 2, 3, 3, 4, 5, 6, 8, 16, 32][random.below(13)];
        let most = (MOST_VALUES / dimensions as f64).min(1e7);
        let rows = (100.0 * (most / 100.0).powf(random.uniform())) as usize;
        let kernels =
            [Kernel::Gaussian, Kernel::Gaussian, Kernel::Epanechnikov, Kernel::Exponential];
        let kernel = kernels[random.below(4)].clone();
        let adjust = 0.01 * 1e3f64.powf(random.uniform());
        let rtol = 0.01f64.powi(1 + random.below(6) as i32);
        let place = [Place::Rows, Place::Points, Place::Grid]
            [random.below(2 + usize::from(dimensions <= 3))];
        let count = (rows + if place == Place::Points { rows / 10 } else { 0 }) * dimensions;
        let (family, values) = match (random.below(3), flights) {
            (0, _) => ("normal", random.normals(count)),
            (1, _) => ("clustered", clustered(random, count, dimensions)),
            (_, Some(flights)) => ("flights", resampled(random, count, dimensions, flights)),
            _ => ("log-normal", random.normals(count).iter().map(|z| (1.5 * z).exp()).collect()),
        };
        Self { values, rows, dimensions, family, kernel, adjust, rtol, place }
    }

    pub fn data(&self) -> Points<'_> {
        Points::trusted(&self.values[..self.rows * self.dimensions], self.dimensions)
    }

    /// A tenth as many as the rows, from the same distribution.
    pub fn points(&self) -> Points<'_> {
        Points::trusted(&self.values[self.rows * self.dimensions..], self.dimensions)
    }
}

/// Twenty clusters, whose widths span a factor of 30.
fn clustered(random: &mut Random, count: usize, d: usize) -> Vec<f64> {
    let centres = random.normals(20 * d);
    let mut values = random.normals(count);
    for row in values.chunks_mut(d) {
        let cluster = random.below(20);
        let width = 0.01 * 30f64.powf(cluster as f64 / 19.0);
        row.iter_mut()
            .zip(&centres[cluster * d..])
            .for_each(|(x, centre)| *x = centre + width * *x);
    }
    values
}

/// Each three axes are the delays and the distance of a flight that is drawn at random.
fn resampled(random: &mut Random, count: usize, d: usize, flights: &[f64]) -> Vec<f64> {
    let mut values = vec![0.0; count];
    for part in values.chunks_mut(d).flat_map(|row| row.chunks_mut(3)) {
        part.copy_from_slice(&flights[3 * random.below(flights.len() / 3)..][..part.len()]);
    }
    values
}

impl fmt::Display for Cell {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { rows, dimensions, family, kernel, adjust, rtol, place, .. } = self;
        write!(
            formatter,
            "{rows} {family} {dimensions}-D, {kernel} ×{adjust:.3}, {rtol:.0e}, {place:?}"
        )
    }
}
