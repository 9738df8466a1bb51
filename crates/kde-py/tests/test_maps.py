"""Maps from Python: a radius, intensities, cells, study regions and geometries."""

import pickle

import geopandas as gpd
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr

import kde_rs
from kde_rs import Kde

#: West, south, east, north and sign: an L with a hole, where a Gaussian's mass is known.
BOXES = [(0, 0, 10, 4, 1), (0, 4, 4, 10, 1), (1, 1, 3, 2.5, -1)]
ELL = shapely.Polygon(
    [(0, 0), (0, 10), (4, 10), (4, 4), (10, 4), (10, 0)], [[(1, 1), (3, 1), (3, 2.5), (1, 2.5)]]
)
H = np.array([0.8, 1.3])


def mass_inside(points, h=H, within=(-np.inf, -np.inf, np.inf, np.inf)):
    total = 0
    for *box, sign in BOXES:
        low = np.maximum(box[:2], within[:2])
        high = np.maximum(np.minimum(box[2:], within[2:]), low)
        total += sign * np.prod(ndtr((high - points) / h) - ndtr((low - points) / h), axis=1)
    return total


def terms(points, rows, h=H):
    z = (points[:, None] - rows) / h
    return np.exp(-0.5 * (z**2).sum(axis=2)) / (2 * np.pi * np.prod(h, axis=-1))


def inside(points, shape=ELL):
    return shapely.intersects_xy(shape, *points.T)


def uniform(rng, count, shape=ELL):
    west, south, east, north = shape.bounds
    points = rng.uniform([west, south], [east, north], (4 * count, 2))
    return points[inside(points, shape)][:count]


@pytest.fixture
def rows(rng):
    """Some are on the boundary, and at its corners."""
    return np.vstack([uniform(rng, 200), [[0, 0], [4, 4], [5, 0], [3, 2.5], [0, 7]]])


@pytest.mark.parametrize("edge", ["row", "target", "none"])
def test_each_correction_is_its_formula(rng, rows, edge):
    weights = rng.uniform(0, 3, len(rows))
    weights[3] = 0
    model = Kde(rows, bandwidth=H, weights=weights, region=ELL, edge=edge)
    divided = weights / mass_inside(rows) if edge == "row" else weights

    def exact(points, kernels, totals):
        sums = kernels @ divided / totals * inside(points)
        return sums / mass_inside(points) if edge == "target" else sums

    axes, values = model.grid(150, range=[(-1, 11)] * 2)
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
    expected = exact(nodes, terms(nodes, rows), weights.sum())
    assert_allclose(values.ravel(), expected, rtol=1e-4)
    assert_allclose(np.exp(model.log_density(nodes[::37])), expected[::37], rtol=1e-4)
    assert_allclose(model.intensity(nodes[::37]), weights.sum() * expected[::37], rtol=1e-4)
    others = terms(rows, rows) * (1 - np.eye(len(rows)))
    left_out = exact(rows, others, weights.sum() - weights)
    assert_allclose(model.density(leave_one_out=True), left_out, rtol=1e-4)
    assert_allclose(model.edge_mass(), mass_inside(rows), atol=1e-4)

    copy = pickle.loads(pickle.dumps(model))
    assert (copy.edge, copy.region) == (edge, model.region)
    assert_array_equal(copy.density(), model.density())


def test_counts_are_the_table_written_out(rng, rows):
    counts = rng.integers(1, 4, len(rows))
    counted = Kde(rows, counts=counts, region=ELL)
    written = Kde(np.repeat(rows, counts, axis=0), region=ELL, serial=False)
    assert_allclose(counted.bandwidth, written.bandwidth, rtol=1e-3)
    options = {"bandwidth": H, "region": ELL}
    assert Kde(rows, counts=counts, **options).score(leave_one_out=True) == pytest.approx(
        Kde(np.repeat(rows, counts, axis=0), **options).score(leave_one_out=True), rel=1e-5
    )


def test_a_tilted_kernel_in_a_sheared_region_far_from_the_origin(rows):
    shear, offset = np.array([[30.0, 12.0], [-5.0, 20.0]]), np.array([4.5e5, 4.6e6])
    region = shapely.transform(ELL.segmentize(0.01), lambda points: points @ shear + offset)
    model = Kde(rows @ shear + offset, covariance=shear.T @ np.diag(H**2) @ shear, region=region)
    expected = terms(rows, rows) @ (1 / mass_inside(rows)) / len(rows) / np.linalg.det(shear)
    assert_allclose(model.density(), expected, rtol=1e-4)


