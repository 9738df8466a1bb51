"""`drop_missing` gives the result of the complete rows, in the places of all the rows."""

import pickle

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kde_rs
import kde_rs.dask
from kde_rs import Kde, OnlineKde, OnlineRegression, Regression

pytestmark = pytest.mark.filterwarnings("ignore::kde_rs.KdeWarning")

AXES = ["x", "y"]


@pytest.fixture
def frame(cloud, rng):
    """Each column has gaps of its own, and the second third has no complete row."""
    frame = pd.DataFrame(cloud, columns=AXES).assign(w=rng.integers(1, 4, 300).astype(float))
    frame.loc[[0, 7], "x"] = np.nan
    frame.loc[100:199, "y"] = np.nan
    frame.loc[[7, 50, 299], "w"] = np.nan
    return frame


def in_place(results, frame):
    """The results of the complete rows, beside all the rows."""
    placed = pd.DataFrame(results, index=frame.dropna().index).reindex(frame.index).to_numpy()
    return placed.reshape(len(frame), *np.shape(results)[1:])


def reopened(model, folder):
    model.save(folder / "model.kde")
    return [model, pickle.loads(pickle.dumps(model)), type(model).load(folder / "model.kde")]


@pytest.mark.parametrize("role", ["weights", "counts", "scales"])
def test_results_at_the_data_fit_the_frame(frame, tmp_path, role):
    whole = frame.dropna()
    expected = Kde(whole[AXES], bandwidth="scott", **{role: whole.w})
    model = Kde(frame[AXES], bandwidth="scott", drop_missing=True, **{role: frame.w})
    for twin in reopened(model, tmp_path):
        assert_array_equal(twin.data, whole[AXES])
        assert twin.score() == expected.score()
        for result in (
            lambda model: model.density(),
            lambda model: model.log_density(leave_one_out=True),
            lambda model: model.marginal("x").cdf(),
        ):
            assert_array_equal(result(twin), in_place(result(expected), frame))


@pytest.mark.parametrize(
    "result",
    [
        lambda model: model.neighbour_density(5),
        lambda model: model.mass_below(),
        lambda model: model.density_bounds(seconds=60)[1],
        lambda model: model.given({"x": 10}).density(),
    ],
)
def test_every_method_at_the_data_keeps_the_gaps(frame, result):
    frame = frame[AXES]
    model = Kde(frame, bandwidth=1, drop_missing=True)
    assert_array_equal(result(model), in_place(result(Kde(frame.dropna(), bandwidth=1)), frame))


def test_points_with_a_missing_value_get_nan(frame, cloud):
    frame = frame[AXES]
    model = pickle.loads(pickle.dumps(Kde(cloud, bandwidth=1, drop_missing=True)))
    for method in (model.density, model.gradient):
        assert_array_equal(method(frame), in_place(method(frame.dropna()), frame))
    assert model.score(frame) == model.score(frame.dropna())
    assert np.isnan(model.density([np.nan, 1])).all()


def test_a_reduction_points_into_the_frame(frame):
    small = Kde(frame[AXES], bandwidth=1, drop_missing=True).reduce(size=12)
    assert_array_equal(frame[AXES].iloc[small.indices], small.data)
    assert np.isfinite(small.density()).all()


def test_a_regression_drops_rows_without_a_response(frame, tmp_path):
    whole = frame.dropna()
    expected = Regression(whole.x, whole.y, weights=whole.w, bandwidth=1)
    model = Regression(frame.x, frame.y, weights=frame.w, bandwidth=1, drop_missing=True)
    for twin in reopened(model, tmp_path):
        for method in (Regression.predict, Regression.slopes, Regression.standard_errors):
            assert_array_equal(method(twin), in_place(method(expected), frame))
        assert np.isnan(twin.predict([10, np.nan])).tolist() == [False, True]


