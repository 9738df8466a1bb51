//! Which rows each target of one axis covers, by the same edge test as every other engine.

use std::ops::Range;

use super::piece::{Piece, Side};

/// The cells of one target, which are consecutive.
pub(super) type Window = Range<u32>;

/// The targets along one axis, and how far each reaches.
#[derive(Debug, Clone, Copy)]
pub(super) struct Ruler<'a> {
    /// In rising order.
    pub targets: &'a [f64],
    /// From the data's units to the profile's.
    pub scale: f64,
    /// 1/λ of each target, if bandwidths vary.
    pub shrinks: Option<&'a [f64]>,
    /// The largest z² that counts.
    pub edge: f64,
}

impl Ruler<'_> {
    #[inline]
    pub fn shrink(&self, target: usize) -> f64 {
        self.shrinks.map_or(1.0, |shrinks| shrinks[target])
    }

    #[inline]
    fn covers(&self, target: usize, x: f64) -> bool {
        let z = (x - self.targets[target]) * self.scale * self.shrink(target);
        z * z <= self.edge
    }

    /// The farthest float that a target covers in the direction of `sign`.
    fn last_covered(&self, target: usize, sign: f64) -> f64 {
        let centre = self.targets[target];
        let radius = (self.scale * self.shrink(target)).recip();
        let doubt = 16.0 * f64::EPSILON * (centre.abs() + radius);
        let near = centre + sign * (radius - doubt);
        let far = centre + sign * (radius + doubt);
        let mut inside = rank(if self.covers(target, near) { near } else { centre });
        let mut outside = rank(if self.covers(target, far) { sign * f64::INFINITY } else { far });
        while inside.abs_diff(outside) > 1 {
            let middle = inside.midpoint(outside);
            *(if self.covers(target, unrank(middle)) { &mut inside } else { &mut outside }) =
                middle;
        }
        unrank(inside)
    }

    /// The first float of each target's window, and the first beyond it.
    pub fn limits(&self, piece: &Piece) -> Vec<[f64; 2]> {
        let limits = |target: usize| {
            let end = |sign: f64| match piece.is_compact() {
                true => self.last_covered(target, sign),
                false => sign * f64::INFINITY,
            };
            let split = self.targets[target].next_up();
            match piece.side {
                Side::Both => [end(-1.0), end(1.0).next_up()],
                Side::Left => [end(-1.0), split],
                Side::Right => [split, end(1.0).next_up()],
            }
        };
        (0..self.targets.len()).map(limits).collect()
    }

    /// The windows of some targets, when each of the sorted `rows` is a cell.
    pub fn windows(&self, piece: &Piece, rows: &[f64], targets: Range<usize>) -> Vec<Window> {
        let edge = if piece.is_compact() { self.edge } else { f64::INFINITY };
        let mut start = 0;
        let mut end = 0;
        let scale = self.scale;
        let side = piece.side;
        let window = |target: usize| {
            let centre = self.targets[target];
            let shrink = self.shrink(target);
            // The square of `covers`, with the offset's sign, so that one comparison finds an end.
            let signed = |x: f64| {
                let z = (x - centre) * scale * shrink;
                z * z.abs()
            };
            start = match side {
                Side::Right => seek(rows, start, |x| x <= centre),
                _ => seek(rows, start, |x| signed(x) < -edge),
            };
            end = match side {
                Side::Left => seek(rows, end, |x| x <= centre),
                _ => seek(rows, end, |x| signed(x) <= edge),
            };
            start as u32..end as u32
        };
        targets.map(window).collect()
    }
}

/// The number of `rows` that are `before`, which is most often a little over `guess`.
#[inline(always)]
fn seek(rows: &[f64], guess: usize, before: impl Fn(f64) -> bool) -> usize {
    const AHEAD: usize = 4;
    if guess > 0 && !before(rows[guess - 1]) {
        return rows[..guess].partition_point(|&x| before(x));
    }
    let mut place = guess;
    // Counting a few at once spares a branch that could not be predicted.
    while let Some(next) = rows[place..].first_chunk::<AHEAD>().filter(|_| place < guess + 64) {
        let passed = next.iter().map(|&x| usize::from(before(x))).sum::<usize>();
        place += passed;
        if passed < AHEAD {
            return place;
        }
    }
    place + rows[place..].partition_point(|&x| before(x))
}

/// A float's place among all floats.
pub(super) fn rank(value: f64) -> i64 {
    flip_negative(value.to_bits() as i64)
}

fn unrank(rank: i64) -> f64 {
    f64::from_bits(flip_negative(rank) as u64)
}

fn flip_negative(bits: i64) -> i64 {
    bits ^ (((bits >> 63) as u64) >> 1) as i64
}
