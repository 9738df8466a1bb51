"""Points and polygons of shapely and GeoPandas. Neither is imported unless the user has done so."""

from __future__ import annotations

import json
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

#: shapely's number for a point. A missing geometry has a negative one.
_POINT = 0


def is_geodataframe(data: Any) -> bool:
    """Asked of the type, since a plain frame answers to the names of its columns."""
    return hasattr(type(data), "geometry") and hasattr(type(data), "columns")


def geometries(data: Any) -> Any:
    """The geometries of a GeoDataFrame, a GeoSeries, or an array or list of shapely's; or None."""
    shapely = sys.modules.get("shapely")
    if shapely is None:
        return None
    if is_geodataframe(data):
        return getattr(data, "geometry", None)
    if getattr(getattr(data, "dtype", None), "name", None) == "geometry":
        return data
    if isinstance(data, shapely.Geometry):
        return shapely.get_parts(data)
    is_objects = isinstance(data, np.ndarray) and data.dtype == object and data.ndim == 1
    if is_objects or isinstance(data, list | tuple):
        first = next((entry for entry in data if entry is not None), None)
        return data if isinstance(first, shapely.Geometry) else None
    return None


def has_columns(data: Any, names: Sequence[str]) -> bool:
    """Whether a frame has the axes of a model as plain columns, beside any geometry."""
    return bool(names) and hasattr(type(data), "columns") and set(names) <= set(data.columns)


def columns_of(frame: Any, names: Sequence[str]) -> dict[str, Any]:
    """Those columns alone."""
    return {name: frame[name] for name in names}


def are_degrees(shapes: Any) -> bool:
    """Whether some `geometries` state that they are in longitude and latitude."""
    return bool(getattr(getattr(shapes, "crs", None), "is_geographic", False))


def as_columns(data: Any, sphere: bool = False) -> Any:
    """Points as a dict of their two coordinates, with the latitude first for the `sphere`.

    A missing or empty point has NaN for both. Anything but geometries comes back as it is.
    """
    shapes = geometries(data)
    if shapes is None:
        return data
    shapely = sys.modules["shapely"]
    points = np.asarray(shapes, dtype=object)
    others = np.flatnonzero(shapely.get_type_id(points) > _POINT)
    if len(others):
        raise ValueError(
            f"geometry {others[0]} is a {points[others[0]].geom_type}, and each must be a Point; "
            "take explode() or representative_point() first"
        )
    found, rows = shapely.get_coordinates(points, return_index=True)
    coordinates = np.full((len(points), 2), np.nan)
    coordinates[rows] = found
    x, y = coordinates.T
    if hasattr(shapes, "iloc"):
        # With the index kept, a series of weights is still paired by label.
        x, y = (sys.modules["pandas"].Series(values, index=shapes.index) for values in (x, y))
    if sphere:
        return {"latitude": y, "longitude": x}
    return {"longitude": x, "latitude": y} if are_degrees(shapes) else {"x": x, "y": y}


def epsg(system: Any) -> str | None:
    """A code, as text or a number, or a system of pyproj or rasterio that has one; or else None."""
    if hasattr(system, "to_epsg"):
        is_lon_lat = str(system).upper() == "OGC:CRS84"
        system = 4326 if is_lon_lat else system.to_epsg()
    if system is None:
        return None
    text = str(system).strip().upper()
    return f"EPSG:{text}" if text.isdigit() else text


def system_of(data: Any) -> str | None:
    """The EPSG code of geometries that have one."""
    return epsg(getattr(geometries(data), "crs", None))


def geojson(region: Any) -> str:
    """The text of anything with ``__geo_interface__``, of such a dict, or of a list of those."""
    return json.dumps(_mapping(region), default=_plain)


def _mapping(region: Any) -> Any:
    if is_geodataframe(region):
        region = region.geometry
    if isinstance(region, list | tuple) or getattr(region, "ndim", 0) == 1:
        parts = [part for part in region if part is not None]
        return {"type": "GeometryCollection", "geometries": [_mapping(part) for part in parts]}
    mapping = getattr(region, "__geo_interface__", region)
    if not isinstance(mapping, Mapping):
        raise TypeError(
            "the region is a polygon with __geo_interface__, as in shapely and GeoPandas, a dict "
            f"of GeoJSON or the path of a GeoJSON file, not {type(region).__name__}"
        )
    return dict(mapping)


def _plain(value: Any) -> Any:
    """Arrays as lists. Any other value is a feature's property, which is not read."""
    return value.tolist() if hasattr(value, "tolist") else None
