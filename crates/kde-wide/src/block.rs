//! Points in k-d order, cut into blocks, each measured from a centre of its own.
//!
//! ```text
//! doubles, singles      [panel][axis][lane]     the last panel is padded with its first point
//! constants, radii      [panel][lane]
//! panel boxes           [axis][low, high][panel]
//! ```

use std::f64::consts::{LOG2_E, SQRT_2};

use fearless_simd::{Level, f32x16, f64x8, prelude::*};
use kde_core::{Control, Points, Result};
use kde_tree::lanes::vectorise;

use crate::order::kd_order;
use crate::whiten::Whitening;

/// The points of a panel.
pub const PANEL: usize = 16;
/// The most panels in a block, which is the width of a mask of them.
pub const MOST_PANELS: usize = 32;
/// The log weight of padding, and the exponent of a pair that is left out.
pub const ABSENT: f64 = -1e30;
/// Coordinates in single precision are multiplied by this, so that exponents come out in units of
/// 2⁻²³, as in the bits of a float.
pub const SINGLE_LENGTH: f64 = 2048.0 * SQRT_2;
/// The square of [`SINGLE_LENGTH`].
pub const SINGLE_EXPONENT: f64 = (1 << 23) as f64;
/// The coordinates of a block, at most: 256 kB in single precision, for the second-level cache.
const BLOCK_COORDINATES: usize = 1 << 16;
/// A block whose middle is farther from the origin is not centred. Its centre would cost digits to
/// any nearer points in it, and to those that meet them.
pub const FARTHEST_CENTRE: f64 = 1e6;

/// A value for each point of a panel, on a cache line.
#[derive(Debug, Clone, Copy, Default)]
#[repr(align(64))]
pub struct Lanes<T>(pub [T; PANEL]);

impl Lanes<f64> {
    /// The vector of the lower or the upper `half`.
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S, half: usize) -> f64x8<S> {
        f64x8::from_slice(simd, &self.0[8 * half..][..8])
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, half: usize, values: f64x8<S>) {
        values.store_slice(&mut self.0[8 * half..][..8]);
    }

    /// The values times `factor`, in single precision.
    #[inline(always)]
    pub fn narrowed<S: Simd>(&self, simd: S, factor: f64) -> Lanes<f32> {
        Lanes((self.load(simd, 0) * factor).narrow(self.load(simd, 1) * factor).to_array())
    }
}

impl Lanes<f32> {
    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> f32x16<S> {
        f32x16::from_slice(simd, &self.0)
    }
}

/// A block's points, measured from some centre.
#[derive(Debug, Default)]
pub struct Panels {
    pub dimensions: usize,
    pub doubles: Vec<Lanes<f64>>,
    /// The same times [`SINGLE_LENGTH`].
    pub singles: Vec<Lanes<f32>>,
    /// log₂ w − |a|²/2.
    pub constants: Vec<Lanes<f64>>,
    /// |a|.
    pub radii: Vec<Lanes<f64>>,
    /// The greatest of those.
    pub radius: f64,
}

impl Panels {
    /// The number of panels.
    #[inline(always)]
    pub fn count(&self) -> usize {
        self.constants.len()
    }

    #[inline(always)]
    pub fn singles(&self, panel: usize) -> &[Lanes<f32>] {
        &self.singles[panel * self.dimensions..][..self.dimensions]
    }

    /// Becomes the points of `coordinates`, moved by `offset`.
    pub fn fill(
        &mut self,
        level: Level,
        coordinates: &[Lanes<f64>],
        log_weights: &[Lanes<f64>],
        offset: &[f64],
    ) {
        self.dimensions = offset.len();
        self.doubles.resize(coordinates.len(), Lanes::default());
        self.singles.resize(coordinates.len(), Lanes::default());
        self.constants.resize(log_weights.len(), Lanes::default());
        self.radii.resize(log_weights.len(), Lanes::default());
        vectorise!(level, simd => self.move_points(simd, coordinates, log_weights, offset));
    }

    #[inline(always)]
    fn move_points<S: Simd>(
        &mut self,
        simd: S,
        coordinates: &[Lanes<f64>],
        log_weights: &[Lanes<f64>],
        offset: &[f64],
    ) {
        let d = offset.len();
        let mut greatest = f64x8::splat(simd, 0.0);
        for (panel, given) in coordinates.chunks_exact(d).enumerate() {
            let doubles = &mut self.doubles[panel * d..][..d];
            let singles = &mut self.singles[panel * d..][..d];
            let mut squared = [f64x8::splat(simd, 0.0); 2];
            for axis in 0..d {
                for half in 0..2 {
                    let moved = given[axis].load(simd, half) + offset[axis];
                    squared[half] = moved.mul_add(moved, squared[half]);
                    doubles[axis].store(half, moved);
                }
                singles[axis] = doubles[axis].narrowed(simd, SINGLE_LENGTH);
            }
            for half in 0..2 {
                let constant = squared[half].mul_add(-0.5, log_weights[panel].load(simd, half));
                let radius = squared[half].sqrt();
                self.constants[panel].store(half, constant);
                self.radii[panel].store(half, radius);
                greatest = greatest.max(radius);
            }
        }
        self.radius = greatest.reduce_max();
    }
}

