use std::f64::consts::{SQRT_2, TAU};
use std::sync::Arc;

use kde_core::Control;
use kde_core::quadrature::integrate;
use kde_kernels::{BandwidthMatrix, Kernel, Metric, ScaledKernel, Shape};
use quickcheck::{Gen, QuickCheck};

use super::stencil::{HALO, STENCIL, weights};
use super::{EdgeMass, TailTable};
use crate::{Point, Region};

const BOUND: f64 = 1e-4;

fn edge_mass(region: &Region, kernel: &ScaledKernel) -> EdgeMass {
    EdgeMass::new(region, Arc::new(TailTable::new(kernel).unwrap())).unwrap()
}

fn flat(kernel: Kernel, deviations: &[f64]) -> ScaledKernel {
    ScaledKernel::radial(kernel, BandwidthMatrix::from_deviations(deviations).unwrap()).unwrap()
}

fn rectangle([west, south]: Point, [east, north]: Point) -> Region {
    let ring = vec![[west, south], [east, south], [east, north], [west, north], [west, south]];
    Region::new(vec![vec![ring]]).unwrap()
}

fn disc(radius: f64, sides: usize) -> Region {
    let corner = |index: usize| {
        let (sine, cosine) = (TAU * (index % sides) as f64 / sides as f64).sin_cos();
        [radius * cosine, radius * sine]
    };
    Region::new(vec![vec![(0..=sides).map(corner).collect()]]).unwrap()
}

/// A low-discrepancy sequence in the unit square.
fn spread(index: usize) -> Point {
    [0.754_877_666_246_693, 0.569_840_290_998_053].map(|step| (index as f64 * step).fract())
}

fn normal_mass(low: f64, high: f64) -> f64 {
    0.5 * (libm::erf(high / SQRT_2) - libm::erf(low / SQRT_2))
}

fn masses(edge: &EdgeMass, points: &[Point]) -> Vec<f64> {
    let mut masses = vec![f64::NAN; points.len()];
    edge.apply(&mut masses, |index, _| Some(points[index]), |_, mass| mass, &Control::new())
        .unwrap();
    masses
}

#[test]
fn a_gaussian_in_a_rectangle_has_its_closed_form_from_narrow_to_far_too_wide() {
    let low = [5e5, 4e6];
    let region = rectangle(low, [low[0] + 10.0, low[1] + 6.0]);
    let mut shares: Vec<Point> = (0..20_000).map(spread).collect();
    shares.extend([[0.0, 0.0], [1.0, 1.0], [0.5, 0.0], [0.0, 0.3], [1.0, 0.5]]);
    let points: Vec<Point> =
        shares.iter().map(|[x, y]| [low[0] + 10.0 * x, low[1] + 6.0 * y]).collect();
    for h in [0.01, 0.3, 1.0, 5.0, 1000.0] {
        let edge = edge_mass(&region, &flat(Kernel::Gaussian, &[h, 2.0 * h]));
        for (point, found) in points.iter().zip(masses(&edge, &points)) {
            let [x, y] = [point[0] - low[0], point[1] - low[1]];
            let exact = normal_mass(-x / h, (10.0 - x) / h)
                * normal_mass(-y / h / 2.0, (6.0 - y) / h / 2.0);
            assert!((found / exact - 1.0).abs() < BOUND, "h {h}, {point:?}: {found}, not {exact}");
        }
    }
}

/// The mass in a disc about the origin of a kernel at this distance, from the share of each circle
/// about the kernel's centre that lies in the disc.
fn mass_in_disc(kernel: &ScaledKernel, radius: f64, distance: f64) -> f64 {
    let unit = kernel.radius() * kernel.bandwidth().deviations()[0];
    let ring = |r: f64| {
        let cosine = (r * r + distance * distance - radius * radius) / (2.0 * r * distance);
        let angle = 2.0 * cosine.clamp(-1.0, 1.0).acos();
        kernel.log_peak().exp() * kernel.kernel().at_squared((r / unit).powi(2)) * angle * r
    };
    let farthest =
        if kernel.kernel().is_compact() { unit.min(radius + distance) } else { radius + distance };
    let touching = (radius - distance).abs().min(farthest);
    integrate(&ring, 1e-12, touching) + integrate(&ring, touching, farthest)
}

