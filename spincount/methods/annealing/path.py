"""A path from the uniform law to a system: its rungs, its walks, and how it is made finer."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spincount.methods.annealing import descent
from spincount.methods.annealing.descent import CEILING_GRID, Ladder, Walks
from spincount.methods.annealing.hubs import hop_units, new_hubs
from spincount.methods.annealing.surrogate import Surrogate
from spincount.methods.annealing.sweeps import WALKS, new_scratch
from spincount.methods.past.chain import state_type
from spincount.methods.reduction.budget import rounding_allowance
from spincount.runtime.jit import Array
from spincount.runtime.vectors import aligned

_ADAPTING = 0.75  # of the way to the knots that the last walks suggest, which are noisy
_LEAST_SHARE = 0.1  # of the mean, that a stretch's length is taken to be
_NONE = np.empty(0, int)


@dataclass(frozen=True)
class Ceiling:
    """A soft ceiling on the energy, which is a floor under the score, with what steers its
    moves.
    """

    width: float
    knobs: Array
    slopes: Array  # the mean slope of ln w that the walks feel at those knobs
    batch: int  # vertices in one move


@dataclass(frozen=True)
class Path:
    """A path whose stretches, between each two knots, have `rungs` sweeps each.

    A plain path's knots are powers of the system's weights, from 0 to 1.
    """

    knots: Array
    rungs: int
    ceiling: Ceiling | None = None
    hops: bool = False  # on a plain path alone

    @property
    def kind(self) -> str:
        """Return how its walks pass from one phase to another."""
        return "ceiling" if self.ceiling else "hops" if self.hops else "plain"

    @property
    def sweeps(self) -> int:
        """Return the number of sweeps from end to end."""
        return self.rungs * (len(self.knots) - 1)

    def adapted(self, spreads: Array, stretches: int, rungs: int) -> Path:
        """Return a path whose stretches share the variance evenly, given each one's spread now."""
        lengths = np.append(0, np.cumsum(spreads + _LEAST_SHARE * spreads.mean() + 1e-300))
        even = np.interp(np.linspace(0, lengths[-1], stretches + 1), lengths, self.knots)
        same = np.interp(
            np.linspace(0, len(spreads), stretches + 1), range(len(lengths)), self.knots
        )
        knots = same + _ADAPTING * (even - same)
        knots[[0, -1]] = self.knots[[0, -1]]
        return replace(self, knots=knots, rungs=rungs)

    def ladder(
        self, surrogate: Surrogate, stages: int = 1, stops: Sequence[float] = (), rests: int = 0
    ) -> Ladder:
        """Cut each stretch into so many stages, and at these powers of a plain path.

        `rests` more stages stay on the last rung.
        """
        stretches = len(self.knots) - 1
        knobs = np.interp(
            np.arange(stages * stretches + 1) / stages, range(stretches + 1), self.knots
        )
        knobs = np.union1d(knobs, stops)
        places = np.interp(knobs, self.knots, range(stretches + 1))
        sweeps = np.maximum(np.rint(np.diff(places) * self.rungs), 1).astype(np.int64)
        rows = np.minimum((places[:-1] + places[1:]) // 2, stretches - 1).astype(np.int64)
        if ceiling := self.ceiling:
            knobs = np.floor(knobs / CEILING_GRID) * CEILING_GRID
            slopes = np.interp(knobs, ceiling.knobs, ceiling.slopes)
            return Ladder(knobs, sweeps, rows, float(ceiling.width), slopes, ceiling.batch)
        knobs = surrogate.unit * np.pad(knobs, (0, rests), "edge")
        sweeps = np.pad(sweeps, (0, rests), constant_values=max(self.rungs // stages, 1))
        rows = np.pad(rows, (0, rests), "edge")
        return Ladder(knobs, sweeps, rows, 0.0, knobs, surrogate.system.n, self.hops)


def log_rung(width: float, knobs: Array | float, scores: Array) -> Array:
    """Return ln w of these scores, on the rungs that have these knobs."""
    return -(np.maximum(knobs - scores, 0) ** 2) / (2 * width**2) if width else knobs * scores


def walk(
    surrogate: Surrogate,
    ladder: Ladder,
    random: np.random.Generator,
    stop: Array,
    *,
    blocks: int = 1,
    start: Array | None = None,
    back: bool = False,
    resamples: bool = False,
    kept: Array = _NONE,
) -> Walks:
    """Take so many blocks of walks along the ladder, and keep their states at the stages `kept`.

    They start from the uniform law, or as one block from `start`, which is in the sweeps' order.
    """
    n, q, stages = surrogate.system.n, surrogate.system.q, len(ladder.sweeps)
    states = aligned((blocks, n, WALKS), surrogate.packed(np.empty(0, np.uint8)).dtype)
    scores, slots = np.empty(blocks * WALKS), np.full(stages, -1)
    for block, own in zip(states, scores.reshape(blocks, WALKS), strict=True):
        plain = _uniform(random, n, q) if start is None else start
        block[:], own[:] = surrogate.packed(plain), surrogate.scores(plain)
    slots[kept] = np.arange(len(kept))
    walks = Walks(
        states,
        scores,
        logs=n * math.log(q) + log_rung(ladder.width, ladder.knobs[0], scores),
        shares=np.zeros((ladder.stretches[-1] + 1, len(scores))),
        seen_scores=np.zeros((stages, len(scores))),
        seen_logs=np.zeros((stages, len(scores))),
        slots=slots,
        snapshots=np.empty((len(kept), *states.shape), states.dtype),
        refusals=np.zeros(stages, np.int64),
        saved=aligned((n if ladder.width else 0, WALKS), states.dtype),
        spare=np.empty((2, len(scores))),
        is_refused=np.empty((1, WALKS), np.int8),
    )
    scratch = new_scratch(surrogate.rule, random)
    hubs = new_hubs(surrogate) if ladder.hops else None
    descent.descend(*surrogate.rule, scratch, ladder, walks, resamples, back, stop, hubs)
    return walks


def uniform_scores(surrogate: Surrogate, random: np.random.Generator) -> Array:
    """Return the scores of one block of walks as they start."""
    return surrogate.scores(_uniform(random, surrogate.system.n, surrogate.system.q))


def _uniform(random: np.random.Generator, n: int, q: int) -> Array:
    if q == 2:
        return np.unpackbits(random.integers(256, size=(n, WALKS // 8), dtype=np.uint8), axis=1)
    return random.integers(q, size=(n, WALKS), dtype=state_type(q))


def rounding_of(surrogate: Surrogate, ladder: Ladder, walks: int = 1) -> tuple[float, float]:
    """Return how far rounding can move ln W, and the law of so many walks (Lemmas 35 and 38)."""
    system, span, stages = surrogate.system, surrogate.span, len(ladder.sweeps)
    sweeps, slope = float(ladder.sweeps.sum()), float(np.abs(ladder.slopes).max())
    size, judged = slope * span, 0.0
    if ladder.width:
        distance = span + float(np.abs(ladder.knobs).max())
        size = distance**2 / ladder.width**2
        judged = 8 * span * (slope + distance / ladder.width**2) + 4 * system.n
    elif ladder.hops:
        judged = hop_units(surrogate)
    size += system.magnitude()
    rounding = 2.0**-50 * (size + walks) * (sweeps + 4 * stages * walks + 16)
    rounding += 8 * rounding_allowance(system) + 2 * surrogate.mismatch * surrogate.is_exact
    shifts, matrices = surrogate.rule.shifts, surrogate.rule.matrices
    update = 16 + (0 if shifts is None else 2 * len(shifts))
    update += 0 if matrices is None else 4 * system.q * (system.q + 4)
    resampling = 8 * stages * (walks + 8) * (walks > 1)
    return rounding, 2.0**-53 * walks * (sweeps * (system.n * update + judged) + resampling)
