"""Lists, arrays and frames as the C-ordered ``float64`` arrays that the native half takes."""

from __future__ import annotations

import datetime
import itertools
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kde_rs import _geometry, _labels

Array: TypeAlias = NDArray[np.float64]
#: Rows: a list, an array, a pandas or Polars frame or series, or a mapping of named columns.
Data: TypeAlias = ArrayLike | Mapping[str, ArrayLike]
#: Where a native call evaluates: at points, on a grid given by its axes, or at the data.
Targets: TypeAlias = Array | list[Array] | Literal["data", "leave-one-out"]

_DAY = np.timedelta64(1, "D")


class Table(NamedTuple):
    """Rows of shape ``(n, d)``, and the names of the columns, or no names."""

    values: Array
    names: list[str]


def numbers(values: object, what: str) -> Array:
    """`values` in their own shape. Times count in days, and a missing value is NaN.

    An aligned, C-ordered ``float64`` array is not copied. `what` names the argument in messages.
    """
    if type(values) is np.ndarray and values.dtype == np.float64:
        flags = values.flags
        return values if flags.c_contiguous and flags.aligned else values.copy(order="C")
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, numbers(values.data, what)).copy("C")
    if isinstance(values, list | tuple) and _has_typed_cells(values):
        values = [numbers(entry, what) for entry in values]
    try:
        array = np.asarray(_decoded(values))
    except ValueError:
        raise ValueError(f"the rows of {what} differ in length") from None
    if array.dtype.kind == "O":
        array = np.array([_number(cell, what) for cell in array.flat]).reshape(array.shape)
    elif array.dtype.kind in "Mm":
        array = _days(array)
    elif array.dtype.kind not in "biuf":
        found = "text" if array.dtype.kind in "SUT" else f"values of type {array.dtype}"
        raise TypeError(f"{what} must hold real numbers, not {found}")
    return np.require(array, np.float64, ["C", "A"])


def _has_typed_cells(values: Sequence[Any]) -> bool:
    """Whether a nested list has masks, which NumPy would lose, or mixes times with numbers."""
    types = set(map(type, values))
    if any(issubclass(kind, np.ma.MaskedArray) for kind in types):
        return True
    if np.timedelta64 in types and len(types) > 1:
        return True
    if np.ndarray in types:
        held = {entry.dtype.kind if type(entry) is np.ndarray else None for entry in values}
        if len(held) > 1 and not held.isdisjoint("Mm"):
            return True
    if not any(issubclass(kind, list | tuple) for kind in types):
        return False
    lists = (entry for entry in values if isinstance(entry, list | tuple))
    return _has_typed_cells(list(itertools.chain.from_iterable(lists)))


def _decoded(values: Any) -> Any:
    """Arrow's own conversion of a dictionary column puts a value in the place of each null."""
    kind: Any = values.type if hasattr(type(values), "cast") and hasattr(values, "type") else None
    return values.cast(kind.value_type) if hasattr(kind, "index_type") else values


def _days(times: NDArray[Any]) -> NDArray[Any]:
    if times.dtype.kind == "M":
        # Months and years have no fixed length, so they become dates first.
        times = times.astype(np.result_type(times.dtype, "M8[D]")) - np.datetime64(0, "D")
    return np.asarray(times / _DAY)


def _number(cell: Any, what: str) -> float:
    if hasattr(type(cell), "as_py"):  # A scalar of Arrow.
        cell = cell.as_py()
    if cell is None or type(cell).__name__ in ("NAType", "NaTType"):
        return np.nan
    if isinstance(cell, datetime.datetime) and cell.tzinfo is not None:
        cell = cell.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    if isinstance(cell, datetime.date | np.datetime64):
        return float(_days(np.asarray(np.datetime64(cell))))
    if isinstance(cell, datetime.timedelta):
        return cell / datetime.timedelta(days=1)
    if isinstance(cell, np.timedelta64):
        return float(cell / _DAY)
    try:
        if not isinstance(cell, str | bytes):
            return float(cell)
    except OverflowError:
        return np.inf if cell > 0 else -np.inf
    except (TypeError, ValueError):
        pass
    found = "text" if isinstance(cell, str | bytes) else type(cell).__name__
    raise TypeError(f"{what} must hold real numbers, not {found}")


def number(value: object, what: str) -> float:
    """One number, or one time in days."""
    array = numbers(value, what)
    if array.ndim:
        raise TypeError(f"{what} must be one number, not an array of shape {array.shape}")
    return float(array)


def vector(values: object, what: str) -> Array:
    """A list of numbers, of shape ``(n,)``. One number or one column will do."""
    array = numbers(values, what)
    if array.ndim > 2 or (array.ndim == 2 and array.shape[1] != 1):
        raise ValueError(f"{what} must have shape (n,), not {array.shape}")
    return array.reshape(-1)


def optional_vector(values: object, what: str) -> Array | None:
    """As `vector`, for an argument that may be None."""
    return None if values is None else vector(values, what)


def row_values(values: object, data: object, what: str) -> Array | None:
    """An optional number for each row of `data`, such as its weight."""
    return None if values is None else vector(_labels.by_row(values, data, what), what)