#[test]
fn every_kernel_in_a_disc_has_the_mass_of_a_radial_integral() {
    // A disc of the kernel's own radius is the roughest case for the lattice.
    let region = disc(1.0, 1500);
    let points: Vec<Point> =
        (1..30_000).map(|index| spread(index).map(|x| 2.0 * x - 1.0)).collect();
    for (name, profile) in Kernel::NAMED.into_iter().filter(|(_, own)| own.is_decreasing()) {
        let points = if profile == Kernel::Uniform { &points[..2000] } else { &points[..] };
        let own_radius = flat(profile.clone(), &[1.0, 1.0]).radius().recip();
        for h in [0.15, own_radius] {
            let kernel = flat(profile.clone(), &[h, h]);
            let found = masses(&edge_mass(&region, &kernel), points);
            let is_checked = |&(index, _): &(usize, &Point)| {
                index % 97 == 0 || points[index][0].hypot(points[index][1]) < 0.04
            };
            for (index, [x, y]) in points.iter().enumerate().filter(is_checked) {
                let exact = mass_in_disc(&kernel, 1.0, x.hypot(*y));
                let error = (found[index] - exact).abs();
                assert!(error < 0.5 * BOUND, "{name}, h {h}, ({x}, {y}): off by {error:e}");
            }
        }
    }
}

/// ½∫|K − its interpolant|, for a kernel that is centred `quarters` of the way across a cell, on a
/// lattice whose axes meet at this `angle`. It is the worst error of interpolating c in any region.
fn worst_interpolation(tail: &TailTable, spacing: f64, quarters: usize, angle: f64) -> f64 {
    const PARTS: usize = 4;
    let step = spacing / PARTS as f64;
    let (sine, cosine) = angle.sin_cos();
    let middle = (tail.reach / sine / step) as usize + PARTS * STENCIL;
    let side = 2 * middle;
    let height = |a: usize, b: usize| {
        let [a, b] = [a as f64 + 0.31, b as f64 + 0.17].map(|index| step * (index - middle as f64));
        tail.mass_of(1.0, [0.0; 2], [a + b * cosine, b * sine])
    };
    let heights: Vec<f64> = (0..side * side).map(|at| height(at / side, at % side)).collect();
    let weights = weights(quarters as f64 / PARTS as f64);
    // Lines may run into one another, since they start and end with a stencil's length of zeros.
    let interpolated = |values: &[f64], stride: usize| -> Vec<f64> {
        let at = |first: usize| {
            (0..STENCIL).map(|node| weights[node] * values[first + node * PARTS * stride]).sum()
        };
        (0..values.len() - (STENCIL - 1) * PARTS * stride).map(at).collect()
    };
    let found = interpolated(&interpolated(&heights, 1), side);
    let exact = &heights[(HALO * PARTS + quarters) * (side + 1)..];
    0.5 * step * step * sine * found.iter().zip(exact).map(|(a, b)| (a - b).abs()).sum::<f64>()
}

#[test]
fn no_region_can_make_the_lattice_miss_its_share_of_the_bound() {
    for (name, profile) in Kernel::NAMED.into_iter().filter(|(_, own)| own.is_decreasing()) {
        let tail = TailTable::new(&flat(profile, &[1.0, 1.0])).unwrap();
        let Some(spacing) = tail.spacing else { continue };
        for (quarters, degrees) in [(2, 90f64), (1, 90.0), (2, 30.0)] {
            let error = worst_interpolation(&tail, spacing, quarters, degrees.to_radians());
            assert!(error < 0.75 * BOUND, "{name}, {quarters}/4, {degrees}°: off by {error:e}");
        }
    }
}

#[test]
fn the_nodes_of_a_grid_are_inside_just_where_its_points_are() {
    let region = disc(1.0, 7);
    let nodes = |count: i32| (-count..=count).map(|node| f64::from(node) / 200.0).collect();
    let xs: Vec<f64> = nodes(230);
    let ys: Vec<f64> = nodes(210);
    let by_x = region.contains_nodes([&xs, &ys], 0);
    let by_y = region.contains_nodes([&xs, &ys], 1);
    for (i, &x) in xs.iter().enumerate() {
        for (j, &y) in ys.iter().enumerate() {
            let found = [by_x[i * ys.len() + j], by_y[j * xs.len() + i]];
            assert_eq!(found, [region.contains([x, y]); 2], "({x}, {y})");
        }
    }
}

