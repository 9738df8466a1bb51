"""What `Kde.plot`, `Groups.plot` and `kde_rs.plot` draw, and that the command draws the same."""

import dataclasses
import io
import pickle
import re
import subprocess
import sys
import warnings
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_hex
from matplotlib.contour import ContourSet
from matplotlib.path import Path
from numpy.testing import assert_allclose
from reference import gaussian_density

import kde_rs
from kde_rs import Groups, Kde, KdeWarning

matplotlib.use("agg")


@pytest.fixture
def birds(rng):
    """Two groups of 100 rows, whose means are 4 apart on x."""
    x = rng.normal(size=200) + np.repeat([0, 4], 100)
    return pd.DataFrame({"a": x, "b": rng.normal(size=200), "kind": np.repeat(["p", "q"], 100)})


def contours(ax):
    return [artist for artist in ax.collections if isinstance(artist, ContourSet)]


def levels(ax):
    return [contour.levels[0] for contour in contours(ax)]


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_one_axis_gives_the_curve_from_zero_and_a_rug(cloud):
    ax = Kde({"$\\cost$": cloud[:30, 0]}, bandwidth=0.5).plot(label="mine", lw=3)
    ax.figure.savefig(io.BytesIO())  # A name is plain text, which cannot fail to parse.
    (line,), (rug,) = ax.lines, ax.collections
    exact = gaussian_density(cloud[:30, 0], line.get_xdata(), 0.25)
    assert_allclose(line.get_ydata(), exact, rtol=1e-6, atol=1e-8)
    assert (ax.get_xlabel(), line.get_label(), line.get_linewidth()) == ("$\\cost$", "mine", 3)
    assert {stroke[0, 0] for stroke in rug.get_segments()} <= set(cloud[:30, 0])
    assert len(rug.get_segments()) > 25
    flat = Kde([0.2, 0.5, 0.8], bandwidth=1, bounds=(0, 1)).plot(pyplot.subplots()[1])
    assert (flat.get_xlim(), flat.get_ylim()[0]) == ((0, 1), 0)


@pytest.mark.parametrize(
    ("options", "labels", "centre", "aspect"),
    [
        ({"bandwidth": 1}, "ab", [60, -70], 1),
        ({"bandwidth": 100, "sphere": True}, "ba", [-70, 60], 2),
    ],
)
def test_two_axes_give_a_map_the_right_way_round_and_to_scale(options, labels, centre, aspect):
    _, ax = pyplot.subplots()
    model = Kde({"a": [60], "b": [-70]}, **options)
    assert model.plot(ax, range={"a": (58, 65), "b": (-80, -66)}) is ax
    (image,) = ax.images
    assert ax.get_xlabel() + ax.get_ylabel() == labels
    values = image.get_array()
    row, column = np.unravel_index(values.argmax(), values.shape)
    left, right, bottom, top = image.get_extent()
    x = left + (column + 0.5) / values.shape[1] * (right - left)
    assert_allclose([x, bottom + (row + 0.5) / len(values) * (top - bottom)], centre, atol=0.15)
    # A round Gaussian holds the mass m above 1 − m of its peak.
    assert_allclose(np.divide(levels(ax), values.max()), [0.05, 0.2, 0.5], rtol=0.02)
    assert ax.get_aspect() == pytest.approx(aspect, rel=0.06)


def test_the_levels_are_those_of_contours_whatever_the_range(cloud):
    model = Kde(cloud, bandwidth=0.6)
    expected = [contour.level for contour in model.contours([0.9, 0.4])]
    for window in None, [(10, 20), (-12, 6)]:
        ax = model.plot(pyplot.subplots()[1], levels=[0.4, 0.9], range=window)
        assert_allclose(levels(ax), expected, rtol=0.01)
        for contour in contours(ax):
            assert_allclose(
                model.density(contour.allsegs[0][0][2:-2]), contour.levels[0], rtol=0.02
            )


