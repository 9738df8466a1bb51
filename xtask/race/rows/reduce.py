"""The reduced set. Its error is the relative optimality gap, or a compression's L2 error."""

from collections.abc import Iterator

import numpy as np

import kde_rs
import samples
from course import Array, Result, Row, best_time


def two_modes(rows: int) -> Array:
    """The mixture of section 4.5 of Girolami and He's paper."""
    rng = np.random.default_rng(0)
    spread = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], rows)
    return np.asarray(spread + rng.choice([-1.0, 1.0], (rows, 1)))


def against_cvxopt() -> Iterator[Result]:
    import cvxopt
    from scipy.spatial.distance import cdist

    data, h = two_modes(2000), 0.4
    squares = cdist(data, data, "sqeuclidean") / h**2
    gram = np.exp(-squares / 4)
    # Both are divided by the peak of the wider kernel, so that cvxopt's tolerances have no units.
    full = 2 * np.exp(-squares / 2).mean(axis=1)

    def gap(weights: Array) -> float:
        gradient = gram @ weights - full
        return float((weights @ gradient - gradient.min()) / (weights @ gram @ weights))

    def interior_point(tolerance: float) -> Array:
        n, matrix = len(data), cvxopt.matrix
        signs = cvxopt.spmatrix(-1.0, range(n), range(n)), matrix(0.0, (n, 1))
        total = matrix(1.0, (1, n)), matrix(1.0)
        options = {"reltol": tolerance, "abstol": 0.0, "show_progress": False}
        solved = cvxopt.solvers.qp(matrix(gram), matrix(-full), *signs, *total, options=options)
        return np.ravel(solved["x"])

    model = kde_rs.Kde
    seconds, small = best_time(
        lambda: model(data, bandwidth=h, threads=1).reduce(own_bandwidth="same")
    )
    weights = np.zeros(len(data))
    weights[small.indices] = small.weights
    yield Result(f"kde, {len(small.data)} rows kept", seconds, gap(weights))
    # J is about half of the squared norm, so this is our gap. The matrix is not in its time.
    seconds, weights = best_time(lambda: interior_point(2e-4))
    yield Result("cvxopt", seconds, gap(weights), target=100)


def flights() -> Iterator[Result]:
    data = samples.flights()
    h = samples.scott(data)
    seconds, small = best_time(lambda: kde_rs.Kde(data, bandwidth=h, threads=1).reduce(error=0.01))
    error = None if small.reduction is None else small.reduction.error
    yield Result(f"kde, {len(small.data)} rows kept", seconds, error)


ROWS = [
    Row("cvxopt", "Reduced set of 2,000 rows, 2-D, gap 1e-4", against_cvxopt),
    Row("flights", "The flights, compressed to an L2 error of 1%", flights),
]
