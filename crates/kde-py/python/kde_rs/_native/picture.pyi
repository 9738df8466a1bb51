# The signatures of src/picture.rs.

from collections.abc import Sequence
from typing import Any

from kde_rs._native import Model

def panels(model: Model, labels: Sequence[str]) -> list[dict[str, Any]]: ...
