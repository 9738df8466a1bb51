//! The p-values of small pools, against those that every labelling gives, summed pair by pair.

use kde_core::{Control, Points};
use kde_kernels::{BandwidthMatrix, Kernel, ScaledKernel};
use kde_permutation::{Pool, Quadrature, Test};
use kde_space::Edge;
use kde_testkit::{Random, Seed, check_law};

const PERMUTATIONS: usize = 9_999;
/// Five standard deviations of a p-value from so many.
const SLACK: f64 = 0.025;
const ROWS: usize = 10;
const FIRST_ROWS: usize = 4;

fn kernel(profile: Kernel, dimensions: usize, bandwidth: f64) -> ScaledKernel {
    let matrix = BandwidthMatrix::from_deviations(&vec![bandwidth; dimensions]).unwrap();
    ScaledKernel::radial(profile, matrix).unwrap()
}

fn pool(coordinates: Vec<f64>, dimensions: usize, first_rows: usize) -> Pool {
    let weights = vec![1.0; coordinates.len() / dimensions];
    Pool { dimensions, coordinates, first_rows, weights, ..Pool::default() }
}

fn test<'a>(
    pool: &'a Pool,
    kernel: &'a ScaledKernel,
    edges: &'a [Edge],
    control: &'a Control,
) -> Test<'a> {
    Test { pool, kernel, edges, discrete: None, permutations: PERMUTATIONS, seed: 1, control }
}

/// The share of all labellings whose `statistic` is as large as the observed one. A labelling has a
/// bit for each row, which is set in the first group.
fn enumerated(statistic: impl Fn(u32) -> f64) -> f64 {
    let all: Vec<u32> =
        (0..1u32 << ROWS).filter(|bits| bits.count_ones() == FIRST_ROWS as u32).collect();
    let observed = statistic((1 << FIRST_ROWS) - 1);
    let as_large = all.iter().filter(|&&bits| statistic(bits) >= observed - 1e-9 * observed.abs());
    as_large.count() as f64 / all.len() as f64
}

/// The densities of the two groups under a labelling, where the rows have these `terms`.
fn densities(pool: &Pool, bits: u32, term: impl Fn(&[f64]) -> f64) -> [f64; 2] {
    [1, 0].map(|bit| {
        let rows = || (0..ROWS).filter(|row| bits >> row & 1 == bit);
        let point = |row: usize| &pool.coordinates[row * pool.dimensions..][..pool.dimensions];
        let sum: f64 = rows().map(|row| pool.weights[row] * term(point(row))).sum();
        sum / rows().map(|row| pool.weights[row]).sum::<f64>()
    })
}

fn term(kernel: &ScaledKernel, source: &[f64], target: &[f64]) -> f64 {
    let mut offset = vec![0.0; source.len()];
    kernel.offset(source, target, &mut offset);
    kernel.at_offset(&offset)
}

#[test]
fn weighted_rows_at_a_bound_get_the_enumerated_p_values() {
    fn holds(Seed(seed): Seed) -> bool {
        let mut random = Random::new(seed);
        let mut pool = pool(random.uniforms(ROWS), 1, FIRST_ROWS);
        pool.weights = random.uniforms(ROWS).iter().map(|u| 0.2 + 2.0 * u).collect();
        let profile =
            [Kernel::Gaussian, Kernel::Biweight, Kernel::Exponential][random.below(3)].clone();
        let kernel = kernel(profile, 1, 0.4);
        let control = Control::new();
        let test = test(&pool, &kernel, &[Edge::Bounded(0.0, f64::INFINITY)], &control);
        let at = |bits, x: f64| {
            densities(&pool, bits, |row| term(&kernel, row, &[x]) + term(&kernel, row, &[-x]))
        };

        let nodes: Vec<f64> = (0..50).map(|node| 0.03 + 0.06 * f64::from(node)).collect();
        let rule = Quadrature { nodes: Points::trusted(&nodes, 1), weights: &[1.0; 50] };
        let distance =
            |bits| nodes.iter().map(|&x| at(bits, x)).map(|[f, g]| (f - g).powi(2)).sum();
        let mut errors = vec![test.squared_distance(Some(rule)).unwrap() - enumerated(distance)];
        let targets = [0.7, 0.0, 0.31, 0.5, 0.9];
        let found = test.ratio(Points::trusted(&targets, 1), false).unwrap();
        for (x, p_value) in targets.into_iter().zip(found) {
            errors.push(p_value - enumerated(|bits| at(bits, x)[0] / at(bits, x)[1]));
        }
        errors.iter().all(|error| error.abs() < SLACK)
    }
    check_law(12, holds as fn(Seed) -> bool);
}

