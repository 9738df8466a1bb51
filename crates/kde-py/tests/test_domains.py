"""Gradients, modes, anytime bounds, neighbours and regression within domains, by direct sums."""

import csv
import io
import pickle
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kde_rs import Kde, Regression

H = 0.3
EARTH_KM = 6371.0088
POINTS = np.array([0.05, 0.4, 1.0, 1.7, 1.98])
DOMAINS = {
    "bounds": {"bounds": (0, 2)},
    "periodic": {"periodic": (0, 2)},
    "log": {"log_axis": True},
}

every_domain = pytest.mark.parametrize("domain", DOMAINS)


@pytest.fixture
def rows(rng):
    return rng.uniform(0.1, 1.4, 60) ** 2


@pytest.fixture
def places(rng):
    """Latitudes and longitudes on both sides of the antimeridian, far enough north to be curved."""
    return np.column_stack([rng.uniform(60, 80, 80), (rng.uniform(150, 210, 80) + 180) % 360 - 180])


def images(rows, domain):
    """The rows with all their copies that matter, in the kernel's coordinates."""
    if domain == "log":
        return np.log(rows)
    if domain == "periodic":
        return (rows + 2 * np.arange(-8, 9)[:, None]).ravel()
    return (np.append(rows, -rows) + 4 * np.arange(-4, 5)[:, None]).ravel()


def density(rows, domain, x, h=H):
    is_log = domain == "log"
    offsets = ((np.log(x) if is_log else x)[:, None] - images(rows, domain)) / np.c_[h]
    sums = np.exp(-0.5 * offsets**2).sum(axis=1) / (len(rows) * h * np.sqrt(2 * np.pi))
    return sums / x if is_log else sums


def unit_vectors(places):
    latitude, longitude = np.radians(places).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def kilometres(points, places):
    chords = np.linalg.norm(unit_vectors(points)[:, None] - unit_vectors(places), axis=2)
    return 2 * EARTH_KM * np.arcsin(chords / 2)


def spherical_gaussians(distances, h):
    """Each column's kernel, normalised by the midpoint rule over the rings about its centre."""
    step = np.pi * EARTH_KM / 100_000
    radii = (np.arange(100_000)[:, None] + 0.5) * step
    rings = 2 * np.pi * EARTH_KM * np.sin(radii / EARTH_KM) * step
    return np.exp(-0.5 * (distances / h) ** 2) / (rings * np.exp(-0.5 * (radii / h) ** 2)).sum(0)


def command(tmp_path, words, **columns):
    """The columns that the command gives for a table of these columns."""
    cells = np.column_stack(list(columns.values()))
    np.savetxt(tmp_path / "t.csv", cells, "%.17g", ",", header=",".join(columns), comments="")
    name, *options = words.split()
    printed = subprocess.check_output(
        ["kde", name, "t.csv", *options], cwd=tmp_path, encoding="utf-8"
    )
    results = zip(*csv.reader(io.StringIO(printed)), strict=True)
    return {name: np.array(values, float) for name, *values in results}


@every_domain
def test_the_gradient_is_the_slope_of_the_sum(rows, domain):
    step = 1e-6
    rise = density(rows, domain, POINTS + step) - density(rows, domain, POINTS - step)
    found = Kde(rows, bandwidth=H, rtol=1e-10, **DOMAINS[domain]).gradient(POINTS)
    assert_allclose(found[:, 0], rise / (2 * step), rtol=1e-6, atol=1e-7)


@every_domain
def test_the_first_mode_is_the_highest_point(rows, domain):
    x = np.linspace(1e-5, 2, 20_001)
    values = density(rows, domain, x)
    mode = Kde(rows, bandwidth=H, **DOMAINS[domain]).modes()[0, 0]
    assert mode == pytest.approx(x[values.argmax()], abs=2e-4)


