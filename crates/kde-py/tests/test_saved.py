"""Pickles and model files."""

import copy
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kde_rs import Kde

#: The pickles that each release wrote, beside the values that they gave. Never write them again.
PICKLES = Path(__file__).parent / "pickles"
#: The records say which pickles there are, so that one which is lost fails its test.
FROZEN = [
    PICKLES / release / f"{name}.pickle"
    for release in ("0.1", "0.2")
    for name in json.loads((PICKLES / release / "values.json").read_text())
]


@pytest.fixture
def model(cloud, rng):
    columns = {"x": cloud[:, 0], "y": cloud[:, 1]}
    return Kde(columns, bandwidth="scott", kernel="biweight", weights=rng.random(300), rtol=1e-4)


def test_a_pickle_or_a_copy_gives_the_same_bits(model):
    for twin in (pickle.loads(pickle.dumps(model)), copy.deepcopy(model)):
        assert (twin.names, twin.rtol) == (["x", "y"], 1e-4)
        assert_array_equal(twin.density(), model.density())


def test_a_file_gives_the_same_bits(model, tmp_path):
    model.save(tmp_path / "model.kde")
    twin = Kde.load(str(tmp_path / "model.kde"))
    assert twin.names == ["x", "y"]
    assert_array_equal(twin.density(), model.density())


def test_a_damaged_or_missing_file_is_refused(model, tmp_path):
    path = tmp_path / "model.kde"
    with pytest.raises(FileNotFoundError, match=r"model\.kde"):
        Kde.load(path)
    with pytest.raises(IsADirectoryError):
        Kde.load(tmp_path)
    with pytest.raises(FileNotFoundError, match="nowhere"):
        model.save(tmp_path / "nowhere" / "model.kde")
    model.save(path)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(ValueError, match="cut short"):
        Kde.load(path)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("path", FROZEN, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_frozen_pickle_gives_its_recorded_values(path):
    record = json.loads(path.with_name("values.json").read_text())[path.stem]
    thawed = pickle.loads(path.read_bytes())
    for model in (thawed, pickle.loads(pickle.dumps(thawed))):
        values = getattr(model, record["method"])(*record["arguments"])
        # Both sides are within their `rtol`, which for the detector's log densities is 1e-4.
        slack = {"atol": 2e-4} if "detector" in path.stem else {"rtol": 2e-6, "atol": 2e-6}
        assert_allclose(values, np.array(record["values"], float), **slack)


def test_a_model_that_drops_rows_is_written_as_version_2(tmp_path):
    for drop_missing, version in [(False, 1), (True, 2)]:
        Kde([1.0, 2.0], bandwidth=1, drop_missing=drop_missing).save(tmp_path / "model.kde")
        assert (tmp_path / "model.kde").read_bytes()[8] == version
