//! Cubic binning: Gaussian sums on a grid of two axes at a loose tolerance, in single precision.
//!
//! The plane is cut into square *bins*, b bandwidths wide. Across a bin, the kernel's factor along
//! each axis is replaced by a cubic in the source's local coordinate. So a bin needs only the 16
//! moments Σ w·sᵃ·tᶜ of its sources, which fill one cache line, and two passes take them to the
//! targets: along the second axis, and then along the first.
//!
//! The same passes convolve the bins' masses with K and E, the largest size and the largest error
//! of a factor, as `certificate` does. The bound at a target is
//!
//! ```text
//! Σ mass·(E₀·K₁ + K₀·E₁) + W·exp(−R²/2)
//! ```
//!
//! where the last term is for the sources more than R bandwidths away along an axis, and W is the
//! total weight. `axis` has K and E, and `docs/methods/raster.md` says why the bins are not linear.

mod axis;
mod moments;

use fearless_simd::{dispatch, f32x8, prelude::*};
use kde_core::{Control, Result, Sample};
use kde_engine::{Answer, Cost, Price, Request, Scales, Targets, Term};

use axis::{BinFactors, BinnedAxis, ERROR, Factors, LANES, REACH, SIZE, TERMS};
use moments::{BinMoments, unpack};

/// b at the loosest tolerance. With it, the far side of a bin is within that tolerance out to where
/// the default atol takes over. The error goes as b⁴.
const WIDEST_BIN: f64 = 0.35;
const LOOSEST_RTOL: f64 = 1e-2;
/// Under this, the rounding of single precision would take much of the tolerance.
const TIGHTEST_RTOL: f64 = 7e-4;
/// The most bins, which then take 32 MB, and the most targets along an axis.
const MOST_BINS: f64 = (1 << 19) as f64;
const MOST_TARGETS_PER_AXIS: usize = 1 << 14;
/// With more bins or targets than this for each source, a lattice is as fast.
const MOST_PER_SOURCE: f64 = 4.0;
/// Covers the rounding of the bound itself.
const SAFETY_FACTOR: f64 = 1.001;

const BINNED_SOURCE: Price = Price::new("a source added to its cubic bin", 4.0);
const BIN: Price = Price::new("a cubic bin", 20.0);
const BINNED_TARGET: Price = Price::new("a target of cubic binning", 20.0);

/// The bins for one request.
pub(crate) struct CubicBinning<'a> {
    axes: [BinnedAxis<'a>; 2],
}

impl<'a> CubicBinning<'a> {
    /// `None` unless it serves this request for a Gaussian, and faster than a lattice would.
    pub fn new(sample: &Sample, request: &Request<'a>) -> Option<Self> {
        let (Targets::Grid(grid), Scales::Fixed, Term::Kernel) =
            (request.targets, request.scales, request.term)
        else {
            return None;
        };
        let ([xs, ys], &[x_scale, y_scale]) = (grid.axes(), request.kernel.axis_scales()?) else {
            return None;
        };
        let accuracy = request.accuracy;
        // Without an atol, no far tail would be certified.
        let is_loose = accuracy.rtol >= TIGHTEST_RTOL && accuracy.share_of_peak > 0.0;
        let width = WIDEST_BIN * (accuracy.rtol.min(LOOSEST_RTOL) / LOOSEST_RTOL).powf(0.25);
        let axes = [BinnedAxis::new(xs, x_scale, width), BinnedAxis::new(ys, y_scale, width)];
        let most = MOST_PER_SOURCE * sample.len() as f64;
        let is_small = axes[0].bins * axes[1].bins <= most.min(MOST_BINS)
            && grid.len() as f64 <= most
            && xs.len().max(ys.len()) <= MOST_TARGETS_PER_AXIS;
        (is_loose && is_small).then_some(Self { axes })
    }

    pub fn price(&self, sample: &Sample) -> Cost {
        let [first, second] = &self.axes;
        BINNED_SOURCE * sample.len() as f64
            + BIN * (first.bins * second.bins)
            + BINNED_TARGET * (first.targets.len() * second.targets.len()) as f64
    }

