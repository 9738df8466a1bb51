//! The mass below a point under a compact kernel.
//!
//! The mass between the kernel's centre and a distance r ≤ 1 is a polynomial Q(r). So a source
//! within the support of x has ½ + Q(x − xᵢ) of its mass below x if it lies to the left, and
//! ½ − Q(xᵢ − x) if it lies to the right. The sorted sources are cut into blocks that span at most
//! one radius. With t a source's offset from the centre of its block, and y that of x,
//! Σ w·Q(y − t) over any run of the block follows from the power sums Σ w·tʲ of the run. Since
//! |t| ≤ ½, the data's distance from 0 costs no digits.
//!
//! Power sums are stored for each whole block, and as prefix sums at every [`STRIDE`]th source:
//!
//! ```text
//! sources       0 1 2 3 4 5 6 7 8 9 10 | 11 12 13 14 15 16 17 …      | ends a block
//! checkpoints   [∅]             [0..8]                  [11..16]     laid out as [source / 8][j]
//! block_totals  [0..11]                  [11..]                      laid out as [block][j]
//! ```

use std::f64::consts::FRAC_PI_2;
use std::ops::Range;

use kde_core::summation::RunningSum;
use kde_kernels::{COSH_RATE, Kernel};

use super::sources::{SortedSources, WeightBelow};

/// With this many terms, the Taylor polynomials of the two cosines' masses are right to 2e-16.
const MOST_TERMS: usize = 20;
/// The sources between two checkpoints.
const STRIDE: usize = 8;
/// A block's mass is rounded at most so often for each term of Q, and each source of a stride.
const ROUNDINGS_PER_TERM: usize = 8;
const ROUNDINGS_PER_SOURCE: usize = 4;

/// Σ w·tʲ for each j.
type SumsByPower = [f64; MOST_TERMS];

#[derive(Debug)]
pub(super) struct PowerSums {
    /// The coefficients of Q, by rising degree.
    mass: Vec<f64>,
    blocks: Vec<PowerBlock>,
    block_totals: Vec<f64>,
    checkpoints: Vec<f64>,
}

#[derive(Debug)]
struct PowerBlock {
    sources: Range<usize>,
    centre: f64,
    /// The largest |t|.
    half_width: f64,
}

impl PowerSums {
    /// `None` for a kernel that has no such polynomial.
    pub fn new(kernel: &Kernel, sorted: &SortedSources) -> Option<Self> {
        let mass = mass_polynomial(kernel)?;
        let sources = &sorted.all;
        let mut blocks = Vec::new();
        let mut block_totals = Vec::new();
        let mut checkpoints = Vec::new();
        let mut start = 0;
        while start < sources.len() {
            let first = sources[start].position;
            let is_near = |position: f64| (position - first) * sorted.inverse_unit <= 1.0;
            let others = sources[start + 1..].partition_point(|source| is_near(source.position));
            let end = start + 1 + others;
            let last = sources[end - 1].position;
            let centre = first + 0.5 * (last - first);
            let sums = &mut [RunningSum::default(); MOST_TERMS][..mass.len()];
            for (index, source) in (start..).zip(&sources[start..end]) {
                if index % STRIDE == 0 {
                    checkpoints.extend(sums.iter().map(|sum| sum.total()));
                }
                let offset = (source.position - centre) * sorted.inverse_unit;
                let mut term = source.weight;
                for sum in sums.iter_mut() {
                    sum.add(term);
                    term *= offset;
                }
            }
            block_totals.extend(sums.iter().map(|sum| sum.total()));
            let half_width = (centre - first).max(last - centre) * sorted.inverse_unit;
            blocks.push(PowerBlock { sources: start..end, centre, half_width });
            start = end;
        }
        Some(Self { mass, blocks, block_totals, checkpoints })
    }

