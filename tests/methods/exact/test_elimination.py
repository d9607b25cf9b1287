import csv
import math

import networkx as nx
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spincount as sc
from spincount.methods.base import Problem
from spincount.methods.exact import ahead, contract, order
from spincount.methods.exact.elimination import Exact
from spincount.methods.exact.plan import make_plan
from spincount.methods.exact.search import plan_for
from spincount.readers.objects import as_graph
from spincount.runtime.pool import Run
from tests import truth, twins
from tests.truth import brute_log_z, graphs, holds, uneven_system


@given(graphs(7), st.integers(1, 4), st.integers(0, 10**6), st.sampled_from([0, 0.3]))
def test_it_matches_brute_force(graph, q, seed, zeros):
    system = uneven_system(graph, q, seed, spread=0.95, zeros=zeros)
    result = sc.count(system, method="exact")
    assert result.log_z == pytest.approx(brute_log_z(system), abs=1e-11)
    assert result.guarantee == "exact" and result.eps_met


@given(graphs(7), st.integers(0, 10**6))
def test_weights_beyond_floating_point_are_not_taken_for_zero(graph, seed):
    random = np.random.default_rng(seed)
    matrices = 10.0 ** random.uniform(-250, 250, (graph.number_of_edges(), 2, 2))
    for system in (sc.spin_system(graph, matrices), sc.ising(graph, -900, 400)):
        assert sc.count(system, method="exact").log_z == pytest.approx(
            brute_log_z(system), rel=1e-12
        )


@given(graphs(14), st.booleans())
def test_orders_and_plans_match_their_twin(graph, by_fill):
    arrays = as_graph(graph)
    stop = np.zeros(1, np.uint8)
    greedy = order.greedy(arrays.edges, arrays.n, arrays.n, by_fill, 3, 64, stop)
    for vertices in (
        greedy,
        order.sweep(*arrays.adjacency, arrays.n, np.arange(arrays.n, dtype=np.int32), 64, stop),
    ):
        assert sorted(vertices) == list(graph)
        plan = make_plan(arrays.edges, np.full(arrays.n, 2), vertices, arrays.n, False)
        scopes = [set(scope) for scope in np.split(plan.scopes, plan.scope_start[1:])[: arrays.n]]
        assert scopes == twins.elimination_scopes(graph, vertices.tolist())


def test_published_counts_to_the_last_digit():
    cases = [(sc.hardcore(sc.family(f"grid:{n}x{n}")), z) for n, z in truth.GRID_SETS.items()]
    cases += [(sc.hardcore(sc.family(f"torus:{n}x{n}")), z) for n, z in truth.TORUS_SETS.items()]
    cases += [
        (sc.colouring(sc.family(f"grid:{n}x{n}"), q), z)
        for (q, n), z in truth.GRID_COLOURINGS.items()
    ]
    for system, z in cases:
        result = sc.count(system, integer=True)
        assert result.z == z and holds(result, math.log(z))


@pytest.mark.slow
def test_the_whole_published_table_within_quick_reach(shared_data):
    reach = {
        ("independent_sets", "grid"): (20, 14),
        ("independent_sets", "torus"): (10, 7),
        ("colourings_q3", "grid"): (13, 0),
        ("colourings_q5", "grid"): (9, 0),
    }
    checked = 0
    for row in csv.DictReader(
        (shared_data / "published.tsv").read_text().splitlines(), delimiter="\t"
    ):
        for method, largest in zip(
            ("exact", "weitz"), reach.get((row["model"], row["graph"]), ()), strict=False
        ):
            if int(row["size"]) <= largest:
                graph = sc.family(f"{row['graph']}:{row['size']}x{row['size']}")
                system = (
                    sc.hardcore(graph)
                    if row["model"] == "independent_sets"
                    else sc.colouring(graph, row["model"][-1])
                )
                assert holds(sc.count(system, method=method), math.log(int(row["value"])))
                checked += 1
    assert checked > 65


@pytest.mark.slow
@pytest.mark.parametrize(
    ("side", "beta", "method"),
    [
        (7, 0.3, "exact"),
        (6, 0.8, "exact"),
        (40, 0.1, "weitz"),
        (40, 0.1, "saw"),
        (64, 0.1, "saw-sharp"),
        (24, 0.15, "ball"),
        (24, 0.2, "ball-bounds"),
        (48, 0.2, "auto"),
        (8, 0.3, "anneal"),
    ],
)
def test_ising_holds_kaufmans_closed_form(side, beta, method):
    result = sc.count(
        sc.ising(sc.family(f"torus:{side}x{side}"), beta), method=method, seed=1, delta=0.001
    )
    assert result.eps_met and holds(result, truth.kaufman_log_z(side, side, beta))


def test_large_steps_give_the_same_answer_on_any_number_of_threads():
    system = sc.ising(sc.family("grid:19x19"), 0.7, 0.1)
    assert len({sc.count(system, method="exact", threads=threads).log_z for threads in (1, 3)}) == 1


def test_it_refuses_at_once_and_names_the_memory(brief_estimate):
    with pytest.raises(sc.OutOfReach, match=r"needs at least [\d.e+]+ TB of memory") as caught:
        sc.count(sc.colouring(sc.family("grid:40x40"), 5), method="exact")
    result = caught.value.result
    assert caught.value.reason == "memory" and not result.eps_met
    # Z = 1'T^39 1 for a symmetric T ≥ 0, so it is at least the colourings of one row times the
    # 39th power of T's mean row sum. It is at most the colourings of 20 separate pairs of rows.
    row, two_rows = math.log(5 * 4**39), math.log(5 * 4 * 13**39)
    assert row + 39 * (two_rows - row) <= result.log_z_upper < math.inf
    assert result.log_z_lower <= 20 * two_rows


def test_integers_longer_than_python_prints():
    result = sc.count(sc.hardcore(nx.empty_graph(20_000)), integer=True)
    assert result.z == 2**20_000 and len(result.to_json()) > 6000


def test_what_is_compiled_ahead_is_what_a_count_calls():
    sc.count(sc.hardcore(sc.family("grid:6x6")), method="exact", threads=1)
    assert tuple(map(numba.typeof, ahead.example_arguments())) in contract.eliminate.signatures


def test_tables_over_the_same_variables_are_not_all_held_at_once():
    weights = np.random.default_rng(1).normal(0, 0.3, (200, 12))
    hidden = (np.arange(2**12)[:, None] >> np.arange(12)) & 1
    truth = np.logaddexp.reduce(np.logaddexp(0, hidden @ weights.T).sum(axis=1))
    machine = sc.rbm(weights)
    assert plan_for(machine.structure, np.arange(212, dtype=np.int32)).arena < 5 * 2**12
    assert sc.count(machine, method="exact").log_z == pytest.approx(truth, abs=1e-9)


def test_no_order_is_sought_where_the_degrees_rule_all_out():
    def is_tried(graph):
        problem = Problem.whole(sc.ising(graph, 0.01), Run())
        return Exact.best_case_seconds(problem, None) < math.inf

    assert not is_tried(nx.complete_graph(60))
    assert is_tried(nx.complete_graph(25)) and is_tried(nx.complete_bipartite_graph(15, 784))
