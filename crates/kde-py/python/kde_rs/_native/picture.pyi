# The signatures of src/picture.rs.

from collections.abc import Sequence
from typing import Any

from kde_rs._native import Model
from kde_rs._plot import PictureOptions

def describe(
    models: Sequence[Model], groups: tuple[str, Sequence[str]] | None, options: PictureOptions
) -> dict[str, Any]: ...
def facts(model: Model) -> list[tuple[str, str | None, str]]: ...
def row_count(model: Model) -> int | None: ...
def has_colour_map(name: str) -> bool: ...
