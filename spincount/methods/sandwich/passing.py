"""Passing messages in 32 lanes, while the vertices are drawn one by one (Lemma 31).

A step is ~v, which draws v from its belief and tells its neighbours, or v, which passes on what v
has heard. Pilot lanes record the steps, and every draw replays them, so that no lane depends on
another. Messages are only guesses: any values will do, if they are positive and finite. A message
lies in [2^−40, 2^40] and a belief in [2^−60, 2^60], so single precision has the range for both.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from spincount.methods.reduction.picking import pick
from spincount.runtime.jit import Array, hot, inline, inner, kahan, prefetch, stopped
from spincount.runtime.vectors import LANES, greater, lesser, load, spread, store, total

LEAST_MESSAGE = 2.0**-40
_LEAST_BELIEF, _MOST_BELIEF = 2.0**-60, 2.0**60
_LEAST_CHANCE = 2.0**-400
_LINE = 16  # floats in a cache line

# The columns of Wiring.arcs.
HEAD, REVERSE, KIND = 0, 1, 2
ONWARD = 3  # the head's last other neighbour; once that is drawn, the head has nobody to tell


class Wiring(NamedTuple):
    """This holds the graph in the order of drawing, with each vertex's arcs sorted by head."""

    start: Array
    arcs: Array
    matrices: Array
    fields: Array
    width: int  # rows of one message; with two states it is one, the odds of state 1
    is_potts: bool  # whether every matrix has one value on its diagonal and one off it


class Workspace(NamedTuple):
    """One thread works in this. A lane's ln p so far is logs + ln chances."""

    inbox: Array  # for each arc, what its head has told its tail
    belief: Array
    cavity: Array
    states: Array  # vertices by lanes
    chances: Array
    logs: Array
    lost: Array
    sums: Array
    left: Array


class Schedule(NamedTuple):
    """A schedule holds the steps that every draw replays, or the state of recording them."""

    steps: Array  # while they are recorded, those ahead are the queue
    changes: Array  # what each vertex has heard and not passed on; empty for a replay
    threshold: float
    draws: int  # vertices to draw


@inline
def _clamped(belief: Any) -> Any:
    return lesser(greater(belief, _LEAST_BELIEF), _MOST_BELIEF)


@inline
def _believe(wiring: Wiring, space: Workspace, vertex: int, s: int, width: int) -> Any:
    belief = spread(wiring.fields[vertex if len(wiring.fields) > 1 else 0, s])
    for arc in range(wiring.start[vertex], wiring.start[vertex + 1]):
        belief = _clamped(belief * load(space.inbox, arc * width + s))
    return belief


@inner
def _decide(space: Workspace, streams: Array, vertex: int) -> None:
    """Draw or read the vertex's state, note its chance, and leave a belief in that state alone."""
    belief, mine, chances = space.belief, space.states[vertex], space.chances
    pick(belief, len(belief), streams, space.sums, space.left, mine)
    for lane in range(LANES):
        space.left[lane] = belief[mine[lane], lane]
    is_faint = False
    for lane in range(LANES):
        chances[lane] *= space.left[lane] / space.sums[lane]
        is_faint |= chances[lane] < _LEAST_CHANCE
    for lane in range(LANES if is_faint else 0):
        if chances[lane] < _LEAST_CHANCE:
            term, chances[lane] = np.log(chances[lane]), 1.0
            space.logs[lane], space.lost[lane] = kahan(space.logs[lane], space.lost[lane], term)
    for s in range(len(belief)):
        row = belief[s]
        for lane in range(LANES):
            row[lane] = _MOST_BELIEF if mine[lane] == s else _LEAST_BELIEF


@inline
def _send_odds(wiring: Wiring, space: Workspace, arc: int, odds: Any, is_drawn: bool) -> Any:
    """Return the new message along an arc, for two states."""
    matrix = wiring.matrices[wiring.arcs[arc, KIND]]
    heard = spread(1.0) if is_drawn else load(space.inbox, arc)
    return (heard * matrix[0, 1] + odds * matrix[1, 1]) / (
        heard * matrix[0, 0] + odds * matrix[1, 0]
    )


@inner
def _send_law(
    wiring: Wiring, space: Workspace, arc: int, is_drawn: bool, is_recording: bool
) -> float:
    """Send the message along an arc, scaled to mean 1, and say how far it moved."""
    q, matrix, cavity = wiring.width, wiring.matrices[wiring.arcs[arc, KIND]], space.cavity
    whole = sent = spread(0.0)
    for s in range(q):
        own = load(space.belief, s)
        own = own if is_drawn else own / load(space.inbox, arc * q + s)
        store(cavity, s, own)
        whole = whole + own
    for t in range(q):
        if wiring.is_potts:
            own = load(cavity, t)
            message = (
                greater(whole - own, whole * LEAST_MESSAGE) * matrix[0, 1] + own * matrix[0, 0]
            )
        else:
            message = spread(0.0)
            for s in range(q):
                message = message + load(cavity, s) * matrix[s, t]
        store(cavity, q + t, message)
        sent = sent + message
    scale, moved, first = spread(float(q)) / sent, spread(0.0), wiring.arcs[arc, REVERSE] * q
    for t in range(q):
        new = greater(load(cavity, q + t) * scale, LEAST_MESSAGE)
        if is_recording:
            old = load(space.inbox, first + t)
            moved = moved + (new - old) * (new - old) / (new + old)
        store(space.inbox, first + t, new)
    return total(moved) * 2 / q


