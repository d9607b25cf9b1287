import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import spincount as sc
from spincount.methods.annealing import descent, sweeps
from spincount.methods.annealing.path import Path, walk
from spincount.methods.annealing.surrogate import Surrogate
from spincount.methods.base import Problem
from spincount.methods.sandwich.annealed import Annealing
from spincount.runtime.jit import kernel
from spincount.runtime.pool import Run
from spincount.runtime.vectors import load, store
from tests.methods.annealing import twin
from tests.truth import brute_log_z, holds, kaufman_log_z, log_weights, uneven_system

WHEEL = nx.wheel_graph(6)
SYSTEMS = {
    "looked up": sc.ising(WHEEL, 0.6),
    "computed": uneven_system(WHEEL, 2, 1, 0.9),
    "32 bits": sc.spin_glass({(0, 1): 4000.1, (1, 2): -0.377, (0, 2): 0.713, (2, 2): 0.3}, 1),
    "hard-core": sc.hardcore(WHEEL, 2),
    "Potts": sc.potts(WHEEL, 3, 0.9),
    "colours": sc.colouring(WHEEL, 4),
    "Potts with fields": sc.potts(nx.wheel_graph(7), 3, 0.9).pinned({1: 2}),
    "dense": sc.spin_glass(sc.family("complete:9,couplings=signs"), 0.3),
    "many states": uneven_system(nx.path_graph(3), 9, 1, 0.9),
    "zeros": uneven_system(nx.complete_graph(5), 4, 2, 0.9, zeros=0.2),
}


def path(system, rungs=2, stretches=2):
    return Annealing(Problem.whole(system, Run()), np.linspace(0, 1, stretches + 1), rungs)


def no_samples(system):
    return np.empty((system.n, 0), np.uint8)


def score(ratios):
    """How many standard errors their mean lies from 1."""
    return abs(ratios.mean() - 1) / ratios.std() * math.sqrt(len(ratios))


STOP = np.zeros(1, np.uint8)
HUB = {"hub": sc.ising(sc.family("star:140"), 0.05)}  # whose bytes add up in bunches


@pytest.mark.parametrize("name", SYSTEMS | HUB)
def test_the_kernels_agree_with_their_plain_twin(name):
    system, back = (SYSTEMS | HUB)[name], len(name) % 2 == 0
    surrogate, rungs = Surrogate(system), 3 if name in HUB else 20
    assert (surrogate.rule.levels is not None) == (
        name in ("looked up", "hard-core", "Potts", "colours", "dense")
    )
    assert name != "32 bits" or surrogate.rule.couplings.bases.dtype == np.int32
    start = np.random.default_rng(1).integers(system.q, size=(system.n, 64), dtype=np.uint8)
    ladder = Path(np.array([0, 1.0]), rungs).ladder(surrogate)
    walks = walk(surrogate, ladder, np.random.default_rng(2), STOP, start=start, back=back)
    scratch = sweeps.new_scratch(surrogate.rule, np.random.default_rng(2))
    slopes = surrogate.unit * np.arange(1, rungs + 1)[:: -1 if back else 1] / rungs
    states = twin.sweep(surrogate, start, scratch, slopes, back)
    assert (surrogate.unpacked(walks.states[0]) == states).all()
    assert (walks.scores == surrogate.scores(states)).all()


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_score_follows_the_weight(name):
    system, surrogate = SYSTEMS[name], path(SYSTEMS[name]).surrogate
    states, logs = log_weights(system)
    found = surrogate.unit * surrogate.scores(states.T[surrogate.order])
    gaps = (found - logs)[logs > -np.inf]
    assert np.ptp(gaps) <= 2 * surrogate.mismatch + 1e-9
    assert surrogate.is_exact == (name in ("looked up", "Potts", "Potts with fields", "dense"))
    assert not surrogate.is_exact or gaps == pytest.approx(-surrogate.offset)


@pytest.mark.parametrize("q", [2, 3])
@pytest.mark.parametrize("is_even", [True, False])
def test_a_chance_far_under_one_coin_s_side_is_drawn_at_its_rate(q, is_even):
    """Only close calls can draw it, and they must not all go one way."""
    fields = np.ones((2000, q))
    fields[:, 1:] = 4e-6 * (1 if is_even else np.linspace(0.5, 1.5, 2000)[:, None])
    surrogate = Surrogate(sc.spin_system(nx.empty_graph(2000), np.ones((q, q)), fields))
    ladder, random = Path(np.array([0, 1.0]), 1).ladder(surrogate), np.random.default_rng(2)
    start = np.zeros((2000, 64), np.uint8)
    walks = (walk(surrogate, ladder, random, STOP, start=start) for _ in range(500))
    seen = sum(np.count_nonzero(one.states) for one in walks)
    expected = 500 * 2000 * 64 * 4e-6  # Metropolis proposes one of the other states
    assert abs(seen - expected) < 4 * math.sqrt(expected)


