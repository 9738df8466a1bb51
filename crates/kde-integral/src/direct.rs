//! The direct method for integrals: a term for each box and each source.
//!
//! The mass is Σ wᵢ·Pᵢ/Σ wᵢ. Under a diagonal bandwidth, Pᵢ is a product over the axes of the
//! source's one-dimensional masses in a side and its images. Under a tilted Gaussian it is a sum of
//! quadratures, one for each choice of an image on every axis.

use kde_core::summation::RunningSum;
use kde_core::{Control, Result};
use kde_engine::{Answer, BoxSide, Cost, Endpoint, Price};

use crate::request::{BoxRequest, Mass};
use crate::tails::Tails;
use crate::tilted::TiltedGaussian;

/// A source with less than this of its mass in the first side of a box is skipped at first.
const NEGLIGIBLE_TERM: f64 = 1e-28;
/// In a smaller mass the skipped terms could exceed a rounding, so it is summed again with them.
const LEAST_MASS_WITH_SKIPS: f64 = 1e16 * NEGLIGIBLE_TERM;
/// Covers the rounding of a distance that is compared with the reach.
const REACH_MARGIN: f64 = 1.0 + 1e-9;

/// Quadratures aim no lower, whatever is asked for.
const LEAST_RTOL: f64 = 1e-14;
/// Each of a box's two nested quadratures may err by rtol over this, relative to itself.
const RELATIVE_ERROR_DIVISOR: f64 = 8.0;
/// Together they may also err by rtol over this, relative to a guess of the total.
const ABSOLUTE_ERROR_DIVISOR: f64 = 16.0;
/// A total is accepted if the guess was at most this many times too large.
const MOST_OVERESTIMATE: f64 = 8.0;
/// The next guess is at least this share of the last, since the total may have come out as 0.
const LEAST_NEXT_GUESS: f64 = 1e-20;
/// Under this guess the absolute tolerance underflows, and the total is accepted as it is.
const LEAST_GUESS: f64 = 1e-290;

/// These two are rough. They are weighed against the grid of `nodes`, and set the note on a long run.
const INTERVAL: Price = Price::new("the mass of one source's kernel in an interval", 40.0);
const INTERVALS_PER_QUADRATURE: f64 = 23.0;

/// What the direct method prepares for a kernel and a boundary.
#[derive(Debug)]
pub struct DirectMasses {
    tails: Tails,
    tilted: Option<TiltedGaussian>,
    image_ranges: Vec<(f64, f64)>,
    /// Along the first axis, each tail of a source beyond this holds under [`NEGLIGIBLE_TERM`].
    reach: f64,
}

impl DirectMasses {
    /// For this request, and for others that differ only in their boxes.
    pub fn new(request: &BoxRequest<'_>) -> Self {
        let bandwidth = request.kernel.bandwidth();
        let rtol = request.rtol.max(LEAST_RTOL) / RELATIVE_ERROR_DIVISOR;
        let tilted = (!bandwidth.is_diagonal()).then(|| TiltedGaussian::new(bandwidth, rtol));
        let tails = Tails::new(request.kernel.kernel());
        let (_, widest) = request.scales.range();
        let reach = tails.reach(NEGLIGIBLE_TERM) * request.unit(0) * widest * REACH_MARGIN;
        Self { tails, tilted, image_ranges: request.image_ranges(), reach }
    }

    /// The predicted work for so many boxes.
    pub fn price(request: &BoxRequest<'_>, boxes: usize) -> Cost {
        let d = request.kernel.dimensions();
        let intervals = match request.kernel.bandwidth().is_diagonal() {
            true => d as f64,
            false => INTERVALS_PER_QUADRATURE.powi(d as i32 - 1),
        };
        Self::price_of_intervals(intervals * request.sample.len() as f64 * boxes as f64)
    }

    /// The predicted work for so many one-dimensional masses of single sources.
    pub fn price_of_intervals(count: f64) -> Cost {
        INTERVAL * count
    }

    /// The mass of every box. Each keeps the promise.
    pub fn answer(&self, request: &BoxRequest<'_>, control: &Control) -> Result<Answer> {
        request.for_each_box(&self.image_ranges, control, &|images| {
            let mut mass = match &self.tilted {
                None => Mass::exact(self.product_mass(request, images, control)?),
                Some(gaussian) => tilted_mass(request, gaussian, images, control)?,
            };
            if request.kernel.kernel().is_decreasing() {
                mass.value = mass.value.clamp(0.0, 1.0);
            }
            Ok(mass)
        })
    }

