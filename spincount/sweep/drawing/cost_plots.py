"""Figures of cost against n or 1/ε."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from spincount.sweep.drawing.style import finish, mark_unfinished, method_style, notice, panels
from spincount.sweep.drawing.words import setting_words
from spincount.sweep.judging.scaling import Axis, finished
from spincount.sweep.judging.verdicts import Analysis

_LABELS = {"work": "work", "seconds": "seconds on one thread"}

CURVES = (
    "Each point is one count; replicates use independent graphs. Solid lines are least-squares "
    "fits, and the legend gives each slope with its 95% interval. Crosses along the "
    "top mark cells that did not finish, with their status in the legend; they enter no fit."
)


def cost_figure(
    rows: pd.DataFrame,
    analysis: Analysis,
    axis: Axis,
    quantity: str = "work",
    per: int = 0,
    columns: int = 3,
) -> Figure:
    """A panel for each setting. The cost is divided by x^per; slopes are those of the cost."""
    groups = rows.groupby(axis.settings(rows), sort=False)
    fits = {
        (fit["setting"], fit["method"]): fit
        for fit in analysis.fits
        if (fit["quantity"], fit["against"]) == (quantity, axis.name)
    }
    if not fits:
        return notice(f"This experiment does not sweep {axis.key}.")
    figure, grid = panels(groups.ngroups, columns, height=3.9)
    for axes, (setting, panel) in zip(grid, groups, strict=True):
        axes.set(xscale="log", yscale="log")
        for number, (method, curve) in enumerate(panel.groupby("method", sort=False)):
            _draw_curve(axes, curve, fits[setting, method], axis, per, number)
        if any(fits[setting, method]["bound"] > 0 for method in panel["method"]):
            axes.plot([], [], ":", color="black", label="slope of the bound")
        mark_unfinished(axes, panel)
        if (panel["status"] == "ok").any():
            low, high = axes.get_ylim()
            axes.set_ylim(low, high * (high / low) ** 0.12)
        else:
            axes.set_ylim(1, 10)
        label = _LABELS[quantity] + ("", " / n", " / n²")[per]
        finish(
            axes,
            setting_words(setting, panel),
            axis.label,
            label,
            loc="upper center",
            bbox_to_anchor=(0.5, -0.2),
            frameon=False,
        )
    return figure


def _draw_curve(
    axes: Any, curve: pd.DataFrame, fit: dict[str, Any], axis: Axis, per: int, number: int
) -> None:
    style, kept = method_style(fit["method"]), finished(curve, axis)
    x = axis.values(kept).astype(float)
    if len(kept):
        sns.scatterplot(x=x, y=kept[fit["quantity"]] / x**per, ax=axes, s=20, linewidth=0, **style)
    label = fit["method"]
    if not math.isnan(fit["slope"]):
        ends = np.array([fit["from"], fit["to"]], float)
        line = np.exp(fit["intercept"]) * ends ** (fit["slope"] - per)
        axes.plot(ends, line, color=style["color"])
        label += f"  {fit['slope']:.2f}"
        label += "" if math.isnan(fit["low"]) else f" [{fit['low']:.2f}, {fit['high']:.2f}]"
        if fit["bound"] > 0:
            label += f", bound {fit['bound']:.3g}"
            # A steep bound is cut short, so that it does not flatten the data.
            reach = min(ends[1] / ends[0], 30 ** (1 / max(fit["bound"] - fit["slope"], 0.1)))
            axes.plot(
                [ends[0], ends[0] * reach],
                [line[0], line[0] * reach ** (fit["bound"] - per)],
                ":",
                color=style["color"],
            )
    axes.plot([], [], label=label, **style)
    missing = curve[curve["status"] != "ok"]
    places = axis.values(missing).groupby(missing[axis.level], dropna=False).mean()
    axes.plot(
        places,
        [0.98 - 0.03 * number] * len(places),
        "x",
        color=style["color"],
        transform=axes.get_xaxis_transform(),
        markeredgewidth=1.3,
    )
