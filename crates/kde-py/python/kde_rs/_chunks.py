"""The rows of a fit, whether they come whole, from an iterator of chunks, or from Dask."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sized
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from kde_rs import _arrays, _labels, _native, _notes
from kde_rs._arrays import Array, Data
from kde_rs._missing import Gaps

#: A weight for each row. For chunks, an iterator of the weights of each, or a column's name.
Weights: TypeAlias = ArrayLike | Iterator[ArrayLike] | None

_END = object()
#: Flat chunks of one length up to this are more likely rows, however few there are.
_LONGEST_LIKELY_ROW = 32


class Iterated(NamedTuple):
    """Chunks that can be read once, each with its weights."""

    dimensions: int
    chunks: Iterator[tuple[Array, Array | None]]


class Distributed(NamedTuple):
    """Dask's partitions. `run` sends a pass to each, and gives their merged digest."""

    dimensions: int
    run: Callable[[bytes], bytes]


class Partition(NamedTuple):
    """One partition, as its task sees it."""

    number: int
    values: Array
    weights: Array | None
    names: list[str]
    threads: int


class Grouped(NamedTuple):
    """Rows in memory, with the labels of their groups."""

    table: Array
    fit: _native.groups.GroupFit


Rows: TypeAlias = Array | Iterated | Distributed | Grouped


class Layout(NamedTuple):
    """The columns that every chunk has."""

    dimensions: int
    names: list[str]
    #: What the numbers of each axis stand for, or nothing if that is not known.
    kinds: list[str]
    weights_name: str | None = None

    @classmethod
    def of(cls, chunk: Any, weights: object) -> Layout:
        """The layout of a first chunk, in which `weights` may name a column."""
        values, names = _arrays.table(chunk, "each chunk")
        axes = list(range(values.shape[1]))
        weights_name = None
        kinds = _arrays.column_kinds(chunk, values)
        if isinstance(weights, str):
            column = _labels.find(weights, names, "the data have")
            weights_name = names.pop(column)
            del axes[column]
        return cls(len(axes), names, [kinds[at] for at in axes if kinds], weights_name)

    def read(
        self, chunk: Any, weights: object, drop_missing: bool, first_row: int = 0
    ) -> tuple[Array, Array | None, Gaps]:
        """The complete rows of a chunk, their weights, and the gaps that the others leave."""
        if self.weights_name is not None:
            weights = _arrays.points(chunk, 1, [self.weights_name])
        values = _arrays.points(chunk, self.dimensions, self.names)
        own = _arrays.row_values(weights, chunk, "the weights or counts")
        gaps = Gaps.find(drop_missing, values, self.names, {"weight or count": own}, first_row)
        return gaps.remove(values), gaps.remove(own), gaps


class FitInput(NamedTuple):
    """Rows as the native half takes them. An array comes with its weights and scales."""

    rows: Rows
    layout: Layout
    #: Those of an iterator are known once it has been read.
    gaps: Gaps
    weights: Array | None = None
    scales: Array | None = None


def weights_or_counts(weights: Weights, counts: Weights) -> Weights:
    """Whichever was given. Counts travel with the rows just as weights do."""
    if weights is not None and counts is not None:
        raise ValueError("give either counts= or weights=, not both")
    return weights if counts is None else counts


def fit_input(
    data: Data | Iterator[Data] | FitInput,
    weights: Weights,
    drop_missing: bool,
    scales: ArrayLike | None = None,
    defers_check: bool = False,
) -> FitInput:
    """The user's data. Of an iterator it takes only as much as shows the columns.

    The native half refuses a NaN too. So with `defers_check`, a bare array is not searched for one,
    and the caller does that if the fit fails.
    """
    factors = _arrays.row_values(scales, data, "the scales")
    if isinstance(data, FitInput):
        return data._replace(scales=factors)
    if isinstance(data, Iterator):
        return _of_chunks(data, weights, drop_missing)._replace(scales=factors)
    values, names = _arrays.table(data)
    layout = Layout(values.shape[1], names, _arrays.column_kinds(data, values))
    own = _arrays.row_values(weights, data, "the weights or counts")
    if defers_check and not drop_missing and own is None and factors is None:
        return FitInput(values, layout, Gaps(rows=len(values)))
    gaps = Gaps.find(drop_missing, values, names, {"weight or count": own, "scale": factors})
    return FitInput(gaps.remove(values), layout, gaps, gaps.remove(own), gaps.remove(factors))


