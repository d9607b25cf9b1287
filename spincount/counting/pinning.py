"""Conditioning a system on the states of some vertices."""

from __future__ import annotations

import math
import warnings
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from spincount.errors import InputError, InputNote
from spincount.methods import METHODS
from spincount.methods.base import Problem
from spincount.methods.feasibility import has_forbidden_clique, searched_lower_bound
from spincount.methods.price import Pilot
from spincount.methods.reduction.budget import Budget
from spincount.runtime.jit import Array
from spincount.runtime.numbers import parse_whole
from spincount.system import SpinSystem

_SHORT = 1.0  # nominal seconds that may go to deciding whether Z is 0


class Pinned(NamedTuple):
    """What is left of a system once some vertices are fixed, and how to find the way back."""

    left: SpinSystem  # whose Z is the weight of the pinning
    states: Array  # each vertex's fixed state, or -1
    numbers: Array  # each free vertex's number in what is left
    rounding: float  # the most by which rounding in the fields has moved a probability

    def check_possible(self) -> None:
        """Refuse a pinning that plainly has probability 0."""
        left = self.left
        if left.log_constant == -math.inf or not np.isfinite(left.log_fields).any(axis=1).all():
            raise InputError("the pinning has probability 0; pin states that can occur together")


def pin(system: SpinSystem, pinning: Mapping[Hashable, Any] | None) -> Pinned:
    """Fix the vertices that `pinning` names at its states."""
    states, fixed = np.full(system.n, -1, np.int32), {}
    for label, given in (pinning or {}).items():
        if (state := parse_whole(given, f"the state of {label!r}")) >= system.q:
            raise InputError(
                f"{label!r} is pinned to {state}, but states run from 0 to {system.q - 1}"
            )
        fixed[system.graph.vertex(label)] = state
    states[list(fixed)] = list(fixed.values())
    rounding = _rounding(system, states) if fixed else 0.0
    return Pinned(system.pinned(fixed), states, np.cumsum(states < 0, dtype=np.int32) - 1, rounding)


def check_positive(problem: Problem) -> bool:
    """Refuse a system whose Z is 0, and say whether a short effort has shown that it is not."""
    system = problem.system
    if not system.n or system.safe_states.any(axis=1).all() or system.crude_bounds()[0] > -math.inf:
        return True
    if not has_forbidden_clique(problem):
        if searched_lower_bound(problem) > -math.inf:
            return True
        counter, budget = METHODS["exact"].load()(problem), Budget(1, 1)
        if counter.price(budget, Pilot(_SHORT / 10, _SHORT, cautious=True)).seconds() > _SHORT:
            return False
        if counter.count(budget).upper > -math.inf:
            return True
    raise InputError(
        "no configuration has positive weight, so nothing has a probability; pin states that can "
        "occur together, or loosen the model"
    )


def note_assumption() -> None:
    """Tell the user that an answer rests on Z > 0, which was not shown."""
    warnings.warn(
        "assumed that some configuration of the whole system has positive weight, which a short "
        "search could not decide; if none has, this answer means nothing",
        InputNote,
        stacklevel=4,
    )


def _rounding(system: SpinSystem, states: Array) -> float:
    """The most that rounding in `pin` moves a probability: a sum for each pinned neighbour."""
    ends = states[system.graph.edges] >= 0
    crossing = np.flatnonzero(ends[:, 0] != ends[:, 1])
    logs = system.all_log_matrices[crossing], system.all_log_fields[system.graph.edges[crossing]]
    return 2.0**-52 * sum(float(np.abs(terms[terms > -np.inf]).sum()) for terms in logs)
