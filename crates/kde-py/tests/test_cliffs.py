"""Calls that have a method of their own, each held to the promise by a sum written out in NumPy.

Most tests also read the log, so that they fail if the call went by the plain direct sum.
"""

import logging
import pickle
import re
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from reference import gaussian_density, gaussian_terms
from scipy import stats
from scipy.integrate import quad
from scipy.special import logsumexp, ndtr

from kde_rs import Groups, Kde, OnlineKde, OnlineRegression, Regression
from kde_rs.scipy import gaussian_kde

pytestmark = pytest.mark.filterwarnings("ignore::kde_rs.KdeWarning")

#: For each kernel, k(r) and k'(r).
PROFILES = {
    "gaussian": (lambda r: np.exp(-r * r / 2), lambda r: -r * np.exp(-r * r / 2)),
    "epanechnikov": (lambda r: (1 - r * r) * (r < 1), lambda r: -2 * r * (r < 1)),
    "biweight": (lambda r: (1 - r * r) ** 2 * (r < 1), lambda r: -4 * r * (1 - r * r) * (r < 1)),
    "triweight": (
        lambda r: (1 - r * r) ** 3 * (r < 1),
        lambda r: -6 * r * (1 - r * r) ** 2 * (r < 1),
    ),
    "tricube": (
        lambda r: (1 - r**3) ** 3 * (r < 1),
        lambda r: -9 * r * r * (1 - r**3) ** 2 * (r < 1),
    ),
    "triangular": (lambda r: (1 - r) * (r < 1), lambda r: -1.0 * (r < 1)),
    "cosine": (
        lambda r: np.cos(np.pi / 2 * r) * (r < 1),
        lambda r: -np.pi / 2 * np.sin(np.pi / 2 * r) * (r < 1),
    ),
    "exponential": (lambda r: np.exp(-r), lambda r: -np.exp(-r)),
    "logistic": (
        lambda r: np.cosh(r / 2) ** -2.0,
        lambda r: -np.tanh(r / 2) * np.cosh(r / 2) ** -2.0,
    ),
}


@pytest.fixture
def log(caplog):
    caplog.set_level(logging.DEBUG, "kde_rs")
    return caplog


def assert_within(found, exact, rtol, sizes=None):
    sizes = np.abs(exact) if sizes is None else sizes
    np.testing.assert_array_less(np.abs(found - exact), (rtol + 1e-12) * sizes + 1e-290)


@cache
def unit_and_peak(kernel, d):
    """A radial kernel of bandwidth 1: its profile's unit of length, and its value at the centre."""
    profile = PROFILES[kernel][0]
    end = 1 if profile(2.0) == 0 else 80
    mass, second = (
        quad(lambda r, power=power: profile(r) * r**power, 0, end, epsabs=0, epsrel=1e-13)[0]
        for power in (d - 1, d + 1)
    )
    unit = np.sqrt(d * mass / second)
    return unit, 1 / ([2, 2 * np.pi, 4 * np.pi][d - 1] * mass * unit**d)


def gradient_terms(rows, points, kernel, covariance, scales=1.0):
    """Each row's term of each derivative, of shape (points, rows, axes)."""
    d = rows.shape[1]
    unit, peak = unit_and_peak(kernel, d)
    whitening = np.linalg.inv(np.linalg.cholesky(covariance)) / unit
    scales = np.broadcast_to(scales, len(rows))[:, None]
    z = (points[:, None] - rows) @ whitening.T / scales
    r = np.linalg.norm(z, axis=2, keepdims=True)
    slopes = PROFILES[kernel][1](r) * z / np.where(r > 0, r, 1)
    return peak / np.sqrt(np.linalg.det(covariance)) * (slopes @ whitening) / scales ** (d + 1)


