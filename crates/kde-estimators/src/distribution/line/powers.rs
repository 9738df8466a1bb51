//! Compact kernels, whose mass on each side of the centre is a polynomial.

use std::f64::consts::FRAC_PI_2;
use std::ops::Range;

use kde_core::summation::RunningSum;
use kde_kernels::{COSH_RATE, Kernel};

use super::Below;
use super::sorted::Sorted;

/// With this many, the series of the cosines' masses are right to 2e-16.
const MOST_TERMS: usize = 20;
/// The rows between two stored sums.
const STRIDE: usize = 8;

type Terms = [f64; MOST_TERMS];

/// Running sums of w·tʲ, with t a row's offset from the centre of its block.
pub(super) struct Powers {
    /// The mass between the kernel's centre and a distance r, the constant first.
    mass: Vec<f64>,
    blocks: Vec<Block>,
    /// The sums over each block.
    totals: Vec<f64>,
    /// At every [`STRIDE`]th row, the sums over the rows of its block before it.
    marks: Vec<f64>,
}

/// Rows that span at most the kernel's radius.
struct Block {
    rows: Range<usize>,
    centre: f64,
    /// The largest offset.
    spread: f64,
}

impl Powers {
    /// `None` for another kernel.
    pub fn new(kernel: &Kernel, sorted: &Sorted<'_>) -> Option<Self> {
        let mass = mass_series(kernel)?;
        let rows = &sorted.rows;
        let mut blocks = vec![];
        let mut totals = vec![];
        let mut marks = vec![];
        let mut start = 0;
        while start < rows.len() {
            let first = rows[start].place;
            let is_near = |place: f64| (place - first) * sorted.shrink <= 1.0;
            let end = start + 1 + rows[start + 1..].partition_point(|row| is_near(row.place));
            let centre = first + 0.5 * (rows[end - 1].place - first);
            let sums = &mut [RunningSum::default(); MOST_TERMS][..mass.len()];
            for (index, row) in (start..).zip(&rows[start..end]) {
                if index % STRIDE == 0 {
                    marks.extend(sums.iter().map(|sum| sum.total()));
                }
                let offset = (row.place - centre) * sorted.shrink;
                let mut term = row.weight;
                for sum in sums.iter_mut() {
                    sum.add(term);
                    term *= offset;
                }
            }
            totals.extend(sums.iter().map(|sum| sum.total()));
            let spread = (centre - first).max(rows[end - 1].place - centre) * sorted.shrink;
            blocks.push(Block { rows: start..end, centre, spread });
            start = end;
        }
        Some(Self { mass, blocks, totals, marks })
    }

    /// A row within the radius has half its weight below `x`, and the mass out to `x` more or less.
    pub fn below(&self, sorted: &Sorted<'_>, x: f64) -> Below {
        let [start, middle, end] = [1.0, 0.0, -1.0].map(|gap| sorted.count_below(x, gap));
        let mut below = Below { rows: start, rest: 0.0, bound: 0.0 };
        if start == end {
            return below;
        }
        let first = self.blocks.partition_point(|block| block.rows.end <= start);
        let blocks = (first..).zip(&self.blocks[first..]);
        for (index, block) in blocks.take_while(|(_, block)| block.rows.start < end) {
            let cuts = [start, middle, end].map(|row| row.clamp(block.rows.start, block.rows.end));
            let sums = cuts.map(|row| self.sums_before(sorted, index, row));
            let offset = (x - block.centre) * sorted.shrink;
            for (part, sign) in [(0, 1.0), (1, -1.0)] {
                if cuts[part] < cuts[part + 1] {
                    let own = std::array::from_fn(|j| sums[part + 1][j] - sums[part][j]);
                    below.rest += 0.5 * own[0] + sign * self.masses(&own, sign * offset, -sign);
                }
            }
            let farthest = offset.abs() + block.spread;
            let size = self.mass.iter().rev().fold(0.0, |sum, term| sum * farthest + term.abs());
            let roundings = (8 * self.mass.len() + 4 * STRIDE) as f64;
            below.bound += roundings * f64::EPSILON * (0.5 + size) * sums[2][0];
        }
        below
    }

    /// The sums over the rows of a block that come before `end`.
    fn sums_before(&self, sorted: &Sorted<'_>, index: usize, end: usize) -> Terms {
        let block = &self.blocks[index];
        let terms = self.mass.len();
        let mut all = [0.0; MOST_TERMS];
        let sums = &mut all[..terms];
        let mut start = block.rows.start;
        if end == block.rows.end {
            sums.copy_from_slice(&self.totals[index * terms..][..terms]);
            start = end;
        } else if end / STRIDE * STRIDE > start {
            sums.copy_from_slice(&self.marks[end / STRIDE * terms..][..terms]);
            start = end / STRIDE * STRIDE;
        }
        for row in &sorted.rows[start..end] {
            let offset = (row.place - block.centre) * sorted.shrink;
            let mut term = row.weight;
            for sum in sums.iter_mut() {
                *sum += term;
                term *= offset;
            }
        }
        all
    }

    /// Σ w·mass(r + sign·t), from the sums of w·tʲ·(r + sign·t)ᵏ for one k after another.
    fn masses(&self, sums: &Terms, r: f64, sign: f64) -> f64 {
        let mut sums = *sums;
        let mut total = 0.0;
        for (degree, term) in self.mass.iter().enumerate().skip(1) {
            for j in 0..self.mass.len() - degree {
                sums[j] = r * sums[j] + sign * sums[j + 1];
            }
            total += term * sums[0];
        }
        total
    }
}

fn mass_series(kernel: &Kernel) -> Option<Vec<f64>> {
    let even_series = |first: f64, square: f64| {
        let mut terms = vec![0.0; MOST_TERMS - 1];
        terms[0] = first;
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
        Kernel::Cosine => even_series(1.0, -FRAC_PI_2 * FRAC_PI_2),
        Kernel::HyperbolicCosine => even_series(-1.0, COSH_RATE * COSH_RATE),
        _ => return None,
    };
    let integrated = (1..).zip(profile).map(|(power, term)| term / f64::from(power));
    let half: f64 = integrated.clone().sum();
    Some(std::iter::once(0.0).chain(integrated.map(|term| 0.5 * term / half)).collect())
}
