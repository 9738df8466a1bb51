"""Times every operation under every kernel family, domain and kind of data, at n and 10n rows.

    python benches/crossing.py [--rows N] [--minutes M] [--limit SECONDS] [WORD ...]

It prints the cells whose time grows fastest with the rows, and those that are slowest beside the
same operation on normal rows, under the Gaussian, on the open plane. An exponent of 1 is linear
and 2 is quadratic. Words choose among the names below and 1d, 2d and 3d. All the cells take
hours, so they are tried in a seeded random order until the time is up. Times are of one thread,
with the fit at Scott's bandwidth included. It checks no values, which the tests do.
"""

import argparse
import itertools
import math
import random
import signal
import time
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kde_rs import Kde, KdeWarning, OnlineKde, Regression

Array = NDArray[np.float64]
Options = dict[str, Any]

#: Shorter times are mostly fixed costs, and their exponents mean little.
SHORTEST_SECONDS = 0.02
#: The manual lists the calls whose exponent is above this.
HIGHEST_EXPONENT = 1.35
SHOWN = 15

KERNELS: dict[str, Options] = {
    "gaussian": {},
    "polynomial": {"kernel": "epanechnikov"},
    "compact": {"kernel": "tricube"},
    "long-tailed": {"kernel": "exponential"},
    "product": {"kernel": "biweight", "shape": "product", "diagonal": True},
    "adaptive": {"adaptive": True},
}
DOMAINS = ["open", "bounds", "periodic", "log", "sphere"]
DATA = ["normal", "clusters", "tails", "ties", "binary", "thin"]


def response(rows: Array) -> Array:
    return np.sin(rows[:, 0]) + np.random.default_rng(1).normal(size=len(rows))


