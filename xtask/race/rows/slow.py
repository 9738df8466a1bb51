"""Where we are slow: each row sets a slow call beside a fast way to do much the same."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import kde_rs
import peers
import samples
from course import Array, Result, Row, alternatives, best_time, checked_rows, worst_error
from rows.costs import fit, with_options

NODES = 256


def rough_grid() -> Iterator[Result]:
    """A picture needs only about 1%, which a histogram under a Gaussian filter nearly gives."""
    from fast_histogram import histogram2d
    from scipy.ndimage import gaussian_filter

    data = samples.normal(10**6, 2)
    h = samples.scott(data)
    axis, step = np.linspace(-6, 6, NODES, retstep=True)
    edges = [(axis[0] - step / 2, axis[-1] + step / 2)] * 2

    def blurred() -> Array:
        counts = histogram2d(data[:, 0], data[:, 1], NODES, edges)
        smooth = gaussian_filter(counts, h / step, mode="constant")
        return np.asarray(smooth.ravel() / (len(data) * step**2))

    seconds, (_, grid) = best_time(lambda: fit(data, rtol=1e-2).grid(axes=[axis, axis]))
    values = grid.ravel()
    bulk = np.flatnonzero(values > values.max() / 100)
    rows = bulk[checked_rows(values[bulk])]
    truth = peers.exact(data, h)(peers.nodes([axis, axis])[rows])
    yield Result("kde, rtol 1e-2", seconds, worst_error(values[rows], truth))
    seconds, values = best_time(blurred)
    yield Result("fast-histogram and SciPy", seconds, worst_error(values[rows], truth))


def kernels() -> Iterator[Result]:
    names = ("gaussian", "epanechnikov", "tricube", "exponential")
    return with_options(samples.normal(10**5, 3), {f"`{name}`": {"kernel": name} for name in names})


def sphere() -> Iterator[Result]:
    data = samples.mixture(10**5, 2) * [8, 15] + [35, -100]
    cases = {f"A Gaussian of {km} km": {"bandwidth": km, "sphere": True} for km in (50, 200, 800)}
    return with_options(data, cases)


def few_rows() -> Iterator[Result]:
    cube = [(0, 1)] * 3
    cases: dict[str, dict[str, Any]] = {
        "Reflected at the bounds": {"bounds": cube},
        "With both corrections of bias": {
            "bounds": cube,
            "boundary": "linear",
            "correct_bias": True,
        },
    }
    data = samples.uniform(1000, 3)
    h = samples.scott(data) * float(data.std())
    return with_options(data, {name: {"bandwidth": h, **rest} for name, rest in cases.items()})


def single_points() -> Iterator[Result]:
    data, points = samples.mixture(10**6, 2), samples.mixture(1000, 2, seed=1)

    def one_by_one(model: kde_rs.Kde) -> list[Array]:
        return [model.density(point[None]) for point in points]

    return alternatives(
        {
            "One call for all": lambda: fit(data).density(points),
            "A call for each": lambda: one_by_one(fit(data)),
            "A call for each, after `prepare()`": lambda: one_by_one(fit(data).prepare()),
        }
    )


ROWS = [
    Row("rough-grid", "10⁶ normal rows to a grid of 256²", rough_grid),
    Row("kernels", "10⁵ normal rows at themselves, 3-D", kernels),
    Row("sphere", "10⁵ rows on the sphere at themselves", sphere),
    Row("few-rows", "1,000 even rows in a cube, at themselves", few_rows),
    Row("single-points", "1,000 points under 10⁶ rows, 2-D", single_points),
]
