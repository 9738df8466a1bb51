"""The SciPy drop-in against the original."""

import copy
import pickle

import matplotlib
import numpy as np
import pandas as pd
import pytest
import scipy.stats
import seaborn
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from kde_rs.scipy import gaussian_kde

matplotlib.use("agg")
Original = scipy.stats.gaussian_kde
LINE = np.array([1.0, 2.0, 4.0, 8.0])
PLANE = np.array([[1.0, 2.0, 4.0, 8.0], [3.0, 1.0, 4.0, 1.0]])


def both(*arguments, **options):
    return gaussian_kde(*arguments, **options), Original(*arguments, **options)


def half_scott(estimate):
    return estimate.scotts_factor() / 2


def test_every_public_name_is_there():
    ours, theirs = both(PLANE)
    assert {name for name in dir(theirs) if not name.startswith("_")} <= set(dir(ours))


@pytest.mark.parametrize("d", [1, 2, 3, 6])
@pytest.mark.parametrize("method", [None, "silverman", 0.3, half_scott])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_values_and_attributes_match(rng, d, method, is_weighted):
    mixing = np.eye(d) + 0.3 * rng.random((d, d))
    data, points = mixing @ rng.normal(size=(d, 200)), mixing @ rng.normal(size=(d, 30))
    ours, theirs = both(data, method, rng.random(200) if is_weighted else None)
    for name in ("d", "n", "neff", "factor", "weights", "covariance", "inv_cov", "cho_cov"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-12, err_msg=name)
    assert ours.log_det == pytest.approx(theirs.log_det, abs=1e-12)
    assert_allclose(ours(points), theirs(points), rtol=1e-11)
    assert_allclose(ours.pdf(points[:, 0]), theirs.pdf(points[:, 0]), rtol=1e-11)
    assert_allclose(ours.logpdf(100 * points), theirs.logpdf(100 * points), rtol=1e-11)
    assert_allclose(ours.marginal(-1)(points[-1]), theirs.marginal(-1)(points[-1]), rtol=1e-11)
    normal, other = (points[:, 0], mixing @ mixing.T), Original(points)
    assert_allclose(ours.integrate_gaussian(*normal), theirs.integrate_gaussian(*normal), 1e-11)
    assert_allclose(ours.integrate_kde(other), theirs.integrate_kde(other), 1e-11)


@pytest.mark.parametrize("d", [1, 2, 3])
def test_the_default_stays_exact_where_fast_methods_serve(rng, d):
    data = rng.standard_t(5, size=(d, 20_000))
    ours, theirs = both(data)
    values = ours(data)
    rows = np.r_[np.argsort(values)[:20], :40]
    assert_allclose(values[rows], theirs(data[:, rows]), rtol=3e-12)
    assert_allclose(gaussian_kde(data, rtol=1e-4)(data), values, rtol=1e-4)


@pytest.mark.parametrize(
    ("low", "high"), [(0, 3), (3, 0), (2, 2), (-np.inf, 1), (-np.inf, np.inf), (np.nan, 1)]
)
def test_the_mass_of_an_interval_matches(low, high):
    ours, theirs = both(LINE)
    assert_allclose(ours.integrate_box_1d(low, high), theirs.integrate_box_1d(low, high), 1e-12)


@pytest.mark.parametrize("d", [2, 3, 4])
def test_the_mass_of_a_box_matches(rng, d):
    ours, theirs = both(rng.normal(size=(d, 8)))
    box = np.r_[-np.inf, np.full(d - 1, -1)], np.full(d, 0.5)
    assert ours.integrate_box(*box) == pytest.approx(theirs.integrate_box(*box), abs=3e-5)


def test_a_resample_has_the_estimates_moments():
    ours = gaussian_kde(PLANE, weights=[1, 2, 3, 4])
    drawn = ours.resample(200_000, seed=1)
    assert_allclose(drawn.mean(axis=1), PLANE @ ours.weights, atol=0.04)
    spread = np.cov(PLANE, aweights=ours.weights, ddof=0) + ours.covariance
    assert_allclose(np.cov(drawn), spread, rtol=0.03)
    assert ours.resample().shape == (2, 3)


