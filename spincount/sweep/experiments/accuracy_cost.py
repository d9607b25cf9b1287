"""Claim 2: the cost in 1/ε."""

from functools import partial

import pandas as pd

from spincount.sweep.drawing.cost_plots import CURVES, cost_figure, under_its_bound
from spincount.sweep.experiments import Experiment, Figure
from spincount.sweep.judging.hypotheses import small_fugacity
from spincount.sweep.judging.scaling import ACCURACY, NO_BOUND, analyse_cost, judge_bounds
from spincount.sweep.judging.verdicts import TEST, Analysis, finding, spread


def bound(method: str, k: float) -> tuple[float, int]:
    """Return the exponent in 1/ε that bounds this method's work, and the hidden power of log."""
    if method == "saw-paper":
        return 1 + 1 / (2 * k), 2
    return (1 / k, 0) if method in ("weitz", "saw", "saw-sharp") else NO_BOUND


def analyse(rows: pd.DataFrame) -> Analysis:
    """Fit work against 1/ε, and judge the bounds."""
    analysis = analyse_cost(rows, ACCURACY, bound, small_fugacity)
    tests = judge_bounds(analysis, rows, ACCURACY, ("saw-paper",))
    bounds = spread([test.predicted for test in tests if test.kind == TEST])
    analysis.finding = finding(
        f"On the paper's schedule, work's exponent in 1/ε is {{}}, against bounds of {bounds}",
        tests,
    )
    single_passes = ("weitz", "saw", "saw-sharp")
    judge_bounds(analysis, rows, ACCURACY, single_passes, check="this bound is not the paper's")
    return analysis


EXPERIMENT = Experiment(
    claim=2,
    title="Hard-core cost in 1/ε",
    source="Theorem 1.1 and the end of its proof",
    prediction=(
        "With the paper's disjoint copies, cost grows as (1/ε)^(1+1/2k) up to two logarithms. A "
        "single pass needs intervals of width proportional to ε, so it grows as (1/ε)^(1/k); that "
        "bound follows from the paper's decay rate but is not stated in the paper."
    ),
    method=(
        "The size stays fixed while ε falls. saw-paper runs the disjoint copies, on smaller "
        "graphs because of its cost, and the other methods make a single pass. Compare slopes, "
        "not heights."
    ),
    analyse=analyse,
    figures={
        "work_vs_eps": Figure(
            partial(
                cost_figure,
                axis=ACCURACY,
                message=under_its_bound("saw-paper", "its bound in 1/ε"),
                bounded="saw-paper",
            ),
            "Work against 1/ε for the hard-core model. saw-paper uses disjoint copies of a smaller "
            f"graph; the others make one pass. {CURVES}",
        )
    },
)
