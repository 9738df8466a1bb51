//! The bounds of the Gaussian's fast methods hold against a term for each box and source.

use std::sync::Arc;

use kde_core::{Control, Points, Sample};
use kde_engine::{Answer, Boxes, Direct, Request, Targets, Term};
use kde_integral::{BoxRequest, DirectMasses, GaussianCells, NodeMasses};
use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};
use kde_testkit::{Hard, Random, Scene, Seed, check_law};

const BOXES: usize = 10;
/// The relative error of the direct method's masses.
const REFERENCE_ERROR: f64 = 1e-11;

fn sample(scene: &Scene) -> Arc<Sample> {
    Arc::new(Sample::new(scene.points(), scene.weights.as_deref()).unwrap())
}

/// Holds the masses from a `method` to their bounds, in boxes near the rows and far from them. Some
/// must also be certified, which they would not be under bounds that say nothing.
fn check_bounds(
    scene: &Scene,
    kernel: &ScaledKernel,
    rtol: f64,
    random: &mut Random,
    method: impl Fn(&BoxRequest<'_>) -> Answer,
) {
    let d = scene.dimensions;
    let sample = sample(scene);
    let upper = &scene.queries[..BOXES * d];
    let mut lower: Vec<f64> = upper.iter().map(|high| high - 3.0 * random.uniform()).collect();
    lower[..d].fill(f64::NEG_INFINITY);
    let mut request = Request::new(kernel, Targets::Points(Points::trusted(upper, d)), rtol);
    request.term = Term::Integral(Boxes::from_corners(&lower));
    let checked = BoxRequest::new(&sample, &request).unwrap();
    let found = method(&checked);
    let fine = BoxRequest { rtol: 0.1 * REFERENCE_ERROR, ..checked };
    let exact = DirectMasses::new(&fine).answer(&fine, &Control::new()).unwrap().values;
    for (target, exact) in exact.iter().enumerate() {
        let error = (found.values[target] - exact).abs();
        let bound = found.bounds[target] + REFERENCE_ERROR * exact;
        assert!(error <= bound, "box {target} of mass {exact:e}: {error:e} is over {bound:e}");
    }
    let is_weighted = scene.weights.is_some();
    assert!(is_weighted || found.uncertified(&request.accuracy).len() < BOXES);
}

#[test]
fn the_cells_bound_their_errors() {
    fn law(Seed(seed): Seed) {
        let random = &mut Random::new(seed);
        let scene = Hard::ALL[random.below(Hard::ALL.len())].scene(10_000, 1, seed);
        let bandwidth = BandwidthMatrix::from_deviations(&[0.3 + random.uniform()]).unwrap();
        let kernel = ScaledKernel::radial(Kernel::Gaussian, bandwidth).unwrap();
        check_bounds(&scene, &kernel, 1e-9, random, |request| {
            GaussianCells::check(request).unwrap();
            let cells = GaussianCells::new(request, &Control::new()).unwrap().unwrap();
            cells.answer(request, &[], &Control::new()).unwrap()
        });
    }
    check_law(20, law as fn(Seed));
}

#[test]
fn the_nodes_bound_their_errors() {
    fn law(Seed(seed): Seed) {
        let random = &mut Random::new(seed);
        let kinds = [Hard::Normal, Hard::Clusters, Hard::Ties, Hard::WideWeights];
        let d = 2 + random.below(2);
        let scene = kinds[random.below(kinds.len())].scene(20, d, seed);
        let width = (d - 1) as f64 * (0.5 + random.uniform());
        // In three dimensions the reference is too slow under a tilt.
        let bandwidth = match d {
            2 => BandwidthMatrix::from_covariance(&scene.tilted(width)),
            _ => BandwidthMatrix::from_deviations(&[width, 2.0 * width, 1.5 * width]),
        };
        let kernel = ScaledKernel::radial(Kernel::Gaussian, bandwidth.unwrap()).unwrap();
        let rtol = [1e-3, 1e-6, 1e-8][random.below(3)];
        check_bounds(&scene, &kernel, rtol, random, |request| {
            let nodes = NodeMasses::new(request).unwrap();
            nodes.answer(&Direct::new(sample(&scene)), &Control::new()).unwrap()
        });
    }
    check_law(16, law as fn(Seed));
}
