"""The rows of a fit, whether they come whole, from an iterator of chunks, or from Dask."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

from numpy.typing import ArrayLike

from kde_rs import _arrays
from kde_rs._arrays import Array, Data

#: A weight for each row. For chunks, an iterator of the weights of each, or a column's name.
Weights: TypeAlias = ArrayLike | Iterator[ArrayLike] | None

_END = object()


class Iterated(NamedTuple):
    """Chunks that can be read once, each with its weights."""

    dimensions: int
    chunks: Iterator[tuple[Array, Array | None]]


class Distributed(NamedTuple):
    """Chunks that lie elsewhere. `run` takes a pass to all, and merges their digests."""

    dimensions: int
    run: Callable[[bytes], bytes]


class Partition(NamedTuple):
    """One of those chunks, where it lies."""

    number: int
    values: Array
    weights: Array | None
    names: list[str]
    threads: int


Rows: TypeAlias = Array | Iterated | Distributed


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
        axes, name = list(range(values.shape[1])), None
        kinds = _arrays.column_kinds(chunk, len(axes)) if len(values) else []
        if isinstance(weights, str):
            name = names.pop(axes.pop(_arrays.find(weights, names, "the data have")))
        return cls(len(axes), names, [kinds[at] for at in axes if kinds], name)

    def read(self, chunk: Any, weights: object) -> tuple[Array, Array | None]:
        """The rows and the weights of a chunk."""
        if self.weights_name is not None:
            weights = _arrays.points(chunk, 1, [self.weights_name])
        values = _arrays.points(chunk, self.dimensions, self.names)
        return values, _arrays.optional_vector(weights, "the weights or counts")


class Source(NamedTuple):
    """Rows as the native half takes them, and their weights if the rows are whole."""

    rows: Rows
    layout: Layout
    weights: Array | None = None


def weights_or_counts(weights: Weights, counts: Weights) -> Weights:
    """Whichever was given. Counts travel with the rows just as weights do."""
    if weights is not None and counts is not None:
        raise ValueError("give either counts= or weights=, not both")
    return weights if counts is None else counts


def source(data: Data | Iterator[Data] | Source, weights: Weights) -> Source:
    """The user's data. Of an iterator it takes only the first chunk that has rows."""
    if isinstance(data, Source):
        return data
    if isinstance(data, Iterator):
        return _of_chunks(data, weights)
    values, names = _arrays.table(data)
    kinds = _arrays.column_kinds(data, values.shape[1]) if len(values) else []
    layout = Layout(values.shape[1], names, kinds)
    return Source(values, layout, _arrays.optional_vector(weights, "the weights or counts"))


def _of_chunks(chunks: Iterator[Data], weights: Weights) -> Source:
    if not (weights is None or isinstance(weights, str | Iterator)):
        raise TypeError("the weights of chunks are an iterator of arrays, or a column's name")
    pairs = _paired(chunks, weights)
    first = next((pair for pair in pairs if len(_arrays.table(pair[0], "each chunk").values)), None)
    if first is None:
        raise ValueError("the chunks have no rows; an iterator that was used once is empty")
    layout = Layout.of(first[0], weights)
    read = itertools.starmap(layout.read, itertools.chain([first], pairs))
    return Source(Iterated(layout.dimensions, read), layout)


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
