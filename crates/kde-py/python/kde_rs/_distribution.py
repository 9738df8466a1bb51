"""The estimate as a distribution: probabilities, draws, contours and derived models."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kde_rs import _arrays, _categories, _frames, _labels, _options
from kde_rs._arrays import Array, Data
from kde_rs._model import Fitted
from kde_rs._native import distribution as native
from kde_rs._native import maps
from kde_rs._options import Axes, Intervals

if TYPE_CHECKING:
    from typing_extensions import Self


class Moments(NamedTuple):
    """The result of `Kde.moments`, as a named tuple.

    Attributes
    ----------
    mean
        The mean of the estimated distribution, of shape ``(d,)``.
    covariance
        Its covariance, of shape ``(d, d)``, which includes the spread that the kernel adds.
    """

    mean: Array
    covariance: Array


class Polygon(NamedTuple):
    """One connected part of a `Contour`, as a named tuple of rings.

    Each ring has shape ``(k, 2)``, and ends on its first point.

    Attributes
    ----------
    exterior
        The outer ring.
    holes
        A list with a ring for each hole.
    """

    exterior: Array
    holes: list[Array]


@dataclass(frozen=True, eq=False)
class Contour:
    """The smallest region that holds a share of the mass, from `Kde.contours`.

    Its ``__geo_interface__`` lets shapely and GeoPandas take its polygons.

    Attributes
    ----------
    mass
        The share of the mass inside.
    level
        The density on its outline, to within 1%. The region is where the density is at least this.
    area
        Its size, to within 1%: a length in one dimension, a volume in three, and km² on the sphere.
    polygons
        In two dimensions, a `Polygon` for each of its parts.
    crs
        The polygons' coordinate system, if it is known.
    """

    mass: float
    level: float
    area: float
    polygons: list[Polygon]
    crs: str | None = None
    #: The step along a ring and along a point's axes that gives GeoJSON's order.
    _geojson_step = 1

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        """A GeoJSON MultiPolygon, which on the sphere has the longitude first."""
        step = self._geojson_step
        parts = [
            [ring[::step, ::step].tolist() for ring in (part.exterior, *part.holes)]
            for part in self.polygons
        ]
        return {"type": "MultiPolygon", "coordinates": parts}


class _SphereContour(Contour):
    """A contour whose rings have the latitude first."""

    # Swapping the axes reverses the winding, so the order of the points is reversed too.
    _geojson_step = -1

    def __repr__(self) -> str:
        return super().__repr__().removeprefix("_Sphere")


class DistributionMethods(Fitted):
    """Methods of `Kde`."""

    def cdf(self, points: Data | None = None) -> Array:
        """The cumulative distribution function: the probability that no axis exceeds the point.

        The parameters are those of `density`.
        """
        return self._at(lambda targets: native.cdf(self._model, targets), points)

    def mass(self, box: Intervals) -> float:
        """The probability of a box.

        Parameters
        ----------
        box
            ``(low, high)`` for each axis, or a dict of them by axis. An end that is None is
            unlimited, and so is an axis that the dict leaves out.
        """
        d = self._model.dimensions
        ranges = [(-math.inf, math.inf)] * d
        box = _categories.coded_intervals(box, self._model)
        for axis, low, high in _options.intervals(box, "the box", d, self._model.names):
            ranges[axis] = (low, high)
        return native.mass(self._model, ranges)

    def mass_below(self, points: Data | None = None, *, leave_one_out: bool = False) -> Array:
        """For each point, the share of the mass that lies at a lower density than the point does.

        It is near 0 at an outlier, and 1 at the highest mode. Shares under about 1e-6, or 1e-4
        above three dimensions, are not told apart, so rank such points by `log_density`. The
        parameters are those of `density`.
        """
        return self._at(
            lambda targets: native.mass_below(self._model, targets), points, leave_one_out
        )

    def quantile(self, p: ArrayLike) -> Array:
        """The value at which `cdf` reaches each of the probabilities `p`, in one dimension."""
        values = native.quantile(self._model, _arrays.vector(p, "the probabilities"))
        return _frames.labelled_nodes(self._model, [values])[0]

    def sample(
        self,
        count: int,
        *,
        seed: int | np.random.Generator | None = None,
        frame: bool | Literal["pandas", "polars"] = False,
    ) -> Any:
        """Random points from the estimate, of shape ``(count, d)``.

        If a column holds labels, the result is an array of objects.

        Parameters
        ----------
        count
            The number of points.
        seed
            A number or a NumPy generator. A number gives the same points as it does in the command
            and in Rust. By default each call gives new points.
        frame
            Gives a frame like the data, in which categories, whole numbers and dates keep their
            types. True takes the data's own library, and "pandas" or "polars" names one.
        """
        if seed is None:
            seed = np.random.default_rng()
        if isinstance(seed, _options.GENERATORS):
            seed = _options.seed_from(seed)
        number = _options.count(seed, "the seed", bits=64)
        count = _options.count(count, "the count")
        if frame:
            return _frames.sample_frame(self._model, count, number, frame)
        return _frames.labelled_rows(self._model, native.sample(self._model, count, number))

    def marginal(self, axes: Axes) -> Self:
        """The `Kde` of some `axes`, given by name or number, with the others integrated out."""
        kept = _options.axes(axes, self._model.dimensions, self._model.names)
        return self._holding(native.marginal(self._model, kept))

    def given(self, conditions: Mapping[Any, Any]) -> Self:
        """The conditional density of the other axes, as a `Kde`, when some axes are held fixed.

        Parameters
        ----------
        conditions
            The value of each fixed axis, by its name or number, such as ``{"age": 40}``.
        """
        named = _labels.as_mapping(conditions)
        if named is None:
            raise TypeError(f"the conditions are a dict of values by axis, not {conditions!r}")
        d = self._model.dimensions
        names = self._model.names
        pairs = []
        for key, value in named.items():
            axis = _options.axis(key, d, names)
            labels = self._axis_labels.get(axis, ())
            pairs.append((axis, _categories.code(value, labels, f"the value given for {key!r}")))
        return self._holding(native.given(self._model, pairs))

    def contours(self, masses: ArrayLike) -> list[Contour]:
        """The highest-density regions, as a list of `Contour`, in up to three dimensions.

        Parameters
        ----------
        masses
            The share of the mass that each region holds, such as ``[0.5, 0.95]``.
        """
        found = native.contours(self._model, _arrays.vector(masses, "the masses").tolist())
        crs = maps.crs(self._model)
        kind = _SphereContour if maps.is_sphere(self._model) else Contour
        return [
            kind(mass, level, area, [Polygon(rings[0], rings[1:]) for rings in polygons], crs)
            for mass, level, area, polygons in found
        ]

    def moments(self) -> Moments:
        """The mean and the covariance of the estimated distribution, as `Moments`.

        The property `covariance` is only the kernel's. A periodic axis has its circular mean, and
        is measured from it along the shorter arc. The sphere has its mean direction in degrees, and
        a covariance in km², north and then east.
        """
        return Moments(*native.moments(self._model))

    def entropy(self) -> float:
        """The differential entropy in nats.

        It is accurate to about 1e-3 in up to three dimensions. Above that it is a mean over 100,000
        draws with a fixed seed.
        """
        return native.entropy(self._model)
