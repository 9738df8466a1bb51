"""Categorical and ordered columns, against sums and fits that are written out here."""

import datetime
import io
import pickle
import struct
import subprocess
import warnings
import zlib

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp
from scipy.stats import norm

from kde_rs import Kde, KdeWarning, Regression

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SHOPS = ["east", "north", "west"]
BANDWIDTH = {"x": 0.3, "shop": 0.2, "visits": 0.35, "y": 0.5}
OPTIONS = {"ordered": "visits", "bounds": {"visits": (0, None)}}


def shops(rng, rows):
    shop = rng.choice(3, rows, p=[0.5, 0.3, 0.2])
    x = rng.normal(1.5 * shop)
    visits = rng.poisson(1 + shop)
    y = rng.normal(0.5 * x + 0.3 * visits)
    return pd.DataFrame({"x": x, "shop": np.array(SHOPS)[shop], "visits": visits, "y": y})


@pytest.fixture
def table(rng):
    return shops(rng, 400)


def log_terms(data, points, bandwidth=BANDWIDTH):
    """ln of each row's kernel at each point, on the columns that the points have."""
    total = 0.0
    for name in points:
        at, rows, h = points[name].to_numpy()[:, None], data[name].to_numpy(), bandwidth[name]
        if name == "shop":
            term = np.log(np.where(at == rows, 1 - h, h / 2))
        elif name == "visits":
            steps = np.logaddexp(abs(at - rows) * np.log(h), (at + rows + 1) * np.log(h))
            term = np.log((1 - h) / (1 + h)) + steps
        else:
            term = norm.logpdf(at, rows, h)
        total = total + term
    return total


def exact(data, points, weights=None, bandwidth=BANDWIDTH):
    weights = np.ones(len(data)) if weights is None else weights
    return logsumexp(log_terms(data, points, bandwidth), axis=1, b=weights / weights.sum())


def fitted(data, **options):
    return Kde(data, bandwidth=[BANDWIDTH[name] for name in data], **OPTIONS | options)


def kde(*arguments):
    return subprocess.run(["kde", *map(str, arguments)], capture_output=True, text=True)


@pytest.mark.parametrize("rtol", [1e-2, 1e-6, 1e-10, 0])
@pytest.mark.parametrize("engine", ["auto", "dualtree"])
def test_densities_keep_the_promise(rng, rtol, engine):
    data = shops(rng, 700)
    weights = rng.exponential(size=len(data)) * (rng.random(len(data)) > 0.1)
    model = fitted(data, weights=weights, rtol=rtol, engine=engine)
    far = data.head(50).assign(x=40.0, visits=900)
    for points in (shops(rng, 400), far):
        expected = exact(data, points, weights)
        assert_allclose(model.log_density(points), expected, atol=1.02 * rtol + 1e-12, rtol=1e-14)
    terms = log_terms(data, data)
    np.fill_diagonal(terms, -np.inf)
    expected = logsumexp(terms, axis=1, b=weights) - np.log(weights.sum() - weights)
    assert_allclose(model.log_density(leave_one_out=True), expected, atol=1.02 * rtol + 1e-12)


def test_a_near_row_counts_though_its_weight_underflows():
    data = pd.DataFrame({"x": [0.0, 0.1, 100.0], "visits": [0, 0, 2000]})
    points = pd.DataFrame({"x": [100.0] * 60, "visits": 0})
    assert_allclose(fitted(data).log_density(points), exact(data, points), rtol=1e-12)


@pytest.mark.parametrize("columns", [["x", "shop", "visits"], ["shop", "visits"]])
def test_counts_are_the_table_written_out(table, rng, columns):
    counts = rng.integers(0, 4, len(table))
    copies = np.repeat(np.arange(len(table)), counts)
    written = table.iloc[copies][columns]
    terms = log_terms(written, written)
    np.fill_diagonal(terms, -np.inf)
    found = fitted(table[columns], counts=counts).density(leave_one_out=True)
    assert_allclose(found[copies], np.exp(terms).sum(axis=1) / (len(written) - 1), rtol=2e-6)


