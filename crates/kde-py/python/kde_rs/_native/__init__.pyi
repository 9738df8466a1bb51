from collections.abc import Sequence

from kde_rs._arrays import Array, Place

from . import anytime as anytime
from . import fourier as fourier
from . import gradient as gradient
from . import online as online
from . import reduce as reduce
from . import regression as regression
from . import selection as selection

__version__: str

class Model:
    def __init__(
        self,
        data: Array,
        *,
        bandwidth: str | Array,
        names: Sequence[str] = ...,
        adjust: float = ...,
        kernel: str = ...,
        shape: str = ...,
        metric: str = ...,
        weights: Array | None = ...,
        rtol: float = ...,
        atol: float | None = ...,
        engine: str = ...,
        threads: int = ...,
    ) -> None: ...
    @property
    def names(self) -> list[str]: ...
    @property
    def threads(self) -> int: ...
    @property
    def dimensions(self) -> int: ...
    @property
    def notes(self) -> list[str]: ...
    @property
    def tolerance(self) -> tuple[float, float | None]: ...
    def density(self, place: Place, log: bool) -> Array: ...
    def score(self, place: Place) -> float: ...
    def grid_axes(
        self, sizes: Sequence[int], ranges: Sequence[tuple[float, float] | None]
    ) -> list[Array]: ...
    def kernel(self) -> tuple[str, str, str]: ...
    def bandwidth(self) -> Array: ...
    def covariance(self) -> Array: ...
    def data(self) -> Array: ...
    def weights(self) -> Array: ...