@pytest.mark.parametrize("kernel", PROFILES)
@pytest.mark.parametrize(("rtol", "is_adaptive"), [(1e-3, False), (1e-6, True), (1e-8, False)])
def test_gradients_by_the_tree(rng, log, kernel, rtol, is_adaptive):
    rows = np.r_[rng.normal(size=(1500, 2)), 10 * rng.normal(size=(30, 2))]
    weights = rng.exponential(size=len(rows))
    covariance = np.array([[0.04, 0.02], [0.02, 0.03]]) if rtol > 1e-4 else np.diag([0.04, 0.01])
    scales = np.exp(0.4 * rng.normal(size=len(rows))) if is_adaptive else None
    model = Kde(
        rows,
        covariance=covariance,
        kernel=kernel,
        weights=weights,
        scales=scales,
        rtol=rtol,
        engine="dualtree",
    )
    points = np.r_[rows[:40], 3 * rng.normal(size=(31, 2))]
    terms = gradient_terms(rows, points, kernel, covariance, model.scales)
    exact = np.average(terms, axis=1, weights=weights)
    sizes = np.average(np.abs(terms), axis=1, weights=weights)
    assert_within(model.gradient(points), exact, rtol, sizes)
    assert "dualtree certified" in log.text


@pytest.mark.parametrize("kernel", ["epanechnikov", "cosine", "exponential", "logistic"])
@pytest.mark.parametrize("options", [{"shape": "product"}, {"bounds": [(0, None), (0, 4)]}])
def test_the_planner_takes_the_tree_for_gradients(rng, log, kernel, options):
    rows = np.abs(rng.normal(size=(1000, 2))) % 4
    exact = Kde(rows, bandwidth=0.2, kernel=kernel, engine="direct", rtol=0, **options)
    expected = exact.gradient(rows[:200])
    found = Kde(rows, bandwidth=0.2, kernel=kernel, rtol=1e-10, **options).gradient(rows[:200])
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9 * np.abs(expected).max())
    assert "engine: dualtree" in log.text


def test_the_modes_of_an_adaptive_estimate_are_level_and_highest(rng):
    rows = np.r_[rng.normal(size=(400, 2)), 0.3 * rng.normal(size=(200, 2)) + 4]
    model = Kde(rows, bandwidth=0.3, adaptive=True)
    modes = model.modes()
    terms = gradient_terms(rows, modes, "gaussian", 0.09 * np.eye(2), model.scales)
    assert_within(terms.sum(axis=1), 0, 1e-5, np.abs(terms).sum(axis=1))
    assert model.density(modes)[0] >= model.density().max()


def test_gradients_on_integers_sum_the_distinct_rows(rng, log):
    rows = np.round(rng.normal(size=(6000, 2)))
    found = Kde(rows, bandwidth=0.1).gradient(rows)[:60]
    terms = gradient_terms(rows, rows[:60], "gaussian", 0.01 * np.eye(2))
    assert_within(found, terms.mean(axis=1), 1e-6, np.abs(terms).mean(axis=1))
    assert "distinct" in log.text


@pytest.mark.parametrize("extra", ["none", "weights", "counts", "bounds", "adaptive"])
@pytest.mark.parametrize("leave_one_out", [False, True])
def test_tied_rows_give_the_sums_of_all_rows(rng, log, extra, leave_one_out):
    rows = np.abs(np.round(1.5 * rng.normal(size=(1000, 3))))
    options = {
        "none": {},
        "weights": {"weights": rng.exponential(size=1000)},
        "counts": {"counts": rng.integers(1, 4, 1000)},
        "bounds": {"bounds": [(0, None)] * 3},
        "adaptive": {"scales": 1 + rows[:, 0] / 4},
    }[extra] | {"bandwidth": 0.7, "kernel": "logistic"}
    exact = Kde(rows, engine="direct", rtol=0, **options).density(leave_one_out=leave_one_out)
    assert "distinct" not in log.text
    assert_within(Kde(rows, **options).density(leave_one_out=leave_one_out), exact, 1e-6)
    assert ("distinct" in log.text) != (leave_one_out and extra in ("weights", "counts"))


@pytest.mark.parametrize("leave_one_out", [False, True])
def test_neighbours_among_ties(rng, leave_one_out):
    rows = np.round(rng.normal(size=(3000, 2)))
    found = Kde(rows, bandwidth=1).neighbour_density(50, leave_one_out=leave_one_out)
    for row in np.unique(rows, axis=0, return_index=True)[1]:
        others = np.delete(rows, row, axis=0) if leave_one_out else rows
        distances = np.sort(np.linalg.norm(others - rows[row], axis=1))
        radius = (distances[49] + distances[distances > distances[49] + 1e-9][0]) / 2
        exact = gaussian_density(others, rows[[row]], radius**2 * np.eye(2))
        assert_within(found[row], exact[0], 1e-6)