def svg_contours(path):
    """The points of each contour of the command's picture, in shares of the panel's sides."""
    root = ElementTree.parse(path).getroot()
    image = root.find(".//{*}image")
    left, top, width, height = (float(image.get(key)) for key in ("x", "y", "width", "height"))
    found = []
    for line in root.find(".//{*}g").findall("{*}path"):
        points = np.array(re.findall(r"-?[\d.]+", line.get("d")), float).reshape(-1, 2)
        found.append((points - [left, top + height]) / [width, -height])
    return found


@pytest.mark.parametrize("window", [{}, {"u": (9.5, 14)}, {"u": (None, 11), "v": (-9, 4)}])
def test_the_command_draws_the_same_levels_and_ranges(cloud, tmp_path, window):
    frame = pd.DataFrame(np.vstack([cloud, [500, 0]]), columns=["u", "v"])
    frame.to_csv(tmp_path / "t.csv", index=False)
    ranges = [f"--range={name}={low or ''}:{high}" for name, (low, high) in window.items()]
    words = ["kde", "plot", "t.csv", "-b", "0.5,0.9", *ranges, "-o", "p.svg"]
    subprocess.run(words, cwd=tmp_path, check=True, capture_output=True)
    with pytest.warns(KdeWarning, match="1 of the 301 rows") if not window else np.errstate():
        ax = kde_rs.plot(frame, bandwidth=[0.5, 0.9], range=window)
    # Only equal levels on equal ranges put every point at the same place of the panel.
    ours = [np.vstack(contour.allsegs[0]) for contour in contours(ax)]
    theirs = svg_contours(tmp_path / "p.svg")
    assert len(ours) == len(theirs) == 3
    for points, shares in zip(ours, theirs, strict=True):
        # The SVG leaves out points that lie on a straight line.
        placed = ax.transLimits.transform(points)
        assert np.abs(placed - shares[:, None]).max(axis=2).min(axis=1).max() < 2e-4
        assert_allclose(np.ptp(shares, axis=0), np.ptp(placed, axis=0), atol=5e-4)
    assert ax.get_xlim()[1] < 20


@pytest.mark.filterwarnings("ignore:the kernel is narrower than a pixel")
@pytest.mark.parametrize("bandwidth", [0.5, 0.02, 1e-6])
@pytest.mark.parametrize("has_region", [False, True])
def test_no_mass_falls_between_the_pixels(rng, bandwidth, has_region):
    square = {"type": "Polygon", "coordinates": [[[0, 0], [40, 0], [40, 40], [0, 40], [0, 0]]]}
    rows = rng.uniform(5, 35, size=(7, 2))
    model = Kde(rows, bandwidth=bandwidth, region=square if has_region else None)
    (image,) = model.plot(range=[(0, 40)] * 2, size=(300, 300), levels=[]).images
    assert image.get_array().mean() * 40**2 == pytest.approx(1, rel=0.01)
    (line,) = Kde(rows[:, 0], bandwidth=bandwidth / 10).plot(size=(300, 200), range=(0, 40)).lines
    assert line.get_ydata().mean() * 40 == pytest.approx(1, rel=0.01)


def test_a_corner_plot_has_the_regions_of_each_pair(rng):
    model = Kde({name: [0.0] for name in "abc"}, bandwidth=1)
    panels = model.plot()
    assert (panels[2, 0].get_xlabel(), panels[2, 0].get_ylabel()) == ("a", "c")
    assert len(panels[1, 1].lines) == 1
    assert_allclose(np.multiply(levels(panels[2, 1]), 2 * np.pi), [0.05, 0.32], rtol=0.02)
    assert legend_of(panels[0, 2]) == ["68%", "95%"]
    assert model.plot(panels) is panels
    with pytest.raises(ValueError, match="3 by 3"):
        model.plot(panels[0, 0])


def test_long_ticks_of_a_corner_plot_stay_inside_the_figure():
    panels = Kde({"x": [444_000.0], "y": [1_380_000.0]}, bandwidth=900).plot(kind="corner")
    panels[1, 0].figure.draw_without_rendering()
    assert panels[1, 0].yaxis.label.get_window_extent().x0 >= 0
    assert panels[1, 0].get_xticklabels()[0].get_rotation() == 45