def one_by_one(rows: Array, options: Options) -> None:
    model = Kde(rows, **options).prepare()
    for point in rows[:: max(len(rows) // 200, 1)]:
        model.density(point[None])


def on_line(rows: Array, options: Options) -> None:
    bandwidth = Kde(rows, **options).bandwidth
    fixed = {name: value for name, value in options.items() if name != "diagonal"}
    fixed["bandwidth"] = bandwidth
    OnlineKde(rows.shape[1], **fixed).log_density_then_insert(rows)


def by_default_rule(rows: Array, options: Options) -> Kde:
    return Kde(rows, **{name: value for name, value in options.items() if name != "bandwidth"})


def of_model(call: Callable[[Kde, Array], Any]) -> Callable[[Array, Options], Any]:
    return lambda rows, options: call(Kde(rows, **options), rows)


OPERATIONS: dict[str, Callable[[Array, Options], Any]] = {
    "auto": by_default_rule,
    "density": of_model(lambda model, _: model.density()),
    "leave-one-out": of_model(lambda model, _: model.log_density(leave_one_out=True)),
    "grid": of_model(lambda model, rows: model.grid([512, 128, 32][rows.shape[1] - 1])),
    "one-point": one_by_one,
    "neighbours": of_model(lambda model, _: model.neighbour_density(50)),
    "gradient": of_model(lambda model, rows: model.gradient(rows)),
    "modes": of_model(lambda model, _: model.modes()),
    "cdf": of_model(lambda model, _: model.cdf()),
    "quantile": of_model(lambda model, _: model.quantile(np.arange(1, 100) / 100)),
    "sample": of_model(lambda model, rows: model.sample(len(rows), seed=0)),
    "moments": of_model(lambda model, _: model.moments()),
    "entropy": of_model(lambda model, _: model.entropy()),
    "mass-below": of_model(lambda model, _: model.mass_below()),
    "contours": of_model(lambda model, _: model.contours([0.5, 0.95])),
    "marginal": of_model(lambda model, _: model.marginal([0]).density()),
    "given": of_model(lambda model, rows: model.given({0: rows[0, 0]}).density(rows[:, 1:])),
    "outliers": of_model(lambda model, _: model.outliers(share=0.01)),
    "standard-errors": of_model(lambda model, rows: model.standard_errors(rows)),
    "reduce": of_model(lambda model, _: model.reduce()),
    "regression": lambda rows, options: Regression(rows, response(rows), **options).predict(),
    "on-line": on_line,
}


class Cell(NamedTuple):
    operation: str
    kernel: str
    domain: str
    data: str
    dimensions: str


class Timing(NamedTuple):
    cell: Cell
    #: At 10n rows. It is the limit if the call was stopped, and the figures are then lower bounds.
    seconds: float
    exponent: float
    ratio: float
    was_stopped: bool


def draw(data: str, count: int, dimensions: int) -> Array:
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(count, dimensions))
    if data == "clusters":
        cluster = rng.integers(3, size=(count, 1))
        rows /= 8.0**cluster
        rows += 3 * cluster
    elif data == "tails":
        rows /= np.sqrt(rng.chisquare(2, size=(count, 1)) / 2)
    elif data == "ties":
        rows = np.round(3 * rows)
    elif data == "binary":
        rows[:, -1] = rows[:, -1] > 0
    elif data == "thin":
        rows[:, 1:] = rows[:, :1] + 0.05 * rows[:, 1:]
    return rows


def in_domain(domain: str, rows: Array) -> tuple[Array, Options]:
    if domain == "bounds":
        return np.abs(rows), {"bounds": [(0, None)] * rows.shape[1]}
    if domain == "periodic":
        return rows % 8, {"periodic": {0: (0, 8)}}
    if domain == "log":
        return np.exp(np.clip(rows, -30, 30)), {"log_axis": True}
    if domain == "sphere":
        return np.clip(10 * rows, -89, 89), {"sphere": True}
    return rows, {}


def stop(*_: object) -> None:
    raise TimeoutError


@cache
def seconds(cell: Cell, count: int, limit: float) -> float | None:
    """The time of a cell, which is `limit` if it takes longer, or None if the call is refused."""
    rows, domain = in_domain(cell.domain, draw(cell.data, count, int(cell.dimensions[0])))
    options = {"bandwidth": "scott", **KERNELS[cell.kernel], **domain}
    options |= {} if cell.operation == "on-line" else {"threads": 1}
    start = time.process_time()
    signal.setitimer(signal.ITIMER_PROF, limit)
    try:
        OPERATIONS[cell.operation](rows, options)
    except TimeoutError:
        return limit
    except (ValueError, TypeError):
        return None
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return min(time.process_time() - start, limit)


def measure(cell: Cell, count: int, limit: float) -> Timing | None:
    few = seconds(cell, count, limit)
    if few is None:
        return None
    many = limit if few == limit else seconds(cell, 10 * count, limit)
    plain = cell._replace(kernel="gaussian", domain="open", data="normal")
    yardstick = seconds(plain, 10 * count, limit)
    if many is None or yardstick is None:
        return None
    return Timing(cell, many, math.log10(many / few), many / yardstick, many == limit)


def show(title: str, timings: list[Timing], key: Callable[[Timing], float]) -> None:
    print(f"\n{title}\n\n| Cell | Seconds at 10n | Exponent | Ratio |\n|---|--:|--:|--:|")
    for timing in sorted(timings, key=key, reverse=True)[:SHOWN]:
        over = ">" if timing.was_stopped else ""
        figures = f"{timing.seconds:.2f}", f"{timing.exponent:.2f}", f"{timing.ratio:.1f}"
        print(f"| {' '.join(timing.cell)} |", *(f"{over}{figure} |" for figure in figures))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*", help="names of operations, kernels and so on")
    parser.add_argument("--rows", type=int, default=10_000, help="n")
    parser.add_argument("--minutes", type=float, default=10, help="after which no cell starts")
    parser.add_argument("--seed", type=int, default=0, help="of the order of the cells")
    parser.add_argument("--limit", type=float, default=10, help="the most seconds of one call")
    arguments = parser.parse_args()
    factors = [list(OPERATIONS), list(KERNELS), DOMAINS, DATA, ["1d", "2d", "3d"]]
    if unknown := set(arguments.words).difference(*factors):
        parser.error(f"no cell is named {', '.join(sorted(unknown))}")
    chosen = [[name for name in names if name in arguments.words] or names for names in factors]
    cells = [Cell(*names) for names in itertools.product(*chosen)]
    cells = [cell for cell in cells if cell.domain != "sphere" or cell.dimensions == "2d"]
    random.Random(arguments.seed).shuffle(cells)

    warnings.simplefilter("ignore", KdeWarning)
    signal.signal(signal.SIGPROF, stop)
    deadline = time.monotonic() + 60 * arguments.minutes
    in_time = itertools.takewhile(lambda _: time.monotonic() < deadline, cells)
    tried = [measure(cell, arguments.rows, arguments.limit) for cell in in_time]
    timings = [timing for timing in tried if timing]
    long = [timing for timing in timings if timing.seconds >= SHORTEST_SECONDS]
    steep = [timing for timing in long if timing.exponent > HIGHEST_EXPONENT]
    stopped = [timing for timing in long if timing.was_stopped]
    print(f"Of {len(cells)} cells, {len(tried)} were tried, and {tried.count(None)} refused.")
    print(f"{len(steep)} have an exponent above {HIGHEST_EXPONENT}; {len(stopped)} were stopped.")
    show("The worst exponents", long, lambda timing: timing.exponent)
    show("The worst ratios", long, lambda timing: timing.ratio)


if __name__ == "__main__":
    main()
