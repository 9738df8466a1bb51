"""A drop-in for `sklearn.neighbors.KernelDensity`."""

from __future__ import annotations

import copy
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.neighbors import KernelDensity as Original
from sklearn.utils import check_random_state
from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data

from kde_rs import _arrays, _native, _notes, _options
from kde_rs._arrays import Array
from kde_rs.sklearn import _metrics

if TYPE_CHECKING:
    from typing_extensions import Self

_PARAMETERS = tuple(Original().get_params())
_OUR_KERNELS = {
    **{name: name for name in ("gaussian", "epanechnikov", "exponential", "cosine")},
    "tophat": "uniform",
    "linear": "triangular",
}
#: What an rtol of 0 stands for. Above it, fast methods can serve.
_LEAST_RTOL = 1e-12
#: scikit-learn leaves out a row on a kernel's edge, and we count it, so our edge lies just inside.
_INSIDE = 1 - 2.0**-48
#: A row this near to a tophat's edge, as a share of its radius, is in or out by the rounding of its
#: distance. It is far above that rounding, yet only rows on a lattice often come so near.
_EDGE_WIDTH = 1e-9
#: The most distances that are held at once when such rows are settled.
_MOST_DISTANCES = 1 << 22


class _Settings(NamedTuple):
    """What the original reads at each call, and so may change after the fit."""

    kernel: str
    bandwidth: float
    rtol: float


class _Sums(NamedTuple):
    """The native models for some settings."""

    settings: _Settings
    #: The options of `model` that describe its kernel.
    kernel: dict[str, Any]
    model: _native.Model
    #: For a tophat, a model whose edge lies just outside the original's.
    outer: _native.Model | None
    #: The log of the original's kernel at its centre.
    log_peak: float

    def log_density(self, model: _native.Model, points: Array) -> Array:
        """By either model, under the original's normaliser."""
        logs = model.density(points, True)
        logs += self.log_peak - model.log_peak()
        return logs


