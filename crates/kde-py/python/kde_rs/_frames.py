"""Rows from the native half, in the form that the user's data had: labels, dates and frames."""

from __future__ import annotations

import datetime
import importlib
import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from kde_rs import _arrays, _categories
from kde_rs._arrays import Array
from kde_rs._native import categories as native

if TYPE_CHECKING:
    from kde_rs._native import Model, regression

#: Where a model keeps what its axes cannot tell about the data's types, by the name of each column.
_METADATA_KEY = "python-types"
_LIBRARIES = ("pandas", "polars")
_MICROSECONDS_IN_A_DAY = 86_400_000_000

_Model = TypeVar("_Model", "Model", "regression.Model")


def with_types_of(
    model: _Model, data: Any, encoded: _categories.Encoded, kinds: Sequence[str]
) -> _Model:
    """The same model, with the types of the `data` in its metadata if they are unusual."""
    library = type(data).__module__.partition(".")[0]
    discrete = {*encoded.categorical, *encoded.ordered}
    special = sorted(discrete | {axis for axis, kind in enumerate(kinds) if kind == "instant"})
    columns = _categories.columns_of(data, False) if special else None
    types = {}
    for axis in special if columns else ():
        key, column = list((columns or {}).items())[axis]
        own = _type_of(column) if axis in discrete else _type_of_dates(column)
        values = encoded.labels.get(axis, [])
        if values and all(type(value) in (int, float, bool) for value in values):
            own["values"] = values
        if own and model.names:
            types[key] = own
    if not types and library != "polars":
        return model
    stored = {"library": library if library in _LIBRARIES else "pandas", "columns": types}
    return model.with_metadata(_METADATA_KEY, json.dumps(stored))


def _type_of(column: Any) -> dict[str, Any]:
    name = str(getattr(column, "dtype", "")).lower()
    return next(({"type": own} for own in ("categor", "enum", "bool", "float") if own in name), {})


def _type_of_dates(column: Any) -> dict[str, Any]:
    kind = getattr(column, "dtype", None)
    zone = getattr(kind, "tz", None) or getattr(kind, "time_zone", None)
    if zone is not None:
        midnights = column.dt.normalize() if hasattr(kind, "tz") else column.dt.truncate("1d")
        return {"zone": str(zone), "local_days": bool(midnights.equals(column))}
    if type(next(iter(column), None)) is datetime.date:
        return {"type": "date", "whole_days": True}
    days = _arrays.numbers(column, "the dates")
    return {} if np.any(days % 1 > 0) else {"whole_days": True}


def _stored(model: Model | regression.Model) -> tuple[str, list[dict[str, Any]]]:
    """The library of the data's frame, and what is known of each axis's type."""
    stored = json.loads(model.metadata(_METADATA_KEY) or "{}")
    types = [stored.get("columns", {}).get(name, {}) for name in model.names]
    return stored.get("library", "pandas"), types or [{}] * model.dimensions


def label_values(model: Model | regression.Model) -> dict[int, NDArray[Any]]:
    """For each axis of codes, the value that each stands for."""
    labels = _categories.labels_of(model)
    types = _stored(model)[1] if labels else []
    return {axis: np.array(types[axis].get("values", own), object) for axis, own in labels.items()}


def categories(model: Model | regression.Model) -> dict[Any, list[Any]]:
    """The categories or the levels of each axis that has any, by its name or else its number."""
    values = label_values(model)
    found = {}
    for axis, is_ordered, numbers, _ in model.discrete_axes:
        key = model.names[axis] if model.names else axis
        if axis in values:
            codes = slice(None) if is_ordered else np.array(numbers, np.intp)
            found[key] = values[axis][codes].tolist()
        elif not is_ordered:
            found[key] = _whole_if_possible(np.array(numbers)).tolist()
    return found


def labelled_rows(model: Model, rows: Array) -> NDArray[Any]:
    """`rows` with labels for codes, as an array of objects. Without codes they stay as they are."""
    values = label_values(model)
    if not values:
        return rows
    labelled = rows.astype(object)
    for axis, *_ in model.discrete_axes:
        column = rows[:, axis]
        labelled[:, axis] = (
            values[axis][column.astype(np.intp)] if axis in values else _whole_if_possible(column)
        )
    return labelled


