"""`Groups` and the commands that stand on it, against separate models and NumPy's sums."""

import io
import itertools
import pickle
import subprocess
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.signal import lfilter
from scipy.special import logsumexp

from kde_rs import Groups, Kde, KdeWarning

#: Five standard deviations of a p-value from 9,999 permutations.
P_SLACK = 0.025


def table(seed=0, sizes=(40, 25, 12)):
    rng = np.random.default_rng(seed)
    site = rng.permutation(np.repeat(["north", "south", "east"][: len(sizes)], sizes))
    shift = (site == "south") * 1.5
    x, y = rng.normal(size=(2, len(site)))
    return pd.DataFrame({"x": x + shift, "y": y + 0.5 * x, "site": site})


def log_terms(rows, points, bandwidth):
    """ln of each row's Gaussian kernel at each point, of shape (points, rows)."""
    offsets = np.asarray(points)[:, None] - np.asarray(rows)[None]
    return stats.norm.logpdf(offsets, scale=bandwidth).sum(axis=2)


def command(folder, call):
    done = subprocess.run(["kde", *call.split()], cwd=folder, capture_output=True, text=True)
    return done, pd.read_csv(io.StringIO(done.stdout)) if done.stdout else None


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bandwidth": "scott", "adaptive": True},
        {"kernel": "biweight", "bounds": {"x": (-9, 9)}},
    ],
)
@pytest.mark.filterwarnings("ignore::kde_rs.KdeWarning")
def test_each_group_is_the_model_of_its_own_rows(options):
    frame = table().assign(w=np.linspace(0.5, 2, 77))
    groups = Groups(frame, by="site", weights="w", **options)
    assert groups.labels == list(frame.site.unique())
    points = frame[["y", "x"]][:5]
    axes, values = groups.grid(60)
    at_rows = groups.log_density(leave_one_out=True)
    for number, (label, rows) in enumerate(frame.groupby("site", sort=False)):
        alone = Kde(rows[["x", "y"]], weights=rows.w, **options)
        assert_array_equal(groups[label].covariance, alone.covariance)
        assert_array_equal(groups.density(points)[number], alone.density(points))
        assert_array_equal(values[number], alone.grid(axes=axes)[1])
        assert_array_equal(at_rows[rows.index], alone.log_density(leave_one_out=True))
    assert_allclose(groups.shares, frame.groupby("site", sort=False).w.sum() / frame.w.sum())


def test_every_form_of_groups_gives_the_same_estimates():
    draws = np.random.default_rng(1).normal(size=(3, 20)) + np.arange(3)[:, None]
    labels = np.repeat([7, 5, 6], 20)
    expected = [Kde(row, bandwidth="scott").quantile([0.1, 0.5]) for row in draws]
    for data, how in [
        (draws, {"axis": 0}),
        (draws.T, {"axis": 1}),
        (list(draws), {"axis": 0}),
        (draws[:, :, None], {"axis": 0}),
        (pd.DataFrame(draws.T, columns=list("abc")), {"axis": 1}),
        (draws.ravel(), {"by": labels}),
        (np.column_stack([labels, draws.ravel()]), {"by": 0}),
        (pl.DataFrame({"x": draws.ravel(), "g": labels.astype(str)}), {"by": "g"}),
    ]:
        assert_array_equal(Groups(data, bandwidth="scott", **how).quantile([0.1, 0.5]), expected)


def test_rows_without_a_value_or_a_label_keep_their_places():
    frame = pd.DataFrame({"x": [0, 1, np.nan, 3, 4, 9], "g": ["a", "a", "c", None, "b", "b"]})
    with pytest.raises(ValueError, match="drop_missing"):
        Groups(frame.fillna({"x": 0}), by="g", bandwidth=1)
    groups = Groups(frame, by="g", bandwidth=1, drop_missing=True)
    assert groups.labels == ["a", "b"]
    assert_array_equal(np.isnan(groups.density()), [0, 0, 1, 1, 0, 0])
    assert groups.classify().tolist() == ["a", "a", None, None, "b", "b"]
    assert np.isnan(groups.density([0, np.nan])).tolist() == [[False, True]] * 2


