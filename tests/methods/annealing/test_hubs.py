"""Hops: they keep the law and the scores, and free the hidden units of a Boltzmann machine."""

import math

import networkx as nx
import numpy as np
import pytest

import spincount as sc
from spincount.methods.annealing import hubs, path
from spincount.methods.annealing.surrogate import Surrogate
from tests.truth import chi_square_z, log_weights

STOP = np.zeros(1, np.uint8)
GRAPHS = {
    "the rim first": nx.complete_bipartite_graph(4, 2),
    "the rim last": nx.complete_bipartite_graph(2, 4),
    "hubs that are joined": nx.complete_multipartite_graph(1, 1, 4),
}


def glass(graph):
    """Whole couplings and fields, so that the score is exact."""
    random = np.random.default_rng(1)
    terms = {edge: random.choice([-2, -1, 1, 3]) for edge in graph.edges}
    return sc.spin_glass(terms, 0.2, random.integers(-2, 3, len(graph)))


def machine(visible=60, hidden=2):
    """Each hidden unit costs much by itself, and repays that once its own visible ones are on."""
    terms = {(v, v): 1.0 for v in range(visible)}
    for unit in range(hidden):
        terms[visible + unit, visible + unit] = 228.0 + 2 * unit
        terms |= {(v, visible + unit): -9.0 * (v % hidden == unit) for v in range(visible)}
    return sc.qubo(terms, 1)


@pytest.mark.parametrize("name", GRAPHS)
def test_a_hop_and_its_sweep_keep_the_law(name):
    system, random = glass(GRAPHS[name]), np.random.default_rng(1)
    surrogate, (states, logs) = Surrogate(system), log_weights(system)
    law, found, moved = np.exp(logs - np.logaddexp.reduce(logs)), [], 0
    rest = path.Path(np.array([0, 1.0]), 1, hops=True).ladder(surrogate)
    rest = rest._replace(knobs=rest.knobs[[1, 1]])
    for _ in range(500):
        start = states[random.choice(len(law), 64, p=law)].T[surrogate.order]
        walks = path.walk(surrogate, rest, random, STOP, start=start)
        ends = surrogate.unpacked(walks.states[0])
        assert (surrogate.scores(ends) == walks.scores).all()
        found.append(ends[np.argsort(surrogate.order)].T)
        moved += (ends != start).sum()
    assert chi_square_z(np.vstack(found), law.reshape((2,) * system.n)) < 3.7 and moved > 10**4


def test_only_strong_hubs_with_many_neighbours_hop():
    weak = sc.ising(nx.complete_bipartite_graph(40, 40), 0.05)
    others = weak, sc.ising(sc.family("torus:8x8"), 5), sc.ising(nx.complete_graph(40), 2)
    assert hubs.has_hubs(Surrogate(machine()))
    assert not any(hubs.has_hubs(Surrogate(one)) for one in others)


@pytest.mark.slow
def test_hops_free_a_machine_s_hidden_units(monkeypatch):
    system, hopped = machine(), []
    monkeypatch.setattr(path, "new_hubs", lambda one: hopped.append(1) or hubs.new_hubs(one))
    found = sc.count(system, method="anneal", eps=0.3, seed=1, timeout=None)
    truth = sc.count(system, method="exact").log_z
    assert hopped and found.eps_met and found.log_z_floor <= truth
    assert math.isclose(found.log_z, truth, abs_tol=4 * found.standard_error)
