"""How sure an estimate is, and how much columns say about one another."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kde_rs import _arrays, _labels, _native, _options
from kde_rs._arrays import Array, Data
from kde_rs._draws import Draws
from kde_rs._missing import Gaps
from kde_rs._model import Fitted


class Band(NamedTuple):
    """The limits of a confidence band at each point. Neither is ever negative."""

    lower: Array
    upper: Array


class UncertaintyMethods(Fitted):
    """Methods of `Kde`."""

    def standard_errors(self, points: Data | None = None) -> Array:
        """The standard error of the density at each point; by default at the data.

        It allows for weights, counts, bounds and `serial` rows, and takes the bandwidth as fixed.
        For independent rows and no correction it is good to 0.1%. Otherwise it is itself an
        estimate, from 8 to 64 replicates.
        """
        return self._at(
            lambda targets: _native.uncertainty.standard_errors(self._model, targets), points
        )

    def band(
        self,
        points: Data | None = None,
        level: float = 0.95,
        simultaneous: bool = False,
        seed: int | np.random.Generator | None = None,
    ) -> Band:
        """Confidence limits at each point; by default at the data.

        They cover the true density *as the kernel smooths it*, which is lower at a peak and higher
        in a valley than the true density itself.

        Parameters
        ----------
        level
            The probability of covering, above 0 and below 1.
        simultaneous
            Covers all the points at once, and not just each by itself.
        seed
            Starts the simulation of a simultaneous band. A number gives the same band as it does
            in the command and in Rust.
        """
        probability = _arrays.number(level, "the level")
        start = _seed(seed) if _options.flag(simultaneous, "simultaneous") else None
        limits = self._at(
            lambda targets: _native.uncertainty.band(self._model, targets, probability, start),
            points,
        )
        return Band(*limits.T.copy())

    def intervals(self, mass: float = 0.95) -> Array:
        """The smallest set that holds `mass`, in one dimension, of shape ``(pieces, 2)``.

        Each row is the low and the high end of one piece, from left to right. For a posterior these
        are the highest-density intervals.
        """
        return _native.uncertainty.intervals(self._model, _arrays.number(mass, "the mass"))


def mutual_information(
    first: Data,
    second: Data,
    *,
    weights: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    serial: str | bool = "auto",
    chains: bool | int = False,
    drop_missing: bool = False,
    threads: int | None = None,
) -> float:
    """How much one set of columns says about another, in nats: 0 if they are independent.

    It comes from leave-one-out sums over each column's ranks, with a bandwidth of its own, so
    units, logs and long tails do not change it. It falls short where rows lie close to a curve.

    Parameters
    ----------
    first, second
        Columns of the same rows, each of shape ``(n,)`` or ``(n, d)``, or a sampler's draws.
    weights, counts, chains, drop_missing, threads
        As for `Kde`.
    serial
        Whether the rows depend on their neighbours. Such rows are thinned until they do not.
    """
    draws = Draws.of(first, chains)
    first = draws.data
    second = Draws.of(second, chains).data
    left = _arrays.table(first, "the first columns").values
    right = _arrays.table(
        _labels.by_row(second, first, "the second columns"), "the second columns"
    ).values
    if len(left) != len(right):
        raise ValueError(
            f"the two sets of columns have {len(left)} and {len(right)} rows; "
            "they must be of the same rows"
        )
    row_weights = _arrays.row_values(draws.flattened(weights), first, "the weights")
    row_counts = _arrays.row_values(draws.flattened(counts), first, "the counts")
    per_row = {"weight": row_weights, "count": row_counts}
    gaps = Gaps.find(drop_missing, np.hstack([left, right]), (), per_row)
    with gaps.fitting():
        return _native.uncertainty.mutual_information(
            gaps.remove(left),
            gaps.remove(right),
            gaps.remove(row_weights),
            gaps.remove(row_counts),
            (_options.serial(serial), draws.chains),
            _options.threads(threads),
        )


def _seed(given: int | np.random.Generator | None) -> int:
    if given is None:
        given = np.random.default_rng()
    if isinstance(given, _options.GENERATORS):
        return _options.seed_from(given)
    return _options.count(given, "the seed", bits=64)
