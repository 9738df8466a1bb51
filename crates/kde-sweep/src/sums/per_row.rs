//! A bandwidth for each row, in one dimension: the sweep with rows and targets exchanged.
//!
//! A row covers a run of the sorted targets, and its term is a polynomial there. Runs are cut at
//! the target whose index has the most trailing zeros, and the polynomials are added up from
//! their ends towards that pivot. Each level of pivots takes one pass over the targets.

use kde_core::{Control, Result, Sample, Tolerance};
use kde_engine::{Answer, Request};
use twofloat::TwoFloat;

use super::job::edge;
use super::piece::{Piece, Side};
use super::real::{ROUNDOFF, Real, reset};
use super::sorted::Sorted;

pub(super) struct PerRow<'a> {
    pub sample: &'a Sample,
    pub request: &'a Request<'a>,
    pub pieces: &'a [Piece],
    pub scales: &'a [f64],
    pub targets: &'a Sorted,
}

/// A row, and the first and last targets that it covers.
#[derive(Clone, Copy)]
struct Cover {
    row: u32,
    first: u32,
    last: u32,
}

impl PerRow<'_> {
    pub fn answer(&self, control: &Control) -> Result<Answer> {
        let piece = &self.pieces[0];
        // The way from a row by a pivot to a target is at most 3, or 2 on one side.
        let way: f64 = if piece.side == Side::Both { 3.0 } else { 2.0 };
        let sizes = piece.profile.iter().map(|(basis, c)| c.abs() * way.powi(basis.power as i32));
        let steps = self.sample.len() + 8 * piece.degree() + 80;
        let roundings = sizes.sum::<f64>() * steps as f64;
        let mut sums = vec![[0.0; 2]; self.targets.values.len()];
        let allowed = 0.05 * (self.request.accuracy.rtol + Tolerance::ROUNDING);
        let roundoff = match roundings * ROUNDOFF <= allowed {
            true => self.add_all::<f64>(&mut sums, control)?,
            false => self.add_all::<TwoFloat>(&mut sums, control)?,
        };
        let unit_bound = roundings * roundoff + 12.0 * ROUNDOFF;
        let mut answer = Answer::zeros(sums.len(), 1);
        for (index, &[sum, envelope]) in sums.iter().enumerate().filter(|(_, sums)| sums[1] > 0.0) {
            let target = self.targets.places[index] as usize;
            let left_out = self.request.skipped.row(target).map_or(0.0, |row| {
                let z = self.offset(row, self.targets.values[index]);
                self.load(row) * self.request.kernel.at_offset(&[z])
            });
            answer.values[target] = sum - left_out;
            answer.bounds[target] = unit_bound * envelope.max(1e-100);
        }
        Ok(answer)
    }

    fn scale(&self) -> f64 {
        self.request.kernel.axis_scales().expect("one axis has no tilt")[0]
    }

    fn offset(&self, row: usize, target: f64) -> f64 {
        (self.sample.points().coordinates()[row] - target) * self.scale() * self.scales[row].recip()
    }

    /// It never underflows to 0, so an envelope of 0 means that no row is in reach.
    fn load(&self, row: usize) -> f64 {
        (self.sample.weight(row) * self.scales[row].recip()).max(f64::from_bits(1))
    }

    /// Writes each target's sum and envelope, and returns the roundoff of one operation.
    fn add_all<T: Real>(&self, results: &mut [[f64; 2]], control: &Control) -> Result<f64> {
        let mut sums = vec![[T::default(); 2]; results.len()];
        let mut ends = Vec::new();
        for piece in self.pieces {
            for (level, covers) in self.covers(piece, control)?.iter().enumerate() {
                control.check()?;
                if !covers.is_empty() {
                    self.add_level(piece, (1 << level) / 2, covers, &mut ends, &mut sums);
                }
            }
        }
        results.iter_mut().zip(sums).for_each(|(result, sums)| *result = sums.map(Into::into));
        Ok(T::ROUNDOFF)
    }

    /// The rows by level: the number of low bits in which their first and last targets differ.
    fn covers(&self, piece: &Piece, control: &Control) -> Result<Vec<Vec<Cover>>> {
        let targets = &self.targets.values;
        let edge = edge(self.request.kernel);
        let mut levels = vec![Vec::new(); 33];
        for (row, &x) in self.sample.points().coordinates().iter().enumerate() {
            control.check()?;
            let scale = self.scale();
            let shrink = self.scales[row].recip();
            let covers = |target: f64| ((x - target) * scale * shrink).powi(2) <= edge;
            let start =
                targets.partition_point(|&t| (t < x) & (piece.side == Side::Left || !covers(t)));
            let end =
                targets.partition_point(|&t| (t < x) | (piece.side != Side::Right && covers(t)));
            if start < end {
                let (first, last) = (start as u32, end as u32 - 1);
                let level = u32::BITS - (first ^ last).leading_zeros();
                levels[level as usize].push(Cover { row: row as u32, first, last });
            }
        }
        Ok(levels)
    }

    /// Adds rows whose pivots are the odd multiples of `half`. At 0, each covers only its pivot.
    fn add_level<T: Real>(
        &self,
        piece: &Piece,
        half: usize,
        covers: &[Cover],
        ends: &mut Vec<T>,
        sums: &mut [[T; 2]],
    ) {
        let targets = &self.targets.values;
        let degree = piece.degree();
        let scale = self.scale();
        // A polynomial in the pivot's offset from the target, and then the envelope.
        let width = degree + 2;
        reset(ends, targets.len() * width);
        let mut own = vec![T::default(); width];
        for cover in covers {
            let row = cover.row as usize;
            let first = cover.first as usize;
            let last = cover.last as usize;
            let pivot = last - last % half.max(1);
            let shrink = self.scales[row].recip();
            let x = self.sample.points().coordinates()[row];
            let offset = T::offset(targets[pivot], x, scale) * shrink;
            own.fill(T::default());
            piece.profile.iter().for_each(|&(basis, value)| own[basis.power] = value.into());
            for power in (0..degree).flat_map(|least| (least..degree).rev()) {
                own[power] = own[power] + own[power + 1] * offset;
            }
            own[degree + 1] = self.load(row).into();
            let mut factor = own[degree + 1];
            for coefficient in &mut own[..=degree] {
                *coefficient = *coefficient * factor;
                factor = factor * shrink;
            }
            for &end in &[first, last][..1 + usize::from(half > 0)] {
                super::course::add(&mut ends[end * width..], &own);
            }
        }
        for (block, start) in (0..targets.len()).step_by(half.max(1)).enumerate() {
            let end = targets.len().min(start + half.max(1));
            let is_before_pivot = half > 0 && block % 2 == 0;
            let Some(&pivot) = targets.get(if is_before_pivot { end } else { start }) else {
                break;
            };
            own.fill(T::default());
            for step in 0..end - start {
                let target = if is_before_pivot { start + step } else { end - 1 - step };
                super::course::add(&mut own, &ends[target * width..][..width]);
                if own[degree + 1].into() > 0.0 {
                    let offset = T::offset(targets[target], pivot, scale);
                    let horner = |value: T, &coefficient: &T| value * offset + coefficient;
                    let value = own[..=degree].iter().rev().fold(T::default(), horner);
                    sums[target] = [sums[target][0] + value, sums[target][1] + own[degree + 1]];
                }
            }
        }
    }
}
