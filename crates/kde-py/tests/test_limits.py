"""Saving destroys nothing, and no size ends the interpreter."""

import os
import stat
from pathlib import Path

import numpy as np
import pytest

from kde_rs import Kde, OnlineKde, Regression

ROWS = np.array([0.0, 1.0, 3.0])


def models() -> list[Kde | OnlineKde | Regression]:
    live = OnlineKde(1, bandwidth=1)
    live.insert(ROWS)
    return [Kde(ROWS, bandwidth=1), live, Regression(ROWS, ROWS, bandwidth=1)]


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_saving_keeps_links_and_modes(tmp_path: Path) -> None:
    file, link = tmp_path / "file", tmp_path / "link"
    link.symlink_to(file)
    for model in models():
        file.write_bytes(b"")
        file.chmod(0o640)
        model.save(link)
        assert link.is_symlink()
        assert stat.S_IMODE(file.stat().st_mode) == 0o640
        assert type(model).load(file).bandwidth == [1]


def test_a_read_only_file_is_not_saved_over(tmp_path: Path) -> None:
    locked = tmp_path / "locked"
    locked.touch(0o444)
    for model in models():
        with pytest.raises(PermissionError):
            model.save(locked)


def test_a_covariance_that_cannot_fit_is_an_error() -> None:
    rows = np.arange(200_000.0).reshape(2, -1)
    for model in Kde(rows, bandwidth=1), Regression(rows, [0, 1], bandwidth=1, degree=0):
        with pytest.raises(ValueError, match="memory"):
            _ = model.covariance
