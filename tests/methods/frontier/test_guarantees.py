"""The interval of `frontier` where its weights are uneven, and its perfect samples."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest

import spincount as sc
from spincount.methods.betting import MeanInterval
from spincount.methods.frontier import first_pilot, passes, widening
from spincount.methods.frontier.elimination import Elimination
from spincount.methods.frontier.widening import WidthSearch
from tests.truth import brute_law, chi_square_z, holds, kaufman_log_z, uneven_system

DELTA = 0.1


@pytest.fixture
def narrow(monkeypatch):
    """Hold the width down, so that small systems are cut. Returns the eliminations drawn from."""

    def at_level(level):
        drawn, draw = [], Elimination.draw
        monkeypatch.setattr(passes, "_FREE_ENTRIES", 1.0)
        monkeypatch.setattr(WidthSearch, "_best", lambda search, goal: (1, search._price(goal, 1)))
        monkeypatch.setattr(first_pilot, "_KINDS", ("levels",))
        monkeypatch.setattr(
            Elimination, "widened", lambda e, *_, **__: Elimination(e.model, e.plan.order, level)
        )
        monkeypatch.setattr(Elimination, "draw", lambda e, *a: drawn.append(e) or draw(e, *a))
        return drawn

    return at_level


def miss_rate(beta, seeds=100):
    system, truth = sc.ising(sc.family("torus:8x8"), beta), kaufman_log_z(8, 8, beta)
    options = {"method": "frontier", "eps": 0.3, "delta": DELTA, "threads": 1}
    return np.mean([not holds(sc.count(system, seed=s, **options), truth) for s in range(seeds)])


@pytest.mark.slow
@pytest.mark.parametrize("beta", [0.44, 0.6])
def test_misses_stay_under_delta_where_weights_are_uneven(narrow, beta):
    drawn = narrow(7)
    assert miss_rate(beta) <= DELTA
    assert drawn[-1].cuts


def test_that_check_catches_stopping_on_the_sample_variance(narrow, monkeypatch):
    narrow(7)

    def error(interval):
        spread = math.sqrt(interval.variance / interval.draws)
        return spread if spread <= interval.tolerance else None

    monkeypatch.setattr(MeanInterval, "error", error)
    assert miss_rate(0.44) > DELTA


def test_that_check_catches_a_bound_that_is_too_low(narrow, monkeypatch):
    narrow(7)
    bound = Elimination._log_scale
    monkeypatch.setattr(Elimination, "_log_scale", lambda *arguments: bound(*arguments) - 0.3)
    assert miss_rate(0.44, 30) > DELTA


def stopped_mean(random, rare, interval):
    """Weights of 0.01 with a rare 1, which a short run does not see."""
    while True:
        interval.add(
            np.where(random.random(max(16, interval.draws // 5)) < rare, 0, math.log(0.01))
        )
        if (error := interval.error()) is not None:
            return interval.log_mean, error


def test_the_bets_allow_for_a_heavy_weight_that_has_not_come_yet():
    random, rare = np.random.default_rng(0), 0.005
    truth = math.log(rare + 0.01 * (1 - rare))
    runs = [stopped_mean(random, rare, MeanInterval(0.3, DELTA)) for _ in range(200)]
    assert np.mean([abs(mean - truth) > error for mean, error in runs]) <= DELTA


@pytest.mark.parametrize(
    "system",
    [
        sc.hardcore(nx.petersen_graph(), 3),
        sc.ising(nx.complete_graph(7), 0.4, 0.1),
        sc.colouring(nx.wheel_graph(7), 4),
        uneven_system(nx.complete_graph(6), 3, 1, 0.9, zeros=0.1),
    ],
)
def test_whole_system_samples_are_perfect_where_tables_are_cut(narrow, system):
    drawn = narrow(3)
    samples = sc.sample(system, range(system.n), draws=20_000, seed=1, sampler="frontier")
    assert drawn[-1].cuts
    for vertices in ([0, 2, 5], [1, 3, 4]):
        assert chi_square_z(samples[:, vertices], brute_law(system, vertices)) < 3.7


def test_that_check_catches_accepting_every_draw(narrow, monkeypatch):
    streams = passes.new_streams
    narrow(3)
    monkeypatch.setattr(passes, "new_streams", lambda *a: (streams(*a)[0], np.zeros(len(a[2]))))
    system = sc.hardcore(nx.petersen_graph(), 3)
    samples = sc.sample(system, [0, 2, 5], draws=20_000, seed=1, sampler="frontier")
    assert chi_square_z(samples, brute_law(system, [0, 2, 5])) > 3.7


def test_auto_samples_a_whole_system_where_the_local_samplers_would_run_away():
    system, vertices = sc.hardcore(sc.family("grid:20x20"), 4), range(400)
    samples = sc.sample(system, vertices, draws=5, seed=1)
    assert np.array_equal(samples, sc.sample(system, vertices, draws=5, seed=1, sampler="frontier"))
    assert not samples[:, system.graph.edges].all(axis=2).any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "shuffle"), list(itertools.product(["frontier", "frontier-bounds"], [0, 1]))
)
def test_a_large_torus_against_kaufmans_formula(method, shuffle):
    spec = "torus:190x190" + ",shuffle=1" * shuffle  # large enough for a stand-in
    result = sc.count(sc.ising(sc.family(spec), 0.15), method=method, seed=1)
    assert result.eps_met and holds(result, kaufman_log_z(190, 190, 0.15))


def test_bounds_need_no_room_for_the_tables_that_only_draws_keep(monkeypatch):
    monkeypatch.setattr(widening, "machine_memory", lambda: 4e8)
    system = sc.hardcore(sc.family("grid:40x40"))
    assert sc.count(system, method="frontier-bounds", eps=0.0015).eps_met