def test_a_grid_lists_every_category_and_holds_the_mass(table):
    data = table[["shop", "x", "visits"]]
    (shop, x, visits), values = fitted(data).grid(60)
    assert list(shop) == SHOPS
    assert_array_equal(visits, np.arange(len(visits)))
    nodes = pd.MultiIndex.from_product([shop, x, visits], names=data.columns).to_frame(index=False)
    assert_allclose(values.ravel(), np.exp(exact(data, nodes)), rtol=2e-6, atol=1e-8 * values.max())
    assert values.sum() * (x[1] - x[0]) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("kept", [["y", "x"], ["visits", "y"], ["visits", "shop"], ["shop"]])
def test_marginals_and_conditionals(table, kept):
    model = fitted(table)
    points = table.tail(30)
    found = model.marginal(kept).log_density(points)
    assert_allclose(found, exact(table, points[kept]), atol=2e-6)
    given = {name: table[name][0] for name in table if name not in kept}
    points = points.assign(**given)
    expected = exact(table, points) - exact(table, points[list(given)])
    assert_allclose(model.given(given).log_density(points), expected, atol=2e-6)


def test_probabilities_and_quantiles_of_whole_numbers(table):
    model = fitted(table[["visits", "x"]])
    values = pd.DataFrame({"visits": np.arange(60)})
    terms = np.exp(log_terms(table, values))
    expected = np.mean(terms[1:4].sum(axis=0) * norm.cdf(0.5, table.x, BANDWIDTH["x"]))
    assert model.mass({"visits": (1, 3), "x": (None, 0.5)}) == pytest.approx(expected, rel=2e-6)
    cdf = terms.mean(axis=1).cumsum()
    alone = model.marginal("visits")
    assert_allclose(alone.cdf(values), cdf, rtol=1e-9)
    p = [0.01, 0.5, 0.9, 0.9999]
    assert_array_equal(alone.quantile(p), np.searchsorted(cdf, p))


def test_draws_follow_the_estimate(table):
    draws = fitted(table).sample(100_000, seed=1, frame=True)
    cells = draws.query("visits < 5").value_counts(["shop", "visits"]).reset_index()
    expected = len(draws) * np.exp(exact(table, cells[["shop", "visits"]]))
    assert len(cells) == 15
    assert np.abs((cells["count"] - expected) / np.sqrt(expected)).max() < 4
    assert draws.visits.min() == 0
    share = np.where(table.shop == "west", 0.8, 0.1)
    mean = draws.query("shop == 'west'").x.mean()
    assert mean == pytest.approx(np.average(table.x, weights=share), abs=0.04)


def test_a_frame_of_draws_has_the_types_of_the_data(table, rng):
    days = rng.integers(0, 90, len(table))
    data = table.assign(
        size=pd.Categorical(rng.choice(["S", "M", "L"], len(table)), ["S", "M", "L"], True),
        stars=pd.Categorical(rng.choice([1, 3, 10], len(table)), ordered=True),
        paid=rng.random(len(table)) < 0.5,
        day=np.datetime64("2024-01-01", "us") + days.astype("m8[D]"),
        local=pd.date_range("2024-01-01", periods=len(table), tz="Europe/Paris", unit="us"),
    )
    model = pickle.loads(pickle.dumps(Kde(data, categorical="paid", **OPTIONS)))
    draws = model.sample(200, seed=1, frame=True)
    assert draws.dtypes.to_dict() == data.dtypes.to_dict()
    assert (draws.day == draws.day.dt.normalize()).all()
    assert (draws.local == draws.local.dt.normalize()).all()
    assert model.categories["size"] == ["S", "M", "L"]
    assert np.isfinite(model.log_density(draws)).all()
    assert np.isfinite(model.log_density(model.sample(5, seed=1))).all()

    start = datetime.date(2024, 1, 1)
    frame = pl.DataFrame(
        {
            "shop": table.shop.tolist(),
            "size": pl.Series(data["size"].tolist(), dtype=pl.Enum(["S", "M", "L"])),
            "day": [start + datetime.timedelta(int(day)) for day in days],
        }
    )
    assert Kde(frame).sample(10, frame=True).schema == frame.schema


def test_likelihood_cv_finds_a_maximum(table):
    model = Kde(table, bandwidth="likelihood-cv", diagonal=True, **OPTIONS)
    best = model.score(leave_one_out=True)
    for factors in np.vstack([1 + 0.1 * np.eye(4), 1 - 0.1 * np.eye(4)]):
        other = Kde(table, bandwidth=model.bandwidth * factors, **OPTIONS)
        assert other.score(leave_one_out=True) < best + 0.01
    tilted = Kde(table, bandwidth="likelihood-cv", **OPTIONS)
    assert tilted.score(leave_one_out=True) > best
    again = Kde(table, covariance=tilted.covariance, **OPTIONS)
    assert_allclose(again.density(), tilted.density(), rtol=1e-5)