def test_the_keywords_of_a_heat_map_are_still_taken_where_contours_stand_for_it(rng):
    style = {"cmap": "cividis", "vmin": 0, "vmax": 1, "shading": "auto", "linewidths": 3}
    rows = rng.normal(size=(9, 3))
    assert Kde(rows, bandwidth=1).plot(**style)[0, 0].lines[0].get_linewidth() == 3
    assert len(contours(Kde(rows[:, :2], bandwidth=1).plot(label="mine", **style))) == 3


def test_a_curve_takes_the_keywords_of_matplotlibs_plot(rng):
    ax = Kde(rng.normal(size=9), bandwidth=1).plot(scalex=False, scaley=True, lw=3)
    assert ax.lines[0].get_linewidth() == 3


def test_many_axes_do_not_widen_the_panels_of_a_table_and_a_model_tells_that_they_do(rng):
    rows = rng.normal(size=(1000, 5))
    model = Kde(rows, bandwidth="silverman", adjust=1.5)
    with pytest.warns(KdeWarning, match="all 5 axes makes the panels up to"):
        panels = model.plot(levels=[])
    (marginal,) = panels[0, 0].lines
    exact = gaussian_density(rows[:, 0], marginal.get_xdata(), model.bandwidth[0] ** 2)
    assert_allclose(marginal.get_ydata(), exact, rtol=1e-5, atol=1e-8)
    kde_rs.plot(rows, bandwidth="silverman", adjust=1.5, levels=[], ax=panels)
    own = panels[0, 0].lines[1]
    bandwidth = 1.5 * (4 / 3 / 1000) ** 0.2 * rows[:, 0].std(ddof=1)
    exact = gaussian_density(rows[:, 0], own.get_xdata(), bandwidth**2)
    assert_allclose(own.get_ydata(), exact, rtol=1e-3, atol=1e-8)


def test_each_panel_of_a_corner_plot_is_corrected_by_itself(rng, tmp_path):
    frame = pd.DataFrame(rng.exponential(size=(100, 4)), columns=list("abcd"))
    options = {"bandwidth": 0.5, "bounds": {"a": (0, None)}, "boundary": "linear"}
    (line,) = kde_rs.plot(frame, levels=[], size=(400, 400), **options)[0, 0].lines
    alone = Kde(frame[["a"]], **options)
    assert_allclose(line.get_ydata(), alone.density(line.get_xdata()), rtol=1e-5, atol=1e-8)
    frame.to_csv(tmp_path / "t.csv", index=False)
    words = ["kde", "plot", "t.csv", "-b", "0.5", "--bounds", "a=0:", "--levels", "none"]
    linear, reflected = (
        subprocess.run([*words, "--boundary", name], cwd=tmp_path, check=True, capture_output=True)
        for name in ("linear", "reflect")
    )
    assert linear.stdout != reflected.stdout
    with pytest.raises(ValueError, match="do not go with"):
        kde_rs.plot(frame.round(), ordered="d", **options)


@pytest.mark.filterwarnings("ignore::kde_rs.KdeWarning")
def test_a_corner_plot_of_a_table_is_corrected_unless_the_user_chooses(rng, tmp_path):
    frame = pd.DataFrame(rng.exponential(size=(2000, 3)), columns=list("abc"))
    options = {"bounds": {"a": (0, None)}, "levels": [], "size": (300, 300)}
    (corrected,) = kde_rs.plot(frame, **options)[0, 0].lines
    (reflected,) = kde_rs.plot(frame, boundary="reflect", **options)[0, 0].lines
    # The true density is 1 at the bound.
    assert reflected.get_ydata()[0] < 0.9 < corrected.get_ydata()[0] < 1.1
    frame[:200].to_csv(tmp_path / "t.csv", index=False)
    words = ["kde", "plot", "t.csv", "--bounds", "a=0:", "--levels", "none"]
    usual, asked = (
        subprocess.run([*words, *more], cwd=tmp_path, check=True, capture_output=True).stdout
        for more in ([], ["--boundary", "linear", "--correct-bias"])
    )
    assert usual == asked


