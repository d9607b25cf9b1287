"""`best` and `spectrum` against brute force and published counts."""

import collections
import csv
import itertools
import json
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spincount as sc
from spincount.levels import best as best_module
from spincount.levels import spectrum as spectrum_module
from spincount.levels.blocks import blocks_of
from spincount.methods.exact import whole
from spincount.methods.reduction.terms import Terms


@pytest.fixture
def by_plans(monkeypatch):
    """Keep small models from being gone through one by one."""
    monkeypatch.setattr(spectrum_module, "_MOST_LISTED", 1)


@pytest.fixture
def no_tables(monkeypatch, by_plans):
    monkeypatch.setattr(whole.WholeElimination, "seconds", lambda *_: math.inf)


def found(question, *given, **options):
    try:
        return question(*given, seed=1, **options)
    except sc.OutOfReach as error:
        return error.result


def random_tables(seed, arity, values):
    """Return a factor graph with a lone variable, a pinning, and every configuration's weight."""
    random = np.random.default_rng(seed)
    sizes = random.integers(1, 4, random.integers(2, 8)).tolist()
    factors = []
    for _ in range(random.integers(1, 8)):
        scope = random.permutation(len(sizes) - 1)[: random.integers(1, arity + 1)].tolist()
        factors.append((scope, random.choice(values, [sizes[v] for v in scope])))
    pinning = {0: sizes[0] - 1} if seed % 3 == 0 else {}
    weights = {
        states: math.prod(table[*(states[v] for v in scope)] for scope, table in factors)
        for states in itertools.product(*map(range, sizes))
        if all(states[v] == s for v, s in pinning.items())
    }
    return sc.factor_graph(factors, sizes), pinning, weights


@pytest.mark.parametrize("room", [None, 700])
@given(st.integers(0, 10**6), st.sampled_from([2, 4]))
def test_tables_with_zeros_and_ties_agree_with_brute_force(
    room, by_plans, monkeypatch, seed, arity
):
    if room:  # so that the tables are sliced
        monkeypatch.setattr(whole, "_MOST_BYTES", room)
    system, pinning, weights = random_tables(seed, arity, [0, 1, 1, 1, 2, 2, 4, 8])
    if not (top := max(weights.values())):
        for question in (sc.best, sc.spectrum):
            with pytest.raises(sc.InputError, match="no configuration has positive weight"):
                question(system, pinning)
        return
    best = sc.best(system, pinning, degeneracy=True)
    assert weights[tuple(best.states)] == top and best.log_weight == pytest.approx(math.log(top))
    assert math.log(top) <= best.log_weight_upper < math.log(top) + 1e-9
    assert best.degeneracy == list(weights.values()).count(top)
    assert sc.count(system, pinning=pinning, integer=True).z == sum(weights.values())
    spectrum = sc.spectrum(system, pinning)
    level = sum if spectrum.level_name == "size" else lambda states: -math.log(weights[states])
    truth = collections.Counter(round(level(states), 9) for states in weights if weights[states])
    assert dict(zip(np.round(spectrum.levels, 9), spectrum.counts, strict=True)) == truth


@pytest.mark.parametrize("is_listed", [True, False])
@given(st.integers(0, 10**6), st.sampled_from([1, 0.25, 0.1]))
def test_glasses_of_many_components_agree_with_brute_force(is_listed, monkeypatch, seed, unit):
    monkeypatch.setattr(spectrum_module, "_MOST_LISTED", 2**22 if is_listed else 1)
    random, graph = np.random.default_rng(seed), nx.gnp_random_graph(9, 0.25, seed)
    couplings = {edge: int(random.integers(-3, 4)) for edge in graph.edges}
    fields, pinning = random.integers(-1, 2, 9), {0: 1} if seed % 2 else {}
    energies = collections.Counter(
        round(unit * (sum(j * s[u] * s[v] for (u, v), j in couplings.items()) + fields @ s), 9)
        for s in itertools.product((-1, 1), repeat=9)
        if s[0] == 1 or not pinning
    )
    terms = {edge: unit * j for edge, j in couplings.items()}
    glass = sc.spin_glass(terms | {(v, v): unit * h for v, h in enumerate(fields)}, 0.7)
    spectrum, best = sc.spectrum(glass, pinning), sc.best(glass, pinning, degeneracy=True)
    assert dict(zip(spectrum.levels, spectrum.counts, strict=True)) == energies
    assert (best.level, best.degeneracy) == min(energies.items())


