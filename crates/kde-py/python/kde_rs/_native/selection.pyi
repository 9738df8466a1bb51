# The signatures of src/selection.rs.

from collections.abc import Sequence

from kde_rs._arrays import Array

def criterion_curve(
    data: Array,
    names: Sequence[str],
    rule: str,
    weights: Array | None,
    counts: Array | None,
    diagonal: bool,
    isotropic: bool,
    serial: str,
    factors: Array | None,
    threads: int,
) -> tuple[str, Array, Array, Array, Array]: ...