#[test]
fn many_dimensions_are_tested_by_pairs_of_rows() {
    for (seed, d) in [(1, 4), (2, 6), (3, 30)] {
        let pool = pool(Random::new(seed).normals(ROWS * d), d, FIRST_ROWS);
        let convolved = kernel(Kernel::Gaussian, d, 0.8 * 2f64.sqrt());
        let distance = |bits| {
            // Each row's term with itself adds the same to every labelling.
            let pair = |a: &[f64], b: &[f64]| if a == b { 0.0 } else { term(&convolved, a, b) };
            let difference = |[f, g]: [f64; 2]| f - g;
            difference(densities(&pool, bits, |a| {
                difference(densities(&pool, bits, |b| pair(a, b)))
            }))
        };
        let kernel = kernel(Kernel::Gaussian, d, 0.8);
        let found =
            test(&pool, &kernel, &vec![Edge::Open; d], &Control::new()).squared_distance(None);
        let exact = enumerated(distance);
        assert!((found.as_ref().unwrap() - exact).abs() < SLACK, "{d}: {found:?}, not {exact}");
    }
}

/// The term of a source that is first shared linearly among the corners of its cell, on the lattice
/// of this `step` that starts at the least values of the `pool`.
fn binned_term(
    kernel: &ScaledKernel,
    pool: &Pool,
    step: f64,
    source: &[f64],
    target: &[f64],
) -> f64 {
    let ranges = Points::trusted(&pool.coordinates, pool.dimensions).ranges();
    let of_corner = |corner: usize| {
        let mut share = 1.0;
        let mut node = Vec::new();
        for (axis, &(origin, _)) in ranges.iter().enumerate() {
            let place = (source[axis] - origin) / step;
            let index = place.floor() + (corner >> axis & 1) as f64;
            share *= 1.0 - (place - index).abs();
            node.push(origin + index * step);
        }
        share * term(kernel, &node, target)
    };
    (0..1usize << source.len()).map(of_corner).sum()
}

/// Repeating every row in a block of its own changes no estimate, and no labelling. With 2,000
/// repeats the rows are binned too, which among ten places is enough to reorder the labellings.
#[test]
fn blocks_of_binned_rows_are_permuted_as_single_rows_are() {
    const REPEATS: usize = 2_000;
    for d in 1..=3 {
        let small = pool(Random::new(d as u64).normals(ROWS * d), d, FIRST_ROWS);
        let repeated = small.coordinates.chunks(d).flat_map(|row| row.repeat(REPEATS)).collect();
        let mut large = pool(repeated, d, FIRST_ROWS * REPEATS);
        large.block_length = Some(REPEATS as f64);
        let kernel = kernel(Kernel::Gaussian, d, 1.0);
        let edges = vec![Edge::Open; d];
        let targets = Random::new(9).normals(5 * d);
        let run = |threads| {
            let control = Control::new().threads(threads);
            test(&large, &kernel, &edges, &control)
                .ratio(Points::trusted(&targets, d), true)
                .unwrap()
        };
        let found = run(1);
        assert_eq!(found, run(3));
        let step = if d == 1 { 1.0 / 32.0 } else { 0.5 };
        for (target, p_value) in targets.chunks(d).zip(found) {
            let binned = |row: &[f64]| binned_term(&kernel, &small, step, row, target);
            let at = |bits| densities(&small, bits, binned);
            let exact = enumerated(|bits| at(bits)[0] / at(bits)[1]);
            assert!((p_value - exact).abs() < SLACK, "{d}: {p_value}, not {exact}");
        }
    }
}

/// Two places with counts make a 2 × 2 table, whose one-sided p-value is nearly the normal one.
#[test]
fn counts_are_permuted_copy_by_copy() {
    const ABOVE_ONE_DEVIATION: f64 = 0.1587;
    for cell in [1e4, 1e6] {
        // The first cell has the variance cell/4.
        let excess = 0.5 * f64::sqrt(cell);
        let mut pool = pool(vec![0.0, 100.0, 0.0, 100.0], 1, 2);
        pool.counts = Some(vec![cell + excess, cell - excess, cell - excess, cell + excess]);
        let kernel = kernel(Kernel::Epanechnikov, 1, 1.0);
        let control = Control::new();
        let test = test(&pool, &kernel, &[Edge::Open], &control);
        let found = test.ratio(Points::trusted(&[0.0, 50.0], 1), true).unwrap();
        let nodes = Points::trusted(&[0.0, 100.0], 1);
        let both = test.squared_distance(Some(Quadrature { nodes, weights: &[1.0; 2] })).unwrap();
        assert!((both - 2.0 * ABOVE_ONE_DEVIATION).abs() < SLACK, "{cell}: {both}");
        assert!((found[0] - ABOVE_ONE_DEVIATION).abs() < SLACK, "{cell}: {found:?}");
        assert!(found[1].is_nan());
    }
}
