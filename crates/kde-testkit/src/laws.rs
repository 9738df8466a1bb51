//! Seeded properties, and the settings that must not change a result.

use kde_core::{Control, simd};
use quickcheck::{Arbitrary, Gen, QuickCheck, Testable};

/// A seed for our own generators. Quickcheck's floats include NaN and huge values, which suit
/// input checks and not accuracy.
#[derive(Debug, Clone, Copy)]
pub struct Seed(pub u64);

impl Arbitrary for Seed {
    fn arbitrary(generator: &mut Gen) -> Self {
        Self(u64::arbitrary(generator))
    }
}

/// Tries `law` on `cases` inputs that are the same in every run.
pub fn check_law(cases: u64, law: impl Testable) {
    QuickCheck::new().rng(Gen::from_size_and_seed(64, 1)).tests(cases).quickcheck(law);
}

/// A control for each SIMD level that the machine has, and the scalar one.
pub fn controls() -> impl Iterator<Item = (&'static str, Control)> {
    simd::available().into_iter().map(|(name, level)| (name, Control::new().with_level(level)))
}

/// Pairs cases with [`controls`]. The shorter list starts again, so that every case runs and every
/// level is used, however many levels the machine has.
pub fn with_controls<T: Clone>(
    cases: impl IntoIterator<Item = T>,
) -> impl Iterator<Item = ((&'static str, Control), T)> {
    let controls: Vec<_> = controls().collect();
    let cases: Vec<T> = cases.into_iter().collect();
    let count = controls.len().max(cases.len());
    controls.into_iter().cycle().zip(cases.into_iter().cycle()).take(count)
}