@every_domain
@pytest.mark.parametrize("seconds", [0, 60])
def test_anytime_bounds_contain_the_sum(rows, domain, seconds):
    exact = density(rows, domain, POINTS)
    lower, upper = Kde(rows, bandwidth=H, **DOMAINS[domain]).density_bounds(POINTS, seconds=seconds)
    assert np.all(lower <= exact)
    assert np.all(exact <= upper)
    assert seconds == 0 or np.all(upper - lower <= 2.001e-6 * exact)


@every_domain
def test_the_images_of_rows_count_as_neighbours(rows, domain, tmp_path):
    placed = np.log(POINTS) if domain == "log" else POINTS
    distances = np.sort(np.abs(placed[:, None] - images(rows, domain)))
    exact = density(rows, domain, POINTS, h=distances[:, 6:8].mean(axis=1))
    model = Kde(rows, bandwidth=H, **DOMAINS[domain])
    assert_allclose(model.neighbour_density(7, POINTS), exact, rtol=1e-6)

    np.savetxt(tmp_path / "at.csv", POINTS, header="x", comments="")
    option = {"bounds": "--bounds 0:2", "periodic": "--periodic 0:2", "log": "--log-axis x"}[domain]
    found = command(tmp_path, f"density -b {H} {option} --neighbours 7 --at at.csv", x=rows)
    assert_allclose(found["density"], exact, rtol=1e-6)


def test_adaptive_kernels_are_normalised_on_the_sphere(places, tmp_path):
    distances = kilometres(places, places)
    pilot = spherical_gaussians(distances, np.array([500.0])).mean(axis=1)
    scales = (pilot / np.exp(np.log(pilot).mean())) ** -0.5
    exact = spherical_gaussians(distances, 500 * scales).mean(axis=1)
    model = Kde(places, bandwidth=500, sphere=True, adaptive=True)
    assert_allclose(model.scales, scales, rtol=1e-6)
    assert_allclose(model.density(), exact, rtol=2e-6)

    words = "density --sphere lat,lon -b 500 --adaptive --at-data"
    found = command(tmp_path, words, lat=places[:, 0], lon=places[:, 1])
    assert_allclose(found["density"], exact, rtol=2e-6)


def tangent_fit(point, places, y, degree):
    """The coefficients of a weighted fit in the km north and east of `point`, at 500 km."""
    (distances,) = kilometres(point[None], places)
    (up,) = unit_vectors(point[None])
    east = np.cross([0, 0, 1], up)
    towards = unit_vectors(places) @ np.column_stack([np.cross(up, east), east])
    offsets = towards / np.linalg.norm(towards, axis=1)[:, None] * distances[:, None]
    design = np.column_stack([np.ones(len(y)), offsets])[:, : 1 + 2 * degree]
    roots = np.exp(-0.25 * (distances / 500) ** 2)
    return np.linalg.lstsq(design * roots[:, None], y * roots, rcond=None)[0]


@pytest.mark.parametrize("degree", [0, 1])
def test_a_regression_on_the_sphere_is_fitted_in_each_tangent_plane(places, degree, tmp_path):
    y = np.sin(9 * unit_vectors(places)).sum(axis=1)
    points = np.array([[70.0, 180.0], [65.0, -170.0], [78.0, 160.0]])
    exact = np.array([tangent_fit(point, places, y, degree) for point in points])
    model = Regression(places, y, sphere=True, bandwidth=500, degree=degree, rtol=1e-9)
    model = pickle.loads(pickle.dumps(model))
    assert_allclose(model.bandwidth, 500)
    assert_allclose(model.predict(points), exact[:, 0], atol=1e-8)
    if degree == 1:
        assert_allclose(model.slopes(points), exact[:, 1:], atol=1e-10)

    np.savetxt(tmp_path / "at.csv", points, delimiter=",", header="lat,lon", comments="")
    words = f"regress --sphere lat,lon -r y -b 500 --degree {degree} --at at.csv --plot fit.svg"
    found = command(tmp_path, words, y=y, lon=places[:, 1], lat=places[:, 0])
    assert_allclose(found["estimate"], exact[:, 0], atol=1e-5)
