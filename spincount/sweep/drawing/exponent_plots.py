"""Fitted exponents of work against the fugacity."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from spincount.sweep.drawing.style import cross_out, mark_unfinished, method_style
from spincount.sweep.judging.scaling import SIZE
from spincount.sweep.judging.verdicts import Analysis

POINTS = (
    "Bars are 95% intervals, and points are nudged sideways so that they do not overlap. A hollow "
    "point rests on too short a range of n for a verdict."
)


def work_exponents(rows: pd.DataFrame, analysis: Analysis, quantity: str = "work") -> pd.DataFrame:
    """Return each fit of work, with its graph, λ and degree, and why any run did not finish."""
    rows = rows.assign(
        setting=SIZE.settings(rows), stopped=rows["status"].where(rows["status"] != "ok")
    )
    rows = rows.reindex(columns=["setting", "method", "graph", "lambda", "max_degree", "stopped"])
    about = {"graph": "first", "lambda": "first", "max_degree": "max", "stopped": "last"}
    fits = pd.DataFrame(analysis.fits).query("quantity == @quantity")
    fits = fits.join(rows.groupby(["setting", "method"]).agg(about), on=["setting", "method"])
    return fits[fits["lambda"] > 0]


def draw_exponents(axes: Any, fits: pd.DataFrame, scale: float, top: float, joined: bool) -> None:
    """Draw exponents against λ/scale. One that is unknown or over `top` is a mark at the top."""
    why_unseen = fits["stopped"].fillna("one size").mask(fits["slope"] >= top, "steep")
    fits, row = fits.assign(status=why_unseen.mask(fits["slope"] < top, "ok")), 0
    for number, (method, curve) in enumerate(fits.groupby("method", sort=False)):
        style, curve = method_style(method), curve.sort_values("lambda")
        is_seen = curve["status"] == "ok"
        x, y = curve["lambda"] / scale * 1.03 ** (number - 1), curve["slope"].where(is_seen)
        errors = np.nan_to_num(np.abs(curve[["low", "high"]].to_numpy().T - y.to_numpy()))
        axes.errorbar(x, y, errors, linestyle="", elinewidth=0.8, color=style["color"])
        axes.plot(x, y, linestyle="-" * joined, label=method, markersize=5.5, **style)
        hollow = {"linestyle": "", "markerfacecolor": "white", "markersize": 5.5}
        axes.plot(x[~curve["enough"]], y[~curve["enough"]], **hollow, **style)
        for status, places in x[~is_seen].groupby(curve["status"]):
            cross_out(axes, places, status, style["color"], row)
        row += not is_seen.all()
    mark_unfinished(axes, fits)
    if (~fits["enough"] & (fits["status"] == "ok")).any():
        axes.plot(
            [], [], "o", color="black", markerfacecolor="white", label="too short a range of n"
        )
