# The signatures of src/anytime.rs.

from kde_rs._arrays import Array, Targets
from kde_rs._native import Model

def density_bounds(
    model: Model, targets: Targets, seconds: float, log: bool
) -> tuple[Array, Array]: ...
