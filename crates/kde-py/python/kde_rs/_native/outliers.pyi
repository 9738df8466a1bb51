# The signatures of src/outliers.rs.
import numpy as np
from numpy.typing import NDArray

from kde_rs._arrays import Array, Targets
from kde_rs._native import Model

def outliers(model: Model, count: int | None, share: float) -> NDArray[np.intp]: ...
def rows_below(model: Model, targets: Targets) -> Array: ...
