"""Standard errors, bands, intervals and mutual information, against sums written out in NumPy."""

import io
import itertools
import pickle
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal, stats

import kde_rs
from kde_rs import Kde

pytestmark = pytest.mark.filterwarnings("ignore::kde_rs.KdeWarning")


def autoregression(rng, shape, correlation):
    noise = rng.normal(size=shape)
    noise[..., 0] /= np.sqrt(1 - correlation**2)
    return signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise)


def command(tmp_path, frame, *arguments):
    frame.to_csv(tmp_path / "rows.csv", index=False)
    call = ["kde", arguments[0], tmp_path / "rows.csv", *arguments[1:]]
    done = subprocess.run(call, capture_output=True, encoding="utf-8")
    return pd.read_csv(io.StringIO(done.stdout)) if done.returncode == 0 else done.stderr


def errors_by_definition(data, points, weights, scales=None, **options):
    """Each row's term is the exact density of a model of that row alone."""
    terms = np.array(
        [
            Kde([row], scales=None if scales is None else [scales[at]], rtol=0, **options).density(
                points
            )
            for at, row in enumerate(data)
        ]
    )
    shares = weights / weights.sum()
    deviations = shares[:, None] * (terms - shares @ terms)
    largest = np.abs(deviations).max(axis=0).clip(1e-308)
    return largest * np.linalg.norm(deviations / largest, axis=0)


DOMAINS = [{}, {"bounds": {0: (0, 1), 1: (0, None)}}, {"periodic": {0: (0, 1)}, "log_axis": [1]}]
KERNELS = [
    {"covariance": [[0.01, 0.008], [0.008, 0.02]]},
    {"bandwidth": [1.5, 0.02]},
    {"bandwidth": 0.1, "kernel": "epanechnikov"},
    {"bandwidth": 0.1, "kernel": "tricube", "shape": "product"},
    {"bandwidth": 0.1, "kernel": "biweight", "shape": "additive"},
    {"bandwidth": 0.05, "kernel": "exponential"},
]


@pytest.mark.parametrize(("domain", "kernel"), list(itertools.product(DOMAINS, KERNELS)))
@pytest.mark.parametrize("has_scales", [False, True])
def test_standard_errors_are_within_a_thousandth(rng, domain, kernel, has_scales):
    data = rng.random((40, 2))
    weights = rng.lognormal(size=40)
    scales = rng.uniform(0.5, 2, 40) if has_scales else None
    points = np.vstack([rng.random((20, 2)), [[0, 0.001], [1, 1.4], [-0.2, 0.5]]])
    model = Kde(data, weights=weights, scales=scales, serial="no", **domain, **kernel)
    exact = errors_by_definition(data, points, weights, scales, **domain, **kernel)
    np.testing.assert_allclose(model.standard_errors(points), exact, rtol=1e-3, atol=1e-290)


@pytest.mark.parametrize("bandwidth", [0.002, 0.1, 1e4])
@pytest.mark.parametrize("offset", [0, 1e9])
def test_the_silverman_kernel_has_errors_where_its_estimate_is_negative(rng, bandwidth, offset):
    data = offset + rng.random((60, 1)).round(2)
    weights = rng.lognormal(size=60)
    points = np.vstack([data[:5], offset + bandwidth * np.linspace(-300, 300, 201)[:, None]])
    options = {"kernel": "silverman", "bandwidth": bandwidth}
    model = Kde(data, weights=weights, serial="no", **options)
    assert model.density(points).min() < 0
    exact = errors_by_definition(data, points, weights, **options)
    np.testing.assert_allclose(model.standard_errors(points), exact, rtol=1e-3)


L_SHAPE = {
    "type": "Polygon",
    "coordinates": [[[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2], [0, 0]]],
}


