"""The self-consistent estimate and the non-uniform Fourier transforms."""
