"""A rolling window, where a tick scores a new row, takes it in and drops the oldest."""

import time
from collections.abc import Iterator

import numpy as np

import kde_rs
import peers
import samples
from course import Result, Row, best_time, worst_error

WINDOW, TICKS = 10**5, 50_000


def rolling_window() -> Iterator[Result]:
    rows = samples.normal(WINDOW + TICKS, 2)
    h = samples.scott(rows[:WINDOW])
    live = kde_rs.OnlineKde(2, bandwidth=h, window=WINDOW)
    live.insert(rows[:WINDOW])
    start = time.perf_counter()
    found = [live.density_then_insert(row) for row in rows[WINDOW:]]
    seconds = (time.perf_counter() - start) / TICKS

    ticks = range(0, TICKS, TICKS // 50)
    scenes = [(rows[tick : tick + WINDOW], rows[tick + WINDOW][None]) for tick in ticks]
    truth = np.concatenate([peers.exact(kept, h)(row) for kept, row in scenes])
    yield Result("kde", seconds, worst_error(np.concatenate(found)[ticks], truth))
    # SciPy shapes its kernel by the rows' covariance, so its values are not these.
    kept, row = scenes[0]
    seconds, _ = best_time(lambda: peers.scipy(kept, h)(row))
    yield Result("SciPy, fitted again", seconds, target=200)


ROWS = [Row("online", "One tick of a window of 10⁵ rows, 2-D", rolling_window)]
