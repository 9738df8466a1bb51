"""GDAL opens our GeoTIFF and GeoJSON, and the command reads what GeoPandas writes."""

import io
import json
import shlex
import subprocess
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose, assert_array_equal

import kde_rs

WEST, SOUTH = 447_000, 4_635_000
TOWN = shapely.box(WEST, SOUTH, WEST + 3000, SOUTH + 2000) - shapely.box(
    WEST + 2000, SOUTH + 1200, WEST + 3000, SOUTH + 2000
)
QUARTIC = "events.csv -c x,y -k quartic --radius 200"


@pytest.fixture(autouse=True)
def events(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    points = rng.uniform(TOWN.bounds[:2], TOWN.bounds[2:], (500, 2)).round(1)
    frame = pd.DataFrame(points[shapely.contains_xy(TOWN, points)][:400], columns=["x", "y"])
    frame["kind"] = ["R&D <1>"] * 100 + ["café"] * 300
    frame["day"] = np.datetime64("2024-03-01") + rng.integers(9, size=400)
    frame.to_csv("events.csv", index=False)
    Path("town.geojson").write_text(shapely.to_geojson(TOWN))
    return frame


def run(line):
    return subprocess.run(["kde", *shlex.split(line)], capture_output=True, encoding="utf-8")


def kde(line):
    done = run(line)
    assert done.returncode == 0, done.stderr
    return pd.read_csv(io.StringIO(done.stdout)) if done.stdout else None


def test_a_hot_spot_map_opens_in_its_place(events):
    options = "--cell 10 --intensity --per km2 --region town.geojson --crs EPSG:32616"
    kde(f"density {QUARTIC} {options} -o hot.tif")
    model = kde_rs.Kde(events[["x", "y"]], kernel="quartic", radius=200, region=TOWN, crs=32616)
    with rasterio.open("hot.tif") as raster:
        assert raster.crs == rasterio.CRS.from_epsg(32616)
        assert raster.transform == rasterio.Affine(10, 0, WEST, 0, -10, SOUTH + 2000)
        assert (raster.shape, raster.nodata) == ((200, 300), -9999)
        band = raster.read(1, masked=True)
        assert band.mask[:80, 200:].all()
        assert band.mask.sum() == 80 * 100
        assert band.sum() * 1e-4 == pytest.approx(400, rel=2e-4)
        assert band[30, 40] == pytest.approx(
            model.intensity(raster.xy(30, 40), per="km2")[0], rel=1e-5
        )
    model.to_geotiff("same.tif", cell=10, intensity=True, per="km2")
    assert Path("same.tif").read_bytes() == Path("hot.tif").read_bytes()

    # A saved model keeps its region and its system.
    kde(f"fit {QUARTIC} --region town.geojson --crs EPSG:32616 -o hot.kde")
    kde("density hot.kde --cell 10 --intensity --per km2 -o saved.tif")
    assert Path("saved.tif").read_bytes() == Path("hot.tif").read_bytes()
    kde("density hot.kde --cell 10 -o hot.asc")
    with rasterio.open("hot.asc") as raster:
        assert_array_equal(raster.read(1, masked=True).mask, band.mask)


def test_groups_and_times_are_bands():
    kde(f"density {QUARTIC} --by kind --region town.geojson --cell 20 --intensity -o kinds.tif")
    with rasterio.open("kinds.tif") as raster:
        assert raster.descriptions == ("R&D <1>", "café")
        assert_allclose(raster.read(masked=True).sum(axis=(1, 2)) * 400, [100, 300], rtol=1e-3)

    days = (
        "events.csv -c x,y,day -b 150,150,1d --cell 100 --grid 3 --range day=2024-03-02..2024-03-06"
    )
    kde(f"density {days} --crs 32616 -o days.tif")
    table = kde(f"density {days}")
    with rasterio.open("days.tif") as raster:
        assert raster.descriptions == ("2024-03-02", "2024-03-04", "2024-03-06")
        values = table.density.to_numpy().reshape(raster.width, raster.height, 3)
        assert_allclose(raster.read(), values.T[:, ::-1])


def test_saved_groups_keep_their_system():
    kde(f"fit {QUARTIC} --by kind --crs EPSG:32616 -o kinds.kde")
    kde("density kinds.kde --cell 50 -o kinds.tif")
    with rasterio.open("kinds.tif") as raster:
        assert (raster.crs.to_epsg(), raster.count) == (32616, 2)


def test_bands_of_categories_have_their_labels(events):
    kde("density events.csv -c x,y,kind --categorical kind -b 150,150,0.1 --cell 100 -o ours.tif")
    model = kde_rs.Kde(events[["x", "y", "kind"]], categorical=["kind"], bandwidth=[150, 150, 0.1])
    model.to_geotiff("same.tif", cell=100)
    for name in ["ours.tif", "same.tif"]:
        with rasterio.open(name) as raster:
            assert raster.descriptions == ("R&D <1>", "café")


def test_cells_all_around_the_earth_meet():
    model = kde_rs.Kde([[0, 179.9], [0, -179.9], [0, 0]], sphere=True, bandwidth=300)
    model.to_geotiff("earth.tif", cell=170, range=[(-20, 20), (-180, 180)])
    with rasterio.open("earth.tif") as raster:
        assert_allclose([raster.bounds.left, raster.bounds.right], [-180, 180])


@pytest.mark.parametrize("line", ["density -o 1.tif", "density -o 1.asc", "contour -o 1.geojson"])
def test_a_map_that_lies_on_its_side_gets_a_note(line):
    Path("1.csv").write_text("lat,lon\n60,10\n60.01,10.04\n")
    assert "runs east" in run(f"{line} 1.csv -b 0.02").stderr
    assert "runs east" not in run(f"{line} 1.csv -b 0.02 -c lon,lat").stderr
    assert "runs east" not in run(f"{line} 1.csv -b 2 --sphere lat,lon").stderr


def test_the_sphere_is_wgs84_with_north_up():
    Path("1.csv").write_text("lat,lon\n60,10\n60,10\n60.01,10.04\n")
    kde("density 1.csv --sphere lat,lon -k quartic --radius 300m --cell 20m --intensity -o 1.tif")
    with rasterio.open("1.tif") as raster:
        assert raster.crs == rasterio.CRS.from_epsg(4326)
        band = raster.read(1)
        assert_allclose(
            raster.xy(*np.unravel_index(band.argmax(), band.shape)), [10, 60], atol=3e-4
        )
        assert band.sum() * 0.02**2 == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize("code", [4269, 7844, 4087, 27700])
def test_geographic_and_projected_codes_are_told_apart(code):
    kde_rs.write_geotiff("any.tif", [[0.05, 0.15], [0.25, 0.35]], [[1, 2], [3, np.nan]], crs=code)
    with rasterio.open("any.tif") as raster:
        assert raster.crs.to_epsg() == code
        assert raster.transform == rasterio.Affine(0.1, 0, 0, 0, -0.1, 0.4)
        assert_array_equal(raster.read(1), [[2, -9999], [1, 3]])


def test_contours_record_their_system():
    kde(f"contour {QUARTIC} --region town.geojson --mass 0.9 --crs EPSG:32616 -o range.geojson")
    found = gpd.read_file("range.geojson")
    assert found.crs.to_epsg() == 32616
    assert TOWN.buffer(1e-3).contains(found.geometry[0])


def test_contours_in_metres_ask_for_their_system():
    line = f"contour {QUARTIC} --mass 0.9 -o range.geojson"
    assert "--crs EPSG:N" in run(line).stderr
    assert "--crs" not in run(f"{line} --crs EPSG:32616").stderr


def test_geojson_points_are_a_table(events):
    points = shapely.points(events.x, events.y)
    frame = gpd.GeoDataFrame(
        {"size": np.arange(400) + 1, "kind": events.kind}, geometry=points, crs=32616
    )
    frame.to_file("events.geojson")
    features = json.loads(frame.to_json())["features"]
    Path("last.geojson").write_text(
        json.dumps({"features": features, "type": "FeatureCollection", "bbox": [0] * 4})
    )
    Path("lines.geojsonl").write_text("\n".join(map(json.dumps, features)))
    expected = kde_rs.Kde(frame, bandwidth=150, weights=frame["size"]).density()
    for name in ["events.geojson", "last.geojson", "lines.geojsonl"]:
        table = kde(f"density {name} -c longitude,latitude --weights size -b 150 --keep kind")
        assert_allclose(table.density, expected, rtol=1e-5)
        assert_array_equal(table.kind, events.kind)
        # A numeric property is no axis unless it is named.
        assert list(kde(f"density {name} -b 150 --grid 2")) == ["longitude", "latitude", "density"]


def test_geojson_points_name_the_system_of_their_own_axes(events):
    points = shapely.points(events.x, events.y)
    gpd.GeoDataFrame({"x": events.x}, geometry=points, crs=32616).to_file("events.geojson")
    systems = {"": "EPSG:32616", "--crs EPSG:26916": "EPSG:26916", "-c latitude,x": None}
    for options, system in systems.items():
        kde(f"density events.geojson -b 150 --cell 100 {options} -o map.tif")
        with rasterio.open("map.tif") as raster:
            assert (raster.crs and raster.crs.to_string()) == system
    gpd.GeoDataFrame(geometry=[TOWN], crs=32617).to_file("east.geojson")
    refused = run("density events.geojson -b 150 --region east.geojson")
    assert "the region is in EPSG:32617 and the rows are in EPSG:32616" in refused.stderr


def test_a_rule_s_curve_refuses_an_edge_correction():
    line = "bandwidth events.csv -c x,y -b lscv --curve"
    refused = run(f"{line} --region town.geojson")
    assert refused.returncode == 2
    assert "give --edge none" in refused.stderr
    assert_array_equal(kde(f"{line} --region town.geojson --edge none"), kde(line))


def test_other_spatial_formats_say_how_to_convert_them(events):
    frame = gpd.GeoDataFrame(geometry=shapely.points(events.x, events.y), crs=32616)
    names = {
        "shp": "shapefile",
        "gpkg": "GeoPackage",
        "fgb": "FlatGeobuf",
        "kml": "KML",
        "gml": "GML",
    }
    for ending in names:
        frame.to_file(f"events.{ending}", driver="KML" if ending == "kml" else None)
    frame.to_parquet("events.parquet")
    with zipfile.ZipFile("events.zip", "w") as archive:
        for ending in ["shp", "shx", "dbf"]:
            archive.write(f"events.{ending}")
    for ending, name in {**names, "zip": "shapefile", "parquet": "GeoParquet"}.items():
        done = run(f"density events.{ending}")
        assert done.returncode == 1
        assert name in done.stderr
        assert "ogr2ogr" in done.stderr
    assert "ogr2ogr" in run("density events.csv -c x,y --region events.shp").stderr


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"density {QUARTIC} --region degrees.geojson", "seems to be in degrees"),
        ("density events.csv -c y,x --region town.geojson", "swapped"),
        (f"density {QUARTIC} --region open.geojson", "open.geojson: a ring of the region is open"),
        ("density events.csv -c x,y --radius 200", "--kernel=quartic"),
        ("density events.csv -c x,y,day -k quartic --radius 200", "some hold times"),
        (f"density {QUARTIC} --intensity --per ha --crs EPSG:3435 -o hot.tif", "in feet"),
        (f"density {QUARTIC}m", "--sphere"),
        (f"density {QUARTIC} --cell 0.01 -o hot.tif", "larger --cell"),
        (f"density {QUARTIC} --cell 10 --grid 5", "one or the other"),
        (f"density {QUARTIC} --at-data -o hot.tif", "GeoTIFF holds a grid"),
        (f"density {QUARTIC} --crs EPSG:4326 -o hot.tif", "is in degrees"),
        (f"density {QUARTIC} --crs UTM16 -o hot.tif", "EPSG code"),
        (f"contour {QUARTIC} --region town.geojson -o town.geojson", "overwritten"),
        ("density town.geojson", "--region"),
    ],
)
def test_bad_input_names_its_cause(line, words):
    Path("degrees.geojson").write_text(shapely.to_geojson(shapely.box(-88, 41, -87, 42)))
    Path("open.geojson").write_text(
        '{"type": "Polygon", "coordinates": [[[0,0],[1,0],[1,1],[0,1]]]}'
    )
    done = run(line)
    assert done.returncode in (1, 2)
    assert words in done.stderr
    assert not Path("hot.tif").exists()
