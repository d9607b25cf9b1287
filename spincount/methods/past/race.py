"""The bounding chain for any number of states (Lemma 27).

A vertex's states arrive at the rates of its field. The winner has the least time of arrival over
its weight from the neighbours, which is at most 1. Each vertex keeps a list of the states that
could have won, and the race stops as soon as no later state could.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from spincount.errors import NotApplicable, OutOfReach
from spincount.methods.base import Problem
from spincount.methods.past.chain import MOST_LOG_PRODUCT, Chain, state_type
from spincount.runtime import speeds
from spincount.runtime.jit import Array, fraction, hashed, hot, inline, stopped

_SHORTEST_LIST, _LONGEST_LIST = 8, 64


class Rules(NamedTuple):
    """This holds a system's weights, as the race between a vertex's states reads them."""

    start: Array
    neighbours: Array
    kinds: Array
    weights: Array  # [kind, own state, neighbour's state]; each column's greatest entry is 1
    least: Array  # of each row
    most: Array
    hindered: Array  # for each kind: how many states one neighbour can give a weight under 1
    fields: Array
    is_even: bool  # whether all states have the same field


class Lists(NamedTuple):
    """This lists each vertex's possible states. A count above the width of `members` means all."""

    counts: Array
    members: Array
    pool: Array  # the states, with those that have arrived in front
    scores: Array  # the best that each of those could score


def _log_ranges(logs: Array) -> Array:
    return -np.where(logs > -np.inf, logs, 0).reshape(len(logs), -1).min(axis=1, initial=0)


class RaceChain(Chain):
    """This bounding chain, for any system, keeps a list of each vertex's possible states."""

    name = "the bounding chain"
    speed = speeds.RACE

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        network, q = self.network, self.system.q
        tops = network.log_matrices.max(axis=1, keepdims=True)
        logs = network.log_matrices - np.where(tops > -np.inf, tops, 0)
        ranges = self.sum_over_arcs(_log_ranges(logs)) if len(logs) else 0
        if np.max(ranges + _log_ranges(network.log_fields)) > MOST_LOG_PRODUCT:
            raise NotApplicable("the weights of one vertex are too uneven")
        weights = np.exp(logs)
        self._rules = Rules(
            *network[:3],
            weights,
            least=weights.min(axis=2),
            most=weights.max(axis=2),
            hindered=(weights < 1).sum(axis=1).max(axis=1),
            fields=network.fields,
            is_even=bool((network.fields == 1).all()),
        )
        longest = np.clip(self.system.graph.max_degree + 1, _SHORTEST_LIST, _LONGEST_LIST)
        self._width = min(q, int(longest))

    def start(self) -> Lists:
        n, q = self.system.n, self.system.q
        counts, members = np.full(n, self._width + 1, np.uint8), (n, self._width)
        return Lists(counts, np.zeros(members, state_type(q)), np.arange(q), np.empty(q))

    def advance(self, bounds: Lists, key: np.uint64, far: int, near: int) -> int:
        work = _sweeps(self._rules, bounds, key, far, near, self.run.stop)
        if work < 0:
            raise OutOfReach("no configuration has positive weight", instead=("exact",))
        return work

    def unsettled(self, bounds: Lists) -> int:
        return int(bounds.counts.sum()) - self.system.n

    def states(self, bounds: Lists, key: np.uint64) -> Array:
        return bounds.members[:, :1]

    def drift(self, sweeps: int) -> float:
        return super().drift(sweeps) + sweeps * 2.0**-48 * self.system.n * self.system.q**2


@inline
def _weigh(rules: Rules, lists: Lists, vertex: int, state: int) -> tuple[float, float, float]:
    """Return a state's least and greatest weight, and the part that settled neighbours give."""
    least = most = known = 1.0
    for arc in range(rules.start[vertex], rules.start[vertex + 1]):
        other, kind = rules.neighbours[arc], rules.kinds[arc]
        count = lists.counts[other]
        low = high = rules.weights[kind, state, lists.members[other, 0]]
        if count == 1:
            known *= low
        elif count > lists.members.shape[1]:
            low, high = rules.least[kind, state], rules.most[kind, state]
        else:
            for index in range(1, count):
                weight = rules.weights[kind, state, lists.members[other, index]]
                low, high = min(low, weight), max(high, weight)
        least, most = least * low, most * high
    return least, most, known


@inline
def _next_arrival(rules: Rules, pool: Array, vertex: int, arrived: int, coin: float) -> Any:
    """Return its place in the pool, and the total rate of the states that have not arrived."""
    left = len(pool) - arrived
    if rules.is_even:
        return arrived + min(int(coin * left), left - 1), float(left)
    field, rate = rules.fields[vertex if len(rules.fields) > 1 else 0], 0.0
    for place in range(arrived, len(pool)):
        rate += field[pool[place]]
    chosen, passed = arrived, 0.0
    for place in range(arrived, len(pool)):
        if field[pool[place]] > 0 and passed <= coin * rate:
            chosen = place
        passed += field[pool[place]]
    return chosen, rate


@inline
def _race(rules: Rules, lists: Lists, vertex: int, coins: Any) -> tuple[int, float]:
    """Return how many states arrived, and a score that the winner's cannot exceed."""
    pool, hindered = lists.pool, 0
    for arc in range(rules.start[vertex], rules.start[vertex + 1]):
        hindered += rules.hindered[rules.kinds[arc]] * (lists.counts[rules.neighbours[arc]] > 1)
    time, bound, worst = 0.0, np.inf, 0.0
    for arrived in range(len(pool)):
        coin = fraction(hashed(coins, 2 * arrived))
        place, rate = _next_arrival(rules, pool, vertex, arrived, coin)
        time -= np.log(fraction(hashed(coins, 2 * arrived + 1)) + 2.0**-60) / rate
        if time > bound or rate == 0:
            return arrived, bound
        pool[arrived], pool[place] = pool[place], pool[arrived]
        least, most, known = _weigh(rules, lists, vertex, pool[arrived])
        lists.scores[arrived], bound = time / most, min(bound, time / least)
        # The neighbours that are not settled cannot hinder all of `hindered` + 1 states.
        if known > 0 and hindered >= 0:
            worst, hindered = max(worst, time / known), hindered - 1
            bound = min(bound, worst) if hindered < 0 else bound
        if time >= bound:
            return arrived + 1, bound
    return len(pool), bound


@hot
def _sweeps(rules: Rules, lists: Lists, key: Any, far: int, near: int, stop: Array) -> int:
    """Sweep, and return the work, or -1 if a vertex can have no state."""
    work, width, pool = 0, lists.members.shape[1], lists.pool
    for time in range(far, near, -1):
        now = hashed(key, time)
        for vertex in range(0 if stopped(stop) else len(lists.counts)):
            arrived, bound = _race(rules, lists, vertex, hashed(now, vertex))
            count = 0
            for place in range(arrived):
                if lists.scores[place] <= bound and lists.scores[place] < np.inf:
                    lists.members[vertex, min(count, width - 1)] = pool[place]
                    count += 1
            if count == 0:
                return -1
            lists.counts[vertex] = min(count, width + 1)
            for place in range(arrived):  # undo the swaps
                state, pool[place] = pool[place], place
                if state >= arrived:
                    pool[state] = state
            work += arrived * (4 + rules.start[vertex + 1] - rules.start[vertex])
    return work
