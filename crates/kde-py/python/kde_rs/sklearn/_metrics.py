"""scikit-learn's metrics in our terms."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from kde_rs import _arrays
from kde_rs._arrays import Array

_POWERS = {
    **dict.fromkeys(["euclidean", "l2", "seuclidean", "mahalanobis"], 2.0),
    **dict.fromkeys(["manhattan", "cityblock", "l1"], 1.0),
    **dict.fromkeys(["chebyshev", "infinity"], math.inf),
}
#: Inverting a matrix of a larger condition number could lose half the digits of a distance.
_WORST_CONDITION = 1e8


class Distance(NamedTuple):
    """One of our metrics, and its unit of length on each axis or the covariance of its unit."""

    metric: str
    unit: Array


def distance(metric: str, parameters: dict[str, Any], d: int) -> Distance | None:
    """None if the metric is no norm of the coordinates."""
    unit: Array | None = np.ones(d)
    if metric == "haversine":
        return Distance(metric, np.ones(d))
    power = float(parameters.get("p", 2)) if metric in ("minkowski", "p") else _POWERS.get(metric)
    if power is None or power < 1:
        return None
    if metric == "seuclidean":
        unit = _positive_power(_arrays.vector(parameters["V"], "V"), 1 / 2)
    elif metric == "mahalanobis":
        inverse = parameters.get("VI")
        unit = _covariance(np.linalg.inv(parameters["V"]) if inverse is None else inverse)
    elif parameters.get("w") is not None:
        unit = _positive_power(_arrays.vector(parameters["w"], "w"), -1 / power)
    return None if unit is None else Distance(f"minkowski:{power}", unit)


def _positive_power(values: Array, exponent: float) -> Array | None:
    return values**exponent if np.all((values > 0) & np.isfinite(values)) else None


def _covariance(inverse: Any) -> Array | None:
    """The covariance whose Mahalanobis distance is √(xᵀ·inverse·x), if there is one."""
    given = _arrays.numbers(inverse, "VI")
    # A quadratic form sees only the symmetric part of its matrix.
    form = (given + given.T) / 2
    scales = _positive_power(form.diagonal(), -1 / 2)
    if scales is None or not np.isfinite(form).all():
        return None
    eigenvalues = np.linalg.eigvalsh(form * scales * scales[:, None])
    if eigenvalues[0] * _WORST_CONDITION < eigenvalues[-1]:
        return None
    covariance = np.asarray(np.linalg.inv(form), np.float64)
    return (covariance + covariance.T) / 2
