"""A table and the label of each of its rows, from the forms in which `Groups` takes them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kde_rs import _arrays, _draws, _geometry, _labels

#: The options of `Kde` that have a value for each row.
_ROW_OPTIONS = ("weights", "counts", "scales")
#: The number of a row whose label is missing.
NO_GROUP = -1


class Labelled(NamedTuple):
    """Rows as `Kde` takes them, and their groups."""

    data: Any
    #: The options of `Kde`, with those of each row made to fit `data`.
    options: dict[str, Any]
    name: str
    #: Each label once, in the order of first appearance.
    labels: list[Any]
    #: The place of each row's label among them.
    numbers: NDArray[np.int64]


def by_label(data: Any, by: Any, options: Mapping[str, Any]) -> Labelled:
    """For a table whose rows are labelled `by` one of its columns, or by an array."""
    if isinstance(data, Iterator):
        raise TypeError("groups need all their rows in memory; join the chunks first")
    options = dict(options)
    named: dict[str, Any] = {
        what: own for what in _ROW_OPTIONS if isinstance(own := options.get(what), str)
    }
    if isinstance(by, str | int | np.integer):
        named["by"] = by
    if named:
        data, taken = _take_columns(data, named)
        name = by if isinstance(by, str) else None
        by = taken.pop("by", by)
        options |= taken
    else:
        name = None
    name = name or getattr(by, "name", None)
    labels, numbers = _numbered(_labels.by_row(by, data, "the labels"))
    return Labelled(
        data, options, name if isinstance(name, str) and name else "group", labels, numbers
    )


def along_axis(data: Any, axis: int, options: Mapping[str, Any]) -> Labelled:
    """For an array with an `axis` of groups, a frame with a column for each, or a list of them."""
    split = _draws.split_along(data, axis, options.get("chains", False))
    if split is not None and split[1]:
        return _of_draws(*split, options)
    labels = _labels.columns(data)
    if labels is not None and axis not in (1, -1):
        labels = None if _labels.index(data) is None else list(_labels.index(data))
    parts = _parts(data, axis, "the data")
    lengths = [len(part) for part in parts]
    options = dict(options)
    for what in _ROW_OPTIONS:
        if options.get(what) is not None:
            own = _parts(options[what], axis, f"the {what}")
            if [part.shape for part in own] != [(length,) for length in lengths]:
                raise ValueError(f"the {what} must have one value for each row of each group")
            options[what] = np.concatenate(own)
    if len({part.shape[1:] for part in parts}) != 1:
        raise ValueError("there must be at least one group, and all must have the same columns")
    numbers = np.repeat(np.arange(len(parts), dtype=np.int64), lengths)
    labels = list(range(len(parts))) if labels is None else labels
    return Labelled(np.concatenate(parts), options, "group", labels, numbers)


def _of_draws(labels: list[Any], parts: list[_draws.Draws], options: Mapping[str, Any]) -> Labelled:
    """For groups that are parameters of one sampler, and so share their chains and weights."""
    shared: dict[str, Any] = {"chains": parts[0].chains}
    for what in _ROW_OPTIONS:
        if options.get(what) is not None:
            shared[what] = [parts[0].flattened(options[what])] * len(parts)
    table = along_axis([part.data for part in parts], 0, {**options, **shared})
    return table._replace(labels=labels)


def _parts(data: Any, axis: int, what: str) -> list[NDArray[Any]]:
    """The rows of each group. Groups of different sizes come as a list, or as a dict's columns."""
    if isinstance(data, Mapping) and axis in (1, -1):
        return [_arrays.vector(column, what) for column in data.values()]
    if isinstance(data, list | tuple) and axis == 0:
        parts = [_arrays.numbers(part, what) for part in data]
    else:
        array = (
            _arrays.numbers(data, what)
            if _labels.columns(data) is None
            else _arrays.table(data).values
        )
        if not -array.ndim <= axis < array.ndim:
            raise ValueError(f"there is no axis {axis} in {what}, of shape {array.shape}")
        parts = list(np.moveaxis(array, axis, 0))
    if any(part.ndim not in (1, 2) for part in parts):
        raise ValueError(f"without their axis of groups, {what} must have shape (n,) or (n, d)")
    return parts


