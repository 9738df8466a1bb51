"""Domains, and the estimate as a distribution, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from kde_rs import Kde

TILT = np.array([[4.0, 1.2], [1.2, 1.0]])
ROWS = np.array([0.5, 1.0, 3.0])
normal = stats.norm.pdf


@pytest.fixture
def blob():
    """One tilted normal density."""
    return Kde({"x": [1], "y": [-2]}, covariance=TILT)


@pytest.mark.parametrize("bounds", [(0, None), [(0, np.inf)], {"x": (0, None)}, {-1: [0, None]}])
def test_a_bound_folds_the_mass_back(bounds):
    model = Kde({"x": ROWS}, bandwidth=1, bounds=bounds)
    assert_allclose(model.density([-1, 1]), [0, (normal(1, ROWS) + normal(-1, ROWS)).mean()], 1e-6)


def test_a_period_wraps_the_kernel():
    model = Kde([23.5], bandwidth=1, periodic=(0, 24))
    assert_allclose(model.density([0.5, 22.5, 48.5]), normal(1), rtol=1e-6)


@pytest.mark.parametrize("log_axis", [True, 0, "x", ["x"]])
def test_a_log_axis_gives_a_log_normal(log_axis):
    model = Kde({"x": [2]}, bandwidth=0.5, log_axis=log_axis)
    assert_allclose(model.density(ROWS), stats.lognorm(0.5, scale=2).pdf(ROWS), rtol=1e-6)


def test_the_sphere_is_in_kilometres_and_joins_at_the_date_line():
    model = Kde([[0, 180]], bandwidth=50, sphere=True)
    one_degree = np.exp(-0.5 * (111.195 / 50) ** 2)
    peaks = model.density([[0, -180], [0, -179], [1, 180]]) * 2 * np.pi * 50**2
    assert_allclose(peaks, [1, one_degree, one_degree], rtol=1e-3)


def test_the_cdf_the_mass_and_the_quantiles_agree_with_the_normals():
    model, p = Kde(ROWS, bandwidth=1), [0.01, 0.5, 0.9]

    def exact(x):
        return stats.norm.cdf(np.reshape(x, (-1, 1)), ROWS).mean(axis=1)

    assert_allclose(model.cdf(), exact(ROWS), rtol=1e-6)
    assert_allclose(exact(model.quantile(p)), p, rtol=1e-6)
    assert_allclose(model.mass((1, None)), 1 - exact(1), rtol=1e-6)


def test_a_box_leaves_unnamed_axes_open(blob):
    assert blob.mass({"y": (-3, -1)}) == pytest.approx(2 * stats.norm.cdf(1) - 1, rel=1e-6)
    assert blob.cdf([1, -2]) == pytest.approx(0.25 + np.arcsin(0.6) / (2 * np.pi), rel=1e-6)


def test_marginals_and_conditionals_are_models(blob):
    marginal, conditional = blob.marginal("y"), blob.given({"y": -1})
    assert (marginal.names, conditional.names) == (["y"], ["x"])
    assert blob.marginal([1, "x"]).names == ["y", "x"]
    assert_allclose(marginal.density(ROWS), normal(ROWS, -2), rtol=1e-6)
    assert_allclose(conditional.density(ROWS), normal(ROWS, 2.2, 1.6), rtol=1e-6)


def test_the_summaries_are_the_normals(blob):
    mean, covariance = blob.moments()
    assert_allclose(mean, [1, -2])
    assert_allclose(covariance, TILT)
    assert blob.entropy() == pytest.approx(stats.multivariate_normal(cov=TILT).entropy(), abs=2e-3)
    assert_allclose(blob.mass_below([[1, -2], [1, -1.2]]), [1, np.exp(-0.5)], atol=0.01)


def test_a_contour_is_the_normals_ellipse(blob):
    (half,) = blob.contours(0.5)
    area = np.pi * 1.6 * 2 * np.log(2)
    assert_allclose([half.mass, half.level, half.area], [0.5, 0.5 / (2 * np.pi * 1.6), area], 0.01)
    ((ring, holes),) = half.polygons
    assert holes == []
    assert_allclose(blob.density(ring), half.level, rtol=0.02)


def test_a_ring_of_rows_has_a_contour_with_a_hole():
    angles = np.arange(60) * 2 * np.pi / 60
    (contour,) = Kde(np.c_[np.cos(angles), np.sin(angles)], bandwidth=0.1).contours([0.9])
    ((outer, (inner,)),) = contour.polygons
    assert np.hypot(*inner.T).max() < 1 < np.hypot(*outer.T).min()


def test_samples_follow_the_density_and_the_seed(blob):
    drawn = blob.sample(5000, seed=2**64 - 1)
    assert stats.kstest(drawn[:, 1], stats.norm(-2).cdf).pvalue > 0.001
    assert_array_equal(drawn, blob.sample(5000, seed=2**64 - 1))
    assert_array_equal(*(blob.sample(3, seed=np.random.default_rng(1)) for _ in "ab"))
    assert (blob.sample(3) != blob.sample(3)).all()
    assert blob.sample(0).shape == (0, 2)


@pytest.mark.parametrize(
    ("misuse", "error", "words"),
    [
        (lambda _: Kde({"x": [1, -1]}, bounds=(0, 2)), ValueError, 'row 1, column "x"'),
        (lambda _: Kde([1, 0], log_axis=True), ValueError, "row 1"),
        (lambda _: Kde([1, 2], bounds=3), TypeError, "bounds takes"),
        (lambda _: Kde([1, 2], bounds=(2, 1)), ValueError, "bound"),
        (lambda _: Kde([1, 2], periodic=(0, None)), ValueError, "period"),
        (lambda _: Kde([1, 2], log_axis="x"), ValueError, "no column named 'x'"),
        (lambda _: Kde([[91, 0]], bandwidth=1, sphere=True), ValueError, "latitude"),
        (lambda blob: blob.quantile(0.5), ValueError, "one axis"),
        (lambda blob: blob.marginal(0).quantile(1.5), ValueError, "1.5"),
        (lambda blob: blob.marginal([]), ValueError, "one or more"),
        (lambda blob: blob.marginal(0.5), TypeError, "an axis"),
        (lambda blob: blob.given([1]), TypeError, "dict"),
        (lambda blob: blob.given({"x": [1, 2]}), TypeError, "one number"),
        (lambda blob: blob.given({"x": np.nan}), ValueError, "NaN"),
        (lambda blob: blob.mass({"x": (1, 0)}), ValueError, "low end first"),
        (lambda blob: blob.contours([1]), ValueError, "below 1"),
        (lambda blob: blob.sample(-1), ValueError, "count"),
        (lambda blob: blob.sample(10**15), ValueError, "too many"),
        (lambda blob: blob.sample(1, seed="a"), TypeError, "seed"),
    ],
)
def test_misuse_is_named(blob, misuse, error, words):
    with pytest.raises(error, match=words):
        misuse(blob)