@pytest.mark.parametrize("edge", ["row", "target", "none"])
@pytest.mark.parametrize(
    "kernel", [{"bandwidth": 0.3}, {"bandwidth": 0.2, "kernel": "quartic"}, {"bandwidth": 30}]
)
def test_errors_within_a_region_are_exact_and_nothing_lies_outside(rng, edge, kernel):
    data = rng.random((30, 2)) * [2, 1]
    points = np.vstack([rng.random((12, 2)) * [1, 2], [[0.001, 0.001], [1.2, 1.1]]])
    options = {"region": L_SHAPE, "edge": edge, **kernel}
    for weights in (np.ones(30), rng.lognormal(size=30)):
        model = Kde(data, weights=weights, serial="no", **options)
        exact = errors_by_definition(data, points, weights, **options)
        np.testing.assert_allclose(model.standard_errors(points), exact, rtol=1e-3)
    lower, upper = model.band(points, simultaneous=True, seed=1)
    assert lower[-1] == upper[-1] == 0
    assert np.all((lower <= model.density(points)) & (model.density(points) <= upper))


@pytest.mark.parametrize("edge", ["row", "target"])
def test_serial_errors_within_a_region_are_batch_means(rng, edge):
    # Each of eight chains stays in a place of its own, so each is a block.
    chains = 0.9 * rng.random((8, 1, 2)) + 0.1 * rng.random((8, 50, 2))
    points = [[0.05, 0.05], [0.5, 0.5], [0.95, 0.95]]
    options = {"region": L_SHAPE, "edge": edge, "bandwidth": 0.3}
    alone = [Kde(chain, **options).density(points) for chain in chains]
    found = Kde(chains, chains=True, **options).standard_errors(points)
    np.testing.assert_allclose(found, stats.sem(alone), rtol=2e-3)


def test_errors_survive_cancelling_underflow_and_the_sphere(rng):
    data = rng.normal(size=(30, 1))
    for bandwidth, points in [(1e4, [0.0, 3.0]), (0.1, [5.0, 5.5])]:
        exact = errors_by_definition(data, points, np.ones(30), bandwidth=bandwidth)
        found = Kde(data, bandwidth=bandwidth, serial="no").standard_errors(points)
        np.testing.assert_allclose(found, exact, rtol=1e-3)
    assert Kde([1.0], bandwidth=1).standard_errors([0.0]) == pytest.approx(0, abs=1e-15)
    places = rng.normal([60, 179], 1, (30, 2))
    exact = errors_by_definition(places, places, np.ones(30), bandwidth=50, sphere=True)
    found = Kde(places, bandwidth=50, sphere=True, serial="no").standard_errors()
    np.testing.assert_allclose(found, exact, rtol=1e-3)


def test_many_rows_keep_the_bound_at_a_bound(rng):
    data = rng.exponential(size=50_000)
    points = np.linspace(0, 12, 300)
    terms = sum(stats.norm.pdf(side * points[::20, None], data, 0.1) for side in (1, -1))
    found = Kde(data, bandwidth=0.1, bounds=(0, None)).standard_errors(points)
    np.testing.assert_allclose(found[::20], terms.std(axis=1) / np.sqrt(len(data)), rtol=1e-3)


def test_counts_give_the_errors_and_the_band_of_the_table_written_out(rng):
    values = rng.normal(size=60)
    counts = rng.integers(0, 6, 60)
    points = np.linspace(-3, 3, 25)
    counted = Kde(values, counts=counts, bandwidth=0.4)
    written = Kde(np.repeat(values, counts), bandwidth=0.4)
    np.testing.assert_allclose(
        counted.standard_errors(points), written.standard_errors(points), 2e-3
    )
    bands = [model.band(points, simultaneous=True, seed=1) for model in (counted, written)]
    np.testing.assert_allclose(*bands, rtol=2e-3, atol=1e-5)


@pytest.mark.parametrize(
    ("correlation", "options"),
    [(0.9, {}), (0, {"correct_bias": True}), (0.9, {"correct_bias": True})],
)
def test_replicates_match_the_spread_over_samples(rng, correlation, options):
    points = [-1.0, 0.0, 1.2]
    models = [
        Kde(autoregression(rng, 2000, correlation), bandwidth=0.4, **options) for _ in range(150)
    ]
    spread = np.std([model.density(points) for model in models], axis=0)
    stated = np.mean([model.standard_errors(points) for model in models[:6]], axis=0)
    np.testing.assert_allclose(stated, spread, rtol=0.25)