def local_linear(rows, point, bandwidth, skipped=None):
    """The weight of each response in the estimate, by QR with the heaviest row first."""
    logs = -0.5 * (((rows - point) / bandwidth) ** 2).sum(axis=1)
    if skipped is not None:
        logs[skipped] = -np.inf
    order = np.argsort(-logs)
    roots = np.exp((logs[order] - logs.max()) / 2)
    design = np.c_[np.ones(len(rows)), rows[order] - rows[order[0]]]
    q, r = np.linalg.qr(roots[:, None] * design)
    weights = np.empty(len(rows))
    weights[order] = roots * (q @ np.linalg.solve(r.T, np.r_[1, point - rows[order[0]]]))
    return weights


def test_a_binary_predictor(rng, log):
    rows = np.c_[rng.normal(size=1200), rng.integers(0, 2, 1200)]
    response = np.sin(rows[:, 0]) + rows[:, 1] + 0.3 * rng.normal(size=1200)
    model = Regression(rows, response, bandwidth=0.1)
    fitted = model.predict()
    assert "0 of those took a QR" in log.text
    residuals = response - model.predict(leave_one_out=True)
    errors = model.standard_errors()
    allowed = np.ptp(response) / 2
    for row in np.flatnonzero(np.abs(rows[:, 0]) < 2)[:40]:
        # The other class is 1e-22 as heavy, and only fixes a slope that the estimate does not use.
        same = np.flatnonzero(rows[:, 1] == rows[row, 1])
        arguments = rows[same, :1], rows[row, :1], 0.1
        weights = local_linear(*arguments)
        assert_within(fitted[row], weights @ response[same], 1e-6, allowed)
        assert_within(errors[row], np.linalg.norm(weights * residuals[same]), 2e-3)
        without = local_linear(*arguments, skipped=np.searchsorted(same, row))
        assert_within(response[row] - residuals[row], without @ response[same], 1e-6, allowed)


def test_a_regression_on_its_default_grid_in_three_dimensions(rng, log):
    rows = rng.normal(size=(800, 3))
    response = np.sin(rows[:, 0]) + rng.normal(size=800)
    axes, values = Regression(rows, response, bandwidth=0.4).grid(12)
    fitted, by_qr = re.search(r"(\d+) were fitted.*?(\d+) of those", log.text, re.DOTALL).groups()
    assert int(by_qr) < int(fitted) / 3
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    exact = np.array([local_linear(rows, node, 0.4) @ response for node in nodes[::7]])
    sizes = np.maximum(np.ptp(response) / 2, np.abs(exact - (response.max() + response.min()) / 2))
    assert_within(values.ravel()[::7], exact, 1e-6, sizes)


@pytest.mark.parametrize(("kilometres", "rtol"), [(2000, 1e-6), (900, 1e-3), (2500, 1e-8)])
def test_a_wide_kernel_on_the_sphere(rng, log, kilometres, rtol):
    rows = np.c_[np.degrees(np.arcsin(rng.uniform(0, 1, 1000))), rng.uniform(-180, 180, 1000)]
    rows[:2] = [[90, 0], [-90, 10]]
    options = {"sphere": True, "bandwidth": kilometres, "weights": rng.exponential(size=1000)}
    exact = Kde(rows, engine="direct", rtol=0, **options).density(leave_one_out=True)
    assert_within(Kde(rows, rtol=rtol, **options).density(leave_one_out=True), exact, rtol)
    assert "engine: multipole" in log.text


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize("edges", ["bbb", "pbo", "hp"])
def test_a_wide_kernel_between_edges(rng, log, edges, rtol):
    rows = rng.random((600, len(edges))) ** 2
    weights = rng.exponential(size=600)
    model = Kde(
        rows,
        bandwidth=0.5,
        weights=weights,
        rtol=rtol,
        bounds=[{"b": (0, 1), "h": (0, None)}.get(edge) for edge in edges],
        periodic=[(0, 1) if edge == "p" else None for edge in edges],
    )
    shifts = np.arange(-6, 7)[:, None, None]
    terms = np.ones((40, 600))
    for edge, x in zip(edges, rows.T, strict=True):
        own = x[:40, None]
        images = {
            "b": np.r_[own + 2 * shifts, 2 * shifts - own],
            "p": own + shifts,
            "h": np.array([own, -own]),
            "o": own[None],
        }[edge]
        terms *= np.exp(-2 * (images - x) ** 2).sum(axis=0) / np.sqrt(np.pi / 2)
    assert_within(model.density()[:40], terms @ weights / weights.sum(), rtol)
    np.fill_diagonal(terms, 0)
    others = weights.sum() - weights[:40]
    assert_within(model.density(leave_one_out=True)[:40], terms @ weights / others, rtol)
    assert "cosine series" in log.text


