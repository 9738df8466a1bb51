"""The density estimate."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from kde_rs import (
    _categories,
    _chunks,
    _display,
    _frames,
    _geometry,
    _labels,
    _maps,
    _native,
    _notes,
    _options,
)
from kde_rs._anytime import AnytimeMethods
from kde_rs._arrays import Array, Data
from kde_rs._distribution import DistributionMethods
from kde_rs._draws import Draws
from kde_rs._gradient import GradientMethods
from kde_rs._maps import MapMethods
from kde_rs._missing import Gaps
from kde_rs._options import Axes, Bandwidth, Intervals
from kde_rs._outliers import OutlierMethods
from kde_rs._plot import KdePlotMethods
from kde_rs._prepared import PreparedMethods
from kde_rs._reduce import ReduceMethods
from kde_rs._uncertainty import UncertaintyMethods

if TYPE_CHECKING:
    from typing_extensions import Self

#: Unnamed data look transposed if they have no more rows than data usually have axes, and this many
#: times as many columns.
_MOST_LIKELY_AXES = 8
_TRANSPOSED_RATIO = 10
#: Abramson's square-root law, which ``adaptive=True`` stands for.
_ABRAMSON_SENSITIVITY = 0.5


class Kde(
    AnytimeMethods,
    DistributionMethods,
    GradientMethods,
    KdePlotMethods,
    MapMethods,
    OutlierMethods,
    PreparedMethods,
    ReduceMethods,
    UncertaintyMethods,
):
    """A kernel density estimate. Each value is within ``rtol * exact + atol`` of the exact sum.

    >>> model = Kde([1.0, 2.0, 4.0], bandwidth=0.5)
    >>> model.density([2.0]).round(4)
    array([0.302])

    Parameters
    ----------
    data
        Shape ``(n, d)``, or ``(n,)`` in one dimension: a list, an array, a pandas or Polars
        frame, or a dict of columns. Column names are kept. Dates and times count in days.
        A GeoDataFrame, or an array of shapely's points, gives x and y.
        For more rows than memory holds, give an iterator of such chunks. They are kept in a
        temporary file, and the model then gives only densities, grids, scores and its bandwidth.
    bandwidth
        The kernel's standard deviation in the data's units, whatever the kernel: one number, one
        for each axis, or a rule: "auto", "scott", "silverman", "nrd0", "sheather-jones", "isj",
        "plugin", "lscv", "scv", "likelihood-cv" or "href". On a time axis it may be a duration,
        as "6h".
    covariance
        The kernel's covariance matrix, in place of `bandwidth`.
    radius
        The distance at which a compact radial kernel ends, in place of `bandwidth`. On the sphere
        either may have a unit, as "200m" or "1.5km".
    adjust
        Multiplies the bandwidth.
    diagonal
        Makes a rule give one bandwidth for each axis, with no tilt.
    isotropic
        Makes a rule give one bandwidth for all axes, as suits coordinates in one unit.
    serial
        Whether the rows are in order of time and depend on their neighbours, as in a track or a
        chain: "yes" or True, "no" or False, or "auto" to judge from the rows. It changes the
        "auto" bandwidth, `effective_size`, standard errors and bands.
    chains
        True if the data are a sampler's draws of shape ``(chain, draw)`` or ``(chain, draw, d)``,
        or a dict of such arrays; or the number of equal chains that the rows make, one after
        another. Objects of xarray and ArviZ with those dimensions need neither.
    adaptive
        Widens each row's kernel where the data are thin, by the density there to the power
        −`adaptive`. It is from 0 to 1, and True is Abramson's 0.5.
    scales
        A factor of your own on the bandwidth of each row.
    kernel
        "gaussian", "epanechnikov", "biweight" or "quartic", "triweight", "tricube", "triangular",
        "uniform", "cosine", "exponential", "logistic", "hyperbolic-cosine" or "silverman". With
        "self-consistent" the data choose both kernel and bandwidth, and the model keeps no rows.
    filter, padding
        The settings of the "self-consistent" kernel, as for `self_consistent`.
    shape
        How the axes combine: "radial", "product" or "additive".
    metric
        The distance of a radial kernel: "euclidean", "manhattan", "chebyshev", "minkowski:P",
        or "haversine" for latitude and longitude in radians.
    weights
        A weight of at least 0 for each row. For chunks, an iterator with the weights of each, or
        the name of a column.
    counts
        How many equal rows each row stands for, in place of `weights` and given as they are. Every
        result is that of the table written out, the bandwidth too. Results at the data still have
        one value for each row, and leave-one-out drops one copy.
    drop_missing
        Leaves out each row with a missing value, weight, count or scale, which is otherwise an
        error. Results then have a NaN for each such row or point, so that they fit the frame.
    categorical, ordered
        The columns of unordered categories, and those of whole numbers, by name or number. Text
        and category types are such by themselves. The bandwidth of each is its λ, from 0 for no
        smoothing, and any rule chooses it.
    bounds
        Closed bounds, at which the mass is folded back: ``(low, high)`` in one dimension, or a
        dict such as ``{"age": (0, None)}``, or a list with a pair or None for each axis.
    boundary
        "reflect", or "linear" for a local linear correction that follows a slope at a bound.
    correct_bias
        Takes out most of the smoothing bias by a second, multiplicative pass. The "auto" bandwidth
        widens to suit it. With ``boundary="linear"`` it is the recipe for posteriors.
    periodic
        The axes that wrap around, with the ends of their periods, given as `bounds` are. An
        axis of times also takes "day", "week" or "year" in place of its ends.
    log_axis
        The axes to smooth in logs, by name or number, or True for all. The bandwidth is then
        measured in ln x, and the result is still a density in x.
    sphere
        Takes rows of latitude and longitude in degrees. The bandwidth is then in kilometres, and
        the density is per km². Further columns, such as time, may follow those two; `bandwidth`
        then has one number for the sphere and one for each of them.
    region
        The polygons in which rows could be seen, which bound the first two axes: anything with
        ``__geo_interface__``, or the path of a GeoJSON file. The density is 0 outside.
    edge
        The correction for the region's edge. With c the mass of a kernel inside the region,
        "row", the default, divides each row's term by its c, so that the mass is 1. "target"
        divides the sum by c at the point, as spatstat does. "none" only cuts the density off.
    crs
        The coordinate system that rasters and contours record, such as "EPSG:32616". By default
        it is that of a GeoDataFrame. Nothing is reprojected.
    rtol, atol
        The accuracy. An `rtol` of 0 asks for the exact sum. Without an `atol`, it is 1e-8 of the
        largest value on a grid, and 0 elsewhere.
    engine
        "auto", or the algorithm to force: "direct", "dualtree", "multipole", "nufft", "sweep"
        or "wide".
    threads
        By default one for each core. The results do not depend on it.
    """

    #: The rule that chose the bandwidth. A model file does not keep it.
    _rule: str | None = None

    def __init__(
        self,
        data: Data | Iterator[Data],
        *,
        bandwidth: Bandwidth = "auto",
        covariance: ArrayLike | None = None,
        radius: float | str | None = None,
        adjust: float = 1.0,
        diagonal: bool = False,
        isotropic: bool = False,
        serial: str | bool = "auto",
        chains: bool | int = False,
        adaptive: float | bool | None = None,
        scales: ArrayLike | None = None,
        kernel: str = "gaussian",
        filter: Literal["islands", "central"] = "islands",
        padding: float | None = None,
        shape: str = "radial",
        metric: str = "euclidean",
        weights: _chunks.Weights = None,
        counts: _chunks.Weights = None,
        drop_missing: bool = False,
        categorical: Axes | None = None,
        ordered: Axes | None = None,
        bounds: Intervals | None = None,
        boundary: Literal["reflect", "linear"] = "reflect",
        correct_bias: bool = False,
        periodic: Intervals | None = None,
        log_axis: Axes | None = None,
        sphere: bool = False,
        region: Any = None,
        edge: str | None = None,
        crs: Any = None,
        rtol: float = 1e-6,
        atol: float | None = None,
        engine: str = "auto",
        threads: int | None = None,
    ) -> None:
        has_bandwidth = covariance is not None or not (
            isinstance(bandwidth, str) and bandwidth == "auto"
        )
        on_map = _maps.options(
            data,
            radius=radius,
            region=region,
            edge=edge,
            crs=crs,
            sphere=sphere,
            has_bandwidth=has_bandwidth,
        )
        data = _geometry.as_columns(data, sphere)
        draws = Draws.of(data, chains)
        scales = draws.flattened(scales)
        weights = draws.flattened(_chunks.weights_or_counts(weights, counts))
        encoded = _categories.encode(draws.data, categorical, ordered)
        fit_input = _chunks.fit_input(
            encoded.data, weights, drop_missing, scales, defers_check=True
        )
        columns, names, kinds, _ = fit_input.layout
        rows = fit_input.gaps.rows if isinstance(fit_input.rows, np.ndarray) else 0
        chosen = _options.bandwidth(bandwidth, covariance, names, sphere, columns)
        self._rule = chosen if isinstance(chosen, str) else None
        # Catch transposed data early, since a rule would allocate a `columns`² matrix.
        if not names and 0 < rows <= _MOST_LIKELY_AXES and columns >= _TRANSPOSED_RATIO * rows:
            if isinstance(chosen, str):
                raise ValueError(_transposed(rows, columns))
            _notes.warn(_transposed(rows, columns))
        domain = _options.domain(bounds, periodic, log_axis, columns, names, kinds, sphere)
        if isinstance(adaptive, bool | np.bool_):
            adaptive = _ABRAMSON_SENSITIVITY if adaptive else None
        try:
            with fit_input.gaps.fitting():
                model = _native.Model(
                    self._native_rows(fit_input),
                    names=names,
                    bandwidth=chosen,
                    adjust=adjust,
                    diagonal=diagonal,
                    isotropic=isotropic,
                    serial=_options.serial(serial),
                    chains=draws.chains,
                    boundary=boundary,
                    correct_bias=_options.flag(correct_bias, "correct_bias"),
                    adaptive=adaptive,
                    scales=fit_input.scales,
                    kernel=kernel,
                    self_consistent=_options.SelfConsistent(filter, padding),
                    shape=shape,
                    metric=metric,
                    weights=fit_input.weights,
                    is_counted=counts is not None,
                    domain=domain._replace(discrete=encoded.discrete),
                    map=on_map,
                    rtol=rtol,
                    atol=atol,
                    engine=engine,
                    threads=_options.threads(threads),
                )
        except ValueError as error:
            if isinstance(fit_input.rows, np.ndarray):
                Gaps.find(False, fit_input.rows, names)
            if names or not 0 < rows < columns:
                raise
            raise ValueError(f"{error} ({_transposed(rows, columns)})") from None
        if not model.is_chunked:
            model = _frames.with_types_of(model, data, encoded, kinds)
        # A model in chunks cannot be saved, so its gaps, which may be many, stay out of it.
        self._model = model if model.is_chunked else fit_input.gaps.kept_in(model)
        if model.is_chunked:
            self._gaps = fit_input.gaps

    def _native_rows(self, fit_input: _chunks.FitInput) -> _chunks.Rows:
        """The rows as the native half gets them. `Groups` adds their labels."""
        return fit_input.rows

    def density(self, points: Data | None = None, *, leave_one_out: bool = False) -> Array:
        """The density at each point, or without points at each row of the data.

        A frame's columns are found by name. With `leave_one_out`, each row of the data gets its
        density under all the other rows.
        """
        return self._at(lambda targets: self._model.density(targets, False), points, leave_one_out)

    def log_density(self, points: Data | None = None, *, leave_one_out: bool = False) -> Array:
        """The log of `density`. It stays finite and right where the density underflows."""
        return self._at(lambda targets: self._model.density(targets, True), points, leave_one_out)

    def neighbour_density(
        self,
        count: int,
        points: Data | None = None,
        *,
        log: bool = False,
        leave_one_out: bool = False,
    ) -> Array:
        """The density with the kernel scaled, at each point, to hold its `count` nearest rows.

        It does not integrate to 1. The model's bandwidth gives only the kernel's proportions.
        Across bounds and periods, the images of a row count as neighbours too.
        """
        nearest = _options.count(count, "count")
        return self._at(
            lambda targets: self._model.neighbour_density(nearest, targets, log),
            points,
            leave_one_out,
        )

    def score(self, points: Data | None = None, *, leave_one_out: bool = False) -> float:
        """The log-likelihood: the sum of `log_density`, at the data times each row's count."""
        return self._model.score(self._gaps.complete(self._targets(points, leave_one_out)))

    def grid(
        self,
        size: int | Iterable[int] | None = None,
        *,
        range: Intervals | None = None,
        axes: Iterable[ArrayLike] | None = None,
        cell: float | str | None = None,
        intensity: bool = False,
        per: str | None = None,
        log: bool = False,
    ) -> tuple[list[Array], Array]:
        """The nodes of each axis, and the density on them: ``values[i, j]`` is at ``x[i], y[j]``.

        A categorical axis lists every category, and an ordered one every whole number in its range.

        Parameters
        ----------
        size
            The number of nodes, for all axes or for each. By default 512, 256² or 64³.
        range
            ``(low, high)`` for each axis, or a dict of them. Both ends are nodes. By default
            the data's range, widened by the kernel's reach.
        axes
            Rising nodes of your own for each axis, in place of `size` and `range`.
        cell
            The side of square cells along the first two axes, with a node at each centre. `range`
            is then their outer edges, and `size` is only for further axes.
        intensity, per
            Gives the `intensity` in place of the density.
        log
            Gives the log of the density.
        """
        if axes is None:
            nodes = self._grid_axes(size, _categories.coded_intervals(range, self._model), cell)
        elif size is None and range is None and cell is None:
            axes = _labels.by_axis(axes, self._model.names, "the axes")
            nodes = _categories.coded_nodes(axes, self._axis_labels)
        else:
            raise ValueError("give the grid's axes, or its size and range, not both")
        return _frames.labelled_nodes(self._model, nodes), self._on_grid(nodes, log, intensity, per)

    @classmethod
    def load(cls, path: str | PathLike[str], *, threads: int | None = None) -> Self:
        """Open a model file. The model gives the same bits as the one that was saved."""
        return cls._holding(_native.Model.load(path, _options.threads(threads)))

    @property
    def data(self) -> Array:
        """A copy of the rows, of shape ``(n, d)``, without any that were dropped."""
        return _frames.labelled_rows(self._model, self._model.data())

    @property
    def weights(self) -> Array:
        """The weight or the count of each row as it was given, or 1."""
        return self._model.weights()

    @property
    def effective_size(self) -> float:
        """The number of independent rows of equal weight that would tell as much as the data.

        It is ``sum(w)**2 / sum(w**2)``, or the sum of the counts, and less for `serial` rows.
        """
        return self._model.effective_size()

    @property
    def scales(self) -> Array:
        """The factor on each row's bandwidth, which is 1 unless it is adaptive or was given."""
        return self._model.scales()

    @property
    def rtol(self) -> float:
        """The relative tolerance."""
        return self._model.tolerance[0]

    @property
    def atol(self) -> float | None:
        """The absolute tolerance, if one was given."""
        return self._model.tolerance[1]

    def __repr__(self) -> str:
        return _display.line(type(self).__name__, self._model, self._rule)

    def _repr_html_(self) -> str:
        return _display.table(type(self).__name__, self._model, self._rule)


def _transposed(rows: int, columns: int) -> str:
    return (
        f"the data have shape ({rows}, {columns}), which is {rows} points of dimension {columns}; "
        "each row is a point, so if yours are columns, as in SciPy, pass data.T; "
        "for a sampler's (chain, draw), pass chains=True"
    )
