import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import spincount as sc
from spincount.methods.annealing import sweeps
from spincount.methods.annealing.proposal import Annealing
from spincount.methods.base import Problem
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
    "zeros": uneven_system(nx.complete_graph(5), 4, 2, 0.9, zeros=0.2),
}


def path(system, rungs=2, stretches=2):
    return Annealing(Problem.whole(system, Run()), np.linspace(0, 1, stretches + 1), rungs)


def leaning(system):
    return Annealing.leaning(Problem.whole(system, Run()), np.linspace(0.1, 0.8, system.n))


def no_samples(system):
    return np.empty((system.n, 0), np.uint8)


def score(ratios):
    """How many standard errors their mean lies from 1."""
    return abs(ratios.mean() - 1) / ratios.std() * math.sqrt(len(ratios))


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_kernels_agree_with_their_plain_twin(name):
    system, back, random = SYSTEMS[name], len(name) % 2 == 0, np.random.default_rng(1)
    surrogate, q = path(system).surrogate, system.q
    assert (surrogate.levels is not None) == (name in ("looked up", "hard-core"))
    assert (surrogate.energy.fields.dtype == np.int16) == (q == 2 and name != "32 bits")
    if name == "computed":
        surrogate = leaning(system).surrogate
    start = random.integers(q, size=(system.n, 64), dtype=np.uint8)
    walks = sweeps.new_walks(surrogate.energy, start, q, random)
    slopes = surrogate.unit * np.linspace(0, 1, 40)
    given = (walks.generators.copy(), int(walks.key[0]), slopes, back)
    kernel = sweeps.sweep_two_states if q == 2 else sweeps.sweep_many_states
    for part in np.split(slopes, 2):
        kernel(surrogate.energy, surrogate.levels, walks, part, back, np.zeros(1, np.uint8))
    states, sums = twin.sweep(surrogate.energy, start, q, *given)
    assert (sweeps.states_of(walks) == states).all() and walks.sums[0] == pytest.approx(sums)


@pytest.mark.parametrize("q", [2, 3])
@pytest.mark.parametrize("is_even", [True, False])
def test_a_chance_far_under_one_coin_s_side_is_drawn_at_its_rate(q, is_even):
    """Only close calls can draw it, and they must not all go one way."""
    fields = np.ones((2000, q))
    fields[:, 1:] = 4e-6 * (1 if is_even else np.linspace(0.5, 1.5, 2000)[:, None])
    system = sc.spin_system(nx.empty_graph(2000), np.ones((q, q)), fields)
    surrogate, seen = path(system).surrogate, 0
    walks = sweeps.new_walks(
        surrogate.energy, np.zeros((2000, 64), np.uint8), q, np.random.default_rng(2)
    )
    kernel = sweeps.sweep_two_states if q == 2 else sweeps.sweep_many_states
    for _ in range(800):
        slopes, stop = np.full(1, surrogate.unit), np.zeros(1, np.uint8)
        kernel(surrogate.energy, surrogate.levels, walks, slopes, False, stop)
        seen += np.count_nonzero(sweeps.states_of(walks))
    expected = 800 * 2000 * 64 * 4e-6 * (q - 1)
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


@pytest.mark.parametrize("name", ["looked up", "computed", "hard-core"])
def test_the_mean_weight_is_z_from_a_leaning_start(name):
    system, long = SYSTEMS[name], leaning(SYSTEMS[name])
    short = Annealing(long.problem, np.linspace(0, 1, 3), 2, long.surrogate)
    logs = short.weigh(1, range(64 * 400), no_samples(system)).forward
    assert score(np.exp(logs - brute_log_z(system))) < 3.7 and logs[logs > -np.inf].std() > 0.05


@pytest.mark.slow
def test_a_trained_machine_whose_phase_changes_suddenly_on_the_way(shared_data):
    machine = sc.qubo(sc.read_graph(shared_data / "glasses/rbm-784x15.txt.gz"), 1)
    result = sc.count(machine, method="anneal", seed=1, timeout=None, max_work=4e10)
    assert result.log_z_floor < 215.138639 < result.log_z_floor + 0.3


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
    sweep = sweeps.sweep_two_states
    monkeypatch.setattr(sweeps, "sweep_two_states", lambda *a: sweep(*a[:4], False, a[5]))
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
    knots = first.finer(2, 0.5).knots
    assert 0.15 < knots[np.diff(knots).argmin()] < 0.3  # the transition is at 0.22


def test_a_hub_and_extreme_weights_stay_finite():
    system = sc.ising(sc.family("star:40000"), 1e6, 0.1)
    assert np.isfinite(path(system).weigh(1, range(64), no_samples(system)).forward).all()


@pytest.mark.parametrize("start", [path, leaning])
def test_a_stop_on_the_way_weighs_the_system_to_that_power(start):
    system = uneven_system(nx.complete_graph(5), 2, 1, 0.9)
    annealing, stops, logs = start(system), np.array([0.3, 1.0]), []
    for number in range(100):
        logs.append([found for _, found, _ in annealing.along(1, number, stops)])
    for stop, found in zip(stops, np.hstack(logs), strict=True):
        weights = np.exp(found - np.logaddexp.reduce(stop * log_weights(system)[1]))
        assert abs(weights.mean() - 1) < 4 * weights.std() / 80
