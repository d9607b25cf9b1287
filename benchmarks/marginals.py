"""`make marginals`: marginals and samples, on two threads."""

import math
import time
from functools import partial

import numpy as np

import spincount as sc
from benchmarks.harness import markdown
from benchmarks.targets import Targets

BAXTER = 0.2265708155  # the density of hard squares at λ = 1


def timed(job, runs=2):
    """The best of a few runs, since the first may compile."""
    times = []
    for _ in range(runs):
        began, answer = time.perf_counter(), job()
        times.append(time.perf_counter() - began)
    return min(times), answer


def hard(spec):
    return sc.hardcore(sc.family(spec))


def glass(side):
    graph, random = sc.family(f"grid:{side}x{side}"), np.random.default_rng(1)
    couplings = dict(
        zip(map(tuple, graph.edges.tolist()), random.normal(size=len(graph.edges)), strict=True)
    )
    return couplings, random.normal(size=graph.n)


def sampled(targets):
    for spec in ("grid:100x100", "regular:10000", "torus:64x64"):
        seconds, found = timed(partial(sc.marginals, hard(spec), seed=1, threads=2))
        targets.at_most(f"{spec}: seconds for all marginals, by {found.method}", seconds, 20)
    misses = ((found.lower[:, 1] > BAXTER) | (found.upper[:, 1] < BAXTER)).sum()
    targets.at_most("torus:64x64: intervals that miss Baxter's density", misses, 0)


def exact(targets):
    couplings, fields = glass(16)
    systems = {"16×16 glass": sc.spin_glass(couplings, 1, fields)}
    systems |= {spec: hard(spec) for spec in ("grid:12x400", "grid:20x20", "regular:80", "tree:14")}
    for name, system in systems.items():
        one = timed(partial(sc.count, system, method="exact", threads=2), 3)[0]
        every = timed(partial(sc.marginals, system, method="exact", threads=2), 3)[0]
        targets.at_most(f"{name}: exact marginals ({every:.2g} s) / one count", every / one, 4)
    try:
        import dimod
        from dwave.samplers import TreeDecompositionSampler
    except ImportError:
        return targets.at_most("16×16 glass: dwave-samplers is not installed", math.nan, 1e-9)
    bqm = dimod.BQM(dict(enumerate(fields)), couplings, 0, "SPIN")
    peer = partial(TreeDecompositionSampler().sample, bqm, beta=1, marginals=True, num_reads=1)
    seconds, theirs = timed(peer)
    ours = sc.marginals(systems["16×16 glass"]).estimate[:, 1]
    gap = max(abs(ours[v] - p) for v, p in theirs.info["variable_marginals"].items())
    return targets.at_most(f"16×16 glass: gap from dwave-samplers ({seconds:.2g} s)", gap, 1e-9)


def single(targets):
    magnet = sc.ising(sc.family("grid:32x32"), 0.35)
    for name, job in {
        "grid:30x30, to 1e-3": partial(sc.marginal, hard("grid:30x30"), 465, tolerance=1e-3),
        "Ising, 32×32, to 0.01": partial(sc.marginal, magnet, 528, {530: 1}, tolerance=0.01),
    }.items():
        targets.at_most(f"{name}: seconds for one marginal", timed(job)[0], 5)


def samples(targets):
    draw = partial(sc.sample, hard("grid:30x30"), draws=100, seed=1, threads=2)
    times = {
        name: timed(partial(draw, sampler=name), 5)[0] for name in ("auto", "past", "frontier")
    }
    best = min(times["past"], times["frontier"])  # the local samplers are far slower
    targets.at_most(f"grid:30x30: auto / the best sampler ({best:.2g} s)", times["auto"] / best, 2)


def main() -> None:
    targets = Targets()
    for part in (sampled, exact, single, samples):
        part(targets)
    print(markdown(targets.rows))


if __name__ == "__main__":
    main()
