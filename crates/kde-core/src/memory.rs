//! The check before any allocation that grows faster than the input.
//!
//! A failed allocation aborts the process, and the Python interpreter with it. So whatever takes
//! a product of sizes, such as d × d or targets × outputs, asks here first.

use crate::{Error, ErrorKind, Result};

/// Less than this is not worth asking the system about.
const SMALL_BYTES: f64 = (1u64 << 26) as f64;
/// Some systems grant any request, and kill the process once it uses the memory.
const MOST_BYTES: f64 = (1u64 << 35) as f64;

/// Fails with [`ErrorKind::TooLarge`] unless so many floats can be allocated now.
///
/// The count is itself a float, so that a product of sizes cannot overflow. `subject` reads before
/// "would take 8 GB", and `cure` says what to do instead.
pub fn check(floats: f64, subject: impl FnOnce() -> String, cure: &str) -> Result<()> {
    let bytes = floats * size_of::<f64>() as f64;
    if bytes <= SMALL_BYTES || bytes <= MOST_BYTES && is_granted(bytes as usize) {
        return Ok(());
    }
    let obstacle = match bytes <= MOST_BYTES {
        true => "more than the system grants".to_owned(),
        false => format!("and the limit is {:.1} GB", MOST_BYTES / 1e9),
    };
    let gigabytes = bytes / 1e9;
    let problem =
        format!("{} would take {gigabytes:.1} GB of memory, {obstacle}; {cure}", subject());
    Err(Error::new(ErrorKind::TooLarge, problem))
}

/// As [`check`], for `count` matrices of `dimensions` × `dimensions` that `purpose` needs at once.
pub fn check_matrices(count: usize, dimensions: usize, purpose: &str) -> Result<()> {
    let floats = count as f64 * (dimensions as f64).powi(2);
    check(floats, || format!("{purpose} in {dimensions} dimensions"), "use fewer columns")
}

/// Reserves the memory and gives it back. No page is touched, so this takes microseconds.
fn is_granted(bytes: usize) -> bool {
    let mut probe = Vec::<u8>::new();
    let is_granted = probe.try_reserve_exact(bytes).is_ok();
    // The optimiser may assume that an allocation which is never used succeeds.
    std::hint::black_box(&mut probe);
    is_granted
}
