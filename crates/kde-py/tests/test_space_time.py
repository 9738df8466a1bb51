"""The sphere together with further axes, and the periods of the calendar."""

import pickle
import subprocess

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from scipy.integrate import quad
from scipy.special import logsumexp, ndtr
from scipy.stats import chi2

from kde_rs import Groups, Kde, KdeWarning

EARTH = 6371.0088
pytestmark = pytest.mark.filterwarnings("ignore::kde_rs.KdeWarning")
# Each profile, with its unit of length in bandwidths on the plane and on a line.
PROFILES = {
    "gaussian": (lambda r: np.exp(-r * r / 2), 1, 1),
    "biweight": (lambda r: np.maximum(1 - r * r, 0) ** 2, 8**0.5, 7**0.5),
}


def events(count=400, seed=0):
    """Two clusters across the antimeridian, some tied rows and one far row."""
    rng = np.random.default_rng(seed)
    centres = np.array([[60, 179.9, 0.1], [60.5, -179.7, 0.8]])[rng.integers(2, size=count)]
    rows = centres + rng.normal(size=(count, 3)) * [0.1, 0.2, 0.1]
    rows[:, 2] %= 1
    rows[1:5] = rows[0]
    rows[-1] = 58, 175, 0.5
    return rows


def terms(rows, points, km, days, kernel="gaussian", edge=None):
    """Each row's normalised kernel at each point, pair by pair."""
    profile, plane_unit, line_unit = PROFILES[kernel]
    (lat, lon), (to_lat, to_lon) = np.radians(rows.T[:2]), np.radians(points.T[:2, :, None])
    haversine = np.sin((lat - to_lat) / 2) ** 2
    haversine += np.cos(lat) * np.cos(to_lat) * np.sin((lon - to_lon) / 2) ** 2
    unit = km * plane_unit
    reach = unit * (1 if kernel == "biweight" else 12)
    area = quad(lambda r: profile(r / unit) * 2 * np.pi * EARTH * np.sin(r / EARTH), 0, reach)[0]
    place = profile(2 * EARTH * np.arcsin(np.sqrt(haversine)) / unit) / area

    t, shifts = points[:, 2:], np.arange(-3, 4)
    images = {
        None: [t],
        "periodic": [t + shift for shift in shifts],
        "bounds": [sign * t + 2 * shift for shift in shifts for sign in (1, -1)],
    }[edge]
    length = days * line_unit * quad(profile, -12, 12, points=[-1, 1])[0]
    return place * sum(profile((rows[:, 2] - at) / (days * line_unit)) for at in images) / length


@pytest.mark.parametrize("rtol", [1e-2, 1e-6, 1e-10])
@pytest.mark.parametrize("edge", [None, "periodic", "bounds"])
@pytest.mark.parametrize("kernel", PROFILES)
def test_points_grids_and_left_out_rows_match_the_pairs(kernel, edge, rtol):
    rows, points = events(), events(50, seed=1)
    weights = np.random.default_rng(2).uniform(0.1, 3, len(rows))
    domain = {edge: {2: (0, 1)}} if edge else {}
    model = Kde(
        rows, sphere=True, bandwidth=[6, 0.07], kernel=kernel, weights=weights, rtol=rtol, **domain
    )

    def exact(at):
        return terms(rows, at, 6, 0.07, kernel, edge) * weights

    np.testing.assert_allclose(model.density(points), exact(points).sum(1) / weights.sum(), rtol)
    others = exact(rows) * (1 - np.eye(len(rows)))
    left_out = others.sum(1) / (weights.sum() - weights)
    np.testing.assert_allclose(model.density(leave_one_out=True), left_out, rtol, 1e-300)
    axes, values = model.grid([9, 8, 5], range=[(59.8, 60.7), (179.6, 180.6), (0, 1)])
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, 3)
    expected = exact(nodes).sum(1) / weights.sum()
    np.testing.assert_allclose(values.ravel(), expected, rtol, 1e-8 * expected.max())