def _take_columns(data: Any, wanted: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The table without the `wanted` columns, and those columns under the same keys."""
    if not _geometry.is_geodataframe(data):
        data = _arrays._as_columns(data, "the data")
    labels = _labels.columns(data)
    if labels is None:
        array = np.asarray(data)
        if array.ndim != 2:
            raise ValueError(
                "the data have no columns to choose from; give by= a label for each row"
            )
        columns: dict[Any, Any] = dict(enumerate(array.T))
    elif len(set(labels)) < len(labels):
        raise ValueError("the data have several columns of one name; rename one")
    else:
        columns = {label: data[label] for label in labels}
    keys = list(columns)
    names = [] if labels is None else [str(label) for label in labels]

    def key_of(given: Any) -> Any:
        if isinstance(given, str):
            return keys[_labels.find(given, names, "the data have")]
        if not (given in columns or -len(keys) <= given < len(keys)):
            raise ValueError(f"there is no column {given} among the {len(keys)} of the data")
        return given if given in columns else keys[given]

    chosen = {what: key_of(given) for what, given in wanted.items()}
    # The other columns of a GeoDataFrame are properties of its points, and no axes.
    shapes = _geometry.geometries(data)
    rest: Any = {key: column for key, column in columns.items() if key not in chosen.values()}
    if type(data).__module__.startswith("polars"):
        # A model remembers its frame's library.
        rest = data.select(list(rest))
    return rest if shapes is None else shapes, {what: columns[key] for what, key in chosen.items()}


def _numbered(given: Any) -> tuple[list[Any], NDArray[np.int64]]:
    """The distinct labels in the order of first appearance, and each row's place among them."""
    if isinstance(given, np.ma.MaskedArray):
        given = given.tolist()
    elif hasattr(given, "to_pylist"):  # A column of Arrow.
        given = given.to_pylist()
    if isinstance(given, list | tuple):
        values = np.fromiter(given, dtype=object, count=len(given))
    else:
        values = np.asarray(given)
    if values.ndim != 1:
        raise ValueError(
            f"by= is a column's name, or a label for each row, not {values.shape} values"
        )
    if values.dtype.kind in "iu" and (codes := _numbered_codes(values)):
        return codes
    if values.dtype.kind in "biufMm":
        distinct, firsts, numbers = np.unique(values, return_index=True, return_inverse=True)
        order = np.argsort(firsts)
        labels = list(distinct[order]) if values.dtype.kind in "Mm" else distinct[order].tolist()
        numbers = np.argsort(order)[numbers]
        if values.dtype.kind in "biu":  # None of these can be missing.
            return labels, numbers.astype(np.int64, copy=False)
    else:
        places: dict[Any, int] = {}
        numbers = np.array(
            [places.setdefault(label, len(places)) for label in values.tolist()], int
        )
        labels = [
            label.item() if isinstance(label, np.str_ | np.integer) else label for label in places
        ]
    is_there = np.array([not _is_missing(label) for label in labels], bool)
    renumbered = np.where(is_there, np.cumsum(is_there) - 1, NO_GROUP).astype(np.int64)
    return [label for label, kept in zip(labels, is_there, strict=True) if kept], renumbered[
        numbers
    ]


def _numbered_codes(values: NDArray[Any]) -> tuple[list[Any], NDArray[np.int64]] | None:
    """As `_numbered` without a sort, for whole numbers that span no more values than rows."""
    rows = len(values)
    if rows == 0 or int(values.max()) - int(values.min()) >= rows:
        return None
    codes = np.subtract(values, values.min(), dtype=np.int64, casting="unsafe")
    firsts = np.full(codes.max() + 1, rows)
    np.minimum.at(firsts, codes, np.arange(rows))
    ordered_firsts = np.sort(firsts[firsts < rows])
    places = np.empty(len(firsts), np.int64)
    places[codes[ordered_firsts]] = np.arange(len(ordered_firsts))
    return values[ordered_firsts].tolist(), places[codes]


def _is_missing(label: Any) -> bool:
    return label is None or type(label).__name__ == "NAType" or bool(label != label)
