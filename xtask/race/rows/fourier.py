"""The self-consistent estimate and the type 1 transform, on normal rows."""

import re
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import kde_rs
import samples
from course import Array, Result, Row, Unavailable, best_time

#: As in benches/benches/fourier.rs.
PERIOD, HIGHEST = 20.0, {1: 512, 2: 128, 3: 32}


def to_a_grid(rows: int, dimensions: int, target: float) -> Iterator[Result]:
    """Both fill the package's own grid. The error is from the true density, over its peak."""
    import fastkde

    data = samples.normal(rows, dimensions)
    their_seconds, (theirs, found) = best_time(lambda: fastkde.pdf(*data.T, use_xarray=False))
    axes = [found] if dimensions == 1 else list(found)
    ranges = [(axis[0], axis[-1]) for axis in axes]
    ours = partial(kde_rs.self_consistent, grid=theirs.T.shape, range=ranges, threads=1)
    seconds, (_, values) = best_time(partial(ours, data))
    shape = np.exp(-sum(x**2 for x in np.meshgrid(*axes, indexing="ij", sparse=True)) / 2)

    def error(values: Array) -> float:
        return float(np.abs(values * (2 * np.pi) ** (dimensions / 2) - shape).max())

    yield Result("kde", seconds, error(values))
    yield Result("fastkde", their_seconds, error(theirs.T), target)


def type_1(dimensions: int) -> Iterator[Result]:
    """FINUFFT runs at the loosest setting whose error is within twice ours, at each upsampling.

    The error is the largest over eight modes along the diagonal, as a share of the total weight.
    """
    import finufft

    ours = _our_type_1(dimensions)
    yield ours
    highest = HIGHEST[dimensions]
    angles = np.ascontiguousarray(samples.normal(10**6, dimensions).T * (2 * np.pi / PERIOD))
    strengths = np.ones(10**6, complex)
    modes = np.arange(1, 9) * highest // 8
    exact = np.array([np.exp(1j * k * angles.sum(axis=0)).sum() for k in modes])

    def transform(eps: float, upsampling: float) -> float:
        shape = (2 * highest + 1,) * dimensions
        plan = finufft.Plan(1, shape, eps=eps, isign=1, nthreads=1, upsampfac=upsampling)
        plan.setpts(*angles)
        found = plan.execute(strengths)[(modes + highest,) * dimensions]
        return float(np.abs(found - exact).max() / 10**6)

    results = []
    for upsampling in (1.25, 2.0):
        for eps in (1e-4, 1e-5, 1e-6, 1e-7, 1e-8):
            if transform(eps, upsampling) <= 2 * (ours.error or 0):
                seconds, error = best_time(partial(transform, eps, upsampling))
                results.append(
                    Result(f"FINUFFT, {eps:g}, upsampling {upsampling}", seconds, error, 1)
                )
                break
    yield min(results, key=lambda result: result.seconds)


def _our_type_1(dimensions: int) -> Result:
    """The transforms have only a Rust interface, so their benchmark times them."""
    command = ["cargo", "bench", "-q", "-p", "kde-benches", "--bench", "fourier", "--"]
    try:
        output = subprocess.check_output(
            [*command, f"type 1/{dimensions}-D"], cwd=Path(__file__).parent, text=True
        )
    except FileNotFoundError:
        raise Unavailable("it needs cargo") from None
    ((milliseconds, error),) = re.findall(r"milliseconds: (\S+) .*worst error (\S+)", output)
    return Result("kde-nufft, 1e-5", float(milliseconds) / 1000, float(error))


ROWS = [
    Row("grid-1d", "Self-consistent, 10⁶ rows, 1-D", partial(to_a_grid, 10**6, 1, 10)),
    Row("grid-2d", "Self-consistent, 10⁶ rows, 2-D", partial(to_a_grid, 10**6, 2, 20)),
    Row("grid-3d", "Self-consistent, 10⁵ rows, 3-D", partial(to_a_grid, 10**5, 3, 50)),
    *(
        Row(f"type-1-{d}d", f"Type 1 transform, 10⁶ rows, {d}-D", partial(type_1, d))
        for d in HIGHEST
    ),
]
