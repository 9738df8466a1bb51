//! Gaussian lattices, the non-uniform FFT and the self-consistent density estimate.
