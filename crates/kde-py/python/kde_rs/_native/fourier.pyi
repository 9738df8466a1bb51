# The signatures of src/fourier.rs.

from collections.abc import Sequence

from kde_rs._arrays import Array
from kde_rs._chunks import Rows
from kde_rs._native import Model
from kde_rs._options import Domain

def fit(
    data: Rows,
    names: Sequence[str],
    weights: Array | None,
    is_counted: bool,
    domain: Domain,
    settings: tuple[str, float | None, bool],
    rtol: float,
    threads: int,
) -> Model: ...
