"""The method `anneal`, which guarantees nothing but its floor, and its sampler."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from spincount.errors import OutOfReach
from spincount.methods.annealing.surrogate import bytes_needed
from spincount.methods.annealing.sweeps import WALKS
from spincount.methods.base import Counter, Problem, Sampler, Wanted
from spincount.methods.estimating.estimator import ByAnnealing
from spincount.methods.estimating.rounds import Seen, Watch
from spincount.methods.known import Known
from spincount.methods.price import Pilot, Price
from spincount.methods.reduction.budget import Budget
from spincount.methods.sandwich.annealed import Annealing
from spincount.runtime import speeds
from spincount.runtime.jit import Array

_FEW = 16  # members that one population gives, since relatives are alike;
_MANY_POPULATIONS = 200  # but past so many populations each gives more, up to one block
_SURPLUS = 1.3  # of members, so that the heavier populations have enough
_LOOSE = 0.3  # how far under its estimate the floor may lie, where only samples are wanted


def _price(problem: Problem, tolerance: float) -> Price:
    """Return a rough price, as if the sweeps mixed at once."""
    seconds = Annealing.best_case_seconds(problem) * 0.1 / min(tolerance, 1) ** 2
    work = seconds / speeds.ANNEAL_LOOKUP * WALKS
    return Price(work, parallel=seconds, memory=bytes_needed(problem.pairwise), firm=False)


class Anneal(Counter):
    """The method that draws until the floor is within the budget's error of the estimate."""

    def price(self, budget: Budget, pilot: Pilot) -> Price:
        return _price(self.problem, budget.allowed)

    def check_affordable(self, price: Price) -> None:
        """Refuse nothing, since a coarser estimate can always be had."""

    def count(self, budget: Budget) -> Known:
        """Return the estimate. A failure carries what is known so far, as its `result`."""
        estimator = ByAnnealing(self.problem, budget.allowed, budget.delta)
        sure = Known.between(*self.system.crude_bounds())
        try:
            estimator.refine(lambda: estimator.shortfall(sure=sure.lower))
        except OutOfReach as error:
            error.result = (known := estimator.estimate()) and known.within(sure)
            raise
        known = estimator.estimate()
        assert known
        return replace(known.within(sure), error=budget.allowed)


class AnnealedSampler(Sampler):
    """The sampler that takes a few members from each of many populations, by their weights."""

    is_perfect = False

    def price(self, wanted: Wanted, pilot: Pilot) -> Price:
        return _price(self.problem, _LOOSE)

    def check_affordable(self, price: Price) -> None:
        """Refuse nothing, since no pilot says how long it will take."""

    def draw(self, wanted: Wanted) -> Array:
        taken = int(np.clip(_SURPLUS * wanted.draws / _MANY_POPULATIONS, _FEW, WALKS))

        def few(_: int, seen: Seen) -> Array:
            return seen.states[wanted.vertices, :taken].T

        watch = Watch(measure=few, most_draws=math.inf)
        estimator = ByAnnealing(self.problem, _LOOSE, 0.05, watch)
        sure = self.system.crude_bounds()[0]

        def shortfall() -> float:
            if (lack := estimator.shortfall(sure=sure)) > 1:
                return lack
            groups = sum(len(one.groups) for one in estimator.leader().pooled(0))
            return min(_SURPLUS * wanted.draws / (taken * groups), 1.1)

        estimator.refine(shortfall)
        shares, members, _ = estimator.leader().groups(0)
        random = np.random.default_rng(self.run.seed)
        places = (np.arange(wanted.draws) + random.random()) / wanted.draws
        groups = np.searchsorted(np.cumsum(shares), places).clip(max=len(shares) - 1)
        turns = np.arange(wanted.draws) - np.searchsorted(groups, groups)
        return random.permutation(members[groups, turns % taken])
