"""Columns in units that make them weigh alike, for the estimators that take a raw frame."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kde_rs._arrays import Array

#: A difference in category weighs at most this much in the exponent, so that λ stays above 0.
_LARGEST_EXPONENT = 500.0


class Scaling(NamedTuple):
    """The centre and the unit of each column."""

    centres: Array
    deviations: Array
    #: The number of columns that are not constant, and at least 1.
    varying: int

    @classmethod
    def fit(cls, values: Array, categorical: list[int]) -> Scaling:
        """Codes stay as they are. A constant column keeps its unit, for new rows that differ."""
        varies = values.max(axis=0) > values.min(axis=0)
        centres = np.median(values, axis=0)
        offsets = values - centres
        # Squares of the values themselves could overflow or underflow.
        sizes = np.where(varies, np.abs(offsets).max(axis=0), 1)
        deviations = np.where(varies, sizes * (offsets / sizes).std(axis=0), 1)
        centres[categorical] = 0
        deviations[categorical] = 1
        return cls(centres, deviations, max(int(varies.sum()), 1))

    def scaled(self, values: Array) -> Array:
        """The rows in these units."""
        return (values - self.centres) / self.deviations


def category_smoothing(codes: NDArray[Any], bandwidth: float) -> float:
    """The λ under which a categorical column weighs as much as a scaled numeric one.

    Between two random rows, a scaled column lowers the kernel's log by 1/h² on average. For a
    column of two values, this gives the kernel of its scaled 0s and 1s.
    """
    shares = np.bincount(codes.astype(int)) / len(codes)
    chance_of_difference = float(1 - shares @ shares)
    exponent = min(1 / (bandwidth**2 * chance_of_difference), _LARGEST_EXPONENT)
    odds = (len(shares) - 1) * np.exp(-exponent)
    return float(odds / (1 + odds))
