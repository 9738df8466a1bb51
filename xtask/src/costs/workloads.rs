//! Seeded requests that between them lean on each kind of work.

use std::sync::Arc;

use kde_core::{Grid, Points, Result, Sample};
use kde_engine::{Moment, Request, Scales, Targets, Term};
use kde_kernels::{BandwidthMatrix, Kernel, Metric, ScaledKernel, Shape};
use kde_testkit::{Hard, Random};

const WORKLOADS: u64 = 600;
/// Each list is drawn from evenly, so an entry that is repeated is drawn more often.
const DIMENSIONS: [usize; 11] = [1, 1, 1, 2, 2, 2, 3, 3, 4, 8, 32];
const ROWS: [usize; 4] = [1_000, 5_000, 30_000, 200_000];
const BANDWIDTHS: [f64; 5] = [0.01, 0.03, 0.1, 0.3, 1.0];
const TOLERANCES: [f64; 4] = [1e-2, 1e-6, 1e-6, 1e-10];
const KERNELS: [Kernel; 8] = [
    Kernel::Gaussian,
    Kernel::Gaussian,
    Kernel::Gaussian,
    Kernel::Epanechnikov,
    Kernel::Triweight,
    Kernel::Cosine,
    Kernel::Exponential,
    Kernel::Logistic,
];
const METRICS: [Metric; 3] = [Metric::Manhattan, Metric::Minkowski(3.0), Metric::Haversine];

fn choose<T: Clone>(random: &mut Random, options: &[T]) -> T {
    options[random.below(options.len())].clone()
}

/// Calls `work` with each request and the sample that it is for.
pub fn for_each(work: &mut dyn FnMut(&Arc<Sample>, &Request<'_>) -> Result<()>) -> Result<()> {
    for seed in 0..WORKLOADS {
        let random = &mut Random::new(seed);
        let d = choose(random, &DIMENSIONS);
        let rows = choose(random, &ROWS).min(1_000_000 / d);
        let scene = choose(random, &[Hard::Normal, Hard::Clusters]).scene(rows, d, seed);
        let sample = Arc::new(Sample::new(scene.points(), None)?);
        let kernel = any_kernel(random, d)?;

        let count = choose(random, &[100, 3_000, 30_000]);
        let points = random.normals(count * d);
        let grid = match d {
            1..=3 => Some(Grid::even(&scene.points().ranges(), &vec![[4096, 256, 48][d - 1]; d])?),
            _ => None,
        };
        let targets = match (random.below(3), &grid) {
            (0, Some(grid)) => Targets::Grid(grid),
            (1, _) => Targets::Sources(sample.points()),
            _ => Targets::Points(Points::new(&points, d)?),
        };

        let mut request = Request::new(&kernel, targets, choose(random, &TOLERANCES));
        let scales: Vec<f64> = random.uniforms(rows).iter().map(|u| 0.5 + u).collect();
        let first_moment = |axis| Moment {
            channel: None,
            powers: (0..d).map(|own| u8::from(own == axis)).collect(),
        };
        let moments: Vec<Moment> = (0..d).map(first_moment).collect();
        match random.below(10) {
            _ if kernel.metric() != Metric::Euclidean => {}
            0 => request.scales = Scales::PerSource(&scales),
            1 => request.term = Term::Moments { channels: &[], moments: &moments },
            2 => request.term = Term::Gradient,
            _ => {}
        }
        work(&sample, &request)?;
    }
    Ok(())
}

/// Mostly radial and Euclidean, as users' kernels are.
fn any_kernel(random: &mut Random, d: usize) -> Result<ScaledKernel> {
    let bandwidth = BandwidthMatrix::from_deviations(&vec![choose(random, &BANDWIDTHS); d])?;
    let (shape, metric) = match random.below(8) {
        0 | 1 => (Shape::Product, Metric::Euclidean),
        2 if d == 2 => (Shape::Radial, choose(random, &METRICS)),
        _ => (Shape::Radial, Metric::Euclidean),
    };
    ScaledKernel::new(choose(random, &KERNELS), shape, metric, bandwidth)
}
