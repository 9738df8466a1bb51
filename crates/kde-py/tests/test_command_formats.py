"""The command reads Parquet and `.npy` as pyarrow, pandas, Polars, Dask and NumPy write them."""

import csv
import datetime as dt
import io
import subprocess
import uuid
from decimal import Decimal
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

LEVELS = [1.5, -0.25, 40.0]


@pytest.fixture(autouse=True)
def _scratch(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


def run(path: str, *options: str) -> subprocess.CompletedProcess[str]:
    call = ["kde", "density", path, "--bandwidth", "1", "--at-data", *options]
    return subprocess.run(call, capture_output=True, encoding="utf-8")


def cells(path: str, *options: str) -> dict[str, list[str]]:
    """The columns that the command read, as it writes them back."""
    done = run(path, "--verbatim", *options)
    assert done.returncode == 0, done.stderr
    columns = zip(*csv.reader(io.StringIO(done.stdout)), strict=True)
    return {name: values for name, *values in columns if name != "density"}


def numbers(path: str, *options: str) -> dict[str, list[float]]:
    return {name: [float(text) for text in own] for name, own in cells(path, *options).items()}


def parquet(**columns: object) -> str:
    pq.write_table(pa.table(columns), "t.parquet")
    return "t.parquet"


def npy(array: np.ndarray) -> str:
    np.save("t.npy", array)
    return "t.npy"


@pytest.mark.parametrize("codec", ["none", "snappy", "gzip", "zstd", "lz4", "brotli"])
@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_nulls_keep_their_rows_across_pages_and_row_groups(codec: str, version: str) -> None:
    rows = np.arange(3000)
    table = pa.table({"a": pa.array(rows, mask=rows % 7 == 0), "unused": rows, "b": rows / 4})
    pages = {"data_page_size": 500, "data_page_version": version}
    pq.write_table(table, "t", compression=codec, row_group_size=1300, **pages)
    whole = rows[rows % 7 != 0]
    assert numbers("t", "-c", "a,b", "--drop-missing") == {"a": [*whole], "b": [*whole / 4]}


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_durations_count_in_days(unit: str) -> None:
    spans = np.array([6, -36], "m8[h]").astype(f"m8[{unit}]")
    pl.DataFrame({"wait": [dt.timedelta(hours=6), dt.timedelta(hours=-36)]}).write_parquet("p")
    for path in [parquet(wait=spans), npy(spans), "p"]:
        assert run(path, "-o", "out.npy").returncode == 0
        assert np.load("out.npy")[:, 0].tolist() == [0.25, -1.5]


def test_pandas_periods_are_their_first_days() -> None:
    for frequency, first in [("D", "2021-08-17"), ("M", "2021-08-01"), ("Q", "2021-07-01")]:
        pd.DataFrame({"p": pd.PeriodIndex(["2021-08-17"], freq=frequency)}).to_parquet("t")
        assert cells("t") == {"p": [first]}


def test_each_parquet_type_keeps_its_value() -> None:
    path = parquet(
        wide=pa.array([Decimal("-1e30")], pa.decimal256(70, 35)),
        money=pa.array([Decimal("-12.35")], pa.decimal128(6, 2)),
        half=np.array([-0.375], "f2"),
        unsigned=np.array([4_000_000_000], "u4"),
        nested=[[1, 2]],
        record=[{"inner": 1}],
        nothing=pa.nulls(1),
        single=np.array([0.5], "f4"),
    )
    assert numbers(path) == {
        "wide": [-1e30],
        "money": [-12.35],
        "half": [-0.375],
        "unsigned": [4e9],
        "single": [0.5],
    }
    key = uuid.UUID(int=0x0123456789ABCDEF_FEDCBA9876543210)
    path = parquet(key=pa.array([key.bytes], pa.uuid()), day=[dt.date(1969, 7, 20)])
    assert cells(path, "--keep", "key") == {"key": [str(key)], "day": ["1969-07-20"]}


def test_the_parts_of_a_folder_come_in_order_and_without_the_index() -> None:
    frame = pd.DataFrame({"level": np.arange(24) / 2})
    dd.from_pandas(frame, npartitions=12).to_parquet("parts", write_metadata_file=True)
    Path("parts/_SUCCESS").touch()
    Path("parts/.part.0.parquet.crc").touch()
    assert numbers("parts") == {"level": [*frame["level"]]}
    Path("parts/part.12.parquet").touch()
    assert "part.12.parquet" in run("parts").stderr


def test_keys_in_the_names_of_folders_are_columns() -> None:
    frame = pd.DataFrame({"site": ["a/b c", "z", None], "year": [9, 10, 10], "level": LEVELS})
    pq.write_to_dataset(pa.table(frame), "parts", partition_cols=["year", "site"])
    assert cells("parts", "--keep", "site") == {
        "site": ["a/b c", "", "z"],
        "level": ["1.5", "40", "-0.25"],
        "year": ["9", "10", "10"],
    }
    Path("parts/_delta_log").mkdir()
    assert "Delta" in run("parts").stderr


def test_parts_are_matched_by_the_names_of_their_columns() -> None:
    Path("parts").mkdir()
    pq.write_table(pa.table({"a": [1], "b": [2]}), "parts/0")
    pq.write_table(pa.table({"c": [5], "b": [4.5], "a": [3]}), "parts/1")
    assert numbers("parts", "-c", "a,b") == {"a": [1, 3], "b": [2, 4.5]}
    assert 'some parts lack "c"' in run("parts").stderr


def test_every_half_float_keeps_its_value() -> None:
    halves = np.arange(0, 1 << 16, 37, dtype="u2").view("f2")
    halves = halves[np.isfinite(halves)]
    assert numbers(npy(halves.astype(">f2"))) == {"column1": halves.tolist()}


@pytest.mark.parametrize("unit", ["Y", "M", "3M", "W", "D", "12h"])
def test_npy_dates_are_read_in_any_unit(unit: str) -> None:
    dates = np.array([-8, 0, 50]).view(f"M8[{unit}]")
    assert cells(npy(dates)) == {"column1": [str(day) for day in dates.astype("M8[D]")]}


@pytest.mark.filterwarnings("ignore:Stored array in format 3.0")
@pytest.mark.parametrize("name", ["größe", "水位", 'it\'s "odd" ([{[(', "a\\b"])
def test_npy_records_may_have_any_names_and_layout(name: str) -> None:
    fields = [(("a title", name), "f4"), ("z", "c16"), ("at", "f8", 2), ("in", [("n", "i1")])]
    records = np.zeros(3, np.dtype(fields, align=True))
    records[name] = LEVELS
    records["at"] = [2, 3]
    records["in"]["n"] = -4
    expected = {name: LEVELS, "at.1": [2] * 3, "at.2": [3] * 3, "in.n": [-4] * 3}
    assert numbers(npy(records)) == expected


def test_a_second_array_in_one_file_is_reported() -> None:
    with open("t.npy", "wb") as file:
        np.save(file, np.reshape(LEVELS, (3, 1, 1)))
        np.save(file, LEVELS)
    assert numbers("t.npy") == {"column1": LEVELS}
    assert "only its first array" in run("t.npy").stderr