def test_auto_smooths_away_only_the_column_that_tells_nothing(rng):
    data = shops(rng, 1500)[["x", "shop"]].assign(coin=rng.choice(["heads", "tails"], 1500))
    _, shop, coin = bandwidth = Kde(data).bandwidth
    assert shop < 0.05
    assert coin > 10 * shop
    unsmoothed = Kde(data, bandwidth=[*bandwidth[:2], 0]).score(leave_one_out=True)
    assert Kde(data).score(leave_one_out=True) > unsmoothed
    assert_allclose(Kde(data.sample(frac=1, random_state=1), threads=1).bandwidth, bandwidth, 1e-3)


def test_regression_is_weighted_least_squares(table):
    x = table[["shop", "x", "visits"]]
    model = Regression(x, table.y, bandwidth=[BANDWIDTH[name] for name in x], **OPTIONS)
    weights = np.exp(log_terms(table, x))

    def fit(row, own):
        design = np.column_stack([np.ones(len(x)), x.x - x.x[row]])
        return np.linalg.solve(design.T * own @ design, design.T * own)

    rows = range(len(x))
    others = weights * (1 - np.eye(len(x)))
    left_out = np.array([fit(row, others[row])[0] @ table.y for row in rows])
    hats = np.array([fit(row, weights[row]) for row in rows])
    for own in (model, pickle.loads(pickle.dumps(model))):
        assert_allclose(own.predict(x), hats[:, 0] @ table.y.to_numpy(), atol=1e-5)
        assert_allclose(own.predict(leave_one_out=True), left_out, atol=1e-5)
    assert_allclose(model.slopes()[:, 1], hats[:, 1] @ table.y.to_numpy(), atol=1e-4)
    assert np.isnan(model.slopes()[:, [0, 2]]).all()
    errors = np.sqrt(hats[:, 0] ** 2 @ (table.y - left_out).to_numpy() ** 2)
    assert_allclose(model.standard_errors(), errors, rtol=1e-3)
    assert np.isnan(model.predict([["south", 0.0, 1]])).all()


def test_regression_pools_a_category_that_tells_nothing(rng):
    x = shops(rng, 500)[["x", "shop"]].assign(coin=rng.choice(["heads", "tails"], 500))
    truth = np.sin(x.x) + 2 * (x.shop == "north")
    model = Regression(x, truth + rng.normal(0, 0.3, 500))
    assert model.bandwidth[1] < 0.02
    assert model.bandwidth[2] > 0.2
    assert np.sqrt(np.mean((model.predict() - truth) ** 2)) < 0.1
    means = Regression(x[["shop"]], truth, bandwidth=0).grid()[1]
    assert_allclose(means, truth.groupby(x.shop).mean(), atol=1e-5)


def test_a_regression_chooses_its_bandwidth_whatever_the_order_and_the_counts(rng):
    table, counts = shops(rng, 6100), 1 + (np.arange(6100) % 20 == 0)
    counted = Regression(table[["x", "shop"]], table.y, counts=counts)
    written = table.loc[table.index.repeat(counts)].sample(frac=1, random_state=0)
    shuffled = Regression(written[["x", "shop"]], written.y.to_numpy())
    assert_allclose(shuffled.bandwidth, counted.bandwidth, 1e-9)


def test_text_that_looks_like_numbers_or_dates_gets_a_warning(table):
    stray = table.x.round(1).astype(str).mask(table.index == 7, "?")
    with pytest.warns(KdeWarning, match="'x' is text.*though not '[?]'"):
        Kde({"x": stray})
    with pytest.warns(KdeWarning, match="numbers or dates"):
        Kde({"day": [f"2024-03-{day}" for day in range(10, 30)] * 3})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        Kde({"x": stray, "shop": table.shop}, categorical="x")


@pytest.mark.parametrize("place", [1, 2, 13, 14])
@pytest.mark.parametrize("value", [np.nan, -1, 7.5])
def test_a_damaged_value_or_lambda_in_a_model_file_is_refused(table, tmp_path, place, value):
    path = tmp_path / "shops.kde"
    fitted(table.head(6)).save(path)
    # The last section has two λ and six rows of two values, and the checksum follows it.
    content = bytearray(path.read_bytes()[:-4])
    struct.pack_into("<d", content, len(content) - 8 * place, value)
    path.write_bytes(content + struct.pack("<I", zlib.crc32(content)))
    with pytest.raises(ValueError, match="damaged"):
        Kde.load(path)


