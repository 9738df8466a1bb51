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
    """The mean of an estimated distribution, and its covariance, which includes the kernel's."""

    mean: Array
    covariance: Array


class Polygon(NamedTuple):
    """One part of a region. Each ring has shape ``(k, 2)``, and ends on its first point."""

    exterior: Array
    holes: list[Array]


@dataclass(frozen=True, eq=False)
class Contour:
    """The smallest region that holds `mass`: where the density is at least `level`.

    Its `area` is a length in one dimension, a volume in three, and in km² on the sphere. The level
    and the area are good to 1%. It has `polygons` in two dimensions, in the coordinate system `crs`
    if that is known. Its ``__geo_interface__`` lets shapely and GeoPandas take them.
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
        """The probability that every axis is at most the point's value; by default at the data."""
        return self._at(lambda targets: native.cdf(self._model, targets), points)

    def mass(self, box: Intervals) -> float:
        """The probability of a box: ``(low, high)`` for each axis, or a dict of them by axis.

        An end that is None is open, and so is an axis that the dict leaves out.
        """
        d = self._model.dimensions
        ranges = [(-math.inf, math.inf)] * d
        box = _categories.coded_intervals(box, self._model)
        for axis, low, high in _options.intervals(box, "the box", d, self._model.names):
            ranges[axis] = (low, high)
        return native.mass(self._model, ranges)

    def mass_below(self, points: Data | None = None, *, leave_one_out: bool = False) -> Array:
        """The share of the mass that lies at a lower density: near 0 at an outlier, 1 at the mode.

        Shares under about 1e-6, or 1e-4 above three dimensions, are not told apart. Rank those
        points by `log_density`.
        """
        return self._at(
            lambda targets: native.mass_below(self._model, targets), points, leave_one_out
        )

    def quantile(self, p: ArrayLike) -> Array:
        """The values at which the `cdf` reaches each probability, in one dimension."""
        values = native.quantile(self._model, _arrays.vector(p, "the probabilities"))
        return _frames.labelled_nodes(self._model, [values])[0]

    def sample(
        self,
        count: int,
        *,
        seed: int | np.random.Generator | None = None,
        frame: bool | Literal["pandas", "polars"] = False,
    ) -> Any:
        """Random points, of shape ``(count, d)``. A number as `seed` gives the same points as it
        does in the command and in Rust.

        With labels among the columns it is an array of objects. With `frame` it is a frame like the
        data, in their library or the one named: categories, whole numbers and dates stay such.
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
        """The estimate of one or more axes, by name or number, with the others integrated out."""
        kept = _options.axes(axes, self._model.dimensions, self._model.names)
        return self._holding(native.marginal(self._model, kept))

    def given(self, conditions: Mapping[Any, Any]) -> Self:
        """The estimate of the other axes where these have their values, as ``{"age": 40}``."""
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
        """For each mass, the smallest region that holds it, in up to three dimensions."""
        found = native.contours(self._model, _arrays.vector(masses, "the masses").tolist())
        crs = maps.crs(self._model)
        kind = _SphereContour if maps.is_sphere(self._model) else Contour
        return [
            kind(mass, level, area, [Polygon(rings[0], rings[1:]) for rings in polygons], crs)
            for mass, level, area, polygons in found
        ]

    def moments(self) -> Moments:
        """The mean and the covariance of the distribution. `covariance` is only the kernel's.

        A periodic axis has its circular mean, and is measured from it along the shorter arc. The
        sphere has its mean direction in degrees, and a covariance in km², north and then east.
        """
        return Moments(*native.moments(self._model))

    def entropy(self) -> float:
        """The differential entropy in nats: to about 1e-3 in up to three dimensions, and above
        that a mean over 100,000 seeded draws."""
        return native.entropy(self._model)
