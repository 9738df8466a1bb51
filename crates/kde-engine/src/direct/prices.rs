//! The predicted time of the direct sum.

use kde_kernels::{Kernel, Metric, Shape};

use crate::{Cost, Price, Request, Scales, Term};

const POLYNOMIAL_PROFILE: Price = Price::new("a polynomial profile", 0.08);
const GAUSSIAN_PROFILE: Price = Price::new("a Gaussian profile", 0.3);
const ROOT_PROFILE: Price = Price::new("a profile with a square root", 0.5);
const DEAR_PROFILE: Price = Price::new("a logistic or Silverman profile", 0.9);
const CUSTOM_PROFILE: Price = Price::new("a user's profile", 5.0);
const EUCLIDEAN_AXIS: Price = Price::new("an axis of a Euclidean distance", 0.04);
const STORED_AXIS: Price = Price::new("an axis of a stored offset", 0.15);
const MINKOWSKI_POWER: Price = Price::new("a power in a Minkowski distance", 1.2);
const GREAT_CIRCLE: Price = Price::new("a great-circle distance", 3.0);
const PRODUCT_AXIS: Price = Price::new("an axis of a product kernel", 0.2);
const MOMENT: Price = Price::new("a moment of a pair", 0.15);
const GRADIENT_PAIR: Price = Price::new("a pair of a gradient", 20.0);
const GRADIENT_ENTRY: Price = Price::new("an entry of the whitening in a gradient", 3.0);
const PACKED_COORDINATE: Price = Price::new("a coordinate packed for a tile", 1.0);
const DOT_PRODUCT_PAIR: Price = Price::new("a pair by dot products", 0.4);
const DOT_PRODUCT_AXIS: Price = Price::new("an axis of a dot product", 0.02);
const PANEL_COORDINATE: Price = Price::new("a coordinate packed into a panel", 2.0);

/// One source at one target, by differences of coordinates.
pub(super) fn of_pair(request: &Request<'_>) -> Cost {
    items_of_pair(request).map(|(price, count)| price * count).sum()
}

/// Each price of one pair, with its count.
pub(super) fn items_of_pair(request: &Request<'_>) -> impl Iterator<Item = (Price, f64)> {
    let kernel = request.kernel;
    let d = kernel.dimensions() as f64;
    let profile = match kernel.kernel() {
        Kernel::Uniform | Kernel::Epanechnikov | Kernel::Biweight | Kernel::Triweight => {
            POLYNOMIAL_PROFILE
        }
        Kernel::Gaussian => GAUSSIAN_PROFILE,
        Kernel::Custom { .. } => CUSTOM_PROFILE,
        Kernel::Logistic | Kernel::Silverman => DEAR_PROFILE,
        _ => ROOT_PROFILE,
    };
    let (distance, axes, profiles) = match (kernel.shape(), kernel.metric()) {
        (Shape::Radial, Metric::Euclidean) => (EUCLIDEAN_AXIS, d, 1.0),
        (Shape::Radial, Metric::Haversine) => (GREAT_CIRCLE, 1.0, 1.0),
        (Shape::Radial, Metric::Minkowski(_)) => (MINKOWSKI_POWER, d + 1.0, 1.0),
        (Shape::Radial, _) => (STORED_AXIS, d, 1.0),
        _ => (PRODUCT_AXIS, d, d),
    };
    let plain = [(distance, axes), (profile, profiles)];
    let (always, moments) = match request.term {
        Term::Kernel | Term::Integral(_) => (plain, None),
        Term::Moments { moments, .. } => {
            (plain, Some([(STORED_AXIS, d), (MOMENT, moments.len() as f64)]))
        }
        Term::Gradient => ([(GRADIENT_ENTRY, d * d), (GRADIENT_PAIR, 1.0)], None),
    };
    let pays_for_scales =
        request.scales != Scales::Fixed && !matches!(request.term, Term::Gradient);
    let scales = pays_for_scales.then_some((STORED_AXIS, d));
    always.into_iter().chain(moments.into_iter().flatten()).chain(scales)
}

/// One source at all the targets, by differences. It is packed again for each of the `tiles`.
pub(super) fn by_differences(request: &Request<'_>, tiles: usize) -> Cost {
    let packed = tiles * request.kernel.dimensions();
    of_pair(request) * request.targets.count() as f64 + PACKED_COORDINATE * packed as f64
}

/// One source at all the targets, by dot products.
pub(super) fn by_products(request: &Request<'_>) -> Cost {
    let d = request.kernel.dimensions() as f64;
    let pair = DOT_PRODUCT_AXIS * d + DOT_PRODUCT_PAIR;
    pair * request.targets.count() as f64 + PANEL_COORDINATE * d
}
