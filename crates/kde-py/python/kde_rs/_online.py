"""Estimates whose rows come and go."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, ClassVar, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from kde_rs import _arrays, _labels, _native, _options
from kde_rs._arrays import Array, Data
from kde_rs._missing import Gaps
from kde_rs._options import Axes, Bandwidth, Intervals

if TYPE_CHECKING:
    from typing_extensions import Self

__all__ = ["OnlineKde", "OnlineRegression"]

#: Rows for the native half: their points, their responses and their weights.
NewRows: TypeAlias = tuple[Array, Array | None, Array | None]
_Results = TypeVar("_Results", bound="Array | None")


class _Online:
    """What both models share."""

    _HAS_RESPONSES: ClassVar[bool]
    #: A bandwidth and covariance with labels, which wait for the axes to get their names.
    _labelled: tuple[Bandwidth, ArrayLike | None] | None = None

    def __init__(
        self,
        dimensions: int = 1,
        *,
        bandwidth: Bandwidth = "auto",
        covariance: ArrayLike | None = None,
        adjust: float = 1.0,
        kernel: str = "gaussian",
        shape: str = "radial",
        bounds: Intervals | None = None,
        periodic: Intervals | None = None,
        log_axis: Axes | None = None,
        window: int | None = None,
        forgetting: float | None = None,
        warmup: int = 100,
        serial: str | bool = "auto",
        rtol: float = 1e-6,
        atol: float | None = None,
        engine: str = "auto",
    ) -> None:
        if self._HAS_RESPONSES and atol is not None:
            raise ValueError("a regression has no atol; its rtol is of half the responses' range")
        dimensions = _options.count(dimensions, "dimensions", 1)
        options = {
            "bandwidth": self._bandwidth(bandwidth, covariance, []),
            "adjust": adjust,
            "kernel": kernel,
            "shape": shape,
            "domain": _options.domain(bounds, periodic, log_axis, dimensions, []),
            "window": None if window is None else _options.count(window, "the window", 1),
            "forgetting": forgetting,
            "warmup": _options.count(warmup, "the warmup"),
            "serial": _options.serial(serial),
            "rtol": rtol,
            "atol": atol,
            "engine": engine,
        }
        self._hold(_native.online.Model(dimensions, self._HAS_RESPONSES, options))

    def _hold(self, model: _native.online.Model, names: list[str] | None = None) -> None:
        self._model = model
        self._dimensions = model.dimensions()
        self._names = names or []

    def _bandwidth(
        self, given: Bandwidth, covariance: ArrayLike | None, names: list[str]
    ) -> str | Array:
        labels = _labels.entries(given) or _labels.columns(covariance)
        self._labelled = (given, covariance) if labels and not names else None
        return _options.bandwidth(given, covariance, names or list(map(str, labels or ())))

    def _points(self, points: Data) -> Array:
        return _arrays.points(points, self._dimensions, self._names)

    def _new_points(self, points: Data) -> Array:
        """As `_points`. If the first rows to come have labels, those name the axes."""
        values = self._points(points)
        if type(points) is np.ndarray:
            return values
        if self._names or len(self):
            return values
        if isinstance(points, Mapping) or hasattr(type(points), "columns"):
            self._names = _arrays.table(points).names
        elif self._dimensions > 1:
            first = cast("Sequence[Data]", points)[0] if _labels.are_records(points) else points
            self._names = _labels.entries(first) or []
        if self._names and self._labelled:
            bandwidth, covariance = self._labelled
            self.set_bandwidth(bandwidth, covariance=covariance)
        return values

    def _feed(
        self,
        work: Callable[[NewRows], _Results],
        points: Data,
        y: ArrayLike | None,
        weights: ArrayLike | None,
        drop_missing: bool,
    ) -> _Results:
        """Gives new rows, their responses and their weights to `work`."""
        rows = self._new_points(points)
        responses = None
        if self._HAS_RESPONSES:
            responses = _arrays.vector(_labels.by_row(y, points, "y"), "y")
        own = _arrays.row_values(weights, points, "the weights")
        per_row = {"response": responses, "weight": own}
        if not drop_missing:
            try:
                return work((rows, responses, own))
            except ValueError:
                # A search for gaps takes as long as inserting one row, so only a failure gets it.
                Gaps.find(False, rows, self._names, per_row)
                raise
        gaps = Gaps.find(True, rows, self._names, per_row)
        with gaps.renumbering():
            results = work((gaps.remove(rows), gaps.remove(responses), gaps.remove(own)))
        return results if results is None else cast("_Results", gaps.fill(results))

    def _scorer(self, *, log: bool) -> Callable[[NewRows], Array]:
        return lambda rows: self._model.evaluate_then_insert(rows, log)

    def remove(self, points: Data) -> None:
        """For each of the `points`, remove the oldest row with those coordinates.

        If one is not there, it raises `ValueError` and changes nothing.
        """
        self._model.remove(self._points(points))

    def set_bandwidth(
        self, bandwidth: Bandwidth = "auto", *, covariance: ArrayLike | None = None
    ) -> None:
        """Change the bandwidth, and keep the rows.

        Parameters
        ----------
        bandwidth, covariance
            As for `Kde`. A rule is applied to the rows that the model holds at the time.
        """
        self._model.set_bandwidth(self._bandwidth(bandwidth, covariance, self._names))

    def nearest(self, point: Data, count: int = 1) -> Array:
        """The `count` rows that are nearest to one `point`, nearest first.

        Distances are measured in the data's units.
        """
        return self._model.nearest(self._points(point).ravel(), _options.count(count, "the count"))

    def save(self, path: str | PathLike[str]) -> None:
        """Write a model file at `path`. `load` and the Rust crate both open it."""
        self._model.save(path)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Open the model file at `path`. The stream goes on from where it was saved."""
        model = cls.__new__(cls)
        model._hold(_native.online.Model.load(path, cls._HAS_RESPONSES))
        return model

    def __getstate__(self) -> tuple[bytes, list[str]]:
        return self._model.to_bytes(), self._names

    def __setstate__(self, state: tuple[bytes, list[str]]) -> None:
        stored, names = state
        self._hold(_native.online.Model.from_bytes(stored, self._HAS_RESPONSES), names)

    def __len__(self) -> int:
        return len(self._model)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of dimension {self._dimensions} with {len(self)} rows>"

    @property
    def dimensions(self) -> int:
        """The number of axes."""
        return self._dimensions

    @property
    def bandwidth(self) -> Array:
        """The kernel's standard deviation along each axis. A rule gives it after the warmup."""
        return self._model.bandwidth()

    @property
    def covariance(self) -> Array:
        """The kernel's covariance, of shape ``(d, d)``. A rule gives it after the warmup."""
        return self._model.covariance()

    @property
    def data(self) -> Array:
        """A copy of the rows that are kept, oldest first, of shape ``(n, d)``."""
        return self._model.data()

    @property
    def weights(self) -> Array:
        """The weight of each row of `data`, after forgetting."""
        return self._model.weights()


