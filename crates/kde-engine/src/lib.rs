//! The engine seam of the kde crates, the direct sum, and certify-and-refine.
