"""The ``plot`` method. The library describes the picture, and matplotlib only renders it."""

from __future__ import annotations

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kde_rs import _arrays, _native, _options
from kde_rs._model import Fitted
from kde_rs._options import Intervals
from kde_rs._outliers import OutlierMethods

#: Other spellings of an option, which arrive among the keywords for matplotlib.
_COLOUR_MAP_NAMES = ("cmap", "color_map", "colormap", "colourmap")
#: Keywords that ask for an estimate in one colour, to be told from others on the same Axes.
_OVERLAY_KEYWORDS = {"label", "color", "c"}
#: The mass of the outermost contour, where only their number is given.
_OUTERMOST_MASS = 0.95
_MOST_LEVELS = 20


class PanelFit(NamedTuple):
    """How the panels of a corner plot are estimated. By default they are the model's marginals."""

    has_rule: bool = False
    boundary: str = "reflect"
    correct_bias: bool = False
    is_automatic: bool = False


class PictureOptions(NamedTuple):
    """The options of a picture, as the native half takes them."""

    kind: str | None
    size: tuple[float, float] | None
    title: str | None
    levels: list[float] | None
    fill: bool | None
    rug: bool | None
    ranges: list[tuple[int, float, float]]
    colour_map: str | None
    foreign_colours: list[list[int]]
    colour_scale: str | None
    aspect: str | None
    log: bool
    band: float | None
    simultaneous: bool
    intensity: bool
    per: str | None
    case: str | None
    permutations: int
    seed: int
    priors: str
    panel_fit: PanelFit


class PlotMethods:
    """Gives `Kde` and `Groups` their pictures."""

    #: `kde_rs.plot` sets it on the model that it fits only to be drawn.
    _panel_fit = PanelFit()

    def _first_model(self) -> _native.Model:
        """The model whose axes the picture has."""
        raise NotImplementedError

    def _describe(self, options: PictureOptions, outliers: int | None) -> dict[str, Any]:
        """The library's description of the picture."""
        raise NotImplementedError

    def plot(
        self,
        ax: Any = None,
        *,
        kind: str | None = None,
        size: tuple[int, int] | str | None = None,
        title: str | None = None,
        levels: ArrayLike | None = None,
        fill: bool | None = None,
        rug: bool | None = None,
        range: Intervals | None = None,
        colour_map: Any = None,
        colour_scale: str | None = None,
        aspect: str | float | None = None,
        log: bool = False,
        band: float | None = None,
        simultaneous: bool = False,
        intensity: bool = False,
        per: str | None = None,
        outliers: int | None = None,
        case: Any = None,
        permutations: int | None = None,
        priors: str = "shares",
        seed: int = 0,
        **style: Any,
    ) -> Any:
        """Draw the density with matplotlib, and return the Axes, or an array of them for a grid.

        The ranges, the values and the levels are those of the command's pictures. Any option that
        is left out is chosen to suit the data. On a log axis it shows the density of ln x.

        Parameters
        ----------
        ax
            The Axes to draw on, by default the current one. A corner plot of d axes takes a d by d
            array, so that a second call can draw over the first.
        kind
            For one axis "curve", "ridgeline" or "violin". For two "heatmap", "map", "contour" or
            "scatter". For two or more "corner". For groups also "ratio" and "classes". On Axes that
            hold a density of two axes already, or with a ``label`` or a ``color``, the default is
            "contour".
        size
            The width and the height of a new figure, in pixels.
        title
            A line above the picture. It is plain text, as all labels are.
        levels
            The shares of the mass that contours enclose, such as ``[0.5, 0.95]``, or ``[]`` for
            none. A whole number gives that many, evenly spaced up to 0.95.
        fill
            Whether curves and contours are filled.
        rug
            Whether the rows are marked, by strokes under a curve or by dots on a plane.
        range
            ``(low, high)`` for each axis, or a dict of them. An end that is None is chosen from
            where the mass lies. A range crops the contours, and does not move them.
        colour_map
            "sea", "fire", "blues", "greys", "viridis", "magma", "blue-red", or any of matplotlib's.
            It colours the values. In a picture that shows none, it colours the regions of a single
            estimate, or the groups. ``cmap`` is another name for it.
        colour_scale
            How values map to colours: "linear", "sqrt" or "log".
        aspect
            "equal", "auto" to fill the Axes, or the height of a unit divided by its width.
        log
            Draws the log of the density.
        band, simultaneous
            The level of a confidence band about each curve, such as 0.95, and whether it covers the
            whole curve at once, as for `Kde.band`.
        intensity, per
            Draws `Kde.intensity` in place of the density, with `per` as its unit of area.
        outliers
            Marks this many of `Kde.outliers`, each with its position in the data. It is not for
            groups.
        case, permutations
            For groups, draws `Groups.ratio` of the group with the label `case`. With a number of
            `permutations` it also outlines where the ratio is significantly raised.
        priors
            The priors of the kind "classes", as for `Groups.probabilities`.
        seed
            The seed of the permutations, or of a simultaneous band.
        **style
            ``label`` and ``color`` name and colour a single estimate. Other keywords go to
            matplotlib's lines, or to the image or the dots if the picture has them.
        """
        pyplot = import_pyplot()
        from kde_rs import _figure

        model = self._first_model()
        is_lone = isinstance(self, Fitted)
        for name in _COLOUR_MAP_NAMES:
            colour_map = style.pop(name, colour_map)
        colour_scale = style.pop("color_scale", colour_scale)
        is_ours = isinstance(colour_map, str) and _native.picture.has_colour_map(colour_map)
        foreign_colours = []
        if colour_map is not None and not is_ours:
            style["cmap"] = pyplot.get_cmap(colour_map)
            foreign_colours = style["cmap"](np.arange(style["cmap"].N), bytes=True)[:, :3].tolist()
        if kind is None and model.dimensions == 2 and is_lone and outliers is None:
            target = _figure.current_axes() if ax is None and size is None else ax
            if _OVERLAY_KEYWORDS & style.keys() or _figure.has_picture(target):
                kind = "contour"
                # The fill would hide the colours below it.
                fill = False if fill is None and _figure.has_cells(target) else fill
        options = PictureOptions(
            kind=_text(kind, "kind"),
            size=_size(size),
            title=None if title is None else str(title),
            levels=_levels(levels),
            fill=None if fill is None else _options.flag(fill, "fill"),
            rug=None if rug is None else _options.flag(rug, "rug"),
            ranges=_options.intervals(range, "range", model.dimensions, model.names),
            colour_map=colour_map if is_ours else None,
            foreign_colours=foreign_colours,
            colour_scale=_text(colour_scale, "colour_scale"),
            aspect=None if aspect is None else str(aspect),
            log=_options.flag(log, "log"),
            band=None if band is None else _arrays.number(band, "band"),
            simultaneous=_options.flag(simultaneous, "simultaneous"),
            intensity=_options.flag(intensity, "intensity") or per is not None,
            per=_text(per, "per"),
            case=None if case is None else str(case),
            permutations=0
            if permutations is None
            else _options.count(permutations, "permutations"),
            seed=_options.count(seed, "the seed", bits=64),
            priors=priors,
            panel_fit=self._panel_fit,
        )
        picture = self._describe(options, outliers)
        return _figure.render(picture, ax, style, is_lone=is_lone, has_ranges=bool(options.ranges))


