"""The rows of lowest density, and the rank of a point among the rows."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from kde_rs import _native, _options
from kde_rs._arrays import Array, Data
from kde_rs._model import Fitted

_DEFAULT_SHARE = 0.01


class OutlierMethods(Fitted):
    """Methods of `Kde`."""

    def outliers(self, count: int | None = None, *, share: float | None = None) -> NDArray[np.intp]:
        """The positions of the rows of lowest leave-one-out density, lowest first.

        They count from 0 in the data as it was given, dropped rows included, so they suit
        ``frame.iloc``. Rows whose densities are within `rtol` of one another may swap places. On a
        long table this is far faster than scoring every row.

        >>> from kde_rs import Kde
        >>> Kde([0.0, 0.5, 9.0, 1.0], bandwidth=1).outliers(1)
        array([2])

        Parameters
        ----------
        count
            How many rows to give. If the data have fewer, all are given.
        share
            The share of the rows to give, rounded up, in place of `count`. By default 0.01. With
            ``counts``, it gives the fewest rows that stand for this share of the observations.
        """
        if count is not None and share is not None:
            raise ValueError("give count= or share=, not both")
        # Only the tasks know a partition's counts and dropped rows, on which the positions depend.
        if self._model.is_chunked:
            raise ValueError(
                "outliers need the rows in memory, and this model has them in chunks; "
                "select the lowest of log_density(leave_one_out=True)"
            )
        rows = _native.outliers.outliers(
            self._model,
            None if count is None else _options.count(count, "count", least=1),
            _DEFAULT_SHARE if share is None else share,
        )
        gaps = self._gaps
        if not gaps.dropped:
            return rows
        return np.delete(np.arange(gaps.rows), gaps.dropped)[rows]

    def rows_below(self, points: Data | None = None) -> Array:
        """For each point, the share of the rows whose leave-one-out density is at most its density.

        So ``rows_below(points) <= 0.01`` flags about 1% of the points that come from the same
        distribution as the rows, in any dimension. Rows count by their weight. The first call
        scores every row, and the model keeps those scores.

        Parameters
        ----------
        points
            As for `density`. By default each row of the data is judged by its own leave-one-out
            density, and counts itself.
        """
        return self._at(lambda targets: _native.outliers.rows_below(self._model, targets), points)
