//! Cutting rows into runs.

use std::ops::Range;

/// Cuts a range into runs of at most `size`.
pub(super) fn runs(range: Range<usize>, size: usize) -> impl Iterator<Item = Range<usize>> {
    range.clone().step_by(size).map(move |start| start..range.end.min(start + size))
}
