//! The E step: for each row i that is left out, a few other rows j, drawn with the probabilities
//! rᵢⱼ.
//!
//! Drawing them makes the cost of the scatter matrix independent of the number of rows. The
//! whitened rows are held in tiles, so that the distances from one row to a tile vectorise:
//!
//! ```text
//! [ tile 0: axis 0 × TILE rows ][ tile 0: axis 1 × TILE rows ] … [ tile 1: axis 0 × TILE rows ] …
//! ```

use fearless_simd::{dispatch, prelude::*};
use kde_core::simd::{dot, exp_in_place};
use kde_core::{Control, Points, Result};
use kde_kernels::BandwidthMatrix;
use kde_pair_sums::matrix::DenseMatrix;
use kde_statistics::splitmix::uniform_at;

use super::draw::DrawPrefix;

/// The neighbours that are drawn for each row.
const DRAWS: usize = 4;
/// The rows of a tile.
const TILE: usize = 32;
const ROWS_PER_JOB: usize = 16;
/// The least log of a term over the nearest row's. It keeps clear of slow subnormal numbers.
const LEAST_EXPONENT: f64 = -300.0;

/// One axis of one tile.
type TileLine = [f64; TILE];

/// A row and one of its neighbours.
pub(super) struct NeighbourPair {
    pub row: usize,
    pub neighbour: usize,
    /// The share of the row's draws that fell on this neighbour.
    pub share: f64,
    /// Their squared distance, in deviations of the kernel.
    pub square: f64,
}

/// The pairs of the first `left_out` of the `sources`, in the order of those rows.
pub(super) fn draw_pairs(
    sources: &DrawPrefix<'_>,
    left_out: usize,
    kernel: &BandwidthMatrix,
    control: &Control,
) -> Result<Vec<NeighbourPair>> {
    let len = sources.points.len();
    let tiles = whitened_tiles(sources.points, kernel, control)?;
    let mut weights = sources.weights.clone();
    weights.resize(len.next_multiple_of(TILE), 0.0);
    let padded_len = weights.len();
    let scratch = || (vec![0.0; ROWS_PER_JOB * padded_len], vec![0.0; padded_len]);
    let jobs = (0..left_out).step_by(ROWS_PER_JOB);
    let parts = control.map_with("bandwidth", jobs, scratch, |(squares, terms), start| {
        let rows = start..left_out.min(start + ROWS_PER_JOB);
        let mut pairs = Vec::new();
        dispatch!(control.level(), simd => {
            write_squared_distances(simd, &tiles, kernel.dimensions(), rows.clone(), squares);
        });
        for (row, squares) in rows.zip(squares.chunks_exact_mut(padded_len)) {
            squares[len..].fill(f64::INFINITY);
            squares[row] = f64::INFINITY;
            dispatch!(control.level(), simd => write_exponents(simd, squares, terms));
            exp_in_place(control.level(), terms);
            terms[row] = 0.0;
            let drawn =
                dispatch!(control.level(), simd => systematic_draw(simd, terms, &weights, uniform_at(row)));
            pairs.extend(drawn.chunk_by(|a, b| a == b).map(|same| NeighbourPair {
                row,
                neighbour: same[0],
                share: same.len() as f64 / DRAWS as f64,
                square: squares[same[0]],
            }));
        }
        Ok(pairs)
    })?;
    Ok(parts.into_iter().flatten().collect())
}

/// The points in the coordinates in which the kernel is standard, laid out in tiles.
fn whitened_tiles(
    points: Points<'_>,
    kernel: &BandwidthMatrix,
    control: &Control,
) -> Result<Vec<TileLine>> {
    const TILES_PER_JOB: usize = 16;
    let d = points.dimensions();
    let whitening = (!kernel.is_diagonal())
        .then(|| DenseMatrix::from_row_slice(d, d, &kernel.inverse_factor()));
    let blocks = points.coordinates().chunks(TILES_PER_JOB * TILE * d);
    let parts = control.map("bandwidth", blocks, |values| {
        let block = DenseMatrix::from_column_slice(d, values.len() / d, values);
        let block = match &whitening {
            Some(whitening) => whitening * block,
            None => block.map_with_location(|axis, _, value| value / kernel.deviations()[axis]),
        };
        let mut tiles = vec![[0.0; TILE]; block.ncols().div_ceil(TILE) * d];
        for (row, point) in block.as_slice().chunks_exact(d).enumerate() {
            for (tile, &value) in tiles[row / TILE * d..].iter_mut().zip(point) {
                tile[row % TILE] = value;
            }
        }
        Ok(tiles)
    })?;
    Ok(parts.concat())
}

/// Writes the squared distances from each of `rows` to all rows, one line after another.
#[inline(always)]
fn write_squared_distances<S: Simd>(
    _: S,
    tiles: &[TileLine],
    d: usize,
    rows: std::ops::Range<usize>,
    squares: &mut [f64],
) {
    let tiles_per_line = tiles.len() / d;
    let squares = squares.as_chunks_mut::<TILE>().0;
    for (index, tile) in tiles.chunks_exact(d).enumerate() {
        for (line, row) in rows.clone().enumerate() {
            let mut sums = [0.0; TILE];
            for (values, own) in tile.iter().zip(&tiles[row / TILE * d..]) {
                let centre = own[row % TILE];
                for k in 0..TILE {
                    sums[k] += (values[k] - centre) * (values[k] - centre);
                }
            }
            squares[line * tiles_per_line + index] = sums;
        }
    }
}

/// Writes the log of each row's kernel over that of the nearest row.
#[inline(always)]
fn write_exponents<S: Simd>(_: S, squares: &[f64], exponents: &mut [f64]) {
    let mut least = [f64::MAX; TILE];
    for tile in squares.as_chunks::<TILE>().0 {
        for k in 0..TILE {
            least[k] = if tile[k] < least[k] { tile[k] } else { least[k] };
        }
    }
    let nearest = least.into_iter().fold(f64::MAX, f64::min);
    for (exponent, square) in exponents.iter_mut().zip(squares) {
        let own = 0.5 * (nearest - square);
        *exponent = if own > LEAST_EXPONENT { own } else { LEAST_EXPONENT };
    }
}

/// Systematic sampling: the rows at which the running sum of weight × term passes [`DRAWS`] evenly
/// spaced marks, the first at `offset` of an interval.
#[inline(always)]
fn systematic_draw<S: Simd>(simd: S, terms: &[f64], weights: &[f64], offset: f64) -> Vec<usize> {
    let interval = dot(simd, terms, weights) / DRAWS as f64;
    let mut to_next_mark = offset * interval;
    let mut drawn = Vec::with_capacity(DRAWS);
    for start in (0..terms.len()).step_by(TILE) {
        let in_tile = dot(simd, &terms[start..][..TILE], &weights[start..][..TILE]);
        if in_tile <= to_next_mark {
            to_next_mark -= in_tile;
            continue;
        }
        for row in start..start + TILE {
            to_next_mark -= terms[row] * weights[row];
            while to_next_mark < 0.0 && drawn.len() < DRAWS {
                drawn.push(row);
                to_next_mark += interval;
            }
        }
        if drawn.len() == DRAWS {
            break;
        }
    }
    drawn
}
