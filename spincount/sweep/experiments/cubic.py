"""Claim 8: the cost on Z³."""

from functools import partial

from spincount.sweep.drawing.cost_plots import CURVES, cost_figure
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
            partial(cost_figure, axis=SIZE, per=2),
            "Work divided by n² on diluted boxes in Z³, with memoising and the monotone shortcut "
            "switched off. A quadratic cost would be level, like the dotted line; the slopes in "
            f"the legend are those of the work itself. {CURVES}",
        )
    },
    fixed={"shortcuts": False},
)
