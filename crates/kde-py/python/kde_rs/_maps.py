"""Maps: a radius, a study region, intensities, square cells and GeoTIFF files."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kde_rs import _arrays, _geometry, _notes, _options
from kde_rs._arrays import Array, Data
from kde_rs._model import Fitted
from kde_rs._native import maps as native
from kde_rs._options import Intervals


class MapOptions(NamedTuple):
    """The options of a map, as the native half takes them."""

    radius: float | None
    #: GeoJSON, or else the file that has it.
    region: str | None
    region_path: str | None
    edge: str | None
    crs: str | None


def options(
    data: Any,
    *,
    radius: float | str | None,
    region: Any,
    edge: str | None,
    crs: Any,
    sphere: bool,
    has_bandwidth: bool,
) -> MapOptions:
    """The options of a fit to `data`, whose coordinate system counts if none is given."""
    if radius is not None and has_bandwidth:
        raise ValueError("give a radius or a bandwidth, not both")
    own = _geometry.system_of(data)
    stated = _stated(crs)
    if own and stated and own != stated:
        raise ValueError(
            f"the data are in {own} and crs= is {stated}, but nothing is reprojected; "
            "use to_crs() on the data"
        )
    system = stated or own
    of_region = _geometry.system_of(region)
    if system and of_region and system != of_region:
        raise ValueError(
            f"the data are in {system} and the region is in {of_region}, but nothing is "
            f"reprojected; use region.to_crs({system!r})"
        )
    if not sphere and _geometry.are_degrees(_geometry.geometries(data)):
        _notes.warn(
            "the points are in degrees, which are smoothed as if they were flat; give sphere=True "
            "for a kernel in kilometres, or project them with to_crs()"
        )
    is_text = isinstance(region, str) and region.lstrip().startswith("{")
    is_path = isinstance(region, str | PathLike) and not is_text
    is_geometry = not (region is None or is_text or is_path)
    return MapOptions(
        None if radius is None else length(radius, "the radius", sphere),
        _geometry.geojson(region) if is_geometry else region if is_text else None,
        os.fspath(region) if is_path else None,
        edge,
        system or of_region,
    )


def length(given: object, what: str, sphere: bool) -> float:
    """A number, or on the sphere a length such as "200m", in kilometres."""
    return _arrays.number(_options.in_own_unit(given, sphere), what)


def _stated(crs: Any) -> str | None:
    code = _geometry.epsg(crs)
    if code is None and crs is not None:
        raise ValueError("the coordinate system has no EPSG code, which is all that is recorded")
    return code


def write_geotiff(
    path: str | PathLike[str],
    axes: Iterable[ArrayLike],
    values: ArrayLike | Mapping[Any, ArrayLike],
    *,
    like: Fitted | None = None,
    crs: Any = None,
) -> None:
    """Write values on an even grid as a GeoTIFF, north up, with a node at each cell's centre.

    Parameters
    ----------
    path
        The file to write.
    axes
        The nodes along x and y, as `Kde.grid` gives them. Each node of a third axis is a band.
    values
        An array of the grid's shape, or a dict of them by the name of each band. A value that is
        not finite becomes the no-data value, −9999.
    like
        A `Kde`, which gives the coordinate system and, on the sphere, the order of the axes. The
        cells outside its study region get no value.
    crs
        The coordinate system, such as "EPSG:32616". Nothing is reprojected.
    """
    nodes = [_arrays.vector(axis, "each of the axes") for axis in axes]
    shape = tuple(map(len, nodes))
    bands = []
    for name, given in values.items() if isinstance(values, Mapping) else [("value", values)]:
        band = _arrays.numbers(given, "the values")
        if band.shape != shape:
            raise ValueError(f"the values must have the grid's shape {shape}, not {band.shape}")
        bands.append((str(name), band.reshape(-1)))
    native.write_geotiff(path, nodes, bands, None if like is None else like._model, _stated(crs))


class MapMethods(Fitted):
    """Methods of `Kde`."""

    def intensity(
        self, points: Data | None = None, *, per: str | None = None, leave_one_out: bool = False
    ) -> Array:
        """The expected number of events per unit of area: the density times the total weight.

        Parameters
        ----------
        points, leave_one_out
            As for `density`.
        per
            The unit of area: "km2", "ha" or "m2". Flat coordinates are then taken to be in metres.
            By default the unit is that of the coordinates, or a km² on the sphere.
        """
        factor = native.intensity_factor(self._model, per)
        return factor * self._at(
            lambda targets: self._model.density(targets, False), points, leave_one_out
        )

    def in_region(self, points: Data) -> NDArray[np.bool_]:
        """Whether each of the `points` is in the study region. Without a region, every point is."""
        return native.in_region(self._model, self._points(points))

    def edge_mass(self, points: Data | None = None) -> Array:
        """The share of a kernel centred on each point that lies in the study region.

        It is accurate to 1e-4, and the edge corrections divide by it. The parameters are those of
        `density`.
        """
        return self._at(lambda targets: native.edge_mass(self._model, targets), points)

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
        """Write the density as a GeoTIFF, with no value outside the study region.

        Each node of a third axis is a band.

        Parameters
        ----------
        path
            The file to write.
        size, cell, range, intensity, per
            As for `grid`.
        crs
            The coordinate system to record, such as "EPSG:32616". By default it is the model's own.
        """
        axes = self._grid_axes(size, range, cell)
        values = self._on_grid(axes, False, intensity, per)
        name = "intensity" if intensity or per else "density"
        write_geotiff(path, axes, {name: values}, like=self, crs=crs)

    @property
    def region(self) -> dict[str, Any] | None:
        """The study region as a GeoJSON MultiPolygon, or None."""
        polygons = native.region(self._model)
        return None if polygons is None else {"type": "MultiPolygon", "coordinates": polygons}

    @property
    def edge(self) -> str | None:
        """The correction for the edge of the study region, if there is one."""
        return native.edge(self._model)

    @property
    def crs(self) -> str | None:
        """The coordinate system, such as "EPSG:32616", if it is known."""
        return native.crs(self._model)

    def _points(self, points: Data) -> Array:
        """The user's points, which may be geometries."""
        if _geometry.geometries(points) is None or _geometry.has_columns(points, self._model.names):
            return super()._points(points)
        system = _geometry.system_of(points)
        if system and self.crs and system != self.crs:
            raise ValueError(
                f"the points are in {system} and the model is in {self.crs}, but nothing is "
                f"reprojected; use to_crs({self.crs!r})"
            )
        columns = _geometry.as_columns(points, native.is_sphere(self._model))
        # A model of flat columns may have them in either order.
        if set(columns) == set(self._model.names):
            return super()._points(columns)
        return super()._points(np.column_stack(list(columns.values())))

    def _grid_axes(
        self, size: int | Iterable[int] | None, ranges: Intervals | None, cell: float | str | None
    ) -> list[Array]:
        """The nodes of an even grid, or of square cells."""
        wanted = _options.grid(size, ranges, self.dimensions, self._model.names)
        if cell is None:
            return self._model.grid_axes(wanted)
        side = length(cell, "the cell size", native.is_sphere(self._model))
        return native.cell_axes(self._model, side, wanted)

    def _on_grid(self, axes: list[Array], log: bool, intensity: bool, per: str | None) -> Array:
        """The density or the intensity, or the log of either, in the grid's shape."""
        factor = native.intensity_factor(self._model, per) if intensity or per else None
        values = self._model.density(axes, log).reshape([len(nodes) for nodes in axes])
        if factor is not None and log:
            values += np.log(factor)
        elif factor is not None:
            values *= factor
        return values
