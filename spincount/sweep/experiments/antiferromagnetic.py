"""Claim 5: the speed-up carries over to antiferromagnetic two-state systems."""

from functools import partial

from spincount.sweep.drawing.cost_plots import CURVES, cost_figure, slower_than
from spincount.sweep.experiments import Experiment, Figure
from spincount.sweep.judging.comparisons import analyse_trees
from spincount.sweep.judging.hypotheses import fast_antiferromagnet
from spincount.sweep.judging.scaling import SIZE

EXPERIMENT = Experiment(
    claim=5,
    title="Antiferromagnetic two-state systems",
    source="the remark that ends Section 3",
    prediction=(
        "The speed-up of claim 1 holds here too, where influence decays faster than the tree "
        "grows. The paper gives no exponents, so the bounds are those of claim 1 with k defined "
        "by Δ^−k = (Δ−1)θ, where θ bounds the influence across one edge."
    ),
    method="As for claim 1, with the general two-state kernel.",
    analyse=partial(analyse_trees, hypothesis=fast_antiferromagnet),
    figures={
        "antiferromagnetic": Figure(
            partial(cost_figure, axis=SIZE, message=slower_than("saw", "weitz")),
            "Work against the number of vertices for antiferromagnetic two-state systems. "
            f"{CURVES}",
        )
    },
)