def test_the_power_of_two_is_as_close_as_the_close_calls_assume():
    @kernel
    def powers(rows):
        for row in range(len(rows)):
            store(rows, row, sweeps.power_of_two(load(rows, row)))

    exponents = np.linspace(-30, 30, 2**20, dtype=np.float32).reshape(-1, 32)
    powers(found := exponents.copy())
    assert np.abs(found / np.exp2(exponents.astype(float)) - 1).max() < 4e-6


@pytest.mark.parametrize("name", [name for name in SYSTEMS if name != "32 bits"])
def test_the_mean_weight_is_z(name):
    system = SYSTEMS[name]
    logs = path(system).weigh(1, range(64 * 400), no_samples(system)).forward
    assert score(np.exp(logs - brute_log_z(system))) < 3.7 and logs[logs > -np.inf].std() > 0.05


def inverse_score(system):
    states, logs = log_weights(system)
    chances = np.exp(logs - brute_log_z(system))
    chosen = np.random.default_rng(3).choice(len(logs), 64 * 1000, p=chances)
    scored = path(system, 1).weigh(1, range(0), states[chosen].T.astype(np.uint8)).reverse
    return score(np.exp(brute_log_z(system) - scored))


TILTED = sc.ising(nx.path_graph(4), 0.7, [0.8, 0, 0, -0.6])


@pytest.mark.parametrize("system", [TILTED, SYSTEMS["computed"], SYSTEMS["Potts"]])
def test_the_mean_inverse_weight_of_a_sample_is_one_over_z(system):
    assert inverse_score(system) < 3.7


def crooks_score(system):
    """How far the scored weights' law is from W/Z times that of the drawn, in standard errors."""
    (states, logs), truth, count = log_weights(system), brute_log_z(system), 64 * 2000
    chosen = np.random.default_rng(3).choice(len(logs), count, p=np.exp(logs - truth))
    forward, reverse, _ = path(system, 1).weigh(1, range(count), states[chosen].T.astype(np.uint8))
    levels = np.quantile(reverse, [0.02, 0.1, 0.3, 0.5, 0.7, 0.9])[:, None] + 1e-6
    gaps = np.exp(forward - truth) * (forward < levels) - (reverse < levels)
    return (abs(gaps.mean(axis=1)) / gaps.std(axis=1)).max() * math.sqrt(count)


@pytest.mark.slow
def test_scoring_must_sweep_in_the_opposite_order(monkeypatch):
    """The mean of 1/W′ is 1/Z in either order, but the sandwich needs the whole law."""
    system = sc.spin_glass({(0, 1): -2, (0, 0): 2.5, (1, 2): 1.0, (2, 2): 0.3}, 1)
    assert crooks_score(system) < 3.7
    descend = descent.descend

    def in_the_same_order(graph, levels, shifts, matrices, scratch, ladder, walks, *rest):
        if not rest[1]:
            return descend(graph, levels, shifts, matrices, scratch, ladder, walks, *rest)
        descend(
            graph,
            levels,
            shifts,
            matrices,
            scratch,
            ladder._replace(knobs=ladder.knobs[[2, 2, 1]]),
            walks,
            False,
            False,
            *rest[2:],
        )
        steps = np.diff(ladder.knobs)[::-1]
        walks.logs[:] = 3 * math.log(2) + steps @ walks.seen_scores
        walks.seen_scores[-1] = first

    def remembering(*given):
        nonlocal first
        first = given[6].scores.copy()
        return in_the_same_order(*given)

    first = None
    monkeypatch.setattr(descent, "descend", remembering)
    assert crooks_score(system) > 3.7


@pytest.mark.slow
def test_a_critical_magnet_is_certified_alike_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr("spincount.methods.sandwich.tuning.PROPOSALS", [Annealing])
    system = sc.ising(sc.family("torus:12x12"), 0.44)
    one, other = (
        sc.count(system, method="sandwich", seed=1, delta=1e-3, threads=t) for t in (1, 3)
    )
    assert replace(one, seconds=0) == replace(other, seconds=0)
    assert one.guarantee == "probabilistic" and holds(one, kaufman_log_z(12, 12, 0.44))
    assert 0 < one.pilot_work < one.work


def test_the_knots_gather_where_the_variance_is():
    first = path(sc.ising(sc.family("torus:16x16"), 2.0), 20, 24)
    first.weigh(1, range(64), no_samples(first.problem.system))
    knots = first.finer(2, 0.5).path.knots
    assert 0.15 < knots[np.diff(knots).argmin()] < 0.3  # the transition is at 0.22


def test_a_hub_and_extreme_weights_stay_finite():
    system = sc.ising(sc.family("star:40000"), 1e6, 0.1)
    assert np.isfinite(path(system).weigh(1, range(64), no_samples(system)).forward).all()