def test_a_grid_of_logs_keeps_rows_whose_weights_underflow():
    # At either row's time the other is 45 bandwidths away, and yet it is all that its place sees.
    rows = np.array([[0, 0, 0], [0, 1, 45]])
    model = Kde(rows, sphere=True, bandwidth=[1, 1])
    axes = [np.array([0.0]), np.linspace(0, 1, 9), np.array([0, 20, 45.0])]
    _, lon, t = (axis[..., None] for axis in np.meshgrid(*axes, indexing="ij"))
    squares = (EARTH * np.radians(lon - rows[:, 1])) ** 2 + (t - rows[:, 2]) ** 2
    expected = logsumexp(-squares / 2, axis=-1) - np.log(2 * (2 * np.pi) ** 1.5)
    np.testing.assert_allclose(model.grid(axes=axes, log=True)[1], expected, 0, 2e-6)


@pytest.mark.parametrize("edge", ["row", "target", "none"])
def test_a_region_corrects_the_sphere_and_leaves_time_alone(edge):
    # So small a square at the equator is flat, and c is a product of normal masses.
    side, km, days = 0.1, 2, 0.2
    square = shapely.box(0, 0, side, side)
    rng = np.random.default_rng(0)
    rows = rng.uniform(0, [side, side, 1], (200, 3))
    weights = np.r_[0, rng.uniform(1, 3, 199)]
    model = Kde(rows, sphere=True, bandwidth=[km, days], weights=weights, region=square, edge=edge)

    def mass(points):
        h = np.degrees(km / EARTH)
        return np.prod(ndtr((side - points[:, :2]) / h) - ndtr(-points[:, :2] / h), axis=1)

    def exact(points, kept=1):
        divided = weights / mass(rows) if edge == "row" else weights
        sums = (terms(rows, points, km, days) * kept) @ divided / (kept * weights).sum(-1)
        is_inside = shapely.intersects_xy(square, points[:, 1], points[:, 0])
        return is_inside * sums / (mass(points) if edge == "target" else 1)

    axes, values = model.grid([8, 7, 3], range=[(-0.01, 0.1), (0, 0.11), (0, 1)])
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, 3)
    np.testing.assert_allclose(values.ravel(), exact(nodes), 1e-4)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(model)).density(nodes), exact(nodes), 1e-4)
    left_out = exact(rows, 1 - np.eye(len(rows)))
    np.testing.assert_allclose(model.density(leave_one_out=True), left_out, 1e-4)

    at_noon = np.c_[rows[:9, :2], np.full(9, 0.5)]
    by_time = Kde(rows[:, 2], bandwidth=days, weights=weights).density([0.5])
    map_at_noon = model.given({2: 0.5}).density(at_noon[:, :2])
    np.testing.assert_allclose(map_at_noon * by_time, exact(at_noon), 1e-4)

    # The share of the draws that are near the southern edge is that of the map of all times.
    centres = (np.arange(50) + 0.5) * side / 50
    heights = model.marginal([0, 1]).grid(axes=[centres, centres])[1]
    draws = model.sample(20_000, seed=0)
    assert model.in_region(draws).all()
    assert (draws[:, 0] < side / 10).mean() == pytest.approx(
        heights[:5].sum() / heights.sum(), abs=0.007
    )
    with pytest.raises(ValueError, match="outside the region"):
        model.given({0: 0.2, 1: 0.05})
    with pytest.raises(ValueError, match="outside the region"):
        Kde(rows + 0.05, sphere=True, bandwidth=[km, days], region=square)


@pytest.mark.filterwarnings("error")
def test_no_bound_is_suggested_on_the_flat_map_that_a_rule_sees():
    rng = np.random.default_rng(0)
    rows = np.c_[rng.uniform(53, 54, (2000, 2)), rng.normal(size=2000)]
    assert not Kde(rows, sphere=True).notes


def test_a_radius_is_that_of_the_sphere():
    rows = events(60)
    with pytest.warns(KdeWarning, match="a rule has chosen"):
        model = Kde(rows, sphere=True, kernel="quartic", radius="200m")
    by_rule = Kde(rows, sphere=True, kernel="quartic").bandwidth
    np.testing.assert_allclose(model.bandwidth, [0.2 / 8**0.5] * 2 + [by_rule[2]])
    north = np.degrees(np.array([[0.199], [0.201]]) / EARTH) * [1, 0, 0]
    assert list(model.density(rows[-1] + north) > 0) == [True, False]


