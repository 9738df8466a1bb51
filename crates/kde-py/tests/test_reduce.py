"""`Kde.reduce`."""

import numpy as np
import pytest
from reference import gaussian_density, gaussian_terms
from scipy.optimize import nnls

import kde_rs


def test_the_result_is_an_ordinary_estimate_of_kept_rows(cloud):
    model = kde_rs.Kde({"x": cloud[:, 0], "y": cloud[:, 1]}, weights=np.arange(300) % 3)
    small = model.reduce()
    assert type(small) is kde_rs.Kde and small.names == ["x", "y"]
    assert len(small.data) < 60 and np.all(small.indices % 3 > 0) and model.indices is None
    np.testing.assert_array_equal(small.data, cloud[small.indices])
    assert small.weights.min() > 0 and small.weights.sum() == pytest.approx(1, abs=1e-12)
    exact = gaussian_density(small.data, cloud, small.covariance, small.weights)
    np.testing.assert_allclose(small.density(cloud), exact, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:little was removed")
@pytest.mark.parametrize("solver", ["active-set", "smo", "multiplicative"])
def test_each_solver_reaches_the_objective_of_scipy(cloud, solver):
    data, covariance = cloud[:60], 0.3 * np.eye(2)
    gram = gaussian_terms(data, data, 2 * covariance)
    full = gaussian_density(data, data, covariance)
    # As least squares, with a heavy last row that holds the sum at 1.
    root = np.linalg.cholesky(gram + 1e-11 * np.eye(60))
    best, _ = nnls(np.vstack([root.T, np.full(60, 1e4)]), [*np.linalg.solve(root, full), 1e4])
    small = kde_rs.Kde(data, covariance=covariance).reduce(own_bandwidth="same", solver=solver)
    assert small.reduction.converged and small.reduction.gap <= 1e-4
    assert small.reduction.objective == pytest.approx(
        best @ gram @ best / 2 - best @ full, rel=2e-4
    )


@pytest.mark.parametrize("goal", [{"error": 0.02}, {"size": 12}])
def test_a_compression_has_the_error_that_a_grid_shows(cloud, goal):
    model = kde_rs.Kde(cloud, bandwidth="scott")
    small = model.reduce(**goal)
    axes, full = model.grid(100)
    error = np.linalg.norm(small.grid(axes=axes)[1] - full) / np.linalg.norm(full)
    assert small.reduction.error == pytest.approx(error, rel=1e-3)
    assert error <= goal.get("error", 1) and len(small.data) <= goal.get("size", 150)
    np.testing.assert_array_equal(small.covariance, model.covariance)


def test_it_warns_when_it_stops_short(cloud, tmp_path):
    with pytest.warns(kde_rs.KdeWarning, match="limit.*gap"):
        small = kde_rs.Kde(cloud, bandwidth=0.3).reduce(own_bandwidth="same", max_steps=1)
    assert not small.reduction.converged and small.reduction.gap > 1e-4
    small.save(tmp_path / "small.kde")
    assert any("limit" in note for note in kde_rs.Kde.load(tmp_path / "small.kde").notes)


@pytest.mark.parametrize(
    ("options", "kind", "words"),
    [
        ({"error": 0.1, "size": 3}, ValueError, "not both"),
        ({"error": 0.1, "gap": 1e-3}, ValueError, "leave out"),
        ({"error": float("nan")}, ValueError, "error is NaN"),
        ({"size": 0}, ValueError, "size is 0"),
        ({"size": 2.5}, TypeError, "whole number"),
        ({"own_bandwidth": "scott"}, ValueError, "held-out"),
        ({"solver": "newton"}, ValueError, "active-set"),
    ],
)
def test_bad_options_name_their_cause(cloud, options, kind, words):
    with pytest.raises(kind, match=words):
        kde_rs.Kde(cloud).reduce(**options)
