"""The paper's point: sampling halves the excess over 1 of a deterministic method's exponent."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from spincount.sweep.drawing.style import finish, notice, panels, wrapped
from spincount.sweep.drawing.words import setting_words
from spincount.sweep.judging.fits import slope_ratio
from spincount.sweep.judging.scaling import SIZE, finished, fit_cost, judged_settings, lack_of_data
from spincount.sweep.judging.verdicts import (
    INCONCLUSIVE,
    Analysis,
    Verdict,
    finding,
    halved,
    outcome,
)

CAPTION = (
    "Each point is one setting: the exponent of work in n, less 1, of a sampled method against "
    "that of its deterministic twin, both fitted on the same sizes and graphs. Bars are 95% "
    "intervals. On the solid line sampling halves the excess, and on the dashed line it gains "
    "nothing. A hollow point rests on too short a range for a verdict."
)
_GROUPS = {
    "hardcore_cost": ("hard-core: saw against weitz", "#D55E00", "o"),
    "antiferromagnetic": ("antiferromagnets: saw against weitz", "#CC79A7", "D"),
    "planar": ("planar: ball against ball-bounds", "#0072B2", "s"),
    "cubic": ("Z³: ball against ball-bounds", "#009E73", "^"),
}


def _on_common_graphs(panel: pd.DataFrame, methods: tuple[str, str]) -> list[pd.DataFrame]:
    """Return each method's rows on the graphs, named by size and replicate, that both ran."""
    curves = [finished(panel[panel["method"] == method], SIZE) for method in methods]
    keys = [pd.MultiIndex.from_frame(curve[["size", "replicate"]]) for curve in curves]
    return [
        curve[own.isin(other)] for curve, own, other in zip(curves, keys, keys[::-1], strict=True)
    ]


def judge_halving(analysis: Analysis, rows: pd.DataFrame, sampled: str, sure: str) -> list[Verdict]:
    """Add a verdict for each setting that ran both methods, and return those."""
    verdicts = []
    for setting, panel in judged_settings(analysis, rows):
        if not {sampled, sure} <= set(panel["method"]):
            continue
        curves = _on_common_graphs(panel, (sampled, sure))
        fits = [fit_cost(curve, SIZE, "work") for curve in curves]
        ratio, lack = (math.nan, math.nan, math.nan), lack_of_data(fits[0])
        if fits[0].levels > 1:
            top, bottom = (
                np.log(curve[["n", "work"]].astype(float)).groupby(curve["size"]).mean()
                for curve in curves
            )
            x = top["n"].to_numpy()
            ratio = slope_ratio(x, top["work"].to_numpy() - x, bottom["work"].to_numpy() - x)
        name = (
            f"{setting}: excess over 1 of {sampled}'s exponent / that of {sure} may be 0.5, and "
            "is under 0.75"
        )
        verdicts.append(halved(name, ratio, lack))
        analysis.halvings.append(
            {
                "setting": setting_words(setting, panel),
                "sizes": (curves[0]["n"].min(), curves[0]["n"].max()),
                "fits": dict(zip((sampled, sure), fits, strict=True)),
                "verdict": verdicts[-1],
                "enough": not lack,
            }
        )
    analysis.verdicts += verdicts
    return verdicts


def halving_finding(analysis: Analysis, verdicts: list[Verdict], sampled: str, sure: str) -> str:
    """Return the finding in plain words: the median setting of those that are decided, then all."""
    statement = "sampling leaves {} of the exponent's excess over 1, where the paper predicts ½"
    whole = finding(statement, verdicts)
    decided = [one for one in analysis.halvings if one["verdict"].verdict != INCONCLUSIVE]
    if not decided:
        return whole[0].upper() + whole[1:]
    typical = sorted(decided, key=lambda one: one["verdict"].measured)[len(decided) // 2]
    slopes = {name: fit.slope for name, fit in typical["fits"].items()}
    return (
        f"Where the work of {sure} grows as n^{slopes[sure]:.2f}, that of {sampled}, which "
        f"samples, grows as n^{slopes[sampled]:.2f} ({typical['setting']}). Over all settings, "
        f"{whole}"
    )


def halving_figure(analyses: dict[str, Analysis]) -> Figure:
    """Draw each sampled method's excess over 1 against that of its deterministic twin."""
    points = {
        name: [one for one in analyses[name].halvings if not math.isnan(one["verdict"].measured)]
        for name in _GROUPS
        if name in analyses
    }
    if not any(points.values()):
        return notice("No setting ran a sampled method and its twin on two common sizes.")
    figure, (axes,) = panels(1, width=7.2, height=4.6)
    for name, halvings in points.items():
        label, colour, marker = _GROUPS[name]
        for halving in halvings:
            _draw_point(axes, halving, colour, marker)
        if halvings:
            axes.plot([], [], marker, color=colour, label=label, markersize=6)
    right, top = axes.get_xlim()[1], axes.get_ylim()[1]
    axes.axline((0, 0), slope=1, color="0.35", linestyle="--", label="slope 1: no gain")
    axes.axline((0, 0), slope=0.5, color="black", label="slope ½: the excess is halved")
    verdicts = [one["verdict"] for name in points for one in analyses[name].halvings]
    figure.suptitle(wrapped(f"That sampling halves the excess is {outcome(verdicts)}", 64))
    axes.set_xlim(min(0, axes.dataLim.x0), right)
    axes.set_ylim(min(0, axes.dataLim.y0), max(top, 0.62 * right))
    finish(
        axes,
        "",
        "deterministic method: exponent of work in n, less 1",
        "sampled method: exponent, less 1",
        loc="upper left",
        fontsize=8.5,
    )
    return figure


def _draw_point(axes: Any, halving: dict[str, Any], colour: str, marker: str) -> None:
    sampled, sure = halving["fits"].values()
    axes.errorbar(
        sure.slope - 1,
        sampled.slope - 1,
        xerr=np.nan_to_num(sure.high - sure.slope),
        yerr=np.nan_to_num(sampled.high - sampled.slope),
        color=colour,
        marker=marker,
        markersize=6,
        markerfacecolor=colour if halving["enough"] else "white",
        elinewidth=0.7,
    )
