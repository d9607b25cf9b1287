"""Claim 1: the cost in n of the hard-core algorithms."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spincount.sweep.drawing.cost_plots import CURVES, cost_figure, slower_than
from spincount.sweep.drawing.exponent_plots import POINTS, draw_exponents, work_exponents
from spincount.sweep.drawing.style import headline, label_panel, method_style, page
from spincount.sweep.drawing.words import graph_words
from spincount.sweep.experiments import Experiment, Figure
from spincount.sweep.judging.comparisons import analyse_trees
from spincount.sweep.judging.fits import difference
from spincount.sweep.judging.hypotheses import small_fugacity
from spincount.sweep.judging.scaling import (
    SIZE,
    decay_exponent,
    judged_settings,
    lack_of_data,
    work_fit,
)
from spincount.sweep.judging.tables import pretty
from spincount.sweep.judging.verdicts import Analysis, at_least, at_most, finding, joined

_TOP = 2.6
_TREES = ("weitz", "saw", "saw-sharp")


def analyse(rows: pd.DataFrame) -> Analysis:
    analysis, wider = analyse_trees(rows, small_fugacity), []
    for setting, panel in judged_settings(analysis, rows):
        weitz, saw, anneal = (work_fit(panel, method) for method in ("weitz", "saw", "anneal"))
        # Chosen by Weitz's fit alone. Half of an excess of 2 or more is not sub-quadratic.
        if saw.levels and weitz.low > 2 and weitz.slope < 3 and not lack_of_data(weitz):
            name = f"{setting}: weitz is above 2, and saw's work exponent at most"
            wider.append(at_most(name, 2, saw.interval, lack_of_data(saw)))
        if (
            saw.levels and anneal.levels and decay_exponent(panel) > 0.5
        ):  # the theorem is then below 2
            name = f"{setting}: exponent of anneal less that of saw at least"
            lack = lack_of_data(anneal) or lack_of_data(saw)
            analysis.verdicts.append(at_least(name, 0, difference(anneal, saw), lack))
    analysis.verdicts += wider
    statement = "where Weitz's exponent is surely above 2, that of sampling is {}"
    analysis.finding = joined(analysis.finding, finding(statement, wider))
    return analysis


def exponent_figure(rows: pd.DataFrame, analysis: Analysis) -> Any:
    fits = work_exponents(rows, analysis)
    fits = fits[fits["method"].isin(_TREES)] if fits["method"].isin(_TREES).any() else fits
    groups = fits.groupby("graph", sort=False)
    figure, grid = page(groups.ngroups, height=3.2)
    for axes, (graph, panel) in zip(grid, groups, strict=False):
        degree = max(panel["max_degree"].max(), 2)
        limit = 1 / (degree - 1)
        fugacities = np.geomspace(min(panel["lambda"].min(), limit / 2) / 1.5, limit * 0.99, 300)
        k = -np.log(fugacities / limit) / np.log(degree)
        for method, curve, name in (("weitz", 1 + 1 / k, "1/k"), ("saw", 1 + 0.5 / k, "1/2k")):
            label = f"bound for {method}: 1 + {name}"
            axes.plot(fugacities, curve, "--", color=method_style(method)["color"], label=label)
        right = max(limit, panel["lambda"].max()) * 1.3
        axes.axvspan(limit, right, color="0.9", label="λ ≥ 1/(Δ−1): no theorem")
        axes.axhline(2, linestyle=":", color="black", label="quadratic")
        top = max(_TOP, panel["slope"].max() + 0.2)
        draw_exponents(axes, panel, 1, top, joined=False)
        axes.set(
            xscale="log", xlim=(fugacities[0], right), ylim=(min(0.95, panel["slope"].min()), top)
        )
        ticks = sorted(set(panel["lambda"]))
        axes.set_xticks(ticks, map(pretty, ticks))
        axes.minorticks_off()
        label_panel(axes, graph_words(graph), "fugacity λ", "fitted exponent of work in n")
    bounded = fits.dropna(subset=["slope", "bound"])
    under = f"{(bounded['slope'] <= bounded['bound']).sum()} of {len(bounded)}"
    headline(figure, f"{under} fitted exponents lie under the theorems' bounds")
    return figure


EXPERIMENT = Experiment(
    claim=1,
    title="Hard-core cost in n",
    source="Theorem 1.1, Remark 1.2 and Figure 1",
    prediction=(
        "With λ = 1/(Δ^k (Δ−1)) and k > 0, the sampled estimator takes time n^(1+1/2k) up to two "
        "logarithms, Weitz's algorithm n^(1+1/k), and Markov chains about n². So sampling halves "
        "the exponent's excess over 1, and stays sub-quadratic where Weitz's algorithm does not."
    ),
    method=(
        "Each method counts independent random graphs at each size, on one thread. Except for "
        "saw-paper, which follows the paper's fixed schedule, a method picks its effort from "
        "bounds or pilots that it measures, never from the theorem. Verdicts are on work: tree "
        "nodes and sampler steps, or site updates for anneal. The halving is judged on the "
        "sizes and graphs that both finished. The Markov chain reaches only small graphs, so its "
        "exponent is compared with saw's each on its own range. The table gives the "
        "size from "
        "which sampling stays cheaper than Weitz's algorithm. It is interpolated, and in "
        "seconds it is rough: the methods often cross where a count takes milliseconds."
    ),
    analyse=analyse,
    figures={
        "exponent_vs_lambda": Figure(
            exponent_figure,
            "Fitted exponent of work in n against λ for the hard-core model, with the theorems' "
            f"upper bounds, where λ = 1/(Δ^k (Δ−1)). {POINTS}",
        ),
        "work_vs_n": Figure(
            partial(cost_figure, axis=SIZE, message=slower_than("saw", "weitz")),
            "Work against the number of vertices for the hard-core model. " + CURVES,
        ),
        "seconds_vs_n": Figure(
            partial(
                cost_figure, axis=SIZE, quantity="seconds", message=slower_than("saw", "weitz")
            ),
            "Counting time against the number of vertices for the hard-core model. "
            "Fixed costs rule the small sizes, so the fits "
            "take only those with a million units of work or more. A unit takes longer once the "
            "graph outgrows the processor's cache, which can lift a slope above its bound. So no "
            f"verdict rests on time. {CURVES}",
        ),
    },
)
