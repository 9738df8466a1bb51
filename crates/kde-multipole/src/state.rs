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

pub(crate) fn as_floats(state: &mut Vec<f64>, save: impl FnOnce(&mut kde_core::bytes::Writer)) {
    let mut writer = kde_core::bytes::Writer::default();
    save(&mut writer);
    state.extend(writer.into_bytes().into_iter().map(f64::from));
}

pub(crate) fn from_floats<T>(
    state: &mut &[f64],
    restore: impl FnOnce(&mut Reader<'_>) -> Result<T>,
) -> Option<T> {
    let bytes: Vec<u8> = state.iter().map(|&byte| byte as u8).collect();
    let mut reader = Reader::new(&bytes);
    let restored = restore(&mut reader).ok()?;
    *state = &state[bytes.len() - reader.remaining()..];
    Some(restored)
}
