"""The kernels, on systems that brute force can count, at widths from 0 up."""

import math
from dataclasses import replace

import networkx as nx
import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spincount as sc
from spincount.methods.base import Problem
from spincount.methods.frontier import passes
from spincount.methods.frontier.ahead import examples
from spincount.methods.frontier.elimination import Elimination
from spincount.methods.frontier.passes import Model, Side
from spincount.methods.frontier.planning import orders, storage
from spincount.methods.reduction.budget import rounding_allowance
from spincount.methods.reduction.order import wavefront
from spincount.runtime.pool import Run
from tests.methods.frontier.twin import Twin
from tests.truth import brute_log_z, chi_square_z, graphs, log_weights, uneven_system

SEEDS, STATES, WIDTHS = st.integers(0, 10**6), st.integers(2, 3), st.integers(0, 4)


def eliminate(system, width, seed=0, threads=1):
    """In a random order, keeping `width` variables at each step."""
    model = Model(Problem.whole(system, Run(threads=threads)))
    model.narrowest = model.narrowest._replace(free=float(system.q**width), most=2.0**20)
    order = np.random.default_rng(seed).permutation(system.n).astype(np.int32)
    return Elimination(model, order, 0)


def stretched(system, power):
    return replace(
        system, log_fields=system.log_fields * power, log_matrices=system.log_matrices * power
    )


@pytest.mark.slow
@settings(max_examples=1500)
@given(graphs(8), STATES, WIDTHS, SEEDS, st.sampled_from([0, 0.1, 0.3]), st.integers(0, 4))
def test_the_bounds_hold_and_no_weight_passes_one(graph, q, width, seed, zeros, extreme):
    system = uneven_system(graph, q, seed, 0.9, zeros)
    system = stretched(system, [1, 20, 150, 600, 5000][extreme])
    truth, margin = brute_log_z(system), rounding_allowance(system)
    elimination = eliminate(system, width, seed)
    lower, upper = elimination.bounds(Side.LOWER, Side.UPPER)
    assert lower - margin <= truth <= upper + margin
    if not elimination.cuts:
        assert lower == pytest.approx(truth, abs=1e-9) == upper
    if upper > -math.inf:
        elimination.draw(seed, np.arange(64))  # which raises at a weight over 1


@settings(max_examples=200)
@given(graphs(8, 4), STATES, WIDTHS, SEEDS)
def test_a_pass_matches_its_twin(graph, q, width, seed):
    elimination = eliminate(uneven_system(graph, q, seed, 0.8), width, seed)
    twins = [Twin(elimination, upper).bound() for upper in (False, True)]
    assert elimination.bounds(Side.LOWER, Side.UPPER) == pytest.approx(twins, abs=1e-9)


@pytest.mark.slow
@given(graphs(6, 4), STATES, st.integers(0, 2), SEEDS, st.sampled_from([0, 0.1]))
def test_draws_match_the_twins_law_and_their_mean_weight_is_z_over_u(graph, q, width, seed, zeros):
    system = uneven_system(graph, q, seed, 0.8, zeros)
    if (truth := brute_log_z(system)) == -math.inf:
        return
    elimination = eliminate(system, width, seed)
    draws = elimination.draw(seed, np.arange(20_000), np.arange(system.n))
    weights, upper = np.exp(draws.log_weights), elimination.prepare_draws()
    assert abs(weights.mean() - math.exp(truth - upper)) <= 4.5 * weights.std() / 141 + 1e-9
    if not zeros:
        proposal, drawn = Twin(elimination, True).proposal(), tuple(draws.states.T)
        logs = log_weights(system)[1].reshape(proposal.shape) - upper - np.log(proposal)
        assert logs.max() <= 1e-9 and draws.log_weights == pytest.approx(logs[drawn], abs=1e-9)
        assert chi_square_z(draws.states[:, :2], proposal.sum(tuple(range(2, system.n)))) < 4.3


def test_segments_and_threads_change_no_draw(monkeypatch):
    system, numbers = sc.potts(sc.family("grid:12x12"), 3, 0.7), np.arange(300)
    kept = eliminate(system, 3).draw(5, numbers).log_weights
    monkeypatch.setattr(storage, "_LEAST_SEGMENT", 16)
    monkeypatch.setattr(passes, "machine_memory", lambda: 2**12)
    remade = eliminate(system, 3, threads=3)
    assert len(remade.ample.ends) > 2
    assert np.array_equal(remade.draw(5, numbers).log_weights, kept)
    monkeypatch.setattr(passes, "machine_memory", lambda: 2**30)  # room to remake side by side
    assert np.array_equal(remade.draw(5, numbers[100:]).log_weights, kept[100:])


@pytest.mark.parametrize("memory", [2**12, 2**30])
@pytest.mark.parametrize("graph", ["grid:2x16", "cycle:32"])
def test_two_sweeps_on_two_threads_are_one_pass(graph, memory, monkeypatch):
    monkeypatch.setattr(storage, "_LEAST_SEGMENT", 16)
    monkeypatch.setattr(passes, "machine_memory", lambda: memory)
    system = uneven_system(nx.Graph(sc.family(graph).edges.tolist()), 2, 1, 0.8)
    model = Model(Problem.whole(system, Run(threads=2)))
    model.narrowest = model.narrowest._replace(free=1.0)
    forward = wavefront(system.graph)
    order = orders.from_both_ends(model.network, forward, forward[::-1])
    mixed = np.random.default_rng(0).permutation(order)
    assert not orders.sweeps_of(model.network, mixed)
    for one in (order, orders.in_sweeps(model.network, mixed, order)):
        assert sorted(one) == list(range(system.n))
        assert len(orders.sweeps_of(model.network, one)[1]) > system.n / 5
        split, serial = Elimination(model, one, 0), Elimination(model, one, 0)
        serial._sweeps = []
        assert (len(split.ample.ends) > 2) == (memory == 2**12)
        assert split.prepare_draws() == serial.prepare_draws()
        assert split.prepare_draws() == pytest.approx(Twin(split, True).bound(), abs=1e-9)
        weights = [each.draw(1, np.arange(64)).log_weights for each in (split, serial)]
        assert np.array_equal(*weights)


def test_what_is_compiled_ahead_is_what_a_count_calls():
    sc.count(sc.hardcore(sc.family("grid:30x30")), method="frontier", threads=1)
    for kernel, *arguments in examples():
        assert tuple(map(numba.typeof, arguments)) in kernel.signatures
