"""An interval for Z from pairs of weights, which holds at all times at once (Lemma 30).

A pair is ln W of a fresh draw, and ln W′ of a perfect sample. For any clip c, the means of
x = W/(c + W) and y = c/(c + W′) are in the ratio Z : c, whatever the proposal.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from spincount.methods.betting import least_error, log_capital, log_target
from spincount.runtime.jit import Array

MOST_ODDS = 16.0  # that a bet takes, so that a drift in the laws costs at most 17 times itself
# A clip far from Z lets a good proposal stake nearly all. Pairs of the clip's factor and the bet.
_BOLD_BETS = [(9.0, 0.99), (4.0, 0.99), (2.0, 0.99), (1.0, 0.99)]
_MOST_VARIANCE = 1e9


def _logistic(logs: Array) -> Array:
    with np.errstate(over="ignore"):
        return 1 / (1 + np.exp(-logs))


def _middle(forward: Array, reverse: Array) -> float:
    """Guess ln Z, which the draws' weights lie below as far as the samples' lie above."""
    logs = np.append(forward, reverse)
    logs = logs[np.isfinite(logs)]
    return float(np.median(logs)) if len(logs) else math.nan


def _overlap(variance: float) -> float:
    """Return the mean of x + y at c = Z, roughly, if ln W is normal with this variance."""
    variance = min(variance, 4000)
    return math.exp(-variance / 8) / math.sqrt(1 + variance / 4)


def variance_of(forward: Array, reverse: Array) -> float:
    """Return the variance of a normal ln W that is as hard as these weights. It only steers."""
    if not len(reverse):
        alive = forward[forward > -np.inf]
        if len(alive) <= 3:
            return _MOST_VARIANCE
        return min(float(alive.var(ddof=1)) + math.log(len(forward) / len(alive)), _MOST_VARIANCE)
    guess = _middle(forward[: len(reverse)], reverse)
    if not (np.isfinite(forward).any() and np.isfinite(reverse).any()):
        return _MOST_VARIANCE
    variances = []
    for logs in (forward, reverse):
        deviations = np.abs(logs[np.isfinite(logs)] - np.median(logs[np.isfinite(logs)]))
        variances.append(np.mean(np.minimum(deviations, 2 + 5 * np.median(deviations)) ** 2))
    # Dead ends and phases that are missed show only in the overlap.
    x, y = _logistic(forward - guess) + 1e-100, _logistic(guess - reverse) + 1e-100
    noise = math.sqrt((x.var() / x.mean() ** 2 + y.var() / y.mean() ** 2) / len(x))
    overlap = 2 * math.sqrt(x.mean() * y.mean()) * (1 + noise)
    return max(float(np.mean(variances)), 8 * math.log((1 + 1 / overlap) / 2))


def pairs_needed(variance: float, tolerance: float, delta: float) -> float:
    """Forecast the pairs that bring ln Z's error under `tolerance`, for a normal ln W."""
    confidence, tolerance = log_target(delta) + 0.6, min(tolerance, 1.0)
    overlap = _overlap(variance)
    return 1 + confidence * (1.1 / tolerance + 4 * (1 / overlap - 1) / tolerance**2)


@dataclass
class _Epoch:
    """An epoch holds one proposal's pairs. Each is set against a guess from the pairs before it."""

    bets: list[tuple[float, float]]
    log_stakes: Array
    drift: float
    forward: Array = field(default_factory=lambda: np.empty(0))
    reverse: Array = field(default_factory=lambda: np.empty(0))

    def guesses(self) -> Array:
        """Return for each pair the guess at ln Z that the pairs before it gave."""
        guesses = np.full(len(self.forward), np.nan)
        for known in 2 ** np.arange(len(guesses).bit_length()):
            guesses[known : 2 * known] = _middle(self.forward[:known], self.reverse[:known])
        return guesses


