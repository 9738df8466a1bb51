"""What `Kde.plot` draws."""

import io
import pickle
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from reference import gaussian_density

from kde_rs import Kde, KdeWarning

matplotlib.use("agg")


def test_one_axis_gives_the_curve_and_a_rug(cloud):
    ax = Kde({"$\\cost$": cloud[:, 0]}, bandwidth=0.5).plot(label="mine")
    ax.figure.savefig(io.BytesIO())  # A name is plain text, which cannot fail to parse.
    (line,), (rug,) = ax.lines, ax.collections
    exact = gaussian_density(cloud[:, 0], line.get_xdata(), 0.25)
    assert_allclose(line.get_ydata(), exact, rtol=1e-6, atol=1e-8)
    assert (ax.get_xlabel(), line.get_label(), len(rug.get_paths())) == ("$\\cost$", "mine", 300)


@pytest.mark.parametrize(
    ("options", "labels", "centre"),
    [({"bandwidth": 1}, "ab", [40, -70]), ({"bandwidth": 100, "sphere": True}, "ba", [-70, 40])],
)
def test_two_axes_give_a_heat_map_the_right_way_round(options, labels, centre):
    _, ax = pyplot.subplots()
    assert Kde({"a": [40], "b": [-70]}, **options).plot(ax) is ax
    mesh, lines = ax.collections
    assert ax.get_xlabel() + ax.get_ylabel() == labels
    brightest = np.unravel_index(mesh.get_array().argmax(), mesh.get_array().shape)
    assert_allclose(mesh.get_coordinates()[brightest], centre, atol=0.2)
    assert_allclose(lines.levels / mesh.get_array().max(), [0.05, 0.2, 0.5], rtol=0.02)


def test_more_axes_give_the_pairs(rng):
    model = Kde({name: rng.normal(size=50) for name in "abc"}, bandwidth=1)
    panels = model.plot()
    assert (panels[2, 0].get_xlabel(), panels[2, 0].get_ylabel()) == ("a", "c")
    assert len(panels[1, 1].lines) == 1
    with pytest.raises(ValueError, match="3 by 3"):
        model.plot(panels[0, 0])


def test_log_and_date_axes_read_as_such():
    days = np.array(["2024-01-05", "2024-06-01"], "M8[D]")
    model = Kde({"day": days, "size": [1, 900]}, bandwidth=["20d", 1], log_axis="size")
    ax = pickle.loads(pickle.dumps(model)).plot()
    assert ax.get_yscale() == "log"
    assert "2024" in [label.get_text() for label in ax.get_xticklabels()]


def test_on_a_log_axis_the_contours_are_those_of_the_density_of_the_log():
    ax = Kde({"a": [1], "size": [30]}, bandwidth=1, log_axis="size").plot()
    mesh, lines = ax.collections
    # A round Gaussian holds the mass m above 1 − m of its peak, which is 1/2π.
    assert mesh.get_array().max() == pytest.approx(1 / (2 * np.pi), rel=1e-2)
    assert_allclose(lines.levels * 2 * np.pi, [0.05, 0.2, 0.5], rtol=0.02)


def test_the_rug_wraps_into_the_period():
    (rug,) = Kde([-90.0, 10.0], bandwidth=20, periodic=(0, 360)).plot().collections
    assert_allclose([stroke[0, 0] for stroke in rug.get_segments()], [10, 270])


def test_a_far_row_is_left_out_with_a_warning(cloud):
    model = Kde(np.append(cloud[:, 0], 1e4), bandwidth=0.5)
    with pytest.warns(KdeWarning, match="1 of the 301 rows"):
        ax = model.plot()
    assert ax.get_xlim()[1] < 20


def test_a_model_without_rows_in_memory_has_no_rug(cloud):
    for model in Kde(cloud[:, 0], kernel="self-consistent"), Kde(iter([cloud[:, :1]]), bandwidth=1):
        ax = model.plot(pyplot.subplots()[1])
        assert (len(ax.lines), len(ax.collections)) == (1, 0)


def test_without_matplotlib_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"kde-rs\[plot\]"):
        Kde([0], bandwidth=1).plot()
