"""`make annealing`: the speed of annealing's updates, and of a curve, beside Monte Carlo peers.

Name some parts to run those alone.
"""

import importlib
import math
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import spincount as sc
from benchmarks.cases import THIRD_PARTY, Case
from benchmarks.harness import Skip, isolated
from benchmarks.targets import Row, Targets, run_parts
from spincount.methods.annealing.proposal import Annealing
from spincount.methods.base import Problem
from spincount.runtime.pool import Run

MAGNET = Case("torus:16x16x16", "--model ising --beta 0.2216")
# For each model, how many times as fast as the C trial's an update should be.
AGAINST_THE_TRIAL = {
    MAGNET: 5,
    Case("glasses/cubic-glass-16.txt.gz", "--model spin-glass --beta 0.4"): 5,
    Case("glasses/sk-100.txt.gz", "--model spin-glass --beta 0.15"): 1,
    Case("glasses/sk-400.txt.gz", "--model spin-glass --beta 0.04"): 1,
}
_BLOCKS = 16  # of walks, so that both threads stay busy to the end
SIDE, BETAS, PRECISION = 32, np.linspace(0.2, 0.6, 21), 0.02

Job = Callable[[], float]  # returns the updates that it made, one for each vertex, sweep and walk


def _sweeps(case: Case, arcs: float) -> int:
    """Return the number of sweeps that read about so many arcs."""
    return math.ceil(arcs / (2 * len(case.load_graph().edges)))


def own(case: Case, threads: int = 1) -> Job:
    system = case.system(case.load_graph())
    problem = Problem.whole(system, Run(threads=threads))
    path = Annealing(problem, np.linspace(0, 1, 25), _sweeps(case, 1e8) // 24)
    no_samples = np.empty((system.n, 0), np.uint8)
    return lambda: (path.weigh(1, range(_BLOCKS * path.block), no_samples), _BLOCKS * path.size)[1]


def trial(case: Case) -> Job:
    """A C program for ±1 spins, with 32 walks in single floats."""
    if not (THIRD_PARTY.parent / "anneal_lanes.c").exists():
        raise Skip("the trial is not beside the checkout")
    sys.path.append(str(THIRD_PARTY.parent))
    lanes, graph = importlib.import_module("anneal_lanes"), case.load_graph()
    logs, beta = case.system(graph).log_matrices, float(case.settings["beta"])
    couplings = np.ones(len(graph.edges)) * (logs[:, 0, 0] - logs[:, 0, 1]) / (2 * beta)
    magnet = lanes.Magnet(graph.n, graph.edges, couplings, np.zeros(graph.n))
    ladder = np.linspace(0, beta, _sweeps(case, 1e8) + 2)
    updates = lanes.LANES * graph.n * (len(ladder) - 2)
    return lambda: (magnet.path(ladder, np.random.default_rng(1)), updates)[1]


def mcising(case: Case) -> Job:
    from mcising import IsingSimulation

    n, beta = case.load_graph().n, float(case.settings["beta"])
    simulation = IsingSimulation(round(n ** (1 / 3)), 1.0, 0.0, 0.0, 0.0, 1, "metropolis", "cubic")
    return lambda: (simulation.sweep(5000, temperature=1 / beta), 5000 * n)[1]


def dwave(case: Case) -> Job:
    import dimod
    from dwave.samplers import SimulatedAnnealingSampler

    graph, betas = case.load_graph(), (1e-3, float(case.settings["beta"]))
    model = dimod.BQM.from_ising({}, dict.fromkeys(map(tuple, graph.edges.tolist()), -1))
    settings = {"num_sweeps": 5000, "beta_range": betas, "beta_schedule_type": "linear", "seed": 1}
    return lambda: (SimulatedAnnealingSampler().sample(model, **settings), 5000 * graph.n)[1]


def update_time(tool: str, graph: str, flags: str, **settings: Any) -> dict[str, float]:
    """The best of five runs, of which the first may compile."""
    job, times = globals()[tool](Case(graph, flags), **settings), []
    for _ in range(5):
        began = time.perf_counter()
        updates = job()
        times.append((time.perf_counter() - began) / updates)
    return {"nanoseconds": 1e9 * min(times)}


def updates(targets: Targets) -> list[Row]:
    rows: list[Row] = []

    def nanoseconds(tool: str, case: Case, **settings: Any) -> float:
        question = {"graph": case.graph, "flags": case.flags, **settings}
        found = isolated("benchmarks.annealing:update_time", tool=tool, **question)
        rows.append({"case": case.title, "tool": tool} | settings | found)
        print(*rows[-1].values(), flush=True)
        return found.get("nanoseconds", math.nan)

    for case, goal in AGAINST_THE_TRIAL.items():
        # In turns, and the best of each, since a shared machine's speed drifts.
        jobs = [("own", {"threads": 1}), ("own", {"threads": 2}), ("trial", {})]
        turns = [[nanoseconds(tool, case, **how) for tool, how in jobs] for _ in range(2)]
        one, two, theirs = np.min(turns, axis=0)
        targets.at_least(f"{case.title}: trial / spincount", theirs / one, goal)
        targets.at_least(f"{case.title}: one thread / two", one / two, 1.7)
        for peer in ("mcising", "dwave") if case == MAGNET else ():
            targets.at_least(f"{case.title}: {peer} / spincount", nanoseconds(peer, case) / one, 8)
    return rows


Curve = Callable[[], list[tuple[float, float]]]  # each specific heat, with its standard error


def own_curve() -> Curve:
    def heats(betas: Any = BETAS) -> list[tuple[float, float]]:
        settings = {"quantities": ["specific_heat"], "seed": 1, "threads": 1}
        found = sc.scan(sc.family(f"torus:{SIDE}x{SIDE}"), "ising", beta=list(betas), **settings)
        readings = [point["specific_heat"] for point in found.points.values()]
        return [(one.estimate, one.standard_error) for one in readings]

    heats(betas=BETAS[[0, -1]])  # to load the kernels
    return heats


def mcising_curve(algorithm: str) -> Curve:
    import mcising as mc

    config = mc.SimulationConfig(
        lattice=mc.LatticeConfig(size=SIDE),
        algorithm=mc.Algorithm[algorithm],
        temperatures=tuple(1 / BETAS),
        n_sweeps=20_000,
        n_thermalization=1000,
        measurement_interval=1,
        store_configs=False,
    )

    def heats() -> list[tuple[float, float]]:
        results = mc.Simulation(config).run(show_progress=False)
        found = [results.statistics(each).specific_heat for each in config.temperatures]
        return [(heat.value, heat.error) for heat in found]

    return heats


def curve_time(algorithm: str | None) -> dict[str, float]:
    """Time one curve, and scale that to a worst standard error of 2%, as its inverse square."""
    heats = own_curve() if algorithm is None else mcising_curve(algorithm)
    began = time.perf_counter()
    worst = max(error / value for value, error in heats())
    took = time.perf_counter() - began
    return {"measured": took, "worst_error": worst, "seconds": took * (worst / PRECISION) ** 2}


def specific_heat(targets: Targets) -> list[Row]:
    """The 32×32 torus at 21 temperatures, on one thread."""
    rows = []
    for algorithm in (None, "METROPOLIS", "WOLFF", "SWENDSEN_WANG"):
        tool = f"mcising, {algorithm.lower()}" if algorithm else "spincount"
        rows.append(
            {"tool": tool} | isolated("benchmarks.annealing:curve_time", algorithm=algorithm)
        )
        print(*rows[-1].values(), flush=True)
    return rows


if __name__ == "__main__":
    run_parts([updates, specific_heat], sys.argv[1:])
