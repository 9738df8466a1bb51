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
    """How the densities f and g of two groups differ, as a named tuple from `Groups.compare`.

    ``pandas.DataFrame`` turns a list of these into a table.

    Attributes
    ----------
    first, second
        The labels of the two groups.
    overlap
        ∫min(f, g), to within 1e-3. It is 1 for equal densities, and 0 for disjoint ones.
    bhattacharyya
        The Bhattacharyya coefficient ∫√(fg), to within 1e-3.
    squared_distance
        ∫(f − g)², to within 1e-4·∫(f² + g²).
    p_value
        The p-value of the hypothesis that both groups have one density, or NaN if there was no
        test.
    """

    first: Any
    second: Any
    overlap: float
    bhattacharyya: float
    squared_distance: float
    p_value: float


class Ratio(NamedTuple):
    """The result of `Groups.ratio` with permutations, as a named tuple.

    Attributes
    ----------
    log_ratio
        The natural log of the ratio of the densities at each point.
    p_value
        The one-sided p-value at each point, which is small where the ratio is raised.
    """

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
        """The probability that each point belongs to each group, of shape ``(m, groups)``.

        By Bayes' rule it is the group's prior times its density, divided by the sum of those over
        the groups. Where no group has any density it is NaN.

        Parameters
        ----------
        points
            As for `Kde.density`. By default they are the rows of the data.
        priors
            "shares" takes each group's share of the rows as its prior, and "equal" gives all the
            same.
        leave_one_out
            Takes each row of the data out of its own group before it is judged. It takes no
            `points`.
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
        """A `Comparison` for each pair of groups: how they differ, and whether by chance.

        The p-value is (1 + k)/(1 + N), where k of N permutations of the pair's labels give a
        squared distance as large as the observed one. For that test the rule chooses one bandwidth
        from the rows of both groups together, and for the other measures each group keeps its own.
        Rows that depend on their neighbours are permuted in blocks. The p-values are not corrected
        for the number of pairs.

        Parameters
        ----------
        permutations
            N, the number of permutations. With 0 there is no test.
        seed
            A number or a NumPy generator. The same number gives the same p-values.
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
        """The log relative risk: ln of one group's density over that of all the other rows.

        All groups get one bandwidth for this, which is a mean of their own. Under a named rule it
        is the one that ``same_bandwidth=True`` gives. Under "auto" the side with fewer rows has
        more say in its size, since the ratio is as noisy as that side. Where neither density is
        above 0 the result is NaN.

        Parameters
        ----------
        case
            The label of the group in the numerator.
        points
            As for `Kde.density`. By default they are the rows of the data.
        axes
            The nodes of a grid in place of `points`, such as those from `grid`. The result then has
            the grid's shape.
        permutations
            The number of permutations of the labels for a test. The result is then a `Ratio`, which
            also has each point's p-value for a raised ratio. Each point is tested by itself, with
            no correction for their number.
        seed
            A number or a NumPy generator. The same number gives the same p-values.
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