def test_many_lone_rows_borrow_a_bandwidth_with_few_warnings():
    labels = np.concatenate([np.zeros(50, int), np.arange(1, 301)])
    values = np.random.default_rng(2).normal(size=350)
    with pytest.warns(KdeWarning, match="borrows") as told:
        groups = Groups(values, by=labels, bandwidth="scott", threads=3)
    assert len(told) == 5
    assert "295 more" in str(told[-1].message)
    assert_allclose(groups.bandwidth, Kde(values[:50], bandwidth="scott").bandwidth[0])


def test_an_error_names_the_group_and_the_row_of_the_table():
    with pytest.raises(ValueError, match=r'row 3.*group "b"'):
        Groups([1, 2, 3, -4.0], by=list("abab"), bandwidth=1, bounds=(0, None))


def test_files_and_pickles_serve_python_and_the_command(tmp_path):
    frame = table().replace({"site": {"north": 3, "south": 1, "east": 2}})
    groups = Groups(frame, by="site", bandwidth="scott")
    groups.save(tmp_path / "python.kde")
    frame.to_csv(tmp_path / "t.csv", index=False)
    command(tmp_path, "fit t.csv --by site -b scott -o command.kde")
    for copy in [pickle.loads(pickle.dumps(groups)), Groups.load(tmp_path / "python.kde")]:
        assert copy.labels == groups.labels
        assert_array_equal(copy.density(), groups.density())
        assert copy.compare(99, seed=1) == groups.compare(99, seed=1)
    assert_allclose(Groups.load(tmp_path / "command.kde")[3].density(), groups[3].density())
    for name in ["python.kde", "command.kde"]:
        _, result = command(tmp_path, f"density {name} --at-data")
        assert_allclose(result.density, groups.density())
        assert_array_equal(result.site, frame.site)
        _, result = command(tmp_path, f"compare {name} --permutations 99 --seed 1")
        assert_allclose(result.p_value, [pair.p_value for pair in groups.compare(99, seed=1)])


@pytest.mark.parametrize("priors", ["shares", "equal"])
def test_probabilities_follow_bayes_rule_with_and_without_the_own_row(priors):
    frame = pd.concat([table(), pd.DataFrame({"x": [0.3], "y": [90.0], "site": ["lone"]})])
    weights = np.linspace(0.5, 2, len(frame))
    groups = Groups(frame, by="site", bandwidth=0.5, weights=weights)
    rows = frame[["x", "y"]].to_numpy()
    members = frame.site.to_numpy() == np.array(groups.labels)[:, None]
    for leave_one_out in [False, True]:
        kept = members[None] * weights * (1 - leave_one_out * np.eye(len(rows)))[:, None]
        if priors == "equal":
            kept /= np.maximum(kept.sum(axis=2, keepdims=True), 1e-9)
        logs = logsumexp(log_terms(rows, rows, 0.5)[:, None], b=kept, axis=2)
        expected = np.exp(logs - logsumexp(logs, axis=1, keepdims=True))
        found = groups.probabilities(priors=priors, leave_one_out=leave_one_out)
        assert_allclose(found, expected, rtol=1e-5, atol=1e-300)
        classes = groups.classify(priors=priors, leave_one_out=leave_one_out)
        assert_array_equal(classes, np.array(groups.labels)[expected.argmax(axis=1)])


