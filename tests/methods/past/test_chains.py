from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import spincount as sc
from spincount.methods.base import Problem
from spincount.methods.past import sampler
from spincount.methods.past.bits import BitChain
from spincount.methods.past.cluster import ClusterChain
from spincount.methods.past.ferromagnet import as_ferromagnet
from spincount.methods.past.race import RaceChain
from spincount.runtime.pool import Run
from tests.methods.past import twin
from tests.truth import brute_law, chi_square_z, graphs, safe_system, uneven_system

HOUSE, SQUARE = nx.house_graph(), nx.cycle_graph(4)


def disguised(graph, q, seed):
    """A ferromagnet with uneven couplings, whose fields hide in its matrices' rows and columns."""
    random, edges = np.random.default_rng(seed), np.array(graph.edges).reshape(-1, 2)
    logs = random.uniform(0, 1.5, (len(edges), 1, 1)) * np.eye(q)
    fields = np.outer(random.uniform(-1, 1, len(graph)).clip(0), np.arange(q) == seed % q)
    for matrix, (u, v) in zip(logs, edges, strict=True):
        row, column = random.normal(size=(2, q))
        matrix += row[:, None] + column
        fields[u], fields[v] = fields[u] - row, fields[v] - column
    for v in np.flatnonzero(random.random(len(graph)) < 0.5 * (q == 2)):
        fields[v] = fields[v, ::-1]
        logs[edges[:, 0] == v] = logs[edges[:, 0] == v, ::-1]
        logs[edges[:, 1] == v] = logs[edges[:, 1] == v, :, ::-1]
    return sc.spin_system(graph, np.exp(logs), np.exp(fields))


def with_fields(system, fields):
    with np.errstate(divide="ignore"):
        return replace(system, log_fields=np.log(np.array(fields, float)))


FREE, UP, DOWN = [1, 1], [0, 1], [1, 0]
OPPOSED = with_fields(sc.ising(HOUSE, 0.5), [UP, FREE, FREE, FREE, DOWN])
MIXED = with_fields(sc.ising(HOUSE, 0.5), [[1, 3], FREE, [2, 1], FREE, [5, 1]])
HIDDEN = sc.spin_system(HOUSE, [[2, 1], [1, 8]])
CASES = {
    "hard-core": (BitChain, sc.hardcore(HOUSE, 1.3)),
    "hard-core with its states swapped": (BitChain, sc.two_spin(HOUSE, 0, 1.4, 0.7)),
    "soft and hard edges": (
        BitChain,
        sc.spin_system(SQUARE, [[[1, 2], [1, 0]], [[3, 1], [1, 2]]] * 2),
    ),
    "opposite pinnings": (BitChain, OPPOSED),
    "mixed fields": (BitChain, MIXED),
    "hidden fields": (BitChain, HIDDEN),
    "uneven": (BitChain, uneven_system(HOUSE, 2, 1, 0.9)),
    "colours": (RaceChain, sc.colouring(nx.path_graph(3), 5)),
    "more states than a list holds": (RaceChain, sc.potts(nx.path_graph(2), 10, 2)),
    "zeros": (RaceChain, uneven_system(SQUARE, 3, 5, zeros=0.12)),
    "safe states that differ": (RaceChain, safe_system(HOUSE, 3)),
    "hidden fields, by clusters": (ClusterChain, HIDDEN),
    "a bipartite antiferromagnet": (ClusterChain, sc.ising(nx.cycle_graph(6), -0.7)),
    "opposite pinnings on an antiferromagnet": (
        ClusterChain,
        with_fields(sc.ising(nx.cycle_graph(6), -0.7), [UP, FREE, FREE, DOWN, FREE, FREE]),
    ),
    "Potts in a field": (ClusterChain, disguised(SQUARE, 3, 4)),
    "ties": (
        ClusterChain,
        sc.spin_system(nx.path_graph(4), [[[0, 1], [3, 0]], [[2, 1], [1, 2]], [[1, 0], [0, 1]]]),
    ),
}


