"""Fitting and evaluating."""

import doctest
import importlib
import logging
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import gaussian_density, gaussian_terms

import kde_rs
from kde_rs import Kde


def test_scott_gives_the_exact_sum_within_rtol(cloud, rng):
    weights, points = rng.random(300), cloud[:50] + 0.3
    model = Kde(cloud, bandwidth="scott", weights=weights)
    effective = weights.sum() ** 2 / (weights**2).sum()
    covariance = np.cov(cloud.T, aweights=weights) * effective ** (-1 / 3)
    assert_allclose(model.covariance, covariance, rtol=1e-12)
    exact = gaussian_density(cloud, points, covariance, weights)
    assert_allclose(model.density(points), exact, rtol=1e-6)
    assert_allclose(model.log_density(points), np.log(exact), rtol=0, atol=1e-6)
    assert model.score(points) == pytest.approx(np.log(exact).sum(), abs=50e-6)
    assert_array_equal(model.data, cloud)
    assert_array_equal(model.weights, weights)


@pytest.mark.parametrize(
    ("options", "covariance"),
    [
        ({"bandwidth": 2}, [[4, 0], [0, 4]]),
        ({"bandwidth": [0.5, 3]}, [[0.25, 0], [0, 9]]),
        ({"bandwidth": np.float32(0.5), "adjust": 4}, [[4, 0], [0, 4]]),
        ({"bandwidth": ["6h", 2]}, [[1 / 16, 0], [0, 4]]),
        ({"covariance": [[1, 0.5], [0.5, 2]]}, [[1, 0.5], [0.5, 2]]),
    ],
)
def test_each_way_to_give_a_bandwidth(cloud, options, covariance):
    model = Kde(cloud, **options)
    assert_array_equal(model.covariance, covariance)
    assert_allclose(model.density(), gaussian_density(cloud, cloud, covariance), rtol=1e-6)


def test_leave_one_out_drops_the_rows_own_term(cloud):
    terms = gaussian_terms(cloud, cloud, np.eye(2))
    np.fill_diagonal(terms, 0)
    exact = terms.sum(axis=1) / 299
    model = Kde(cloud, bandwidth=1)
    assert_allclose(model.density(leave_one_out=True), exact, rtol=1e-6)
    assert model.score(leave_one_out=True) == pytest.approx(np.log(exact).sum(), abs=300e-6)


@pytest.mark.parametrize(
    ("options", "peak"),
    [
        ({"kernel": "epanechnikov"}, 2 / (6 * np.pi)),
        ({"kernel": "epanechnikov", "shape": "product"}, 0.75**2 / 5),
        ({"kernel": "uniform", "metric": "chebyshev"}, 1 / 12),
        ({"kernel": "uniform", "metric": "manhattan"}, 1 / 12),
    ],
)
def test_kernel_shape_and_metric_set_the_peak(options, peak):
    model = Kde([[0, 0]], bandwidth=1, **options)
    assert model.kernel == options["kernel"]
    assert_allclose(model.density([[0, 0], [9, 9]]), [peak, 0], rtol=1e-12)


def test_a_rule_can_be_kept_diagonal(cloud):
    full, diagonal = (Kde(cloud, bandwidth="scott", diagonal=flag) for flag in (False, True))
    assert_allclose(diagonal.covariance, np.diag(full.covariance.diagonal()), rtol=1e-12)


def test_adaptive_scales_follow_the_pilot_density(cloud):
    model = Kde(cloud, bandwidth=1, adaptive=True)
    widths = gaussian_density(cloud, cloud, np.eye(2)) ** -0.5
    assert_allclose(model.scales, widths / np.exp(np.log(widths).mean()), rtol=1e-3)
    pairs = zip(cloud, model.scales, strict=True)
    exact = np.mean([gaussian_density([row], cloud, s**2 * np.eye(2)) for row, s in pairs], axis=0)
    assert_allclose(model.density(), exact, rtol=1e-6)
    assert_allclose(Kde(cloud, bandwidth=1, scales=model.scales).density(), exact, rtol=1e-6)
    assert_array_equal(Kde(cloud, bandwidth=1, adaptive=False).scales, 1)


def test_the_self_consistent_kernel_finds_a_normal_density(rng):
    model, points = Kde(rng.normal(size=20_000), kernel="self-consistent"), np.linspace(-2, 2, 9)
    assert_allclose(model.density(points), gaussian_density([0], points, 1), atol=0.015)
    assert repr(model) == "<Kde of dimension 1: self-consistent>"
    with pytest.raises(ValueError, match="no bandwidth"):
        _ = model.covariance


def test_a_log_density_survives_underflow():
    exact = -0.5 * 100**2 - 0.5 * np.log(2 * np.pi)
    assert_allclose(Kde([0.0], bandwidth=1).log_density(100), [exact], rtol=1e-12)


