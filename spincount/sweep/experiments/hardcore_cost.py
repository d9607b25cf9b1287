"""Claim 1: the cost in n of the hard-core algorithms."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spincount.sweep.drawing.cost_plots import CURVES, cost_figure
from spincount.sweep.drawing.style import finish, method_style, panels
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
    rows = rows.assign(setting=SIZE.settings(rows)).reindex(
        columns=["setting", "graph", "lambda", "max_degree"]
    )
    settings = rows.groupby("setting").agg(
        {"graph": "first", "lambda": "first", "max_degree": "max"}
    )
    fits = pd.DataFrame(analysis.fits).query("quantity == 'work'").join(settings, on="setting")
    groups = fits[fits["lambda"] > 0].groupby("graph", sort=False)
    figure, grid = panels(groups.ngroups, columns=2, width=5, height=4.8)
    for axes, (graph, panel) in zip(grid, groups, strict=False):
        degree = max(panel["max_degree"].max(), 2)
        limit = 1 / (degree - 1)
        fugacities = np.geomspace(min(panel["lambda"].min(), limit / 2) / 1.5, limit * 0.99, 300)
        k = -np.log(fugacities / limit) / np.log(degree)
        for method, curve, dashes, name in (
            ("weitz", 1 + 1 / k, "--", "1 + 1/k"),
            ("saw", 1 + 0.5 / k, "-", "1 + 1/2k"),
        ):
            axes.plot(
                fugacities,
                curve,
                dashes,
                color=method_style(method)["color"],
                label=f"bound for {method}: {name}",
            )
        axes.axhline(
            2, linestyle=":", color=method_style("anneal")["color"], label="Markov chains: 2"
        )
        right = max(limit, panel["lambda"].max()) * 1.4
        axes.axvspan(limit, right, color="0.9", label="λ ≥ 1/(Δ−1): no theorem")
        for number, (method, points) in enumerate(
            panel.dropna(subset="slope").groupby("method", sort=False)
        ):
            errors = np.abs(points[["low", "high"]].to_numpy().T - points["slope"].to_numpy())
            x = points["lambda"] * 1.025 ** (number - 1)
            axes.errorbar(
                x,
                points["slope"],
                errors,
                linestyle="",
                capsize=2,
                label=method,
                markersize=5.5,
                **method_style(method),
            )
            short = ~points["enough"]
            axes.plot(
                x[short],
                points["slope"][short],
                linestyle="",
                markerfacecolor="white",
                markersize=5.5,
                zorder=3,
                **method_style(method),
            )
        axes.set(
            xscale="log",
            xlim=(fugacities[0], right),
            ylim=(min(0.95, panel["low"].min()), max(_TOP, panel["high"].max())),
        )
        ticks = sorted(set(panel["lambda"]))
        axes.set_xticks(ticks, map(pretty, ticks))
        axes.minorticks_off()
        finish(
            axes,
            graph_words(graph),
            "fugacity λ",
            "fitted exponent of work in n",
            loc="upper center",
            bbox_to_anchor=(0.5, -0.15),
            ncols=2,
            frameon=False,
        )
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
            "Fitted exponent of work in n against λ for the hard-core model, with 95% "
            "intervals, over the theorems' upper bounds, where λ = 1/(Δ^k (Δ−1)). Points are "
            "nudged sideways so that they do not overlap. A hollow point rests on too short a "
            "range for a verdict.",
        ),
        "work_vs_n": Figure(
            partial(cost_figure, axis=SIZE),
            "Work against the number of vertices for the hard-core model. Dotted lines have the "
            f"slope of the theorem's bound. {CURVES}",
        ),
        "seconds_vs_n": Figure(
            partial(cost_figure, axis=SIZE, quantity="seconds"),
            "Counting time against the number of vertices for the hard-core model. Dotted lines "
            "have the slope of the theorem's bound. Fixed costs rule the small sizes, so the fits "
            "take only those with a million units of work or more. A unit takes longer once the "
            "graph outgrows the processor's cache, which can lift a slope above its bound. So no "
            f"verdict rests on time. {CURVES}",
        ),
    },
)
