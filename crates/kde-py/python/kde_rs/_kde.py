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
    """A kernel density estimate of a sample.

    Creating it checks the data and chooses the bandwidth. Each density that it then gives is within
    ``rtol * exact + atol`` of the exact sum over all the observations. In the shapes below, n
    counts the observations (the rows), d the axes (the columns), and m the evaluation points.

    >>> model = Kde([1.0, 2.0, 4.0], bandwidth=0.5)
    >>> model.density([2.0]).round(4)
    array([0.302])

    Parameters
    ----------
    data
        The sample, with one observation in each row: shape ``(n, d)``, or ``(n,)`` in one
        dimension. It may be a list, an array, a pandas or Polars frame, an Arrow table or a dict of
        columns. Column names are kept, and dates and times are counted in days. A GeoDataFrame, or
        an array of shapely's points, gives the axes x and y. For more rows than memory holds, give
        an iterator of such chunks. They are kept in a temporary file, and the model then gives only
        densities, grids, scores and its bandwidth.
    bandwidth
        The kernel's standard deviation in the data's units, whatever the kernel. Give one number,
        one for each axis, or the name of a rule that chooses it from the data: "auto", "scott",
        "silverman", "nrd0", "sheather-jones", "isj", "plugin", "lscv", "scv", "likelihood-cv" or
        "href". On a time axis it may be a duration, such as "6h". Unlike SciPy's ``bw_method``, a
        number is not a factor on the data's spread.
    covariance
        The kernel's covariance matrix, of shape ``(d, d)``, in place of `bandwidth`.
    radius
        The distance at which a compact radial kernel, such as "quartic", falls to 0, in place of
        `bandwidth`. On the sphere either may have a unit, such as "200m" or "1.5km".
    adjust
        A factor on the bandwidth. Above 1 the estimate is smoother.
    diagonal
        Makes a rule choose one bandwidth for each axis, and not a full covariance matrix.
    isotropic
        Makes a rule choose the same bandwidth for all axes, which suits coordinates in one unit.
    serial
        Whether the rows are in order of time and depend on their neighbours, as in an animal's
        track or a Markov chain: "yes" or True, "no" or False, or "auto" to judge from the rows. It
        changes the "auto" bandwidth, `effective_size`, standard errors and bands.
    chains
        True if the data are a sampler's draws of shape ``(chain, draw)`` or ``(chain, draw, d)``,
        or a dict of such arrays. If the rows are equally long chains, one after another, give the
        number of chains. Objects of xarray and ArviZ with those dimensions need neither.
    adaptive
        Widens each row's kernel where the data are sparse. The bandwidth is made proportional to
        the density at the row, raised to minus this power. It is from 0 to 1, and True means
        Abramson's 0.5.
    scales
        A factor of your own on the bandwidth of each row.
    kernel
        "gaussian", "epanechnikov", "biweight" (or "quartic"), "triweight", "tricube", "triangular",
        "uniform", "cosine", "exponential", "logistic", "hyperbolic-cosine" or "silverman". With
        "self-consistent" the data choose both kernel and bandwidth, and the model keeps no rows.
    filter, padding
        The settings of the "self-consistent" kernel, as for `self_consistent`.
    shape
        How the kernel extends to several axes. "radial" applies it to the distance, "product"
        multiplies the kernels of the axes, and "additive" averages them within a box, which needs a
        compact kernel.
    metric
        The distance of a radial kernel: "euclidean", "manhattan", "chebyshev", "minkowski:P" with a
        power P of at least 1, or "haversine" for latitude and longitude in radians.
    weights
        A weight of at least 0 for each row. With chunks, give an iterator with the weights of each
        chunk, or the name of a column.
    counts
        How many equal observations each row stands for, in place of `weights` and in the same
        forms. Every result, the bandwidth included, is that of the table with its rows repeated.
        Results at the data still have one value for each row, and leave-one-out drops one copy.
    drop_missing
        Leaves out each row with a missing value, weight, count or scale, which is otherwise an
        error. Results then have a NaN for each such row or point, so that they line up with your
        frame.
    categorical, ordered
        The columns of unordered categories, and those of ordered whole numbers, by name or number.
        Columns of text or of a category type need not be listed. The bandwidth of such a column is
        a smoothing parameter λ, where 0 means that only equal values count. Every rule chooses λ
        too.
    bounds
        Limits that the values cannot pass, so that no mass is put beyond them: ``(low, high)`` in
        one dimension, a dict such as ``{"age": (0, None)}``, or a list with a pair or None for each
        axis. A value may lie on a bound.
    boundary
        The correction at `bounds`. "reflect" folds the mass back, which flattens the estimate
        there. "linear" is a local linear correction, which follows a slope up to the bound.
    correct_bias
        Removes most of the smoothing bias by a second, multiplicative pass. The "auto" bandwidth
        widens to suit it. It is recommended for posteriors, together with ``boundary="linear"``.
    periodic
        The axes that wrap around, such as angles, with the ends of their periods in the form of
        `bounds`. An axis of times also takes "day", "week" or "year" in place of its ends.
    log_axis
        The axes to smooth on a log scale, by name or number, or True for all. The bandwidth is then
        measured in ln x, and the result is still a density in x.
    sphere
        Takes the first two columns as latitude and longitude in degrees. The bandwidth is then in
        kilometres, and the density is per km². Further columns, such as time, may follow those two.
        `bandwidth` then has one number for the sphere and one for each of them.
    region
        The study region: the polygons, on the first two axes, in which observations were possible.
        Give anything with ``__geo_interface__``, or the path of a GeoJSON file. The density is 0
        outside.
    edge
        The correction for the edge of `region`. Let c be the share of a kernel's mass that lies
        inside. "row", the default, divides each row's term by its own c, so that the total mass is
        1. "target" divides the sum by c at the evaluation point, as spatstat does. "none" only cuts
        the density off.
    crs
        The coordinate system that rasters and contours record, such as "EPSG:32616". By default it
        is that of a GeoDataFrame. Nothing is reprojected.
    rtol, atol
        The relative and the absolute error that a density may have. An `rtol` of 0 asks for the
        exact sum. By default `atol` is 1e-8 of the largest value on a grid, and 0 elsewhere.
    engine
        "auto" takes the algorithm that is predicted to be fastest. To force one, give "direct",
        "dualtree", "multipole", "nufft", "sweep" or "wide".
    threads
        The number of threads, by default one for each core. The results do not depend on it.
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
        """The density at each point, of shape ``(m,)``.

        Parameters
        ----------
        points
            The evaluation points, of shape ``(m, d)``, or ``(m,)`` in one dimension, in any form
            that the data may have. A frame's columns are found by name. By default they are the
            rows of the data.
        leave_one_out
            Gives each row of the data its density under all the other rows, so that its own kernel
            does not count. It takes no `points`.
        """
        return self._at(lambda targets: self._model.density(targets, False), points, leave_one_out)

    def log_density(self, points: Data | None = None, *, leave_one_out: bool = False) -> Array:
        """The natural log of the density.

        It stays finite and accurate where the density underflows. The parameters are those of
        `density`.
        """
        return self._at(lambda targets: self._model.density(targets, True), points, leave_one_out)

    def neighbour_density(
        self,
        count: int,
        points: Data | None = None,
        *,
        log: bool = False,
        leave_one_out: bool = False,
    ) -> Array:
        """A nearest-neighbour density: at each point the kernel is scaled to hold the nearest rows.

        It does not integrate to 1, so use it to compare points. The model's bandwidth gives only
        the kernel's proportions. Across bounds and periods, the reflected or shifted copies of a
        row count as neighbours too.

        Parameters
        ----------
        count
            The number of rows that the kernel holds.
        points, leave_one_out
            As for `density`.
        log
            Gives the natural log of the density.
        """
        nearest = _options.count(count, "count")
        return self._at(
            lambda targets: self._model.neighbour_density(nearest, targets, log),
            points,
            leave_one_out,
        )

    def score(self, points: Data | None = None, *, leave_one_out: bool = False) -> float:
        """The log-likelihood of the points, which is the sum of `log_density` over them.

        At the data, each row's term is multiplied by its count. The parameters are those of
        `density`.
        """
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
        """The density on a grid, as ``(nodes, values)``.

        ``nodes`` has an array of coordinates for each axis. In two dimensions ``values[i, j]`` is
        at ``x[i], y[j]``, so matplotlib's ``contour`` needs ``values.T``. A categorical axis lists
        every category, and an ordered one every whole number in its range.

        Parameters
        ----------
        size
            The number of nodes, for all axes or for each. By default the grid has 512, 256² or 64³
            nodes in one, two or three dimensions. More dimensions have no default.
        range
            ``(low, high)`` for each axis, or a dict of them by axis. Both ends are nodes. By
            default it is the data's range, widened to take in the kernel's tails.
        axes
            Increasing nodes of your own for each axis, in place of `size` and `range`.
        cell
            The side of square cells along the first two axes, with a node at each centre. `range`
            is then their outer edges, and `size` is only for further axes. On the sphere it may
            have a unit, such as "200m".
        intensity, per
            Gives `Kde.intensity` in place of the density. `per` is its unit of area, and implies
            `intensity`.
        log
            Gives the natural log of the values.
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
        """Open a model file. The model gives the same results as the saved one, bit for bit.

        Parameters
        ----------
        path
            A file from `save`, from the command ``kde fit``, or from the Rust crate.
        threads
            The number of threads, by default one for each core. The results do not depend on it.
        """
        return cls._holding(_native.Model.load(path, _options.threads(threads)))

    @property
    def data(self) -> Array:
        """A copy of the rows, of shape ``(n, d)``, without any that were dropped."""
        return _frames.labelled_rows(self._model, self._model.data())

    @property
    def weights(self) -> Array:
        """The weight or the count of each row as it was given, or 1 if none was."""
        return self._model.weights()

    @property
    def effective_size(self) -> float:
        """The number of independent rows of equal weight that would tell as much as the data.

        It is ``sum(w)**2 / sum(w**2)`` for weights w, or the sum of the counts. It is less for rows
        that depend on their neighbours (see the option ``serial``).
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
