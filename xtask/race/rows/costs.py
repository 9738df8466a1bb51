"""What our own options cost. Each row starts with the plain call that the others add to."""

import json
import os
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

import kde_rs
import peers
import samples
from course import Array, Entrant, Result, Row, Unavailable, alternatives, at_points

PERMUTATIONS = 999


def fit(data: Array, **options: Any) -> kde_rs.Kde:
    return kde_rs.Kde(data, **{"bandwidth": samples.scott(data), "threads": 1, **options})


def scored(name: str, data: Array, **options: Any) -> Iterator[Result]:
    """The Gaussian estimate at its own rows, with its error."""
    h = samples.scott(data)
    return at_points(data, peers.exact(data, h), Entrant(name, peers.ours(data, h, **options)))


def with_options(data: Array, cases: Mapping[str, Mapping[str, Any]]) -> Iterator[Result]:
    """The estimate at its own rows, under each set of options."""

    def density(options: Mapping[str, Any]) -> Array:
        return fit(data, **options).density(data)

    return alternatives({name: partial(density, options) for name, options in cases.items()})


def more_rows() -> Iterator[Result]:
    for count in (10**4, 10**5, 10**6, 10**7):
        yield from scored(f"{count:,} rows", samples.mixture(count, 2))


def tolerances() -> Iterator[Result]:
    data = samples.mixture(10**6, 2)
    for rtol in ("1e-6", "1e-2", "1e-9", "1e-12"):
        yield from scored(f"rtol {rtol}", data, rtol=float(rtol))


def threads() -> Iterator[Result]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if (cores or 1) < 2:
        raise Unavailable("it needs two cores")
    cases = {"One thread": {"threads": 1}, "Two threads": {"threads": 2}}
    return with_options(samples.mixture(10**6, 3), cases)


def dimensions() -> Iterator[Result]:
    for d in (1, 2, 3, 4, 5, 8, 16, 32):
        yield from scored(f"{d}-D", samples.normal(10**5, d))


def outliers() -> Iterator[Result]:
    data = samples.mixture(10**5, 10)
    return alternatives(
        {
            "Score every row": lambda: fit(data).log_density(leave_one_out=True),
            "Find the lowest 1% with `outliers`": lambda: fit(data).outliers(share=0.01),
        }
    )


def bandwidths() -> Iterator[Result]:
    cases: dict[str, dict[str, Any]] = {
        "A given bandwidth": {},
        "The default rule, `auto`": {"bandwidth": "auto"},
        "An adaptive bandwidth": {"adaptive": True},
    }
    return with_options(samples.mixture(10**6, 2), cases)


def bounds() -> Iterator[Result]:
    square = [(0, 1), (0, 1)]
    data = samples.uniform(10**6, 2)
    cases: dict[str, dict[str, Any]] = {
        "No bounds": {},
        "Reflected at the bounds": {"bounds": square},
        "The linear correction at the bounds": {"bounds": square, "boundary": "linear"},
        "Both axes periodic": {"periodic": square},
    }
    h = samples.scott(data) * float(data.std())
    return with_options(data, {name: {"bandwidth": h, **rest} for name, rest in cases.items()})


def edges() -> Iterator[Result]:
    """A town of 20 by 10 km, whose ragged boundary has 10⁴ vertices, in cells of 10 m."""

    def boundary(angles: Array) -> Array:
        waves = sum(np.sin(k * angles) / k for k in (3, 7, 19, 53, 149, 431, 1291))
        return np.asarray(1 + 0.2 * waves)

    def places(angles: Array, shares: Array | float) -> Array:
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
        return np.asarray((shares * boundary(angles))[:, None] * directions * [10_000, 5000])

    outline = places(np.linspace(0, 2 * np.pi, 10_000, endpoint=False), 1.0).tolist()
    region = json.dumps({"type": "Polygon", "coordinates": [[*outline, outline[0]]]})
    turns, areas = samples.uniform(10**6, 2).T
    data = places(2 * np.pi * turns, 0.999 * np.sqrt(areas))

    def raster(edge: str) -> object:
        model = kde_rs.Kde(data, kernel="quartic", radius=200, region=region, edge=edge, threads=1)
        return model.grid(cell=10)

    names = {"none": "No edge correction", "row": '`edge="row"`', "target": '`edge="target"`'}
    return alternatives({name: partial(raster, edge) for edge, name in names.items()})


def on_a_curve() -> Iterator[Result]:
    data = samples.mixture(10**6, 1)
    nodes = np.linspace(data.min(), data.max(), 512)
    return alternatives(
        {
            "The density": lambda: fit(data).density(nodes),
            "The cdf": lambda: fit(data).cdf(nodes),
            "A pointwise 95% band": lambda: fit(data).band(nodes),
            "A simultaneous 95% band": lambda: fit(data).band(nodes, simultaneous=True, seed=1),
        }
    )


def permutations() -> Iterator[Result]:
    data = samples.mixture(10**5, 2)
    labels = np.resize(["case", "control"], len(data))
    groups = partial(kde_rs.Groups, data, by=labels, bandwidth=samples.scott(data), threads=1)
    axes, _ = groups().grid(128)
    return alternatives(
        {
            "Both densities on a grid of 128²": lambda: groups().grid(axes=axes),
            f"`compare`, {PERMUTATIONS} permutations": lambda: groups().compare(
                PERMUTATIONS, seed=1
            ),
            f"`ratio` on that grid, {PERMUTATIONS} permutations": lambda: groups().ratio(
                "case", axes=axes, permutations=PERMUTATIONS, seed=1
            ),
        }
    )


ROWS = [
    Row("rows", "Rows at themselves, 2-D", more_rows),
    Row("tolerances", "10⁶ rows at themselves, 2-D", tolerances),
    Row("threads", "10⁶ rows at themselves, 3-D", threads),
    Row("dimensions", "10⁵ normal rows at themselves", dimensions),
    Row("outliers", "10⁵ rows, each under the others, 10-D", outliers),
    Row("bandwidths", "10⁶ rows at themselves, 2-D", bandwidths),
    Row("bounds", "10⁶ even rows in a square, at themselves", bounds),
    Row("edges", "10⁶ events in a town, to cells of 10 m", edges),
    Row("curve", "10⁶ rows at 512 points, 1-D", on_a_curve),
    Row("permutations", "Two groups of 50,000 rows, 2-D", permutations),
]
