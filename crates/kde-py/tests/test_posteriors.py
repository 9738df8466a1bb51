"""The two corrections against their definitions, and draws as samplers give them."""

import pickle
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats

from kde_rs import Groups, Kde, mutual_information

pytestmark = pytest.mark.filterwarnings("ignore::kde_rs.KdeWarning")

RECIPE = {"boundary": "linear", "correct_bias": True}


def gauss_rule(ranges, panels):
    """Nodes of shape (m, d) and their weights."""
    t, w = np.polynomial.legendre.leggauss(10)
    nodes, weights = [], []
    for low, high in ranges:
        half = (high - low) / panels / 2
        nodes.append((low + half * (2 * np.arange(panels)[:, None] + 1 + t)).ravel())
        weights.append(np.tile(half * w, panels))
    points = np.stack(np.meshgrid(*nodes, indexing="ij"), -1).reshape(-1, len(ranges))
    return points, np.prod(np.meshgrid(*weights, indexing="ij"), axis=0).ravel()


def by_definition(data, shares, covariance, box, points, correct_bias):
    """Up to a factor: a plane fitted by least squares under the kernel, within the box."""
    nodes, volumes = gauss_rule(box, 6)
    kernel = stats.multivariate_normal(cov=covariance).pdf

    def pilot(x):
        design = np.c_[np.ones(len(nodes)), nodes - x]
        gram = design.T @ (design * (volumes * kernel(nodes - x))[:, None])
        sums = np.c_[np.ones(len(data)), data - x].T @ (shares * kernel(data - x))
        cut = sums[0] / gram[0, 0]
        line = 1 - 0.15**2 + (1 + 0.15**2) * (np.linalg.solve(gram, sums)[0] / cut - 1)
        return cut * (line + np.hypot(line, 0.3)) / 2, gram[0, 0]

    values, masses = np.array([pilot(x) for x in points]).T
    if not correct_bias:
        return values
    reweighted = shares / np.array([pilot(x)[0] for x in data])
    return values * np.array([reweighted @ kernel(data - x) for x in points]) / masses


@pytest.mark.parametrize("correct_bias", [False, True])
@pytest.mark.parametrize(
    "covariance", [[[0.02]], [[0.02, 0], [0, 0.05]], [[0.03, -0.025], [-0.025, 0.04]]]
)
def test_the_linear_boundary_is_its_definition_with_a_mass_of_one(rng, covariance, correct_bias):
    d = len(covariance)
    data = rng.beta(1, 2, (40, d))
    weights = rng.lognormal(size=40)
    box = [(0, 1)] * d
    model = Kde(
        data,
        weights=weights,
        covariance=covariance,
        bounds=box,
        boundary="linear",
        correct_bias=correct_bias,
    )
    points = np.vstack([rng.random((12, d)), np.zeros(d), np.ones(d)])
    ratios = model.density(points) / by_definition(
        data, weights, covariance, box, points, correct_bias
    )
    np.testing.assert_allclose(ratios, ratios[0], rtol=3e-6)
    np.testing.assert_allclose(np.exp(model.log_density(points)), model.density(points), rtol=3e-6)
    nodes, volumes = gauss_rule(box, 16)
    assert volumes @ model.density(nodes) == pytest.approx(1, abs=2e-6)


@pytest.mark.parametrize(
    "options",
    [{}, {"bounds": (0, 9)}, {"periodic": (0, 4)}, {"kernel": "biweight"}, {"adaptive": True}],
)
def test_the_bias_correction_is_one_multiplicative_pass(rng, options):
    data = rng.gamma(2, 0.5, 50).clip(0, 3.9)
    plain = Kde(data, bandwidth=0.3, rtol=0, **options)
    same = {**options, "adaptive": None, "scales": plain.scales}
    ratio = Kde(data, weights=1 / plain.density(), bandwidth=0.3, rtol=0, **same)
    nodes, volumes = gauss_rule([options.get("bounds", options.get("periodic", (-6, 10)))], 300)
    product = plain.density(nodes) * ratio.density(nodes)
    model = Kde(data, bandwidth=0.3, correct_bias=True, **options)
    np.testing.assert_allclose(model.density(nodes), product / (volumes @ product), rtol=2e-6)


@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov"])
def test_the_linear_boundary_keeps_a_slope_that_reflection_flattens(kernel):
    rows = stats.expon.ppf((np.arange(4000) + 0.5) / 4000)
    options = {"bandwidth": 0.1, "bounds": (0, None), "kernel": kernel}
    assert Kde(rows, **options).density([0.0]) < 0.94
    np.testing.assert_allclose(
        Kde(rows, boundary="linear", **options).density([0, 0.05]), np.exp([0, -0.05]), atol=0.01
    )