@pytest.mark.filterwarnings("ignore::kde_rs.KdeWarning")
def test_a_panel_that_is_too_thin_to_correct_keeps_its_contours(rng):
    rows = rng.exponential(size=(300, 1)) + 0.01 * rng.random(size=(300, 2))
    panels = kde_rs.plot(rows, kind="corner", bounds=[(0, None)] * 2, size=(300, 300))
    assert len(contours(panels[1, 0])) == 2


@pytest.mark.parametrize("kind", ["contour", "corner"])
@pytest.mark.parametrize("name", ["greys", "binary"])
def test_a_colour_map_darkens_the_regions_of_a_lone_estimate_inwards(cloud, kind, name):
    drawn = Kde(cloud, bandwidth=1).plot(kind=kind, colour_map=name, levels=[0.5, 0.9])
    for ax in drawn[:, 0] if kind == "corner" else [drawn]:
        outer, inner = (area.get_facecolor()[:3] for area in ax.patches)
        assert len(set(outer)) == len(set(inner)) == 1
        assert inner[0] < outer[0] < 0.95


def test_a_colour_map_gives_groups_their_colours(birds):
    two = matplotlib.colors.ListedColormap(["#aa0000", "#0000aa"])
    ax = kde_rs.plot(birds, "a", by="kind", bandwidth=1, cmap=two)
    assert [to_hex(line.get_color()) for line in ax.lines] == ["#aa0000", "#0000aa"]


def test_contours_of_groups_are_filled_unless_they_lie_over_one_another(birds):
    assert kde_rs.plot(birds, "a", "b", by="kind", bandwidth=0.5, size=(300, 300)).patches
    alike = birds.assign(a=birds.a - 4 * (birds.kind == "q"))
    assert not kde_rs.plot(alike, "a", "b", by="kind", bandwidth=0.5, size=(300, 300)).patches


def test_a_study_region_with_a_third_axis_is_drawn_as_the_map_of_the_first_two(rng):
    square = {"type": "Polygon", "coordinates": [[[0, 0], [9, 0], [9, 9], [0, 9], [0, 0]]]}
    rows = rng.uniform(0, 9, size=(40, 3))
    fit = {"region": square, "weights": rng.uniform(1, 5, size=40)}
    options = {"size": (200, 200), "levels": [], "intensity": True}
    with pytest.warns(KdeWarning, match="first two axes"):
        (image,) = Kde(rows, bandwidth=[1, 2, 3], **fit).plot(**options).images
    (alone,) = Kde(rows[:, :2], bandwidth=[1, 2], **fit).plot(**options).images
    assert_allclose(image.get_array().filled(0), alone.get_array().filled(0), rtol=1e-9)
    with pytest.warns(KdeWarning), pytest.raises(ValueError, match="two columns of the place"):
        kde_rs.plot(rows, by=[0, 1] * 20, case=1, bandwidth=1, region=square)
    with pytest.warns(KdeWarning, match="3.0 times as long.*isotropic"):
        Kde(rows[:, :2], bandwidth=[1, 3], **fit).plot(**options)


def test_the_picture_of_a_ratio_has_the_bandwidth_of_its_table(rng):
    frame = pd.DataFrame({"a": rng.normal(size=420), "kind": ["case"] * 20 + ["other"] * 400})
    x, drawn = kde_rs.plot(frame, "a", by="kind", case="case").lines[0].get_data()
    shown = np.isfinite(drawn)
    assert_allclose(drawn[shown], Groups(frame, by="kind").ratio("case", x[shown]), atol=5e-3)


@pytest.mark.filterwarnings("ignore::kde_rs.KdeWarning")
def test_a_corner_plot_does_not_merge_the_two_values_of_a_flag(rng):
    rows = np.column_stack([rng.integers(2, size=4000), rng.normal(size=(4000, 2))])
    x, y = kde_rs.plot(rows, levels=[], size=(300, 300))[0, 0].lines[0].get_data()
    assert_allclose(y, Kde(rows).marginal([0]).density(x), atol=1e-3)


def test_rows_of_no_weight_to_speak_of_are_left_out_without_a_note(rng):
    rows = rng.uniform(-6, 6, size=1000)
    weights = np.exp(-(rows**2) / 2)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        low, high = Kde(rows, bandwidth=0.1, weights=weights).plot().get_xlim()
    assert np.mean((rows < low) | (rows > high)) > 0.3


