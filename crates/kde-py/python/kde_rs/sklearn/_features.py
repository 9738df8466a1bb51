"""A raw frame as numbers, for the estimators that take text and category columns."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils.validation import validate_data

from kde_rs import _arrays, _labels, _notes
from kde_rs._arrays import Array

#: A text column of at least so many rows, with more than this share of distinct values, names its
#: rows and tells nothing of them.
_FEWEST_ROWS_OF_NAMES = 20
_SHARE_OF_NAMES = 0.8
#: The value of a category that the fit did not see.
UNSEEN = -1.0


@dataclass
class Features:
    """The columns that an estimator was fitted to."""

    #: The position in the input of each column that is used.
    used: list[int]
    #: For each categorical one, by its position among the used, the number of each category.
    codes: dict[int, dict[Hashable, int]]

    @classmethod
    def fit(cls, estimator: Any, X: Any, fewest_rows: int = 1) -> tuple[Features, Array]:
        """The features of `X`, and its values. It sets the `estimator`'s ``n_features_in_``.

        Times count in days, and categories are numbered from 0. A missing text is a category.
        """
        columns = _columns(X)
        if columns is None:
            values = validate_data(estimator, X, dtype=np.float64, ensure_min_samples=fewest_rows)
            return cls(list(range(values.shape[1])), {}), values
        validate_data(estimator, X, skip_check_array=True)
        if len(X) < fewest_rows:
            raise ValueError(f"X has {len(X)} samples, and at least {fewest_rows} are needed")
        features = cls([], {})
        for position, (name, column) in enumerate(columns):
            if _is_categorical(column):
                cells = _cells(column)
                codes = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
                if len(X) >= _FEWEST_ROWS_OF_NAMES and len(codes) > _SHARE_OF_NAMES * len(X):
                    _notes.warn(
                        f"column {name!r} has {len(codes)} values in {len(X)} rows, as a name or "
                        "an id has, so it is left out; drop it, or convert it to numbers"
                    )
                    continue
                if len(codes) == 1:
                    continue
                features.codes[len(features.used)] = codes
            features.used.append(position)
        if not features.used:
            raise ValueError("X has no column of numbers, or of categories that differ and repeat")
        return features, features._values(columns)

    def transform(self, estimator: Any, X: Any) -> Array:
        """The values of new rows, with `UNSEEN` for a category that is new."""
        is_plain = not self.codes and len(self.used) == estimator.n_features_in_
        columns = _columns(X, always=not is_plain)
        if columns is None:
            values: Array = validate_data(estimator, X, dtype=np.float64, reset=False)
            return values
        validate_data(estimator, X, reset=False, skip_check_array=True)
        return self._values(columns)

    def _values(self, columns: list[tuple[Any, Any]]) -> Array:
        converted = []
        for axis, position in enumerate(self.used):
            name, column = columns[position]
            if axis in self.codes:
                converted.append(
                    np.array([self.codes[axis].get(c, UNSEEN) for c in _cells(column)])
                )
                continue
            values = _arrays.vector(column, f"column {name!r}")
            if not np.isfinite(values).all():
                raise ValueError(
                    f"row {np.isfinite(values).argmin()}, column {name!r}: the value is NaN or "
                    "infinite; drop such rows, or fill them in with sklearn.impute.SimpleImputer"
                )
            converted.append(values)
        return np.column_stack(converted).astype(np.float64, copy=False)


def _columns(X: Any, always: bool = False) -> list[tuple[Any, Any]] | None:
    """The names and columns of a frame, or of an array that holds text. Otherwise None."""
    labels = _labels.columns(X) if hasattr(X, "columns") else None
    if labels is not None and len(set(labels)) == len(labels):
        return [(label, X[label]) for label in labels]
    if not isinstance(X, np.ndarray | list | tuple):
        return None
    if isinstance(X, np.ndarray) and X.dtype.kind not in "OSUT" and not always:
        return None
    cells = np.asarray(X, dtype=object)
    if cells.ndim != 2 or not (always or any(_is_categorical(column) for column in cells.T)):
        return None
    return list(enumerate(cells.T))


def _is_categorical(column: Any) -> bool:
    """Whether a column of NumPy, pandas or Polars holds text, or has a category type."""
    if str(getattr(column, "dtype", "")).lower().startswith(("categor", "enum", "dictionary")):
        return True
    cells = np.asarray(column)
    return cells.dtype.kind in "OSUT" and any(isinstance(cell, str | bytes) for cell in cells)


def _cells(column: Any) -> list[Hashable]:
    """The values of a column, with None for each kind of missing value."""
    return [
        None if type(cell).__name__ == "NAType" or cell != cell else cell
        for cell in np.asarray(column, dtype=object)
    ]