class OnlineKde(_Online):
    """A density estimate of a stream, whose rows are inserted and removed without a new fit.

    Every value is within ``rtol * exact + atol`` of the exact sum over the rows that the model
    holds. ``len(model)`` is their number.

    >>> live = OnlineKde(dimensions=1, bandwidth=0.5, window=3)
    >>> live.insert([9.0, 1.0, 2.0, 4.0])
    >>> live.density([2.0]).round(4)
    array([0.302])

    Parameters
    ----------
    dimensions
        The number of axes. Points have shape ``(m, dimensions)``, or ``(dimensions,)`` for one.
    bandwidth, covariance, adjust, kernel, shape, rtol, atol
        As for `Kde`. A rule is applied once, to the first rows, and `set_bandwidth` applies one
        again.
    bounds, periodic, log_axis
        As for `Kde`, with axes given by number.
    window
        The most rows that are kept. Each further row pushes the oldest out.
    forgetting
        A factor, above 0 and at most 1, by which each new row multiplies the weights of all earlier
        rows. A row is dropped once those factors come to less than 1e-12.
    warmup
        The number of rows that a rule waits for. If one `insert` brings more, the rule uses them
        all.
    serial
        As for `Kde`, for the rows of the warmup.
    engine
        "auto", or the algorithm to force: "direct", "multipole" or "nufft".
    """

    _HAS_RESPONSES = False

    def insert(
        self, points: Data, *, weights: ArrayLike | None = None, drop_missing: bool = False
    ) -> None:
        """Add rows. If any of them is invalid, it raises `ValueError` and adds none.

        Parameters
        ----------
        points
            The new rows, of shape ``(m, dimensions)``, or ``(dimensions,)`` for one.
        weights
            A weight for each new row. By default 1.
        drop_missing
            Skips each row with a missing value, which is otherwise an error.
        """
        self._feed(self._model.insert, points, None, weights, drop_missing)

    def density(self, points: Data) -> Array:
        """The density at each of the `points`. A model that holds no rows raises `ValueError`."""
        return self._model.evaluate(self._points(points), False)

    def log_density(self, points: Data) -> Array:
        """The natural log of the density at each of the `points`.

        It stays finite and accurate where the density underflows.
        """
        return self._model.evaluate(self._points(points), True)

    def density_then_insert(
        self, points: Data, *, weights: ArrayLike | None = None, drop_missing: bool = False
    ) -> Array:
        """Add rows one by one, and give each one's density under the rows before it.

        That is NaN for the first row, for those of the warmup, and for any that `drop_missing`
        skips. The parameters are those of `insert`.
        """
        return self._feed(self._scorer(log=False), points, None, weights, drop_missing)

    def log_density_then_insert(
        self, points: Data, *, weights: ArrayLike | None = None, drop_missing: bool = False
    ) -> Array:
        """The natural log of `density_then_insert`. The parameters are those of `insert`."""
        return self._feed(self._scorer(log=True), points, None, weights, drop_missing)