class KernelDensity(Original):  # type: ignore[misc]
    """A kernel density estimate with the parameters and the results of scikit-learn's.

    Parameters
    ----------
    bandwidth
        The kernel's unit of length, which for a compact kernel is its radius: a number, "scott" or
        "silverman". As in scikit-learn, the two rules ignore the data's spread.
    kernel
        "gaussian", "tophat", "epanechnikov", "exponential", "linear" or "cosine".
    metric
        Any Minkowski distance, "seuclidean", "mahalanobis" or "haversine". As in scikit-learn, the
        kernel keeps its Euclidean normaliser with each. Other metrics are left to scikit-learn,
        with a warning.
    metric_params
        A dict with ``p`` and ``w`` for "minkowski", or with ``V`` or ``VI`` for "seuclidean" and
        "mahalanobis".
    rtol
        The relative error allowed in each density. 0 means 1e-12, and 1e-6 is faster.
    algorithm, atol, breadth_first, leaf_size
        They are checked as scikit-learn checks them, and change nothing.

    Attributes
    ----------
    bandwidth_, n_features_in_, feature_names_in_, tree_
        As in scikit-learn. The tree is built only if it is asked for.
    """

    #: None where the original does the work, by `_tree`.
    _sums: _Sums | None = None
    _tree: Any = None

    def fit(self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to the rows of `X`, each with an optional `sample_weight`. `y` is ignored."""
        data = validate_data(self, X, dtype=np.float64, order="C")
        rows, d = data.shape
        # On one row it costs nothing, and it raises just what it would for bad parameters.
        Original(**self._parameters()).fit(data[:1])
        weights = None
        if sample_weight is not None:
            checked = _check_sample_weight(sample_weight, data, ensure_non_negative=True)
            weights = _arrays.vector(checked, "sample_weight")
        counts = {"scott": rows, "silverman": rows * (d + 2) / 4}
        is_rule = isinstance(self.bandwidth, str)
        self.bandwidth_ = counts[self.bandwidth] ** (-1 / (d + 4)) if is_rule else self.bandwidth
        self._hold(_arrays.numbers(data, "X"), weights)
        return self

    def score_samples(self, X: ArrayLike) -> Array:
        """The log of the density at each row of `X`."""
        check_is_fitted(self)
        sums = self._current_sums()
        if sums is None:
            return np.asarray(super().score_samples(X))
        checked = validate_data(self, X, dtype=np.float64, order="C", reset=False)
        points = _arrays.numbers(checked, "X")
        logs = sums.log_density(sums.model, points)
        if sums.outer is not None:
            both_errors = 2 * sums.model.tolerance[0]
            is_on_edge = sums.log_density(sums.outer, points) > logs + both_errors
            if is_on_edge.any():
                with np.errstate(divide="ignore"):
                    logs[is_on_edge] = sums.log_peak + np.log(self._shares(points[is_on_edge]))
        return logs

    def sample(self, n_samples: int = 1, random_state: Any = None) -> Array:
        """Random rows from the estimate. As in scikit-learn, only for "gaussian" and "tophat".

        Parameters
        ----------
        n_samples
            The number of rows.
        random_state
            A number, a NumPy ``RandomState``, or None for NumPy's global state.
        """
        check_is_fitted(self)
        if self.kernel not in ("gaussian", "tophat"):
            raise NotImplementedError(f"kde_rs.Kde can sample from the {self.kernel} kernel")
        sums = self._current_sums()
        if sums is None:
            return np.asarray(super().sample(n_samples, random_state))
        random = check_random_state(random_state)
        count = _options.count(n_samples, "n_samples")
        seed = _options.seed_from(random)
        if sums.kernel["metric"] == "haversine":
            return _native.distribution.sample(sums.model, count, seed)
        # The original draws the same for whole weights as for repeated rows. Choosing the rows
        # by their cumulative weights, apart from the kernel's offsets, keeps that.
        data = sums.model.data()
        weights = sums.model.weights()
        centres: Array = data[random.choice(len(data), count, p=weights / weights.sum())]
        one_kernel = _native.Model(np.zeros_like(data[:1]), **sums.kernel)
        return centres + _native.distribution.sample(one_kernel, count, seed)

    @property
    def tree_(self) -> Any:
        """scikit-learn's own tree of the rows. One that you assign does all later work."""
        check_is_fitted(self)
        if self._tree is None and self._sums is not None:
            self._tree = self._new_tree(*self._rows(self._sums.model))
        return self._tree

    @tree_.setter
    def tree_(self, tree: Any) -> None:
        self._tree = tree
        self._sums = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        # Older pickles hold a bare model, or else a fitted original.
        model = self.__dict__.pop("_model", None)
        original = self.__dict__.pop("_original", None)
        if model is not None:
            self._hold(*self._rows(model))
        elif original is not None:
            self.tree_ = original.tree_

    def _parameters(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _PARAMETERS}

    def _hold(self, data: Array, weights: Array | None) -> None:
        """Keeps the rows, under the metric as it is now."""
        self._fitted_parameters = copy.deepcopy(self._parameters())
        self._is_weighted = weights is not None
        self._tree = None
        self._sums = self._new_sums(data, weights)
        if self._sums is None:
            _notes.warn(f"scikit-learn serves this {self.metric} metric itself, at its own speed")
            self._tree = self._new_tree(data, weights)

    def _rows(self, model: _native.Model) -> tuple[Array, Array | None]:
        return model.data(), model.weights() if self._is_weighted else None

    def _new_tree(self, data: Array, weights: Array | None) -> Any:
        return Original(**self._fitted_parameters).fit(data, sample_weight=weights).tree_

    def _settings(self) -> _Settings:
        return _Settings(self.kernel, float(self.bandwidth_), self.rtol)

    def _current_sums(self) -> _Sums | None:
        """The models for the settings as they are now, or None if the original must serve."""
        if self._sums is None or self._sums.settings == self._settings():
            return self._sums
        sums = self._new_sums(*self._rows(self._sums.model))
        self._sums = sums or self._sums
        return sums

    def _new_sums(self, data: Array, weights: Array | None) -> _Sums | None:
        """None if we have no such kernel or metric, or cannot place these rows under it."""
        settings = self._settings()
        d = data.shape[1]
        fitted = self._fitted_parameters
        distance = _metrics.distance(fitted["metric"], fitted["metric_params"] or {}, d)
        kernel = _OUR_KERNELS.get(settings.kernel)
        if distance is None or kernel is None:
            return None
        radius, _ = _native.unit_kernel(kernel, distance.metric, d)
        is_tophat = kernel == "uniform"
        # A tophat's two models and the gap between them share the tolerance.
        rtol = min(max(settings.rtol / (4 if is_tophat else 1), _LEAST_RTOL), 0.5)

        def options(stretch: float) -> dict[str, Any]:
            deviation = settings.bandwidth / radius * stretch
            bandwidth = distance.unit * deviation**distance.unit.ndim
            return {"kernel": kernel, "metric": distance.metric, "bandwidth": bandwidth}

        stretches = {"gaussian": 1, "exponential": 1, "uniform": 1 - _EDGE_WIDTH}
        inner = options(stretches.get(kernel, _INSIDE))
        outer = None
        try:
            model = _native.Model(data, weights=weights, rtol=rtol, **inner)
            if is_tophat:
                outer = _native.Model(data, weights=weights, rtol=rtol, **options(1 + _EDGE_WIDTH))
        except ValueError:
            return None
        round_radius, round_log_peak = _native.unit_kernel(kernel, "euclidean", d)
        log_peak = round_log_peak + d * math.log(round_radius / settings.bandwidth)
        return _Sums(settings, inner, model, outer, log_peak)

    def _shares(self, points: Array) -> Array:
        """The share of the weight under a tophat at each point, by the original's own distances."""
        tree = self.tree_
        rows = len(tree.data)
        weights = np.ones(rows) if tree.sample_weight is None else np.asarray(tree.sample_weight)
        # Rounded points repeat, so most need no search of their own.
        distinct, places = np.unique(points, axis=0, return_inverse=True)
        reach = self.bandwidth_ * (1 + _EDGE_WIDTH)
        step = max(1, _MOST_DISTANCES // rows)
        sums = []
        for start in range(0, len(distinct), step):
            found = tree.query_radius(distinct[start : start + step], reach, return_distance=True)
            for near, distances in zip(*found, strict=True):
                sums.append(weights[near[distances < self.bandwidth_]].sum())
        shares: Array = np.array(sums)[places.ravel()] / weights.sum()
        return shares