    pub fn weight_below(&self, sorted: &SortedSources, x: f64) -> WeightBelow {
        // The support of x holds the sources start..end, and those before `middle` are to its left.
        let [start, middle, end] = [1.0, 0.0, -1.0].map(|gap| sorted.count_below(x, gap));
        let mut below = WeightBelow { whole_sources: start, rest: 0.0, bound: 0.0 };
        if start == end {
            return below;
        }
        let first = self.blocks.partition_point(|block| block.sources.end <= start);
        let blocks = (first..).zip(&self.blocks[first..]);
        for (index, block) in blocks.take_while(|(_, block)| block.sources.start < end) {
            let cuts =
                [start, middle, end].map(|cut| cut.clamp(block.sources.start, block.sources.end));
            let prefixes = cuts.map(|cut| self.sums_before(sorted, index, cut));
            let offset = (x - block.centre) * sorted.inverse_unit;
            for (half, sign) in [(0, 1.0), (1, -1.0)] {
                if cuts[half] < cuts[half + 1] {
                    let sums = std::array::from_fn(|j| prefixes[half + 1][j] - prefixes[half][j]);
                    below.rest += 0.5 * sums[0] + sign * self.sum_of_q(&sums, sign * offset, -sign);
                }
            }
            // No intermediate value exceeds Q with the absolute values of its coefficients.
            let farthest = offset.abs() + block.half_width;
            let size = self.mass.iter().rev().fold(0.0, |sum, term| sum * farthest + term.abs());
            let roundings = ROUNDINGS_PER_TERM * self.mass.len() + ROUNDINGS_PER_SOURCE * STRIDE;
            let weight = prefixes[2][0];
            below.bound += roundings as f64 * f64::EPSILON * (0.5 + size) * weight;
        }
        below
    }

    /// The power sums of the sources of a block that come before `end`.
    fn sums_before(&self, sorted: &SortedSources, index: usize, end: usize) -> SumsByPower {
        let block = &self.blocks[index];
        let terms = self.mass.len();
        let mut all = [0.0; MOST_TERMS];
        let sums = &mut all[..terms];
        let mut start = block.sources.start;
        if end == block.sources.end {
            sums.copy_from_slice(&self.block_totals[index * terms..][..terms]);
            start = end;
        } else if end / STRIDE * STRIDE > start {
            sums.copy_from_slice(&self.checkpoints[end / STRIDE * terms..][..terms]);
            start = end / STRIDE * STRIDE;
        }
        for source in &sorted.all[start..end] {
            let offset = (source.position - block.centre) * sorted.inverse_unit;
            let mut term = source.weight;
            for sum in sums.iter_mut() {
                *sum += term;
                term *= offset;
            }
        }
        all
    }

    /// Σ w·Q(y + sign·t). Step k turns entry j into Σ w·tʲ·(y + sign·t)ᵏ.
    fn sum_of_q(&self, sums: &SumsByPower, y: f64, sign: f64) -> f64 {
        let mut sums = *sums;
        let mut total = 0.0;
        for (degree, coefficient) in self.mass.iter().enumerate().skip(1) {
            for j in 0..self.mass.len() - degree {
                sums[j] = y * sums[j] + sign * sums[j + 1];
            }
            total += coefficient * sums[0];
        }
        total
    }
}

/// The coefficients of Q: the integral of the profile from 0, scaled so that Q(1) = ½.
fn mass_polynomial(kernel: &Kernel) -> Option<Vec<f64>> {
    // The Taylor polynomial of 1 + amplitude·(cosh(r·√square) − 1).
    let cosh = |amplitude: f64, square: f64| {
        let mut terms = vec![0.0; MOST_TERMS - 1];
        terms[0] = amplitude;
        (2..terms.len()).for_each(|k| terms[k] = terms[k - 2] * square / (k * (k - 1)) as f64);
        terms[0] = 1.0;
        terms
    };
    let profile = match kernel {
        Kernel::Uniform => vec![1.0],
        Kernel::Triangular => vec![1.0, -1.0],
        Kernel::Epanechnikov => vec![1.0, 0.0, -1.0],
        Kernel::Biweight => vec![1.0, 0.0, -2.0, 0.0, 1.0],
        Kernel::Triweight => vec![1.0, 0.0, -3.0, 0.0, 3.0, 0.0, -1.0],
        Kernel::Tricube => vec![1.0, 0.0, 0.0, -3.0, 0.0, 0.0, 3.0, 0.0, 0.0, -1.0],
        Kernel::Cosine => cosh(1.0, -FRAC_PI_2 * FRAC_PI_2),
        Kernel::HyperbolicCosine => cosh(-1.0, COSH_RATE * COSH_RATE),
        _ => return None,
    };
    let integrated = (1..).zip(profile).map(|(power, term)| term / f64::from(power));
    let half_total: f64 = integrated.clone().sum();
    Some(std::iter::once(0.0).chain(integrated.map(|term| 0.5 * term / half_total)).collect())
}