@pytest.mark.parametrize("dimensions", [1, 2, 3, 5])
def test_two_single_kernels_have_the_closed_forms(dimensions):
    rows = np.zeros((2, dimensions))
    direction = np.sqrt(np.arange(1, dimensions + 1))
    rows[1] = 1.3 * direction / np.linalg.norm(direction)
    (pair,) = Groups(rows, by=["a", "b"], bandwidth=1).compare(0)
    peak = (4 * np.pi) ** (-dimensions / 2)
    assert pair.overlap == pytest.approx(2 * stats.norm.sf(1.3 / 2), abs=1e-3)
    assert pair.bhattacharyya == pytest.approx(np.exp(-(1.3**2) / 8), abs=1e-3)
    assert pair.squared_distance == pytest.approx(
        -2 * peak * np.expm1(-(1.3**2) / 4), abs=2e-4 * peak
    )
    assert np.isnan(pair.p_value)


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "uniform"},
        {"log_axis": True},
        {"bounds": (0, None), "adaptive": True},
        {"periodic": (0, 6)},
        {"kernel": "self-consistent", "bandwidth": "auto"},
    ],
)
@pytest.mark.filterwarnings("ignore::kde_rs.KdeWarning")
def test_the_measures_are_integrals_of_each_groups_own_estimate(options):
    rng = np.random.default_rng(3)
    parts = [rng.gamma(2, 1, 200), rng.normal(2, 0.05, 100)]
    groups = Groups(parts, axis=0, **{"bandwidth": "scott"} | options)
    span = (-10, 30) if "kernel" in options else options.get("periodic", (1e-9, 40))
    # The jumps of a uniform kernel need finer steps.
    (x,), (f, g) = groups.grid(
        400_001 if options.get("kernel") == "uniform" else 40_001, range=span
    )
    (pair,) = groups.compare(0)
    assert pair.overlap == pytest.approx(np.trapezoid(np.minimum(f, g), x), abs=1e-3)
    assert pair.bhattacharyya == pytest.approx(np.trapezoid(np.sqrt(f * g), x), abs=1e-3)
    allowed = 1e-4 * np.trapezoid(f**2 + g**2, x)
    assert pair.squared_distance == pytest.approx(np.trapezoid((f - g) ** 2, x), abs=allowed)


def test_p_values_are_those_of_all_labellings():
    frame = table(5, (6, 5))
    rows = frame[["x", "y"]].to_numpy()
    points = np.array([[0, 0], [1.5, 1], [-1, 2.0]])
    every = np.array(
        [np.isin(range(11), chosen) for chosen in itertools.combinations(range(11), 5)]
    )
    every = np.vstack([frame.site == "south", every])
    signs = np.where(every, 1 / 5, -1 / 6)
    distances = ((signs @ np.exp(log_terms(rows, rows, 0.9 * np.sqrt(2)))) * signs).sum(axis=1)
    terms = np.exp(log_terms(rows, points, 0.9)).T
    ratios = np.log(every @ terms / 5) - np.log(~every @ terms / 6)

    groups = Groups(frame, by="site", bandwidth=0.9)
    (pair,) = groups.compare(9999, seed=1)
    assert pair.p_value == pytest.approx(
        np.mean(distances[1:] >= distances[0] - 1e-12), abs=P_SLACK
    )
    log_ratio, p_value = groups.ratio("south", points, permutations=9999, seed=1)
    assert_allclose(log_ratio, ratios[0], atol=1e-5)
    assert_allclose(p_value, np.mean(ratios[1:] >= ratios[0] - 1e-12, axis=0), atol=P_SLACK)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"same_bandwidth": True},
        {"bandwidth": "scott", "diagonal": True, "adjust": 0.5},
        {"isotropic": True, "kernel": "biweight", "bounds": {"x": (-4, None)}},
        {"counts": np.tile([1, 1, 2, 1, 1, 1, 0, 1, 1, 1], 6)},
        {"weights": np.tile([0.5, 1, 1.5], 20)},
    ],
)
@pytest.mark.filterwarnings("ignore::kde_rs.KdeWarning")
def test_the_tests_bandwidth_is_the_rules_choice_for_the_pooled_rows(options):
    """One that depends on the labels makes the test reject too often."""
    frame = pd.DataFrame(np.random.default_rng(4).normal(size=(60, 2)), columns=["x", "y"])
    labels = np.arange(60) < 21
    pooled = Kde(frame, serial=False, **{k: v for k, v in options.items() if k != "same_bandwidth"})
    others = {k: v for k, v in options.items() if k in ("kernel", "bounds", "counts", "weights")}
    fixed = Groups(frame, by=labels, covariance=pooled.covariance, **others)
    expected = fixed.compare(seed=1)[0].p_value
    assert 0.02 < expected < 0.98
    chosen = Groups(frame, by=labels, **options)
    for groups in [chosen, pickle.loads(pickle.dumps(chosen))]:
        assert groups.compare(seed=1)[0].p_value == expected


def folded(smoothing, low, high, values):
    """The ordered kernel of each row at the whole numbers from -60 to 60, folded step by step."""
    terms = np.zeros((len(values), 121))
    for (row, value), step in itertools.product(enumerate(values), range(-50, 51)):
        place = value + step
        while not low <= place <= high:
            place = 2 * low - 1 - place if place < low else 2 * high + 1 - place
        terms[row, place + 60] += smoothing ** abs(step)
    return terms


