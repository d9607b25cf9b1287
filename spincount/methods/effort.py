"""The search for effort that the frontier, the sandwich and the pilots' forecasts share.

What a method leaves to do (a gap, a variance or a charge) is taken to fall as a power of its size,
at the rate between the last two sizes that were tried. The search grows the size while the rest
of the job would then be cheaper.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from spincount.methods.price import NOMINAL_CORES, UNREACHABLE, Pilot, Price

_GROWTHS = [2 ** (half / 2) for half in range(1, 61)]
_LONGEST_STRIDE = 16.0


@dataclass
class Trend:
    """A trend says that a shortfall falls as size^−decay, with a decay of at most `steepest`."""

    decay: float
    steepest: float = math.inf

    def observe(self, before: float, after: float, growth: float) -> None:
        """Learn the decay from two shortfalls, at sizes that differ by the factor `growth`."""
        if 0 < before < math.inf and 0 < after < math.inf:
            decay = math.log(before / after) / math.log(max(growth, 1.2))
            self.decay = min(max(decay, 0), self.steepest)

    def shrink(self, growth: float) -> float:
        """Forecast the share of the shortfall that is left when the size grows by this factor."""
        return growth**-self.decay

    def growth_for(self, shrink: float) -> float:
        """Forecast the factor in size that leaves this share of the shortfall."""
        log_growth = -math.log(shrink) / self.decay if self.decay else math.inf
        return math.exp(log_growth) if log_growth < 70 else math.inf


def best_growth(price_at: Callable[[float], Price], saving: float = 1.0) -> tuple[float, Price]:
    """Return the factor in size at which the rest of the job is cheapest, and that price.

    It is 1 unless growing costs under `saving` times as much, and infinite if no size seems to do.
    """
    prices = {growth: price_at(growth) for growth in (1.0, *_GROWTHS)}
    best = min(prices, key=lambda growth: prices[growth].seconds() / (saving if growth > 1 else 1))
    return (best if prices[best].seconds() < math.inf else math.inf), prices[best]


def stride_towards(growth: float) -> float:
    """Return the next factor in size: part of the way, if the forecast reaches far."""
    return growth if growth <= _LONGEST_STRIDE else min(max(growth / 5, 4), 10)


class Probe(NamedTuple):
    """A probe is what a pilot saw at one effort: the whole job's work, nominal seconds and charge.

    `spent` is the pilot's own nominal seconds so far.
    """

    work: float
    seconds: float
    charge: float
    spent: float


def pilot_size(n: int) -> int:
    """Return the number of roots that a pilot looks at, on a graph of n vertices."""
    return min(n, max(16, min(256, n // 64)))


def forecast(probes: Iterable[Probe], allowed: float, pilot: Pilot) -> Price:
    """Follow a pilot's rising efforts until its charge is `allowed`, or extrapolate to there."""
    seen: list[Probe] = []

    def extrapolated(before: Probe, probe: Probe, firm: bool) -> Price:
        trend = Trend(0)
        trend.observe(before.charge, probe.charge, probe.seconds / before.seconds)
        growth = trend.growth_for(allowed / probe.charge) if trend.decay or not firm else 1
        return Price(probe.work * growth, parallel=probe.seconds * growth, firm=firm)

    for probe in probes:
        if probe.charge <= allowed:
            return extrapolated(seen[-1] if seen else probe, probe, firm=True)
        seen.append(probe)
        if probe.seconds > pilot.rival * NOMINAL_CORES:
            return Price(probe.work, parallel=probe.seconds, firm=False)
        if probe.spent > pilot.seconds:
            earlier = [one for one in seen if one.seconds * 4 <= probe.seconds] or seen[:1]
            return extrapolated(earlier[-1], probe, firm=False)
    return UNREACHABLE