def _of_chunks(chunks: Iterator[Data], weights: Weights, drop_missing: bool) -> FitInput:
    if not (weights is None or isinstance(weights, str | Iterator)):
        raise TypeError("the weights of chunks are an iterator of arrays, or a column's name")
    pairs = _paired(_as_tables(chunks), weights)
    first = next((pair for pair in pairs if len(_arrays.table(pair[0], "each chunk").values)), None)
    if first is None:
        raise ValueError("the chunks have no rows; an iterator that was used once is empty")
    layout = Layout.of(first[0], weights)
    gaps = Gaps(drop_missing)

    def read(chunk: Any, own: object) -> tuple[Array, Array | None]:
        values, kept_weights, own_gaps = layout.read(chunk, own, drop_missing, gaps.rows)
        gaps.extend(own_gaps)
        return values, kept_weights

    each = itertools.starmap(read, itertools.chain([first], pairs))
    return FitInput(Iterated(layout.dimensions, each), layout, gaps)


def _as_tables(chunks: Iterator[Any]) -> Iterator[Any]:
    """The chunks, where an iterator of single rows is not mistaken for chunks of one column.

    Series that repeat the same labels are rows. Flat arrays could be either, so they get a warning.
    """
    start = list(itertools.islice(chunks, 1))
    if start and not isinstance(start[0], Mapping) and _labels.entries(start[0]):
        start.extend(itertools.islice(chunks, 1))
        if _are_rows(start):
            yield from ([row] for row in itertools.chain(start, chunks))
            return
    lengths: set[int] = set()
    count = 0
    for chunk in itertools.chain(start, chunks):
        yield chunk
        count += 1
        lengths.add(_flat_length(chunk))
    length = max(lengths, default=0)
    could_be_rows = length <= _LONGEST_LIKELY_ROW or length < count
    if len(lengths) == 1 and count > 1 and length > 1 and could_be_rows:
        _notes.warn(
            f"the iterator gave {count} flat chunks of {length} values, which are taken as one "
            "column; if each is a row, give them as one list, or else give each the shape (n, 1)"
        )


def _are_rows(series: list[Any]) -> bool:
    """Rows have the same labels, and the parts of a column have the same name."""
    labels = {frozenset(_labels.entries(one) or ()) for one in series}
    names = {getattr(one, "name", None) for one in series}
    is_one_column = len(names) == 1 and isinstance(names.pop(), str)
    return len(series) > 1 and len(labels) == 1 and not is_one_column


def _flat_length(chunk: Any) -> int:
    """The number of values in a chunk of shape ``(n,)``, and 0 for any other."""
    if isinstance(chunk, list):
        return len(chunk) if chunk and not isinstance(chunk[0], Sized) else 0
    is_flat = _labels.columns(chunk) is None and np.ndim(chunk) == 1
    return len(chunk) if is_flat else 0


def _paired(chunks: Iterator[Data], weights: Weights) -> Iterator[tuple[Any, object]]:
    each: Iterator[object] = weights if isinstance(weights, Iterator) else itertools.repeat(None)
    for chunk in chunks:
        # A row from zip() would pass for a chunk of one column.
        if isinstance(chunk, tuple | int | float):
            raise TypeError(
                "each chunk must be an array or a frame of real numbers, not one "
                f"{type(chunk).__name__}; give single rows as one list"
            )
        own = next(each, _END)
        if own is _END:
            raise ValueError("there are fewer chunks of weights than of rows; give one for each")
        yield chunk, own
    if each is weights and next(each, _END) is not _END:
        raise ValueError("there are more chunks of weights than of rows; give one for each")
