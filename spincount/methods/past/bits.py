"""The bounding chain for two states, with one sample in each bit of a word (Lemma 26).

A vertex takes state 1 with its field's odds, times a factor of at most 1 from each neighbour that
is in the state which opposes that. It holds two words: the lanes where it surely has state 1, and
those where it may.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from spincount.errors import NotApplicable
from spincount.methods.base import Problem
from spincount.methods.past.chain import MOST_LOG_PRODUCT, Chain
from spincount.runtime import speeds
from spincount.runtime.jit import Array, hashed, hot, inline, prefetch, stopped

_LANES, _SOFT_LANES = 64, 32  # soft lanes cost more, so that smaller blocks suit threads better
_NONE, _ONE, _ALL = np.uint64(0), np.uint64(1), ~np.uint64(0)
_SURE, _POSSIBLE = 0, 1
_AHEAD = 32  # arcs
_SURE_DIGITS = 9  # which are compared in any case, so that the end of the loop can be predicted
_EXPONENT_OF_ONE = np.uint64(1023 << 52)


class Odds(NamedTuple):
    """This holds a two-state system as the factors by which neighbours change a vertex's odds."""

    start: Array
    neighbours: Array
    kinds: Array
    factors: Array  # for each kind of arc
    opposing: Array  # and the neighbour's state at which the factor applies
    fields: Array


class BitChain(Chain):
    """This is the bounding chain of a two-state system, with one sample in each bit of a word."""

    name = "the bounding chain"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        if self.system.q != 2:
            raise NotApplicable("it has more than two states")
        fields, matrices = self.network.log_fields, self.network.log_matrices
        self._flipped = not np.isfinite(matrices[:, 0]).all()
        if self._flipped:
            fields, matrices = fields[:, ::-1], matrices[:, ::-1, ::-1]
        needed = fields.max(axis=1) if np.isfinite(matrices).all() else fields[:, 0]
        if not (np.isfinite(matrices[:, 0]).all() and np.isfinite(needed).all()):
            raise NotApplicable("no state is safe at every vertex")
        ratios = matrices[:, 1] - matrices[:, 0]
        log_factors = ratios.min(axis=1) - ratios.max(axis=1)
        finite = np.where(log_factors > -np.inf, log_factors, 0)
        if self.sum_over_arcs(finite).min() < -MOST_LOG_PRODUCT:
            raise NotApplicable("the couplings of one vertex are too strong")
        logs = fields[:, 1] - fields[:, 0] + self.sum_over_arcs(ratios.max(axis=1))
        odds = np.exp(np.where(logs < np.inf, np.minimum(logs, MOST_LOG_PRODUCT + 100), logs))
        self._is_hard = bool((log_factors == -np.inf).all())
        if self._is_hard:
            odds = np.minimum((1 - 1 / (1 + odds)) * 2.0**64, 2.0**64 - 2**11).astype(np.uint64)
        self.lanes = _LANES if self._is_hard else _SOFT_LANES
        self.speed = speeds.HARD_BITS if self._is_hard else speeds.SOFT_BITS
        if self._is_hard and not (odds << np.uint64(2)).any():
            self.speed /= 2.5  # its coins end after a digit or two
        self._odds = Odds(*self.network[:3], np.exp(log_factors), ratios.argmin(axis=1), odds)

    def start(self) -> Array:
        bounds = np.zeros((self.system.n, 2), np.uint64)
        bounds[:, _POSSIBLE] = 2**self.lanes - 1
        return bounds

    def advance(self, bounds: Array, key: np.uint64, far: int, near: int) -> int:
        if self._is_hard:
            _hard_sweeps(self._odds, bounds, key, far, near, self.run.stop)
        else:
            _soft_sweeps(
                self._odds, bounds, key, far, near, self.run.stop, *np.empty((2, self.lanes))
            )
        return (far - near) * self.sweep_work

    def drift(self, sweeps: int) -> float:
        """Return the drift. With hard constraints, only a vertex's own chance is rounded."""
        if not self._is_hard:
            return super().drift(sweeps)
        return super().drift(2) + 2.0**-50 * self.system.n * sweeps

    def unsettled(self, bounds: Array) -> int:
        return int(np.bitwise_count(bounds[:, _SURE] ^ bounds[:, _POSSIBLE]).sum())

    def states(self, bounds: Array, key: np.uint64) -> Array:
        words = (bounds[:, _SURE] ^ (_ALL if self._flipped else _NONE)).astype("<u8")
        return np.unpackbits(words.view(np.uint8), bitorder="little").reshape(-1, 64)[
            :, : self.lanes
        ]


