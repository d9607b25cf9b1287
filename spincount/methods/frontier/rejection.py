"""Perfect samples of a whole system: a draw is accepted with probability W (Lemma 16)."""

from __future__ import annotations

import math

import numpy as np

from spincount.errors import InputError
from spincount.methods.base import Problem
from spincount.methods.frontier.counters import Frontier, final_width
from spincount.runtime.jit import Array

_MOST_RECORDED = 2**26  # states in one batch


def draw_by_rejection(problem: Problem, vertices: Array, draws: int) -> Array:
    """The first `draws` accepted draws, as (draws, vertices). The batches have no say in which."""
    counter, run = Frontier(problem), problem.run
    search = counter.search
    top = final_width(search, lambda trial: draws * math.exp(min(trial.gap, 600)), counter)
    if top.is_zero:
        raise InputError("no configuration has positive weight, so there is nothing to sample")
    assert search.trial is not None
    tries = math.exp(min(search.trial.gap, 600))
    counter.check_affordable(top.cost.price_of(draws * tries))
    largest = min(top.largest_batch, max(64, _MOST_RECORDED // len(vertices)))
    accepted, found, first = [np.empty((0, len(vertices)), np.uint16)], 0, 0
    while found < draws:
        count = int(min(1.1 * (draws - found + 2) * tries, largest))
        batch = top.draw(run.seed, first + np.arange(count), vertices)
        accepted.append(batch.states[batch.coins < np.exp(batch.log_weights)])
        found, first = found + len(accepted[-1]), first + count
        run.report("drawing", found / draws)
    return np.concatenate(accepted)[:draws]
