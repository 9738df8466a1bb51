//! Random draws: a row by its weight, plus an offset from the kernel, folded into the domain.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use kde_core::{Control, Error, ErrorKind, Grid, Result, Sample};
use kde_kernels::{Metric, ScaledKernel, Shape};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::weighted::WeightedAliasIndex;
use rand_distr::{Gamma, StandardNormal};

use crate::Kde;
use crate::model::{Body, Rows};
use kde_space::Edge;

/// A named generator, so that a seed keeps its meaning.
type Random = Xoshiro256PlusPlus;

/// Draws whose rows are fetched together, so that misses overlap.
const BLOCK: usize = 1024;
const SHELLS: usize = 1024;

impl Kde {
    /// `count` random points, row after row. The same seed gives the same points.
    pub fn sample(&self, count: usize, seed: u64) -> Result<Vec<f64>> {
        let space = &self.model().space;
        let d = self.dimensions();
        let mut points = self.sample_placed(count, seed)?;
        if space.is_rescaled() {
            points
                .iter_mut()
                .zip((0..d).cycle())
                .for_each(|(x, axis)| *x = space.to_user(axis, *x));
        }
        Ok(points)
    }

    /// The same draws in the kernel's coordinates.
    pub(crate) fn sample_placed(&self, count: usize, seed: u64) -> Result<Vec<f64>> {
        self.expect_non_negative("samples")?;
        if count > Grid::MAX_NODES / self.dimensions() {
            let problem = format!("{count} draws are too many for memory; draw them in batches");
            return Err(Error::new(ErrorKind::TooLarge, problem));
        }
        let mut random = Random::seed_from_u64(seed);
        let edges = self.model().space.edges();
        match &self.model().body {
            Body::Rows(rows) => draw(rows, edges, count, &mut random, self.control()),
            #[cfg(feature = "nufft")]
            Body::SelfConsistent(series) => {
                series.sample(count, &mut || random.random(), self.control())
            }
        }
    }
}

