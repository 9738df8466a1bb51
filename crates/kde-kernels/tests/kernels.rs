//! Masses and variances by plain sums over space, which share nothing with the closed forms.

use std::f64::consts::{FRAC_PI_2, PI};

use kde_core::{ErrorKind, simd};
use kde_kernels::lanes::{Form, great_circles};
use kde_kernels::{BandwidthMatrix, Kernel, Metric, Profile, ScaledKernel, Shape};

const METRICS: [Metric; 4] =
    [Metric::Euclidean, Metric::Manhattan, Metric::Chebyshev, Metric::Minkowski(3.0)];

/// (1 − r/3)², with its edge at 3.
#[derive(Debug)]
struct Spike;

impl Profile for Spike {
    fn value(&self, distance: f64) -> f64 {
        (1.0 - distance / 3.0).powi(2)
    }

    fn support(&self) -> f64 {
        3.0
    }
}

#[derive(Debug)]
struct Unbounded(fn(f64) -> f64);

impl Profile for Unbounded {
    fn value(&self, distance: f64) -> f64 {
        self.0(distance)
    }
}

fn scaled(
    kernel: &Kernel,
    shape: Shape,
    metric: Metric,
    deviations: &[f64],
) -> kde_core::Result<ScaledKernel> {
    ScaledKernel::new(kernel.clone(), shape, metric, BandwidthMatrix::from_deviations(deviations)?)
}

/// Every kernel in every shape and metric that makes a density.
fn all(deviations: &[f64]) -> Vec<ScaledKernel> {
    let custom = [Kernel::custom(Spike), Kernel::custom(Unbounded(|r| (-r.powi(4)).exp()))];
    let kernels =
        Kernel::NAMED.map(|(_, kernel)| kernel).into_iter().chain(custom.map(Result::unwrap));
    let boxes = [Shape::Product, Shape::Additive].map(|shape| (shape, Metric::Euclidean));
    let forms = || METRICS.map(|metric| (Shape::Radial, metric)).into_iter().chain(boxes);
    let of = |kernel| {
        forms().filter_map(move |(shape, metric)| scaled(&kernel, shape, metric, deviations).ok())
    };
    kernels.flat_map(of).collect()
}

fn log_density(kernel: &ScaledKernel, at: &[f64]) -> (f64, f64) {
    let mut z = vec![0.0; at.len()];
    kernel.offset(at, &vec![0.0; at.len()], &mut z);
    let (log, sign) = kernel.log_at_offset(&z);
    (log + kernel.log_peak(), sign)
}

/// Nodes and weights on [0, 1]: the three-point Gauss rule on each of `panels` panels.
fn rule(panels: u32) -> impl Iterator<Item = (f64, f64)> + Clone {
    let nodes = [(-0.15f64.sqrt(), 5.0), (0.0, 8.0), (0.15f64.sqrt(), 5.0)];
    let count = f64::from(panels);
    (0..panels)
        .flat_map(move |i| nodes.map(|(x, w)| ((f64::from(i) + 0.5 + x) / count, w / 18.0 / count)))
}

/// Where the ray along `direction` leaves the kernel, or where the kernel has become nothing.
fn end_of_ray(kernel: &ScaledKernel, direction: &[f64]) -> f64 {
    let is_inside = |t: f64| {
        let at: Vec<f64> = direction.iter().map(|x| x * t).collect();
        log_density(kernel, &at).0
            > kernel.log_peak()
                - if kernel.kernel().is_compact() { 1e9 } else { 40.0 + 3.0 * at.len() as f64 }
    };
    let halve = |(low, high): (f64, f64), _| {
        let middle = 0.5 * (low + high);
        if is_inside(middle) { (middle, high) } else { (low, middle) }
    };
    (0..48).fold((0.0, 300.0), halve).0
}

