"""Rows with counts, against the table written out."""

import pickle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

import kde_rs
import kde_rs.dask
from kde_rs import Kde, Regression

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def tally(rng):
    """Sixty rows, their counts with some of 0, and the place of each copy's row."""
    counts = rng.integers(0, 6, 60)
    return rng.normal(size=(60, 2)), counts, np.repeat(np.arange(60), counts)


@pytest.mark.parametrize("options", [{}, {"bandwidth": "scott", "adaptive": True}])
def test_a_model_is_that_of_the_table_written_out(tally, options):
    rows, counts, copies = tally
    counted, written = Kde(rows, counts=counts, **options), Kde(rows[copies], **options)
    assert_allclose(counted.covariance, written.covariance, rtol=1e-6)
    assert_array_equal(counted.weights, counts)
    for model in (counted, pickle.loads(pickle.dumps(counted))):
        values = model.density(leave_one_out=True)
        assert len(values) == len(rows)
        assert_allclose(values[copies], written.density(leave_one_out=True), rtol=1e-5)
        assert_allclose(model.score(), written.score(), rtol=1e-5)


def test_the_other_entry_points_take_counts(tally):
    rows, counts, copies = tally
    x, y = rows.T
    counted = Regression(x, y, counts=counts, bandwidth=0.4)
    written = Regression(x[copies], y[copies], bandwidth=0.4)
    assert_allclose(counted.standard_errors(x), written.standard_errors(x), rtol=1e-4)

    curve = kde_rs.criterion_curve(x, counts=counts, rule="plugin")
    assert_allclose(curve.values, kde_rs.criterion_curve(x[copies], rule="plugin").values, 1e-4)

    values, times = np.unique(np.random.default_rng(1).binomial(80, 0.4, 5000), return_counts=True)
    _, density = kde_rs.self_consistent(values, counts=times)
    assert_allclose(density, kde_rs.self_consistent(np.repeat(values, times))[1], atol=1e-6)


def test_chunks_and_partitions_take_counts(tally):
    rows, counts, copies = tally
    written = Kde(rows[copies], bandwidth="nrd0")
    frame = pd.DataFrame({"a": rows[:, 0], "b": rows[:, 1], "n": counts})
    for model in (
        Kde(iter([frame[:25], frame[25:]]), counts="n", bandwidth="nrd0"),
        Kde(iter(np.split(rows, 3)), counts=iter(np.split(counts, 3)), bandwidth="nrd0"),
        kde_rs.dask.Kde(da.from_array(rows, (7, 2)), counts=counts, bandwidth="nrd0"),
        kde_rs.dask.Kde(dd.from_pandas(frame, 4), counts="n", bandwidth="nrd0"),
    ):
        assert_allclose(model.bandwidth, written.bandwidth, rtol=1e-12)
        values = np.asarray(model.density(leave_one_out=True))
        assert_allclose(values[copies], written.density(leave_one_out=True), rtol=2e-6)
        assert_allclose(model.score(leave_one_out=True), written.score(leave_one_out=True), 2e-6)


@pytest.mark.parametrize("rule", ["auto", "nrd0", "sheather-jones", "isj", "plugin", "lscv"])
def test_a_trillion_rows_are_not_written_out(rule):
    values = np.arange(-40, 41) / 10
    counts = np.round(1e11 * norm.pdf(values))
    model = Kde(values, counts=counts, bandwidth=rule)
    terms = counts * norm.pdf(values[:, None], values, model.bandwidth[0])
    exact = (terms.sum(axis=1) - norm.pdf(0, 0, model.bandwidth[0])) / (counts.sum() - 1)
    assert_allclose(model.density(leave_one_out=True), exact, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"counts": [1, 2.5, 1]}, "row 1.*2.5.*whole number"),
        ({"counts": [1, 1, -1]}, "row 2.*-1.*whole number"),
        ({"counts": [0, 0, 0]}, "every count is 0"),
        ({"counts": [1, 2]}, "2 counts for 3 rows"),
        ({"counts": [1, 2, 1e16]}, "add up to"),
        ({"counts": [1, 2, 3], "weights": [1, 2, 3]}, "counts.*weights"),
    ],
)
def test_bad_counts_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        Kde([1.0, 2.0, 4.0], **options)
    with pytest.raises(ValueError, match=words):
        Regression([1.0, 2.0, 4.0], [0.0, 1.0, 0.0], **options)
