"""Values find their axis or their row by label, wherever both sides have labels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kde_rs import _notes


def find(name: str, names: Sequence[str], owner: str) -> int:
    """The position of `name`: as it is written, or else whatever its letter case and padding."""
    for spell in (str, _plain):
        positions = [
            position for position, other in enumerate(names) if spell(other) == spell(name)
        ]
        if len(positions) == 1:
            return positions[0]
        if positions:
            raise ValueError(f"{owner} several columns named {name!r}; rename one")
    known = f"the columns are {', '.join(map(repr, names))}" if names else "give a number"
    raise ValueError(f"{owner} no column named {name!r}; {known}")


def _plain(label: object) -> str:
    return str(label).strip().casefold()


def columns(data: Any) -> list[Any] | None:
    """The column labels of a frame, or None for anything else."""
    if isinstance(data, np.ndarray | np.void):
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


def index(data: Any) -> Any:
    """The row labels of a pandas frame or series, or of a dict's first series; or else None."""
    if isinstance(data, Mapping):
        return next((own for own in map(index, data.values()) if own is not None), None)
    labels = getattr(data, "index", None)
    return labels if hasattr(type(labels), "get_indexer") else None


def entries(given: Any) -> list[str] | None:
    """The labels of a dict or a series whose entries have names, or None for anything else."""
    if isinstance(given, Mapping):
        labels = list(given)
    elif index(given) is not None and given.ndim == 1:
        labels = list(given.index)
    else:
        return None
    is_named = any(isinstance(label, str) for label in labels)
    return [str(label) for label in labels] if is_named else None


def are_records(rows: Any) -> bool:
    """Whether it is a list or tuple of named tuples, or of dicts or series with named entries."""
    if not (isinstance(rows, list | tuple) and rows) or isinstance(rows[0], float | int):
        return False
    return hasattr(type(rows[0]), "_fields") or entries(rows[0]) is not None


def as_mapping(given: Any) -> Mapping[Any, Any] | None:
    """A dict; a series whose entries have names; or a frame's named columns; or else None."""
    if isinstance(given, Mapping):
        return given
    if entries(given) is not None:
        return dict(given.items())
    labels = columns(given) or []
    # Numbered columns could as well be the two ends of an interval in each row, as in a list.
    if not any(isinstance(label, str) for label in labels):
        return None
    return {label: np.asarray(given[label]) for label in labels}


def order(labels: Sequence[Any], names: Sequence[str], what: str) -> list[int]:
    """For each of the axes' `names`, the position of its label.

    Labels that have nothing to do with the names are taken in their own order.
    """
    texts = [str(label) for label in labels]
    if not set(map(_plain, names)).isdisjoint(map(_plain, texts)):
        return [find(name, texts, f"the labels of {what} have") for name in names]
    if len(names) > 1 and any(isinstance(label, str) for label in labels):
        _notes.warn(
            f"no label of {what} names an axis ({', '.join(map(repr, names))}), so the values are "
            "taken in their order; to do that in silence, give a list or an array"
        )
    return list(range(len(texts)))


def by_axis(given: Any, names: Sequence[str], what: str) -> Any:
    """A dict, series or named tuple with a value for each axis, as a list in the axes' order.

    Anything else comes back as it is.
    """
    if not names:
        return given
    if isinstance(given, tuple) and set(names) <= set(getattr(given, "_fields", ())):
        return [getattr(given, name) for name in names]
    labels = entries(given)
    if labels is None:
        return given
    values = [value for _, value in given.items()]
    return [values[position] for position in order(labels, names, what)]


def matrix_by_axis(given: Any, names: Sequence[str], what: str) -> Any:
    """A square frame as an array, with its rows and columns in the axes' order."""
    labels = columns(given)
    if not labels or len(set(labels)) < len(labels):
        return given
    first = given[labels[0]]
    if np.shape(first) != (len(labels),):
        return given
    across = order(labels, names, what)
    # Rows without names of their own follow the columns.
    texts = [str(label) for label in labels]
    own = entries(first) or []
    rows = own if sorted(own) == sorted(texts) else texts
    down = [rows.index(texts[position]) for position in across]
    return np.column_stack([np.asarray(given[labels[position]])[down] for position in across])


def by_row(given: Any, data: Any, what: str) -> Any:
    """A series or frame with a row for each row of `data`, in the order of the data's index.

    It is left in its own order unless its index has every label of the data's, once. Shifted or
    renumbered series are paired by position on purpose.
    """
    if isinstance(given, Mapping):
        return {label: by_row(column, data, f"column {label!r}") for label, column in given.items()}
    own = index(given)
    wanted = None if own is None else index(data)
    if wanted is None or own.equals(wanted) or own.nlevels != wanted.nlevels:
        return given
    if not own.is_unique:
        if len(own) == len(wanted) and set(own) == set(wanted):
            _notes.warn(
                f"the index of {what} is in another order than the data's, and its labels repeat, "
                "so rows are paired by position; to do that in silence, use to_numpy()"
            )
        return given
    if len(own) > len(wanted) and np.array_equal(wanted, np.arange(len(wanted))):
        # Rows that were filtered and numbered anew no longer have the labels that they had.
        return given
    positions = own.get_indexer_for(wanted)
    if len(positions) != len(wanted) or (positions < 0).any():
        return given
    if len(own) == len(wanted):
        _notes.warn(
            f"the index of {what} is in another order than the data's, so rows are paired by "
            "label; to pair them by position, use to_numpy()"
        )
    return given.iloc[positions]
