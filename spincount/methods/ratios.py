"""A marginal as a ratio of counts, in each of which the vertex is pinned to one state."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spincount.methods.base import Counter, Narrowing, Problem
from spincount.methods.price import Pilot
from spincount.methods.reduction.budget import Budget, rounding_allowance
from spincount.runtime.jit import Array

_NARROWING = 8  # each round of counts is this many times as accurate as the last
_PILOT = Pilot(0.03, cautious=True)


def shares(lower: Array, upper: Array) -> tuple[Array, Array]:
    """Bound each term's share of a sum along the last axis, from bounds on their logarithms."""

    def share(own: Array, others: Array, unknown: float) -> Array:
        pad = np.full((*own.shape[:-1], 1), -np.inf)
        before, after = (
            np.logaddexp.accumulate(np.concatenate([pad, terms[..., :-1]], -1), -1)
            for terms in (others, others[..., ::-1])
        )
        with np.errstate(invalid="ignore", over="ignore"):
            found = 1 / (1 + np.exp(np.logaddexp(before, after[..., ::-1]) - own))
        return np.nan_to_num(found, nan=unknown)

    return share(lower, upper, 0.0), share(upper, lower, 1.0)


def narrow_by_counts(
    method: type[Counter], problem: Problem, vertex: int, tolerance: float
) -> Narrowing:
    """Yield bounds on a vertex's law, from counts by a method whose bounds are sure.

    An error e in every ln Z leaves a width of at most e.
    """
    system, q = replace(problem.system, log_constant=0.0), problem.system.q
    yield 0.0, 1.0, q * method.best_case_seconds(problem, Budget(tolerance, 1))
    allowance, names = 2 * rounding_allowance(system), np.delete(problem.names, vertex)
    pinned = [system.pinned({vertex: state}) for state in range(q)]
    bounds = np.array([one.crude_bounds() for one in pinned]).T
    counters = {
        state: method(Problem(replace(one, log_constant=0.0), names, problem.run))
        for state, one in enumerate(pinned)
        if bounds[0, state] < bounds[1, state]
    }
    error = 1.0  # of each count
    while True:
        lo, hi = shares(bounds[0] - allowance, bounds[1] + allowance)
        budget = Budget(error, 1)
        prices = {state: counter.price(budget, _PILOT) for state, counter in counters.items()}
        yield lo, hi, sum(price.seconds() for price in prices.values())
        for state, counter in counters.items():
            counter.check_affordable(prices[state])
            found = counter.count(budget)
            bounds[:, state] = np.add([found.lower, found.upper], pinned[state].log_constant)
        lo, hi = shares(bounds[0] - allowance, bounds[1] + allowance)
        yield lo, hi, 0.0
        with np.errstate(invalid="ignore"):
            error = float(np.nan_to_num(bounds[1] - bounds[0]).max()) / 2
        if error <= allowance:
            return
        error *= np.clip(0.9 * tolerance / max((hi - lo).max(), tolerance), 1 / _NARROWING, 0.9)
