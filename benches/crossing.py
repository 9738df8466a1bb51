"""Finds the calls whose time grows faster than the rows.

    python benches/crossing.py [--full] [--limit SECONDS] [--seed S] [--verbose] [WORD ...]

A cell is an operation under one kernel family, domain, kind of data and dimension. Words choose
among their names, which are in crossing_cells.py. By default the cells are so few that each pair
of names meets about once, if any call accepts that pair; another seed gives other such cells.

A cell is timed on ever more rows, until the next call would pass the limit. Its exponent is that
of the time from n to 10n rows, at the largest n: 1 is linear, and 2 is quadratic. Its ratio is to
the same operation on normal rows, under the Gaussian, on the open plane. Times are CPU times.
It checks no values, which the tests do. It exits 1 if a steep cell is not listed in docs/speed.md,
or if a call is slow to stop.
"""

import argparse
import itertools
import math
import random
import resource
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from crossing_cells import FACTORS, LISTED, Cell

from kde_rs import KdeWarning

#: The rows of a cell's calls. Two steps make a factor of 10.
COUNTS = [100, 316, 1_000, 3_160, 10_000, 31_600, 100_000]
#: Shorter times are mostly fixed costs, and their exponents mean little.
SHORTEST_SECONDS = 0.02
#: A cell is steep if its exponent is above this, over the last step too.
HIGHEST_EXPONENT = 1.35
#: A call that runs on for longer after a signal would seem to ignore Ctrl-C.
SLOWEST_STOP = 0.5
#: On few rows the direct sum is the fastest, though quadratic. So a cell that looks steep, and is
#: not in the manual, goes on to more rows under a limit that is so many times as long.
PATIENCE = 8
#: The cells that are drawn for a pair, of which the one with the most new pairs is taken.
CANDIDATES = 30
SHOWN = 20
MANUAL = Path(__file__).parents[1] / "docs" / "speed.md"


class Run(NamedTuple):
    rows: int
    seconds: float
    #: If so, the seconds are a lower bound, and so is each figure that comes from them.
    was_stopped: bool
    #: The seconds from the signal to the end of the call.
    overrun: float = 0.0


class Timing(NamedTuple):
    cell: Cell
    last: Run
    exponent: float
    last_step_exponent: float
    ratio: float = math.nan

    def is_steep(self) -> bool:
        exponent = min(self.exponent, self.last_step_exponent)
        return self.last.seconds >= SHORTEST_SECONDS and exponent > HIGHEST_EXPONENT

    def is_undecided(self) -> bool:
        return self.last.was_stopped and not self.is_steep()

    def is_suspect(self) -> bool:
        return (self.is_steep() or self.is_undecided()) and not self.cell.listing()

    def __str__(self) -> str:
        over = ">" if self.last.was_stopped else ""
        figures = f"{self.last.seconds:.2f}", f"{self.exponent:.2f}", f"{self.ratio:.1f}"
        is_judged = self.is_steep() or self.is_undecided()
        listed = ("yes" if self.cell.listing() else "NO") if is_judged else ""
        columns = " ".join(self.cell), str(self.last.rows), *(over + own for own in figures)
        return f"| {' | '.join(columns)} | {listed} |"


def cpu_seconds() -> float:
    """While a timer is armed, `time.process_time` moves only in whole ticks."""
    usage = resource.getrusage(resource.RUSAGE_SELF)
    return usage.ru_utime + usage.ru_stime


def stop(*_: object) -> None:
    raise TimeoutError


@cache
def run(cell: Cell, count: int, limit: float) -> Run | None:
    """One call, which a signal stops after `limit` seconds. None if it is refused."""
    try:
        job = cell.job(count)
        start = cpu_seconds()
        try:
            signal.setitimer(signal.ITIMER_PROF, limit)
            job()
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    except TimeoutError:
        seconds = cpu_seconds() - start
        return Run(count, seconds, was_stopped=True, overrun=seconds - limit)
    except (ValueError, TypeError):
        return None
    return Run(count, cpu_seconds() - start, was_stopped=False)


def exponent(few: Run, many: Run) -> float:
    if few == many:
        return math.nan
    return math.log(many.seconds / few.seconds) / math.log(many.rows / few.rows)


def timing_of(cell: Cell, runs: list[Run]) -> Timing:
    last = runs[-1]
    return Timing(cell, last, exponent(runs[-3:][0], last), exponent(runs[-2:][0], last))


def climb(cell: Cell, runs: list[Run], limit: float) -> list[Run]:
    """The `runs`, and those on more rows until the next would pass the limit."""
    runs = [own for own in runs if not own.was_stopped]
    for count in COUNTS[len(runs) :]:
        if len(runs) > 2:
            growth = max(runs[-1].seconds / runs[-2].seconds, math.sqrt(10))
            if growth * runs[-1].seconds > limit and not timing_of(cell, runs).is_suspect():
                break
        last = run(cell, count, limit)
        if last is None:
            break
        runs.append(last)
        if last.was_stopped:
            break
    return runs


