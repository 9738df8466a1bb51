"""Columns of text and categories as the numbers that the native half takes, and back again.

Categories that are numbers stay those numbers. Any others, and the levels of an ordered type, are
replaced by *codes*: their places in a list of labels, which the model keeps as text.
"""

from __future__ import annotations

import datetime
import numbers
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kde_rs import _arrays, _chunks, _labels, _notes, _options
from kde_rs._arrays import Array
from kde_rs._options import Axes, Discrete

if TYPE_CHECKING:
    from kde_rs._native import Model, regression

#: The code of a label that the model does not have. No category and no level has it.
_UNSEEN = -1.0
#: A number, which may have separators, or a date.
_MEASUREMENT = re.compile(r"[-+]?\.?\d[\d.,]*([eE][-+]?\d+)?|\d{4}-\d\d-\d\d.*")
#: Text with more such values than this is more likely a measurement than a code.
_MOST_NUMERIC_LABELS = 10


class Encoded(NamedTuple):
    """A table with codes in place of its labels."""

    data: Any
    categorical: Sequence[int] = ()
    ordered: Sequence[int] = ()
    #: The value that each code stands for, by axis.
    labels: Mapping[int, list[Any]] = {}

    @property
    def discrete(self) -> Discrete:
        """The axes as the native half takes them."""
        texts = [(axis, list(map(label_text, own))) for axis, own in self.labels.items()]
        return Discrete(self.categorical, self.ordered, texts)


def encode(data: Any, categorical: Axes | None = None, ordered: Axes | None = None) -> Encoded:
    """Finds the categorical and ordered columns: those named, and those of text or a category type.

    Data that have none come back as they are.
    """
    is_named = categorical is not None or ordered is not None
    if isinstance(data, Iterator | _chunks.FitInput):
        if is_named:
            raise ValueError("categorical= and ordered= need the rows in memory, not in chunks")
        return Encoded(data)
    columns = columns_of(data, is_named)
    if columns is None:
        return Encoded(data)
    keys = list(columns)
    names = keys if all(isinstance(key, str) for key in keys) else []
    stated_categorical = _options.axes(categorical, len(keys), names)
    stated_ordered = _options.axes(ordered, len(keys), names)

    found_categorical, found_ordered, labels = list(stated_categorical), list(stated_ordered), {}
    for axis, (key, column) in enumerate(columns.items()):
        levels = _ordered_levels(column)
        is_stated = axis in stated_categorical or axis in stated_ordered
        if levels is not None and axis not in stated_categorical:
            labels[axis] = levels
            found_ordered += [] if is_stated else [axis]
        elif axis in stated_ordered and _is_text(column):
            raise ValueError(
                f"column {key!r} holds text, which has no order of its own; make it an ordered "
                "category type, or leave it out of ordered="
            )
        elif axis in stated_categorical or (not is_stated and _is_categorical(column)):
            found_categorical += [] if is_stated else [axis]
            distinct = _distinct(column)[0]
            if not all(map(_is_number, distinct)):
                labels[axis] = sorted(set(map(label_text, distinct)))
                if not (is_stated or _has_category_type(column)):
                    _warn_of_measurements(key, labels[axis])
    if not (found_categorical or found_ordered):
        return Encoded(data)
    for axis, own in labels.items():
        column = columns[keys[axis]]
        columns[keys[axis]] = _indexed_like(column, _codes(column, list(map(label_text, own))))
    return Encoded(columns, found_categorical, found_ordered, labels)


def _warn_of_measurements(key: Any, labels: Sequence[str]) -> None:
    """One stray word in a file, or a date that was not parsed, turns a whole column into text."""
    words = [label for label in labels if not _MEASUREMENT.fullmatch(label.strip())]
    if len(labels) - len(words) > max(_MOST_NUMERIC_LABELS, len(words)):
        stray = f", though not {words[0]!r}" if words else ""
        _notes.warn(
            f"column {key!r} is text, so it is taken for {len(labels)} unordered categories, but "
            f"they look like numbers or dates{stray}; convert it, or name it in categorical="
        )


def columns_of(data: Any, splits_rows: bool) -> dict[Any, Any] | None:
    """The columns of a frame or a series by their keys. Other rows are split on request."""
    if type(data) is not np.ndarray:
        data = _arrays._as_columns(data, "the data")
    keys = _labels.columns(data)
    if keys is not None:
        return {key: data[key] for key in keys} if len(set(keys)) == len(keys) else None
    if hasattr(data, "dtype") and hasattr(data, "name") and len(data.shape) == 1:
        return {data.name if isinstance(data.name, str) and data.name else 0: data}
    if not splits_rows:
        return None
    cells = data if isinstance(data, np.ndarray) else np.array(data, dtype=object)
    if cells.ndim not in (1, 2):
        raise ValueError(f"the data must have shape (n, d) or (n,), not {cells.shape}")
    return dict(enumerate(cells.T if cells.ndim == 2 else [cells]))


