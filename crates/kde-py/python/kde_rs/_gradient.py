"""The gradient of the density, and its modes."""

from kde_rs._model import Fitted


class GradientMethods(Fitted):
    """Methods of `Kde`."""
