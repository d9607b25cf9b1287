"""The time for one table entry, in the frontier's upper pass and in `exact`."""

import math
import time

import spincount as sc
from spincount.methods.base import Problem
from spincount.methods.exact.elimination import Exact
from spincount.methods.frontier.first_pilot import FirstPilot
from spincount.methods.frontier.passes import Side
from spincount.methods.reduction.budget import Budget
from spincount.runtime.pool import Run

WIDTHS = (10, 12, 14, 16, 18)
_RUNS = 3


def _exact(width: int) -> float:
    """On a strip of this width, without the planning."""
    system = sc.hardcore(sc.family(f"grid:{width}x{max(40, 2 ** (22 - width))}"))
    with Run() as run:
        counter = Exact(Problem.whole(system, run))
        counter.plan()
        began, work = time.perf_counter(), run.work
        counter.count(Budget(0.1, 0.05))
        return (time.perf_counter() - began) / (run.work - work)


def _frontier(width: int) -> float:
    """On the 40×40 grid, at the first level whose largest step keeps this many variables."""
    with Run() as run:
        first_pilot = FirstPilot(Problem.whole(sc.hardcore(sc.family("grid:40x40")), run))
        levels = (first_pilot.at(level / 2) for level in range(400))
        wide = next(one for one in levels if math.log2(one.plan.joints.max()) > width)
        assert wide.lean and wide.cuts
        began = time.perf_counter()
        wide.bounds(Side.UPPER)
        return (time.perf_counter() - began) / wide.entries


def nanoseconds(width: int) -> dict[str, float]:
    return {
        name: 1e9 * min(one(width) for _ in range(_RUNS))
        for name, one in (("exact", _exact), ("frontier", _frontier))
    }