@pytest.mark.parametrize("side", [1, -1])
def test_a_wide_kernel_whose_rows_lie_beyond_a_lone_bound(rng, log, side):
    # The tilt moves the rows of this conditional over four bandwidths past the bound.
    rows = np.c_[0.2 * side * rng.random(2000), rng.random(2000), 0.01 * rng.normal(size=2000)]
    points = np.c_[0.5 * side * rng.random(2000), rng.random(2000)]
    options = {
        "covariance": [[1, 0, 0.6], [0, 0.25, 0], [0.6, 0, 1]],
        "bounds": {0: (0, None) if side > 0 else (None, 0)},
        "periodic": {1: (0, 1)},
    }
    exact = Kde(rows, engine="direct", rtol=0, **options).given({2: -6 * side}).density(points[:20])
    assert_within(Kde(rows, **options).given({2: -6 * side}).density(points)[:20], exact, 1e-6)
    assert "cosine series" in log.text


@pytest.mark.parametrize(("correlation", "rtol"), [(0.5, 1e-6), (-0.9, 1e-4), (0, 1e-8)])
def test_the_cdf_in_two_dimensions(rng, log, correlation, rtol):
    rows = rng.normal(size=(1500, 2)) * [1, 3]
    deviations = np.array([0.2, 0.5])
    covariance = np.outer(deviations, deviations) * [[1, correlation], [correlation, 1]]
    points = np.r_[rng.normal(size=(400, 2)) * [1.5, 4.5], [[-5, 0], [50, 50]]]
    found = Kde(rows, covariance=covariance, rtol=rtol).cdf(points)
    assert "engine: quadrature" in log.text
    # Plackett's identity: the derivative of the cdf by the correlation is the density.
    x, y = np.moveaxis((points[-60:, None] - rows) / deviations, 2, 0)
    exact = ndtr(x) * ndtr(y)
    for node, weight in zip(*np.polynomial.legendre.leggauss(40), strict=True):
        rho = correlation * (node + 1) / 2
        density = np.exp((2 * rho * x * y - x * x - y * y) / (2 - 2 * rho**2))
        exact += weight * correlation / 2 * density / (2 * np.pi * np.sqrt(1 - rho**2))
    assert_within(found[-60:], exact.mean(axis=1), rtol, exact.mean(axis=1) + 1e-16 / rtol)


@pytest.mark.parametrize("d", [2, 3])
def test_the_cdf_within_edges_in_several_dimensions(rng, log, d):
    rows = rng.random((3000, d))
    edges = {"bounds": {0: (0, 1)}, "periodic": {1: (0, 1)}, "bandwidth": 0.3}
    found = Kde(rows, **edges).cdf()
    assert "engine: quadrature" in log.text
    assert_within(found[:10], Kde(rows, rtol=0, **edges).cdf(rows[:10]), 1e-6)