class KdePlotMethods(PlotMethods, OutlierMethods):
    """Gives `Kde` its pictures."""

    def _first_model(self) -> _native.Model:
        return self._model

    def _describe(self, options: PictureOptions, outliers: int | None) -> dict[str, Any]:
        marked = None
        if outliers is not None:
            positions = self.outliers(outliers)
            # The model holds no dropped row.
            rows = positions - np.searchsorted(np.asarray(self._gaps.dropped), positions)
            marked = list(zip(self._model.data()[rows].tolist(), map(str, positions), strict=True))
        return _native.picture.describe(self._model, options, marked)


def import_pyplot() -> Any:
    """matplotlib's pyplot, or an error that names the extra to install."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError('plots need matplotlib: pip install "kde-rs[plot]"') from error
    return pyplot


def _text(given: object, what: str) -> str | None:
    if given is None or isinstance(given, str):
        return given
    raise TypeError(f"{what} is a name, not {given!r}")


def _size(given: Any) -> tuple[float, float] | None:
    if given is None:
        return None
    try:
        width, height = given.lower().split("x") if isinstance(given, str) else given
        return float(width), float(height)
    except (TypeError, ValueError):
        problem = f"size is a width and a height in pixels, such as (1920, 1080), not {given!r}"
        raise ValueError(problem) from None


def _levels(given: Any) -> list[float] | None:
    if given is None:
        return None
    if isinstance(given, str) and given == "none":
        return []
    if not isinstance(given, Integral):
        return [float(mass) for mass in np.ravel(_arrays.numbers(given, "levels"))]
    count = int(given)
    if not 0 <= count <= _MOST_LEVELS:
        raise ValueError(f"levels is {count}; give up to {_MOST_LEVELS}, or shares such as [0.95]")
    return [round(_OUTERMOST_MASS * (rank + 1) / count, 2) for rank in range(count)]
