"""Claim 3: how the interval's width and the estimator's variance fall with depth."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from spincount.errors import SpincountError
from spincount.graph import Graph
from spincount.methods.base import Problem
from spincount.methods.regimes import decay_rate
from spincount.methods.tree.forest import plant_forest
from spincount.methods.tree.protocol import DRAW, LOG_ESTIMATE, LOG_HI, LOG_LO, Request
from spincount.runtime.pool import Run
from spincount.sweep.drawing.style import finish, mark_unfinished, panels, plain, styled_groups
from spincount.sweep.drawing.words import system_words
from spincount.sweep.experiments import Experiment, Figure
from spincount.sweep.judging.fits import LEAST_LEVELS, fit_line
from spincount.sweep.judging.verdicts import Analysis, at_most, finding
from spincount.sweep.running.measure import status_of
from spincount.sweep.running.records import Cell, Row, derive_seed, system_on

_POWERS = {"width": 1, "variance": 2}
_NOISE = 1e-13  # a smaller width or standard deviation is rounding


def measure(cell: Cell, graphs: Iterable[Graph]) -> Iterator[Row]:
    """Yield the width and the variance at each depth of one cell's trees."""
    for replicate, graph in enumerate(graphs):
        system, seed = system_on(cell, graph), derive_seed(cell, replicate)
        base = {
            "replicate": replicate,
            "seed": seed,
            "max_degree": system.graph.max_degree,
            "decay_rate": decay_rate(system),
        }
        with Run(max_work=cell["max_work"]) as run:
            for depth in range(1, cell["depth"] + 1):
                row = base | {"depth": depth, "width": None, "variance": None}
                try:
                    forest = Problem.whole(system, run).shared(plant_forest)
                    request = Request(DRAW, seed=seed)
                    out = forest.walk_to_depth(
                        request, np.zeros(1, np.int32), depth, range(cell["draws"])
                    )
                except SpincountError as error:
                    yield row | status_of(error)
                    break
                width = float(np.exp(out[0, LOG_HI]) - np.exp(out[0, LOG_LO]))
                yield row | {
                    "status": "ok",
                    "width": width,
                    "variance": float(np.exp(out[:, LOG_ESTIMATE]).var(ddof=1)),
                }


def _usable(curve: pd.DataFrame, quantity: str) -> pd.DataFrame:
    good = curve[quantity] > _NOISE ** _POWERS[quantity]
    return curve[good.groupby(curve["depth"]).transform("sum") == (curve["depth"] == 1).sum()]


def analyse(rows: pd.DataFrame) -> Analysis:
    """Judge the rates of decay against the paper's bounds."""
    analysis = Analysis()
    for system, curve in rows.groupby("system", sort=False):
        rate = curve["decay_rate"].max()
        if not rate < 1:
            analysis.unjudged[system] = "the claim needs λ < 1/(Δ−1)"
            continue
        for quantity, power in _POWERS.items():
            groups = (group for _, group in _usable(curve, quantity).groupby("depth"))
            fit = fit_line(
                [(g["depth"].to_numpy(float), np.log(g[quantity].to_numpy(float))) for g in groups]
            )
            interval = (np.exp(fit.slope), np.exp(fit.low), np.exp(fit.high))
            is_short = fit.levels < LEAST_LEVELS or fit.replicates < 2
            lack = f"It needs {LEAST_LEVELS} depths above rounding error, and 2 replicates."
            name = f"{system}: factor per level of the {quantity} at most"
            analysis.verdicts.append(at_most(name, rate**power, interval, lack * is_short))
    analysis.finding = finding(
        "The factor by which width or variance falls with each level is {} of the paper's bound",
        [
            one._replace(measured=one.measured / one.predicted)
            for one in analysis.verdicts
            if one.predicted
        ],
    )
    return analysis


def draw(rows: pd.DataFrame, analysis: Analysis) -> Any:
    """Draw the width and the variance against the depth."""
    figure, grid = panels(2, width=5, height=4)
    for axes, (quantity, power) in zip(grid, _POWERS.items(), strict=True):
        for system, curve, style in styled_groups(rows, "system"):
            kept, degree = _usable(curve, quantity), max(curve["max_degree"].max(), 2)
            label = plain(system_words(curve.iloc[0]))
            axes.plot(kept["depth"], kept[quantity], linestyle="", label=label, **style)
            axes.plot(kept.groupby("depth")[quantity].mean(), color=style["color"])
            depths = np.arange(1, curve["depth"].max() + 1)
            axes.plot(
                depths,
                (degree / (degree - 1) * curve["decay_rate"].max() ** depths) ** power,
                ":",
                color=style["color"],
            )
            mark_unfinished(axes, curve, f"{system}: ")
        axes.plot([], [], ":", color="black", label="the paper's bound")
        axes.set(yscale="log")
        finish(
            axes,
            "Variance of the root's estimate" if power == 2 else "Width of the root's interval",
            "depth ℓ",
            quantity,
            loc="lower left",
        )
    return figure


EXPERIMENT = Experiment(
    claim=3,
    title="Decay with depth",
    source="Lemma 3.3 and the variance bound in the proof of Lemma 3.2",
    prediction=(
        "The boundary's influence falls by a factor Δ^−k = λ(Δ−1) per level or faster, and the "
        "estimator's variance by the square of that."
    ),
    method=(
        "At one vertex of each whole graph, the tree is cut at each depth. The width is the gap "
        "between the extreme boundary conditions, and the variance is taken over perfect draws "
        "of the boundary. The factor per level is the fitted slope of the logarithm against "
        "depth."
    ),
    analyse=analyse,
    figures={
        "decay": Figure(
            draw,
            "Width of a vertex's interval (left) and variance of its sampled estimate (right) "
            "against the depth of the tree, for the hard-core model; one point for each graph, "
            "with their means joined. Dotted lines are the bounds C·(λ(Δ−1))^ℓ and its square, "
            "with C = Δ/(Δ−1).",
        )
    },
    measure=f"{__name__}:measure",
    keys=("graph", "n", "lambda", "depth", "draws", "replicates", "max_work"),
    required=("graph", "lambda", "depth", "draws"),
)
