//! A bound on the lattice's error, for each bin of two cells along each axis.
//!
//! The cut at a window's edge loses most for pairs four to six bandwidths apart, so a bound from
//! the total weight would fail most points. This one convolves a histogram of the sources with
//! the worst error of a pair at each offset.

use fearless_simd::{Level, dispatch, prelude::*};
use kde_core::simd::{Aligned, MOST_LANES};

use super::stencil::{Design, Fit, MOST_TERMS, Weights};
use super::tiles::{Patch, Tiles};
use super::{Index, per_axis};

/// The bin of a cell.
#[inline(always)]
pub(super) fn bin_of(cell: Index) -> Index {
    [cell[0] >> 1, cell[1] >> 1, cell[2] >> 1]
}

#[derive(Debug)]
pub(super) struct Certificate {
    dimensions: usize,
    /// For each power, a tap for each offset between two bins, out to where two windows part.
    tables: Vec<Vec<Tap>>,
    /// The bound for all the sources beyond the tables.
    far: f64,
}

/// The worst that one axis does to a pair whose bins are a given offset apart.
#[derive(Debug, Clone, Copy, Default)]
struct Tap {
    /// The largest factor that the axis gives a term, exact or on the lattice.
    factor: f64,
    /// The largest error of that factor.
    error: f64,
}

/// The bounds of a box of bins, and the space to find them in.
#[derive(Default)]
pub(super) struct Bounds {
    corner: Index,
    shape: [usize; 3],
    far: f64,
    sizes: Aligned,
    errors: Aligned,
    next_sizes: Aligned,
    next_errors: Aligned,
}

impl Certificate {
    /// For the plain sum. The errors that are relative to it are left to [`relative_error`].
    pub fn of_plain_sum(design: &Design, weights: &[Weights], total_weight: f64) -> Self {
        Self::new(design, &weights[..1], total_weight, false)
    }

    /// For any moment whose channel lies within ±1. It covers every error.
    pub fn of_moments(design: &Design, weights: &[Weights], total_weight: f64) -> Self {
        Self::new(design, weights, total_weight, true)
    }

    fn new(design: &Design, weights: &[Weights], total_weight: f64, is_whole: bool) -> Self {
        let half = (design.width + design.margin()) as i64 / 2;
        let table = |power: usize| {
            let pairs = PairBounds::new(design, weights, power);
            let by_cells: Vec<Tap> =
                (0..=2 * half + 1).map(|cells| pairs.at(cells, is_whole)).collect();
            let worst = |a: Tap, b: Tap| Tap {
                factor: a.factor.max(b.factor),
                error: a.error.max(b.error),
            };
            let of_bins = |bins: i64| {
                let offsets = (2 * bins - 1..=2 * bins + 1).map(|cells| cells.unsigned_abs());
                offsets.map(|cells| by_cells[cells as usize]).fold(Tap::default(), worst)
            };
            (-half..=half).map(of_bins).collect()
        };
        let tables = (0..weights.len()).map(table).collect();
        // Farther apart the windows do not meet, so the error is the whole term.
        let gap = (2 * half) as f64 * design.step / design.stretch;
        let far = total_weight * gap.powi(weights.len() as i32 - 1) * (-0.5 * gap * gap).exp();
        Self { dimensions: design.dimensions, tables, far }
    }

    /// Finds the bounds of the bins that hold the cells from one corner to the other, for the
    /// moment of the given powers.
    pub fn bound(
        &self,
        level: Level,
        histogram: &Tiles,
        cells: (Index, Index),
        powers: [usize; 3],
        out: &mut Bounds,
    ) {
        let (low, high) = (bin_of(cells.0), bin_of(cells.1));
        let taps = per_axis(self.dimensions, self.tables[0].len(), 1);
        let mut shape: [usize; 3] = std::array::from_fn(|i| (high[i] - low[i]) as usize + 1);
        shape[2] = shape[2].next_multiple_of(MOST_LANES);
        let first: Index = std::array::from_fn(|i| low[i] - taps[i] as i64 / 2);
        let last = std::array::from_fn(|i| first[i] + shape[i] as i64 - 1);
        let patch = Patch::covering(first, last, taps);
        out.corner = low;
        out.shape = shape;
        out.far = self.far;
        if !histogram.read(level, &patch, &mut out.sizes) {
            return out.errors.reset(shape.iter().product());
        }
        // A product's error is at most the sum of each factor's error times the other factors.
        let [planes, rows, columns] = patch.shape;
        let width = shape[2];
        let skip = patch.offset(first);
        let passes = [
            Pass { lines: planes * rows, length: width, from_line: columns, tap: 1, skip },
            Pass {
                lines: planes,
                length: shape[1] * width,
                from_line: rows * width,
                tap: width,
                skip: 0,
            },
            Pass {
                lines: 1,
                length: shape.iter().product(),
                from_line: 0,
                tap: shape[1] * width,
                skip: 0,
            },
        ];
        for (index, pass) in passes.iter().enumerate().take(self.dimensions) {
            out.next_sizes.reset(pass.lines * pass.length);
            out.next_errors.reset(pass.lines * pass.length);
            let table = &self.tables[powers[2 - index]];
            dispatch!(level, simd => Self::convolve(simd, table, pass, index == 0, out));
            std::mem::swap(&mut out.sizes, &mut out.next_sizes);
            std::mem::swap(&mut out.errors, &mut out.next_errors);
        }
    }