def test_a_band_tends_to_the_normal_one_and_is_never_negative(rng):
    model = Kde(rng.normal(size=100_000), bandwidth=0.2)
    points = [-1.0, 0.0, 30.0]
    lower, upper = model.band(points, 0.9)
    half_widths = stats.norm.ppf(0.95) * model.standard_errors(points)
    np.testing.assert_allclose((upper - lower)[:2] / 2, half_widths[:2], rtol=0.01)
    assert lower[2] == 0 < upper[2] < 1e-4


@pytest.mark.parametrize("dimensions", [1, 2])
def test_the_simultaneous_width_is_that_of_a_bootstrap_over_all_rows(rng, dimensions):
    data = rng.random((6000, dimensions))
    nodes = np.linspace(0.2, 0.8, 15)
    points = np.array(list(itertools.product(nodes, repeat=dimensions)))
    terms = np.exp(-0.5 * ((points[:, None] - data) ** 2).sum(axis=2) / 0.1**2)
    values, vectors = np.linalg.eigh(np.corrcoef(terms))
    fields = vectors * np.sqrt(values.clip(0)) @ rng.normal(size=(len(points), 10_000))
    model = Kde(data, bandwidth=0.1, threads=1)
    lower, upper = band = model.band(points, simultaneous=True, seed=3)
    widths = (upper - lower) / (2 * model.standard_errors(points))
    assert widths.mean() == pytest.approx(np.quantile(abs(fields).max(axis=0), 0.95), abs=0.1)
    np.testing.assert_array_equal(
        Kde(data, bandwidth=0.1, threads=3).band(points, 0.95, True, 3), band
    )


def test_dropped_rows_keep_their_places():
    model = Kde([1.0, np.nan, 2.0, 4.0], bandwidth=1, drop_missing=True)
    for values in (model.standard_errors(), *model.band(simultaneous=True)):
        assert np.isnan(values).tolist() == [False, True, False, False]


@pytest.mark.parametrize("level", [0, 1, 95, -0.1, np.nan])
def test_a_level_or_a_mass_outside_the_unit_interval_is_an_error(cloud, level):
    model = Kde(cloud[:, 0])
    for call in (lambda: model.band([10.0], level), lambda: model.intervals(level)):
        with pytest.raises(ValueError, match="above 0 and below 1"):
            call()


def test_what_has_no_errors_or_intervals_declines(cloud):
    for model in (Kde(cloud, kernel="self-consistent"), Kde(iter([cloud]), bandwidth=1)):
        with pytest.raises(ValueError, match="standard error"):
            model.standard_errors(cloud)
    with pytest.raises(ValueError, match="one axis"):
        Kde(cloud).intervals(0.5)


def test_intervals_of_known_densities():
    z = stats.norm.ppf(0.97)
    np.testing.assert_allclose(
        Kde([3.0], bandwidth=2).intervals(0.94), [[3 - 2 * z, 3 + 2 * z]], atol=1e-4
    )
    np.testing.assert_allclose(
        Kde([0.0, 1e7], bandwidth=1).intervals(0.94),
        [[-z, z], [1e7 - z, 1e7 + z]],
        rtol=0,
        atol=1e-4,
    )
    np.testing.assert_allclose(
        Kde([0.0], bandwidth=1, bounds=(0, None)).intervals(0.94), [[0, z]], atol=1e-4
    )
    wrapped = Kde([0.0], bandwidth=1, periodic=(0, 24)).intervals(0.94)
    np.testing.assert_allclose(wrapped, [[0, z], [24 - z, 24]], atol=1e-4)
    # On a log axis the set is the shortest in x, and not in its log.
    law = stats.lognorm(0.5)
    tail = optimize.brentq(lambda p: law.pdf(law.ppf(p)) - law.pdf(law.ppf(p + 0.9)), 1e-9, 0.09)
    found = Kde([1.0], bandwidth=0.5, log_axis=True).intervals(0.9)
    np.testing.assert_allclose(found, [law.ppf([tail, tail + 0.9])], rtol=1e-4)