def measure(cell: Cell, limit: float) -> Timing | None:
    runs = climb(cell, [], limit)
    if runs and timing_of(cell, runs).is_suspect():
        runs = climb(cell, runs, PATIENCE * limit)
    if not runs:
        return None
    timing = timing_of(cell, runs)
    plain = cell._replace(kernel="gaussian", domain="open", data="normal")
    yardstick = run(plain, timing.last.rows, limit)
    if yardstick is None or yardstick.was_stopped:
        return timing
    return timing._replace(ratio=timing.last.seconds / yardstick.seconds)


def pairs_of(cell: Cell) -> set[tuple[str, str]]:
    return set(itertools.combinations(cell, 2))


def covering_cells(factors: list[list[str]], seed: int, limit: float) -> Iterator[Cell]:
    """Accepted cells that hold each pair of levels, by a greedy choice.

    A pair is tried in a random cell, whose other levels then give way to the plainest. So a pair is
    given up only if it is refused among plain levels, in every dimension.
    """
    pairs = [pair for two in itertools.combinations(factors, 2) for pair in itertools.product(*two)]
    rng = random.Random(seed)
    rng.shuffle(pairs)
    wanted = set(pairs)
    for pair in pairs:
        if pair not in wanted:
            continue
        levels = [[name for name in names if name in pair] or names for names in factors]
        drawn = [Cell(*map(rng.choice, levels)) for _ in range(CANDIDATES)]
        best = max(drawn, key=lambda cell: len(pairs_of(cell) & wanted))
        operations = [best.operation, *{"density"}.intersection(levels[0])]
        kernels = [best.kernel, levels[1][0]]
        domains = [best.domain, levels[2][0]]
        data = [best.data, levels[3][0]]
        dimensions = [best.dimensions, *levels[4]]
        options = itertools.product(operations, data, kernels, domains, dimensions)
        for operation, kind, kernel, domain, dimension in options:
            cell = Cell(operation, kernel, domain, kind, dimension)
            if run(cell, COUNTS[0], limit):
                wanted -= pairs_of(cell)
                yield cell
                break
        wanted.discard(pair)


def show(title: str, timings: list[Timing], key: Callable[[Timing], float]) -> None:
    if timings:
        print(f"\n{title}\n\n| Cell | Rows | Seconds | Exponent | Ratio | Listed |")
        print("|---|--:|--:|--:|--:|---|")
        print(*sorted(timings, key=key, reverse=True)[:SHOWN], sep="\n")


def report(timings: list[Timing]) -> bool:
    """Prints the worst cells, and tells whether all are as the manual says."""
    steep = [timing for timing in timings if timing.is_steep()]
    unlisted = [timing for timing in steep if not timing.cell.listing()]
    stubborn = [timing for timing in timings if timing.last.overrun > SLOWEST_STOP]
    unknown = [timing for timing in timings if timing.is_undecided()]
    compared = [timing for timing in timings if timing.ratio > 0]
    show("The worst exponents", steep, lambda timing: timing.exponent)
    show("The worst ratios", compared, lambda timing: timing.ratio)
    show("Steep, and not in the manual", unlisted, lambda timing: timing.exponent)
    show("Too slow for an exponent", unknown, lambda timing: -timing.last.rows)
    show("Slow to stop", stubborn, lambda timing: timing.last.seconds)
    print(f"\nOf {len(timings)} cells, {len(steep)} have an exponent above {HIGHEST_EXPONENT},")
    print(f"and {len(unlisted)} of those are not in the manual. {len(unknown)} gave no exponent.")
    print(f"{len(stubborn)} ran on for over {SLOWEST_STOP} s after a signal.")
    print(f"It took {cpu_seconds() / 60:.1f} minutes.")
    return not (unlisted or stubborn)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*", help="names of operations, kernels and so on")
    parser.add_argument("--full", action="store_true", help="every cell, which takes hours")
    parser.add_argument("--limit", type=float, default=0.3, help="the most seconds of one call")
    parser.add_argument("--seed", type=int, default=0, help="of the choice of cells")
    parser.add_argument("--verbose", action="store_true", help="print each cell as it is timed")
    arguments = parser.parse_args()
    if unknown := set(arguments.words).difference(*FACTORS):
        parser.error(f"no cell is named {', '.join(sorted(unknown))}")
    manual = MANUAL.read_text(encoding="utf-8")
    if missing := [words for words in LISTED if f"| {words}" not in manual]:
        parser.error(f"no row of {MANUAL} starts with {missing[0]!r}")
    factors = [[name for name in names if name in arguments.words] or names for names in FACTORS]

    warnings.simplefilter("ignore", KdeWarning)
    signal.signal(signal.SIGPROF, stop)
    every_cell = itertools.starmap(Cell, itertools.product(*factors))
    cells = (
        every_cell if arguments.full else covering_cells(factors, arguments.seed, arguments.limit)
    )
    timings = []
    for cell in cells:
        if timing := measure(cell, arguments.limit):
            timings.append(timing)
            if arguments.verbose:
                print(timing, flush=True)
    sys.exit(0 if report(timings) else 1)


if __name__ == "__main__":
    main()
