"""`make annealing`: the speed of annealing's updates, and of a curve, beside Monte Carlo peers.

Name some parts to run those alone.
"""

import importlib
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import spincount as sc
from benchmarks.cases import THIRD_PARTY, Case
from benchmarks.harness import Skip, instruction_sets, isolated
from benchmarks.targets import Row, Targets, run_parts
from spincount.methods.base import Problem
from spincount.methods.sandwich.annealed import Annealing
from spincount.runtime.pool import Run

MAGNET = Case("torus:16x16x16", "--model ising --beta 0.2216")
# For each model, a trial in C, and how many times as long as that an update may take with AVX2.
AGAINST_A_TRIAL = {
    MAGNET: ("bytes_trial", 1.5),
    Case("glasses/cubic-glass-16.txt.gz", "--model spin-glass --beta 0.4"): ("bytes_trial", 1.5),
    Case("torus:12x12x12,couplings=normal", "--model spin-glass --beta 0.4"): ("floats_trial", 1),
    Case("glasses/sk-100.txt.gz", "--model spin-glass --beta 0.15"): ("floats_trial", 1),
    Case("glasses/sk-400.txt.gz", "--model spin-glass --beta 0.04"): ("floats_trial", 1),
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
    path = Annealing(problem, np.linspace(0, 1, 25), _sweeps(case, 2e7) // 24)
    no_samples = np.empty((system.n, 0), np.uint8)
    return lambda: (path.weigh(1, range(_BLOCKS * path.block), no_samples), _BLOCKS * path.size)[1]


def floats_trial(case: Case) -> Job:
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


def bytes_trial(case: Case) -> Job:
    """A C program for the 16³ torus alone, with 64 walks in bytes. It keeps no energy."""
    if not (source := THIRD_PARTY.parent / "anneal_bytes.c").exists():
        raise Skip("the trial is not beside the checkout")
    folder = tempfile.TemporaryDirectory()
    subprocess.run(["cc", "-O3", "-mavx2", source, "-lm", "-o", f"{folder.name}/trial"], check=True)
    words = [case.settings["beta"], *["glass"] * (case != MAGNET)]

    def job() -> float:
        subprocess.run([f"{folder.name}/trial", *words], check=True, capture_output=True)
        return 5000 * 16**3 * 64

    return job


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
    """The best of four runs, of which the first may compile."""
    job, times = globals()[tool](Case(graph, flags), **settings), []
    for _ in range(4):
        began = time.perf_counter()
        updates = job()
        times.append((time.perf_counter() - began) / updates)
    return {"nanoseconds": 1e9 * min(times)}


def updates(targets: Targets) -> list[Row]:
    rows: list[Row] = []

    def nanoseconds(tool: str, case: Case, **settings: Any) -> float:
        question = {"graph": case.graph, "flags": case.flags, **settings}
        found = isolated("benchmarks.annealing:update_time", tool=tool, **question)
        rows.append({"case": case.title, "tool": tool, "vectors": vectors} | settings | found)
        print(*rows[-1].values(), flush=True)
        return found.get("nanoseconds", math.nan)

    for vectors in instruction_sets():
        for case, (trial, goal) in AGAINST_A_TRIAL.items():
            # In turns, and the best of each, since a shared machine's speed drifts.
            jobs = [("own", {"threads": 1}), ("own", {"threads": 2}), (trial, {})]
            turns = [[nanoseconds(tool, case, **how) for tool, how in jobs] for _ in range(2)]
            (one, two, theirs), title = np.min(turns, axis=0), f"{case.title}, {vectors}"
            targets.at_most(f"{title}: spincount / trial", one / theirs, goal)
            targets.at_least(f"{title}: one thread / two", one / two, 1.7)
            for peer in ("mcising", "dwave") if case == MAGNET else ():
                targets.at_least(f"{title}: {peer} / spincount", nanoseconds(peer, case) / one, 8)
    return rows


Curve = Callable[[], list[tuple[float, float]]]  # each specific heat, with its standard error


def own_curve(method: str) -> Curve:
    def heats(betas: Any = BETAS) -> list[tuple[float, float]]:
        settings = {"quantities": ["specific_heat"], "method": method, "seed": 1, "threads": 1}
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


def curve_time(algorithm: str) -> dict[str, float]:
    """Time one curve, and scale that to a worst standard error of 2%, as its inverse square."""
    heats = mcising_curve(algorithm) if algorithm.isupper() else own_curve(algorithm)
    began = time.perf_counter()
    worst = max(error / value for value, error in heats())
    took = time.perf_counter() - began
    return {"measured": took, "worst_error": worst, "seconds": took * (worst / PRECISION) ** 2}


def specific_heat(targets: Targets) -> list[Row]:
    """The 32×32 torus at 21 temperatures, on one thread."""
    rows = []
    for algorithm in ("anneal", "auto", "METROPOLIS", "WOLFF", "SWENDSEN_WANG"):
        tool = f"{'mcising' if algorithm.isupper() else 'spincount'}, {algorithm.lower()}"
        found = isolated("benchmarks.annealing:curve_time", algorithm=algorithm)
        rows.append({"tool": tool} | found)
        print(*rows[-1].values(), flush=True)
    theirs = min(row.get("seconds", math.inf) for row in rows[2:])
    ratio = rows[0].get("seconds", math.nan) / theirs if theirs < math.inf else math.nan
    targets.at_most("a 2% specific heat: annealing / mcising's best", ratio, 1)
    return rows


if __name__ == "__main__":
    run_parts([updates, specific_heat], sys.argv[1:])
