"""The lazy sampler of Anand and Jerrum: perfect draws of a few vertices (Lemma 13).

To draw a vertex, take one uniform number U. Each state claims a part of [0, 1) as long as a lower
bound on its probability. If U lies in no part, raise the bounds by looking one step further, and
append what each state gains. Past the last radius, draw that sphere in the same way, which makes
the bounds exact, and then forget the sphere.

Invariant: `pending` lists the spheres of all the calls in progress. Those of its vertices that are
already drawn have their state in `search.spins`, and no other vertex has.
"""

from typing import NamedTuple

import numpy as np

from spincount.errors import OutOfReach
from spincount.methods.ball.shape import (
    INTERIOR,
    LENGTH,
    MAX_SHAPE,
    TOTAL,
    Search,
    describe,
    new_search,
    spin,
)
from spincount.methods.ball.table import MAX_ARENA, ball_bounds, table_cost
from spincount.methods.reduction.network import Network, field_row
from spincount.runtime.jit import (
    Array,
    hot,
    inline,
    int64,
    kernel,
    new_stream,
    pasted,
    scramble,
    start_stream,
    stopped,
    uniform,
)

MAX_CALLS = 2**22  # a longer draw has run away
_MAX_DEPTH = 2**13
_MAX_PENDING = 2**18
_MAX_SPHERE_ENTRIES = 2**18  # a larger table is skipped, which only leaves more unclaimed
_DENSE = 16  # words of a shape for each of its vertices, from which its sphere hides its cost
_MEMO_SLOTS = 2**18
_MEMO_WORDS = 2**23

# Columns of Scratch.calls, and of Scratch.tally.
_VERTEX, _RADIUS, _BASE, _CURSOR, _END = range(5)
CALLS, LOOKUPS, ENTRIES, _MEMO_END, _MEMO_USED = range(5)


class Lazy(NamedTuple):
    """This holds the network and the limits that the lazy sampler reads."""

    network: Network
    radius: int
    max_calls: int  # of one draw
    max_entries: float  # of all the tables that one scratch builds
    anywhere: Array  # lower bounds that hold at every vertex, whatever is drawn: radius 0


class Scratch(NamedTuple):
    """This holds what one thread of the lazy sampler writes."""

    search: Search
    stream: Array
    pending: Array
    calls: Array
    claimed: Array  # for each call in progress, each state's part and then what is left of U
    lower: Array
    shape: Array
    slots: Array  # an open-addressed memo: places in `keys` of a shape followed by its bounds
    keys: Array
    tally: Array


def new_lazy(
    network: Network, radius: int, max_calls: int = MAX_CALLS, max_entries: float = np.inf
) -> Lazy:
    """Set the lazy sampler up with balls of at most this radius."""
    q, degree = network.fields.shape[1], int(np.diff(network.start).max(initial=0))
    anywhere = np.zeros(q)
    if len(network.fields) == 1 and 0 < len(network.matrices) <= 2 and q <= 32:
        logs, field = network.log_matrices, network.log_fields[0]
        with np.errstate(invalid="ignore", over="ignore"):
            # gains[s, r]: the most that a neighbour can favour r over s; a missing one gives 0.
            gains = np.fmax.reduce(logs[:, None] - logs[:, :, None], axis=(0, 3), initial=0)
            anywhere = np.nan_to_num(
                1 / np.exp(field - field[:, None] + degree * gains).sum(axis=1)
            )
    return Lazy(network, radius, max_calls, max_entries, anywhere)


def new_scratch(network: Network) -> Scratch:
    """Allocate one thread's scratch for this network."""
    q = network.fields.shape[1]
    return Scratch(
        new_search(len(network.target)),
        new_stream(),
        np.empty(_MAX_PENDING, np.int32),
        np.empty((_MAX_DEPTH, 5), np.int64),
        np.empty((_MAX_DEPTH, q + 1)),
        np.empty(q),
        np.empty(MAX_SHAPE, np.int32),
        np.zeros(_MEMO_SLOTS, np.int32),
        np.empty(_MEMO_WORDS, np.int32),
        np.zeros(16, np.int64),
    )


def check_finished(finished: bool) -> None:
    """Raise the obstacle of a draw that ran away, unless it finished."""
    if not finished:
        raise OutOfReach(
            "a perfect draw ran away, so the interaction is too strong for the lazy sampler",
            "runaway",
            instead=("ball-bounds",),
        )


