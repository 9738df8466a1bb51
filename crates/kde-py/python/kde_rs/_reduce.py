"""The reduced set: few weighted rows with nearly the same density."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from kde_rs import _native, _options
from kde_rs._missing import Gaps
from kde_rs._model import Fitted

if TYPE_CHECKING:
    from typing_extensions import Self


@dataclass(frozen=True, eq=False)
class ReductionRecord:
    """How `Kde.reduce` made an estimate.

    Attributes
    ----------
    indices
        The positions of the kept rows among those that the full estimate was given, in increasing
        order.
    gap
        A bound on how far `objective` is above its minimum, as a share of the squared norm.
    error
        For a compression, the L2 distance from the full estimate, as a share of that one's norm.
        Otherwise None.
    objective
        The value of what the weights minimise, in units of density.
    steps
        The number of steps that the solver took.
    converged
        Whether the gap, error or size that was asked for was reached.
    notes
        The text of each warning that it gave.
    """

    indices: NDArray[np.intp]
    gap: float
    error: float | None
    objective: float
    steps: int
    converged: bool
    notes: list[str]


class ReduceMethods(Fitted):
    """Methods of `Kde`."""

    _reduction: ReductionRecord | None = None

    def reduce(
        self,
        *,
        error: float | None = None,
        size: int | None = None,
        own_bandwidth: str | None = None,
        gap: float | None = None,
        solver: str = "active-set",
        max_steps: int | None = None,
    ) -> Self:
        """A `Kde` of a few of the rows, with weights that sum to 1 and nearly the same density.

        By default it is a new estimate of the density that the rows came from, with a bandwidth of
        its own. With `error` or `size` it is a compression of this estimate, with the same
        bandwidth. Sparse regions lose their rows, so do not score outliers by the result.

        The result's `indices` are the kept rows, and its `reduction` has the gap and the error. It
        warns if the solver stops short, or removes little.

        Parameters
        ----------
        error
            The L2 distance from this estimate that is allowed, as a share of its norm.
        size
            The most rows to keep.
        own_bandwidth
            How a new estimate chooses its bandwidth, as a multiple of this one's. "held-out"
            minimises the squared error on held-out rows, "cross-entropy" uses that criterion
            instead, and "same" keeps the bandwidth. The default is "same" if this one's was given
            in numbers, and otherwise "held-out".
        gap
            The relative distance from the optimum at which the solver of a new estimate stops. By
            default 1e-4.
        solver
            "active-set", or for a new estimate the slower "smo" or "multiplicative".
        max_steps
            The most steps of the solver. By default it stops after a fixed amount of work.
        """
        model, record = _native.reduce.reduce(
            self._model,
            error=error,
            size=None if size is None else _options.count(size, "size", least=1),
            own_bandwidth=own_bandwidth,
            gap=gap,
            solver=solver,
            max_steps=None if max_steps is None else _options.count(max_steps, "max_steps"),
        )
        if self._gaps.dropped:
            is_dropped = np.isnan(self._gaps.fill(self._model.weights()))
            record["indices"] = np.flatnonzero(~is_dropped)[record["indices"]]
        small = self._holding(Gaps(self._gaps.is_dropping).kept_in(model))
        small._reduction = ReductionRecord(**record)
        return small

    @property
    def reduction(self) -> ReductionRecord | None:
        """The `ReductionRecord` of an estimate that `reduce` made, or else None."""
        return self._reduction

    @property
    def indices(self) -> NDArray[np.intp] | None:
        """The positions of the rows in the data that `reduce` took them from, or else None."""
        return None if self._reduction is None else self._reduction.indices