@pytest.mark.parametrize("rtol", [1e-6, 1e-12])
def test_quantiles_and_masses_on_a_long_line(rng, log, rtol):
    rows = 1e3 + np.r_[rng.normal(size=12_000), 30 * rng.standard_cauchy(100)]
    weights = rng.exponential(size=len(rows))
    model = Kde(rows, bandwidth=0.1, weights=weights, rtol=rtol)
    p = np.r_[1e-20, 1e-9, np.arange(1, 100, 7) / 100, 1 - 1e-9]
    offsets = (model.quantile(p)[:, None] - rows) / 0.1
    assert "engine: multipole" in log.text
    tails = np.average(ndtr(offsets * np.where(p < 0.5, 1, -1)[:, None]), axis=1, weights=weights)
    # A quantile is a float, and the floats of these rows are about 1e-11 of a bandwidth apart.
    assert_within(tails, np.minimum(p, 1 - p), rtol + 1e-10)
    for low, high in [(999, 1001), (1002, 1003), (996, 997), (1000, 1000.001), (1003.5, np.inf)]:
        ends = (np.array([[low], [high]]) - rows) / 0.1
        masses = np.where(ends[0] > 0, -np.diff(ndtr(-ends), axis=0), np.diff(ndtr(ends), axis=0))
        assert_within(model.mass((low, high)), np.average(masses[0], weights=weights), rtol)


def test_the_drop_in_integrates_as_scipy_does(rng, log):
    rows = rng.normal(size=15_000)
    ours = gaussian_kde(rows)
    theirs = stats.gaussian_kde(rows)
    for x in np.linspace(-5, 5, 11):
        assert_within(ours.integrate_box_1d(-np.inf, x), theirs.integrate_box_1d(-np.inf, x), 1e-12)
    assert "engine: multipole" in log.text


def test_shares_of_mass_are_found_once(rng, log, cloud):
    model = Kde(cloud)
    first = model.mass_below(cloud[:5])
    plans = log.text.count("engine:")
    np.testing.assert_array_equal(model.mass_below(cloud[:5]), first)
    assert log.text.count("engine:") == plans + 1
    # A model that is made from this one has a table of its own.
    line = model.marginal([0])
    fresh = Kde(cloud[:, 0], bandwidth=model.bandwidth[0])
    np.testing.assert_allclose(line.mass_below([9.0]), fresh.mass_below([9.0]), atol=1e-3)


@pytest.mark.parametrize(
    ("options", "engine"),
    [
        ({}, "nufft"),
        ({"bounds": [(0, None)] * 2}, "nufft"),
        ({"kernel": "epanechnikov"}, "dualtree"),
    ],
)
def test_a_prepared_model_keeps_the_promise(rng, log, options, engine):
    rows = np.abs(rng.normal(size=(60_000, 2)))
    points = np.r_[np.abs(rng.normal(size=(20, 2))), [[6, 6], [40, 0]]]
    model = Kde(rows, bandwidth=0.05, **options)
    exact = Kde(rows, bandwidth=0.05, engine="direct", rtol=0, **options).log_density(points)
    prepared = model.prepare()
    for copy in [prepared, pickle.loads(pickle.dumps(prepared))]:
        log.clear()
        found = [copy.log_density(point[None])[0] for point in points]
        np.testing.assert_allclose(found, exact, rtol=0, atol=1.01e-6)
        assert log.text.count(f"engine: {engine}") >= len(points)
    log.clear()
    model.density(points[:1])
    assert "engine: direct" in log.text


def test_a_prepared_model_is_the_same_estimate(cloud):
    frame = {"x": np.r_[cloud[:, 0], np.nan], "y": np.r_[cloud[:, 1], 0]}
    model = Kde(frame, drop_missing=True)
    prepared = model.prepare()
    assert prepared.names == ["x", "y"]
    np.testing.assert_allclose(prepared.density(), model.density(), rtol=2e-6)
    exact = gaussian_terms(cloud, cloud[:3], model.covariance).mean(axis=1)
    assert_within(prepared.density(cloud[:3]), exact, 1e-6)


