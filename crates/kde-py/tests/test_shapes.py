"""Round kernels, and tables whose covariance is singular."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kde_rs import Kde, KdeWarning

PLANE = np.random.default_rng(4).normal(size=(150, 2)) @ [[1, 0.6], [0, 2]]


def test_a_named_rule_keeps_its_volume_when_it_is_isotropic() -> None:
    variance = np.sqrt(np.linalg.det(np.cov(PLANE.T))) * len(PLANE) ** (-1 / 3)
    assert_allclose(Kde(PLANE, bandwidth="scott", isotropic=True).covariance, variance * np.eye(2))


@pytest.mark.parametrize("columns", [2, 6])
def test_auto_can_be_isotropic(columns: int) -> None:
    rows = np.random.default_rng(1).normal(size=(300, columns)) * np.linspace(1, 2, columns)
    round_one, free = Kde(rows, isotropic=True), Kde(rows).bandwidth
    assert_allclose(round_one.covariance, round_one.bandwidth[0] ** 2 * np.eye(columns))
    assert free.min() < round_one.bandwidth[0] < free.max()


def test_href_is_the_same_in_chunks() -> None:
    expected = np.sqrt(PLANE.var(axis=0, ddof=1).mean()) * len(PLANE) ** (-1 / 6)
    for data in (PLANE, iter(np.array_split(PLANE, 4))):
        assert_allclose(Kde(data, bandwidth="href").bandwidth, [expected, expected])


@pytest.mark.parametrize("free", [1, 4])
def test_singular_rows_get_the_same_bandwidth_in_chunks(free: int) -> None:
    normal = np.random.default_rng(2).normal(size=(50_000, free))
    rows = np.c_[np.ones(len(normal)), normal, 2 * normal[:, 0]]
    with pytest.warns(KdeWarning, match="constant|collinear"):
        whole, chunked = Kde(rows), Kde(iter(np.array_split(rows, 5)))
    assert_allclose(chunked.bandwidth, whole.bandwidth, rtol=0.15)
    assert sorted(chunked.notes) == sorted(whole.notes)
