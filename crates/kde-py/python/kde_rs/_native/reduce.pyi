import numpy as np
from numpy.typing import NDArray

from kde_rs._native import Model

def reduce(
    model: Model,
    *,
    error: float | None,
    size: int | None,
    bandwidth: str | None,
    gap: float | None,
    solver: str,
    max_steps: int | None,
) -> tuple[Model, tuple[NDArray[np.intp], float, float | None, float, int, bool, list[str]]]: ...