@pytest.mark.parametrize(
    ("kernel", "d"), [("epanechnikov", 1), ("triweight", 1), ("epanechnikov", 2)]
)
def test_a_compact_kernel_on_line(rng, log, kernel, d):
    # On a line, fewer rows would not repay a tree.
    count, window = (20_000, 12_000) if d == 1 else (8000, 6000)
    rows = rng.normal(size=(count, d)) + np.linspace(0, 2, count)[:, None]
    response = rows[:, 0] + rng.normal(size=count)
    options = {"bandwidth": 0.4, "kernel": kernel, "window": window}
    model = OnlineKde(d, **options)
    found = model.density_then_insert(rows)
    means = OnlineRegression(d, **options).predict_then_insert(rows, response)
    assert "a tree of moments" in log.text
    unit, peak = unit_and_peak(kernel, d)
    for row in range(count // 4, count, 301):
        kept = slice(max(row - window, 0), row)
        terms = PROFILES[kernel][0](np.linalg.norm(rows[kept] - rows[row], axis=1) / (0.4 * unit))
        assert_within(found[row], peak / 0.4**d * terms.mean(), 1e-6)
        assert_within(means[row], terms @ response[kept] / terms.sum(), 1e-6, np.ptp(response) / 2)
    copy = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(*(own.density_then_insert(rows[:50]) for own in (model, copy)))


@pytest.mark.parametrize("rtol", [1e-3, 1e-9])
def test_edges_at_many_rows(rng, log, rtol):
    rows = np.c_[np.abs(rng.normal(size=9000)), 5 * rng.random(9000)]
    weights = rng.exponential(size=9000) ** 3
    edges = {"bounds": {0: (0, None)}, "periodic": {1: (0, 5)}}
    found = Kde(rows, bandwidth=0.03, weights=weights, rtol=rtol, **edges).density()
    assert "images of the rows" in log.text
    chosen = np.r_[np.argsort(rows.prod(axis=1))[:20], np.argsort(found)[:10]]
    images = [rows[chosen] * [sign, 1] + [0, shift] for sign in (1, -1) for shift in (-5, 0, 5)]
    exact = sum(gaussian_density(rows, image, 0.03**2 * np.eye(2), weights) for image in images)
    assert_within(found[chosen], exact, rtol)


def radial_density(rows, points, kernel, covariance, weights, skips_own=False):
    unit, peak = unit_and_peak(kernel, rows.shape[1])
    whitening = np.linalg.inv(np.linalg.cholesky(covariance)) / unit
    terms = PROFILES[kernel][0](np.linalg.norm((points[:, None] - rows) @ whitening.T, axis=2))
    total = weights.sum()
    if skips_own:
        np.fill_diagonal(terms, 0)
        total -= weights[: len(points)]
    return peak / np.sqrt(np.linalg.det(covariance)) * (terms @ weights) / total


@pytest.mark.parametrize(
    ("kernel", "d", "correlation"),
    [("gaussian", 2, 0.8), ("gaussian", 3, 0), ("epanechnikov", 2, 0), ("biweight", 3, -0.3)],
)
def test_a_narrow_kernel_by_a_cell_list(rng, log, kernel, d, correlation):
    # The tight cluster is too crowded for the list, and the first rows are far from all others.
    rows = np.r_[30 * rng.normal(size=(10, d)), rng.normal(size=(45_000 if d == 2 else 20_000, d))]
    rows[15::10] *= 1e-4 if d == 2 else 1
    weights = rng.exponential(size=len(rows))
    covariance = (0.001 if d == 2 else 0.01) ** 2 * (np.eye(d) * (1 - correlation) + correlation)
    model = Kde(rows, covariance=covariance, kernel=kernel, weights=weights, engine="dualtree")
    arguments = kernel, covariance, weights
    assert_within(model.density()[:30], radial_density(rows, rows[:30], *arguments), 1e-6)
    assert "a cell list" in log.text
    others = radial_density(rows, rows[:30], *arguments, skips_own=True)
    assert_within(model.density(leave_one_out=True)[:30], others, 1e-6, others + 1e-250)
    points = np.r_[[[1e3] * d], rows + np.sqrt(covariance[0, 0])]
    assert_within(model.density(points)[:30], radial_density(rows, points[:30], *arguments), 1e-6)


@pytest.mark.parametrize(
    ("kernel", "rtol"), [("exponential", 1e-3), ("exponential", 1e-6), ("logistic", 1e-6)]
)
def test_a_long_tailed_kernel_as_gaussians(rng, log, kernel, rtol):
    rows = np.r_[8 * rng.normal(size=(20, 2)), rng.normal(size=(25_000, 2))]
    weights = rng.exponential(size=len(rows))
    covariance = np.array([[0.04, 0.01], [0.01, 0.03]])
    model = Kde(rows, covariance=covariance, kernel=kernel, weights=weights, rtol=rtol)
    for skips_own in [False, True]:
        exact = radial_density(rows, rows[:40], kernel, covariance, weights, skips_own)
        assert_within(model.density(leave_one_out=skips_own)[:40], exact, rtol)
    assert "most of them gaussians" in log.text


@pytest.mark.parametrize("kernel", ["tricube", "cosine", "triangular"])
def test_a_compact_kernel_that_is_no_polynomial(rng, log, kernel):
    rows = np.r_[3 * rng.normal(size=(20, 2)), rng.normal(size=(20_000, 2))]
    model = Kde(rows, bandwidth="scott", kernel=kernel)
    exact = radial_density(rows, rows[:60], kernel, model.covariance, np.ones(len(rows)))
    assert_within(model.density()[:60], exact, 1e-6)
    assert "engine: dualtree" in log.text


def test_heavy_tails_in_three_dimensions(rng, log):
    rows = rng.standard_cauchy((60_000, 3))
    found = Kde(rows, bandwidth=0.3).log_density(leave_one_out=True)
    assert "engine: nufft" in log.text
    assert "refined by: dualtree" in log.text
    for row in np.argsort(found)[np.linspace(len(rows) // 100, len(rows) - 1, 40).astype(int)]:
        logs = -0.5 * (((np.delete(rows, row, axis=0) - rows[row]) / 0.3) ** 2).sum(axis=1)
        exact = logsumexp(logs) - np.log(len(logs) * (2 * np.pi * 0.09) ** 1.5)
        assert_within(found[row], exact, 1e-6, 1.0)


def test_an_adaptive_bandwidth_at_many_rows(rng, log):
    rows = rng.normal(size=(30_000, 2))
    model = Kde(rows, bandwidth=0.15, adaptive=True)
    log.clear()
    found = model.density()
    assert "engine: nufft" in log.text
    chosen = np.r_[np.argsort(found)[:10], np.arange(30)]
    variances = (0.15 * model.scales) ** 2
    squares = ((rows[chosen, None] - rows) ** 2).sum(axis=2)
    exact = (np.exp(-0.5 * squares / variances) / (2 * np.pi * variances)).mean(axis=1)
    assert_within(found[chosen], exact, 1e-6)


def test_many_small_groups_on_one_grid(rng):
    rows = rng.normal(size=9000)
    groups = Groups({"x": rows, "g": np.arange(9000) % 300}, by="g", bandwidth="scott")
    (nodes,), values = groups.grid(100)
    for label, found in zip(groups.labels, values, strict=True):
        own = rows[int(label) :: 300]
        exact = gaussian_density(own, nodes, own.var(ddof=1) * len(own) ** -0.4)
        np.testing.assert_allclose(found, exact, rtol=1e-6, atol=1e-8 * exact.max())


@pytest.mark.parametrize("gap", [1e-5, 1e-7])
def test_a_faint_row_steadies_a_fit_to_rows_that_are_nearly_in_line(gap):
    # Both pivots of the slopes are about gap², but the least eigenvalue is about gap⁴. So the last
    # row moves the fit even where it is negligible beside every pivot.
    response = [0.0, 1.0, 0.0, 1.0]
    target = np.array([0.1, 0.4])
    exactly = np.vectorize(Fraction, otypes=[object])
    for distance in np.arange(9, 17, 0.2):
        rows = np.array([[0, 0], [gap, 0.5], [2 * gap, 1 + gap], [distance, 0]])
        weights = exactly(np.exp(-0.5 * ((rows - target) ** 2).sum(axis=1)))
        terms = np.c_[np.ones(4, dtype=object), exactly(rows) - exactly(target)]
        equations = (terms.T * weights) @ np.c_[terms, exactly(response)]
        for last in (2, 1):
            factors = equations[:last, last] / equations[last, last]
            equations[:last] -= np.outer(factors, equations[last])
        exact = float(equations[0, 3] / equations[0, 0])
        found = Regression(rows, response, bandwidth=1.0).predict(target[None])
        assert_within(found, exact, 1e-6)