def test_a_corrected_line_is_an_ordinary_distribution(rng):
    model = Kde(rng.gamma(1.5, size=500), bounds=(0, None), **RECIPE)
    for end in (0.05, 1.0, 4.0):
        nodes, volumes = gauss_rule([(0, end)], 40)
        assert model.cdf([end]) == pytest.approx(volumes @ model.density(nodes), abs=1e-6)
    np.testing.assert_allclose(
        model.cdf(model.quantile([0.001, 0.5, 0.99])), [0.001, 0.5, 0.99], 1e-6
    )
    assert model.quantile([0, 1]).tolist() == [0, np.inf]
    draws = model.sample(20_000, seed=1)[:, 0]
    assert stats.kstest(draws, model.cdf).pvalue > 0.01
    assert model.moments().mean == pytest.approx(draws.mean(), abs=0.03)
    assert sum(model.mass(piece) for piece in model.intervals(0.9)) == pytest.approx(0.9, abs=1e-5)
    assert model.score() == pytest.approx(model.log_density(model.data).sum())


def test_a_corrected_plane_has_marginals_conditionals_contours_and_files(rng, tmp_path):
    x = rng.exponential(size=400)
    model = Kde({"x": x, "y": x + rng.normal(size=400)}, bounds={"x": (0, None)}, **RECIPE)
    nodes, volumes = gauss_rule([(-12, 18)], 60)
    along = model.density(np.c_[np.full(len(nodes), 0.3), nodes])
    assert model.marginal("x").density([0.3]) == pytest.approx(volumes @ along, abs=1e-5)
    np.testing.assert_allclose(
        model.given({"x": 0.3}).density(nodes), along / (volumes @ along), atol=1e-5
    )
    draws = model.sample(10_000, seed=2)
    assert model.cdf([1.0, 0.5]) == pytest.approx(
        (draws <= [1.0, 0.5]).all(axis=1).mean(), abs=0.015
    )
    assert (model.density(draws) >= model.contours([0.8])[0].level).mean() == pytest.approx(
        0.8, abs=0.015
    )
    swapped = model.marginal(["y", "x"]).density([[0.5, 0.3]])
    assert swapped == pytest.approx(model.density([[0.3, 0.5]]), abs=1e-5)
    for own in (model, model.marginal("y"), model.given({"y": 1.0})):
        own.save(tmp_path / "model.kde")
        points = draws[:20, : own.dimensions]
        for copy in (Kde.load(tmp_path / "model.kde"), pickle.loads(pickle.dumps(own))):
            np.testing.assert_array_equal(copy.density(points), own.density(points))
            np.testing.assert_array_equal(copy.cdf(points), own.cdf(points))


def test_what_a_corrected_model_cannot_do_is_refused_by_name(cloud):
    model = Kde(cloud, correct_bias=True)
    bounded = {"bounds": {0: (0, None)}, "boundary": "linear"}
    for call in (
        lambda: model.density(leave_one_out=True),
        lambda: model.gradient(cloud),
        model.modes,
        model.reduce,
        lambda: Kde(iter([cloud]), correct_bias=True),
        lambda: Kde(cloud, kernel="self-consistent", correct_bias=True),
        lambda: Kde(cloud, sphere=True, correct_bias=True),
        lambda: Kde(cloud, adaptive=True, **bounded),
        lambda: Kde(cloud, kernel="biweight", **bounded),
        lambda: Kde(np.c_[cloud, cloud**2], **bounded),
    ):
        with pytest.raises(ValueError, match=r"correct_bias=True|boundary=\"linear\""):
            call()
    with pytest.raises(ValueError, match="reflect, linear"):
        Kde(cloud, boundary="fold")


@pytest.mark.parametrize("law", [stats.norm(), stats.expon(), stats.beta(2, 5), stats.gamma(2)])
def test_the_recipe_widens_auto_and_lowers_the_error(rng, law):
    points = np.linspace(*law.ppf([1e-4, 1 - 1e-4]), 400)
    errors = np.zeros(2)
    for _ in range(4):
        data = law.rvs(10_000, random_state=rng)
        bounds = law.support() if np.isfinite(law.support()[0]) else None
        models = [Kde(data, bounds=bounds, **options) for options in ({}, RECIPE)]
        assert 2 < models[1].bandwidth / models[0].bandwidth < 3
        errors += [((model.density(points) - law.pdf(points)) ** 2).sum() for model in models]
    assert errors[1] < 0.8 * errors[0]
    assert (
        Kde(data, bandwidth="scott", **RECIPE).bandwidth == Kde(data, bandwidth="scott").bandwidth
    )