@pytest.mark.parametrize("correlation", [0, 0.5, 0.8])
def test_mutual_information_of_normal_and_lognormal_rows(rng, correlation):
    x, y = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 5000).T
    found = kde_rs.mutual_information(x, y)
    assert found == pytest.approx(-0.5 * np.log(1 - correlation**2), abs=0.02)
    # All but this much of its error is that of the sample's own correlation.
    assert found == pytest.approx(-0.5 * np.log(1 - np.corrcoef(x, y)[0, 1] ** 2), abs=0.003)
    assert kde_rs.mutual_information(np.exp(x), np.exp(y)) == found


def test_the_errors_of_a_reduced_set_get_a_note(rng):
    reduced = Kde(rng.normal(size=(500, 2)), bandwidth=0.5).reduce()
    opened = pickle.loads(pickle.dumps(reduced.marginal(0)))
    for call in [reduced.standard_errors, reduced.band, opened.band]:
        with pytest.warns(kde_rs.KdeWarning, match="reduced set are no sample"):
            call()


def test_mutual_information_of_sets_curves_weights_counts_and_serial_rows(rng):
    x, noise = rng.normal(size=(2, 3000, 2))
    assert kde_rs.mutual_information(x, 0.6 * x[:, 0] + 0.8 * noise[:, 0]) == pytest.approx(
        0.223, abs=0.04
    )
    x, y = x[:, 0], noise[:, 0]
    # The truth, by quadrature, is 0.43, and the correlation is 0.
    assert kde_rs.mutual_information(x, x**2 + y) == pytest.approx(0.43, abs=0.05)
    # These weights make the correlation 0.4.
    weights = stats.multivariate_normal.pdf(np.c_[x, y], cov=[[0.6, 0.24], [0.24, 0.6]]) * np.exp(
        (x**2 + y**2) / 2
    )
    assert kde_rs.mutual_information(x, y, weights=weights) == pytest.approx(0.087, abs=0.03)
    table, counts = np.unique(np.c_[x, x + y].round(), axis=0, return_counts=True)
    written = np.repeat(table, counts, axis=0)
    assert kde_rs.mutual_information(*table.T, counts=counts) == kde_rs.mutual_information(
        *written.T
    )
    tracks = autoregression(rng, (2, 5000), 0.98)
    with pytest.warns(kde_rs.KdeWarning, match="rows spread through the record"):
        assert kde_rs.mutual_information(*tracks) < 0.06


def test_mutual_information_refuses_what_has_none(rng):
    x = rng.normal(size=50)
    for first, second, words in [
        (x, np.exp(x), "infinite"),
        (x, x[1:], "same rows"),
        (x[:3], x[3:6], "at least"),
    ]:
        with pytest.raises(ValueError, match=words):
            kde_rs.mutual_information(first, second)


def test_the_command_gives_the_same_numbers(rng, tmp_path):
    frame = pd.DataFrame(
        {"x": rng.normal(size=400), "y": rng.normal(size=400), "g": ["a", "b"] * 200}
    )
    frame["y"] += frame["x"]
    second = frame[frame["g"] == "b"]
    model = Kde(second["x"], bandwidth=0.4)
    options = ["--columns", "x", "--by", "g", "--bandwidth", "0.4"]
    further = ["--standard-errors", "--band", "0.9", "--simultaneous", "--seed", "5"]
    table = command(tmp_path, frame, "density", *options, *further).query("g == 'b'")
    assert list(table)[-4:] == ["density", "standard_error", "lower", "upper"]
    np.testing.assert_allclose(
        table["standard_error"], model.standard_errors(table["x"]), rtol=2e-3
    )
    np.testing.assert_allclose(
        table["upper"], model.band(table["x"], 0.9, True, 5).upper, rtol=2e-3
    )
    pieces = command(tmp_path, frame, "interval", *options, "--mass", "0.5").query("g == 'b'")
    np.testing.assert_allclose(pieces[["low", "high"]], model.intervals(0.5))
    found = command(tmp_path, frame, "mutual-information", "-c", "x", "--with", "y", "--by", "g")
    assert found["mutual_information"][1] == pytest.approx(
        kde_rs.mutual_information(second["x"], second["y"])
    )
    assert "above 0 and below 1" in command(tmp_path, frame, "density", *options, "--band", "95")
    assert "above 0 and below 1" in command(tmp_path, frame, "interval", *options, "--mass", "1")
