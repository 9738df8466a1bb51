//! Interpolation from 6 × 6 nodes, by a polynomial of degree five along each axis.

use fearless_simd::{f64x8, prelude::*};

use crate::ring::Point;

/// The nodes along each axis from which a point is interpolated.
pub(super) const STENCIL: usize = 6;
/// Of those, the ones before the point's own cell.
pub(super) const HALO: usize = STENCIL / 2 - 1;
/// The floats that [`interpolate`] reads of each line of a stencil. The last two get a weight of 0.
pub(super) const LANES: usize = 8;

/// Each lane of these is a Lagrange polynomial: its five roots, and its leading coefficient.
const ROOTS: [[f64; LANES]; STENCIL - 1] = [
    [-1.0, -2.0, -2.0, -2.0, -2.0, -2.0, 0.0, 0.0],
    [0.0, 0.0, -1.0, -1.0, -1.0, -1.0, 0.0, 0.0],
    [1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    [2.0, 2.0, 2.0, 2.0, 1.0, 1.0, 0.0, 0.0],
    [3.0, 3.0, 3.0, 3.0, 3.0, 2.0, 0.0, 0.0],
];
const LEADING: [f64; LANES] =
    [-1.0 / 120.0, 1.0 / 24.0, -1.0 / 12.0, 1.0 / 12.0, -1.0 / 24.0, 1.0 / 120.0, 0.0, 0.0];

/// The value at a `place` in the unit square of the middle cell. The stencil's lines along y start
/// `stride` apart in `nodes`.
#[inline(always)]
pub(super) fn interpolate<S: Simd>(simd: S, nodes: &[f64], stride: usize, place: Point) -> f64 {
    let mut along_x = [0.0; LANES];
    weights_in_lanes(simd, place[0]).store_slice(&mut along_x);
    let mut section = f64x8::splat(simd, 0.0);
    for line in 0..STENCIL {
        let values = f64x8::from_slice(simd, &nodes[line * stride..][..LANES]);
        section = values.mul_add(along_x[line], section);
    }
    (section * weights_in_lanes(simd, place[1])).reduce_sum()
}

/// [`weights`], as one vector.
#[inline(always)]
fn weights_in_lanes<S: Simd>(simd: S, t: f64) -> f64x8<S> {
    let mut product = f64x8::from_slice(simd, &LEADING);
    for roots in &ROOTS {
        product *= f64x8::splat(simd, t) - f64x8::from_slice(simd, roots);
    }
    product
}

/// Lagrange's weights of the nodes at −2 to 3, for a place `t` between 0 and 1.
#[inline(always)]
pub(super) fn weights(t: f64) -> [f64; STENCIL] {
    let first_pair = (t + 2.0) * (t + 1.0);
    let middle_pair = t * (t - 1.0);
    let last_pair = (t - 2.0) * (t - 3.0);
    let but_first = middle_pair * last_pair;
    let but_middle = first_pair * last_pair * (1.0 / 12.0);
    let but_last = first_pair * middle_pair;
    [
        but_first * (t + 1.0) * (-1.0 / 120.0),
        but_first * (t + 2.0) * (1.0 / 24.0),
        but_middle * (1.0 - t),
        but_middle * t,
        but_last * (t - 3.0) * (-1.0 / 24.0),
        but_last * (t - 2.0) * (1.0 / 120.0),
    ]
}

/// Added in pairs, which do not wait for one another.
#[inline(always)]
pub(super) fn weighted_sum(weights: [f64; STENCIL], value: impl Fn(usize) -> f64) -> f64 {
    let pair = |first: usize| weights[first] * value(first) + weights[first + 1] * value(first + 1);
    pair(0) + pair(2) + pair(4)
}
