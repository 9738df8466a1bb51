"""Bandwidth selectors. A peer's error is the largest relative difference from our deviations."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import kde_rs
import samples
from course import Array, Result, Row, Unavailable, best_time, worst_error

#: Prints the least of up to three times of one of ks's selectors, and then its deviations.
KS_SCRIPT = """
given <- commandArgs(TRUE)
x <- matrix(readBin(given[1], "double", file.size(given[1]) / 8), ncol = 2, byrow = TRUE)
select <- getExportedValue("ks", given[2])
times <- c()
while (length(times) < 3 && sum(times) < 3) {
  times <- c(times, system.time(H <- select(x, binned = TRUE))[["elapsed"]])
}
cat(min(times), sqrt(diag(H)))
"""


def ours(data: Array, rule: str) -> tuple[float, Array]:
    seconds, model = best_time(lambda: kde_rs.Kde(data, bandwidth=rule, threads=1))
    return seconds, np.sqrt(np.diag(model.covariance))


def isj() -> Iterator[Result]:
    from KDEpy.bw_selection import improved_sheather_jones

    data = samples.mixture(10**6, 1)
    seconds, deviations = ours(data, "isj")
    yield Result("kde", seconds)
    seconds, found = best_time(lambda: improved_sheather_jones(data))
    yield Result("KDEpy", seconds, worst_error(np.array([found]), deviations), target=1)


def against_ks(rule: str, function: str, rows: int) -> Iterator[Result]:
    if shutil.which("Rscript") is None:
        raise Unavailable("it needs R with the ks package")
    data = samples.mixture(rows, 2)
    with tempfile.TemporaryDirectory() as folder:
        table, script = Path(folder, "rows"), Path(folder, "select.R")
        data.tofile(table)
        script.write_text(KS_SCRIPT)
        command = ["Rscript", str(script), str(table), function]
        outcome = subprocess.run(command, capture_output=True, text=True, check=False)
    if outcome.returncode != 0:
        raise Unavailable(f"R's ks did not run: {outcome.stderr.strip()}")
    seconds, deviations = ours(data, rule)
    yield Result("kde", seconds)
    seconds, *found = map(float, outcome.stdout.split())
    yield Result(f"ks {function}, binned", seconds, worst_error(np.array(found), deviations), 20)


def likelihood() -> Iterator[Result]:
    from statsmodels.nonparametric.kernel_density import KDEMultivariate

    data = samples.mixture(2000, 2)
    yield Result("kde, full matrix", ours(data, "likelihood-cv")[0])
    seconds, _ = best_time(lambda: KDEMultivariate(data, "cc", bw="cv_ml"))
    yield Result("statsmodels, diagonal", seconds, target=200)


ROWS = [
    Row("isj", "The isj bandwidth, 10⁶ rows, 1-D", isj),
    *(
        Row(
            f"{rule}-1e{power}",
            f"The {rule} matrix, {10**power:,} rows, 2-D",
            partial(against_ks, rule, function, 10**power),
        )
        for rule, function in [("plugin", "Hpi"), ("scv", "Hscv")]
        for power in (4, 6)
    ),
    Row("likelihood-cv", "The likelihood-cv bandwidth, 2,000 rows, 2-D", likelihood),
]
