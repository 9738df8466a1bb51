//! The transforms against exact sums, and the self-consistent estimate against known densities.

mod fourier {
    mod characteristic;
    mod estimate;
    mod known;
    mod queries;
    mod refusals;
    mod transform;
}
