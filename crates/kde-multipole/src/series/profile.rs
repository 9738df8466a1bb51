//! The kernels that have a series, and what their generated code needs at run time.

use std::sync::{LazyLock, OnceLock};

use kde_kernels::Kernel;

use super::generated::PROFILES;
use super::{ByDegree, HIGHEST_ORDER};

/// A radial kernel g(v), with v = r²/2.
#[derive(Debug)]
pub(crate) struct Profile {
    pub name: &'static str,
    /// Fills a slice with g(v), g′(v), g″(v) and so on.
    pub derivatives: fn(f64, &mut [f64]),
    /// The a with g′ = a·g, for a kernel that is a product over the axes.
    pub rate: Option<f64>,
    /// Bounds |∂ⁿk|/n! from a distance, n, and any shift under `widest_shift`.
    pub bound: fn(f64, f64, f64) -> f64,
    pub widest_shift: f64,
}

#[derive(Debug)]
struct Sech;

impl kde_kernels::Profile for Sech {
    fn value(&self, distance: f64) -> f64 {
        distance.cosh().recip()
    }

    fn log_value(&self, distance: f64) -> f64 {
        -distance - (0.5 + 0.5 * (-2.0 * distance).exp()).ln()
    }
}

static SECH: LazyLock<Kernel> =
    LazyLock::new(|| Kernel::custom(Sech).expect("sech falls from 1 to 0"));

/// The kernel 1/cosh(r), which this crate's series serve beside the Gaussian and the logistic.
pub fn sech() -> Kernel {
    SECH.clone()
}

pub(super) fn find(kernel: &Kernel) -> Option<(&'static Profile, &'static Bounds)> {
    static BOUNDS: [OnceLock<Bounds>; PROFILES.len()] = [const { OnceLock::new() }; PROFILES.len()];
    let name = match kernel {
        Kernel::Custom { .. } if *kernel == *SECH => "sech",
        _ => Kernel::NAMED.iter().find(|(_, named)| named == kernel)?.0,
    };
    let place = PROFILES.iter().position(|profile| profile.name == name)?;
    Some((&PROFILES[place], BOUNDS[place].get_or_init(Bounds::new)))
}

/// A profile's bound at a ladder of distances, each worked out when it is first wanted.
#[derive(Debug)]
pub(super) struct Bounds(Vec<OnceLock<Box<ByDegree>>>);

impl Bounds {
    const STEP: f64 = 0.125;
    const SHIFTS: u32 = 32;

    fn new() -> Self {
        Self(vec![OnceLock::new(); (36.0 / Self::STEP) as usize])
    }

    /// A bound holds at every greater distance too, so the distance is rounded down.
    pub fn at(&self, profile: &Profile, distance: f64) -> &ByDegree {
        let rung = ((distance / Self::STEP) as usize).min(self.0.len() - 1);
        let tries = if profile.widest_shift > 0.0 { Self::SHIFTS } else { 1 };
        let least = |order: usize| {
            let shifts = (0..tries).map(|k| profile.widest_shift * f64::from(k) / f64::from(tries));
            let bound = |shift| (profile.bound)(rung as f64 * Self::STEP, order as f64, shift);
            shifts.map(bound).fold(f64::INFINITY, f64::min)
        };
        self.0[rung].get_or_init(|| Box::new(std::array::from_fn(least)))
    }
}

/// The first `length` Taylor coefficients of y = cosh √(a·v), about v.
///
/// The two beyond them come from y's series at 0, and the rest from 4v·y″ + 2y′ = a·y, downwards.
/// Every term is positive, so nothing cancels.
pub(super) fn cosh_of_root(a: f64, v: f64, length: usize) -> [f64; HIGHEST_ORDER + 2] {
    let mut y = [0.0; HIGHEST_ORDER + 2];
    for m in length..length + 2 {
        let factorial: f64 = (1..=m).map(|j| (2 * j * (2 * j - 1)) as f64).product();
        let mut term = a.powi(m as i32) / factorial;
        let mut j = m;
        while term > 1e-17 * y[m] {
            y[m] += term;
            term *= a * v / (2 * (j + 1 - m) * (2 * j + 1)) as f64;
            j += 1;
        }
    }
    let inverse = a.recip();
    for m in (0..length).rev() {
        let n = m as f64;
        y[m] = (n + 1.0) * inverse * (4.0 * v * (n + 2.0) * y[m + 2] + (4.0 * n + 2.0) * y[m + 1]);
    }
    y
}
