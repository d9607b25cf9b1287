"""What a counting method must provide, and how its cost is forecast from a pilot."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from spincount.errors import OutOfReach
from spincount.methods.reduction.budget import Budget, Estimate, SureBounds
from spincount.runtime.jit import Array
from spincount.runtime.pool import Run
from spincount.system import SpinSystem

Shared = TypeVar("Shared")

PILOT_SECONDS = 1.0  # nominal seconds that a pilot may take before it extrapolates
_EXTRAPOLATION_LEEWAY = 30  # an extrapolated price may be this many times too high


@dataclass(frozen=True, eq=False)
class Problem:
    """A system to count. names[v] is v's number in the user's graph, and keys its draws."""

    system: SpinSystem
    names: Array
    run: Run
    shortcuts: bool = True  # whether balls may memoise their tables and use monotonicity
    sure: SureBounds = field(default_factory=SureBounds, init=False)
    _shared: dict[Any, Any] = field(default_factory=dict)

    @classmethod
    def whole(cls, system: SpinSystem, run: Run, shortcuts: bool = True) -> Problem:
        return cls(system, np.arange(system.n, dtype=np.int32), run, shortcuts)

    def restricted(self, keep: Array) -> Problem:
        return Problem(self.system.induced(keep), self.names[keep], self.run, self.shortcuts)

    def shared(self, prepare: Callable[[Problem], Shared]) -> Shared:
        """prepare(self), computed once for all the methods that need it."""
        if prepare not in self._shared:
            self._shared[prepare] = prepare(self)
        return self._shared[prepare]


@dataclass(frozen=True)
class Price:
    """A forecast. `seconds` is work times a nominal speed on one thread, never a clock reading."""

    work: float
    seconds: float
    memory: float
    extrapolated: bool = False


class Counter(ABC):
    """One method, set up for one problem. The constructor raises NotApplicable if it is not."""

    sampled = False  # whether its error is paid for by a sampled charge
    bets = False  # whether it stops on what it has drawn, and so needs a share of delta to itself
    is_wide = False  # whether its pilots show that the graph is no easy case for exact
    pricing_share = 0.1  # of the best price so far, which auto may spend on pricing this method
    handicap = 1.0  # by which auto multiplies a forecast of it, if it makes poor use of threads

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.system = problem.system
        self.run = problem.run

    @staticmethod
    def pricing_seconds(problem: Problem) -> float:
        """The nominal time of setting up and pricing, by which auto skips a hopeless rival."""
        return 0.0

    @staticmethod
    def is_long_shot(problem: Problem) -> bool:
        """Whether auto should price it last, and only if the others are slow."""
        return False

    @abstractmethod
    def price(
        self, budget: Budget, rival: float = math.inf, pilot_seconds: float = PILOT_SECONDS
    ) -> Price:
        """Forecast the cost in about `pilot_seconds` seconds, or until it is plainly above `rival`."""

    @abstractmethod
    def count(self, budget: Budget) -> Estimate:
        """Meet the budget, or raise OutOfReach."""

    def enclose(self, seconds: float) -> tuple[float, float] | None:
        """Sure bounds on ln Z from what is known and this much more nominal time, if it has any."""
        return None

    def release(self) -> None:  # noqa: B027
        """Free large tables, which can be made again."""

    def least_tolerance(self, delta: float, seconds: float) -> float:
        """A forecast of the least error in ln Z that this much nominal time could certify."""
        return math.inf

    def check_affordable(self, price: Price) -> None:
        """Give up now on a count that plainly cannot end in time."""
        leeway = _EXTRAPOLATION_LEEWAY if price.extrapolated else 1
        if price.seconds == math.inf:
            raise OutOfReach(
                "the bounds do not narrow fast enough as the effort rises, so the system seems to "
                "lie outside the mixing regime"
            )
        self.run.expect(price.work / leeway)
        if price.seconds / leeway > self.run.affordable_seconds():
            raise OutOfReach(
                f"it would take about {price.seconds:.2g} s of one core, far past the time-out of "
                f"{self.run.timeout:g} s",
                "timeout",
                seconds=price.seconds,
            )


class Probe(NamedTuple):
    """What a pilot saw at one effort, scaled to the whole system, and its own nominal time."""

    work: float
    seconds: float
    charge: float
    spent: float


def pilot_size(n: int) -> int:
    return min(n, max(16, min(256, n // 64)))


def forecast(
    probes: Iterable[Probe], allowed: float, rival: float, pilot_seconds: float, memory: float
) -> Price:
    """Follow a pilot's rising efforts until its charge is `allowed`, or extrapolate to there."""
    seen: list[Probe] = []
    for probe in probes:
        if probe.charge <= allowed:
            back = 1.0
            if seen and probe.charge > 0 and seen[-1].charge < math.inf:
                back = (probe.charge / allowed) ** _steepness(seen[-1], probe)
            return Price(probe.work * back, probe.seconds * back, memory)
        seen.append(probe)
        if probe.seconds > rival or probe.spent > pilot_seconds:
            break
    else:
        return Price(math.inf, math.inf, memory, extrapolated=True)
    last = seen[-1]
    if last.seconds > rival:
        return Price(last.work, last.seconds, memory, extrapolated=True)
    earlier = [probe for probe in seen if probe.seconds * 4 <= last.seconds] or seen[:1]
    if not last.charge < earlier[-1].charge < math.inf:
        return Price(math.inf, math.inf, memory, extrapolated=True)
    log_growth = _steepness(earlier[-1], last) * math.log(last.charge / allowed)
    growth = math.exp(log_growth) if log_growth < 70 else math.inf
    return Price(last.work * growth, last.seconds * growth, memory, extrapolated=True)


def _steepness(before: Probe, after: Probe) -> float:
    """The exponent a for which time grows as charge^-a between two probes."""
    return math.log(after.seconds / before.seconds) / math.log(before.charge / after.charge)