class _Side:
    """This holds one epoch's bets that Z is above a level.

    With all signs turned, they are on 1/Z.
    """

    def __init__(self, epoch: _Epoch, guesses: Array, sign: int) -> None:
        known = np.isfinite(guesses)
        own, other = (epoch.forward, epoch.reverse)[::sign]
        self._epoch, self._guesses = epoch, sign * guesses[known]
        own, other = sign * own[known] - self._guesses, sign * other[known] - self._guesses
        self._pairs = {
            clip: (_logistic(own - math.log(clip)), _logistic(math.log(clip) - other))
            for clip, _ in epoch.bets
        }

    def log_capital(self, level: float) -> float:
        """Return ln of the factor by which these pairs grow the capital at this level of ln Z."""
        odds, epoch = np.exp(np.minimum(self._guesses - level, 100)), self._epoch
        payoffs = {
            clip: x * np.minimum(clip * odds, MOST_ODDS) - y for clip, (x, y) in self._pairs.items()
        }
        drift_charge = len(odds) * (MOST_ODDS + 1) * epoch.drift
        gains = [log_capital(payoffs[clip], bet) - bet * drift_charge for clip, bet in epoch.bets]
        return float(np.logaddexp.reduce(gains + epoch.log_stakes))


class Interval:
    """This keeps the pairs so far, and gives the bounds on ln Z that betting on them proves."""

    def __init__(self, tolerance: float, delta: float) -> None:
        self.tolerance, self.delta = tolerance, delta
        self._epochs: list[_Epoch] = []
        self._rounding = 0.0
        self.pairs = 0

    def begin(self, variance: float, rounding: float, drift: float) -> None:
        """Say that the pairs that follow come from a new proposal, of about this variance.

        Each ln W is off by at most `rounding`, and each law by at most `drift`.
        """
        tolerance = min(self.tolerance, 1.0)
        cautious = range(1, 2 * math.ceil(math.log2(2 / tolerance)) + 1)
        bets = _BOLD_BETS + [(1.0, 2 ** (-rank / 2)) for rank in cautious]
        best = min(tolerance / (2 * (1 - _overlap(variance)) + 1e-9), 1.0)
        nearest = np.argmin([abs(math.log(bet * clip / (clip + 1) / best)) for clip, bet in bets])
        stakes = 1 / (1.0 + np.abs(np.arange(len(bets)) - nearest)) ** 3
        self._epochs.append(_Epoch(bets, np.log(stakes / stakes.sum()), drift))
        self._rounding = max(self._rounding, rounding)

    def add(self, forward: Array, reverse: Array) -> None:
        """Add the next pairs: ln W of the draws, and ln W′ of the perfect samples."""
        epoch = self._epochs[-1]
        epoch.forward = np.append(epoch.forward, forward)
        epoch.reverse = np.append(epoch.reverse, reverse)
        self.pairs += len(forward)

    @property
    def latest(self) -> tuple[Array, Array]:
        """Return the pairs of the proposal in hand."""
        return self._epochs[-1].forward, self._epochs[-1].reverse

    def ends(self) -> tuple[float, float] | None:
        """Return bounds on ln Z around Bennett's value, or None while they are too wide."""
        forward, reverse = self.latest
        guess, reach = _middle(forward, reverse), 2 * (self.tolerance - self._rounding)
        x, y = _logistic(forward - guess).sum(), _logistic(guess - reverse).sum()
        if not (x > 0 and y > 0):
            return None
        centre, guesses = guess + math.log(x / y), [epoch.guesses() for epoch in self._epochs]

        def distance(sign: int, most: float) -> float | None:
            sides = [_Side(*pair, sign) for pair in zip(self._epochs, guesses, strict=True)]
            return least_error(
                lambda error: (
                    sum(side.log_capital(sign * centre - error) for side in sides)
                    >= log_target(self.delta)
                ),
                most,
            )

        if (below := distance(1, reach)) is None or (above := distance(-1, reach - below)) is None:
            return None
        return centre - below - self._rounding, centre + above + self._rounding
