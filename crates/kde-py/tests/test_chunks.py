"""Rows from an iterator of chunks."""

import io
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import gaussian_density, gaussian_terms

import kde_rs
from kde_rs import Kde, KdeWarning

CUTS = [0, 1, 40, 40, 250]


def chunks(rows):
    return iter(np.split(rows, CUTS))


def test_chunks_and_their_weights_give_the_sum_over_all_rows(cloud, rng):
    weights = rng.random(300)
    model = Kde(chunks(cloud), weights=chunks(weights), bandwidth="scott")
    count = weights.sum() ** 2 / (weights**2).sum()
    covariance = np.cov(cloud.T, aweights=weights) * count ** (-1 / 3)
    assert_allclose(model.covariance, covariance, rtol=1e-12)
    points = cloud[:9] + 2
    assert_allclose(
        model.density(points), gaussian_density(cloud, points, covariance, weights), 1e-6
    )
    terms = gaussian_terms(cloud, cloud, covariance) * weights
    assert_allclose(model.density(), terms.sum(axis=1) / weights.sum(), 1e-6)
    np.fill_diagonal(terms, 0)
    others = terms.sum(axis=1) / (weights.sum() - weights)
    assert_allclose(model.log_density(leave_one_out=True), np.log(others), rtol=0, atol=1e-6)


def test_frames_keep_their_names_and_may_hold_the_weights(cloud, rng):
    frame = pd.DataFrame({"a": cloud[:, 0], "w": rng.random(300), "b": cloud[:, 1]})
    reader = pd.read_csv(io.StringIO(frame.to_csv(index=False)), chunksize=70)
    options = {"bounds": {"a": (5, None)}, "kernel": "biweight", "rtol": 0}
    model, whole = (
        Kde(reader, weights="w", **options),
        Kde(frame[["a", "b"]], weights=frame.w, **options),
    )
    assert model.names == ["a", "b"]
    assert_allclose(model.grid(9)[1], whole.grid(9)[1], 1e-6)


def test_the_self_consistent_estimate_is_an_ordinary_model(rng):
    rows = rng.normal(size=50_000)
    _, expected = kde_rs.self_consistent(rows, grid=33)
    assert_allclose(kde_rs.self_consistent(chunks(rows), grid=33)[1], expected, atol=1e-7)
    model = pickle.loads(pickle.dumps(Kde(chunks(rows), kernel="self-consistent")))
    assert model.cdf([0.0])[0] == pytest.approx(0.5, abs=0.01)


def test_bad_chunks_are_refused_with_their_cause(cloud):
    spoilt = cloud.copy()
    spoilt[299, 1] = np.nan
    with pytest.raises(ValueError, match="row 299, axis 1"):
        Kde(chunks(spoilt))
    with pytest.raises(ValueError, match="no rows"):
        Kde(iter([np.empty((0, 2))]))
    with pytest.raises(ValueError, match=r"shape \(m, 2\)"):
        Kde(iter([cloud, np.ones((5, 3))]))
    with pytest.raises(TypeError, match="not one tuple"):
        Kde(zip(*cloud.T, strict=True))
    with pytest.raises(ValueError, match="fewer chunks of weights"):
        Kde(iter([cloud, cloud]), weights=iter([np.ones(300)]))
    with pytest.raises(ZeroDivisionError):
        Kde(cloud * (1 / step) for step in (1, 0))
    with pytest.raises(ValueError, match="all the rows at once"):
        Kde(chunks(cloud), bandwidth=1).cdf(cloud)


def test_a_bad_option_is_told_before_the_iterator_is_used_up(cloud):
    each = iter([cloud] * 3)
    with pytest.raises(ValueError, match="adjust"):
        Kde(each, adjust=-1)
    assert len(list(each)) == 2


def test_a_job_of_hours_warns_before_it_starts(rng):
    model = Kde(chunks(rng.normal(size=(1_000_000, 2))), bandwidth=1, engine="direct")
    with warnings.catch_warnings():
        warnings.simplefilter("error", KdeWarning)
        with pytest.raises(KdeWarning, match="hours"):
            model.grid(8000)


@pytest.mark.filterwarnings("error")
def test_an_iterator_of_labelled_rows_keeps_its_columns(cloud):
    frame = pd.DataFrame(cloud[:20], columns=["a", "b"])
    for rows in (
        (row[:: 1 if at % 2 else -1] for at, (_, row) in enumerate(frame.iterrows(), 1)),
        iter(frame.to_dict("records")),
        iter(frame.to_records(index=False)),
    ):
        model = Kde(rows, bandwidth=1)
        assert model.names == ["a", "b"]
        assert_allclose(model.density(), gaussian_density(cloud[:20], cloud[:20], np.eye(2)), 1e-6)


@pytest.mark.filterwarnings("error")
def test_flat_chunks_that_may_be_rows_get_a_warning(cloud):
    for rows in (cloud, cloud[:3].tolist()):
        with pytest.warns(KdeWarning, match="if each is a row"):
            assert Kde(iter(rows), bandwidth=1).dimensions == 1
    by_city = [pd.Series({"Oslo": 1.0, "Rome": 2.0}, name="rain")] * 2
    with pytest.warns(KdeWarning, match="if each is a row"):
        assert Kde(iter(by_city), bandwidth=1).names == ["rain"]
    for column in (iter(cloud.T), iter(cloud[:, :, None])):
        assert Kde(column, bandwidth=1).dimensions == 1