def test_counts_give_the_table_written_out():
    rows, counts = events(60), np.arange(60) % 3
    model = Kde(rows, sphere=True, bandwidth=[20, 0.2], counts=counts)
    written = Kde(np.repeat(rows, counts, 0), sphere=True, bandwidth=[20, 0.2])
    found = np.repeat(model.log_density(leave_one_out=True), counts)
    np.testing.assert_allclose(found, written.log_density(leave_one_out=True), atol=2e-6)
    errors = [own.given({2: 0.3}).standard_errors(rows[:9, :2]) for own in (model, written)]
    np.testing.assert_allclose(*errors, 1e-4)


def test_the_entropy_and_the_mass_below_of_one_kernel():
    model = Kde([[60, 10, 0]], sphere=True, bandwidth=[0.25, 2])
    normal = 1.5 * np.log(2 * np.pi * np.e) + np.log(0.25 * 0.25 * 2)
    assert model.entropy() == pytest.approx(normal, abs=0.02)
    assert model.mass_below([[60, 10, 3]])[0] == pytest.approx(chi2.sf(1.5**2, 3), abs=0.01)


def test_a_ratio_of_groups():
    rows, points = events(60), events(9, seed=1)[:-1]
    groups = Groups(rows, by=np.arange(60) % 2, sphere=True, bandwidth=[20, 0.2])
    even, odd = (terms(rows[start::2], points, 20, 0.2).mean(1) for start in (0, 1))
    np.testing.assert_allclose(groups.ratio(0, points), np.log(even / odd), atol=3e-6)


def test_only_the_sphere_takes_metres_and_only_the_rest_take_hours():
    rows = events(60)
    for given in (["250m", "6h"], ["250m", "0.25km", "6h"]):
        np.testing.assert_array_equal(Kde(rows, sphere=True, bandwidth=given).bandwidth, 0.25)
    with pytest.raises(ValueError, match="has a unit"):
        Kde(rows, sphere=True, bandwidth=["30m", "30m"])
    with pytest.raises(ValueError, match="span of time"):
        Kde(rows, sphere=True, bandwidth=["1h", "2h"])


def test_the_joint_density_is_a_conditional_times_a_marginal():
    model = Kde(events(), sphere=True, bandwidth=[6, 0.07], periodic={2: (0, 1)})
    lat, lon, t = 60.1, 179.95, 0.98
    joint = terms(events(), np.array([[lat, lon, t]]), 6, 0.07, edge="periodic").mean()
    by_time = model.given({2: t}).density([[lat, lon]]) * model.marginal([2]).density([t])
    by_place = model.given({0: lat, 1: lon}).density([t])
    by_place *= model.marginal([0, 1]).density([[lat, lon]])
    np.testing.assert_allclose([by_time[0], by_place[0]], joint, 3e-6)


def test_draws_keep_each_place_with_its_time():
    model = Kde([[0, 0, 0], [40, 90, 100]], sphere=True, bandwidth=[111.195, 2], weights=[3, 1])
    draws = model.sample(20_000, seed=0)
    is_first = draws[:, 0] < 20
    assert is_first.mean() == pytest.approx(0.75, abs=0.01)
    np.testing.assert_allclose(draws[is_first].std(0), [1, 1, 2], 0.03)
    assert draws[~is_first, 2].mean() == pytest.approx(100, abs=0.1)


def test_a_rule_gives_the_sphere_one_bandwidth_and_the_model_can_be_stored():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(2000, 3)) * [0.1, 0.1, 30]
    model = Kde(rows, sphere=True, bandwidth="scott")
    expected = np.array([11.1195, 11.1195, 30]) * 2000 ** (-1 / 7)
    np.testing.assert_allclose(model.bandwidth, expected, 0.05)
    np.testing.assert_allclose(Kde(rows, sphere=True).bandwidth, expected, 0.35)
    again = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(again.density(rows[:9]), model.density(rows[:9]))


