"""The effort that a wanted charge calls for, from a pilot's curve and the batches seen since."""

import math

import numpy as np

_EXTRA_LEVELS = 4
_LONGEST_STEP = 0.2  # of a level, after one batch: a small batch is noisy


class Steering:
    """This gives a root's charge as a function of the effort, as far as a pilot has shown it.

    Between two efforts that the pilot tried, the roots are a mixture of the two cuts, so the charge
    is close to linear there. Past the pilot it goes on falling by the last factor.
    """

    def __init__(self, efforts: list[float], charges: list[float], level: float) -> None:
        """Start from a pilot's charges per root, which otherwise fall by e^level at each level."""
        seen = [(e, c) for e, c in zip(efforts, charges, strict=True) if 0 < c < math.inf]
        if not seen or seen[-1][0] != efforts[-1]:  # the last cut was exact, or still unbounded
            seen.append((efforts[-1], seen[-1][1] * 1e-9 if seen else 1e-300))
        (before, larger), (effort, charge) = seen[-2:][0], seen[-1]
        fall = math.log(larger / charge) / (effort - before) if larger > charge else level
        seen += [(effort + k, charge * math.exp(-fall * k)) for k in range(1, _EXTRA_LEVELS + 1)]
        self._efforts, self._charges = np.array(seen).T
        self._charges = np.minimum.accumulate(self._charges)
        self._observed = self._expected = 0.0
        self._range = (-math.inf, math.inf)

    def observe(self, effort: float, roots: int, charge: float) -> None:
        """Correct the curve by the charge of a batch of so many roots. Older batches fade."""
        self._range = (effort - _LONGEST_STEP / 2, effort + _LONGEST_STEP)
        expected = roots * float(np.interp(effort, self._efforts, self._charges))
        self._observed, self._expected = self._observed / 2 + charge, self._expected / 2 + expected

    def effort(self, charge: float) -> float:
        """Return the effort at which a root is expected to have this charge."""
        if self._observed > 0 and self._expected > 0:
            charge *= self._expected / self._observed
        return float(
            np.clip(np.interp(charge, self._charges[::-1], self._efforts[::-1]), *self._range)
        )
