"""Events in a city, to a raster the size of a screen, against binning and blurring."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import kde_rs
from course import Array, Result, Row, best_time, checked_rows, worst_error

#: In metres. The nodes are the centres of the cells.
CELL = 10.0
SIZE = (1920, 1080)
AXES = [CELL * np.arange(count) for count in SIZE]
EDGES = [(-CELL / 2, CELL * (count - 0.5)) for count in SIZE]

#: Writes spatstat's density at the nodes, and prints the least of up to three times.
SPATSTAT_SCRIPT = """
given <- commandArgs(TRUE)
x <- matrix(readBin(given[1], "double", file.size(given[1]) / 8), ncol = 2, byrow = TRUE)
numbers <- as.numeric(given[-(1:3)])
window <- spatstat.geom::owin(numbers[1:2], numbers[3:4])
events <- spatstat.geom::ppp(x[, 1], x[, 2], window = window, check = FALSE)
times <- c()
while (length(times) < 3 && sum(times) < 10) {
  times <- c(times, system.time(image <- spatstat.explore::density.ppp(
    events, sigma = numbers[7], kernel = given[3], dimyx = numbers[6:5], edge = FALSE
  ))[["elapsed"]])
}
writeBin(as.vector(image$v) / nrow(x), given[2])
cat(min(times))
"""


def events() -> Array:
    """About 10⁶ events within the raster, in 300 clusters that are from 30 m to 1 km wide."""
    rng = np.random.default_rng(0)
    centres = rng.uniform([2000, 2000], [17000, 9000], (300, 2))
    spreads = 10 ** rng.uniform(1.5, 3, (300, 1))
    cluster = rng.integers(300, size=10**6)
    rows = centres[cluster] + spreads[cluster] * rng.normal(size=(10**6, 2))
    low, high = np.transpose(EDGES)
    return np.asarray(rows[((low < rows) & (rows < high)).all(axis=1)])


def exact(data: Array, kernel: str, bandwidth: float, node: Array) -> float:
    squares = ((data - node) ** 2).sum(axis=1) / bandwidth**2
    if kernel == "gaussian":
        return float(np.exp(squares / -2).mean() / (2 * np.pi * bandwidth**2))
    return float(((1 - squares / 8).clip(0) ** 2).mean() * 3 / (8 * np.pi * bandwidth**2))


def blurred(data: Array, bandwidth: float) -> Array:
    """A histogram under a Gaussian filter, whatever kernel was asked for."""
    from fast_histogram import histogram2d
    from scipy.ndimage import gaussian_filter

    counts = histogram2d(data[:, 0], data[:, 1], SIZE, EDGES)
    smooth = gaussian_filter(counts, bandwidth / CELL, mode="constant")
    return np.asarray(smooth.ravel() / (len(data) * CELL**2))


def spatstat(data: Array, kernel: str, bandwidth: float) -> tuple[float, Array] | None:
    """Its time and its values, or None if it is not installed."""
    if shutil.which("Rscript") is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        table, raster, script = (Path(folder, name) for name in ("rows", "raster", "density.R"))
        data.tofile(table)
        script.write_text(SPATSTAT_SCRIPT)
        words = [script, table, raster, kernel, *np.ravel(EDGES), *SIZE, bandwidth]
        command = ["Rscript", *map(str, words)]
        outcome = subprocess.run(command, capture_output=True, text=True, check=False)
        if outcome.returncode != 0:
            print(f"R's spatstat did not run: {outcome.stderr.strip()}", file=sys.stderr)
            return None
        return float(outcome.stdout), np.fromfile(raster)


def to_a_screen(kernel: str, bandwidth: float) -> Iterator[Result]:
    data = events()
    fit = partial(kde_rs.Kde, data, kernel=kernel, bandwidth=bandwidth, threads=1)
    seconds, (_, grid) = best_time(lambda: fit().grid(axes=AXES))
    values = grid.ravel()
    # The peers do not aim at a relative error where the map is nearly empty.
    bulk = np.flatnonzero(values > values.max() / 100)
    rows = bulk[checked_rows(values[bulk])]
    nodes = CELL * np.column_stack(np.unravel_index(rows, SIZE))
    truth = np.array([exact(data, kernel, bandwidth, node) for node in nodes])
    yield Result("kde", seconds, worst_error(values[rows], truth))
    seconds, values = best_time(lambda: blurred(data, bandwidth))
    yield Result("fast-histogram and SciPy", seconds, worst_error(values[rows], truth))
    if theirs := spatstat(data, kernel, bandwidth):
        seconds, values = theirs
        yield Result("spatstat", seconds, worst_error(values[rows], truth), target=1)


ROWS = [
    Row(
        "gaussian-70m",
        "10⁶ events to a map, Gaussian of 7 cells",
        partial(to_a_screen, "gaussian", 70),
    ),
    Row("gaussian-20m", "The same, Gaussian of 2 cells", partial(to_a_screen, "gaussian", 20)),
    Row(
        "quartic-200m",
        "The same, quartic of radius 20 cells",
        partial(to_a_screen, "quartic", 200 / 8**0.5),
    ),
    Row(
        "quartic-1km",
        "The same, quartic of radius 100 cells",
        partial(to_a_screen, "quartic", 1000 / 8**0.5),
    ),
]
