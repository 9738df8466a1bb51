"""`kde_rs.accelerate`."""

import importlib
import logging
import sys

import matplotlib
import pandas as pd
import pytest
import scipy.stats
import seaborn
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import kde_rs
import kde_rs.scipy

matplotlib.use("agg")


@pytest.mark.parametrize(
    "draw",
    [
        lambda column, ax: column.plot.kde(ax=ax),
        lambda column, ax: seaborn.kdeplot(x=column, ax=ax),
        lambda column, ax: seaborn.violinplot(x=column, inner=None, ax=ax),
        lambda column, ax: ax.violinplot(column, showextrema=False),
    ],
)
def test_libraries_that_were_imported_draw_the_same_with_our_sums(cloud, caplog, draw):
    def outcome():
        caplog.clear()
        ax = Figure().subplots()
        with caplog.at_level(logging.DEBUG, "kde_rs"):
            draw(pd.Series(cloud[:, 0]), ax)
        points = ax.lines[0].get_xydata() if ax.lines else ax.collections[0].get_paths()[0].vertices
        return points, any(message.startswith("engine") for message in caplog.messages)

    with kde_rs.accelerate():
        with kde_rs.accelerate():
            pass
        ours, is_ours = outcome()
    theirs, is_still_ours = outcome()
    assert (is_ours, is_still_ours) == (True, False)
    assert_allclose(ours, theirs, rtol=1e-6, atol=1e-12)


def test_an_exception_puts_the_originals_back():
    original = scipy.stats.gaussian_kde
    with pytest.raises(ZeroDivisionError), kde_rs.accelerate():
        raise ZeroDivisionError
    assert scipy.stats.gaussian_kde is original


def test_seaborn_that_is_imported_within_the_block_is_restored_after_it(monkeypatch):
    original = scipy.stats.gaussian_kde
    monkeypatch.delitem(sys.modules, "seaborn._statistics")
    monkeypatch.delattr(seaborn, "_statistics")
    with kde_rs.accelerate():
        statistics = importlib.import_module("seaborn._statistics")
        assert statistics.gaussian_kde is kde_rs.scipy.gaussian_kde
    assert statistics.gaussian_kde is original
