"""Pictures of an estimate, through matplotlib. The library computes what they show."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from kde_rs import _native

#: The height of a rug's ticks, as a share of the panel's.
_RUG_HEIGHT = 0.03
#: More panels than these across would be too small to read.
_MOST_AXES = 8
#: The side of one of those panels.
_PANEL_INCHES = 2.2


class _Panel(NamedTuple):
    """The marginal density of one or two of the model's axes, at evenly spaced nodes."""

    axes: list[int]
    #: The nodes along each of those axes, and whether they are even in the log.
    nodes: list[list[float]]
    is_log: list[bool]
    #: With the last axis fastest. Along a log axis they are the density of ln x.
    values: list[float]
    #: What follows the word "density" in their name.
    unit: str
    #: For one axis, where the rug marks rows.
    rug: list[float]
    #: For two, the positions among them of the one that runs across and of the one that runs up.
    map_axes: list[int]
    #: Each contour's mass, and its level.
    contours: list[tuple[float, float]]

    @property
    def value_label(self) -> str:
        # A name is plain text, and matplotlib would parse what lies between two dollar signs.
        return f"density{self.unit}".replace("$", r"\$")


class _Painter(NamedTuple):
    """Draws the panels of one model."""

    model: _native.Model
    labels: list[str]

    def curve(self, ax: Any, panel: _Panel, style: dict[str, Any]) -> None:
        (nodes,) = panel.nodes
        (line,) = ax.plot(nodes, panel.values, **style)
        line.sticky_edges.y.append(0)
        if panel.rug:
            along_the_foot = ax.get_xaxis_transform()
            colour = line.get_color()
            ax.vlines(panel.rug, 0, _RUG_HEIGHT, colour, transform=along_the_foot, linewidth=0.5)
        self._set_up_axis(ax, "x", panel, 0)
        ax.set_ylabel(panel.value_label)

    def heat_map(self, ax: Any, panel: _Panel, style: dict[str, Any]) -> Any:
        across, up = panel.map_axes
        values = np.reshape(panel.values, [len(nodes) for nodes in panel.nodes])
        field = panel.nodes[across], panel.nodes[up], values.transpose(up, across)
        self._set_up_axis(ax, "x", panel, across)
        self._set_up_axis(ax, "y", panel, up)
        mesh = ax.pcolormesh(*field, **{"cmap": "viridis", "rasterized": True} | style)
        if panel.contours:
            texts = {level: f"{mass:.0%}" for mass, level in panel.contours}
            lines = ax.contour(*field, sorted(texts), colors="white", linewidths=0.8)
            ax.clabel(lines, fmt=texts, fontsize="x-small")
        return mesh

    def _set_up_axis(self, ax: Any, side: str, panel: _Panel, position: int) -> None:
        """Labels and scales the "x" or "y" `side`, for the panel's axis at `position`."""
        from matplotlib import dates

        axis = getattr(ax, f"{side}axis")
        axis.set_label_text(self.labels[panel.axes[position]], parse_math=False)
        if panel.is_log[position]:
            ax.set(**{f"{side}scale": "log"})
        if panel.axes[position] in self.model.dated_axes:
            locator = dates.AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
            axis.set_major_locator(locator)
            axis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def draw(model: _native.Model, ax: Any, style: dict[str, Any]) -> Any:
    """The work of `Kde.plot`."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError('plots need matplotlib: pip install "kde-rs[plot]"') from error
    d = model.dimensions
    if d > _MOST_AXES:
        raise ValueError(f"{d} axes are too many to plot; plot model.marginal([...]) of a few")
    if d > 2 and ax is not None and np.shape(ax) != (d, d):
        raise ValueError(f"a plot of {d} axes takes a {d} by {d} array of Axes, or None")
    labels = model.names or (["x"] if d == 1 else [f"axis {axis}" for axis in range(d)])
    panels = [_Panel(**fields) for fields in _native.picture.panels(model, labels)]
    painter = _Painter(model, labels)
    if d > 2:
        if ax is None:
            side = _PANEL_INCHES * d
            _, ax = pyplot.subplots(d, d, figsize=(side, side), layout="constrained")
        _draw_pairs(painter, np.asarray(ax), panels, style)
        return ax
    ax = pyplot.gca() if ax is None else ax
    (panel,) = panels
    if d == 1:
        painter.curve(ax, panel, style)
    else:
        mesh = painter.heat_map(ax, panel, style)
        ax.figure.colorbar(mesh, ax=ax, label=panel.value_label)
    return ax


def _draw_pairs(painter: _Painter, grid: Any, panels: list[_Panel], style: dict[str, Any]) -> None:
    """Each axis on the diagonal of a `grid` of Axes, and each pair below it."""
    for ax in grid[np.triu_indices(len(grid), 1)]:
        ax.set_axis_off()
    for panel in panels:
        ax = grid[panel.axes[-1], panel.axes[0]]
        if len(panel.axes) == 1:
            painter.curve(ax, panel, {})
        else:
            painter.heat_map(ax, panel, style)