def test_an_estimate_that_spills_below_positive_rows_has_a_note_until_it_is_bounded(rng):
    rows = rng.exponential(size=60)
    with pytest.warns(KdeWarning, match="never negative in the data.*bounds"):
        kde_rs.plot(rows)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        kde_rs.plot(rows, bounds=(0, None))
        kde_rs.plot(rows - 0.5)


def test_few_rows_in_a_region_are_drawn_with_a_round_kernel(rng):
    square = {"type": "Polygon", "coordinates": [[[0, 0], [9, 0], [9, 9], [0, 9], [0, 0]]]}
    rows = rng.normal(4.5, 1, size=(40, 1)) + rng.normal(0, 0.2, size=(40, 2))
    options = {"size": (200, 200), "levels": []}
    with pytest.warns(KdeWarning, match="round one of the same area"):
        (image,) = kde_rs.plot(rows, region=square, **options).images
    radius = np.linalg.det(Kde(rows, region=square).covariance) ** 0.25
    model = Kde(rows, bandwidth=radius, region=square)
    (expected,) = model.plot(**options).images
    assert_allclose(image.get_array().filled(0), expected.get_array().filled(0), atol=1e-3)


def test_a_ratio_is_not_shown_where_it_is_that_of_single_rows(rng):
    rows = np.vstack([rng.normal(0, 1, size=(5700, 2)), rng.uniform(-20, 20, size=(300, 2))])
    with pytest.warns(KdeWarning, match="only where 9[05]% of a group lies"):
        ax = kde_rs.plot(rows, by=[0, 1] * 3000, case=1, bandwidth=0.2, size=(200, 200))
    (cover,) = ax.patches
    assert len(cover.get_path().to_polygons()) <= 90


def test_a_contour_has_only_public_fields_and_keeps_its_sphere():
    (contour,) = Kde([[60, 10]], bandwidth=50, sphere=True).contours([0.5])
    assert not any(field.name.startswith("_") for field in dataclasses.fields(contour))
    assert repr(contour).startswith("Contour(")
    copy = pickle.loads(pickle.dumps(dataclasses.replace(contour, mass=0.4)))
    assert_allclose(copy.__geo_interface__["coordinates"][0][0][0], [10, 60], atol=2)


def test_a_corrected_model_is_never_drawn_as_a_plain_one(rng):
    with pytest.raises(ValueError, match="a few columns at a time"):
        Kde(rng.normal(size=(20, 4)), bandwidth=1, correct_bias=True).plot()


@pytest.mark.parametrize(("period", "first"), [("day", "00:00"), ("week", "Mon"), ("year", "Jan")])
def test_a_period_of_the_calendar_shows_no_dates_of_1970(period, first):
    times = np.array(["2024-01-05T10", "2024-06-01T20"], "M8[s]")
    ax = Kde({"time": times}, bandwidth="5h", periodic={"time": period}).plot()
    start = ax.get_xlim()[0]
    assert {own.get_position()[0]: own.get_text() for own in ax.get_xticklabels()}[start] == first


def test_a_second_density_is_drawn_over_the_first_as_contours(cloud):
    ax = Kde(cloud, bandwidth=1).plot()
    assert Kde(cloud + 20, bandwidth=1).plot(label="moved") is ax
    assert (len(ax.images), len(contours(ax))) == (1, 6)
    assert ax.get_xlim()[0] < 10 < 30 < ax.get_xlim()[1]
    assert ax.get_legend_handles_labels()[1] == ["moved"]


def test_log_and_date_axes_read_as_such():
    days = np.array(["2024-01-05", "2024-06-01"], "M8[D]")
    model = Kde({"day": days, "size": [1, 900]}, bandwidth=["20d", 1], log_axis="size")
    ax = pickle.loads(pickle.dumps(model)).plot()
    assert ax.get_yscale() == "log"
    assert "2024" in [label.get_text() for label in ax.get_xticklabels()]


