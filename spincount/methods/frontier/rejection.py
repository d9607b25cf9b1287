"""Perfect samples of a whole system: a draw is accepted with probability W (Lemma 16)."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from spincount.errors import ZeroWeight
from spincount.methods.base import Problem, Sampler, Wanted
from spincount.methods.frontier.counters import Frontier
from spincount.methods.frontier.widening import Trial
from spincount.methods.price import Pilot, Price
from spincount.runtime.jit import Array

_MOST_RECORDED = 2**26  # states in one batch
_DOUBT = 100  # the chance of acceptance is at least its share over this (Lemma 33)


def _tries(samples: float, trial: Trial) -> float:
    """Forecast the draws that it takes to have so many accepted."""
    return samples * math.exp(min(trial.gap, 600))


class Rejection(Sampler):
    """The sampler `frontier` accepts each of the frontier's draws with probability W."""

    best_case_seconds = staticmethod(Frontier.best_case_seconds)
    is_whole = takes_tables = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._frontier = Frontier(problem)
        self._search, self._tried, self._accepted = self._frontier.search, 0, 0

    def price(self, wanted: Wanted, pilot: Pilot) -> Price:
        return self._frontier.price_for(partial(_tries, wanted.draws), pilot)

    def check_affordable(self, price: Price) -> None:
        self._frontier.check_affordable(price)

    def settle(self, wanted: Wanted) -> None:
        top = self._frontier.final_width(partial(_tries, wanted.draws))
        if top.is_zero:
            raise ZeroWeight
        self.check_affordable(top.cost.price_of(_tries(wanted.draws, self._search.trial)))

    def draw(self, wanted: Wanted) -> Array:
        """Return the first draws that are accepted. The batches have no say in which."""
        (vertices, draws), run, top = wanted, self.run, self._search.top
        largest = min(top.largest_batch, max(64, _MOST_RECORDED // len(vertices)))
        accepted, found = [np.empty((0, len(vertices)), np.uint16)], 0
        while found < draws:
            if found:
                run.report("drawing", found / draws)
            count = int(min(_tries(1.1 * (draws - found + 2), self._search.trial), largest))
            batch = top.draw(run.seed, self._tried + np.arange(count), vertices)
            accepted.append(batch.states[batch.coins < np.exp(batch.log_weights)])
            found, self._tried = found + len(accepted[-1]), self._tried + count
        self._accepted += found
        return np.concatenate(accepted)[:draws]

    @property
    def drift(self) -> float:
        """Return the drift, which is proved once 64 draws have been accepted (Lemma 33)."""
        rounding, drift = self._search.top.draw_rounding()
        tries = self._tried / self._accepted if self._accepted else _tries(1, self._search.trial)
        return 4 * rounding + 4 * (drift + 2.0**-53) * _DOUBT * tries
