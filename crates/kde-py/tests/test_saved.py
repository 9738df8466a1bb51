"""Pickles and model files."""

import copy
import pickle

import pytest
from numpy.testing import assert_array_equal

from kde_rs import Kde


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
