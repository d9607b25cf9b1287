"""Choosing the width: wider and wider passes, until what is left to do is cheapest.

Pilot draws have a seed of their own, and costs are nominal, so neither a draw nor the clock has a
say.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from spincount.methods.betting import MeanInterval
from spincount.methods.effort import Trend, best_growth, stride_towards
from spincount.methods.frontier.cost import Cost
from spincount.methods.frontier.elimination import Elimination
from spincount.methods.frontier.first_pilot import FirstPilot, set_up_seconds
from spincount.methods.frontier.passes import Side
from spincount.methods.price import UNREACHABLE, Price
from spincount.runtime.machine import machine_memory
from spincount.runtime.pool import PILOT_SEED

_WIDEST_STEP = 2.0**27  # entries, which no plan has on average, since no table may be larger
_FIRST_DECAY = 0.7  # assumed until there are two trials; a high guess, so that the next is tried


@dataclass(frozen=True)
class Trial:
    """A trial is what one width costs, and the gap in ln Z that it leaves.

    `spread` is ln(1 + the weights' relative variance).
    """

    cost: Cost
    gap: float
    spread: float = 0.0

    @property
    def variance(self) -> float:
        """Return the weights' variance, relative to their squared mean."""
        return math.expm1(self.spread) if self.spread < 600 else math.inf


# The draws that a trial needs to finish the job, or infinity if it cannot.
Goal = Callable[[Trial], float]


class WidthSearch(ABC):
    """This keeps the widest elimination so far, and widens it while that pays."""

    passes = 1

    def __init__(self, first_pilot: FirstPilot, scale: float = 1.0) -> None:
        self.first_pilot, self.run, self._scale = first_pilot, first_pilot.run, scale
        self.spent = 0.0  # nominal seconds
        self.out_of_memory = False
        self._latest: tuple[Elimination, Trial] | None = None
        self._trend = Trend(_FIRST_DECAY, steepest=2)
        piece, n = first_pilot.stand_in, first_pilot.problem.system.n
        self._on_stand_in = type(self)(piece, n / piece.problem.system.n) if piece else None

    @property
    def top(self) -> Elimination:
        """Return the widest elimination so far, after trying the narrowest if there is none."""
        return (self._latest or self.try_out(self.first_pilot.first[1]))[0]

    @property
    def trial(self) -> Trial:
        """Return what `top` costs and leaves, scaled to the whole graph."""
        return (self._latest or self.try_out(self.first_pilot.first[1]))[1]

    def release(self) -> None:
        """Free the tables in hand, which can be made again."""
        if self._latest:
            self.top.release()

    @abstractmethod
    def _measure(self, elimination: Elimination) -> tuple[float, float, float]:
        """Return its gap and spread, and the last trial's gap as it now appears."""

    def try_out(self, elimination: Elimination) -> tuple[Elimination, Trial]:
        """Measure this elimination, make it the top, and return it with its trial."""
        self.release()
        gap, spread, before = self._measure(elimination)
        trial = Trial(elimination.cost.scaled(self._scale), gap * self._scale, spread * self._scale)
        if self._latest:
            self._trend.observe(before, gap, trial.cost.entries / self.trial.cost.entries)
        self.spent += self.passes * elimination.cost.pass_seconds
        self.first_pilot.problem.findings.is_narrow |= not elimination.cuts
        self._latest = elimination, trial
        return self._latest

    def _price(self, goal: Goal, growth: float) -> Price:
        shrink, last = self._trend.shrink(growth), self.trial
        trial = Trial(last.cost.grown(growth), last.gap * shrink, last.spread * shrink)
        steps = self._scale * len(self.top.plan.order)
        if growth > 1 and trial.cost.entries > _WIDEST_STEP * steps:
            return UNREACHABLE
        is_made = growth == 1 and self._scale == 1
        draws = goal(trial) if self.top.cuts else 0
        return trial.cost.price_of(draws, passes=0 if is_made else self.passes)

    def _best(self, goal: Goal) -> tuple[float, Price]:
        if self.out_of_memory or not self.top.cuts or self.top.is_zero:
            return 1, self._price(goal, 1)
        return best_growth(
            lambda growth: self._price(goal, growth) if not 1 < growth < 2 else UNREACHABLE
        )

    def forecast(self, goal: Goal) -> Price:
        """Return the price of the rest of the job, at the width that seems best."""
        if self._on_stand_in and not self._latest:
            set_up = Price(0, set_up_seconds(self.first_pilot.problem), firm=False)
            return self._on_stand_in.forecast(goal) + set_up
        growth, price = self._best(goal)
        return replace(price, firm=growth == 1, spent=self.spent)

    def widen(self, goal: Goal, may_spend: Callable[[float], bool]) -> bool:
        """Widen while that makes the job cheaper, and say whether the width is final.

        Before each step, `may_spend` is asked whether the pilots may reach so many nominal seconds.
        """
        if (piece := self._on_stand_in) and not self._latest:
            is_final = piece.widen(goal, may_spend)
            if not (is_final and may_spend(self.passes * piece.trial.cost.pass_seconds)):
                return False
            self._trend, whole = replace(piece._trend), self.first_pilot.at(piece.top.level)
            self.try_out(whole if self._fits(whole) else self.first_pilot.first[1])
        while (growth := self._best(goal)[0]) > 1:
            stride, cost = stride_towards(growth), self.top.cost
            if not may_spend(self.spent + self.passes * cost.grown(stride).pass_seconds):
                return False
            wider = self.top.widened(stride * cost.entries)
            actual = wider.cost.entries / cost.entries
            is_dearer = self._price(goal, actual).seconds() > self._price(goal, 1).seconds()
            if not self._fits(wider) or wider is self.top:
                self.out_of_memory = True
            elif actual > growth and wider.cuts and is_dearer:
                break  # with many states, the next width can be a long way up
            elif may_spend(self.spent + self.passes * wider.cost.pass_seconds):
                self.try_out(wider)
            else:
                return False
        return True

    def _fits(self, elimination: Elimination) -> bool:
        return elimination.cost.memory <= machine_memory() / 2


class BoundsSearch(WidthSearch):
    """This search takes the gap to be the distance between the two bounds on ln Z."""

    passes = 2

    def _fits(self, elimination: Elimination) -> bool:
        return self.passes * elimination.bytes_in(elimination.lean) <= machine_memory() / 2

    def _measure(self, elimination: Elimination) -> tuple[float, float, float]:
        lower, upper = elimination.bounds(Side.LOWER, Side.UPPER)
        before = self.trial.gap / self._scale if self._latest else math.inf
        return (upper - lower if upper > lower else 0.0), 0.0, before

    def spend(self, seconds: float) -> None:
        """Run the widest passes that fit these nominal seconds, after narrow ones for safety."""
        if not self._latest:
            seconds -= self.passes * self.top.cost.pass_seconds
        for share in (0.15, 0.9):
            cost, room = self.top.cost, self.run.max_work - self.run.work
            entries = min(cost.entries_within(share * seconds / 2), share * room / 2)
            if self.top.cuts and entries > 2 * cost.entries:
                wider = self.top.widened(entries, or_more=False)
                if wider is not self.top and self._fits(wider):
                    self.try_out(wider)
                    seconds -= 2 * wider.cost.pass_seconds


class DrawsSearch(WidthSearch):
    """This search takes the gap to be ln(upper bound / Z), as a pilot's mean weight shows it."""

    def _measure(self, elimination: Elimination) -> tuple[float, float, float]:
        upper, cost = elimination.prepare_draws(), elimination.cost
        if elimination.is_zero:
            return 0.0, 0.0, 0.0
        piece = self._on_stand_in
        if cost.recomputes and piece and piece._latest and piece.top.level == elimination.level:
            # A pilot would make every table again, so the first true batch stands in for it.
            scale = cost.entries / piece.trial.cost.entries
            return piece.trial.gap * scale, piece.trial.spread * scale, math.inf
        count = int(np.clip(cost.pass_seconds / cost.draw_seconds / 4, 32, 1024))
        count = 32 if cost.recomputes else count
        interval = MeanInterval(1.0, 0.5)
        interval.add(elimination.draw(PILOT_SEED, np.arange(count)).log_weights)
        self.spent += cost.price_of(count).seconds(1)
        gap = -interval.log_mean
        before = gap + self.top.bounds(Side.UPPER)[0] - upper if self._latest else math.inf
        return gap, math.log1p(interval.variance), before
