import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spincount as sc
from spincount.methods.ball import sampler, table
from spincount.methods.ball.local import draw_lazily
from spincount.methods.ball.neighbourhoods import Neighbourhoods
from spincount.methods.base import Problem
from spincount.runtime.pool import Run
from tests import twins
from tests.truth import graphs, safe_system, uneven_system


def ball_of(system, root, least, most=None, whole_table=True):
    with Run() as run:
        balls = Neighbourhoods(Problem.whole(system, run), np.arange(system.n, dtype=np.int32))
        radii, ((shape, _),) = balls.group_by_shape(
            np.array([root], np.int32), np.array([least]), np.array([most or least]), whole_table
        )
        balls.find_bounds([shape])
        return balls.network, shape, radii[0]


@given(
    graphs(6, least=2),
    st.integers(2, 3),
    st.integers(1, 3),
    st.integers(0, 1),
    st.integers(0, 10**6),
)
def test_the_table_matches_brute_force(graph, q, radius, root, seed):
    try:
        network, shape, _ = ball_of(uneven_system(graph, q, seed, zeros=0.15), root, radius)
    except sc.NotApplicable:
        return
    expected = twins.Balls(network).table(root, radius, dict(enumerate(network.target[:root])))
    found = table.ball_table(network, shape.words, table.FREE, np.zeros(1, np.uint8))
    np.testing.assert_allclose(found.T, expected, atol=1e-12)
    np.testing.assert_allclose(
        shape.bounds.T, [np.nanmin(expected, axis=0), np.nanmax(expected, axis=0)], atol=1e-12
    )


@pytest.mark.parametrize(
    ("spec", "model", "monotone"),
    [
        ("grid:6x6,keep=0.9", lambda g: sc.hardcore(g, 1.5), True),
        ("grid:6x6", lambda g: sc.ising(g, -0.4, 0.3), True),
        ("triangular:6x6", lambda g: sc.ising(g, 0.4, -0.2), True),
        ("triangular:6x6", lambda g: sc.hardcore(g, 1.5), False),
        ("grid:6x6", lambda g: sc.potts(g, 3, 0.4), False),
    ],
)
def test_two_extreme_boundaries_are_used_only_where_they_give_the_whole_range(
    spec, model, monotone
):
    system = model(sc.family(spec))
    for root in (0, 8, 14):
        quick, whole = (ball_of(system, root, 3, whole_table=whole)[1] for whole in (False, True))
        assert quick.extremes == monotone
        np.testing.assert_allclose(quick.bounds, whole.bounds, atol=1e-12)


def test_the_thinnest_sphere_is_chosen():
    graph = nx.Graph(
        [(0, 1), (0, 2), (1, 3), (1, 4), (2, 5), (3, 6), (4, 6), (5, 6), (6, 7), (6, 8), (7, 9)]
    )
    _, shape, radius = ball_of(sc.potts(graph, 3, 0.5), 0, 2, 4)
    assert (radius, shape.sphere) == (3, 1)


@pytest.mark.parametrize(("radius", "q"), [(1, 2), (1, 3), (2, 2)])
def test_the_lazy_sampler_matches_its_twin(radius, q):
    system = uneven_system(nx.circular_ladder_graph(4), q, 3, spread=0.35 * radius)
    order = np.arange(system.n, dtype=np.int32)
    with Run(seed=9) as run:
        problem = Problem.whole(system, run)
        states, calls = draw_lazily(problem, order, 2, 150, radius)
        network = Neighbourhoods(problem, order).network
    assert calls.max() > 4
    for repeat, drawn in enumerate(states.tolist()):
        twin = twins.Balls(network, numbers=twins.stream(9, 0, repeat))
        first = twin.draw(0, radius, {})
        assert drawn == [first, twin.draw(1, radius, {0: first})]


def test_balls_with_hard_constraints_give_the_exact_count():
    system = safe_system(nx.convert_node_labels_to_integers(nx.grid_2d_graph(7, 7)), 4)
    truth = sc.count(system, method="exact").log_z
    for method in ("ball", "ball-bounds"):
        assert sc.count(system, method=method, eps=1e-3, seed=1).log_z == pytest.approx(
            truth, abs=1e-3
        )


@pytest.mark.slow
def test_the_lazy_sampler_stays_exact_where_a_table_is_too_large():
    system = sc.hardcore(nx.complete_graph(40), 0.02)
    with Run(seed=1) as run:
        states = draw_lazily(
            Problem.whole(system, run), np.arange(40, dtype=np.int32), 1, 20_000, 2
        )[0]
    assert states.mean() == pytest.approx(0.02 / 1.8, abs=0.003)


@pytest.mark.slow
def test_the_samplers_pilot_gives_up_on_large_tables_after_bounded_work(
    monkeypatch, brief_estimate
):
    made, new_scratch = [], sampler.new_scratch
    monkeypatch.setattr(
        sampler, "new_scratch", lambda network: made.append(new_scratch(network)) or made[-1]
    )
    with pytest.raises(sc.OutOfReach, match="ran away"):
        sc.count(sc.colouring(sc.family("grid:30x30"), 12), method="ball", seed=0)
    assert 0 < sum(scratch.tally[sampler.ENTRIES] for scratch in made) < 2e9


def test_the_lazy_sampler_is_charged_for_a_dense_ball_that_has_no_sphere():
    n, stop = 20, np.zeros(1, np.uint8)
    network = ball_of(sc.ising(sc.family(f"complete:{n}"), 0.3), 0, 1)[0]
    lazy, scratch = sampler.new_lazy(network, 2), sampler.new_scratch(network)
    states, calls = np.empty((8, 1), np.int32), np.empty(8, np.int64)
    assert sampler.draw_vertices(lazy, scratch, 1, 0, np.zeros(1, np.int32), stop, states, calls)
    assert scratch.tally[sampler.ENTRIES] >= 2**n