def test_the_command_writes_a_band_for_each_group_and_time(tmp_path):
    rows = events(80)[:-1] - [0, 90, 0]
    rows[:, 1] %= 360
    table = pd.DataFrame(rows, columns=["lat", "lon", "t"]).assign(kind=np.arange(79) // 40)
    table.to_csv(tmp_path / "events.csv", index=False)
    call = "kde density events.csv -c lat,lon,t --sphere lat,lon -b 6km,0.2 --by kind --cell 4km"
    options = "--grid 3 --range t=0:1 --intensity -o events.tif"
    subprocess.run(f"{call} {options}".split(), cwd=tmp_path, check=True)
    with rasterio.open(tmp_path / "events.tif") as raster:
        assert (raster.crs.to_epsg(), raster.count) == (4326, 6)
        band = raster.read(5)
        lon, lat = raster.xy(*np.indices(band.shape).reshape(2, -1))
    nodes = np.c_[lat, lon, np.full(band.size, 0.5)]
    expected = terms(rows[40:], nodes, 6, 0.2).sum(1)
    np.testing.assert_allclose(band.ravel(), expected, 1e-5, 1e-7 * expected.max())


def test_what_it_cannot_serve_is_refused():
    rows = events(60)
    with pytest.raises(ValueError, match="one for each other axis"):
        Kde(rows, sphere=True, bandwidth=5)
    with pytest.raises(ValueError, match="adaptive"):
        Kde(rows, sphere=True, adaptive=True)
    model = Kde(rows, sphere=True, bandwidth=[6, 0.07])
    groups = Groups(rows, by=np.arange(60) % 2, sphere=True, bandwidth=[6, 0.07])
    refused = [
        lambda: model.cdf(rows),
        lambda: model.gradient(rows),
        lambda: model.standard_errors(rows),
        lambda: model.marginal([0, 2]),
        lambda: model.given({0: 60}),
        lambda: model.contours([0.5]),
        lambda: groups.ratio(0, rows, permutations=99),
        groups.compare,
        model.moments,
    ]
    for call in refused:
        with pytest.raises(ValueError, match=r"sphere|latitude"):
            call()


@pytest.mark.parametrize(
    ("period", "later", "days"),
    [("day", "2031-07-09T23:30", 1), ("week", "2031-03-02T23:30", 7)],
)
def test_times_wrap_around_the_calendar(period, later, days):
    sunday_night = pd.DataFrame({"t": pd.to_datetime(["2024-02-04T23:30"] * 2)})
    model = Kde(sunday_night, bandwidth="1h", periodic={"t": period})
    at = pd.Timestamp(later) + pd.to_timedelta([0, 1], unit="h")
    peak = 24 / np.sqrt(2 * np.pi)
    np.testing.assert_allclose(model.density(pd.DataFrame({"t": at})), peak * np.exp([0, -0.5]))
    low, high = Kde(sunday_night, bandwidth="1h", periodic=period).grid(2)[0][0]
    assert high - low == days


def test_a_sample_of_dates_has_each_day_of_the_week_once():
    dates = pd.DataFrame({"t": pd.date_range("2024-02-05", periods=21)})
    draws = Kde(dates, bandwidth=1, periodic="week").sample(500, seed=0, frame=True)
    assert sorted(set(draws.t)) == list(pd.date_range("1970-01-05", periods=7))


def test_a_year_does_not_drift():
    new_years = pd.DataFrame({"t": pd.to_datetime([f"{year}-01-01" for year in range(1900, 2100)])})
    model = Kde(new_years, bandwidth=10, periodic={"t": "year"})
    found = model.density(pd.DataFrame({"t": pd.to_datetime(["2024-01-01"])}))
    assert found[0] == pytest.approx(1 / (10 * np.sqrt(2 * np.pi)), rel=0.005)


def test_a_period_of_the_calendar_needs_times():
    with pytest.raises(ValueError, match="needs dates"):
        Kde(pd.DataFrame({"hour": [1.0, 5.0, 9.0]}), periodic={"hour": "day"})
    with pytest.raises(ValueError, match="week"):
        Kde(pd.DataFrame({"t": pd.to_datetime(["2024-02-04", "2024-03-01"])}), periodic="month")


def test_the_default_rule_finds_clusters_all_over_the_globe():
    rng = np.random.default_rng(0)
    centres = np.r_[np.eye(3), -np.eye(3)]
    x, y, z = (centres[rng.integers(6, size=1800)] + rng.normal(size=(1800, 3)) * 300 / EARTH).T
    rows = np.degrees(np.c_[np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    # The best bandwidth for each normal cluster of 300 rows.
    assert Kde(rows, sphere=True).bandwidth[0] == pytest.approx(300 * 300 ** (-1 / 6), rel=0.4)
