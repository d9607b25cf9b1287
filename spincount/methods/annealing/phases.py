"""Telling that cooled walks have missed a phase, and the path that passes through both.

Walks that start in the heaviest known configuration are taken back up the plain path. At a
first-order transition they keep their high score where the cooled walks keep a low one, however
many sweeps there are.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spincount.methods.annealing.descent import Ladder, Walks
from spincount.methods.annealing.path import Ceiling, Path, uniform_scores, walk
from spincount.methods.annealing.surrogate import Surrogate
from spincount.methods.annealing.sweeps import WALKS
from spincount.runtime.jit import Array

_APART = 3.5  # standard deviations between two phases' scores, at least
_LEAST_GAP = 0.05  # of the whole path's rise in score; a glass that lags has less
_WIDTHS_IN_A_GAP = 24
_TWO_PEAKS = 2.0  # a rung's variance over width², from which it may have two
_FEW_REFUSALS, _MANY_REFUSALS = 0.12, 0.3


class Trace(NamedTuple):
    """The mean and the variance of the walks' scores, at the end of each stage."""

    means: Array
    variances: Array


def trace_of(walks: Walks, is_weighted: bool = True) -> Trace:
    """Return what these walks showed on their way."""
    shares = np.exp(is_weighted * (walks.seen_logs - walks.seen_logs.max(axis=1, keepdims=True)))
    means = (shares * walks.seen_scores).sum(axis=1) / shares.sum(axis=1)
    return Trace(means, walks.seen_scores.var(axis=1))


def heated(
    surrogate: Surrogate,
    ladder: Ladder,
    best: Array | None,
    random: np.random.Generator,
    stop: Array,
) -> Trace:
    """Return the trace of walks that go back up from the heaviest of some configurations.

    Those are the constant ones, some that alternate between neighbours, and the best so far.
    """
    q, colours = surrogate.system.q, surrogate.colours[surrogate.order]
    patterns = [colours == 0, colours != 0, colours % q] if q > 1 else []
    given = patterns + ([] if best is None else [best])
    given += [np.full(len(colours), state) for state in range(min(q, WALKS - len(given)))]
    start = np.column_stack(given).astype(np.uint16)[:, np.arange(WALKS) % len(given)]
    last, sweeps = ladder.knobs[[-1, -1]], np.array([ladder.sweeps.sum() // 8 + 8])
    rest = ladder._replace(knobs=last, slopes=last, sweeps=sweeps, stretches=np.zeros(1, np.int64))
    settled = walk(surrogate, rest, random, stop, start=start)
    kinds = np.arange(WALKS) % len(given)
    heaviest = np.argmax(np.bincount(kinds, settled.scores) / np.bincount(kinds))
    start = surrogate.unpacked(settled.states[0])[
        :, np.resize(np.flatnonzero(kinds == heaviest), WALKS)
    ]
    return trace_of(
        walk(surrogate, ladder, random, stop, start=start, back=True), is_weighted=False
    )


def gap_between(cooled: Trace, warmed: Trace) -> float:
    """Return the widest gap in score at which the two traces are apart, or 0 if there is none."""
    gaps = warmed.means - cooled.means
    is_apart = gaps**2 > _APART**2 * (cooled.variances + warmed.variances) / 2
    is_apart &= gaps > _LEAST_GAP * (warmed.means[-1] - cooled.means[0])
    return float((gaps * is_apart).max(initial=0))


def ceiling_path(
    surrogate: Surrogate, ladder: Ladder, cooled: Trace, warmed: Trace, plain: Path
) -> Path:
    """Return a path that leads from the uniform law, through the gap, to the heavier phase."""
    width, target = max(gap_between(cooled, warmed) / _WIDTHS_IN_A_GAP, 1.0), ladder.knobs[-1]
    spread = np.sqrt(warmed.variances[-1]) + 1
    # Not the first stage's scores, which a few strong couplings can raise far above these.
    uniform = uniform_scores(surrogate, np.random.default_rng(0))
    first = uniform.mean() - 3 * uniform.std()
    scores = np.linspace(min(first, warmed.means[-1] - width), warmed.means[-1] + 3 * spread, 256)
    rises = [
        np.maximum.accumulate(np.append(uniform.mean(), one.means)) for one in (cooled, warmed)
    ]
    slopes = np.mean([np.interp(scores, rise, ladder.knobs) for rise in rises], axis=0)
    slopes[-1] = target + min(3 / spread, target / 2)  # so that the last rungs are colder
    knobs = scores + width**2 * slopes
    ceiling = Ceiling(width, knobs, slopes, max(surrogate.system.n // 8, 1))
    return Path(np.linspace(knobs[0], knobs[-1], len(plain.knots)), plain.rungs, ceiling)


def may_have_two_peaks(ladder: Ladder, cooled: Trace) -> bool:
    """Say whether the scores spread so far under a ceiling that it is too soft."""
    is_felt = ladder.knobs[1:] - cooled.means > 3 * ladder.width
    is_loose = is_felt & (cooled.variances > _TWO_PEAKS * ladder.width**2)
    return bool(is_loose.mean() > 0.04 and ladder.width > 1)


def steered(
    path: Path, ladder: Ladder, cooled: Trace, refused: float, surrogate: Surrogate
) -> Path:
    """Return the path with its ceiling fitted to what walks felt, and to the moves it refused."""
    assert path.ceiling
    width, batch, n = path.ceiling.width, path.ceiling.batch, surrogate.system.n
    knobs, knots = ladder.knobs[1:], path.knots.copy()
    slopes = np.maximum(knobs - cooled.means, 0) / width**2
    if (lack := 1.02 * surrogate.unit - slopes[-1]) > 0:  # a yet heavier phase has turned up
        knots[-1] += 2 * lack * width**2 + 3 * width
    if may_have_two_peaks(ladder, cooled):
        knots -= np.interp(knots, knobs, slopes) * width**2 / 2
        knobs, width = knobs - slopes * width**2 / 2, width / np.sqrt(2)
        knots = np.maximum.accumulate(knots) + np.arange(len(knots)) * 0.01
        knobs = np.maximum.accumulate(knobs)
    if not _FEW_REFUSALS <= refused <= _MANY_REFUSALS:
        batch = min(2 * batch, n) if refused < _FEW_REFUSALS else (batch + 1) // 2
    return replace(path, knots=knots, ceiling=Ceiling(width, knobs, slopes, batch))
