"""`marginal`: certified bounds on one vertex's law."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from spincount.counting.advice import Caller, advising
from spincount.counting.pinning import chosen_first, pin, pinning_rounding
from spincount.errors import InputError, InternalError, NotApplicable, OutOfReach
from spincount.methods.ball.neighbourhoods import Neighbourhoods
from spincount.methods.base import Problem
from spincount.methods.tree.forest import plant_forest
from spincount.methods.tree.protocol import BOUND, LOG_HI, LOG_LO, NODES, Request
from spincount.options import DEFAULT_TIMEOUT, check_options
from spincount.runtime.jit import Array
from spincount.runtime.numbers import parse_positive
from spincount.runtime.pool import Run
from spincount.system import SpinSystem

_LEAST_MARGIN = 1e-13
_LARGEST_TREE = 2**28  # nodes; past this, balls take over


@dataclass(frozen=True)
class Marginal:
    """lower[s] ≤ P(state s) ≤ upper[s], always. `estimate` is their midpoint."""

    lower: Array
    upper: Array

    @property
    def estimate(self) -> Array:
        return np.asarray((self.lower + self.upper) / 2)


@advising(Caller(accuracy="tolerance"))
def marginal(
    system: SpinSystem,
    vertex: Hashable,
    pinning: Mapping[Hashable, int] | None = None,
    *,
    tolerance: float = 1e-6,
    timeout: float | None = DEFAULT_TIMEOUT,
) -> Marginal:
    """Certified bounds, at most `tolerance` apart, on the probability of each state of a vertex.

    `pinning` maps vertices to the states that they are conditioned on.
    """
    left, states, number = pin(system, pinning)
    index = system.graph.vertex(vertex)
    tolerance = parse_positive(tolerance, "tolerance")
    if tolerance <= 4 * _LEAST_MARGIN:
        raise InputError(
            f"tolerance must be above {4 * _LEAST_MARGIN:g}, to leave room for rounding"
        )
    if states[index] >= 0:
        return Marginal(*[np.eye(system.q)[states[index]]] * 2)
    lower, upper = np.zeros(system.q), np.ones(system.q)
    with Run(timeout=check_options(timeout=timeout).timeout) as run:
        problem, margin = Problem.whole(left, run), _LEAST_MARGIN + pinning_rounding(system, states)
        order = chosen_first(number[index : index + 1], left.n)
        for bounds in (_tree_bounds, _ball_bounds):
            for lo, hi in bounds(problem, order):
                lower, upper = np.maximum(lower, lo - margin), np.minimum(upper, hi + margin)
                if not (lower <= upper).all():
                    raise InternalError(f"the bounds {lower} and {upper} are impossible")
                if (upper - lower).max() <= tolerance:
                    return Marginal(lower, upper)
    raise OutOfReach(f"the bounds stay {(upper - lower).max():.2g} apart")


def _tree_bounds(problem: Problem, order: Array) -> Iterator[tuple[Array, Array]]:
    try:
        forest = plant_forest(problem, order)
    except NotApplicable:
        return
    effort, nodes = -1.0, 0.0
    while effort * forest.level < 750:
        try:
            out = forest.walk(
                Request(BOUND, max_nodes=_LARGEST_TREE), np.zeros(1, np.int32), effort
            )[0]
        except OutOfReach:
            problem.run.check()
            return
        lo, hi = math.exp(out[LOG_LO]), math.exp(out[LOG_HI])
        step = -1 if forest.target(0) else 1
        yield np.array([lo, 1 - hi])[::step], np.array([hi, 1 - lo])[::step]
        effort, nodes = effort + (1 if out[NODES] > 1.3 * nodes else 2 + effort / 2), out[NODES]


def _ball_bounds(problem: Problem, order: Array) -> Iterator[tuple[Array, Array]]:
    balls, radius = Neighbourhoods(problem, order), np.ones(1, np.int64)
    while groups := balls.group_by_shape(np.zeros(1, np.int32), radius, radius, whole_table=False)[
        1
    ]:
        shape = groups[0][0]
        if shape.seconds < math.inf:
            balls.find_bounds([shape])
            assert shape.bounds is not None
            widening = math.exp(balls.rounding(shape))
            yield shape.bounds[:, 0] / widening, shape.bounds[:, 1] * widening
        if shape.sphere == 0:
            return
        radius += 1
