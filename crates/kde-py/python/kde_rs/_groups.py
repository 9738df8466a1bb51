"""A density estimate for each group of rows."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from kde_rs import (
    _arrays,
    _categories,
    _chunks,
    _frames,
    _group_input,
    _labels,
    _maps,
    _native,
    _options,
)
from kde_rs._arrays import Array, Data, Targets
from kde_rs._comparison import ComparisonMethods
from kde_rs._distribution import Contour, Moments
from kde_rs._group_input import NO_GROUP, Labelled
from kde_rs._grouped import Seed, seed_number
from kde_rs._kde import Kde
from kde_rs._options import Axes, Intervals
from kde_rs._plot_groups import GroupPlotMethods
from kde_rs._uncertainty import Band

if TYPE_CHECKING:
    from typing_extensions import Self


class Groups(ComparisonMethods, GroupPlotMethods):
    """A `Kde` for each group of rows. Each has its own bandwidth and a mass of 1.

    >>> table = {"mass": [3.7, 5.1, 3.5, 5.3, 3.9, 4.9], "species": ["Adelie", "Gentoo"] * 3}
    >>> groups = Groups(table, by="species", bandwidth=0.2)
    >>> groups.quantile(0.5).round(2)
    array([[3.7],
           [5.1]])
    >>> groups.classify([3.6, 5.0]).tolist()
    ['Adelie', 'Gentoo']

    The methods work on all groups at once, with the group as the result's first axis. Without
    points, each row of the data gets one value, under its own group. It also acts as a read-only
    dict: ``groups[label]`` is one group's own `Kde`, and iterating gives the labels.

    Parameters
    ----------
    data
        A table, as for `Kde`.
    by
        The name or the number of the column of labels, or a label for each row. The groups are in
        the order in which they first appear.
    axis
        In place of `by`, the axis of an array along which the groups lie. With 0, the shape is
        ``(groups, n)`` or ``(groups, n, d)``, or the data are a list of groups of any sizes. With
        1, each column of a table is a group. With 2, a sampler's draws of shape
        ``(chain, draw, k)``, in xarray or under ``chains=True``, give a group for each of the k
        parameters.
    same_bandwidth
        Gives all groups one bandwidth, which is a mean of those that the rule chooses for them. A
        group with too few rows or too little spread for the rule borrows that bandwidth in any
        case, with a warning.
    **options
        Those of `Kde`. With `by`, the ``weights``, ``counts`` and ``scales`` may name a column.
        ``drop_missing`` also leaves out the rows that have no label.
    """

    def __init__(
        self,
        data: Data,
        by: str | int | ArrayLike | None = None,
        *,
        axis: int | None = None,
        same_bandwidth: bool = False,
        **options: Any,
    ) -> None:
        if by is not None and axis is None:
            table = _group_input.by_label(data, by, options)
        elif by is None and axis is not None:
            table = _group_input.along_axis(data, _options.count(axis, "axis", least=-3), options)
        else:
            raise TypeError(
                "give either by=, for a column of labels, or axis=, for an axis of groups"
            )
        first = _FirstGroup(table, _options.flag(same_bandwidth, "same_bandwidth"))
        groups = first._gaps.kept_in(first.fit.groups())
        if types := first._model.metadata(_frames._METADATA_KEY):
            groups = groups.with_metadata(_frames._METADATA_KEY, types)
        self._hold(groups, table.labels)

    def density(self, points: Data | None = None, *, leave_one_out: bool = False) -> Array:
        """Each group's `Kde.density`, of shape ``(groups, m)``."""
        return self._evaluate("density", points, leave_one_out)

    def log_density(self, points: Data | None = None, *, leave_one_out: bool = False) -> Array:
        """Each group's `Kde.log_density`, of shape ``(groups, m)``."""
        return self._evaluate("log_density", points, leave_one_out)

    def cdf(self, points: Data | None = None) -> Array:
        """Each group's `Kde.cdf`, of shape ``(groups, m)``."""
        return self._evaluate("cdf", points, False)

    def mass_below(self, points: Data | None = None, *, leave_one_out: bool = False) -> Array:
        """Each group's `Kde.mass_below`, of shape ``(groups, m)``."""
        return self._evaluate("mass_below", points, leave_one_out)

    def standard_errors(self, points: Data | None = None) -> Array:
        """Each group's `Kde.standard_errors`, of shape ``(groups, m)``."""
        return self._evaluate("standard_errors", points, False)

    def band(
        self,
        points: Data | None = None,
        level: float = 0.95,
        simultaneous: bool = False,
        seed: Seed = None,
    ) -> Band:
        """Each group's `Kde.band`. A simultaneous band holds for one group at a time."""
        number = seed_number(seed) if _options.flag(simultaneous, "simultaneous") else None
        limits = self._at(lambda own: self._groups.band(own, level, number), points, False, (2,))
        return Band(limits[..., 0], limits[..., 1])

    def intervals(self, mass: float = 0.95) -> list[Array]:
        """Each group's `Kde.intervals`."""
        return self._map_arguments(lambda model: model.intervals(mass))

    def gradient(self, points: Data) -> Array:
        """Each group's `Kde.gradient`, of shape ``(groups, m, d)``."""
        return np.array(self._map_arguments(lambda model: model.gradient(points)))

    def modes(self) -> list[Array]:
        """Each group's `Kde.modes`."""
        return self.map(Kde.modes)

    def score(self, points: Data | None = None, *, leave_one_out: bool = False) -> Array:
        """Each group's `Kde.score`: the log-likelihood of the points, or of its own rows."""
        targets = self._gaps.complete(self._first._targets(points, leave_one_out))
        return self._groups.evaluate("score", targets)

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
        """The densities on one grid that covers all groups, as ``(nodes, values)``.

        ``values[group, i, j]`` is at ``x[i], y[j]``. The parameters are those of `Kde.grid`.
        """
        if axes is None:
            ranges = _categories.coded_intervals(range, self._first._model)
            wanted = _options.grid(size, ranges, self.dimensions, self._first._model.names)
            if cell is None:
                nodes = self._groups.grid_axes(wanted)
            else:
                side = _maps.length(
                    cell, "the cell size", _native.maps.is_sphere(self._first._model)
                )
                nodes = self._groups.cell_axes(side, wanted)
        elif size is None and range is None and cell is None:
            nodes = self._nodes(axes)
        else:
            raise ValueError("give the grid's axes, or its size, cell and range, not both")
        if intensity or per:
            values = self._groups.intensity(nodes, per, log)
        else:
            values = self._groups.evaluate("log_density" if log else "density", nodes)
        shape = (len(self), *map(len, nodes))
        return _frames.labelled_nodes(self._first._model, nodes), values.reshape(shape)

    def intensity(
        self, points: Data | None = None, *, per: str | None = None, leave_one_out: bool = False
    ) -> Array:
        """Each group's `Kde.intensity`, which counts its own rows, of shape ``(groups, m)``."""
        return self._at(lambda own: self._groups.intensity(own, per, False), points, leave_one_out)

    def to_geotiff(
        self,
        path: str | PathLike[str],
        size: int | Iterable[int] | None = None,
        *,
        cell: float | str | None = None,
        range: Intervals | None = None,
        intensity: bool = False,
        per: str | None = None,
        crs: Any = None,
    ) -> None:
        """Write a GeoTIFF with a band for each group.

        The parameters are those of `Kde.to_geotiff`.
        """
        axes, values = self.grid(size, range=range, cell=cell, intensity=intensity, per=per)
        bands = dict(zip(self._labels, values, strict=True))
        _maps.write_geotiff(path, axes, bands, like=self._first, crs=crs)

    def mass(self, box: Intervals) -> Array:
        """Each group's `Kde.mass`, the probability of a box."""
        return np.array(self._map_arguments(lambda model: model.mass(box)))

    def quantile(self, p: ArrayLike) -> Array:
        """Each group's `Kde.quantile`, of shape ``(groups, len(p))``."""
        probabilities = _arrays.vector(p, "the probabilities")
        (values,) = _frames.labelled_nodes(
            self._first._model, [self._groups.quantile(probabilities)]
        )
        return values.reshape(len(self), len(probabilities))

    def sample(
        self, count: int, *, seed: Seed = None, frame: bool | Literal["pandas", "polars"] = False
    ) -> Any:
        """Each group's `Kde.sample`, of shape ``(groups, count, d)``.

        With `frame` it is one frame like the data, whose first column has the labels.
        """
        count = _options.count(count, "the count")
        if frame:
            return self._sample_frame(count, seed_number(seed), frame)
        points = self._groups.sample(count, seed_number(seed))
        points = _frames.labelled_rows(self._first._model, points.reshape(-1, self.dimensions))
        return points.reshape(len(self), count, self.dimensions)

    def marginal(self, axes: Axes) -> Self:
        """Each group's `Kde.marginal`, as new `Groups`."""
        kept = _options.axes(axes, self.dimensions, self._first._model.names)
        return self._holding(self._groups.marginal(kept), self._labels)

    def given(self, conditions: Mapping[Any, Any]) -> Self:
        """Each group's `Kde.given`, the conditional density of the other axes, as new `Groups`."""
        named = _labels.as_mapping(conditions)
        if named is None:
            raise TypeError(f"the conditions are a dict of values by axis, not {conditions!r}")
        pairs = []
        for key, value in named.items():
            axis = _options.axis(key, self.dimensions, self._first._model.names)
            labels = self._first._axis_labels.get(axis, ())
            pairs.append((axis, _categories.code(value, labels, f"the value given for {key!r}")))
        return self._holding(self._groups.given(pairs), self._labels)

    def contours(self, masses: ArrayLike) -> list[list[Contour]]:
        """Each group's `Kde.contours`."""
        return self._map_arguments(lambda model: model.contours(masses))

    def moments(self) -> Moments:
        """Each group's `Kde.moments`, with the shapes ``(groups, d)`` and ``(groups, d, d)``."""
        means, covariances = zip(*self.map(Kde.moments), strict=True)
        return Moments(np.array(means), np.array(covariances))

    def entropy(self) -> Array:
        """Each group's `Kde.entropy`."""
        return self._groups.entropy()

    @property
    def bandwidth(self) -> Array:
        """Each group's bandwidth, of shape ``(groups, d)``."""
        return np.array(self.map(lambda model: model.bandwidth))

    @property
    def covariance(self) -> Array:
        """The covariance of each group's kernel, of shape ``(groups, d, d)``."""
        return np.array(self.map(lambda model: model.covariance))

    @property
    def effective_size(self) -> Array:
        """Each group's `Kde.effective_size`."""
        return np.array(self.map(lambda model: model.effective_size))

    def save(self, path: str | PathLike[str]) -> None:
        """Write a model file at `path`. `load`, the command and the Rust crate all open it.

        It keeps labels that are text, numbers or truth values. Any other comes back as its text.
        """
        self._groups.save(path)

    @classmethod
    def load(cls, path: str | PathLike[str], *, threads: int | None = None) -> Self:
        """Open a model file of groups, from `save` or from ``kde fit --by``.

        The parameters are those of `Kde.load`.
        """
        return cls._holding(_native.groups.Groups.load(path, _options.threads(threads)))

    def _sample_frame(self, count: int, seed: int, library: Any) -> Any:
        rng = np.random.default_rng(seed)
        parts = self.map(lambda model: model.sample(count, seed=rng, frame=library))
        labels = [label for label in self._labels for _ in range(count)]
        module = importlib.import_module(type(parts[0]).__module__.partition(".")[0])
        if module.__name__ == "polars":
            return module.concat(parts).insert_column(0, module.Series(self.by, labels))
        joined = module.concat(parts, ignore_index=True)
        joined.insert(0, self.by, labels)
        return joined

    def _evaluate(self, method: str, points: Data | None, leave_one_out: bool) -> Array:
        return self._at(lambda own: self._groups.evaluate(method, own), points, leave_one_out)

    def _at(
        self,
        work: Callable[[Targets], Array],
        points: Data | None,
        leave_one_out: bool,
        each: tuple[int, ...] = (),
    ) -> Array:
        """What `work` gives, in the shape `each`, for each group and point, or each row."""
        targets = self._first._targets(points, leave_one_out)
        if isinstance(targets, str):
            return self._gaps.fill(work(targets).reshape(-1, *each))

        def by_point(kept: Targets) -> Array:
            return work(kept).reshape(len(self), len(kept), *each).swapaxes(0, 1)

        return self._gaps.evaluate(by_point, targets).swapaxes(0, 1)