def test_on_a_log_axis_the_contours_are_those_of_the_density_of_the_log():
    ax = Kde({"a": [1], "size": [30]}, bandwidth=1, log_axis="size").plot()
    assert ax.collections[0].get_array().max() == pytest.approx(1 / (2 * np.pi), rel=1e-2)
    assert_allclose(np.multiply(levels(ax), 2 * np.pi), [0.05, 0.2, 0.5], rtol=0.02)


def test_rows_wrap_into_a_period_and_across_the_antimeridian():
    (rug,) = Kde([-90.0, 10.0], bandwidth=20, periodic=(0, 360)).plot().collections
    assert_allclose([stroke[0, 0] for stroke in rug.get_segments()], [10, 270])
    rows = {"lon": [179, -179], "lat": [-17, -18]}
    ax = kde_rs.plot(rows, "lon", "lat", sphere=True, bandwidth=30, ax=pyplot.subplots()[1])
    assert np.ptp(ax.get_xlim()) < 5
    assert {"179°E", "180°", "179°W"} <= {label.get_text() for label in ax.get_xticklabels()}


def test_groups_get_curves_with_their_bands(birds):
    groups = Groups(birds[["a", "kind"]], by="kind", bandwidth=0.5)
    ax = groups.plot(band=0.9)
    assert legend_of(ax) == ["p", "q", "90% band"]
    for label, line, area in zip("pq", ax.lines, ax.patches, strict=True):
        x = line.get_xdata()
        rows = birds.a[birds.kind == label].to_numpy()
        assert_allclose(line.get_ydata(), gaussian_density(rows, x, 0.25), rtol=1e-6, atol=1e-8)
        lower = area.get_path().vertices[: len(x), 1]
        assert_allclose(lower, groups[label].band(x, 0.9).lower, rtol=1e-2, atol=1e-6)


def test_violins_and_ridges_stand_at_their_labels(birds):
    ax = kde_rs.plot(birds, x="kind", y="a", kind="violin")
    assert [label.get_text() for label in ax.get_xticklabels()] == ["p", "q"]
    widest = [line.get_xydata()[line.get_xdata().argmax()] for line in ax.lines]
    assert_allclose(widest, [[0.4, 0], [1.4, 4]], atol=0.6)
    ax = kde_rs.plot(birds, x="a", by="kind", kind="ridgeline", ax=pyplot.subplots()[1])
    feet = {label.get_text(): label.get_position()[1] for label in ax.get_yticklabels()}
    assert_allclose(
        [line.get_ydata().min() for line in ax.lines], [feet["p"], feet["q"]], atol=0.05
    )


def test_a_scatter_has_the_density_of_each_row_with_the_densest_on_top(cloud):
    (dots,) = Kde(cloud, bandwidth=0.5).plot(kind="scatter", cmap="cividis").collections
    exact = gaussian_density(cloud, np.asarray(dots.get_offsets()), 0.25 * np.eye(2))
    assert_allclose(dots.get_array(), np.sort(exact), rtol=1e-5)
    assert dots.get_cmap().name == "cividis"


