"""The methods `frontier-bounds` and `frontier`."""

from __future__ import annotations

import contextlib
import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np

from spincount.errors import OutOfReach
from spincount.methods.base import PATIENCE, Counter, Price, Problem
from spincount.methods.frontier.betting import Ledger, draws_needed
from spincount.methods.frontier.ladder import BoundsLadder, DrawsLadder, Goal, Ladder, Rung
from spincount.methods.frontier.passes import Elimination, Side
from spincount.methods.frontier.survey import STAND_IN, Survey
from spincount.methods.reduction.budget import Budget, Estimate, from_bounds
from spincount.runtime.limits import describe_bytes
from spincount.runtime.machine import machine_memory
from spincount.runtime.pool import Run

_STUBBORN_SECONDS = 3.0  # of wider pilots, before a forecast is believed that says it is hopeless


def climb_to_the_end(ladder: Ladder, goal: Goal, counter: Counter) -> Elimination:
    """The final width, unless the forecast on the way shows that the job cannot be done."""

    def may_spend(seconds: float) -> bool:
        if seconds > _stubborn_seconds(ladder.run):
            price = ladder.forecast(goal)
            counter.check_affordable(replace(price, seconds=max(price.seconds, seconds)))
        return True

    ladder.climb(goal, may_spend)
    counter.check_affordable(ladder.forecast(goal))
    assert ladder.top is not None
    return ladder.top


def _stubborn_seconds(run: Run) -> float:
    return min(_STUBBORN_SECONDS, run.timeout / 20)


class _Frontier(Counter):
    ladder: Ladder
    pricing_share = 0.5  # since its pilots are often most of its count
    handicap = 1.5  # a pass runs on one thread, where the trees run on all

    @staticmethod
    def pricing_seconds(problem: Problem) -> float:
        system = problem.system
        size = system.n + len(system.graph.edges) * (1 + system.q**2 / 200)
        return 0.005 + 2e-6 * size + 3e-6 * min(size, 4 * STAND_IN)

    @abstractmethod
    def goal(self, budget: Budget) -> Goal: ...

    def price(self, budget: Budget, rival: float = math.inf, patience: float = PATIENCE) -> Price:
        # A fixed number of threads, since how far the pilots go can decide auto's choice.
        goal, affordable = self.goal(budget), self.run.affordable_seconds(threads=2)

        def may_spend(seconds: float) -> bool:
            if rival > affordable and self.ladder.forecast(goal).seconds > min(affordable, 1e4):
                return seconds <= max(patience, _stubborn_seconds(self.run))
            return seconds <= min(patience, rival)

        self.ladder.climb(goal, may_spend)
        self.is_wide = self.ladder.top is None or self.ladder.top.cuts > 0
        return self.ladder.forecast(goal)

    def check_affordable(self, price: Price) -> None:
        if self.ladder.out_of_memory and price.seconds > min(self.run.affordable_seconds(), 1e9):
            raise OutOfReach(
                f"the widest tables that fit in {describe_bytes(machine_memory() / 2)} leave too "
                "large a gap",
                "memory",
            )
        if price.seconds > 1e12:
            raise OutOfReach(
                "the gap does not close fast enough as the tables widen, so the system seems to "
                "lie far outside the mixing regime"
            )
        super().check_affordable(price)

    def count(self, budget: Budget) -> Estimate:
        top = climb_to_the_end(self.ladder, self.goal(budget), self)
        if top.is_zero:
            return from_bounds(-math.inf, -math.inf)
        if not top.cuts:
            top.release()
            return from_bounds(*top.bounds(Side.LOWER, Side.UPPER))
        return self._finish(top, budget)

    @abstractmethod
    def _finish(self, top: Elimination, budget: Budget) -> Estimate: ...

    def enclose(self, seconds: float) -> tuple[float, float]:
        ladder = self.problem.shared(_bounds_ladder)
        self.release()
        with contextlib.suppress(OutOfReach, MemoryError):
            ladder.spend(seconds)
        return self.problem.sure.lower, self.problem.sure.upper

    def release(self) -> None:
        if self.ladder.top:
            self.ladder.top.release()

    def least_tolerance(self, delta: float, seconds: float) -> float:
        if not self.ladder.has_forecast:
            return math.inf
        tolerances = (10 ** (power / 8) for power in range(-24, 72))
        for tolerance in tolerances:
            if self.ladder.forecast(self.goal(Budget(tolerance, delta))).seconds <= seconds:
                return float(tolerance)
        return math.inf


def _bounds_ladder(problem: Problem) -> BoundsLadder:
    return BoundsLadder(problem.shared(Survey))


class FrontierBounds(_Frontier):
    """Deterministic: an upper and a lower pass (Lemma 15)."""

    ladder: BoundsLadder
    pricing_share = 1.0  # frontier has paid for most of it

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.ladder = problem.shared(_bounds_ladder)

    def goal(self, budget: Budget) -> Goal:
        return lambda rung: 0 if rung.gap <= budget.charge(sampled=False) else math.inf

    def _finish(self, top: Elimination, budget: Budget) -> Estimate:
        return from_bounds(self.problem.sure.lower, self.problem.sure.upper)


class Frontier(_Frontier):
    """The upper bound, times the mean weight of draws from it (Lemmas 16 and 18)."""

    bets = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.ladder = DrawsLadder(problem.shared(Survey))

    def goal(self, budget: Budget) -> Goal:
        return lambda rung: draws_needed(rung.gap, rung.variance, budget.allowed, budget.delta)

    def _finish(self, top: Elimination, budget: Budget) -> Estimate:
        assert self.ladder.rung is not None
        goal, cost = self.goal(budget), top.cost
        (rounding, drift), wanted = top.draw_rounding(), goal(self.ladder.rung)
        ledger = Ledger(budget.less(rounding).allowed, budget.delta, drift)
        while True:
            # Where each batch makes the tables again, one too few costs more than many too many.
            batch = 1.25 * wanted - ledger.draws if cost.recomputes else 0.9 * wanted - ledger.draws
            batch = math.ceil(min(max(batch, ledger.draws / 10, 16), top.largest_batch))
            self.run.report("drawing", ledger.draws / max(wanted, ledger.draws + batch))
            ledger.add(top.draw(self.run.seed, ledger.draws + np.arange(batch)).log_weights)
            if (error := ledger.error()) is not None:
                upper = top.prepare_draws()
                top.release()
                lower = self.system.crude_bounds()[0]
                return Estimate(upper + ledger.log_mean, lower, upper, error + rounding)
            wanted = goal(Rung(cost, -ledger.log_mean, math.log1p(ledger.variance)))
            self.check_affordable(cost.price_of(max(wanted - ledger.draws, 0)))