    #[inline(always)]
    fn convolve<S: Simd>(simd: S, table: &[Tap], pass: &Pass, is_first: bool, bounds: &mut Bounds) {
        let lanes = S::f64s::LEN;
        let zero = S::f64s::splat(simd, 0.0);
        let sizes = &*bounds.sizes;
        let errors = &*bounds.errors;
        let next_sizes = &mut *bounds.next_sizes;
        let next_errors = &mut *bounds.next_errors;
        for line in 0..pass.lines {
            for start in (0..pass.length).step_by(lanes) {
                let mut from = pass.skip + line * pass.from_line + start;
                let mut size = zero;
                let mut own = zero;
                let mut carried = zero;
                for &Tap { factor, error } in table {
                    let before = S::f64s::from_slice(simd, &sizes[from..from + lanes]);
                    size = before.mul_add(factor, size);
                    own = before.mul_add(error, own);
                    if !is_first {
                        let before = S::f64s::from_slice(simd, &errors[from..from + lanes]);
                        carried = before.mul_add(factor, carried);
                    }
                    from += pass.tap;
                }
                let to = line * pass.length + start;
                size.store_slice(&mut next_sizes[to..to + lanes]);
                (own + carried).store_slice(&mut next_errors[to..to + lanes]);
            }
        }
    }
}

/// A convolution along one axis: `lines` runs of `length` results, whose inputs are `tap` apart.
struct Pass {
    lines: usize,
    length: usize,
    from_line: usize,
    tap: usize,
    skip: usize,
}

impl Bounds {
    #[inline(always)]
    pub fn at(&self, cell: Index) -> f64 {
        let bins = Patch { corner: self.corner, shape: self.shape };
        self.errors[bins.offset(bin_of(cell))] + self.far
    }
}

/// The share of the lattice's plain sum, with its certificate added, that quadrature and rounding
/// may be off by.
pub(super) fn relative_error(design: &Design) -> f64 {
    let quadrature = (design.dimensions as f64 * design.quadrature_error(0, 0.0)).exp_m1();
    let share = quadrature + design.rounding;
    share / (1.0 - share)
}

/// For a source and a target along one axis, bounds on each node's weight and, in the window,
/// on its error.
struct PairBounds<'a> {
    design: &'a Design,
    power: usize,
    /// The nodes of the window and of a window on each side. The rest add too little to show.
    source: Vec<Node<'a>>,
    target: Vec<Node<'a>>,
}

struct Node<'a> {
    size: f64,
    /// `None` outside the window.
    error: Option<f64>,
    /// `None` there too, and for a stretched source.
    fit: Option<&'a Fit>,
}

impl<'a> PairBounds<'a> {
    fn new(design: &'a Design, weights: &'a [Weights], power: usize) -> Self {
        let reach = design.source_width() as i64;
        let nodes = -reach..design.width as i64 + reach;
        let plain = |power: usize, node: i64| {
            let size = design.largest_weight(power, node);
            let fit = usize::try_from(node).ok().and_then(|node| weights[power].fits.get(node));
            let error = fit.map(|fit| fit.error);
            Node { size: size + error.unwrap_or(0.0), error, fit }
        };
        let source = |node: i64| {
            if design.stretch == 1.0 {
                return plain(0, node);
            }
            let (size, error) = design.stretched_weight(node);
            Node { size, error, fit: None }
        };
        let target = nodes.clone().map(|node| plain(power, node)).collect();
        Self { design, power, source: nodes.map(source).collect(), target }
    }

    /// The largest factor and the largest error, for a pair whose cells are `cells` apart.
    fn at(&self, cells: i64, is_whole: bool) -> Tap {
        let mut sizes = 0.0;
        let mut error = 0.0;
        let kept = self.design.terms;
        // The products of the two series that the polynomials lack. Added over the nodes first,
        // they nearly cancel, since their sum is a far smoother function than any one weight.
        let mut lacking = [[0.0; MOST_TERMS]; MOST_TERMS];
        for (source, target) in self.source.iter().zip(&self.target[cells as usize..]) {
            let size = source.size * target.size;
            let both = |s: f64, t: f64| s * target.size + source.size * t;
            sizes += size;
            let Some((ours, theirs)) = source.fit.zip(target.fit) else {
                // A node that either window lacks loses its whole product, and no more.
                error += source.error.zip(target.error).map_or(size, |(s, t)| both(s, t));
                continue;
            };
            error += both(ours.residual, theirs.residual);
            for (term, (sums, a)) in lacking.iter_mut().zip(&ours.series).enumerate() {
                let first = if term < kept { kept } else { 0 };
                sums[first..]
                    .iter_mut()
                    .zip(&theirs.series[first..])
                    .for_each(|(sum, b)| *sum += a * b);
            }
        }
        error += lacking.as_flattened().iter().map(|sum| sum.abs()).sum::<f64>();
        // The margin covers the nodes not listed, and the rounding of the bound itself.
        let scale = self.design.axis_factor() * 1.001;
        let step = self.design.step;
        let near = (cells - 1).max(0) as f64 * step;
        let far = (cells + 1) as f64 * step;
        let kernel = (-0.5 * (near / self.design.stretch).powi(2)).exp();
        let aliased = self.design.quadrature_error(self.power, far) * kernel;
        let relative = if is_whole { aliased + self.design.rounding * scale * sizes } else { 0.0 };
        let error = scale * error + relative;
        Tap { factor: far.powi(self.power as i32) * kernel + aliased + error, error }
    }
}
