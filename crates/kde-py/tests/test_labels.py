"""Labelled values reach the axis or the row that their labels name."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import gaussian_density

import kde_rs
from kde_rs import Kde, KdeWarning, OnlineKde, OnlineRegression, Regression

pytestmark = pytest.mark.filterwarnings("error")

WIDTHS = pd.Series({"y": 2.0, "x": 0.5})
TILT = np.array([[0.3, 0.2], [0.2, 2.0]])


class Point(NamedTuple):
    y: float
    x: float


@pytest.fixture
def frame(cloud):
    return pd.DataFrame(cloud, columns=["x", "y"])


@pytest.mark.parametrize(
    "point",
    [
        pd.Series({"y": -2, "x": 11}),
        pd.Series({"note": "a", " Y": -2, "x": 11}),
        Point(y=-2, x=11),
        [Point(y=-2, x=11)] * 2,
        (Point(y=-2, x=11),) * 2,
        [pd.Series({"y": -2, "x": 11}), pd.Series({"x": 11, "y": -2})],
        [{"y": -2, "x": 11}],
        np.array([(-2, 11)], [("y", float), ("x", float)])[0],
    ],
)
def test_a_point_is_matched_by_its_labels(frame, point):
    expected = gaussian_density(frame.to_numpy(), [[11, -2]], TILT)[0]
    assert_allclose(Kde(frame, covariance=TILT).density(point), expected, 1e-6)


def test_in_one_dimension_a_series_is_a_column_unless_it_names_the_axis(frame):
    model = Kde(frame.x, bandwidth=1)
    assert_array_equal(model.density(frame.iloc[3]), model.density([frame.x[3]]))
    assert_array_equal(model.density(pd.Series({"a": 9, "b": 10})), model.density([9, 10]))


def test_labels_that_do_not_fit_are_told(frame):
    model = Kde(frame, bandwidth=1)
    with pytest.raises(ValueError, match="no column named 'y'"):
        model.density(pd.Series({"z": 1, "x": 2}))
    with pytest.warns(KdeWarning, match="taken in their order"):
        assert_array_equal(model.density(pd.Series({"a": 9, "b": 1})), model.density([9, 1]))


@pytest.mark.parametrize("widths", [WIDTHS, WIDTHS.to_dict()])
def test_bandwidths_are_matched_by_their_labels(frame, widths):
    early = OnlineKde(2, bandwidth=widths)
    late = OnlineKde(2, bandwidth=1)
    for stream in (early, late):
        stream.insert(frame)
    late.set_bandwidth(widths)
    regression = Regression(frame, frame.x, bandwidth=widths)
    for model in (Kde(frame, bandwidth=widths), regression, early, late):
        assert model.bandwidth.tolist() == [0.5, 2.0]


@pytest.mark.parametrize(
    "covariance",
    [
        pd.DataFrame(TILT[::-1, ::-1], index=["y", "x"], columns=["y", "x"]),
        pd.DataFrame(TILT[::-1], index=["y", "x"], columns=["x", "y"]),
        pd.DataFrame(TILT[::-1, ::-1], columns=["y", "x"]),
        pl.DataFrame(TILT[::-1, ::-1].copy(), schema=["y", "x"]),
    ],
)
def test_a_covariance_is_matched_by_its_labels(frame, covariance):
    assert_array_equal(Kde(frame, covariance=covariance).covariance, TILT)
    assert_array_equal(Regression(frame, frame.x, covariance=covariance).covariance, TILT)


def test_the_options_of_axes_are_matched_by_their_labels(frame):
    model = Kde(frame, bandwidth=1, bounds=pd.Series({"y": None, "x": (0, 20)}))
    assert model.density([-1, 0]) == 0 < model.density([10, -1])
    ends = pd.DataFrame({"y": [-1, 1], "x": [8, 9]})
    (x, y), _ = model.grid(pd.Series({"y": 3, "x": 2}), range=ends)
    assert (x.tolist(), y.tolist()) == ([8, 9], [-1, 0, 1])
    assert model.grid(axes={"y": [1, 2, 3], "x": [9]})[1].shape == (1, 3)
    assert model.given(pd.Series({"y": 0.0})).names == ["x"]
    in_logs = Kde(frame, bandwidth=1, log_axis="x").density()
    for flags in (frame[["y", "x"]].min() > 0, {"y": False, "x": True}, [True, False]):
        assert_array_equal(Kde(frame, bandwidth=1, log_axis=flags).density(), in_logs)


def online_weights(frame, values):
    stream = OnlineKde(2, bandwidth=1)
    stream.insert(frame, weights=values)
    return stream.weights


def online_responses(frame, values):
    stream = OnlineRegression(2, bandwidth=1)
    stream.insert(frame, values)
    return stream.responses


@pytest.mark.parametrize(
    "use",
    [
        lambda frame, values: Kde(frame, bandwidth=1, weights=values).weights,
        lambda frame, values: Kde(frame, bandwidth=1, counts=values).weights,
        lambda frame, values: Kde(frame, bandwidth=1, scales=values).scales,
        lambda frame, values: Kde({"x": frame.x, "v": values}, bandwidth=1).data,
        lambda frame, values: Kde(iter([frame]), bandwidth=1, weights=iter([values])).density(),
        lambda frame, values: Regression(frame, values, bandwidth=2).predict(),
        lambda frame, values: Regression(frame, frame.x**2, bandwidth=2, weights=values).predict(),
        lambda frame, values: kde_rs.criterion_curve(frame, rule="scott", weights=values).values,
        online_weights,
        online_responses,
    ],
)
def test_a_series_beside_the_rows_is_matched_by_its_index(frame, rng, use):
    values = pd.Series(rng.uniform(1, 9, len(frame))).round()
    with pytest.warns(KdeWarning) as heard:
        assert_array_equal(use(frame, values.sort_values()), use(frame, values.to_numpy()))
    assert any("paired by label" in str(warning.message) for warning in heard)


def test_a_longer_series_gives_its_rows_and_a_shifted_one_keeps_its_order(frame):
    weights = frame.x**2
    some = frame[frame.y > -3]
    assert_allclose(Kde(some, bandwidth=1, weights=weights).weights, some.x**2, 1e-15)
    assert_allclose(Kde(frame[:-1], bandwidth=1, weights=weights[1:]).weights, weights[1:], 1e-15)


def test_repeated_labels_in_another_order_are_told():
    data = pd.Series([1.0, 2.0, 3.0], index=[0, 0, 1])
    with pytest.warns(KdeWarning, match="paired by position"):
        Kde(data, bandwidth=1, weights=data[::-1])


def test_a_longer_series_is_refused_for_rows_that_were_numbered_anew(frame):
    some = frame[frame.y > frame.y.median()].reset_index(drop=True)
    with pytest.raises(ValueError, match="give one each"):
        Kde(some, bandwidth=1, weights=frame.x**2)


def test_a_frame_of_intervals_needs_named_columns(frame):
    with pytest.raises(TypeError, match="for each axis"):
        Kde(frame, bandwidth=1).mass(pd.DataFrame([[0, 1], [2, 3]]))


def test_the_first_records_name_the_axes_of_a_stream():
    stream = OnlineKde(2, bandwidth=1)
    stream.insert([{"x": 1, "y": 2}])
    stream.insert([{"y": 4, "x": 3}])
    assert stream.data.tolist() == [[1, 2], [3, 4]]


def test_long_flat_chunks_of_one_length_are_a_column_without_a_warning(rng):
    assert Kde(iter(rng.normal(size=(100, 100))), bandwidth=1).dimensions == 1