    /// The sums over every source, with their bounds.
    pub fn answer(&self, sample: &Sample, control: &Control) -> Result<Answer> {
        let level = control.level();
        let moments = control.timed("binning", || BinMoments::new(&self.axes, sample, control))?;
        let [along_first, along_second] = self.axes.each_ref().map(|axis| axis.factors(level));
        let [lines, columns] = self.axes.each_ref().map(|axis| axis.targets.len());
        let vectors = columns.div_ceil(LANES);
        // A value and a bound for each vector of targets.
        let mut totals = vec![[[0.0; LANES]; 2]; lines * vectors];
        let mut row_sums = vec![Factors::default(); vectors];
        for (row, factors) in along_first.iter().enumerate() {
            control.check()?;
            dispatch!(level, simd => {
                let touched = sum_row(simd, &moments, row, &along_second, &mut row_sums);
                add_row(simd, factors, &row_sums, touched, &mut totals);
            });
        }

        let far_error = sample.total_weight() * (-0.5 * REACH * REACH).exp();
        let mut answer = Answer::zeros(lines * columns, 1);
        let outputs = answer.values.chunks_mut(columns).zip(answer.bounds.chunks_mut(columns));
        for ((values, bounds), totals) in outputs.zip(totals.chunks(vectors)) {
            let outputs = values.chunks_mut(LANES).zip(bounds.chunks_mut(LANES));
            for ((values, bounds), [sums, errors]) in outputs.zip(totals) {
                for lane in 0..values.len() {
                    values[lane] = sums[lane].into();
                    bounds[lane] = SAFETY_FACTOR * (f64::from(errors[lane]) + far_error);
                }
            }
        }
        Ok(answer)
    }
}

/// Takes one row of bins along the second axis. For each target on that axis, `sums` gets the
/// moments of s, and then the masses times K and times E. Returns the vectors that are not 0.
#[inline(always)]
fn sum_row<S: Simd>(
    simd: S,
    moments: &BinMoments,
    row: usize,
    along_second: &[BinFactors],
    sums: &mut [Factors],
) -> std::ops::Range<usize> {
    sums.fill(Factors::default());
    let mut start = sums.len();
    let mut end = 0;
    for (column, bin) in moments.occupied(row) {
        let bin = unpack(bin);
        let BinFactors { first, vectors } = &along_second[column];
        start = start.min(*first);
        end = end.max(first + vectors.len());
        for (sums, factors) in sums[*first..].iter_mut().zip(vectors) {
            for power in 0..TERMS {
                let mut sum = load(simd, &sums[power]);
                for term in 0..TERMS {
                    sum = load(simd, &factors[term]).mul_add(bin[TERMS * power + term], sum);
                }
                sum.store_array(&mut sums[power]);
            }
            for part in [SIZE, ERROR] {
                let sum = load(simd, &factors[part]).mul_add(bin[0], load(simd, &sums[part]));
                sum.store_array(&mut sums[part]);
            }
        }
    }
    start.min(end)..end
}

/// Adds the sums of one row of bins to every line of targets in its reach.
#[inline(always)]
fn add_row<S: Simd>(
    simd: S,
    BinFactors { first, vectors }: &BinFactors,
    row_sums: &[Factors],
    touched: std::ops::Range<usize>,
    totals: &mut [[[f32; LANES]; 2]],
) {
    let lines = totals.chunks_exact_mut(row_sums.len()).skip(first * LANES);
    for (index, totals) in lines.take(vectors.len() * LANES).enumerate() {
        let factors = vectors[index / LANES].map(|lanes| lanes[index % LANES]);
        if factors[SIZE] == 0.0 {
            continue;
        }
        for ([value, bound], sums) in
            totals[touched.clone()].iter_mut().zip(&row_sums[touched.clone()])
        {
            let mut sum = load(simd, value);
            for term in 0..TERMS {
                sum = load(simd, &sums[term]).mul_add(factors[term], sum);
            }
            sum.store_array(value);
            let error = load(simd, &sums[SIZE]).mul_add(factors[ERROR], load(simd, bound));
            load(simd, &sums[ERROR]).mul_add(factors[SIZE], error).store_array(bound);
        }
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, values: &[f32; LANES]) -> f32x8<S> {
    f32x8::load_array_ref(simd, values)
}
