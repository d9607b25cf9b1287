"""Questions that have no answer, or none in floating point, and what a short search can decide."""

import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spincount as sc
from spincount.methods.base import Problem
from spincount.methods.feasibility import has_forbidden_clique, searched_lower_bound
from spincount.methods.price import Price
from spincount.methods.tree.effort import SawSharp, Weitz
from spincount.runtime.pool import Run
from tests.truth import brute_log_z, graphs, uneven_system

BESIDE_A_TRIANGLE = sc.colouring([(0, 1), (2, 3), (3, 4), (2, 4)], 2)


@pytest.mark.parametrize(
    "ask",
    [
        lambda: sc.sample(sc.colouring(sc.family("path:7"), 2), [6], {0: 0, 4: 1}),
        lambda: sc.sample(BESIDE_A_TRIANGLE, [0]),
        lambda: sc.sample(BESIDE_A_TRIANGLE, [0], {0: 1}),
        lambda: sc.marginal(BESIDE_A_TRIANGLE, 0),
        lambda: sc.marginal(BESIDE_A_TRIANGLE, 0, {0: 1}),
    ],
)
def test_a_part_of_a_system_whose_z_is_zero_is_refused(ask):
    with pytest.raises(sc.InputError, match="no configuration has positive weight"):
        ask()


def test_where_that_cannot_be_decided_a_note_says_what_was_assumed():
    graph = nx.disjoint_union(nx.path_graph(2), nx.random_regular_graph(9, 400, seed=1))
    with pytest.warns(sc.InputNote, match="assumed that some configuration"):
        assert sc.sample(sc.colouring(graph, 3), [0]).shape == (1, 1)


@pytest.mark.parametrize("sampler", ["auto", "past", "frontier", "lazy"])
def test_a_sample_that_rounding_would_spoil_is_refused(sampler):
    b = 1e17
    terms = {(0, 1): -2 * b, (1, 2): -2 * b, (0, 0): b, (1, 1): 2 * b, (2, 2): b, (1, 3): -1}
    with pytest.raises(sc.OutOfReach, match=r"rounding may move.*smaller weights") as caught:
        sc.sample(sc.qubo(terms, 1), sampler=sampler)
    assert "weaken" not in str(caught.value)


def test_intervals_that_rounding_leaves_wide_are_not_called_exact():
    with pytest.raises(sc.OutOfReach, match="rounding") as caught:
        sc.marginals(sc.spin_glass({(0, 1): 1e15, (1, 2): 1, (2, 3): 0.5}, 1))
    assert caught.value.result.guarantee == "deterministic"


def test_a_huge_weight_is_named_as_the_cause():
    with pytest.raises(sc.InputError, match="use a smaller beta or smaller weights"):
        sc.count(sc.ising([(0, 1)], 1e90))


@pytest.mark.slow
def test_a_sample_that_is_too_long_says_how_many_draws_would_fit():
    system = sc.ising(sc.family("torus:40x40"), 0.4)
    with pytest.raises(sc.OutOfReach, match=r"ask for at most about [\d,]+ draws") as caught:
        sc.sample(system, [0], draws=10**8, sampler="past", timeout=100)
    assert 1000 < caught.value.fitting_draws < 10**8


@pytest.mark.slow
@given(graphs(6), st.integers(0, 10**6))
def test_the_searches_never_contradict_brute_force(graph, seed):
    for system in (uneven_system(graph, 3, seed, zeros=0.3), sc.colouring(graph, 2 + seed % 2)):
        problem, truth = Problem.whole(system, Run()), brute_log_z(system)
        assert searched_lower_bound(problem) <= truth + 1e-12
        assert not has_forbidden_clique(problem) or truth == -math.inf


def test_a_configuration_that_a_search_finds_raises_the_lower_bound():
    system = sc.colouring(sc.family("torus:25x25"), 3)
    assert searched_lower_bound(Problem.whole(system, Run())) > 20
    with pytest.raises(sc.OutOfReach) as caught:
        sc.count(system, max_work=1e4)
    assert caught.value.result.log_z_lower > 20


def test_a_clique_that_is_found_gives_zero():
    graph = nx.random_regular_graph(12, 2000, seed=1)
    assert not has_forbidden_clique(Problem.whole(sc.colouring(graph, 10), Run()))
    graph.add_edges_from(nx.complete_graph(range(0, 1100, 100)).edges)
    result = sc.count(sc.colouring(graph, 10))
    assert (result.log_z, result.guarantee) == (-math.inf, "exact")


def test_a_method_that_overruns_its_price_gives_way(monkeypatch):
    for kind in (Weitz, SawSharp):
        monkeypatch.setattr(kind, "price", lambda *_: Price(1, 1e-4))
        monkeypatch.setattr(kind, "best_case_seconds", staticmethod(lambda *_: 0))
    monkeypatch.setattr("spincount.counting.parts._LEAST_ALLOWANCE", 0.05)
    random = np.random.default_rng(1)
    terms = {(v, 200 + h): random.normal(0, 0.3) for v in range(200) for h in range(12)}
    assert sc.count(sc.qubo(terms, 1), seed=1, max_work=1e10).method in ("exact", "frontier")


def test_the_work_of_a_sample_is_near_linear_around_a_hub():
    from spincount.methods.past.cluster import ClusterChain

    chain = ClusterChain(Problem.whole(sc.ising(sc.family("star:20000"), 0.3), Run()))
    assert chain.advance(chain.start(), np.uint64(1), 3, 0) < 100 * 20000
