"""Narrow kernels, compact kernels and many dimensions, against other trees."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

import peers
import samples
from course import Array, Entrant, Job, Result, Row, at_points


def sky(rows: int) -> Array:
    """Half even on the unit square, and half in small round clusters of 25 rows on average."""
    rng = np.random.default_rng(0)
    centres = rng.random((rows // 50, 2))
    members = centres[rng.integers(len(centres), size=rows // 2)]
    members += rng.normal(size=members.shape) * 0.1 / math.sqrt(len(centres))
    return np.concatenate([rng.random((rows - len(members), 2)), members])


def matrix_product(data: Array, bandwidth: float) -> Job:
    """The Gaussian sum as NumPy does it fastest: distances from a product, in blocks."""
    log_peak = -data.shape[1] * math.log(bandwidth * math.sqrt(2 * math.pi))

    def job(at: Array) -> Array:
        sources, targets = data / bandwidth, at / bandwidth
        heights = np.einsum("ij,ij->i", sources, sources) / 2
        sums = []
        for block in np.array_split(targets, math.ceil(len(targets) / 256)):
            terms = block @ sources.T
            terms -= heights
            terms -= np.einsum("ij,ij->i", block, block)[:, None] / 2
            sums.append(np.exp(terms, out=terms).mean(axis=1))
        return np.asarray(np.concatenate(sums) * math.exp(log_peak))

    return job


def among_trees(
    data: Array, h: float, kernel: str, targets: tuple[float | None, ...], sample: int | None
) -> Iterator[Result]:
    """Our tree against mlpack's and scikit-learn's, at an rtol of 1e-6."""
    return at_points(
        data,
        peers.exact(data, h, kernel),
        Entrant("kde, dualtree", peers.ours(data, h, kernel=kernel, engine="dualtree")),
        Entrant("mlpack", peers.mlpack(data, h, 1e-6, kernel), targets[0], sample),
        Entrant(
            "scikit-learn", peers.sklearn(data, h, 1e-6, kernel), targets[1], sample and sample // 4
        ),
    )


def narrow(kernel: str) -> Iterator[Result]:
    return among_trees(sky(10**6), 0.002, kernel, targets=(8, 20), sample=131072)


def in_full(kernel: str) -> Iterator[Result]:
    """Nothing is extrapolated: mlpack's dual tree gains from having every row as a target."""
    data = samples.mixture(200_000, 2)
    # The Epanechnikov kernel ends at √6 bandwidths in two dimensions.
    h = 0.003 if kernel == "gaussian" else 0.003 / math.sqrt(6)
    return at_points(
        data,
        peers.exact(data, h, kernel),
        Entrant("kde", peers.ours(data, h, kernel=kernel)),
        Entrant("mlpack", peers.mlpack(data, h, 1e-6, kernel), target=8),
    )


def compact(dimensions: int) -> Iterator[Result]:
    data = samples.normal(10**5, dimensions)
    return among_trees(data, samples.scott(data), "epanechnikov", targets=(5, 5), sample=4096)


def compact_in_full() -> Iterator[Result]:
    data = samples.normal(20_000, 2)
    return among_trees(data, samples.scott(data), "epanechnikov", (None, None), sample=None)


def middling(dimensions: int) -> Iterator[Result]:
    data = samples.normal(10**5, dimensions)
    h = samples.scott(data)
    return at_points(
        data,
        peers.exact(data, h),
        Entrant("kde, rtol 1e-3", peers.ours(data, h, rtol=1e-3)),
        Entrant("kde, direct", peers.ours(data, h, engine="direct"), target=1, sample=2048),
        Entrant("mlpack", peers.mlpack(data, h, 1e-3), target=20, sample=256),
        Entrant("scikit-learn", peers.sklearn(data, h, 1e-3), target=20, sample=128),
    )


def middling_in_full() -> Iterator[Result]:
    data = samples.normal(10**4, 8)
    h = samples.scott(data)
    return at_points(
        data,
        peers.exact(data, h),
        Entrant("kde, rtol 1e-3", peers.ours(data, h, rtol=1e-3)),
        Entrant("kde, direct", peers.ours(data, h, engine="direct")),
        Entrant("mlpack", peers.mlpack(data, h, 1e-3)),
        Entrant("scikit-learn", peers.sklearn(data, h, 1e-3)),
    )


def wide(dimensions: int, rows: int = 10**4, sample: int | None = 128) -> Iterator[Result]:
    # This scale keeps the densities of 784 dimensions within the range of a float.
    data = np.random.default_rng(0).normal(size=(rows, dimensions)) / 2.5
    h = samples.scott(data) / 2.5
    return at_points(
        data,
        peers.exact(data, h),
        Entrant("kde", peers.ours(data, h)),
        Entrant("NumPy by matrix product", matrix_product(data, h), target=1 / 1.5),
        Entrant("scikit-learn", peers.sklearn(data, h, 1e-6), target=10, sample=sample),
    )


ROWS = [
    Row("tree-gaussian", "10⁶ clustered rows, 2-D, narrow Gaussian", partial(narrow, "gaussian")),
    Row("tree-epanechnikov", "The same, Epanechnikov", partial(narrow, "epanechnikov")),
    Row("tree-full", "200,000 rows, 2-D, narrow Gaussian", partial(in_full, "gaussian")),
    Row("tree-full-compact", "The same, Epanechnikov", partial(in_full, "epanechnikov")),
    Row("tree-scott-2d", "10⁵ rows, Epanechnikov, Scott's bandwidth, 2-D", partial(compact, 2)),
    Row("tree-scott-3d", "The same, 3-D", partial(compact, 3)),
    Row("tree-scott-full", "20,000 rows, Epanechnikov, Scott's bandwidth, 2-D", compact_in_full),
    Row("tree-5d", "10⁵ rows, Gaussian, rtol 1e-3, 5-D", partial(middling, 5)),
    Row("tree-8d", "The same, 8-D", partial(middling, 8)),
    Row("tree-8d-full", "10⁴ rows, Gaussian, rtol 1e-3, 8-D", middling_in_full),
    Row("tree-32d", "10⁴ rows, Gaussian, 32-D", partial(wide, 32)),
    Row("tree-784d", "The same, 784-D", partial(wide, 784)),
    Row("tree-784d-full", "1,000 rows, Gaussian, 784-D", partial(wide, 784, 1000, None)),
]
