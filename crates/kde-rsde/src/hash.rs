//! A cheap hash of 64 bits. It deals the rows into folds, so the chosen bandwidth depends on it.

/// 2⁶⁴ over the golden ratio, the usual multiplier for hashing.
const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;

/// Mixes the bits, so that numbers in a pattern look random.
pub(crate) fn scramble(bits: u64) -> u64 {
    let fold = |bits: u64| (bits ^ bits >> 32).wrapping_mul(GOLDEN);
    fold(fold(bits)).rotate_left(32)
}
