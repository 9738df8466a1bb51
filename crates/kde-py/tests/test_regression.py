"""Local polynomial regression."""

import pickle

import numpy as np
import pytest

from kde_rs import KdeWarning, Regression


def local_plane(x, y, bandwidth, point):
    """The intercept and the slopes, by NumPy's least squares."""
    offsets = x - point
    roots = np.exp(-0.25 * ((offsets / bandwidth) ** 2).sum(axis=1))
    design = np.column_stack([np.ones(len(x)), offsets])
    return np.linalg.lstsq(design * roots[:, None], y * roots, rcond=None)[0]


@pytest.fixture
def heights(cloud, rng):
    return np.sin(cloud[:, 0]) + 0.2 * rng.normal(size=len(cloud))


def test_estimates_and_slopes_are_those_of_least_squares(cloud, heights):
    model = Regression(cloud, heights, bandwidth=[0.5, 1.0])
    exact = np.array([local_plane(cloud, heights, [0.5, 1.0], point) for point in cloud[:40]])
    np.testing.assert_allclose(model.predict(cloud[:40]), exact[:, 0], atol=2e-6, rtol=0)
    np.testing.assert_allclose(model.slopes()[:40], exact[:, 1:], atol=1e-5, rtol=0)
    others = local_plane(cloud[1:], heights[1:], [0.5, 1.0], cloud[0])[0]
    assert model.predict(leave_one_out=True)[0] == pytest.approx(others, abs=2e-6)


def test_results_have_the_shape_of_the_responses(cloud, heights):
    for y, tail in [(heights, ()), (heights[:, None], (1,)), (np.c_[heights, -heights], (2,))]:
        model = Regression(cloud, y, neighbours=50)
        assert (
            model.predict(cloud[:5]).shape == model.standard_errors(cloud[:5]).shape == (5, *tail)
        )
        assert model.slopes(cloud[:5]).shape == (5, *tail, 2)
        assert model.grid([4, 3])[1].shape == (4, 3, *tail)


def test_the_default_bandwidth_is_that_of_statsmodels(rng):
    kernel_regression = pytest.importorskip("statsmodels.nonparametric.kernel_regression")
    x = rng.uniform(0, 6, 80)
    y = np.sin(x) + 0.3 * rng.normal(size=80)
    theirs = kernel_regression.KernelReg(y, x, "c", reg_type="ll", bw="cv_ls")
    np.testing.assert_allclose(Regression(x, y).bandwidth, theirs.bw, rtol=0.02)


def test_a_point_out_of_reach_is_nan_with_a_warning():
    model = Regression([0, 1, 2], [1, 3, 5], kernel="epanechnikov", bandwidth=1)
    with pytest.warns(KdeWarning, match="1 of 2 points have no row in reach"):
        np.testing.assert_allclose(model.predict([0.5, 50]), [2, np.nan])


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="row 1: the response is NaN"):
        Regression([0, 1, 2], [1, None, 5])
    with pytest.raises(ValueError, match="2 response values for 3 rows"):
        Regression([0, 1, 2], [1, 3])


def test_pickles_and_files_keep_the_bits(cloud, heights, tmp_path):
    model = Regression(cloud, heights, degree=2, ridge=0.01)
    model.save(tmp_path / "fit.kde")
    for copy in (pickle.loads(pickle.dumps(model)), Regression.load(tmp_path / "fit.kde")):
        np.testing.assert_array_equal(copy.predict(), model.predict())


@pytest.mark.filterwarnings("ignore")
def test_the_regressor_passes_the_checks_of_scikit_learn():
    checks = pytest.importorskip("sklearn.utils.estimator_checks")
    from kde_rs.sklearn import KernelRegression

    checks.check_estimator(KernelRegression(bandwidth=1.5, rtol=0))


def test_the_regressor_scores_well_in_cross_validation(cloud, heights):
    selection = pytest.importorskip("sklearn.model_selection")
    from kde_rs.sklearn import KernelRegression

    assert selection.cross_val_score(KernelRegression(), cloud, heights, cv=3).min() > 0.8


def test_a_fit_wraps_around_a_period():
    model = Regression({"hour": [23.0, 1.0]}, [0, 2], bandwidth=1, periodic={"hour": (0, 24)})
    np.testing.assert_allclose(model.predict({"hour": [0.0, 24.5]}), [1, 1.5], atol=1e-6)


def test_a_regression_tells_what_it_was_fitted_with():
    x, matrix = {"a": [0, 1, 2, 4], "b": [1, 0, 3, 2]}, [[4.0, 1.0], [1.0, 9.0]]
    model = Regression(x, [1, 2, 3, 4], covariance=matrix, kernel="biweight")
    assert (model.names, model.kernel, model.notes) == (["a", "b"], "biweight", [])
    np.testing.assert_array_equal(model.covariance, matrix)
