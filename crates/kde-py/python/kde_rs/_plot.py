"""Pictures of an estimate, through matplotlib."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from kde_rs import _notes
from kde_rs._arrays import Array

if TYPE_CHECKING:
    from kde_rs._kde import Kde

#: The shares of the mass that the contours hold.
_MASSES = (0.95, 0.8, 0.5)
#: More ticks than these would only merge.
_MOST_IN_A_RUG = 1000
#: More panels than these across would be too small to read.
_MOST_AXES = 8


class _Scale(NamedTuple):
    """How one of the model's axes is shown."""

    label: str
    is_log: bool
    is_time: bool

    def apply(self, ax: Any, side: str) -> None:
        from matplotlib import dates

        axis = getattr(ax, f"{side}axis")
        axis.set_label_text(self.label, parse_math=False)
        if self.is_log:
            ax.set(**{f"{side}scale": "log"})
        if self.is_time:
            locator = dates.AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
            axis.set_major_locator(locator)
            axis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def draw(model: Kde, ax: Any, style: dict[str, Any]) -> Any:
    """The work of `Kde.plot`."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError('plots need matplotlib: pip install "kde-rs[plot]"') from error
    d = model.dimensions
    labels = model.names or (["x"] if d == 1 else [f"axis {axis}" for axis in range(d)])
    logs, times = model._model.log_axes, model._model.dated_axes
    scales = [_Scale(labels[axis], axis in logs, axis in times) for axis in range(d)]
    if d > _MOST_AXES:
        raise ValueError(f"{d} axes are too many to plot; plot model.marginal([...]) of a few")
    if d > 2:
        if ax is None:
            _, ax = pyplot.subplots(d, d, figsize=(2.2 * d, 2.2 * d), layout="constrained")
        if np.shape(ax) != (d, d):
            raise ValueError(f"a plot of {d} axes takes a {d} by {d} array of Axes, or None")
        _pairs(model, np.asarray(ax), scales, style)
        return ax
    ax = pyplot.gca() if ax is None else ax
    if d == 1:
        _curve(model, ax, scales[0], style)
    else:
        ax.figure.colorbar(_heat_map(model, ax, scales, style), ax=ax, label="density")
    return ax


def _grid(model: Kde, scales: Sequence[_Scale]) -> tuple[Kde, list[Array], Array]:
    """The estimate to draw, the default grid spaced evenly as it will be seen, and its values."""
    nodes = model._model.grid_axes([], [])
    for axis, scale in enumerate(scales):
        if scale.is_log:
            nodes[axis] = np.geomspace(nodes[axis][0], nodes[axis][-1], len(nodes[axis]))
    wider = model._model.widened_for([axis.tolist() for axis in nodes])
    if wider is not None:
        _notes.warn(
            "the kernel is too narrow for the picture to show, so it is drawn wider; "
            "grid(range=...) gives a part in detail"
        )
        model = model._holding(wider)
    return model, *model.grid(axes=nodes)


def _curve(model: Kde, ax: Any, scale: _Scale, style: dict[str, Any]) -> None:
    _, (nodes,), values = _grid(model, [scale])
    (line,) = ax.plot(nodes, values, **style)
    line.sticky_edges.y.append(0)
    if model.kernel != "self-consistent":
        rows = np.sort(model.data[model.weights > 0, 0])
        rug = rows[np.linspace(0, len(rows) - 1, min(len(rows), _MOST_IN_A_RUG)).astype(int)]
        along_the_foot = ax.get_xaxis_transform()
        ax.vlines(rug, 0, 0.03, line.get_color(), transform=along_the_foot, linewidth=0.5)
    scale.apply(ax, "x")
    ax.set_ylabel("density")


def _heat_map(model: Kde, ax: Any, scales: Sequence[_Scale], style: dict[str, Any]) -> Any:
    model, nodes, values = _grid(model, scales)
    # A map has the longitude, which is the second axis, across.
    across, up = (1, 0) if model._model.is_sphere else (0, 1)
    field = nodes[across], nodes[up], values.transpose(up, across)
    scales[across].apply(ax, "x")
    scales[up].apply(ax, "y")
    mesh = ax.pcolormesh(*field, **{"cmap": "viridis", "rasterized": True} | style)
    if values.min() >= 0:
        held = {contour.level: f"{contour.mass:.0%}" for contour in model.contours(_MASSES)}
        lines = ax.contour(*field, sorted(held), colors="white", linewidths=0.8)
        ax.clabel(lines, fmt=held, fontsize="x-small")
    return mesh


def _pairs(model: Kde, panels: Any, scales: Sequence[_Scale], style: dict[str, Any]) -> None:
    for (up, across), ax in np.ndenumerate(panels):
        if across > up:
            ax.set_axis_off()
        elif across == up:
            _curve(model.marginal(up), ax, scales[up], {})
        else:
            _heat_map(model.marginal([across, up]), ax, [scales[across], scales[up]], style)