def test_the_command_and_python_share_models_and_draws(table, tmp_path):
    data, saved = tmp_path / "shops.csv", tmp_path / "shops.kde"
    table.assign(day=pd.date_range("2024-01-01", periods=len(table))).to_csv(data, index=False)
    kinds = ["--categorical", "shop", "--ordered", "visits", "--bounds", "visits=0:"]
    kde("fit", data, "-c", "x,shop,visits,y", *kinds, "-b", "0.3,0.2,0.35,0.5", "-o", saved)
    assert_allclose(Kde.load(saved).log_density(table), exact(table, table), atol=2e-6)
    fitted(table).save(saved)
    draws = pd.read_csv(io.StringIO(kde("sample", saved, "-n", 20, "--seed", 3).stdout))
    pd.testing.assert_frame_equal(draws, fitted(table).sample(20, seed=3, frame=True))
    days = pd.read_csv(io.StringIO(kde("sample", data, "-c", "day", "-n", 20).stdout)).day
    assert (days.str.len() == len("2024-01-01")).all()


def test_groups_share_the_categories_of_their_table(tmp_path):
    data = tmp_path / "teams.csv"
    data.write_text("team,shop\na,east\na,east\nb,west\nb,north\n")
    result = kde("density", data, "--by", "team", "--categorical", "shop", "-b", 0.2)
    assert_allclose(
        pd.read_csv(io.StringIO(result.stdout)).density, [0.8, 0.1, 0.1, 0.1, 0.45, 0.45]
    )


def test_levels_that_are_numbers_stand_for_themselves_in_an_array():
    stars = pd.Categorical([1, 2, 2, 3, 3, 3], ordered=True)
    model = Kde({"stars": stars, "shop": ["east"] * 6}, bandwidth=0)
    assert_allclose(model.density(np.array([[1.0, 0], [2, 0], [3, 0]])), np.array([1, 2, 3]) / 6)


def test_unseen_and_missing_categories(table):
    model = fitted(table.assign(shop=table.shop.where(table.index != 3)), drop_missing=True)
    values = model.density(table.head(3).assign(shop=["south", None, "east"]))
    assert values[0] == 0
    assert np.isnan(values[1])
    assert values[2] > 0
    assert np.flatnonzero(np.isnan(model.density())).tolist() == [3]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda t: Kde(t, ordered="x"), 'row 0, column "x".*not a whole number'),
        (lambda t: fitted(t).density(t.assign(visits=1.5)), '"visits".*1.5 is not a whole'),
        (lambda t: Kde(t, bandwidth=[1, 0.7, 1, 1]), '"shop".*0.7 is out of range.*2/3'),
        (lambda t: Kde(t, ordered="visits", bandwidth=[1, 0, 1, 1]), '"visits".*below 1'),
        (lambda t: Kde(t, categorical="x"), '"x".*400 distinct values in 400 rows'),
        (lambda t: Kde(t, ordered="shop"), "'shop' holds text"),
        (lambda t: Kde(t, bounds={"shop": (0, 1)}), "no order"),
        (lambda t: Kde(pd.qcut(t.x, 3), bounds=(0, None)), "its first and its last"),
        (lambda t: Kde(t, kernel="self-consistent"), "categorical or ordered"),
        (lambda t: Kde(iter([t[["x"]]]), ordered="x"), "in memory"),
        (lambda t: fitted(t).given({"shop": "south"}), "'south', which is no category"),
        (lambda t: Kde(t[["shop", "x"]]).grid(cell=0.3), "list two continuous columns first"),
        (lambda t: fitted(t).cdf(t), "no order"),
        (lambda t: fitted(t).moments(), "categorical or ordered"),
        (lambda t: fitted(t).marginal(["x", "shop"]).contours([0.5]), "categorical or ordered"),
        (lambda t: fitted(t).reduce(), "categorical or ordered"),
        (lambda t: fitted(t).gradient(t), "categorical or ordered"),
        (lambda t: Regression(t, t.y, neighbours=9), "categorical or ordered"),
    ],
)
def test_refusals_name_their_cause(table, call, words):
    with pytest.raises(ValueError, match=words):
        call(table)
