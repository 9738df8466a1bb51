"""The gradient of the density, and its modes."""
