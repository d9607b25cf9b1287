import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spincount as sc
from spincount.methods.ball.local import draw_lazily
from spincount.methods.base import Problem
from spincount.methods.tree.forest import plant_forest
from spincount.methods.tree.protocol import DRAW, Request
from spincount.runtime.pool import Run
from tests.truth import brute_law, chi_square_z, graphs, safe_system, uneven_system

PETERSEN, LADDER = nx.petersen_graph(), nx.circular_ladder_graph(4)
CASES = {
    "hardcore": (sc.hardcore(PETERSEN, 0.7), [0, 1, 2]),
    "ising": (sc.ising(PETERSEN, -0.2, 0.2), [0, 1, 2]),
    "safe": (safe_system(PETERSEN, 1), [0, 1, 2]),
    "potts": (sc.potts(LADDER, 3, 0.45), [0, 1, 2]),
    "colouring": (sc.colouring(nx.cycle_graph(7), 4), [0, 1]),
    "zeros": (uneven_system(LADDER, 3, 2, zeros=0.04), [0, 1, 2]),
}
SAMPLERS = [(name, "tree") for name in ("hardcore", "ising", "safe")] + [
    (name, radius) for name in CASES for radius in (1, 2)
]
SAMPLERS.remove(("colouring", 1))  # a neighbour can forbid any colour, so radius 1 claims nothing


@pytest.mark.slow
@pytest.mark.parametrize(("name", "sampler"), SAMPLERS)
def test_samplers_pass_a_chi_square_test_that_a_broken_one_fails(name, sampler):
    system, vertices = CASES[name]
    order, count = np.arange(system.n, dtype=np.int32), len(vertices)
    with Run(seed=11) as run:
        problem = Problem.whole(system, run)
        if sampler == "tree":
            states, calls = plant_forest(problem, order).draw_first(
                Request(DRAW, seed=11), count, 300_000
            )
        else:
            states, calls = draw_lazily(problem, order, count, 300_000, sampler)
    law, recursed = brute_law(system, vertices), calls > count
    assert recursed.mean() > 0.005
    assert chi_square_z(states, law) < 3.7
    if sampler != 2:  # at radius 2 the long draws are too rare to show
        assert chi_square_z(states[~recursed], law) > 3.7, "dropping the long draws must be caught"


@pytest.mark.parametrize(
    ("name", "sampler"),
    [("hardcore", "tree"), ("hardcore", "lazy"), ("safe", "tree"), ("potts", "auto")],
)
def test_samples_under_a_pinning(name, sampler):
    system, pinning = CASES[name][0], {1: 1, 6: 0}
    states = sc.sample(system, [7, 1, 3, 5], pinning, draws=50_000, seed=3, sampler=sampler)
    assert chi_square_z(states, brute_law(system, [7, 1, 3, 5], pinning)) < 3.7


@given(
    graphs(7, least=3), st.sampled_from([2, 3]), st.integers(0, 10**6), st.sampled_from([0.1, 1e-9])
)
def test_marginal_bounds_hold_the_truth(graph, q, seed, tolerance):
    for system, pinning in (
        (uneven_system(graph, q, seed, 0.9), {0: 1}),
        (sc.hardcore(graph, 2), {}),
        (safe_system(graph, seed), {}),
    ):
        bounds, truth = (
            sc.marginal(system, 2, pinning, tolerance=tolerance),
            brute_law(system, [2], pinning),
        )
        assert (bounds.lower <= truth).all() and (truth <= bounds.upper).all()
        assert (bounds.upper - bounds.lower).max() <= tolerance


def test_vertices_go_by_their_labels():
    system = sc.hardcore(nx.Graph([("a", "b"), ("b", "c")]))
    assert sc.marginal(system, "c", {"a": 1}).estimate == pytest.approx([0.5, 0.5])
    assert sc.sample(system, ["b", "a"], {"a": 1}).tolist() == [[0, 1]]
    with pytest.raises(sc.InputError, match="no vertex 'z'"):
        sc.marginal(system, "z")
    with pytest.raises(sc.InputError, match="probability 0"):
        sc.sample(system, ["c"], {"a": 1, "b": 1})
