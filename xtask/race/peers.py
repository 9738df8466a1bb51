"""Us, the peers and the exact sum, each as a `Job` that fits and then evaluates.

A bandwidth is the kernel's standard deviation on every axis, whatever the tool calls its own.
A kernel is "gaussian" or the radial "epanechnikov". Making a job imports its tool, so that the
import is not timed.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

import kde_rs
from course import Array, Job


def ours(data: Array, bandwidth: float, **options: Any) -> Job:
    return lambda at: kde_rs.Kde(data, bandwidth=bandwidth, threads=1, **options).density(at)


def exact(data: Array, bandwidth: float, kernel: str = "gaussian") -> Job:
    """Every term, from differences of coordinates, in NumPy's pairwise sum."""
    from scipy.spatial.distance import cdist

    d = data.shape[1]
    unit = _unit(bandwidth, kernel, d)
    if kernel == "gaussian":
        log_mass = d / 2 * math.log(2 * math.pi)
    else:
        log_mass = d / 2 * math.log(math.pi) - math.lgamma(d / 2 + 2)

    def mean_profile(point: Array) -> float:
        squares = cdist(point[None], data, "sqeuclidean")[0] / unit**2
        terms = np.exp(squares / -2) if kernel == "gaussian" else (1 - squares).clip(0)
        return float(terms.mean())

    peak = math.exp(-log_mass - d * math.log(unit))
    return lambda at: peak * np.array([mean_profile(point) for point in at])


def scipy(data: Array, bandwidth: float) -> Job:
    """`gaussian_kde`, whose factor is the bandwidth if the data are whitened."""
    from scipy.stats import gaussian_kde

    return lambda at: gaussian_kde(data.T, bandwidth).evaluate(at.T)


def sklearn(data: Array, bandwidth: float, rtol: float, kernel: str = "gaussian") -> Job:
    from sklearn.neighbors import KernelDensity

    unit = _unit(bandwidth, kernel, data.shape[1])
    estimator = KernelDensity(kernel=kernel, bandwidth=unit, rtol=rtol)
    return lambda at: np.exp(estimator.fit(data).score_samples(at))


def mlpack(data: Array, bandwidth: float, rtol: float, kernel: str = "gaussian") -> Job:
    """Its default, the dual k-d tree."""
    from mlpack import kde

    unit = _unit(bandwidth, kernel, data.shape[1])
    options = {"kernel": kernel, "bandwidth": unit, "rel_error": rtol, "abs_error": 0.0}

    def job(at: Array) -> Array:
        # It sorts the arrays that it is given in place.
        output = kde(reference=data.copy(), query=at.copy(), **options)
        return np.asarray(output["predictions"]).reshape(-1)

    return job


def finufft(data: Array, bandwidth: float, eps: float, upsampling: float = 2.0) -> Job:
    """The Gaussian sum as a Fourier series, through FINUFFT in both directions.

    `eps` is relative to the largest density. At the data's own rows, one sort serves both ways.
    """
    from finufft import Plan

    # So far away, all the rows together add less than eps times the term of one row at itself.
    margin = bandwidth * math.sqrt(-2 * math.log(eps / len(data)))
    top_frequency = math.sqrt(-2 * math.log(eps)) / bandwidth

    def job(at: Array) -> Array:
        everything = data if at is data else np.concatenate([data, at])
        angles, factors = [], []
        for column in everything.T:
            low, high = column.min(), column.max()
            step = 2 * math.pi / (high - low + margin)
            angles.append((column - (low + high) / 2) * step)
            last = math.ceil(top_frequency / step)
            frequencies = step * np.arange(-last, last + 1)
            factors.append(np.exp((bandwidth * frequencies) ** 2 / -2) * step / (2 * math.pi))
        modes = tuple(map(len, factors))
        plan = Plan(1, modes, eps=eps, upsampfac=upsampling, nthreads=1)
        plan.setpts(*(angle[: len(data)] for angle in angles))
        series = plan.execute(np.full(len(data), 1 / len(data), complex))
        series *= reduce(np.multiply.outer, factors)
        if at is not data:
            plan.setpts(*(angle[len(data) :] for angle in angles))
        return np.asarray(plan.execute_adjoint(series).real)

    return job


def kdepy_grid(data: Array, bandwidth: float, axes: Sequence[Array]) -> Callable[[], Array]:
    """Its Gaussian `FFTKDE`, on even axes that reach beyond the data. The values are flat."""
    from KDEpy import FFTKDE

    at = nodes(axes)
    return lambda: FFTKDE(kernel="gaussian", bw=bandwidth).fit(data).evaluate(at)


def nodes(axes: Sequence[Array]) -> Array:
    """The points of a grid, with the last axis fastest."""
    return np.column_stack([mesh.ravel() for mesh in np.meshgrid(*axes, indexing="ij")])


def _unit(bandwidth: float, kernel: str, dimensions: int) -> float:
    """The peers' bandwidth, which for a compact kernel is its radius."""
    return bandwidth * {"gaussian": 1, "epanechnikov": math.sqrt(dimensions + 4)}[kernel]
