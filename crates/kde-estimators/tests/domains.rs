//! Gradients, modes, anytime bounds and nearest neighbours within bounds, periods and log axes, and
//! adaptive bandwidths and regression on the sphere: each against a plain sum over images or along
//! great circles.

#![cfg(all(feature = "dualtree", feature = "nufft"))]

use std::f64::consts::{PI, TAU};
use std::time::Duration;

use kde_estimators::{At, Bandwidth, Domain, Engine, Kde, Kernel, Points, Regression};
use nalgebra::{DMatrix, DVector, Vector3};

const EARTH_RADIUS: f64 = 6371.0088;

/// Evenly spread points of the unit square, which a `seed` shifts.
fn scattered(count: usize, seed: f64) -> impl Iterator<Item = [f64; 2]> {
    (0..count).map(move |i| [0.754_877_666, 0.569_840_291].map(|a| (seed + a * i as f64).fract()))
}

fn points(rows: &[[f64; 2]]) -> Points<'_> {
    Points::from_rows(rows).unwrap()
}

#[track_caller]
fn assert_near(got: f64, want: f64, allowed: f64) {
    assert!((got - want).abs() <= allowed, "{got:e}, not {want:e} within {allowed:e}");
}

/// The axes of the flat tests. Each runs from 0 to 1 in the kernel's coordinate.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Axis {
    Bounded,
    Periodic,
    Log,
    BoundedLog,
}

const FLAT_SPACES: [[Axis; 2]; 3] = [
    [Axis::Bounded, Axis::Periodic],
    [Axis::Log, Axis::Bounded],
    [Axis::Periodic, Axis::BoundedLog],
];

impl Axis {
    fn is_log(self) -> bool {
        matches!(self, Self::Log | Self::BoundedLog)
    }

    fn to_user(self, u: f64) -> f64 {
        if self.is_log() { u.exp() } else { u }
    }

    /// Each image of a user's value in the kernel's coordinate, with its derivative by that value.
    fn images(self, x: f64) -> Vec<(f64, f64)> {
        let (u, rate) = if self.is_log() { (x.ln(), 1.0 / x) } else { (x, 1.0) };
        let turns = |count: i32| (-count..=count).map(f64::from);
        match self {
            Self::Log => vec![(u, rate)],
            Self::Periodic => turns(3).map(|turn| (u.rem_euclid(1.0) + turn, rate)).collect(),
            _ => turns(2)
                .flat_map(|turn| [(2.0 * turn + u, rate), (2.0 * turn - u, -rate)])
                .collect(),
        }
    }
}

/// A Gaussian estimate in two dimensions, by its definition.
struct Flat {
    axes: [Axis; 2],
    /// In the kernel's coordinates.
    rows: Vec<[f64; 2]>,
    deviations: [f64; 2],
    correlation: f64,
}

/// The density at a point, its gradient, and the sums of the sizes of the gradient's terms.
#[derive(Default)]
struct Exact {
    density: f64,
    gradient: [f64; 2],
    sizes: [f64; 2],
}

impl Flat {
    fn new(axes: [Axis; 2], count: usize, correlation: f64) -> Self {
        let rows = scattered(count, 0.1).map(|[u, v]| [u * u, v * v * v]).collect();
        Self { axes, rows, deviations: [0.08, 0.11], correlation }
    }

    fn to_user(&self, places: impl Iterator<Item = [f64; 2]>) -> Vec<[f64; 2]> {
        places.map(|place| [0, 1].map(|i| self.axes[i].to_user(place[i]))).collect()
    }

    fn fit(&self, engine: Engine) -> Kde {
        let with_axis = |domain: Domain, (index, axis): (usize, Axis)| match axis {
            Axis::Bounded => domain.bounds(index, 0.0, 1.0),
            Axis::Periodic => domain.periodic(index, 0.0, 1.0),
            Axis::Log => domain.log_axis(index),
            Axis::BoundedLog => domain.log_axis(index).bounds(index, 1.0, 1f64.exp()),
        };
        let [h, g] = self.deviations;
        let shared = self.correlation * h * g;
        Kde::builder()
            .bandwidth(Bandwidth::Covariance(vec![h * h, shared, shared, g * g]))
            .domain(self.axes.into_iter().enumerate().fold(Domain::new(), with_axis))
            .engine(engine)
            .fit(points(&self.to_user(self.rows.iter().copied())))
            .unwrap()
    }