def test_a_grid_has_the_first_axis_first(cloud):
    model = Kde(cloud, bandwidth=1)
    (x, y), values = model.grid([5, 7], range=[(8, 12), (-6, 0)])
    assert_array_equal(x, np.linspace(8, 12, 5))
    assert_array_equal(y, np.linspace(-6, 0, 7))
    exact = gaussian_density(cloud, [(a, b) for a in x for b in y], np.eye(2)).reshape(5, 7)
    assert_allclose(values, exact, rtol=1e-6, atol=1e-8 * exact.max())
    assert_allclose(model.grid(axes=[x, y], log=True)[1], np.log(exact), rtol=0, atol=1e-6)


def test_the_default_grid_holds_the_mass(cloud):
    (x,), values = Kde(cloud[:, 0]).grid()
    assert len(x) == 512
    assert values.sum() * (x[1] - x[0]) == pytest.approx(1, abs=1e-4)
    assert Kde(cloud[:, 0]).grid(3, range=(0, 1))[0][0].tolist() == [0, 0.5, 1]


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"bandwidth": 0}, ValueError, "above 0"),
        ({"bandwidth": np.nan}, ValueError, "above 0"),
        ({"bandwidth": "scot"}, ValueError, "scott"),
        ({"bandwidth": [1, 2, 3]}, ValueError, "dimension 3"),
        ({"bandwidth": np.eye(2)}, ValueError, "covariance="),
        ({"bandwidth": len}, TypeError, "the bandwidth"),
        ({"bandwidth": 1, "covariance": np.eye(2)}, ValueError, "not both"),
        ({"covariance": [[1, 2], [2, 1]]}, ValueError, "positive definite"),
        ({"covariance": [1, 0, 0, 1]}, ValueError, r"\(d, d\)"),
        ({"kernel": "gauss"}, ValueError, "gaussian"),
        ({"kernel": 3}, TypeError, "kernel"),
        ({"shape": "additive"}, ValueError, "compact"),
        ({"weights": [1, 2]}, ValueError, "2 weights for 300 rows"),
        ({"weights": -np.ones(300)}, ValueError, "row 0"),
        ({"kernel": "self-consistent", "bandwidth": 1}, ValueError, "no bandwidth"),
        ({"adaptive": 2}, ValueError, "sensitivity"),
        ({"scales": [1]}, ValueError, "scale"),
        ({"rtol": -1}, ValueError, "rtol"),
        ({"engine": "fast"}, ValueError, "dualtree"),
        ({"threads": -1}, ValueError, "threads"),
    ],
)
def test_a_bad_option_is_named(cloud, options, error, words):
    with pytest.raises(error, match=words):
        Kde(cloud, **options)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"size": -1}, ValueError, "size"),
        ({"size": 2.5}, TypeError, "whole number"),
        ({"size": 10**6}, ValueError, "too large"),
        ({"range": (0, 1)}, ValueError, "no such pair"),
        ({"range": {2: (0, 1)}}, ValueError, "no axis 2"),
        ({"range": [(1, 0), None]}, ValueError, "low end first"),
        ({"axes": [[2, 1], [1, 2]]}, ValueError, "rising"),
        ({"axes": [[1, 2]]}, ValueError, "dimension 1"),
    ],
)
def test_a_bad_grid_is_named(cloud, options, error, words):
    with pytest.raises(error, match=words):
        Kde(cloud, bandwidth=1).grid(**options)


def test_a_note_is_a_warning_at_the_callers_line():
    model = Kde([[0, 0]], bandwidth=1e-200)
    with pytest.warns(kde_rs.KdeWarning, match="too large") as caught:
        model.density()
    assert caught[0].filename == __file__


def test_the_plan_goes_to_the_log(cloud, caplog):
    with caplog.at_level(logging.DEBUG, "kde_rs"):
        Kde(cloud, bandwidth=1, engine="direct").density()
    assert "engine: direct" in caplog.text


def modules_with_examples():
    package = Path(kde_rs.__file__).parent
    for path in sorted(package.rglob("*.py")):
        if ">>>" in path.read_text(encoding="utf-8"):
            parts = path.relative_to(package.parent).with_suffix("").parts
            yield ".".join(parts).removesuffix(".__init__")


@pytest.mark.parametrize("module", list(modules_with_examples()))
def test_the_docstrings_examples_hold(module):
    outcome = doctest.testmod(importlib.import_module(module))
    assert outcome.attempted and not outcome.failed


def test_a_window_of_neighbours_holds_its_rows():
    model = kde_rs.Kde([0, 1, 3, 7], kernel="uniform", bandwidth=1)
    with pytest.warns(UserWarning, match="integrate"):
        assert model.neighbour_density(2, [0]) == pytest.approx([2 / 4 / 4])
