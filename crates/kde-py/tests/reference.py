"""Sums written out in NumPy, for the tests to compare with."""

import numpy as np


def gaussian_terms(data, points, covariance):
    """The normal density of each point (by row) about each row of the data (by column)."""
    data, points = (np.reshape(rows, (len(rows), -1)) for rows in (data, points))
    covariance = np.atleast_2d(covariance)
    offsets = points[:, None] - data
    squares = np.einsum("ijk,kl,ijl->ij", offsets, np.linalg.inv(covariance), offsets)
    return np.exp(-0.5 * squares) / np.sqrt(np.linalg.det(2 * np.pi * covariance))


def gaussian_density(data, points, covariance, weights=None):
    return np.average(gaussian_terms(data, points, covariance), axis=1, weights=weights)
