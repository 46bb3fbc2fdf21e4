"""An experiment's plot. No window is opened, and matplotlib's own settings are left alone."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter
from numpy.typing import NDArray

from cabsig.sinks.experiment.result import Curve, Panel, Result

# Those of Okabe and Ito, which stay apart for colour-blind readers.
_COLOURS = ("#d55e00", "#e69f00", "#56b4e9", "#009e73", "#0072b2", "#cc79a7", "#555555", "#000000")
_MARKERS = "os^Dvph*"
_PANEL_INCHES = (5.4, 4.0)
_STYLE: dict[str, Any] = {
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#888888",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "grid.color": "#e8e8e8",
    "legend.fontsize": 8.5,
    "legend.edgecolor": "none",
    "lines.linewidth": 1.6,
    "lines.markersize": 4.5,
}


def save_plot(result: Result, path: Path | BinaryIO) -> None:
    """As PNG, whatever the path's ending."""
    count = len(result.panels)
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    labels = dict.fromkeys(curve.label for panel in result.panels for curve in panel.curves)
    looks = {label: number % len(_COLOURS) for number, label in enumerate(labels)}
    with matplotlib.style.context(["default", _STYLE]):
        size = (max(columns, 1.5) * _PANEL_INCHES[0], rows * _PANEL_INCHES[1] + 0.4)
        figure = Figure(size, layout="constrained")
        figure.suptitle(result.title, x=0.01, ha="left", size=12, weight="bold", wrap=True)
        for number, panel in enumerate(result.panels, 1):
            _draw_panel(figure.add_subplot(rows, columns, number), panel, looks)
        _add_legends(figure, result.panels)
        figure.savefig(path, format="png", dpi=130)


def _draw_panel(axes: Axes, panel: Panel, looks: Mapping[str, int]) -> None:
    axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
    for logarithmic, name, axis in (
        (panel.log_x, "xscale", axes.xaxis),
        (panel.log_y, "yscale", axes.yaxis),
    ):
        if logarithmic:
            axes.set(**{name: "log"})
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
    bars = [curve for curve in panel.curves if curve.style == "bars"]
    for place, curve in enumerate(bars):
        _draw_bars(axes, curve, looks[curve.label], place, len(bars))
    for curve in panel.curves:
        if curve.style != "bars":
            _draw_line(axes, curve, looks[curve.label], panel.log_y)
    if panel.y_range:
        axes.set_ylim(panel.y_range)


def _add_legends(figure: Figure, panels: Sequence[Panel]) -> None:
    """One under all the panels, if one of them shows all that the others do. None hides data."""
    labels = [{curve.label for curve in panel.curves} for panel in panels]
    if set().union(*labels) not in labels:
        for axes in figure.axes:
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2)
        return
    marks = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    columns = min(len(marks), round(figure.get_figwidth() / 1.8))
    figure.legend(marks.values(), marks, loc="outside lower center", ncols=columns)


def _draw_line(axes: Axes, curve: Curve, look: int, log_y: bool) -> None:
    x, values = np.asarray(curve.x), _values(curve)
    y, _, high = values
    colour = _COLOURS[look]
    if log_y:
        never = (y == 0) & (high > 0)
        axes.scatter(x[never], high[never], 90, marker=r"$\downarrow$", color=colour, linewidths=0)
        y[y <= 0] = np.nan
    axes.plot(
        x,
        y,
        label=_legend(curve),
        color=colour,
        linestyle="none" if curve.style == "points" else "--" if curve.published else "-",
        marker="none" if curve.style == "line" else _MARKERS[look],
        markerfacecolor="none" if curve.published else colour,
        markersize=8 if curve.published else None,
    )
    _draw_intervals(axes, x, values, colour)


def _draw_bars(axes: Axes, curve: Curve, look: int, place: int, places: int) -> None:
    values = _values(curve)
    y = values[0]
    width, colour = 0.8 / places, _COLOURS[look]
    x = np.arange(len(y)) + (place - (places - 1) / 2) * width
    fill: dict[str, Any] = (
        {"color": "white", "hatch": "////"} if curve.published else {"color": colour}
    )
    axes.bar(x, y, 0.88 * width, label=_legend(curve), edgecolor=colour, **fill)
    _draw_intervals(axes, x, values, "#222222")
    axes.set_xticks(range(len(y)), np.asarray(curve.x, str).tolist())
    axes.grid(False, axis="x")


def _draw_intervals(axes: Axes, x: NDArray[Any], values: NDArray[np.float64], colour: str) -> None:
    y, low, high = values
    shown = np.isfinite(y) & np.isfinite(high) & (low < high)
    if shown.any():
        axes.vlines(x[shown], low[shown], high[shown], colour, linewidth=1, alpha=0.7)


def _values(curve: Curve) -> NDArray[np.float64]:
    """The rows are the value and its bounds. What is infinite cannot be drawn."""
    given = np.array(curve.y, np.float64)
    values = given.T if given.ndim == 2 else np.tile(given, (3, 1))
    return np.where(np.isinf(values), np.nan, values)


def _legend(curve: Curve) -> str:
    return f"{curve.label}, published" if curve.published else curve.label
