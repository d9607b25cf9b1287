"""Choosing the proposal and its effort: finer and finer ones, until what is left is cheapest.

The variance of ln W is taken to fall as a power of a proposal's size, at the rate between the last
two that were tried. Pilots have a seed of their own, and their pairs are never counted.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spincount.errors import OutOfReach
from spincount.methods.base import Problem
from spincount.methods.past.sampler import Past
from spincount.methods.price import Price
from spincount.methods.reduction.budget import Budget
from spincount.methods.sandwich.interval import pairs_needed, variance_of
from spincount.methods.sandwich.messages import Messages
from spincount.methods.sandwich.proposal import Proposal
from spincount.methods.sandwich.tables import AnchoredTables, Phases, Tables
from spincount.methods.topology import for_the_cache, is_expander
from spincount.runtime.jit import Array
from spincount.runtime.machine import machine_memory
from spincount.runtime.pool import PILOT_SEED
from spincount.runtime.vectors import LANES

_GROWTHS = [2 ** (half / 2) for half in range(1, 41)]
_LONGEST_STRIDE = 12.0
_TRUSTED_VARIANCE = 0.3  # a forecast under this is believed, since then few pairs put it right
_WORTH_GROWING = 0.8  # of the price of staying, since a forecast is rough
_SOME_ORDER, _ORDER = 0.4, 0.7  # from which anchored tables are tried, and tried first
_EARLY_STATES = 2**27  # of samples that are drawn while the proposal is made
_SECOND_OPINION = 0.3  # of the best price, which may go to trying another kind of proposal


def kinds_for(problem: Problem) -> list[type[Proposal]]:
    """The likelier first."""
    return [Messages, Tables] if problem.shared(is_expander) else [Tables, Messages]


@dataclass
class Trial:
    """The finest proposal of one kind so far. Its variance is scaled to the whole graph."""

    proposal: Proposal
    variance: float
    decay: float
    is_finest: bool = False
    before: tuple[float, float] | None = None  # the size and the variance of the one before

    def observe(self, variance: float) -> None:
        if self.before:
            fall = math.log((self.before[1] + 1e-12) / (variance + 1e-12))
            growth = max(self.proposal.size / self.before[0], 1.2)
            self.decay = float(np.clip(fall / math.log(growth), 0, 1.5 * self.proposal.decay))
        self.variance = variance


class Tuning:
    def __init__(self, problem: Problem, whole: Problem) -> None:
        """Pilots run on `problem`, which is the whole or stands in for it."""
        self.whole, self._untried = whole, kinds_for(whole)
        self.trials: list[Trial] = []
        self.spent = 0.0  # nominal seconds, apart from the chains' pilots
        self._pilot_on(problem)

    def _pilot_on(self, problem: Problem) -> None:
        self.problem, self.past = problem, Past(problem)
        self.scale = self.whole.system.n / problem.system.n
        vars(self).pop("_samples", None)

    @cached_property
    def _samples(self) -> Array:
        return self.past.choose().rough_samples(LANES)

    def _measure(self, proposal: Proposal) -> float:
        self.problem.run.report("tuning", 0)
        self.spent += proposal.price(LANES, growth=1 + 1e-9).seconds()
        return self.scale * variance_of(*proposal.weigh(PILOT_SEED, 0, self._samples))

    def round_up(self, pairs: float) -> float:
        """To whole blocks of both the sampler and the proposal."""
        block = max(LANES, self.past.choose().chain.lanes)
        return block * float(np.ceil(max(pairs, 1) / block))

    def price(self, trial: Trial, budget: Budget, growth: float = 1, done: int = 0) -> Price:
        variance = trial.variance * growth**-trial.decay
        pairs = pairs_needed(variance, budget.allowed, budget.delta)
        pairs = self.round_up(max(pairs - done, done / 4) if growth == 1 else pairs)
        price = trial.proposal.price(pairs, growth, self.scale)
        price += self.past.choose().price(pairs).times(self.scale)
        if self.scale > 1:
            price += Price(0, trial.proposal.best_case_seconds(self.whole), firm=False)
        return replace(price, firm=price.firm and growth == 1, spent=self.spent + self.past.spent)

    def best(self, budget: Budget, done: int = 0) -> tuple[Trial, float, Price]:
        """The trial to go on from, by how much it should grow, and the price of the rest."""
        offers = [
            (trial, growth, self.price(trial, budget, growth, done))
            for trial in self.trials
            for growth in ([1] if trial.is_finest else [1, *_GROWTHS])
        ]
        return min(
            (one for one in offers if one[1] == 1 or one[2].memory <= machine_memory() / 2),
            key=lambda one: one[2].seconds() / (1 if one[1] == 1 else _WORTH_GROWING),
        )

    def improve(
        self,
        budget: Budget,
        may_spend: Callable[[float], bool],
        done: int = 0,
        is_chosen: bool = False,
    ) -> None:
        """While that pays and `may_spend` allows the total. `done` pairs count for staying."""
        if not self.trials:
            self._consider_anchors()
        while not self.trials:
            self._try_next_kind()
        while True:
            trial, growth, price = self.best(budget, done)
            if self._untried and self._is_worth_trying(self._untried[0], price.seconds()):
                if not may_spend(self.spent + self._untried[0].best_case_seconds(self.problem)):
                    return
                self._try_next_kind()
                continue
            stride = growth if growth <= _LONGEST_STRIDE else min(growth / 3, _LONGEST_STRIDE)
            if growth == 1 or not may_spend(
                self.spent + trial.proposal.price(LANES, stride).seconds()
            ):
                return
            # The last rung needs no pilot, since the pairs themselves will measure it.
            is_last = is_chosen and self.scale == 1 and stride == growth
            if self._grow(trial, stride):
                if is_last and trial.variance < _TRUSTED_VARIANCE:
                    return
                trial.observe(self._measure(trial.proposal))
                done = 0

    def _consider_anchors(self) -> None:
        """By how well the samples agree with their commonest states, beyond chance."""
        q, phases = self.problem.system.q, Phases(self.problem.system, self._samples)
        order = (q * phases.agreement - 1) / max(q - 1, 1)
        if order > _ORDER and phases.count > 1 and self.scale > 1:
            # A stand-in's free edge is far less ordered than the rest.
            self._pilot_on(self.whole.shared(for_the_cache))
        if Tables in self._untried and AnchoredTables not in self._untried and order > _SOME_ORDER:
            self._untried.insert(self._untried.index(Tables) + (order < _ORDER), AnchoredTables)

    def _is_worth_trying(self, kind: type[Proposal], seconds: float) -> bool:
        return (
            max(
                kind.best_case_seconds(self.whole),
                kind.best_case_seconds(self.problem) / _SECOND_OPINION,
            )
            * 3
            < seconds
        )

    def _try_next_kind(self) -> None:
        try:
            proposal = self._untried.pop(0).first(self.problem, lambda: self._samples)
        except OutOfReach as error:
            if error.reason != "memory" or not (self.trials or self._untried):
                raise
        else:
            self.trials.append(Trial(proposal, self._measure(proposal), proposal.decay))

    def _grow(self, trial: Trial, growth: float) -> bool:
        """Move on to a finer proposal, if there is one, with a forecast as its variance."""
        finer, shrink = None, growth**-trial.decay
        with contextlib.suppress(MemoryError):
            finer = trial.proposal.finer(growth, shrink)
        if finer is None:
            trial.is_finest = True
            return False
        trial.before = trial.proposal.size, trial.variance
        trial.proposal, trial.variance = finer, trial.variance * shrink
        return True

    def settled(self, budget: Budget) -> Tuning:
        """The tuning of the whole graph, with the best trial alone."""
        trial = min(self.trials, key=lambda trial: self.price(trial, budget).seconds())
        final = self
        if self.scale > 1:
            whole = self.whole.shared(for_the_cache)
            final = Tuning(whole, whole)
            pairs = pairs_needed(trial.variance, budget.allowed, budget.delta)
            pairs = final.round_up(min(pairs, _EARLY_STATES / self.whole.system.n))
            final.past.start_early(self.whole.run.seed, int(pairs))
            trial = replace(
                trial, proposal=trial.proposal.on(whole, lambda: final._samples), before=None
            )
        final.trials, final._untried = [trial], []
        return final
