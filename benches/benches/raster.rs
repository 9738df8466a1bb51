//! 10⁶ events to a raster the size of a screen, each with its fit, on one thread.

use kde::{Domain, Engine, Grid, Kde, KdeBuilder, Kernel, Points};
use kde_benches::{Bench, one_thread, report};
use kde_testkit::Random;

const ROWS: usize = 1_000_000;
const CLUSTERS: usize = 300;
const METRES_PER_DEGREE: f64 = 111_195.0;
const CHECKED_NODES: usize = 200;

/// Events in a city of 19 × 11 km, in clusters that are from 30 m to 1 km wide.
fn events() -> Vec<f64> {
    let mut random = Random::new(1);
    let mut cluster = |_| {
        let x = 2000.0 + 15_000.0 * random.uniform();
        let y = 2000.0 + 7000.0 * random.uniform();
        ([x, y], 10f64.powf(1.5 + 1.5 * random.uniform()))
    };
    let clusters: Vec<_> = (0..CLUSTERS).map(&mut cluster).collect();
    let event = |_| {
        let (centre, spread) = clusters[random.below(CLUSTERS)];
        centre.map(|middle| middle + spread * random.normal())
    };
    (0..ROWS).flat_map(event).collect()
}

/// The seconds of a raster, and its worst error at some nodes. The error is relative to a node's
/// value, or to a hundredth of the peak if that is more.
fn raster(
    bench: &mut Bench,
    name: &str,
    builder: KdeBuilder,
    rows: &[f64],
    grid: &Grid,
) -> (f64, f64) {
    let data = Points::new(rows, 2).unwrap();
    let builder = builder.control(one_thread());
    let work = || builder.fit(data).unwrap().density(grid).unwrap();
    let seconds = bench.seconds(name, work);
    if seconds.is_nan() {
        return (seconds, seconds);
    }
    let found = work();
    let floor = found.iter().copied().fold(0.0, f64::max) / 100.0;
    let nodes: Vec<usize> = Points::trusted(&found, 1).spread_rows(CHECKED_NODES).collect();
    let picked = grid.pick(nodes.iter().copied());
    let direct = builder.engine(Engine::Direct).rtol(0.0).fit(data).unwrap();
    let exact = direct.density(Points::trusted(&picked, 2)).unwrap();
    let error = |(&node, exact): (&usize, f64)| (found[node] - exact).abs() / exact.max(floor);
    (seconds, nodes.iter().zip(exact).map(error).fold(0.0, f64::max))
}

fn quartic<'a>(radius: f64) -> KdeBuilder<'a> {
    Kde::builder().kernel(Kernel::Biweight).bandwidth(radius / 8f64.sqrt())
}

fn main() {
    let mut bench = Bench::from_arguments();
    let sort = bench.sort_seconds();
    let events = events();
    let city = |unit: f64, counts: [usize; 2]| {
        Grid::even(&[(0.0, 19_190.0 / unit), (0.0, 10_790.0 / unit)], &counts).unwrap()
    };
    let screen = city(1.0, [1920, 1080]);
    let gaussian = |bandwidth: f64| Kde::builder().bandwidth(bandwidth);
    // Binning and blurring takes about six sorts, and these are 1.5, 4, 2.5 and 12 times that.
    for (name, builder, target) in [
        ("Gaussian of 7 cells", gaussian(70.0), "≤ 9"),
        ("Gaussian of 2 cells", gaussian(20.0), "≤ 24"),
        ("quartic of radius 20 cells", quartic(200.0), "≤ 15"),
        ("quartic of radius 100 cells", quartic(1000.0), "≤ 72"),
    ] {
        let (seconds, error) = raster(&mut bench, name, builder, &events, &screen);
        report(&format!("{name}, time over a sort"), seconds / sort, target, error);
    }

    let cloud = Random::new(2).normals(2 * ROWS);
    let picture = Grid::even(&[(-5.0, 5.0); 2], &[256; 2]).unwrap();
    let (tight, _) = raster(&mut bench, "picture/1e-6", gaussian(0.1), &cloud, &picture);
    let (loose, error) =
        raster(&mut bench, "picture/1e-2", gaussian(0.1).rtol(1e-2), &cloud, &picture);
    report("256², speed at an rtol of 1e-2 over that at 1e-6", tight / loose, "≥ 2", error);

    let few = &events[..2 * ROWS / 10];
    let degrees: Vec<f64> = few.iter().map(|metres| metres / METRES_PER_DEGREE).collect();
    let (flat, _) = raster(&mut bench, "sphere/flat", quartic(200.0), few, &city(1.0, [480, 270]));
    let on_sphere = quartic(0.2).domain(Domain::sphere());
    let grid = city(METRES_PER_DEGREE, [480, 270]);
    let (round, error) = raster(&mut bench, "sphere/round", on_sphere, &degrees, &grid);
    report("quartic on the sphere, time over the flat one", round / flat, "≤ 3", error);
}
