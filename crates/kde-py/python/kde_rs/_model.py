"""What the groups of `Kde`'s methods share."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

from kde_rs import _arrays, _native
from kde_rs._arrays import Array, Data, Place
from kde_rs._missing import Gaps

if TYPE_CHECKING:
    from typing_extensions import Self


class Fitted:
    """The holder of a native model. Each feature adds its methods in a subclass."""

    _model: _native.Model

    @classmethod
    def _holding(cls, model: _native.Model) -> Self:
        """A `Kde` around a model that the native half made."""
        holder = cls.__new__(cls)
        holder._model = model
        return holder

    @cached_property
    def _gaps(self) -> Gaps:
        """The rows that the fit dropped."""
        return Gaps.of(self._model)

    def _at(
        self, work: Callable[[Place], Array], points: Data | None, leave_one_out: bool = False
    ) -> Array:
        """What `work` gives for each of the user's points or rows."""
        return self._gaps.evaluate(work, self._place(points, leave_one_out))

    def _points(self, points: Data) -> Array:
        """The user's points, with shape ``(m, d)``."""
        return _arrays.points(points, self._model.dimensions, self._model.names)

    def _place(self, points: Data | None, leave_one_out: bool = False) -> Place:
        """The user's points, or without any the data's own rows."""
        if points is None:
            return "leave-one-out" if leave_one_out else "data"
        if leave_one_out:
            raise ValueError("leave_one_out scores the data's own rows, so it takes no points")
        return self._points(points)


def unpickle(stored: bytes, threads: int) -> _native.Model:
    """Pickles name this function, so it must keep its place and its arguments."""
    return _native.Model.from_bytes(stored, threads)