    fn product_mass(
        &self,
        request: &BoxRequest<'_>,
        images: &[Vec<BoxSide>],
        control: &Control,
    ) -> Result<f64> {
        let points = request.sample.points();
        let of_source = |source: usize| {
            let mut product = 1.0;
            for (axis, (sides, &x)) in images.iter().zip(points.row(source)).enumerate() {
                let inverse_unit = inverse_unit(request, source, axis);
                let masses = sides.iter().map(|side| self.tails.in_side(side, x, inverse_unit));
                product *= masses.sum::<f64>();
            }
            product
        };
        let is_near = self.nearness_to(request, images[0][0]);
        let near = points.rows().enumerate().filter(|(_, point)| is_near(point[0]));
        let mass = weighted_mean(request, near.map(|(source, _)| source), control, of_source)?;
        let skips_are_exact = request.kernel.kernel().is_compact() || self.reach.is_infinite();
        if mass >= LEAST_MASS_WITH_SKIPS || skips_are_exact {
            return Ok(mass);
        }
        weighted_mean(request, 0..points.len(), control, of_source)
    }

    /// Tells whether a source's first coordinate is within reach of a `side` or of its images.
    ///
    /// No reflection of the side is nearer to a source than the side itself. On a periodic axis the
    /// way round the other end of the period may be shorter.
    fn nearness_to(&self, request: &BoxRequest<'_>, side: BoxSide) -> impl Fn(f64) -> bool {
        let reach = self.reach;
        let boundary = request.boxes.boundary;
        let (start, end) = request.ends(0);
        let period = boundary.and_then(|boundary| boundary.period(0));
        let rest_of_period = period.map_or(f64::INFINITY, |period| period - side.width);
        move |x: f64| {
            let x = match boundary {
                // A tilt can move the sources of a conditional out of the domain.
                Some(boundary) if x < start || x > end => boundary.fold(0, x),
                _ => x,
            };
            let distance = (side.low.rounded - x).max(x - side.high.rounded);
            distance <= reach || rest_of_period - distance <= reach
        }
    }
}

/// The mass of a box whose sides are given in the kernel's unit, about its centre.
type StandardBoxMass<'a> = &'a dyn Fn(&[(f64, f64)]) -> f64;

/// Each quadrature gets an absolute tolerance from a guess of the total, at first its upper Fréchet
/// bound. The sum is repeated while the total turns out far below the guess.
fn tilted_mass(
    request: &BoxRequest<'_>,
    gaussian: &TiltedGaussian,
    images: &[Vec<BoxSide>],
    control: &Control,
) -> Result<Mass> {
    let image_count: usize = images.iter().map(Vec::len).product();
    let mut standardised = vec![(0.0, 0.0); images.len()];
    let mut total = |of_box: StandardBoxMass<'_>| {
        weighted_mean(request, 0..request.sample.len(), control, |source| {
            let point = request.sample.points().row(source);
            let mut mass = 0.0;
            // An image's digits in the mixed radix of the lists' lengths choose its sides.
            for mut image in 0..image_count {
                for (axis, sides) in images.iter().enumerate() {
                    let side = sides[image % sides.len()];
                    image /= sides.len();
                    let inverse_unit = inverse_unit(request, source, axis);
                    let offset = |end: Endpoint| end.minus(point[axis]) * inverse_unit;
                    standardised[axis] = (offset(side.low), offset(side.high));
                }
                mass += of_box(&standardised);
            }
            mass
        })
    };
    let rtol = request.rtol.max(LEAST_RTOL);
    let mut guess = total(&|sides| gaussian.frechet_bounds(sides).1)?;
    loop {
        let atol = rtol * guess / (ABSOLUTE_ERROR_DIVISOR * image_count as f64);
        let value = total(&|sides| gaussian.mass(sides, atol))?;
        if value >= guess / MOST_OVERESTIMATE || guess < LEAST_GUESS {
            let bound = atol * image_count as f64 + 2.0 * rtol / RELATIVE_ERROR_DIVISOR * value;
            return Ok(Mass { value, bound });
        }
        guess = value.max(LEAST_NEXT_GUESS * guess);
    }
}

/// Σ wᵢ·`of_source`(i) over these sources, divided by the weight of them all.
fn weighted_mean(
    request: &BoxRequest<'_>,
    sources: impl Iterator<Item = usize>,
    control: &Control,
    mut of_source: impl FnMut(usize) -> f64,
) -> Result<f64> {
    let sample = request.sample;
    let mut total = RunningSum::default();
    for source in sources {
        // Under a tilt, one source is a quadrature that can take milliseconds.
        control.check()?;
        total.add(sample.weight(source) * of_source(source));
    }
    Ok(total.total() / sample.total_weight())
}

/// The factor from a difference along `axis` to the unit of a source's profile.
#[inline]
fn inverse_unit(request: &BoxRequest<'_>, source: usize, axis: usize) -> f64 {
    (request.unit(axis) * request.scale(source)).recip()
}
