"""Intervals that hold at all times at once, by betting; and one for a mean in [0, 1] (Lemma 18)."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from spincount.runtime.jit import Array

_RANKS = np.arange(1, 25)
_BETS = np.minimum(2.0 ** (1 - _RANKS), 0.99)
_LOG_STAKES = -np.log(_RANKS * (_RANKS + 1.0))  # they add up to less than 1
_BINS = 128  # to one tolerance
_LEAST_LOG = -300.0
_BISECTIONS = 8


def log_capital(payoffs: Array, bet: float, counts: Array | float = 1.0) -> float:
    """Return ln of what one unit grows to, if this share of it is staked in each round."""
    return float((np.log1p(bet * payoffs) * counts).sum())


def log_target(delta: float) -> float:
    """Return ln(2/δ). By Ville's inequality, fair bets reach 2/δ with chance at most δ/2."""
    return math.log(2) - math.log(delta)


def least_error(holds: Callable[[float], bool], most: float) -> float | None:
    """Return nearly the least error, up to `most`, for which a claim holds, or None."""
    if not holds(most):
        return None
    low, high = 0.0, most
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def draws_needed(gap: float, variance: float, tolerance: float, delta: float) -> float:
    """Forecast the draws that bring the error in ln of the mean under `tolerance`.

    The weights have the mean e^−gap, and this variance relative to their squared mean.
    """
    confidence, tolerance = log_target(delta), min(tolerance, 700)
    if gap - tolerance > 600 or variance == math.inf:
        return math.inf
    above = math.exp(gap - tolerance) * math.expm1(-gap) / math.expm1(-tolerance)
    below = -1 / math.expm1(-tolerance)
    return (confidence + 0.8) * max(above, below) + 2 * (confidence + 3) * variance * below**2


class MeanInterval:
    """This gives an interval for the mean of weights in [0, 1], which it keeps in narrow bins.

    A bettor takes the end of a bin that is worse for it.
    """

    def __init__(self, tolerance: float, delta: float, drift: float = 0.0) -> None:
        """Start an interval. The weights' mean may lie up to `drift` from the one sought."""
        self.tolerance, self.delta, self._drift = tolerance, delta, drift
        self._width = min(tolerance, 1) / _BINS
        self._bins: Array = np.empty(0)
        self._counts: Array = np.empty(0)
        self._log_sum = self._log_squares = -math.inf
        self.draws = 0

    def add(self, log_weights: Array) -> None:
        """Add the next draws' log weights."""
        bins = np.floor(np.maximum(log_weights, _LEAST_LOG) / self._width)
        self._bins, places = np.unique(np.append(self._bins, bins), return_inverse=True)
        self._counts = np.bincount(places, np.append(self._counts, np.ones(len(bins))))
        if (top := log_weights.max()) > -math.inf:
            scaled = np.exp(log_weights - top)
            self._log_sum = np.logaddexp(self._log_sum, top + math.log(scaled.sum()))
            self._log_squares = np.logaddexp(
                self._log_squares, 2 * top + math.log((scaled**2).sum())
            )
        self.draws += len(log_weights)

    @property
    def log_mean(self) -> float:
        """Return ln of the mean weight so far."""
        return min(float(self._log_sum) - math.log(self.draws), 0.0)

    @property
    def variance(self) -> float:
        """Return the weights' variance, relative to their squared mean."""
        if self._log_sum == -math.inf:
            return math.inf
        return max(0.0, math.exp(self._log_squares - 2 * self._log_sum) * self.draws - 1)

    def _wins(self, payoffs: Array) -> bool:
        """Say whether the capital, spread over the bets, has reached 2/δ."""
        gains = [log_capital(payoffs, bet, self._counts) for bet in _BETS]
        return bool(np.logaddexp.reduce(gains + _LOG_STAKES) >= log_target(self.delta))

    def is_above(self, log_level: float) -> bool:
        """Say whether every mean up to this one is ruled out."""
        log_level = math.log(math.exp(log_level) + self._drift + 1e-300)
        logs = self._bins * self._width
        logs[logs <= _LEAST_LOG] = -math.inf
        return self._wins(np.expm1(np.minimum(logs - log_level, 600)))

    def is_below(self, log_level: float) -> bool:
        """Say whether every mean from this one up is ruled out."""
        if log_level >= 0:
            return True
        if math.exp(log_level) <= self._drift:
            return False
        log_level = math.log(math.exp(log_level) - self._drift)
        weights = np.exp(np.minimum((self._bins + 1) * self._width, 0))
        return self._wins((weights - math.exp(log_level)) / math.expm1(log_level))

    def _is_within(self, error: float) -> bool:
        mean = self.log_mean
        return mean > _LEAST_LOG and self.is_below(mean + error) and self.is_above(mean - error)

    def error(self) -> float | None:
        """Return the most that `log_mean` is off, or None until that is within the tolerance."""
        return least_error(self._is_within, self.tolerance)
