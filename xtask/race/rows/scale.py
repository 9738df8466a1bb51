"""More rows than memory holds. The command's rows need 3.2 GB in the folder for temporary files."""

import io
import logging
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import kde_rs
from course import Array, Result, Row, Unavailable, worst_error
from rows.command import COMMAND, PEAK, run

ROWS_IN_FILE, CHUNK = 10**8, 10**6
#: Scott's bandwidth for 10¹¹ standard normal rows in two dimensions.
NARROW = 1e11 ** (-1 / 6)


def chunks() -> Iterator[Array]:
    rng = np.random.default_rng(0)
    return (rng.standard_normal((CHUNK, 2)) for _ in range(ROWS_IN_FILE // CHUNK))


def write(path: Path) -> None:
    with path.open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (ROWS_IN_FILE, 2)}
        np.lib.format.write_array_header_1_0(file, header)
        for chunk in chunks():
            file.write(chunk.data)


def grid(rule: str) -> Iterator[Result]:
    """The error is at 64 nodes, as a share of the density plus 1% of the peak.

    By that measure the promise on a grid, with its default atol, is 1e-6.
    """
    if sys.platform != "linux":
        raise Unavailable("peak memory is measured only on Linux")
    with tempfile.TemporaryDirectory() as folder:
        table, result = Path(folder, "rows.npy"), Path(folder, "grid.csv")
        write(table)
        options = [table, "--bandwidth", rule, "--threads", "1"]
        start = time.perf_counter()
        call = [COMMAND, "density", *options, "--grid", "512", "-o", result]
        peak = 1024 * int(run(sys.executable, "-c", PEAK, *call))
        seconds = time.perf_counter() - start
        nodes = np.loadtxt(result, delimiter=",", skiprows=1)
        chosen = io.StringIO(run(COMMAND, "bandwidth", *options))
    covariance = np.loadtxt(chosen, delimiter=",", skiprows=1, usecols=(2, 3))
    floor, checked = 0.01 * nodes[:, 2].max(), nodes[:: 8 * 513]
    exact = partial(kde_rs.Kde, covariance=covariance, engine="direct", rtol=0)
    truth = np.mean([exact(chunk).density(checked[:, :2]) for chunk in chunks()], axis=0)
    error = worst_error(checked[:, 2] + floor, truth + floor)
    yield Result(f"kde, in {peak / 1e6:.0f} MB", seconds, error)


class Explanations(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.text = ""

    def emit(self, record: logging.LogRecord) -> None:
        self.text += record.getMessage() + "\n"


def passes() -> Iterator[Result]:
    """What each pass costs one partition of a job of 10¹¹ rows."""
    try:
        import dask
        import dask.array as da

        from kde_rs.dask import Kde
    except ImportError as missing:
        raise Unavailable(str(missing)) from None
    rows = np.random.default_rng(0).standard_normal((10**7, 2))
    heard, log = Explanations(), logging.getLogger("kde_rs")
    log.addHandler(heard)
    log.setLevel(logging.DEBUG)
    with dask.config.set(scheduler="synchronous"):
        partition = da.from_array(rows, chunks=-1, name=False)
        Kde(partition)
        lazy = Kde(partition, bandwidth=NARROW).log_density()
        start = time.perf_counter()
        scores = lazy.compute()
        seconds = time.perf_counter() - start
    log.removeHandler(heard)
    log.setLevel(logging.NOTSET)
    checked = np.argsort(scores)[:: len(rows) // 64]
    truth = kde_rs.Kde(rows, bandwidth=NARROW, engine="direct", rtol=0).density(rows[checked])
    size = int(re.findall(r"lattice takes (\d+) bytes", heard.text)[0])
    error = worst_error(np.exp(scores[checked]), truth)
    yield Result(f"kde, the scores from a lattice of {size / 1e6:.0f} MB", seconds, error)
    for stage, milliseconds in re.findall(r"time, (pass .*): (.*) ms", heard.text):
        yield Result(f"kde, its {stage}", float(milliseconds) / 1e3)


ROWS = [
    Row("auto", "10⁸ normal rows in 2-D, from a file to a 512² grid", partial(grid, "auto")),
    Row("scott", "The same, with Scott's bandwidth", partial(grid, "scott")),
    Row("passes", "A Dask partition of 10⁷ such rows, at the bandwidth of 10¹¹", passes),
]