class OnlineRegression(_Online):
    """A Nadaraya-Watson regression of a stream: the kernel-weighted mean of the responses.

    The error of each estimate is at most ``rtol`` times half the range of the responses that the
    model holds. The parameters are those of `OnlineKde`, but `atol` is refused. A bandwidth rule
    sees only the predictors.

    >>> live = OnlineRegression(dimensions=1, bandwidth=1.0)
    >>> live.insert([0.0, 2.0], [10.0, 20.0])
    >>> live.predict([1.0])
    array([15.])
    """

    _HAS_RESPONSES = True

    def insert(
        self, x: Data, y: ArrayLike, *, weights: ArrayLike | None = None, drop_missing: bool = False
    ) -> None:
        """Add rows. If any of them is invalid, it raises `ValueError` and adds none.

        Parameters
        ----------
        x
            The predictors, of shape ``(m, dimensions)``, or ``(dimensions,)`` for one row.
        y
            The response of each row.
        weights, drop_missing
            As for `OnlineKde.insert`.
        """
        self._feed(self._model.insert, x, y, weights, drop_missing)

    def predict(self, points: Data) -> Array:
        """The estimate at each of the `points`, or NaN where a compact kernel reaches no row."""
        return self._model.evaluate(self._points(points), False)

    def predict_then_insert(
        self, x: Data, y: ArrayLike, *, weights: ArrayLike | None = None, drop_missing: bool = False
    ) -> Array:
        """Add rows one by one, and give each one's estimate from the rows before it.

        That is NaN for the first row, for those of the warmup, and for any that `drop_missing`
        skips. The parameters are those of `insert`.
        """
        return self._feed(self._scorer(log=False), x, y, weights, drop_missing)

    @property
    def responses(self) -> Array:
        """The response of each row that is kept, oldest first."""
        return self._model.responses()
