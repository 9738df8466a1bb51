"""The recipe for posteriors against GetDist, by the integrated squared error on 10⁴ draws.

Run it with ``kde_rs``, SciPy and GetDist installed. It exits 1 unless our mean error is below
GetDist's in the geometric mean over the cases, and at most 1.5 times it on each.
"""

import contextlib
import io
import logging
import sys
import warnings
from typing import Any

import numpy as np
from getdist import MCSamples
from scipy import signal, special, stats

import kde_rs

DRAWS = 10_000
TRIALS = 30
CELLS = 2000
WORST_RATIO = 1.5
#: The correlation between neighbouring draws, before they are given their law.
CORRELATIONS = {"independent": 0.0, "serial": 0.9}
LAWS = {
    "normal": stats.norm(),
    "exponential": stats.expon(),
    "beta(2, 5)": stats.beta(2, 5),
    "beta(1, 3)": stats.beta(1, 3),
    "gamma(2)": stats.gamma(2),
    "gamma(3)": stats.gamma(3),
}


def squared_errors(law: Any, correlation: float, seed: int) -> list[float]:
    """Those of GetDist, of the recipe, and of the plain estimate, on one sample."""
    noise = np.random.default_rng(seed).normal(size=DRAWS)
    innovation = np.sqrt(1 - correlation**2)
    noise[0] /= innovation
    draws = law.ppf(special.ndtr(signal.lfilter([innovation], [1, -correlation], noise)))
    bounds = tuple(end if np.isfinite(end) else None for end in law.support())
    low, high = law.ppf([1e-12, 1 - 1e-6])
    borders, step = np.linspace(low, high, CELLS + 1, retstep=True)
    points = borders[:-1] + step / 2

    with contextlib.redirect_stdout(io.StringIO()):
        peer = MCSamples(samples=draws[:, None], names=["x"], ranges={"x": bounds})
        curve = peer.get1DDensity("x").normalize("integral")
    is_covered = (points >= curve.x[0]) & (points <= curve.x[-1])
    estimates = [
        np.where(is_covered, curve.Prob(points), 0),
        kde_rs.Kde(draws, bounds=bounds, boundary="linear", correct_bias=True).density(points),
        kde_rs.Kde(draws, bounds=bounds).density(points),
    ]
    return [step * float(((estimate - law.pdf(points)) ** 2).sum()) for estimate in estimates]


def main() -> int:
    warnings.simplefilter("ignore", kde_rs.KdeWarning)
    logging.disable(logging.WARNING)
    print("| Law | Draws | The recipe | Neither option |\n|---|---|--:|--:|")
    ratios = []
    for name, law in LAWS.items():
        for kind, correlation in CORRELATIONS.items():
            errors = np.mean(
                [squared_errors(law, correlation, 100 + seed) for seed in range(TRIALS)], 0
            )
            ratios.append(errors[1:] / errors[0])
            print(f"| {name} | {kind} | {ratios[-1][0]:.2f} | {ratios[-1][1]:.2f} |", flush=True)
    recipe, plain = stats.gmean(ratios)
    print(f"| Geometric mean | | {recipe:.2f} | {plain:.2f} |")
    return int(recipe >= 1 or max(ratio[0] for ratio in ratios) > WORST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
