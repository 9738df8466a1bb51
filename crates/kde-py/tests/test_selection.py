"""The criterion that a bandwidth selector minimises."""

import numpy as np
import pytest

import kde_rs

DATA = np.random.default_rng(4).normal(size=(150, 2)) @ [[1, 0.6], [0, 2]]


def test_the_likelihood_curve_is_the_leave_one_out_score():
    curve = kde_rs.criterion_curve(DATA, rule="likelihood-cv", factors=[0.5, 1, 2])
    assert curve.criterion == "negative-log-likelihood"
    for factor, value in zip(curve.factors, curve.values, strict=True):
        model = kde_rs.Kde(DATA, covariance=factor**2 * curve.covariance, rtol=0)
        assert value == pytest.approx(-model.score(leave_one_out=True) / len(DATA), abs=1e-5)


@pytest.mark.parametrize("rule", ["auto", "scott", "plugin", "lscv", "scv", "isj"])
def test_the_curve_is_about_the_bandwidth_of_the_model(rule):
    weights = 1 + np.arange(len(DATA)) % 3
    curve = kde_rs.criterion_curve(DATA, rule=rule, weights=weights)
    model = kde_rs.Kde(DATA, bandwidth=rule, weights=weights)
    np.testing.assert_array_equal(curve.covariance, model.covariance)
    np.testing.assert_array_equal(curve.bandwidths[24], curve.bandwidth)
    assert curve.values.shape == (49,)
    assert np.isfinite(curve.values).all()


def test_a_diagonal_matrix_can_be_asked_for():
    assert kde_rs.criterion_curve(DATA, rule="plugin").covariance[0, 1] != 0
    assert kde_rs.criterion_curve(DATA, rule="plugin", diagonal=True).covariance[0, 1] == 0


def test_notes_warn_and_errors_name_the_column():
    with pytest.warns(kde_rs.KdeWarning, match="exactly 0"):
        kde_rs.criterion_curve(np.maximum(DATA[:, 0], 0))
    with pytest.raises(ValueError, match="voltage"):
        kde_rs.criterion_curve({"time": DATA[:, 0], "voltage": np.ones(len(DATA))})
    with pytest.raises(ValueError, match="factor"):
        kde_rs.criterion_curve(DATA, factors=[0])
