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
        """The density's derivative along each axis at each of the `points`, of shape ``(m, d)``.

        The error of each is at most `rtol` times the sum of its terms' absolute values. On a log
        axis it is the derivative by x, and on a bound it is taken from the inside. It is not
        available on the sphere.
        """
        work: Callable[[Any], Array] = partial(_native.gradient.gradient, self._model)
        return self._gaps.evaluate(work, self._points(points))

    def modes(self) -> Array:
        """The local maxima of the density, highest first, of shape ``(k, d)``.

        They are found by climbing from every part of the data, so a row far from all others is a
        mode too. ``model.density(model.modes())`` shows which modes are that low. A mode may lie on
        a bound. On a log axis they are the modes of the density of x. They are not available on the
        sphere.
        """
        return _native.gradient.modes(self._model)
