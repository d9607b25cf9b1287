"""Claim 6: sub-quadratic counting on planar graphs of quadratic growth."""

from functools import partial

from spincount.sweep.drawing.cost_plots import CURVES, cost_figure, under_its_bound
from spincount.sweep.experiments import Experiment, Figure
from spincount.sweep.judging.comparisons import analyse_balls
from spincount.sweep.judging.hypotheses import planar_mixing
from spincount.sweep.judging.scaling import SIZE

EXPERIMENT = Experiment(
    claim=6,
    title="Planar lattices and disc packings",
    source="Theorem 4.2 and Corollary 4.8",
    prediction=(
        "Wherever strong spatial mixing holds, ball takes time n^(2−c) for some c > 0. The paper "
        "gives no c. Sampling halves the radius that is needed, as it halves the trees' depth, so "
        "the rule of claim 1 is applied to ball against its deterministic twin ball-bounds."
    ),
    method=(
        "The graphs are randomly diluted or random, and tables are neither memoised nor replaced "
        "by two extreme boundary conditions, since either would hide the exponent. Work is table "
        "entries, ball vertices and sampler calls. weitz and frontier, which is not the paper's, "
        "run beside them and get no verdict. Their units of work differ, so the table compares "
        "seconds."
    ),
    analyse=partial(analyse_balls, hypothesis=planar_mixing),
    figures={
        "planar": Figure(
            partial(cost_figure, axis=SIZE, message=under_its_bound("ball", "n²"), bounded="ball"),
            "Work against the number of vertices on random planar graphs, with memoising and the "
            f"monotone shortcut switched off. The dotted line is quadratic. {CURVES}",
        )
    },
    fixed={"shortcuts": False},
)
