"""The frontier's tables as a proposal, far narrower than it needs. They suit short cycles."""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from typing import Self

import numpy as np

from spincount.methods.base import Problem
from spincount.methods.frontier.first_pilot import FirstPilot, set_up_seconds
from spincount.methods.frontier.passes import Elimination
from spincount.methods.price import Price
from spincount.methods.reduction.order import scattered
from spincount.methods.sandwich.proposal import Proposal, RoughSamples
from spincount.runtime.jit import Array
from spincount.runtime.machine import machine_memory
from spincount.system import SpinSystem

_WITNESSES = 255  # vertices, by which a configuration's phase is told
_MOST_PHASES = 127


class Tables(Proposal):
    """The upper pass."""

    decay = 1.5
    best_case_seconds = staticmethod(set_up_seconds)

    def __init__(self, elimination: Elimination, samples: RoughSamples) -> None:
        self._elimination = elimination

    @property
    def size(self) -> float:
        return self._elimination.entries

    @classmethod
    def first(cls, problem: Problem, samples: RoughSamples) -> Self:
        narrowest = problem.shared(FirstPilot).first[1]
        problem.is_wide.append(narrowest.cuts > 0)
        return cls(narrowest, samples)

    def finer(self, growth: float, shrink: float) -> Self | None:
        finer = copy.copy(self)
        finer._elimination = wider = self._elimination.widened(growth * self.size)
        if wider is self._elimination or wider.cost.memory > machine_memory() / 2:
            return None
        self.release()
        return finer

    def on(self, problem: Problem, samples: RoughSamples) -> Self:
        first_pilot = problem.shared(FirstPilot)
        whole = first_pilot.at(self._elimination.level)
        fits = whole.cost.memory <= machine_memory() / 2
        return type(self)(whole if fits else first_pilot.first[1], samples)

    def price(self, pairs: float, growth: float = 1.0, scale: float = 1.0) -> Price:
        cost = self._elimination.cost.scaled(scale).grown(growth)
        return replace(cost.price_of(2 * pairs, int(growth * scale > 1)), firm=True)

    def weigh(self, seed: int, first: int, samples: Array) -> tuple[Array, Array]:
        count, upper = samples.shape[1], self._elimination.prepare_draws()
        logs = self._elimination.draw(seed, first + np.arange(count), given=samples).log_weights
        # A sample that the draws would have given up on has p = 0.
        return upper + logs[:count], np.where(logs[count:] > -np.inf, upper + logs[count:], np.inf)

    def rounding(self) -> tuple[float, float]:
        return self._elimination.draw_rounding()

    def release(self) -> None:
        self._elimination.release()


class AnchoredTables(Tables):
    """Tables for an ordered phase, where those of the upper pass draw domain walls.

    Their draws keep to one phase. If shifting all states round is a symmetry, the other phases are
    reached by that: a draw is shifted at random, and a sample is shifted back (Lemma 31).
    """

    def __init__(self, elimination: Elimination, samples: RoughSamples) -> None:
        self._phases = Phases(elimination.model.problem.system, samples())
        self._elimination = elimination.anchored(self._phases.anchors)

    def weigh(self, seed: int, first: int, samples: Array) -> tuple[Array, Array]:
        phases, count = self._phases, samples.shape[1]
        scale = self._elimination.prepare_draws() + math.log(phases.count)
        numbers, given = first + np.arange(count), phases.shifted_back(samples)
        draws = self._elimination.draw(seed, numbers, phases.witnesses, given)
        forward, reverse = scale + draws.log_weights.reshape(2, count)
        is_home = phases.shifts(draws.states[:count].T) == 0
        return np.where(is_home, forward, -np.inf), np.where(reverse > -np.inf, reverse, np.inf)


class Phases:
    """The commonest state of each vertex in one phase, and how far a configuration is shifted."""

    def __init__(self, system: SpinSystem, samples: Array) -> None:
        self.count = system.q if system.q <= _MOST_PHASES and _is_cyclic(system) else 1
        self.witnesses = scattered(system.n, min(system.n, _WITNESSES))
        self.anchors = samples[:, 0]
        samples = self.shifted_back(samples)
        tallies = np.array([np.count_nonzero(samples == s, axis=1) for s in range(system.q)])
        self.anchors = tallies.argmax(axis=0)
        self.agreement = float(tallies.max(axis=0).mean()) / samples.shape[1]

    def shifts(self, seen: Array) -> Array:
        """From the witnesses' states. Shifting those by k adds k to it, even in a tie."""
        gaps = (seen.astype(int) - self.anchors[self.witnesses, None]) % self.count
        turns = (gaps - gaps[0]) % self.count
        commonest = np.argmax([(turns == k).sum(axis=0) for k in range(self.count)], axis=0)
        return (gaps[0] + commonest) % self.count

    def shifted_back(self, samples: Array) -> Array:
        if self.count == 1:
            return samples
        back = (self.count - self.shifts(samples[self.witnesses])).astype(samples.dtype)
        return (samples + back) % self.count


def _is_cyclic(system: SpinSystem) -> bool:
    fields, matrices = system.log_fields, system.log_matrices
    is_even = np.array_equal(fields, np.roll(fields, 1, axis=1))
    return is_even and np.array_equal(matrices, np.roll(matrices, (1, 1), axis=(1, 2)))
