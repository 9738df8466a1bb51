"""The factors that `crossing.py` crosses, and the cells that the manual lists as steep."""

import pickle
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import kde_rs
from kde_rs import Groups, Kde, OnlineKde, OnlineRegression, Regression
from kde_rs.scipy import gaussian_kde

Array = NDArray[np.float64]
Options = dict[str, Any]
Operation = Callable[[Array, Options], Any]

KERNELS: dict[str, Options] = {
    "gaussian": {},
    "polynomial": {"kernel": "epanechnikov"},
    "compact": {"kernel": "tricube"},
    "long-tailed": {"kernel": "exponential"},
    "signed": {"kernel": "silverman"},
    "product": {"kernel": "biweight", "shape": "product", "diagonal": True},
    "manhattan": {"kernel": "triangular", "metric": "manhattan", "diagonal": True},
    "adaptive": {"adaptive": True},
    "self-consistent": {"kernel": "self-consistent", "bandwidth": "auto"},
}
DOMAINS = [
    *("open", "bounds", "corrected", "periodic", "log"),
    *("sphere", "space-time", "region", "categorical"),
]
DATA = ["normal", "clusters", "tails", "ties", "binary", "thin", "weighted"]
DIMENSIONS = ["1d", "2d", "3d"]

#: An L, in which the rows of the domain "region" lie.
REGION = [(-4, -4), (4, -4), (4, 2), (2, 2), (2, 4), (-4, 4), (-4, -4)]
#: The calls of an operation that asks for one point or one box at a time.
SMALL_CALLS = 100
PERMUTATIONS = 99


def draw(data: str, count: int, dimensions: int) -> tuple[Array, Options]:
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(count, dimensions))
    if data == "clusters":
        cluster = rng.integers(3, size=(count, 1))
        rows /= 8.0**cluster
        rows += 3 * cluster
    elif data == "tails":
        rows /= np.sqrt(rng.chisquare(2, size=(count, 1)) / 2)
    elif data == "ties":
        rows = np.round(3 * rows)
    elif data == "binary":
        rows[:, -1] = rows[:, -1] > 0
    elif data == "thin":
        rows[:, 1:] = rows[:, :1] + 0.05 * rows[:, 1:]
    elif data == "weighted":
        return rows, {"weights": rng.lognormal(size=count)}
    return rows, {}


def in_domain(domain: str, rows: Array) -> tuple[Array, Options]:
    """The rows moved into the domain, and its options. A ValueError for another dimension."""
    dimensions = rows.shape[1]
    if domain == "corrected" and dimensions == 3:
        raise ValueError("its fit takes seconds on any rows, which would hide every operation")
    if domain in ("bounds", "corrected"):
        corrections = {"boundary": "linear", "correct_bias": True} if domain == "corrected" else {}
        return np.abs(rows), {"bounds": [(0, None)] * dimensions, **corrections}
    if domain == "periodic":
        return rows % 8, {"periodic": {0: (0, 8)}}
    if domain == "log":
        return np.exp(np.clip(rows, -30, 30)), {"log_axis": True}
    if domain in ("sphere", "space-time"):
        if dimensions != (2 if domain == "sphere" else 3):
            raise ValueError(domain)
        return np.clip(10 * rows, -89, 89), {"sphere": True}
    if domain == "region":
        inside = np.clip(rows, -3.9, 3.9)
        inside[(inside[:, :2] > 1.9).all(axis=1)] *= -1
        return inside, {"region": {"type": "Polygon", "coordinates": [REGION]}}
    if domain == "categorical":
        return np.column_stack([rows, np.arange(len(rows)) % 4]), {"categorical": [dimensions]}
    return rows, {}


def without(options: Options, *names: str) -> Options:
    return {name: value for name, value in options.items() if name not in names}


def response(rows: Array) -> Array:
    return np.sin(rows[:, 0]) + np.random.default_rng(1).normal(size=len(rows))