def labelled_nodes(model: Model | regression.Model, nodes: list[Array]) -> list[NDArray[Any]]:
    """The nodes of each axis of a grid, with labels for codes."""
    values = label_values(model)
    return [
        values[axis][own.astype(np.intp)] if axis in values else own
        for axis, own in enumerate(nodes)
    ]


def _whole_if_possible(values: Array) -> NDArray[Any]:
    is_whole = np.all((values % 1 == 0) & (np.abs(values) < 2**53))
    return values.astype(np.int64) if is_whole else values


def sample_frame(model: Model, count: int, seed: int, library: str | bool) -> Any:
    """Draws as a frame of a `library`, or with True of the data's own."""
    own_library, types = _stored(model)
    name = own_library if library is True else library
    if name not in _LIBRARIES:
        raise ValueError(f'frame is True, False, "pandas" or "polars", not {library!r}')
    module = importlib.import_module(str(name))
    dated = [axis for axis, own in enumerate(types) if own.get("whole_days")]
    draws = native.sample_like_data(model, count, seed, dated)
    kinds = native.kinds(model)
    values = label_values(model)
    discrete = {axis: is_ordered for axis, is_ordered, *_ in model.discrete_axes}
    all_categories = categories(model)

    columns = {}
    for axis, own in enumerate(types):
        key = model.names[axis] if model.names else axis
        column = _cells(draws[:, axis], kinds[axis], own, values.get(axis), axis in discrete)
        is_ordered = axis in values and discrete[axis]
        is_category = is_ordered or own.get("type") in ("categor", "enum")
        levels = all_categories.get(key) if is_category else None
        if name == "pandas":
            columns[key] = _pandas_series(module, column, own, levels, is_ordered)
        else:
            title = key if model.names else f"column_{axis}"
            columns[title] = _polars_series(module, column, own, levels, is_ordered)
    return module.DataFrame(columns)


def _cells(
    draws: Array, kind: str, own: dict[str, Any], labels: NDArray[Any] | None, is_discrete: bool
) -> NDArray[Any]:
    """One column of draws, in NumPy's type for it."""
    if labels is not None:
        return labels.take(draws.astype(np.intp))
    if kind != "number":
        spans = np.rint(draws * _MICROSECONDS_IN_A_DAY).astype("m8[us]")
        if kind not in ("date", "instant"):
            return spans
        moments = np.datetime64(0, "us") + spans
        return np.asarray(moments, "M8[D]" if own.get("type") == "date" else "M8[us]")
    if own.get("type") == "bool":
        return draws > 0
    return _whole_if_possible(draws) if is_discrete and own.get("type") != "float" else draws


def _pandas_series(
    pandas: Any, cells: NDArray[Any], own: dict[str, Any], levels: Any, is_ordered: bool
) -> Any:
    if levels is not None:
        return pandas.Series(pandas.Categorical(cells, levels, is_ordered))
    series = pandas.Series(cells.astype(object) if own.get("type") == "date" else cells)
    if "zone" not in own:
        return series
    local = series.dt.tz_localize("UTC").dt.tz_convert(own["zone"])
    if not own["local_days"]:
        return local
    return local.dt.round("D", np.ones(len(local), bool), nonexistent="shift_forward")


def _polars_series(
    polars: Any, cells: NDArray[Any], own: dict[str, Any], levels: Any, is_ordered: bool
) -> Any:
    series = polars.Series(cells.tolist() if cells.dtype == object else cells)
    if levels is not None and series.dtype == polars.String:
        is_enum = is_ordered or own.get("type") == "enum"
        return series.cast(polars.Enum(levels) if is_enum else polars.Categorical)
    if "zone" not in own:
        return series
    local = series.dt.replace_time_zone("UTC").dt.convert_time_zone(own["zone"])
    return local.dt.round("1d") if own["local_days"] else local