#[test]
fn chords_and_lenses_give_the_mass_that_a_ragged_boundary_does() {
    let corner = |index: usize| {
        let angle = TAU * (index % 6000) as f64 / 6000.0;
        let waves: f64 =
            [5.0, 31.0, 173.0, 811.0].iter().map(|k: &f64| (k * angle).sin() / k).sum();
        [angle.cos(), angle.sin()].map(|x| x * (1.0 + waves))
    };
    let region = Region::new(vec![vec![(0..=6000).map(corner).collect()]]).unwrap();
    for profile in [Kernel::Gaussian, Kernel::Biweight, Kernel::Epanechnikov, Kernel::Uniform] {
        for h in [0.02, 0.06, 0.2, 0.6, 5.0] {
            let edge = edge_mass(&region, &flat(profile.clone(), &[h, h]));
            for index in 0..100 {
                let point = corner(59 * index).map(|x| x * (1.0 - h.min(0.3) * spread(index)[0]));
                // Any factor but 1 takes the boundary's own segments.
                let error = (edge.at(point, 1.0) - edge.at(point, 1.0 + 1e-12)).abs();
                assert!(error < 0.4 * BOUND, "{profile}, h {h}, {point:?}: off by {error:e}");
            }
        }
    }
}

#[test]
fn a_third_axis_is_integrated_out() {
    // The uniform ball of radius 1 has the mass (2 + 3t − t³)/4 on one side of a plane t away.
    let h = 5f64.sqrt().recip();
    let edge = edge_mass(&rectangle([0.0, -9.0], [9.0, 9.0]), &flat(Kernel::Uniform, &[h, h, 7.0]));
    for t in [0.0, 0.2, 0.7, 0.99] {
        let exact = (2.0 + 3.0 * t - t * t * t) / 4.0;
        assert!((masses(&edge, &[[t, 0.0]])[0] - exact).abs() < BOUND, "at {t}");
    }
}

#[test]
fn a_wide_kernel_at_the_pole_has_the_mass_of_its_cap() {
    let h = 0.2;
    let bandwidth = BandwidthMatrix::from_deviations(&[h, h]).unwrap();
    let kernel = ScaledKernel::new(Kernel::Gaussian, Shape::Radial, Metric::Haversine, bandwidth);
    let edge = edge_mass(&rectangle([-180.0, 70.0], [180.0, 90.0]), &kernel.unwrap());
    let within = |arc: f64| {
        integrate(&|angle: f64| (-0.5 * (angle / h).powi(2)).exp() * angle.sin(), 0.0, arc)
    };
    let exact = within(20f64.to_radians()) / within(3.0);
    for found in masses(&edge, &[[10.0, 89.9999], [179.9, 89.9999], [-180.0, 90.0]]) {
        assert!((found - exact).abs() < BOUND, "{found}, not {exact}");
    }
}

#[test]
fn the_masses_of_two_halves_add_up() {
    fn holds(cut: u8, width: u8, tilt: i8, index: u16) -> bool {
        let region = disc(1.0, 7);
        let cut = f64::from(cut) / 200.0 - 0.6;
        let h = 0.02 + f64::from(width) / 100.0;
        let covariance = f64::from(tilt) / 140.0 * h * h;
        let matrix = BandwidthMatrix::from_covariance(&[h * h, covariance, covariance, h * h]);
        let kernel = ScaledKernel::radial(Kernel::Biweight, matrix.unwrap()).unwrap();
        let point = spread(index.into()).map(|x| 2.0 * x - 1.0);
        let mass = |low: f64, high: f64| {
            let part = region.within([(low, high), (-2.0, 2.0)]).unwrap();
            masses(&edge_mass(&part, &kernel), &[point])[0]
        };
        (mass(-2.0, cut) + mass(cut, 2.0) - mass(-2.0, 2.0)).abs() < BOUND
    }
    QuickCheck::new().rng(Gen::from_size_and_seed(100, 7)).quickcheck(holds as fn(_, _, _, _) -> _);
}
