"""Claim 10: the lower bound on the influence in the regular tree."""

from collections.abc import Iterator
from decimal import Decimal, localcontext
from typing import Any

import pandas as pd

from spincount.sweep.drawing.style import finish, mark_unfinished, panels, styled_groups
from spincount.sweep.experiments import Experiment, Figure
from spincount.sweep.judging.tables import pretty
from spincount.sweep.judging.verdicts import Analysis, at_least, exactly, finding
from spincount.sweep.running.records import Cell, Row


def influence(degree: int, fugacity: Decimal, depth: int) -> Decimal:
    """Return how far filling all the leaves at `depth` moves the root's marginal."""
    marginals = []
    for vacancy in (Decimal(1), Decimal(0)):
        for level in range(depth - 1, -1, -1):
            vacancy = 1 / (1 + fugacity * vacancy ** (degree - (level > 0)))
        marginals.append(vacancy)
    return abs(marginals[0] - marginals[1])


def measure(cell: Cell, _: None) -> Iterator[Row]:
    """Yield the influence at each depth of one cell's regular tree."""
    degree = cell["degree"]
    if degree ** cell["k"] < 4 or cell["depth"] < 2:
        yield {
            "status": "not-applicable",
            "reason": "the lemma needs Δ^k ≥ 4 and a depth of 2 or more",
            "ratio": None,
        }
        return
    with localcontext() as context:
        rate = Decimal(degree) ** -Decimal(cell["k"])
        context.prec = (
            40 - cell["depth"] * rate.adjusted()
        )  # the gap is a difference of near-equal numbers
        for depth in range(2, cell["depth"] + 1):
            true, claimed = influence(degree, 2 * rate / (degree - 1), depth), rate**depth / 2
            yield {
                "status": "ok",
                "depth": depth,
                "influence": float(true),
                "claimed": float(claimed),
                "ratio": float(true / claimed),
            }


def analyse(rows: pd.DataFrame) -> Analysis:
    """Judge the influences against the paper's lower bound."""
    analysis = Analysis()
    usable = rows[rows["status"] == "ok"]
    for (degree, k), curve in usable.groupby(["degree", "k"], sort=False):
        depths = f"depths {curve['depth'].min():.0f} to {curve['depth'].max():.0f}"
        setting = f"Δ={degree}, k={pretty(k)}, {depths}: least true / claimed at least"
        analysis.verdicts.append(at_least(setting, 1, exactly(curve["ratio"].min())))
        failing = ", ".join(map(pretty, curve.loc[curve["ratio"] < 1, "depth"]))
        analysis.summary.append(
            {"Δ": degree, "k": k, "depths at which the lemma fails": failing or "none"}
        )
    analysis.finding = finding(
        "At its worst depth, the influence is {} times the paper's lower bound", analysis.verdicts
    )
    return analysis


def draw(rows: pd.DataFrame, analysis: Analysis) -> Any:
    """Draw the influence against the depth."""
    groups = rows.groupby("k", sort=False)
    figure, grid = panels(groups.ngroups, columns=2, width=4.6)
    for axes, (k, panel) in zip(grid, groups, strict=True):
        for degree, curve, style in styled_groups(panel, "degree"):
            if (curve["status"] == "ok").all():
                axes.plot(curve["depth"], curve["ratio"], label=f"Δ = {degree}", **style)
            mark_unfinished(axes, curve, f"Δ={degree}: ")
        axes.axhline(1, color="black", linestyle=":", label="the lemma: at least 1")
        axes.set(yscale="log")
        finish(axes, f"k = {pretty(k)}", "depth ℓ", "true influence / claimed lower bound")
    return figure


EXPERIMENT = Experiment(
    claim=10,
    title="The lower bound for Weitz's algorithm",
    source="Lemma B.1",
    prediction=(
        "On the Δ-regular tree with λ = 2/((Δ−1)Δ^k) and Δ^k ≥ 4, the two constant boundary "
        "conditions at any depth ℓ ≥ 2 move the root's marginal by at least Δ^(−kℓ)/2."
    ),
    method=(
        "The tree recursion is evaluated in decimal arithmetic with over 30 spare digits, so "
        "there is no sampling error. The lemma's proof starts from a gap of 1 − λ one level "
        "above the boundary, where the true gap is λ. That loses a constant factor, which "
        "matters at small depth and leaves the asymptotic conclusion standing wherever the ratio "
        "goes on rising."
    ),
    analyse=analyse,
    figures={
        "influence": Figure(
            draw,
            "Exact influence of the boundary on the root of the Δ-regular tree, divided by the "
            "paper's lower bound Δ^(−kℓ)/2. The lemma fails wherever a point lies under the "
            "dotted line.",
        )
    },
    measure=f"{__name__}:measure",
    keys=("degree", "k", "depth"),
    required=("degree", "k", "depth"),
)
