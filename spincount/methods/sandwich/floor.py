"""What a proposal's draws alone say about Z: a proved floor (Lemma 36), and an estimate.

Every proposal's weights have E W ≤ Z. So a bettor who stakes the share b on min(W/z, M) − 1 plays a
fair game at z = Z, and each z at which the capital has reached 1/δ lies below Z. Nothing here
bounds Z from above: draws can miss a heavy region, and then look calm.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from spincount.runtime.jit import Array

_BETS = np.append(2.0 ** (-np.arange(33) / 2), 0.0)
_DRIFT_CHARGE = 1e-4  # the most that a drift in the draws' law takes from each unit staked
_BISECTIONS = 60


class Rough(NamedTuple):
    """This holds an estimate of ln Z, a proved floor under ln Z, and an unproved standard error."""

    log_z: float
    floor: float
    standard_error: float


def draws_for_floor(variance: float, tolerance: float, delta: float) -> float:
    """Forecast the draws that bring the floor within `tolerance` of ln Z, if ln W is normal."""
    confidence, tolerance = 0.8 - math.log(delta), min(tolerance, 1.0)
    spread = math.expm1(variance) if variance < 600 else math.inf
    return 1 + confidence * (1 / tolerance + 2 * spread / tolerance**2)


@dataclass
class _Epoch:
    """An epoch holds one proposal's draws, and the stakes that were chosen before the first."""

    log_stakes: Array
    rounding: float
    drift: float
    logs: Array = field(default_factory=lambda: np.empty(0))

    def log_capital(self, level: float) -> float:
        """Return ln of the factor by which these draws grow the capital at this level of ln Z."""
        cap = min(max(_DRIFT_CHARGE / max(self.drift, 1e-300), 4), 1e6)
        ratios = np.exp(np.minimum(self.logs - self.rounding - level, math.log(cap)))
        with np.errstate(divide="ignore"):
            gains = np.array([np.log(1 - bet + bet * ratios).sum() for bet in _BETS])
        charges = _BETS * len(ratios) * cap * self.drift + 2.0**-40 * len(ratios)
        return float(np.logaddexp.reduce(gains - charges + self.log_stakes))

    def mean(self) -> tuple[float, float]:
        """Return ln of the mean weight, and its variance, which is large if ln W is spread."""
        top, alive = self.logs.max(), self.logs[self.logs > -np.inf]
        weights = np.exp(self.logs - top)
        seen = weights.var() / weights.mean() ** 2 / len(weights)
        spread = 2 * np.mean(np.maximum(alive - np.median(alive), 0) ** 2)
        unseen = min(math.expm1(min(spread, 600)) / len(weights), spread**2 / 4 + spread)
        return top + math.log(weights.mean()), max(seen, unseen if spread > 1 else 0) + 1e-30


class Floor:
    """This keeps one product of bets over all draws, whichever proposals they came from."""

    def __init__(self, tolerance: float, delta: float) -> None:
        self.tolerance, self.delta = tolerance, delta
        self._epochs: list[_Epoch] = []

    def begin(self, variance: float, rounding: float, drift: float) -> None:
        """Say that the draws that follow come from a new proposal, of about this variance.

        Each ln W is off by at most `rounding`, and each draw's law by at most `drift`.
        """
        best = min(self.tolerance / (math.expm1(min(variance, 2)) + 1e-9), 1.0)
        stakes = 1 / (1.0 + np.abs(np.arange(len(_BETS)) - np.abs(_BETS - best).argmin())) ** 2
        stakes[[0, -1]] += 0.1  # all on a very uneven proposal, and nothing on a poor one
        self._epochs.append(_Epoch(np.log(stakes / stakes.sum()), rounding, drift))

    def add(self, log_weights: Array) -> None:
        """Add the next draws of the proposal in hand, those of weight 0 too."""
        self._epochs[-1].logs = np.append(self._epochs[-1].logs, log_weights)

    def log_capital(self, level: float) -> float:
        """Return ln of the capital of a bettor who doubts that ln Z is as low as this."""
        return sum(epoch.log_capital(level) for epoch in self._epochs)

    def _floor(self, start: float) -> float:
        low, high, target = start - self.tolerance, start, -math.log(self.delta)
        while self.log_capital(low) < target:
            low, high = start - 2 * (start - low), low
            if start - low > 1e3 * (1e3 + abs(start)):
                return -math.inf
        for _ in range(_BISECTIONS):
            if high - low < self.tolerance / 256:
                break
            middle = (low + high) / 2
            low, high = (middle, high) if self.log_capital(middle) >= target else (low, middle)
        return low

    def rough(self) -> Rough | None:
        """Return what the draws so far say, or None if none has had a positive weight."""
        alive = [epoch for epoch in self._epochs if (epoch.logs > -np.inf).any()]
        if not alive:
            return None
        means, variances = np.transpose([epoch.mean() for epoch in alive])
        # A finer proposal replaced the earlier ones, which count only where they agree with it.
        agrees = np.abs(means - means[-1]) <= 3 * np.sqrt(variances + variances[-1])
        shares = agrees / variances / (agrees / variances).sum()
        log_z = float(shares @ means)
        return Rough(log_z, self._floor(log_z), math.sqrt(shares**2 @ variances))
