"""The method `auto`: give each part of the graph its cheapest certified method."""

from __future__ import annotations

import math

from spincount.counting.parts import Part
from spincount.errors import NotApplicable, Obstacle, OutOfReach
from spincount.methods import METHODS
from spincount.methods.base import PILOT_SECONDS, Counter, Price, Problem
from spincount.methods.reduction.budget import Budget

_FREE_SECONDS = 0.05  # an exact answer is worth this much nominal time
_FIRST_PILOT = 0.03
_QUICK_SECONDS = 5.0  # a long shot could not save the time that it takes to compile


def _candidates(draws: bool) -> list[str]:
    return [
        name
        for name, method in METHODS.items()
        if method.in_auto and (draws or method.guarantee != "probabilistic")
    ]


def _free_exact(problem: Problem, budget: Budget) -> Counter | None:
    """`exact`, if the system is small and a first look shows that it costs next to nothing."""
    kind = METHODS["exact"].load()
    if kind.pricing_seconds(problem) > _FREE_SECONDS / 20:
        return None
    counter = kind(problem)
    return counter if counter.price(budget, _FREE_SECONDS).seconds <= _FREE_SECONDS else None


def choose(part: Part, budget: Budget, draws: bool) -> None:
    """Set the part's method to the cheapest. Prices are nominal, so the clock has no say.

    Every method gets a short pilot. If the count will be long, those whose price was extrapolated
    then get a longer one.
    """
    problem = part.problem
    if not part.failures and (free := _free_exact(problem, budget)):
        part.method, part.counter = "exact", free
        return
    counters = part.priced
    prices: dict[str, Price] = {}
    refusals = dict(part.failures)

    def cost(name: str) -> float:
        return prices[name].seconds - _FREE_SECONDS * (name == "exact")

    def handicapped(name: str) -> float:
        """Only a forecast is raised: behind a firm price, the passes have already run."""
        return cost(name) * (counters[name].handicap if prices[name].extrapolated else 1)

    def is_long_shot(name: str) -> bool:
        if name == "exact":
            return any(counter.is_wide for counter in counters.values())
        return METHODS[name].load().is_long_shot(problem)

    def quote(name: str, pilot_seconds: float) -> None:
        prices.pop(name, None)
        best = min(
            (cost(other) for other in prices if not prices[other].extrapolated), default=math.inf
        )
        try:
            counters[name] = counters.get(name) or METHODS[name].load()(problem)
            prices[name] = counters[name].price(
                budget, best + _FREE_SECONDS * (name == "exact"), pilot_seconds
            )
            if not prices[name].extrapolated or pilot_seconds > _FIRST_PILOT:
                counters[name].check_affordable(prices[name])
        except (NotApplicable, OutOfReach) as error:
            problem.run.check()
            problem.run.expect(0)
            prices.pop(name, None)
            refusals[name] = error

    for name in sorted(_candidates(draws), key=is_long_shot):
        best = min(map(cost, prices), default=math.inf)
        kind = METHODS[name].load()
        if best < _QUICK_SECONDS and is_long_shot(name):
            continue
        spare = max(kind.pricing_share * best, _FREE_SECONDS / 2 * (name == "exact"))
        if name not in refusals and best > 0 and kind.pricing_seconds(problem) <= spare:
            quote(name, _FIRST_PILOT)
    for name in sorted(prices, key=cost):
        best = min(map(cost, prices), default=math.inf)
        pilot_seconds = min(best / 25, PILOT_SECONDS / 2)
        if prices[name].extrapolated and pilot_seconds > _FIRST_PILOT:
            quote(name, pilot_seconds)
    for name in sorted(prices, key=handicapped):
        try:
            counters[name].check_affordable(prices[name])
        except OutOfReach as error:
            refusals[name] = error
        else:
            part.method, part.counter, part.price = name, counters[name], prices[name]
            return
    raise _nearest_miss(refusals)


def _nearest_miss(refusals: dict[str, Obstacle]) -> OutOfReach:
    misses = {name: error for name, error in refusals.items() if isinstance(error, OutOfReach)}
    distance = {"timeout": 0, "work": 0, "mixing": 1, "memory": 2, "runaway": 2}
    name = min(misses, key=lambda name: distance[misses[name].reason])
    misses[name].method, misses[name].exhausted = name, True
    return misses[name]