class _FirstGroup(Kde):
    """Fits all the groups, through the constructor that knows every option of `Kde`."""

    def __init__(self, table: Labelled, same_bandwidth: bool) -> None:
        self.table = table
        self.same_bandwidth = same_bandwidth
        super().__init__(table.data, **table.options)

    def _native_rows(self, fit_input: _chunks.FitInput) -> _chunks.Rows:
        rows, gaps = fit_input.rows, fit_input.gaps
        numbers = self.table.numbers
        if not isinstance(rows, np.ndarray):
            raise TypeError("groups need all their rows in memory")
        if len(numbers) != gaps.rows:
            raise ValueError(f"there are {len(numbers)} labels for {gaps.rows} rows; give one each")
        unlabelled = np.flatnonzero(numbers == NO_GROUP)
        if len(unlabelled) and not gaps.is_dropping:
            raise ValueError(
                f"the label of row {unlabelled[0]} is missing; "
                "to leave out such rows, pass drop_missing=True"
            )
        texts = [str(label) for label in self.table.labels]
        if len(set(texts)) < len(texts):
            raise ValueError("two groups have labels that are written alike; rename one")
        if len(gaps.dropped):
            numbers = np.delete(numbers, gaps.dropped)
        self.fit = _native.groups.GroupFit(self.table.name, texts, numbers, self.same_bandwidth)
        return _chunks.Grouped(rows, self.fit)


def unpickle(stored: bytes, threads: int) -> _native.groups.Groups:
    """Pickles name this function, so it must keep its module, name and its arguments."""
    return _native.groups.Groups.from_bytes(stored, threads)
