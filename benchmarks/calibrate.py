"""`make calibrate`: each nominal speed beside a measurement, on one thread.

A probe is a job that one kind of work dominates. It returns the job, which returns its units.
"""

import sys
import time
from functools import partial

import networkx as nx
import numpy as np

import spincount as sc
from benchmarks.harness import instruction_sets, isolated, markdown
from spincount.methods.annealing.hubs import SWEEPS_TO_A_HOP
from spincount.methods.annealing.path import Path, walk
from spincount.methods.annealing.surrogate import Surrogate
from spincount.methods.ball import sampler
from spincount.methods.ball.neighbourhoods import Neighbourhoods
from spincount.methods.base import Problem
from spincount.methods.exact import order
from spincount.methods.exact.elimination import Exact
from spincount.methods.exact.trees import Core
from spincount.methods.frontier.first_pilot import FirstPilot
from spincount.methods.frontier.passes import Side
from spincount.methods.means import add_conditional_laws
from spincount.methods.past.bits import BitChain
from spincount.methods.past.cluster import ClusterChain
from spincount.methods.past.race import RaceChain
from spincount.methods.past.sampler import Past
from spincount.methods.reduction.budget import Budget
from spincount.methods.sandwich.annealed import Annealing
from spincount.methods.sandwich.messages import Beliefs, Messages
from spincount.methods.topology import plain_network
from spincount.methods.tree.forest import plant_forest
from spincount.methods.tree.protocol import BOUND, DRAW, NODES, Request
from spincount.runtime import speeds
from spincount.runtime.notes import forget
from spincount.runtime.pool import Run

GRID, REGULAR = sc.family("grid:100x100"), sc.family("regular:10000")
PATH, UNEVEN_PATH = sc.family("path:10000"), sc.family("path:10000,couplings=normal")
DENSE = sc.family("complete:400,couplings=normal")
ROOTS = np.arange(2000, dtype=np.int32)


def problem(system):
    return Problem.whole(system, Run())


def size(system):
    return system.n + len(system.graph.edges)


def doing(job, units):
    return lambda: (job(), units)[1]


def whole_count(system, method, units=None, factor=1):
    def job():
        forget()
        result = sc.count(system, method=method, threads=1, seed=1)
        return units or result.work * factor

    return job


def tree_nodes(system):
    forest = plant_forest(problem(system))
    return lambda: forest.walk(Request(BOUND), ROOTS, 4.0)[:, NODES].sum()


def tree_draws(system):
    forest = plant_forest(problem(system))
    return lambda: forest.draw_first(Request(DRAW), 1000, 200)[1].sum()


def ball_members(system):
    balls, radii = Neighbourhoods(problem(system)), np.full(len(ROOTS), 6)
    group = partial(balls.group_by_shape, ROOTS + 4000, radii, radii, False)
    group()
    return lambda: sum(shape.size * len(roots) for shape, roots in group()[1])


def ball_shapes(radius, by_member):
    balls = Neighbourhoods(Problem.whole(sc.hardcore(GRID), Run(), shortcuts=False))
    radii = np.full(500, radius)

    def job():
        groups = balls.group_by_shape(ROOTS[:500] + 4000, radii, radii, True)[1]
        balls.find_bounds([shape for shape, _ in groups])
        return sum(shape.size if by_member else 1 for shape, _ in groups)

    return job


def lazy_draws(system, radius, tally, factor):
    network = Neighbourhoods(problem(system)).network
    lazy, scratch = sampler.new_lazy(network, radius), sampler.new_scratch(network)
    states, calls = np.empty((20, len(ROOTS)), np.int32), np.empty(20, np.int64)

    def job():
        sampler.draw_vertices(lazy, scratch, 1, 0, ROOTS, Run().stop, states, calls)
        return scratch.tally[tally] * factor

    return job


def exact(system, by_step):
    counter = Exact(problem(system))
    units = system.n if by_step else counter.search.plan().work
    counter.search.plan()
    return doing(partial(counter.count, Budget(0.1, 0.05)), units)