/// A run of points in k-d order.
#[derive(Debug)]
pub struct Block {
    /// The row of each point.
    pub rows: Vec<u32>,
    pub centre: Vec<f64>,
    /// The least and the greatest coordinate on each axis, from the origin.
    pub sides: Vec<(f64, f64)>,
    /// Measured from the centre.
    pub panels: Panels,
    pub log_weights: Vec<Lanes<f64>>,
    /// The panels' constants times [`SINGLE_EXPONENT`].
    pub single_constants: Vec<Lanes<f32>>,
    /// The box of each panel's singles.
    pub panel_boxes: Vec<[[f32; MOST_PANELS]; 2]>,
}

/// The number of points in a block of sources. It is a power of two.
pub fn block_size(dimensions: usize) -> usize {
    (1 << (BLOCK_COORDINATES / dimensions).max(PANEL).ilog2()).min(MOST_PANELS * PANEL)
}

/// The `points`, whitened, in blocks of `size`. `log_weight` gives the natural log for a row.
pub fn blocks_of(
    points: Points<'_>,
    whitening: &Whitening,
    log_weight: &(dyn Fn(usize) -> f64 + Sync),
    size: usize,
    control: &Control,
) -> Result<Vec<Block>> {
    let d = points.dimensions();
    let order = kd_order(Points::trusted(&whitening.apply(points, control)?, d), control)?;
    // Each block whitens its rows again, so that no copy of them all is held beside the blocks.
    let build = |rows: &[u32]| {
        let mut picked = points.pick(rows.iter().map(|&row| row as usize));
        whitening.apply_in_place(control.level(), &mut picked);
        Ok(Block::new(Points::trusted(&picked, d), rows, log_weight, control.level()))
    };
    control.quiet().map("", order.chunks(size), build)
}

impl Block {
    fn new(
        points: Points<'_>,
        rows: &[u32],
        log_weight: &dyn Fn(usize) -> f64,
        level: Level,
    ) -> Self {
        let d = points.dimensions();
        let mut centre = points.middle();
        if length(&centre) > FARTHEST_CENTRE {
            centre.fill(0.0);
        }

        let count = rows.len().div_ceil(PANEL);
        let mut coordinates = vec![Lanes::default(); count * d];
        let mut log_weights = vec![Lanes([ABSENT; PANEL]); count];
        for place in 0..count * PANEL {
            let panel = place / PANEL;
            let point = points.row(if place < rows.len() { place } else { panel * PANEL });
            for (lanes, &x) in coordinates[panel * d..].iter_mut().zip(point) {
                lanes.0[place % PANEL] = x;
            }
            if let Some(&row) = rows.get(place) {
                log_weights[panel].0[place % PANEL] = LOG2_E * log_weight(row as usize);
            }
        }
        let mut panels = Panels::default();
        let offset: Vec<f64> = centre.iter().map(|x| -x).collect();
        panels.fill(level, &coordinates, &log_weights, &offset);

        let in_single = |lanes: &Lanes<f64>| Lanes(lanes.0.map(|x| (x * SINGLE_EXPONENT) as f32));
        Self {
            rows: rows.to_vec(),
            centre,
            sides: points.ranges(),
            single_constants: panels.constants.iter().map(in_single).collect(),
            panel_boxes: panel_boxes(&panels),
            panels,
            log_weights,
        }
    }

    /// The number of points, without the padding.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The squared distance between its box and another block's.
    pub fn squared_gap(&self, other: &Self) -> f64 {
        let gap = |(a, b): (&(f64, f64), &(f64, f64))| (a.0 - b.1).max(b.0 - a.1).max(0.0);
        self.sides.iter().zip(&other.sides).map(|sides| gap(sides).powi(2)).sum()
    }
}

fn panel_boxes(panels: &Panels) -> Vec<[[f32; MOST_PANELS]; 2]> {
    let mut boxes = vec![[[0.0; MOST_PANELS]; 2]; panels.dimensions];
    for panel in 0..panels.count() {
        for ([lows, highs], lanes) in boxes.iter_mut().zip(panels.singles(panel)) {
            lows[panel] = lanes.0.into_iter().fold(f32::INFINITY, f32::min);
            highs[panel] = lanes.0.into_iter().fold(f32::NEG_INFINITY, f32::max);
        }
    }
    boxes
}

/// The Euclidean length.
pub fn length(point: &[f64]) -> f64 {
    point.iter().map(|x| x * x).sum::<f64>().sqrt()
}
