"""Groups against one another: classes, measures of difference, and ratios."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, Literal, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kde_rs import _options
from kde_rs._arrays import Array, Data, Targets
from kde_rs._grouped import Grouped, Seed, seed_number


class Comparison(NamedTuple):
    """How the densities f and g of two groups differ. A list of these makes a frame."""

    first: Any
    second: Any
    #: ∫min(f, g), within 1e-3.
    overlap: float
    #: ∫√(fg), within 1e-3.
    bhattacharyya: float
    #: ∫(f − g)², within 1e-4·∫(f² + g²).
    squared_distance: float
    #: Of the hypothesis that both groups have one density. NaN if there was no test.
    p_value: float


class Ratio(NamedTuple):
    """The log of a ratio of densities at each point, and the p-value for a raised ratio there."""

    log_ratio: Array
    p_value: Array


class ComparisonMethods(Grouped):
    """Methods of `Groups`."""

    def probabilities(
        self,
        points: Data | None = None,
        *,
        priors: Literal["shares", "equal"] = "shares",
        leave_one_out: bool = False,
    ) -> Array:
        """The probability of each group at each point, of shape ``(m, groups)``.

        It is the group's prior times its density, over the sum of those. The `priors` are the
        groups' `shares` of the rows, or equal. Without points it is at each row of the data, and
        `leave_one_out` then takes that row out of its group. Where no group has any density it is
        NaN.
        """
        return self._gaps.evaluate(
            lambda targets: self._groups.probabilities(targets, priors).reshape(-1, len(self)),
            self._first._targets(points, leave_one_out),
        )

    def classify(
        self,
        points: Data | None = None,
        *,
        priors: Literal["shares", "equal"] = "shares",
        leave_one_out: bool = False,
    ) -> NDArray[Any]:
        """The label of the most probable group at each point, or None where there is none.

        The parameters are those of `probabilities`.
        """
        probabilities = self.probabilities(points, priors=priors, leave_one_out=leave_one_out)
        is_undecided = np.isnan(probabilities[:, 0])
        labels = np.fromiter([*self._labels, None], dtype=object, count=len(self) + 1)
        classes = labels[np.where(is_undecided, -1, probabilities.argmax(axis=1))]
        is_plain = {type(label) for label in self._labels} in ({str}, {int}, {float}, {bool})
        return np.array(classes.tolist()) if is_plain and not is_undecided.any() else classes

    def compare(self, permutations: int = 999, *, seed: Seed = None) -> list[Comparison]:
        """How each pair of groups differs, and whether by more than chance.

        The p-value is (1 + k)/(1 + N), where k of N `permutations` of the pair's labels give a
        squared distance as large as the observed one. For that the rule chooses one bandwidth from
        the rows of both groups together, and for the other measures each keeps its own. Serial
        rows are permuted in blocks. No allowance is made for the number of pairs. With 0
        permutations there is no test.
        """
        count = _options.count(permutations, "permutations")
        return [
            Comparison(
                self._labels[self._position(first)], self._labels[self._position(second)], *rest
            )
            for first, second, *rest in self._groups.compare(count, seed_number(seed))
        ]

    @overload
    def ratio(
        self,
        case: Any,
        points: Data | None = None,
        *,
        axes: Iterable[ArrayLike] | None = None,
        permutations: None = None,
        seed: Seed = None,
    ) -> Array: ...

    @overload
    def ratio(
        self,
        case: Any,
        points: Data | None = None,
        *,
        axes: Iterable[ArrayLike] | None = None,
        permutations: int,
        seed: Seed = None,
    ) -> Ratio: ...

    def ratio(
        self,
        case: Any,
        points: Data | None = None,
        *,
        axes: Iterable[ArrayLike] | None = None,
        permutations: int | None = None,
        seed: Seed = None,
    ) -> Array | Ratio:
        """ln of the density of the `case` group over that of all the other rows.

        All groups get one bandwidth for this, a mean of their own. Under a named rule it is that of
        `same_bandwidth`. Under "auto" the side with fewer rows counts more in its size, since the
        ratio is as noisy as that side. Where neither density is above 0 it is NaN.

        Parameters
        ----------
        case
            The label of a group.
        points
            By default, the rows of the data.
        axes
            The nodes of a grid in place of `points`, such as those from `grid`. The result then
            has the grid's shape.
        permutations
            Gives a `Ratio`, which also has each point's p-value for a raised ratio, from so many
            permutations of the labels. Each point is tested by itself.
        seed
            The same seed gives the same p-values.
        """
        if axes is not None and points is not None:
            raise ValueError("give the points or the axes of a grid, not both")
        text = str(self._labels[self._position(case)])
        targets = self._first._targets(points) if axes is None else self._nodes(axes)

        def at_targets(work: Callable[[Targets], Array]) -> Array:
            values = self._gaps.evaluate(work, targets)
            return values if axes is None else values.reshape([len(nodes) for nodes in targets])

        log_ratio = at_targets(lambda own: self._groups.ratio(text, own))
        if permutations is None:
            return log_ratio
        count = _options.count(permutations, "permutations", least=1)
        number = seed_number(seed)
        p_value = at_targets(lambda own: self._groups.ratio_p_values(text, own, count, number))
        return Ratio(log_ratio, p_value)