@inline
def _coins(key: Any, digits: Any) -> Any:
    """Return 64 coins of chance digits/2^64. Each lane compares its own number, bit by bit."""
    heads, tied, place = _NONE, _ALL, 0
    while digits and (tied or place < _SURE_DIGITS):
        bits, digit = hashed(key, place), _NONE - (digits >> np.uint64(63))
        heads |= tied & ~bits & digit
        tied &= ~(bits ^ digit)
        digits, place = digits << _ONE, place + 1
    return heads


@hot
def _hard_sweeps(odds: Odds, bounds: Array, key: Any, far: int, near: int, stop: Array) -> None:
    """Sweep a system in which every factor is 0, and the fields are chances in 64 bits."""
    start, neighbours, last = odds.start, odds.neighbours, len(odds.neighbours) - 1
    for time in range(far, near, -1):
        now = hashed(key, time)
        for vertex in range(0 if stopped(stop) else len(bounds)):
            blocked = may_block = _NONE
            for arc in range(start[vertex], start[vertex + 1]):
                prefetch(bounds, 2 * neighbours[np.uint32(min(arc + _AHEAD, last))])
                other = np.uint32(neighbours[np.uint32(arc)])
                blocked |= bounds[other, _SURE]
                may_block |= bounds[other, _POSSIBLE]
            heads = _coins(hashed(now, vertex), odds.fields[vertex])
            bounds[vertex, _SURE], bounds[vertex, _POSSIBLE] = heads & ~may_block, heads & ~blocked


@inline
def _multiply(values: Array, lanes: Any, factor: float) -> None:
    for lane in range(len(values)):  # a constant count would be unrolled, and not vectorised
        values[lane] *= factor if (lanes >> np.uint64(lane)) & _ONE else 1.0


@hot
def _soft_sweeps(
    odds: Odds, bounds: Array, key: Any, far: int, near: int, stop: Array, least: Array, most: Array
) -> None:
    """Sweep, taking state 1 if U < R·(1 − U), which rounding leaves monotone in the odds R."""
    for time in range(far, near, -1):
        now = hashed(key, time)
        for vertex in range(0 if stopped(stop) else len(bounds)):
            field, coins = odds.fields[vertex], hashed(now, vertex)
            for lane in range(len(least)):
                least[lane] = most[lane] = field
            for arc in range(odds.start[vertex], odds.start[vertex + 1]):
                other, kind = odds.neighbours[arc], odds.kinds[arc]
                must, may = bounds[other, _SURE], bounds[other, _POSSIBLE]
                if odds.opposing[kind] == 0:
                    must, may = ~may, ~must
                _multiply(least, may, odds.factors[kind])
                _multiply(most, must, odds.factors[kind])
            sure = possible = _NONE
            for lane in range(len(least)):
                # 52 bits under the exponent of 1: vector units convert no 64-bit integers.
                bits = hashed(coins, lane) >> np.uint64(12) | _EXPONENT_OF_ONE
                coin = np.uint64(bits).view(np.float64) - 1
                sure |= np.uint64(coin < least[lane] * (1 - coin)) << np.uint64(lane)
                possible |= np.uint64(coin < most[lane] * (1 - coin)) << np.uint64(lane)
            bounds[vertex, _SURE], bounds[vertex, _POSSIBLE] = sure, possible