def test_each_row_is_corrected_under_its_own_bandwidth(rng, rows):
    h = rng.uniform(0.3, 3, (len(rows), 1)) * H
    model = Kde(rows, bandwidth=H, scales=h[:, 0] / H[0], region=ELL)
    expected = terms(rows, rows, h) @ (1 / mass_inside(rows, h)) / len(rows)
    assert_allclose(model.density(), expected, rtol=1e-4)


def test_a_third_axis_is_left_free(rng, rows):
    times = rng.normal(size=len(rows))
    model = Kde(np.column_stack([rows, times]), bandwidth=[*H, 0.5], region=ELL)
    in_time = np.exp(-2 * (times[:, None] - times) ** 2) / np.sqrt(0.5 * np.pi)
    expected = (terms(rows, rows) * in_time) @ (1 / mass_inside(rows)) / len(rows)
    assert_allclose(model.density(), expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("west", "smoothing"),
    [(5, {"bandwidth": "150km"}), (172, {"kernel": "quartic", "radius": 400})],
)
def test_the_mass_on_the_sphere_is_one(rng, west, smoothing):
    region = shapely.box(west, 55, west + 16, 65)
    places = uniform(rng, 50, region)[:, ::-1]
    places[:, 1] = (places[:, 1] + 180) % 360 - 180
    model = Kde(places, sphere=True, region=region, **smoothing)
    middles = (np.arange(300) + 0.5) / 300
    (latitudes, _), values = model.grid(axes=[55 + 10 * middles, west + 16 * middles])
    cell = 6371.0088**2 * np.radians(10 / 300) * np.radians(16 / 300)
    assert values.sum(axis=1) @ np.cos(np.radians(latitudes)) * cell == pytest.approx(1, abs=1e-4)
    assert model.density([[60, west - 0.01]]) == 0
    (contour,) = model.contours([0.9])
    outline = shapely.geometry.shape(contour)
    both = region.union(shapely.affinity.translate(region, -360)).buffer(1e-5)
    assert outline.is_valid
    assert both.contains(outline)
    assert 0.6 < outline.area / region.area < 0.9


def test_masses_of_boxes(rows):
    model = Kde(rows, bandwidth=H, region=ELL)
    for box in [(2, -5, 7, 6), (0.5, 0.5, 3.5, 3), (5, 5, 9, 9), (-1, -1, 11, 11)]:
        expected = np.mean(mass_inside(rows, within=box) / mass_inside(rows))
        assert model.mass([box[::2], box[1::2]]) == pytest.approx(expected, abs=1e-4)
    assert model.cdf([[7, 6]]) == pytest.approx(model.mass([(None, 7), (None, 6)]))


@pytest.mark.parametrize("edge", ["row", "target", "none"])
def test_samples_and_contours_follow_the_density(rows, edge):
    model = Kde(rows[::4], bandwidth=H, region=ELL, edge=edge)
    draws = model.sample(60_000, seed=1)
    assert inside(draws).all()
    _, fine = model.grid(cell=0.05)
    expected = fine.reshape(10, 20, 10, 20).sum(axis=(1, 3)) / fine.sum() * len(draws)
    found = np.histogram2d(*draws.T, bins=10, range=[(0, 10)] * 2)[0]
    assert (np.abs(found - expected) <= 4.5 * np.sqrt(expected)).all()

    (contour,) = model.contours([0.8])
    outline = shapely.geometry.shape(contour)
    assert outline.is_valid
    assert outline.difference(ELL).area < 1e-5
    assert outline.area == pytest.approx(contour.area, rel=5e-3)
    assert inside(draws, outline).mean() == pytest.approx(0.8, abs=0.01)


def test_auto_does_not_narrow_the_kernel_for_a_corrected_edge(rng):
    rows = uniform(rng, 1500)
    with pytest.warns(kde_rs.KdeWarning, match="stop sharply"):
        plain = Kde(rows)
    corrected = Kde(rows, region=ELL)
    assert (corrected.bandwidth > 1.5 * plain.bandwidth).all()
    # A cluster that is far from the edge keeps its bandwidth.
    cluster = rng.normal([7, 2], 0.2, (500, 2))
    assert_allclose(Kde(cluster, region=ELL).bandwidth, Kde(cluster).bandwidth)


