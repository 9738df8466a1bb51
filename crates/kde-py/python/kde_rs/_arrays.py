"""Lists, arrays and frames as the C-ordered ``float64`` arrays that the native half takes."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]
#: Rows: a list, an array, a pandas or Polars frame or series, or a mapping of named columns.
Data: TypeAlias = ArrayLike | Mapping[str, ArrayLike]
#: Where a native call evaluates: at points, on a grid given by its axes, or at the data.
Place: TypeAlias = Array | list[Array] | Literal["data", "leave-one-out"]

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
    try:
        array = np.asarray(values)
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


def _days(times: NDArray[Any]) -> NDArray[Any]:
    if times.dtype.kind == "M":
        # Months and years have no fixed length, so they become dates first.
        times = times.astype(np.result_type(times.dtype, "M8[D]")) - np.datetime64(0, "D")
    return np.asarray(times / _DAY)


def _number(cell: Any, what: str) -> float:
    if cell is None or type(cell).__name__ in ("NAType", "NaTType"):
        return np.nan
    if isinstance(cell, datetime.datetime) and cell.tzinfo is not None:
        cell = cell.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    if isinstance(cell, datetime.date | np.datetime64):
        return float(_days(np.asarray(np.datetime64(cell))))
    if isinstance(cell, datetime.timedelta | np.timedelta64):
        return float(np.timedelta64(cell) / _DAY)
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


def table(data: object, what: str = "the data") -> Table:
    """The rows that a model is fitted to. Shape ``(n,)`` is one column."""
    labels = _labels(data)
    if labels is not None:
        is_named = all(isinstance(label, str) for label in labels)
        return Table(_stack(data, labels, what), labels if is_named else [])
    values = numbers(data, what)
    if values.ndim not in (1, 2):
        raise ValueError(f"{what} must have shape (n, d) or (n,), not {values.shape}")
    name = getattr(data, "name", None)
    names = [name] if values.ndim == 1 and isinstance(name, str) and name else []
    return Table(values[:, None] if values.ndim == 1 else values, names)


def column_kinds(data: Any, dimensions: int) -> list[str]:
    """What each column of a valid `table` with rows holds: "instant", "duration" or "number"."""
    if isinstance(data, np.ndarray) and data.dtype.kind not in "MmOV":
        return ["number"] * dimensions
    labels = _labels(data)
    if labels is None:
        firsts = list(np.asarray(data[:1] if isinstance(data, list) else data).flat[:dimensions])
    else:
        firsts = [np.asarray(data[label]).flat[0] for label in labels]
    return [_kind(cell) for cell in firsts]


def _kind(cell: object) -> str:
    if isinstance(cell, datetime.date | np.datetime64):
        return "instant"
    return "duration" if isinstance(cell, datetime.timedelta | np.timedelta64) else "number"


def points(given: object, dimensions: int, names: Sequence[str] = ()) -> Array:
    """Points of shape ``(m, dimensions)`` for a model whose axes have these `names`, if any.

    A frame's columns are found by name. Shape ``(dimensions,)`` is one point.
    """
    labels = _labels(given)
    if labels is None:
        values = numbers(given, "the points")
    else:
        if names and any(isinstance(label, str) for label in labels):
            texts = [str(label) for label in labels]
            labels = [labels[find(name, texts, "the points have")] for name in names]
        values = _stack(given, labels, "the points")
    is_flat = values.ndim < 2 and (dimensions == 1 or values.size in (0, dimensions))
    if is_flat:
        return values.reshape(-1, dimensions)
    if values.ndim == 2 and values.shape[1] == dimensions:
        return values
    problem = f"the points must have shape (m, {dimensions}), not {values.shape}"
    is_transposed = values.ndim == 2 and values.shape[0] == dimensions
    raise ValueError(problem + ("; each row is a point, so transpose them" * is_transposed))


def find(name: str, names: Sequence[str], owner: str) -> int:
    """The place of `name`: as it is written, or else whatever its letter case and padding."""
    for spell in (str, lambda text: text.strip().casefold()):
        places = [place for place, other in enumerate(names) if spell(other) == spell(name)]
        if len(places) == 1:
            return places[0]
        if places:
            raise ValueError(f"{owner} several columns named {name!r}; rename one")
    known = f"the columns are {', '.join(map(repr, names))}" if names else "give a number"
    raise ValueError(f"{owner} no column named {name!r}; {known}")


def _labels(data: Any) -> list[Any] | None:
    """The column labels of a frame, or None for anything else."""
    if isinstance(data, np.ndarray):
        return None if data.dtype.names is None else list(data.dtype.names)
    if isinstance(data, Mapping):
        return list(data)
    if hasattr(type(data), "collect"):
        raise TypeError("a lazy frame has no rows yet; call collect() on it first")
    # Asked of the type, since a pandas series answers to the labels of its index.
    for attribute in ("column_names", "columns"):
        if hasattr(type(data), attribute):
            return list(getattr(data, attribute))
    return None


def _stack(frame: Any, labels: Sequence[Any], what: str) -> Array:
    if not labels:
        raise ValueError(f"{what} have no columns")
    if len(set(labels)) < len(labels):
        twice = next(label for label in labels if labels.count(label) > 1)
        raise ValueError(f"{what} have several columns named {twice!r}; rename one")
    columns = [vector(frame[label], f"column {label!r}") for label in labels]
    if len({len(column) for column in columns}) > 1:
        raise ValueError(f"the columns of {what} differ in length")
    return np.column_stack(columns)
