"""The self-consistent estimate."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Literal

from kde_rs import _chunks, _native, _options
from kde_rs._arrays import Array, Data
from kde_rs._kde import Kde
from kde_rs._options import Axes, Intervals

__all__ = ["self_consistent"]


def self_consistent(
    data: Data | Iterator[Data],
    *,
    grid: int | Iterable[int] | None = None,
    range: Intervals | None = None,
    weights: _chunks.Weights = None,
    counts: _chunks.Weights = None,
    drop_missing: bool = False,
    bounds: Intervals | None = None,
    periodic: Intervals | None = None,
    log_axis: Axes | None = None,
    filter: Literal["islands", "central"] = "islands",
    padding: float | None = None,
    remove_negatives: bool = True,
    rtol: float = 1e-6,
    threads: int | None = None,
) -> tuple[list[Array], Array]:
    """The density on a grid, with the kernel and the bandwidth both chosen by the data.

    It gives the nodes of each axis and the values, as `Kde.grid` does. For points, conditionals
    and samples, use ``Kde(data, kernel="self-consistent")``, which is the same estimate.

    >>> import numpy as np
    >>> (x,), values = self_consistent(np.random.default_rng(0).normal(size=10_000), grid=257)
    >>> round(float(values.max()), 1)
    0.4

    Parameters
    ----------
    data
        Shape ``(n, d)`` with d up to 4, or ``(n,)``. It needs at least 10 rows. An iterator of
        chunks will do, as for `Kde`.
    grid, range
        The number of nodes and ``(low, high)``, as for `Kde.grid`. They never change the estimate.
    weights
        A weight for each row. The rows count as ``sum(w)**2 / sum(w**2)``.
    counts, drop_missing, bounds, periodic, log_axis
        As for `Kde`.
    filter
        "islands" keeps each region of frequencies that stands above the noise. "central" keeps
        only the one about 0, as the fastKDE paper does, and can merge clusters of similar weight.
    padding
        The period of the Fourier sum, in ranges of the data. By default 2, or less from 3-D up.
    remove_negatives
        Lowers the sum and cuts it at 0, so that it is a density.
    rtol
        How closely each value follows the estimate's own Fourier sum.
    threads
        By default one for each core. The results do not depend on it.
    """
    weights = _chunks.weights_or_counts(weights, counts)
    fit_input = _chunks.fit_input(data, weights, drop_missing)
    dimensions, names, *_ = fit_input.layout
    with fit_input.gaps.fitting():
        model = _native.Model(
            fit_input.rows,
            names=names,
            bandwidth="auto",
            kernel="self-consistent",
            self_consistent=_options.SelfConsistent(filter, padding, remove_negatives),
            weights=fit_input.weights,
            is_counted=counts is not None,
            domain=_options.domain(bounds, periodic, log_axis, dimensions, names),
            rtol=rtol,
            threads=_options.threads(threads),
        )
    return Kde._holding(model).grid(grid, range=range)