def draw(make, system, blocks, seed=0, sweeps=4):
    """As (blocks, lanes, vertices), with keys that are neighbours."""
    chain, found = make(Problem.whole(system, Run())), []
    for key in np.arange(seed * blocks, (seed + 1) * blocks, dtype=np.uint64):
        bounds, far = None, sweeps
        while bounds is None or chain.unsettled(bounds):
            assert far < 2**14
            bounds = chain.start()
            chain.advance(bounds, key, far, 0)
            far *= 2
        found.append(chain.states(bounds, key).T)
    return np.array(found)


def score(samples, law):
    """Rare configurations are pooled, so that the statistic has its usual law."""
    cells = np.ravel_multi_index(np.asarray(samples).T, law.shape)
    law = law.ravel()
    if not law[cells].all():
        return np.inf
    is_rare = law * len(cells) < 5
    is_rare[np.where(is_rare, 2, law).argmin()] = True
    pooled = np.where(is_rare, 0, np.cumsum(~is_rare))
    return chi_square_z(pooled[cells, None], np.bincount(pooled, law))


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_samples_have_the_gibbs_law_in_every_lane_and_in_pairs_of_lanes(name):
    make, system = CASES[name]
    law, samples = brute_law(system, list(range(system.n))), draw(make, system, 6000)
    assert score(samples.reshape(-1, system.n), law) < 3.7
    lanes = (
        samples.transpose(1, 0, 2) if samples.shape[1] > 1 else [samples[::2, 0], samples[1::2, 0]]
    )
    scores = [score(lane, law) for lane in lanes]
    law = brute_law(system, [0, 1])
    pairs = [
        (a, b) for a in range(len(lanes)) for b in {a ^ 1, a ^ 4, a ^ 32} if a < b < len(lanes)
    ]
    both = np.multiply.outer(law, law)
    scores += [score(np.hstack([lanes[a][:, :2], lanes[b][:, :2]]), both) for a, b in pairs]
    assert max(scores) < 4.5
    assert score(np.hstack([lanes[0][:, :2]] * 2), both) > 4.5, "shared coins must be caught"


