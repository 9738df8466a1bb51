"""Estimates of Dask arrays and frames, on one machine or on a cluster.

>>> import dask.array as da
>>> rows = da.random.default_rng(0).normal(size=(100_000, 2), chunks=(25_000, 2))
>>> model = Kde(rows, bandwidth="scott")
>>> (x, y), values = model.grid(64)
>>> model.log_density().shape
(100000,)

The work runs on Dask's current scheduler, such as a ``distributed.Client``. The rows stay in
their partitions, and only summaries move. Each pass computes the collection again, so ``persist()``
one that fits in the cluster's memory.
"""

from __future__ import annotations

import math
import uuid
import zlib
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

try:
    import dask
    import dask.array as da
except ImportError as missing:
    raise ImportError(
        'kde_rs.dask needs Dask; install it with pip install "kde-rs[dask]"'
    ) from missing

from kde_rs import _fourier, _kde, _native, _notes, _options
from kde_rs._arrays import Array
from kde_rs._chunks import Distributed, FitInput, Layout, Partition, weights_or_counts
from kde_rs._missing import Gaps

__all__ = ["Kde", "self_consistent"]

#: The digests that one task merges.
_FAN_IN = 8
#: A pass of up to this many bytes is sent inside each task.
_MOST_INLINE = 1 << 16
#: So many rows of each partition enter the checksum that detects a change of their order.
_WATCHED_ROWS = 1024
#: The name under which a series of weights joins its frame.
_WEIGHTS = "__kde_rs_weights__"


class Kde(_kde.Kde):
    """A `kde_rs.Kde` of a Dask collection, with the same options and the same accuracy.

    Like a model of chunks, it gives only densities, grids, scores and its bandwidth.

    Parameters
    ----------
    data
        A Dask array of shape ``(n, d)`` or ``(n,)``, a Dask frame, or a Dask series.
    weights, counts
        For an array, an array with a number for each row. For a frame, a column or its name.
    threads
        The threads of each task. By default 1, since Dask already runs a task on each core.
    **options
        As for `kde_rs.Kde`, without ``adaptive`` and ``scales``.
    """

    _partitions: _Partitions | None = None
    _is_counted = False

    def __init__(
        self,
        data: Any,
        *,
        weights: Any = None,
        counts: Any = None,
        threads: int | None = None,
        **options: Any,
    ) -> None:
        own = weights_or_counts(weights, counts)
        self._partitions = _Partitions(data, own, threads, options.get("drop_missing", False))
        self._is_counted = counts is not None
        fit_input: Any = self._partitions.fit_input()
        super().__init__(fit_input, counts=counts, threads=threads, **options)

    def density(self, points: Any = None, *, leave_one_out: bool = False) -> Any:
        """The density at each point, or without points at each row of the data.

        At the data, and at the rows of any Dask collection, it is a lazy Dask array with a chunk
        for each partition. The call itself already passes over the data, and only the reading of
        the values is lazy. The parameters are those of `kde_rs.Kde.density`.
        """
        return self._evaluate(points, leave_one_out, log=False)

    def log_density(self, points: Any = None, *, leave_one_out: bool = False) -> Any:
        """The natural log of the density.

        It stays finite and accurate where the density underflows. The parameters are those of
        `density`.
        """
        return self._evaluate(points, leave_one_out, log=True)

    def score(self, points: Any = None, *, leave_one_out: bool = False) -> float:
        """The log-likelihood of the points, which is the sum of `log_density` over them.

        At the data, each row's term is multiplied by its count. The parameters are those of
        `density`.
        """
        repeats = self._is_counted and points is None
        logs = self._evaluate(points, leave_one_out, log=True, repeats=repeats, is_summed=True)
        return float(np.nansum(logs) if self._gaps.is_dropping else logs.sum())

    def __getstate__(self) -> dict[str, Any]:
        return {"_model": self._model}

    def _evaluate(
        self,
        points: Any,
        leave_one_out: bool,
        *,
        log: bool,
        repeats: bool = False,
        is_summed: bool = False,
    ) -> Any:
        model = self._model
        own = self._partitions
        if dask.is_dask_collection(points) and not leave_one_out:
            layout = Layout(model.dimensions, model.names, [])
            threads = own.threads if own else None
            targets = _Partitions(points, None, threads, self._gaps.is_dropping, layout)
        elif (
            points is None and own is not None and not (model.is_self_consistent and leave_one_out)
        ):
            targets = own
        else:
            return self._at(lambda at: model.density(at, log), points, leave_one_out)
        job: tuple[Callable[[Any, Partition], Array], object] = (_densities, (model, log))
        if model.is_chunked:
            others = None if targets is own else targets.distributed()
            job = (_scores, _native.chunks.scoring(model, others, leave_one_out, log))
        if targets.is_reordered and not is_summed:
            _notes.warn(
                "the rows of a partition change their order each time it is computed, as after a "
                "shuffle, so these values may not line up with the collection; persist() it first"
            )
        return targets.vector(_repeated, job) if repeats else targets.vector(*job)


