"""The integrated squared error of the self-consistent estimate beside the fastkde package's.

Needs `kde_rs` and the packages of xtask/race/requirements.txt. It prints a Markdown table, and
fails if our median is over 1.1 times the package's or a sample is over 10 times our median.
"""

import argparse
import sys
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import fastkde
import numpy as np
from numpy.typing import NDArray

import kde_rs

Array = NDArray[np.float64]
#: The share, the mean along the first axis and the deviation of a round normal.
Part = tuple[float, float, float]


class Mixture(NamedTuple):
    name: str
    parts: list[Part]
    dimensions: int = 1

    def sample(self, rows: int, seed: int) -> Array:
        rng = np.random.default_rng(seed)
        shares, means, deviations = np.transpose(self.parts)
        part = rng.choice(len(shares), rows, p=shares)
        data: Array = rng.normal(size=(rows, self.dimensions)) * deviations[part, None]
        data[:, 0] += means[part]
        return data

    def squared_error(self, axes: list[Array], values: Array) -> float:
        first, *others = np.meshgrid(*axes, indexing="ij", sparse=True)
        truth = sum(
            share
            * np.exp(-((first - mean) ** 2 + sum(x**2 for x in others)) / (2 * deviation**2))
            / (2 * np.pi * deviation**2) ** (self.dimensions / 2)
            for share, mean, deviation in self.parts
        )
        return float(np.sum((values - truth) ** 2) * np.prod([x[1] - x[0] for x in axes]))


def mixtures() -> Iterator[Mixture]:
    """Table 1 of Marron and Wand, "Exact mean integrated squared error", whose seventh is two
    equal clusters, and then those clusters in the plane."""

    def pair(share: float) -> list[Part]:
        return [(share, -1, 2 / 3), (share, 1, 2 / 3)]

    clusters: list[Part] = [(0.5, -1.5, 0.5), (0.5, 1.5, 0.5)]
    table: dict[str, list[Part]] = {
        "Gaussian": [(1, 0, 1)],
        "skewed": [(0.2, 0, 1), (0.2, 0.5, 2 / 3), (0.6, 13 / 12, 5 / 9)],
        "strongly skewed": [(1 / 8, 3 * (1.5**-k - 1), 1.5**-k) for k in range(8)],
        "kurtotic": [(2 / 3, 0, 1), (1 / 3, 0, 0.1)],
        "outlier": [(0.1, 0, 1), (0.9, 0, 0.1)],
        "bimodal": pair(0.5),
        "two equal clusters": clusters,
        "skewed bimodal": [(0.75, 0, 1), (0.25, 1.5, 1 / 3)],
        "trimodal": [(0.45, -1.2, 0.6), (0.45, 1.2, 0.6), (0.1, 0, 0.25)],
        "claw": [(0.5, 0, 1), *((0.1, k / 2 - 1, 0.1) for k in range(5))],
        "double claw": pair(0.49) + [(1 / 350, (k - 3) / 2, 0.01) for k in range(7)],
        "asymmetric claw": [
            (0.5, 0, 1),
            *((2.0 ** (1 - k) / 31, k + 0.5, 0.1 / 2.0**k) for k in range(-2, 3)),
        ],
        "asymmetric double claw": pair(0.46)
        + [(1 / 300, -k / 2, 0.01) for k in (1, 2, 3)]
        + [(7 / 300, k / 2, 0.07) for k in (1, 2, 3)],
        "smooth comb": [
            (2.0 ** (5 - k) / 63, (65 - 96 / 2.0**k) / 21, 32 / 63 / 2.0**k) for k in range(6)
        ],
        "discrete comb": [(2 / 7, (12 * k - 15) / 7, 2 / 7) for k in range(3)]
        + [(1 / 21, 2 * k / 7, 1 / 21) for k in (8, 9, 10)],
    }
    yield from (Mixture(name, parts) for name, parts in table.items())
    yield Mixture("two equal clusters, 2-D", clusters, 2)


def errors(mixture: Mixture, rows: int, seed: int) -> tuple[float, float]:
    """Ours and the package's, on its grid. Its default size would hide the thinnest claws."""
    data = mixture.sample(rows, seed)
    nodes = 2049 if mixture.dimensions == 1 else 129
    theirs, found = fastkde.pdf(*data.T, use_xarray=False, num_points=nodes)
    axes = [found] if mixture.dimensions == 1 else list(found)
    ranges = [(axis[0], axis[-1]) for axis in axes]
    _, ours = kde_rs.self_consistent(data, grid=nodes, range=ranges, threads=1)
    return mixture.squared_error(axes, ours), mixture.squared_error(axes, theirs.T)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    seeds = range(parser.parse_args().seeds)
    warnings.simplefilter("ignore", kde_rs.KdeWarning)
    print("| Density | Rows | Our median | Over the package's | Our worst over median | Its |")
    print("|---|---|---|---|---|---|")
    misses = 0
    for rows in (1000, 100_000):
        for mixture in mixtures():
            found = np.array([errors(mixture, rows, seed) for seed in seeds])
            medians = np.median(found, axis=0)
            ratio, worst = medians[0] / medians[1], found.max(axis=0) / medians
            passes = ratio <= 1.1 and worst[0] <= 10
            misses += not passes
            cells = f"{medians[0]:.1e} | {ratio:.2f} | {worst[0]:.1f} | {worst[1]:.1f}"
            print(f"| {mixture.name} | {rows:,} | {cells} |" + " MISS" * (not passes), flush=True)
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
