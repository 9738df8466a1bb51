"""The jobs in docs/examples, each against an answer that is found another way."""

import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from matplotlib.path import Path as Outline
from numpy.testing import assert_allclose

import kde_rs.scipy

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"


def run_script(name, folder):
    """The scripts need `kde` on the PATH, and get this Python."""
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    call, environment = ["bash", EXAMPLES / name], {**os.environ, "PATH": path}
    return subprocess.check_output(call, cwd=folder, env=environment, text=True)


def test_the_strangest_flights_have_their_exact_scores():
    job = runpy.run_path(EXAMPLES / "flights.py")
    flights, strangest = job["flights"], job["strangest"]
    rows = flights[job["AXES"]].to_numpy(float)
    assert len(rows) == 327_346
    factor = np.linalg.cholesky(np.cov(rows.T) * len(rows) ** (-2 / 7))
    whitened = np.einsum("ij,nj->in", np.linalg.inv(factor), rows, order="C")
    log_peak = -np.log(np.sqrt(2 * np.pi) * np.diag(factor)).sum()
    for place in [*flights.index.get_indexer(strangest.index), 0, 100_000]:
        terms = np.delete(-0.5 * sum((axis - axis[place]) ** 2 for axis in whitened), place)
        exact = np.logaddexp.reduce(terms) + log_peak - np.log(len(terms))
        assert flights["log_density"].iloc[place] == pytest.approx(exact, abs=1e-6)
    # The longest delay of the year was 1,301 minutes.
    assert 1301 in strangest["dep_delay"].to_numpy()


def test_each_home_range_holds_its_share_of_the_fixes(tmp_path):
    run_script("home_ranges.sh", tmp_path)
    fixes = pd.read_csv(tmp_path / "fixes.csv")
    features = json.loads((tmp_path / "ranges.geojson").read_text())["features"]
    assert len(features) == 4
    for feature in features:
        animal, mass, area = (feature["properties"][key] for key in ("animal", "mass", "area"))
        dens, spread_km = {"lynx": (1, 2.0), "wolf": (2, 1.5)}[animal]
        parts = feature["geometry"]["coordinates"]
        assert len(parts) == dens
        own = fixes.loc[fixes["animal"] == animal, ["lon", "lat"]].to_numpy()
        # Smoothing widens a region, so it holds a little more than its share.
        inside = sum(Outline(rings[0]).contains_points(own).mean() for rings in parts)
        assert mass - 0.02 < inside < mass + 0.1
        true_area = dens * -2 * np.pi * spread_km**2 * np.log(1 - mass)
        assert 0.9 < area / true_area < 1.3


def test_the_claims_are_priced_as_their_law_would_price_them():
    job = runpy.run_path(EXAMPLES / "claims.py")
    assert job["model"].density([0.99]) == 0
    # Each allowance is about three standard errors of 5,000 claims.
    assert job["median"] == pytest.approx(2 ** (1 / 1.5), rel=0.03)
    assert job["one_in_100"] == pytest.approx(100 ** (1 / 1.5), rel=0.3)
    assert job["chance"] == pytest.approx(10**-1.5, rel=0.25)
    assert job["price"] == pytest.approx(2 * (10**-0.5 - 50**-0.5), rel=0.35)


def test_the_alarm_rings_for_the_planted_faults_alone(tmp_path):
    alarms = run_script("sensor_alarm.sh", tmp_path).splitlines()
    times = pd.to_datetime([alarm.split(",")[0] for alarm in alarms])
    minutes = (times - pd.Timestamp("2024-03-01")) / pd.Timedelta(minutes=1)
    assert list(minutes) == [2000, 3500, 5000]


def test_the_scipy_script_gives_what_it_gives_with_scipy(monkeypatch):
    ours = runpy.run_path(EXAMPLES / "from_scipy.py")
    monkeypatch.setattr(kde_rs.scipy, "gaussian_kde", scipy.stats.gaussian_kde)
    theirs = runpy.run_path(EXAMPLES / "from_scipy.py")
    assert type(ours["kernel"]) is not type(theirs["kernel"])
    for name in ("surface", "peak", "scores", "passing"):
        assert_allclose(ours[name], theirs[name], rtol=1e-11)
