"""Each form of input gives the result of the plain array, or a clear error."""

import datetime
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from kde_rs import Kde, KdeWarning

ROWS = np.array([[1.0, 8.0], [2.0, 5.0], [4.0, 7.0], [7.0, 1.0]])
COLUMNS = {"x": ROWS[:, 0], "y": ROWS[:, 1]}


def misaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), offset=1).reshape(array.shape)


@pytest.mark.parametrize(
    "data",
    [
        ROWS.tolist(),
        np.asfortranarray(ROWS),
        np.repeat(ROWS, 2, axis=1)[:, ::2],
        misaligned(ROWS),
        np.ma.array(ROWS),
        *(ROWS.astype(kind) for kind in ("f2", "f4", ">f8", "g", "i1", "u8", "O")),
        COLUMNS,
        np.rec.fromarrays(ROWS.T, names="x,y"),
        pd.DataFrame(ROWS),
        pd.DataFrame(COLUMNS).astype({"x": "Int64", "y": "Float32"}),
        pl.DataFrame(COLUMNS).cast({"x": pl.Int32}),
    ],
)
def test_any_order_type_or_frame_gives_the_same_bits(data):
    assert_array_equal(Kde(data, bandwidth=1).density(data), Kde(ROWS, bandwidth=1).density(ROWS))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, dict])
def test_columns_are_found_by_name(frame):
    model = Kde(frame(COLUMNS), bandwidth=[1, 2])
    assert model.names == ["x", "y"]
    shuffled = frame({"id": list("abcd"), " Y": COLUMNS["y"], "x": COLUMNS["x"]})
    assert_array_equal(model.density(shuffled), model.density(ROWS))
    assert model.grid(2, range={"y": (0, 1)})[0][1].tolist() == [0, 1]
    with pytest.raises(ValueError, match="no column named 'y'; the columns are 'x', 'z'"):
        model.density(frame({"x": [1], "z": [2]}))


def test_a_series_keeps_its_name():
    assert Kde(pd.Series([1, 2], name="age"), bandwidth=1).names == ["age"]
    assert Kde(pl.Series("age", [1, 2]), bandwidth=1).names == ["age"]
    assert Kde(pl.Series([1, 2]), bandwidth=1).names is None


@pytest.mark.parametrize(
    "times",
    [
        np.array(["1970-01-02T12", "1970-01-04"], "M8[ns]"),
        np.array([36, 72], "m8[h]"),
        pd.Series(pd.to_datetime(["1970-01-02 13:00+01:00", "1970-01-04 01:00+01:00"])),
        pl.Series([datetime.datetime(1970, 1, 2, 12), datetime.datetime(1970, 1, 4)]),
        [datetime.datetime(1970, 1, 2, 12), datetime.date(1970, 1, 4)],
    ],
)
def test_times_count_in_days(times):
    model = Kde(times, bandwidth=datetime.timedelta(hours=6))
    assert model.data.tolist() == [[1.5], [3.0]]
    assert model.bandwidth.tolist() == [0.25]


HALF_A_DAY = np.timedelta64(12, "h")


@pytest.mark.parametrize(
    "rows",
    [
        [[HALF_A_DAY, 3]],
        [(HALF_A_DAY, np.int64(3))],
        [[np.array(HALF_A_DAY), 3]],
        [[pd.Timedelta(hours=12), 3]],
        [[np.datetime64(43_200 * 10**9, "ns"), 3]],
        [[pa.scalar(43_200, pa.duration("s")), pa.scalar(3)]],
        pl.DataFrame({"wait": [datetime.timedelta(hours=12)], "staff": [3]}).to_struct(),
    ],
)
def test_a_number_beside_a_time_stays_a_number(rows):
    assert Kde(rows, bandwidth=1).data.tolist() == [[0.5, 3.0]]


def test_rows_of_times_and_of_numbers_keep_their_own_units():
    rows = [np.array([86_400 * 10**9], "M8[ns]"), np.array([3])]
    assert Kde(rows, bandwidth=1).data.tolist() == [[1.0], [3.0]]


@pytest.mark.parametrize(
    "data",
    [
        pa.chunked_array([pa.array([5, None, 7]).dictionary_encode()]),
        pa.table({"x": pa.array([5, None, 7]).dictionary_encode()}),
        list(pa.array([5, None, 7])),
        list(np.ma.array([[5], [6], [7]], mask=[0, 1, 0])),
        [[5], [np.ma.masked], [7]],
    ],
)
def test_nulls_and_masks_are_missing_values(data):
    with pytest.raises(ValueError, match=r"row 1, .*missing"):
        Kde(data, bandwidth=1)
    assert Kde(data, bandwidth=1, drop_missing=True).data.tolist() == [[5], [7]]


def test_one_point_and_no_points():
    model = Kde(ROWS, bandwidth=1)
    assert_array_equal(model.density([1, 8]), model.density([[1, 8]]))
    assert model.density([]).shape == model.density(np.empty((0, 2))).shape == (0,)


def test_a_c_ordered_array_is_not_copied(rng):
    data, weights = rng.normal(size=(100_000, 2)), rng.random(100_000)
    tracemalloc.start()  # It sees NumPy's allocations, and not the model's own.
    Kde(ROWS, bandwidth=1).density(data)
    Kde(data, bandwidth=1, weights=weights)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 10


@pytest.mark.parametrize(
    ("data", "error", "words"),
    [
        ([], ValueError, "no rows"),
        (3.0, ValueError, r"\(n, d\)"),
        (np.ones((2, 2, 2)), ValueError, r"\(n, d\)"),
        (np.ones((2, 0)), ValueError, "at least one axis"),
        ([[1, 2], [3]], ValueError, "differ in length"),
        ({"x": [1, 2], "y": [3]}, ValueError, "differ in length"),
        ([1, np.inf], ValueError, "row 1, axis 0"),
        ([1, None], ValueError, "row 1, axis 0"),
        ([1, 10**400], ValueError, "row 1, axis 0"),
        (np.ma.array([1, 2], mask=[0, 1]), ValueError, "row 1, axis 0"),
        (np.array(["2020-01-01", "NaT"], "M8[D]"), ValueError, "row 1, axis 0"),
        (pd.DataFrame({"x": pd.array([1, None], "Int64")}), ValueError, 'row 1, column "x"'),
        (pl.DataFrame({"x": [1, None]}), ValueError, 'row 1, column "x"'),
        (pd.DataFrame(ROWS, columns=["x", "x"]), ValueError, "several columns named 'x'"),
        (pd.DataFrame({"x": [1, 2], "who": [1, "1"]}), TypeError, "column 'who'.*text"),
        (pl.DataFrame(COLUMNS).lazy(), TypeError, "collect"),
        (["1", "2"], TypeError, "text"),
        ([1j, 2j], TypeError, "complex"),
        (iter([1, 2]), TypeError, "real numbers"),
    ],
)
def test_bad_data_are_named(data, error, words):
    with pytest.raises(error, match=words):
        Kde(data, bandwidth=1)


def test_transposed_input_gets_a_hint(cloud):
    for data in (cloud.T, cloud[:10].T, np.ones((2, 1_000_000))):
        with pytest.raises(ValueError, match=r"data\.T"):
            Kde(data, bandwidth="scott")
    with pytest.warns(KdeWarning, match=r"data\.T"):
        Kde(cloud.T, bandwidth=1)
    with pytest.raises(ValueError, match="transpose"):
        Kde(cloud, bandwidth=1).density(cloud.T)
