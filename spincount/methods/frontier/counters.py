"""The methods `frontier-bounds` and `frontier`."""

from __future__ import annotations

import contextlib
import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np

from spincount.errors import OutOfReach
from spincount.methods.base import PILOT_SECONDS, Counter, Price, Problem
from spincount.methods.betting import Ledger, draws_needed
from spincount.methods.frontier.first_pilot import STAND_IN, FirstPilot
from spincount.methods.frontier.passes import Elimination, Side
from spincount.methods.frontier.widening import BoundsSearch, DrawsSearch, Goal, Trial, WidthSearch
from spincount.methods.reduction.budget import Budget, Estimate, from_bounds
from spincount.runtime.limits import describe_bytes
from spincount.runtime.machine import machine_memory
from spincount.runtime.pool import Run

_LAST_CHANCE_SECONDS = (
    3.0  # of wider pilots, before a forecast is believed that says it is hopeless
)


def final_width(search: WidthSearch, goal: Goal, counter: Counter) -> Elimination:
    """The final width, unless the forecast on the way shows that the job cannot be done."""

    def may_spend(seconds: float) -> bool:
        if seconds > _last_chance_seconds(search.run):
            price = search.forecast(goal)
            counter.check_affordable(replace(price, seconds=max(price.seconds, seconds)))
        return True

    search.widen(goal, may_spend)
    counter.check_affordable(search.forecast(goal))
    assert search.top is not None
    return search.top


def _last_chance_seconds(run: Run) -> float:
    return min(_LAST_CHANCE_SECONDS, run.timeout / 20)


class _Frontier(Counter):
    search: WidthSearch
    pricing_share = 0.5  # since its pilots are often most of its count
    handicap = 1.5  # a pass runs on one thread, where the trees run on all

    @staticmethod
    def pricing_seconds(problem: Problem) -> float:
        system = problem.system
        size = system.n + len(system.graph.edges) * (1 + system.q**2 / 200)
        return 0.005 + 2e-6 * size + 3e-6 * min(size, 4 * STAND_IN)

    @abstractmethod
    def goal(self, budget: Budget) -> Goal: ...

    def price(
        self, budget: Budget, rival: float = math.inf, pilot_seconds: float = PILOT_SECONDS
    ) -> Price:
        # A fixed number of threads, since how far the pilots go can decide auto's choice.
        goal, affordable = self.goal(budget), self.run.affordable_seconds(threads=2)

        def may_spend(seconds: float) -> bool:
            if rival > affordable and self.search.forecast(goal).seconds > min(affordable, 1e4):
                return seconds <= max(pilot_seconds, _last_chance_seconds(self.run))
            return seconds <= min(pilot_seconds, rival)

        self.search.widen(goal, may_spend)
        self.is_wide = self.search.top is None or self.search.top.cuts > 0
        return self.search.forecast(goal)

    def check_affordable(self, price: Price) -> None:
        if self.search.out_of_memory and price.seconds > min(self.run.affordable_seconds(), 1e9):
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
        top = final_width(self.search, self.goal(budget), self)
        if top.is_zero:
            return from_bounds(-math.inf, -math.inf)
        if not top.cuts:
            top.release()
            return from_bounds(*top.bounds(Side.LOWER, Side.UPPER))
        return self._finish(top, budget)

    @abstractmethod
    def _finish(self, top: Elimination, budget: Budget) -> Estimate: ...

    def enclose(self, seconds: float) -> tuple[float, float]:
        search = self.problem.shared(_bounds_search)
        self.release()
        with contextlib.suppress(OutOfReach, MemoryError):
            search.spend(seconds)
        return self.problem.sure.lower, self.problem.sure.upper

    def release(self) -> None:
        if self.search.top:
            self.search.top.release()

    def least_tolerance(self, delta: float, seconds: float) -> float:
        if not self.search.has_forecast:
            return math.inf
        tolerances = (10 ** (power / 8) for power in range(-24, 72))
        for tolerance in tolerances:
            if self.search.forecast(self.goal(Budget(tolerance, delta))).seconds <= seconds:
                return float(tolerance)
        return math.inf


def _bounds_search(problem: Problem) -> BoundsSearch:
    return BoundsSearch(problem.shared(FirstPilot))


class FrontierBounds(_Frontier):
    """Deterministic: an upper and a lower pass (Lemma 15)."""

    search: BoundsSearch
    pricing_share = 1.0  # frontier has paid for most of it

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.search = problem.shared(_bounds_search)

    def goal(self, budget: Budget) -> Goal:
        return lambda trial: 0 if trial.gap <= budget.charge(sampled=False) else math.inf

    def _finish(self, top: Elimination, budget: Budget) -> Estimate:
        return from_bounds(self.problem.sure.lower, self.problem.sure.upper)


class Frontier(_Frontier):
    """The upper bound, times the mean weight of draws from it (Lemmas 16 and 18)."""

    bets = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.search = DrawsSearch(problem.shared(FirstPilot))

    def goal(self, budget: Budget) -> Goal:
        return lambda trial: draws_needed(trial.gap, trial.variance, budget.allowed, budget.delta)

    def _finish(self, top: Elimination, budget: Budget) -> Estimate:
        assert self.search.trial is not None
        goal, cost = self.goal(budget), top.cost
        (rounding, drift), wanted = top.draw_rounding(), goal(self.search.trial)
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
            wanted = goal(Trial(cost, -ledger.log_mean, math.log1p(ledger.variance)))
            self.check_affordable(cost.price_of(max(wanted - ledger.draws, 0)))
