"""What a proposal provides; and the frontier's tables as one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from spincount.methods.base import Problem
from spincount.methods.frontier.first_pilot import FirstPilot, set_up_seconds
from spincount.methods.frontier.passes import Elimination
from spincount.methods.price import Price
from spincount.runtime.jit import Array
from spincount.runtime.machine import machine_memory


class Proposal(ABC):
    """A law p that can be drawn from and scored, at one effort. W is weight(σ)/p(σ)."""

    decay: float  # a hopeful guess at the power of its size by which the variance of ln W falls
    size: float

    @staticmethod
    @abstractmethod
    def hope(problem: Problem) -> float:
        """The nominal time to make the first."""

    @classmethod
    @abstractmethod
    def first(cls, problem: Problem) -> Proposal:
        """At a low effort."""

    @abstractmethod
    def finer(self, growth: float, shrink: float) -> Proposal | None:
        """About `growth` times as large, to leave `shrink` of the variance; if there is one."""

    @abstractmethod
    def on(self, problem: Problem) -> Proposal:
        """The same effort, on the graph that this one's stands in for."""

    @abstractmethod
    def price(self, pairs: float, growth: float = 1.0, scale: float = 1.0) -> Price:
        """With the making of it, if it is to grow, or to move to a graph `scale` times as large."""

    @abstractmethod
    def weigh(self, seed: int, first: int, samples: Array) -> tuple[Array, Array]:
        """ln W of the fresh draws numbered from `first` on, and of as many columns of `samples`."""

    @abstractmethod
    def rounding(self) -> tuple[float, float]:
        """How far rounding can move ln W, and the law of a draw."""

    @abstractmethod
    def release(self) -> None:
        """Free what is large and can be made again."""


class Tables(Proposal):
    """The upper pass of the frontier, far narrower than `frontier` needs. It suits short cycles."""

    decay = 1.5

    def __init__(self, elimination: Elimination) -> None:
        self._elimination, self.size = elimination, elimination.entries

    @staticmethod
    def hope(problem: Problem) -> float:
        return set_up_seconds(problem)

    @classmethod
    def first(cls, problem: Problem) -> Tables:
        narrowest = problem.shared(FirstPilot).first[1]
        problem.is_wide.append(narrowest.cuts > 0)
        return cls(narrowest)

    def finer(self, growth: float, shrink: float) -> Tables | None:
        wider = self._elimination.widened(growth * self.size)
        if wider is self._elimination or wider.cost.memory > machine_memory() / 2:
            return None
        self._elimination.release()
        return Tables(wider)

    def on(self, problem: Problem) -> Tables:
        first_pilot = problem.shared(FirstPilot)
        whole = first_pilot.at(self._elimination.level)
        return Tables(whole if whole.cost.memory <= machine_memory() / 2 else first_pilot.first[1])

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
