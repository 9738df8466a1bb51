# The signatures of src/categories.rs.
from collections.abc import Sequence

from kde_rs._arrays import Array
from kde_rs._native import Model

def kinds(model: Model) -> list[str]: ...
def sample_like_data(model: Model, count: int, seed: int, dated: Sequence[int]) -> Array: ...
