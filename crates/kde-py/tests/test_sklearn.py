"""The scikit-learn drop-in against the original."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KernelDensity as Original
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from kde_rs import KdeWarning
from kde_rs.sklearn import KernelDensity

KERNELS = ["gaussian", "tophat", "epanechnikov", "exponential", "linear", "cosine"]
TILT = np.array([[2, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 3]])


def both(data, weights=None, **options):
    # With one leaf the original sums every pair, free of its tree's cancellation.
    kinds = KernelDensity, Original
    return [kind(leaf_size=10**4, **options).fit(data, sample_weight=weights) for kind in kinds]


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    ("metric", "parameters"),
    [
        ("euclidean", None),
        ("manhattan", None),
        ("chebyshev", None),
        ("minkowski", {"p": 3}),
        ("minkowski", {"p": 1.5, "w": np.array([1, 2, 0.5])}),
        ("seuclidean", {"V": np.array([1, 2, 0.5])}),
        ("mahalanobis", {"V": TILT}),
        ("mahalanobis", {"VI": TILT}),
    ],
)
def test_each_kernel_and_metric_matches(rng, kernel, metric, parameters):
    data, points = rng.random((200, 3)), rng.random((30, 3))
    options = {"kernel": kernel, "metric": metric, "metric_params": parameters}
    ours, theirs = both(data, rng.random(200), bandwidth=0.8, **options)
    assert_allclose(ours.score_samples(points), theirs.score_samples(points), rtol=0, atol=1e-10)


@pytest.mark.parametrize("kernel", KERNELS[:-1])
def test_haversine_matches(rng, kernel):
    data = rng.uniform([0.5, -np.pi], [1.5, np.pi], size=(200, 2))
    ours, theirs = both(data, bandwidth=0.4, kernel=kernel, metric="haversine")
    assert_allclose(ours.score_samples(data), theirs.score_samples(data), rtol=0, atol=1e-10)


@pytest.mark.parametrize("kernel", ["tophat", "epanechnikov", "linear", "cosine"])
@pytest.mark.parametrize("d", [1, 3])
def test_a_row_on_the_edge_is_left_out(kernel, d):
    for bandwidth in range(1, 30):
        ours = KernelDensity(kernel=kernel, bandwidth=bandwidth).fit(np.zeros((1, d)))
        on, within = ours.score_samples(np.eye(d)[0] * [[bandwidth], [bandwidth - 1e-12]])
        assert on == -np.inf < within


def test_the_cosine_kernel_has_mass_one_in_the_plane():
    peak = np.exp(KernelDensity(kernel="cosine").fit([[0, 0]]).score([[0, 0]]))
    assert peak == pytest.approx(1 / (4 - 8 / np.pi), rel=1e-12)


def test_far_tails_are_right(rng):
    data, points = rng.normal(size=(3000, 2)), 6 * rng.normal(size=(200, 2))
    squares = ((points[:, None] - data) ** 2).sum(axis=2) / 0.1**2
    exact = logsumexp(-squares / 2, axis=1) - np.log(3000 * 2 * np.pi * 0.1**2)
    found = KernelDensity(bandwidth=0.1).fit(data).score_samples(points)
    assert_allclose(found, exact, rtol=1e-13, atol=2e-12)


def test_another_metric_is_left_to_the_original(rng):
    data = rng.random((50, 3))
    with pytest.warns(KdeWarning, match="canberra"):
        ours, theirs = both(data, metric="canberra")
    assert_array_equal(ours.score_samples(data), theirs.score_samples(data))


def test_the_fitted_attributes_match(cloud):
    frame = pd.DataFrame(cloud, columns=["x", "y"])
    ours, theirs = both(frame, np.arange(300.0), bandwidth="silverman")
    assert ours.get_params() == theirs.get_params()
    assert (ours.bandwidth_, ours.n_features_in_) == (theirs.bandwidth_, 2)
    assert ours.feature_names_in_.tolist() == ["x", "y"]
    assert_array_equal(ours.tree_.data, cloud)
    assert ours.tree_.sum_weight == theirs.tree_.sum_weight
    assert not hasattr(KernelDensity(), "tree_")


@pytest.mark.parametrize(("kernel", "variance"), [("gaussian", 4), ("tophat", 1)])
def test_samples_have_the_kernels_scale(kernel, variance):
    drawn = KernelDensity(kernel=kernel, bandwidth=2).fit([[5, 7]]).sample(50_000, random_state=1)
    assert_allclose(drawn.mean(axis=0), [5, 7], atol=0.04)
    assert_allclose(drawn.var(axis=0), variance, rtol=0.03)


@pytest.mark.parametrize(
    "options",
    [
        {"bandwidth": 0},
        {"bandwidth": "isj"},
        {"kernel": "biweight"},
        {"metric": "near"},
        {"metric": "haversine"},
        {"metric": "canberra", "algorithm": "kd_tree"},
        {"metric": "seuclidean"},
        {"rtol": -1},
        {"leaf_size": 0},
    ],
)
def test_it_raises_what_the_original_raises(options):
    with pytest.raises((ValueError, TypeError)) as theirs:
        Original(**options).fit(np.eye(3))
    with pytest.raises(theirs.type):
        KernelDensity(**options).fit(np.eye(3))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_it_passes_the_estimator_checks():
    check_estimator(KernelDensity())


def test_a_search_over_a_pipeline_scores_the_same(cloud):
    grid = {"kerneldensity__bandwidth": [0.3, 0.5, 1.0]}
    ours, theirs = (
        GridSearchCV(make_pipeline(StandardScaler(), kind()), grid, cv=3).fit(cloud).cv_results_
        for kind in (KernelDensity, Original)
    )
    assert_allclose(ours["mean_test_score"], theirs["mean_test_score"], rtol=1e-7)