@pytest.mark.parametrize("edge", ["row", "target"])
@pytest.mark.parametrize("rule", ["lscv", "likelihood-cv"])
def test_cross_validation_scores_the_corrected_estimate(rule, edge):
    rng = np.random.default_rng(3)
    rows = rng.normal(0, 4, (1500, 2))
    rows = rows[inside(rows)]
    centres = (np.arange(40) + 0.5) / 4
    cells = np.stack(np.meshgrid(centres, centres), -1).reshape(-1, 2)
    cells = cells[inside(cells)]

    def score(h):
        def corrected(points):
            by_row = edge == "row"
            masses = mass_inside(rows, h) if by_row else mass_inside(points, h)[:, None]
            return terms(points, rows, h) / masses

        on_cells = corrected(cells).mean(1)
        left_out = (corrected(rows) * (1 - np.eye(len(rows)))).sum(1) / (len(rows) - 1)
        if rule == "lscv":
            return (on_cells**2).sum() / 16 - 2 * left_out.mean()
        return np.log(on_cells.sum() / 16) - np.log(left_out).mean()

    chosen = Kde(rows, bandwidth=rule, diagonal=True, region=ELL, edge=edge).bandwidth
    plain = Kde(rows, bandwidth=rule, diagonal=True, region=ELL, edge="none").bandwidth
    assert (chosen > 1.2 * plain).all()
    assert score(chosen) < min(score(0.9 * chosen), score(1.1 * chosen))


@pytest.mark.parametrize(
    "call",
    [
        lambda model: model.marginal(0),
        lambda model: model.given({0: 2.0}),
        lambda model: model.gradient([[2.0, 3.0]]),
        lambda model: model.reduce(),
        lambda model: model.neighbour_density(3),
    ],
)
def test_what_would_ignore_the_region_is_declined(rows, call):
    with pytest.raises(ValueError, match="region"):
        call(Kde(rows, bandwidth=H, region=ELL))


def test_overlapping_and_adjacent_polygons_are_one_region(rows):
    parts = [ELL & shapely.box(0, 0, 6, 4), shapely.box(5, 0, 10, 4), shapely.box(0, 4, 4, 10)]
    frame = gpd.GeoDataFrame({"name": list("abc")}, geometry=parts)
    for region in [parts, frame, frame.geometry, frame.__geo_interface__]:
        model = Kde(rows, bandwidth=H, region=region)
        assert_allclose(model.edge_mass(), mass_inside(rows), atol=1e-4)


def polygon(*rings):
    return {"type": "Polygon", "coordinates": rings}


SQUARE = [[0, 0], [10, 0], [10, 10], [0, 10], [0, 0]]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"region": polygon(SQUARE[:-1])}, "is open"),
        (
            {"region": polygon([[0, 0], [10, 10], [10, 0], [0, 10], [0, 0]])},
            r"crosses itself at \(5",
        ),
        (
            {"region": polygon([[0, 0], [5, 5], [10, 9], [10, 0], [5, 5], [0, 8], [0, 0]])},
            "crosses",
        ),
        ({"region": polygon(SQUARE, [[20, 0], [21, 0], [21, 1], [20, 0]])}, "hole lies outside"),
        ({"region": shapely.Point(1, 1)}, "no polygon"),
        ({"region": shapely.box(0, 0, 10, 9)}, "outside the region"),
        ({"region": shapely.box(4e5, 4e6, 5e5, 5e6)}, "rows seem to be in degrees"),
        ({"region": ELL, "bounds": {0: (0, 10)}}, "first two axes"),
        ({"region": ELL, "kernel": "self-consistent"}, "region"),
        ({"region": ELL, "kernel": "quartic", "shape": "product"}, "radial"),
        ({"region": ELL, "bandwidth": 1e9}, "wider than the region"),
        ({"edge": "target"}, "needs region="),
        ({"radius": 2}, "gaussian kernel never ends"),
        ({"radius": 2, "bandwidth": 1}, "not both"),
        ({"radius": "200m", "kernel": "quartic"}, "sphere=True"),
        ({"crs": "EPSG:32616", "sphere": True}, "projected"),
    ],
)
def test_bad_options_name_their_cause(rows, options, words):
    with pytest.raises(ValueError, match=words):
        Kde(rows, **options)


def test_chunks_take_no_region_and_keep_their_intensity(rows):
    with pytest.raises(ValueError, match="region"):
        Kde(iter([rows]), region=ELL)
    chunked = Kde(iter([rows[:50], rows[50:]]), bandwidth=H)
    assert_allclose(chunked.intensity(rows), terms(rows, rows).sum(axis=1), rtol=1e-5)