@pytest.mark.parametrize("bounds", [(0, 4), (0, 99), (-99, 99)])
@pytest.mark.filterwarnings("ignore:.*never negative:kde_rs.KdeWarning")
def test_p_values_with_discrete_columns_are_those_of_all_labellings(bounds):
    x = np.random.default_rng(8).normal(size=10)
    colour = np.array([0, 0, 1, 2, 1, 1, 2, 2, 0, 1])
    count = np.array([0, 1, 0, 2, 4, 3, 1, 2, 4, 0])
    every = np.array([np.isin(range(10), own) for own in itertools.combinations(range(10), 4)])
    signs = np.where(every, 1 / 4, -1 / 6)
    of_colour = np.where(colour[:, None] == np.arange(3), 0.7, 0.15)
    of_count = folded(0.6, *bounds, count)
    products = stats.norm.pdf(x[:, None] - x, scale=np.sqrt(2))
    products *= (of_colour @ of_colour.T) * (of_count @ of_count.T)
    distances = ((signs @ products) * signs).sum(axis=1)
    terms = stats.norm.pdf(x) * of_colour[:, 0] * of_count[:, 61]
    ratios = (every @ terms) / (~every @ terms)

    groups = Groups(
        {"x": x, "colour": colour, "count": count},
        by=every[0],
        categorical=["colour"],
        ordered=["count"],
        bounds={"count": tuple(None if abs(end) == 99 else end for end in bounds)},
        bandwidth=[1, 0.3, 0.6],
    )
    expected = np.mean(distances >= distances[0] - 1e-12)
    assert groups.compare(9999, seed=1)[0].p_value == pytest.approx(expected, abs=P_SLACK)
    _, p_value = groups.ratio(True, [[0, 0, 1]], permutations=9999, seed=1)
    assert p_value == pytest.approx([np.mean(ratios >= ratios[0] - 1e-12)], abs=P_SLACK)


def test_rows_that_reach_no_others_get_a_note():
    rows = np.random.default_rng(9).normal(size=(12, 4))
    with pytest.warns(KdeWarning, match="too many bandwidths apart"):
        (pair,) = Groups(rows, by=[0, 1] * 6, bandwidth=0.01).compare(99)
    assert pair.p_value == 1


@pytest.mark.parametrize("library", [pd, pl])
def test_a_sample_can_be_a_frame_like_the_data(library):
    frame = library.DataFrame({"site": list("abab"), "x": [0.0, 50, 1, 51], "kind": list("uvvv")})
    drawn = Groups(frame, by="site", bandwidth=[0.1, 0]).sample(3, seed=1, frame=True)
    assert isinstance(drawn, library.DataFrame)
    assert list(drawn.columns) == ["site", "x", "kind"]
    assert list(drawn["site"]) == list("aaabbb")
    assert list(drawn["x"] > 25) == [False] * 3 + [True] * 3
    assert list(drawn["kind"])[3:] == ["v"] * 3


def test_classes_make_a_raster_with_a_band_for_each_group(tmp_path):
    table().to_csv(tmp_path / "t.csv", index=False)
    call = "classify t.csv --by site -b 1 --cell 0.5"
    _, expected = command(tmp_path, call)
    command(tmp_path, f"{call} -o classes.tif")
    with rasterio.open(tmp_path / "classes.tif") as raster:
        assert list(raster.descriptions) == list(expected)[3:]
        found = list(raster.sample(expected[["x", "y"]].to_numpy()))
    assert_allclose(found, expected.iloc[:, 3:], atol=1e-6)


def test_counts_are_tested_as_the_table_written_out():
    frame = table(6, (10, 10))
    counts = np.arange(1, 21) % 4
    options = {"by": "site", "bandwidth": 1, "serial": False}
    (counted,) = Groups(frame, counts=counts, **options).compare(999, seed=1)
    (written,) = Groups(frame.loc[frame.index.repeat(counts)], **options).compare(999, seed=1)
    assert counted.p_value == written.p_value
    assert counted.overlap == pytest.approx(written.overlap, abs=1e-6)


