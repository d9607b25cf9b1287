"""Claim 8: the cost on Z³."""

from functools import partial

from spincount.sweep.drawing.cost_plots import CURVES, cost_figure, under_its_bound
from spincount.sweep.experiments import Experiment, Figure
from spincount.sweep.judging.comparisons import analyse_balls
from spincount.sweep.judging.hypotheses import polynomial_mixing
from spincount.sweep.judging.scaling import SIZE

EXPERIMENT = Experiment(
    claim=8,
    title="The cubic lattice",
    source="Theorem 4.11",
    prediction=(
        "Under strong spatial mixing, ball takes time n² / 2^(c (log n)^(1/3)) on Z³: less than "
        "n², by less than any power of n."
    ),
    method=(
        "As for claim 6, on diluted boxes in Z³. The curves bend wherever the radius steps up, so "
        "the sizes span several steps, and the table gives the slopes between them. The verdicts "
        "test that work grows no faster than n², and more slowly than that of ball-bounds. These "
        "sizes cannot tell the theorem's factor from a power of n."
    ),
    analyse=partial(analyse_balls, hypothesis=polynomial_mixing),
    figures={
        "cubic": Figure(
            partial(cost_figure, axis=SIZE, message=under_its_bound("ball", "n²"), bounded="ball"),
            "Work against the number of vertices on diluted boxes in Z³, with memoising and the "
            f"monotone shortcut switched off. The dotted line is quadratic. {CURVES}",
        )
    },
    fixed={"shortcuts": False},
)
