"""Rows with a missing value: refusing them, or dropping them and remembering where they were."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from kde_rs._arrays import Array, Targets

if TYPE_CHECKING:
    from kde_rs._native import Model, groups, regression

#: Where a model that drops rows keeps their positions, so that files and pickles have them too.
_METADATA_KEY = "dropped-rows"
#: How the library names the row of an error.
_ROW = re.compile(r"^row (\d+)")

_Column = TypeVar("_Column", Array, Array | None)
_Model = TypeVar("_Model", "Model", "regression.Model", "groups.Groups")


@dataclass
class Gaps:
    """Which rows of a table were dropped."""

    #: Whether the user asked for that. Points with a missing value then get NaN too.
    is_dropping: bool = False
    #: The number of rows before any was dropped.
    rows: int = 0
    #: Their positions, rising.
    dropped: list[int] = field(default_factory=list)

    @classmethod
    def find(
        cls,
        drop_missing: bool,
        values: Array,
        names: Sequence[str] = (),
        per_row: Mapping[str, Array | None] | None = None,
        first_row: int = 0,
    ) -> Gaps:
        """The rows that have a NaN, in `values` or in a `per_row` array such as the weights.

        Without `drop_missing` there must be none. The error counts rows from `first_row`.
        """
        arrays = {"value": values} | {
            what: array for what, array in (per_row or {}).items() if array is not None
        }
        with_nan = {what: array for what, array in arrays.items() if _has_nan(array)}
        if not with_nan:
            return cls(drop_missing, len(values))
        if not drop_missing:
            what, array = next(iter(with_nan.items()))
            row, *axis = np.argwhere(np.isnan(array))[0]
            place = f"row {first_row + row}"
            if what == "value":
                place += f', column "{names[axis[0]]}"' if names else f", axis {axis[0]}"
            raise ValueError(
                f"{place}: the {what} is NaN or missing; "
                "to leave out such rows, pass drop_missing=True"
            ) from None
        for what, array in arrays.items():
            if len(array) != len(values):
                raise ValueError(
                    f"the {what} is given for {len(array)} rows of {len(values)}; give one each"
                )
        masks = [
            np.isnan(array).reshape(len(values), -1).any(axis=1) for array in with_nan.values()
        ]
        return cls(True, len(values), np.flatnonzero(np.any(masks, axis=0)).tolist())

    @classmethod
    def of(cls, model: Model | regression.Model | groups.Groups) -> Gaps:
        """What `kept_in` left in a model."""
        text = model.metadata(_METADATA_KEY)
        return cls() if text is None else cls(True, **json.loads(text))

    def kept_in(self, model: _Model) -> _Model:
        """The same model, with these gaps in its metadata."""
        if not self.is_dropping:
            return model
        text = json.dumps({"rows": self.rows, "dropped": self.dropped}, separators=(",", ":"))
        return model.with_metadata(_METADATA_KEY, text)

    def extend(self, later: Gaps) -> None:
        """Takes in the gaps of the next chunk."""
        self.dropped.extend(self.rows + row for row in later.dropped)
        self.rows += later.rows

    def remove(self, column: _Column) -> _Column:
        """An array with an entry for each row, without those of the dropped rows."""
        if column is None or not self.dropped:
            return column
        return np.delete(column, self.dropped, axis=0)

    def fill(self, results: Array) -> Array:
        """The results of the kept rows, with a NaN in each dropped row's place."""
        # A model that the command derived from ours may have inherited gaps that do not fit it.
        if not self.dropped or len(results) != self.rows - len(self.dropped):
            return results
        is_kept = np.ones(self.rows, bool)
        is_kept[self.dropped] = False
        filled = np.full((self.rows, *results.shape[1:]), np.nan)
        filled[is_kept] = results
        return filled

    def complete(self, targets: Targets) -> Targets:
        """`targets` without the points that `evaluate` gives a NaN."""
        if self.is_dropping and isinstance(targets, np.ndarray):
            return Gaps.find(True, targets).remove(targets)
        return targets

    def evaluate(self, work: Callable[[Targets], Array], targets: Targets) -> Array:
        """What `work` gives for each of the `targets`, for the model that has these gaps."""
        if isinstance(targets, str):
            return self.fill(work(targets))
        if not self.is_dropping or isinstance(targets, list):
            return work(targets)
        gaps = Gaps.find(True, targets)
        with gaps.renumbering():
            return gaps.fill(work(gaps.remove(targets)))

    @contextmanager
    def renumbering(self) -> Iterator[None]:
        """Makes an error about one of the kept rows count that row as the user does."""
        try:
            yield
        except ValueError as error:
            if self.dropped and _ROW.match(str(error)):
                raise ValueError(_ROW.sub(self._original_row, str(error))) from None
            raise

    @contextmanager
    def fitting(self) -> Iterator[None]:
        """As `renumbering`. A fit that fails for want of rows also tells where they went."""
        try:
            with self.renumbering():
                yield
        except ValueError:
            if self.dropped and len(self.dropped) == self.rows:
                raise ValueError(
                    f"each of the {self.rows} rows has a missing value, so no rows are left; "
                    "leave out the columns that are empty"
                ) from None
            raise

    def _original_row(self, kept: re.Match[str]) -> str:
        row = int(kept[1])
        kept_before = np.array(self.dropped) - np.arange(len(self.dropped))
        return f"row {row + np.count_nonzero(kept_before <= row)}"


def _has_nan(array: Array) -> bool:
    # The least value is NaN if any is, and finding it takes no memory.
    return array.size > 0 and bool(np.isnan(array.min()))
