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
        """The same estimate, built for many calls of few points each, as in a sampler's loop.

        One such call would not repay a lattice or a tree, so a model answers it by a sum over all
        its rows. A prepared model builds those once. It keeps the same promise, but its last bits
        may differ. A pickle stays prepared, and a model file does not. Rows with bandwidths of
        their own gain nothing.
        """
        prepared = self._holding(self._model)
        vars(prepared).update(vars(self), _model=self._model.prepare())
        return prepared


def unpickle(stored: bytes, threads: int) -> _native.Model:
    """Pickles name this function, so it must keep its module, name and its arguments."""
    return _native.Model.from_bytes(stored, threads).prepare()
