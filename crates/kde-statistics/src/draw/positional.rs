//! A subsample that goes by the positions of the rows.

use std::borrow::Cow;

use kde_core::{Result, Sample, counts};

use crate::rows::subsample;
use crate::splitmix::uniform_at;

/// The sample if it has at most `most` rows, and else about that many, drawn by weight.
///
/// The result has no counts: it is the draw that the table written out would give.
pub fn thinned(sample: &Sample, most: usize) -> Result<Cow<'_, Sample>> {
    if let Some(counts) = sample.counts() {
        let rows = counts::rows_at(counts, drawn_positions(counts::total(counts), most));
        let weights: Vec<f64> = rows.iter().map(|&row| sample.copy_weight(row)).collect();
        return subsample(sample.points(), &rows, Some(&weights)).map(Cow::Owned);
    }
    if sample.len() <= most {
        return Ok(Cow::Borrowed(sample));
    }
    let points = sample.points();
    let Some(weights) = sample.weights() else {
        let rows = drawn_positions(points.len() as u64, most).into_iter().map(|row| row as usize);
        return subsample(points, &rows.collect::<Vec<_>>(), None).map(Cow::Owned);
    };
    // Threshold sampling: a row is kept with probability min(1, w/t), and then has weight max(w,
    // t). Two rounds lower t so that the rows lighter than t alone give `most` rows.
    let mut threshold = sample.total_weight() / most as f64;
    for _ in 0..2 {
        threshold =
            weights.iter().filter(|&&weight| weight <= threshold).sum::<f64>() / most as f64;
    }
    let rows: Vec<usize> =
        (0..weights.len()).filter(|&k| weights[k] > uniform_at(k) * threshold).collect();
    let kept: Vec<f64> = rows.iter().map(|&row| weights[row].max(threshold)).collect();
    subsample(points, &rows, Some(&kept)).map(Cow::Owned)
}

/// About `most` distinct numbers under `len` in rising order, or all of them if there are no more.
fn drawn_positions(len: u64, most: usize) -> Vec<u64> {
    if len <= most as u64 {
        return (0..len).collect();
    }
    let mut positions: Vec<u64> = (0..most).map(|k| (uniform_at(k) * len as f64) as u64).collect();
    positions.sort_unstable();
    positions.dedup();
    positions
}
