"""How a row of the race is timed and scored."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
#: A whole job, fit included: from the points asked about to the values there.
Job: TypeAlias = Callable[[Array], Array]
T = TypeVar("T")


class Unavailable(Exception):
    """A row needs a program that this machine lacks."""


@dataclass(frozen=True)
class Result:
    """What one tool did in one row."""

    tool: str
    seconds: float
    #: The worst relative error, where the work has an exact answer.
    error: float | None = None
    #: How many times faster than this tool we aim to be.
    target: float | None = None
    extrapolated: bool = False


@dataclass(frozen=True)
class Row:
    """One piece of work. `run` gives our result first, and the others are compared with it."""

    name: str
    title: str
    run: Callable[[], Iterable[Result]]


@dataclass(frozen=True)
class Finished:
    """A row that has run. Our result is the first."""

    name: str
    title: str
    results: list[Result]


@dataclass(frozen=True)
class Entrant:
    """A tool in a row that evaluates at points."""

    tool: str
    job: Job
    target: float | None = None
    #: For a tool too slow to finish: the number of points to time it on.
    sample: int | None = None


def best_time(work: Callable[[], T], patience: float = 1.5) -> tuple[float, T]:
    """The least time of several runs, and the outcome. No run starts after `patience` seconds."""
    times: list[float] = []
    began = time.perf_counter()
    while True:
        start = time.perf_counter()
        outcome = work()
        end = time.perf_counter()
        times.append(end - start)
        if end - began > (0.3 if len(times) >= 5 else patience):
            return min(times), outcome


def worst_error(values: Array, exact: Array) -> float:
    """The largest relative error. Where the exact value is 0, any other counts as 1."""
    scale = np.where(exact == 0, np.abs(values), np.abs(exact))
    return float(np.max(np.abs(values - exact) / np.where(scale == 0, 1, scale)))


def checked_rows(values: Array, lowest: int = 32, others: int = 96) -> Indices:
    """The rows to compare with the exact sum: those of the lowest values, and some at random."""
    drawn = np.random.default_rng(1).choice(len(values), min(others, len(values)), replace=False)
    return np.union1d(np.argsort(values)[:lowest], drawn)


def at_points(points: Array, exact: Job, ours: Entrant, *peers: Entrant) -> Iterator[Result]:
    """Time each entrant at the points, and score all of them on the same `checked_rows`."""
    seconds, values = best_time(partial(ours.job, points))
    rows = checked_rows(values)
    truth = exact(points[rows])
    yield Result(ours.tool, seconds, worst_error(values[rows], truth))
    for peer in peers:
        if peer.sample is None:
            seconds, values = best_time(partial(peer.job, points))
            found = values[rows]
        else:
            seconds = extrapolated_time(peer.job, points, peer.sample)
            found = peer.job(points[rows])
        error = worst_error(found, truth)
        yield Result(peer.tool, seconds, error, peer.target, peer.sample is not None)


def alternatives(works: Mapping[str, Callable[[], object]]) -> Iterator[Result]:
    """Time several calls of ours that have no exact answer in common."""
    for name, work in works.items():
        yield Result(name, best_time(work)[0])


def peer_time(job: Job, points: Array, sample: int | None) -> float:
    """The time for all the points: extrapolated from a `sample` of them, or else run in full."""
    if sample is None:
        return best_time(partial(job, points))[0]
    return extrapolated_time(job, points, sample)


def extrapolated_time(job: Job, points: Array, sample: int) -> float:
    """The time for all the points: that of the fit, plus the sample's time for each point."""
    chosen = _neighbourhoods(points, sample)
    fit, _ = best_time(lambda: job(chosen[:1]), patience=0.3)
    both, _ = best_time(lambda: job(chosen), patience=0.3)
    return fit + max(both - fit, 0) * (len(points) - 1) / (len(chosen) - 1)


def _neighbourhoods(points: Array, sample: int) -> Array:
    """About `sample` points, as whole cells of a k-d partition, with each point as likely.

    A dual tree shares work among close points. A scattered sample would deny it that.
    """
    rng = np.random.default_rng(2)
    size = max(sample // 16, 1)
    depth = max(math.ceil(math.log2(len(points) / size)), 0)
    count = min(math.ceil(sample * 2**depth / len(points)), 2**depth)
    # One cell from each of `count` equal runs of cells, so that every region has its share.
    wanted = ((np.arange(count) + rng.random(count)) * 2**depth / count).astype(np.intp)

    def cells(part: Array, numbers: Indices, level: int) -> list[Array]:
        if len(numbers) == 0 or level == 0 or len(part) < 2:
            return [part] if len(numbers) else []
        middle, half = len(part) // 2, 2 ** (level - 1)
        part = part[np.argpartition(part[:, np.argmax(np.ptp(part, axis=0))], middle)]
        lower = cells(part[:middle], numbers[numbers < half], level - 1)
        return lower + cells(part[middle:], numbers[numbers >= half] - half, level - 1)

    return np.concatenate(cells(points, wanted, depth))
