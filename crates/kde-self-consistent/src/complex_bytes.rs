//! Complex numbers as stored fields: the real part, and then the imaginary one.

use kde_core::Result;
use kde_core::bytes::{Reader, Writer};
use num_complex::Complex64;

/// Writes the values, without their number.
pub fn write_complex(writer: &mut Writer, values: &[Complex64]) {
    values.iter().for_each(|value| writer.floats(&[value.re, value.im]));
}

/// Reads `count` finite values.
pub fn read_complex(reader: &mut Reader<'_>, count: usize) -> Result<Vec<Complex64>> {
    Ok(from_parts(&reader.floats(count.saturating_mul(2))?))
}

/// The values whose real and imaginary parts alternate in `parts`.
pub fn from_parts(parts: &[f64]) -> Vec<Complex64> {
    parts.chunks_exact(2).map(|part| Complex64::new(part[0], part[1])).collect()
}
