"""Choosing the width: wider and wider passes, until what is left to do is cheapest.

The gap is taken to fall as a power of a pass's size, at the rate between the last two trials. Pilot
draws have a seed of their own, and costs are nominal, so neither a draw nor the clock has a say.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from spincount.methods.betting import MeanInterval
from spincount.methods.frontier.cost import Cost
from spincount.methods.frontier.first_pilot import FirstPilot, set_up_seconds
from spincount.methods.frontier.passes import Elimination, Side
from spincount.methods.price import Price
from spincount.runtime.machine import machine_memory
from spincount.runtime.pool import PILOT_SEED

_GROWTHS = [2 ** (half / 2) for half in range(2, 61)]
_LONGEST_STRIDE = 16
_FIRST_DECAY = 0.7  # assumed until there are two trials; a hopeful guess, so that the next is tried


@dataclass(frozen=True)
class Trial:
    """What one width costs and leaves. `spread` is ln(1 + the weights' relative variance)."""

    cost: Cost
    gap: float
    spread: float = 0.0

    @property
    def variance(self) -> float:
        return math.expm1(self.spread) if self.spread < 600 else math.inf


# The draws that a trial needs to finish the job, or infinity if it cannot.
Goal = Callable[[Trial], float]


class WidthSearch(ABC):
    passes = 1

    def __init__(self, first_pilot: FirstPilot, scale: float = 1.0) -> None:
        self.first_pilot, self.run, self._scale = first_pilot, first_pilot.run, scale
        self.top: Elimination | None = None
        self.trial: Trial | None = None
        self.spent = 0.0  # nominal seconds
        self.out_of_memory = False
        self._decay = _FIRST_DECAY
        piece, n = first_pilot.stand_in, first_pilot.problem.system.n
        self._on_stand_in = type(self)(piece, n / piece.problem.system.n) if piece else None

    @abstractmethod
    def _measure(self, elimination: Elimination) -> tuple[float, float, float]:
        """Its gap and spread, and the last trial's gap as it now appears."""

    def try_out(self, elimination: Elimination) -> None:
        last, scale = self.trial, self._scale
        if self.top:
            self.top.release()
        gap, spread, before = self._measure(elimination)
        self.top, self.trial = (
            elimination,
            Trial(elimination.cost.scaled(scale), gap * scale, spread * scale),
        )
        self.spent += self.passes * elimination.cost.pass_seconds
        if last and 0 < gap < math.inf and 0 < before < math.inf:
            growth = max(self.trial.cost.entries / last.cost.entries, 1.2)
            self._decay = float(np.clip(math.log(before / gap) / math.log(growth), 0, 2))

    def _grown(self, growth: float) -> Trial:
        assert self.trial is not None
        shrink = growth**-self._decay
        return Trial(
            self.trial.cost.grown(growth), self.trial.gap * shrink, self.trial.spread * shrink
        )

    def _price(self, trial: Trial, draws: float) -> Price:
        is_done = trial is self.trial and self._scale == 1
        return trial.cost.price_of(draws, 0 if is_done else self.passes)

    def _time_left(self, trial: Trial, goal: Goal) -> float:
        return self._price(trial, goal(trial)).seconds()

    def _best_growth(self, goal: Goal) -> float:
        """1 to stay, and infinity if no width seems to do."""
        assert self.trial is not None and self.top is not None
        if self.out_of_memory or not self.top.cuts or self.top.is_zero:
            return 1
        times = {growth: self._time_left(self._grown(growth), goal) for growth in _GROWTHS}
        times = {1: self._time_left(self.trial, goal)} | times
        best = min(times, key=times.__getitem__)
        return best if times[best] < math.inf else math.inf

    def forecast(self, goal: Goal) -> Price:
        if self.trial is None:
            assert self._on_stand_in is not None
            set_up = Price(0, set_up_seconds(self.first_pilot.problem), firm=False)
            return self._on_stand_in.forecast(goal) + set_up
        growth = self._best_growth(goal)
        trial = self.trial if growth in (1, math.inf) else self._grown(growth)
        price = self._price(trial, goal(trial) if self.top and self.top.cuts else 0)
        return replace(price, firm=growth == 1, spent=self.spent)

    def widen(self, goal: Goal, may_spend: Callable[[float], bool]) -> bool:
        """Widen while that pays and `may_spend` allows the total. True once the width is final."""
        if self.trial is None and self._on_stand_in:
            settled = self._on_stand_in.widen(goal, may_spend)
            assert self._on_stand_in.top is not None and self._on_stand_in.trial is not None
            if not (settled and may_spend(self.passes * self._on_stand_in.trial.cost.pass_seconds)):
                return False
            self._decay, whole = (
                self._on_stand_in._decay,
                self.first_pilot.at(self._on_stand_in.top.level),
            )
            self.try_out(whole if self._fits(whole) else self.first_pilot.first[1])
        elif self.trial is None:
            self.try_out(self.first_pilot.first[1])
        while (growth := self._best_growth(goal)) > 1:
            assert self.top is not None and self.trial is not None
            # Far from the goal the forecast is rough, so it is checked again on the way.
            stride = growth if growth <= _LONGEST_STRIDE else min(max(growth / 8, 4), 8)
            if not may_spend(self.spent + self.passes * self.top.cost.grown(stride).pass_seconds):
                return False
            wider = self.top.widened(stride * self.top.cost.entries)
            actual = wider.cost.entries / self.top.cost.entries
            if not self._fits(wider) or wider is self.top:
                self.out_of_memory = True
            elif (
                actual > growth
                and wider.cuts
                and self._time_left(self._grown(actual), goal) > self._time_left(self.trial, goal)
            ):
                break  # with many states, the next width can be a long way up
            elif may_spend(self.spent + self.passes * wider.cost.pass_seconds):
                self.try_out(wider)
            else:
                return False
        return True

    def _fits(self, elimination: Elimination) -> bool:
        return self.passes * elimination.cost.memory <= machine_memory() / 2


class BoundsSearch(WidthSearch):
    """The gap is the distance between the two bounds."""

    passes = 2

    def _measure(self, elimination: Elimination) -> tuple[float, float, float]:
        lower, upper = elimination.bounds(Side.LOWER, Side.UPPER)
        before = self.trial.gap / self._scale if self.trial else math.inf
        return (upper - lower if upper > lower else 0.0), 0.0, before

    def spend(self, seconds: float) -> None:
        """The widest passes that fit, after narrower ones in case the clock stops those."""
        if self.top is None:
            self.try_out(self.first_pilot.first[1])
            seconds -= self.spent
        for share in (0.15, 0.9):
            assert self.top is not None
            cost, room = self.top.cost, self.run.max_work - self.run.work
            entries = min(cost.entries_within(share * seconds / 2), share * room / 2)
            if self.top.cuts and entries > 2 * cost.entries:
                wider = self.top.widened(entries, or_more=False)
                if wider is not self.top and self._fits(wider):
                    self.try_out(wider)
                    seconds -= 2 * wider.cost.pass_seconds


class DrawsSearch(WidthSearch):
    """The gap is ln(U/Z), by a pilot's mean weight."""

    def _measure(self, elimination: Elimination) -> tuple[float, float, float]:
        upper, cost = elimination.prepare_draws(), elimination.cost
        if elimination.is_zero:
            return 0.0, 0.0, 0.0
        on_stand_in = self._on_stand_in
        if (
            cost.recomputes
            and on_stand_in
            and on_stand_in.top
            and on_stand_in.top.level == elimination.level
        ):
            # A pilot would make every table again, so the first true batch stands in for it.
            assert on_stand_in.trial is not None
            scale = cost.entries / on_stand_in.trial.cost.entries
            return on_stand_in.trial.gap * scale, on_stand_in.trial.spread * scale, math.inf
        count = int(np.clip(cost.pass_seconds / cost.draw_seconds / 4, 32, 1024))
        count = 32 if cost.recomputes else count
        interval = MeanInterval(1.0, 0.5)
        interval.add(elimination.draw(PILOT_SEED, np.arange(count)).log_weights)
        self.spent += cost.price_of(count).seconds(1)
        gap = -interval.log_mean
        before = gap + self.top.bounds(Side.UPPER)[0] - upper if self.top else math.inf
        return gap, math.log1p(interval.variance), before
