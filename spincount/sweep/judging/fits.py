"""Slopes and ratios of slopes with Student's intervals, and the interval for a share."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy  # which loads a submodule on first use; `stats` takes a second

from spincount.runtime.jit import Array

LEAST_LEVELS = 4
_RATIOS = np.arange(-5000, 5001) / 1000  # where the interval of a ratio is sought

Interval = tuple[float, float, float]  # measured, low, high


@dataclass(frozen=True)
class Fit:
    """A fit says that y ≈ intercept + slope·x, over `levels` grid values that span `span` in x."""

    slope: float = math.nan
    low: float = math.nan
    high: float = math.nan
    intercept: float = math.nan
    levels: int = 0
    replicates: int = 0
    span: float = 0.0

    @property
    def interval(self) -> Interval:
        """Return the slope with the two ends of its interval."""
        return self.slope, self.low, self.high


def _slopes(x: Array, ys: Array) -> tuple[Array, Array]:
    """Return the slope of each row of `ys` against x, and the half-width of its interval.

    The variance is the greater of two estimates. One takes all points as equally noisy, and the
    other (MacKinnon and White's HC2) lets the ends, which weigh most, be noisier.
    """
    x = x - x.mean()
    weights, freedom = x / (x @ x), len(x) - 2
    slopes = ys @ weights
    if freedom < 1:
        return slopes, slopes * math.nan
    squares = (ys - ys.mean(axis=-1, keepdims=True) - np.multiply.outer(slopes, x)) ** 2
    leverage = 1 / len(x) + x * weights
    even = squares.sum(axis=-1) / freedom / (x @ x)
    uneven = squares @ (weights**2 / np.maximum(1 - leverage, 1e-12))
    return slopes, scipy.special.stdtrit(freedom, 0.975) * np.sqrt(np.maximum(even, uneven))


def fit_line(groups: list[tuple[Array, Array]]) -> Fit:
    """Fit least squares through the mean (x, y) of each group of replicates, with a 95% interval.

    The interval comes from how the means scatter about the line. The scatter of replicates alone
    would leave out steps and curvature.
    """
    if len(groups) < 2:
        return Fit(levels=len(groups))
    x, y = np.array([(x.mean(), y.mean()) for x, y in groups]).T
    if np.ptp(x) == 0:
        return Fit(levels=1)
    slope, half = map(float, _slopes(x, y))
    replicates, intercept = min(len(x) for x, _ in groups), y.mean() - slope * x.mean()
    return Fit(slope, slope - half, slope + half, intercept, len(x), replicates, float(np.ptp(x)))


def slope_ratio(x: Array, top: Array, bottom: Array) -> Interval:
    """Return the slopes' ratio, with Fieller's interval for it.

    That holds every r for which the slope of top − r·bottom may be 0.
    """
    (over, under), (_, doubt) = _slopes(x, np.array([top, bottom]))
    ratio = over / under if under else math.nan
    if math.isnan(doubt):
        return ratio, math.nan, math.nan
    if abs(under) <= doubt or not abs(ratio) < _RATIOS[-1]:
        return ratio, -math.inf, math.inf
    slopes, halves = _slopes(x, top - np.multiply.outer(_RATIOS, bottom))
    kept = np.append(_RATIOS[np.abs(slopes) <= halves], ratio)
    low, high = kept.min(), kept.max()
    return ratio, low if low > _RATIOS[0] else -math.inf, high if high < _RATIOS[-1] else math.inf


def difference(first: Fit, second: Fit) -> Interval:
    """Return first.slope − second.slope of independent fits, with Banerjee's interval."""
    gap, half = first.slope - second.slope, math.hypot(*(f.high - f.slope for f in (first, second)))
    return gap, gap - half, gap + half


def normal_quantile(miss: float) -> float:
    """Return the z for which a two-sided normal interval misses with this probability."""
    return -float(scipy.special.ndtri(miss / 2))


def wilson(hits: float, trials: float, miss: float = 0.05) -> tuple[float, float]:
    """Return Wilson's interval for the share of hits, which misses with this probability."""
    share = scipy.stats.binomtest(round(hits), round(trials))
    low, high = share.proportion_ci(1 - miss, "wilson")
    return float(low), float(high)