@pytest.mark.slow
@pytest.mark.parametrize("arity", [2, 4])
def test_a_search_finds_the_best_and_its_bound_is_never_under_it(arity, no_tables, monkeypatch):
    monkeypatch.setattr(best_module, "_LEAST_SECONDS", 0)
    for seed in range(25):
        system, pinning, weights = random_tables(seed, arity, [0, 0.3, 0.5, 1, 1.1, 1.7, 2.9])
        if top := max(weights.values()):
            best = found(sc.best, system, pinning)
            assert weights[tuple(best.states)] == pytest.approx(top)
            assert best.log_weight_upper >= math.log(top)


def test_an_ordered_ground_state_is_proved_with_no_search(no_tables, monkeypatch):
    monkeypatch.setattr("spincount.levels.seeking._Annealing.advance", None)
    for beta, level in ((1, -3000), (-1, 3000)):
        assert sc.best(sc.ising(sc.family("torus:10x10x10"), beta)).level == level


def test_nothing_or_everything_may_be_pinned():
    assert sc.spectrum(sc.hardcore(nx.Graph())).counts == [1]
    assert sc.best(sc.ising(nx.Graph(), 1), degeneracy=True).degeneracy == 1
    pair, pinning = sc.ising([(0, 1)], 2), {0: 0, 1: 1}
    assert (sc.best(pair, pinning).level, sc.spectrum(pair, pinning).levels) == (1, [1])


def test_a_barren_variable_is_not_summed_out():
    rows = [[[0.5, 0.5], [0.5, 0.5]], [[1, 0], [1, 0]]]
    network = sc.factor_graph([("a", [0.6, 0.4]), ("b", [0.9, 0.1]), (["a", "b", "c"], rows)])
    assert list(sc.best(network).states) == [1, 0, 0]


def test_where_all_sets_tie_it_seeks_by_size():
    grid, star = sc.family("grid:4x4"), nx.star_graph(12)
    for system, level, degeneracy in (
        (sc.hardcore(grid), 8, 2),
        (sc.matchings(grid), 8, 36),
        (sc.matchings(star), 1, 12),
        (sc.dominating_sets(grid), 4, 2),
        (sc.hardcore(grid, 0.5), 0, 1),
        (sc.colouring(sc.family("cycle:5"), 3), None, 30),
        (sc.ising(nx.empty_graph(200), 1), 0, 2**200),
    ):
        best = sc.best(system, degeneracy=True)
        assert (best.level, best.degeneracy, best.log_weight) == (level, degeneracy, 0)


def test_energies_with_no_common_unit_go_into_bins_and_have_no_degeneracy():
    graph = sc.family("complete:8,couplings=normal")
    spins = np.array(list(itertools.product((-1, 1), repeat=8)))
    energies = spins[:, graph.edges].prod(axis=2) @ graph.edge_weights()
    spectrum = sc.spectrum(sc.spin_glass(graph, 1))
    inside = np.abs(energies - np.array(spectrum.levels)[:, None]) < spectrum.bin_width / 2
    assert list(inside.sum(axis=1)) == spectrum.counts and sum(spectrum.counts) == 256
    assert sc.best(sc.spin_glass(graph, 1)).level == pytest.approx(energies.min())
    with pytest.raises(sc.InputError, match="no common unit"):
        sc.best(sc.spin_glass(graph, 1), degeneracy=True)


@given(st.integers(0, 10**6))
def test_blocks_have_the_weights_of_what_they_stand_for(seed):
    random, graph = np.random.default_rng(seed), sc.family("grid:4x4")
    terms = Terms.of(sc.spin_system(graph, random.random((24, 3, 3)), random.random((16, 3))))
    blocks = blocks_of(terms, random.integers(3, size=(16, 1 + seed % 3)))
    states = random.integers(blocks.terms.system.q, size=blocks.terms.system.n)
    assert blocks.terms.at(states) == pytest.approx(terms.at(blocks.expanded(states)))


