"""The gradient of the density, and its modes."""

from collections.abc import Callable
from functools import partial
from typing import Any

from kde_rs import _native
from kde_rs._arrays import Array, Data
from kde_rs._model import Fitted


class GradientMethods(Fitted):
    """Methods of `Kde`."""

    def gradient(self, points: Data) -> Array:
        """The density's derivative along each axis at each point, of shape ``(m, d)``.

        Each is within `rtol` of the sum of its terms' absolute values. On a log axis it is
        the derivative by x, and on a bound it is taken from the inside. The sphere has none.
        """
        work: Callable[[Any], Array] = partial(_native.gradient.gradient, self._model)
        return self._gaps.evaluate(work, self._points(points))

    def modes(self) -> Array:
        """The local maxima of the density, highest first, of shape ``(k, d)``.

        They are found by climbing from every part of the data, so a row far from all others is
        a mode. ``model.density(model.modes())`` tells such modes apart. A mode may lie on a bound.
        On a log axis they are the modes of the density of x. The sphere is refused.
        """
        return _native.gradient.modes(self._model)
