"""The `serial` option and `effective_size`, in every kind of model."""

import pickle

import dask.array as da
import numpy as np
import pytest
from scipy.signal import lfilter

import kde_rs
import kde_rs.dask
from kde_rs import Kde, OnlineKde, Regression

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CORRELATION = 0.9


def chain(rng, rows):
    return lfilter([1.0], [1.0, -CORRELATION], rng.normal(size=rows))


def test_the_effective_size_follows_the_stated_order(rng):
    rows = chain(rng, 20_000)
    expected = len(rows) * (1 - CORRELATION) / (1 + CORRELATION)
    for fit in (
        lambda **options: Kde(rows, **options),
        lambda **options: pickle.loads(pickle.dumps(Kde(rows, **options))),
        lambda **options: Kde(np.c_[rows, rows], **options).marginal([0]),
        lambda **options: Kde(iter(np.split(rows, 4)), **options),
        lambda **options: kde_rs.dask.Kde(da.from_array(rows, 5000), **options),
    ):
        for serial in ("auto", "yes", True):
            size = fit(bandwidth=1, serial=serial).effective_size
            assert size == pytest.approx(expected, rel=0.3)
        for serial in ("no", False):
            assert fit(bandwidth=1, serial=serial).effective_size == pytest.approx(len(rows))


def test_the_effective_size_of_independent_rows():
    assert Kde([1, 2, 4], bandwidth=1, weights=[1, 1, 2]).effective_size == pytest.approx(16 / 6)
    assert Kde([1, 2, 4], bandwidth=1, counts=[1, 1, 2]).effective_size == pytest.approx(4)


def test_serial_changes_the_default_bandwidth(rng):
    rows = chain(rng, 2000)

    def learnt(serial):
        model = OnlineKde(warmup=len(rows), serial=serial)
        model.insert(rows[:10])
        model = pickle.loads(pickle.dumps(model))
        model.insert(rows[10:])
        return model.bandwidth[0]

    widths = {serial: Kde(rows, serial=serial).bandwidth[0] for serial in (True, False)}
    assert widths[True] > 1.1 * widths[False]
    for serial, width in widths.items():
        assert learnt(serial) == pytest.approx(width)
        assert kde_rs.criterion_curve(rows, serial=serial).bandwidth[0] == pytest.approx(width)
        assert Kde(iter(np.split(rows, 4)), serial=serial).bandwidth[0] == pytest.approx(width)

    days = np.arange(len(rows))
    following = Regression(days, rows, serial=False).bandwidth[0]
    assert following == Regression(days, rows, bandwidth="lscv").bandwidth[0]
    assert Regression(days, rows).bandwidth[0] > 3 * following


def test_a_bad_value_of_serial_is_refused():
    with pytest.raises(ValueError, match=r"serial.*auto"):
        Kde([1.0, 2.0, 4.0], serial="maybe")
    with pytest.raises(TypeError, match="serial"):
        Kde([1.0, 2.0, 4.0], serial=3)