def self_consistent(
    data: Any,
    *,
    grid: int | Iterable[int] | None = None,
    weights: Any = None,
    counts: Any = None,
    threads: int | None = None,
    **options: Any,
) -> tuple[list[Array], Array]:
    """The self-consistent estimate of a Dask collection, on a grid.

    Parameters
    ----------
    data, weights, counts, threads
        As for `kde_rs.dask.Kde`.
    grid, **options
        As for `kde_rs.self_consistent`.
    """
    own = weights_or_counts(weights, counts)
    rows: Any = _Partitions(data, own, threads, options.get("drop_missing", False)).fit_input()
    return _fourier.self_consistent(rows, grid=grid, counts=counts, threads=threads, **options)


class _Partitions:
    """A collection as delayed chunks, each with its weights."""

    def __init__(
        self,
        data: Any,
        weights: Any,
        threads: int | None,
        drop_missing: bool,
        layout: Layout | None = None,
    ) -> None:
        self.drop_missing = drop_missing
        #: A checksum of the rows' order in each pass so far.
        self.orders: set[int] = set()
        self.threads = 1 if threads is None else _options.threads(threads)
        self.weights: list[Any] = []
        if isinstance(data, da.Array):
            example = self._split_array(data, weights)
        elif dask.is_dask_collection(data) and hasattr(data, "map_partitions"):
            example, weights = self._split_frame(data, weights)
        else:
            raise TypeError(
                f"kde_rs.dask takes a Dask array, frame or series, not {type(data).__name__}; "
                "for data in memory use kde_rs.Kde"
            )
        self.layout = layout or Layout.of(example, weights)

    def _split_array(self, data: Any, weights: Any) -> Any:
        if data.ndim not in (1, 2):
            raise ValueError(f"the data must have shape (n, d) or (n,), not {data.shape}")
        if data.ndim == 2 and data.numblocks[1] > 1:
            data = data.rechunk({1: -1})
        self.chunks = list(data.to_delayed().ravel())
        self.lengths = data.chunks[0]
        if not (weights is None or isinstance(weights, str)):
            weights = da.asarray(weights)
            rows = data.shape[0]
            if weights.shape == (rows,):
                weights = weights.rechunk((self.lengths,))
            elif not math.isnan(rows + weights.size) or weights.numblocks != data.numblocks[:1]:
                raise ValueError(
                    f"the weights have shape {weights.shape} for {rows} rows; "
                    "give one each, in the same chunks"
                )
            self.weights = list(weights.to_delayed())
        return np.zeros((1, *data.shape[1:]), data.dtype)

    def _split_frame(self, data: Any, weights: Any) -> tuple[Any, str | None]:
        if not (weights is None or isinstance(weights, str)):
            # As a column they stay beside their rows, however Dask regroups the partitions.
            frame = data.to_frame() if data.ndim == 1 else data
            frame = frame.rename(columns=str)
            data = frame.assign(**{_WEIGHTS: weights})
            weights = _WEIGHTS
        self.chunks = data.to_delayed()
        self.lengths = (math.nan,) * len(self.chunks)
        return data._meta_nonempty, weights

    @property
    def is_reordered(self) -> bool:
        return len(self.orders) > 1

    def fit_input(self) -> FitInput:
        # Each task finds the gaps of its own partition.
        return FitInput(self.distributed(), self.layout, Gaps(self.drop_missing))

    def distributed(self) -> Distributed:
        return Distributed(self.layout.dimensions, self._run)

    def vector(self, work: Callable[[Any, Partition], Array], shared: object) -> Any:
        """A lazy array of what `work` gives for each partition."""
        parts = zip(self._each(work, shared), self.lengths, strict=True)
        return da.concatenate([da.from_delayed(part, (rows,), np.float64) for part, rows in parts])

    def _run(self, encoded_pass: bytes) -> bytes:
        digests = self._each(_digest, encoded_pass)
        while len(digests) > 1:
            starts = range(0, len(digests), _FAN_IN)
            digests = [dask.delayed(_merge)(*digests[at : at + _FAN_IN]) for at in starts]
        merged: _Digest = digests[0].compute()
        self.orders.add(merged.order)
        return merged.contents

    def _each(self, work: Callable[[Any, Partition], object], shared: object) -> list[Any]:
        token = uuid.uuid4().hex
        task: Any = _Task(work, shared, self.layout, self.threads, self.drop_missing)
        # A large `shared` gets a key of its own, so it is sent once to each worker and, unlike
        # scattered data, survives a worker's death. A small one is inlined, so that a task depends
        # only on its partition and is scheduled where that lies.
        if not (isinstance(shared, bytes) and len(shared) <= _MOST_INLINE):
            task = dask.delayed(task, name=f"kde-pass-{token}", traverse=False)
        weights = self.weights or [None] * len(self.chunks)
        return [
            dask.delayed(_Task.run)(
                task,
                number,
                chunk,
                own,
                dask_key_name=(f"kde{work.__name__.replace('_', '-')}-{token}", number),
            )
            for number, (chunk, own) in enumerate(zip(self.chunks, weights, strict=True))
        ]


