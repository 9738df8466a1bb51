"""Outliers and ranks, from Python and the command, against sums written out in NumPy."""

import io
import pickle
import subprocess

import dask
import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from scipy.special import logsumexp
from sklearn.utils.estimator_checks import check_estimator

import kde_rs.dask
from kde_rs import Kde, KdeWarning
from kde_rs.sklearn import KernelOutlierDetector


def leave_one_out(rows, bandwidth, weights=None):
    weights = np.ones(len(rows)) if weights is None else weights
    exponents = -0.5 * cdist(rows, rows, "sqeuclidean") / bandwidth**2
    np.fill_diagonal(exponents, -np.inf)
    peak = -rows.shape[1] * np.log(bandwidth * np.sqrt(2 * np.pi))
    return logsumexp(exponents, axis=1, b=weights) - np.log(weights.sum() - weights) + peak


def kde(*arguments, table):
    call = ["kde", arguments[0], "-", *map(str, arguments[1:])]
    return subprocess.run(call, input=table.to_csv(index=False), capture_output=True, text=True)


def result(*arguments, table):
    done = kde(*arguments, table=table)
    assert done.returncode == 0, done.stderr
    return pd.read_csv(io.StringIO(done.stdout))


@pytest.mark.parametrize(("dimensions", "bandwidth"), [(8, 0.5), (64, 0.9), (800, 0.3)])
def test_the_wide_engine_keeps_the_promise(rng, dimensions, bandwidth):
    rows = rng.standard_t(4, size=(700, dimensions)) + 1e6
    weights = rng.lognormal(0, 3, 700)
    model = Kde(rows, bandwidth=bandwidth, weights=weights, engine="wide")
    exact = leave_one_out(rows, bandwidth, weights)
    assert_allclose(model.log_density(leave_one_out=True), exact, rtol=0, atol=1e-6)


def test_outliers_are_the_lowest_rows_in_order(rng):
    rows = rng.normal(size=(900, 5))
    expected = np.argsort(leave_one_out(rows, 0.6))
    model = Kde(rows, bandwidth=0.6)
    assert_array_equal(model.outliers(7), expected[:7])
    assert_array_equal(model.outliers(), expected[:9])
    assert_array_equal(model.outliers(share=0.0203), expected[:19])
    assert_array_equal(model.outliers(share=1e-9), expected[:1])
    assert_array_equal(model.outliers(5000), expected)


