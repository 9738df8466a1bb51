"""The legend of a described picture, placed where it hides the least."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import lines, offsetbox, patches, transforms

from kde_rs._painter import POINT, Palette, plain

#: The height of a row of headings, or of a legend in a row, in inches.
_ROW_HEIGHT = 0.3
#: A legend in a row holds so many small characters in an inch, and a sample is as wide as 5.
_LEGEND_CHARACTERS_PER_INCH = 15
_SAMPLE_CHARACTERS = 5
#: The share of each side of a panel that a legend in its corner is taken to cover.
_LEGEND_SHARE = 0.3


def add_legend(grid: Any, picture: dict[str, Any], palette: Palette, *, is_our_grid: bool) -> None:
    """One legend for all sections. The layout of a grid of ours makes room for it."""
    corner = grid[0, -1]
    sections = picture["legend"]
    is_map = picture["colours"] is not None or picture["keeps_shape"]
    length = sum(
        len(title) + sum(len(entry["label"]) + _SAMPLE_CHARACTERS for entry in entries)
        for title, entries in sections
    )
    inches = sum(own.bbox.width for own in grid[0]) / corner.figure.dpi
    fits_a_row = length <= _LEGEND_CHARACTERS_PER_INCH * inches
    # Inside a map it would hide a part.
    is_above = is_map and picture["title"] is None and fits_a_row
    handles: list[Any] = []
    labels: list[str] = []
    for position, (title, entries) in enumerate(sections):
        if title and (position > 0 or is_above):
            handles.append(patches.Patch(visible=False))
            labels.append(plain(title))
        handles += [_swatch(entry, palette) for entry in entries]
        labels += [plain(entry["label"]) for entry in entries]
    if is_above:
        lift = _ROW_HEIGHT * any(panel["heading"] is not None for panel in picture["panels"])
        over_headings = transforms.ScaledTranslation(0, lift, corner.figure.dpi_scale_trans)
        options = {
            "loc": "lower right",
            "bbox_to_anchor": (1, 1),
            "bbox_transform": corner.transAxes + over_headings,
            "borderaxespad": 0,
            "ncols": len(labels),
            "columnspacing": 1,
            "handletextpad": 0.5,
            "frameon": False,
        }
    else:
        options = {
            "loc": _free_place(corner, picture) if corner.axison else "upper left",
            "title": plain(sections[0][0]) or None,
            "title_fontsize": "small",
            "alignment": "left",
            "framealpha": 0.85,
            "edgecolor": "none",
        }
    legend = corner.legend(handles, labels, fontsize="small", **options)
    # A title has no sample, so it gives up the room for one.
    for sample in legend.findobj(offsetbox.DrawingArea):
        if not any(artist.get_visible() for artist in sample.get_children()):
            sample.set_visible(False)
    # A row that is wider than a small panel must not push the panels apart.
    legend.set_in_layout(grid.size == 1 or not is_above)
    if is_above and is_our_grid:
        height = 1 - _ROW_HEIGHT / corner.figure.get_figheight()
        corner.figure.set_layout_engine("compressed", rect=(0, 0, 1, height))


def _free_place(ax: Any, picture: dict[str, Any]) -> str:
    """The corner of the top right panel with the least of its contours, which "best" overlooks."""
    place = 0, picture["shape"][0] - 1
    panels = [own for own in picture["panels"] if (own["row"], own["column"]) == place]
    layers = [layer for panel in panels for layer in panel["layers"]]
    drawn = [line for layer in layers if layer["layer"] == "contour" for line in layer["lines"]]
    if not drawn:
        return "best"
    shares = (ax.transScale + ax.transLimits).transform(np.vstack(drawn))
    corners = {
        "upper right": (1, 1),
        "upper left": (0, 1),
        "lower right": (1, 0),
        "lower left": (0, 0),
    }
    return min(
        corners, key=lambda name: (abs(shares - corners[name]) < _LEGEND_SHARE).all(axis=1).sum()
    )


def _swatch(entry: dict[str, Any], palette: Palette) -> Any:
    if entry["swatch"] == "line":
        return lines.Line2D([], [], **palette.line(entry["look"]))
    colour = palette.fill(entry["look"])
    if entry["swatch"] == "patch":
        return patches.Patch(facecolor=colour, linewidth=0)
    return lines.Line2D([], [], color=colour, marker="o", markersize=7 * POINT, linestyle="none")
