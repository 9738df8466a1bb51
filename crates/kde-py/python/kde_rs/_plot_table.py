"""`kde_rs.plot`: from a table to its picture in one call."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np

from kde_rs import _labels, _options, _plot
from kde_rs._groups import Groups
from kde_rs._kde import Kde

#: The options of an estimate that may name a column of the table.
_ROW_OPTIONS = ("weights", "counts", "scales")
#: The kinds that stand each group's density beside the others.
_SIDE_BY_SIDE = ("violin", "ridgeline")


def plot(
    data: Any = None,
    x: Any = None,
    y: Any = None,
    *,
    by: Any = None,
    kind: str | None = None,
    columns: Sequence[str] | None = None,
    ax: Any = None,
    **options: Any,
) -> Any:
    """Estimate a density and draw it. Return matplotlib's Axes, or an array of them for a grid.

    Rows with a missing value are left out, unless ``drop_missing=False``.

    Parameters
    ----------
    data
        A pandas or Polars frame, a dict of columns, or an array as for `Kde`.
    x, y
        The column across and the one upwards, by name or as values. On the sphere they are the
        longitude and the latitude. For a violin or a ridgeline, one may be the column of groups.
    by
        The column of groups, by name or as a label for each row. Each group gets its own estimate.
    kind
        "curve", "ridgeline", "violin", "heatmap", "map", "contour", "scatter", "corner", "ratio"
        or "classes". By default it follows from the number of columns and of groups.
    columns
        Any number of columns, in place of `x` and `y`. By default, all that hold numbers or times.
    ax
        The Axes to draw on, by default the current one.
    **options
        Those of `Kde.plot`, such as ``levels`` and ``title``, and those of `Kde` and `Groups`, such
        as ``bandwidth`` and ``bounds``. ``weights``, ``counts`` and ``scales`` may name a column.
    """
    _plot.import_pyplot()
    by = options.pop("hue", None) if by is None else by
    of_the_fit = {*inspect.signature(Kde).parameters, "same_bandwidth"}
    fit = {"drop_missing": True} | {name: options.pop(name) for name in of_the_fit & options.keys()}
    if columns is not None and not (x is None and y is None):
        raise TypeError("give either x and y, or columns")
    if kind in _SIDE_BY_SIDE and by is None and x is not None and y is not None:
        x, y, by = (None, y, x) if _has_numbers(_column(data, y, "y")[1]) else (x, None, y)
    wanted = {"x": x, "y": y} if not fit.get("sphere") else {"y": y, "x": x}
    chosen = [_column(data, own, side) for side, own in wanted.items() if own is not None]
    if columns is not None:
        names = [columns] if isinstance(columns, str) else columns
        chosen = [_column(data, name, str(name)) for name in names]
    if not chosen and _labels.columns(data) is not None:
        chosen = _numeric_columns(data, [by, *(fit.get(name) for name in _ROW_OPTIONS)])
    if len(dict(chosen)) < len(chosen):
        raise ValueError("the same column is given twice; give each once")
    if not chosen and data is None:
        raise TypeError("there is nothing to plot; give data, or values as x")
    table = dict(chosen) if chosen else data
    for name in _ROW_OPTIONS:
        if isinstance(fit.get(name), str):
            fit[name] = _column(data, fit[name], name)[1]
    shape: tuple[int, ...] = table.shape if isinstance(table, np.ndarray) else ()
    has_pairs = (shape[-1] if len(shape) > 1 else len(chosen)) > 2
    panel_fit = _take_panel_fit(fit, has_pairs and options.get("outliers") is None)
    model: _plot.PlotMethods
    if by is None:
        fit.pop("same_bandwidth", None)
        model = Kde(table, **fit)  # type: ignore[arg-type]
    else:
        # A ratio chooses its own bandwidth for plain estimates, and can give no others a new one.
        if options.get("case") is not None and not _is_plain(fit):
            fit["same_bandwidth"] = True
        name, labels = _column(data, by, "group")
        if chosen and name not in table:
            table, labels = {**table, name: labels}, name
        model = Groups(table, by=labels, **fit)
    model._panel_fit = panel_fit
    return model.plot(ax, kind=kind, **options)


def _is_plain(fit: dict[str, Any]) -> bool:
    """Whether these options ask for one bandwidth for all rows, and no correction."""
    is_corrected = fit.get("correct_bias") or fit.get("boundary", "reflect") != "reflect"
    return not (is_corrected or fit.get("adaptive")) and fit.get("scales") is None


def _take_panel_fit(fit: dict[str, Any], corrects_panels: bool) -> _plot.PanelFit:
    """How a corner plot's panels are estimated. Their corrections are taken out of `fit`."""
    bandwidth = fit.get("bandwidth", "auto")
    # A length with a unit, such as "2km", starts with its number.
    names_rule = isinstance(bandwidth, str) and bandwidth[:1].isalpha()
    has_rule = names_rule and fit.get("covariance") is None and fit.get("radius") is None
    is_automatic = (
        has_rule and bandwidth == "auto" and not {"boundary", "correct_bias"} & fit.keys()
    )
    if not corrects_panels:
        return _plot.PanelFit(has_rule, is_automatic=is_automatic)
    correct_bias = _options.flag(fit.pop("correct_bias", False), "correct_bias")
    return _plot.PanelFit(has_rule, fit.pop("boundary", "reflect"), correct_bias, is_automatic)


def _column(data: Any, given: Any, usual_name: str) -> tuple[str, Any]:
    """The name and the values of a column that is given by its name, or by its values."""
    if np.ndim(given) > 0:
        return str(getattr(given, "name", None) or usual_name), given
    labels = _labels.columns(data)
    if labels is None:
        if isinstance(given, int | np.integer) and np.ndim(data) == 2:
            return f"x{given + 1}", np.asarray(data)[:, given]
        raise TypeError(f"{given!r} names a column, but the data have no names; give a frame")
    label = labels[_labels.find(str(given), [str(own) for own in labels], "the data have")]
    return str(label), data[label]


def _numeric_columns(data: Any, taken: list[Any]) -> list[tuple[str, Any]]:
    """The columns of numbers or times, but for those that `taken` names."""
    others = {_column(data, name, "")[0] for name in taken if isinstance(name, str)}
    labels = [label for label in _labels.columns(data) or [] if str(label) not in others]
    found = [(str(label), data[label]) for label in labels if _has_numbers(data[label])]
    if not found:
        raise ValueError("the data have no column of numbers; name the columns to plot")
    return found


def _has_numbers(values: Any) -> bool:
    kind = getattr(getattr(values, "dtype", None), "kind", None) or np.asarray(values).dtype.kind
    return kind in "iufmM"
