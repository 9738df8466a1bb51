"""Makes the density plots of seaborn, pandas and matplotlib use our sums."""

from __future__ import annotations

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from kde_rs import _native
from kde_rs.scipy import gaussian_kde

if TYPE_CHECKING:
    from typing_extensions import Self

#: These take their own reference to SciPy's class when they are imported.
_SEABORN_MODULES = ("seaborn._statistics", "seaborn._stats.density")
#: The accuracy of matplotlib's violins, which is that of `gaussian_kde`.
_RTOL = gaussian_kde.rtol


class Acceleration:
    """What `accelerate` has replaced. Leaving its ``with`` block, or `undo`, puts that back."""

    def __init__(self) -> None:
        #: Each owner, the name of its attribute, and what that was.
        self._replaced: list[tuple[Any, str, Any]] = []

    def _replace(self, owner: Any, name: str, ours: Any) -> None:
        theirs = getattr(owner, name, ours)
        if theirs is not ours:
            self._replaced.append((owner, name, theirs))
            setattr(owner, name, ours)

    def undo(self) -> None:
        """Give the libraries their own sums back."""
        while self._replaced:
            owner, name, theirs = self._replaced.pop()
            setattr(owner, name, theirs)
            if owner is sys.modules.get("scipy.stats"):
                # If seaborn was imported meanwhile, it took our class for SciPy's.
                for module in _imported(_SEABORN_MODULES):
                    if getattr(module, name, None) is gaussian_kde:
                        setattr(module, name, theirs)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.undo()


def accelerate() -> Acceleration:
    """Make the density plots of seaborn and pandas, and matplotlib's violins, use this package.

    Their pictures stay the same, and it does not matter whether they were imported before. The
    change holds for the whole process, until you call ``undo()`` on the result, or to the end of a
    block:

    >>> with accelerate():
    ...     pass

    It replaces ``scipy.stats.gaussian_kde``, which pandas looks up at each call, seaborn's own
    references to that, and the sum in ``matplotlib.mlab.GaussianKDE``. A library that is not
    installed is skipped.
    """
    acceleration = Acceleration()
    stats = _installed("scipy.stats")
    if stats is None:
        # seaborn then has a copy of the class, which can be replaced only after its import.
        _installed("seaborn")
    else:
        acceleration._replace(stats, "gaussian_kde", gaussian_kde)
    for module in _imported(_SEABORN_MODULES):
        acceleration._replace(module, "gaussian_kde", gaussian_kde)
    mlab = _installed("matplotlib.mlab")
    for name in ("evaluate", "__call__") if mlab is not None else ():
        acceleration._replace(getattr(mlab, "GaussianKDE", None), name, _evaluate)
    return acceleration


def _installed(name: str) -> ModuleType | None:
    try:
        return importlib.import_module(name)
    except ImportError:
        return None


def _imported(names: tuple[str, ...]) -> list[ModuleType]:
    return [module for module in map(sys.modules.get, names) if module is not None]


def _evaluate(self: Any, points: Any) -> Any:
    """Takes the place of ``GaussianKDE.evaluate``: the density at each column of `points`."""
    targets = np.atleast_2d(np.asarray(points, float))
    if len(targets) != self.dim:
        raise ValueError(f"points have dimension {len(targets)}, dataset has dimension {self.dim}")
    rows = np.asarray(self.dataset, float)
    # matplotlib's own sum gives NaN for a missing value, and so draws no violin.
    if not (np.isfinite(rows).all() and np.isfinite(targets).all()):
        return np.full(targets.shape[1], np.nan)
    covariance = np.ascontiguousarray(self.covariance, float)
    model = _native.Model(np.ascontiguousarray(rows.T), bandwidth=covariance, rtol=_RTOL)
    return model.density(np.ascontiguousarray(targets.T), False)
