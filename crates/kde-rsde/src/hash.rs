//! A cheap hash of 64 bits.

/// Mixes the bits, so that numbers in a pattern look random.
pub(crate) fn scramble(bits: u64) -> u64 {
    let fold = |bits: u64| (bits ^ bits >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    fold(fold(bits)).rotate_left(32)
}
