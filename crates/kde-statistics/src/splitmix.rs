//! SplitMix64, as a fixed pseudo-random sequence and as a hash of 64 bits.

/// The increment of SplitMix64: 2⁶⁴ over the golden ratio.
const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;

/// Element `index` of a fixed sequence that is uniform on [0, 1).
///
/// Subsamples use it in place of an even stride, which would never pick two duplicates that are
/// adjacent in the table.
#[inline]
pub fn uniform_at(index: usize) -> f64 {
    (splitmix64((index as u64).wrapping_mul(GOLDEN)) >> 11) as f64 / (1u64 << 53) as f64
}

/// The output of SplitMix64 that follows this state.
#[inline]
pub fn splitmix64(state: u64) -> u64 {
    let mut bits = state.wrapping_add(GOLDEN);
    bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    bits ^ bits >> 31
}