def test_changed_attributes_take_effect():
    ours, theirs = both(PLANE)
    changes = [
        lambda estimate: estimate.set_bandwidth(estimate.factor * 2),
        lambda estimate: setattr(estimate, "dataset", PLANE + 1),
        lambda estimate: setattr(estimate, "cho_cov", np.eye(2)),
    ]
    for change in changes:
        ours(PLANE)
        change(ours)
        change(theirs)
        assert_allclose(ours(PLANE), theirs(PLANE), rtol=1e-12)


@pytest.mark.parametrize("method", [None, "silverman", 0.3, half_scott])
def test_copies_give_the_same_bits(method):
    ours = gaussian_kde(PLANE, method)
    values = ours(PLANE)
    for twin in (pickle.loads(pickle.dumps(ours)), copy.deepcopy(ours)):
        twin.set_bandwidth()
        assert_array_equal(twin(PLANE), values)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "misuse",
    [
        lambda kde: kde([]),
        lambda kde: kde([1.0]),
        lambda kde: kde([1.0, 1.0, 1.0]),
        lambda kde: kde([LINE, 0 * LINE]),
        lambda kde: kde([1.0, np.nan, 2.0]),
        lambda kde: kde(PLANE.T),
        lambda kde: kde(np.ones((2, 2, 2))),
        lambda kde: kde(LINE, "scot"),
        lambda kde: kde(LINE, [1]),
        lambda kde: kde(LINE, 0.0)(LINE),
        lambda kde: kde(LINE, weights=[1, 2]),
        lambda kde: kde(LINE, weights=[LINE]),
        lambda kde: kde(LINE, weights=[1, 1, 1, -1]),
        lambda kde: kde(LINE, weights=[0, 0, 0, 0]),
        lambda kde: kde(LINE)([np.nan]),
        lambda kde: kde(LINE)([np.inf]),
        lambda kde: kde(LINE)(["a"]),
        lambda kde: kde(PLANE)(PLANE.T),
        lambda kde: kde(PLANE).integrate_box_1d(0, 1),
        lambda kde: kde(PLANE).integrate_box([0, 0, 0], [1, 1, 1]),
        lambda kde: kde(PLANE).integrate_gaussian([0], np.eye(2)),
        lambda kde: kde(PLANE).integrate_gaussian([0, 0], -99 * np.eye(2)),
        lambda kde: kde(PLANE).integrate_kde(kde(LINE)),
        lambda kde: kde(PLANE).resample(-1),
        lambda kde: kde(PLANE).resample(3, "seed"),
        lambda kde: kde(PLANE).marginal([0, -2]),
    ],
)
def test_it_raises_what_the_original_raises(misuse):
    with pytest.raises((ValueError, TypeError)) as theirs:
        misuse(Original)
    with pytest.raises(theirs.type):
        misuse(gaussian_kde)


@pytest.mark.parametrize(
    "draw",
    [
        lambda frame, ax: frame["x"].plot.kde(ax=ax, bw_method=0.3),
        lambda frame, ax: seaborn.kdeplot(frame, x="x", weights="w", bw_adjust=0.5, ax=ax),
        lambda frame, ax: seaborn.kdeplot(frame, x="x", cumulative=True, gridsize=20, ax=ax),
        lambda frame, ax: seaborn.kdeplot(frame, x="x", y="y", gridsize=30, ax=ax),
        lambda frame, ax: seaborn.violinplot(frame, x="x", inner=None, ax=ax),
    ],
)
def test_pandas_and_seaborn_draw_the_same(cloud, monkeypatch, draw):
    frame = pd.DataFrame({"x": cloud[:, 0], "y": cloud[:, 1], "w": cloud[:, 1] ** 2})

    def vertices():
        ax = Figure().subplots()
        draw(frame, ax)
        paths = [path for shapes in ax.collections for path in shapes.get_paths()]
        return np.vstack([line.get_xydata() for line in ax.lines] + [p.vertices for p in paths])

    class Watched(gaussian_kde):
        def set_bandwidth(self, bw_method=None):
            uses.append(bw_method)
            super().set_bandwidth(bw_method)

    expected, uses = vertices(), []
    for module in ("scipy.stats", "seaborn._statistics", "seaborn._stats.density"):
        monkeypatch.setattr(f"{module}.gaussian_kde", Watched)
    assert_allclose(vertices(), expected, rtol=1e-9, atol=1e-12)
    assert uses
