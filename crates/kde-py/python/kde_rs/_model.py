"""What the holders of a fitted native model share."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

from kde_rs import _categories, _frames, _native
from kde_rs._arrays import Array, Data, Targets
from kde_rs._missing import Gaps

if TYPE_CHECKING:
    from typing_extensions import Self


class Estimator:
    """The base of `Kde` and `Regression`."""

    _model: _native.Model | _native.regression.Model

    def save(self, path: str | PathLike[str]) -> None:
        """Write a model file at `path`. `load`, the command and the Rust crate all open it."""
        self._model.save(path)

    @property
    def dimensions(self) -> int:
        """The number of axes. Those of a regression are its predictors."""
        return self._model.dimensions

    @property
    def names(self) -> list[str] | None:
        """The names of the axes, if the data had any."""
        return self._model.names or None

    @property
    def kernel(self) -> str:
        """The kernel's name."""
        return self._model.kernel

    @property
    def bandwidth(self) -> Array:
        """The kernel's standard deviation along each axis, of shape ``(d,)``.

        A categorical or ordered axis has its smoothing parameter λ instead.
        """
        return self._model.bandwidth()

    @property
    def covariance(self) -> Array:
        """The kernel's covariance matrix, of shape ``(d, d)``.

        A categorical or ordered axis has its smoothing parameter λ on the diagonal.
        """
        return self._model.covariance()

    @property
    def categories(self) -> dict[Any, list[Any]]:
        """The categories of each categorical axis, and the levels of each ordered category type."""
        return _frames.categories(self._model)

    @cached_property
    def _axis_labels(self) -> dict[int, list[str]]:
        """The labels of the axes whose numbers are codes."""
        return _categories.labels_of(self._model)

    @property
    def notes(self) -> list[str]:
        """The text of each warning that the fit gave."""
        return self._model.notes

    @cached_property
    def _gaps(self) -> Gaps:
        """The rows that the fit dropped."""
        return Gaps.of(self._model)

    def _at(
        self, work: Callable[[Targets], Array], points: Data | None, leave_one_out: bool = False
    ) -> Array:
        """What `work` gives for each of the user's points or rows."""
        return self._gaps.evaluate(work, self._targets(points, leave_one_out))

    def _points(self, points: Data) -> Array:
        """The user's points, with shape ``(m, d)``."""
        return _categories.points(points, self.dimensions, self._model.names, self._axis_labels)

    def _targets(self, points: Data | None, leave_one_out: bool = False) -> Targets:
        """The user's points, or without any the data's own rows."""
        if points is None:
            return "leave-one-out" if leave_one_out else "data"
        if leave_one_out:
            raise ValueError("leave_one_out works at the data's own rows, so it takes no points")
        return self._points(points)


class Fitted(Estimator):
    """The holder of a native density. Each feature of `Kde` adds its methods in a subclass."""

    _model: _native.Model

    @classmethod
    def _holding(cls, model: _native.Model) -> Self:
        """A `Kde` around a model that the native half made."""
        holder = cls.__new__(cls)
        holder._model = model
        return holder


def unpickle(stored: bytes, threads: int) -> _native.Model:
    """Pickles name this function, so it must keep its module, name and its arguments."""
    return _native.Model.from_bytes(stored, threads)