def few_of(rows: Array) -> Array:
    return rows[:: max(len(rows) // SMALL_CALLS, 1)]


def grid_size(rows: Array) -> int:
    return [512, 128, 32, 16][len(rows[0]) - 1]


def of_model(call: Callable[[Kde, Array], Any]) -> Operation:
    return lambda rows, options: call(Kde(rows, **options), rows)


def of_groups(call: Callable[[Groups, Array], Any]) -> Operation:
    def operation(rows: Array, options: Options) -> Any:
        labels = np.random.default_rng(2).integers(2, size=len(rows))
        return call(Groups(rows, by=labels, **options), rows)

    return operation


def of_regression(call: Callable[[Regression, Array], Any], **own: Any) -> Operation:
    def operation(rows: Array, options: Options) -> Any:
        model = Regression(rows, response(rows), **without(options, "diagonal") | own)
        return call(model, rows)

    return operation


def by_rule(rule: str) -> Operation:
    chosen: Options = {"bandwidth": rule}
    return lambda rows, options: Kde(rows, **options | chosen)


def one_by_one(model: Kde, rows: Array) -> None:
    prepared = model.prepare()
    for point in few_of(rows):
        prepared.density(point[None])


def masses(model: Kde, rows: Array) -> None:
    low = rows.min(axis=0)
    for corner in few_of(rows)[::10]:
        model.mass(dict(enumerate(zip(low[:3], corner[:3], strict=True))))


def streaming_options(rows: Array, options: Options) -> Options:
    fixed = without(options, "diagonal", "threads", "weights")
    # What an on-line model refuses should not wait for a fit.
    OnlineKde(rows.shape[1], **fixed)
    return fixed | {"bandwidth": Kde(rows, **options).bandwidth}


def on_line(rows: Array, options: Options, window: int | None = None) -> None:
    model = OnlineKde(rows.shape[1], window=window, **streaming_options(rows, options))
    model.density_then_insert(rows, weights=options.get("weights"))


def on_line_regression(rows: Array, options: Options) -> None:
    model = OnlineRegression(rows.shape[1], **streaming_options(rows, options))
    model.predict_then_insert(rows, response(rows), weights=options.get("weights"))


def on_line_removal(rows: Array, options: Options) -> None:
    model = OnlineKde(rows.shape[1], **streaming_options(rows, options))
    model.insert(rows, weights=options.get("weights"))
    for point in few_of(rows):
        model.nearest(point, 5)
    model.remove(rows)


def in_chunks(rows: Array, options: Options) -> None:
    weights = iter(np.array_split(options["weights"], 4)) if "weights" in options else None
    chunked: Options = options | {"weights": weights}
    Kde(iter(np.array_split(rows, 4)), **chunked).density(rows)


def drop_in(rows: Array, options: Options) -> None:
    model = gaussian_kde(rows.T, **without(options, "bandwidth", "threads"))
    model.logpdf(rows.T)
    model.integrate_kde(model)


OPERATIONS: dict[str, Operation] = {
    **{rule: by_rule(rule) for rule in ("auto", "isj", "plugin", "lscv", "scv", "likelihood-cv")},
    "criterion-curve": lambda rows, options: kde_rs.criterion_curve(
        rows, **without(options, "bandwidth")
    ),
    "density": of_model(lambda model, _: model.density()),
    "leave-one-out": of_model(lambda model, _: model.log_density(leave_one_out=True)),
    "far-points": of_model(lambda model, rows: model.log_density(1.5 * rows)),
    "grid": of_model(lambda model, rows: model.grid(grid_size(rows))),
    "log-grid": of_model(lambda model, rows: model.grid(grid_size(rows), log=True)),
    "one-point": of_model(one_by_one),
    "anytime": of_model(lambda model, _: model.density_bounds(seconds=0.01)),
    "intensity": of_model(lambda model, rows: model.intensity(rows)),
    "edge-mass": of_model(lambda model, rows: (model.edge_mass(), model.in_region(rows))),
    "neighbours": of_model(lambda model, _: model.neighbour_density(20)),
    "gradient": of_model(lambda model, rows: model.gradient(rows)),
    "modes": of_model(lambda model, _: model.modes()),
    "cdf": of_model(lambda model, _: model.cdf()),
    "mass": of_model(masses),
    "quantile": of_model(lambda model, _: model.quantile(np.arange(1, 100) / 100)),
    "intervals": of_model(lambda model, _: model.intervals()),
    "sample": of_model(lambda model, rows: model.sample(len(rows), seed=0)),
    "moments": of_model(lambda model, _: model.moments()),
    "entropy": of_model(lambda model, _: model.entropy()),
    "mass-below": of_model(lambda model, _: model.mass_below()),
    "rows-below": of_model(lambda model, rows: model.rows_below(rows)),
    "contours": of_model(lambda model, _: model.contours([0.5, 0.95])),
    "marginal": of_model(lambda model, rows: model.marginal([0]).density(rows[:, :1])),
    "given": of_model(lambda model, rows: model.given({0: rows[0, 0]}).density(rows[:, 1:])),
    "outliers": of_model(lambda model, _: model.outliers(share=0.01)),
    "standard-errors": of_model(lambda model, rows: model.standard_errors(rows)),
    "band": of_model(lambda model, rows: model.band(few_of(rows), simultaneous=True, seed=0)),
    "reduce": of_model(lambda model, _: model.reduce()),
    "pickle": of_model(lambda model, _: pickle.loads(pickle.dumps(model))),
    "chunks": in_chunks,
    "drop-in": drop_in,
    "mutual-information": lambda rows, options: kde_rs.mutual_information(
        rows, response(rows), **without(options, "bandwidth")
    ),
    "groups-grid": of_groups(lambda groups, rows: groups.grid(grid_size(rows))),
    "classify": of_groups(lambda groups, _: groups.probabilities(leave_one_out=True)),
    "compare": of_groups(lambda groups, _: groups.compare(PERMUTATIONS, seed=0)),
    "ratio": of_groups(lambda groups, _: groups.ratio(0, permutations=PERMUTATIONS, seed=0)),
    "regression": of_regression(lambda model, _: model.predict()),
    "regression-auto": of_regression(lambda *_: None, bandwidth="auto"),
    "regression-mean": of_regression(lambda model, _: model.predict(leave_one_out=True), degree=0),
    "regression-slopes": of_regression(lambda model, _: model.slopes(), degree=2),
    "regression-errors": of_regression(lambda model, _: model.standard_errors()),
    "regression-grid": of_regression(lambda model, rows: model.grid(grid_size(rows))),
    "loess": of_regression(lambda model, _: model.predict(), bandwidth="auto", neighbours=50),
    "on-line": on_line,
    "on-line-window": lambda rows, options: on_line(rows, options, window=1000),
    "on-line-regression": on_line_regression,
    "on-line-removal": on_line_removal,
}


class Cell(NamedTuple):
    operation: str
    kernel: str
    domain: str
    data: str
    dimensions: str

    def job(self, count: int) -> Callable[[], Any]:
        """The call on so many rows, with the fit at Scott's bandwidth, on one thread."""
        rows, weights = draw(self.data, count, int(self.dimensions[0]))
        rows, domain = in_domain(self.domain, rows)
        options = {"bandwidth": "scott", "threads": 1, **KERNELS[self.kernel], **domain, **weights}
        return lambda: OPERATIONS[self.operation](rows, options)

    def listing(self) -> str | None:
        """The first words of the row of docs/speed.md that lists it."""
        return next((words for words, lists in LISTED.items() if lists(self)), None)


#: The levels of each field of a `Cell`. The first of each is the plainest.
FACTORS = [list(OPERATIONS), list(KERNELS), DOMAINS, DATA, DIMENSIONS]

SLOPES = ("gradient", "modes")
BOXES = ("cdf", "mass", "quantile")
GAUSSIANS = ("gaussian", "adaptive")
#: The operations that take dozens of sums.
SEARCHES = ("modes", "regression-auto", "likelihood-cv", "criterion-curve", "standard-errors")


def is_regression(cell: Cell) -> bool:
    return cell.operation.startswith("regression") or cell.operation == "loess"


#: The first words of each row of the table in docs/speed.md, and the cells that it lists.
LISTED: dict[str, Callable[[Cell], bool]] = {
    "The tricube": lambda cell: cell.kernel == "compact" and cell.dimensions != "1d",
    "The exponential": lambda cell: (
        cell.kernel == "long-tailed"
        and cell.dimensions != "1d"
        and (cell.dimensions == "3d" or cell.domain == "bounds" or is_regression(cell))
    ),
    "The silverman": lambda cell: (
        cell.kernel == "signed"
        and (
            cell.dimensions != "1d"
            or cell.operation in BOXES
            or (cell.operation == "standard-errors" and cell.domain not in ("open", "log"))
        )
    ),
    "A product shape": lambda cell: (
        cell.kernel in ("product", "manhattan")
        and cell.dimensions != "1d"
        and "grid" not in cell.operation
    ),
    "An adaptive bandwidth, gradients": lambda cell: (
        cell.operation in SLOPES and cell.kernel not in ("gaussian", "self-consistent")
    ),
    "The cdf": lambda cell: (
        cell.operation == "cdf"
        and cell.dimensions != "1d"
        and (cell.kernel != "gaussian" or cell.data in ("tails", "thin"))
    ),
    "On the sphere": lambda cell: cell.domain == "sphere",
    "The sphere together": lambda cell: cell.domain == "space-time" and cell.operation != "grid",
    "A regression with": lambda cell: is_regression(cell) and cell.data in ("binary", "ties"),
    "Degree 2": lambda cell: cell.operation == "regression-slopes" and cell.dimensions == "3d",
    "Regression under a polynomial": lambda cell: (
        is_regression(cell) and cell.kernel == "polynomial" and cell.dimensions != "1d"
    ),
    "Standard errors near": lambda cell: (
        cell.operation == "standard-errors"
        and cell.kernel != "gaussian"
        and cell.domain in ("bounds", "periodic")
    ),
    "Adaptive bandwidths on tied": lambda cell: (
        (cell.kernel, cell.data, cell.dimensions) == ("adaptive", "ties", "3d")
    ),
    "A regression on-line": lambda cell: (
        (cell.operation, cell.data, cell.dimensions) == ("on-line-regression", "tails", "3d")
    ),
    "On-line": lambda cell: cell.operation.startswith("on-line") and cell.kernel not in GAUSSIANS,
    "Searches": lambda cell: cell.operation in SEARCHES and cell.dimensions == "3d",
}