#: Each has enough rows for the search to be chosen, but for the last, which it cannot serve.
KINDS = {
    "plain": lambda rng, n: {},
    "wide": lambda rng, n: {"adjust": 3},
    "weights": lambda rng, n: {"weights": rng.lognormal(0, 2, n) * (rng.random(n) > 0.01)},
    "counts": lambda rng, n: {"counts": rng.poisson(1.5, n)},
    "bounds": lambda rng, n: {"bounds": {0: (0, None)}},
    "periodic": lambda rng, n: {"periodic": {0: (0, 2)}},
    "log": lambda rng, n: {"log_axis": [0]},
    "scales": lambda rng, n: {"scales": rng.uniform(0.7, 1.5, n)},
    "compact": lambda rng, n: {"kernel": "epanechnikov"},
    "negative": lambda rng, n: {"kernel": "silverman", "shape": "product"},
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_model_agrees_with_its_own_scores(rng, kind, caplog):
    caplog.set_level("DEBUG", "kde_rs")
    rows = np.abs(rng.normal(size=({"negative": 500, "scales": 5000}.get(kind, 10_000), 7)))
    options = KINDS[kind](rng, len(rows))
    model = Kde(rows, bandwidth=0.3, **options)
    densities = model.density(leave_one_out=True)
    densities[options.get("counts", 1) == 0] = np.inf
    found = model.outliers(25)
    assert len(set(found)) == 25
    assert ("finished the sums" in caplog.text) == (kind != "negative")
    assert_allclose(densities[found], np.sort(densities)[:25], rtol=3e-6)


def test_a_category_counts_towards_a_row_being_odd(rng):
    size = rng.normal(size=300)
    frame = pd.DataFrame({"size": size, "kind": np.where(size > 0, "large", "small")})
    frame.loc[7] = [1.5, "small"]
    counts = np.r_[np.ones(299, int), 0]
    frame.loc[299] = [9.0, "small"]
    model = Kde(frame, bandwidth=[0.3, 1e-4], counts=counts)
    assert_array_equal(model.outliers(1), [7])
    assert_allclose(model.rows_below()[[7, 299]], [1 / 299, 0])


def test_counts_are_the_table_written_out(rng):
    rows = rng.normal(size=(200, 2))
    counts = rng.poisson(1.5, 200)
    lines = np.repeat(np.arange(200), counts)
    tally, written = Kde(rows, counts=counts, bandwidth=0.4), Kde(rows[lines], bandwidth=0.4)
    assert_array_equal(tally.outliers(share=0.2), pd.unique(lines[written.outliers(share=0.2)]))
    assert_allclose(tally.rows_below()[lines], written.rows_below())


def test_rows_below_is_the_weighted_rank(rng):
    rows, points = rng.normal(size=(400, 3)), 1.5 * rng.normal(size=(50, 3))
    weights = rng.random(400)
    model = Kde(rows, bandwidth=0.5, weights=weights)
    own = leave_one_out(rows, 0.5, weights)
    for found, logs in [
        (model.rows_below(), own),
        (model.rows_below(points), model.log_density(points)),
    ]:
        assert_allclose(found, (own <= logs[:, None]) @ weights / weights.sum(), atol=1e-12)
    assert model.rows_below([50, 50, 50]) == 0


def test_the_rows_are_ranked_once(rng, caplog):
    caplog.set_level("DEBUG", "kde_rs")
    model = Kde(rng.normal(size=(400, 3)), bandwidth=0.5)
    first = model.rows_below()
    assert "engine" in caplog.text
    caplog.clear()
    assert_array_equal(model.rows_below(), first)
    assert "engine" not in caplog.text


def test_equal_rows_count_one_another_at_a_loose_tolerance(rng):
    rows = np.tile(rng.normal(size=(1500, 8)), (2, 1))
    shares = Kde(rows, bandwidth=1.0, rtol=1e-3, engine="wide").rows_below()
    assert_array_equal(shares[:1500], shares[1500:])
    assert shares.min() == pytest.approx(2 / 3000)


def test_the_threshold_is_calibrated_in_thirty_dimensions(rng):
    model = Kde(rng.normal(size=(3000, 30)), bandwidth="scott")
    assert np.mean(model.rows_below(rng.normal(size=(3000, 30))) <= 0.05) == pytest.approx(
        0.05, abs=0.02
    )


def test_dropped_rows_keep_their_places():
    table = pd.DataFrame({"x": [0, np.nan, 0.5, np.nan, 9, 1], "id": list("abcdef")})
    model = Kde(table["x"], bandwidth=1, drop_missing=True)
    assert_array_equal(model.outliers(1), [4])
    assert_array_equal(np.isnan(model.rows_below()), table["x"].isna())
    found = result("outliers", "--bandwidth", 1, "--drop-missing", "--keep", "id", table=table)
    assert found[["row", "id", "x"]].values.tolist() == [[5, "e", 9]]


def test_models_that_cannot_place_or_leave_out_a_row_decline(rng):
    rows = rng.random((200, 2))
    with dask.config.set(scheduler="synchronous"):
        chunked = kde_rs.dask.Kde(da.from_array(rows, chunks=50), bandwidth=0.1)
    corrected = Kde(rows, bandwidth=0.1, correct_bias=True)
    for model, reason in [(chunked, "in chunks"), (corrected, "leave-one-out")]:
        for method in (model.outliers, model.rows_below):
            with pytest.raises(ValueError, match=reason):
                method()


@pytest.mark.parametrize(
    ("dimensions", "options"),
    [
        (2, {"region": {"type": "Polygon", "coordinates": [[[0, 0], [99, 0], [0, 99], [0, 0]]]}}),
        (2, {"sphere": True}),
        (3, {"sphere": True}),
    ],
)
def test_maps_have_outliers_and_ranks(rng, dimensions, options):
    bandwidth = [400, 400, 5][:dimensions] if "sphere" in options else 3
    model = Kde(rng.uniform(0, 45, (200, dimensions)), bandwidth=bandwidth, **options)
    logs = model.log_density(leave_one_out=True)
    assert_array_equal(model.outliers(5), np.argsort(logs)[:5])
    assert_allclose(model.rows_below(), (logs <= logs[:, None]).mean(axis=1))


def test_the_command_gives_each_group_its_own_outliers(rng):
    rows = rng.normal(size=(201, 2))
    table = pd.DataFrame(rows, columns=["x", "y"]).assign(group=["a", "b"] * 100 + ["alone"])
    found = result("outliers", "--bandwidth", 0.5, "--by", "group", "--count", 3, table=table)
    assert list(found) == ["group", "row", "x", "y", "log_density"]
    assert list(found["group"]) == list("aaabbb")
    for first, (_, part) in enumerate(found.groupby("group")):
        logs = leave_one_out(rows[first:200:2], 0.5)
        assert_array_equal(part["row"], 2 * np.argsort(logs)[:3] + first + 1)
        assert_allclose(part["log_density"], np.sort(logs)[:3], atol=1e-5)
    shares = result("rows-below", "--bandwidth", 0.5, "--at-data", table=table)["rows_below"]
    assert_allclose(shares, (np.argsort(np.argsort(leave_one_out(rows, 0.5))) + 1) / 201, rtol=1e-5)


def test_bad_calls_are_named(cloud):
    model = Kde(cloud, bandwidth=1)
    table = pd.DataFrame(cloud, columns=["x", "y"])
    for keyword, value in [("count", 0), ("share", 0), ("share", 5), ("share", np.nan)]:
        with pytest.raises(ValueError, match=keyword):
            model.outliers(**{keyword: value})
        done = kde("outliers", f"--{keyword}", value, table=table)
        assert done.returncode == 2
        assert f"--{keyword}" in done.stderr
    with pytest.raises(ValueError, match="not both"):
        model.outliers(1, share=0.5)
    with pytest.raises(ValueError, match="conditional"):
        model.given({0: 10}).outliers()
    with pytest.raises(ValueError, match="at least two rows"):
        Kde([1.0], bandwidth=1).outliers()
    with pytest.raises(ValueError, match="self-consistent"):
        Kde(cloud, kernel="self-consistent").rows_below()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("novelty", [False, True])
def test_the_detector_passes_the_estimator_checks(novelty):
    check_estimator(KernelOutlierDetector(novelty=novelty))


def test_the_detector_scales_each_column_and_ignores_constant_ones(rng):
    rows = rng.normal(size=(500, 4))
    exact = leave_one_out(rows / rows.std(axis=0), 0.7)
    detector = KernelOutlierDetector(contamination=0.02)
    labels = detector.fit_predict(np.c_[rows * [1e-200, 1, 1e6, 1e200], np.full(500, 3.0)])
    assert np.ptp(detector.negative_outlier_factor_ - exact) < 2e-4
    assert set(np.flatnonzero(labels == -1)) == set(np.argsort(exact)[:10])


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
def test_a_text_column_of_two_values_is_its_scaled_indicator(rng, kind):
    size, is_rare = rng.normal(size=300), rng.random(300) < 0.2
    text = kind({"size": size, "colour": np.where(is_rare, "red", "blue")})
    scores = [
        KernelOutlierDetector().fit(X).negative_outlier_factor_
        for X in (text, np.c_[size, is_rare])
    ]
    assert np.ptp(scores[0] - scores[1]) < 4e-4


def test_the_detector_takes_a_raw_frame_and_new_categories(rng):
    frame = pd.DataFrame(
        {
            "id": [f"row {row}" for row in range(300)],
            "day": pd.date_range("2020-01-01", periods=300),
            "paid": rng.random(300) < 0.5,
            "shop": pd.Categorical(rng.choice(["north", "south", None], 300)),
        }
    )
    with pytest.warns(KdeWarning, match="'id' has 300 values"):
        detector = pickle.loads(pickle.dumps(KernelOutlierDetector(novelty=True).fit(frame)))
    new = frame.iloc[[150, 150]].assign(shop=["north", "elsewhere"])
    assert np.isfinite(detector.score_samples(new)).all()
    assert_array_equal(detector.predict(new), [1, -1])
    with pytest.raises(ValueError, match="row 1, column 'paid'"):
        detector.predict(new.assign(paid=[1, np.nan]))
