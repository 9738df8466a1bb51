"""The drop-ins follow the state that the originals follow, and round as they do at an edge."""

import pickle

import numpy as np
import pytest
import scipy.stats
import sklearn.neighbors
from numpy.testing import assert_allclose

import kde_rs.scipy
import kde_rs.sklearn
from kde_rs import KdeWarning, _native

SCIPY = (kde_rs.scipy.gaussian_kde, scipy.stats.gaussian_kde)
SKLEARN = (kde_rs.sklearn.KernelDensity, sklearn.neighbors.KernelDensity)


def assign_the_effective_size(estimate):
    estimate._neff = 12.5
    estimate.set_bandwidth()


def halve_some_weights_in_place(estimate):
    estimate.weights[::3] /= 2
    estimate.set_bandwidth("silverman")


def assign_other_weights(estimate):
    estimate._weights = np.linspace(0.1, 3, estimate.n)


def move_the_data_in_place(estimate):
    estimate.dataset[0] *= 1.25


def replace_the_function(estimate):
    estimate.set_bandwidth(lambda _: 0.3)
    estimate._bw_method = lambda _: 0.7
    estimate.set_bandwidth()


def forget_the_covariance(estimate):
    estimate.dataset = estimate.dataset * 2
    del estimate._data_cho_cov
    estimate.set_bandwidth()


def fill_the_unread_triangle(estimate):
    estimate.cho_cov[0, 1] = 5


@pytest.mark.parametrize(
    "change",
    [
        assign_the_effective_size,
        halve_some_weights_in_place,
        assign_other_weights,
        move_the_data_in_place,
        replace_the_function,
        forget_the_covariance,
        fill_the_unread_triangle,
    ],
)
def test_scipy_state_takes_effect(cloud, change):
    points = cloud[:5].T
    lopsided = [[1.0, 0.2], [0.7, 2.0]]

    def results(kind):
        estimate = kind(cloud.T.copy())
        estimate(points)
        change(estimate)
        return np.r_[
            estimate(points),
            estimate.logpdf(points),
            estimate.integrate_gaussian(cloud[0], lopsided),
            estimate.integrate_kde(kind(points)),
            estimate.integrate_box([-np.inf, -np.inf], [np.inf, np.inf]),
            estimate.neff,
            estimate.inv_cov.ravel(),
        ]

    assert_allclose(*map(results, SCIPY), rtol=1e-10)


@pytest.mark.parametrize("cache", ["_weights", "_neff", "_data_cho_cov", "_data_covariance"])
def test_scipy_caches_are_absent_until_they_are_filled(cache):
    for kind in SCIPY:
        assert not hasattr(kind.__new__(kind), cache)
        assert hasattr(kind([1.0, 2.0, 4.0]), cache)


def test_a_kernel_too_thin_for_a_model_is_served_as_scipy_serves_it(rng):
    x, noise = rng.normal(size=(2, 50))
    data = np.array([x, x + 1e-9 * noise])

    def results(kind):
        estimate = kind([x, noise])
        estimate.dataset = data
        estimate.cho_cov = np.array([[0.5, 0], [0.5, 5e-10]])
        return estimate(data)

    # Each side rounds x₂ − x₁, which is 1e-9 of x.
    assert_allclose(*map(results, SCIPY), rtol=1e-5)


@pytest.mark.filterwarnings("ignore:divide by zero:RuntimeWarning:sklearn")
@pytest.mark.parametrize(
    ("d", "options"),
    [
        (1, {"bandwidth": 0.1}),
        (1, {"bandwidth": 0.7, "rtol": 1e-11}),
        (2, {"bandwidth": 0.5}),
        (3, {"bandwidth": 0.6, "metric": "manhattan"}),
        (2, {"bandwidth": 0.3, "metric": "chebyshev"}),
        (2, {"bandwidth": 0.2, "metric": "seuclidean", "metric_params": {"V": np.array([9.0, 1])}}),
        (2, {"bandwidth": 0.2, "metric": "haversine"}),
    ],
)
def test_a_tophat_holds_the_same_rounded_rows(rng, d, options):
    rows = rng.uniform(-1, 1, size=(400, d)).round(1)
    points = np.vstack([rows, rows + 1.1, rows + 0.03])
    weights = rng.integers(0, 4, 400)

    def results(kind):
        estimate = kind(kernel="tophat", leaf_size=400, **options)
        return np.exp(estimate.fit(rows, sample_weight=weights).score_samples(points))

    assert_allclose(*map(results, SKLEARN), rtol=1e-10)