def test_a_radius_is_where_the_kernel_ends():
    model = Kde([[0.0, 0.0]] * 2, kernel="quartic", radius=200)
    distances = np.array([0, 50, 199.9, 200.1])
    exact = 2 * 3 / (np.pi * 200**2) * np.maximum(1 - (distances / 200) ** 2, 0) ** 2
    assert_allclose(model.intensity(np.outer(distances, [0.6, 0.8]), per="ha"), 1e4 * exact)
    assert Kde([[0.0, 0.0]], kernel="uniform", radius=5).density([[3, 4]]) > 0
    on_sphere = Kde([[60.0, 10.0]], sphere=True, kernel="quartic", radius="200m")
    assert_allclose(on_sphere.intensity(per="m2"), exact[0] / 2, rtol=1e-6)


def test_derived_models_keep_the_number_of_events_or_decline(cloud):
    model = Kde(cloud, bandwidth=1)
    for derived, point in [(model.marginal(0), [10.0]), (model.reduce(), [[10.0, -3.0]])]:
        assert_allclose(derived.intensity(point), 300 * derived.density(point))
    with pytest.raises(ValueError, match="conditional"):
        model.given({0: 10.0}).intensity([-3.0])


def test_cells_lie_on_multiples_of_their_size_or_within_given_edges():
    model = Kde([[13.0, 7.0], [48.0, -22.0]], kernel="quartic", radius=10)
    (x, y), _ = model.grid(cell=5)
    assert_allclose([x[0], x[-1], y[0], y[-1]], [2.5, 57.5, -32.5, 17.5])
    (x, y), _ = model.grid(cell=0.1, range=[(1, 1.3), (0, 0.25)])
    assert_allclose([x, y], [[1.05, 1.15, 1.25], [0.05, 0.15, 0.25]])
    with pytest.raises(ValueError, match=r"cell size of 0\.001 makes 55000 by 49000 cells"):
        model.grid(cell=0.001)


def test_href_and_isotropic(cloud):
    href = np.sqrt(cloud.var(axis=0, ddof=1).mean()) * len(cloud) ** (-1 / 6)
    assert_allclose(Kde(cloud, bandwidth="href").bandwidth, [href, href])
    volume = np.linalg.det(Kde(cloud, bandwidth="scott").covariance) ** 0.5
    assert_allclose(Kde(cloud, bandwidth="scott", isotropic=True).covariance, volume * np.eye(2))


def test_points_as_geometries(rows):
    frame = gpd.GeoDataFrame({"n": np.arange(len(rows))}, geometry=shapely.points(rows), crs=32616)
    expected = Kde(rows, bandwidth=H).density()
    for data in [frame, frame.geometry, frame.geometry.values, shapely.points(rows)]:
        assert_allclose(Kde(data, bandwidth=H).density(data), expected, rtol=1e-5)
    model = Kde(frame, bandwidth=H)
    assert model.crs == model.contours([0.5])[0].crs == "EPSG:32616"
    with pytest.raises(ValueError, match="reprojected"):
        model.density(frame.to_crs(4326))
    with pytest.raises(ValueError, match="reprojected"):
        Kde(frame, region=gpd.GeoSeries([ELL], crs=4326))
    with pytest.raises(ValueError, match="Polygon"):
        Kde(frame.buffer(1))

    groups = kde_rs.Groups(frame.assign(odd=frame.n % 2), by="odd", bandwidth=H, region=ELL)
    totals = groups.grid(cell=0.1, intensity=True)[1].sum(axis=(1, 2)) * 0.01
    assert_allclose(totals, [103, 102], rtol=1e-3)

    degrees = frame.set_crs(4326, allow_override=True)
    by_hand = Kde(rows[:, ::-1], sphere=True, bandwidth=90)
    assert_allclose(Kde(degrees, sphere=True, bandwidth=90).density(), by_hand.density())
    assert_allclose(by_hand.density(degrees), by_hand.density())
    with pytest.warns(kde_rs.KdeWarning, match="sphere=True"):
        Kde(degrees, bandwidth=1)


def test_a_region_s_file_names_the_system_unless_one_is_given(rows, tmp_path):
    path = tmp_path / "region.geojson"
    path.write_text(gpd.GeoDataFrame(geometry=[ELL], crs=27700).to_json())
    assert Kde(rows, bandwidth=H, region=path).crs == "EPSG:27700"
    assert Kde(rows, bandwidth=H, region=path, crs=32616).crs == "EPSG:32616"


def test_a_radius_on_the_sphere_that_seems_to_be_in_metres_gets_a_note():
    town = [[53.6, -2.7], [53.7, -2.6], [53.65, -2.5]]
    with pytest.warns(kde_rs.KdeWarning, match="give it as 200m"):
        Kde(town, sphere=True, kernel="quartic", radius=200)
