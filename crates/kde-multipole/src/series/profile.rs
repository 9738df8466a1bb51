//! The kernels that have a series, and what their generated code needs at run time.

use std::sync::{LazyLock, OnceLock};

use kde_kernels::Kernel;

pub(super) use generated::HIGHEST_ORDER;
use generated::PROFILES;

#[allow(clippy::approx_constant)]
mod generated {
    use super::{SeriesProfile, cosh_of_root};

    include!(concat!(env!("OUT_DIR"), "/profiles.rs"));
}

/// A number for each degree, up to the first that the longest series leaves out.
pub(crate) type ByDegree = [f64; HIGHEST_ORDER + 1];

/// A radial kernel g(v), with v = r²/2.
#[derive(Debug)]
pub(crate) struct SeriesProfile {
    pub name: &'static str,
    /// Fills a slice with g(v), g′(v), g″(v) and so on.
    pub derivatives: fn(f64, &mut [f64]),
    /// The a with g′ = a·g, for a kernel that is a product over the axes.
    pub rate: Option<f64>,
    /// `bound(distance, n, shift)` bounds |∂ⁿk|/n! along any line, at that distance or beyond.
    pub bound: fn(f64, f64, f64) -> f64,
    /// The shift is the radius of the disc in Cauchy's estimate, and may be anything under this.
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

/// The generated code of a kernel, if there is any.
pub(super) fn find(
    kernel: &Kernel,
) -> Option<(&'static SeriesProfile, &'static CoefficientBounds)> {
    static BOUNDS: [OnceLock<CoefficientBounds>; PROFILES.len()] =
        [const { OnceLock::new() }; PROFILES.len()];
    let name = match kernel {
        Kernel::Custom { .. } if *kernel == *SECH => "sech",
        _ => Kernel::NAMED.iter().find(|(_, named)| named == kernel)?.0,
    };
    let position = PROFILES.iter().position(|profile| profile.name == name)?;
    Some((&PROFILES[position], BOUNDS[position].get_or_init(CoefficientBounds::new)))
}

/// A profile's bounds at evenly spaced distances, each worked out when it is first wanted.
#[derive(Debug)]
pub(super) struct CoefficientBounds(Vec<OnceLock<Box<ByDegree>>>);

impl CoefficientBounds {
    const STEP: f64 = 0.125;
    /// The end of the table. Greater distances take its last entry.
    const LONGEST: f64 = 36.0;
    /// The number of shifts among which the least bound is sought.
    const SHIFTS: u32 = 32;

    fn new() -> Self {
        Self(vec![OnceLock::new(); (Self::LONGEST / Self::STEP) as usize])
    }

    /// A bound holds at every greater distance too, so the distance is rounded down.
    pub fn at(&self, profile: &SeriesProfile, distance: f64) -> &ByDegree {
        let entry = ((distance / Self::STEP) as usize).min(self.0.len() - 1);
        let tries = if profile.widest_shift > 0.0 { Self::SHIFTS } else { 1 };
        let least = |order: usize| {
            let shifts = (0..tries).map(|k| profile.widest_shift * f64::from(k) / f64::from(tries));
            let bound = |shift| (profile.bound)(entry as f64 * Self::STEP, order as f64, shift);
            shifts.map(bound).fold(f64::INFINITY, f64::min)
        };
        self.0[entry].get_or_init(|| Box::new(std::array::from_fn(least)))
    }
}

/// The first `length` Taylor coefficients of y = cosh √(a·v), about v.
///
/// The two beyond them come from y's series at 0, and the rest from 4v·y″ + 2y′ = a·y, downwards.
/// Every term is positive, so nothing cancels.
fn cosh_of_root(a: f64, v: f64, length: usize) -> [f64; HIGHEST_ORDER + 2] {
    const NEGLIGIBLE: f64 = 1e-17;
    let mut y = [0.0; HIGHEST_ORDER + 2];
    for m in length..length + 2 {
        let factorial: f64 = (1..=m).map(|j| (2 * j * (2 * j - 1)) as f64).product();
        let mut term = a.powi(m as i32) / factorial;
        let mut j = m;
        while term > NEGLIGIBLE * y[m] {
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