@pytest.mark.slow
def test_annealing_finds_a_ground_state_stops_by_itself_and_ignores_the_threads(
    request, monkeypatch
):
    monkeypatch.setattr(best_module, "_LEAST_SECONDS", 0.02)
    monkeypatch.setattr("spincount.levels.seeking._WORTH_RECOMBINING", 0.005)
    glass = sc.spin_glass(sc.family("torus:4x4x4,couplings=normal"), 1e-3)
    truth = sc.best(glass).level
    request.getfixturevalue("no_tables")
    one, other = (found(sc.best, glass, threads=threads) for threads in (1, 3))
    assert one.level == pytest.approx(truth) and list(one.states) == list(other.states)
    assert one.method == "anneal" and not one.is_optimal


@pytest.mark.slow
@pytest.mark.parametrize(
    "build",
    [
        lambda: sc.ising(sc.family("torus:6x6"), 0),
        lambda: sc.hardcore(sc.family("grid:7x7")),
        lambda: sc.dominating_sets(sc.family("grid:5x5")),
        lambda: sc.spin_glass(sc.family("complete:18,couplings=normal"), 1),
    ],
)
def test_estimates_cover_the_whole_range(build, request):
    truth = sc.spectrum(build())
    request.getfixturevalue("no_tables")
    rough = found(sc.spectrum, build(), tolerance=0.05)
    assert rough.guarantee == "none" and rough.counts is None and rough.levels == truth.levels
    assert (np.abs(rough.log_counts - truth.log_counts) < 5 * rough.standard_errors + 0.01).all()
    assert rough.standard_errors.max() <= 0.05


def test_published_spectra(shared_data, command):
    for graph, model, name in (
        ("grid:12x12", "hardcore", "grid-12"),
        ("grid:5x5", "matchings", "matchings-grid-5"),
        ("torus:8x8", "ising", "ising-torus-8"),
    ):
        status, out, _ = command("spectrum", graph, "--model", model, "--json")
        rows = list(csv.reader((shared_data / f"spectra/{name}.tsv").open(), delimiter="\t"))[1:]
        ours = [[str(row["level"]), row["count"]] for row in json.loads(out)["rows"]]
        assert status == 0 and ours == [row for row in rows if row[1] != "0"]


def test_the_uai_formats_and_the_plots(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.uai").write_text("MARKOV\n2\n2 3\n1\n2 0 1\n6\n1 1 1 1 1 5\n")
    for name, ending, numbers in (
        ("count", "PR", [1]),
        ("marginals", "MAR", [2, 2, 0.3, 0.7, 3, 0.2, 0.2, 0.6]),
        ("best", "MAP", [2, 1, 2]),
    ):
        assert command(name, "m.uai", "--output", f"m.uai.{ending}")[0] == 0
        task, line = (tmp_path / f"m.uai.{ending}").read_text().splitlines()
        assert task == ending and list(map(float, line.split())) == pytest.approx(numbers)
    for words in (["sample"], ["marginals", "--edges"]):
        status, _, err = command(*words, "m.uai", "--output", "m.MAR")
        assert status == 0 and "will not be in UAI's format" in err
        assert (tmp_path / "m.MAR").read_text().startswith(("draw,", "source,"))
    for name in ("best", "spectrum"):
        assert command(name, "grid:4x4", "--model", "ising", "--plot", f"{name}.png")[0] == 0
        assert (tmp_path / f"{name}.png").stat().st_size > 5000


def test_the_command_keeps_the_best_so_far_at_a_time_out(command, clock_of_work):
    words = ("torus:8x8x8,couplings=signs", "--model", "spin-glass", "--timeout", "0.2", "--json")
    status, out, err = command("best", *words)
    best = json.loads(out)
    assert status == 3 and "time-out" in err and not best["is_optimal"] and len(best["rows"]) == 512
    assert 800 < -best["level"] == best["log_weight"] < best["log_weight_upper"]
    status, _, err = command("best", "complete:4", "--model", "colouring", "--q", "3")
    assert status == 2 and err.count("\n") == 1 and "positive weight" in err