    /// Calls `visit` with the squared Mahalanobis distance from each image of `x` to each row that
    /// is not `skipped`, and with half its gradient by `x`.
    fn for_each_pair(
        &self,
        x: [f64; 2],
        skipped: Option<usize>,
        mut visit: impl FnMut(f64, [f64; 2]),
    ) {
        let [h, g] = self.deviations;
        let rho = self.correlation;
        for (u, u_rate) in self.axes[0].images(x[0]) {
            for (v, v_rate) in self.axes[1].images(x[1]) {
                for (_, row) in self.rows.iter().enumerate().filter(|(i, _)| Some(*i) != skipped) {
                    let [a, b] = [(u - row[0]) / h, (v - row[1]) / g];
                    let [p, q] = [a - rho * b, b - rho * a].map(|own| own / (1.0 - rho * rho));
                    visit(a * p + b * q, [p * u_rate / h, q * v_rate / g]);
                }
            }
        }
    }

    /// With the bandwidth multiplied by `scale`.
    fn scaled_at(&self, x: [f64; 2], scale: f64, skipped: Option<usize>) -> Exact {
        let stretches = [0, 1].map(|i| if self.axes[i].is_log() { x[i] } else { 1.0 });
        let area =
            self.deviations[0] * self.deviations[1] * (1.0 - self.correlation.powi(2)).sqrt();
        let count = self.rows.len() - usize::from(skipped.is_some());
        let divisor = TAU * area * scale * scale * count as f64 * stretches[0] * stretches[1];
        let mut exact = Exact::default();
        self.for_each_pair(x, skipped, |squared, half_gradient| {
            let term = (-0.5 * squared / (scale * scale)).exp() / divisor;
            exact.density += term;
            for i in 0..2 {
                let of_jacobian = if self.axes[i].is_log() { 1.0 / x[i] } else { 0.0 };
                exact.gradient[i] -= term * (half_gradient[i] + of_jacobian);
                exact.sizes[i] += term * (half_gradient[i].abs() + of_jacobian);
            }
        });
        exact
    }

    fn at(&self, x: [f64; 2]) -> Exact {
        self.scaled_at(x, 1.0, None)
    }

    /// Points throughout the domain, and its corners.
    fn targets(&self, count: usize) -> Vec<[f64; 2]> {
        self.to_user(scattered(count, 0.37).chain([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0]]))
    }
}

#[test]
fn gradients_are_those_of_the_users_density() {
    for (axes, correlation) in FLAT_SPACES.into_iter().zip([0.6, 0.0, -0.5]) {
        let flat = Flat::new(axes, 300, correlation);
        let targets = flat.targets(20);
        let exact: Vec<Exact> = targets.iter().map(|&x| flat.at(x)).collect();
        for engine in [Engine::Direct, Engine::Nufft, Engine::DualTree] {
            let found = flat.fit(engine).gradient(points(&targets)).unwrap();
            for (found, exact) in found.chunks(2).zip(&exact) {
                (0..2)
                    .for_each(|i| assert_near(found[i], exact.gradient[i], 1e-6 * exact.sizes[i]));
            }
        }
    }
}

#[test]
fn gradients_of_other_kernels_match_differences_and_vanish_outside() {
    let rows = [1.0, 1.1, 1.7, 2.9];
    for kernel in [Kernel::Triweight, Kernel::Logistic] {
        let kde = Kde::builder()
            .kernel(kernel)
            .bandwidth(0.3)
            .scales(&[1.0, 0.5, 2.0, 1.3][..])
            .domain(Domain::new().log_axis(0).bounds(0, 1.0, 3.0))
            .rtol(1e-12)
            .fit(Points::from_values(&rows).unwrap())
            .unwrap();
        let slope = |x: f64| kde.gradient(Points::from_values(&[x]).unwrap()).unwrap()[0];
        for x in [1.01, 1.5, 2.2, 2.99] {
            let sides = kde.density(Points::from_values(&[x - 1e-5, x + 1e-5]).unwrap()).unwrap();
            assert_near(slope(x), (sides[1] - sides[0]) / 2e-5, 1e-6);
        }
        assert_eq!([slope(-1.0), slope(0.5), slope(3.1)], [0.0; 3]);
    }
}

