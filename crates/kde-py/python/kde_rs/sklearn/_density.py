"""A drop-in for `sklearn.neighbors.KernelDensity`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.neighbors import KernelDensity as Original
from sklearn.utils import check_random_state
from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data

from kde_rs import _arrays, _native, _notes, _options
from kde_rs._arrays import Array

if TYPE_CHECKING:
    from typing_extensions import Self

_PARAMETERS = tuple(Original().get_params())
_OUR_KERNELS = {"tophat": "uniform", "linear": "triangular"}
_POWERS = {
    **dict.fromkeys(["euclidean", "l2", "seuclidean", "mahalanobis"], 2.0),
    **dict.fromkeys(["manhattan", "cityblock", "l1"], 1.0),
    **dict.fromkeys(["chebyshev", "infinity"], math.inf),
}
#: What an rtol of 0 stands for. Above it, fast methods can serve.
_LEAST_RTOL = 1e-12
#: scikit-learn leaves out a row on a kernel's edge, and we count it, so our edge lies just inside.
_INSIDE = 1 - 2.0**-48


class _Distance(NamedTuple):
    """One of our metrics, and its unit of length on each axis or the covariance of its unit."""

    metric: str
    unit: Array


class KernelDensity(Original):  # type: ignore[misc]
    """A kernel density estimate with the parameters and the results of scikit-learn's.

    Parameters
    ----------
    bandwidth : float, "scott" or "silverman", default=1.0
        The kernel's unit of length, which for a compact kernel is its radius. The two rules
        ignore the data's spread.
    kernel : str, default="gaussian"
        "gaussian", "tophat", "epanechnikov", "exponential", "linear" or "cosine".
    metric : str, default="euclidean"
        Any Minkowski distance, "seuclidean", "mahalanobis" or "haversine". With each, the kernel
        keeps its Euclidean normaliser. Other metrics are left to scikit-learn, with a warning.
    metric_params : dict, default=None
        ``p`` and ``w`` for "minkowski"; ``V`` or ``VI`` for "seuclidean" and "mahalanobis".
    rtol : float, default=0
        The relative error allowed in each density. 0 means 1e-12, and 1e-6 is faster.
    algorithm, atol, breadth_first, leaf_size
        They are checked, and change nothing.

    Attributes
    ----------
    bandwidth_, n_features_in_, feature_names_in_, tree_
        As in scikit-learn. The tree is built only if it is asked for.
    """

    def fit(self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to the rows of `X`, with an optional weight for each. `y` is ignored."""
        data = validate_data(self, X, dtype=np.float64, order="C")
        rows, d = data.shape
        # On one row it costs nothing, and it raises just what it would for bad parameters.
        self._unfitted_original().fit(data[:1])
        weights = None
        if sample_weight is not None:
            checked = _check_sample_weight(sample_weight, data, ensure_non_negative=True)
            weights = _arrays.vector(checked, "sample_weight")
        counts = {"scott": rows, "silverman": rows * (d + 2) / 4}
        is_rule = isinstance(self.bandwidth, str)
        self.bandwidth_ = counts[self.bandwidth] ** (-1 / (d + 4)) if is_rule else self.bandwidth

        self._model: _native.Model | None = None
        self._original: Any = None
        self._is_weighted = weights is not None
        distance = _distance(self.metric, self.metric_params or {}, d)
        if distance is None:
            _notes.warn(f"scikit-learn serves this {self.metric} metric itself, at its own speed")
            self._original = self._unfitted_original().fit(data, sample_weight=weights)
        else:
            self._fit_model(_arrays.numbers(data, "X"), weights, distance)
        return self

    def score_samples(self, X: ArrayLike) -> Array:
        """The log of the density at each row of `X`."""
        check_is_fitted(self)
        points = validate_data(self, X, dtype=np.float64, order="C", reset=False)
        if self._model is None:
            return np.asarray(self._original.score_samples(points))
        logs = self._model.density(_arrays.numbers(points, "X"), True)
        logs += self._log_factor
        return logs

    def sample(self, n_samples: int = 1, random_state: Any = None) -> Array:
        """Random rows from the estimate. As in scikit-learn, only for "gaussian" and "tophat"."""
        check_is_fitted(self)
        if self.kernel not in ("gaussian", "tophat"):
            raise NotImplementedError(f"kde_rs.Kde can sample from the {self.kernel} kernel")
        if self._model is None:
            return np.asarray(self._original.sample(n_samples, random_state))
        random, count = check_random_state(random_state), _options.count(n_samples, "n_samples")
        seed = _options.seed_from(random)
        if self.metric == "haversine":
            return _native.distribution.sample(self._model, count, seed)
        # The original draws the same for whole weights as for repeated rows. Choosing the rows
        # by their cumulative weights, apart from the kernel's offsets, keeps that.
        data, weights = self._model.data(), self._model.weights()
        centres: Array = data[random.choice(len(data), count, p=weights / weights.sum())]
        one_kernel = _native.Model(np.zeros_like(data[:1]), **self._kernel)
        return centres + _native.distribution.sample(one_kernel, count, seed)

    @property
    def tree_(self) -> Any:
        """scikit-learn's own tree of the rows."""
        check_is_fitted(self)
        if self._original is None and self._model is not None:
            weights = self._model.weights() if self._is_weighted else None
            self._original = self._unfitted_original().fit(self._model.data(), None, weights)
        return self._original.tree_

    def _unfitted_original(self) -> Any:
        return Original(**{name: getattr(self, name) for name in _PARAMETERS})

    def _fit_model(self, data: Array, weights: Array | None, distance: _Distance) -> None:
        kernel, d = _OUR_KERNELS.get(self.kernel) or str(self.kernel), data.shape[1]
        radius, _ = _native.unit_kernel(kernel, distance.metric, d)
        is_compact = kernel not in ("gaussian", "exponential")
        deviation = float(self.bandwidth_) / radius * (_INSIDE if is_compact else 1)
        bandwidth = distance.unit * deviation**distance.unit.ndim
        self._kernel: dict[str, Any] = {
            "kernel": kernel,
            "metric": distance.metric,
            "bandwidth": bandwidth,
        }
        rtol = min(max(self.rtol, _LEAST_RTOL), 0.5)
        self._model = _native.Model(data, weights=weights, rtol=rtol, **self._kernel)
        round_radius, round_log_peak = _native.unit_kernel(kernel, "euclidean", d)
        log_peak = round_log_peak + d * math.log(round_radius / float(self.bandwidth_))
        self._log_factor = log_peak - self._model.log_peak()


def _distance(metric: str, parameters: dict[str, Any], d: int) -> _Distance | None:
    """scikit-learn's metric in our terms, or None if it is no norm of the coordinates."""
    unit = np.ones(d)
    if metric == "haversine":
        return _Distance(metric, unit)
    power = float(parameters.get("p", 2)) if metric in ("minkowski", "p") else _POWERS.get(metric)
    if power is None or power < 1:
        return None
    if metric == "seuclidean":
        unit = np.sqrt(_arrays.vector(parameters["V"], "V"))
    elif metric == "mahalanobis":
        inverse = parameters.get("VI")
        unit = _arrays.numbers(parameters["V"] if inverse is None else np.linalg.inv(inverse), "V")
    elif parameters.get("w") is not None:
        factors = _arrays.vector(parameters["w"], "w")
        if not factors.all():
            return None
        unit = factors ** (-1 / power)
    return _Distance(f"minkowski:{power}", unit)
