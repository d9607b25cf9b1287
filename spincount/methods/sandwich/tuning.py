"""Choosing the proposal and its effort: finer and finer ones, until what is left is cheapest.

Pilots have a seed of their own, and their draws are never counted.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from spincount.errors import NotApplicable, OutOfReach
from spincount.methods.base import Problem
from spincount.methods.effort import Trend, best_growth, stride_towards
from spincount.methods.past.sampler import Past
from spincount.methods.price import UNREACHABLE, Price
from spincount.methods.sandwich.interval import variance_of
from spincount.methods.sandwich.messages import Messages
from spincount.methods.sandwich.proposal import Proposal
from spincount.methods.sandwich.tables import AnchoredTables, Tables
from spincount.runtime.jit import Array
from spincount.runtime.machine import machine_memory
from spincount.runtime.pool import PILOT_SEED
from spincount.runtime.vectors import LANES

PROPOSALS: list[type[Proposal]] = [Tables, AnchoredTables, Messages]

_TRUSTED_VARIANCE = 0.3  # a forecast under this is believed, since then few draws put it right
_WORTH_GROWING = 0.8  # of the price of staying, since a forecast is rough
_SECOND_OPINION = 0.3  # of the best price, which may go to trying another kind of proposal

Needed = Callable[[float], float]  # the draws that finish the job, at this variance of ln W


def by_rank(problem: Problem, hints: Array) -> list[type[Proposal]]:
    """Return the kinds of proposal that may be of use, the likeliest first."""
    ranks = {kind: rank for kind in PROPOSALS if (rank := kind.rank(problem, hints)) is not None}
    return sorted(ranks, key=ranks.__getitem__)


@dataclass
class Trial:
    """The finest proposal of one kind so far, and its variance, scaled to the whole graph."""

    proposal: Proposal
    variance: float
    trend: Trend
    is_finest: bool = False
    before: tuple[float, float] | None = None  # the size and the variance of the one before

    def observe(self, variance: float) -> None:
        """Take this measured variance in place of the last measurement or forecast."""
        if self.before:
            size, earlier = self.before
            self.trend.observe(earlier + 1e-12, variance + 1e-12, self.proposal.size / size)
        self.variance = variance

    def grow(self, growth: float) -> bool:
        """Move on to a finer proposal, with a forecast as its variance, and say if there was
        one.
        """
        finer, shrink = None, self.trend.shrink(growth)
        with contextlib.suppress(MemoryError):
            finer = self.proposal.finer(growth, shrink)
        if finer:
            self.before = self.proposal.size, self.variance
            self.proposal, self.variance = finer, self.variance * shrink
        self.is_finest = not finer
        return not self.is_finest


class Offer(NamedTuple):
    """A trial, the factor by which it should grow, and the price of the rest of the job then."""

    trial: Trial
    growth: float
    price: Price


class Tuning:
    """The trials of each kind of proposal. With a sampler, every draw is paired with a sample.

    Pilots run on `problem`, which is the whole, or stands in for it.
    """

    def __init__(self, problem: Problem, whole: Problem, sampler: Past | None) -> None:
        self.problem, self.whole, self.sampler = problem, whole, sampler
        self.scale = whole.system.n / problem.system.n
        self.trials: list[Trial] = []
        self.spent = 0.0  # nominal seconds, apart from the sampler's pilots

    @cached_property
    def hints(self) -> Array:
        """Return rough samples as (vertices, samples), of which there are none without a
        sampler.
        """
        if self.sampler:
            return self.sampler.rough_samples(LANES)
        return np.empty((self.problem.system.n, 0), np.uint8)

    @cached_property
    def _untried(self) -> list[type[Proposal]]:
        return by_rank(self.problem, self.hints)

    def _pilot_seconds(self, proposal: Proposal, growth: float = 1) -> float:
        walks = proposal.block * (2 if self.sampler else 1)
        return proposal.price(walks, growth, is_made=False).seconds()

    def _measure(self, proposal: Proposal) -> float:
        self.problem.run.report("tuning", 0)
        self.spent += self._pilot_seconds(proposal)
        weighed = proposal.weigh(PILOT_SEED, range(proposal.block), self.hints)
        return self.scale * variance_of(weighed.forward, weighed.reverse)

    def round_up(self, trial: Trial, draws: float) -> float:
        """Round up to whole blocks of the proposal and the sampler, or else of both threads."""
        block = trial.proposal.block
        block = max(block, self.sampler.block) if self.sampler else 2 * block
        return block * float(np.ceil(max(draws, 1) / block))

    def price(self, trial: Trial, needed: Needed, done: int = 0, growth: float = 1) -> Price:
        """Return the price of the rest, if the trial grows so. `done` draws count if it stays."""
        draws = needed(trial.variance * trial.trend.shrink(growth))
        draws = self.round_up(trial, max(draws - done, done / 4) if growth == 1 else draws)
        is_made, walks = growth * self.scale == 1, draws * (2 if self.sampler else 1)
        price, spent = trial.proposal.price(walks, growth, self.scale, is_made), self.spent
        if growth > 1 and (trial.is_finest or price.memory > machine_memory() / 2):
            return UNREACHABLE
        if self.sampler:
            price += self.sampler.price_of(draws).times(self.scale)
            spent += self.sampler.spent
        if self.scale > 1:
            price += Price(0, trial.proposal.best_case_seconds(self.whole), firm=False)
        return replace(price, firm=price.firm and growth == 1, spent=spent)

    def best(self, needed: Needed, done: int = 0) -> Offer:
        """Return the trial to go on from, with its growth and its price."""
        offers = (
            Offer(trial, *best_growth(partial(self.price, trial, needed, done), _WORTH_GROWING))
            for trial in self.trials
        )
        return min(
            offers, key=lambda o: o.price.seconds() / (1 if o.growth == 1 else _WORTH_GROWING)
        )

    def improve(
        self,
        needed: Needed,
        may_spend: Callable[[float], bool],
        done: int = 0,
        is_chosen: bool = False,
    ) -> None:
        """Try finer proposals and other kinds, while that makes the rest of the job cheaper.

        Before each step, `may_spend` is asked whether the pilots may reach so many nominal seconds.
        Once the method `is_chosen`, the last step needs no pilot, since real draws will measure it.
        """
        while not self.trials:
            self._try(self._untried[0])
        while True:
            trial, growth, price = self.best(needed, done)
            if kind := next((k for k in self._untried if self._is_worth_trying(k, price)), None):
                if not may_spend(self.spent + kind.best_case_seconds(self.problem)):
                    return
                self._try(kind)
                continue
            stride = stride_towards(growth)
            if growth == 1 or trial.is_finest:
                return
            if not may_spend(self.spent + self._pilot_seconds(trial.proposal, stride)):
                return
            if trial.grow(stride):
                is_last = is_chosen and self.scale == 1 and stride == growth
                if is_last and trial.variance < _TRUSTED_VARIANCE:
                    return
                trial.observe(self._measure(trial.proposal))
                done = 0

    def _is_worth_trying(self, kind: type[Proposal], price: Price) -> bool:
        pilot = kind.best_case_seconds(self.problem) / _SECOND_OPINION
        return 3 * max(kind.best_case_seconds(self.whole), pilot) < price.seconds()

    def _try(self, kind: type[Proposal]) -> None:
        self._untried.remove(kind)
        try:
            proposal = kind.first(self.problem, self.hints)
        except (OutOfReach, NotApplicable) as error:
            is_own_fault = isinstance(error, NotApplicable) or error.reason == "memory"
            if not (is_own_fault and (self.trials or self._untried)):
                raise
        else:
            trend = Trend(proposal.decay, steepest=1.5 * proposal.decay)
            self.trials.append(Trial(proposal, self._measure(proposal), trend))

    def settle(self, needed: Needed, final: Tuning) -> Trial:
        """Give the best trial, alone, to `final`: this tuning, or that of the whole graph."""
        trial = min(self.trials, key=lambda trial: self.price(trial, needed).seconds())
        if final is not self:
            proposal = trial.proposal.on(final.problem, lambda: final.hints)
            trial = replace(trial, proposal=proposal, before=None)
        final.trials, final._untried = [trial], []
        return trial

    def release(self) -> None:
        """Free every trial's large tables."""
        for trial in self.trials:
            trial.proposal.release()