def ordering(by_fill):
    graph = sc.family("grid:24x24")
    greedy = partial(order.greedy, graph.edges, graph.n, graph.n, by_fill, 1, 64, Run().stop)
    return doing(greedy, graph.n + len(graph.edges))


def frontier_pass(entries, unit):
    first_pilot = FirstPilot(problem(sc.hardcore(GRID)))
    wide = first_pilot.at(0).widened(entries * GRID.n)
    level, cost = wide.level, wide.cost
    return doing(lambda: first_pilot.at(level).bounds(Side.UPPER), getattr(cost, unit))


def frontier_draws():
    elimination = FirstPilot(problem(sc.hardcore(GRID))).first[1]
    elimination.prepare_draws()
    return doing(partial(elimination.draw, 1, np.arange(256)), 256 * elimination.cost.lookups)


def frontier_set_up(system):
    return doing(lambda: FirstPilot(problem(system)).first, size(system))


def sweeps(make, system):
    chain = make(problem(system))
    return partial(chain.advance, chain.start(), np.uint64(1), 16, 0)


def blocks():
    past = Past(problem(sc.potts(sc.family("path:2"), 3, 0.1)))
    past.choose()
    return doing(partial(past.samples, 1, 0, 1000), 1000)


def replays(threshold, by_step):
    beliefs = Beliefs(problem(sc.hardcore(REGULAR)))
    messages, empty = Messages(beliefs, threshold, 1e7), np.zeros((REGULAR.n, 32), np.uint8)
    units = messages.size if by_step else 2 * REGULAR.n
    return doing(partial(messages.weigh, 1, range(empty.shape[1]), empty), 2 * units)


def message_set_up(system):
    return doing(lambda: Beliefs(problem(system)), size(system))


def conditional_laws():
    network, states = plain_network(problem(sc.hardcore(GRID))), np.zeros((GRID.n, 256), np.uint8)
    sums = np.zeros((2, GRID.n, 2)), np.empty(0, int), np.zeros((2, 0, 2, 2))
    job = partial(add_conditional_laws, network, states, np.ones(256), 0, GRID.n, *sums, Run().stop)
    return doing(job, 2 * states.size)


def tree_moves():
    graph = sc.family("grid:20x20")
    core = Core(graph.edges.tolist(), np.full(graph.n, 2))
    tree = core.tree_of(np.arange(graph.n))
    return doing(partial(core.annealed, tree, 200, 1.0, 1, Run().stop), 200 * core.nodes)


def walks(system, rungs, units):
    path = Annealing(problem(system), np.linspace(0, 1, 25), rungs)
    no_samples = np.empty((system.n, 0), np.uint8)
    return doing(partial(path.weigh, 1, range(path.block), no_samples), units(path))


def hops():
    system = sc.ising(nx.complete_bipartite_graph(16, 800), 0.05)
    surrogate, path = Surrogate(system), Path(np.array([0, 1.0]), 256, hops=True)
    given = surrogate, path.ladder(surrogate), np.random.default_rng(1), np.zeros(1, np.uint8)
    return lambda: (walk(*given), path.sweeps / SWEEPS_TO_A_HOP * len(system.edges))[1]


def weighing_sweeps():
    """Its unit is the time of one sweep, and its job is a path that has next to none."""
    system = sc.ising(GRID, 0.3)
    sweep = measure(lambda: walks(system, 100, lambda path: path.sweeps))
    path = Annealing(problem(system), np.linspace(0, 1, 2), 1)
    return doing(partial(path.weigh, 1, range(path.block), np.empty((GRID.n, 0), np.uint8)), sweep)