@inline
def _look_ahead(
    wiring: Wiring, space: Workspace, steps: Array, head: int, last: int, drawn: int
) -> None:
    """Fetch what the next steps will need: first where it lies, and then the messages."""
    far, middle = steps[min(head + 16, last)], steps[min(head + 8, last)]
    near, row = steps[min(head + 3, last)], wiring.width * LANES
    prefetch(wiring.start, max(far, ~far))
    prefetch(wiring.arcs, 4 * wiring.start[max(middle, ~middle)])
    prefetch(wiring.arcs, 4 * wiring.start[max(middle, ~middle) + 1] - 1)
    for arc in range(wiring.start[max(near, ~near)], wiring.start[max(near, ~near) + 1]):
        target = wiring.arcs[arc, REVERSE] if wiring.arcs[arc, HEAD] > drawn else arc
        for line in range(0, LANES, _LINE):
            prefetch(space.inbox, arc * row + line)
            prefetch(space.inbox, target * row + line)


@inline
def _look_around(wiring: Wiring, space: Workspace, changes: Array, vertex: int, drawn: int) -> None:
    """Fetch what this vertex's neighbours may soon need, as the queue is short while recording."""
    row = wiring.width * LANES
    for arc in range(wiring.start[vertex], wiring.start[vertex + 1]):
        other, reverse = wiring.arcs[arc, HEAD], wiring.arcs[arc, REVERSE]
        if other > drawn:
            prefetch(changes, other)
            prefetch(wiring.start, other)
            prefetch(wiring.arcs, 4 * reverse)
            prefetch(space.inbox, reverse * row)
            prefetch(space.inbox, reverse * row + _LINE)


@hot
def run_steps(
    wiring: Wiring, space: Workspace, schedule: Schedule, length: int, streams: Array, stop: Array
) -> tuple[int, int]:
    """Take the first `length` steps, and those that are added. Returns their number, and the work.

    While recording, a vertex joins the queue once its changes passes the threshold, and the next
    vertex is drawn when the queue is empty. Without streams, the space's states are scored.
    """
    steps, changes, width = schedule.steps, schedule.changes, wiring.width
    is_recording = len(changes) > 0
    drawn, head, work = -1, 0, 0
    threshold = LANES * schedule.threshold
    while (head < length or drawn + 1 < schedule.draws) and not stopped(stop):
        if head == length:
            steps[length], length = ~(drawn + 1), length + 1
        _look_ahead(wiring, space, steps, head, length - 1, drawn)
        is_drawn, vertex, head = steps[head] < 0, max(steps[head], ~steps[head]), head + 1
        if is_recording:
            _look_around(wiring, space, changes, vertex, drawn)
        odds = _believe(wiring, space, vertex, 0, width)
        store(space.belief, 0, odds)
        for s in range(1, width):
            store(space.belief, s, _believe(wiring, space, vertex, s, width))
        if is_drawn:
            if width < len(space.belief):
                store(space.belief, 0, 1.0)
                store(space.belief, 1, odds)
            _decide(space, streams, vertex)
            drawn, odds = vertex, load(space.belief, len(space.belief) - 1)
        if is_recording:
            changes[vertex] = 0
        work += wiring.start[vertex + 1] - wiring.start[vertex]
        for arc in range(wiring.start[vertex + 1] - 1, wiring.start[vertex] - 1, -1):
            other, moved = wiring.arcs[arc, HEAD], 0.0
            if other <= drawn:
                break
            if width < len(space.belief):
                new = _send_odds(wiring, space, arc, odds, is_drawn)
                if is_recording:
                    old = load(space.inbox, wiring.arcs[arc, REVERSE])
                    change = (new - old) / (new + old)
                    moved = total(change * change)
                store(space.inbox, wiring.arcs[arc, REVERSE], new)
            else:
                moved = _send_law(wiring, space, arc, is_drawn, is_recording)
            if is_recording and wiring.arcs[arc, ONWARD] > drawn:
                changes[other] += moved
                if changes[other] > threshold and length + schedule.draws - drawn <= len(steps):
                    steps[length], length, changes[other] = other, length + 1, -np.inf
    return length, work
