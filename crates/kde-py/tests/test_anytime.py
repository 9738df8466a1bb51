"""Bounds on the density within a budget of time."""

import math

import numpy as np
import pytest
from reference import gaussian_density, gaussian_terms

import kde_rs


@pytest.mark.parametrize("seconds", [0, 1e-4, 1e-3, math.inf])
def test_bounds_contain_the_exact_sum(rng, seconds):
    data, points = rng.normal(size=(4000, 4)), 2 * rng.normal(size=(100, 4))
    model = kde_rs.Kde(data, bandwidth=0.4)
    exact = gaussian_density(data, points, model.covariance)
    lower, upper = model.density_bounds(points, seconds=seconds)
    assert np.all(lower <= exact)
    assert np.all(exact <= upper)


def test_with_enough_time_the_logs_meet_the_tolerance(cloud):
    model = kde_rs.Kde(cloud, bandwidth="scott", rtol=1e-8)
    terms = gaussian_terms(cloud, cloud, model.covariance)
    np.fill_diagonal(terms, 0)
    exact = np.log(terms.sum(axis=1) / (len(cloud) - 1))
    lower, upper = model.density_bounds(seconds=60, log=True, leave_one_out=True)
    assert lower.sum() <= exact.sum() <= upper.sum()
    assert np.all(upper - lower <= 2.001e-8)


def test_a_point_out_of_reach_is_bounded_by_zero(cloud):
    model = kde_rs.Kde(cloud, bandwidth=0.5, kernel="biweight")
    lower, upper = model.density_bounds([[1e3, 0]], seconds=60)
    assert (lower[0], upper[0]) == (0, 0)


@pytest.mark.parametrize("seconds", [-1, math.nan])
def test_a_bad_budget_is_refused(cloud, seconds):
    with pytest.raises(ValueError, match="seconds"):
        kde_rs.Kde(cloud).density_bounds(seconds=seconds)


def test_a_kernel_that_can_be_negative_is_refused(cloud):
    with pytest.raises(ValueError, match="silverman"):
        kde_rs.Kde(cloud[:, 0], kernel="silverman").density_bounds(seconds=1)
