"""The cap on work stops a walk where it is passed, and not only after its last root."""

import math

import numpy as np
import pytest

import spincount as sc
from spincount.methods.base import Problem
from spincount.methods.tree.forest import plant_forest
from spincount.methods.tree.protocol import BOUND, COLUMNS, DRAW, DRAW_STEPS, NODES, Request
from spincount.runtime.pool import Run

N = 4000
pytestmark = pytest.mark.parametrize(
    ("model", "strength"), [(sc.hardcore, 0.3), (sc.ising, 0.1)], ids=["hardcore", "two-state"]
)


def walk(system, request, effort, cap=math.inf, threads=1):
    """The work of each root that ended, the run's tally, and why it gave up."""
    out, reason = np.zeros((N, COLUMNS)), None
    with Run(threads=threads, max_work=cap) as run:
        forest = plant_forest(Problem.whole(system, run))
        try:
            forest.walk(request, np.arange(N, dtype=np.int32), effort, out)
        except sc.OutOfReach as error:
            reason = error.reason
    return out[:, NODES] + out[:, DRAW_STEPS], run.work, reason


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("mode", [BOUND, DRAW])
def test_many_small_trees(model, strength, mode, threads):
    system, request = model(sc.family(f"regular:{N}"), strength), Request(mode, seed=1)
    needed = walk(system, request, 2.0)[1]
    assert walk(system, request, 2.0, needed, threads)[1:] == (needed, None)
    assert walk(system, request, 2.0, needed - 1, threads)[1:] == (needed, "work")

    cap = needed // 20
    done, tally, reason = walk(system, request, 2.0, cap, threads)
    assert (tally, reason) == (cap + 1, "work")
    assert done.sum() <= threads * (cap + done.max())


def test_one_vast_tree(model, strength):
    system = model(sc.family(f"regular:{N}"), strength)
    request = Request(DRAW, seed=1, max_nodes=10**6)
    assert walk(system, request, 30.0)[2] == "mixing"
    assert walk(system, request, 30.0, 10**5)[2] == "work"
