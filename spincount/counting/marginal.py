"""`marginal`: certified bounds on one vertex's law."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np

from spincount.counting.advice import Caller, advising
from spincount.counting.pinning import check_positive, note_assumption, pin, pinning_rounding
from spincount.errors import InputError, InternalError, Obstacle, OutOfReach
from spincount.methods import METHODS
from spincount.methods.base import Problem
from spincount.options import DEFAULT_TIMEOUT, check_options
from spincount.result import Marginal
from spincount.runtime.numbers import parse_positive
from spincount.runtime.pool import Run
from spincount.system import SpinSystem

_LEAST_MARGIN = 1e-13
_CLOSE, _LEAD = 4, 16  # times the tolerance, and times what the others have spent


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

    `pinning` maps vertices to the states that they are conditioned on. Raises OutOfReach, whose
    `result` holds the best bounds, if they do not narrow enough within `timeout` seconds.
    """
    left, states, number = pin(system, pinning)
    index = system.graph.vertex(vertex)
    tolerance = parse_positive(tolerance, "tolerance")
    if tolerance <= 4 * _LEAST_MARGIN:
        raise InputError(
            f"tolerance must be above {4 * _LEAST_MARGIN:g}, to leave room for rounding"
        )
    if states[index] >= 0:
        with Run() as run:
            if left.n and not check_positive(Problem.whole(left, run)):
                note_assumption()
        return Marginal(*[np.eye(system.q)[states[index]]] * 2)
    margin = _LEAST_MARGIN + pinning_rounding(system, states)
    bounds = Marginal(np.zeros(system.q), np.ones(system.q))
    options = check_options(timeout=timeout)
    try:
        with Run(0, options.threads, options.timeout) as run:
            whole = Problem.whole(left, run)
            problem, (root,) = whole.around(number[[index]])
            if not check_positive(whole):
                note_assumption()
            for lo, hi in _in_turns(problem, int(root), tolerance - 2 * margin):
                lower = np.maximum(bounds.lower, lo - margin)
                upper = np.minimum(bounds.upper, hi + margin)
                if not (lower <= upper).all():
                    raise InternalError(f"the bounds {lower} and {upper} are impossible")
                bounds = Marginal(lower, upper)
                if (upper - lower).max() <= tolerance:
                    return bounds
        raise OutOfReach(f"the bounds stay {(bounds.upper - bounds.lower).max():.2g} apart")
    except OutOfReach as error:
        error.result = bounds
        raise


def _in_turns(problem: Problem, vertex: int, tolerance: float) -> Iterator[tuple[Any, Any]]:
    """Yield every method's bounds. The next step is that of the one that will have spent least.

    A method that leads, and is close to the tolerance, may spend several times as much.
    """
    methods = (entry.load(entry.marginal) for entry in METHODS.values() if entry.marginal)
    spent = {narrow(problem, vertex, tolerance): 0.0 for narrow in methods}
    leader, narrowest = None, _CLOSE * tolerance
    while spent:
        steps = min(spent, key=lambda one: spent[one] / (_LEAD if one is leader else 1))
        try:
            lo, hi, seconds = next(steps)
        except (StopIteration, Obstacle, MemoryError):
            problem.run.check()
            del spent[steps]
        else:
            spent[steps] += seconds
            if (width := float(np.max(hi - lo))) < narrowest:
                leader, narrowest = steps, width
            yield lo, hi
