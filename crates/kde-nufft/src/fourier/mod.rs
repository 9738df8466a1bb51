//! The non-uniform FFT and the self-consistent estimate.
