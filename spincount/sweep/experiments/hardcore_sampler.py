"""Claim 4: the tail of the hard-core sampler's running time."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from spincount.errors import SpincountError
from spincount.graph import Graph
from spincount.methods.ball.local import draw_lazily
from spincount.methods.base import Problem
from spincount.methods.tree.forest import plant_forest
from spincount.methods.tree.protocol import DRAW, Request
from spincount.runtime.pool import Run
from spincount.sweep.drawing.style import distinct_style, headline, label_panel, page
from spincount.sweep.drawing.words import model_words, system_words
from spincount.sweep.experiments import Experiment, Figure
from spincount.sweep.judging.tails import EMPTY, TAIL, draw_tail, tail_rows
from spincount.sweep.judging.verdicts import CONSISTENT, TEST, Analysis, at_most, finding
from spincount.sweep.running.measure import status_of
from spincount.sweep.running.records import Cell, Row, derive_seed, system_on


def measure(cell: Cell, graphs: Iterable[Graph]) -> Iterator[Row]:
    """Yield the tail of the number of calls that one cell's draws take."""
    system, seed = system_on(cell, next(iter(graphs))), derive_seed(cell)
    base = {"seed": seed, "max_degree": system.graph.max_degree, **EMPTY}
    with Run(seed) as run:
        problem, order = Problem.whole(system, run), np.arange(system.n, dtype=np.int32)
        try:
            if cell["sampler"] == "tree":
                calls = plant_forest(problem, order).draw_first(
                    Request(DRAW, seed=run.seed), 1, cell["draws"]
                )[1]
            else:
                calls = draw_lazily(problem, order, 1, cell["draws"], radius=1)[1]
        except SpincountError as error:
            yield base | status_of(error)
            return
    yield from (base | row for row in tail_rows(calls))


def tail_rate(fugacity: float, degree: int) -> float:
    """Return the lemma's c in P(more than t calls) ≤ exp(−ct), or NaN if it gives none."""
    drift = fugacity * degree / (1 + fugacity) - 1
    return drift**2 / (2 * degree**2) if drift < 0 and degree >= 2 else math.nan


def analyse(rows: pd.DataFrame) -> Analysis:
    """Judge those tails against the paper's bound."""
    analysis = Analysis()
    for (system, sampler), curve in rows.groupby(["system", "sampler"], sort=False):
        row = curve.iloc[0]
        bound = math.log(1 / TAIL) / tail_rate(row["lambda"], row["max_degree"])
        if math.isnan(bound):
            analysis.unjudged[system] = "the claim needs λ < 1/(Δ−1)"
        else:
            interval = (row["quantile"], row["quantile_low"], row["quantile_high"])
            name = f"{system}: {sampler} sampler, 99.9% quantile of calls at most"
            why = "the lemma is about the paper's sampler" * (sampler != "paper")
            analysis.verdicts.append(at_most(name, bound, interval).as_check(why))
        analysis.summary.append(
            {
                "system": system,
                "sampler": sampler,
                "status": row["status"],
                "mean calls": row["mean"],
                "99.9% quantile": row["quantile"],
                "bound": bound,
            }
        )
    analysis.finding = finding(
        "The 99.9% quantile of a draw's calls is {} of the paper's bound",
        [one._replace(measured=one.measured / one.predicted) for one in analysis.verdicts],
        ".1%",
    )
    return analysis


def draw(rows: pd.DataFrame, analysis: Analysis) -> Any:
    """Draw a panel for each sampler, and a curve for each λ."""
    groups, systems = rows.groupby("sampler", sort=False), list(rows["system"].unique())
    figure, grid = page(groups.ngroups)
    for axes, (sampler, panel) in zip(grid, groups, strict=True):
        for system, curve in panel.groupby("system", sort=False):
            style, first = distinct_style(systems.index(system)), curve.iloc[0]
            name = system_words(first) if rows["graph"].nunique() > 1 else model_words(first)
            draw_tail(axes, curve, name if first["status"] == "ok" else f"{name}, {sampler}", style)
            if (rate := tail_rate(first["lambda"], first["max_degree"])) > 0:
                calls = np.geomspace(1, 15 / rate)
                axes.plot(calls, np.exp(-rate * calls), ":", color=style["color"])
                axes.plot([], [], ":", color="black", label="Lemma A.2's bound, for λ < 1/(Δ−1)")
        label_panel(
            axes, f"The {sampler} sampler", "calls t", "share of draws with more than t calls"
        )
    tests = [one.verdict == CONSISTENT for one in analysis.verdicts if one.kind == TEST]
    message = f"Draws end sooner than the paper's bound in {sum(tests)} of {len(tests)} settings"
    title = message if tests else "The calls that one draw takes"
    headline(figure, title, columns=3, curves_first=True)
    return figure


EXPERIMENT = Experiment(
    claim=4,
    title="The hard-core sampler's running time",
    source="Lemmas 3.1 and A.2",
    prediction=(
        "For λ < 1/(Δ−1), a draw needs more than 2Δ² ln(1/p) / (1 − λΔ/(1+λ))² calls with "
        "probability at most p. Past that λ nothing is claimed, so there is no verdict."
    ),
    method=(
        "One vertex of the whole graph is drawn many times. The paper sampler is the published "
        "algorithm, and the tree sampler is the form that saw uses. The verdict compares the "
        "quantile for p = 0.001, with a 95% interval from order statistics, with the bound. A "
        "draw that runs away ends its cell."
    ),
    analyse=analyse,
    figures={
        "hardcore_sampler": Figure(
            draw,
            "Tail of the number of calls in one perfect draw for the hard-core model. Each "
            "dotted line is the lemma's bound for the λ of its colour. A setting in which a draw "
            "ran away has no curve.",
        )
    },
    measure=f"{__name__}:measure",
    keys=("graph", "n", "lambda", "sampler", "draws"),
    required=("graph", "lambda", "sampler", "draws"),
)
