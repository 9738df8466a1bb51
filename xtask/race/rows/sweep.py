"""Fast sum updating against binning, and kernel regression against statsmodels."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import kde_rs
import samples
from course import Array, Result, Row, best_time, peer_time, worst_error


def epanechnikov() -> Iterator[Result]:
    from KDEpy import FFTKDE

    data = samples.mixture(10**6, 1)
    h = samples.scott(data)
    axis = np.linspace(data.min() - 4 * h, data.max() + 4 * h, 1024)
    fit = partial(kde_rs.Kde, data, bandwidth=h, kernel="epanechnikov", threads=1)
    seconds, (_, values) = best_time(lambda: fit().grid(axes=[axis]))
    bulk = np.flatnonzero(values > values.max() / 100)[::8]
    gaps = (1 - (data[:, 0] - node) ** 2 / (5 * h * h) for node in axis[bulk])
    truth = np.array([gap.clip(0).mean() for gap in gaps]) * 0.75 / (h * 5**0.5)
    yield Result("kde", seconds, worst_error(values[bulk], truth))
    seconds, values = best_time(lambda: FFTKDE(kernel="epa", bw=h).fit(data).evaluate(axis))
    yield Result("KDEpy FFTKDE", seconds, worst_error(values[bulk], truth), target=1)


def curve(rows: int, dimensions: int) -> tuple[Array, Array]:
    """The regression problem of Langrené and Warin."""
    rng = np.random.default_rng(0)
    x = rng.normal(0, 0.6**0.5, (rows, dimensions))
    total = x.sum(axis=1)
    return x, total + np.exp(-16 * total**2) + rng.normal(0, 0.7**0.5, rows)


def local_linear(dimensions: int, count: int = 10**5, sample: int | None = 128) -> Iterator[Result]:
    from statsmodels.nonparametric.kernel_regression import KernelReg

    x, y = curve(count, dimensions)
    h = samples.scott(x)

    def least_squares(point: Array) -> float:
        roots = np.exp(-0.25 * (((x - point) / h) ** 2).sum(axis=1))
        design = np.column_stack([np.ones(len(x)), x - point]) * roots[:, None]
        return float(np.linalg.lstsq(design, y * roots, rcond=None)[0][0])

    def theirs(at: Array) -> Array:
        model = KernelReg(y, x, "c" * dimensions, reg_type="ll", bw=[h] * dimensions)
        return np.asarray(model.fit(at)[0])

    rows = np.r_[np.argsort(-(x**2).sum(axis=1))[:8], :24]
    truth = np.array([least_squares(point) for point in x[rows]])

    def error(found: Array) -> float:
        return float(np.abs(found - truth).max() / (np.ptp(y) / 2))

    seconds, values = best_time(lambda: kde_rs.Regression(x, y, bandwidth=h, threads=1).predict())
    yield Result("kde", seconds, error(values[rows]))
    seconds = peer_time(theirs, x, sample)
    target = None if sample is None else 2000
    yield Result("statsmodels", seconds, error(theirs(x[rows])), target, sample is not None)


def cross_validation() -> Iterator[Result]:
    from statsmodels.nonparametric.kernel_regression import KernelReg

    x, y = curve(1000, 1)
    seconds, ours = best_time(lambda: kde_rs.Regression(x, y, threads=1).bandwidth)
    yield Result(f"kde, h = {ours[0]:.3f}", seconds)
    seconds, theirs = best_time(lambda: KernelReg(y, x, "c", reg_type="ll", bw="cv_ls").bw)
    yield Result(f"statsmodels, h = {theirs[0]:.3f}", seconds, target=200)


ROWS = [
    Row("grid", "Epanechnikov, 10⁶ rows to a grid of 1,024", epanechnikov),
    Row("regress-1d", "Local linear, 10⁵ rows at themselves, 1-D", partial(local_linear, 1)),
    Row("regress-2d", "Local linear, 10⁵ rows at themselves, 2-D", partial(local_linear, 2)),
    Row("regress-full", "The same, 5,000 rows", partial(local_linear, 2, 5000, None)),
    Row("regress-bandwidth", "A regression's bandwidth, 1,000 rows", cross_validation),
]