/// The mass, and the variance of the first axis, along rays through the faces of the bandwidth's
/// box. No ray crosses an edge, so the rule converges fast.
fn mass_and_variance(kernel: &ScaledKernel, across: u32, along: u32) -> (f64, f64) {
    let deviations = kernel.bandwidth().deviations();
    let d = kernel.dimensions();
    let mut face = vec![(Vec::new(), 1.0)];
    for _ in 1..d {
        let extend = |(point, weight): (Vec<f64>, f64)| {
            rule(across).map(move |(x, w)| ([&point[..], &[x]].concat(), weight * w))
        };
        face = face.into_iter().flat_map(extend).collect();
    }
    let mut mass = 0.0;
    let mut variance = 0.0;
    let volume = deviations.iter().map(|h| 2.0 * h).product::<f64>();
    for (axis, (point, weight)) in (0..d).flat_map(|axis| face.iter().map(move |node| (axis, node)))
    {
        let mut direction = point.clone();
        direction.insert(axis, 1.0);
        direction.iter_mut().zip(deviations).for_each(|(x, h)| *x *= h);
        let end = end_of_ray(kernel, &direction);
        for (t, step) in rule(along).map(|(t, w)| (t * end, w * end)) {
            let at: Vec<f64> = direction.iter().map(|x| x * t).collect();
            let (log, sign) = log_density(kernel, &at);
            let part = sign * log.exp() * t.powi(d as i32 - 1) * step * weight * volume;
            mass += part;
            variance += part * at[0] * at[0];
        }
    }
    (mass, variance)
}

#[test]
fn every_kernel_has_mass_one_and_the_bandwidth_as_its_deviation() {
    for (d, across, along, tolerance) in [(1, 1, 500, 1e-9), (2, 6, 80, 2e-6), (3, 3, 60, 5e-5)] {
        let kernels = all(&[0.7, 2.0, 1.1][..d]);
        assert!(kernels.len() >= 14 * 4 + 9);
        for kernel in kernels {
            let (mass, variance) = mass_and_variance(&kernel, across, along);
            let want = if *kernel.kernel() == Kernel::Silverman { 0.0 } else { 0.49 };
            let name = format!("{}, {}, {}, {d}", kernel.kernel(), kernel.shape(), kernel.metric());
            assert!((mass - 1.0).abs() < tolerance, "{name}: mass {mass}");
            assert!((variance - want).abs() < tolerance, "{name}: variance {variance}");
        }
    }
}

#[test]
fn radial_kernels_are_normalised_in_hundreds_of_dimensions() {
    for d in [8, 32, 784] {
        let size = d as f64;
        // ln of each unit ball's volume, and the mean of x₁² on its surface.
        let log_factorial = |n: usize| (1..=n).map(|k| (k as f64).ln()).sum::<f64>();
        let balls = [
            (0.5 * size * PI.ln() - log_factorial(d / 2), 1.0 / size),
            (size * 2f64.ln() - log_factorial(d), 2.0 / (size * (size + 1.0))),
            (size * 2f64.ln(), (size + 2.0) / (3.0 * size)),
        ];
        for (metric, (log_ball, share)) in METRICS.into_iter().zip(balls) {
            let kernels = Kernel::NAMED
                .iter()
                .filter(|(_, kernel)| kernel.is_decreasing())
                .map(|(_, kernel)| kernel.clone());
            for kernel in kernels.chain(Kernel::custom(Spike)) {
                let scaled = scaled(&kernel, Shape::Radial, metric, &vec![1.0; d]).unwrap();
                let end =
                    scaled.radius() * if kernel.is_compact() { 1.0 } else { 2.0 * size + 50.0 };
                let shell = |(t, w): (f64, f64)| {
                    let r = t * end;
                    let log =
                        kernel.log_at_squared((r / scaled.radius()).powi(2)).0 + scaled.log_peak();
                    (r, (log + log_ball + (size - 1.0) * r.ln()).exp() * size * w * end)
                };
                let (mass, variance) =
                    rule(12_000).map(shell).fold((0.0, 0.0), |sums, (r, part)| {
                        (sums.0 + part, sums.1 + part * r * r * share)
                    });
                let name = format!("{kernel}, {metric}, {d}: {mass}, {variance}");
                assert!((mass - 1.0).abs() < 1e-8 && (variance - 1.0).abs() < 1e-8, "{name}");
            }
        }
    }
}

#[test]
fn kernels_on_the_sphere_have_mass_one() {
    for ((_, kernel), bandwidth) in Kernel::NAMED
        .iter()
        .filter(|(_, kernel)| kernel.is_decreasing())
        .flat_map(|k| [1e-6, 0.2, 3.0].map(|h| (k, h)))
    {
        let scaled = scaled(kernel, Shape::Radial, Metric::Haversine, &[bandwidth; 2]).unwrap();
        let end = PI.min(bandwidth * if kernel.is_compact() { scaled.radius() } else { 30.0 });
        let ring = |(t, w): (f64, f64)| {
            2.0 * PI * (t * end).sin() * log_density(&scaled, &[0.0, t * end]).0.exp() * w * end
        };
        let mass: f64 = rule(400).map(ring).sum();
        assert!((mass - 1.0).abs() < 1e-9, "{kernel}, {bandwidth}: {mass}");
    }
}

