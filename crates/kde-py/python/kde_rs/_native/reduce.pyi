from typing import Any

from kde_rs._native import Model

def reduce(
    model: Model,
    *,
    error: float | None,
    size: int | None,
    own_bandwidth: str | None,
    gap: float | None,
    solver: str,
    max_steps: int | None,
) -> tuple[Model, dict[str, Any]]: ...