RANDOM = {
    "bits": (BitChain, lambda seed: uneven_system(HOUSE, 2, seed, 0.9)),
    "hard bits": (BitChain, lambda seed: sc.hardcore(HOUSE, 0.3 + seed / 40)),
    "race": (RaceChain, lambda seed: uneven_system(nx.cycle_graph(3), 4, seed, zeros=0.05)),
    "cluster": (ClusterChain, lambda seed: disguised(SQUARE, 2 + seed % 2, seed)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", RANDOM)
def test_the_p_values_of_random_systems_are_uniform(name):
    make, build = RANDOM[name]
    scores = []
    for seed in range(60):
        system = build(seed)
        samples = draw(make, system, 20 if make is BitChain else 640, seed).reshape(-1, system.n)
        scores.append(score(samples, brute_law(system, list(range(system.n)))))
    assert stats.kstest(scores, "norm").pvalue > 1e-3


def test_running_forwards_until_the_bounds_meet_is_caught():
    system, found = sc.hardcore(HOUSE, 3), []
    chain = RaceChain(Problem.whole(system, Run()))
    for key in np.arange(3000, dtype=np.uint64):
        bounds, time = chain.start(), 10**6
        while chain.unsettled(bounds):
            chain.advance(bounds, key, time, time := time - 1)
        found.append(chain.states(bounds, key)[:, 0])
    assert score(found, brute_law(system, list(range(system.n)))) > 3.7


@settings(max_examples=10)
@given(graphs(5, least=2), st.integers(0, 10**6), st.integers(0, 31))
def test_the_bounding_chains_end_where_their_plain_chains_do(graph, seed, lane):
    for make, system, update in (
        (BitChain, sc.hardcore(nx.disjoint_union(graph, SQUARE), 0.6), twin.hard_update(lane)),
        (
            BitChain,
            uneven_system(nx.disjoint_union(graph, SQUARE), 2, seed),
            twin.soft_update(lane),
        ),
        (RaceChain, uneven_system(graph, 4, seed, 0.8), twin.race_update),
        (RaceChain, sc.colouring(graph, 16), twin.race_update),
    ):
        start = list(range(system.n)) if system.q == 16 else [0] * system.n
        sample = draw(make, system, 1, seed, sweeps=1)[0, lane * (make is BitChain)]
        assert twin.glauber(system, start, seed, 40, update) == sample.tolist()


@settings(max_examples=15)
@given(graphs(7, least=2), st.integers(0, 10**6), st.sampled_from([2, 3]))
def test_the_cluster_chain_ends_where_its_plain_chain_does(graph, seed, q):
    n, pulls = len(graph), np.random.default_rng(seed).uniform(-1, 1, len(graph)).clip(0)
    system = sc.spin_system(graph, np.exp(0.9 * np.eye(q)), np.exp(np.outer(pulls, np.eye(q)[0])))
    bonds = [(u, v, 0.9) for u, v in sorted(graph.edges)]
    bonds += [(v, n, pulls[v]) for v in np.flatnonzero(pulls).tolist()]
    sample = draw(ClusterChain, system, 1, seed, sweeps=1)[0, 0]
    assert twin.random_cluster(n, q, bonds, seed, 30) == sample.tolist()


@pytest.mark.parametrize(
    ("system", "cause"),
    [
        (OPPOSED, "fields"),
        (MIXED, "fields"),
        (sc.ising(HOUSE, -0.2), "frustrated"),
        (sc.potts(SQUARE, 3, -0.2), "negative"),
        (sc.hardcore(SQUARE), "forbids some pairs"),
        (uneven_system(SQUARE, 3, 0), "alike"),
        (with_fields(sc.potts(SQUARE, 3, 1), [[3, 2, 1]]), "fields"),
    ],
)
def test_what_is_no_ferromagnet_is_not_taken_for_one(system, cause):
    with pytest.raises(sc.NotApplicable, match=cause):
        as_ferromagnet(system)


@pytest.mark.parametrize("name", ["hard-core", "zeros", "Potts in a field"])
def test_a_sample_depends_on_its_number_alone(name, monkeypatch):
    system, vertices = CASES[name][1], [0, 1, 2]
    whole = sc.sample(system, vertices, draws=3000, seed=5, sampler="past")
    assert score(whole, brute_law(system, vertices)) < 3.7
    monkeypatch.setattr(sampler, "_MOST_STATES", 1)
    monkeypatch.setattr(sampler.ChainPilot, "first_try", 1)
    assert (sc.sample(system, vertices, draws=300, seed=5, sampler="past") == whole[:300]).all()


def test_an_ordered_magnet_is_sampled_in_both_phases():
    system = sc.ising(sc.family("torus:12x12"), 0.7)
    spins = sc.sample(system, range(144), draws=400, seed=1, sampler="past").mean(axis=1)
    assert 160 < (spins > 0.9).sum() < 240 and ((spins > 0.9) | (spins < 0.1)).mean() > 0.99


@pytest.mark.parametrize(
    "system",
    [sc.hardcore(sc.family("triangular:60x60")), sc.colouring(sc.family("regular:3000"), 5)],
)
def test_a_pilot_soon_finds_that_no_sampler_ends(system):
    run = Run()
    with pytest.raises(sc.OutOfReach, match=r"no perfect sampler ends.*forbids some.*stalled"):
        sampler.Past(Problem.whole(system, run)).choose()
    assert run.work < 1e8  # a few tenths of a second


def test_a_slow_sample_ends_the_call_and_is_never_dropped(monkeypatch):
    monkeypatch.setattr(sampler.Past, "_most_sweeps", 4)
    monkeypatch.setattr(sampler.ChainPilot, "first_try", 1)
    with pytest.raises(sc.OutOfReach) as caught:
        sc.sample(sc.hardcore(HOUSE), [0], draws=1000, seed=1, sampler="past")
    assert caught.value.reason == "runaway"


def test_a_system_without_a_configuration_gives_no_sample():
    with pytest.raises(sc.SpincountError):
        sc.sample(sc.colouring(nx.complete_graph(4), 3), [0], sampler="past")
