# The signatures of src/regression.rs.
from collections.abc import Sequence
from os import PathLike

from kde_rs._arrays import Array, Place
from kde_rs._options import Domain

class Smoother:
    def __init__(
        self,
        x: Array,
        y: Array,
        names: Sequence[str],
        degree: int,
        ridge: float,
        bandwidth: str | Array,
        neighbours: int | None,
        adjust: float,
        serial: str,
        kernel: str,
        shape: str,
        domain: Domain,
        weights: Array | None,
        counts: Array | None,
        rtol: float,
        engine: str,
        threads: int,
    ) -> None: ...
    @property
    def names(self) -> list[str]: ...
    @property
    def bandwidth(self) -> list[float]: ...
    @property
    def covariance(self) -> list[float]: ...
    @property
    def kernel(self) -> str: ...
    @property
    def notes(self) -> list[str]: ...
    @property
    def responses(self) -> int: ...
    @property
    def degree(self) -> int: ...
    def predict(self, place: Place) -> Array: ...
    def slopes(self, place: Place) -> Array: ...
    def standard_errors(self, place: Place) -> Array: ...
    def grid_axes(
        self, sizes: Sequence[int], ranges: Sequence[tuple[float, float] | None]
    ) -> list[Array]: ...
    @staticmethod
    def from_bytes(bytes: bytes, threads: int) -> Smoother: ...
    @staticmethod
    def load(path: str | PathLike[str], threads: int) -> Smoother: ...
    def save(self, path: str | PathLike[str]) -> None: ...
