"""No claim of the paper's, but its open question: is counting sub-quadratic up to λ_c?"""

from functools import partial
from typing import Any

import pandas as pd

from spincount.methods.regimes import uniqueness_threshold
from spincount.sweep.drawing.cost_plots import CURVES, cost_figure, under_its_bound
from spincount.sweep.drawing.exponent_plots import POINTS, draw_exponents, work_exponents
from spincount.sweep.drawing.style import headline, label_panel, page
from spincount.sweep.drawing.words import graph_words, setting_words
from spincount.sweep.experiments import OWN_CLAIM, Experiment, Figure
from spincount.sweep.judging.scaling import NO_BOUND, SIZE, analyse_cost, judge_bounds, work_fit
from spincount.sweep.judging.verdicts import CONSISTENT, TEST, UNTESTED, Analysis, finding, spread

_METHOD = "sandwich"
_TOP = 4.2


def _below_the_threshold(rows: pd.DataFrame) -> str:
    if rows["model"].iloc[0] != "hardcore":
        return "the question is about the hard-core model"
    is_below = rows["lambda"].max() < uniqueness_threshold(rows["max_degree"].max())
    return "" if is_below else "the question is about λ < λ_c"


def analyse(rows: pd.DataFrame) -> Analysis:
    analysis = analyse_cost(
        rows,
        SIZE,
        lambda method, _: (2, 0) if method == _METHOD else NO_BOUND,
        _below_the_threshold,
    )
    tests = judge_bounds(analysis, rows, SIZE, (_METHOD,))
    fits = {
        (fit["setting"], fit["quantity"]): fit for fit in analysis.fits if fit["method"] == _METHOD
    }
    for setting, panel in rows[rows["method"] == _METHOD].groupby(SIZE.settings(rows), sort=False):
        row = {"setting": setting_words(setting, panel)}
        for name, quantity in (("work", "work"), ("time", "seconds")):
            fit = fits[setting, quantity]
            row[f"exponent of {name}"] = "{slope:.2f} [{low:.2f}, {high:.2f}]".format(**fit)
        largest = work_fit(panel[10 * panel["size"] >= panel["size"].max()], _METHOD)
        analysis.summary.append(row | {"of work, over the last decade": largest.slope})
    analysis.finding = finding(f"The exponent of {_METHOD}'s work in n is {{}}, against 2", tests)
    if analysis.finding != UNTESTED:
        times = spread([fit["slope"] for key, fit in fits.items() if key[1] == "seconds"])
        analysis.finding += f" That of its time is {times}."
    return analysis


def draw(rows: pd.DataFrame, analysis: Analysis) -> Any:
    fits = work_exponents(rows, analysis)
    groups = fits[fits["max_degree"] > 2].groupby("graph", sort=False)
    figure, grid = page(groups.ngroups, height=3.3)
    for axes, (graph, panel) in zip(grid, groups, strict=False):
        degree = int(panel["max_degree"].max())
        critical = uniqueness_threshold(degree)
        limit = 1 / (degree - 1) / critical
        left = min(panel["lambda"].min() / critical, limit / degree**0.5) / 1.4
        axes.axvspan(
            left, limit / degree**0.5, color="0.88", label="the paper's sub-quadratic range"
        )
        axes.axvline(limit, color="0.3", linestyle="-.", linewidth=0.9, label="λ = 1/(Δ−1)")
        axes.axvline(1, color="0.3", linestyle="--", linewidth=0.9, label="λ = $λ_c$")
        axes.axhline(2, color="black", linestyle=":", label="quadratic")
        draw_exponents(axes, panel, critical, _TOP - 0.45, joined=True)
        right = 1.25 * max(1, panel["lambda"].max() / critical)
        axes.set(
            xscale="log", xlim=(left, right), ylim=(min(0.9, fits["slope"].min() - 0.25), _TOP)
        )
        ticks = [tick for tick in (0.01, 0.05, 0.1, 0.2, 0.5, 1) if tick > left]
        axes.set_xticks(ticks, map(str, ticks))
        axes.minorticks_off()
        label_panel(axes, graph_words(graph), "λ / $λ_c$", "fitted exponent of work in n")
    tests = [one.verdict == CONSISTENT for one in analysis.verdicts if one.kind == TEST]
    reach = (fits["lambda"] / fits["max_degree"].map(uniqueness_threshold))[fits["bound"] > 0].max()
    share = f"{sum(tests)} of {len(tests)} settings"
    message = f"Up to {reach:.0%} of the threshold, {_METHOD} is sub-quadratic in {share}"
    headline(figure, message if tests else "The exponent of work in n, up to the threshold")
    return figure


def _draw_curves(rows: pd.DataFrame, analysis: Analysis) -> Any:
    own = rows[rows["method"] == _METHOD]
    draw_cost = partial(cost_figure, message=under_its_bound(_METHOD, "n²"), bounded=_METHOD)
    return draw_cost(own if len(own) else rows, analysis, SIZE)


EXPERIMENT = Experiment(
    claim=OWN_CLAIM,
    title="Past the theorems",
    source="the paper's open question",
    prediction=(
        "Can counting be sub-quadratic all the way to the uniqueness threshold λ_c? The paper's "
        "estimator stops short of λ = 1/(Δ−1), and Chen, Chen, Liu and Zhang (arXiv 2604.02235) "
        "reach it. This is a measurement on these families and sizes, and no theorem."
    ),
    method=(
        "sandwich, which is not the paper's, makes a certified count of each graph on one thread. "
        "Its work includes its pilots and its perfect samples. The pilots weigh most on small "
        "graphs, which flattens the slope, on the grid to under 1; so the table also gives it "
        "over the last decade of n. The verdict asks whether the "
        "exponent is surely under 2, with no allowance for logarithms, under a cap that would let "
        "it be far above. Its time gets a fit and no verdict, since it also grows as the graph "
        "leaves the cache. weitz and saw run beside it as far as their cap allows. λ_c is that of "
        "the Δ-regular tree; the grid's own transition lies higher."
    ),
    analyse=analyse,
    figures={
        "past_the_theorems": Figure(
            draw,
            f"Fitted exponent of work in n against λ/λ_c for the hard-core model. {POINTS} A mark "
            "along the top is a curve that was too steep to show, or had under two sizes that "
            "finished; each method has a row of its own there.",
        ),
        "past_the_theorems_work": Figure(
            _draw_curves, f"The work of sandwich against the number of vertices. {CURVES}"
        ),
    },
)
