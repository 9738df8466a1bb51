"""The command on the flights, with reading and writing.

`KDE_COMMAND` is the path of the command. Without it, `cargo build --release` must have run.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import samples
from course import Result, Row, Unavailable, best_time

COMMAND = Path(os.environ.get("KDE_COMMAND", Path(__file__).parents[3] / "target/release/kde"))
OPTIONS = ["--bandwidth", "scott", "--at-data", "--log", "--threads", "1"]
# A child counts its parent's memory until it starts, so the parent must be a small one.
PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], capture_output=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def run(*arguments: object) -> str:
    if not COMMAND.exists():
        raise Unavailable(f"there is no command at {COMMAND}; run `cargo build --release`")
    words = list(map(str, arguments))
    return subprocess.run(words, check=True, capture_output=True, text=True).stdout


def scored(name: str, table: Path, values: int) -> Result:
    """The time of the whole command. On Linux the name also tells its peak memory."""
    call = [COMMAND, "density", table, *OPTIONS, "-o", table.with_name("scores.csv")]
    seconds, _ = best_time(lambda: run(*call))
    if values and sys.platform == "linux":
        peak = 1024 * int(run(sys.executable, "-c", PEAK, *call))
        name += f", in {peak / 1e6:.0f} MB, or {peak / (8 * values):.1f}× the memory of the numbers"
    return Result(name, seconds)


def flights() -> Iterator[Result]:
    import pandas as pd

    frame = samples.flights_table().astype(int)
    with tempfile.TemporaryDirectory() as folder:
        once, tenfold = Path(folder, "once.csv"), Path(folder, "tenfold.csv")
        frame.to_csv(once, index=False)
        pd.concat([frame] * 10).to_csv(tenfold, index=False)
        yield scored("kde", once, frame.size)
        scores, copy = pd.read_csv(Path(folder, "scores.csv")), Path(folder, "copy.csv")
        seconds, _ = best_time(lambda: (pd.read_csv(once), scores.to_csv(copy, index=False)))
        yield Result("pandas' read_csv and to_csv alone", seconds, target=1)
        yield scored("kde on ten times the rows", tenfold, 10 * frame.size)


def start() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "few.csv")
        samples.flights_table().head(100).to_csv(table, index=False)
        yield scored("kde", table, 0)
    yield Result("kde --version", best_time(lambda: run(COMMAND, "--version"))[0], target=0.2)


ROWS = [
    Row("flights", "The flights, from a CSV file to a CSV file", flights),
    Row("start", "The same, 100 rows", start),
]