def label_text(value: Any) -> str:
    """How the model spells a label. Equal numbers have one spelling."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _is_number(value: object) -> bool:
    """Times count in days, as on any axis."""
    times = datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64
    return isinstance(value, numbers.Real | np.bool_ | times)


def _is_missing(value: Any) -> bool:
    is_nan = isinstance(value, float | np.floating) and np.isnan(value)
    return value is None or is_nan or type(value).__name__ in ("NAType", "NaTType")


def _ordered_levels(column: Any) -> list[Any] | None:
    """The levels of an ordered category type of pandas, or of an Enum of Polars."""
    kind: Any = getattr(column, "dtype", None)
    is_ordered = type(kind).__name__ == "Enum" or getattr(kind, "ordered", False)
    return list(kind.categories.to_list()) if is_ordered else None


def _has_category_type(column: Any) -> bool:
    return type(getattr(column, "dtype", None)).__name__ in ("CategoricalDtype", "Categorical")


def _is_categorical(column: Any) -> bool:
    return _has_category_type(column) or _is_text(column)


def _is_text(column: Any) -> bool:
    """Whether it has values, and all are text. A stray word among numbers is a mistake."""
    kind = getattr(column, "dtype", None)
    if getattr(kind, "kind", "O") not in "OSUT" or getattr(kind, "is_numeric", bool)():
        return False
    if isinstance(column, str | bytes) or not hasattr(column, "__iter__"):
        return False
    cells = (cell.as_py() if hasattr(type(cell), "as_py") else cell for cell in column)
    first = next((cell for cell in cells if not _is_missing(cell)), None)
    return isinstance(first, str | bytes) and all(
        isinstance(value, str | bytes) for value in _distinct(column)[0]
    )


def _distinct(column: Any) -> tuple[list[Any], NDArray[np.intp]]:
    """The values of a column that are not missing, and each row's place among them, or −1."""
    if hasattr(type(column), "factorize"):
        places, values = column.factorize()
        return values.tolist(), places
    method = next((name for name in ("to_pylist", "to_list") if hasattr(column, name)), None)
    cells: list[Any] = (
        getattr(column, method)() if method else np.ma.array(column, object).ravel().tolist()
    )
    values = [value for value in dict.fromkeys(cells) if not _is_missing(value)]
    place_of = {value: place for place, value in enumerate(values)}
    return values, np.array([place_of.get(cell, -1) for cell in cells], np.intp)


def _codes(column: Any, labels: Sequence[str]) -> Array:
    """The code of each cell, which is NaN if it is missing."""
    code_of = {label: float(code) for code, label in enumerate(labels)}
    values, places = _distinct(column)
    codes = [code_of.get(label_text(value), _UNSEEN) for value in values]
    return np.array([*codes, np.nan])[places]


def _indexed_like(column: Any, codes: Array) -> Any:
    """The codes of a pandas series keep its index, by which weights find their rows."""
    index = _labels.index(column)
    return codes if index is None else type(column)(codes, index=index)


def labels_of(model: Model | regression.Model) -> dict[int, list[str]]:
    """The labels of a model's axes, for those that have any."""
    return {axis: labels for axis, _, _, labels in model.discrete_axes if labels}


def points(
    given: Any, dimensions: int, names: Sequence[str], labels: Mapping[int, Sequence[Any]]
) -> Array:
    """As `_arrays.points`, where some axes have `labels`.

    An array of floats holds codes, except on an axis whose labels are numbers themselves.
    """
    if labels and isinstance(given, np.ndarray) and given.dtype.kind == "f":
        labels = {axis: own for axis, own in labels.items() if _are_numbers(own)}
    if not labels:
        return _arrays.points(given, dimensions, names)
    given = _arrays._as_columns(_arrays._in_order(given, names), "the points")
    keys = _labels.columns(given)
    if keys is None:
        cells = np.array(given, dtype=object)
        if cells.ndim < 2 and (dimensions == 1 or cells.size in (0, dimensions)):
            cells = cells.reshape(-1, dimensions)
        columns = list(cells.T) if cells.ndim == 2 else []
    else:
        if names and any(isinstance(key, str) for key in keys):
            texts = [str(key) for key in keys]
            keys = [keys[_labels.find(name, texts, "the points have")] for name in names]
        columns = [given[key] for key in keys]
    if len(columns) != dimensions:
        raise ValueError(
            f"the points must have shape (m, {dimensions}), with a value for each axis"
        )
    for axis, own in labels.items():
        column = columns[axis]
        columns[axis] = _indexed_like(column, _codes(column, list(map(label_text, own))))
    return _arrays.points(dict(zip(names or range(dimensions), columns, strict=True)), dimensions)


def _are_numbers(labels: Sequence[Any]) -> bool:
    try:
        return all(label_text(float(label)) == label_text(label) for label in labels)
    except (TypeError, ValueError):
        return False


def code(value: Any, labels: Sequence[str], what: str) -> float:
    """One value of an axis with these `labels`, if it has any, as a number."""
    if not labels:
        return _arrays.number(value, what)
    if label_text(value) not in labels:
        known = ", ".join(map(repr, labels[:20])) + ", …" * (len(labels) > 20)
        raise ValueError(f"{what} is {value!r}, which is no category; they are {known}")
    return float(labels.index(label_text(value)))


def coded_intervals(given: Any, model: Model | regression.Model) -> Any:
    """Intervals by axis, with codes for the ends on labelled axes."""
    labels = labels_of(model)
    if given is None or not labels:
        return given
    by_axis = _labels.as_mapping(given)
    if by_axis is None:
        is_pair = model.dimensions == 1 and len(given) == 2
        by_axis = {0: given} if is_pair else dict(enumerate(given))
    coded = {}
    for key, pair in by_axis.items():
        own = labels.get(_options.axis(key, model.dimensions, model.names))
        is_labelled = own is not None and isinstance(pair, list | tuple)
        coded[key] = (
            [None if end is None else code(end, own or (), f"an end for {key!r}") for end in pair]
            if is_labelled
            else pair
        )
    return coded


def coded_nodes(axes: Any, labels: Mapping[int, Sequence[str]]) -> list[Array]:
    """The user's nodes for each axis of a grid, with codes for labels."""
    coded = []
    for axis, nodes in enumerate(axes):
        if axis in labels:
            nodes = [code(node, labels[axis], "a node") for node in nodes]
            if nodes != sorted(nodes):
                raise ValueError(f"give the nodes of axis {axis} in the order of its `categories`")
        coded.append(_arrays.vector(nodes, "each of the axes"))
    return coded
