"""What a proposal provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

from spincount.methods.base import Problem
from spincount.methods.price import Price
from spincount.runtime.jit import Array

RoughSamples = Callable[[], Array]  # a few, as (vertices, samples), which may steer a proposal


class Proposal(ABC):
    """A law p that can be drawn from and scored, at one effort. W is weight(σ)/p(σ)."""

    decay: float  # a hopeful guess at the power of its size by which the variance of ln W falls

    @property
    @abstractmethod
    def size(self) -> float: ...

    @staticmethod
    @abstractmethod
    def best_case_seconds(problem: Problem) -> float:
        """The nominal time to make the first."""

    @classmethod
    @abstractmethod
    def first(cls, problem: Problem, samples: RoughSamples) -> Proposal:
        """At a low effort."""

    @abstractmethod
    def finer(self, growth: float, shrink: float) -> Proposal | None:
        """About `growth` times as large, to leave `shrink` of the variance; if there is one."""

    @abstractmethod
    def on(self, problem: Problem, samples: RoughSamples) -> Proposal:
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
