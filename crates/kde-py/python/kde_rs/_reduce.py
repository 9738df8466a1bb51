"""The reduced set: few weighted rows with nearly the same density."""

from kde_rs._model import Fitted


class ReduceMethods(Fitted):
    """Methods of `Kde`."""