class _Task:
    """What all the tasks of one pass share. Dask would take a tuple or a dataclass apart."""

    def __init__(
        self,
        work: Callable[[Any, Partition], object],
        shared: object,
        layout: Layout,
        threads: int,
        drop_missing: bool,
    ) -> None:
        self.work = work
        self.shared = shared
        self.layout = layout
        self.threads = threads
        self.drop_missing = drop_missing

    def run(self, number: int, chunk: Any, weights: Any) -> object:
        try:
            values, weights, gaps = self.layout.read(chunk, weights, self.drop_missing)
            partition = Partition(number, values, weights, self.layout.names, self.threads)
            with gaps.renumbering():
                result = self.work(self.shared, partition)
        except ValueError as error:
            raise ValueError(f"partition {number}, {error}") from None
        return gaps.fill(result) if isinstance(result, np.ndarray) else result


class _Digest(NamedTuple):
    """The library's digest of some partitions, and a checksum that follows their rows' order."""

    contents: bytes
    order: int


def _digest(encoded_pass: bytes, partition: Partition) -> _Digest:
    watched = partition.values[:: max(1, len(partition.values) // _WATCHED_ROWS)]
    order = zlib.crc32(watched.tobytes(), partition.number)
    return _Digest(_native.chunks.digest(encoded_pass, partition), order)


def _merge(*digests: _Digest) -> _Digest:
    contents = _native.chunks.merge([digest.contents for digest in digests])
    return _Digest(contents, sum(digest.order for digest in digests))


def _scores(scoring: bytes, partition: Partition) -> Array:
    return _native.chunks.scores(scoring, partition)


def _densities(shared: tuple[_native.Model, bool], partition: Partition) -> Array:
    model, log = shared
    return model.with_threads(partition.threads).density(partition.values, log)


def _repeated(job: tuple[Callable[[Any, Partition], Array], object], partition: Partition) -> Array:
    """The logs that a job gives, each times its row's count. A count of 0 hides a log of -inf."""
    work, shared = job
    counts = np.asarray(partition.weights)
    terms: Array = counts * np.where(counts > 0, work(shared, partition), 0.0)
    return terms
