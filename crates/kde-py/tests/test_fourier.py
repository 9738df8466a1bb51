"""The self-consistent estimate."""

import numpy as np
import pytest
from scipy import stats

import kde_rs


def test_the_grid_has_the_first_column_first(rng):
    data = rng.normal(size=(50_000, 2)) * [1, 3] + [10, 0]
    (x, y), values = kde_rs.self_consistent(data, grid=(65, 129))
    truth = np.outer(stats.norm(10, 1).pdf(x), stats.norm(0, 3).pdf(y))
    assert np.abs(values - truth).max() < 0.04 * truth.max()
    assert values.min() == 0
    assert values.sum() * (x[1] - x[0]) * (y[1] - y[0]) == pytest.approx(1, abs=1e-3)


def test_the_grid_does_not_change_the_estimate(rng):
    data = rng.gamma(3, size=2000)
    _, coarse = kde_rs.self_consistent(data, grid=5, range=(1, 3))
    _, fine = kde_rs.self_consistent(data, grid=801, range=(-3, 5))
    np.testing.assert_allclose(coarse, fine[400:601:50], rtol=2e-6)


def test_the_papers_settings_give_the_papers_formula(rng):
    data, n = rng.normal(size=400), 400
    (x,), values = kde_rs.self_consistent(
        data, range=(-4, 4), filter="central", padding=3, remove_negatives=False
    )
    period = 3 * np.ptp(data)
    t = 2 * np.pi * np.arange(1, 60) / period
    ecf = np.exp(1j * np.outer(t, data)).mean(axis=1)
    slack = 1 - 4 * (n - 1) / n**2 / np.abs(ecf) ** 2
    kept = np.argmax(slack < 0)
    terms = n / (2 * (n - 1)) * (1 + np.sqrt(slack[:kept])) * ecf[:kept]
    expected = (1 + 2 * (np.exp(-1j * np.outer(x, t[:kept])) @ terms).real) / period
    assert expected.min() < 0
    np.testing.assert_allclose(values, expected, atol=1e-5)


def test_weights_bounds_and_log_axes_apply(rng):
    data = rng.exponential(size=50_000)
    (x,), values = kde_rs.self_consistent(data, weights=np.exp(-data), bounds=(0, None))
    assert x[0] == 0
    # The mirror makes a cusp of height 2, which smoothing rounds off. Without it the edge halves.
    assert 1.75 < values[0] < 2
    assert np.trapezoid((values - stats.expon(scale=0.5).pdf(x)) ** 2, x) < 2e-3
    sizes = np.exp(rng.normal(size=50_000))
    (x,), values = kde_rs.self_consistent(sizes, log_axis=True, range=(0.3, 5))
    np.testing.assert_allclose(values, stats.lognorm(1).pdf(x), atol=0.02)


def test_notes_warn_and_bad_input_is_named(rng):
    with pytest.warns(kde_rs.KdeWarning, match="below 100"):
        kde_rs.self_consistent(rng.normal(size=30))
    rain = np.where(rng.random(5000) < 0.4, 0, rng.gamma(2, size=5000))
    with pytest.raises(ValueError, match=r"rain.*value 0 is repeated"):
        kde_rs.self_consistent({"rain": rain})
    with pytest.raises(ValueError, match="islands, central"):
        kde_rs.self_consistent(rain, filter="paper")


@pytest.mark.parametrize("settings", [{"filter": "central"}, {"padding": 3.5}])
def test_a_model_takes_the_settings_of_the_function(rng, settings):
    data = rng.normal(size=2000) + 9 * rng.integers(2, size=2000)
    axes, expected = kde_rs.self_consistent(data, grid=33, **settings)
    found, usual = (
        kde_rs.Kde(data, kernel="self-consistent", **options).grid(axes=axes)[1]
        for options in (settings, {})
    )
    np.testing.assert_array_equal(found, expected)
    assert not np.allclose(found, usual, rtol=1e-5)
    with pytest.raises(ValueError, match="self-consistent"):
        kde_rs.Kde(data, **settings)
