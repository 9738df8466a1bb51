"""The gradient of the density, and its modes."""

import numpy as np
import pytest
from reference import gaussian_terms

import kde_rs


def test_the_gradient_is_that_of_the_sum(cloud):
    model, points = kde_rs.Kde(cloud, bandwidth="scott"), cloud[:20] + 0.3
    pulls = (cloud - points[:, None]) @ np.linalg.inv(model.covariance)
    terms = gaussian_terms(cloud, points, model.covariance)[..., None] * pulls
    error = np.abs(model.gradient(points) - terms.mean(axis=1))
    assert np.all(error <= 1e-6 * np.abs(terms).mean(axis=1))


def test_modes_come_highest_first():
    modes = kde_rs.Kde([0.0, 20.0, 21.0], bandwidth=1.0).modes()
    np.testing.assert_allclose(modes, [[20.5], [0.0]], atol=1e-5)


def test_a_flat_kernel_has_no_modes_to_find():
    with pytest.raises(ValueError, match="uniform"):
        kde_rs.Kde([0.0, 1.0], bandwidth=1.0, kernel="uniform").modes()
