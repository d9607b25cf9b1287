"""Figures of cost against n or 1/ε."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator

from spincount.sweep.drawing.style import (
    cross_out,
    headline,
    label_panel,
    mark_unfinished,
    method_style,
    notice,
    page,
)
from spincount.sweep.drawing.words import setting_words
from spincount.sweep.judging.scaling import Axis, finished
from spincount.sweep.judging.verdicts import Analysis

# The fits of one quantity, by setting and method.
Fits = dict[tuple[str, str], dict[str, Any]]
Message = Callable[[Fits], str]

_LABELS = {"work": "work", "seconds": "seconds on one thread"}

CURVES = (
    "Each point is one count; replicates use independent graphs. Lines are least-squares fits, "
    "and their slopes stand above each panel; fits.csv has their intervals. Marks along the top "
    "are cells that did not finish; they enter no fit."
)


def _in_settings(passed: list[bool]) -> str:
    return f"in {sum(passed)} of {len(passed)} setting{'s' * (len(passed) > 1)}"


def slower_than(method: str, baseline: str) -> Message:
    def message(fits: Fits) -> str:
        pairs = [
            (fit, fits.get((key[0], baseline))) for key, fit in fits.items() if key[1] == method
        ]
        gaps = [one["slope"] - other["slope"] for one, other in pairs if other]
        if not (passed := [gap < 0 for gap in gaps if not math.isnan(gap)]):
            return ""
        cost = "work" if pairs[0][0]["quantity"] == "work" else "time"
        claim = f"The {cost} of {method} grows more slowly than that of {baseline}"
        return f"{claim} {_in_settings(passed)}"

    return message


def under_its_bound(method: str, bound: str) -> Message:
    def message(fits: Fits) -> str:
        bounded = (fit for key, fit in fits.items() if key[1] == method and fit["bound"] > 0)
        passed = [fit["high"] <= fit["bound"] for fit in bounded if fit["enough"]]
        claim = f"The work of {method} surely grows more slowly than {bound}"
        return f"{claim} {_in_settings(passed)}" if passed else ""

    return message


def cost_figure(
    rows: pd.DataFrame,
    analysis: Analysis,
    axis: Axis,
    quantity: str = "work",
    message: Message = lambda _: "",
    bounded: str = "",
) -> Figure:
    """A panel for each setting. The method `bounded` gets a line with the slope of its bound."""
    rows = rows[rows["method"].notna()]
    groups = rows.groupby(axis.settings(rows), sort=False)
    fits = {
        (fit["setting"], fit["method"]): fit
        for fit in analysis.fits
        if (fit["quantity"], fit["against"]) == (quantity, axis.name)
    }
    if not fits:
        return notice(f"This experiment does not sweep {axis.key}.")
    figure, grid = page(groups.ngroups)
    for axes, (setting, panel) in zip(grid, groups, strict=True):
        axes.set(xscale="log", yscale="log")
        curves = dict(list(panel.groupby("method", sort=False)))
        stopped = [method for method, curve in curves.items() if (curve["status"] != "ok").any()]
        for method, curve in curves.items():
            _draw_curve(axes, curve, fits[setting, method], axis, method == bounded)
            for status, missing in curve[curve["status"] != "ok"].groupby("status"):
                places = axis.values(missing).groupby(missing[axis.level], dropna=False).mean()
                cross_out(
                    axes, places, status, method_style(method)["color"], stopped.index(method)
                )
        low, high = axes.get_ylim() if (panel["status"] == "ok").any() else (1, 10)
        axes.set_ylim(low, high * (high / low) ** (0.06 * len(stopped)))
        for scale in (axes.xaxis, axes.yaxis):
            if math.log10(scale.get_view_interval()[1] / scale.get_view_interval()[0]) > 1.3:
                scale.set(major_locator=LogLocator(numticks=6), minor_locator=NullLocator())
        _list_slopes(axes, [fits[setting, method] for method in curves])
        label_panel(axes, setting_words(setting, panel), axis.label, _LABELS[quantity], pad=17)
    mark_unfinished(grid[-1], rows)
    headline(figure, message(fits) or f"{_LABELS[quantity].capitalize()} against {axis.label}")
    return figure


def _list_slopes(axes: Any, fits: list[dict[str, Any]]) -> None:
    fits = [fit for fit in fits if not math.isnan(fit["slope"])]
    marks = [Line2D([], [], linestyle="", **method_style(fit["method"])) for fit in fits]
    tight: dict[str, Any] = {
        "handlelength": 0.6,
        "handletextpad": 0.3,
        "columnspacing": 0.7,
        "borderpad": 0,
    }
    place: dict[str, Any] = {
        "loc": "lower center",
        "bbox_to_anchor": (0.5, 0.99),
        "ncols": max(len(fits), 1),
    }
    slopes = [f"{fit['slope']:.2f}" for fit in fits]
    legend = Legend(axes, marks, slopes, frameon=False, fontsize=8.5, **tight, **place)
    axes.add_artist(legend).set(in_layout=False, clip_on=False)


def _draw_curve(
    axes: Any, curve: pd.DataFrame, fit: dict[str, Any], axis: Axis, with_bound: bool
) -> None:
    style, kept = method_style(fit["method"]), finished(curve, axis)
    x, y = axis.values(kept).astype(float), kept[fit["quantity"]].astype(float)
    axes.plot(x, y, linestyle="", markersize=4, **style)
    axes.plot([], [], label=fit["method"], **style)
    if math.isnan(fit["slope"]):
        return
    ends = np.array([fit["from"], fit["to"]], float)
    line = np.exp(fit["intercept"]) * ends ** fit["slope"]
    axes.plot(ends, line, color=style["color"])
    if with_bound and fit["bound"] > 0:
        # A steep bound is cut short, so that it does not flatten the data.
        reach = min(ends[1] / ends[0], 30 ** (1 / max(fit["bound"] - fit["slope"], 0.1)))
        x, y = ends[0] * np.array([1, reach]), line[0] * np.array([1, reach ** fit["bound"]])
        axes.plot(x, y, ":", color="black", label=f"slope of the bound for {fit['method']}")
