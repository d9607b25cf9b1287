"""Every question at every time-out, on clocks that the machine's load has no say in."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import spincount as sc
from spincount.methods.estimating.rounds import Source
from spincount.runtime.pool import Run
from tests.truth import holds, kaufman_log_z

GRID = sc.family("grid:6x6")
SYSTEMS = {
    "magnet": sc.ising(sc.family("torus:9x9"), 0.3, 0.1),
    "dimers": sc.dimers(GRID),
    "pruned": sc.dominating_sets(sc.family("tree:3"), 2),
}


def expiring(monkeypatch, looks):
    counter = itertools.count()
    monkeypatch.setattr(Run, "seconds", lambda _: 1e6 * (next(counter) >= looks))
    return counter


def ask_at_every_look(monkeypatch, ask):
    """Yield the answers on clocks that expire at their k-th look, for k up to the last look."""
    counter = expiring(monkeypatch, math.inf)
    ask()
    looks, failures = next(counter), 0
    for k in np.unique(np.geomspace(1, looks, 14).astype(int)) - 1:
        expiring(monkeypatch, k)
        try:
            yield ask()
        except sc.OutOfReach as error:
            failures += 1
            assert error.reason == "timeout" and "timeout" in str(error)
            yield error.result
    assert failures


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "exact", "frontier", "sandwich", "anneal"])
@pytest.mark.parametrize("name", SYSTEMS)
def test_a_count_always_ends_with_true_bounds(name, method, monkeypatch):
    system = SYSTEMS[name if method in ("auto", "exact", "frontier") else "magnet"]
    truth = sc.count(system, method="exact").log_z
    options = {"method": method, "seed": len(name), "delta": 1e-4, "eps": 0.3}
    for result in ask_at_every_look(monkeypatch, lambda: sc.count(system, **options)):
        assert holds(result, truth) and not (result.log_z_floor or -math.inf) > truth


@pytest.mark.slow
@pytest.mark.parametrize("name", SYSTEMS)
def test_every_other_question_ends_with_true_bounds(name, monkeypatch):
    system, options = SYSTEMS[name], {"seed": 1, "tolerance": 0.1, "delta": 1e-4}
    laws, label = sc.marginals(system).estimate, system.names.graph.label(0)
    quantity = "magnetisation" if name == "magnet" else "density"
    mean = sc.averages(system, quantities=quantity).estimate[quantity]
    for found in ask_at_every_look(monkeypatch, lambda: sc.marginals(system, **options)):
        assert (found.lower <= laws + 1e-9).all() and (laws <= found.upper + 1e-9).all()
    wanted = [quantity, "binder" if name == "magnet" else "compressibility"]
    for found in ask_at_every_look(
        monkeypatch, lambda: sc.averages(system, quantities=wanted, **options)
    ):
        assert found.lower[quantity] <= mean <= found.upper[quantity]
    for found in ask_at_every_look(monkeypatch, lambda: sc.marginal(system, label)):
        assert (found.lower <= laws[0] + 1e-9).all() and (laws[0] <= found.upper + 1e-9).all()
    for found in ask_at_every_look(monkeypatch, lambda: sc.sample(system, seed=1)):
        assert found is None or found.shape == (1, system.names.n)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "anneal"])
def test_a_scan_always_ends_with_true_bounds(method, monkeypatch):
    def ask():
        options = {"seed": 1, "tolerance": 0.2, "eps": 0.3, "delta": 1e-4, "method": method}
        return sc.scan(sc.family("torus:6x6"), "ising", beta=[0.2, 0.5], **options)

    for found in ask_at_every_look(monkeypatch, ask):
        for beta, point in found.points.items():
            assert point["log_z"].lower <= kaufman_log_z(6, 6, beta) <= point["log_z"].upper


@pytest.fixture
def slow_machine(monkeypatch):
    """A clock on which pilots, proofs and estimates all take ten times their nominal time."""
    sources, tallies, create, spend = [], [0.0], Source.__init__, Run.spend

    def creating(source, *given):
        create(source, *given)
        sources.append(source)

    def spending(run, work):
        tallies[0] += 3e-9 * work * all(run is not source.run for source in sources)
        spend(run, work)

    monkeypatch.setattr(Source, "__init__", creating)
    monkeypatch.setattr(Run, "spend", spending)
    monkeypatch.setattr(
        Run, "seconds", lambda _: 5 * (tallies[0] + sum(one.spent for one in sources))
    )


GLASS = sc.family("torus:6x6x6,couplings=signs")


def out_of_reach(ask, *given, **options):
    with pytest.raises(sc.OutOfReach) as caught:
        ask(*given, seed=1, timeout=2, **options)
    return caught.value.result


@pytest.mark.slow
def test_on_a_clock_that_runs_ten_times_too_fast_a_count_has_an_estimate(slow_machine):
    result = out_of_reach(sc.count, sc.spin_glass(GLASS, 2))
    assert abs(result.log_z - 774.985) < 1 and 760 < result.log_z_floor < 775.05
    assert result.log_z_lower > 750  # from a configuration that was seen


@pytest.mark.slow
def test_on_that_clock_averages_have_estimates(slow_machine):
    found = out_of_reach(sc.averages, sc.spin_glass(GLASS, 2))
    assert found.estimate["energy"] == pytest.approx(-1.7615, abs=0.01)


@pytest.mark.slow
def test_on_that_clock_a_scan_has_every_row(slow_machine):
    found = out_of_reach(sc.scan, GLASS, "spin-glass", beta="0.5:2:4")
    assert len(found.points) == 4 and abs(found.points[2]["log_z"].estimate - 774.985) < 2


@pytest.mark.slow
def test_a_proof_that_ends_is_the_same_whether_or_not_it_stopped_for_an_estimate(monkeypatch):
    system, rounds, begin = sc.hardcore(sc.family("regular:2000")), [], Source.begin_round
    monkeypatch.setattr(Source, "begin_round", lambda *given: rounds.append(begin(*given)))
    answers = []
    for seconds in (0, 1000):
        monkeypatch.setattr(Run, "seconds", lambda _, at=seconds: at + 100.0 * len(rounds))
        answers.append(replace(sc.count(system, seed=1), seconds=0))
        assert bool(rounds) == bool(seconds)
    assert answers[0] == answers[1] and answers[0].guarantee == "probabilistic"


def test_a_point_whose_z_is_zero_is_a_row_like_the_others():
    found = sc.scan(
        sc.family("path:3"), "dominating-sets", fugacity=[0, 1], quantities="log_z,density"
    )
    assert found.points[0]["log_z"].estimate == -math.inf
    assert math.isnan(found.points[0]["density"].estimate)
    assert found.points[1]["log_z"].estimate == pytest.approx(math.log(5))
    alone = sc.scan(sc.family("path:3"), "colouring", q=[1, 2], quantities="log_z").points
    assert [point["log_z"].estimate for point in alone.values()] == [-math.inf, math.log(2)]


def test_a_list_of_one_value_is_the_one_that_is_scanned():
    found = sc.scan(sc.family("path:3"), "potts", beta=[1], q=3, quantities="log_z")
    assert found.parameter == "beta" and list(found.points) == [1]


def test_anneal_s_first_line_and_its_help_say_what_it_is(command, capsys):
    status, out, _ = command("count", "grid:4x4", "--method", "anneal")
    assert status == 0 and out.startswith("estimate") and "NOT guaranteed" in out.splitlines()[0]
    assert command("scan", "grid:3x3", "--lambda", "1,2", "--method", "anneal")[0] == 0
    with pytest.raises(SystemExit):
        command("scan", "--help")
    assert "anneal only estimates, and exits with 0" in capsys.readouterr().out


@pytest.mark.slow
def test_a_proof_that_is_overdue_lets_a_promising_estimate_reach_its_goal(
    slow_machine, monkeypatch
):
    def endless(counter, budget):
        while True:
            counter.run.spend(1e6)
            counter.run.check()

    monkeypatch.setattr("spincount.methods.sandwich.counter.Sandwich.count", endless)
    with pytest.raises(sc.OutOfReach) as caught:
        sc.count(sc.ising(sc.family("torus:8x8x8"), 0.22), seed=1, eps=0.03, timeout=6)
    result = caught.value.result
    assert result.log_z - result.log_z_floor < math.log(1.03) and not result.warning
