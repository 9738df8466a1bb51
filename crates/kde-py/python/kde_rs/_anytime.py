"""Bounds on the density within a budget of time."""

from __future__ import annotations

import numpy as np

from kde_rs import _native
from kde_rs._arrays import Array, Data, Targets
from kde_rs._model import Fitted


class AnytimeMethods(Fitted):
    """Methods of `Kde`."""

    def density_bounds(
        self,
        points: Data | None = None,
        *,
        seconds: float,
        log: bool = False,
        leave_one_out: bool = False,
    ) -> tuple[Array, Array]:
        """Bounds ``(lower, upper)`` on the density, as tight as a budget of time allows.

        The bounds always contain the exact sum. The call returns early once they meet the model's
        tolerance.

        Parameters
        ----------
        points, leave_one_out
            As for `density`.
        seconds
            The budget. The call overruns it by at most the time to sort the points into trees.
        log
            Bounds `log_density` instead, so that the sums of the bounds enclose `score`.
        """

        def both(targets: Targets) -> Array:
            return np.column_stack(
                _native.anytime.density_bounds(self._model, targets, seconds, log)
            )

        lower, upper = self._at(both, points, leave_one_out).T.copy()
        return lower, upper