def test_a_ratio_sets_one_group_against_all_others_under_one_bandwidth():
    frame = table()
    points = np.array([[0, 0], [60, -60.0]])
    shared = Groups(frame, by="site", bandwidth="scott", diagonal=True, same_bandwidth=True)
    logs = log_terms(frame[["x", "y"]], points, shared.bandwidth[0])
    is_case = (frame.site == "east").to_numpy()
    expected = logsumexp(logs, b=is_case / 12, axis=1) - logsumexp(logs, b=~is_case / 65, axis=1)
    for groups in [shared, Groups(frame, by="site", bandwidth="scott", diagonal=True)]:
        assert_allclose(groups.ratio("east", points), expected, atol=1e-5)


@pytest.mark.filterwarnings("ignore::kde_rs.KdeWarning")
def test_few_cases_set_the_size_of_a_ratios_kernel_and_not_its_tilt():
    rng = np.random.default_rng(2)
    cases = rng.multivariate_normal([0, 0], [[1, 0.95], [0.95, 1]], 20)
    parts = [cases, rng.normal(size=(600, 2))]
    groups = Groups(parts, axis=0)
    shape = Groups(parts, axis=0, same_bandwidth=True).covariance[0]
    shares = np.array([600, 20]) / 620
    deviations = np.exp(shares @ np.log(groups.bandwidth))
    correlation = shares @ (groups.covariance[:, 0, 1] / groups.bandwidth.prod(axis=1))
    area = deviations.prod() * np.sqrt(1 - correlation**2)
    kernel = stats.multivariate_normal(cov=shape * area / np.sqrt(np.linalg.det(shape)))
    points = np.array([[0, 0], [1, -1.0]])
    first, second = (kernel.pdf(points[:, None] - rows).mean(axis=1) for rows in parts)
    assert_allclose(groups.ratio(0, points), np.log(first / second), atol=1e-5)


def test_a_repr_tells_the_rows_and_the_bandwidths():
    table = {"x": [0.0, 1, 2, 0, 10, 20], "site": list("aaabbb")}
    start = "<Groups of x by site: a, b; 6 rows, gaussian kernel, bandwidth"
    assert repr(Groups(table, by="site", bandwidth=0.5)) == f"{start} 0.5>"
    # Scott's rule gives the deviations 1 and 10 the factor 3^(-1/5).
    assert repr(Groups(table, by="site", bandwidth="scott")) == f"{start} 0.803 to 8.03>"


