"""The kernel that takes walks down a ladder of rungs, and resamples them (Lemmas 34 and 38).

A rung's weight w depends on the score S and on one knob k. On the plain path, ln w = k·S. On the
path with a ceiling on the energy, ln w = −max(0, k − S)²/(2·width²). Before each sweep, a walk's
ln W grows by the change in ln w.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spincount.methods.annealing.hubs import SWEEPS_TO_A_HOP, Hubs, hop
from spincount.methods.annealing.sweeps import (
    WALKS,
    Couplings,
    Levels,
    Matrices,
    Scratch,
    fill_thresholds,
    sweep,
)
from spincount.runtime.jit import Array, fraction, hashed, hot, inline, inner, stopped
from spincount.runtime.vectors import loader, store, where

_EVEN_ENOUGH = 0.8  # the effective share of a population, under which it is drawn anew
CEILING_GRID = (
    2.0**-10
)  # of which a ceiling is a multiple, so that its distance to a score is exact
_row = loader(WALKS)


class Ladder(NamedTuple):
    """Stage t makes sweeps[t] sweeps, while the knob moves evenly from knobs[t] to knobs[t + 1]."""

    knobs: Array
    sweeps: Array
    stretches: Array  # each stage's row in `Walks.shares`
    width: float  # of the ceiling, or 0 on the plain path
    slopes: Array  # at each knob, of the sweeps that propose a move under a ceiling
    batch: int  # vertices that such a move updates
    hops: bool = False  # whether the hubs hop, before every so many sweeps


class Walks(NamedTuple):
    """Some blocks of 64 walks, and what they showed at the end of each stage."""

    states: Array  # blocks by vertices by lanes
    scores: Array
    logs: Array  # ln W, for the rung in hand
    shares: Array  # of ln W, by the stretch of the path that added them
    seen_scores: Array  # stages by walks
    seen_logs: Array
    slots: Array  # each stage's place in `snapshots`, or -1
    snapshots: Array
    refusals: Array  # by stage, the moves that a ceiling turned down
    saved: Array  # one block's states, before a move
    spare: Array  # two rows by walks
    is_refused: Array  # one row, by lane


@inline
def _log_ratio(width: float, knob: float, before: float, score: float) -> float:
    """Return ln w at this knob, less ln w at the one before."""
    if not width:
        return (knob - before) * score
    new, old = max(knob - score, 0.0), max(before - score, 0.0)
    return (old - new) * (old + new) / (2 * width * width)


@inline
def _knob(ladder: Ladder, stage: int, rung: int) -> float:
    low, high = ladder.knobs[stage], ladder.knobs[stage + 1]
    knob = low + (high - low) * rung / ladder.sweeps[stage]
    knob = np.floor(knob / CEILING_GRID) * CEILING_GRID if ladder.width else knob
    return high if rung == ladder.sweeps[stage] else knob


@inner
def _judge(
    walks: Walks,
    block: int,
    first: int,
    end: int,
    width: float,
    knob: float,
    slope: float,
    key: int,
) -> int:
    """Take back each lane's move, by Metropolis's rule for the ceiling. Returns how many went."""
    scores, before, odds = walks.scores[block * WALKS :], walks.spare[0], walks.spare[1]
    refused, scale, states = 0, 1 / (2 * width * width), walks.states[block]
    for lane in range(walks.is_refused.shape[1]):
        old, new = max(knob - before[lane], 0.0), max(knob - scores[lane], 0.0)
        odds[lane] = (old - new) * (old + new) * scale - slope * (scores[lane] - before[lane])
    for lane in range(WALKS):
        luck, log_odds = fraction(hashed(key, lane)), odds[lane]
        # 1 + x ≤ e^x ≤ 1/(1 − x), so the exponential is seldom needed.
        is_refused = luck >= 1 + log_odds
        if is_refused & (luck * (1 - log_odds) < 1):
            is_refused = luck >= np.exp(log_odds)
        walks.is_refused[0, lane], refused = is_refused, refused + is_refused
        scores[lane] = before[lane] if is_refused else scores[lane]
    mask = _row(walks.is_refused, 0) == 1
    for vertex in range(first, end):
        store(states, vertex, where(mask, _row(walks.saved, vertex), _row(states, vertex)))
    return refused


@inline
def _copy(target: Array, source: Array, first: int, end: int) -> None:
    for vertex in range(first, end):
        store(target, vertex, _row(source, vertex))


@inner
def resample(walks: Walks, stretch: int, luck: float) -> None:
    """If the weights are uneven, give each walk offspring in proportion, all of the mean weight.

    A walk with offspring keeps its place, and the others' places go to the further offspring.
    """
    logs, weights, size = walks.logs, walks.spare[0], len(walks.logs)
    top, total, squares = -np.inf, 0.0, 0.0
    for walk in range(size):
        top = max(top, logs[walk])
    for walk in range(size):
        weights[walk] = np.exp(logs[walk] - top)
        total, squares = total + weights[walk], squares + weights[walk] ** 2
    if total * total >= _EVEN_ENOUGH * size * squares:
        return
    offspring, reached, born = walks.spare[1], 0.0, 0
    for walk in range(size):
        reached += weights[walk]
        so_far = min(int(reached / total * size + luck), size) if walk < size - 1 else size
        offspring[walk], born, logs[walk] = so_far - born, so_far, top + np.log(total / size)
    parent = 0
    for walk in range(size):
        if offspring[walk] == 0:
            while offspring[parent] < 2:
                parent += 1
            offspring[parent] -= 1
            walks.scores[walk] = walks.scores[parent]
            walks.shares[stretch, walk] = walks.shares[stretch, parent]
            target, source = walks.states[walk // WALKS], walks.states[parent // WALKS]
            mine, theirs = np.uint64(walk % WALKS), np.uint64(parent % WALKS)
            for vertex in range(len(target)):
                target[vertex, mine] = source[vertex, theirs]


@inner
def _record(walks: Walks, stage: int) -> None:
    for walk in range(len(walks.logs)):
        walks.seen_logs[stage, walk] = walks.logs[walk]
        walks.seen_scores[stage, walk] = walks.scores[walk]
    for block in range(len(walks.states) if walks.slots[stage] >= 0 else 0):
        _copy(
            walks.snapshots[walks.slots[stage], block],
            walks.states[block],
            0,
            walks.states.shape[1],
        )


@inline
def _weigh(
    walks: Walks, block: int, stretch: int, width: float, knob: float, before: float
) -> None:
    first = block * WALKS
    logs, shares, scores = walks.logs[first:], walks.shares[stretch, first:], walks.scores[first:]
    for lane in range(walks.saved.shape[1]):
        change = _log_ratio(width, knob, before, scores[lane])
        logs[lane] += change
        shares[lane] += change


@hot
def descend(
    graph: Couplings,
    levels: Levels | None,
    shifts: Array | None,
    matrices: Matrices | None,
    scratch: Scratch,
    ladder: Ladder,
    walks: Walks,
    resamples: bool,
    back: bool,
    stop: Array,
    hubs: Hubs | None,
) -> None:
    """Take the walks down the ladder, or `back` up the plain path with the vertices reversed.

    Under a ceiling, a move is a batch of plain updates, in a random direction so that it is
    reversible, which each lane then takes or refuses.
    """
    stages, n, width = len(ladder.sweeps), walks.states.shape[1], ladder.width
    made = 0  # sweeps of each block, before the stage in hand
    for step in range(stages):
        stage = stages - 1 - step if back else step
        count, stretch = ladder.sweeps[stage], ladder.stretches[stage]
        if back:
            _record(walks, stage)
        for block in range(len(walks.states)):
            states, scores = walks.states[block], walks.scores[block * WALKS :]
            for turn in range(count):
                if stopped(stop):
                    return
                rung = count - turn if back else turn + 1
                knob, before = _knob(ladder, stage, rung), _knob(ladder, stage, rung - 1)
                if not back:
                    _weigh(walks, block, stretch, width, knob, before)
                slope, low = knob, ladder.slopes[stage]
                if width:
                    slope = low + (ladder.slopes[stage + 1] - low) * rung / count
                fill_thresholds(levels, shifts, scratch, slope)
                for first in range(0, n, ladder.batch):
                    end, key, is_back = (
                        min(first + ladder.batch, n),
                        hashed(scratch.key[0], -3),
                        back,
                    )
                    if hubs is not None and (made + turn) % SWEEPS_TO_A_HOP == 0:
                        hop(hubs, states, scores, slope, key, stop)
                        is_back = hubs.rim_start > 0  # so that the rim comes first
                    if width:
                        _copy(walks.saved, states, first, end)
                        for lane in range(WALKS):
                            walks.spare[0, lane] = scores[lane]
                        is_back = fraction(hashed(key, -1)) < 0.5
                    sweep(
                        graph,
                        levels,
                        shifts,
                        matrices,
                        scratch,
                        states,
                        scores,
                        slope,
                        first,
                        end,
                        is_back,
                        stop,
                    )
                    if width:
                        walks.refusals[stage] += _judge(
                            walks, block, first, end, width, knob, slope, key
                        )
                if back:
                    _weigh(walks, block, stretch, width, knob, before)
        made += count
        if not back:
            _record(walks, stage)
        if resamples and step < stages - 1:
            resample(walks, stretch, fraction(hashed(scratch.key[0], -4)))
