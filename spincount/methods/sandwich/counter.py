"""The method `sandwich`: it joins a perfect sampler, a proposal and the interval."""

from __future__ import annotations

from spincount.errors import OutOfReach
from spincount.methods.base import Counter, Problem
from spincount.methods.price import Pilot, Price
from spincount.methods.reduction.budget import Budget, Estimate
from spincount.methods.sandwich.interval import MOST_ODDS, Interval, pairs_needed, variance_of
from spincount.methods.sandwich.tuning import Tuning, kinds_for
from spincount.methods.topology import stand_in
from spincount.runtime import speeds

_MOST_STATES, _MOST_PAIRS = 2**29, 2**16  # in one batch
_COSTLY_BATCH = 0.2  # seconds, where each batch makes tables again; then too few pairs cost most


class Sandwich(Counter):
    bets = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._tuning = Tuning(problem.shared(stand_in) or problem, problem)

    @staticmethod
    def best_case_seconds(problem: Problem, goal: Budget) -> float:
        system, pairs = problem.system, pairs_needed(0, goal.allowed, goal.delta)
        pair = speeds.LEAST_PAIR * (system.n + len(system.graph.edges)) * (system.q - 1) ** 0.5
        return 0.02 + kinds_for(problem)[0].best_case_seconds(problem) + pairs * pair

    def price(self, budget: Budget, pilot: Pilot) -> Price:
        tuning, best_case = self._tuning, self.best_case_seconds(self.problem, budget)
        chain = tuning.past.choose(max(pilot.seconds, 2 * best_case / tuning.scale))
        least = chain.price(pairs_needed(0, budget.allowed, budget.delta)).times(tuning.scale)
        if not tuning.trials and (not chain.has_ended or least.seconds() + best_case > pilot.rival):
            return least + Price(0, best_case, firm=False)
        tuning.improve(budget, lambda seconds: seconds <= min(pilot.seconds, pilot.rival))
        return tuning.best(budget)[2]

    def check_affordable(self, price: Price) -> None:
        if price.is_hopeless:
            raise OutOfReach("no proposal comes close enough to the perfect samples")
        super().check_affordable(price)

    def _improve(self, budget: Budget, done: int = 0) -> None:
        self.finish_pilots(
            lambda may_spend: self._tuning.improve(budget, may_spend, done, is_chosen=True),
            lambda: self._tuning.best(budget, done)[2],
        )

    def count(self, budget: Budget) -> Estimate:
        self._improve(budget)
        self._tuning = tuning = self._tuning.settled(budget)
        (trial,), proposal, interval = tuning.trials, None, Interval(budget.allowed, budget.delta)
        while True:
            if trial.proposal is not proposal:
                proposal, done = trial.proposal, 0
                rounding, drift = proposal.rounding()
                drift = max(drift, tuning.past.drift)
                budget.less(rounding + 4 * (MOST_ODDS + 1) * drift)  # or it could never end
                interval.begin(trial.variance, rounding, drift)
            batch = self._batch(pairs_needed(trial.variance, budget.allowed, budget.delta), done)
            self.has_bet = True
            samples = tuning.past.samples(self.run.seed, interval.pairs, batch)
            interval.add(*proposal.weigh(self.run.seed, interval.pairs, samples))
            if ends := interval.ends():
                self.release()
                log_z, error = (ends[0] + ends[1]) / 2, (ends[1] - ends[0]) / 2
                return Estimate(log_z, *self.system.crude_bounds(), error)
            trial.observe(variance_of(*interval.latest))
            done += batch
            self._improve(budget, done)

    def _batch(self, wanted: float, done: int) -> int:
        """Most of what the forecast leaves, so that few pairs are drawn in vain."""
        self.run.report("drawing", done / max(wanted, 1.2 * done))
        pairs = max(wanted - done if wanted < 256 else 0.7 * (wanted - done), done / 8)
        price = self._tuning.trials[0].proposal.price
        if price(1).seconds() > max(price(pairs).seconds() / 5, _COSTLY_BATCH):
            pairs = max(wanted - done, done / 2) * (1.3 if wanted > 256 else 1)
        most = min(_MOST_PAIRS, _MOST_STATES / self.system.n - 63)
        return int(self._tuning.round_up(min(pairs, most)))

    def release(self) -> None:
        for trial in self._tuning.trials:
            trial.proposal.release()
