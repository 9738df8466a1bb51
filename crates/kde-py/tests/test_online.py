"""Estimates whose rows come and go."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from reference import gaussian_density, gaussian_terms

import kde_rs

ROUND = 0.25 * np.eye(2)


def test_rows_come_and_go(rng):
    rows, live = rng.normal(size=(5000, 2)), kde_rs.OnlineKde(dimensions=2, bandwidth=0.5)
    live.insert(rows)
    live.remove(rows[::2])
    wanted = gaussian_density(rows[1::2], rows[:40], ROUND)
    np.testing.assert_allclose(live.density(rows[:40]), wanted, rtol=1e-6)
    np.testing.assert_allclose(live.log_density(rows[0]), np.log(wanted[:1]), atol=1e-6)
    np.testing.assert_array_equal(live.data, rows[1::2])
    np.testing.assert_array_equal(live.nearest(rows[7] + 1e-9), rows[7:8])
    live.remove(live.data)
    assert len(live) == 0
    with pytest.raises(ValueError, match="no row"):
        live.density(rows[0])


def test_one_call_scores_and_inserts(cloud):
    live = kde_rs.OnlineKde(2, bandwidth=0.5, window=50, forgetting=0.9)
    found = [live.density_then_insert(row, weights=2.0)[0] for row in cloud]
    shares = 0.9 ** np.arange(50)[::-1]
    wanted = gaussian_density(cloud[-51:-1], cloud[-1:], ROUND, shares)
    assert np.isnan(found[0])
    np.testing.assert_allclose(found[-1:], wanted, rtol=1e-6)
    np.testing.assert_allclose(live.weights, 2 * shares)


def test_a_domain_is_that_of_a_fitted_model(rng):
    rows = rng.random((200, 2))
    options = {"bandwidth": 0.2, "periodic": {0: (0, 1)}, "log_axis": 1}
    live = kde_rs.OnlineKde(2, **options)
    live.insert(rows)
    np.testing.assert_allclose(live.density(rows), kde_rs.Kde(rows, **options).density(), rtol=2e-6)


def test_a_rule_waits_for_its_rows(cloud):
    live = kde_rs.OnlineKde(2, bandwidth="scott")
    live.insert(cloud[:99])
    with pytest.raises(ValueError, match="first 100 rows"):
        live.density(cloud[0])
    scores = live.log_density_then_insert(cloud[99:102])
    assert np.isnan(scores).tolist() == [True, False, False]
    np.testing.assert_allclose(live.covariance, np.cov(cloud[:100].T) * 100 ** (-1 / 3))
    live.set_bandwidth([1.0, 2.0])
    assert live.bandwidth.tolist() == [1.0, 2.0]


def test_a_bad_batch_changes_nothing(cloud):
    live = kde_rs.OnlineKde(2, bandwidth=0.5)
    live.insert(cloud)
    for bad in [
        lambda: live.insert([[0.0, 0.0], [np.nan, 0.0]]),
        lambda: live.insert(cloud[:2], weights=[1.0, -1.0]),
        lambda: live.remove([cloud[5], cloud[5]]),
    ]:
        with pytest.raises(ValueError, match="row 1"):
            bad()
        np.testing.assert_array_equal(live.data, cloud)


def test_a_frames_columns_are_found_by_name(cloud):
    frame, live = pd.DataFrame(cloud, columns=["a", "b"]), kde_rs.OnlineKde(2, bandwidth=0.5)
    live.insert(frame)
    np.testing.assert_array_equal(live.density(frame[["b", "a"]][:5]), live.density(cloud[:5]))


def test_a_regression_is_the_kernels_mean(cloud, tmp_path):
    y, live = np.sin(cloud[:, 0]), kde_rs.OnlineRegression(2, bandwidth=0.5, window=200)
    last = live.predict_then_insert(cloud, y)[-1]
    terms = gaussian_terms(cloud[-201:-1], cloud[-1:], ROUND)[0]
    assert last == pytest.approx(terms @ y[-201:-1] / terms.sum(), abs=2e-6)
    live.save(tmp_path / "live.kde")
    for copy in pickle.loads(pickle.dumps(live)), type(live).load(tmp_path / "live.kde"):
        np.testing.assert_array_equal(copy.responses, y[-200:])
        np.testing.assert_allclose(copy.predict(cloud[:9]), live.predict(cloud[:9]), atol=4e-6)


def test_threads_can_share_a_model(rng):
    rows, live = rng.normal(size=(40, 100, 2)), kde_rs.OnlineKde(2, bandwidth=0.5)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(live.density_then_insert, rows))
    wanted = gaussian_density(rows.reshape(-1, 2), rows[0], ROUND)
    np.testing.assert_allclose(live.density(rows[0]), wanted, rtol=1e-6)


def test_a_column_that_is_constant_during_the_warmup_gets_a_note(rng):
    model = kde_rs.OnlineKde(2, warmup=50)
    with pytest.warns(kde_rs.KdeWarning) as notes:
        model.insert(np.c_[np.zeros(50), rng.normal(size=50)])
    assert any("a longer warmup=" in str(note.message) for note in notes)
