"""Local polynomial regression."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from kde_rs import _arrays, _categories, _frames, _labels, _native, _options
from kde_rs._arrays import Array, Data, Targets
from kde_rs._missing import Gaps
from kde_rs._model import Estimator
from kde_rs._options import Axes, Bandwidth, Intervals

if TYPE_CHECKING:
    from typing_extensions import Self

__all__ = ["Regression"]


class Regression(Estimator):
    """Local polynomial regression: at each point, a weighted least-squares fit to the rows nearby.

    >>> model = Regression([0, 1, 2, 3], [1, 3, 5, 7], bandwidth=0.5)
    >>> model.predict([1.5, 100]).round(4)
    array([  4., 201.])

    A point at which the kernel reaches no row gets NaN, and a singular fit falls back to a lower
    degree. Either gives a `KdeWarning` that counts such points.

    Parameters
    ----------
    x
        The predictors, in any form that `Kde` takes its data.
    y
        The response, of shape ``(n,)``, or several, of shape ``(n, r)``. Results then have an axis
        of length r too.
    degree
        0 for local means (Nadaraya-Watson), 1 for lines or planes, and 2 for quadratics with their
        cross terms.
    bandwidth
        The kernel's standard deviation: one number, or one for each predictor. "auto" chooses the
        one under which each row is best predicted from the others.
    neighbours
        Scales the kernel at each point to hold this many rows, as loess does.
    ridge
        A penalty on each fit's slopes and curvatures, which steadies fits on few rows. Well inside
        the data, a penalty of 1 halves a slope.
    rtol
        The error that an estimate may have, as a share of half the response's range.
    serial
        With "no" or False, the "auto" bandwidth takes the noise as independent. Otherwise it
        measures the noise's correlation along the predictors, and allows for it.
    categorical, ordered
        As for `Kde`. Such a predictor only weights the rows, so its slope is NaN.
    bounds, periodic, log_axis
        Given as for `Kde`. Outside bounds there is no estimate. Fits wrap around a period, and on a
        log axis they are polynomials in ln x.
    sphere
        Takes predictors of latitude and longitude in degrees. The bandwidth is then in kilometres,
        and each polynomial is fitted in the tangent plane of its point, so slopes are per km north
        and per km east.
    drop_missing
        Leaves out each row with a missing predictor, response, weight or count, which is otherwise
        an error. Results then have a NaN for each such row or point, so that they line up with your
        frame.
    covariance, adjust, kernel, shape, weights, counts, engine, threads
        As for `Kde`.
    """

    _model: _native.regression.Model

    def __init__(
        self,
        x: Data,
        y: Data,
        *,
        degree: int = 1,
        bandwidth: Bandwidth = "auto",
        covariance: ArrayLike | None = None,
        neighbours: int | None = None,
        adjust: float = 1.0,
        serial: str | bool = "auto",
        kernel: str = "gaussian",
        shape: str = "radial",
        categorical: Axes | None = None,
        ordered: Axes | None = None,
        bounds: Intervals | None = None,
        periodic: Intervals | None = None,
        log_axis: Axes | None = None,
        sphere: bool = False,
        weights: ArrayLike | None = None,
        counts: ArrayLike | None = None,
        drop_missing: bool = False,
        ridge: float = 0.0,
        rtol: float = 1e-6,
        engine: str = "auto",
        threads: int | None = None,
    ) -> None:
        encoded = _categories.encode(x, categorical, ordered)
        predictors, names = _arrays.table(encoded.data, "the predictors")
        responses = _arrays.table(_labels.by_row(y, x, "the responses"), "the responses").values
        columns = predictors.shape[1]
        kinds = _arrays.column_kinds(encoded.data, predictors)
        self._is_single = responses.shape[1] == 1 and np.ndim(y) < 2  # type: ignore[arg-type]
        own_weights = _arrays.row_values(weights, x, "the weights")
        own_counts = _arrays.row_values(counts, x, "the counts")
        per_row = {"response": responses, "weight": own_weights, "count": own_counts}
        gaps = Gaps.find(drop_missing, predictors, names, per_row)
        domain = _options.domain(bounds, periodic, log_axis, columns, names, kinds, sphere)
        with gaps.fitting():
            model = _native.regression.Model(
                gaps.remove(predictors),
                gaps.remove(responses),
                names=names,
                degree=_options.count(degree, "the degree"),
                ridge=ridge,
                bandwidth=_options.bandwidth(bandwidth, covariance, names, sphere),
                neighbours=None if neighbours is None else _options.count(neighbours, "neighbours"),
                adjust=adjust,
                serial=_options.serial(serial),
                kernel=kernel,
                shape=shape,
                domain=domain._replace(discrete=encoded.discrete),
                weights=gaps.remove(own_weights),
                counts=gaps.remove(own_counts),
                rtol=rtol,
                engine=engine,
                threads=_options.threads(threads),
            )
        self._model = gaps.kept_in(_frames.with_types_of(model, x, encoded, ()))

    def predict(self, points: Data | None = None, *, leave_one_out: bool = False) -> Array:
        """The estimated response at each point, of shape ``(m,)``, or ``(m, r)`` for several.

        Parameters
        ----------
        points
            Values of the predictors, in any form that ``x`` may have. By default they are the rows
            of the data.
        leave_one_out
            Predicts each row of the data from all the others. It takes no `points`.
        """
        return self._at(self._shaped(self._model.predict), points, leave_one_out)

    def slopes(self, points: Data | None = None) -> Array:
        """Each local polynomial's slope along each predictor, of shape ``(m, d)`` or ``(m, r, d)``.

        The parameters are those of `predict`.
        """
        return self._at(self._shaped(self._model.slopes, self.dimensions), points)

    def standard_errors(self, points: Data | None = None) -> Array:
        """The standard error of each estimate, for independent rows whose variances may differ.

        It does not include the bias of smoothing. The parameters are those of `predict`.
        """
        return self._at(self._shaped(self._model.standard_errors), points)

    def grid(
        self, size: int | Iterable[int] | None = None, *, range: Intervals | None = None
    ) -> tuple[list[Array], Array]:
        """The estimates on an even grid, as ``(nodes, values)``.

        The parameters are those of `Kde.grid`.
        """
        ranges = _categories.coded_intervals(range, self._model)
        axes = self._model.grid_axes(
            _options.grid(size, ranges, self.dimensions, self._model.names)
        )
        values = self._model.predict(axes).reshape(*map(len, axes), *self._response_shape)
        return _frames.labelled_nodes(self._model, axes), values

    @classmethod
    def load(cls, path: str | PathLike[str], *, threads: int | None = None) -> Self:
        """Open a file that `save` wrote. The model predicts the same values, bit for bit.

        The parameters are those of `Kde.load`.
        """
        opened = cls.__new__(cls)
        opened._model = _native.regression.Model.load(path, _options.threads(threads))
        opened._is_single = opened._model.response_count == 1
        return opened

    @property
    def degree(self) -> int:
        """The degree of the local polynomials."""
        return self._model.degree

    @property
    def _response_shape(self) -> tuple[int, ...]:
        return () if self._is_single else (self._model.response_count,)

    def _shaped(self, work: Callable[[Targets], Array], *each: int) -> Callable[[Targets], Array]:
        """`work`, with its result as an array of shape `each` for every point and response."""
        return lambda targets: work(targets).reshape(-1, *self._response_shape, *each)


def unpickle(stored: bytes, threads: int) -> _native.regression.Model:
    """Old pickles call this by name, so it must not move or change its arguments."""
    return _native.regression.Model.from_bytes(stored, threads)
