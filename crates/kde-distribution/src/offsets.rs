//! Random offsets from a kernel's centre, in the profile's unit.
//!
//! In q dimensions the distance r has the density k(r)·r^(q−1), up to a factor. It is drawn by
//! rejection under a staircase. The range of r is cut into shells of equal thickness. A shell is
//! chosen in proportion to its volume times k at its inner radius, a point is drawn uniformly from
//! it, and that is accepted with the probability k(r)/k(inner radius). This is exact for any
//! profile that never rises.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use kde_core::Result;
use kde_density::RowDensity;
use kde_kernels::{Metric, ScaledKernel, Shape};
use kde_space::Edge;
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::weighted::WeightedAliasIndex;
use rand_distr::{Gamma, StandardNormal};

use crate::weights::alias_table;

/// A named generator, so that a seed keeps its meaning.
pub(crate) type Generator = Xoshiro256PlusPlus;

const SHELLS: usize = 1024;
/// The share of the kernel's mass that lies beyond the last shell.
const LOST_SHARE: f64 = 1e-17;

pub(crate) struct OffsetSampler<'a> {
    kernel: &'a ScaledKernel,
    /// q: the kernel's dimension if it is radial, and otherwise 1.
    dimensions: f64,
    thickness: f64,
    /// `None` for the flat Gaussian, whose axes are drawn directly.
    shells: Option<WeightedAliasIndex<f64>>,
    /// The gamma law of shape 1 + 1/p, for directions in the p-norm.
    gamma: Option<Gamma<f64>>,
}

impl<'a> OffsetSampler<'a> {
    pub fn new(rows: &'a RowDensity) -> Result<Self> {
        let kernel = &rows.kernel;
        let q = if kernel.shape() == Shape::Radial { kernel.dimensions() as f64 } else { 1.0 };
        let gamma = Gamma::new(1.0 + kernel.metric().power().recip(), 1.0).ok();
        let mut sampler = Self { kernel, dimensions: q, thickness: 0.0, shells: None, gamma };
        if kernel.is_gaussian() {
            return Ok(sampler);
        }
        let antipode = match kernel.metric() {
            Metric::Haversine => {
                let (narrowest, _) = rows.scale_range();
                PI / (sampler.unit_angle() * narrowest)
            }
            _ => f64::MAX,
        };
        let farthest = (kernel.reach(LOST_SHARE) / kernel.radius()).min(antipode);
        sampler.thickness = farthest / SHELLS as f64;
        let log_mass = |shell: usize| {
            let inner = shell as f64;
            let outer = shell as f64 + 1.0;
            let log_volume = q * outer.ln() + (-(inner / outer).powf(q)).ln_1p();
            log_volume + sampler.log_profile(inner * sampler.thickness)
        };
        let logs: Vec<f64> = (0..SHELLS).map(log_mass).collect();
        let largest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        sampler.shells = Some(alias_table(logs.iter().map(|log| (log - largest).exp()).collect())?);
        Ok(sampler)
    }

    /// Fills `z` with an offset in flat space.
    #[inline]
    pub fn draw(&self, random: &mut Generator, z: &mut [f64]) {
        let on_line = |random: &mut Generator| {
            self.distance(random) * if random.random() { 1.0 } else { -1.0 }
        };
        let metric = self.kernel.metric();
        match self.kernel.shape() {
            _ if self.shells.is_none() => z.fill_with(|| random.sample(StandardNormal)),
            Shape::Product => z.fill_with(|| on_line(random)),
            Shape::Additive => {
                // It is an even mixture: one axis follows the profile, and the others are uniform.
                z.fill_with(|| random.random_range(-1.0..1.0));
                z[random.random_range(0..z.len())] = on_line(random);
            }
            _ => {
                // Independent axes of density exp(−|x|^p) have a direction that is uniform in the
                // p-norm. Such an axis is U·G^(1/p), with U uniform on ±1 and G of the gamma law.
                z.fill_with(|| {
                    let root = |gamma| random.sample::<f64, _>(gamma).powf(metric.power().recip());
                    let size = self.gamma.map_or(1.0, root);
                    size * random.random_range(-1.0..1.0)
                });
                let stretch =
                    self.distance(random) / metric.squared_norm(z).sqrt().max(f64::MIN_POSITIVE);
                z.iter_mut().for_each(|z| *z *= stretch);
            }
        }
    }

    /// Moves a latitude and a longitude along a great circle, under a kernel at this `scale`.
    ///
    /// A circle of radius θ is shorter on the sphere than on the plane by sin θ/θ, so a distance
    /// that was drawn on the plane is accepted with that probability.
    pub fn move_on_sphere(&self, random: &mut Generator, scale: f64, point: &mut [f64]) {
        let angle = loop {
            let angle = self.unit_angle() * scale * self.distance(random);
            if random.random::<f64>() * angle <= angle.sin() && angle <= PI {
                break angle;
            }
        };
        let (east, north) = (TAU * random.random::<f64>()).sin_cos();
        let (sin_latitude, cos_latitude) = point[0].sin_cos();
        let (sin_angle, cos_angle) = angle.sin_cos();
        // The new unit vector, with x towards the old meridian and z towards the pole.
        let x = cos_angle * cos_latitude - sin_angle * north * sin_latitude;
        let y = sin_angle * east;
        let z = cos_angle * sin_latitude + sin_angle * north * cos_latitude;
        point[0] = z.atan2(x.hypot(y)).clamp(-FRAC_PI_2, FRAC_PI_2);
        point[1] = Edge::Periodic(-PI, PI).fold(point[1] + y.atan2(x));
    }

    /// On the sphere, the angle that is the profile's unit.
    fn unit_angle(&self) -> f64 {
        self.kernel.radius() * self.kernel.bandwidth().deviations()[0]
    }

    fn log_profile(&self, r: f64) -> f64 {
        let (log, _sign) = self.kernel.kernel().log_at_squared(r * r);
        log
    }

    fn distance(&self, random: &mut Generator) -> f64 {
        let Some(shells) = &self.shells else {
            return random.sample::<f64, _>(StandardNormal).abs();
        };
        loop {
            let inner = random.sample(shells) as f64;
            // Volumes are shares of the ball that the shell encloses.
            let inner_volume = (inner / (inner + 1.0)).powf(self.dimensions);
            let volume = inner_volume + (1.0 - inner_volume) * random.random::<f64>();
            let r = (inner + 1.0) * self.thickness * volume.powf(self.dimensions.recip());
            let log_acceptance = self.log_profile(r) - self.log_profile(inner * self.thickness);
            if random.random::<f64>().ln() < log_acceptance {
                return r;
            }
        }
    }
}
