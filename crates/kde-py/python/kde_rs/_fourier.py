"""The self-consistent estimate and the non-uniform Fourier transforms."""

__all__: list[str] = []
