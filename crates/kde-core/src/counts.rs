//! Rows that each stand for a whole number of equal rows.
//!
//! In the *table written out*, row i appears cᵢ times in succession. It is never made: a place in
//! it is mapped to the row that it would be a copy of.

use crate::points::spread_places;
use crate::{Error, ErrorKind, Result};

/// Up to this total, a float holds every sum of counts exactly.
const MOST_COPIES: f64 = 9_007_199_254_740_992.0;

/// Fails unless there is a whole number of at least 0 for each of so many rows.
pub fn check(counts: &[f64], rows: usize) -> Result<()> {
    if counts.len() != rows {
        let problem = format!("there are {} counts for {rows} rows; give one each", counts.len());
        return Err(Error::new(ErrorKind::Dimension, problem));
    }
    if let Some(row) = counts.iter().position(|&count| !is_count(count)) {
        let count = counts[row];
        let cure = if count > 0.0 && count.is_finite() { ", or else use `weights`" } else { "" };
        let problem =
            format!("the count is {count}; it must be a whole number of at least 0{cure}");
        return Err(Error::new(ErrorKind::Weight, problem).at_row(row));
    }
    check_total(counts.iter().sum())
}

/// Fails on a sum of counts that is too large to be exact.
pub fn check_total(total: f64) -> Result<()> {
    if total < MOST_COPIES {
        return Ok(());
    }
    let problem =
        format!("the counts add up to {total:e}; their sum must be under 2⁵³, about 9e15");
    Err(Error::new(ErrorKind::TooLarge, problem))
}

/// Whether a number is whole and at least 0.
pub fn is_count(number: f64) -> bool {
    number >= 0.0 && number.fract() == 0.0
}

/// The number of rows in the table written out.
pub fn total(counts: &[f64]) -> u64 {
    counts.iter().sum::<f64>() as u64
}

/// The row at each of the `places` in the table written out, which must not fall.
pub fn rows_at(counts: &[f64], places: impl IntoIterator<Item = u64>) -> Vec<usize> {
    let mut row = 0;
    let mut end = counts[0] as u64;
    let row_at = |place: u64| {
        while end <= place {
            row += 1;
            end += counts[row] as u64;
        }
        row
    };
    places.into_iter().map(row_at).collect()
}

/// [`Points::spread_rows`](crate::Points::spread_rows) of the table written out. A row comes once
/// for each of its copies that is met.
pub fn spread_rows(counts: &[f64], most: usize) -> Vec<usize> {
    rows_at(counts, spread_places(total(counts), most))
}