fn draw(
    rows: &Rows,
    edges: &[Edge],
    count: usize,
    random: &mut Random,
    control: &Control,
) -> Result<Vec<f64>> {
    let sample = rows.sample();
    let kernel = &rows.kernel;
    let d = edges.len();
    let row_chooser = RowChooser::new(sample)?;
    let offsets = Offsets::new(kernel)?;
    let deviations = kernel.bandwidth().deviations();
    // A diagonal factor is not spelt out, since that takes d² floats.
    let factor = (!kernel.bandwidth().is_diagonal()).then(|| kernel.bandwidth().factor());
    let mut points = Vec::with_capacity(count * d);
    let mut z = vec![0.0; d];
    for start in (0..count).step_by(BLOCK) {
        let choose = |_| row_chooser.choose(random);
        let chosen: Vec<usize> = (start..count.min(start + BLOCK)).map(choose).collect();
        points.extend(chosen.iter().flat_map(|&row| sample.points().row(row)));
        for (point, &row) in points[start * d..].chunks_exact_mut(d).zip(&chosen) {
            control.check()?;
            if kernel.metric() == Metric::Haversine {
                offsets.move_on_sphere(random, point);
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
enum RowChooser {
    /// One of so many rows.
    Even(usize),
    /// One place in the table written out, so that a seed gives the draws of that table. It holds
    /// the place after each row's last copy.
    ByCopy(Vec<usize>),
    ByWeight(WeightedAliasIndex<f64>),
}

impl RowChooser {
    fn new(sample: &Sample) -> Result<Self> {
        let Some(weights) = sample.weights() else { return Ok(Self::Even(sample.len())) };
        let is_even = |row: usize| sample.copy_weight(row) == sample.copy_weight(0);
        let Some(counts) = sample.counts().filter(|_| (0..sample.len()).all(is_even)) else {
            return chooser(weights.to_vec()).map(Self::ByWeight);
        };
        let mut end = 0usize;
        let end_of = |&count: &f64| {
            end = end.saturating_add(count as usize);
            end
        };
        Ok(Self::ByCopy(counts.iter().map(end_of).collect()))
    }

    fn choose(&self, random: &mut Random) -> usize {
        match self {
            Self::Even(rows) => random.random_range(0..*rows),
            Self::ByCopy(ends) => {
                let place = random.random_range(0..ends[ends.len() - 1]);
                ends.partition_point(|&end| end <= place)
            }
            Self::ByWeight(by_weight) => random.sample(by_weight),
        }
    }
}

fn chooser(weights: Vec<f64>) -> Result<WeightedAliasIndex<f64>> {
    WeightedAliasIndex::new(weights)
        .map_err(|why| Error::unsupported(format!("cannot draw: {why}")))
}

/// Offsets in the profile's unit.
///
/// A distance is drawn by rejection under a staircase: a thin shell by its volume times the
/// profile at its inner side, then a point in it. That is exact for any profile that never rises.
struct Offsets<'a> {
    kernel: &'a ScaledKernel,
    /// The dimension in which a distance is drawn.
    power: f64,
    thickness: f64,
    /// `None` for the flat Gaussian, which needs none.
    shells: Option<WeightedAliasIndex<f64>>,
    gamma: Option<Gamma<f64>>,
}

impl<'a> Offsets<'a> {
    fn new(kernel: &'a ScaledKernel) -> Result<Self> {
        let power = if kernel.shape() == Shape::Radial { kernel.dimensions() as f64 } else { 1.0 };
        let gamma = Gamma::new(1.0 + kernel.metric().power().recip(), 1.0).ok();
        let mut offsets = Self { kernel, power, thickness: 0.0, shells: None, gamma };
        if kernel.is_gaussian() {
            return Ok(offsets);
        }
        let antipode =
            if kernel.metric() == Metric::Haversine { PI / offsets.angle() } else { f64::MAX };
        offsets.thickness = (kernel.reach(1e-17) / kernel.radius()).min(antipode) / SHELLS as f64;
        let log_mass = |shell: usize| {
            let inner = shell as f64;
            let outer = shell as f64 + 1.0;
            let log_volume = power * outer.ln() + (-(inner / outer).powf(power)).ln_1p();
            log_volume + offsets.log_profile(inner * offsets.thickness)
        };
        let logs: Vec<f64> = (0..SHELLS).map(log_mass).collect();
        let largest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        offsets.shells = Some(chooser(logs.iter().map(|log| (log - largest).exp()).collect())?);
        Ok(offsets)
    }

    /// On the sphere, the angle that is the profile's unit.
    fn angle(&self) -> f64 {
        self.kernel.radius() * self.kernel.bandwidth().deviations()[0]
    }

    fn log_profile(&self, r: f64) -> f64 {
        self.kernel.kernel().log_at_squared(r * r).0
    }

    fn distance(&self, random: &mut Random) -> f64 {
        let Some(shells) = &self.shells else {
            return random.sample::<f64, _>(StandardNormal).abs();
        };
        loop {
            let inner = random.sample(shells) as f64;
            let hollow = (inner / (inner + 1.0)).powf(self.power);
            let share = hollow + (1.0 - hollow) * random.random::<f64>();
            let r = (inner + 1.0) * self.thickness * share.powf(self.power.recip());
            if random.random::<f64>().ln()
                < self.log_profile(r) - self.log_profile(inner * self.thickness)
            {
                return r;
            }
        }
    }

    #[inline]
    fn draw(&self, random: &mut Random, z: &mut [f64]) {
        let on_line =
            |random: &mut Random| self.distance(random) * if random.random() { 1.0 } else { -1.0 };
        let metric = self.kernel.metric();
        match self.kernel.shape() {
            _ if self.shells.is_none() => z.fill_with(|| random.sample(StandardNormal)),
            Shape::Product => z.fill_with(|| on_line(random)),
            Shape::Additive => {
                z.fill_with(|| random.random_range(-1.0..1.0));
                z[random.random_range(0..z.len())] = on_line(random);
            }
            _ => {
                // Independent axes of density exp(−|x|^p) have a direction that is even in the
                // p-norm. Such an axis is U·G^(1/p), with G of the gamma law of shape 1 + 1/p.
                z.fill_with(|| {
                    let size = self
                        .gamma
                        .map_or(1.0, |gamma| random.sample(gamma).powf(metric.power().recip()));
                    size * random.random_range(-1.0..1.0)
                });
                let stretch =
                    self.distance(random) / metric.squared_norm(z).sqrt().max(f64::MIN_POSITIVE);
                z.iter_mut().for_each(|z| *z *= stretch);
            }
        }
    }

    /// Moves a latitude and a longitude along a great circle. A ring on the sphere is shorter than
    /// the flat one by sin θ/θ, so that share of flat distances is kept.
    fn move_on_sphere(&self, random: &mut Random, point: &mut [f64]) {
        let angle = loop {
            let angle = self.angle() * self.distance(random);
            if random.random::<f64>() * angle <= angle.sin() {
                break angle;
            }
        };
        let (east, north) = (TAU * random.random::<f64>()).sin_cos();
        let (sin, cos) = point[0].sin_cos();
        let (across, up) = angle.sin_cos();
        let x = up * cos - across * north * sin;
        let y = across * east;
        point[0] = (up * sin + across * north * cos).atan2(x.hypot(y)).clamp(-FRAC_PI_2, FRAC_PI_2);
        point[1] = Edge::Periodic(-PI, PI).fold(point[1] + y.atan2(x));
    }
}
