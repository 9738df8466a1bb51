"""The Gaussian kernel at Scott's bandwidth, with our rtol at its default of 1e-6."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

import kde_rs
import peers
import samples
from course import Entrant, Result, Row, at_points, best_time, checked_rows, worst_error


def at_themselves(dimensions: int, target: float) -> Iterator[Result]:
    data = samples.mixture(10**6, dimensions)
    h = samples.scott(data)
    tunings = [
        Entrant(f"FINUFFT, 1e-6, upsampling {factor}", peers.finufft(data, h, 1e-6, factor))
        for factor in (1.25, 2)
    ]
    ours = Entrant("kde", peers.ours(data, h))
    first, *others = at_points(data, peers.exact(data, h), ours, *tunings)
    yield first
    yield replace(min(others, key=lambda result: result.seconds), target=target)


def to_a_grid(dimensions: int, size: int) -> Iterator[Result]:
    data = samples.mixture(10**6, dimensions)
    h = samples.scott(data)
    axes = [np.linspace(column.min() - 4 * h, column.max() + 4 * h, size) for column in data.T]
    seconds, (_, grid) = best_time(lambda: kde_rs.Kde(data, bandwidth=h, threads=1).grid(axes=axes))
    values = grid.ravel()
    # Neither tool aims at a relative error in the empty corners of a grid.
    bulk = np.flatnonzero(values > values.max() / 100)
    rows = bulk[checked_rows(values[bulk])]
    truth = peers.exact(data, h)(peers.nodes(axes)[rows])
    yield Result("kde", seconds, worst_error(values[rows], truth))
    seconds, values = best_time(peers.kdepy_grid(data, h, axes))
    yield Result("KDEpy FFTKDE", seconds, worst_error(values[rows], truth), target=1)


def flights() -> Iterator[Result]:
    data = samples.flights()
    h = samples.scott(data)
    return at_points(
        data,
        peers.exact(data, h),
        Entrant("kde", peers.ours(data, h)),
        Entrant("SciPy", peers.scipy(data, h), target=3000, sample=128),
        Entrant("scikit-learn, rtol 1e-2", peers.sklearn(data, h, 1e-2), target=1000, sample=256),
        Entrant("mlpack, rtol 1e-2", peers.mlpack(data, h, 1e-2), target=1000, sample=1024),
    )


def flights_in_full() -> Iterator[Result]:
    """Few enough of them that no peer is extrapolated."""
    data = samples.whitened(samples.flights()[::16])
    h = samples.scott(data)
    return at_points(
        data,
        peers.exact(data, h),
        Entrant("kde", peers.ours(data, h)),
        Entrant("SciPy", peers.scipy(data, h)),
        Entrant("scikit-learn, rtol 1e-2", peers.sklearn(data, h, 1e-2)),
        Entrant("mlpack, rtol 1e-2", peers.mlpack(data, h, 1e-2)),
        Entrant("kde, rtol 1e-2", peers.ours(data, h, rtol=1e-2)),
        Entrant("kde, rtol 1e-12", peers.ours(data, h, rtol=1e-12)),
    )


def drop_in(rows: int, target: float | None = None, sample: int | None = None) -> Iterator[Result]:
    from kde_rs.scipy import gaussian_kde

    data = samples.mixture(rows, 2)
    h = samples.scott(data)
    return at_points(
        data,
        peers.exact(data, h),
        Entrant("kde_rs.scipy", lambda at: gaussian_kde(data.T)(at.T)),
        Entrant("SciPy", peers.scipy(data, h), target, sample),
    )


def small() -> Iterator[Result]:
    from kde_rs.scipy import gaussian_kde

    data = samples.mixture(100, 1)
    h = samples.scott(data)
    return at_points(
        np.linspace(-3, 3, 100)[:, None],
        peers.exact(data, h),
        Entrant("kde", lambda at: kde_rs.Kde(data, bandwidth="scott", threads=1).density(at)),
        Entrant("kde_rs.scipy", lambda at: gaussian_kde(data.T)(at.T)),
        Entrant("SciPy", peers.scipy(data, h), target=1),
    )


def second_call() -> Iterator[Result]:
    data, points = samples.mixture(10**6, 2), samples.mixture(10**4, 2, seed=1)
    h = samples.scott(data)
    firsts, seconds = [], []
    for _ in range(5):
        model = kde_rs.Kde(data, bandwidth=h, threads=1)
        start = time.perf_counter()
        first = model.density(points)
        middle = time.perf_counter()
        second = model.density(points)
        seconds.append(time.perf_counter() - middle)
        firsts.append(middle - start)
        if not np.array_equal(first, second):
            raise AssertionError("the second call gave other bits than the first")
    rows = checked_rows(first)
    error = worst_error(first[rows], peers.exact(data, h)(points[rows]))
    yield Result("kde, second call", min(seconds), error)
    yield Result("kde, first call", min(firsts), error, target=10)


ROWS = [
    Row("points-1d", "10⁶ rows at themselves, 1-D", partial(at_themselves, 1, 2)),
    Row("points-2d", "10⁶ rows at themselves, 2-D", partial(at_themselves, 2, 3)),
    Row("points-3d", "10⁶ rows at themselves, 3-D", partial(at_themselves, 3, 2.5)),
    Row("grid-1d", "10⁶ rows to a grid of 1,024", partial(to_a_grid, 1, 1024)),
    Row("grid-2d", "10⁶ rows to a grid of 256²", partial(to_a_grid, 2, 256)),
    Row("flights", "327,346 flights at themselves, 3-D", flights),
    Row("flights-full", "Every 16th flight, at themselves, 3-D", flights_in_full),
    Row("drop-in", "10⁵ rows at themselves, 2-D", partial(drop_in, 10**5, 500, 512)),
    Row("drop-in-full", "10⁴ rows at themselves, 2-D", partial(drop_in, 10**4)),
    Row("small", "100 rows at 100 points, 1-D", small),
    Row("second-call", "10⁴ points, twice, on a 2-D model of 10⁶ rows", second_call),
]