def test_chunks_and_partitions_keep_their_gaps(frame):
    whole = frame.dropna()
    expected = Kde(whole[AXES], counts=whole.w, bandwidth=1, rtol=0)
    scores = in_place(expected.log_density(leave_one_out=True), frame)
    options = {"bandwidth": 1, "drop_missing": True}
    with dask.config.set(scheduler="synchronous"):
        array = da.from_array(frame[AXES].to_numpy(), chunks=(100, 2))
        for model in (
            Kde((frame[at : at + 100] for at in (0, 100, 200)), counts="w", **options),
            kde_rs.dask.Kde(dd.from_pandas(frame, npartitions=3), counts="w", **options),
            kde_rs.dask.Kde(array, counts=frame.w.to_numpy(), **options),
        ):
            assert_allclose(model.log_density(leave_one_out=True), scores, 0, 1e-6)
            assert model.score() == pytest.approx(expected.score(), abs=1e-3)
        assert_array_equal(np.isnan(model.density(array)), frame[AXES].isna().any(axis=1))


def test_the_functions_drop_rows_too(frame):
    for function in (
        lambda data, **options: kde_rs.self_consistent(data, grid=17, **options)[1],
        lambda data, **options: kde_rs.criterion_curve(data, rule="scott", **options).values,
    ):
        assert_array_equal(function(frame.y, drop_missing=True), function(frame.y.dropna()))


def test_a_stream_passes_over_gaps(frame):
    whole = frame.dropna()
    found, expected = OnlineRegression(bandwidth=1), OnlineRegression(bandwidth=1)
    assert_array_equal(
        found.predict_then_insert(frame.x, frame.y, weights=frame.w, drop_missing=True),
        in_place(expected.predict_then_insert(whole.x, whole.y, weights=whole.w), frame),
    )
    stream = OnlineKde(bandwidth=1)
    stream.insert([np.nan], drop_missing=True)
    stream.insert([1, None, 3], drop_missing=True)
    assert stream.data.tolist() == [[1], [3]]


def test_dates_stay_dates_when_the_first_is_missing():
    days = [None, np.datetime64("2020-03-01"), np.datetime64("2020-03-09")]
    assert Kde(days, bandwidth=1, drop_missing=True)._model.dated_axes == [0]


@pytest.mark.parametrize(
    ("fit", "words"),
    [
        (lambda: Kde({"age": [1, None]}), 'row 1, column "age": the value'),
        (lambda: Kde([1, 2], weights=[np.nan, 1]), "row 0: the weight"),
        (lambda: Kde(iter([[1.0], [2.0, np.nan]])), "row 2, axis 0"),
        (lambda: Regression([1, 2], [1, np.nan]), "row 1: the response"),
        (lambda: kde_rs.criterion_curve([1, np.nan]), "row 1"),
        (lambda: OnlineKde().insert([1, np.nan]), "row 1"),
    ],
)
def test_the_error_names_the_option(fit, words):
    with pytest.raises(ValueError, match=words + ".*drop_missing=True"):
        fit()


def test_other_errors_count_the_rows_as_they_were_given():
    values = [np.nan, 1, np.nan, np.nan, -1, np.nan, 2]
    for data in (values, iter([values[:3], values[3:]])):
        with pytest.raises(ValueError, match=r"^row 4\b"):
            Kde(data, bandwidth=1, bounds=(0, None), drop_missing=True)
    with pytest.raises(ValueError, match=r"^row 1.*inf"):
        Kde([np.nan, np.inf, 1], drop_missing=True)
    with pytest.raises(ValueError, match="each of the 2 rows has a missing value"):
        Kde([[1, np.nan], [np.nan, 2]], drop_missing=True)
    with pytest.raises(ValueError, match="give one each"):
        Kde([1, np.nan, 2], weights=[1, 1], drop_missing=True)


@pytest.mark.parametrize("options", [{}, {"bandwidth": 1, "log_axis": True}, {"bandwidth": -1}])
def test_a_nan_in_a_bare_array_names_its_place_and_the_cure(cloud, options):
    rows = cloud.copy()
    rows[201, 1] = np.nan
    with pytest.raises(ValueError, match=r"row 201, axis 1: .* drop_missing=True"):
        Kde(rows, **options)