@pytest.mark.filterwarnings("ignore::kde_rs.KdeWarning")
@pytest.mark.parametrize("metric", ["euclidean", "canberra"])
@pytest.mark.parametrize(
    "change",
    [
        lambda estimate: setattr(estimate, "bandwidth_", 2.5),
        lambda estimate: estimate.set_params(kernel="linear"),
        lambda estimate: estimate.set_params(bandwidth=9, metric="manhattan"),
        lambda estimate: setattr(estimate, "tree_", sklearn.neighbors.KDTree([[9.0, -3.0]])),
    ],
)
def test_sklearn_state_takes_effect_or_waits_for_a_fit(cloud, metric, change):
    def results(kind):
        estimate = kind(metric=metric, leaf_size=300).fit(cloud)
        change(estimate)
        nearest, _ = estimate.tree_.query([[0.5, 0.5]])
        return np.r_[estimate.score_samples(cloud[:9]), nearest[0]]

    assert_allclose(*map(results, SKLEARN), rtol=0, atol=1e-10)


def test_samples_follow_an_assigned_bandwidth():
    estimate = kde_rs.sklearn.KernelDensity().fit([[0.0]])
    estimate.bandwidth_ = 3.0
    assert estimate.sample(20_000, random_state=0).std() == pytest.approx(3, rel=0.03)


def scores_under(rows, metric, parameters):
    options = {"metric": metric, "metric_params": parameters, "leaf_size": len(rows)}
    return [kind(**options).fit(rows).score_samples(rows) for kind in SKLEARN]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["V", "VI"])
def test_a_mahalanobis_matrix_need_not_be_symmetric(cloud, name):
    matrix = np.array([[1.5, 0.9], [-0.1, 0.8]])
    assert_allclose(*scores_under(cloud, "mahalanobis", {name: matrix}), rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("metric", "parameters"),
    [
        ("mahalanobis", {"VI": np.ones((2, 2))}),
        ("mahalanobis", {"VI": np.diag([0.0, 3.0])}),
        ("seuclidean", {"V": np.array([1, np.inf])}),
    ],
)
def test_a_metric_that_ignores_a_direction_is_left_to_the_original(cloud, metric, parameters):
    with pytest.warns(KdeWarning, match="own speed"):
        assert_allclose(*scores_under(cloud, metric, parameters), rtol=0, atol=1e-10)


@pytest.mark.filterwarnings("ignore::kde_rs.KdeWarning")
def test_haversine_takes_angles_beyond_the_poles(rng):
    near, beyond = rng.uniform(-1, 1, size=(40, 2)), rng.uniform(-9, 9, size=(40, 2))
    for rows in (near, beyond):
        scores = [kind(metric="haversine").fit(rows).score_samples(beyond) for kind in SKLEARN]
        assert_allclose(*scores, rtol=0, atol=1e-10)


def test_a_pickle_with_a_bare_model_opens(cloud):
    ours, theirs = (kind(bandwidth=0.5, leaf_size=300) for kind in SKLEARN)
    model = _native.Model(cloud, bandwidth=np.array(0.5))
    vars(ours).update(
        bandwidth_=0.5, n_features_in_=2, _model=model, _original=None, _is_weighted=False
    )
    found = pickle.loads(pickle.dumps(ours)).score_samples(cloud)
    assert_allclose(found, theirs.fit(cloud).score_samples(cloud), rtol=0, atol=1e-10)