#[test]
fn modes_are_the_local_maxima_of_a_fine_grid() {
    const CELLS: usize = 60;
    for (axes, correlation) in FLAT_SPACES.into_iter().zip([0.5, 0.0, -0.5]) {
        let rows =
            vec![[0.02, 0.03], [0.05, 0.97], [0.5, 0.5], [0.55, 0.45], [0.96, 0.55], [0.5, 0.04]];
        let flat = Flat { axes, rows, deviations: [0.08, 0.11], correlation };
        let modes = flat.fit(Engine::Auto).modes().unwrap();
        let (modes, _) = modes.as_chunks::<2>();
        let height = |place: [f64; 2]| {
            let is_outside = |i: usize| {
                matches!(axes[i], Axis::Bounded | Axis::BoundedLog)
                    && !(0.0..=1.0).contains(&place[i])
            };
            match is_outside(0) || is_outside(1) {
                true => 0.0,
                false => flat.at(flat.to_user([place].into_iter())[0]).density,
            }
        };
        let is_peak = |place: [f64; 2], step: f64| {
            let own = height(place);
            let around = [[1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [1, -1], [-1, 1], [-1, -1]];
            around
                .iter()
                .all(|way| own >= height([0, 1].map(|i| place[i] + step * f64::from(way[i]))))
        };
        let placed =
            |mode: &[f64; 2]| [0, 1].map(|i| if axes[i].is_log() { mode[i].ln() } else { mode[i] });
        assert!(modes.iter().all(|mode| is_peak(placed(mode), 1e-4)), "{axes:?}: {modes:?}");
        assert!(
            modes.is_sorted_by(|a, b| flat.at(*a).density >= flat.at(*b).density * (1.0 - 1e-8))
        );

        let step = 1.0 / CELLS as f64;
        let nodes = |i: usize| {
            let last = CELLS - usize::from(axes[i] == Axis::Periodic);
            (0..=last).map(|node| node as f64 / CELLS as f64)
        };
        let grid = nodes(0).flat_map(|u| nodes(1).map(move |v| [u, v]));
        let peaks: Vec<_> = grid.filter(|&node| is_peak(node, step)).collect();
        assert_eq!(peaks.len(), modes.len(), "{axes:?}: {peaks:?}, but {modes:?}");
    }
}

#[test]
fn modes_lie_exactly_on_bounds_and_seams_and_follow_the_jacobian() {
    let modes = |rows: &[f64], bandwidth: f64, domain: Domain| {
        let builder = Kde::builder().bandwidth(bandwidth).domain(domain);
        builder.fit(Points::from_values(rows).unwrap()).unwrap().modes().unwrap()
    };
    assert_eq!(modes(&[2.5], 1.0, Domain::new().bounds(0, 2.0, f64::INFINITY)), [2.0]);
    assert_eq!(modes(&[355.0, 5.0], 10.0, Domain::new().periodic(0, 0.0, 360.0)), [0.0]);
    assert_eq!(modes(&[4.0], 1.0, Domain::new().log_axis(0).bounds(0, 3.0, 9.0)), [3.0]);
    // A row and its image are two modes if they are over two bandwidths apart, and the bound a dip.
    assert!(modes(&[1.5], 1.0, Domain::new().bounds(0, 0.0, f64::INFINITY))[0] > 1.4);
    // The mode of a log-normal density is exp(μ − σ²).
    assert_near(modes(&[5.0], 0.8, Domain::new().log_axis(0))[0], 5.0 * (-0.64f64).exp(), 1e-5);
    // This one is at exp(−900), which is no float.
    assert!(modes(&[1.0], 30.0, Domain::new().log_axis(0)).is_empty());
}

#[track_caller]
fn assert_bounds_hold(kde: &Kde, at: At<'_>, exact: &[f64]) {
    for budget in
        [Duration::ZERO, Duration::from_millis(3), Duration::from_millis(30), Duration::MAX]
    {
        let bounds = kde.density_bounds(at, budget).unwrap();
        for ((lower, upper), want) in bounds.lower().into_iter().zip(bounds.upper()).zip(exact) {
            assert!(
                lower <= *want && *want <= upper && upper.is_finite(),
                "{lower} {want} {upper}"
            );
            assert!(budget != Duration::MAX || upper - lower <= 2.1e-6 * want);
        }
        assert!(budget != Duration::MAX || bounds.is_within_tolerance());
    }
}

#[test]
fn anytime_bounds_contain_the_sum_over_images() {
    for axes in FLAT_SPACES {
        let flat = Flat::new(axes, 150, 0.4);
        let mut targets = flat.targets(30);
        let mut exact: Vec<f64> = targets.iter().map(|&x| flat.at(x).density).collect();
        targets.push([-1.0, -1.0]);
        exact.push(0.0);
        let rows = flat.to_user(flat.rows.iter().copied());
        let left_out = |(row, &x): (usize, &[f64; 2])| flat.scaled_at(x, 1.0, Some(row)).density;
        let left_out: Vec<f64> = rows.iter().enumerate().map(left_out).collect();
        // The sweep declines these sums, so the tree's rounds must do all the work.
        for engine in [Engine::Auto, Engine::Sweep] {
            assert_bounds_hold(&flat.fit(engine), points(&targets).into(), &exact);
            assert_bounds_hold(&flat.fit(engine), At::LeaveOneOut, &left_out);
        }
    }
}

/// Midway between the `count`-th of the distances and the next that is farther.
fn neighbourhood(mut distances: Vec<f64>, count: usize) -> f64 {
    distances.sort_by(f64::total_cmp);
    let last = distances[count - 1];
    last.midpoint(*distances.iter().find(|&&next| next > last * (1.0 + 1e-9)).unwrap())
}

#[test]
fn nearest_neighbours_include_the_images() {
    for axes in FLAT_SPACES {
        let flat = Flat::new(axes, 120, 0.3);
        let exact = |x: [f64; 2], skipped: Option<usize>| {
            let mut distances = Vec::new();
            flat.for_each_pair(x, skipped, |squared, _| distances.push(squared.sqrt()));
            flat.scaled_at(x, neighbourhood(distances, 5), skipped).density
        };
        let kde = flat.fit(Engine::Auto);
        let targets = flat.targets(15);
        for (found, &x) in kde.neighbour_density(5, points(&targets)).unwrap().iter().zip(&targets)
        {
            assert_near(*found, exact(x, None), 1e-6 * found);
        }
        let rows = flat.to_user(flat.rows.iter().copied());
        for (row, found) in
            kde.neighbour_density(5, At::LeaveOneOut).unwrap().iter().enumerate().take(15)
        {
            assert_near(*found, exact(rows[row], Some(row)), 1e-6 * found);
        }
    }
}

#[test]
fn a_uniform_kernel_counts_its_neighbours_round_a_period() {
    let builder = Kde::builder().kernel(Kernel::Uniform).bandwidth(1.0);
    let builder = builder.domain(Domain::new().periodic(0, 0.0, 10.0));
    let kde = builder.fit(Points::from_values(&[1.0, 4.0, 8.0]).unwrap()).unwrap();
    // From 0 the rows are 1, 2 and 4 away, and the next image is 6 away.
    for (count, radius) in [(1, 1.5), (2, 3.0), (3, 5.0)] {
        let found = kde.neighbour_density(count, Points::from_values(&[0.0]).unwrap()).unwrap();
        assert_near(found[0], count as f64 / (3.0 * 2.0 * radius), 1e-12);
    }
}

/// Places in degrees, evenly spread over the sphere.
fn over_the_globe(count: usize, seed: f64) -> Vec<[f64; 2]> {
    scattered(count, seed)
        .map(|[u, v]| [(2.0 * u - 1.0).asin().to_degrees(), 360.0 * v - 180.0])
        .collect()
}

fn direction(place: [f64; 2]) -> Vector3<f64> {
    let [latitude, longitude] = place.map(f64::to_radians);
    Vector3::new(latitude.cos() * longitude.cos(), latitude.cos() * longitude.sin(), latitude.sin())
}

fn kilometres(a: [f64; 2], b: [f64; 2]) -> f64 {
    EARTH_RADIUS * direction(a).cross(&direction(b)).norm().atan2(direction(a).dot(&direction(b)))
}

/// The mass on the Earth of a Gaussian of peak 1, in km², by Simpson's rule.
fn mass_on_earth(bandwidth: f64) -> f64 {
    const STEPS: usize = 2000;
    let step = (PI * EARTH_RADIUS).min(10.0 * bandwidth) / STEPS as f64;
    let ring = |i: usize| {
        let r = i as f64 * step;
        let weight = if i.is_multiple_of(STEPS) { 1.0 } else { 2.0 + 2.0 * (i % 2) as f64 };
        weight
            * (-0.5 * (r / bandwidth).powi(2)).exp()
            * TAU
            * EARTH_RADIUS
            * (r / EARTH_RADIUS).sin()
    };
    (0..=STEPS).map(ring).sum::<f64>() * step / 3.0
}

#[test]
fn each_rows_kernel_has_a_mass_of_1_on_the_sphere() {
    let rows = over_the_globe(200, 0.2);
    let scales: Vec<f64> = (0..200).map(|row| 0.2 * 1.025f64.powi(row)).collect();
    let counts: Vec<f64> = (0..200).map(|row| f64::from(1 + row % 3)).collect();
    let masses: Vec<f64> = scales.iter().map(|scale| mass_on_earth(800.0 * scale)).collect();
    let exact = |x: [f64; 2], skipped: Option<usize>| {
        let copies = |row: usize| counts[row] - f64::from(Some(row) == skipped);
        let term = |row: usize| {
            copies(row) * (-0.5 * (kilometres(x, rows[row]) / (800.0 * scales[row])).powi(2)).exp()
                / masses[row]
        };
        (0..200).map(term).sum::<f64>() / (0..200).map(copies).sum::<f64>()
    };
    let targets = [over_the_globe(20, 0.6), vec![[90.0, 0.0], [0.0, 180.0]]].concat();
    let at_targets: Vec<f64> = targets.iter().map(|&x| exact(x, None)).collect();
    let left_out: Vec<f64> = (0..200).map(|row| exact(rows[row], Some(row))).collect();
    let builder = Kde::builder()
        .domain(Domain::sphere())
        .bandwidth(800.0)
        .scales(&scales[..])
        .counts(&counts[..]);
    for engine in [Engine::Direct, Engine::DualTree, Engine::Sweep] {
        let kde = builder.clone().engine(engine).fit(points(&rows)).unwrap();
        let kde = Kde::from_bytes(&kde.to_bytes().unwrap()).unwrap();
        for (at, exact) in [(points(&targets).into(), &at_targets), (At::LeaveOneOut, &left_out)] {
            if engine != Engine::Sweep {
                let found = kde.density(at).unwrap();
                found
                    .iter()
                    .zip(exact)
                    .for_each(|(&got, &want)| assert_near(got, want, 1e-6 * want));
            }
            assert_bounds_hold(&kde, at, exact);
        }
    }
}

#[test]
fn an_adaptive_density_integrates_to_1_over_the_sphere() {
    let rows: Vec<_> =
        scattered(60, 0.3).map(|[u, v]| [90.0 - 170.0 * u.powi(4), 360.0 * v]).collect();
    let builder =
        Kde::builder().domain(Domain::sphere()).kernel(Kernel::Biweight).bandwidth(3000.0);
    let kde = builder.adaptive(0.5).fit(points(&rows)).unwrap();
    let densities = kde.density(points(&over_the_globe(20_000, 0.0))).unwrap();
    let area = 4.0 * PI * EARTH_RADIUS * EARTH_RADIUS;
    assert_near(densities.iter().sum::<f64>() / 20_000.0 * area, 1.0, 2e-3);
}

#[test]
fn nearest_neighbours_on_the_sphere_go_by_great_circles() {
    let rows = over_the_globe(100, 0.2);
    let kde = Kde::builder().domain(Domain::sphere()).bandwidth(100.0).fit(points(&rows)).unwrap();
    for x in [[90.0, 0.0], [10.0, 179.0], [-40.0, 20.0]] {
        let distances: Vec<f64> = rows.iter().map(|&row| kilometres(x, row)).collect();
        let radius = neighbourhood(distances.clone(), 7);
        let sum: f64 = distances.iter().map(|r| (-0.5 * (r / radius).powi(2)).exp()).sum();
        let want = sum / (100.0 * mass_on_earth(radius));
        assert_near(kde.neighbour_density(7, points(&[x])).unwrap()[0], want, 1e-6 * want);
    }
}

/// A smooth response on the sphere.
fn signal(place: [f64; 2]) -> f64 {
    let v = direction(place);
    (3.0 * v.x).sin() + v.y * v.z
}

/// The matrix that takes the responses to the coefficients of a local polynomial about `x`, in
/// thousands of kilometres north and east. It goes by the navigator's formula for a bearing.
fn local_fit(
    rows: &[[f64; 2]],
    x: [f64; 2],
    degree: usize,
    weight: impl Fn(usize, f64) -> f64,
) -> DMatrix<f64> {
    let size = [1, 3, 6][degree];
    let mut design = DMatrix::zeros(rows.len(), size);
    let mut weighted = design.clone();
    for (i, &row) in rows.iter().enumerate() {
        let [from, to, turn] = [x[0], row[0], row[1] - x[1]].map(f64::to_radians);
        let bearing = (turn.sin() * to.cos())
            .atan2(from.cos() * to.sin() - from.sin() * to.cos() * turn.cos());
        let distance = kilometres(x, row);
        let [north, east] = [bearing.cos(), bearing.sin()].map(|part| part * distance / 1e3);
        for (j, term) in
            [1.0, north, east, north * north, north * east, east * east][..size].iter().enumerate()
        {
            design[(i, j)] = *term;
            weighted[(i, j)] = term * weight(i, distance);
        }
    }
    (weighted.transpose() * design).try_inverse().unwrap() * weighted.transpose()
}

#[test]
fn a_regression_on_the_sphere_is_fitted_in_each_tangent_plane() {
    let rows = over_the_globe(250, 0.2);
    let noise = |row: usize| 0.1 * (row as f64 * 12.9898).sin();
    let y = DVector::from_fn(250, |row, _| signal(rows[row]) + noise(row));
    let targets = [[90.0, 30.0], [0.0, 180.0], [-89.0, -100.0], [33.0, 7.0]];
    for (degree, engine) in
        [(0, Engine::Direct), (0, Engine::DualTree), (1, Engine::Auto), (2, Engine::Auto)]
    {
        // At an rtol of 0 the sums certify few fits, and the others are made from the rows.
        for (kernel, rtol) in
            [(Kernel::Gaussian, 1e-6), (Kernel::Epanechnikov, 1e-6), (Kernel::Tricube, 0.0)]
        {
            let builder =
                Regression::builder().domain(Domain::sphere()).degree(degree).engine(engine);
            let model = builder
                .kernel(kernel.clone())
                .bandwidth(1500.0)
                .rtol(rtol)
                .fit(points(&rows), y.as_slice())
                .unwrap();
            let model = Regression::from_bytes(&model.to_bytes().unwrap()).unwrap();
            assert_eq!(model.bandwidth(), [1500.0; 2]);
            let unit = 1500.0 * model.kernel().radius();
            let weight = |distance: f64| match (&kernel, distance / unit) {
                (Kernel::Gaussian, r) => (-0.5 * r * r).exp(),
                (Kernel::Epanechnikov, r) => (1.0 - r * r).max(0.0),
                (_, r) => (1.0 - r.powi(3)).max(0.0).powi(3),
            };
            let left_out = DVector::from_fn(250, |row, _| {
                (local_fit(&rows, rows[row], degree, |i, r| if i == row { 0.0 } else { weight(r) })
                    * &y)[0]
            });
            let found = model.predict(At::LeaveOneOut).unwrap();
            found.iter().zip(&left_out).for_each(|(&got, &want)| assert_near(got, want, 2e-6));
            for x in targets {
                let solver = local_fit(&rows, x, degree, |_, r| weight(r));
                let exact = &solver * &y;
                assert_near(model.predict(points(&[x])).unwrap()[0], exact[0], 2e-6);
                let error = solver.row(0).transpose().component_mul(&(&y - &left_out)).norm();
                assert_near(model.standard_errors(points(&[x])).unwrap()[0], error, 2e-3 * error);
                if degree > 0 {
                    let slopes = model.slopes(points(&[x])).unwrap();
                    (0..2).for_each(|i| assert_near(slopes[i] * 1e3, exact[1 + i], 2e-6));
                }
            }
        }
    }
}

#[test]
fn a_regression_on_the_sphere_takes_neighbours_and_reaches_far_points() {
    let rows: Vec<_> =
        scattered(200, 0.1).map(|[u, v]| [60.0 + 8.0 * u, 175.0 + 10.0 * v]).collect();
    let y = DVector::from_fn(200, |row, _| signal(rows[row]));
    let builder = Regression::builder().domain(Domain::sphere());
    let nearest = builder.clone().neighbours(12).fit(points(&rows), y.as_slice()).unwrap();
    let fixed = builder.bandwidth(100.0).fit(points(&rows), y.as_slice()).unwrap();
    for x in [[64.0, -179.0], [61.0, 176.0], [52.0, 180.0]] {
        let radius = neighbourhood(rows.iter().map(|&row| kilometres(x, row)).collect(), 12);
        for (model, h) in [(&nearest, radius), (&fixed, 100.0)] {
            let exact = local_fit(&rows, x, 1, |_, r| (-0.5 * (r / h).powi(2)).exp()) * &y;
            assert_near(model.predict(points(&[x])).unwrap()[0], exact[0], 1e-6);
        }
    }
    assert!(fixed.predict(points(&[[91.0, 0.0]])).unwrap()[0].is_nan());
    let grid = fixed.grid(&[3], &[]).unwrap();
    assert!(grid.axes()[1][2] - grid.axes()[1][0] < 60.0, "{grid:?}");
}

#[test]
fn the_default_bandwidth_of_a_regression_on_the_sphere_recovers_a_signal() {
    let rows = over_the_globe(1000, 0.2);
    let noise = |row: usize| 0.3 * ((row * row) as f64 * 12.9898).sin();
    let y: Vec<f64> = rows.iter().enumerate().map(|(row, &x)| signal(x) + noise(row)).collect();
    let model = Regression::builder().domain(Domain::sphere()).fit(points(&rows), &y).unwrap();
    assert_eq!(model.bandwidth()[0], model.bandwidth()[1]);
    let targets = over_the_globe(100, 0.77);
    let found = model.predict(points(&targets)).unwrap();
    let squares: f64 = found.iter().zip(&targets).map(|(got, &x)| (got - signal(x)).powi(2)).sum();
    assert!((squares / 100.0).sqrt() < 0.1, "{squares} at {:?}", model.bandwidth());
}

#[test]
fn a_heavy_tail_in_a_closed_box_has_bounds_at_every_budget() {
    let rows: Vec<f64> = scattered(90, 0.1).flatten().collect();
    let rows = Points::new(&rows, 3).unwrap();
    let domain = (0..3).fold(Domain::new(), |domain, axis| domain.bounds(axis, 0.0, 1.0));
    let builder = Kde::builder().kernel(Kernel::Exponential).bandwidth(0.1).domain(domain);
    let targets = Points::from_rows(&[[0.0, 0.0, 0.0], [0.3, 0.9, 0.5]]).unwrap();
    let exact = builder.clone().rtol(1e-12).fit(rows).unwrap().density(targets).unwrap();
    assert_bounds_hold(&builder.engine(Engine::Sweep).fit(rows).unwrap(), targets.into(), &exact);
}
