"""Perfect samples of a whole system: a draw is accepted with probability W (Lemma 16)."""

from __future__ import annotations

import math

import numpy as np

from spincount.errors import InputError
from spincount.methods.base import Problem, Sampler, Wanted
from spincount.methods.frontier.counters import Frontier, final_width
from spincount.methods.frontier.widening import Goal
from spincount.methods.price import Pilot, Price
from spincount.runtime.jit import Array

_MOST_RECORDED = 2**26  # states in one batch


def _tries(wanted: Wanted) -> Goal:
    return lambda trial: wanted.draws * math.exp(min(trial.gap, 600))


class Rejection(Sampler):
    hope = staticmethod(Frontier.hope)

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._frontier = Frontier(problem)

    def price(self, wanted: Wanted, pilot: Pilot) -> Price:
        return self._frontier.price_for(_tries(wanted), pilot)

    def check_affordable(self, price: Price) -> None:
        self._frontier.check_affordable(price)

    def draw(self, wanted: Wanted) -> Array:
        """The first draws that are accepted. The batches have no say in which."""
        (vertices, draws), run = wanted, self.run
        top = final_width(self._frontier.search, _tries(wanted), self._frontier)
        if top.is_zero:
            raise InputError("no configuration has positive weight, so there is nothing to sample")
        assert self._frontier.search.trial is not None
        tries = math.exp(min(self._frontier.search.trial.gap, 600))
        self._frontier.check_affordable(top.cost.price_of(draws * tries))
        largest = min(top.largest_batch, max(64, _MOST_RECORDED // len(vertices)))
        accepted, found, first = [np.empty((0, len(vertices)), np.uint16)], 0, 0
        while found < draws:
            count = int(min(1.1 * (draws - found + 2) * tries, largest))
            batch = top.draw(run.seed, first + np.arange(count), vertices)
            accepted.append(batch.states[batch.coins < np.exp(batch.log_weights)])
            found, first = found + len(accepted[-1]), first + count
            run.report("drawing", found / draws)
        return np.concatenate(accepted)[:draws]