PROBES = {
    "HARDCORE_NODE": lambda: tree_nodes(sc.hardcore(REGULAR, 0.2)),
    "HARDCORE_DRAW_STEP": lambda: tree_draws(sc.hardcore(REGULAR, 0.2)),
    "TWO_STATE_NODE": lambda: tree_nodes(sc.ising(REGULAR, 0.1)),
    "TWO_STATE_DRAW_STEP": lambda: tree_draws(sc.ising(REGULAR, 0.1)),
    "TREE_ROOT": lambda: whole_count(sc.hardcore(sc.family("grid:400x400"), 1e-4), "weitz", 160000),
    "BALL_MEMBER": lambda: ball_members(sc.hardcore(GRID)),
    "BALL_SHAPE": lambda: ball_shapes(1, by_member=False),
    "BALL_SHAPE_MEMBER": lambda: ball_shapes(5, by_member=True),
    "LAZY_CALL": lambda: lazy_draws(sc.potts(GRID, 3, 0.1), 1, sampler.CALLS, 3),
    "LAZY_LOOKUP": lambda: lazy_draws(sc.ising(GRID, 0.16), 2, sampler.LOOKUPS, 1),
    "EXACT_ENTRY": lambda: exact(sc.hardcore(sc.family("grid:16x200")), by_step=False),
    "EXACT_STEP": lambda: exact(sc.hardcore(sc.family("path:50000")), by_step=True),
    "DEGREE_ORDER": lambda: ordering(by_fill=False),
    "FILL_ORDER": lambda: ordering(by_fill=True),
    "FRONTIER_ENTRY": lambda: frontier_pass(3000, "entries"),
    "FRONTIER_TABLE": lambda: frontier_pass(1, "tables"),
    "FRONTIER_LOOKUP": frontier_draws,
    "FRONTIER_SET_UP": lambda: frontier_set_up(sc.hardcore(GRID)),
    "TREE_MOVE": tree_moves,
    "PLANAR_ROW": lambda: whole_count(sc.ising(GRID, 0.4), "planar", 6 * GRID.n),
    "ANNEAL_LOOKUP": lambda: walks(sc.ising(PATH, 0.3), 10, lambda path: path.size / 64),
    "ANNEAL_ODDS": lambda: walks(sc.spin_glass(UNEVEN_PATH, 0.3), 10, lambda path: path.size / 64),
    "ANNEAL_ARC": lambda: walks(sc.spin_glass(DENSE, 0.03), 10, lambda path: path.size / 64 * 399),
    "ANNEAL_HOP": hops,
    "ANNEAL_BLOCK": lambda: walks(sc.ising(sc.family("path:2"), 0.3), 1, lambda path: 1),
    "ANNEAL_WEIGHING_SWEEPS": weighing_sweeps,
    "HARD_BITS": lambda: sweeps(BitChain, sc.hardcore(REGULAR, 1.3)),
    "SOFT_BITS": lambda: sweeps(BitChain, sc.ising(REGULAR, 0.2)),
    "RACE": lambda: sweeps(RaceChain, sc.colouring(REGULAR, 14)),
    "CLUSTER": lambda: sweeps(ClusterChain, sc.ising(GRID, 0.4)),
    "PAST_BLOCK": blocks,
    "CONDITIONAL_LAW": conditional_laws,
    "MESSAGE_STEP": lambda: replays(1e-6, by_step=True),
    "MESSAGE_DRAW": lambda: replays(1e9, by_step=False),
    "MESSAGE_SET_UP": lambda: message_set_up(sc.hardcore(REGULAR)),
    "LEAST_PAIR": lambda: whole_count(sc.hardcore(REGULAR, 0.1), "sandwich", 2 * 64 * 30000),
}


def measure(probe):
    """The best of three, of which the first may compile."""
    times = []
    for _ in range(3):
        job, began = probe(), time.perf_counter()
        units = job()
        times.append((time.perf_counter() - began) / units)
    return min(times)


def measure_all(names):
    return {name: measure(PROBES[name]) for name in names}


def main() -> None:
    names = sys.argv[1:] or list(filter(str.isupper, vars(speeds)))
    rows = [{"speed": name, "stated": f"{getattr(speeds, name):.2g}"} for name in names]
    for vectors in instruction_sets():
        found = isolated("benchmarks.calibrate:measure_all", names=names)
        if found["status"] != "ok":
            sys.exit(found["status"])
        for name, row in zip(names, rows, strict=True):
            row[f"{vectors} / stated"] = f"{found[name] / getattr(speeds, name):.2g}"
    print(markdown(rows))


if __name__ == "__main__":
    main()
