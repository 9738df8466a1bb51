//! Fields of a saved on-line model, with the checks that its readers share.

use kde_core::Result;
use kde_core::bytes::{Reader, damaged, require};

/// The next `N` floats. They may be infinite, as the radius of rows whose offsets overflow is.
pub(crate) fn read_floats<const N: usize>(reader: &mut Reader<'_>) -> Result<[f64; N]> {
    reader.any_floats(N)?.try_into().map_err(|_| damaged())
}

/// The next count, which must leave room for the sums and small multiples that are taken of it.
pub(crate) fn read_small_count(reader: &mut Reader<'_>) -> Result<usize> {
    let count = reader.count()?;
    require(count < usize::MAX / 8).map(|()| count)
}