def table(data: object, what: str = "the data") -> Table:
    """The rows that a model is fitted to. Shape ``(n,)`` is one column."""
    data = _as_columns(data, what)
    labels = _labels.columns(data)
    if labels is not None:
        is_named = all(isinstance(label, str) for label in labels)
        return Table(_stack(data, labels, what), labels if is_named else [])
    values = numbers(data, what)
    if values.ndim not in (1, 2):
        raise ValueError(f"{what} must have shape (n, d) or (n,), not {values.shape}")
    name = getattr(data, "name", None)
    names = [name] if values.ndim == 1 and isinstance(name, str) and name else []
    return Table(values[:, None] if values.ndim == 1 else values, names)


def column_kinds(data: Any, values: Array) -> list[str]:
    """What each column of a `table` holds: "instant", "duration" or "number", if it has rows."""
    if not len(values):
        return []
    if isinstance(data, np.ndarray) and data.dtype.kind not in "MmOV":
        return ["number"] * values.shape[1]
    data = _as_columns(data, "the data")
    labels = _labels.columns(data)
    kinds = []
    for axis, column in enumerate(values.T):
        # A missing cell has no kind, so the first that is there tells.
        row = int(np.isnan(column).argmin()) if np.isnan(column[0]) else 0
        cell = _cell(data, row, axis) if labels is None else _cell(data[labels[axis]], row, 0)
        kinds.append(_kind(cell))
    return kinds


def _cell(data: Any, row: int, axis: int) -> object:
    if not isinstance(data, list | tuple):
        data = np.atleast_1d(np.asarray(data))
    cells = data[row]
    return cells[axis] if isinstance(cells, list | tuple) else np.asarray(cells).flat[axis]


def _kind(cell: object) -> str:
    if isinstance(cell, datetime.date | np.datetime64):
        return "instant"
    return "duration" if isinstance(cell, datetime.timedelta | np.timedelta64) else "number"


def points(given: object, dimensions: int, names: Sequence[str] = ()) -> Array:
    """Points of shape ``(m, dimensions)`` for a model whose axes have these `names`, if any.

    Labelled values are found by name. Shape ``(dimensions,)`` is one point.
    """
    if _geometry.has_columns(given, names) and _geometry.geometries(given) is not None:
        given = _geometry.columns_of(given, names)
    if type(given) is not np.ndarray:
        given = _as_columns(_in_order(given, names), "the points")
    labels = _labels.columns(given)
    if labels is None:
        values = numbers(given, "the points")
    else:
        if names and any(isinstance(label, str) for label in labels):
            texts = [str(label) for label in labels]
            labels = [labels[_labels.find(name, texts, "the points have")] for name in names]
        values = _stack(given, labels, "the points")
    is_flat = values.ndim < 2 and (dimensions == 1 or values.size in (0, dimensions))
    if is_flat:
        return values.reshape(-1, dimensions)
    if values.ndim == 2 and values.shape[1] == dimensions:
        return values
    problem = f"the points must have shape (m, {dimensions}), not {values.shape}"
    is_transposed = values.ndim == 2 and values.shape[0] == dimensions
    raise ValueError(problem + ("; each row is a point, so transpose them" * is_transposed))


def _in_order(given: Any, names: Sequence[str]) -> Any:
    """Points that are series or named tuples, with their values in the order of `names`."""
    if isinstance(given, Mapping) or not names:
        return given
    if _labels.are_records(given):
        return [_in_order(point, names) for point in given]
    if len(names) == 1 and _labels.index(given) is not None:
        # In one dimension a series is a column of points, unless it is a row that has the axis.
        is_row = given.ndim == 1 and given.name != names[0] and given.index.dtype.kind == "O"
        if not (is_row and names[0] in given.index):
            return given
    return _labels.by_axis(given, names, "the point")


def _as_columns(data: Any, what: str) -> Any:
    """Records or geometries, as a frame of their fields. Anything else comes back as it is."""
    data = _geometry.as_columns(data)
    if type(getattr(data, "dtype", None)).__name__ == "Struct":  # A series of Polars.
        return data.struct.unnest()
    if not (_labels.are_records(data) and _labels.entries(data[0])):
        return data
    names = _labels.entries(data[0]) or []
    if any(set(_labels.entries(row) or ()) != set(names) for row in data):
        if isinstance(data[0], Mapping):
            raise ValueError(f"the rows of {what} differ in their keys")
        return data
    rows = [_labels.by_axis(row, names, what) for row in data]
    return dict(zip(names, zip(*rows, strict=True), strict=True))


def _stack(frame: Any, labels: Sequence[Any], what: str) -> Array:
    if not labels:
        raise ValueError(f"{what} have no columns")
    if len(set(labels)) < len(labels):
        twice = next(label for label in labels if labels.count(label) > 1)
        raise ValueError(f"{what} have several columns named {twice!r}; rename one")
    if isinstance(frame, Mapping):
        used = {label: frame[label] for label in labels}
        frame = _labels.by_row(used, used, what)
    columns = [vector(frame[label], f"column {label!r}") for label in labels]
    if len({len(column) for column in columns}) > 1:
        raise ValueError(f"the columns of {what} differ in length")
    return np.column_stack(columns)
