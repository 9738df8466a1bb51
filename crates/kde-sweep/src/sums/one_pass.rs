//! The commonest job, a polynomial kernel's density on a line, in one pass over the rows.

use kde_core::{Control, Result};

use super::cells::{Cells, Edges};
use super::course::scan_depth;
use super::job::Job;
use super::moves::TILE;
use super::piece::Piece;

/// Rows that are added into one set of cells.
const BLOCK: usize = 1 << 16;

/// The cells that hold a row, a plane for each power of the offset, and the depth of the sums.
pub(super) struct Deposited {
    pub cells: Cells,
    pub planes: Vec<f64>,
    pub depth: usize,
}

/// `None` unless the job is of this kind, and plain floats will do.
pub(super) fn deposit(
    job: &Job<'_>,
    piece: &Piece,
    control: &Control,
) -> Result<Option<Deposited>> {
    let targets = job.rulers[0].targets.len();
    let depth =
        BLOCK.min(job.sample.len()) + job.sample.len() / BLOCK + scan_depth(2 * targets + 1);
    let is_plain = job.rulers.len() == 1 && job.request.outputs() == 1 && piece.is_polynomial();
    if !is_plain || 16 * targets > BLOCK || job.needs_two_floats(depth) {
        return Ok(None);
    }
    // Whole vectors of powers are added faster than just those that are needed.
    let (cells, planes) = match piece.degree() {
        0..4 => add_powers::<4>(job, piece, control)?,
        4..8 => add_powers::<8>(job, piece, control)?,
        _ => add_powers::<10>(job, piece, control)?,
    };
    Ok(Some(Deposited { cells, planes, depth }))
}

fn add_powers<const POWERS: usize>(
    job: &Job<'_>,
    piece: &Piece,
    control: &Control,
) -> Result<(Cells, Vec<f64>)> {
    let rows = job.sample.points().coordinates();
    let scale = job.rulers[0].scale;
    let limits = job.rulers[0].limits(piece);
    let edges = Edges::new(limits.as_flattened());
    let centres: Vec<f64> = (0..=edges.count).map(|cell| edges.centre(cell, piece)).collect();
    let add_block = |first: usize| {
        let mut sums = vec![[0.0; POWERS]; centres.len()];
        let mut cells = [0; TILE];
        let ones = [1.0; TILE];
        for start in (first..rows.len().min(first + BLOCK)).step_by(TILE) {
            let tile = &rows[start..rows.len().min(start + TILE)];
            let weights = job.sample.weights().map_or(&ones[..], |all| &all[start..]);
            edges.locate(tile.iter().copied(), &mut cells);
            for ((&cell, x), &weight) in cells.iter().zip(tile).zip(weights) {
                let offset = (x - centres[cell as usize]) * scale;
                let mut term = weight;
                for sum in &mut sums[cell as usize] {
                    *sum = *sum + term;
                    term = term * offset;
                }
            }
        }
        Ok(sums)
    };
    let mut sums = vec![[0.0; POWERS]; centres.len()];
    for part in control.map("sweep", (0..rows.len()).step_by(BLOCK), add_block)? {
        super::course::add(sums.as_flattened_mut(), part.as_flattened());
    }
    let is_held = sums.iter().map(|powers| u32::from(powers[0] > 0.0)).collect();
    sums.retain(|powers| powers[0] > 0.0);
    let planes =
        (0..=piece.degree()).flat_map(|power| sums.iter().map(move |powers| powers[power]));
    Ok((Cells::held(is_held, &edges, &limits, piece).0, planes.collect()))
}
