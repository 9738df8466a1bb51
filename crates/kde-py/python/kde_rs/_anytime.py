"""Bounds on the density within a budget of time."""

from kde_rs._model import Fitted


class AnytimeMethods(Fitted):
    """Methods of `Kde`."""