@inline
def _neighbour_bounds(network: Network, scratch: Scratch, root: int, vertex: int) -> None:
    """Bound a law at radius 1, with no table: P(s) ≥ 1 / Σ_r b(r)/b(s) ∏ max_t A(r, t)/A(s, t).

    A drawn neighbour has one t. The bounds are exact when every neighbour is drawn.
    """
    q, row, logs = len(scratch.lower), field_row(network, vertex), network.log_matrices
    for s in range(q):
        total = 1.0
        for rival in range(q):
            if rival == s:
                continue
            odds = network.log_fields[row, rival] - network.log_fields[row, s]
            impossible = network.log_fields[row, rival] == -np.inf
            for arc in range(network.start[vertex], network.start[vertex + 1]):
                kind = network.kinds[arc]
                state = spin(network, scratch.search, root, network.neighbours[arc])
                gain = -np.inf
                for t in range(max(state, 0), q if state < 0 else state + 1):
                    if logs[kind, rival, t] > -np.inf:
                        gain = max(gain, logs[kind, rival, t] - logs[kind, s, t])
                    elif state >= 0 and logs[kind, s, t] == -np.inf:
                        total = np.inf
                impossible |= gain == -np.inf
                odds += gain
            total += 0.0 if impossible else np.exp(odds)
        scratch.lower[s] = 1 / total if network.log_fields[row, s] > -np.inf else 0.0


@kernel
def _table_bounds(network: Network, scratch: Scratch, stop: Array) -> None:
    """Find the least entries of the table of scratch.shape, through the memo."""
    shape, keys, tally, q = scratch.shape, scratch.keys, scratch.tally, len(scratch.lower)
    length, digest = shape[LENGTH], np.uint64(0)
    for index in range(length):
        digest = digest * np.uint64(0x100000001B3) + np.uint64(shape[index])
    if tally[_MEMO_USED] > _MEMO_SLOTS // 2 or tally[_MEMO_END] + length + 2 * q + 2 > _MEMO_WORDS:
        for slot in range(_MEMO_SLOTS):
            scratch.slots[slot] = 0
        tally[_MEMO_USED] = tally[_MEMO_END] = 0
    tally[LOOKUPS] += 1
    slot = int64(scramble(digest) % np.uint64(_MEMO_SLOTS))
    while True:
        place, matched = int64(scratch.slots[slot]), 0
        if place == 0:
            place = scratch.slots[slot] = tally[_MEMO_END] + 2
            for index in range(length):
                keys[place + index] = shape[index]
            bounds = ball_bounds(network, shape, False, stop)
            room = keys[place + length : place + length + 2 * q].view(np.float64)
            for s in range(q):
                room[s] = bounds[s, 0]
            tally[_MEMO_END] += length + 2 * q
            tally[_MEMO_USED] += 1
            tally[ENTRIES] += 3000 * shape[TOTAL] + 4 * q ** (1 + shape[TOTAL] - shape[INTERIOR])
            if length > _DENSE * shape[TOTAL]:
                tally[ENTRIES] += int(min(table_cost(network, shape, False, stop)[0], MAX_ARENA))
        while matched < length and keys[place + matched] == shape[matched]:
            matched += 1
        if matched == length:
            break
        slot = (slot + 1) % _MEMO_SLOTS
    lower = keys[place + length : place + length + 2 * q].view(np.float64)  # lengths are even
    for s in range(q):
        scratch.lower[s] = lower[s]


@inline
def _total(values: Array) -> float:
    total = 0.0
    for value in values:
        total += value
    return total


@inline
def _claim(scratch: Scratch, level: int, lower: Array) -> int:
    """Append each state's gain. Returns the state whose part holds U, or -1."""
    q = len(lower)
    for s in range(q):
        gain = lower[s] - scratch.claimed[level, s]
        if gain > 0:
            scratch.claimed[level, s] = lower[s]
            scratch.claimed[level, q] -= gain
            if scratch.claimed[level, q] < 0:
                return s
    return -1


@pasted
def _begin(
    lazy: Lazy, scratch: Scratch, root: int, level: int, vertex: int, top: int, stop: Array
) -> int:
    """Try each radius. If U stays unclaimed, list the last sphere from `top` on and return -1."""
    network, q = lazy.network, len(scratch.lower)
    scratch.tally[CALLS] += 1
    for s in range(q):
        scratch.claimed[level, s] = 0.0
    scratch.claimed[level, q] = uniform(scratch.stream)
    state = _claim(scratch, level, lazy.anywhere)
    if state < 0:
        _neighbour_bounds(network, scratch, root, vertex)
        state = _claim(scratch, level, scratch.lower)
    if state >= 0:
        return state
    end = top
    for arc in range(network.start[vertex], network.start[vertex + 1]):
        if spin(network, scratch.search, root, network.neighbours[arc]) < 0 and end < _MAX_PENDING:
            scratch.pending[end] = network.neighbours[arc]
            end += 1
    shape, reached = scratch.shape, 1
    for radius in range(2, lazy.radius + 1):
        fits = describe(network, scratch.search, root, vertex, radius, radius, shape) > 0
        sphere = shape[TOTAL] - shape[INTERIOR]
        if not fits or float(q) ** sphere > _MAX_SPHERE_ENTRIES or top + sphere > _MAX_PENDING:
            break
        _table_bounds(network, scratch, stop)
        if _total(scratch.lower) == 0:  # the table did not fit, so it could not finish the draw
            break
        state = _claim(scratch, level, scratch.lower)
        if state >= 0:
            return state
        reached, end = radius, top + sphere
        for index in range(sphere):
            scratch.pending[top + index] = scratch.search.members[shape[INTERIOR] + index]
    scratch.calls[level, _VERTEX], scratch.calls[level, _RADIUS] = vertex, reached
    scratch.calls[level, _BASE] = top
    scratch.calls[level, _CURSOR] = top
    scratch.calls[level, _END] = end
    return -1


