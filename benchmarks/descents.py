"""`make descents`: curves and samples from populations, beside exact sums where there are any."""

import itertools
import math
import sys
import time
from typing import Any

import numpy as np
from scipy.special import expit, softmax

import spincount as sc
from benchmarks.cases import Case
from benchmarks.harness import isolated
from benchmarks.targets import Row, Targets, run_parts
from spincount.runtime.jit import Array
from spincount.system import SpinSystem
from tests.truth import mean_field_potts

MACHINE = Case("glasses/rbm-784x15.txt.gz", "--model qubo --beta 1")


def _machine_marginals(system: SpinSystem) -> Array:
    """Return each unit's chance of state 1, by a sum over the states of the few hidden units."""
    logs, is_hidden = system.all_log_matrices, system.graph.degrees > system.n / 2
    biases, weights = np.diff(system.all_log_fields)[:, 0], np.zeros((system.n, system.n))
    weights[tuple(system.edges.T)] = logs[:, 1, 1] - logs[:, 0, 0]
    hidden = np.array(list(itertools.product((0, 1), repeat=is_hidden.sum())))
    odds = hidden @ (weights + weights.T)[is_hidden][:, ~is_hidden] + biases[~is_hidden]
    shares = softmax(hidden @ biases[is_hidden] + np.logaddexp(0, odds).sum(axis=1))
    chances = np.empty(system.n)
    chances[is_hidden], chances[~is_hidden] = shares @ hidden, shares @ expit(odds)
    return chances


def machine_samples() -> dict[str, float]:
    system, began = MACHINE.system(MACHINE.load_graph()), time.perf_counter()
    samples = np.asarray(sc.sample(system, draws=10_000, sampler="anneal", seed=1, threads=2))
    took = time.perf_counter() - began
    return {"seconds": took, "error": abs(samples.mean(axis=0) - _machine_marginals(system)).max()}


def samples(targets: Targets) -> list[Row]:
    """Samples that are not perfect, of a Boltzmann machine with a first-order transition."""
    found = isolated("benchmarks.descents:machine_samples")
    targets.at_most(
        "10,000 samples: the worst marginal's error", found.get("error", math.nan), 0.03
    )
    return [{"case": MACHINE.title} | found]


def _energies(graph: str, model: str, betas: Any, **parameters: Any) -> tuple[list[Any], float]:
    try:
        found = sc.scan(sc.family(graph), model, beta=betas, seed=1, threads=2, **parameters)
    except sc.OutOfReach as error:
        found = error.result
    return [point["energy"] for point in found.points.values()], found.seconds


def glass_scan() -> dict[str, float]:
    energies, took = _energies("torus:8x8x8,couplings=signs", "spin-glass", "0:2:21")
    return {"seconds": took, "error": np.nanmax([one.standard_error for one in energies])}


def jump_scan() -> dict[str, float]:
    betas = np.linspace(0.022, 0.028, 13).tolist()
    energies, took = _energies("complete:200", "potts", betas, q=10, timeout=60)
    truths = [mean_field_potts(200, 10, beta)[1] for beta in betas]
    errors = [abs(one.estimate - truth) for one, truth in zip(energies, truths, strict=True)]
    return {"seconds": took, "error": max(errors) / np.ptp(truths)}


def scans(targets: Targets) -> list[Row]:
    """A cold glass's curve, and one through a first-order transition beside the exact sum."""
    glass, jump = (isolated(f"benchmarks.descents:{name}_scan") for name in ("glass", "jump"))
    targets.at_most("8×8×8 glass at 21 values of β: seconds", glass.get("seconds", math.nan), 60)
    what = "complete graph of 200, q = 10: the energy's worst error, over its whole fall"
    targets.at_most(what, jump.get("error", math.nan), 0.05)
    return [{"case": "8×8×8 glass"} | glass, {"case": "complete graph of 200, q = 10"} | jump]


if __name__ == "__main__":
    run_parts([scans, samples], sys.argv[1:])
