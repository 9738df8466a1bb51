"""A model for many calls of few points each."""

from __future__ import annotations

from typing import TYPE_CHECKING

from kde_rs import _native
from kde_rs._model import Fitted

if TYPE_CHECKING:
    from typing_extensions import Self


class PreparedMethods(Fitted):
    """Methods of `Kde`."""

    def prepare(self) -> Self:
        """The same estimate, made ready for many calls of few points each, as in a sampler's loop.

        One such call would not repay the set-up of a fast algorithm, so an ordinary model answers
        it by a sum over all its rows. A prepared model does that set-up once. It keeps the same
        tolerance, but the last digits of its results may differ. A pickle stays prepared, and a
        model file does not. A model whose rows have bandwidths of their own gains nothing.
        """
        prepared = self._holding(self._model)
        vars(prepared).update(vars(self), _model=self._model.prepare())
        return prepared


def unpickle(stored: bytes, threads: int) -> _native.Model:
    """Pickles name this function, so it must keep its module, name and its arguments."""
    return _native.Model.from_bytes(stored, threads).prepare()