def test_chains_are_not_joined_end_to_end(rng):
    # Four draws of each chain, with a correlation of 0.8^lag, are worth 1.29 independent ones.
    noise = rng.normal(size=(3000, 40))
    short = signal.lfilter([0.6], [1, -0.8], noise)[:, -4:]
    assert Kde(short, chains=True).effective_size == pytest.approx(3000 * 1.29, rel=0.15)
    # Chains that disagree are worth a few rows each, however little memory each has.
    apart = rng.normal(size=(4, 1000)) + 5 * np.arange(4)[:, None]
    assert Kde(apart, chains=True).effective_size < 10
    assert Kde(rng.normal(size=(4, 1000)), chains=True).effective_size > 3500


def test_each_parameter_of_an_array_of_draws_is_a_group_with_its_chains(rng):
    theta = signal.lfilter([0.6], [1, -0.8], rng.normal(size=(4, 200, 2)), axis=1)
    weights = rng.lognormal(size=(4, 200))
    labelled = xr.DataArray(theta, dims=("chain", "draw", "school"), coords={"school": ["a", "b"]})
    expected = Kde(theta[..., 1], chains=True, weights=weights)
    for model in (
        Groups(labelled, axis=2, weights=weights)["b"],
        Groups(labelled.T, axis=0, weights=weights)["b"],
        Groups(theta, axis=-1, chains=True, weights=weights)[1],
    ):
        assert model.effective_size == expected.effective_size
        assert model.density([0.0]) == expected.density([0.0])
    np.testing.assert_array_equal(Groups(labelled[..., 0], axis=0)[3].data[:, 0], theta[3, :, 0])
    with pytest.raises(ValueError, match="along a later one"):
        Groups(theta, axis=0, chains=True)


def test_mutual_information_takes_draws(rng):
    first, noise = rng.normal(size=(2, 4, 300))
    second = first + noise
    expected = mutual_information(first.ravel(), second.ravel(), chains=4)
    assert expected == pytest.approx(0.5 * np.log(2), abs=0.07)
    assert mutual_information(first, second, chains=True) == expected
    labelled = [xr.DataArray(own, dims=("chain", "draw")) for own in (first, second)]
    assert mutual_information(labelled[0], labelled[1].T) == expected


def test_draws_come_as_arrays_dicts_and_labelled_objects(rng, tmp_path):
    mu = signal.lfilter([0.6], [1, -0.8], rng.normal(size=(4, 200)))
    theta = rng.normal(size=(4, 200, 2))
    posterior = xr.Dataset(
        {"mu": (("chain", "draw"), mu), "theta": (("chain", "draw", "school"), theta)},
        coords={"school": ["a", "b"]},
    )
    expected = Kde(mu.ravel(), chains=4)
    forms = [
        Kde(mu, chains=True),
        Kde({"mu": mu}, chains=True),
        Kde(posterior["mu"]),
        Kde(posterior["mu"].T),
        Kde(posterior["mu"].stack(sample=("chain", "draw"))),
        Kde(mu, chains=True, weights=np.ones((4, 200))),
        pickle.loads(pickle.dumps(expected)),
    ]
    for model in forms:
        assert (model.effective_size, model.bandwidth) == (
            expected.effective_size,
            expected.bandwidth,
        )
    # What ArviZ gave before it took to trees is an object of its own with a group as an attribute.
    older = type("InferenceData", (SimpleNamespace,), {"__module__": "arviz.data"})(
        posterior=posterior
    )
    for whole in (posterior, xr.DataTree.from_dict({"posterior": posterior}), older):
        model = Kde(whole, bandwidth=1)
        assert model.names == ["mu", "theta[a]", "theta[b]"]
        np.testing.assert_array_equal(model.data, np.c_[mu.ravel(), theta.reshape(-1, 2)])
    subset = posterior.stack(sample=("chain", "draw")).isel(sample=rng.permutation(800)[:100])
    assert Kde(subset, bandwidth=1).data.shape == (100, 3)
    for data, chains in [(mu.ravel(), True), (mu.ravel(), 0), ([1.0, 2.0], 3)]:
        with pytest.raises(ValueError, match="chains"):
            Kde(data, chains=chains)

    np.savetxt(tmp_path / "mu.csv", mu.ravel())
    options = ["--chains", "4", "--correct-bias", "--boundary", "linear", "--bounds", "1=-4:"]
    subprocess.run(
        ["kde", "fit", tmp_path / "mu.csv", *options, "-o", tmp_path / "m.kde"], check=True
    )
    same = Kde(mu, chains=True, bounds=(-4, None), **RECIPE)
    np.testing.assert_array_equal(Kde.load(tmp_path / "m.kde").density([0.0]), same.density([0.0]))
