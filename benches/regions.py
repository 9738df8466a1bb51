"""The cost of each edge correction, over that of none: python benches/regions.py [NAME…]

10⁶ rows in a town whose ragged boundary has 10⁴ vertices go to cells of 10 m, about 1920 × 1080 of
them, on one thread. A time is the least of three, and includes reading the region and the fit. The
error is the worst in c at four rows near the edge, against a sum over thin rings cut by shapely.
"""

import sys
import time
from typing import Any

import numpy as np
import shapely

from kde_rs import Kde

KERNELS: dict[str, dict[str, Any]] = {
    "quartic-200m": {"kernel": "quartic", "radius": 200},
    "quartic-1km": {"kernel": "quartic", "radius": 1000},
    "epanechnikov-500m": {"kernel": "epanechnikov", "radius": 500},
    "gaussian-70m": {"bandwidth": 70},
    "gaussian-500m": {"bandwidth": 500},
}
RINGS = 250

rng = np.random.default_rng(1)
angles = np.linspace(0, 2 * np.pi, 10_000, endpoint=False)
waves = sum(np.sin(k * angles + rng.uniform(0, 7)) / k for k in (3, 7, 19, 53, 149, 431, 1291))
radii = 1 + 0.2 * waves
reach = np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
town = shapely.Polygon([19_200, 10_800] * (reach - reach.min(axis=0)) / np.ptp(reach, axis=0))
region = shapely.to_geojson(town)
rows = rng.uniform(0, [19_200, 10_800], (2 * 10**6, 2))
rows = rows[shapely.contains_xy(town, rows)][: 10**6]


def seconds(options: dict[str, Any], edge: str) -> float:
    start = time.perf_counter()
    Kde(rows, region=region, edge=edge, threads=1, **options).grid(cell=10)
    return time.perf_counter() - start


def worst_error(options: dict[str, Any]) -> float:
    model = Kde(rows, region=region, **options)
    masses = model.edge_mass()
    farthest = options.get("radius") or 5.5 * options["bandwidth"]
    radii = np.linspace(0, farthest, RINGS + 1)
    if "radius" in options:
        power = {"epanechnikov": 1, "quartic": 2}[options["kernel"]]
        within = 1 - (1 - (radii / farthest) ** 2) ** (power + 1)
    else:
        within = 1 - np.exp(-0.5 * (radii / options["bandwidth"]) ** 2)
    errors = []
    for row in np.flatnonzero(masses < 0.95)[:4]:
        near = town & shapely.Point(rows[row]).buffer(1.01 * farthest)
        discs = shapely.buffer(shapely.Point(rows[row]), radii, quad_segs=64)
        shares = np.diff(shapely.area(discs & near)) / np.diff(shapely.area(discs))
        errors.append(abs(shares @ np.diff(within) - masses[row]))
    return float(max(errors))


for name in sys.argv[1:] or KERNELS:
    runs = [[seconds(KERNELS[name], edge) for edge in ("none", "row", "target")] for _ in range(3)]
    none, by_row, by_target = np.min(runs, axis=0)
    ratios = f"row {by_row / none:.2f}, target {by_target / none:.2f} (at most 2)"
    print(f"{name}: none {none:.2f} s; {ratios}; ", end="", flush=True)
    print(f"worst error {worst_error(KERNELS[name]):.1e}")