#[test]
fn vectors_agree_with_scalars_at_every_level() {
    let axis = |step: f64| {
        (0..64).map(move |i| (f64::from(i) * step).sin() * [1.1, 0.7, 30.0, 1e-9][i as usize % 4])
    };
    let mut offsets: Vec<f64> = axis(1.3).chain(axis(0.4)).collect();
    (offsets[1], offsets[65], offsets[2], offsets[3], offsets[4]) =
        (1.0, 0.0, 1e200, f64::INFINITY, 5e3);
    for ((level, simd), kernel) in
        simd::available().into_iter().flat_map(|l| all(&[1.0; 2]).into_iter().map(move |k| (l, k)))
    {
        let mut values = [0.0; 64];
        let mut logs = [0.0; 64];
        let mut spare = [0.0; 64];
        Form::new(&kernel, false).of_offsets(simd, &offsets, &mut spare, &mut values);
        Form::new(&kernel, true).of_offsets(simd, &offsets, &mut spare, &mut logs);
        for i in 0..64 {
            let z = [offsets[i], offsets[64 + i]];
            let want = kernel.at_offset(&z);
            let log = kernel.log_at_offset(&z).0;
            let name = format!(
                "{level}, {}, {}, {}, {z:?}",
                kernel.kernel(),
                kernel.shape(),
                kernel.metric()
            );
            assert!(
                (values[i] - want).abs() <= 2e-15 && (values[i] == 0.0) == (want.abs() < 1e-304),
                "{name}"
            );
            if kernel.has_linear_log() && z[0] == 1e200 {
                // The vector's square overflows, which tells the direct sum to take the scalar.
                assert_eq!((logs[i], log), (f64::NEG_INFINITY, -1e200), "{name}");
                continue;
            }
            assert!(logs[i] == log || (logs[i] - log).abs() <= 1e-12 * (1.0 + log.abs()), "{name}");
        }
    }
}

#[test]
fn angles_on_the_sphere_keep_their_digits_from_a_nanoradian_to_the_antipode() {
    let latitudes = [0.0, 1e-9, 0.0, FRAC_PI_2, 0.0, 0.0, -0.3, 0.0];
    let longitudes = [0.0, 0.0, 2.0, 77.0, PI, PI - 1e-9, 0.0, 5.0];
    let want = [0.0, 1e-9, 2.0, FRAC_PI_2, PI, PI - 1e-9, 0.3, 2.0 * PI - 5.0];
    for (level, simd) in simd::available() {
        let mut angles = [0.0; 8];
        great_circles(simd, [0.0; 2], [&latitudes, &longitudes], 1.0, &mut angles);
        assert!(
            angles.iter().zip(want).all(|(got, want)| (got - want).abs() <= 1e-15 * want),
            "{level}: {angles:?}"
        );
    }
}

#[test]
fn a_users_gaussian_is_the_gaussian_whatever_its_unit() {
    let own = Kernel::custom(Unbounded(|r| (-1e6 * r * r).exp())).unwrap();
    for d in [1, 2, 10] {
        let [own, ours] = [&own, &Kernel::Gaussian]
            .map(|k| scaled(k, Shape::Radial, Metric::Euclidean, &vec![0.3; d]).unwrap());
        assert!(
            (log_density(&own, &vec![0.5; d]).0 - log_density(&ours, &vec![0.5; d]).0).abs()
                < 1e-11
        );
    }
}

#[test]
fn what_makes_no_density_is_refused_by_name() {
    for profile in [|r: f64| 1.0 + r, |r: f64| r.cos(), |_| 0.5, |_| f64::NAN] {
        assert_eq!(Kernel::custom(Unbounded(profile)).unwrap_err().kind(), ErrorKind::Parameter);
    }
    let cauchy = Kernel::custom(Unbounded(|r| 1.0 / (1.0 + r * r))).unwrap();
    for (kernel, shape, metric, words) in [
        (cauchy, Shape::Radial, Metric::Euclidean, "no finite variance"),
        (Kernel::Gaussian, Shape::Additive, Metric::Euclidean, "gaussian"),
        (Kernel::Silverman, Shape::Radial, Metric::Euclidean, "silverman"),
        (Kernel::Uniform, Shape::Product, Metric::Manhattan, "manhattan"),
        (Kernel::Uniform, Shape::Radial, Metric::Minkowski(0.5), "Minkowski"),
    ] {
        let error = scaled(&kernel, shape, metric, &[1.0; 2]).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}
