"""The sphere, and drawing samples."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

import kde_rs
import samples
from course import Array, Result, Row, best_time, peer_time, worst_error

RADIUS = 6371.0088
BANDWIDTH = 50.0


def sphere(count: int, sample: int | None = None) -> Iterator[Result]:
    from sklearn.neighbors import KernelDensity

    # Clusters that span a continent.
    data = samples.mixture(count, 2) * [8, 15] + [35, -100]
    radians, angle = np.radians(data), BANDWIDTH / RADIUS

    def ours(at: Array) -> Array:
        return kde_rs.Kde(data, bandwidth=BANDWIDTH, sphere=True, threads=1).density(at)

    def theirs(at: Array) -> Array:
        model = KernelDensity(bandwidth=angle, metric="haversine", algorithm="ball_tree", rtol=1e-6)
        logs: Array = model.fit(radians).score_samples(np.radians(at))
        return np.exp(logs) / RADIUS**2

    def exact(at: Array) -> Array:
        # The Gaussian's mass on the sphere, to the fourth power of the angle.
        mass = 2 * math.pi * BANDWIDTH**2 * (1 - angle**2 / 3 + angle**4 / 15)

        def mean_profile(point: Array) -> float:
            gaps = np.sin((radians - point) / 2) ** 2
            chords = gaps[:, 0] + np.cos(radians[:, 0]) * np.cos(point[0]) * gaps[:, 1]
            return float(np.exp(-2 * (np.arcsin(np.sqrt(chords)) / angle) ** 2).mean())

        return np.array([mean_profile(point) / mass for point in np.radians(at)])

    seconds, values = best_time(lambda: ours(data))
    rows = np.concatenate([np.argsort(values)[:8], np.arange(0, len(data), len(data) // 32)])
    truth = exact(data[rows])
    yield Result("kde", seconds, worst_error(values[rows], truth))
    seconds = peer_time(theirs, data, sample)
    error = worst_error(theirs(data[rows]), truth)
    target = None if sample is None else 20
    yield Result("scikit-learn, rtol 1e-6", seconds, error, target, sample is not None)


def draws() -> Iterator[Result]:
    from scipy.stats import gaussian_kde

    data = samples.mixture(10**6, 2)
    ours, theirs = kde_rs.Kde(data, bandwidth="scott", threads=1), gaussian_kde(data.T)
    yield Result("kde", best_time(lambda: ours.sample(10**6, seed=1))[0])
    yield Result("SciPy", best_time(lambda: theirs.resample(10**6, seed=1))[0], target=1)


ROWS = [
    Row("sphere", "10⁶ rows on the sphere at themselves, 50 km", partial(sphere, 10**6, 512)),
    Row("sphere-full", "The same, 20,000 rows", partial(sphere, 20_000)),
    Row("draws", "10⁶ draws from 10⁶ rows, 2-D", draws),
]