@pasted
def _finish(lazy: Lazy, scratch: Scratch, root: int, level: int, stop: Array) -> int:
    """Return the state of a call whose sphere is drawn, so its bounds are the exact marginal."""
    vertex, radius = scratch.calls[level, _VERTEX], scratch.calls[level, _RADIUS]
    if radius == 1:
        _neighbour_bounds(lazy.network, scratch, root, vertex)
    else:
        describe(lazy.network, scratch.search, root, vertex, radius, radius, scratch.shape)
        _table_bounds(lazy.network, scratch, stop)
    if _total(scratch.lower) < 1 - 1e-9:  # not exact after all: give up rather than guess
        return -1
    state = _claim(scratch, level, scratch.lower)
    if state < 0:  # rounding left a sliver of [0, 1)
        state = 0
        for s in range(len(scratch.lower)):
            state = s if scratch.lower[s] > scratch.lower[state] else state
    for index in range(scratch.calls[level, _BASE], scratch.calls[level, _END]):
        scratch.search.spins[scratch.pending[index]] = -1
    return state


@hot
def _draw(lazy: Lazy, scratch: Scratch, root: int, vertex: int, stop: Array) -> int:
    """Return a perfect draw of `vertex` given the spins so far, or -1 if it did not end."""
    calls, level, top = scratch.calls, 0, 0
    limit = scratch.tally[CALLS] + lazy.max_calls
    while (
        scratch.tally[CALLS] < limit
        and scratch.tally[ENTRIES] < lazy.max_entries
        and level < _MAX_DEPTH
        and top < _MAX_PENDING
        and not stopped(stop)
    ):
        state = _begin(lazy, scratch, root, level, vertex, top, stop)
        while True:
            if state >= 0:
                if level == 0:
                    return state
                level -= 1
                scratch.search.spins[scratch.pending[calls[level, _CURSOR]]] = state
                calls[level, _CURSOR] += 1
            if calls[level, _CURSOR] < calls[level, _END]:
                break
            if calls[level, _END] == _MAX_PENDING:
                return -1
            state = _finish(lazy, scratch, root, level, stop)
            if state < 0:
                return -1
        vertex, top = int64(scratch.pending[calls[level, _CURSOR]]), calls[level, _END]
        level += 1
    return -1


@pasted
def _draw_all(
    lazy: Lazy, scratch: Scratch, root: int, vertices: Array, states: Array, stop: Array
) -> bool:
    for index in range(len(vertices)):
        states[index] = _draw(lazy, scratch, root, int64(vertices[index]), stop)
        if states[index] < 0:
            return False
        scratch.search.spins[vertices[index]] = states[index]
    for vertex in vertices:
        scratch.search.spins[vertex] = -1
    return True


@hot
def draw_vertices(
    lazy: Lazy,
    scratch: Scratch,
    seed: int,
    root: int,
    vertices: Array,
    stop: Array,
    states: Array,
    calls: Array,
) -> bool:
    """Fill each row of `states` with a joint draw of `vertices`, and `calls` with its cost."""
    for draw in range(len(states)):
        start_stream(scratch.stream, seed, root, draw)
        before = scratch.tally[CALLS]
        finished = _draw_all(lazy, scratch, root, vertices, states[draw], stop)
        calls[draw] = scratch.tally[CALLS] - before
        if not finished:
            return False
    return True


@kernel
def average_table(
    lazy: Lazy,
    scratch: Scratch,
    seed: int,
    table: Array,
    roots: Array,
    radii: Array,
    draws: Array,
    stop: Array,
    means: Array,
) -> bool:
    """Find each root's mean entry of `table` under drawn boundaries, as the paper does."""
    network, shape, q = lazy.network, scratch.shape, len(scratch.lower)
    for index in range(len(roots)):
        root, radius = int64(roots[index]), int64(radii[index])
        describe(network, scratch.search, root, root, radius, radius, shape)
        sphere = scratch.search.members[shape[INTERIOR] : shape[TOTAL]].copy()
        states, first, excess = np.empty(len(sphere), np.int32), 0.0, 0.0
        for draw in range(draws[index]):
            start_stream(scratch.stream, seed, network.names[root], draw)
            if not _draw_all(lazy, scratch, root, sphere, states, stop):
                return False
            condition = 0
            for state in states:
                condition = condition * q + int64(state)
            entry = table[network.target[root], condition]
            first = entry if draw == 0 else first
            excess += entry - first  # small terms, so a long sum keeps its digits
        means[index] = first + excess / draws[index]
    return True
