"""A hub's losing entry can fall by e^n and then win. No table may lose it, or its digits."""

import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spincount as sc
from spincount.methods.base import Problem
from spincount.methods.exact import order
from spincount.methods.frontier.elimination import Elimination
from spincount.methods.frontier.passes import Model, Side
from spincount.runtime.pool import Run
from tests.truth import brute_law, chi_square_z, fan, fan_log_z, holds, opposed_halves


@pytest.mark.slow
@pytest.mark.parametrize("method", ["exact", "frontier-bounds", "frontier", "auto"])
@pytest.mark.parametrize(
    "case", [(10**5, 33_333, 0.5, 1, -0.7), (30_000, 10_000, 2, 4, -2.1), (5000, 2400, 20, 90, -70)]
)
def test_fans_hold_a_value_from_long_arithmetic(case, method):
    result = sc.count(fan(*case), method=method, seed=1)
    assert holds(result, fan_log_z(*case)) and result.log_z_upper - result.log_z < 1e-6


def test_a_large_fan_is_not_ordered_as_a_lattice():
    case = (40_000, 20_000, 5, 12, -12)
    result = sc.count(fan(*case), method="frontier-bounds")
    assert holds(result, fan_log_z(*case)) and result.log_z_upper - result.log_z < 1e-6


def test_the_long_arithmetic_gives_a_known_value():
    assert str(fan_log_z(10**5, 10**5 // 3, 0.5, 1, -0.7)).startswith("149828.220568688")


def uncut(system, vertices):
    elimination = Elimination(Model(Problem.whole(system, Run())), np.int32(vertices), 160)
    assert not elimination.cuts
    return elimination


def assert_equals_exact(elimination, system):
    truth = sc.count(system, method="exact").log_z
    assert elimination.bounds(Side.LOWER, Side.UPPER) == pytest.approx([truth] * 2, abs=1e-7)
    assert truth == -math.inf or elimination.draw(1, np.arange(16)).log_weights.min() > -1e-7


def test_a_strip_with_a_hub():
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(200, 4))
    graph.add_edges_from((v, 800) for v in range(800))
    system = opposed_halves(np.array(graph.edges), 400, 1, 1, -1)
    assert_equals_exact(uncut(system, range(801)), system)


@given(st.integers(0, 10**6), st.integers(2, 3), st.sampled_from([3, 30, 300]), st.booleans())
def test_a_pass_that_cuts_nothing_equals_exact(seed, q, reach, zeros):
    random = np.random.default_rng(seed)
    n, hubs = int(random.integers(3, 300)), int(random.integers(1, 4))
    edges = [(v, v + 1) for v in range(n - 1) if random.random() < 0.7]
    edges += [(v, n + hub) for hub in range(hubs) for v in range(n) if random.random() < 0.8]
    matrices = np.exp(random.uniform(-reach, reach, (len(edges), q, q)))
    matrices[:, -1, -1] *= 1 - zeros
    fields = np.exp(random.uniform(-reach, reach, (n + hubs, q)))
    system = sc.spin_system(edges, matrices, fields)
    assert_equals_exact(uncut(system, range(system.n)), system)


def test_a_star_whose_leaves_cancel_is_sampled():
    star = opposed_halves(np.array([(v, 500) for v in range(500)]), 250, 1, 1, -1)
    hub = sc.sample(star, [500], draws=4000, seed=1, sampler="frontier")
    assert chi_square_z(hub, np.array([0.5, 0.5])) < 3.7


def test_a_frustrated_triangle_is_sampled():
    system = sc.ising(nx.cycle_graph(3), -150)
    law = brute_law(system, [0, 1, 2]).round(12)
    assert chi_square_z(sc.sample(system, range(3), draws=6000, seed=1), law) < 3.7


def test_the_margin_grows_with_the_number_of_states():
    result = sc.count(sc.potts(sc.family("path:20"), 1000, 0.1), method="exact")
    assert holds(result, math.log(1000) + 19 * math.log(999 + math.exp(0.1)))
    assert result.log_z_upper - result.log_z > 20 * 1000 * 2.0**-53


def test_ordering_takes_a_million_spokes_and_can_be_stopped():
    graph, n = fan(10**6, 0, 1, 1, 1).graph, 10**6 + 1
    arguments = (*graph.adjacency, n, np.arange(n, dtype=np.int32), 64)
    assert len(order.sweep(*arguments, np.zeros(1, np.uint8))) == n  # hours, if it were quadratic
    assert len(order.sweep(*arguments, np.ones(1, np.uint8))) == 0


def test_every_task_looks_at_the_clock_first():
    with Run(timeout=-1) as run, pytest.raises(sc.OutOfReach, match="time-out"):
        run.call(pytest.fail)


def test_a_count_that_is_cut_short_gives_the_best_bound_that_it_saw(monkeypatch):
    seen, bound = [], Elimination._log_scale
    monkeypatch.setattr(Elimination, "_log_scale", lambda *a: seen.append(bound(*a)) or seen[-1])
    system = sc.hardcore(sc.family("regular:1000"))
    with pytest.raises(sc.OutOfReach) as caught:
        sc.count(system, method="frontier", max_work=3e7, seed=1)
    uppers = [value for value in seen if value > 401.3]  # ln Z is 401.2
    assert len(set(uppers)) > 2 and caught.value.result.log_z_upper < min(uppers) + 1e-9