@pytest.mark.filterwarnings("ignore:much of the ratio")
def test_a_ratio_is_outlined_where_it_is_raised_and_classes_have_their_areas(birds):
    ax = kde_rs.plot(birds, "a", "b", by="kind", case="q", permutations=39, bandwidth=0.7)
    values = ax.images[0].get_array()
    assert values[len(values) // 2, 0] < 0 < values[len(values) // 2, -1]
    assert np.median(np.vstack(ax.collections[0].get_segments())[:, 0]) > 1.5
    assert legend_of(ax) == ["raised, p ≤ 5%", "too few rows"]
    ax = kde_rs.plot(birds, "a", "b", by="kind", kind="classes", ax=pyplot.subplots()[1])
    *areas, blank = (own.get_path() for own in ax.patches)
    holds = [Path.contains_points(area, [[0, 0], [4, 0]]).tolist() for area in areas]
    assert holds == [[True, False], [False, True]]
    assert blank.contains_point(ax.transLimits.inverted().transform([0.01, 0.01]))


def test_outliers_are_marked_with_their_positions_in_the_frame(cloud):
    rows = np.vstack([[np.nan, 0], cloud, [40, 40]])
    ax = kde_rs.plot(rows, bandwidth=1, outliers=1)
    assert [(text.get_text(), tuple(text.xy)) for text in ax.texts] == [("301", (40, 40))]
    assert ax.get_xlim()[1] > 40


def test_categories_are_bars_with_their_names():
    ax = Kde({"pet": ["cat", "dog", "cat", "cat"]}, bandwidth=0).plot()
    assert [label.get_text() for label in ax.get_xticklabels()] == ["cat", "dog"]
    assert_allclose([bar[:, 1].max() for bar in ax.collections[0].get_segments()], [0.75, 0.25])


def test_a_hundred_groups_give_a_ridgeline_or_a_note_that_names_it(rng):
    groups = Groups(rng.normal(size=(100, 20)), axis=0, bandwidth=0.5)
    assert len(groups.plot().get_yticklabels()) == 100
    with pytest.warns(KdeWarning, match='kind="ridgeline"'):
        groups.plot(pyplot.subplots()[1], kind="curve")


def test_a_long_tail_gets_a_log_scale_and_many_panels_show_less_of_it(rng):
    rows = rng.lognormal(sigma=1.3, size=(7000, 2))
    with pytest.warns(KdeWarning, match="far tails"):
        whole = kde_rs.plot(rows, bandwidth=0.2, size=(300, 300))
        panels = kde_rs.plot(rows, by=np.arange(7000) % 8, bandwidth=0.2, size=(400, 400))
    assert isinstance(whole.images[0].norm, matplotlib.colors.LogNorm)
    assert np.quantile(rows, 0.975) < panels[0, 0].get_xlim()[1] < 0.7 * whole.get_xlim()[1]


def test_markup_in_labels_stays_text(birds):
    frame = birds.assign(kind=birds.kind.map({"p": r"$\oops$", "q": "_<b>"}))
    for kind in "curve", "violin":
        ax = kde_rs.plot(frame, "a", by="kind", kind=kind, title=r"$\no$", size=(400, 300))
        ax.figure.savefig(saved := io.BytesIO(), format="png")
        saved.seek(0)
        assert pyplot.imread(saved).shape[:2] == (300, 400)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"kind": "pie"}, "one of curve"),
        ({"kind": "violin"}, "cannot show 2 axes"),
        ({"kind": "ratio"}, "compares groups"),
        ({"levels": [95]}, "below 1"),
        ({"size": (8, 5)}, "pixels"),
        ({"range": [(1, 0), None]}, "low end first"),
        ({"aspect": -1}, "above 0"),
        ({"colour_scale": "cube"}, "linear"),
    ],
)
def test_a_bad_option_is_named_before_anything_is_drawn(cloud, options, words):
    with pytest.raises(ValueError, match=words):
        Kde(cloud, bandwidth=1).plot(**options)
    assert not pyplot.get_fignums()


def test_a_kind_that_cannot_show_the_log_says_so():
    with pytest.warns(KdeWarning, match="does not show the log"):
        Kde([0, 1], bandwidth=1).plot(kind="violin", log=True)


def test_a_model_without_rows_in_memory_has_no_rug(cloud):
    for model in Kde(cloud[:, 0], kernel="self-consistent"), Kde(iter([cloud[:, :1]]), bandwidth=1):
        ax = model.plot(pyplot.subplots()[1])
        assert (len(ax.lines), len(ax.collections)) == (1, 0)


def test_without_matplotlib_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    for draw in Kde([0], bandwidth=1).plot, lambda: kde_rs.plot([0, 1]):
        with pytest.raises(ImportError, match=r"kde-rs\[plot\]"):
            draw()


def test_a_model_tells_its_rows_rule_bandwidth_and_domain():
    model = Kde({"<age>": [1, 2, 4, 8]}, bandwidth="scott", bounds=(0, None))
    width = f"{model.bandwidth[0]:.3g}"
    told = f"4 rows, gaussian kernel, bandwidth {width} (scott); <age> at least 0"
    assert repr(model) == repr(pickle.loads(pickle.dumps(model))) == f"<Kde of <age>: {told}>"
    cells = ElementTree.fromstring(model._repr_html_()).findall(".//td")
    assert [cell.text for cell in cells] == ["<age>", width, "at least 0"]
