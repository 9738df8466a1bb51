# The signatures of src/uncertainty.rs.
from kde_rs._arrays import Array, Targets
from kde_rs._native import Model

def standard_errors(model: Model, targets: Targets) -> Array: ...
def band(model: Model, targets: Targets, level: float, seed: int | None) -> Array: ...
def intervals(model: Model, mass: float) -> Array: ...
def mutual_information(
    first: Array,
    second: Array,
    weights: Array | None,
    counts: Array | None,
    order: tuple[str, int | None],
    threads: int,
) -> float: ...
