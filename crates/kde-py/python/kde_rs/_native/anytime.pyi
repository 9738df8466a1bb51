# The signatures of src/anytime.rs.

from kde_rs._arrays import Array, Place
from kde_rs._native import Model

def density_bounds(
    model: Model, place: Place, seconds: float, log: bool
) -> tuple[Array, Array]: ...