def test_a_notebook_shows_a_row_for_each_of_the_first_groups():
    table = {"x": [0.0, 1, 2, 0, 10, 20], "site": ["a"] * 3 + ["<b>"] * 3}
    html = Groups(table, by="site", bandwidth="scott")._repr_html_()
    assert "Groups of x by site: 6 rows, gaussian kernel" in html
    assert "<td>a</td><td>3</td><td>0.803</td>" in html
    assert "<td>&lt;b&gt;</td><td>3</td><td>8.03</td>" in html
    many = Groups(np.arange(50.0), by=np.arange(50) // 2, bandwidth=1)._repr_html_()
    assert many.count("<tr>") == 22
    assert "and 5 more" in many


@pytest.mark.parametrize(
    ("call", "is_offered"),
    [
        ("density t.csv -c x,site", True),
        ("density t.csv -c x --weights site", False),
        ("mutual-information t.csv -c x --with site", False),
    ],
)
def test_categorical_is_suggested_only_where_it_would_work(tmp_path, call, is_offered):
    table().to_csv(tmp_path / "t.csv", index=False)
    done, _ = command(tmp_path, call)
    assert "is not a number" in done.stderr
    assert ("--categorical" in done.stderr) == is_offered


@pytest.mark.parametrize("code", [-999, 999])
def test_a_small_group_has_its_sentinels_noted(code):
    values = np.random.default_rng(1).normal(size=60)
    values[[40, 50]] = code
    with pytest.warns(KdeWarning, match=f'group "1": {code} occurs again and again'):
        Groups(values, by=np.arange(60) // 30, bandwidth=1)


def test_a_bad_argument_is_blamed_on_no_group():
    groups = Groups([0.0, 1, 2, 0, 10, 20], by=list("aaabbb"), bandwidth=1)
    for points in (None, [1.0]):
        with pytest.raises(ValueError, match=r"^the band's level"):
            groups.band(points, level=95)
    with pytest.raises(ValueError, match=r"^(?!group).*probabilit"):
        groups.quantile(2)


@pytest.mark.parametrize(
    ("distinct", "dtype"),
    [([127, -128, 0], np.int8), ([2**63 + 1, 2**63 - 1, 2**63], np.uint64), ([9, 10**9, 0], int)],
)
def test_whole_labels_keep_their_order_and_their_rows(distinct, dtype):
    places = np.tile([0, 0, 1, 0, 2, 1], 50)
    groups = Groups(places * 1.0, by=np.array(distinct, dtype)[places], bandwidth=1)
    assert groups.labels == distinct
    assert [set(model.data[:, 0]) for model in groups.values()] == [{0}, {1}, {2}]


def test_a_test_whose_bandwidth_depends_on_the_labels_says_so():
    rows = np.random.default_rng(3).normal(size=(40, 2))
    groups = Groups(rows, by=np.arange(40) < 20, bandwidth="href", serial=False)
    with pytest.warns(KdeWarning, match="a mean of the two groups' bandwidths.*href"):
        groups.marginal(0).compare(permutations=19, seed=1)


def test_serial_rows_are_permuted_in_blocks_or_disowned():
    rng = np.random.default_rng(7)

    def chains(length, memory):
        return lfilter([1], [1, -memory], rng.normal(size=(2, length + 500)))[:, 500:]

    def p_value(draws, **options):
        return Groups(draws, axis=0, bandwidth=1, **options).compare(99, seed=1)[0].p_value

    nulls = [chains(3000, 0.9) for _ in range(20)]
    with pytest.warns(KdeWarning, match="in blocks"):
        assert sum(p_value(draws) <= 0.05 for draws in nulls) <= 4
    assert sum(p_value(draws, serial=False) <= 0.05 for draws in nulls[:6]) >= 3
    with pytest.warns(KdeWarning, match="does not hold"):
        p_value(chains(200, 0.98), serial=True)


def test_bad_input_is_named(tmp_path):
    frame = table()
    alone = Groups(frame.assign(site="north"), by="site", bandwidth=1)
    for call in [alone.compare, alone.classify, lambda: alone.ratio("north")]:
        with pytest.raises(ValueError, match="at least two groups"):
            call()
    groups = Groups(frame, by="site", bandwidth=0.3, kernel="biweight")
    with pytest.raises(ValueError, match=r'"west".*"south"'):
        groups.ratio("west")
    with pytest.raises(KeyError, match="south"):
        groups["west"]
    with pytest.warns(KdeWarning, match="at 2 of the points"):
        found = groups.ratio("south", [[0.5, 0], [50, 0], [0, 50]], permutations=9)
    assert np.isnan(found).tolist() == [[False, True, True]] * 2

    frame.to_csv(tmp_path / "t.csv", index=False)
    for call, words in [
        ("ratio t.csv --by site --case west", '"north"'),
        ("compare t.csv", "--by"),
        ("classify t.csv --by site --priors flat", "equal"),
        ("compare t.csv --by site --given y=0", "conditional"),
    ]:
        done, result = command(tmp_path, call)
        assert result is None
        assert words in done.stderr


def test_the_command_gives_what_python_does(tmp_path):
    frame = table()
    frame.to_csv(tmp_path / "t.csv", index=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", KdeWarning)
        groups = Groups(frame, by="site")
    _, result = command(tmp_path, "classify t.csv --by site --leave-one-out")
    assert list(result)[:4] == ["site", "x", "y", "class"]
    assert_array_equal(result["class"], groups.classify(leave_one_out=True))
    _, result = command(
        tmp_path, "ratio t.csv --by site --case south --at-data --permutations 99 --seed 4"
    )
    expected = groups.ratio("south", permutations=99, seed=4)
    assert_allclose(result[["log_ratio", "p_value"]].T, expected, atol=1e-5)


def test_a_bad_argument_blames_no_group(cloud):
    plane = Groups(cloud, by=["a", "b"] * 150, bandwidth=0.5)
    line = plane.marginal(0)
    for call in (lambda: line.intervals(2), lambda: plane.contours(2), lambda: line.mass((1, 0))):
        with pytest.raises(ValueError, match=r"^(?!group )"):
            call()
